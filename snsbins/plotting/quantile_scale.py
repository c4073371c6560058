"""An x axis that is spaced by the rank of x, and labelled with round values in x's own units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.scale import FuncScale
from scipy.interpolate import PchipInterpolator

from .._record import Record
from .._typing import Array
from .axes import UNITS, frequency_of, labels_fit, plain_digits, positions

STEPS_BETWEEN_DOTS = 8  # of the table that stands for the smooth scale
MAX_TICKS = 8
DAYS_IN_REACH = (-100_000, 100_000)  # from 1970, of the dates that pandas can hold
TICK_LEEWAY = 0.4  # of the space between two ticks, by which one may move to a rounder value
CALENDAR_STEPS = [("Y", 10), ("Y", 5), ("Y", 1), ("M", 6), ("M", 3), ("M", 1), ("D", 1)]
CLOCK_STEPS = [6 * 3600, 3600, 600, 60, 10]  # seconds


@dataclass(frozen=True)
class RankMap:
    """The map from x to its rank. Past the outermost dots it goes on, ever more slowly."""

    curves: list[tuple[Array, Array]]  # each one's dots, and the room that they take
    x: Array
    ranks: Array
    ends: Array  # [x or rank, low or high]: the step to the next dot inwards

    @classmethod
    def of(cls, curves: list[tuple[Array, Array]]) -> RankMap | None:
        x = np.unique(np.hstack([dots for dots, _ in curves]))
        if len(x) < 2:
            return None
        below = (np.interp(x, at, room.cumsum() - room / 2, 0, room.sum()) for at, room in curves)
        ranks = np.sum(list(below), axis=0) / sum(room.sum() for _, room in curves)
        fine = np.unique(np.linspace(x[:-1], x[1:], STEPS_BETWEEN_DOTS + 1))
        # With a little of the straight joins, so that it rises everywhere.
        smooth = 0.9 * PchipInterpolator(x, ranks)(fine) + 0.1 * np.interp(fine, x, ranks)
        inner = min(len(curves), len(x) - 1)
        ends = [
            [values[inner] - values[0], values[-1] - values[-1 - inner]] for values in (x, ranks)
        ]
        return cls(curves, fine, smooth, np.array(ends) / 2)

    def forward(self, x: Array) -> Array:
        (low, high), (down, up) = self.ends
        below, above = (x - self.x[0]).clip(max=0) / low, (x - self.x[-1]).clip(0) / high
        return np.interp(x, self.x, self.ranks) + down * np.arcsinh(below) + up * np.arcsinh(above)

    def inverse(self, ranks: Array) -> Array:
        (low, high), (down, up) = self.ends
        below, above = (ranks - self.ranks[0]) / down, (ranks - self.ranks[-1]) / up
        beyond = low * np.sinh(below.clip(-300, 0)) + high * np.sinh(above.clip(0, 300))
        return np.interp(ranks, self.ranks, self.x) + beyond


class QuantileScale(FuncScale):
    name = "quantile"

    def __init__(self, axis: Any, ranks: RankMap, record: Record) -> None:
        functions: Any = ranks.forward, ranks.inverse
        super().__init__(axis, functions)
        self.ranks, self.kind, self.zone = ranks, record.axis.kind, record.axis.zone

    def set_default_locators_and_formatters(self, axis: Any) -> None:
        axis.set_major_locator(RoundLocator(self.ranks, self.kind, self.zone))
        axis.set_minor_locator(ticker.NullLocator())
        if self.kind == "date":
            axis.set_major_formatter(DateLabels(self.zone))
        else:
            axis.set_major_formatter(
                DurationLabels() if self.kind == "duration" else NumberLabels()
            )


def use_quantiles(ax: Axes, records: list[Record]) -> None:
    """Space x by the dots of these curves, and of any that were drawn so on an axis it shares."""
    earlier: Any = ax.xaxis._scale  # type: ignore[attr-defined]  # matplotlib tells only its name
    curves = earlier.ranks.curves if isinstance(earlier, QuantileScale) else []
    ranks = RankMap.of(curves + [(positions(ax.xaxis, r.dots["x"]), _room(r)) for r in records])
    if ranks:
        ax.set_xscale(QuantileScale(ax.xaxis, ranks, records[0]))
        for name in ("set_xscale", "minorticks_on", "secondary_xaxis"):
            setattr(ax, name, partial(_on_a_quantile_scale, ax, name))


def _on_a_quantile_scale(ax: Any, name: str, *args: Any, **keywords: Any) -> Any:
    """Stand in for the methods of an Axes that know only matplotlib's own scales."""
    own, scale = partial(getattr(type(ax), name), ax), ax.xaxis._scale
    if not isinstance(scale, QuantileScale):
        return own(*args, **keywords)
    if name == "set_xscale" and [*args, *keywords.values()] == ["quantile"]:
        return own(scale)
    if name == "secondary_xaxis":
        raise ValueError(
            'A secondary axis cannot follow xscale="quantile". For labels on top, write '
            "ax.tick_params(top=True, labeltop=True)."
        )
    result = own(*args, **keywords)
    if name == "minorticks_on":  # evenly spaced ones would number thousands
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    return result


