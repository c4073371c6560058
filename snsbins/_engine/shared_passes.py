"""Let the curves of one call, and the parts of one curve, share their passes over a lazy frame.

Each is estimated by ordinary sequential code, in a thread of its own. A thread that asks
for a pass waits until every other has asked too or has finished, and one pass then serves all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from .threads import started

T = TypeVar("T")
Serve = Callable[[list], list]  # answers several requests at once

_desk: ContextVar[SimpleQueue | None] = ContextVar("desk", default=None)


def ask(serve: Serve, requests: list) -> list:
    """Return the answers to some requests, served with others if inside `in_shared_passes`."""
    desk = _desk.get()
    if desk is None:
        return serve(requests)
    answers: Future = Future()
    desk.put((serve, requests, answers))
    return answers.result()


def in_shared_passes(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`map`, with the requests that the calls make served in batches by this thread."""
    if len(items) < 2:
        return list(map(function, items))
    desk: SimpleQueue = SimpleQueue()
    results: list[Future] = [Future() for _ in items]

    def work(item: Any, result: Future) -> None:
        _desk.set(desk)
        try:
            result.set_result(function(item))
        except BaseException as error:
            result.set_exception(error)
        desk.put(None)

    threads = [started(work, *job) for job in zip(items, results)]
    running = sum(map(bool, threads))
    waiting: list = []
    try:
        while running:
            entry = desk.get()
            running, waiting = running - 1, waiting + [entry] * (entry is not None)
            if waiting and not running:
                every = [request for _, requests, _ in waiting for request in requests]
                found = iter(ask(waiting[0][0], every))  # this thread may be sharing passes too
                for _, requests, answers in waiting:
                    answers.set_result([next(found) for _ in requests])
                running, waiting = len(waiting), []
    except BaseException:
        # Refuse every request, made or still to come, so that no thread is left waiting.
        while any(thread and thread.is_alive() for thread in threads):
            with suppress(Empty):
                waiting.append(desk.get(timeout=0.01))
            for _, _, answer in filter(None, waiting):
                answer.cancel()
        raise
    return [r.result() if t else function(item) for item, t, r in zip(items, threads, results)]
