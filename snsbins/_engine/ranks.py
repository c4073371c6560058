"""Exact order statistics of data in many parts, in two passes and without gathering it.

The first pass keeps evenly spaced order statistics of each part, which bracket any rank. The
second tallies the values inside the brackets and only counts those outside.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .rows import Distribution


def _tally(values: Array, counts: Array) -> tuple[Array, Array]:
    order = values.argsort(kind="stable")  # which merges sorted runs in linear time
    values = values[order]
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return values[starts], np.add.reduceat(counts[order], starts)


def _runs(sorted_x: Array, ends: Array) -> tuple[Array, Array]:
    """Let the rows at the positions `ends` stand for themselves and all since the last."""
    return _tally(sorted_x[ends], np.diff(ends, prepend=-1))


@dataclass(frozen=True)
class Sketch:
    values: Array
    counts: Array
    slack: int  # how many rows at or below any value may have been counted above it

    @classmethod
    def of(cls, sorted_x: Array) -> Sketch:
        n = len(sorted_x)
        step = max(int(np.sqrt(n)) // 8, 1)
        ends = np.flatnonzero(np.append(sorted_x[1:] != sorted_x[:-1], True))
        if len(ends) <= n // step:
            return cls(*_runs(sorted_x, ends), 0)
        return cls(*_runs(sorted_x, np.append(np.arange(0, n - 1, step), n - 1)), step - 1)

    def __add__(self, other: Sketch) -> Sketch:
        both = np.append(self.values, other.values), np.append(self.counts, other.counts)
        return Sketch(*_tally(*both), self.slack + other.slack)

    @property
    def exact(self) -> bool:
        return self.slack == 0

    def rough(self) -> Distribution:
        return Distribution(self.values, np.cumsum(self.counts))

    def window(self, ranks: Array, values: Array) -> Window:
        rough = self.rough()
        low, high = rough.at(ranks - self.slack), rough.at(ranks)
        return Window(np.append(low, values), np.append(high, values))


@dataclass(frozen=True)
class Window:
    """Closed intervals of x in which every value is wanted."""

    low: Array
    high: Array

    def look(self, sorted_x: Array) -> tuple[Array, Array]:
        """Values and counts: exact in the intervals, at the rows beside them, and at both ends."""
        n = len(sorted_x)
        starts = np.searchsorted(sorted_x, self.low) - 1
        stops = np.searchsorted(sorted_x, self.high, side="right") + 1
        depth = np.bincount(starts.clip(0), minlength=n + 2) - np.bincount(stops, minlength=n + 2)
        keep = np.cumsum(depth[:n]) > 0
        keep[[0, -1]] = True
        # Of a run of ties only the first and last rows are needed.
        keep[1:-1] &= sorted_x[:-2] != sorted_x[2:]
        return _runs(sorted_x, np.flatnonzero(keep))

    @staticmethod
    def merge(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        return _tally(np.append(a[0], b[0]), np.append(a[1], b[1]))
