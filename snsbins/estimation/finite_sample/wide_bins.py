"""Split the bins that are too wide for one line to follow the curve across, as in a long tail.

The constants were tuned on the random designs of `benchmarks/band_coverage.py`, and on the pictures
of `benchmarks/pictures.py`.
"""

from __future__ import annotations

import numpy as np

from ..._engine.rows import Ranked
from ..._typing import Array
from ..partition import EMPTY, Partition, partition_at, pooled
from ..sample import Sample, XSummary

MAX_WIDTH_RATIO = 2.0  # of a bin to its narrower neighbour; at 1.5 the band gains new wiggles
PART_WIDTH_RATIO = 1.15  # of each part to the one before
MIN_PART_ROWS = 12
# The most parts that a bin's rows are shared among. Between other bins, thinner parts would be
# spikes in the band; at either end they carry on past the outermost dot, out of view.
MAX_INNER_PARTS, MAX_END_PARTS = 3, 20


def split_wide_bins(sample: Sample, partition: Partition, min_count: int) -> Partition:
    """The parts are placed by width alone, so that one pass counts their rows."""
    most_parts = np.full(len(partition), MAX_INNER_PARTS)
    most_parts[[0, -1]] = MAX_END_PARTS
    fewest = np.maximum(partition.counts / most_parts, max(MIN_PART_ROWS, min_count))
    cuts = _cuts(partition, partition.counts >= 2 * fewest)
    return _with_edges(sample.rows, sample.x, partition, cuts, fewest) if len(cuts) else partition


def _cuts(partition: Partition, splittable: Array) -> Array:
    """Cut a part off each wide bin, beside its narrower neighbour, until none is wide."""
    left, right, joined = partition.left, partition.right, partition.joined
    while True:
        widths = right - left
        before = np.append(np.inf, np.where(joined, widths[:-1], np.inf))
        after = np.append(np.where(joined, widths[1:], np.inf), np.inf)
        narrower = np.minimum(before, after)
        part = np.minimum(PART_WIDTH_RATIO * narrower, widths / 2)
        cuts = np.where(before <= after, left + part, right - part)
        too_wide = splittable & (widths > MAX_WIDTH_RATIO * narrower)
        wide = np.flatnonzero(too_wide & (left < cuts) & (cuts < right))
        if not len(wide):
            return np.setdiff1d(right, partition.right)
        left, right = np.insert(left, wide + 1, cuts[wide]), np.insert(right, wide, cuts[wide])
        joined, splittable = np.insert(joined, wide, True), np.insert(splittable, wide, True)


def _with_edges(
    rows: Ranked, x: XSummary, partition: Partition, more: Array, fewest: Array
) -> Partition:
    """The partition with as many of these edges as leave each part of bin j `fewest[j]` rows."""
    limits, inner = np.union1d(partition.limits, more), partition.edges[1:-1]
    known = rows.distribution(EMPTY, np.append(limits, inner))
    counts = np.diff(known.count(limits), prepend=0, append=x.n)
    shares = np.append(0, np.cumsum(counts / fewest[partition.locate(np.append(limits, x.high))]))
    kept = limits[pooled(shares, shares, 1, np.isin(limits, partition.limits))]
    if not len(more := np.setdiff1d(kept, partition.limits)):
        return partition
    edges = np.concatenate([partition.edges[:1], np.union1d(inner, more), partition.edges[-1:]])
    return partition_at(known, x, edges, inner[partition.at_cutoff], 0)
