"""Place several groups end to end on one axis, so that any model fits them in one regression.

Bin j of all the groups' bins is moved to the range from j + 1/4 to j + 3/4. Each bin has a linear
map of its own, so no row changes its bin and the local columns keep their values.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from ..._engine.linear import ratio
from ..._engine.rows import Block, ChainedRows, MappedRows, MemoryRows, Rows, in_memory
from ..._typing import Array
from ...estimation.basis import MAX_COEFFICIENTS, Basis
from ...estimation.partition import Partition
from ...estimation.sample import EstimationError, Sample, XSummary

EXACT_DIGITS = 11  # of a bin's width, that survive the move to the common axis and back


@dataclass(frozen=True)
class Placement:
    """Where one group's bins, coefficients and rows lie among those of all the groups."""

    basis: Basis
    bins: slice
    coefficients: slice
    rows: slice
    ends: Array  # [low or high, bin]: of x

    @property
    def gain(self) -> Array:
        return ratio(np.array(0.5), self.ends[1] - self.ends[0], 1)

    def moved(self, x: Array, counts: Array | int = 1) -> Array:
        """Return sorted values of x on the common axis, given how many lie in each bin."""
        starts = np.arange(self.bins.start, self.bins.stop) + 0.25
        return (x - self.ends[0].repeat(counts)) * self.gain.repeat(counts) + starts.repeat(counts)

    def moved_rows(self, block: Block) -> Block:
        return replace(block, x=self.moved(block.x, np.diff(self.basis.partition.bounds(block.x))))

    def restored(self, x: Array) -> Array:
        """Undo `moved`. Round values come back exactly, since a user's function may jump there."""
        bins = x.astype(int) - self.bins.start
        digits = EXACT_DIGITS - int(np.log10(np.ptp(self.ends) or 1))
        own = self.ends[0, bins] + (x % 1 - 0.25) / self.gain[bins]
        return own.round(digits).clip(*self.ends[:, bins])


@dataclass(frozen=True)
class Stack:
    placements: list[Placement]
    basis: Basis  # on the common axis

    @classmethod
    def of(cls, bases: Sequence[Basis], xs: Sequence[XSummary]) -> Stack:
        """The bases must have the same number of local columns."""
        sizes = [(len(b.partition), len(b.constant), x.n) for b, x in zip(bases, xs)]
        starts = np.cumsum([(0, 0, 0), *sizes], axis=0).tolist()
        if starts[-1][1] > MAX_COEFFICIENTS:
            raise EstimationError(
                f"In one regression the curves need {starts[-1][1]:,} coefficients; the limit is "
                f"{MAX_COEFFICIENTS:,}. Use fewer `bins` or fewer groups."
            )
        placements = []
        for basis, x, start, stop in zip(bases, xs, starts, starts[1:]):
            edges = basis.partition.edges.clip(x.low, x.high)
            bins, coefficients, rows = map(slice, start, stop)
            ends = np.array([edges[:-1], edges[1:]])
            placements.append(Placement(basis, bins, coefficients, rows, ends))
        return cls(placements, _joined_basis(placements))

    def sample(self, pooled: Sample, parts: Sequence[Rows]) -> Sample:
        """Return each group's rows on the common axis. `pooled` describes them all."""
        moved = [MappedRows(rows, p.moved_rows) for rows, p in zip(parts, self.placements)]
        ends = self.basis.partition.edges[[0, -1]]
        x = XSummary(pooled.x.n, ends[0], ends[1], ends.mean(), ends.std(), None, ends)
        return replace(pooled, rows=ChainedRows(moved), x=x)

    def own_rows(self, working: Rows, group: int, own: Rows) -> Rows:
        """Return one group's part of a model's working rows, back on the group's `own` axis."""
        placement, changes = self.placements[group], []
        while isinstance(working, MappedRows):
            changes.append(working.change)
            working = working.rows
        if isinstance(working, MemoryRows):
            return MemoryRows(replace(working.block.select(placement.rows), x=in_memory(own).x))
        steps = [placement.moved_rows, *changes[::-1]]
        return MappedRows(own, partial(_with_own_x, steps)) if changes else own


def _with_own_x(steps: list[Callable[[Block], Block]], block: Block) -> Block:
    return replace(reduce(lambda rows, step: step(rows), steps, block), x=block.x)


def _joined_basis(placements: list[Placement]) -> Basis:
    bases = [placement.basis for placement in placements]
    functions = max(basis.index.shape[1] for basis in bases)
    maps, index = [], []
    for placement, basis in zip(placements, bases):
        missing = (0, functions - basis.index.shape[1])
        maps.append(np.pad(basis.maps, ((0, 0), (0, 0), missing)))
        index.append(np.pad(basis.index, ((0, 0), missing), "edge") + placement.coefficients.start)
    return Basis(
        _joined_partition(placements),
        centre=np.hstack([p.moved(p.basis.centre) for p in placements]),
        scale=np.hstack([p.gain * p.basis.scale for p in placements]),
        maps=np.vstack(maps),
        index=np.vstack(index),
        constant=np.hstack([basis.constant for basis in bases]),
        degree=max(basis.degree for basis in bases),
        smooth=min(basis.smooth for basis in bases),
        features=partial(_features, placements) if bases[0].features else None,
    )


def _joined_partition(placements: list[Placement]) -> Partition:
    partitions = [placement.basis.partition for placement in placements]
    edges = np.arange(placements[-1].bins.stop + 1.0)
    return Partition(
        edges,
        limits=edges[1:-1],
        counts=np.hstack([each.counts for each in partitions]),
        joined=np.hstack([np.append(each.joined, False) for each in partitions])[:-1],
        left=np.hstack([p.moved(p.basis.partition.left) for p in placements]),
        right=np.hstack([p.moved(p.basis.partition.right) for p in placements]),
        at_cutoff=np.hstack([np.append(each.at_cutoff, True) for each in partitions])[:-1],
    )


def _features(placements: list[Placement], x: Array, deriv: int) -> Array:
    """Return a user's regressors at points of the common axis."""
    out = np.empty((placements[0].basis.width - 1, len(x)))
    for placement in placements:
        assert placement.basis.features is not None
        if (own := (placement.bins.start <= x) & (x < placement.bins.stop)).any():
            out[:, own] = placement.basis.features(placement.restored(x[own]), deriv)
    return out
