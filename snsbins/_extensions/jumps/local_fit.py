"""The local polynomial on each side of a cutoff, less its leading bias, and its bandwidths.

See the appendix, equations 38 to 40.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._engine.rows import Block, in_memory, together
from ..._typing import Array
from ...estimation.basis import spline
from ...estimation.covariance import covariance
from ...estimation.partition import Partition
from ...estimation.regression import Curve, EvaluationPoint, Fit, RowFunction
from ...estimation.sample import Sample
from ..models.sparsity import quantiles
from .windows import JumpVariance, Sides, WindowTerm, at_cutoff, leading_bias, variance_of

MIN_T_RATIO = 4  # at which the rows on a cutoff stand apart from its right side
GAP = np.array([-1.0, 1.0])  # the right side less the left
MIN_PILOT_VALUES = 10  # of x on each side, for the fits that only choose bandwidths
REGULARIZATION = 3  # times its variance is added to the squared bias, lest that be zero by chance
MIN_TIED_SHARE = 0.1  # of a side's rows near the cutoff, at its quantile


@dataclass(frozen=True)
class LocalFit:
    sides: Sides
    h: float
    b: float
    fit: Fit  # within h
    richer: Fit  # one degree up, within b
    correction: Array  # from the richer fit's coefficients to the leading bias of the other's

    @classmethod
    def of(cls, sides: Sides, deriv: int, at: EvaluationPoint) -> LocalFit | None:
        """Widen the windows while the controls or fixed effects absorb the jump; None if all do."""
        (p, h, b), widest = degree_and_bandwidths(sides, deriv), sides.narrowest(10**9)
        p, q = (min(degree, sides.highest_degree) for degree in (p, p + 1))
        while True:
            fit, richer = sides.fits(
                (sides.basis(b, p, q + 2), h, at), (sides.basis(b, q, q + 2), b, at)
            )
            correction = leading_bias(fit, q) @ at_cutoff(richer, q) * (q > p)
            gap = GAP @ at_cutoff(fit, deriv)
            if _is_estimable(fit, gap) and _is_estimable(richer, gap @ correction):
                return cls(sides, h, b, fit, richer, correction)
            if not h < widest:
                return None
            h, b = min(2 * h, widest), min(2 * b, widest)

    @property
    def curve(self) -> Curve:
        """Return the corrected fit, as a function of the distance from the cutoff."""
        coef = self.fit.curve.coef - self.correction @ self.richer.curve.coef
        return Curve(self.fit.curve.basis, coef, np.empty((len(coef), 0)))

    def variance(self, weights: Array) -> JumpVariance:
        """Return that of a combination of the corrected coefficients, the correction's included."""
        return variance_of(
            WindowTerm(self.richer, self.sides.kernel(self.b), -weights @ self.correction),
            WindowTerm(self.fit, self.sides.kernel(self.h), weights),
        )

    def cutoff_looks_left(self) -> bool:
        """Return whether the rows exactly at the cutoff continue its left side, not its right."""
        sides = self.sides
        if sides.distances[1][0] > 0 or min(map(len, sides.values)) < 3:
            return False
        bandwidth = max(self.b, sides.narrowest(4))
        ends, none = np.array([-bandwidth, 0, 0, bandwidth]), np.zeros(2, bool)
        limits = np.array([np.nextafter(0, -1), 0])
        thirds = Partition(ends, limits, np.ones(3, int), none, ends[:-1], ends[1:], ~none)
        fit = sides.fit(spline(thirds, 1, 0), bandwidth)
        left, middle, right = fit.curve.basis.design(np.zeros(3), np.arange(3)) @ np.eye(5)
        to_left, to_right = np.abs(np.array([middle - left, middle - right]) @ fit.curve.coef)
        (cov,) = covariance(replace(fit, sample=fit.sample.unclustered()), "HC0")
        noise = np.sqrt(max((middle - right) @ cov @ (middle - right), 1e-18))
        return bool(
            fit.sums.local[1, 0, 0] >= 5 and to_right > max(MIN_T_RATIO * noise, 3 * to_left)
        )


def _is_estimable(fit: Fit, weights: Array) -> bool:
    return bool(np.abs(weights @ fit.curve.null_space).sum() <= 1e-6 * np.abs(weights).sum())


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
    if fit.curve.null_space.size or richer.curve.null_space.size:
        return c

    def variance(of: Fit, bandwidth: float, weights: Array) -> float:
        return variance_of(WindowTerm(of, sides.kernel(bandwidth), weights)).value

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


def tied_limits(
    sample: Sample, net: RowFunction | None, sides: Sides, tau: float, critical: float
) -> Array | None:
    """Return [side, lower limit or value or upper], or None unless y is tied at the quantile.

    A Newton step then has no density to use. So the distribution of y on each side is estimated at
    the cutoff by a local line, and inverted at the shares that the line's error allows.
    """
    bandwidth, block = sides.within_reach(1.0, MIN_PILOT_VALUES), in_memory(sample.rows)
    x = (block.x - sides.cutoff) / sides.unit
    near = (sides.values[0][-1] <= block.x) & (block.x <= sides.values[1][-1])
    near &= np.abs(x) < bandwidth * (1 + 1e-6)
    windows = [block.select(near & side) for side in (x < 0, x >= 0)]
    if not all(len(rows.x) for rows in windows) or not any(_is_tied(rows, tau) for rows in windows):
        return None
    by_side = []
    for rows in windows:
        rows = net.as_outcome(rows) if net else rows
        distance = np.abs(rows.x - sides.cutoff) / (sides.unit * bandwidth * (1 + 2e-6))
        by_side.append(_inverted(replace(rows, x=distance), tau, critical))
    return np.array(by_side)


def _is_tied(rows: Block, tau: float) -> bool:
    y = rows.z[-1]
    tied = np.count_nonzero(y == quantiles(y, rows.weights, tau * (1 + 1e-9)))
    return bool(tied >= max(5, MIN_TIED_SHARE * len(y)))


def _inverted(rows: Block, tau: float, critical: float) -> Array:
    """`rows.x` is the distance from the cutoff, as a share of the bandwidth."""
    y, kernel = rows.z[-1].round(10), rows.weigh(1 - rows.x)
    line = np.vander(rows.x, 2 if np.ptp(rows.x) else 1, increasing=True)
    weights = kernel * (line @ np.linalg.pinv(line.T * kernel @ line)[0])
    values, place = np.unique(y, return_inverse=True)
    below = np.maximum.accumulate(np.bincount(place, weights).cumsum())
    value = values.take(below.searchsorted(tau), mode="clip")
    signs = weights * ((y <= value) - weights @ (y <= value))
    by_cluster = [(np.bincount(codes, signs) ** 2).sum() for codes in rows.clusters]
    error = np.sqrt(max([tau * (1 - tau) * (weights @ weights), *by_cluster]))
    return values.take(below.searchsorted(tau + critical * error * np.arange(-1, 2)), mode="clip")
