"""The scale of x: estimation runs on floats, while users speak in their own units."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from .._messages import show
from .._typing import Array
from . import values
from .columns import Column

ARANGE_ERROR = 1000 * 2.0**-52  # the relative error that np.arange builds up in 2,000 steps


@dataclass(frozen=True)
class Axis:
    kind: str  # number, log, category, date or duration; the last two are counted in days
    zone: tzinfo | None = None
    single: bool = False  # whether x is float32, which the values of arguments must then match
    unit: str = "ns"  # of the column, for durations
    categories: tuple = ()

    def encode(self, given: Any, name: str) -> Array:
        """Values of x in an argument, such as edges, on the scale of estimation."""
        series = pd.Series(given if np.ndim(given) else [given])
        if self.kind == "category":
            codes = pd.Index(self.categories).get_indexer(series.astype(object))
            return np.where(codes < 0, np.nan, codes)
        if self.kind in ("number", "log"):
            floats = values.numbers(Column(name, None, series))
            with np.errstate(over="ignore"):
                floats = floats.astype(np.float32).astype(float) if self.single else floats
            return logarithm(floats) if self.kind == "log" else floats
        try:
            if values.kind(series := values.since_midnight(series)) == "text":
                parse = pd.Timestamp if self.kind == "date" else _duration
                series = pd.Series([parse(value) for value in series])
            if values.kind(series) != self.kind:
                raise ValueError
            index = values.times(series)
            if self.zone is not None and index.tz is None:
                index = index.tz_localize(self.zone)
        except (ValueError, TypeError):
            raise ValueError(f"`{name}` must hold {self.kind}s, as x does.") from None
        return values.days(index)

    def decode(self, x: Array) -> Any:
        """Back to the user's units: an array, or an index of dates or durations."""
        if self.kind == "number":
            return x.copy()
        if self.kind == "category":
            codes = np.round(x).astype(int)
            return pd.Categorical.from_codes(codes, list(self.categories), ordered=True)
        if self.kind == "log":
            # Undo the rounding of exp(log(x)) for values that were short decimals.
            rounded = np.array([float(f"{v:.13g}") for v in np.exp(x)])
            return np.where(logarithm(rounded) == x, rounded, np.exp(x))
        missing, x = np.isnan(x), np.nan_to_num(x)
        fine = self.kind == "duration" and np.abs(x).max(initial=0) < 1
        ticks = np.round(x * (864e11 if fine else 864e8)).astype(np.int64)
        ticks[missing] = np.iinfo(np.int64).min  # NaT
        if self.kind == "duration":
            return pd.TimedeltaIndex(ticks.view("m8[ns]" if fine else "m8[us]"))
        index = pd.DatetimeIndex(ticks.view("M8[us]"))
        return index if self.zone is None else index.tz_localize("UTC").tz_convert(self.zone)


def _duration(text: Any) -> pd.Timedelta:
    """pandas wants the seconds too in "09:30"."""
    return pd.Timedelta(f"{text}:00" if re.fullmatch(r"\d\d?:\d\d", str(text)) else text)


def read_axis(column: Column, log: bool, ordinal: bool = False) -> tuple[Axis, Array]:
    """The scale of a column, and its values on that scale."""
    if ordinal and values.is_ordinal(column.values):
        codes = column.values.cat.codes.to_numpy()
        axis = Axis("category", categories=tuple(column.values.cat.categories))
        return axis, np.where(codes < 0, np.nan, codes.astype(float))
    series = values.since_midnight(values.plain(column.values))
    kind = values.kind(series)
    if kind in ("date", "duration"):
        if log:
            raise ValueError(f"`logx` needs numbers, but {column} holds {kind}s.")
        index = values.times(series)
        return Axis(kind, getattr(index, "tz", None), unit=index.unit), values.days(index)
    floats = values.numbers(column)
    axis = Axis("log" if log else "number", single=values.is_single(series))
    return axis, logarithm(floats) if log else floats


