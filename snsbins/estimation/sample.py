"""The rows of one curve, with what is known about them before any bins are chosen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._engine.absorption import Absorber, rank
from .._engine.levels import crossed, symmetric, tabulate
from .._engine.rows import Block, Layout, MappedRows, MemoryRows, Rows
from .._engine.sums import Sums
from .._typing import Array

MAX_LISTED_VALUES = 2000  # of x, each of which can have a bin


class EstimationError(ValueError):
    """These rows cannot support the estimate asked for."""


@dataclass(frozen=True)
class XSummary:
    """Facts about x. The mean and the standard deviation are weighted."""

    n: int
    low: float
    high: float
    mean: float
    sd: float
    values: Array | None  # the distinct values, if few enough to give each a bin
    extremes: Array  # the few least and greatest distinct values
    epsilon: float = 2.0**-52  # the relative precision in which x was stored

    @property
    def tied_values(self) -> Array | None:
        """The distinct values, if they are shared by two rows or more on average."""
        return self.values if self.values is not None and 2 * len(self.values) <= self.n else None


@dataclass(frozen=True)
class Sample:
    """The rows of one curve, sorted by x, with the controls and y centred and scaled."""

    rows: Rows
    x: XSummary
    layout: Layout
    controls: Array  # which controls are in use
    binary: tuple[float, float] | None  # for a 0/1 outcome, those two values once standardized
    absorber: Absorber | None = None
    absorbed: int = 1  # the degrees of freedom taken by the constant and the fixed effects
    nested: bool = False  # whether some fixed effect lies within clusters
    stacked: tuple[int, ...] = ()  # fixed effects whose levels do not overlap in x
    cluster_counts: tuple[int, ...] = ()  # clusters present, by term
    # [least or greatest, level]: x, for each effect and each cluster variable. Infinite if absent.
    effect_ranges: tuple[Array, ...] = ()
    cluster_ranges: tuple[Array, ...] = ()
    # Once known, the sums for one quadratic in x over all rows, which later fits need not repeat.
    quadratic: Sums | None = None
    sparseness: Array | None = None  # with them, what the rule of thumb needs for the usual dots

    @classmethod
    def from_arrays(
        cls, x: Array, z: Array, weights: Array | None, clusters: Array | None
    ) -> Sample:
        """Sort rows by x, and describe them.

        Parameters
        ----------
        x : array of shape (n,)
        z : array of shape (d + 1, n)
            The controls and then y, each centred and scaled.
        weights : array of shape (n,) or None
        clusters : integer array of shape (n,) or None
            Codes from 0.
        """
        order, none = np.argsort(x, kind="stable"), np.empty((0, len(x)), np.int32)
        codes = none if clusters is None else clusters[None].astype(np.int32)
        w = None if weights is None else weights / weights.mean()
        block = Block(x, z, w, none, codes).select(order)
        x, mean = block.x, np.average(block.x, weights=block.w)
        sd = np.sqrt(np.average((x - mean) ** 2, weights=block.w))
        summary = XSummary(len(x), x[0], x[-1], mean, sd, distinct_values(x), x[[0, -1]])
        layout = Layout(len(z) - 1, (), tuple(codes.max(axis=1) + 1), (1,) * len(codes))
        return describe(MemoryRows(replace(block, z=block.z.copy("C"))), summary, layout, None)

    def with_rows_changed(self, change: Callable[[Block], Block]) -> Sample:
        """Return the sample with each block's weights or outcome changed as it is read."""
        return replace(self, rows=MappedRows(self.rows, change), binary=None, quadratic=None)

    def reweighted(self, cross: sparse.csr_matrix | None) -> Sample:
        """Return the sample with its fixed-effects solver updated for new weights.

        `cross`, (levels, levels), has the new weights' sums for each pair of levels.
        """
        if self.absorber is None or cross is None:
            return self
        return replace(self, absorber=self.absorber.reweighted(symmetric(cross)))

    def with_block(self, block: Block) -> Sample:
        """Return the same rows, in memory, with this block's weights and outcome."""
        rows = replace(self, rows=MemoryRows(block), binary=None, quadratic=None)
        return rows.reweighted(crossed(self.layout, block))

    def unadjusted(self) -> Sample:
        """Return the same rows, to be fitted without their controls and fixed effects."""
        layout = replace(self.layout, effects=())
        bare = Sample(self.rows, self.x, layout, self.controls[:0], self.binary)
        return replace(bare, cluster_counts=self.cluster_counts, cluster_ranges=self.cluster_ranges)

    @property
    def is_adjusted(self) -> bool:
        """Whether there are controls or fixed effects."""
        return bool(len(self.controls) or self.absorber)

    def unclustered(self) -> Sample:
        """Return the same rows, to be treated as independent."""
        return replace(self, layout=replace(self.layout, clusters=(), ways=()))

    @property
    def units(self) -> int:
        """The number of independent observations: rows, or the fewest clusters."""
        return min(self.cluster_counts, default=self.x.n)


def distinct_values(sorted_x: Array) -> Array | None:
    """List the distinct values of a sorted x, of shape (n,).

    Returns
    -------
    array or None
        None if there are over `MAX_LISTED_VALUES`.
    """
    changes = sorted_x[1:] != sorted_x[:-1]
    few = np.count_nonzero(changes) < MAX_LISTED_VALUES
    return sorted_x[np.append(True, changes)] if few else None


def describe(rows: Rows, x: XSummary, layout: Layout, binary: tuple[float, float] | None) -> Sample:
    """Make a `Sample`, and tabulate any fixed effects and clusters in one pass.

    Parameters
    ----------
    rows : Rows
    x : XSummary
    layout : Layout
    binary : pair of floats or None
        For a 0/1 outcome, its two values after standardizing.

    Returns
    -------
    Sample
    """
    sample = Sample(rows, x, layout, np.arange(layout.n_controls), binary)
    if not layout.effects and not layout.clusters:
        return sample
    cross, members, ranges = tabulate(rows, layout)
    # `tabulate` tracks x first, and gives the least and the negated greatest.
    x_ranges, n_effects = (
        [of_levels[:, 0] * [[1], [-1]] for of_levels in ranges],
        len(layout.effects),
    )
    sample = replace(
        sample,
        cluster_counts=tuple(int(np.count_nonzero(sizes)) for sizes in members),
        effect_ranges=tuple(x_ranges[:n_effects]),
        cluster_ranges=tuple(x_ranges[n_effects:]),
    )
    if not layout.effects:
        return sample

    cross = symmetric(cross)
    effect = np.repeat(np.arange(n_effects), layout.effects)
    present = cross.diagonal() > 0
    nested, stacked = [], []
    for f, (low, negated_high) in enumerate(ranges[:n_effects]):
        low, high = low[:, present[effect == f]], -negated_high[:, present[effect == f]]
        one_cluster_a_level = (low[1:] == high[1:]).all(axis=1)  # for each cluster variable
        nested.append(bool(one_cluster_a_level.any()))
        order = np.argsort(low[0])
        if len(order) > 1 and (high[0, order[:-1]] < low[0, order[1:]]).all():
            stacked.append(f)
    absorber = Absorber(cross, effect, present)
    absorbed = absorber.rank
    if any(nested):
        # As in fixest and reghdfe: the cluster sums already pay for effects within clusters.
        crossing = present & ~np.array(nested)[effect]
        absorbed = rank(cross, effect, crossing) if crossing.any() else 1
    return replace(
        sample, absorber=absorber, absorbed=absorbed, nested=any(nested), stacked=tuple(stacked)
    )
