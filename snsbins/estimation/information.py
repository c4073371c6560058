"""What carries the information on a curve, where it is not rows: clusters, and movers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._engine.linear import ratio
from .._engine.rows import Layout
from .._engine.sums import Binned, totals
from .._typing import Array
from .partition import Partition, by_edges, pooled
from .regression import Fit
from .sample import Sample

NORMAL_ROWS_PER_UNIT = 8 / np.pi
# Set so that Pareto(1.5) noise and trade flows mostly pass these limits, and lognormal noise or
# weights seldom do: see benchmarks/rejections.py.
AMPLE_UNITS = 25  # however heavy the tail
MAX_HIDDEN_SHARE = 0.22
FEWEST_CLUSTERS = 4  # in a bin that we choose
STILL = 0.1  # of the typical range of x within a level, below which the level does not move


def _below_edges(partition: Partition, ranges: Array) -> Array:
    """[begun or ended, edge]: how many levels have some rows below each edge, and how many all."""
    bins = partition.locate(ranges[:, np.isfinite(ranges[0])])
    return np.array([np.bincount(j + 1, minlength=len(partition) + 1).cumsum() for j in bins])


def clusters_by_bin(sample: Sample, partition: Partition) -> Array:
    """The clusters whose range of x meets each bin, for the variable with fewest."""
    tables = (_below_edges(partition, ranges) for ranges in sample.cluster_ranges)
    counts = [begun[1:] - ended[:-1] for begun, ended in tables]
    return np.min([np.full(len(partition), np.inf), *counts], axis=0)


def spanning_clusters(sample: Sample, partition: Partition, cutoffs: Array) -> Partition:
    """Pool bins that lie within a few clusters, whose variance a sandwich cannot see.

    If that would leave no curve to speak of, the bins stay.
    """
    for ranges in sample.cluster_ranges:
        begun, ended = _below_edges(partition, ranges)
        kept = pooled(begun, ended, FEWEST_CLUSTERS, partition.at_cutoff)
        if 2 <= len(kept) < len(partition) - 1:
            edges = partition.edges[[0, *(kept + 1), -1]]
            partition = by_edges(sample.rows, sample.x, edges, cutoffs)
    return partition


@dataclass(frozen=True)
class Movers:
    """The levels of a fixed effect within which x varies, where they hold under half the weight.

    The effect absorbs the other rows, which so say nothing of the curve's shape.
    """

    effect: int
    moves: Array  # [level]
    levels: int  # that have rows

    @property
    def count(self) -> int:
        return int(self.moves.sum())


def movers(sample: Sample, partition: Partition) -> Movers | None:
    """Of the effect in which fewest rows move.

    Ranges are taken in bins, so that a long tail of x does not make the rest look still.
    """
    found, least, ends = None, 0.5, np.append(partition.left[0], partition.right)
    for effect, ranges in enumerate(sample.effect_ranges):
        assert sample.absorber is not None
        low, high = np.interp(ranges, ends, np.arange(len(ends)))
        spans, shares = (high - low).clip(0), sample.absorber.shares(effect)
        moves = spans > STILL * np.sqrt(ratio((spans**4).sum(), (spans**2).sum(), 0))
        if 0 < shares @ moves < least:
            found, least = Movers(effect, moves, int(np.count_nonzero(shares))), shares @ moves
    return found


@dataclass(frozen=True)
class Information:
    """How much a sample says, in units that make a mean about normal once it has enough of them.

    A row's score s is its weight times its residual. A sum of scores holds
    (sum of s^2)^3 / (sum of |s|^3)^2 units, and its distance from a normal one is at most about one
    over their root (Berry, 1941; Esseen, 1942). A unit is 2.5 rows of normal noise, about 30 of
    lognormal noise, one event of a rare outcome, or one row beyond an extreme quantile. A row that
    outweighs all the others is the only unit. No noise counts as kinder than the normal.
    """

    rows: int
    rows_per_unit: float
    hidden_share: float  # of the weight, whose errors the fixed effects fit as it is so uneven

    @classmethod
    def of(cls, fit: Fit, sums: tuple) -> Information:
        """From `information_sums`. Noise that grows along x does no harm, so quarters are apart."""
        (moments, weight_squares), partition = sums, fit.curve.basis.partition
        counts = partition.counts
        quarter = (4 * (counts.cumsum() - counts / 2) / counts.sum()).astype(int)
        rows, squares, cubes = (np.bincount(quarter, sums) for sums in (counts, *moments))
        per_unit = rows * ratio(cubes, squares**1.5, 0) ** 2
        rows_per_unit = max(float(rows @ per_unit / rows.sum()), NORMAL_ROWS_PER_UNIT)
        n, absorber, hidden = fit.sample.x.n, fit.sample.absorber, 0.0
        if absorber and weight_squares is not None:
            # The rows' mean leverage in the effects: by weight, less what it is with even weights.
            leverage = ratio(weight_squares, absorber.weight, 0).sum() / fit.columns.weight
            hidden = leverage - np.count_nonzero(absorber.weight) / n
        return cls(n, rows_per_unit, hidden)

    @property
    def units(self) -> float:
        return self.rows / self.rows_per_unit

    @property
    def heaviness(self) -> float:
        """How many of these rows say as much as one row of normal noise."""
        return self.rows_per_unit / NORMAL_ROWS_PER_UNIT

    @property
    def in_few_rows(self) -> bool:
        """Whether a few of many rows decide the estimate, which no calibration can make up for."""
        return self.units < min(self.heaviness, AMPLE_UNITS) or self.hidden_share > MAX_HIDDEN_SHARE


def information_sums(layout: Layout, binned: Binned, errors: Array) -> tuple:
    """Each bin's sums of s^2 and of |s|^3, and each level's sum of squared weights."""
    block, weight_squares = binned.block, None
    scores = np.abs(block.weigh(errors))
    squares = scores * scores
    if block.w is not None and layout.effects:
        by_level = zip(block.effects, layout.effects)
        weight_squares = np.concatenate([np.bincount(c, block.w**2, size) for c, size in by_level])
    moments = [totals(squares, binned.bounds), totals(squares * scores, binned.bounds)]
    return np.array(moments), weight_squares
