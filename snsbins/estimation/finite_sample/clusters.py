"""Bins that lie within a few clusters, whose variance a sandwich cannot see."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._engine.levels import by_code
from ..._engine.rows import Block, Layout
from ..._typing import Array
from ..partition import Partition, keeping_edges, pooled
from ..regression import Fit
from ..sample import Sample

# With fewer, the policy designs of benchmarks/applied.py are not covered.
MIN_CLUSTERS_PER_CHOSEN_BIN = 4
MIN_CLUSTERS_FOR_LIMITS = 3  # a line runs through two, leaving no residual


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
    """Pool bins that lie within a few clusters, unless that would leave under three."""
    for ranges in sample.cluster_ranges:
        begun, ended = _below_edges(partition, ranges)
        kept = pooled(begun, ended, MIN_CLUSTERS_PER_CHOSEN_BIN, partition.at_cutoff)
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
