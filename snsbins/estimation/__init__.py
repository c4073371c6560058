"""The statistics: arrays in, arrays out. Internal; NumPy and SciPy only.

The files at this level are Cattaneo, Crump, Farrell and Feng (2024), "On Binscatter". Read them in
this order, with the paper open. "SA" is its supplemental appendix, and "eq." an equation of
docs/appendix.md.

sample       the rows (y, x, w) of one curve, which are reached only through sums
partition    the bins: quantile spaced, with ties kept whole (SA-2)
basis        b(x): splines of degree p with s constraints on those bins (SA-2)
regression   y on b(x) and w jointly, and the curve at w0 (section 2; SA-3)
covariance   the sandwich, Omega(x) (SA-3)
selection    the number of bins that minimizes the IMSE (section 3; SA-4)
inference    robust bias-corrected intervals and the uniform band (section 4; SA-3.7)
hypotheses   tests of a functional form, of shape and of equal curves (SA-1.2, SA-3.7)
"""
