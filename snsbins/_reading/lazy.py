"""Rows from a Dask frame. Every pass reads each partition afresh and returns only sums.

Nothing is kept on the workers between passes, so a lost worker costs only its running tasks.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import count
from typing import Any
from uuid import uuid4

import dask
import numpy as np
import pandas as pd

from .._options import Options, check_clustered
from .._progress import detail
from ..estimation.ranks import Sketch, Window
from ..estimation.rows import Array, Block, Combine, Distribution, T, add
from ..estimation.sample import describe
from . import columns, values
from .axis import Axis
from .columns import Term
from .lockstep import ask, together
from .study import Group, Study, assemble, layout_of
from .summary import Summary, build_block, sort_rows, summarize
from .table import Names, Table, check_levels, read_table

FAN_IN = 8

# pandas fills an Index's hash table at the first lookup, and another thread can find it half full.
# A worker's threads share our levels, and the partitions may share their column labels.
_lookups = threading.Lock()


@dataclass(frozen=True)
class Frame:
    """The partitions of the columns used, and how to read one."""

    parts: list
    terms: list[Term]
    options: Options
    passes: count = field(default_factory=lambda: count(1))

    def reduce(self, function: Callable[[Table], T], combine: Combine) -> T:
        return ask(self._one_pass, (function, combine))

    def _one_pass(self, requests: list) -> list:
        """The tree has a fixed shape, so the sums do not depend on the scheduling."""
        detail(f"pass {next(self.passes)} over {len(self.parts):,} partitions")
        functions, combines = zip(*requests)
        job = _shared(partial(_on_partition, self.terms, self.options, functions))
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


def _on_partition(terms: list[Term], options: Options, functions: tuple, part: Any) -> list:
    if len(part) == 0:
        return [None] * len(functions)
    with _lookups:
        terms = columns.fetch(part, terms)
    table = read_table(terms, options, whole=False)
    return [function(table) for function in functions]


@dataclass(frozen=True)
class Survey:
    """What the first pass learns."""

    names: Names
    axis: Axis | None
    n_rows: int
    reasons: Counter
    dropped: dict[tuple, int]
    groups: dict[tuple, tuple[Summary, Sketch]]
    levels: list[pd.Index]  # of the effects and then of the cluster terms

    @classmethod
    def of(cls, table: Table) -> Survey:
        dropped, groups = {}, {}
        for key, rows, dropped[key] in table.split():
            if rows is None or len(rows):
                x = sort_rows(table, rows).x
                groups[key] = summarize(table, rows, x), Sketch.of(x)
        levels = [labels.levels for labels in (*table.effects, *table.clusters)]
        axis = table.axis if groups else None  # a column of only None says nothing of its type
        return cls(table.names, axis, len(table.x), table.reasons, dropped, groups, levels)

    def merge(self, other: Survey) -> Survey:
        return Survey(
            self.names,
            self.axis or other.axis,
            self.n_rows + other.n_rows,
            self.reasons + other.reasons,
            _add_by_key(self.dropped, other.dropped),
            _add_by_key(self.groups, other.groups),
            [a.append(b).unique() if len(a) else b for a, b in zip(self.levels, other.levels)],
        )


def _add_by_key(a: dict, b: dict) -> dict:
    return {key: add(a.get(key), b.get(key)) for key in {**a, **b}}


@dataclass(frozen=True)
class Coding:
    """How to turn a partition into the sorted blocks of one curve."""

    key: tuple
    summary: Summary
    levels: list[pd.Index]

    def rows(self, table: Table) -> Array | None:
        return next((rows for _, rows, _ in table.split(self.key)), np.empty(0, int))

    def reduce(self, function: Callable[[Block], T], combine: Combine, table: Table) -> T | None:
        rows = self.rows(table)
        if rows is not None and len(rows) == 0:
            return None
        factors = zip(self.levels, (*table.effects, *table.clusters))
        with _lookups:
            codes = [levels.get_indexer(own.levels)[own.codes] for levels, own in factors]
        block = build_block(table, rows, sort_rows(table, rows), self.summary, codes)
        return reduce(combine, map(function, block.split()))

    def window(self, window: Window, table: Table) -> tuple | None:
        rows = self.rows(table)
        return window.look(sort_rows(table, rows).x) if rows is None or len(rows) else None


@dataclass(frozen=True)
class LazyRows:
    frame: Frame
    coding: Coding
    sketch: Sketch

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        return self.frame.reduce(partial(self.coding.reduce, function, combine), combine)  # type: ignore[return-value]

    @property
    def rough(self) -> Distribution:
        return self.sketch.rough()

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        if self.sketch.exact:
            return self.rough
        window = self.sketch.window(ranks, values)
        seen = self.frame.reduce(partial(self.coding.window, window), Window.merge)
        assert seen is not None
        return Distribution(seen[0], np.cumsum(seen[1]))


def read_lazy(data: Any, terms: list[Term], options: Options) -> Study:
    _refuse(terms, options)
    used = [name for name in columns.wanted(terms) if name in data.columns]
    frame = Frame(data[used].to_delayed(), terms, options)
    typed = columns.fetch(data._meta, terms)
    survey = frame.reduce(Survey.of, Survey.merge) or Survey.of(read_table(typed, options, False))
    names = survey.names

    single = {term[0].role: term[0] for term in typed}
    keys = list(survey.dropped)
    distinct = [{key[i] for key in keys} for i in range(len(names.groups))]
    check_levels([single[role] for role in names.groups], distinct)
    for column in (term[0] for term in typed if term[0].role == "controls"):
        if str(column.name) in names.effects and values.kind(column.values) != "category":
            levels = survey.levels[names.effects.index(str(column.name))]
            if values.holds_numbers(column, levels) and len(levels):
                raise ValueError(
                    f"{column} holds numbers as text or objects. In a Dask frame, convert it with "
                    "dd.to_numeric first."
                )

    def group(key: tuple) -> Group:
        summary, sketch = survey.groups[key]
        rows = LazyRows(frame, Coding(key, replace(summary, values=None), survey.levels), sketch)
        sample = describe(rows, summary.spread, layout_of(names, survey.levels))
        return Group(key, sample, summary, survey.dropped[key])

    groups = together(group, list(survey.groups))
    axis = survey.axis or Axis("number")
    return assemble(names, axis, typed, groups, keys, survey.n_rows, survey.reasons)


def _refuse(terms: list[Term], options: Options) -> None:
    for column in (column for term in terms for column in term if column.values is not None):
        raise TypeError(
            f"{column} is a vector, but with a Dask frame every variable must be a column name. "
            "Add it to the frame with .assign() first."
        )
    check_clustered(any(term[0].role == "cluster" for term in terms), options.vce)
    if options.at == "median":
        raise ValueError('at="median" is not supported for Dask frames. Give at={name: value}.')
    if options.adjust == "residualize":
        raise ValueError('adjust="residualize" is not supported for Dask frames. Use "joint".')
