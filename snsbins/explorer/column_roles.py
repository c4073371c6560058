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

ROLES = ("x", "y", "hue", "row", "col", "controls", "absorb", "cluster", "weights")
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
        for name in dict.fromkeys(columns.names_in(frame)):
            with suppress(TypeError, ValueError):  # a column that cannot be read is not offered
                for role in self._roles(
                    Column("controls", name, columns.load(frame, [name])[name])
                ):
                    self.by_role[role].append(name)

    def _roles(self, column: Column) -> list[str]:
        kind, numbers = values.kind(column.values), np.empty(0)
        with suppress(TypeError, ValueError):
            numbers = values.numbers(column)
            self._samples[column.name] = numbers[:: len(numbers) // 3000 + 1].copy()
            numbers = numbers[np.isfinite(numbers)]
        head = numbers[:5000]
        fractions = bool((head % 1).any())
        continuous = fractions and len(np.unique(head)) > max(len(head) / 2, MAX_HUE_LEVELS)
        distinct = len(numbers) if continuous else len(values.labels(column).levels)
        if distinct < 2:
            return []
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
        serves = {
            "x": len(numbers) > 0 or kind in ("date", "duration"),
            "y": len(numbers) > 0,
            "hue": repeats and distinct <= MAX_HUE_LEVELS,
            **dict.fromkeys(["row", "col"], repeats and distinct <= MAX_HUE_LEVELS),
            "controls": control,
            "absorb": repeats,
            "cluster": repeats,
            "weights": len(numbers) > 0
            and kind != "category"
            and numbers.min() >= 0
            and distinct > 2,
        }
        return [role for role in ROLES if serves[role]]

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
