"""Which columns can serve in which role."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from .._reading import columns, values
from .._reading.columns import Column
from .._typing import Array

ROLES = ("x", "y", "hue", "row", "col", "controls", "absorb", "cluster", "weights", "exposure")
MAX_HUE_LEVELS = 20
LABELS = re.compile(
    r"(^|[\W_])(id|code|zip|key|no|year|month|day|hour|minute|time|date)$|id$", re.I
)
RESTATING_CORRELATION = 0.95  # a rank correlation that only restates a column


class ColumnRoles:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.by_role: dict[str, list[Hashable]] = {role: [] for role in ROLES}
        self.missing: dict[Hashable, float] = {}
        self._interest: dict[Hashable, tuple] = {}
        self._samples: dict[Hashable, Array] = {}
        self.unfit: dict[str, dict[Hashable, str]] = {role: {} for role in ROLES}
        for name in dict.fromkeys(columns.names_in(frame)):
            try:
                faults = self._faults(Column("controls", name, columns.load(frame, [name])[name]))
            except (TypeError, ValueError):
                faults = dict.fromkeys(ROLES, "cannot be read")
            for role in ROLES:
                if faults[role]:
                    self.unfit[role][name] = faults[role]
                else:
                    self.by_role[role].append(name)

    def _faults(self, column: Column) -> dict[str, str]:
        """For each role, why the column cannot serve in it; empty if it can."""
        kind, numbers, level = values.kind(column.values), np.empty(0), None
        with suppress(TypeError, ValueError):
            numbers, level = values.outcome(column)
            self._samples[column.name] = numbers[:: len(numbers) // 3000 + 1].copy()
            numbers = numbers[np.isfinite(numbers)]
        head = numbers[:5000]
        fractions = bool((head % 1).any())
        continuous = fractions and len(np.unique(head)) > max(len(head) / 2, MAX_HUE_LEVELS)
        distinct = len(numbers) if continuous else len(values.labels(column).levels)
        if distinct < 2:
            return dict.fromkeys(ROLES, "never varies")
        repeats = distinct < len(column.values) and not continuous
        control = kind != "text"
        if not control:
            with suppress(ValueError):
                control = values.holds_numbers(column, values.labels(column).levels) or repeats
        self.missing[column.name] = (
            1 - len(numbers) / len(column.values) if len(numbers) else column.values.isna().mean()
        )
        label = bool(LABELS.search(str(column.name))) or (not repeats and not fractions)
        # Whole numbers may be ids, however they are named.
        sparse = self.missing[column.name] > 0.5
        self._interest[column.name] = label, distinct <= 20, sparse, not fractions
        amounts = len(numbers) > 0 and level is None
        no_numbers = "" if amounts else "not numbers"
        no_groups = "" if repeats else "too few rows share a value"
        too_many = (
            f"{distinct:,} levels, over {MAX_HUE_LEVELS}" if distinct > MAX_HUE_LEVELS else ""
        )
        no_sizes = no_numbers or ("has negative values" if numbers.min() < 0 else "")
        if not no_sizes and (kind == "category" or distinct <= 2):
            no_sizes = "categories, not amounts"
        has_order = kind in ("date", "duration") or values.is_ordinal(column.values)
        has_order = has_order or values.is_time_of_day(column.values)
        return {
            "x": "" if amounts or has_order else "text with no order",
            "y": "" if len(numbers) else "not numbers, or yes and no",
            **dict.fromkeys(["hue", "row", "col"], no_groups or too_many),
            "controls": "" if control else "neither amounts nor groups",
            **dict.fromkeys(["absorb", "cluster"], no_groups),
            **dict.fromkeys(["weights", "exposure"], no_sizes),
        }

    def can_swap(self, x: Hashable, y: Hashable | list) -> bool:
        return not isinstance(y, list) and x in self.by_role["y"] and y in self.by_role["x"]

    def pick(self, role: str, taken: list, other: Hashable | None) -> Hashable:
        """A measurement rather than a label or a count: the one that goes most with the `other`."""
        free = [name for name in self.by_role[role] if name not in taken]
        if not free:
            raise ValueError(f"No column is left that could serve as `{role}`: it needs numbers.")
        best = min(self._interest[name] for name in free)
        free = [name for name in free if self._interest[name] == best]
        measured = {i: self._samples[name] for i, name in enumerate(free) if name in self._samples}
        if other not in self._samples or not measured:
            return free[0]
        with np.errstate(all="ignore"):
            tie = (
                pd.DataFrame(measured).rank().corrwith(pd.Series(self._samples[other]).rank()).abs()
            )
        return free[tie.where(tie < RESTATING_CORRELATION, 0).idxmax()]
