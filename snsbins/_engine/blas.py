"""Keep BLAS on one thread during a fit.

Our matrices are small, and we spread the rows over the cores ourselves. After each call BLAS's
own threads would spin for a while, taking those cores: half of the time at a million rows.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_held = threading.Lock()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the process's, and only the thread that changed it can restore it.

    So a fit that overlaps another leaves it alone.
    """
    if not _held.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _held.release()
