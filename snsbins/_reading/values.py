"""Turn one column into numbers or into labels."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._typing import Array
from .columns import Column
from .other_frames import from_arrow

BLANKS = frozenset({"", ".", "NA"})
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
FORMATTED = re.compile(r"[(+\-$€£\s]*\d[\d.,'\s]*[%)$€£]?")  # "1,5", "12%", "$1,200"
BOUND = re.compile(
    r"[\d<>+]|more|less|fewer|over|under|above|below|older|younger|top|bottom|max|min|none|zero"
    r"|never|always|all\b|^no\b",
    re.IGNORECASE,
)
NO_ANSWER = re.compile(r"refus|know|missing|answer|respon|applic|asked|skip|data", re.IGNORECASE)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[ T]\d)")
ANSWERS = {"yes": True, "no": False, "true": True, "false": False}
MAX_NUMBERS_ON_A_SCALE = 20  # such as 1 = "poor", 2, 3, 4, 5 = "good"
DAY = np.timedelta64(1, "D")


def kind(series: pd.Series) -> str:
    """One of number, date, duration, category, and text for anything else."""
    dtype = series.dtype
    if dtype.kind in "biuf":
        return "number"
    if isinstance(dtype, pd.CategoricalDtype):
        return "category"
    if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
        return "date"
    if dtype.kind == "m":
        return "duration"
    inferred = infer_dtype(series, skipna=True)
    if inferred in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
        return "number"
    if inferred in ("date", "datetime", "datetime64", "period"):
        return "date"
    return "duration" if inferred in ("timedelta", "timedelta64") else "text"


def is_time_of_day(series: pd.Series) -> bool:
    return kind(series) == "text" and isinstance(next(iter(series.dropna()), None), dt.time)


def since_midnight(series: pd.Series) -> pd.Series:
    """Return times of day as durations, and any other values as they are."""
    if not is_time_of_day(series):
        return series
    codes, times = pd.factorize(series.astype(object))
    if not all(isinstance(time, dt.time) for time in times):
        return series
    lengths = pd.to_timedelta([time.replace(tzinfo=None).isoformat() for time in times])
    return pd.Series(lengths.take(codes, fill_value=pd.NaT), series.index)


def plain(series: pd.Series) -> pd.Series:
    """The values behind a categorical column."""
    return series.astype(object) if kind(series) == "category" else series


def numbers(column: Column) -> Array:
    """The column as float64, with NaN for what is missing. May be the user's own memory."""
    series = plain(column.values)
    if series.dtype.kind in "biuf":
        if isinstance(series.dtype, np.dtype):
            return np.asarray(series.to_numpy(), dtype=float)
        return series.to_numpy(dtype=float, na_value=np.nan)
    if kind(series) in ("date", "duration"):
        raise TypeError(f"{column} holds dates or durations. Convert it to numbers first.")
    codes, levels = _factorize(column, series)
    parsed = [_parse(value) for value in levels]
    if None in parsed:
        raise _not_a_number(column, levels[parsed.index(None)])
    return np.array([*parsed, np.nan], dtype=float)[codes]


def outcome(column: Column) -> tuple[Array, Hashable | None]:
    """The numbers in y; for one with two levels, 1 and 0, with the level that counts as 1."""
    series, listed = column.values, categories(column.values)
    if listed is None and kind(series) != "text":
        return numbers(column), None
    codes, levels = _factorize(column, plain(series))
    words = [level for level in listed or levels.tolist() if not _is_blank(level)]
    if not words or any(_parse(word) is not None for word in words):
        return numbers(column), None
    if all(_answer(word) is not None for word in words):
        counted = next((word for word in words if _answer(word)), "yes")
        shares = [_answer(level) for level in levels]
    elif listed is not None and len(words) == 2 and series.cat.ordered:
        counted, shares = words[1], [None if _is_blank(v) else v == words[1] for v in levels]
    else:
        return numbers(column), None  # which says what is wrong
    return np.array([*shares, None], dtype=float)[codes], counted


