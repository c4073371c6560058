"""The bins: where their edges lie, and where a curve on them may break."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .rows import Array, Distribution, Ranked
from .sample import Spread

NONE = np.empty(0, dtype=int)
MIN_HEAP = 5  # rows at one value, below which they do not get an interval of their own


@dataclass(frozen=True)
class Partition:
    """Bins closed on the right, except that a row at a cutoff belongs to its right."""

    edges: Array
    limits: Array  # the greatest x that each bin but the last can hold
    counts: Array
    joined: Array  # at each inner edge: may a spline run across it?
    left: Array  # the stretch a curve covers: the bin, cut back to the data where it breaks
    right: Array

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def points(self) -> Array:
        """Which bins stand for one value of x, and so have a mean but no slope."""
        return (self.left == self.right) & (self.counts > 0)

    @property
    def at_cutoff(self) -> Array:
        """Which inner edges are cutoffs."""
        return self.limits < self.edges[1:-1]

    @property
    def discrete(self) -> bool:
        return bool((self.left == self.right).all())

    def locate(self, x: Array) -> Array:
        return np.searchsorted(self.limits, x)

    def bounds(self, sorted_x: Array) -> Array:
        """Bin j holds the rows from bounds[j] up to bounds[j + 1]."""
        inner = sorted_x.searchsorted(self.limits, side="right")
        return np.concatenate([[0], inner, [len(sorted_x)]])


def by_count(rows: Ranked, x: Spread, count: int, uniform: bool, cutoffs: Array) -> Partition:
    """`count` bins of equal size or width, shared among the stretches between cutoffs."""
    cutoffs = _inside(cutoffs, x)
    ends = np.concatenate([[x.low], cutoffs, [x.high]])
    if uniform:
        shares = _share(count, np.diff(ends))
        inner = [np.linspace(a, b, j + 1)[1:-1] for a, b, j in zip(ends, ends[1:], shares)]
        return by_edges(rows, x, np.concatenate([[x.low], *inner, [x.high]]), cutoffs)

    below = rows.distribution(NONE, cutoffs).count(_under(cutoffs)) if len(cutoffs) else NONE
    starts = np.concatenate([[0], below, [x.n]])
    stretches = list(zip(starts, starts[1:], _share(count, np.diff(starts))))
    ranks = [_quantile_ranks(*stretch) for stretch in stretches]
    known = rows.distribution(np.concatenate(ranks, axis=None), cutoffs)
    inner = [_quantiles(known, r, a, b) for r, (a, b, _) in zip(ranks, stretches)]
    edges = np.sort(np.concatenate([ends, *inner]))
    return _partition(known, x.n, edges, cutoffs)


def by_edges(rows: Ranked, x: Spread, edges: Array, cutoffs: Array) -> Partition:
    """The given bins, which span all the rows, split at any cutoffs."""
    cutoffs = _inside(cutoffs, x)
    inner = np.union1d(edges[1:-1], cutoffs)
    edges = np.concatenate([edges[:1], inner, edges[-1:]])
    known = rows.distribution(NONE, inner) if len(inner) else _extremes(x)
    return _partition(known, x.n, edges, cutoffs)


def by_cutoffs(rows: Ranked, x: Spread, cutoffs: Array) -> Partition:
    """One bin for each stretch between cutoffs."""
    ends = np.array([x.low, x.high])
    if len(cutoffs):
        return by_edges(rows, x, ends, cutoffs)
    return Partition(ends, np.empty(0), np.array([x.n]), np.empty(0, bool), ends[:1], ends[1:])


def by_value(rows: Ranked, x: Spread, cutoffs: Array) -> Partition:
    """One bin for each distinct value."""
    assert x.values is not None
    cutoffs = _inside(cutoffs, x)
    inner = _between(x.values[:-1], x.values[1:])
    inner[np.searchsorted(x.values, cutoffs) - 1] = cutoffs
    edges = np.concatenate([[x.low], inner, [x.high]])
    return _partition(rows.distribution(NONE, x.values), x.n, edges, cutoffs)


def _inside(cutoffs: Array, x: Spread) -> Array:
    return cutoffs[(cutoffs > x.low) & (cutoffs <= x.high)]


def _under(values: Array) -> Array:
    return np.nextafter(values, -np.inf)


def _between(a: Array, b: Array) -> Array:
    """The midpoint, kept below b even if a and b are neighbouring floats."""
    middle = a / 2 + b / 2
    return np.where(middle < b, middle, a)


def _extremes(x: Spread) -> Distribution:
    return Distribution(np.array([x.low, x.high]), np.array([1, x.n]))


def _share(count: int, sizes: Array) -> Array:
    """Divide `count` bins in proportion to `sizes`, at least one each."""
    if len(sizes) == 1:
        return np.array([max(count, 1)])
    ideal = count * sizes / (sizes.sum() or 1)
    shares = np.maximum(ideal.astype(int), 1)
    while shares.sum() < count:
        shares[np.argmax(ideal - shares)] += 1
    while shares.sum() > max(count, len(sizes)):
        shares[np.argmax(np.where(shares > 1, shares - ideal, -np.inf))] -= 1
    return shares


def _quantile_ranks(start: int, stop: int, count: int) -> Array:
    """The two ranks that each type-2 quantile averages, in integer arithmetic."""
    rank, remainder = np.divmod((stop - start) * np.arange(1, count, dtype=np.int64), count)
    return start + np.array([rank - (remainder == 0), rank])


def _quantiles(known: Distribution, ranks: Array, start: int, stop: int) -> Array:
    """The inner edges of the rows from `start` to `stop`, leaving no bin empty.

    A value on which several quantiles fall is a heap, and gets a bin to itself.
    """
    if ranks.size == 0:
        return np.empty(0)
    edges = _between(known.at(ranks[0]), known.at(ranks[1]))
    ends = known.at(np.array([start, stop - 1]))
    values = np.concatenate([ends[:1], edges, ends[1:]])
    heaps, cuts = values[1:][values[1:] == values[:-1]], known.count(edges)
    if len(heaps):
        walls = np.union1d(known.count(_under(heaps)), known.count(heaps))
        # A quantile just beside a heap would leave a sliver of a bin.
        clear = np.abs(cuts[:, None] - walls).min(axis=1) >= (stop - start) / (len(cuts) + 1) / 2
        edges = np.append(edges[clear], _between(known.at(walls - 1), known.at(walls)))
        cuts = np.append(cuts[clear], walls)
    cuts, first = np.unique(cuts, return_index=True)
    return edges[first[(cuts > start) & (cuts < stop)]]


def _partition(known: Distribution, n: int, edges: Array, cutoffs: Array) -> Partition:
    at_cutoff = (edges[1:-1, None] == cutoffs).any(axis=1)
    limits = np.where(at_cutoff, _under(edges[1:-1]), edges[1:-1])
    bounds = np.concatenate([[0], known.count(limits), [n]])
    counts = bounds[1:] - bounds[:-1]
    least, most = known.at(bounds[:-1]), known.at(bounds[1:] - 1)
    empty = counts == 0
    single = empty | (least == most)
    # Among ordinary ties, a bin may happen to hold just the value at its right edge: no heap.
    ordinary = np.append(most[:-1] == limits, False)
    heap = single & (counts >= np.maximum(MIN_HEAP, n / len(counts) * np.where(ordinary, 1.5, 0.5)))
    alone = empty | single.all() | heap
    while True:
        # Curves run up to a cutoff, but stop with the data at a heap, a gap or either end.
        joined = ~(alone[:-1] | alone[1:] | at_cutoff)
        reach = joined | at_cutoff
        left = np.where(np.append(False, reach) & ~alone, edges[:-1], least)
        right = np.where(np.append(reach, False) & ~alone, edges[1:], most)
        right = np.where(empty, left, right)
        if not (~alone & (left == right)).any():
            return Partition(edges, limits, counts, joined, left, right)
        alone |= left == right
