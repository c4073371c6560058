"""The means of bins, with their calibrated uncertainty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._engine.rows import Block
from ..._engine.sums import totals
from ..._typing import Array, Link
from ..finite_sample.approximations import calibration_of, infer, simultaneous, student_estimates
from ..finite_sample.student import StudentEstimates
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
class BinMeans:
    """The mean of y in each bin, net of the controls and fixed effects: [bin]."""

    partition: Partition
    x: Array
    weight: Array
    estimates: StudentEstimates
    cov: Array
    most_df: float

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
