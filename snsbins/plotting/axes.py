"""Scales and labels."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import dates, ticker, units
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from .._typing import Array
from .ticks import (
    CategoryFormatter,
    CategoryLocator,
    DateLocator,
    DurationFormatter,
    DurationLocator,
    RoundLogLocator,
    SpacedLocator,
    as_typed,
    plain_digits,
    turn_long_categories,
)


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
