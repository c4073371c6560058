"""The bins: where their edges lie, and where a curve on them may break (SA-2).

The paper's are `by_count`, at quantiles of a continuous x. Real x has ties, so those stay together,
and a mass point of them gets a bin to itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._engine.ranks import values_at_weights, weight_up_to
from .._engine.rows import Block, Distribution, Ranked, Rows
from .._typing import Array
from .sample import EstimationError, XSummary

EMPTY = np.empty(0, dtype=int)
MIN_MASS_POINT_ROWS = 5  # at one value, below which they do not get an interval of their own
MIN_ROWS_FOR_A_MEAN = 10  # a bin with so many is never too thin, however full the others are
MASS_POINT_RATIO = (
    1.5  # times an ordinary bin's rows, from which one value among ties is a mass point
)


@dataclass(frozen=True)
class Partition:
    """J bins, closed on the right, except that a cutoff or a given date opens its bin."""

    edges: Array
    limits: Array  # the greatest x that each bin but the last can hold
    counts: Array
    joined: Array  # at each inner edge: may a spline run across it?
    left: Array  # the segment a curve covers: the bin, cut back to the data where it breaks
    right: Array
    at_cutoff: Array  # which inner edges are cutoffs
    values: Array | None = None  # of an x so tied that there is no curve between them

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def points(self) -> Array:
        """A mask, (J,), of the bins that stand for one value of x, and so have no slope."""
        return (self.left == self.right) & (self.counts > 0)

    @property
    def discrete(self) -> bool:
        """Whether every bin stands for one value of x."""
        return bool((self.left == self.right).all())

    @property
    def sides(self) -> Array:
        """The number of cutoffs below each bin, (J,). Bins that no cutoff separates share it."""
        return np.append(0, self.at_cutoff.cumsum())

    def locate(self, x: Array) -> Array:
        """Return the bin, (m,), of each value of x, (m,)."""
        return np.searchsorted(self.limits, x)

    def bounds(self, sorted_x: Array) -> Array:
        """Return offsets, (J + 1,): bin j has the rows from bounds[j] up to bounds[j + 1]."""
        inner = sorted_x.searchsorted(self.limits, side="right")
        return np.concatenate([[0], inner, [len(sorted_x)]])


def by_count(
    rows: Ranked,
    x: XSummary,
    count: int,
    uniform: bool,
    cutoffs: Array,
    fewest: int = 0,
    least: Array | int = 1,
) -> Partition:
    """Place bins at quantiles of x, as the paper does, or at equal distances (SA-2).

    Parameters
    ----------
    rows : Ranked
    x : XSummary
    count : int
        The number of bins, J. The segments between cutoffs share it by their size.
    uniform : bool
        Whether the bins have equal widths.
    cutoffs : array of shape (c,)
    fewest : int
        A bin with fewer rows is merged with a neighbour.
    least : int or array of shape (c + 1,)
        The least number of bins in each segment.

    Returns
    -------
    Partition
        Ties in x can leave fewer bins than `count`.
    """
    cutoffs = _inside(cutoffs, x)
    ends = np.concatenate([[x.low], cutoffs, [x.high]])
    if uniform:
        shares = np.maximum(_share(count, np.diff(ends)), least)
        inner = [np.linspace(a, b, j + 1)[1:-1] for a, b, j in zip(ends, ends[1:], shares)]
        return by_edges(rows, x, np.concatenate([[x.low], *inner, [x.high]]), cutoffs, fewest)

    below = rows.distribution(EMPTY, cutoffs).count(_under(cutoffs)) if len(cutoffs) else EMPTY
    starts = np.concatenate([[0], below, [x.n]])
    segments = list(zip(starts, starts[1:], np.maximum(_share(count, np.diff(starts)), least)))
    ranks = [_quantile_ranks(*segment) for segment in segments]
    known = rows.distribution(np.concatenate(ranks, axis=None), cutoffs)
    inner = [_quantiles(known, r, a, b) for r, (a, b, _) in zip(ranks, segments)]
    edges = np.sort(np.concatenate([ends, *inner]))
    return partition_at(known, x, edges, cutoffs, fewest)


def by_weight(
    rows: Rows, x: XSummary, count: int, cutoffs: Array, fewest: int = 0, least: Array | int = 1
) -> Partition:
    """Place bins of equal weight, as far as ties and heavy rows allow.

    Edge j is the least x with j / J of the weight at or below it. The arguments and the result are
    as for `by_count`.
    """
    cutoffs = _inside(cutoffs, x)
    starts = np.append(0, weight_up_to(rows, _under(cutoffs)))
    segments = zip(starts, starts[1:], np.maximum(_share(count, np.diff(starts)), least))
    wanted = np.concatenate([np.linspace(a, b, j + 1)[1:-1] for a, b, j in segments])
    if not len(wanted):
        return by_edges(rows, x, np.array([x.low, x.high]), cutoffs, fewest)
    inner = np.unique(values_at_weights(rows, x.n, wanted))
    known = rows.distribution(EMPTY, np.append(inner, cutoffs))
    below = known.count(inner)
    # A bin of the one value at which a segment begins needs an edge beyond that value.
    inner = np.where(np.isin(inner, [x.low, *cutoffs]), _between(inner, known.at(below)), inner)
    inner = inner[~np.isin(below, [*known.count(_under(cutoffs)), x.n])]  # no bin is left empty
    edges = np.concatenate([[x.low], np.union1d(inner, cutoffs), [x.high]])
    return partition_at(known, x, edges, cutoffs, fewest)


def by_edges(
    rows: Ranked,
    x: XSummary,
    edges: Array,
    cutoffs: Array,
    fewest: int = 0,
    closed_left: bool = False,
) -> Partition:
    """Make the bins between given edges, split at any cutoffs.

    Parameters
    ----------
    edges : array of shape (J + 1,)
        Increasing, and spanning all the rows.
    closed_left : bool
        Whether a row on an inner edge belongs to the bin on its right.
    rows, x, cutoffs, fewest
        As for `by_count`.

    Returns
    -------
    Partition
    """
    cutoffs = _inside(cutoffs, x)
    # 3 * 0.3 is below 0.9, and yet that edge is meant to take the rows at 0.9. In np.arange, such
    # errors add up from edge to edge.
    precision = max(4 * x.epsilon, len(edges) * 2.0**-52)
    slack = min(precision * max(-x.low, x.high), 1e-3 * np.diff(edges).min())
    inner = edges[1:-1][~(np.abs(edges[1:-1, None] - cutoffs) <= slack).any(axis=1)]
    asked = np.append(inner if closed_left else inner + slack, cutoffs)
    known = rows.distribution(EMPTY, asked) if len(asked) else _extremes(x)
    if not closed_left:
        below = known.count(inner + slack)
        inner = np.where(below > 0, np.maximum(inner, known.at(below - 1)), inner)
    edges = np.concatenate([edges[:1], np.union1d(inner, cutoffs), edges[-1:]])
    return partition_at(known, x, edges, cutoffs, fewest, closed_left)


def by_cutoffs(rows: Ranked, x: XSummary, cutoffs: Array) -> Partition:
    """Make one bin for each segment between the `cutoffs`, of shape (c,).

    Returns
    -------
    Partition
        With c + 1 bins, less any for cutoffs outside the data.
    """
    ends = np.array([x.low, x.high])
    if len(cutoffs):
        return replace(by_edges(rows, x, ends, cutoffs), values=None)
    none = np.empty(0, bool)
    return Partition(ends, np.empty(0), np.array([x.n]), none, ends[:1], ends[1:], none)


def by_value(
    rows: Rows, x: XSummary, cutoffs: Array, fewest: int = 0, merge: bool = False
) -> Partition:
    """Make one bin for each distinct value of x, with edges halfway between values.

    Parameters
    ----------
    merge : bool
        Whether a rare value is merged with a neighbour. Merged values count as one, at their mean.
    rows, x, cutoffs, fewest
        As for `by_count`.

    Returns
    -------
    Partition
    """
    assert x.values is not None
    cutoffs = _inside(cutoffs, x)
    inner = _between(x.values[:-1], x.values[1:])
    inner[np.searchsorted(x.values, cutoffs) - 1] = cutoffs
    known = rows.distribution(EMPTY, x.values)
    if merge:
        below = known.count(x.values[:-1])
        # In a small balanced design, every value has few rows and none is rare.
        least = min(MIN_MASS_POINT_ROWS, np.diff(below, prepend=0, append=x.n).max() / 2)
        rare = float(np.clip(x.n / len(x.values) / 4, least, MIN_ROWS_FOR_A_MEAN))
        inner = inner[_merged_by_rows(below, x.n, rare, np.isin(inner, cutoffs))]
    partition = partition_at(known, x, np.concatenate([[x.low], inner, [x.high]]), cutoffs, fewest)
    return as_points(rows, partition, x)


def as_points(rows: Rows, partition: Partition, x: XSummary) -> Partition:
    """Let each bin of a discrete x stand for one value: the weighted mean of those that it holds.

    Returns
    -------
    Partition
        With the same edges, and no curve in any bin.
    """
    if x.values is None or len(partition) == len(x.values):
        return partition
    least = x.values[partition.bounds(x.values)[:-1]]
    weight, offset = rows.reduce(partial(_offsets, partition.limits, least))
    mean = least + offset / weight
    return replace(partition, joined=np.zeros_like(partition.joined), left=mean, right=mean)


def _offsets(limits: Array, least: Array, block: Block) -> tuple[Array, Array]:
    """Each bin's weight, and its weighted sum of x less the bin's least value."""
    bins, size = np.searchsorted(limits, block.x), len(least)
    offsets = block.weigh(block.x - least[bins])
    return np.bincount(bins, block.w, size), np.bincount(bins, offsets, size)


def _inside(cutoffs: Array, x: XSummary) -> Array:
    return cutoffs[(cutoffs > x.low) & (cutoffs <= x.high)]


def _under(values: Array) -> Array:
    return np.nextafter(values, -np.inf)


def _between(a: Array, b: Array) -> Array:
    """The midpoint, kept below b even if a and b are neighbouring floats."""
    middle = a / 2 + b / 2
    return np.where(middle < b, middle, a)


def _extremes(x: XSummary) -> Distribution:
    return Distribution(np.array([x.low, x.high]), np.array([1, x.n]))


def _share(count: int, sizes: Array) -> Array:
    """Divide `count` bins in proportion to `sizes`, at least one each."""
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
    """The inner edges of the rows from `start` to `stop`, leaving no bin thin.

    Tied rows stay together, so a quantile among many of them moves to the nearer end of their run.
    A value on which several quantiles fall is a mass point, and so gets a bin to itself.
    """
    if ranks.size == 0:
        return np.empty(0)
    size = (stop - start) / (ranks.shape[1] + 1)
    ideal = start + size * np.arange(1, ranks.shape[1] + 1)
    edges = _between(known.at(ranks[0]), known.at(ranks[1]))
    before, after = known.count(_under(edges)), known.count(edges)
    moved = (after - before > 1) & (after - ideal > np.maximum(ideal - before, size / 4))
    cuts, first = np.unique(np.where(moved, before, after), return_index=True)
    edges = np.where(moved, known.at(before - 1), edges)[first]
    inside = (cuts > start) & (cuts < stop)
    cuts, edges = cuts[inside], edges[inside]

    # Beside a mass point of nearly all the rows, the rest would never make half a bin.
    rest = stop - start - np.diff(cuts, prepend=start, append=stop).max()
    kept = _merged_by_rows(
        cuts - start, stop - start, min(size / 2, max(MIN_ROWS_FOR_A_MEAN, rest / 10))
    )
    bounds, edges = np.concatenate([[start], cuts[kept], [stop]]), edges[kept]
    counts, least, most = np.diff(bounds), known.at(bounds[:-1]), known.at(bounds[1:] - 1)
    mass_point = (
        (least == most)
        & (counts > 1)
        & ((counts >= MASS_POINT_RATIO * size) | (bounds[:-1] == start))
    )
    return np.where(mass_point[:-1] | mass_point[1:], _between(most[:-1], least[1:]), edges)


def _merged_by_rows(cuts: Array, n: int, fewest: float, fixed: Array | None = None) -> Array:
    """Which cuts remain when bins are pooled by rows. `cuts` count the rows below each, of n."""
    below = np.concatenate([[0], cuts, [n]])
    return merge_small_bins(
        below, below, fewest, np.zeros(len(cuts), bool) if fixed is None else fixed
    )


def merge_small_bins(begun: Array, ended: Array, fewest: float, fixed: Array) -> Array:
    """Merge the smallest bin with its smaller neighbour, until none is too small.

    Parameters
    ----------
    begun, ended : array of shape (J + 1,)
        How many rows or clusters begin below each edge, and how many end there. Bin j has
        begun[j + 1] - ended[j].
    fewest : float
    fixed : boolean array of shape (J - 1,)
        The inner edges that must stay.

    Returns
    -------
    integer array
        The inner edges that remain, counted from 0.
    """
    edges, walls = np.arange(len(begun)), np.concatenate([[True], fixed, [True]])
    while True:
        counts = (begun[edges[1:]] - ended[edges[:-1]]).round(9)  # lest rounding break a tie
        counts = np.where(walls[:-1] & walls[1:], np.inf, counts)
        j = counts.argmin()
        if counts[j] >= fewest:
            return edges[1:-1] - 1
        gone = j + 1 if walls[j] or (not walls[j + 1] and counts[j + 1] < counts[j - 1]) else j
        edges, walls = np.delete(edges, gone), np.delete(walls, gone)


def keeping_edges(
    rows: Ranked, x: XSummary, partition: Partition, kept: Array, cutoffs: Array
) -> Partition:
    """Remove inner edges from a partition.

    Parameters
    ----------
    kept : integer array
        The inner edges that remain, from `merge_small_bins`.
    rows, x, partition, cutoffs
        The partition, and what it was made from.

    Returns
    -------
    Partition
    """
    if len(kept) == len(partition) - 1:
        return partition
    return by_edges(rows, x, partition.edges[[0, *(kept + 1), -1]], cutoffs)


def partition_at(
    known: Distribution,
    x: XSummary,
    edges: Array,
    cutoffs: Array,
    fewest: int,
    closed_left: bool = False,
) -> Partition:
    """Count the rows between edges, and decide where a curve on those bins breaks (SA-2).

    Parameters
    ----------
    known : Distribution
        Of x, exact at the edges.
    x, edges, cutoffs, fewest, closed_left
        As for `by_edges`, but any cutoffs are among the edges already.

    Returns
    -------
    Partition
    """
    at_cutoff = (edges[1:-1, None] == cutoffs).any(axis=1)
    limits = np.where(at_cutoff | closed_left, _under(edges[1:-1]), edges[1:-1])
    kept = _merged_by_rows(known.count(limits), x.n, fewest, at_cutoff)
    edges = np.concatenate([edges[:1], edges[1:-1][kept], edges[-1:]])
    limits, at_cutoff = limits[kept], at_cutoff[kept]
    bounds = np.concatenate([[0], known.count(limits), [x.n]])
    counts = np.diff(bounds)
    if counts.min() < fewest:
        where = "on one side of a cutoff" if len(cutoffs) else "in all"
        raise EstimationError(
            f"`min_count` is {fewest:,}, but there are only {counts.min():,} rows {where}."
        )
    least, greatest = known.at(bounds[:-1]), known.at(bounds[1:] - 1)
    has_curve = _has_curve(counts, least, greatest, limits)
    # A hole at a cutoff is a gap, if it is wider than the bin's own rows are spread.
    holes = np.array([least - edges[:-1], edges[1:] - greatest]) > (greatest - least) * (1 + 1e-6)
    holes &= (counts >= MIN_ROWS_FOR_A_MEAN) & (greatest > least)
    while True:
        # Curves run up to a cutoff, but stop with the data at a mass point, a gap or either end.
        joined = has_curve[:-1] & has_curve[1:] & ~at_cutoff
        from_edge = np.append(False, joined | (at_cutoff & ~holes[0, 1:]))
        to_edge = np.append(joined | (at_cutoff & ~holes[1, :-1]), False)
        left = np.where(from_edge & has_curve, edges[:-1], least)
        right = np.where(to_edge & has_curve, edges[1:], greatest)
        right = np.where(counts == 0, left, right)
        # A bin that this leaves with no width has no curve after all, which may cut back the next.
        if not (has_curve & (left == right)).any():
            return Partition(edges, limits, counts, joined, left, right, at_cutoff, x.tied_values)
        has_curve &= left != right


def _has_curve(counts: Array, least: Array, greatest: Array, limits: Array) -> Array:
    """Return the bins that a curve runs through: not empty ones, mass points or a discrete x's."""
    one_value = (counts == 0) | (least == greatest)
    if one_value.all():
        return ~one_value
    # Among ordinary ties, a bin may happen to hold just the value at its right edge: no mass point.
    ends_at_its_value = np.append(greatest[:-1] == limits, False)
    least_rows = np.where(ends_at_its_value, MASS_POINT_RATIO * counts.sum() / len(counts), 0)
    is_mass_point = one_value & (counts >= np.maximum(MIN_MASS_POINT_ROWS, least_rows))
    return (counts > 0) & ~is_mass_point
