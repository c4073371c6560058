"""Summaries of rows that merge across partitions, and the sorted blocks they let us build."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._engine.rows import Block
from .._engine.sorting import Order, sort
from .._engine.threads import in_threads
from .._options.keywords import MAX_BINS
from .._typing import Array
from ..estimation.sample import XSummary, distinct_values
from .table import Table


@dataclass(frozen=True)
class Summary:
    """`low`, `high` and the weighted `mean` cover x, then the controls, then the outcome."""

    n: int
    weight: float
    low: Array
    high: Array
    mean: Array
    variance: float  # of x
    values: Array | None  # of x, if few
    extremes: Array  # the least and the greatest few values of x
    zero_one: bool  # whether the outcome takes no other value
    epsilon: float  # the relative precision in which x was stored
    natural: bool  # whether the outcome keeps its own origin and unit
    zeros: int  # rows in which the outcome is zero
    whole_weights: bool
    standard: Summary | None = None  # whose centre and scale to use, so that groups share them

    def __add__(self, other: Summary) -> Summary:
        weight = self.weight + other.weight
        share, gap = other.weight / weight, other.mean - self.mean
        within = (1 - share) * self.variance + share * other.variance
        values = None
        if self.values is not None and other.values is not None:
            values = np.union1d(self.values, other.values)
        return Summary(
            self.n + other.n,
            weight,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.mean + share * gap,
            within + share * (1 - share) * gap[0] ** 2,
            values if values is not None and len(values) <= MAX_BINS else None,
            _extremes(np.union1d(self.extremes, other.extremes)),
            self.zero_one and other.zero_one,
            max(self.epsilon, other.epsilon),
            self.natural,
            self.zeros + other.zeros,
            self.whole_weights and other.whole_weights,
        )

    @cached_property
    def centre(self) -> Array:
        """Of the controls and the outcome. A constant column becomes exactly zero."""
        if self.standard:
            return self.standard.centre
        centre = np.clip(self.mean, self.low, self.high)[1:]
        centre[-1] *= not self.natural
        return centre

    @cached_property
    def scale(self) -> Array:
        if self.standard:
            return self.standard.scale
        farthest = np.maximum(self.high[1:] - self.centre, self.centre - self.low[1:])
        farthest[-1] *= not self.natural
        return np.where(farthest > 0, farthest, 1.0)

    def standardized(self, controls: Array) -> Array:
        return (controls - self.centre[:-1]) / self.scale[:-1]

    def outcome(self, standardized: Array) -> Array:
        """Values of y in the user's units."""
        return standardized * self.scale[-1] + self.centre[-1]

    @property
    def binary(self) -> tuple[float, float] | None:
        zero, one = (np.array([0, 1]) - self.centre[-1]) / self.scale[-1]
        return (zero, one) if self.zero_one else None

    @property
    def of_x(self) -> XSummary:
        low, high, mean = (float(a[0]) for a in (self.low, self.high, self.mean))
        return XSummary(
            self.n, low, high, mean, self.variance**0.5, self.values, self.extremes, self.epsilon
        )


def _extremes(sorted_x: Array) -> Array:
    """The five least and the five greatest distinct values."""
    low, high = 0, len(sorted_x) - 1
    extremes: list[float] = []
    while low <= high and len(extremes) < 10:
        extremes += [sorted_x[low], sorted_x[high]]
        low = int(sorted_x.searchsorted(extremes[-2], "right"))
        high = int(sorted_x.searchsorted(extremes[-1])) - 1
    return np.unique(extremes)


def _take(column: Array, rows: Array | None) -> Array:
    return column if rows is None else column.take(rows)


def summarize(table: Table, rows: Array | None, sorted_x: Array) -> Summary:
    n = len(sorted_x)
    w = None if table.w is None else _take(table.w, rows)
    if w is not None and not 1e-200 < w.max() < 1e200:
        raise ValueError("`weights` are beyond 1e200 or below 1e-200. Rescale them.")
    weight = float(n if w is None else w.sum())
    share = None if w is None else w / weight

    def mean(column: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # refused below
            return float(column.sum() / n if share is None else np.einsum("i,i", column, share))

    def extent(column: Array) -> tuple[float, float, float]:
        column = _take(column, rows)
        return column.min(), column.max(), mean(column)

    of_x = sorted_x[0], sorted_x[-1], mean(_take(table.x, rows))
    low, high, means = np.array([of_x, *in_threads(extent, table.z, n * len(table.z))]).T
    if max(np.abs(low).max(), np.abs(high).max()) > 1e100:
        raise ValueError(
            "x, y or a control has values beyond 1e100, too large to square. Rescale the column, "
            "or set such values to missing if they are codes."
        )
    values = distinct_values(sorted_x)
    variance = mean((_take(table.x, rows) - means[0]) ** 2)
    epsilon = 2.0 ** (-23 if table.axis.single else -52)
    zero_one = {low[-1], high[-1]} <= {0, 1} and not (_take(table.z[-1], rows) % 1).any()
    return Summary(
        n,
        weight,
        low,
        high,
        means,
        variance,
        values,
        _extremes(sorted_x),
        zero_one,
        epsilon,
        table.natural,
        n - int(np.count_nonzero(_take(table.z[-1], rows))) if low[-1] <= 0 <= high[-1] else 0,
        w is not None and not (w[:1000] % 1).any(),
    )


def sort_rows(table: Table, rows: Array | None) -> Order:
    return sort(_take(table.x, rows))


def build_block(
    table: Table, rows: Array | None, order: Order, summary: Summary, codes: list[Array]
) -> Block:
    """Sort, centre and scale. `codes` are those of the effects and then of the clusters."""
    n, split = len(order.x), len(table.effects)
    z, coded = np.empty((len(table.z), n)), np.empty((len(codes), n), dtype=np.int32)
    jobs: list[tuple] = [*zip(table.z, z, summary.centre, 1 / summary.scale), *zip(codes, coded)]
    w = None if table.w is None else np.empty(n)
    if w is not None:
        jobs.append((table.w, w, 0, summary.n / summary.weight))
    exposure = None if table.exposure is None else np.empty(n)
    if exposure is not None:
        jobs.append((table.exposure, exposure))
    list(in_threads(lambda job: order.arrange(_take(job[0], rows), *job[1:]), jobs, z.size))
    return Block(order.x, z, w, coded[:split], coded[split:], exposure)
