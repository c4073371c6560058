"""What carries the information on a curve, where it is not rows: clusters, and movers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._engine.linear import ratio
from .._typing import Array
from .partition import Partition, by_edges, pooled
from .sample import Sample

NORMAL_ROWS_PER_UNIT = 8 / np.pi  # see `rows_per_unit`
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


def rows_per_unit(counts: Array, squares: Array, cubes: Array) -> float:
    """How many rows hold one unit of information, from each bin's sums of s^2 and |s|^3.

    Here s is a row's score, its weight times its residual. The units in a sum of scores are
    (sum of s^2)^3 / (sum of |s|^3)^2, and its distance from a normal one is at most about one over
    their root (Berry, 1941; Esseen, 1942). A unit is 2.5 rows of normal noise, 40 of lognormal
    noise, or one event of a rare outcome; a row that outweighs all others is the only unit.

    It is taken in each quarter of the rows, as noise that merely grows along x does no harm.
    """
    quarter = (4 * (counts.cumsum() - counts / 2) / counts.sum()).astype(int)
    rows, squares, cubes = (np.bincount(quarter, sums) for sums in (counts, squares, cubes))
    return float(rows @ ratio(rows * cubes**2, squares**3, 1) / rows.sum())
