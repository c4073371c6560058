"""The samples of a call, from rows that come in parts: Dask's partitions, or a query's batches."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import count
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ..._engine.ranks import Sketch, Window
from ..._engine.rows import Block, Combine, Distribution, T, add, in_shared_passes
from ..._messages import listing
from ..._options.keywords import Options, check_clustered
from ..._typing import Array
from ...estimation.sample import describe
from .. import columns, values
from ..columns import Term
from ..study import Group, Outline, Study, assemble, layout_of, needs_pooled_rows, shares_controls
from ..summary import Summary, build_block, sort_rows, summarize
from ..table import LevelsToDrop, Table, check_curves, check_levels, read_table

CHANGED = (
    "The Dask frame gave other rows when it was read again, as one that is sampled at random or "
    "whose files were rewritten does. Hold it still with .persist() first."
)


class NeedsAllRowsError(ValueError):
    """What was asked cannot be done a part at a time."""


class Parts(Protocol):
    """What some function makes of each part of the rows."""

    def reduce(self, function: Callable[[Any], T], combine: Combine) -> T: ...

    def keep(self, size: float) -> None:
        """Hold the parts, which take so many bytes, if that is quicker than making them again."""

    def release(self) -> None: ...


@runtime_checkable
class LazySource(Protocol):
    @property
    def example(self) -> Any:
        """A part without rows, for the columns' types."""

    def parts(self, make: Callable[[int, Any], Any], passes: count) -> Parts:
        """`make` is given each part's number and its columns."""


@dataclass(frozen=True)
class Survey:
    """What the first pass learns."""

    outline: Outline
    dropped: dict[tuple, int]
    groups: dict[tuple, tuple[Summary, Sketch]]
    marks: dict[int, Array]  # of each part, by its number

    @classmethod
    def of(cls, numbered: tuple[int, Table]) -> Survey:
        number, table = numbered
        dropped, groups = {}, {}
        for key, rows, dropped[key] in table.split():
            if rows is None or len(rows):
                x = np.sort(table.x if rows is None else table.x[rows])
                groups[key] = summarize(table, rows, x), Sketch.of(x)
        return cls(Outline.of(table), dropped, groups, {number: _mark(table)})

    def merge(self, other: Survey) -> Survey:
        a, b = self.outline, other.outline
        # A partition without usable rows may hold only None, which says nothing of a column's type.
        outline = _joined(a, b) if self.groups and other.groups else a if self.groups else b
        outline = replace(outline, n_rows=a.n_rows + b.n_rows, reasons=a.reasons + b.reasons)
        return Survey(
            outline,
            _add_by_key(self.dropped, other.dropped),
            _add_by_key(self.groups, other.groups),
            self.marks | other.marks,
        )


