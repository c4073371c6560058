"""Limits near a bound: for the mean of a 0/1 outcome (eqs. 21 to 23), and for a family (eq. 30)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._engine.linear import Design, ratio
from ..._typing import Array
from ..inference import Limits
from ..regression import Fit, bin_means
from .calibration import Variances
from .student import StudentEstimates

PRIOR_EVENTS = 8.0  # what the dispersion of all the bins counts for, beside a point's own


@dataclass(frozen=True)
class ShareEstimates:
    """`Estimates` of a 0/1 outcome's mean, with Wilson's limits and the `usual` scores."""

    usual: StudentEstimates
    trials: Array
    y_range: tuple[float, float]  # 0 and 1, standardized
    clustered: bool
    borrows: Array  # whether a point's estimate draws on rows with other shares

    @property
    def value(self) -> Array:
        return self.usual.value

    @property
    def variance(self) -> Array:
        return self.usual.variance

    def limits(self, critical: float) -> Limits:
        usual, zero, span = self.usual.limits(critical), self.y_range[0], np.ptp(self.y_range)
        share = ((usual.value - zero) / span).clip(0, 1)
        t = self.usual.student(critical) if self.clustered else np.full(len(share), critical)
        limits = np.array(wilson(share, self.trials, t))
        eased = eased_near_bounds(
            limits, (np.array([usual.lower, usual.upper]) - zero) / span, self.trials
        )
        lower, upper = zero + span * np.where(self.borrows, eased, limits)
        return Limits(zero + span * share, usual.se, lower, upper)

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        return self.usual.scores(null, least_variance)

    def contrast(self, rows: Design, variance: Array) -> StudentEstimates:
        return self.usual.contrast(rows, variance)


@dataclass(frozen=True)
class IndexEstimates:
    """`Estimates` of a family's index.

    Where events are few the index dives, and the `usual` limit away from the bound would explode.
    A score test's limit lies 2 log(t se) from the index once t se is large, so beyond a distance
    of 2 this one grows as a logarithm too. But a variance may also be large because few rows lie
    near, or controls explain x. The `even_variance` shows that, and its distance stays in full.
    """

    usual: StudentEstimates
    bend: Array  # of the link: positive where the bound lies below
    even_variance: Array  # the index's, if every row had the same mean

    @property
    def value(self) -> Array:
        return self.usual.value

    @property
    def variance(self) -> Array:
        return self.usual.variance

    def limits(self, critical: float) -> Limits:
        index, se, lower, upper = self.usual.limits(critical)
        distances = np.array([index - lower, upper - index])
        knee = np.maximum(self.usual.student(critical) * np.sqrt(self.even_variance), 2)
        below, above = distances.clip(max=knee) + knee * np.log((distances / knee).clip(1))
        lower = np.where(self.bend < 0, index - below, lower)
        upper = np.where(self.bend > 0, index + above, upper)
        return Limits(index, se, lower, upper)

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        return self.usual.scores(null, least_variance)

    def contrast(self, rows: Design, variance: Array) -> StudentEstimates:
        return self.usual.contrast(rows, variance)


def effective_trials(
    at: Variances, at_bin_means: Variances, y_range: tuple[float, float], common_variance: float
) -> Array:
    """Return n such that the estimate's variance at a true share p is p (1 - p) / n: eq. 21.

    For independent rows without controls that is 1 / U (Kish, 1965). The dispersion beyond it is
    taken at each point as far as that has events, then over all the bins, and failing that as one.
    """

    def events(point: Variances) -> tuple[Array, Array]:
        """Return those that a binomial expects, and the same times the dispersion."""
        share = ((point.plain.value - y_range[0]) / np.ptp(y_range)).clip(0, 1)
        variance = (point.jackknife + common_variance) / np.ptp(y_range) ** 2
        seen = ratio(variance, point.per_unit_noise, 0)
        return point.effective * share * (1 - share), point.effective * seen

    expected, seen = events(at_bin_means)
    overall = (seen[~np.isnan(expected)].sum() + PRIOR_EVENTS) / (
        np.nansum(expected) + PRIOR_EVENTS
    )
    expected, seen = events(at)
    return ratio((expected + PRIOR_EVENTS) / (seen + PRIOR_EVENTS * overall), at.per_unit_noise, 0)


def wilson(share: Array, trials: Array, t: Array) -> tuple[Array, Array]:
    """Return the p with (share - p)^2 <= t^2 p (1 - p) / trials (Wilson, 1927): eq. 22.

    Under three events its inner limit is too bold, since their count is skewed. There it gives way
    to Jeffreys's, much as Brown, Cai and DasGupta (2001) advise.
    """

    def lower(p: Array) -> Array:
        half = t * np.sqrt(trials * p * (1 - p) + t**2 / 4)
        plain = ((trials * p + t**2 / 2 - half) / (trials + t**2)).clip(0, p)
        skewed = special.betaincinv(trials * p + 0.5, trials * (1 - p) + 0.5, special.ndtr(-t))
        # The one fades into the other, so that a band has no steps.
        return plain - (plain - skewed).clip(0) * (3 - trials * p).clip(0, 1)

    return lower(share), 1 - lower(1 - share)


def eased_near_bounds(limits: Array, usual: Array, trials: Array) -> Array:
    """Return Wilson's `limits`, eased to the `usual` ones within a few events of 0 or 1: eq. 23.

    A spline or a control draws on rows with other shares, so the variance outlasts the share at x.
    """
    near = ((5 - trials * [limits[0], 1 - limits[1]]) / 2).clip(0, 1)
    wider = np.array([np.minimum(limits[0], usual[0]), np.maximum(limits[1], usual[1])]).clip(0, 1)
    return limits + near * (wider - limits)


def beyond_range(fit: Fit, cov: Array) -> bool:
    """Return whether the linear controls carry the curve of a 0/1 outcome well outside 0 and 1."""
    sample, basis = fit.sample, fit.curve.basis
    if sample.binary is None or not sample.is_adjusted:
        return False
    (zero, one), design = sample.binary, basis.design(*bin_means(basis, fit.sums))
    value, slack = (
        fit.curve.values(design),
        np.maximum(4 * np.sqrt(design.variances(cov)), 0.05 * (one - zero)),
    )
    return bool(((value < zero - slack) | (value > one + slack)).any())
