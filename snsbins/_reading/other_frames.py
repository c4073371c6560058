"""Columns of Polars, Arrow and DuckDB as pandas Series, with nothing lost on the way."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd


def load_columns(source: Any, names: list) -> dict[Any, pd.Series]:
    """Return these columns of a narwhals frame. A lazy one is run once."""
    schema = source.collect_schema()  # collecting can turn an enum into text
    frame = selected(source, names)
    frame = frame.collect() if hasattr(frame, "collect") else frame
    return {name: to_pandas(frame.get_column(name), schema[name]) for name in names}


def selected(source: Any, names: list) -> Any:
    if not source.implementation.is_polars():
        return source.select(names)
    import narwhals as nw
    import polars as pl

    # By place, since Polars reads a name such as "*" as a pattern.
    every = source.collect_schema().names()
    return nw.from_native(source.to_native().select(pl.nth([every.index(n) for n in names])))


def to_pandas(series: Any, dtype: Any) -> pd.Series:
    """From a narwhals series, which had this `dtype` in its frame."""
    try:
        return _converted(series, dtype)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise TypeError(
            f"The column {series.name!r} of type {dtype} cannot be read ({error}). Cast it to a "
            "float, a timestamp or text first."
        ) from None


def _converted(series: Any, dtype: Any) -> pd.Series:
    import narwhals as nw

    if dtype == nw.Enum:
        return pd.Series(pd.Categorical(series.to_list(), dtype.categories, ordered=True))
    if "Int128" in str(series.to_native().dtype if series.implementation.is_polars() else dtype):
        return pd.Series(series.to_list(), dtype=object)
    if series.dtype.is_integer() and series.null_count():
        # As floats, large ids would merge.
        whole, missing = series.fill_null(0).to_numpy(), series.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(np.array(whole), np.array(missing)))
    if series.implementation.is_pyarrow():  # narwhals would lose zones, and a dictionary's nulls
        return from_arrow(series.to_native())
    if dtype == nw.Time:  # to the microsecond
        return pd.Series(series.to_list(), dtype=object)
    try:
        return series.to_pandas()
    except ImportError:  # Polars converts through PyArrow, which may be absent
        return pd.Series(series.to_numpy() if series.dtype.is_numeric() else series.to_list())


def from_arrow(column: Any) -> pd.Series:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind) and pa.types.is_floating(kind.value_type):
        column = column.cast(kind.value_type)  # 0.0 and -0.0 may both be in it
    if pa.types.is_time64(kind):
        column = column.cast(pa.time64("us"), safe=False)
    if pa.types.is_date32(kind):
        days = column.cast(pa.int32()).fill_null(0).to_numpy().astype(np.int64)
        if (endless := np.abs(days) == np.iinfo(np.int32).max).any():  # a database's infinity
            ticks = np.where(endless, np.sign(days) * np.iinfo(np.int64).max, days * 86_400)
            return pd.Series(ticks.view("M8[s]")).mask(np.asarray(column.is_null()))
    return column.to_pandas()


def ordinary(series: pd.Series) -> pd.Series:
    """Arrow's dictionaries as categoricals, and its intervals as durations."""
    if isinstance(series.dtype, pd.ArrowDtype) and re.match(
        "dictionary|month_day", str(series.dtype)
    ):
        series = from_arrow(series.array.__arrow_array__()).set_axis(series.index)
    first = series.dropna().head(1) if series.dtype == object else ()
    if any(isinstance(value, pd.DateOffset) for value in first):
        return pd.to_timedelta(series.map(_length, na_action="ignore"))
    return series


def _length(interval: pd.DateOffset) -> pd.Timedelta:
    """A month counts as 30 days, as in DuckDB."""
    parts = dict(interval.kwds)
    days = 30 * parts.pop("months", 0) + parts.pop("days", 0)
    return pd.Timedelta(days=days, **parts)
