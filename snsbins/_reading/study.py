"""The data of one call, read and sorted once: a sample for each curve."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from .._engine.rows import Layout, MemoryRows, T, each
from .._engine.sorting import Order
from .._extensions.models.joint import Pilot
from .._messages import in_words, listing, plural
from .._options.keywords import Options
from .._typing import Array
from ..estimation.sample import Sample, describe
from ..estimation.selection import Target, Tradeoff
from . import columns, values
from .axis import Axis
from .columns import Term
from .summary import Summary, build_block, sort_rows, summarize
from .table import OUTSIDE_EDGES, Names, Table

Sorts = dict[bytes, tuple[Order, Sample]]  # by the rows used


@dataclass
class Cache:
    """Work that does not depend on the bins, kept so that the explorer need not repeat it."""

    adjusted: dict[tuple, tuple[Group, list[str]]] = field(default_factory=dict)  # by model
    working_rows: dict[tuple, Sample] = field(default_factory=dict)  # by the cutoffs
    tradeoffs: dict[tuple[str, Target], Tradeoff] = field(default_factory=dict)
    raw_rows: dict[tuple[int, int], Array] = field(default_factory=dict)  # by number and seed
    residualized: Study | None = None
    joint: dict[tuple, tuple[list[Group], Pilot]] = field(default_factory=dict)  # by the cutoffs


@dataclass(frozen=True)
class Group:
    """The rows of one curve."""

    key: tuple  # its levels of hue, row and col, as far as those are given
    sample: Sample
    summary: Summary
    n_dropped: int
    cache: Cache = field(default_factory=Cache)


@dataclass(frozen=True)
class Study:
    names: Names
    axis: Axis
    groups: list[Group]
    orders: dict[str, list]  # the levels of hue, row and col in the order to show them
    levels: list[pd.Index]  # of the fixed effects
    n_dropped: int
    notes: list[str]
    reasons: Counter  # the rows dropped, by `Cause` and by curve's key
    numeric: set[str]  # those of hue, row and col that are numbers
    pooled: Group | None = None  # all the curves' rows, if they share their bins or controls
    outcome: Hashable | None = None  # the name of its y, if the call has several

    @property
    def is_joint(self) -> bool:
        """Whether the groups were read to be fitted in one regression."""
        return self.groups[0].summary.standard is not None

    def each(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """`map` over work on different curves, which share their passes if those are costly."""
        return each(self.groups[0].sample.rows, function, items)


@dataclass(frozen=True)
class Outline:
    """What reading found, besides the samples."""

    names: Names
    axis: Axis
    levels: list[pd.Index]  # of the effects and then of the cluster terms
    categories: dict[str, list]
    n_rows: int
    reasons: Counter

    @classmethod
    def of(cls, table: Table) -> Outline:
        levels = [labels.levels for labels in (*table.effects, *table.clusters)]
        return cls(table.names, table.axis, levels, table.categories, len(table.x), table.reasons)


def study_of(
    table: Table,
    terms: list[Term],
    binned: str | None = "x",
    options: Options | None = None,
    sorts: Sorts | None = None,
) -> Study:
    """`binned` is the role of the column in `table.x`, if it is one of the user's."""
    every = list(table.split())
    parts = [(key, rows, lost) for key, rows, lost in every if rows is None or len(rows)]
    pooled = standard = None
    if options and len(parts) > 1 and needs_pooled_rows(table.names, options):
        rows = None if table.usable is None else np.flatnonzero(table.usable)
        pooled = group_of(table, (), rows, 0)
        standard = pooled.summary if shares_controls(table.names, options) else None
    groups = [group_of(table, *part, sorts, standard) for part in parts]
    study = assemble(Outline.of(table), terms, groups, [key for key, _, _ in every], binned)
    return replace(study, pooled=pooled)


def shares_controls(names: Names, options: Options) -> bool:
    return options.same_controls and bool(names.controls or names.effects)


def needs_pooled_rows(names: Names, options: Options) -> bool:
    return options.same_bins or shares_controls(names, options)


def group_of(
    table: Table,
    key: tuple,
    rows: Array | None,
    dropped: int,
    sorts: Sorts | None = None,
    standard: Summary | None = None,
) -> Group:
    """Outcomes with the same usable rows share their order and their effects' solver: `sorts`."""
    mark = b"" if rows is None or sorts is None else rows.tobytes()
    order, sample = (sorts or {}).get(mark) or (sort_rows(table, rows), None)
    summary = replace(summarize(table, rows, order.x), standard=standard)
    factors = [*table.effects, *table.clusters]
    block = build_block(table, rows, order, summary, [labels.codes for labels in factors])
    if sample is None:
        layout = layout_of(table.names, [labels.levels for labels in factors])
        sample = describe(MemoryRows(block), summary.of_x, layout, summary.binary)
    sample = replace(sample, rows=MemoryRows(block), binary=summary.binary)
    if sorts is not None:
        sorts[mark] = order, sample
    return Group(key, sample, summary, dropped)


