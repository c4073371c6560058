"""The statistics: arrays in, arrays out. Internal; NumPy and SciPy only.

Read in this order, beside Cattaneo, Crump, Farrell and Feng (2024), "On Binscatter".
"SA" refers to that paper's supplemental appendix.

sample          the rows of one curve, which are reached only through sums
partition       the bins
basis           splines and polynomials on the bins
regression      the one least-squares path
identification  controls and effects that leave no curve to estimate
information     clusters and movers, where those and not rows carry the curve
covariance      sandwich variances
selection       the number of bins; `adequacy` checks it for a derivative
inference       intervals and the uniform band
estimates       limits and scores from an estimate's moments
proportions     limits for a 0/1 outcome
hypotheses      the paper's tests of shape
contrasts       tests of shape by contrasts of bin means
comparison      the test of equal curves
calibration     finite-sample corrections, from the sums in `profile`

Beyond means, on the same least-squares path:

models          which of the following is fitted
links, families logit, probit and Poisson
quantiles       quantiles
spread          how y varies within bins
"""
