"""The method of Cattaneo, Crump, Farrell and Feng (2024), "On Binscatter", on arrays.

`estimate` is public, and runs it from start to finish. The rest is internal. Read the files in
this order, with the paper open. "SA" is its supplemental appendix, and "eq." an equation of
docs/appendix.md.

procedure    `estimate`: the steps below, in order
sample       the rows (y, x, w) of one curve, which are reached only through sums
partition    the bins, at quantiles of x, with tied rows kept together (SA-2)
basis        b(x): splines of degree p with s constraints on those bins (SA-2)
regression   y on b(x) and w jointly, and the curve at w0 (section 2; SA-3)
covariance   the sandwich variance, Omega(x) (SA-3)
selection    the number of bins that minimizes the IMSE (section 3; SA-4)
inference    robust bias-corrected intervals and the uniform band (section 4; SA-3.7)
hypotheses   tests of a functional form, of shape and of equal curves (SA-1.2, SA-3.7)

Shapes in the docstrings count n rows, J bins, K basis functions, d controls and m points. Within a
bin, the basis is a combination of L local columns: the first L powers of the position in the bin.
"""

from .procedure import estimate

__all__ = ["estimate"]
