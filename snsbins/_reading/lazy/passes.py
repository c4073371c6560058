"""Passes over the partitions of a Dask frame, which return only sums.

What is made of a partition may be kept on the workers between passes. Dask makes it again if a
worker is lost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from inspect import signature
from itertools import count
from typing import Any
from uuid import uuid4

import dask
import dask.base

from ..._engine.progress import detail
from ..._engine.rows import Combine, T, ask
from ..._engine.spool import Spool, SpoolFile

FAN_IN = 8
LOCAL_ROOM = 1e9  # bytes, without a cluster


@dataclass(frozen=True)
class DaskFrame:
    """The `LazySource` rows of a Dask frame."""

    example: Any
    partitions: list

    @classmethod
    def of(cls, frame: Any, names: list) -> DaskFrame:
        return cls(
            frame._meta, frame[[name for name in names if name in frame.columns]].to_delayed()
        )

    def parts(self, make: Callable[[int, Any], Any], passes: count) -> DaskParts:
        return DaskParts(self.partitions, make, passes)


class DaskParts:
    """What `make` gives for each partition."""

    def __init__(self, partitions: list, make: Callable[[int, Any], Any], passes: count) -> None:
        job, run = _shared(make), dask.delayed(_run)
        self._lazy = self._parts = [run(job, i, part) for i, part in enumerate(partitions)]
        self._passes, self._holders = passes, [None] * len(partitions)

    def keep(self, size: float) -> None:
        """Hold the parts until `release`: in memory if there is room, and otherwise in files.

        Dask's own spilling would write each part again on every pass.
        """
        if size <= _room():
            self._parts = list(dask.persist(*self._lazy))
        elif client := _client():
            from distributed import futures_of, wait

            self._parts = list(dask.persist(*map(dask.delayed(_spooled), self._lazy)))
            wait(futures := futures_of(self._parts))
            holders = client.who_has(futures)
            self._holders = [holders.get(part.key) for part in self._parts]

    def release(self) -> None:
        kept, self._parts, self._holders = self._parts, self._lazy, [None] * len(self._lazy)
        if kept is not self._lazy and _client():
            from distributed import futures_of

            for future in futures_of(kept):
                future.release()

    def reduce(self, function: Callable[[Any], T], combine: Combine) -> T:
        return ask(self._one_pass, [(function, combine)])[0]

    def _one_pass(self, requests: list) -> list:
        """The tree has a fixed shape, so the sums do not depend on the scheduling."""
        detail(f"pass {next(self._passes)} over {len(self._parts):,} partitions")
        functions, combines = zip(*requests)
        job = _shared(partial(_on_part, functions))
        tasks = []
        for part, holder in zip(self._parts, self._holders):
            # Dask takes a file's handle to be small, and would send it, with all its rows.
            place: dict = {"workers": list(holder), "allow_other_workers": True} if holder else {}
            with dask.annotate(**place):
                tasks.append(dask.delayed(_run)(job, part))
        fold = _shared(partial(_fold, combines))
        while len(tasks) > 1:
            starts = range(0, len(tasks), FAN_IN)
            tasks = [dask.delayed(_run)(fold, *tasks[i : i + FAN_IN]) for i in starts]
        return tasks[0].compute().value


def _client() -> Any:
    """The distributed client that Dask would compute on, if any."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def _room() -> float:
    """Return the bytes that may be held in memory: half of what any workers have."""
    if (client := _client()) is None:
        return LOCAL_ROOM if dask.config.get("scheduler", None) != "processes" else 0
    # Newer clients list only a few workers unless asked. A limit of 0 or None means no limit.
    every = {"n_workers": -1} if "n_workers" in signature(client.scheduler_info).parameters else {}
    workers = client.scheduler_info(**every)["workers"].values()
    return 0.5 * sum(worker["memory_limit"] or float("inf") for worker in workers)


@dataclass(frozen=True)
class _Box:
    """Keeps Dask from looking for tasks inside our tuples and dataclasses."""

    value: Any

    def __sizeof__(self) -> int:
        """Tells a worker when to spill."""
        blocks = self.value.values() if isinstance(self.value, dict) else ()
        return 64 + sum(getattr(a, "nbytes", 0) for block in blocks for a in vars(block).values())


def _shared(function: Callable) -> Any:
    """One node of the graph, so that what the function carries is sent once to each worker."""
    return dask.delayed(_Box(function), name=f"snsbins-{uuid4().hex}", traverse=False)


def _run(job: _Box, *inputs: Any) -> _Box:
    return _Box(job.value(*inputs))


def _fold(combines: tuple[Combine, ...], *boxes: _Box) -> list:
    values_by_job = (
        [b.value[i] for b in boxes if b.value[i] is not None] for i in range(len(combines))
    )
    return [
        reduce(combine, parts) if parts else None for combine, parts in zip(combines, values_by_job)
    ]


def _spooled(part: _Box) -> _Box:
    """Return the part in a file, which goes when Dask forgets the part."""
    from distributed import get_worker

    return _Box(SpoolFile(part.value, Spool(get_worker().local_directory)))


def _on_part(functions: tuple, part: _Box) -> list:
    value = part.value.load() if isinstance(part.value, SpoolFile) else part.value
    return [None if value is None else function(value) for function in functions]