def _room(record: Record) -> Array:
    """Return each dot's rows. A mass point counts as a usual dot, however large it is."""
    rows, mass_point = record.dots["n"].to_numpy(float), record.one_value
    return np.where(mass_point, np.median(rows if mass_point.all() else rows[~mass_point]), rows)


class RoundLocator(ticker.Locator):
    """Evenly spread ticks, each moved to the roundest value near it, and as many as fit."""

    def __init__(self, ranks: RankMap, kind: str, zone: Any) -> None:
        self.ranks, self.kind, self.zone = ranks, kind, zone

    def __call__(self) -> Any:
        axis: Any = self.axis
        return self.tick_values(*axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        dots = np.unique(np.hstack([at for at, _ in self.ranks.curves]))
        low, high = np.sort(self.ranks.forward(np.array([vmin, vmax], float)))
        # A margin squeezes far values together, so ticks keep near the dots unless it is wide.
        first, last = self.ranks.ranks[[0, -1]] + self.ranks.ends[1] * [-1, 1]
        low = max(low, first) if first - low < (high - low) / 4 and first < high else low
        high = min(high, last) if high - last < (high - low) / 4 and last > low else high
        least = 0 if dots[0] >= 0 and max(vmin, vmax) > 0 else -np.inf
        whole = self.kind == "number" and np.mean(dots % 1 == 0) > 0.7 and np.ptp([vmin, vmax]) >= 1
        if whole and len(dots) <= MAX_TICKS + 4 and labels_fit(self.axis, dots.round()):
            return dots.round()
        for count in range(MAX_TICKS, 1, -1):
            step = (high - low) / (count - 1 + 2 * TICK_LEEWAY)
            places = low + step * (np.arange(count)[:, None] + TICK_LEEWAY * np.array([0, 1, 2]))
            ticks = np.array([self._roundest(*w) for w in self.ranks.inverse(places).clip(least)])
            ticks = np.unique(ticks.round() if whole else ticks)
            if labels_fit(self.axis, ticks):
                break
        return ticks

    def _roundest(self, low: float, middle: float, high: float) -> float:
        for below, above in self._round_neighbours(middle, max(abs(low), abs(high)) or 1):
            if inside := [value for value in (below, above) if low <= value <= high]:
                return min(inside, key=lambda value: abs(value - middle))
        return middle

    def _round_neighbours(self, x: float, size: float) -> Iterator[tuple[float, ...]]:
        """Yield the values on either side of x, from the roundest to ever finer ones."""
        axis: Any = self.axis
        steps = [m * 10.0**k for k in np.ceil(np.log10(size)) - np.arange(15) for m in (1, 0.5)]
        if self.kind == "date":
            for pair in _round_dates(_moment(axis, x, self.zone), self.zone):
                yield tuple(positions(axis, pair))
            return
        if self.kind == "duration":
            second = pd.Timedelta(seconds=1) / axis.units
            days = [86_400 * n for n in (1000, 500, 100, 50, 10, 5, 1)]
            steps = [second * n for n in (*days, *CLOCK_STEPS, *10.0 ** -np.arange(10))]
        for step in steps:
            yield np.floor(x / step) * step + 0.0, np.ceil(x / step) * step + 0.0


def _moment(axis: Any, x: float, zone: Any) -> pd.Timestamp:
    """Return the local time at a position, on an axis of days or of pandas's periods."""
    if (frequency := frequency_of(axis)) is None:
        return pd.Timestamp(dates.num2date(np.clip(x, *DAYS_IN_REACH), zone)).tz_localize(None)
    period = pd.Period(ordinal=int(np.floor(x)), freq=frequency)
    return period.start_time + x % 1 * ((period + 1).start_time - period.start_time)


def _round_dates(moment: pd.Timestamp, zone: Any) -> Iterator[pd.DatetimeIndex]:
    local = moment.round("us").to_datetime64()
    for unit, count in (*CALENDAR_STEPS, *(("s", seconds) for seconds in (*CLOCK_STEPS, 1))):
        start = local.astype(f"M8[{unit}]").astype(np.int64) // count * count
        pair = pd.DatetimeIndex(
            np.array([start, start + count]).astype(f"M8[{unit}]").astype("M8[us]")
        )
        yield pair.tz_localize(zone, ambiguous=np.ones(2, bool), nonexistent="shift_forward")


class DateLabels(ticker.Formatter):
    """The ticks are uneven, so each label has its own day, month or year, where that changes."""

    def __init__(self, zone: Any) -> None:
        self.zone = zone

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0].replace("\n", " ")

    def format_ticks(self, values: Any) -> list[str]:
        moments = [_moment(self.axis, x, self.zone).round("s") for x in values]
        clock = "%H:%M:%S" if any(moment.second for moment in moments) else "%H:%M"
        timed = any(moment != moment.normalize() for moment in moments)
        if not timed and all(moment.day_of_year == 1 for moment in moments):
            return [str(moment.year) for moment in moments]
        monthly = all(moment.day == 1 for moment in moments)
        labels, before = [], ""
        for moment in moments:
            day = f"{moment.day} {moment:%b}"
            fine = f"{moment:{clock}}" if timed else f"{moment:%b}" if monthly else day
            coarse = f"{day}\n{moment.year}" if timed else str(moment.year)
            labels.append(fine if coarse == before else f"{fine}\n{coarse}")
            before = coarse
        return labels


