"""Scales and labels."""

from __future__ import annotations

import re
import warnings
from functools import partial
from typing import Any, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import category, dates, ticker, units
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from .._messages import as_stored
from .._typing import Array

UNITS = {
    "d": "D",
    "h": "h",
    "min": "min",
    "s": "s",
    "ms": "ms",
    "\N{MICRO SIGN}s": "us",
    "ns": "ns",
}
ROUND_MULTIPLES = [(1,), (1, 3), (1, 2, 5), (1, 2, 3, 5, 7)]  # of powers of ten
MIN_LOG_LABELS = 4
MAX_CATEGORY_LABELS = 8  # that are all shown, however long
TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}


def as_typed(name: Any) -> str:
    """Text that matplotlib will show as it is, not as mathematics."""
    text = str(as_stored(name))
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"[\\^~<>$_%&#{}]", lambda m: TEX.get(m[0], "\\" + m[0]), text)
    special = mpl.rcParams["text.parse_math"] and (text.count("$") > 1 or "\\$" in text)
    return text.replace("$", r"\$") if special else text


def shown_name(name: Any) -> str:
    """A variable's name as a label; none for a bare vector."""
    return "" if name is None else as_typed(name)


def positions(axis: Axis, values: Any) -> Array:
    """Numbers, categories, dates or durations as coordinates, with ticks to suit them."""
    index = pd.Index(values)
    if isinstance(index, pd.CategoricalIndex):
        fresh = not axis.have_units()
        axis.update_units(index.categories.astype(str).tolist())
        if fresh:
            mapping = cast(Any, axis.units)._mapping
            axis.set_major_locator(CategoryLocator(mapping))
            axis.set_major_formatter(CategoryFormatter(mapping))
        return np.asarray(axis.convert_units(index.astype(str).tolist()), dtype=float)
    if isinstance(index, pd.TimedeltaIndex):
        use_durations(axis, index, index.unit)
        return np.asarray(axis.convert_units(index), dtype=float)
    if not isinstance(index, pd.DatetimeIndex):
        return np.asarray(index, dtype=float)
    moments = index.to_pydatetime()
    frequency = next(filter(None, (getattr(each, "freq", None) for each in _sharing(axis))), None)
    if frequency is None and not axis.have_units():
        axis.update_units(moments)
        locator = dates.AutoDateLocator(tz=index.tz, minticks=4, maxticks=9)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))
    if frequency is None:
        return np.asarray(axis.convert_units(moments), dtype=float)
    # pandas has drawn a regular series, and its axis counts whole periods.
    local = index.tz_localize(None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # on business days, which pandas chose
        periods = pd.PeriodIndex([pd.Period(moment, frequency) for moment in local], freq=frequency)
        start, end = periods.to_timestamp(), (periods + 1).to_timestamp()
    return np.asarray(periods.asi8 + periods.freq.n * (local - start) / (end - start), dtype=float)


def use_durations(axis: Any, values: pd.TimedeltaIndex, column_unit: str) -> None:
    """Count in days, unless the axis or a twin of it already counts durations in another unit."""
    sharing = _sharing(axis)
    unit = next((each.units for each in sharing if isinstance(each.units, pd.Timedelta)), None)
    unit = unit or _unit_drawn(sharing, abs(values).max(), column_unit)
    for each in sharing:
        if not hasattr(each, "set_converter"):  # before matplotlib 3.10
            each.converter = DurationConverter()
        elif not isinstance(each.get_converter(), DurationConverter):
            each.set_converter(DurationConverter())
        each.convert_units = partial(_convert_durations, each)
    for each in sharing:
        each.set_units(unit)


def _unit_drawn(axes: list, longest: pd.Timedelta, column_unit: str) -> pd.Timedelta:
    """Return the unit in which earlier layers best match: days, or matplotlib's or pandas's."""
    limits = np.abs([axis.get_data_interval() for axis in axes])
    drawn = limits[np.isfinite(limits)].max(initial=0)
    if not drawn or not longest > pd.Timedelta(0):
        return pd.Timedelta(days=1)
    by_pandas = type(axes[0].get_major_formatter()).__module__.startswith("pandas")
    codes = ("s", "ms", "us") if by_pandas else ()  # pandas counts in its own index's unit
    candidates = (pd.Timedelta(1, code) for code in ("D", column_unit, "ns", *codes))
    return min(candidates, key=lambda unit: abs(np.log(longest / unit / drawn)))


def _convert_durations(axis: Axis, values: Any) -> Any:
    """matplotlib takes NumPy's durations for whole numbers, and would not ask the converter."""
    example = values[0] if isinstance(values, list | tuple) and values else values
    if getattr(getattr(example, "dtype", None), "kind", None) == "m":
        return np.asarray(values) / cast(pd.Timedelta, axis.units).to_timedelta64()
    return Axis.convert_units(axis, values)


def _sharing(axis: Any) -> list:
    """This axis, and those of the facets or twins that share it."""
    name = axis.axis_name
    siblings = getattr(axis.axes, f"get_shared_{name}_axes")().get_siblings(axis.axes)
    return [getattr(ax, f"{name}axis") for ax in siblings]


class DurationConverter(units.ConversionInterface):
    @staticmethod
    def convert(obj: Any, unit: pd.Timedelta, axis: Axis) -> Any:
        return np.asarray(pd.to_timedelta(obj if np.ndim(obj) == 0 else list(obj)) / unit)[()]

    @staticmethod
    def axisinfo(unit: pd.Timedelta, axis: Axis) -> Any:
        return units.AxisInfo(majloc=DurationLocator(), majfmt=DurationFormatter())


def _unit(axis: Any) -> tuple[str, float]:
    """The largest unit of time of which the view spans a few, and its length on the axis."""
    span = float(np.ptp(axis.get_view_interval()))
    lengths = [(name, pd.Timedelta(1, code) / axis.units) for name, code in UNITS.items()]
    return next((item for item in lengths if span >= 3 * item[1]), lengths[-1])


class DurationLocator(ticker.AutoLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        length = _unit(self.axis)[1]
        return np.asarray(super().tick_values(vmin / length, vmax / length)) * length


class DurationFormatter(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        name, length = _unit(self.axis)
        return self.fix_minus(f"{x / length:g} {name}")


class RoundLogLocator(ticker.LogLocator):
    """1, 2, 5, 10, 20, ...: fewer of them the more decades are in view, but at least four."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = abs(np.log10(vmax / vmin)) if min(vmin, vmax) > 0 else np.inf
        room = cast(Any, self.axis).get_tick_space()  # a small facet has little
        first = 2 if 3 * decades < min(room + 1, 7.5) else 1 if decades < 2 else 0
        choices: list[ticker.Locator] = [
            ticker.LogLocator(subs=subs, numticks=9 if len(subs) > 1 else min(max(room, 5), 9))
            for subs in ROUND_MULTIPLES[first:]
            if decades >= 0.7
        ]
        choices += [ticker.MaxNLocator(n, steps=[1, 2, 5]) for n in (min(max(room, 3), 6), 9)]
        for locator in choices:
            ticks = np.asarray(locator.tick_values(vmin, vmax))
            shown = (min(vmin, vmax) <= ticks) & (ticks <= max(vmin, vmax))
            if shown.sum() >= MIN_LOG_LABELS or decades > 4:
                break
        return ticks[ticks > 0]


def _plain_digits(x: float, pos: float) -> str:
    return f"{x:,.10g}" if 1e-4 <= x < 1e7 else f"{x:g}"


def use_log(ax: Axes, name: str) -> None:
    axis = getattr(ax, f"{name}axis")
    if axis.get_scale() != "log":
        ax.set(**{f"{name}scale": "log"})
        axis.set_major_locator(RoundLogLocator())
        axis.set_major_formatter(_plain_digits)
        axis.set_minor_formatter(ticker.NullFormatter())


class CategoryLocator(category.StrCategoryLocator):
    """Every category, or every few where their labels would overprint."""

    def __call__(self) -> list:
        axis: Any = self.axis
        places, label = list(self._units.values()), axis.majorTicks[0].label1
        letters = max(map(len, self._units), default=0) if label.get_rotation() < 30 else 0
        wanted = len(places) * (0.6 * letters + 1) * label.get_fontsize()  # in points
        room = axis.axes.bbox.width / axis.axes.figure.dpi * 72
        return places[:: int(np.ceil(wanted / room)) if len(places) > MAX_CATEGORY_LABELS else 1]


class CategoryFormatter(category.StrCategoryFormatter):
    def format_ticks(self, values: Any) -> list[str]:
        return [as_typed(label) for label in super().format_ticks(values)]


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
