"""Spread long NumPy calls over the cores, and keep BLAS off them meanwhile."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_held = threading.Lock()


def in_threads(function: Callable[[Any], T], items: Sequence[Any], work: int) -> Iterator[T]:
    """`map`, on several cores if the `work` (in rows or numbers) repays starting them.

    The order is kept, so sums repeat to the last bit. No thread outlives the call.
    """
    results: dict[int, Future] = {i: Future() for i in range(len(items))}
    unclaimed, over = deque(range(len(items))), threading.Event()

    def take() -> bool:
        try:
            i = unclaimed.popleft()
        except IndexError:
            return False
        try:
            results[i].set_result(function(items[i]))
        except Exception as error:
            results[i].set_exception(error)
        return True

    def help_out() -> None:
        _abandoned.set(over)
        while take():
            pass

    wanted = min(len(items), _cores()) - 1 if work >= 400_000 else 0
    helpers = [thread for _ in range(wanted) if (thread := started(help_out))]
    try:
        for i in range(len(items)):
            while not results[i].done() and take():
                pass
            yield results[i].result()
            del results[i]
    finally:
        unclaimed.clear()
        over.set()
        for thread in helpers:
            thread.join()


def checkpoint() -> None:
    """In a long loop: stop a helper whose caller was interrupted, or failed."""
    if (over := _abandoned.get()) is not None and over.is_set():
        raise InterruptedError


def started(target: Callable[..., object], *arguments: object) -> threading.Thread | None:
    """A running thread, or None where none can start: in Pyodide, or as Python shuts down."""
    thread = threading.Thread(target=copy_context().run, args=(target, *arguments), daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def _cores() -> int:
    return min(os.cpu_count() or 1, 4)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """After each call BLAS's own threads would spin, and take the cores from ours.

    That is half of the time at a million rows. The setting is the process's, and only the thread
    that changed it can restore it, so a fit that overlaps another leaves it alone.
    """
    if not _held.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _held.release()
