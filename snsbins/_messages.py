"""Warnings, and the wording that errors share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class BinscatterWarning(UserWarning):
    """Something was dropped or left out in order to draw the rest."""


def warn(notes: Iterable[str]) -> None:
    """Give all of a call's notes as one warning, at the line of the user's code."""
    text = " ".join(dict.fromkeys(notes))
    if not text:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("snsbins", "seaborn"):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, BinscatterWarning, stacklevel=level)


def suggest(value: Any, choices: Iterable[Any]) -> str:
    """A sentence offering the nearest choice, or else listing the first few."""
    by_text = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), by_text, n=1)
    if close:
        return f"Did you mean {by_text[close[0]]!r}?"
    return f"Choose from {listing(by_text.values(), 12)}." if by_text else "There are none."


def check_keywords(function: str, given: Iterable[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise TypeError(f"{function}() has no keyword {name!r}. {suggest(name, known)}")


def listing(items: Iterable[Any], most: int = 6) -> str:
    shown = [repr(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show(value: object) -> str:
    """A value of x in running text."""
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
