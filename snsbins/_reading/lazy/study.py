"""The samples of a call, from the partitions of a Dask frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.lockstep import together
from ..._engine.ranks import Sketch, Window
from ..._engine.rows import Block, Combine, Distribution, T, add
from ..._options.estimation import Options, check_clustered
from ..._typing import Array
from ...estimation.sample import describe
from .. import columns, values
from ..axis import Axis
from ..columns import Term
from ..study import Group, Study, assemble, layout_of
from ..summary import Summary, build_block, sort_rows, summarize
from ..table import Names, Table, check_levels, read_table
from .passes import Frame, lookups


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
        with lookups:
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

    single = columns.single(typed)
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
        sample = describe(rows, summary.spread, layout_of(names, survey.levels), summary.binary)
        return Group(key, sample, summary, survey.dropped[key])

    groups = together(group, list(survey.groups))
    axis = survey.axis or Axis("number")
    return assemble(
        names,
        axis,
        survey.levels[: len(names.effects)],
        typed,
        groups,
        keys,
        survey.n_rows,
        survey.reasons,
    )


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
