"""Which columns can serve in which role."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from .._reading import columns, values
from .._reading.columns import Column

ROLES = ("x", "y", "hue", "controls", "absorb", "cluster", "weights")
MOST_HUES = 20


class Offers:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.by_role: dict[str, list[Hashable]] = {role: [] for role in ROLES}
        self._interest: dict[Hashable, tuple] = {}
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
            numbers = numbers[np.isfinite(numbers)]
        head = numbers[:5000]
        fractions = bool((head % 1).any())
        continuous = fractions and len(np.unique(head)) > max(len(head) / 2, MOST_HUES)
        distinct = len(numbers) if continuous else len(values.labels(column).levels)
        if distinct < 2:
            return []
        repeats = distinct < len(column.values) and not continuous
        control = kind != "text"
        if not control:
            with suppress(ValueError):
                control = values.holds_numbers(column, values.labels(column).levels) or repeats
        self._interest[column.name] = not repeats and not fractions, distinct <= 20, not fractions
        serves = {
            "x": len(numbers) > 0 or kind in ("date", "duration"),
            "y": len(numbers) > 0,
            "hue": repeats and distinct <= MOST_HUES,
            "controls": control,
            "absorb": repeats,
            "cluster": repeats,
            "weights": len(numbers) > 0
            and kind != "category"
            and numbers.min() >= 0
            and distinct > 2,
        }
        return [role for role in ROLES if serves[role]]

    def pick(self, role: str, taken: list) -> Hashable:
        """The first free column, preferring measurements to counts, and those to row numbers."""
        free = [name for name in self.by_role[role] if name not in taken]
        if not free:
            raise ValueError(f"No column is left that could serve as `{role}`: it needs numbers.")
        return min(free, key=self._interest.__getitem__)