def place(name: str, axis: Axis, where: Array, scale: float = 0) -> str:
    """One value of x or a range, in words, with the fewest digits that tell its ends apart.

    `scale` is the spread of x, which says how finely to give a single date.
    """
    decoded = axis.decode(np.unique(where))
    if isinstance(decoded, pd.Categorical):
        shown = list(map(str, decoded))
    elif isinstance(decoded, pd.Index):
        days = np.ptp(where) if len(decoded) > 1 else scale
        decoded = decoded.tz_localize(None) if getattr(decoded, "tz", None) else decoded
        shown = list(map(show, decoded.round("D" if days > 5 else "s")))
    else:
        step = np.ptp(decoded) or abs(decoded[0]) / 100 or 1
        digits = max(1 - int(np.floor(np.log10(step))), 0)
        shown = [show(round(float(value), digits) + 0.0) for value in decoded]
    if len(shown) == 1:
        return f" near {name} = {shown[0]}"
    return f" between {name} = {shown[0]} and {shown[1]}"


def encode_edges(axis: Axis, edges: tuple) -> Array:
    encoded = axis.encode(edges, "bins")
    if not (encoded[1:] > encoded[:-1]).all():
        raise ValueError("The edges in `bins` must be strictly increasing, with none missing.")
    return encoded


def encode_range(axis: Axis, within: Any) -> tuple[float, float] | None:
    """Return the ends of `within`, of which either may be None for no limit."""
    if within is None:
        return None
    if isinstance(within, str) or not isinstance(within, Collection) or len(within) != 2:
        raise TypeError(f"`within` must be a pair of values of x, (low, high), not {within!r}.")
    low, high = (
        unlimited if end is None else float(axis.encode(end, "within")[0])
        for end, unlimited in zip(within, (-np.inf, np.inf))
    )
    if not low <= high:
        raise ValueError(f"`within` must hold two values of x, the lower first, not {within!r}.")
    return low, high


def snapped(axis: Axis, x: Array, edges: tuple | None, cutoffs: tuple = ()) -> Array:
    """Return x with the values that miss an outer edge or a cutoff by rounding error put on it.

    np.arange(-1, 1, 0.1) holds -2e-16 for 0, which must not fall to the left of a cutoff at 0.
    """
    if axis.kind != "number" or not (edges or cutoffs):
        return x
    sizes = np.abs(x[:: len(x) // 1000 + 1])
    typical = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 0
    outer = encode_edges(axis, edges)[[0, -1]] if edges else ()
    for mark in filter(np.isfinite, [*outer, *axis.encode(cutoffs, "cutoffs")]):
        slack = ARANGE_ERROR * max(abs(mark), typical)
        if (near := (x != mark) & (np.abs(x - mark) <= slack)).any():
            x = np.where(near, mark, x)
    return x


def logarithm(x: Array) -> Array:
    """The logarithm, with minus infinity for all that is not positive."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))


@dataclass(frozen=True)
class Regressors:
    """A user's function of x, made to return checked rows of regressors."""

    function: Callable
    axis: Axis
    argument: str

    def __call__(self, x: Array) -> Array:
        given = np.exp(x) if self.axis.kind == "log" else x.copy()
        with np.errstate(all="ignore"):
            result = self.function(given)
        try:
            rows = np.array(result, dtype=float)
        except (TypeError, ValueError):
            rows = np.empty(0)
        if not isinstance(result, list | tuple):
            rows = rows.T
        rows = np.atleast_2d(rows)
        if rows.ndim != 2 or rows.shape[1] != len(x):
            raise ValueError(
                f"The `{self.argument}` function must return numbers with one row for each x: a "
                "vector, an (n, k) array or a list of columns."
            )
        if not np.isfinite(rows).all():
            bad = given[~np.isfinite(rows).all(axis=0)][0]
            raise ValueError(
                f"The `{self.argument}` function is not finite at x = {bad:g}. Drop such rows or "
                "use another function."
            )
        return rows

    def check(self, low: float, high: float, single: bool = False) -> None:
        """Rows arrive in blocks, so a function that looks at all of x would be fitted wrongly."""
        probe = np.linspace(low, high, 13)
        if single and len(self(probe)) > 1:
            raise ValueError(f"The `{self.argument}` function must return one value for each x.")
        if not np.allclose(self(probe)[:, 2:7], self(probe[2:7]), rtol=1e-9, atol=0):
            raise ValueError(
                f"The `{self.argument}` function must treat each x on its own. Compute means, "
                "ranges or knots beforehand, outside it."
            )
