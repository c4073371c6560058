"""Limits and scores by Student's t, leaning towards the long tail of skewed noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._engine.linear import Design, ratio
from ..._typing import Array
from ...estimation.inference import Limits, PointEstimates

MIN_VARIANCE_SHARE = 0.5  # the least share of its variance that the short side keeps
MAX_SCORE = 37.0  # a normal tail any further out underflows


def student(critical: Array | float, df: Array | float) -> Array:
    """Student's quantile at the level of the normal one. Far out, it is kept from overflowing."""
    finite = np.isfinite(df)
    t = -special.stdtrit(np.where(finite, df, 1), special.ndtr(-np.asarray(critical)))
    return np.where(finite, np.where(np.abs(t) < 1e40, t, 1e40), critical)


@dataclass(frozen=True)
class StudentEstimates:
    """Each array has one entry a point.

    A true value m is accepted if (value - m)^2 <= t^2 (adjusted + slope (m - value)), with t
    Student's quantile: the variance is taken at the value tested, as in Wilson (1927).
    """

    value: Array
    variance: Array  # the sandwich
    adjusted: Array  # the variance to use
    df: Array
    slope: Array  # how the variance changes with the true value

    @classmethod
    def of(cls, estimates: PointEstimates, df: float = np.inf) -> StudentEstimates:
        """Wrap estimates with no correction but `df`, unless they have their own."""
        if isinstance(estimates, StudentEstimates):
            return estimates
        zero = np.zeros(len(estimates.value))
        return cls(estimates.value, estimates.variance, estimates.variance, zero + df, zero)

    def student(self, critical: float) -> Array:
        """Student's quantile at the level of the normal one."""
        return student(critical, self.df)

    def limits(self, critical: float) -> Limits:
        """Return the two roots in m, at the level of the normal quantile `critical`: eq. 20."""
        t = self.student(critical)
        shift = t**2 * self.slope / 2
        half = np.sqrt(t**2 * self.adjusted + shift**2)
        least = t * np.sqrt(MIN_VARIANCE_SHARE * self.adjusted)
        below, above = np.maximum(half - shift, least), np.maximum(half + shift, least)
        return Limits(self.value, np.sqrt(self.variance), self.value - below, self.value + above)

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        """Return the normal quantile at which the limits just reach `null`: eq. 35."""
        gap, adjusted = self.value - null, self.adjusted.clip(least_variance)
        variance = np.maximum(adjusted - self.slope * gap, MIN_VARIANCE_SHARE * adjusted)
        t = gap / np.sqrt(variance.clip(1e-200))
        finite = np.isfinite(self.df)
        tail = special.stdtr(self.df[finite], -np.abs(t[finite]))
        t[finite] = -np.sign(t[finite]) * special.ndtri(np.maximum(tail, special.ndtr(-MAX_SCORE)))
        return t

    def contrast(self, rows: Design, variance: Array) -> StudentEstimates:
        """Return combinations of estimates that are nearly independent (Welch, 1947): eq. 34."""

        def power(k: int) -> Design:
            return Design(rows.values**k, rows.index)

        plain, total = power(2) @ self.variance, power(2) @ self.adjusted
        adjusted = np.maximum(variance + total - plain, variance)
        df = ratio(total**2, power(4) @ (self.adjusted**2 / self.df), np.inf)
        slope = ratio(power(3) @ (self.slope * self.adjusted), total, 0)
        return StudentEstimates(rows @ self.value, variance, adjusted, df, slope)

    def less(self, other: StudentEstimates, variance: Array) -> StudentEstimates:
        """Return these less others, given the `variance` of the differences.

        Each one's corrections carry over, and their degrees of freedom add as in Welch (1947).
        """
        apart = self.adjusted + other.adjusted
        adjusted = apart * ratio(variance, self.variance + other.variance, 1)
        df = ratio(apart**2, self.adjusted**2 / self.df + other.adjusted**2 / other.df, np.inf)
        slope = ratio(self.slope * self.adjusted - other.slope * other.adjusted, apart, 0)
        return StudentEstimates(self.value - other.value, variance, adjusted, df, slope)

    def with_noise(self, variance: Array, df: float) -> StudentEstimates:
        """Return these with an independent, symmetric error added."""
        adjusted = self.adjusted + variance
        both = ratio(adjusted**2, self.adjusted**2 / self.df + variance**2 / df, np.inf)
        slope = ratio(self.slope * self.adjusted, adjusted, 0)
        return StudentEstimates(self.value, self.variance + variance, adjusted, both, slope)
