"""Limits for the mean of a 0/1 outcome, whose variance is known from the mean itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._engine.design import Design
from ..._engine.linear import ratio
from ..._typing import Array
from ..inference import Limits
from ..regression import Fit, bin_means
from .student import StudentEstimates

BORROWED_EVENTS = 8.0  # the events that the wider estimate of the dispersion counts for


@dataclass(frozen=True)
class ShareEstimates:
    """`Estimates` of a 0/1 outcome's mean, with Wilson's limits and the `usual` scores."""

    usual: StudentEstimates
    trials: Array
    y_range: tuple[float, float]  # 0 and 1, standardized
    clustered: bool
    on_a_slope: Array  # whether a point's estimate draws on rows with other shares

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
        lower, upper = zero + span * np.where(self.on_a_slope, eased, limits)
        return Limits(zero + span * share, usual.se, lower, upper)

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        return self.usual.scores(null, least_variance)

    def contrast(self, rows: Design, variance: Array) -> StudentEstimates:
        return self.usual.contrast(rows, variance)


def effective_trials(
    share: Array, unit: Array, sandwich: Array, count: Array, centres: slice
) -> Array:
    """n such that the estimate's variance at a true share p is p (1 - p) / n: Kish (1965).

    `unit` is the sum of a_i^2, which is 1 / n for independent rows without controls. The
    `sandwich` over that, the dispersion, is taken at each point as far as it has events, then over
    the bins' `centres`, and failing that as one.
    """
    binomial = share * (1 - share)
    events, seen = (
        count * binomial,
        count * ratio(sandwich, unit, 0),
    )  # seen: events times dispersion
    known = ~np.isnan(share[centres])
    overall = (seen[centres][known].sum() + BORROWED_EVENTS) / (
        events[centres][known].sum() + BORROWED_EVENTS
    )
    return ratio((events + BORROWED_EVENTS) / (seen + BORROWED_EVENTS * overall), unit, 0)


def wilson(share: Array, trials: Array, t: Array) -> tuple[Array, Array]:
    """The p with (share - p)^2 <= t^2 p (1 - p) / trials: Wilson (1927).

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
    """Wilson's `limits`, eased to the `usual` ones within a few events of 0 or 1: [2, point].

    A spline draws on rows with other shares, so its variance does not vanish with the share at x.
    """
    near = ((5 - trials * [limits[0], 1 - limits[1]]) / 2).clip(0, 1)
    wider = np.array([np.minimum(limits[0], usual[0]), np.maximum(limits[1], usual[1])]).clip(0, 1)
    return limits + near * (wider - limits)


def beyond_range(fit: Fit, cov: Array) -> bool:
    """Whether the linear controls carry the curve of a 0/1 outcome well outside 0 and 1."""
    sample, basis = fit.sample, fit.curve.basis
    if sample.binary is None or not sample.is_adjusted:
        return False
    (zero, one), design = sample.binary, basis.design(*bin_means(basis, fit.sums))
    value, slack = (
        fit.curve.values(design),
        np.maximum(4 * np.sqrt(design.variances(cov)), 0.05 * (one - zero)),
    )
    return bool(((value < zero - slack) | (value > one + slack)).any())