def _answer(word: Any) -> bool | None:
    return ANSWERS.get(word.strip().casefold()) if isinstance(word, str) else None


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and value.strip() in BLANKS


def stray_label(column: Column) -> str | None:
    """Return a label among amounts that can be no top or bottom code, such as "refused".

    `read_stata` makes such categories of a numeric column of which only a code has a label.
    """
    levels = categories(column.values) or []
    places = [i for i, level in enumerate(levels) if isinstance(level, Real)]
    if len(places) <= MAX_NUMBERS_ON_A_SCALE and not any(levels[i] % 1 for i in places):
        return None
    for i, level in enumerate(levels):
        inside = places[0] < i < places[-1]
        if isinstance(level, str) and (
            inside or NO_ANSWER.search(level) or not BOUND.search(level)
        ):
            return level
    return None


def label_advice(column: Column, label: str) -> str:
    return (
        f"{column} holds numbers with the label {label!r} among them. If that stands for no "
        "answer, read the file with convert_categoricals=False, and set its code to missing."
    )


def is_single(series: pd.Series) -> bool:
    """Whether these are float32, as Stata stores numbers."""
    return series.dtype.kind == "f" and getattr(series.dtype, "subtype", series.dtype).itemsize == 4


def categories(series: pd.Series) -> list | None:
    return series.cat.categories.tolist() if kind(series) == "category" else None


def is_ordinal(series: pd.Series) -> bool:
    """Whether these are ordered categories that are neither numbers nor times."""
    if kind(series) != "category" or not series.cat.ordered:
        return False
    levels = series.cat.categories
    return kind(pd.Series(levels)) == "text" and any(_parse(level) is None for level in levels)


def _not_a_number(column: Column, value: Any) -> ValueError:
    advice = "Convert it to plain numbers first, or to dates with pd.to_datetime."
    if column.role != "x":
        advice = "Convert it to plain numbers first."
    if column.role in ("y", "z") and column.values.nunique() <= 3:
        # Not ==, which would count the missing as no.
        seen = (level for level in column.values.dropna().unique() if not _is_blank(level))
        shares = {str(v) if isinstance(v, str) else v: int(v == value) for v in seen}
        values = f"pd.Series({column.role})" if column.name is None else f"df[{column.name!r}]"
        advice = f"For the share of rows with it, pass {values}.map({shares})."
    if column.role == "x":
        advice += " Categories need an order: pd.Categorical(..., ordered=True)."
    if column.role == "controls":
        advice += " If these are categories, move it to `absorb=`."
    return ValueError(f"{column} holds {value!r}, which is not a number. {advice}")


def _parse(value: Any) -> float | None:
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        return np.nan if text in BLANKS else float(text) if NUMBER.fullmatch(text) else None
    return None


def times(series: pd.Series) -> pd.DatetimeIndex | pd.TimedeltaIndex:
    if isinstance(series.dtype, pd.ArrowDtype):
        return times(from_arrow(series.array.__arrow_array__()))
    if kind(series) == "duration":
        return pd.TimedeltaIndex(series)
    if infer_dtype(series, skipna=True) == "period":
        return pd.PeriodIndex(series).to_timestamp()
    try:
        return pd.DatetimeIndex(series)
    except ValueError:  # several time zones
        return pd.DatetimeIndex(pd.to_datetime(series, utc=True))


def days(index: pd.DatetimeIndex | pd.TimedeltaIndex) -> Array:
    """Days since 1970 (UTC), or the length in days."""
    values = (index if getattr(index, "tz", None) is None else index.tz_convert(None)).to_numpy()
    ticks = values.view(np.int64)
    lengths = (values - np.datetime64(0, "s") if values.dtype.kind == "M" else values) / DAY
    endless = np.abs(ticks) == np.iinfo(np.int64).max  # as databases store infinity
    lengths[endless] = np.inf * np.sign(ticks[endless])
    return lengths


