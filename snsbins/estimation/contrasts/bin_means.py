"""The means of bins, with their calibrated uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..._engine.linear import Design, ratio
from ..._engine.rows import Block
from ..._engine.sums import totals
from ..._typing import Array, Link
from ..finite_sample.approximations import calibration_of, infer, simultaneous, student_estimates
from ..finite_sample.shares import PRIOR_EVENTS
from ..finite_sample.student import MAX_SCORE, StudentEstimates
from ..models.model_fit import ModelFit
from ..partition import Partition, keeping_edges, pooled
from ..regression import bin_means
from ..sample import Sample

# Times as much as a band does, a bin borrows its variance: a contrast of two bins has no limits
# that lean. With 1, the tests of benchmarks/rejections.py reject 10% on 2% events.
EXTRA_BORROWING = 4
# With 5, a steep logit is called bent in 10% of samples. Rare events still get several bins.
MIN_EVENTS_PER_BIN, MIN_SHARE_OF_EVENTS = 10, 1 / 8


@dataclass(frozen=True)
class Binomial:
    """What a known chance implies for the means of a 0/1 outcome in bins: eq. 45.

    A bin without events has no residuals to show its variance, but the null says what that is.
    """

    variance: Array  # [bin]
    third_moment: Array
    seen: Array | None  # the variance at each bin's own share, if clusters or controls add to it

    @classmethod
    def of(cls, sample: Sample, partition: Partition, chance: Callable[[Array], Array]) -> Binomial:
        assert sample.binary is not None
        (zero, one), filled = sample.binary, partition.counts > 0
        sums = sample.rows.reduce(partial(_binomial_sums, partition, chance))[filled]
        weight, squares, total, second, third = sums.T
        share, span = (total / weight - zero) / (one - zero), one - zero
        seen = span**2 * (share * (1 - share)).clip(0) * squares / weight**2
        plain = not (sample.is_adjusted or sample.layout.clusters)
        return cls(
            span**2 * second / weight**2, span**3 * third / weight**3, None if plain else seen
        )

    def cov(self, sandwich: Array) -> Array:
        """Return the null's variances, with the sandwich's covariances where rows may have any."""
        if self.seen is None:
            return np.diag(self.variance)
        return sandwich + np.diag((self.variance - sandwich.diagonal()).clip(0))

    def scores(self, rows: Design, found: StudentEstimates) -> Array:
        """Return normal scores, from the Poisson count that has each contrast's three moments."""
        squares, cubes = (Design(rows.values**k, rows.index) for k in (2, 3))
        variance = squares @ self.variance
        event, gap = ratio(cubes @ self.third_moment, variance, 0), found.value
        if self.seen is not None:
            prior = PRIOR_EVENTS * event**2
            seen = squares @ self.seen
            # Clusters multiply the variance. Where the null expects no event, controls add to it.
            effect = ratio(found.variance + prior, seen + prior, 1).clip(1)
            variance = np.maximum(variance * effect, variance + found.variance - seen)
        # A count of a million is as good as normal.
        size = np.maximum(np.abs(event), 1e-3 * np.sqrt(variance)).clip(1e-10)
        expected, sign = variance / size**2, np.where(event < 0, -1, 1)
        count = (expected + sign * gap / size).clip(1e-9)
        above, below = special.gammainc(count, expected), special.gammaincc(count + 1, expected)
        tail = np.minimum(above, below).clip(special.ndtr(-MAX_SCORE), 0.5)
        scores = sign * np.where(above < below, -1, 1) * special.ndtri(tail)
        scores[(np.abs(gap) < 1e-10) & (variance < 1e-20)] = 0
        if self.seen is None:
            return scores
        unit = np.ones(len(scores))
        return StudentEstimates(scores, unit, unit, found.df, 0 * unit).scores(0.0)


def _binomial_sums(partition: Partition, chance: Callable[[Array], Array], block: Block) -> Array:
    w, p = block.weights, chance(block.x).clip(0, 1)
    second = w**2 * p * (1 - p)
    terms = [w, w**2, w * block.z[-1], second, second * w * (1 - 2 * p)]
    return totals(np.array(terms), partition.bounds(block.x))


@dataclass(frozen=True)
class BinMeans:
    """The mean of y in each bin, net of the controls and fixed effects: [bin]."""

    partition: Partition
    x: Array
    weight: Array
    estimates: StudentEstimates
    cov: Array
    most_df: float
    binomial: Binomial | None = None

    @classmethod
    def of(cls, model: ModelFit, vce: str, small_sample: bool) -> BinMeans:
        """The fit has a line of its own in each bin, lest the curve bias the controls."""
        basis, sums = model.curve.basis, model.fit.sums
        inference, size = infer(model, vce, small_sample)
        inference = simultaneous(inference, EXTRA_BORROWING * size.heaviness)
        x, bins = bin_means(basis, sums)
        design, found = basis.design(x, bins), student_estimates(inference, x, bins, 0)
        cov = design @ (design @ inference.cov).T
        cov += np.diag((found.variance - cov.diagonal()).clip(0))  # a floor, where no events are
        most_df = model.fit.residual_df if small_sample else np.inf
        if calibration := calibration_of(inference):
            # The noise in the mean of y is common to the bins, and so cancels in their differences.
            cov, most_df = cov + calibration.common_variance, calibration.most_df
            found = replace(found, variance=found.variance + calibration.common_variance)
        return cls(basis.partition, x, sums.local[bins, 0, 0], found, cov, most_df)

    def less(self, values: Array) -> BinMeans:
        return replace(self, estimates=replace(self.estimates, value=self.estimates.value - values))

    def stretches(self) -> list[Array]:
        """The bins between each pair of cutoffs."""
        return np.split(np.arange(len(self.x)), np.flatnonzero(self.partition.at_cutoff) + 1)

    def over(self, bins: Array) -> Array:
        """The weights that give the mean over these bins."""
        row = np.zeros(len(self.x))
        row[bins] = self.weight[bins] / self.weight[bins].sum()
        return row


def with_events(sample: Sample, partition: Partition, link: Link, cutoffs: Array) -> Partition:
    """Pool a family's bins until each has some rows off either bound.

    A bin at a bound has an infinite index. Whatever stood in for it would pass for a bend.
    """
    for bound in (0, link.top):
        events = sample.rows.reduce(partial(_rows_off, bound, partition))
        below = np.append(0, events.cumsum())
        fewest = min(MIN_EVENTS_PER_BIN, MIN_SHARE_OF_EVENTS * below[-1])
        kept = pooled(below, below, fewest, partition.at_cutoff)
        partition = keeping_edges(sample.rows, sample.x, partition, kept, cutoffs)
    return partition


def _rows_off(bound: float, partition: Partition, block: Block) -> Array:
    return totals(1.0 * (block.z[-1] != bound), partition.bounds(block.x))
