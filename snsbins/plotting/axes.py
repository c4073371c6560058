"""Scales, and ticks whose labels are round, plain, and never run together."""

from __future__ import annotations

import re
import textwrap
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
MAX_LABEL_LINES = 3  # to which a category's label is wrapped, before it is turned instead
LETTER_WIDTH, MIN_SPACE = 0.62, 0.5  # in units of the font's size
TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}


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
    frequency = frequency_of(axis)
    if frequency is None and not axis.have_units():
        axis.update_units(moments)
        locator = DateLocator(tz=index.tz, minticks=4, maxticks=9)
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


def frequency_of(axis: Any) -> Any:
    """Return the periods that the axis counts, if pandas has drawn a regular series on it."""
    return next(filter(None, (getattr(each, "freq", None) for each in _sharing(axis))), None)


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


def use_log(ax: Axes, name: str) -> None:
    axis = getattr(ax, f"{name}axis")
    if axis.get_scale() not in ("log", "quantile"):
        ax.set(**{f"{name}scale": "log"})
        axis.set_major_locator(RoundLogLocator())
        axis.set_major_formatter(plain_digits)
        axis.set_minor_formatter(ticker.NullFormatter())


def keep_labels_apart(ax: Axes, x: pd.Series) -> None:
    """For the kinds of axis whose own locators do not see to that."""
    if isinstance(x.dtype, pd.CategoricalDtype):
        turn_long_categories(ax.xaxis, x.cat.categories.astype(str).tolist())
    elif type(ax.xaxis.get_major_locator()) is ticker.AutoLocator and ax.xaxis.isDefault_majloc:
        ax.xaxis.set_major_locator(SpacedLocator())
        ax.xaxis.isDefault_majloc = True  # so that dates drawn later still bring their own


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


def as_typed(name: Any) -> str:
    """Text that matplotlib will show as it is, not as mathematics."""
    text = str(as_stored(name))
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"[\\^~<>$_%&#{}]", lambda m: TEX.get(m[0], "\\" + m[0]), text)
    special = mpl.rcParams["text.parse_math"] and (text.count("$") > 1 or "\\$" in text)
    return text.replace("$", r"\$") if special else text


def _points_along(axis: Any) -> tuple[float, float]:
    """Return the length of an x axis and the size of its labels, in points."""
    length = axis.axes.bbox.width / axis.axes.figure.dpi * 72
    return length, axis.majorTicks[0].label1.get_fontsize()


def labels_fit(axis: Any, ticks: Any) -> bool:
    if axis.axis_name != "x" or len(ticks) < 2 or axis.majorTicks[0].label1.get_rotation() >= 30:
        return True
    (length, size), scaled = _points_along(axis), axis.get_transform().transform
    low, high = scaled(axis.get_view_interval())
    places = (scaled(np.asarray(ticks, float)) - low) / (high - low)
    labels = axis.get_major_formatter().format_ticks(ticks)
    widest = (max(label.split("\n"), key=len) for label in labels)
    letters = np.array([len(line) - len(re.findall("[,.: ]", line)) / 2 for line in widest])
    shown = (places >= -1e-9) & (places <= 1 + 1e-9)
    needed = LETTER_WIDTH * (letters[shown][:-1] + letters[shown][1:]) / 2 + MIN_SPACE
    return bool((np.abs(np.diff(places[shown])) * length >= needed * size).all())


def _thinned(axis: Any, ticks: Any) -> Any:
    """Return every tick, or every second, third and so on."""
    return next(
        (ticks[::k] for k in range(1, len(ticks)) if labels_fit(axis, ticks[::k])), ticks[:1]
    )


class SpacedLocator(ticker.AutoLocator):
    """matplotlib's own ticks, or fewer where their labels are longer than it allows for."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = super().tick_values(vmin, vmax)
        for bins in range(len(ticks) - 2, 1, -1):
            if labels_fit(self.axis, ticks):
                break
            ticks = ticker.MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(vmin, vmax)
        return ticks


class DateLocator(dates.AutoDateLocator):
    def __call__(self) -> Any:
        return _thinned(self.axis, super().__call__())


def _unit(axis: Any) -> tuple[str, float]:
    """The largest unit of time of which the view spans a few, and its length on the axis."""
    span = float(np.ptp(axis.get_view_interval()))
    lengths = [(name, pd.Timedelta(1, code) / axis.units) for name, code in UNITS.items()]
    return next((item for item in lengths if span >= 3 * item[1]), lengths[-1])


class DurationLocator(ticker.AutoLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        length = _unit(self.axis)[1]
        ticks = np.asarray(super().tick_values(vmin / length, vmax / length)) * length
        return _thinned(self.axis, ticks)


class DurationFormatter(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        name, length = _unit(self.axis)
        return self.fix_minus(f"{x / length:g} {name}")


class RoundLogLocator(ticker.LogLocator):
    """1, 2, 5, 10, 20, ...: fewer of them the more decades are in view, but four if they fit."""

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
        if labels_fit(self.axis, ticks[ticks > 0]):
            return ticks[ticks > 0]
        for subs in ROUND_MULTIPLES[1::-1]:
            fewer = np.asarray(ticker.LogLocator(subs=subs, numticks=9).tick_values(vmin, vmax))
            fewer = fewer[(min(vmin, vmax) <= fewer) & (fewer <= max(vmin, vmax))]
            if len(fewer) > 2 and labels_fit(self.axis, fewer):
                return fewer
        return _thinned(self.axis, ticks[shown])


def plain_digits(x: float, pos: float) -> str:
    text = f"{x:,.10g}" if 1e-4 <= abs(x) < 1e7 else f"{x:g}"
    return ticker.Formatter.fix_minus(text) if x < 0 else text


def _letters_per_category(axis: Any, count: int) -> int:
    length, size = _points_along(axis)
    return int((length / max(count, 1) / size - MIN_SPACE) / LETTER_WIDTH)


def turn_long_categories(axis: Any, categories: list[str]) -> None:
    """Turn the labels if no wrapping makes them fit."""
    width = max(_letters_per_category(axis, len(categories)), 1)
    wrapped = (textwrap.wrap(text, width, break_long_words=False) or [""] for text in categories)
    fits = all(len(lines) <= MAX_LABEL_LINES and max(map(len, lines)) <= width for lines in wrapped)
    if not fits and not axis.majorTicks[0].label1.get_rotation():
        axis.set_tick_params(labelrotation=45 if width > 2 else 90)
        for tick in axis.majorTicks if width > 2 else ():
            tick.label1.set(horizontalalignment="right", rotation_mode="anchor")


class CategoryLocator(category.StrCategoryLocator):
    """Every category, or every few where even upright labels would overprint."""

    def __call__(self) -> list:
        places, (length, size) = list(self._units.values()), _points_along(self.axis)
        return places[:: max(int(np.ceil(len(places) * 1.25 * size / length)), 1)]


class CategoryFormatter(category.StrCategoryFormatter):
    def format_ticks(self, values: Any) -> list[str]:
        axis: Any = self.axis
        labels = super().format_ticks(values)
        if not axis.majorTicks[0].label1.get_rotation():
            width = max(_letters_per_category(axis, len(self._units)), 1)
            labels = [textwrap.fill(label, width, break_long_words=False) for label in labels]
        return list(map(as_typed, labels))
