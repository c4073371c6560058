"""How far along x a curve is drawn.

In a long tail of x the last bin can be many times wider than all the rest. Scaled to show it all,
the picture would be a wedge with the dots in one corner. So the tail is cut just past the last dot.
Under `min_count` both ends are cut at the dots, since they would show where single rows lie.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._record import Record, as_numbers
from .._typing import Array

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


def withheld(record: Record, lone: Array) -> Record:
    """Return the record with nothing beyond its outermost dots, or at the `lone` values of x.

    Those are on the scale of estimation. An outer edge stays only where a dot lies on it.
    """
    record, fit = truncated(record), record.polynomials
    low, high = fit.origins[record.dots["bin"].to_numpy()[[0, -1]]]
    rounded = record.axis.encode(record.dots["x"], "x")  # as `predict` would read the dots' x
    support = np.array([min(low, rounded[0]), max(high, rounded[-1])])
    first, last = as_numbers(record.dots["x"])[[0, -1]]
    hidden = np.setdiff1d(as_numbers(record.axis.decode(lone)), as_numbers(record.dots["x"]))

    def shown(table: pd.DataFrame | None, cut: bool = False) -> pd.DataFrame | None:
        if table is None:
            return None
        x = as_numbers(table["x"])
        beyond = cut & ((x < first) | (x > last))
        # A piece keeps its ends, which lie at or beside an edge: a step has no other rows.
        inner = table["piece"].duplicated("first") & table["piece"].duplicated("last")
        return table[~beyond & ~(np.isin(x, hidden) & (inner | cut))].reset_index(drop=True)

    def open_ended(edges: Array) -> Array:
        return np.where((low <= edges) & (edges <= high), edges, np.nan)

    edges, bins, band_edges = open_ended(fit.edges), record.dots["bin"], record.band_edges
    if band_edges is not None:
        outer = np.isin(np.arange(len(band_edges)), [0, len(band_edges) - 1])
        band_edges = open_ended(band_edges)[outer | ((low <= band_edges) & (band_edges <= high))]
    left, right = (record.axis.decode(edges[j]) for j in (bins, bins + 1))
    ribbon, every = shown(record.ribbon), np.arange(len(fit.origins))
    coefficients = np.where((bins.min() <= every) & (every <= bins.max()), fit.coefficients, np.nan)
    fit = replace(fit, origins=fit.origins.clip(low, high), coefficients=coefficients)
    return replace(
        record,
        dots=record.dots.assign(left=left, right=right),
        band=shown(record.band, cut=True),
        ribbon=ribbon,
        whole_ribbon=ribbon,
        line=record.line if record.steps else shown(record.line),
        band_edges=band_edges,
        polynomials=replace(fit, edges=edges, support=support),
    )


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
