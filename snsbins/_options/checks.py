"""Checks of single keywords, and the sorting of a call's keywords into dataclasses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from dataclasses import fields
from itertools import islice
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from .._messages import suggest

T = TypeVar("T")
Word = TypeVar("Word", bound=str)


def pick(kind: type[T], keywords: Mapping[str, Any]) -> T:
    """A dataclass from those of the keywords that it has fields for."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: keywords[name] for name in names if name in keywords})


def choice(name: str, value: Any, choices: tuple[Word, ...]) -> Word:
    for option in choices:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"`{name}` cannot be {value!r}. {suggest(value, choices)}")


def at_most(name: str, values: Iterable, limit: int) -> tuple:
    """Return the values, of which no more are read than show that they are too many."""
    found = tuple(islice(values, limit + 1))
    if len(found) > limit:
        count = f"{len(values):,}" if isinstance(values, Sized) else "too many"
        raise ValueError(f"`{name}` has {count} values, but the limit is {limit:,}.")
    return found


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a whole number, not {value!r}.")
    if not value <= most and value == value:  # NaN is refused below
        raise ValueError(f"`{name}` is {value:,}, but the limit is {most:,}.")
    if value < least or value % 1 != 0:
        raise ValueError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]
