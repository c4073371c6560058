"""Put the rows in the order of x: the largest single cost of a fit.

Moving rows straight to their places misses the cache every time. So they are first dealt into a
few ranges of x, each small enough for the cache, and then ordered within each range.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._typing import Array
from .threads import in_threads

RANGE_ROWS, CHUNK_ROWS = 2**16, 2**17  # rows in a range, and rows dealt at a time


@dataclass(frozen=True)
class Order:
    """The stable order of some finite floats."""

    x: Array  # sorted
    dealt: Array | None  # where each row is dealt to, unless there is one range
    ranges: list[tuple[slice, Array]]  # each range, and the order within it

    def arrange(self, column: Array, out: Array, centre: float = 0, factor: float = 1) -> Array:
        """Write (column - centre) * factor to `out`, in this order."""
        if self.dealt is not None:
            out[self.dealt] = column
        for rows, within in self.ranges:
            # The arithmetic goes first: it reads in sequence, and leaves the range in the cache.
            part = (column if self.dealt is None else out)[rows] - centre
            part *= factor
            part.astype(out.dtype, copy=False).take(within, out=out[rows], mode="clip")
        return out


def sort(x: Array) -> Order:
    parts = min(len(x) // RANGE_ROWS, 256)
    if parts < 2:
        within = _argsort(x)
        return Order(x.take(within), None, [(slice(None), within)])
    low, high = np.quantile(x[:: len(x) // 1000], [0.01, 0.99])
    chunks = [slice(i, i + CHUNK_ROWS) for i in range(0, len(x), CHUNK_ROWS)]
    # One array for all the ranges' orders, as the system is slow to hand out many small ones.
    dealt, orders, out = np.empty(len(x), np.intp), np.empty(len(x), np.intp), np.empty(len(x))

    def count(chunk: slice) -> tuple[Array, Array]:
        key = _coarse(x[chunk], low, high, parts).astype(np.uint8)
        order = key.argsort(kind="stable")
        dealt[chunk][order] = np.arange(len(key))
        starts = key.searchsorted(np.arange(parts, dtype=np.uint8), sorter=order)
        return key, np.diff(starts, append=len(key))

    keys, counts = zip(*in_threads(count, chunks, len(x)))
    # A range holds its rows of the first chunk, then those of the second, and so on.
    ends = np.cumsum(np.transpose(counts)).reshape(parts, -1)

    def deal(i: int) -> None:
        dealt[chunks[i]] += (ends[:, i] - counts[i].cumsum()).take(keys[i], mode="clip")
        out[dealt[chunks[i]]] = x[chunks[i]]

    list(in_threads(deal, range(len(chunks)), len(x)))
    ranges = [slice(a, b) for a, b in pairwise([0, *ends[:, -1]]) if b > a]

    def finish(rows: slice) -> tuple[slice, Array]:
        orders[rows] = within = _argsort(out[rows])
        out[rows] = out[rows].take(within, mode="clip")
        return rows, orders[rows]

    return Order(out, dealt, list(in_threads(finish, ranges, len(x))))


def _argsort(x: Array) -> Array:
    """NumPy sorts 16-bit integers in linear time, and then nearly sorted floats in little more."""
    order = _coarse(x, x.min(), x.max(), 2**16).astype(np.uint16).argsort(kind="stable")
    return order.take(x.take(order, mode="clip").argsort(kind="stable"), mode="clip")


def _coarse(x: Array, low: float, high: float, count: int) -> Array:
    """A number in [0, count) that never falls as x rises."""
    with np.errstate(over="ignore"):
        key = x - low
        key *= count / np.clip(high - low, 1e-300, 1e300)
    return key.clip(0, count - 1, out=key)
