"""How far along x a curve is drawn.

In a long tail of x the last bin can be many times wider than all the rest. Scaled to show it all,
the picture would be a wedge with the dots in one corner. So the tail is cut just past the last dot.
Under `min_count` both ends are cut at the dots, as they are in the published record.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._record import Record, as_numbers

MARGIN_PAST_LAST_DOT = 0.03  # where a long tail is cut, as a share of the dots' span


def truncated(record: Record) -> Record:
    """Return the record with its line, overlay and ribbon as the default picture has them."""
    log, names = record.options.logx, ("line", "ribbon", "overlay")
    dots = as_numbers(record.dots["x"], log)
    tables = {name: table for name in names if (table := getattr(record, name)) is not None}
    if record.options.min_count:
        cut = {name: _between(table, dots[0], dots[-1], log) for name, table in tables.items()}
        return replace(record, **cut)
    if len(dots) < 2 or record.axis.kind == "category" or not any(map(len, tables.values())):
        return record
    drawn = np.hstack([as_numbers(table["x"], log) for table in tables.values()])
    margin = MARGIN_PAST_LAST_DOT * np.ptp(dots)
    tails = np.array([dots[0] - drawn.min(), drawn.max() - dots[-1]])
    # Evenly spread rows end half a step past the last dot.
    uneven = tails > 0.7 * np.diff(dots)[[0, -1]]
    margins = np.where(uneven & (tails > 2 * margin), margin, np.inf)
    low, high = dots[0] - margins[0], dots[-1] + margins[1]
    return replace(record, **{name: _between(t, low, high, log) for name, t in tables.items()})


def band_range(record: Record) -> pd.DataFrame | None:
    ribbon = truncated(record).ribbon
    if ribbon is None:
        return None
    x, piece = ribbon["x"].array, ribbon["piece"]
    firsts, lasts = (~piece.duplicated(keep).to_numpy() for keep in ("first", "last"))
    return pd.DataFrame({"left": x[firsts], "right": x[lasts]})


def _between(table: pd.DataFrame, low: float, high: float, log: bool) -> pd.DataFrame:
    """The rows within the limits; a segment that crosses one is cut there."""
    x, piece = as_numbers(table["x"], log), table["piece"].to_numpy()
    slack = 1e-13 * np.abs(x).max(initial=0)  # so that a table that was cut is not cut again
    keep, cut = (low - slack <= x) & (x <= high + slack), table.copy()
    for limit, step in ((low, 1), (high, -1)):
        crossing = (x[:-1] < limit - slack) & (limit + slack < x[1:]) & (piece[:-1] == piece[1:])
        for i in np.flatnonzero(crossing):
            outer = i if step == 1 else i + 1
            share = (limit - x[i]) / (x[i + 1] - x[i])
            for name in table.columns.drop("piece"):
                a, b = table[name].iloc[i], table[name].iloc[i + 1]
                value = a * (b / a) ** share if log and name == "x" else a + (b - a) * share
                cut[name] = cut[name].mask(np.arange(len(x)) == outer, value)
            keep[outer] = True
    return cut[keep].reset_index(drop=True)
