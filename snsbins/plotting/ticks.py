"""Ticks whose labels are round, plain, and never run together."""

from __future__ import annotations

import re
import textwrap
from typing import Any, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import category, dates, ticker

from .._messages import as_stored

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
    letters = np.array([len(label) - len(re.findall("[,.: ]", label)) / 2 for label in labels])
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
