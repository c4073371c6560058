"""Keep the dots in charge of the y axis: a band that flares may run off the top and the bottom."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._messages import listing, warn
from .._record import Record, as_numbers
from .._typing import Array
from .description import DrawnCurve

MAX_WIDTH_IN_VIEW = 2  # times the band's median width; what is wider may run off the Axes
MAX_BAND_HEIGHT_RATIO = 4  # times the height of all else, beyond which a level's band is left out


def in_view(curves: list[DrawnCurve]) -> list[DrawnCurve]:
    """Return what to draw of curves that share an Axes."""
    return _without_flattening_bands([replace(c, y_limits=_y_limits(c.record)) for c in curves])


def _y_limits(record: Record) -> tuple[float, float] | None:
    """Return the least and the greatest y to which the confidence limits may stretch the view."""
    logx, logy = record.options.logx, record.log_y_axis
    tables = [
        table for table in (record.ribbon, record.intervals) if table is not None and len(table)
    ]
    if not tables:
        return None
    table = tables[0]
    lower, upper, dots = (
        as_numbers(v, logy) for v in (table["lower"], table["upper"], record.dots["y"])
    )
    widths = np.interp(
        as_numbers(record.dots["x"], logx), as_numbers(table["x"], logx), upper - lower
    )
    usual = np.median(widths)
    ordinary = upper - lower <= MAX_WIDTH_IN_VIEW * usual
    low = lower[ordinary].min(initial=dots.min() - usual / 2)
    high = upper[ordinary].max(initial=dots.max() + usual / 2)
    return (np.exp(low), np.exp(high)) if logy else (low, high)


def _without_flattening_bands(curves: list[DrawnCurve]) -> list[DrawnCurve]:
    """Leave out the limits of those levels that alone would flatten the picture."""
    limits = [_limits(curve) for curve in curves]
    order = sorted((i for i, v in enumerate(limits) if len(v)), key=lambda i: np.ptp(limits[i]))
    shown, wild = np.hstack([curve.record.dots["y"] for curve in curves]), []
    for i in order:
        more = np.append(shown, limits[i])
        if i != order[0] and np.ptp(more) > MAX_BAND_HEIGHT_RATIO * np.ptp(shown) > 0:
            wild.append(i)
        else:
            shown = more
    if wild:
        levels = listing(curves[i].record.level for i in wild)
        note = (
            f"Drew {levels} without confidence limits, which are so wide that they would flatten "
            "the other curves. truncate=False draws them."
        )
        warn([note])
    return [
        replace(c, record=replace(c.record, ribbon=None, intervals=None)) if i in wild else c
        for i, c in enumerate(curves)
    ]


def _limits(curve: DrawnCurve) -> Array:
    tables = (table for table in (curve.record.ribbon, curve.record.intervals) if table is not None)
    limits = np.hstack([[], *(table[["lower", "upper"]].to_numpy().ravel() for table in tables)])
    return limits.clip(*curve.y_limits) if curve.y_limits else limits
