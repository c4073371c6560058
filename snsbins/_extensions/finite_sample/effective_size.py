"""The effective sample size, which decides how many bins a band or a test can afford.

It is less than the number of rows under heavy tails, where a bin lies within a few clusters, and
where x varies within only a few levels of a fixed effect.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.levels import by_code
from ..._engine.linear import ratio
from ..._engine.rows import Block, Layout
from ..._engine.sums import Binned, totals
from ..._typing import Array
from ...estimation.partition import Partition, keeping_edges, merge_small_bins
from ...estimation.regression import Fit
from ...estimation.sample import Sample

NORMAL_ROWS_PER_UNIT = 8 / np.pi
# Set so that Pareto(1.5) noise and trade flows mostly pass these limits, and lognormal noise or
# weights seldom do: see benchmarks/rejections.py.
AMPLE_UNITS = 25  # however heavy the tail
MAX_HIDDEN_SHARE = 0.22
# With fewer, the policy designs of benchmarks/applied.py are not covered.
MIN_CLUSTERS_PER_CHOSEN_BIN = 4
MIN_CLUSTERS_FOR_LIMITS = 3  # a line runs through two, leaving no residual
MIN_VARIATION = 0.1  # of the typical range of x within a level; less is rounding or a stray row
VARYING_LEVELS_PER_BIN = 5  # the fewest with which the designs of benchmarks/applied.py cover


class ScoreSums(NamedTuple):
    squares: Array  # [bin]: of the scores
    cubes: Array  # [bin]: of their sizes
    weight_squares: Array | None  # [level] of the fixed effects


@dataclass(frozen=True)
class EffectiveSize:
    """The effective sample size, in `units` of which a mean needs a few to be about normal.

    A row's score s is its weight times its residual. A sum of scores has
    (sum of s^2)^3 / (sum of |s|^3)^2 units, and its distance from a normal one is at most about one
    over their root (Berry, 1941; Esseen, 1942). A unit is 2.5 rows of normal noise, about 30 of
    lognormal noise, one event of a rare outcome, or one row beyond an extreme quantile. If one row
    outweighs all the others, there is one unit. No noise counts as lighter-tailed than the normal.
    """

    rows: int
    rows_per_unit: float
    hidden_share: float  # of the weight, whose errors the fixed effects fit as it is so uneven

    @classmethod
    def of(cls, fit: Fit, sums: ScoreSums) -> EffectiveSize:
        """Compute it within quartiles of x (eq. 8), so that a trend in the variance is no tail."""
        weight_squares, partition = sums.weight_squares, fit.curve.basis.partition
        counts = partition.counts
        quarter = (4 * (counts.cumsum() - counts / 2) / counts.sum()).astype(int)
        rows, squares, cubes = (np.bincount(quarter, v) for v in (counts, sums.squares, sums.cubes))
        per_unit = rows * ratio(cubes, squares**1.5, 0) ** 2
        rows_per_unit = max(float(rows @ per_unit / rows.sum()), NORMAL_ROWS_PER_UNIT)
        n, absorber, hidden = fit.sample.x.n, fit.sample.absorber, 0.0
        if absorber and weight_squares is not None:
            # The rows' mean leverage in the fixed effects: by weight, less what it is with even
            # weights.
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
        """Whether a few of many rows decide the estimate, which no correction can make up for."""
        return self.units < min(self.heaviness, AMPLE_UNITS) or self.hidden_share > MAX_HIDDEN_SHARE


def score_sums(layout: Layout, binned: Binned, errors: Array) -> ScoreSums:
    block, weight_squares = binned.block, None
    scores = np.abs(block.weigh(errors))
    squares = scores * scores
    if block.w is not None and layout.effects:
        by_level = zip(block.effects, layout.effects)
        weight_squares = np.concatenate([np.bincount(c, block.w**2, size) for c, size in by_level])
    bounds = binned.bounds
    return ScoreSums(totals(squares, bounds), totals(squares * scores, bounds), weight_squares)


def _below_edges(partition: Partition, ranges: Array) -> Array:
    """[begun or ended, edge]: how many levels have some rows below each edge, and how many all."""
    bins = partition.locate(ranges[:, np.isfinite(ranges[0])])
    return np.array([np.bincount(j + 1, minlength=len(partition) + 1).cumsum() for j in bins])


def clusters_by_bin(sample: Sample, partition: Partition) -> Array:
    """The clusters whose range of x meets each bin, for the variable with fewest."""
    tables = (_below_edges(partition, ranges) for ranges in sample.cluster_ranges)
    counts = [begun[1:] - ended[:-1] for begun, ended in tables]
    return np.min([np.full(len(partition), np.inf), *counts], axis=0)


def fewest_clusters(sample: Sample, partition: Partition) -> int:
    """Return the fewest clusters, of any one variable, that have rows in a bin."""
    tables = sample.rows.reduce(partial(_rows_by_cluster, sample.layout, partition))
    counts = [np.asarray((table > 0).sum(axis=0))[0, partition.counts > 0] for table in tables]
    return int(np.min(counts))


def _rows_by_cluster(layout: Layout, partition: Partition, block: Block) -> tuple:
    ones, bins = np.ones((1, len(block.x))), partition.locate(block.x).astype(np.int32)
    ways = zip(block.clusters[: layout.ways.count(1)], layout.clusters)
    return tuple(by_code(codes, size, ones, bins, len(partition)) for codes, size in ways)


def spanning_clusters(sample: Sample, partition: Partition, cutoffs: Array) -> Partition:
    """Merge bins that lie within a few clusters, unless that would leave under three."""
    for ranges in sample.cluster_ranges:
        begun, ended = _below_edges(partition, ranges)
        kept = merge_small_bins(begun, ended, MIN_CLUSTERS_PER_CHOSEN_BIN, partition.at_cutoff)
        if len(kept) >= 2:
            partition = keeping_edges(sample.rows, sample.x, partition, kept, cutoffs)
    return partition


def within_few_clusters(fit: Fit) -> Array:
    """The bins whose fit has so few clusters that it runs through them, leaving no residual."""
    basis = fit.curve.basis
    partition, filled = basis.partition, basis.partition.counts > 0
    thin = filled & (clusters_by_bin(fit.sample, partition) < MIN_CLUSTERS_FOR_LIMITS)
    leaning = np.append(False, partition.joined) | np.append(partition.joined, False)
    return thin & ~(leaning & (basis.smooth > 0) & (2 * thin.sum() < filled.sum()))


@dataclass(frozen=True)
class VaryingLevels:
    """The levels of a fixed effect within which x varies, where they hold under half the weight.

    The effect absorbs the other rows, which so say nothing of the curve's shape.
    """

    effect: int
    moves: Array  # [level]
    levels: int  # that have rows

    @property
    def count(self) -> int:
        return int(self.moves.sum())


def varying_levels(sample: Sample, partition: Partition) -> VaryingLevels | None:
    """Return the levels within which x varies, for the fixed effect with least weight in them.

    Ranges are measured in bins, so that a long tail of x does not make the rest look constant.
    """
    fewest, least, ends = None, 0.5, np.append(partition.left[0], partition.right)
    for effect, ranges in enumerate(sample.effect_ranges):
        assert sample.absorber is not None
        low, high = np.interp(ranges, ends, np.arange(len(ends)))
        spans, shares = (high - low).clip(0), sample.absorber.shares(effect)
        moves = spans > MIN_VARIATION * np.sqrt(ratio((spans**4).sum(), (spans**2).sum(), 0))
        if 0 < shares @ moves < least:
            fewest, least = (
                VaryingLevels(effect, moves, int(np.count_nonzero(shares))),
                shares @ moves,
            )
    return fewest
