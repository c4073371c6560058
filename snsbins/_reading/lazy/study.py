"""The samples of a call, from the partitions of a Dask frame."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.ranks import Sketch, Window
from ..._engine.rows import Block, Combine, Distribution, T, add
from ..._engine.shared_passes import in_shared_passes
from ..._messages import listing
from ..._options.keywords import Options, check_clustered
from ..._typing import Array
from ...estimation.sample import describe
from .. import columns, values
from ..columns import Term
from ..study import Group, Outline, Study, assemble, layout_of
from ..summary import Summary, build_block, sort_rows, summarize
from ..table import LevelsToDrop, Table, check_curves, check_levels, read_table
from .passes import Parts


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
    if (
        str(a.names.y_level).casefold() not in (str(b.names.y_level).casefold(), "yes")
        and b.names.y_level != "yes"
    ):
        raise ValueError("The levels of y differ between partitions. Use .cat.set_categories().")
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


# pandas fills an Index's hash table at the first lookup, and another thread can find it half full.
# A worker's threads share our levels, and the partitions may share their column labels.
lookups = threading.Lock()


def _table(terms: list[Term], options: Options, to_drop: LevelsToDrop, part: Any) -> Table | None:
    if len(part) == 0:
        return None
    with lookups:
        terms = columns.fetch(part, terms)
    return read_table(terms, options, whole=False, to_drop=to_drop)


def _blocks(read: Callable, summaries: dict, levels: list[pd.Index], part: Any) -> dict | None:
    """A partition's sorted rows for each curve; the key None stands for all curves together."""
    if (table := read(part)) is None:
        return None
    found = {key: rows for key, rows, _ in table.split()}
    found[None] = None if table.usable is None else np.flatnonzero(table.usable)
    found = {k: rows for k, rows in found.items() if k in summaries and (rows is None or len(rows))}
    factors = zip(levels, (*table.effects, *table.clusters)) if found else ()
    with lookups:
        codes = [every.get_indexer(own.levels)[own.codes] for every, own in factors]
    return {
        k: build_block(table, rows, sort_rows(table, rows), summaries[k], codes)
        for k, rows in found.items()
    }


def _over_block(
    key: tuple | None, function: Callable[[Block], T], combine: Combine, blocks: dict
) -> T | None:
    return reduce(combine, map(function, blocks[key].split())) if key in blocks else None


def _look(window: Window, key: tuple | None, blocks: dict) -> tuple | None:
    return window.look(blocks[key].x) if key in blocks else None


@dataclass(frozen=True)
class LazyRows:
    blocks: Parts
    key: tuple | None
    sketch: Sketch

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        return self.blocks.reduce(partial(_over_block, self.key, function, combine), combine)  # type: ignore[return-value]

    @property
    def rough(self) -> Distribution:
        return self.sketch.rough()

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        if self.sketch.exact:
            return self.rough
        window = self.sketch.window(ranks, values)
        seen = self.blocks.reduce(partial(_look, window, self.key), Window.merge)
        assert seen is not None
        return Distribution(seen[0], np.cumsum(seen[1]))


def read_lazy(
    data: Any,
    terms: list[Term],
    options: Options,
    to_drop: LevelsToDrop,
    held: ExitStack,
) -> Study:
    """The sorted rows may stay on the workers until `held` closes."""
    _refuse(terms, options)
    used = [name for name in columns.wanted(terms) if name in data.columns]
    partitions, read, passes = (
        data[used].to_delayed(),
        partial(_table, terms, options, to_drop),
        count(1),
    )
    typed = columns.fetch(data._meta, terms)
    survey = Parts(partitions, read, passes).reduce(Survey.of, Survey.merge)
    survey = survey or Survey.of(read_table(typed, options, False))
    names, all_levels = survey.outline.names, survey.outline.levels

    single = columns.single(typed)
    keys = list(survey.dropped)
    distinct = [{key[i] for key in keys} for i in range(len(names.groups))]
    check_levels([single[role] for role in names.groups], distinct)
    check_curves(len(keys), options)
    for column in (term[0] for term in typed if term[0].role == "controls"):
        if str(column.name) in names.effects and values.kind(column.values) != "category":
            levels = all_levels[names.effects.index(str(column.name))]
            if values.holds_numbers(column, levels) and len(levels):
                raise ValueError(
                    f"{column} holds numbers as text or objects. In a Dask frame, convert it with "
                    "dd.to_numeric first."
                )

    found: dict[tuple | None, tuple[Summary, Sketch]] = {**survey.groups}  # type: ignore[dict-item]
    if options.same_bins and len(found) > 1:
        found[None] = reduce(add, found.values())
    summaries = {key: replace(summary, values=None) for key, (summary, _) in found.items()}
    blocks = Parts(partitions, partial(_blocks, read, summaries, all_levels), passes)
    held.callback(blocks.release)
    blocks.keep(sum(s.n * (8 * len(s.low) + 8 + 4 * len(all_levels)) for s in summaries.values()))

    def group(key: tuple | None) -> Group:
        summary, sketch = found[key]
        rows = LazyRows(blocks, key, sketch)
        sample = describe(rows, summary.of_x, layout_of(names, all_levels), summary.binary)
        return Group(key or (), sample, summary, 0 if key is None else survey.dropped[key])

    groups = in_shared_passes(group, list(found))
    pooled = groups.pop() if None in found else None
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
