"""The statistics: arrays in, arrays out. Internal; NumPy and SciPy only.

Read in this order, beside Cattaneo, Crump, Farrell and Feng (2024), "On Binscatter".
"SA" refers to that paper's supplemental appendix.

rows, sample    what the estimator may ask of the data: sums over sorted blocks of rows
ranks           exact quantiles of rows that are not in memory
partition       the bins
design          sparse rows of coefficients
basis           splines and polynomials on the bins
sums            cross-products of a basis, the controls and the fixed effects
absorption      partialling out fixed effects
gradients       doing so by iteration, when they have many levels
regression      the one least-squares path
identification  controls and effects that leave no curve to estimate
covariance      sandwich variances
selection       the number of bins
calibration     finite-sample corrections
simulation      the supremum of a Gaussian process
inference       intervals and the uniform band
hypotheses      tests of shape and of equal curves

`linear` and `threads` serve them all, and hold no statistics.
"""
