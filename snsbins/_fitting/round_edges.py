"""Edges for `min_count` that are no row's x, and from which none can be worked out.

A quantile can be one row's x, and an edge halfway along the last bin gives the greatest x. So each
inner edge moves to the roundest number that parts the rows alike. That is done before the fit,
because the knots of a spline can be read off its curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._reading.axis import Axis
from .._typing import Array
from ..estimation.partition import EMPTY, Partition
from ..estimation.sample import Sample, XSummary

MIN_ROWS_SHARING = 5  # a value, from which it is not that of a single row
MAX_DIGITS = 17


def with_round_edges(
    partition: Partition, samples: Sequence[Sample], axis: Axis, kept: Array = EMPTY
) -> Partition:
    """Move the inner edges, but for cutoffs and those that are `kept`."""
    inner, limits = partition.edges[1:-1], partition.limits
    free = np.flatnonzero(~partition.at_cutoff & ~_among(inner, kept))
    if not len(free):
        return partition
    (below, rows_below), (above, rows_above) = _neighbours(samples, limits[free])
    moved = inner.copy()
    shared = rows_below >= MIN_ROWS_SHARING
    for j, low, high, tied in zip(free, below, above, shared):
        moved[j] = _roundest(axis, low, high, tied, inner[j])
    # Halfway between two values that many rows share, as on a discrete x, an edge tells nothing.
    halfway = shared & (rows_above >= MIN_ROWS_SHARING) & (inner[free] == below / 2 + above / 2)
    moved[free[halfway]] = inner[free[halfway]]
    if (moved == inner).all():
        return partition
    left, right = partition.left.copy(), partition.right.copy()
    left[1:], right[:-1] = (
        np.where(partition.joined, moved, end) for end in (left[1:], right[:-1])
    )
    edges = np.concatenate([partition.edges[:1], moved, partition.edges[-1:]])
    limits = np.where(moved == inner, limits, moved)
    return replace(partition, edges=edges, limits=limits, left=left, right=right)


def _among(edges: Array, kept: Array) -> Array:
    """An edge may have been moved onto a value that it missed by rounding error."""
    return np.isclose(edges[:, None], kept, rtol=1e-12, atol=0).sum(axis=1) > 0


def _neighbours(samples: Sequence[Sample], limits: Array) -> list[tuple[Array, Array]]:
    """Return the nearest x at or below each limit and above it, with the rows that have them."""
    sides = []
    for sample in samples:
        known = sample.rows.distribution(EMPTY, limits)
        count = known.count(limits)
        below = np.where(count > 0, known.at(count - 1), -np.inf)
        sides.append([below, np.where(count < sample.x.n, known.at(count), np.inf)])
    nearest = np.array([np.max(sides, axis=0)[0], np.min(sides, axis=0)[1]])
    values = nearest.clip(min(s.x.low for s in samples), max(s.x.high for s in samples))
    rows = np.zeros(values.shape)
    for sample in samples:
        known = sample.rows.distribution(EMPTY, values.ravel())
        rows += known.count(values) - known.count(np.nextafter(values, -np.inf))
    return list(zip(values, rows))


def _roundest(axis: Axis, low: float, high: float, low_allowed: bool, otherwise: float) -> float:
    """Return the number between these two with fewest digits, in the user's units."""
    in_logs = axis.kind == "log"
    least, most = np.exp([low, high]) if in_logs else (low, high)
    first = -int(np.ceil(np.log10(max(abs(least), abs(most)) or 1)))
    for digits in range(first, first + MAX_DIGITS):
        candidate = round(least / 2 + most / 2, digits) + 0.0
        for each in (candidate, round(candidate - 10.0**-digits, digits) + 0.0):
            edge = each if not in_logs else np.log(each) if each > 0 else -np.inf
            # In single precision, a decimal that is close to a value would be read as that value.
            stored = float(np.float32(edge)) if axis.single and not in_logs else edge
            inside = low < edge < high and low < stored < high
            if inside or (low_allowed and edge == low):
                return float(edge)
    return otherwise


def round_uniform_edges(x: XSummary, count: int) -> Array:
    """Return about so many bins of one round width, since exact ones would give both ends of x."""
    width = (x.high - x.low) / count
    unit = 10.0 ** np.floor(np.log10(width))
    step = unit * min((1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10), key=lambda m: abs(m * unit - width))
    inner = np.arange(np.floor(x.low / step) + 1, np.ceil(x.high / step)) * step
    inner = inner.round(2 - int(np.log10(unit)))
    return np.concatenate([[x.low], inner[(x.low < inner) & (inner < x.high)], [x.high]])


def multiples_of_a_round_step(edges: Array) -> Array:
    """Return the inner edges if they are those of `round_uniform_edges`, and otherwise none."""
    inner = edges[1:-1]
    if len(inner) < 2:
        return inner[:0]
    digits = 1 - int(np.floor(np.log10(np.diff(inner).min() * (1 + 1e-9))))
    return inner if np.allclose(inner.round(digits), inner, 1e-12, 0) else inner[:0]
