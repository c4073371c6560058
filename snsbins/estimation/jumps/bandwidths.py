"""The bandwidths that minimize the mean squared error of a jump, and of its bias."""

from __future__ import annotations

import numpy as np

from ..._engine.rows import together
from ..._typing import Array
from ..regression import Fit
from .windows import Sides, Term, at_cutoff, leading_bias, variance_of

GAP = np.array([-1.0, 1.0])  # the right side less the left
MIN_PILOT_VALUES = 10  # of x on each side, for the fits that only choose bandwidths
REGULARIZATION = 3  # times its variance is added to the squared bias, lest that be zero by chance


def degree_and_bandwidths(sides: Sides, deriv: int) -> tuple[int, float, float]:
    """Return the fit's degree p, its bandwidth h, and b for the fit of its bias, in `sides.unit`.

    Each step's bandwidth is the next one's pilot. The first pilot is the whole side.
    """
    p = deriv + 1
    h = b = 0.0  # where x has too few values to choose, the narrowest have the least bias
    if sides.highest_degree >= p + 3:
        d = sides.within_reach(_best(sides, p + 2, p + 2, np.inf, 0), MIN_PILOT_VALUES)
        b = sides.within_reach(_best(sides, p + 1, p + 1, d, REGULARIZATION), p + 2)
        h = _best(sides, p, deriv, b, REGULARIZATION)
        # Where x is so coarse that the curve's own bias asks for a handful of values, no window
        # is narrow enough, and only a degree more cuts that bias.
        if sides.sample.x.tied_values is not None and b < (handful := sides.narrowest(p + 3)):
            p += _best(sides, p + 1, p + 1, d, 0) < handful
    h = sides.within_reach(h, p + 1)
    return p, h, sides.within_reach(max(b, h), p + 2)


def _best(sides: Sides, p: int, v: int, pilot: float, regularization: float) -> float:
    """Return the bandwidth for the gap in derivative v of fits of degree p: eq. 39."""
    c = sides.within_reach(1.0, MIN_PILOT_VALUES)
    fit, richer = sides.fits(
        (sides.basis(c, p, p + 2), c), (sides.basis(pilot, p + 1, p + 2), pilot)
    )
    if fit.curve.free.size or richer.curve.free.size:
        return c

    def variance(of: Fit, bandwidth: float, weights: Array) -> float:
        return variance_of(Term(of, sides.kernel(bandwidth), weights)).value

    gap = GAP @ at_cutoff(fit, v)
    of_bias = gap @ leading_bias(fit, p + 1) / c ** (p + 1 - v) @ at_cutoff(richer, p + 1)
    bias = (of_bias @ richer.curve.coef) ** 2
    of_gap, of_its_bias = together(
        sides.sample.rows,
        lambda: variance(fit, c, gap),
        lambda: variance(richer, pilot, of_bias) if regularization else 0,
    )
    bias += regularization * of_its_bias
    noise = (2 * v + 1) * c ** (2 * v + 1) * of_gap
    if max(noise, bias) < 1e-20:  # an exact fit, for which any bandwidth serves
        return c
    return float((noise / (2 * (p + 1 - v) * max(bias, 1e-200))) ** (1 / (2 * p + 3)))
