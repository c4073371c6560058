"""Average and test a curve, or a contrast of curves, over a range of x.

The observations in the range are tallied in narrow cells. Every number here is a weighted mean of
the curve over those cells, and so a linear contrast of fitted coefficients: eq. 46.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._engine.rows import Block
from .._engine.sums import totals
from .._engine.suprema import Simulation
from .._extensions.contrasts.gaps import Linear, quantiles_of_x
from .._extensions.contrasts.shapes import BinMeans
from .._extensions.finite_sample.student import StudentEstimates
from .._options.keywords import Null
from .._reading.axis import Axis
from .._reading.study import Group
from .._typing import Array
from ..estimation.partition import Partition, merge_small_bins
from ..estimation.sample import EstimationError, XSummary
from . import shape_tests
from .shape_tests import Finding

EVERYWHERE = (-np.inf, np.inf)


class Cells(NamedTuple):
    x: Array  # the mean in each
    weight: Array
    rows: Array

    def where(self, kept: Array) -> Cells:
        return Cells(*(column[kept] for column in self))


@dataclass(frozen=True)
class Contrasted:
    """A curve, a difference or a relative curve, with the observations behind it."""

    linear: Linear
    axis: Axis
    x: XSummary
    simulation: Simulation
    partition: Partition  # the bins on which `linear` is fitted
    groups: list[tuple[Group, Partition]]  # each with the bins of its own fit
    rows_per_unit: float  # as in `EffectiveSize`
    reference: float = np.nan  # an x at which the curve is zero by construction

    def cells(self, within: tuple[float, float] | None) -> Cells:
        """Return the cells in this closed range at which the curve has confidence limits."""
        x, *sums = np.hstack([_cells(*each, *within or EVERYWHERE) for each in self.groups])
        x, cell = np.unique(x, return_inverse=True)
        cells = Cells(x, *(np.bincount(cell, column) for column in sums))
        if not len(x) or not (known := self.linear.has_limits(x)).any():
            raise EstimationError(
                "No observation with confidence limits lies in that range. Widen `within`."
                if within
                else "The curve has no confidence limits."
            )
        return cells.where(known)

    def means(self, cells: Cells, blocks: Array) -> tuple[StudentEstimates, Array]:
        """Return the curve's mean in each block of cells, and their covariance."""
        means, gradient = self.linear.means(cells.x, _shares(cells, blocks))
        return means, gradient @ self.linear.cov_with_heights @ gradient.T

    def average(self, within: tuple[float, float] | None) -> tuple[StudentEstimates, int]:
        """Return the curve's average over the observations in the range, and their number."""
        cells = self.cells(within)
        return self.means(cells, np.zeros(len(cells.x), int))[0], round(cells.rows.sum())

    def test(self, null: Null) -> Finding:
        """Test by contrasts of the curve's means in blocks of `null.within`."""
        cells = self.cells(null.within)
        shape_tests.check_distances(self.axis, null)
        if not null.deriv and not len((cells := cells.where(cells.x != self.reference)).x):
            raise EstimationError("There is nothing to test but the reference. Widen `within`.")
        blocks, partition = self._blocks(cells)
        shares, (estimates, cov) = _shares(cells, blocks), self.means(cells, blocks)
        weight, most_df = np.bincount(blocks, cells.weight), self.linear.most_df
        means = BinMeans(partition, shares @ cells.x, weight, estimates, cov, most_df)
        if not null.deriv:
            means = means.less(shares @ shape_tests.against_at(self.axis, self.x, null)(cells.x))
        regressors = None
        if null.form is not None:
            columns = shape_tests.null_regressors(self.axis, self.x, null.form)(cells.x)
            regressors = np.column_stack([np.ones(len(weight)), shares @ np.asarray(columns).T])
            regressors /= np.abs(regressors).max(axis=0).clip(1)
        contrasts = shape_tests.contrasts_for(null, means, regressors)
        if not any(contrast.weights.any() for contrast in contrasts):
            raise EstimationError("That range has too few bins for this test. Widen `within`.")
        return shape_tests.finding_of(means, contrasts, null, self.simulation)

    def _blocks(self, cells: Cells) -> tuple[Array, Partition]:
        """Merge the fit's bins until each mean is near normal. Return each cell's block too."""
        bins, in_bin = np.unique(self.partition.locate(cells.x), return_inverse=True)
        sides = self.partition.sides[bins]
        below = np.append(0, np.bincount(in_bin, cells.rows).cumsum())
        fewest = 0.0
        if not self.partition.discrete or len(bins) > shape_tests.MAX_BINS:
            fewest = min(shape_tests.MIN_UNITS_PER_BIN * self.rows_per_unit, below[-1] / 8)
            fewest = max(fewest, below[-1] / shape_tests.MAX_BINS)
        kept = merge_small_bins(below, below, fewest, np.diff(sides) > 0)
        blocks = kept.searchsorted(in_bin)
        first = blocks.searchsorted(np.arange(len(kept) + 1))
        left, right = cells.x[first], cells.x[np.append(first[1:], len(blocks)) - 1]
        partition = replace(
            self.partition,
            counts=np.bincount(blocks, cells.rows),
            left=left,
            right=right,
            at_cutoff=(np.diff(sides) > 0)[kept],
        )
        return blocks, partition


def _shares(cells: Cells, blocks: Array) -> sparse.csr_matrix:
    """Return each cell's share of its block's weight, as [block, cell]."""
    shares = cells.weight / np.bincount(blocks, cells.weight)[blocks]
    return sparse.csr_matrix((shares, (blocks, np.arange(len(blocks)))))


def _cells(group: Group, partition: Partition, low: float, high: float) -> Array:
    """Return one group's `Cells`, as rows of an array. None reaches across one of its bins."""
    sample, summary = group.sample, group.summary
    ends = np.concatenate([quantiles_of_x(sample, len(partition))[0], partition.limits])
    limits = np.unique(np.append(ends, sample.x.high).clip(low, high))
    sums = sample.rows.reduce(partial(_cell_sums, low, limits))
    (count, weight, offset), limits = sums[sums[:, 0] > 0].T, limits[sums[:, 0] > 0]
    # A bin of merged values stands at their mean.
    bins = partition.locate(limits)
    x = (limits + offset / weight).clip(partition.left[bins], partition.right[bins])
    return np.array([x, weight * summary.weight / summary.n, count])


def _cell_sums(low: float, limits: Array, block: Block) -> Array:
    bounds = np.append(block.x.searchsorted(low), block.x.searchsorted(limits, "right"))
    rows = block.select(slice(bounds[0], bounds[-1]))
    offsets = rows.x - limits.repeat(np.diff(bounds))
    columns = np.array([np.ones(len(offsets)), rows.weights, rows.weigh(offsets)])
    return totals(columns, bounds - bounds[0])
