"""Rows as the estimator sees them: blocks sorted by x, and passes over them.

Several jobs can share their passes over a lazy frame. Each is ordinary sequential code, in a thread
of its own. A thread that asks for a pass waits until every other has asked too or has finished, and
one pass then serves all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial, reduce
from queue import Empty, SimpleQueue
from typing import Any, Protocol, TypeVar

import numpy as np

from .._typing import Array
from .threads import in_threads, started

T = TypeVar("T")
Combine = Callable[[Any, Any], Any]

BLOCK_ROWS, CODED_BLOCK_ROWS = 2**17, 2**19  # rows
ROWS_PER_LEVEL = 2**12  # in a piece, from which its tables by level cost little beside its rows
Serve = Callable[[list], list]  # answers several requests at once

_request_queue: ContextVar[SimpleQueue | None] = ContextVar("desk", default=None)


@dataclass(frozen=True)
class Block:
    """Some rows, sorted by x. Each variable runs along the last axis."""

    x: Array
    z: Array  # the controls and then y, centred and scaled
    w: Array | None
    effects: Array  # level codes, one row per fixed effect
    clusters: Array  # cluster codes, one row per term of the multi-way variance
    exposure: Array | None = None  # of a count, which y then holds as a rate

    @property
    def weights(self) -> Array:
        return np.ones(len(self.x)) if self.w is None else self.w

    @property
    def coded(self) -> bool:
        return bool(len(self.effects) or len(self.clusters))

    def weigh(self, values: Array) -> Array:
        return values if self.w is None else values * self.w

    def select(self, rows: slice | Array) -> Block:
        w, exposure = (None if v is None else v[rows] for v in (self.w, self.exposure))
        codes = self.effects[:, rows], self.clusters[:, rows]
        return Block(self.x[rows], self.z[:, rows], w, *codes, exposure)

    def with_outcome(self, y: Array) -> Block:
        return replace(self, z=np.vstack([self.z[:-1], y]))

    def split(self) -> list[Block]:
        """Pieces that stay in cache; larger with many levels, whose tables are costly to add up."""
        size = BLOCK_ROWS
        if self.coded:
            levels = np.vstack([self.effects[:, ::64], self.clusters[:, ::64]]).max(initial=0)
            size = max(CODED_BLOCK_ROWS, min(ROWS_PER_LEVEL * int(levels), len(self.x) // 4 + 1))
        return [self.select(slice(i, i + size)) for i in range(0, len(self.x), size)]


@dataclass(frozen=True)
class Layout:
    """The shape of every block."""

    n_controls: int
    effects: tuple[int, ...]  # the number of codes of each fixed effect
    clusters: tuple[int, ...]  # the number of codes of each cluster term
    ways: tuple[int, ...]  # how many cluster variables each term intersects


@dataclass(frozen=True)
class Distribution:
    """The sorted values of x, each once or with `cumulative` counts of rows."""

    values: Array
    cumulative: Array | None = None

    def at(self, ranks: Array) -> Array:
        """The order statistics, counted from zero."""
        if self.cumulative is not None:
            ranks = np.searchsorted(self.cumulative, ranks, side="right")
        return self.values.take(ranks, mode="clip")

    def count(self, limits: Array) -> Array:
        """The number of rows at or below each limit."""
        index = self.values.searchsorted(limits, side="right")
        return index if self.cumulative is None else np.append(0, self.cumulative)[index]

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        return self


def add(a: Any, b: Any) -> Any:
    """Add two results that may be nested tuples, named or not; None stands for nothing."""
    if a is None or b is None:
        return b if a is None else a
    if not isinstance(a, tuple):
        return a + b
    return getattr(a, "_make", tuple)(map(add, a, b))


class Ranked(Protocol):
    def distribution(self, ranks: Array, values: Array) -> Distribution:
        """The distribution of x, exact at these ranks and values and at their neighbours."""


class Rows(Ranked, Protocol):
    """A source of blocks. Each call costs one pass over the data at most."""

    @property
    def approximate(self) -> Distribution:
        """The distribution of x as known without a pass, which may be approximate."""

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        """Apply `function` to every block and combine the results."""


@dataclass(frozen=True)
class MemoryRows:
    """All the rows in one sorted block."""

    block: Block

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        # Plain blocks make thin products, which hold the interpreter's lock: threads would queue.
        work = len(self.block.x) if self.block.coded else 0
        return reduce(combine, in_threads(function, self.block.split(), work))

    @property
    def approximate(self) -> Distribution:
        return Distribution(self.block.x)

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        return self.approximate


@dataclass(frozen=True)
class MappedRows:
    """Rows whose weights or outcome are changed on the way to each sum."""

    rows: Rows
    change: Callable[[Block], Block]

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        return self.rows.reduce(partial(_changed, self.change, function), combine)

    @property
    def approximate(self) -> Distribution:
        return self.rows.approximate

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        return self.rows.distribution(ranks, values)


@dataclass(frozen=True)
class ChainedRows:
    """Several sources of rows as one. Each lies wholly to the right of the one before."""

    parts: Sequence[Rows]

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        return reduce(combine, each(self, lambda part: part.reduce(function, combine), self.parts))

    @property
    def approximate(self) -> Distribution:
        return Distribution(in_memory(self).x)

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        return self.approximate


def is_in_memory(rows: Rows) -> bool:
    while isinstance(rows, MappedRows | ChainedRows):
        rows = rows.rows if isinstance(rows, MappedRows) else rows.parts[0]
    return isinstance(rows, MemoryRows)


def each(rows: Rows, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`map`, over work that shares its passes over these rows if they are not in memory."""
    return list(map(function, items)) if is_in_memory(rows) else in_shared_passes(function, items)


