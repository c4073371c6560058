"""Keep BLAS on one thread during a fit.

Our matrices are small, and we spread the rows over the cores ourselves. After each call BLAS's
own threads would spin for a while, taking those cores: a third of the time at a million rows.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_users = 0


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last of any overlapping fits restores it."""
    global _users
    with _lock:
        if _users == 0:
            for library in _libraries():
                _limit.callback(library.set_num_threads, library.get_num_threads())
                library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