def _mark(table: Table) -> Array:
    """Return [sum or size, column]: what tells one part's rows from others, in whatever order."""
    usable = [
        c if table.usable is None else c[table.usable]
        for c in (table.x, *table.z, table.w)
        if c is not None
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        # Not `c @ c`, after which BLAS's threads would spin.
        sums = [(c.sum(), np.sqrt(len(c) * np.einsum("i,i", c, c))) for c in usable]
    return np.transpose([(len(table.x), 0), *sums])


def _joined(a: Outline, b: Outline) -> Outline:
    if mixed := set(a.names.controls) ^ set(b.names.controls):
        raise NeedsAllRowsError(
            f"{listing(mixed)} holds numbers in some partitions and text in others."
        )
    if (
        str(a.names.y_level).casefold() not in (str(b.names.y_level).casefold(), "yes")
        and b.names.y_level != "yes"
    ):
        raise NeedsAllRowsError(
            "The levels of y differ between partitions. Use .cat.set_categories()."
        )
    if a.axis.categories != b.axis.categories:
        raise NeedsAllRowsError(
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


def _table(
    terms: list[Term], options: Options, to_drop: LevelsToDrop, number: int, part: Any
) -> tuple[int, Table] | None:
    with lookups:
        terms = columns.fetch(part, terms)
    if not len(terms[0][0].values):
        return None
    return number, read_table(terms, options, whole=False, to_drop=to_drop)


def _blocks(
    read: Callable, summaries: dict, levels: list[pd.Index], marks: dict, number: int, part: Any
) -> dict | None:
    """A part's sorted rows for each curve; the key None stands for all curves together."""
    _, table = read(number, part) or (number, None)
    if (table is None) == (number in marks):
        raise ValueError(CHANGED)
    if table is None:
        return None
    (sums, _), (before, sizes) = _mark(table), marks[number]
    if len(sums) != len(before) or (np.abs(sums - before) > 1e-11 * sizes).any():
        raise ValueError(CHANGED)
    rows_by_key = {key: rows for key, rows, _ in table.split()}
    rows_by_key[None] = None if table.usable is None else np.flatnonzero(table.usable)
    rows_by_key = {
        k: rows for k, rows in rows_by_key.items() if k in summaries and (rows is None or len(rows))
    }
    factors = zip(levels, (*table.effects, *table.clusters)) if rows_by_key else ()
    with lookups:
        places = [(every.get_indexer(own.levels), own.codes) for every, own in factors]
    if any((place < 0).any() for place, _ in places):  # a level that the survey did not see
        raise ValueError(CHANGED)
    codes = [place[own] for place, own in places]
    return {
        k: build_block(table, rows, sort_rows(table, rows), summaries[k], codes)
        for k, rows in rows_by_key.items()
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
    _at_values: dict[bytes, Distribution] = field(default_factory=dict)  # as at the cutoffs

    def reduce(self, function: Callable[[Block], T], combine: Combine = add) -> T:
        return self.blocks.reduce(partial(_over_block, self.key, function, combine), combine)  # type: ignore[return-value]

    @property
    def approximate(self) -> Distribution:
        return self.sketch.approximate()

    def distribution(self, ranks: Array, values: Array) -> Distribution:
        if self.sketch.exact:
            return self.approximate
        if not len(ranks) and (known := self._at_values.get(values.tobytes())):
            return known
        window = self.sketch.window(ranks, values)
        seen = self.blocks.reduce(partial(_look, window, self.key), Window.merge)
        assert seen is not None
        distribution = Distribution(seen[0], np.cumsum(seen[1]))
        return (
            distribution
            if len(ranks)
            else self._at_values.setdefault(values.tobytes(), distribution)
        )


def read_lazy(
    data: LazySource,
    terms: list[Term],
    options: Options,
    to_drop: LevelsToDrop,
    held: ExitStack,
) -> Study:
    """The sorted rows may stay on the workers until `held` closes."""
    if refusal := needs_all_rows(terms, options, dates=False):
        raise refusal
    check_clustered(any(term[0].role == "cluster" for term in terms), options.vce)
    read, passes = partial(_table, terms, options, to_drop), count(1)
    typed = columns.fetch(data.example, terms)
    survey = data.parts(read, passes).reduce(Survey.of, Survey.merge)
    survey = survey or replace(Survey.of((0, read_table(typed, options, False))), marks={})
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
                raise NeedsAllRowsError(
                    f"{column} holds numbers as text or objects. In a Dask frame, convert it with "
                    "dd.to_numeric first."
                )

    by_key: dict[tuple | None, tuple[Summary, Sketch]] = {**survey.groups}  # type: ignore[dict-item]
    if needs_pooled_rows(names, options) and len(by_key) > 1:
        total = reduce(add, by_key.values())
        if shares_controls(names, options):
            by_key = {k: (replace(s, standard=total[0]), x) for k, (s, x) in by_key.items()}
        by_key[None] = total
    summaries = {key: replace(summary, values=None) for key, (summary, _) in by_key.items()}
    blocks = data.parts(partial(_blocks, read, summaries, all_levels, survey.marks), passes)
    held.callback(blocks.release)
    blocks.keep(sum(s.n * (8 * len(s.low) + 8 + 4 * len(all_levels)) for s in summaries.values()))

    def group(key: tuple | None) -> Group:
        summary, sketch = by_key[key]
        rows = LazyRows(blocks, key, sketch)
        sample = describe(rows, summary.of_x, layout_of(names, all_levels), summary.binary)
        return Group(key or (), sample, summary, 0 if key is None else survey.dropped[key])

    groups = in_shared_passes(group, list(by_key))
    pooled = groups.pop() if None in by_key else None
    return replace(assemble(survey.outline, typed, groups, keys), pooled=pooled)


def needs_all_rows(terms: list[Term], options: Options, dates: bool = True) -> Exception | None:
    """Return the error for a Dask frame, if the call needs all the rows at once.

    So do `dates` as edges, in order to tell whether the last one closes its bin.
    """
    for column in (column for term in terms for column in term if column.values is not None):
        return TypeError(
            f"{column} is a vector, but with a Dask frame every variable must be a column name. "
            "Add it to the frame with .assign() first."
        )
    dated = dates and not all(isinstance(edge, Real) for edge in options.edges or ())
    for asked, what, advice in (
        (options.quantile is not None, "`quantile`", "Compute the columns first."),
        (options.spread not in (None, "sd"), "`spread` as a percent", 'Use "sd".'),
        (options.at == "median", 'at="median"', "Give at={name: value}."),
        (options.adjust == "residualize", 'adjust="residualize"', 'Use "joint".'),
        (dated, "A date in `bins`", "Compute the columns first."),
    ):
        if asked:
            return ValueError(f"{what} is not supported for Dask frames. {advice}")
    return None