class NumberLabels(ticker.Formatter):
    """Long labels would leave room for few ticks, and this scale cannot be read between them."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M")):
            if size <= abs(x) < 1000 * size and x % (size / 100) == 0:
                return plain_digits(x / size, 0) + letter
        return self.fix_minus(f"{x:,.14g}") if 1e7 <= abs(x) < 1e14 else plain_digits(x, 0)

    def format_ticks(self, values: Any) -> list[str]:
        if not len(values):
            return []
        if all(1000 <= x < 3000 and x % 1 == 0 for x in values):  # years
            return [f"{x:.0f}" for x in values]
        labels = list(map(self, values))
        if len(set(labels)) < len(set(values)) or np.ptp(values) < 0.01 * np.abs(values).max():
            return [self.fix_minus(f"{x:,.15g}") for x in values]
        return labels


class DurationLabels(ticker.Formatter):
    """Each in a unit of its own, since they may span many orders of size."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        axis: Any = self.axis
        counts = {name: x * (axis.units / pd.Timedelta(1, code)) for name, code in UNITS.items()}
        whole = (k for k, n in counts.items() if abs(n - round(n)) <= 1e-9 * abs(n))
        name = next(whole, "s")
        return self.fix_minus(f"{counts[name]:,.10g} {name}") if x else "0"
