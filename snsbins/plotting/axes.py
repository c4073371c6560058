"""Scales, labels and legends."""

from __future__ import annotations

import re
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend

from .._typing import Array

UNITS = {"d": 1, "h": 24, "min": 1440, "s": 86400, "ms": 864e5, "\N{MICRO SIGN}s": 864e8}
TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}


def as_typed(name: Any) -> str:
    """Text that matplotlib will show as it is, not as mathematics."""
    text = str(name)
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"[\\^~<>$_%&#{}]", lambda m: TEX.get(m[0], "\\" + m[0]), text)
    special = mpl.rcParams["text.parse_math"] and (text.count("$") > 1 or "\\$" in text)
    return text.replace("$", r"\$") if special else text


def shown_name(name: Any) -> str:
    """A variable's name as a label; none for a bare vector."""
    return "" if name is None else as_typed(name)


def legend_entry(text: str) -> str:
    """matplotlib leaves out of legends any label that starts with an underscore."""
    return " " + text if text.startswith("_") else text


def handles_by_label(*axes: Axes) -> dict[str, Any]:
    return {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels())}


def tidy_legend(legend: Legend) -> None:
    for text in legend.get_texts():
        if text.get_text().startswith(" _"):
            text.set_text(text.get_text()[1:])


def positions(axis: Axis, values: Any) -> Array:
    """Numbers, dates or durations as coordinates, with ticks to suit them."""
    index = pd.Index(values)
    if isinstance(index, pd.TimedeltaIndex):
        if axis.isDefault_majfmt:
            axis.set_major_locator(DurationLocator())
            axis.set_major_formatter(DurationFormatter())
        return np.asarray(index / pd.Timedelta(days=1))
    if not isinstance(index, pd.DatetimeIndex):
        return np.asarray(index, dtype=float)
    moments = index.to_pydatetime()
    if not axis.have_units():
        axis.update_units(moments)
        locator = dates.AutoDateLocator(tz=index.tz, minticks=4, maxticks=9)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))
    return np.asarray(axis.convert_units(moments), dtype=float)


def _unit(axis: Any) -> tuple[str, float]:
    """The largest unit of time of which the view spans a few."""
    span = float(np.ptp(axis.get_view_interval()))
    return next((item for item in UNITS.items() if span * item[1] >= 3), ("ns", 864e11))


class DurationLocator(ticker.AutoLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        per_day = _unit(self.axis)[1]
        return np.asarray(super().tick_values(vmin * per_day, vmax * per_day)) / per_day


class DurationFormatter(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        name, per_day = _unit(self.axis)
        return self.fix_minus(f"{x * per_day:g} {name}")


class PlainLogFormatter(ticker.Formatter):
    """1, 2, 5, 10, 20, ... in plain digits, and fewer of them the more decades are in view."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        decades = np.ptp(np.log10(self.axis.get_view_interval()))
        digit = round(x / 10 ** np.floor(np.log10(x) + 1e-9), 6)
        if decades > 0.7 and digit not in ((1, 2, 5) if decades < 2.5 else (1,)):
            return ""
        return f"{x:,.10g}" if 1e-4 <= x < 1e7 else f"{x:g}"


def use_log_x(ax: Axes) -> None:
    if ax.get_xscale() != "log":
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(PlainLogFormatter())
        ax.xaxis.set_minor_formatter(PlainLogFormatter())
    if isinstance(ax.xaxis.get_minor_formatter(), PlainLogFormatter):  # facets share it
        # Minor ticks are shorter, which would lift their labels off the others' baseline.
        major, minor = ax.xaxis.get_major_ticks(1)[0], ax.xaxis.get_minor_ticks(1)[0]
        pad = getp(major, "pad") + major.get_tick_padding() - minor.get_tick_padding()
        ax.xaxis.set_tick_params(which="minor", pad=pad)


def current_axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.gca()
    if not isinstance(ax, Axes):
        raise TypeError(f"`ax` must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def set_labels(ax: Axes, x: str, y: str) -> None:
    """Label the axes, unless the user or an earlier layer has."""
    if not ax.get_xlabel():
        ax.set_xlabel(x)
    if not ax.get_ylabel():
        ax.set_ylabel(y)
