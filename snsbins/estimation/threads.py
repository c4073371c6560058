"""Spread long NumPy calls over the cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


def in_threads(function: Callable[[Any], T], items: Sequence[Any], work: int) -> Iterator[T]:
    """`map`, on several cores if the `work` (in rows or numbers) repays starting them.

    The order is kept, so sums repeat to the last bit.
    """
    workers = min(len(items), _cores()) if work >= 400_000 else 1
    if workers < 2:
        yield from map(function, items)
        return
    # This thread takes its share, and whatever no helper has begun: left to wait, it would be
    # woken for every result.
    pool = _helpers(os.getpid())
    given = {i: pool.submit(function, item) for i, item in enumerate(items) if i % workers}
    try:
        for i, item in enumerate(items):
            future = given.pop(i, None)
            yield function(item) if future is None or future.cancel() else future.result()
    finally:
        for future in given.values():
            future.cancel()


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Kept, as new threads are slow to find a free core; by process, as a fork loses them."""
    return ThreadPoolExecutor(_cores() - 1, "snsbins")


def _cores() -> int:
    return min(os.cpu_count() or 1, 4)
