"""Filters: applied to the frame, and written as the code that does the same.

A filter is a list of levels, or a tuple (least, greatest) of which either may be None.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Hashable, Mapping
from functools import reduce
from operator import and_
from typing import Any

import pandas as pd

from .._messages import suggest
from .._reading import columns, values
from .code import Origin, literal


def check(frame: pd.DataFrame, filters: Any) -> dict | None:
    if not isinstance(filters, Mapping | None):
        raise TypeError("`filters` must be a dict: {column: (least, greatest) or [levels]}.")
    for name, kept in (filters or {}).items():
        if name not in frame.columns:
            raise ValueError(f"`filters`: {name!r} is not a column. {suggest(name, frame.columns)}")
        if not isinstance(kept, list) and not (isinstance(kept, tuple) and len(kept) == 2):
            raise TypeError(
                f"The filter on {name!r} must be (least, greatest) or a list of levels."
            )
    return dict(filters) if filters else None


def conditions(frame: pd.DataFrame, state: Mapping[str, Any]) -> list[tuple[Hashable, str, Any]]:
    """Each column, method and argument."""
    conditions: list[tuple[Hashable, str, Any]] = []
    for name, kept in (state["filters"] or {}).items():
        if isinstance(kept, tuple):
            ends = ((test, end) for test, end in zip(("ge", "le"), kept) if end is not None)
            conditions += [(name, *_condition(frame[name], test, end)) for test, end in ends]
        elif kept:
            conditions.append((name, "isin", kept))
    return conditions


def _condition(column: pd.Series, test: str, end: Any) -> tuple[str, Any]:
    """A range of times that ends on a year, a month or a day takes in all of it."""
    if values.kind(column) == "date" and isinstance(end, str | int | pd.Period):
        period = end if isinstance(end, pd.Period) else pd.Period(str(end))
        if period.end_time - period.start_time > pd.Timedelta(days=1):
            end = period.end_time.normalize() if test == "le" else period.start_time
    end = _comparable(column, end)
    if test == "le" and isinstance(end, pd.Timestamp) and end == end.normalize():
        return "lt", end + pd.DateOffset(days=1)
    return test, end


def _comparable(column: pd.Series, end: Any) -> Any:
    """An end of a range as the kind of time that the column holds."""
    kind = values.kind(column)
    if kind == "duration":
        return pd.Timedelta(end)
    if kind != "date":
        return end
    example = column.dropna().iloc[0]
    if isinstance(example, pd.Period):
        return pd.Period(end, example.freq)
    moment, zone = pd.Timestamp(end), getattr(example, "tzinfo", None)
    if not isinstance(example, dt.datetime):
        return moment.date()
    return moment.tz_localize(zone) if moment.tz is None else moment


def filtered(frame: pd.DataFrame, terms: list[columns.Term], tests: list) -> pd.DataFrame:
    """Only the columns in use, as a frame may have hundreds."""
    rows = frame[[name for name in columns.wanted(terms) if name in frame.columns]]
    if tests:
        rows = rows[
            reduce(and_, (getattr(frame[name], test)(value) for name, test, value in tests))
        ]
        if rows.empty and len(rows.columns):
            raise ValueError("The filters leave no rows.")
    return rows


def filtering(tests: list, origin: Origin) -> str:
    """Return the expression that does as `filtered` does. It assigns to no name of the user's."""
    if not tests:
        return origin.name
    if origin.polars is not None:
        masks = (_in_polars(origin.polars.collect_schema()[test[0]], *test) for test in tests)
        return f"{origin.eager}.pipe(lambda d: d.filter({' & '.join(masks)}))"
    masks = (f"d[{literal(column)}].{test}({literal(value)})" for column, test, value in tests)
    return f"{origin.eager}.loc[lambda d: {' & '.join(masks)}]"


def _in_polars(dtype: Any, column: Hashable, test: str, value: Any) -> str:
    def native(item: Any) -> Any:
        if isinstance(item, pd.Timestamp):
            return item.date() if str(dtype) == "Date" else item.to_pydatetime()
        return item.to_pytimedelta() if isinstance(item, pd.Timedelta) else item

    series = f"d[{literal(column)}]"
    if test == "isin":
        if getattr(dtype, "time_unit", "us") != "us":  # or early versions find no match
            series += ".dt.cast_time_unit('us')"
        return f"{series}.is_in({literal(list(map(native, value)))})"
    if getattr(dtype, "time_zone", None):  # Polars compares only within one zone
        series, value = f"{series}.dt.convert_time_zone('UTC')", value.tz_convert("UTC")
    if test == "ge" and dtype.is_float():  # Polars takes NaN for the greatest number
        series += ".fill_nan(None)"
    return f"{series}.{test}({literal(native(value))})"
