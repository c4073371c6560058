"""The gap between two curves on a grid of x, its bins, and its projection on their splines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._extensions.contrasts.gaps import Gap
from .._options.keywords import MAX_BINS
from .._reading.axis import Axis, encode_edges
from .._typing import Array
from ..estimation.basis import spline
from ..estimation.partition import (
    EMPTY,
    Partition,
    as_points,
    by_count,
    by_edges,
    by_value,
    keeping_edges,
    merge_small_bins,
)
from ..estimation.regression import Fit, regress
from ..estimation.sample import EstimationError, Sample
from .fitted_curve import Estimate
from .round_edges import with_round_edges


@dataclass(frozen=True)
class GapGrid:
    groups: list[Estimate]
    points: Sample  # the grid, with the gap's values and weights

    @classmethod
    def of(
        cls, groups: list[Estimate], gap: Gap, x: Array, weights: Array, count: int | None
    ) -> GapGrid:
        """Take `count` points of equal weight, so that they are binned by it, or else all."""
        if count:
            below = np.cumsum(weights)
            x = x[below.searchsorted((np.arange(count) + 0.5) / count * below[-1])]
        points = Sample.from_arrays(x, gap.values(x)[None], None if count else weights, None)
        own = [each.group.sample.x for each in groups]
        continuous = count and any(each.tied_values is None for each in own)
        values = None if continuous else points.x.values
        summary = replace(points.x, values=values, epsilon=own[0].epsilon)
        return cls(groups, replace(points, x=summary))

    @property
    def axis(self) -> Axis:
        return self.groups[0].study.axis

    @property
    def cutoffs(self) -> Array:
        return self.groups[0].setup.cutoffs

    def bins(self, asked: int | str | tuple) -> Partition:
        """Return so many bins of equal weight, one for each value, or those between edges."""
        rows, x, cutoffs = self.points.rows, self.points.x, self.cutoffs
        if isinstance(asked, tuple):
            edges = encode_edges(self.axis, asked)
            return by_edges(rows, x, edges, cutoffs, closed_left=self.axis.kind == "date")
        if x.values is not None and (isinstance(asked, str) or asked >= len(x.values)):
            return by_value(rows, x, cutoffs, merge=asked != "unique")
        if isinstance(asked, str):
            raise ValueError(f'bins="unique" needs at most {MAX_BINS:,} values of x: the limit.')
        return by_count(rows, x, asked, False, cutoffs)

    def with_enough_rows(
        self, partition: Partition, fewest: int, kept_edges: Array = EMPTY
    ) -> Partition:
        """Merge the bins until each group has the `fewest` rows in each."""
        discrete, rows, x = partition.discrete, self.points.rows, self.points.x
        for estimate in self.groups if fewest else ():
            below = rows_below(estimate, partition)
            kept = merge_small_bins(below, below, fewest, partition.at_cutoff)
            if np.diff(below[[0, *(kept + 1), -1]]).min() < fewest:
                raise EstimationError("under `min_count` rows of a group lie where both have data")
            partition = keeping_edges(rows, x, partition, kept, self.cutoffs)
        partition = as_points(rows, partition, x) if discrete else partition
        if not self.groups[0].options.min_count:
            return partition
        return with_round_edges(
            partition, [e.group.sample for e in self.groups], self.axis, kept_edges
        )

    def projection(self, partition: Partition, degree: int) -> Fit:
        """Return the least-squares projection of the gap on steps, or on a linear spline."""
        return regress(self.points, spline(partition, degree, degree, width=2))


def rows_below(estimate: Estimate, partition: Partition) -> Array:
    """Return how many of a group's rows lie below each edge of a gap's bins."""
    limits = np.hstack(
        [np.nextafter(partition.edges[0], -np.inf), partition.limits, partition.edges[-1]]
    )
    return estimate.group.sample.rows.distribution(EMPTY, limits).count(limits)
