"""The columns of one frame or partition as arrays, and which of its rows are dropped, and why."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from .._extensions.models.links import LINKS
from .._messages import plural
from .._options.keywords import MAX_CURVES, MAX_LEVELS, Options
from .._typing import Array
from . import columns, values
from .axis import Axis, encode_edges, logarithm, read_axis, snapped
from .columns import Column, Term
from .values import Labels

GROUPS = ("hue", "row", "col")
# A curve's key, an effect, and some of its levels.
LevelsToDrop = Sequence[tuple[tuple, int, pd.Index]]
NO_LOG = "not positive, so without a log"
MAX_WAYS = 5  # the variance has 2^ways - 1 terms
OUTSIDE_EDGES = "outside the edges in `bins`"


@dataclass(frozen=True)
class Names:
    """What the variables are called."""

    single: dict[str, Hashable | None]  # by role, for the roles that take one column
    controls: tuple[Hashable, ...]
    effects: tuple[str, ...]
    clusters: tuple[str, ...]
    y_level: Hashable | None = None  # of a y with two levels, the one whose share is fitted

    def label(self, role: str) -> str:
        name = self.single.get(role)
        label = role if name is None else str(name)
        is_outcome = role == ("z" if "z" in self.single else "y")
        return f"{label} = {self.y_level}" if is_outcome and self.y_level is not None else label

    @property
    def groups(self) -> list[str]:
        return [role for role in GROUPS if role in self.single]

    @property
    def ways(self) -> tuple[int, ...]:
        return tuple(map(len, _subsets(len(self.clusters))))


@dataclass(frozen=True)
class Table:
    names: Names
    axis: Axis
    x: Array
    z: list[Array]  # the controls and then the outcome
    w: Array | None
    effects: list[Labels]
    clusters: list[Labels]  # each variable, then their intersections
    groups: Labels | None  # the combinations of hue, row and col
    usable: Array | None  # None if every row is
    reasons: Counter  # the rows dropped, by `Cause` and by curve's key
    categories: dict[str, list]  # of hue, row and col, where those are categorical
    second: tuple[Axis, Array] | None = None  # a heat map's vertical variable
    natural: bool = False  # whether the outcome is to keep its own origin and unit
    exposure: Array | None = None  # by which the outcome has been divided

    def split(self, only: tuple | None = None) -> Iterator[tuple[tuple, Array | None, int]]:
        """Each curve's key, its usable rows (None for all), and how many it lost."""
        if self.groups is None:
            rows = None if self.usable is None else np.flatnonzero(self.usable)
            rows = rows if len(self.x) else np.empty(0, dtype=int)
            yield (), rows, 0 if rows is None else len(self.x) - len(rows)
            return
        for code, key in enumerate(_keys(self.groups)):
            if only is not None and key != only:
                continue
            member = self.groups.codes == code
            rows = np.flatnonzero(member if self.usable is None else member & self.usable)
            yield key, rows, int(np.count_nonzero(member)) - len(rows)


def _keys(groups: Labels | None) -> list[tuple]:
    if groups is None:
        return [()]
    return [key if groups.levels.nlevels > 1 else (key,) for key in groups.levels.tolist()]


def _subsets(count: int) -> list[tuple[int, ...]]:
    return [c for size in range(1, count + 1) for c in combinations(range(count), size)]


def _title(term: Term) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(str(c.role if c.name is None else c.name) for c in term)


