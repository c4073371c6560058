"""Columns of Polars, Arrow and DuckDB as pandas Series, with nothing lost on the way."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd


def to_pandas(series: Any, dtype: Any) -> pd.Series:
    """From a narwhals series, which had this `dtype` in its frame."""
    import narwhals as nw

    if dtype == nw.Enum:
        return pd.Series(pd.Categorical(series.to_list(), dtype.categories, ordered=True))
    if series.dtype.is_integer() and series.dtype != nw.Int128 and series.null_count():
        # As floats, large ids would merge.
        whole, missing = series.fill_null(0).to_numpy(), series.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(np.array(whole), np.array(missing)))
    if series.dtype == nw.Int128:
        return pd.Series(series.to_list(), dtype=object)
    if series.implementation.is_pyarrow():  # narwhals would lose zones, and a dictionary's nulls
        return series.to_native().to_pandas()
    try:
        return series.to_pandas()
    except ImportError:  # Polars converts through PyArrow, which may be absent
        return pd.Series(series.to_numpy() if series.dtype.is_numeric() else series.to_list())


def ordinary(series: pd.Series) -> pd.Series:
    """Arrow's dictionaries as categoricals, and its intervals as durations."""
    if isinstance(series.dtype, pd.ArrowDtype) and re.match(
        "dictionary|month_day", str(series.dtype)
    ):
        series = series.array.__arrow_array__().to_pandas().set_axis(series.index)
    first = series.dropna().head(1) if series.dtype == object else ()
    if any(isinstance(value, pd.DateOffset) for value in first):
        return pd.to_timedelta(series.map(_length, na_action="ignore"))
    return series


def _length(interval: pd.DateOffset) -> pd.Timedelta:
    """A month counts as 30 days, as in DuckDB."""
    parts = dict(interval.kwds)
    days = 30 * parts.pop("months", 0) + parts.pop("days", 0)
    return pd.Timedelta(days=days, **parts)
