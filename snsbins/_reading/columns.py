"""Find the columns and vectors that a call names, and fetch only those, as pandas Series."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Set, Sized
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from .._messages import suggest
from .._options.keywords import MAX_CONTROLS, MAX_LEVELS, VariableRoles
from .other_frames import is_dataset, load_columns, ordinary, to_pandas

SEVERAL = ("controls", "absorb", "cluster")


@dataclass(frozen=True)
class Column:
    role: str
    name: Hashable | None
    values: Any = None  # None until fetched, if the column is in the data

    def holding(self, values: Any) -> Column:
        return Column(self.role, self.name, values)

    def __str__(self) -> str:
        return f"`{self.role}`" if self.name is None else f"{self.name!r} (`{self.role}`)"


Term = tuple[Column, ...]  # one column, or an interaction


class QueryResult(dict):
    """The columns that a query gave. They have no index, so vectors match them by position."""


def is_dask(data: Any) -> bool:
    return type(data).__module__.split(".")[0] in ("dask", "dask_expr")


def _is_stream(data: Any) -> bool:
    """Return whether this is a query that has been run into temporary files."""
    return hasattr(type(data), "collected")


def as_source(data: Any) -> Any:
    """Return a pandas or Dask frame, a mapping, an Arrow dataset, or else a narwhals frame."""
    if data is None or isinstance(data, pd.DataFrame | Mapping):
        return {} if data is None else data
    if (is_dask(data) and hasattr(data, "columns")) or is_dataset(data) or _is_stream(data):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    import narwhals as nw

    if type(data).__name__ == "RecordBatch":
        import pyarrow as pa

        data = pa.Table.from_batches([data])
    frame = nw.from_native(data, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        raise TypeError(
            f"`data` must be a data frame or a dict of columns, not {type(data).__name__}. "
            "Give vectors by keyword: x=..., y=..."
        )
    return frame


def names_in(source: Any) -> list[Hashable]:
    """The columns and then the named index levels."""
    if _is_stream(source):
        source = source.example
    if isinstance(source, Mapping):
        return list(source)
    if is_dask(source):
        source = source._meta
    if isinstance(source, pd.DataFrame):
        levels = [n for n in source.index.names if n is not None and n not in source.columns]
        return source.columns.tolist() + levels
    return source.schema.names if is_dataset(source) else source.collect_schema().names()


def plan(source: Any, variables: VariableRoles) -> list[Term]:
    """The terms of a call, with every name checked."""
    if variables.x is None or variables.y is None:
        wide = ' Wide-form data is not read; for a curve for each column, write y=["a", "b"].'
        raise TypeError(
            "Both `x` and `y` are needed: give each a column name or a vector."
            + wide * (variables.x is None and variables.y is None and bool(names_in(source)))
        )
    return terms_of(source, variables)


def terms_of(source: Any, variables: VariableRoles) -> list[Term]:
    names = names_in(source)
    terms: list[Term] = []
    for role in (field.name for field in fields(variables)):
        spec = getattr(variables, role)
        if spec is None:
            continue
        if role == "controls":
            _check_count(spec, names)
        for item in _items(role, spec, names) if role in SEVERAL else [spec]:
            if role in SEVERAL[1:] and isinstance(item, str) and "^" in item and item not in names:
                item = tuple(part.strip() for part in item.split("^"))
            joint = role in SEVERAL[1:] and isinstance(item, tuple) and not _has(names, item)
            if joint and not item:
                raise ValueError(f"`{role}` holds an empty tuple; an interaction needs columns.")
            terms.append(tuple(_column(role, part, names) for part in (item if joint else [item])))
    return terms


def _check_count(controls: Any, names: list[Hashable]) -> None:
    """Refuse too many controls by their shape, before any is read."""
    shape, count = list(getattr(controls, "shape", ())), 1
    if len(shape) == 2:
        count = shape[1]
    elif isinstance(controls, Mapping | list | tuple | Set | pd.Index) and len(controls):
        first = next(iter(controls))
        several = isinstance(controls, Mapping) or _is_vector(first) or _has(names, first)
        count = len(controls) if several else 1
    if count > MAX_CONTROLS:
        raise ValueError(
            f"`controls` has {count:,} columns, but the limit is {MAX_CONTROLS:,}. If they are "
            "dummies, give the column that they were made from to `absorb`."
        )


def _has(names: list[Hashable], spec: Any) -> bool:
    try:
        return spec in set(names)
    except TypeError:
        return False


def _is_vector(spec: Any) -> bool:
    return is_dask(spec) or (isinstance(spec, Sized) and not isinstance(spec, str | bytes))


def _items(role: str, spec: Any, names: list[Hashable]) -> list:
    """Split what may be one variable or several."""
    # A model matrix of formulaic or patsy, if it is not a frame, names its columns in these.
    described = getattr(spec, "model_spec", None) or getattr(spec, "design_info", None)
    if described is not None and not isinstance(spec, pd.DataFrame):
        matrix = np.asarray(spec.toarray() if hasattr(spec, "toarray") else spec)
        named = zip(described.column_names, matrix.T)
        return [Column(role, name, v) for name, v in named if not _is_intercept(name, v)]
    if _has(names, spec) or not _is_vector(spec) or is_dask(spec):
        return [spec]
    if isinstance(spec, pd.DataFrame):
        every = (spec.iloc[:, i] for i in range(spec.shape[1]))
        return [column for column in every if not _is_intercept(column.name, column)]
    if isinstance(spec, Mapping) or hasattr(spec, "columns"):
        source = as_source(spec)
        return [Column(role, k, v) for k, v in load(source, names_in(source)).items()]
    if isinstance(spec, np.ndarray) and spec.ndim == 2:
        return [Column(role, f"{role}[{i}]", column) for i, column in enumerate(spec.T)]
    few_names = isinstance(spec, np.ndarray) and spec.dtype.kind in "OU" and len(spec) <= len(names)
    if not few_names and not isinstance(spec, list | tuple | Set | pd.Index):
        return [spec]
    items = list(spec)
    # A plain list is one vector if it reads as values: it is long and names no column.
    if len(items) > 2 and not any(_is_vector(i) or _has(names, i) for i in items[:50]):
        text = all(isinstance(i, str) for i in items)
        if not text or len(set(items)) < len(items) or len(items) > max(len(names), 20):
            return [items]
    return items


def _is_intercept(name: Hashable, values: Any) -> bool:
    return name == "Intercept" and bool((np.asarray(values) == 1).all())


def listed(source: Any, given: Any, role: str = "y") -> dict[Hashable, Any] | None:
    """Return each of several x or y by its name; None for one column, or one vector of values."""
    if not isinstance(given, list | tuple | pd.Index) or not len(given):
        return None
    if _has(names := names_in(source), given):
        return None
    items = list(given[: MAX_LEVELS + 1])
    by_name = all(isinstance(item, str) for item in items) and any(item in names for item in items)
    if not by_name and not all(_is_vector(item) and np.ndim(item) == 1 for item in items):
        return None
    by_name_or_place = {
        item if by_name else getattr(item, "name", None) or f"{role}[{i}]": item
        for i, item in enumerate(items)
    }
    if len(by_name_or_place) < len(given) or len(given) > MAX_LEVELS:
        raise ValueError(f"`{role}` must list different columns, and at most {MAX_LEVELS}.")
    return by_name_or_place


def without(source: Any, role: str, given: Any, name: Hashable) -> list | None:
    """Return the columns of a role that takes several, less the one of this name."""
    items = [] if given is None else _items(role, given, names_in(source))
    named = ((item, getattr(item, "name", item)) for item in items)
    return [item for item, own in named if _is_vector(own) or own != name] or None


def _column(role: str, spec: Any, names: list[Hashable]) -> Column:
    if isinstance(spec, Column):
        return spec
    if _has(names, spec):
        return Column(role, spec)
    several_names = isinstance(spec, list | tuple) and 0 < len(spec) < 10
    if several_names and all(isinstance(i, str) and _has(names, i) for i in spec):
        hint = " For a panel for each, use binscattergrid." if role == "x" else ""
        raise TypeError(f"`{role}` takes one column here, not {spec!r}.{hint}")
    if _is_vector(spec):
        name = getattr(spec, "name", None)
        return Column(role, None if name == "" else name, spec)
    if not names:
        raise ValueError(f"`{role}` is {spec!r}, but there is no `data` with such a column.")
    raise ValueError(f"`{role}`: {spec!r} is not a column of the data. {_hint(role, spec, names)}")


def _hint(role: str, spec: Any, names: list[Hashable]) -> str:
    text = str(spec)
    for name, mark in ((str(name), mark) for name in names for mark in ";,\t|"):
        if mark in name and text in [part.strip('" ') for part in name.split(mark)]:
            return f"It is part of the name {name!r}: read the file again with sep={mark!r}."
    for padded in (n for n in names if str(n).strip("\ufeffï»¿ \xa0") == text):
        return f"Did you mean {padded!r}?"
    if (factor := re.fullmatch(r"i\.(.+)|(?:C|factor)\((.+)\)", text)) and (
        name := factor[1] or factor[2]
    ) in names:
        return f"For one effect for each of its levels, write absorb={name!r}."
    if (call := re.fullmatch(r"(?:\w+\.)?(\w+)\((.+)\)", text)) and call[2] in names:
        if call[1] in ("log", "ln") and role in ("x", "y"):
            return f"Write {role}={call[2]!r}, log{role}=True."
        return "Formulas are not read: make the column first."
    parts = [part for part in re.split(r"\s*[+,*~]\s*|\s+", text) if part]
    if len(parts) > 1 and any(part in names for part in parts):
        if role in SEVERAL and "*" not in text:
            return f"Give several columns as a list: {role}={parts}."
        return "Formulas are not read: make the column first."
    return suggest(spec, names)


def single(terms: list[Term]) -> dict[str, Column]:
    """The column of each role that takes only one."""
    return {term[0].role: term[0] for term in terms if term[0].role not in SEVERAL}


def wanted(terms: list[Term]) -> list[Hashable]:
    return list(dict.fromkeys(c.name for term in terms for c in term if c.values is None))


def fetch(source: Any, terms: list[Term]) -> list[Term]:
    """The terms with every column's values as a Series, all on the same rows."""
    loaded = load(source, wanted(terms))
    columns = [c.holding(loaded[c.name]) if c.values is None else c for t in terms for c in t]
    index, length = None, None
    if isinstance(source, pd.DataFrame):
        index = source.index
    elif isinstance(source, Mapping) and not isinstance(source, QueryResult):
        index = next((c.values.index for c in columns if isinstance(c.values, pd.Series)), None)
    elif loaded:
        length = len(next(iter(loaded.values())))
    if length is None:
        length = len(columns[0].values if index is None else index)
    aligned = iter(c.holding(ordinary(_aligned(c, index, length))) for c in columns)
    return [tuple(next(aligned) for _ in term) for term in terms]


