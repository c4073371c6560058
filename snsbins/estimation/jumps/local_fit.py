"""The local polynomial on each side of a cutoff, less its leading bias: appendix, eq. 38."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Array
from ..basis import spline
from ..covariance import covariance
from ..partition import Partition
from ..regression import Curve, Fit, Held
from .bandwidths import GAP, degree_and_bandwidths
from .windows import Sides, Term, Variance, at_cutoff, leading_bias, variance_of

MIN_T_RATIO = 4  # at which the rows on a cutoff stand apart from its right side


@dataclass(frozen=True)
class LocalFit:
    sides: Sides
    h: float
    b: float
    fit: Fit  # within h
    richer: Fit  # one degree up, within b
    correction: Array  # from the richer fit's coefficients to the leading bias of the other's

    @classmethod
    def of(cls, sides: Sides, deriv: int, at: Held) -> LocalFit | None:
        """Widen the windows while the controls or effects absorb the jump; None if all do."""
        (p, h, b), widest = degree_and_bandwidths(sides, deriv), sides.narrowest(10**9)
        p, q = (min(degree, sides.highest_degree) for degree in (p, p + 1))
        while True:
            fit, richer = sides.fits(
                (sides.basis(b, p, q + 2), h, at), (sides.basis(b, q, q + 2), b, at)
            )
            correction = leading_bias(fit, q) @ at_cutoff(richer, q) * (q > p)
            gap = GAP @ at_cutoff(fit, deriv)
            if _is_known(fit, gap) and _is_known(richer, gap @ correction):
                return cls(sides, h, b, fit, richer, correction)
            if not h < widest:
                return None
            h, b = min(2 * h, widest), min(2 * b, widest)

    @property
    def curve(self) -> Curve:
        """Return the corrected fit, as a function of the distance from the cutoff."""
        coef = self.fit.curve.coef - self.correction @ self.richer.curve.coef
        return Curve(self.fit.curve.basis, coef, np.empty((len(coef), 0)))

    def variance(self, weights: Array) -> Variance:
        """Return that of a combination of the corrected coefficients, the correction's included."""
        return variance_of(
            Term(self.richer, self.sides.kernel(self.b), -weights @ self.correction),
            Term(self.fit, self.sides.kernel(self.h), weights),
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


def _is_known(fit: Fit, weights: Array) -> bool:
    return bool(np.abs(weights @ fit.curve.free).sum() <= 1e-6 * np.abs(weights).sum())
