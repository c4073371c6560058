"""Passes over a Dask frame. Each reads every partition afresh and returns only sums.

Nothing is kept on the workers between passes, so a lost worker costs only its running tasks.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import count
from typing import Any
from uuid import uuid4

import dask

from ..._engine.lockstep import ask
from ..._engine.progress import detail
from ..._engine.rows import Combine, T
from .. import columns
from ..columns import Term
from ..table import Table

FAN_IN = 8

# pandas fills an Index's hash table at the first lookup, and another thread can find it half full.
# A worker's threads share our levels, and the partitions may share their column labels.
lookups = threading.Lock()


@dataclass(frozen=True)
class Frame:
    """The partitions of the columns used, and how to read one."""

    parts: list
    terms: list[Term]
    read: Callable[[list[Term]], Table]
    passes: count = field(default_factory=lambda: count(1))

    def reduce(self, function: Callable[[Table], T], combine: Combine) -> T:
        return ask(self._one_pass, (function, combine))

    def _one_pass(self, requests: list) -> list:
        """The tree has a fixed shape, so the sums do not depend on the scheduling."""
        detail(f"pass {next(self.passes)} over {len(self.parts):,} partitions")
        functions, combines = zip(*requests)
        job = _shared(partial(_on_partition, self.terms, self.read, functions))
        tasks = [dask.delayed(_run)(job, part) for part in self.parts]
        fold = _shared(partial(_fold, combines))
        while len(tasks) > 1:
            starts = range(0, len(tasks), FAN_IN)
            tasks = [dask.delayed(_run)(fold, *tasks[i : i + FAN_IN]) for i in starts]
        return tasks[0].compute().value


@dataclass(frozen=True)
class _Box:
    """Keeps Dask from looking for tasks inside our tuples and dataclasses."""

    value: Any


def _shared(function: Callable) -> Any:
    """One node of the graph, so that what the function carries is sent once to each worker."""
    return dask.delayed(_Box(function), name=f"snsbins-{uuid4().hex}", traverse=False)


def _run(job: _Box, *inputs: Any) -> _Box:
    return _Box(job.value(*inputs))


def _fold(combines: tuple[Combine, ...], *boxes: _Box) -> list:
    found = ([b.value[i] for b in boxes if b.value[i] is not None] for i in range(len(combines)))
    return [reduce(combine, parts) if parts else None for combine, parts in zip(combines, found)]


def _on_partition(terms: list[Term], read: Callable, functions: tuple, part: Any) -> list:
    if len(part) == 0:
        return [None] * len(functions)
    with lookups:
        terms = columns.fetch(part, terms)
    table = read(terms)
    return [function(table) for function in functions]
