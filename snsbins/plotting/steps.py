"""A piecewise-constant fit as a step function, and one kind of mark for all levels of hue."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._record import Record, as_numbers
from .._typing import Array


def is_piecewise_constant(record: Record) -> bool:
    shape = record.options.line_shape
    return record.steps and shape is not None and shape[0] <= record.polynomials.deriv


def step_function(record: Record, x: Array, dots: Array, truncate: bool) -> tuple[Array, Array]:
    """Return the corners of the steps, with NaN at cutoffs, mass points and empty bins.

    `x` and `dots` are the positions on the axis of the line's rows and of the dots.
    """
    assert record.line is not None
    y, piece = record.line["y"].to_numpy(), record.line["piece"].to_numpy()
    firsts = np.flatnonzero(np.diff(piece, prepend=-1))
    lasts = np.append(firsts[1:], len(piece))[: len(firsts)] - 1
    dot = dots.searchsorted(x[firsts] - 1e-9 * np.ptp(dots)).clip(max=len(dots) - 1)
    spans = ~record.one_value[dot]  # a mass point, or a value of a discrete x, has no step
    firsts, lasts, dot = firsts[spans], lasts[spans], dot[spans]
    sides = np.searchsorted(as_numbers(record.cutoffs), as_numbers(record.dots["x"]), "right")
    place = (record.dots["bin"].to_numpy() + sides)[dot]  # a cutoff skips one, as an empty bin does
    has_riser = np.isin(place - 1, place) | np.isin(place + 1, place)
    # Among other dots, a step without a riser would be taken for an error bar on x.
    kept = has_riser | (np.bincount(sides)[sides[dot]] == 1)
    firsts, lasts, joined = firsts[kept], lasts[kept], np.diff(place[kept]) == 1

    # On a tied x the pieces end at values, and the riser stands halfway between two of those.
    left, right, risers = x[firsts], x[lasts], (x[lasts][:-1] + x[firsts][1:]) / 2
    left[1:][joined] = right[:-1][joined] = risers[joined]
    xs, ys = np.column_stack([left, right]).ravel(), np.column_stack([y[firsts], y[lasts]]).ravel()
    breaks = 2 * np.flatnonzero(~joined) + 2
    xs = xs.clip(dots[0], dots[-1]) if truncate and len(dots) > 1 else xs
    return np.insert(xs, breaks, np.nan), np.insert(ys, breaks, np.nan)


def has_bars(record: Record) -> bool:
    """Whether its limits are bars alone, which other curves' would overprint on the same x."""
    if record.ribbon is None:
        return record.intervals is not None and record.facts.discrete
    return not record.ribbon["piece"].duplicated().any()


def with_like_marks(records: list[Record]) -> list[Record]:
    """Join the bars of some levels into ribbons, if any other level has a ribbon."""
    if all(record.ribbon is None or has_bars(record) for record in records):
        return records
    return [
        replace(record, ribbon=_joined(record.ribbon, record))
        if record.ribbon is not None and has_bars(record)
        else record
        for record in records
    ]


def _joined(bars: pd.DataFrame, record: Record) -> pd.DataFrame:
    sides = np.searchsorted(as_numbers(record.cutoffs), as_numbers(bars["x"]), "right")
    return bars.assign(piece=sides)