def read_table(
    terms: list[Term],
    options: Options,
    whole: bool = True,
    y_edges: tuple | None = None,
    to_drop: LevelsToDrop = (),
) -> Table:
    """`whole` is false for a partition, whose own values must not decide what a control is.

    `to_drop` holds levels of the fixed effects.
    """
    single = columns.single(terms)
    absorb, cluster = ([t for t in terms if t[0].role == role] for role in ("absorb", "cluster"))
    if len(cluster) > MAX_WAYS:
        raise ValueError(f"`cluster` has {len(cluster)} variables, but the limit is {MAX_WAYS}.")
    row_filter = RowFilter()

    for column in (single[role] for role in "xyz" if role in single):
        if label := values.stray_label(column):
            raise ValueError(values.label_advice(column, label))
    axis, x = read_axis(single["x"], options.logx, ordinal="z" not in single)
    if axis.kind == "category":
        options.check_for_categories(str(single["x"]))
    row_filter.finite(single["x"], x, NO_LOG if options.logx else "infinite")
    x = snapped(axis, x, options.edges, options.cutoffs)
    row_filter.within(single["x"], axis, x, options.edges, whole)
    second = None
    if "z" in single:
        y_axis, heights = read_axis(single["y"], False)
        second = y_axis, snapped(y_axis, heights, y_edges)
        row_filter.finite(single["y"], second[1])
        row_filter.within(single["y"], *second, y_edges)
    outcome = single.get("z", single["y"])

    controls, z, as_effects = [], [], []
    for i, column in enumerate(t[0] for t in terms if t[0].role == "controls"):
        if (
            column.name is not None
            and column.name == outcome.name
            and column.values.equals(outcome.values)
        ):
            raise ValueError(
                f"{column} is the outcome itself, which leaves nothing to show. Remove it."
            )
        control = _control(column, whole)
        if isinstance(control, Labels):
            as_effects.append((column, control))
        else:
            controls.append(f"controls[{i}]" if column.name is None else column.name)
            z.append(row_filter.finite(column, control))
    y, y_level = values.outcome(outcome)
    if options.logy and y_level is not None:
        raise ValueError(f'{outcome} has two levels, so it has no log. Try family="logit".')
    y = row_filter.finite(outcome, y)
    z.append(row_filter.finite(outcome, logarithm(y), NO_LOG) if options.logy else y)
    if options.family:
        _check_range(outcome, z[-1], options.family)
    exposure = None
    if "exposure" in single:
        exposure = _exposure(single["exposure"], options, row_filter)
        z[-1] = np.divide(
            z[-1], exposure, out=np.zeros(len(x)), where=(exposure > 0) & (exposure < np.inf)
        )
    w = _weights(single["weights"], row_filter) if "weights" in single else None

    def coded(term: Term) -> Labels:
        return values.interact(
            [row_filter.labelled(column, values.labels(column)) for column in term]
        )

    effects = [*map(coded, absorb), *(row_filter.labelled(*each) for each in as_effects)]
    absorb += [(column,) for column, _ in as_effects]
    ways = [coded(term) for term in cluster]
    clusters = [values.interact([ways[i] for i in subset]) for subset in _subsets(len(ways))]
    grouping = [single[role] for role in GROUPS if role in single]
    parts = [row_filter.labelled(column, values.labels(column)) for column in grouping]
    check_levels(grouping, [part.levels for part in parts])

    names = Names(
        {role: column.name for role, column in single.items()},
        tuple(controls),
        tuple(map(_title, absorb)),
        tuple(map(_title, cluster)),
        y_level,
    )
    groups = values.interact(parts) if parts else None
    check_curves(len(_keys(groups)), options)
    for key, effect, levels in to_drop:
        if key in (keys := _keys(groups)):
            rows = np.append(effects[effect].levels.isin(levels), False)[effects[effect].codes]
            rows &= True if groups is None else groups.codes == keys.index(key)
            bounds = "always 0" if options.family == "poisson" else "always 0 or always 1"
            why = f"at a level in which y is {bounds}"
            row_filter.drop(rows, Column("absorb", names.effects[effect]), why, loud=True)
    reasons = row_filter.counts(None if groups is None else groups.codes, _keys(groups))
    ordered = {
        c.role: categories
        for c in grouping
        if (categories := values.categories(c.values)) is not None
    }
    return Table(
        names,
        axis,
        x,
        z,
        w,
        effects,
        clusters,
        groups,
        row_filter.usable,
        reasons,
        ordered,
        second,
        bool(options.family),
        exposure,
    )


def check_levels(grouping: list[Column], levels: list[pd.Index]) -> None:
    facets = 1
    for column, distinct in zip(grouping, levels):
        facets *= 1 if column.role == "hue" else len(distinct)
        if max(len(distinct), facets) > MAX_LEVELS:
            count = plural(len(distinct), "level")
            if len(distinct) <= MAX_LEVELS:
                count += f", which makes {facets:,} facets"
            raise ValueError(
                f"{column} has {count}, but the limit is {MAX_LEVELS}. Group its values first, "
                "for example with pd.qcut."
            )


