"""Keep the dots in charge of the view; matplotlib then sets the limits.

In a long tail of x the last bin can be many times wider than all the rest, and the band flares
there. Scaled to show it all, the picture would be a wedge with the dots in one corner. So the tail
is cut just past the last dot, and a flare may run off the top and the bottom.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, warn
from .._typing import Array
from .description import DrawnCurve

MARGIN_PAST_LAST_DOT = 0.03  # where a long tail is cut, as a share of the dots' span
MAX_WIDTH_IN_VIEW = 2  # times the band's median width; what is wider may run off the Axes
MAX_BAND_HEIGHT_RATIO = 4  # times the height of all else, beyond which a level's band is left out


def in_view(curves: list[DrawnCurve], logx: bool, logy: bool) -> list[DrawnCurve]:
    """Return what to draw of curves that share an Axes."""
    cut = [_truncated(curve, logx) for curve in curves]
    return _without_flattening_bands([replace(c, y_limits=_y_limits(c, logx, logy)) for c in cut])


def _numbers(values: Any, log: bool) -> Array:
    """Positions along the axis, up to a linear map."""
    index = pd.Index(values)
    if isinstance(index, pd.CategoricalIndex):
        return np.asarray(index.codes, dtype=float)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index.as_unit("us").asi8.astype(float)
    return np.log(index.to_numpy(float).clip(1e-300)) if log else index.to_numpy(float)


def _truncated(curve: DrawnCurve, log: bool) -> DrawnCurve:
    dots = _numbers(curve.dots["x"], log)
    tables = {k: t for k in ("line", "band", "overlay") if (t := getattr(curve, k)) is not None}
    if len(dots) < 2 or curve.dots["x"].dtype == "category" or not any(map(len, tables.values())):
        return curve
    drawn = np.hstack([_numbers(table["x"], log) for table in tables.values()])
    span, tails = np.ptp(dots), np.array([dots[0] - drawn.min(), drawn.max() - dots[-1]])
    # Evenly spread rows end half a step past the last dot.
    uneven = tails > 0.7 * np.diff(dots)[[0, -1]]
    margins = np.where(
        uneven & (tails > 2 * MARGIN_PAST_LAST_DOT * span), MARGIN_PAST_LAST_DOT * span, np.inf
    )
    low, high = dots[0] - margins[0], dots[-1] + margins[1]
    tables = {name: _between(table, low, high, log) for name, table in tables.items()}
    return replace(curve, **tables)


def _y_limits(curve: DrawnCurve, logx: bool, logy: bool) -> tuple[float, float] | None:
    """Return the least and the greatest y to which the confidence limits may stretch the view."""
    tables = [table for table in (curve.band, curve.intervals) if table is not None and len(table)]
    if not tables:
        return None
    table = tables[0]
    lower, upper, dots = (
        _numbers(v, logy) for v in (table["lower"], table["upper"], curve.dots["y"])
    )
    widths = np.interp(_numbers(curve.dots["x"], logx), _numbers(table["x"], logx), upper - lower)
    usual = np.median(widths)
    ordinary = upper - lower <= MAX_WIDTH_IN_VIEW * usual
    low = lower[ordinary].min(initial=dots.min() - usual / 2)
    high = upper[ordinary].max(initial=dots.max() + usual / 2)
    return (np.exp(low), np.exp(high)) if logy else (low, high)


def _between(table: pd.DataFrame, low: float, high: float, log: bool) -> pd.DataFrame:
    """The rows within the limits; a segment that crosses one is cut there."""
    x, piece = _numbers(table["x"], log), table["piece"].to_numpy()
    keep, table = (low <= x) & (x <= high), table.copy()
    for limit, step in ((low, 1), (high, -1)):
        for i in np.flatnonzero((x[:-1] < limit) & (limit < x[1:]) & (piece[:-1] == piece[1:])):
            outer = i if step == 1 else i + 1
            share = (limit - x[i]) / (x[i + 1] - x[i])
            for name in table.columns.drop("piece"):
                a, b = table[name].iloc[i], table[name].iloc[i + 1]
                value = a * (b / a) ** share if log and name == "x" else a + (b - a) * share
                table[name] = table[name].mask(np.arange(len(x)) == outer, value)
            keep[outer] = True
    return table[keep]


def _without_flattening_bands(curves: list[DrawnCurve]) -> list[DrawnCurve]:
    """Leave out the limits of those levels that alone would flatten the picture."""
    limits = [_limits(curve) for curve in curves]
    order = sorted((i for i, v in enumerate(limits) if len(v)), key=lambda i: np.ptp(limits[i]))
    shown, wild = np.hstack([curve.dots["y"] for curve in curves]), []
    for i in order:
        more = np.append(shown, limits[i])
        if i != order[0] and np.ptp(more) > MAX_BAND_HEIGHT_RATIO * np.ptp(shown) > 0:
            wild.append(i)
        else:
            shown = more
    if wild:
        levels = listing(curves[i].levels["hue"] for i in wild)
        note = (
            f"Drew {levels} without confidence limits, which are so wide that they would flatten "
            "the other curves. truncate=False draws them."
        )
        warn([note])
    return [replace(c, band=None, intervals=None) if i in wild else c for i, c in enumerate(curves)]


def _limits(curve: DrawnCurve) -> Array:
    tables = (table for table in (curve.band, curve.intervals) if table is not None)
    limits = np.hstack([[], *(table[["lower", "upper"]].to_numpy().ravel() for table in tables)])
    return limits.clip(*curve.y_limits) if curve.y_limits else limits
