"""Columns of Polars, Arrow and DuckDB as pandas Series, with nothing lost on the way."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from importlib.util import find_spec
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd


def is_dataset(data: Any) -> bool:
    """Return whether this is a dataset of Arrow's, which narwhals does not know."""
    return type(data).__module__.startswith("pyarrow.") and hasattr(data, "scanner")


def is_query(source: Any) -> bool:
    if is_dataset(source):
        return True
    kind = getattr(source, "implementation", None) if hasattr(type(source), "collect") else None
    return kind is not None and (kind.is_polars() or kind.is_duckdb())


def load_columns(source: Any, names: list) -> dict[Any, pd.Series]:
    """Return these columns of a narwhals frame or an Arrow dataset. A query is run once."""
    if is_dataset(source):
        return _columns(source.to_table(columns=names))
    frame = selected(source, names)
    return _columns(frame.collect() if hasattr(frame, "collect") else frame, frame.collect_schema())


def batches(source: Any, names: list, rows: int) -> Generator[dict[Any, pd.Series], None, None]:
    """Run a query, and yield these columns for about so many rows at a time, and at least once."""
    if is_dataset(source):
        scanner = source.scanner(columns=names, batch_readahead=1, fragment_readahead=1)
        yield from map(_columns, _arrow_tables(scanner.to_reader(), rows))
        return
    query = selected(source, names)
    native, schema = query.to_native(), query.collect_schema()
    if query.implementation.is_duckdb():
        read = getattr(native, "to_arrow_reader", None) or native.fetch_arrow_reader
        frames = _arrow_tables(read(rows), rows)
    elif _polars_can_stream():
        frames = chain(native.collect_batches(chunk_size=rows), [native.clear().collect()])
    else:
        frames = iter([native.collect()])
    for i, frame in enumerate(frames):
        if len(frame) or not i:
            yield _columns(frame, schema)


def _polars_can_stream() -> bool:
    """Before 1.37 its batches swallow a query's error, and so silently give part of the rows."""
    import polars as pl

    return tuple(map(int, re.findall(r"\d+", pl.__version__)[:2])) >= (1, 37)


def _arrow_tables(reader: Any, rows: int) -> Iterator[Any]:
    import pyarrow as pa

    waiting: list = []
    for batch in reader:
        waiting.append(batch)
        if sum(map(len, waiting)) >= rows:
            yield pa.Table.from_batches(waiting, reader.schema)
            waiting = []
    yield pa.Table.from_batches(waiting, reader.schema)


def _columns(frame: Any, schema: Any = None) -> dict[Any, pd.Series]:
    """`schema` is the query's, since running it can turn an enum into text."""
    import narwhals as nw

    frame = nw.from_native(frame)
    return {k: to_pandas(frame.get_column(k), kind) for k, kind in (schema or frame.schema).items()}


def selected(source: Any, names: list) -> Any:
    if source.implementation.is_duckdb() and not find_spec("pyarrow"):
        raise ImportError("Reading from DuckDB needs PyArrow. Install it: pip install pyarrow")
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
    if series.dtype == nw.Decimal and (plain := _without_decimals(series)) is not None:
        series = plain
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


def _without_decimals(series: Any) -> Any:
    """Return floats, or integers since those may be ids; or None for integers that are too long.

    In pandas each decimal would become an object of Python's.
    """
    import narwhals as nw

    native = series.to_native()
    scale = (native.type if series.implementation.is_pyarrow() else native.dtype).scale
    floats = series.cast(nw.Float64)
    if scale > 0:
        # The cast may miss the nearest float by one step, and 0.1 would then not equal 0.1.
        values = floats.fill_null(np.nan).to_numpy()
        exact = np.where(np.abs(values) * 10.0**scale < 2**50, values.round(scale), values)
        return nw.new_series(series.name, exact, backend=series.implementation)
    return series.cast(nw.Int64) if (floats.abs().max() or 0) < 2**62 else None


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
