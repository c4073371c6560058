"""Warnings about a picture whose axes do not suit its dots."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from .._messages import in_words
from .._record import Record
from .._typing import Array
from .axes import positions
from .description import Chart

MIN_CROWDED_SHARE, CROWDED_WIDTH = 0.75, 0.1  # of the dots, and of the axis


def crowding_note(ax: Axes, records: list[Record], chart: Chart) -> list[str]:
    """Say what to do if most of the dots share a small part of a linear axis."""
    first = records[0]
    if ax.get_xscale() != "linear" or first.axis.kind == "category":
        return []
    x = np.hstack([positions(ax.xaxis, record.dots["x"]) for record in records])
    crowd = _most_within(x, CROWDED_WIDTH * np.ptp(ax.get_xlim()))
    if crowd < MIN_CROWDED_SHARE * len(x) or len(np.unique(x)) < 4:
        return []
    log = ", or fit with logx=True" if _can_take_log_x(records) else ""
    y = np.hstack([record.dots["y"] for record in records])
    near_zero = np.mean(y < 2 * CROWDED_WIDTH * y.max()) >= MIN_CROWDED_SHARE
    log += ", logy=True" if log and chart.can_take_log_y and near_zero else ""
    return [
        f"{crowd} of {len(x)} dots lie in a tenth of the axis of {first.names.label('x')!r}. To "
        f'spread them out, draw with xscale="quantile"{log}. xscale="linear" keeps this view.'
    ]


def log_axes_note(ax: Axes, records: list[Record], chart: Chart) -> list[str]:
    """Say what to do if the user's log axis shows a fit in levels whose limits fall to zero."""
    tables = [t for record in records for t in (record.ribbon, record.intervals) if t is not None]
    plunges = any((table["lower"] <= 0).any() for table in tables)
    if not (plunges and ax.get_yscale() == "log" and chart.can_take_log_y):
        return []
    log_x = ax.get_xscale() == "log" and _can_take_log_x(records)
    axes = in_words(["x"] * log_x + ["y"])
    return [
        "The confidence limits reach zero, which a log axis cannot show. To fit in logs of "
        f"{axes}, pass {'logx=True, ' * log_x}logy=True."
    ]


def _most_within(values: Array, width: float) -> int:
    values = np.sort(values)
    return int((values.searchsorted(values + width, "right") - np.arange(len(values))).max())


def _can_take_log_x(records: list[Record]) -> bool:
    fits = [record.polynomials for record in records]
    positive = all(fit.support[0] > 0 and not np.isnan(fit.edges[0]) for fit in fits)
    return positive and records[0].axis.kind == "number"