def together(rows: Rows, *jobs: Callable[[], Any]) -> list:
    """Return what each job does. They must not depend on each other."""
    return each(rows, lambda job: job(), jobs)


def in_memory(rows: Rows) -> Block:
    """Return all the rows as one block. What calls this is listed in `needs_all_rows`."""
    if isinstance(rows, MappedRows):
        return rows.change(in_memory(rows.rows))
    if isinstance(rows, ChainedRows):
        columns = zip(*(vars(in_memory(part)).values() for part in rows.parts))
        return Block(*(None if c[0] is None else np.hstack(c) for c in columns))  # type: ignore[arg-type]
    assert isinstance(rows, MemoryRows)
    return rows.block


def _changed(change: Callable[[Block], Block], function: Callable[[Block], T], block: Block) -> T:
    return function(change(block))


def ask(serve: Serve, requests: list) -> list:
    """Return the answers to some requests, served with others if inside `in_shared_passes`."""
    queue = _request_queue.get()
    if queue is None:
        return serve(requests)
    answers: Future = Future()
    queue.put((serve, requests, answers))
    return answers.result()


def in_shared_passes(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`map`, with the requests that the calls make served in batches by this thread."""
    if len(items) < 2:
        return list(map(function, items))
    queue: SimpleQueue = SimpleQueue()
    results: list[Future] = [Future() for _ in items]

    def work(item: Any, result: Future) -> None:
        _request_queue.set(queue)
        try:
            result.set_result(function(item))
        except BaseException as error:
            result.set_exception(error)
        queue.put(None)

    threads = [started(work, *job) for job in zip(items, results)]
    running = sum(map(bool, threads))
    waiting: list = []
    try:
        while running:
            entry = queue.get()
            running -= 1
            if entry is not None:
                waiting.append(entry)
            if waiting and not running:
                every = [request for _, requests, _ in waiting for request in requests]
                served = iter(ask(waiting[0][0], every))  # this thread may be sharing passes too
                for _, requests, answers in waiting:
                    answers.set_result([next(served) for _ in requests])
                running, waiting = len(waiting), []
    except BaseException:
        # Refuse every request, made or still to come, so that no thread is left waiting.
        while any(thread and thread.is_alive() for thread in threads):
            with suppress(Empty):
                waiting.append(queue.get(timeout=0.01))
            for _, _, answer in filter(None, waiting):
                answer.cancel()
        raise
    return [r.result() if t else function(item) for item, t, r in zip(items, threads, results)]