def holds_numbers(column: Column, levels: pd.Index) -> bool:
    """Whether a text control with these distinct values is numbers rather than categories."""
    parsed = [_parse(value) for value in levels]
    values = np.array([v for v in parsed if v is not None], dtype=float)
    values = values[np.isfinite(values)]
    fractions = bool((values % 1).any())
    if None not in parsed:
        if len(values) and not fractions:
            raise ValueError(
                f"{column} holds whole numbers as text, which could be amounts or codes such as "
                "postcodes. Move it to `absorb=` if they are codes, or convert it with "
                "pd.to_numeric if they are amounts."
            )
        return True
    # Amounts with a stray word or a thousands separator must not pass for fixed effects.
    others = [level for level, value in zip(levels, parsed) if value is None]
    formatted = [v for v in others if isinstance(v, str) and FORMATTED.fullmatch(v.strip())]
    mostly = (fractions or formatted) and len(values) + len(formatted) > len(levels) / 2
    if mostly or np.count_nonzero(values % 1) > max(len(levels) / 10, 2):
        raise _not_a_number(column, (formatted or others)[0])
    return False


@dataclass(frozen=True)
class Labels:
    """A code for each row, -1 where missing, and the level that each code stands for."""

    codes: Array
    levels: pd.Index


def labels(column: Column) -> Labels:
    series = column.values
    if series.dtype.kind == "f":
        series = pd.Series(numbers(column))  # Arrow tells NaN from null; both are missing
    codes, levels = _factorize(column, series)
    if isinstance(levels, pd.CategoricalIndex):
        levels = levels.categories.take(levels.codes)
    return Labels(codes.astype(np.int32), levels)


def look_like_dates(levels: pd.Index) -> bool:
    """Dask turns a column of `datetime.date` into such text."""
    dates = (isinstance(level, str) and ISO_DATE.match(level) for level in levels[:20])
    return len(levels) > 1 and all(dates)


def doubts(name: str, levels: pd.Index) -> list[str]:
    """Notes on levels that may be one and the same, or several run together."""
    notes = []
    for part in (levels.unique(i) for i in range(levels.nlevels)):
        if part.dtype.kind == "f" and np.any((abs(part) > 2**53) & np.isfinite(part)):
            notes.append(
                f"{name!r} holds ids as floats too large to be exact, so some may have merged. "
                'Read them as text or as "Int64".'
            )
        if infer_dtype(part, skipna=True) == "string":
            seen: dict[str, str] = {}
            twins = ((seen.setdefault(_plainly_spelled(v), v), v) for v in part.tolist())
            if pair := next((sorted(pair) for pair in twins if pair[0] != pair[1]), None):
                notes.append(
                    f"{name!r} has both {pair[0]!r} and {pair[1]!r}, which count as different "
                    f"levels. If they are the same, use .replace({pair[1]!r}, {pair[0]!r}) first."
                )
    return notes


def _plainly_spelled(text: str) -> str:
    """Whatever the case, the spaces, the encoding of accents and widths, and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")


def _factorize(column: Column, series: pd.Series) -> tuple[Array, pd.Index]:
    try:
        return pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise TypeError(f"{column} must hold one plain value a row, not lists or dicts.") from None


def interact(parts: list[Labels]) -> Labels:
    """The combinations that occur. Their levels have one entry for each plain part."""
    if len(parts) == 1:
        return parts[0]
    present = np.flatnonzero(np.logical_and.reduce([part.codes >= 0 for part in parts]))
    joint = np.zeros(len(present), dtype=np.int64)
    for part in parts:
        joint, distinct = pd.factorize(joint * len(part.levels) + part.codes[present])
    example = np.empty(len(distinct), dtype=np.intp)
    example[joint] = present
    codes = np.full(len(parts[0].codes), -1, dtype=np.int32)
    codes[present] = joint
    arrays = [part.levels.take(part.codes[example]) for part in parts]
    flat = [array.get_level_values(i) for array in arrays for i in range(array.nlevels)]
    return Labels(codes, pd.MultiIndex.from_arrays(flat))
