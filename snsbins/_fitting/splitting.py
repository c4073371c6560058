"""Split the bins that are too wide for the band's spline to follow the curve, as in a long tail.

See "The band's bins" in the appendix. benchmarks/corrections.py shows what each rule buys.
"""

from __future__ import annotations

import numpy as np

from .._engine.rows import Ranked
from .._extensions.finite_sample.effective_size import spanning_clusters
from .._typing import Array
from ..estimation.partition import EMPTY, Partition, merge_small_bins, partition_at
from ..estimation.sample import Sample, XSummary
from .setup import Setup
from .splines import Splines, too_few

# Tuned on the random designs of benchmarks/band_coverage.py.
MAX_WIDTH_RATIO = 2.0  # of a bin to its narrower neighbour; at 1.5 the band gains new wiggles
# For a derivative, whose bins are few, and for a rare event, whose noise is too small to hide any
# bias where its probability dips. Parts of a bin that expects fewer events would be spikes.
STRICT_WIDTH_RATIO, MAX_RARE_SHARE, MIN_EVENTS_TO_SPLIT = 1.5, 0.25, 20
PART_WIDTH_RATIO = 1.15  # of each part to the one before
MIN_PART_ROWS = 12
# On a rounded x, widths tie with these ratios and cuts fall on values. Rounding must not decide.
TIE_TOLERANCE = 1e-6  # of a bin's width
# The most parts that a bin's rows are shared among. Between other bins, thinner parts would be
# spikes in the band; at either end they carry on past the outermost dot, out of view.
MAX_INNER_PARTS, MAX_END_PARTS = 3, 20


def split_fits(partition: Partition, fits: Splines, *others: Splines) -> Splines | None:
    """With the wide bins split. None if the data do not determine the band there.

    The dots' `fits`, or any `others` with the same controls, save a pass if they are on those bins.
    """
    setup = fits.setup
    finer = split_wide_bins(setup, partition, setup.options.min_count)
    if finer is not partition:
        partition = spanning_clusters(setup.sample, finer, setup.cutoffs)
    alike = (each for each in (fits, *others) if each.setup.sample is setup.sample)
    known = [each for each in alike if each.partition is partition]
    fits = known[0] if known else Splines(setup, partition)
    model = fits.for_inference()
    return fits if fits.estimable(model)[fits.expected].all() and not too_few(model.fit) else None


def split_wide_bins(setup: Setup, partition: Partition, min_count: int) -> Partition:
    # With a knot at every value of x, a derivative's spline is barely identified.
    fewest_values = setup.options.degree + 1 if setup.options.deriv else 0
    ratios = _most_ratios(setup, partition)
    return split_by_width(setup.sample, partition, min_count, ratios, fewest_values)


def split_by_width(
    sample: Sample,
    partition: Partition,
    min_count: int,
    most_ratios: Array | float = MAX_WIDTH_RATIO,
    fewest_values: int = 0,
) -> Partition:
    """The parts are placed by width alone, so that one pass counts their rows."""
    most_parts = np.full(len(partition), MAX_INNER_PARTS)
    most_parts[[0, -1]] = MAX_END_PARTS
    fewest = np.maximum(partition.counts / most_parts, max(MIN_PART_ROWS, min_count))
    cuts = _cuts(partition, np.where(partition.counts >= 2 * fewest, most_ratios, np.inf))
    if not len(cuts):
        return partition
    return with_edges(sample.rows, sample.x, partition, cuts, fewest, fewest_values)


def _most_ratios(setup: Setup, partition: Partition) -> Array:
    """[bin]: how many times as wide as its narrower neighbour each may be."""
    mean = setup.group.summary.mean[-1]
    share, plain = min(mean, 1 - mean), setup.model.linear
    is_rare = plain and setup.sample.binary and share < MAX_RARE_SHARE
    events = partition.counts * (share if is_rare else 0)
    strict = (events >= MIN_EVENTS_TO_SPLIT) | (setup.options.deriv > 0)
    return np.where(strict, STRICT_WIDTH_RATIO, MAX_WIDTH_RATIO)


def _cuts(partition: Partition, most_ratios: Array) -> Array:
    """Cut a part off each wide bin, beside its narrower neighbour, until none is wide."""
    left, right, joined = partition.left, partition.right, partition.joined
    while True:
        widths = right - left
        before = np.append(np.inf, np.where(joined, widths[:-1], np.inf))
        after = np.append(np.where(joined, widths[1:], np.inf), np.inf)
        narrower = np.minimum(before, after)
        part = np.minimum(PART_WIDTH_RATIO * narrower, widths / 2)
        cuts = np.where(before <= after * (1 + TIE_TOLERANCE), left + part, right - part)
        too_wide = widths / most_ratios > narrower * (1 + TIE_TOLERANCE)
        wide = np.flatnonzero(too_wide & (left < cuts) & (cuts < right))
        if not len(wide):
            return np.setdiff1d(right, partition.right)
        left, right = np.insert(left, wide + 1, cuts[wide]), np.insert(right, wide, cuts[wide])
        joined = np.insert(joined, wide, True)
        most_ratios = np.insert(most_ratios, wide, most_ratios[wide])


def with_edges(
    rows: Ranked,
    x: XSummary,
    partition: Partition,
    more: Array,
    fewest: Array,
    fewest_values: int = 0,
) -> Partition:
    """The partition with as many of these edges as leave each part of bin j `fewest[j]` rows."""
    inner, slack = partition.edges[1:-1], TIE_TOLERANCE * np.diff(partition.edges).min()
    known = rows.distribution(EMPTY, np.concatenate([partition.limits, inner, more + slack]))
    value = known.at(known.count(more + slack) - 1)
    more = np.where(value < more - slack, more, value)
    limits = np.union1d(partition.limits, more)
    counts = np.diff(known.count(limits), prepend=0, append=x.n)
    sizes = counts / fewest[partition.locate(np.append(limits, x.high))]
    if fewest_values and x.values is not None:
        values = np.bincount(limits.searchsorted(x.values), minlength=len(counts))
        sizes = np.minimum(sizes, values / fewest_values)
    shares = np.append(0, np.cumsum(sizes))
    kept = limits[merge_small_bins(shares, shares, 1, np.isin(limits, partition.limits))]
    if not len(more := np.setdiff1d(kept, partition.limits)):
        return partition
    edges = np.concatenate([partition.edges[:1], np.union1d(inner, more), partition.edges[-1:]])
    return partition_at(known, x, edges, inner[partition.at_cutoff], 0)
