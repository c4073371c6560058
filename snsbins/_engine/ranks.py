"""Exact quantiles of x, by rows or by weight, in two passes and without gathering the rows.

The first pass brackets each quantile: by rows, with evenly spaced order statistics of each part.
The second tallies the values inside the brackets and only counts those outside.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._typing import Array
from .rows import Block, Distribution, Rows
from .sums import totals

BRACKETS_PER_QUANTILE = 64  # so that the second pass gathers under 2% of the rows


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

    def approximate(self) -> Distribution:
        return Distribution(self.values, np.cumsum(self.counts))

    def window(self, ranks: Array, values: Array) -> Window:
        approximate = self.approximate()
        low, high = approximate.at(ranks - self.slack), approximate.at(ranks)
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


def weight_up_to(rows: Rows, limits: Array) -> Array:
    """The weight at or below each of these sorted limits, and then the whole."""
    return np.cumsum(rows.reduce(partial(_weights_between, limits)))


def values_at_weights(rows: Rows, n: int, wanted: Array) -> Array:
    """For each of these amounts, the least x that has so much weight at or below it."""
    count = BRACKETS_PER_QUANTILE * len(wanted)
    limits = np.unique(rows.approximate.at(np.linspace(0, n - 1, count + 1).astype(int)))
    below = np.append(0, weight_up_to(rows, limits))
    wanted = wanted * (1 - 1e-12)  # where the weight splits exactly, rounding must not decide
    brackets = below.searchsorted(wanted) - 1
    x, weights = np.hstack(rows.reduce(partial(_rows_in, limits, np.unique(brackets))))
    order = np.argsort(x, kind="stable")
    x, gathered = x[order], np.append(0, np.cumsum(weights[order]))
    starts = np.searchsorted(np.searchsorted(limits, x), brackets)
    positions = gathered.searchsorted(gathered[starts] + wanted - below[brackets]) - 1
    return x[np.maximum(positions, starts).clip(max=len(x) - 1)]


def _bounds(limits: Array, block: Block) -> Array:
    return np.concatenate([[0], block.x.searchsorted(limits, "right"), [len(block.x)]])


def _weights_between(limits: Array, block: Block) -> Array:
    return totals(block.weights, _bounds(limits, block))


def _rows_in(limits: Array, brackets: Array, block: Block) -> list[Array]:
    """Each value of x in these brackets, with its weight."""
    inside = np.isin(np.arange(len(limits) + 1), brackets).repeat(np.diff(_bounds(limits, block)))
    values, index = np.unique(block.x[inside], return_inverse=True)
    return [np.array([values, np.bincount(index, block.weights[inside], len(values))])]