def layout_of(names: Names, levels: list[pd.Index]) -> Layout:
    sizes, split = tuple(map(len, levels)), len(names.effects)
    return Layout(len(names.controls), sizes[:split], sizes[split:], names.ways)


def assemble(
    outline: Outline,
    terms: list[Term],
    groups: list[Group],
    keys: list[tuple],
    binned: str | None = "x",
) -> Study:
    """Refuse what cannot be drawn at all, and put the curves in order."""
    names = outline.names
    reasons: Counter = Counter()
    for (cause, _), count in outline.reasons.items():
        reasons[cause] += count
    if not groups:
        causes = [f"{why} in {plural(n, 'row')}" for why, n in reasons.most_common(3)]
        raise ValueError(f"There are no usable rows: {'; '.join(causes) or 'the data is empty'}.")
    single = columns.single(terms)
    pooled = reduce(add, (group.summary for group in groups))
    if binned and pooled.low[0] == pooled.high[0]:
        raise ValueError(
            f"{single[binned]} is constant over the usable rows; there is nothing to bin."
        )
    for i, name in enumerate(names.clusters):
        if max(group.sample.cluster_counts[i] for group in groups) < 2:
            within = " in each curve" if len(groups) > 1 else ""
            raise ValueError(f"`cluster` {name!r} has one cluster{within}. Use a finer variable.")

    notes = [f"Dropped {plural(n, 'row')} where {why}." for why, n in reasons.items() if why.loud]
    if (outside := sum(n for cause, n in reasons.items() if cause.why == OUTSIDE_EDGES)) > pooled.n:
        notes.append(
            f"Dropped {outside:,} of {outside + pooled.n:,} rows, which lie outside the edges in "
            "`bins`. Those are values of x; for percentiles, pass np.quantile(x, shares)."
        )
    notes += _mostly_missing(reasons, outline.n_rows, pooled.n)
    drawn = {group.key for group in groups}
    if lost := [key if len(key) > 1 else key[0] for key in keys if key not in drawn]:
        notes.append(f"Left out {listing(lost)}: no usable rows.")
    orders = {
        role: _order(outline.categories.get(role), [key[i] for key in keys if key in drawn])
        for i, role in enumerate(names.groups)
    }
    labelled = dict(zip([*names.effects, *names.clusters], outline.levels))
    labelled |= {names.label(role): pd.Index(order) for role, order in orders.items()}
    notes += [note for name, levels in labelled.items() for note in values.doubts(name, levels)]
    for column in (term[0] for term in terms if term[0].role == "controls"):
        if label := values.stray_label(column):
            notes.append(f"{values.label_advice(column, label)} Each value now has a fixed effect.")
        if str(column.name) in names.effects and values.look_like_dates(labelled[str(column.name)]):
            notes.append(
                f"{column} holds text that looks like dates, and each has a fixed effect. For a "
                "trend, convert it with to_datetime. To keep the fixed effects, move it to "
                "`absorb`."
            )
    numeric = {role for role, order in orders.items() if pd.Index(order).dtype.kind in "iuf"}
    groups = sorted(groups, key=lambda g: [o.index(k) for o, k in zip(orders.values(), g.key)])
    levels, lost_rows = outline.levels[: len(names.effects)], outline.n_rows - pooled.n
    numeric -= set(outline.categories)
    return Study(
        names, outline.axis, groups, orders, levels, lost_rows, notes, outline.reasons, numeric
    )


def _mostly_missing(reasons: Counter, n_rows: int, n_used: int) -> list[str]:
    missing = [(cause, n) for cause, n in reasons.most_common() if cause.why == "missing"]
    if 2 * min(n_rows - n_used, sum(n for _, n in missing)) <= n_rows:
        return []
    causes = in_words(f"{cause} in {n:,}" for cause, n in missing[:3])
    return [f"Dropped {n_rows - n_used:,} of {n_rows:,} rows: {causes}."]


def _order(categories: list | None, seen: list) -> list:
    """As in seaborn: a categorical's own order, else sorted numbers, else as they appear."""
    levels = list(dict.fromkeys(seen))
    if categories is not None and set(levels) <= set(categories):
        # Absent categories keep their colours, unless they are so many as to crowd the palette.
        return [c for c in categories if len(categories) <= 10 or c in levels]
    return levels if values.kind(pd.Series(levels)) == "text" else sorted(levels)
