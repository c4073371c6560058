"""Sort x: the largest single cost of a fit."""

from __future__ import annotations

import numpy as np

from ..estimation.rows import Array, in_threads

PART = 2**15  # rows that fit in cache


def sort(x: Array) -> tuple[Array, Array]:
    """The stable order of finite floats, and the sorted values.

    NumPy sorts 8- and 16-bit integers in linear time, and nearly sorted floats in nearly linear
    time. So deal the rows into ranges of x, and on several cores order each range by a coarse key
    and then exactly. At worst, this is one merge sort.
    """
    parts = min(len(x) // PART, 256)
    if parts < 2:
        return _sort_part(x)
    low, high = np.quantile(x[:: len(x) // 1000], [0.01, 0.99])
    key = _coarse(x, low, high, parts).astype(np.uint8)
    order, out = key.argsort(kind="stable"), np.empty(len(x))
    bounds = np.append(key.searchsorted(np.arange(parts, dtype=np.uint8), sorter=order), len(x))

    def finish(i: int) -> None:
        rows = slice(bounds[i], bounds[i + 1])
        inner, out[rows] = _sort_part(x.take(order[rows]))
        order[rows] = order[rows].take(inner)

    list(in_threads(finish, np.flatnonzero(np.diff(bounds)).tolist(), len(x)))
    return order, out


def _sort_part(x: Array) -> tuple[Array, Array]:
    order = _coarse(x, x.min(), x.max(), 2**16).astype(np.uint16).argsort(kind="stable")
    order = order.take(x.take(order).argsort(kind="stable"))
    return order, x.take(order)


def _coarse(x: Array, low: float, high: float, count: int) -> Array:
    """A number in [0, count) that never falls as x rises."""
    with np.errstate(over="ignore"):
        key = x - low
        key *= count / np.clip(high - low, 1e-300, 1e300)
    return key.clip(0, count - 1, out=key)