def check_curves(count: int, options: Options) -> None:
    count *= len(options.quantile) if isinstance(options.quantile, tuple) else 1
    if count > MAX_CURVES:
        raise ValueError(
            f"The call has {count:,} curves in all its facets, but the limit is {MAX_CURVES:,}. "
            "Group the levels of `hue`, `row` or `col` first, or draw fewer at a time."
        )


def _control(column: Column, whole: bool) -> Array | Labels:
    """The numbers in a control, or its labels if it enters as a fixed effect."""
    kind = values.kind(column.values)
    if kind == "category" or (not whole and kind == "text"):
        return values.labels(column)
    if kind in ("date", "duration"):
        return values.days(values.times(column.values))
    if kind == "text" and column.values.dtype.kind != "c":
        labels = values.labels(column)
        if not values.holds_numbers(column, labels.levels):
            return labels
    return values.numbers(column)


def _check_range(column: Column, y: Array, family: str) -> None:
    top = LINKS[family].greatest_y
    words = "lie between 0 and 1" if top == 1 else "not be negative"
    if len(bad := y[((y < 0) | (y > top)) & np.isfinite(y)]):
        raise ValueError(f'{column} holds {bad[0]:g}, but with family="{family}" it must {words}.')


def _weights(column: Column, row_filter: RowFilter) -> Array:
    w = row_filter.finite(column, values.numbers(column))
    negative = w[(w < 0) & (w > -np.inf)]
    if len(negative):
        raise ValueError(
            f"{column} has negative values, such as {negative[0]:g}. Drop or fix them."
        )
    row_filter.drop(w == 0, column, "zero")
    return w


def _exposure(column: Column, options: Options, row_filter: RowFilter) -> Array:
    if options.family != "poisson":
        raise ValueError('`exposure` goes only with family="poisson". Add that, or divide y by it.')
    exposure = row_filter.finite(column, values.numbers(column))
    if len(negative := exposure[(exposure < 0) & (exposure > -np.inf)]):
        raise ValueError(
            f"{column} has negative values, such as {negative[0]:g}. Give the exposure itself, not "
            "its log."
        )
    row_filter.drop(exposure == 0, column, "zero", loud=True)
    return exposure


@dataclass(frozen=True)
class Cause:
    """Why rows were dropped."""

    column: Column
    why: str
    loud: bool  # whether it is worth a warning

    def __str__(self) -> str:
        return f"{self.column} is {self.why}"


class RowFilter:
    """Keeps track of the rows that are lost, and why."""

    def __init__(self) -> None:
        self.usable: Array | None = None
        self.lost: dict[Cause, Array] = {}

    def drop(self, rows: Array, column: Column, why: str, loud: bool = False) -> None:
        if rows.any():
            self.usable = ~rows if self.usable is None else self.usable & ~rows
            cause = Cause(column.holding(None), why, loud)
            self.lost[cause] = rows | self.lost.get(cause, False)

    def finite(self, column: Column, numbers: Array, infinite: str = "infinite") -> Array:
        if not np.isfinite(numbers).all():
            self.drop(np.isnan(numbers), column, "missing")
            self.drop(np.isinf(numbers), column, infinite, loud=True)
        return numbers

    def within(
        self, column: Column, axis: Axis, numbers: Array, edges: tuple | None, whole: bool = True
    ) -> None:
        """Drop the rows outside the edges. A last date closes its bin only if the data end there.

        That cannot be told from a partition, which is not the `whole`.
        """
        if not edges:
            return
        low, high = encode_edges(axis, edges)[[0, -1]]
        self.drop((numbers < low) | (numbers > high), column, OUTSIDE_EDGES)
        if axis.kind == "date" and not whole:
            self.drop(numbers == high, column, "at the last edge in `bins`", loud=True)
        elif axis.kind == "date" and (numbers > high).any():
            self.drop(numbers == high, column, OUTSIDE_EDGES)

    def labelled(self, column: Column, labels: Labels) -> Labels:
        self.drop(labels.codes < 0, column, "missing")
        return labels

    def counts(self, codes: Array | None, keys: list[tuple]) -> Counter:
        """The rows lost, by cause and by curve. A code of -1 stands for no curve."""
        counts_by_cause: Counter = Counter()
        for cause, rows in self.lost.items():
            counts = [0, rows.sum()] if codes is None else np.bincount(codes[rows] + 1)
            counts_by_cause.update(
                {(cause, key): int(n) for key, n in zip([None, *keys], counts) if n}
            )
        return counts_by_cause
