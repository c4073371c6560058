"""Warnings, and the wording that errors share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np


class BinscatterWarning(UserWarning):
    """Something was dropped or left out in order to draw the rest."""


_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def gathering_notes() -> Iterator[list[str]]:
    """Keep what is warned of in the block, and warn of what is still in the list at its end."""
    with catching_notes() as notes:
        yield notes
    warn(notes)


@contextmanager
def catching_notes() -> Iterator[list[str]]:
    """Collect what is warned of in the block, and do not warn of it."""
    notes: list[str] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)


def warn(notes: Iterable[str]) -> None:
    """Give all of a call's notes as one warning, at the line of the user's code."""
    if (gathered := _gathered.get()) is not None:
        gathered.extend(notes)
        return
    text = " ".join(dict.fromkeys(notes))
    if not text:
        return
    warnings.warn(text, BinscatterWarning, stacklevel=users_frame()[1])


def users_frame() -> tuple[FrameType | None, int]:
    """The innermost frame of the user's code, and its `stacklevel` as our caller counts."""
    frame, level = sys._getframe().f_back, 1
    while frame and _is_library(frame):
        frame, level = frame.f_back, level + 1
    return frame, level


def _is_library(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").split(".")[0]
    # The examples in our docstrings run under our modules' names.
    ours = package in ("snsbins", "seaborn", "contextlib")  # which ends `gathering_notes`
    return ours and not frame.f_code.co_filename.startswith("<doctest")


def suggest(value: Any, choices: Iterable[Any], closeness: float = 0.6) -> str:
    """A sentence offering the nearest choice, or else listing the first few."""
    by_text = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), by_text, n=1, cutoff=closeness)
    if close:
        return f"Did you mean {by_text[close[0]]!r}?"
    return f"Choose from {listing(by_text.values(), 12)}." if by_text else "There are none."


def listing(items: Iterable[Any], most: int = 6) -> str:
    shown = [repr(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show(value: object) -> str:
    """A value of x in running text."""
    if isinstance(value, float):
        return f"{as_stored(value):.10g}"
    return str(value).removesuffix(" 00:00:00")


def as_stored(value: Any) -> Any:
    """A former float32 without the digits that it gained: 0.1, not 0.10000000149."""
    if isinstance(value, float) and abs(value) < 2**24 and float(np.float32(value)) == value:
        return float(str(np.float32(value)))
    return value


def in_words(items: Iterable[object]) -> str:
    """Return "a, b and c"."""
    shown = list(map(str, items))
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
