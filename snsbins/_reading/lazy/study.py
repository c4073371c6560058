"""The samples of a call, from the partitions of a Dask frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.lockstep import together
from ..._engine.ranks import Sketch, Window
from ..._engine.rows import Block, Combine, Distribution, T, add
from ..._messages import listing
from ..._options.estimation import Options, check_clustered
from ..._typing import Array
from ...estimation.sample import describe
from .. import columns, values
from ..columns import Term
from ..study import Group, Outline, Study, assemble, layout_of
from ..summary import Summary, build_block, sort_rows, summarize
from ..table import Barren, Table, check_levels, read_table
from .passes import Frame, lookups


@dataclass(frozen=True)
class Survey:
    """What the first pass learns."""

    outline: Outline
    dropped: dict[tuple, int]
    groups: dict[tuple, tuple[Summary, Sketch]]

    @classmethod
    def of(cls, table: Table) -> Survey:
        dropped, groups = {}, {}
        for key, rows, dropped[key] in table.split():
            if rows is None or len(rows):
                x = np.sort(table.x if rows is None else table.x[rows])
                groups[key] = summarize(table, rows, x), Sketch.of(x)
        return cls(Outline.of(table), dropped, groups)

    def merge(self, other: Survey) -> Survey:
        a, b = self.outline, other.outline
        # A partition without usable rows may hold only None, which says nothing of a column's type.
        outline = _joined(a, b) if self.groups and other.groups else a if self.groups else b
        outline = replace(outline, n_rows=a.n_rows + b.n_rows, reasons=a.reasons + b.reasons)
        return Survey(
            outline,
            _add_by_key(self.dropped, other.dropped),
            _add_by_key(self.groups, other.groups),
        )


def _joined(a: Outline, b: Outline) -> Outline:
    if mixed := set(a.names.controls) ^ set(b.names.controls):
        raise ValueError(f"{listing(mixed)} holds numbers in some partitions and text in others.")
    if a.axis.categories != b.axis.categories:
        raise ValueError(
            "The categories of x differ between partitions. Use .cat.set_categories()."
        )
    levels = [mine.append(theirs).unique() for mine, theirs in zip(a.levels, b.levels)]
    both = {role: [*mine, *b.categories.get(role, [])] for role, mine in a.categories.items()}
    return replace(
        a, levels=levels, categories={k: list(dict.fromkeys(v)) for k, v in both.items()}
    )


def _add_by_key(a: dict, b: dict) -> dict:
    return {key: add(a.get(key), b.get(key)) for key in {**a, **b}}


@dataclass(frozen=True)
class Coding:
    """How to turn a partition into the sorted blocks of one curve."""

    key: tuple | None  # None for all the curves together
    summary: Summary
    levels: list[pd.Index]

    def rows(self, table: Table) -> Array | None:
        if self.key is None:
            return None if table.usable is None else np.flatnonzero(table.usable)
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


def read_lazy(data: Any, terms: list[Term], options: Options, barren: Barren) -> Study:
    _refuse(terms, options)
    used = [name for name in columns.wanted(terms) if name in data.columns]
    frame = Frame(
        data[used].to_delayed(),
        terms,
        partial(read_table, options=options, whole=False, barren=barren),
    )
    typed = columns.fetch(data._meta, terms)
    survey = frame.reduce(Survey.of, Survey.merge) or Survey.of(read_table(typed, options, False))
    names, all_levels = survey.outline.names, survey.outline.levels

    single = columns.single(typed)
    keys = list(survey.dropped)
    distinct = [{key[i] for key in keys} for i in range(len(names.groups))]
    check_levels([single[role] for role in names.groups], distinct)
    for column in (term[0] for term in typed if term[0].role == "controls"):
        if str(column.name) in names.effects and values.kind(column.values) != "category":
            levels = all_levels[names.effects.index(str(column.name))]
            if values.holds_numbers(column, levels) and len(levels):
                raise ValueError(
                    f"{column} holds numbers as text or objects. In a Dask frame, convert it with "
                    "dd.to_numeric first."
                )

    def group(key: tuple | None) -> Group:
        summary, sketch = reduce(add, survey.groups.values()) if key is None else survey.groups[key]
        rows = LazyRows(frame, Coding(key, replace(summary, values=None), all_levels), sketch)
        sample = describe(rows, summary.spread, layout_of(names, all_levels), summary.binary)
        return Group(key or (), sample, summary, 0 if key is None else survey.dropped[key])

    pool = options.same_bins and len(survey.groups) > 1
    groups = together(group, [*survey.groups, *[None] * pool])
    pooled = groups.pop() if pool else None
    return replace(assemble(survey.outline, typed, groups, keys), pooled=pooled)


def _refuse(terms: list[Term], options: Options) -> None:
    for column in (column for term in terms for column in term if column.values is not None):
        raise TypeError(
            f"{column} is a vector, but with a Dask frame every variable must be a column name. "
            "Add it to the frame with .assign() first."
        )
    check_clustered(any(term[0].role == "cluster" for term in terms), options.vce)
    if options.quantile is not None:
        raise ValueError("`quantile` is not supported for Dask frames. Compute the columns first.")
    if options.spread not in (None, "sd"):
        raise ValueError('`spread` as a percent is not supported for Dask frames. Use "sd".')
    if options.at == "median":
        raise ValueError('at="median" is not supported for Dask frames. Give at={name: value}.')
    if options.adjust == "residualize":
        raise ValueError('adjust="residualize" is not supported for Dask frames. Use "joint".')
