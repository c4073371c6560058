"""Which rows are dropped, and why."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from . import values
from .axis import Axis, encode_edges
from .columns import Column
from .values import Labels

OUTSIDE_EDGES = "outside the edges in `bins`"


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

    def labelled(self, column: Column) -> Labels:
        labels = values.labels(column)
        self.drop(labels.codes < 0, column, "missing")
        return labels

    def counts(self, codes: Array | None, keys: list[tuple]) -> Counter:
        """The rows lost, by cause and by curve. A code of -1 stands for no curve."""
        found: Counter = Counter()
        for cause, rows in self.lost.items():
            counts = [0, rows.sum()] if codes is None else np.bincount(codes[rows] + 1)
            found.update({(cause, key): int(n) for key, n in zip([None, *keys], counts) if n})
        return found