def load(source: Any, names: list[Hashable]) -> dict[Hashable, Any]:
    if isinstance(source, Mapping):
        return {name: source[name] for name in names}
    if isinstance(source, pd.DataFrame):
        return {name: _from_pandas(source, name) for name in names}
    return load_columns(source, names) if names else {}


def _from_pandas(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in frame.columns:
        return pd.Series(frame.index.get_level_values(name), index=frame.index)
    column = frame[name]
    if column.ndim > 1:
        raise ValueError(f"The data has several columns named {name!r}. Rename or drop the others.")
    return column


def _aligned(column: Column, index: pd.Index | None, length: int) -> pd.Series:
    values = column.values
    if is_dask(values):
        raise TypeError(
            f"{column} is a Dask collection. Pass its frame as `data` and name the column."
        )
    if isinstance(values, pd.Series) and index is not None and not values.index.equals(index):
        if not values.index.is_unique or not index.isin(values.index).any():
            raise ValueError(
                f"{column} cannot be aligned with the data: its index has duplicates or no label "
                "in common. Pass `.to_numpy()` to match rows by position."
            )
        return values.reindex(index)
    endless = isinstance(values, range) and len(values) != length  # it may not fit in memory
    if not isinstance(values, pd.Series) and not endless:
        values = _series(column)
    if len(values) != length:
        raise ValueError(f"{column} has length {len(values):,}, but there are {length:,} rows.")
    return values


def _series(column: Column) -> pd.Series:
    values = column.values
    if type(values).__module__.startswith(("polars", "pyarrow")):
        import narwhals as nw

        series = nw.from_native(values, series_only=True, pass_through=True)
        values = (
            to_pandas(series, series.dtype) if isinstance(series, nw.Series) else values.to_pandas()
        )
    if isinstance(mask := getattr(values, "mask", None), np.ndarray):  # as astropy's Masked has
        values = np.ma.array(np.asarray(values), mask=mask)
    if isinstance(values, pd.DataFrame | np.ndarray) and values.shape[1:] == (1,):
        values = np.asanyarray(values)[:, 0]
    if getattr(values, "ndim", 1) != 1 or not _is_vector(values) or isinstance(values, set | dict):
        raise TypeError(f"{column} must be one column: a name or a one-dimensional vector.")
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder())
    if isinstance(values, list | tuple) and any(
        value is None for value in values
    ):  # or large ids would become floats
        return pd.Series(values, dtype=object)
    return pd.Series(values, copy=False)
