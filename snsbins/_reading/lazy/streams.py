"""A Polars LazyFrame, a DuckDB relation or an Arrow dataset, run once and read in batches."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import reduce
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.progress import detail
from ..._engine.rows import Combine, T, ask
from ..._engine.spool import Spool, SpoolFile
from ..columns import QueryResult
from ..other_frames import batches

BATCH_ROWS, BATCH_VALUES = 2**20, 2**23  # at most; with fewer, the work for each bin adds up
MEMORY_ROOM = 100e6  # bytes: a result that is no larger is held in memory, as any other frame is


@dataclass(frozen=True)
class Stream:
    """The `LazySource` rows of a query, in temporary files."""

    example: dict[Hashable, pd.Series]
    batches: list[SpoolFile]
    spool: Spool  # for the sorted blocks, which outlive the batches
    sorted_once: bool = False  # whether each batch may go as soon as it is sorted

    def parts(self, make: Callable[[int, Any], Any], passes: count) -> SpooledParts:
        return SpooledParts(self, make, passes)

    def collected(self) -> dict[Hashable, pd.Series]:
        return QueryResult(_joined([batch.load(mapped=False) for batch in self.batches]))


def run_once(source: Any, names: list, held: ExitStack) -> Stream | dict[Hashable, pd.Series]:
    """Return these columns, as a `Stream` if they are large. Its batches go when `held` closes."""
    kept: list = []
    size, spool, rows = 0, None, 0
    with closing(
        batches(source, names, min(BATCH_ROWS, BATCH_VALUES // len(names) + 1))
    ) as stream_of_batches:
        for batch in stream_of_batches:
            size += sum(column.memory_usage(index=False) for column in batch.values())
            detail(f"{(rows := rows + len(batch[names[0]])):,} rows")
            kept.append(batch if spool is None else SpoolFile(batch, spool))
            if spool is None and size > MEMORY_ROOM:
                example = {name: column.iloc[:0].copy() for name, column in batch.items()}
                held.callback((spool := Spool()).remove)
                kept = [SpoolFile(each, spool) for each in kept]
    if spool is None:
        return QueryResult(_joined(kept))
    blocks = Spool()

    @held.push
    def remove_after_an_error(kind: Any, *_: Any) -> None:
        if kind is not None:  # its traceback would keep the files
            blocks.remove()

    return Stream(example, kept, blocks)


def _joined(batches: list[dict]) -> dict[Hashable, pd.Series]:
    def whole(parts: list[pd.Series]) -> pd.Series:
        parts = [part for part in parts if len(part)] or parts[:1]
        if parts[0].dtype == "category":
            return _joined_categories(parts)
        return pd.concat(parts, ignore_index=True)

    return (
        batches[0] if len(batches) == 1 else {k: whole([b[k] for b in batches]) for k in batches[0]}
    )


def _joined_categories(parts: list[pd.Series]) -> pd.Series:
    """Each batch may have categories of its own. As in Arrow, they keep their first order."""
    lists = [part.cat.categories for part in parts if len(part.cat.categories)]
    categories = lists[0].append(lists[1:]).unique() if lists else parts[0].cat.categories
    codes = [
        np.append(categories.get_indexer(part.cat.categories), -1)[part.cat.codes] for part in parts
    ]
    return pd.Series(pd.Categorical.from_codes(np.hstack(codes), categories, parts[0].cat.ordered))


class SpooledParts:
    """What `make` gives for each batch, passed over one after another."""

    def __init__(self, stream: Stream, make: Callable[[int, Any], Any], passes: count) -> None:
        self._stream: Stream | None = stream
        self._make, self._passes = make, passes
        self._kept: list[SpoolFile] = []

    def keep(self, size: float) -> None:
        """The query is not run again, so the parts are kept for as long as the result is."""
        assert self._stream is not None
        for batch, part in zip(self._stream.batches, self._each("sorting")):
            self._kept.append(SpoolFile(part, self._stream.spool))
            if self._stream.sorted_once:
                batch.remove()
        self._stream = None

    def release(self) -> None:
        pass

    def reduce(self, function: Callable[[Any], T], combine: Combine) -> T:
        return ask(self._one_pass, [(function, combine)])[0]

    def _each(self, doing: str) -> Iterator[Any]:
        files = self._stream.batches if self._stream else self._kept
        for i, file in enumerate(files):
            detail(f"{doing}, batch {i + 1:,} of {len(files):,}")
            yield self._make(i, file.load()) if self._stream else file.load()

    def _one_pass(self, requests: list) -> list:
        # Results are combined in pairs, and pairs of pairs, since some grow with the rows.
        stacks: list[list] = [[] for _ in requests]
        for part in filter(None, self._each(f"pass {next(self._passes)}")):
            for stack, (function, combine) in zip(stacks, requests):
                depth, result = 0, function(part)
                while result is not None and stack and stack[-1][0] == depth:
                    depth, result = depth + 1, combine(stack.pop()[1], result)
                if result is not None:
                    stack.append((depth, result))
        return [
            reduce(combine, [result for _, result in stack]) if stack else None
            for stack, (_, combine) in zip(stacks, requests)
        ]
