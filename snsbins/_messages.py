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
    notes: list[str] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)
    warn(notes)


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
    return package in ("snsbins", "seaborn") and not frame.f_code.co_filename.startswith("<doctest")


def suggest(value: Any, choices: Iterable[Any], closeness: float = 0.6) -> str:
    """A sentence offering the nearest choice, or else listing the first few."""
    by_text = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), by_text, n=1, cutoff=closeness)
    if close:
        return f"Did you mean {by_text[close[0]]!r}?"
    return f"Choose from {listing(by_text.values(), 12)}." if by_text else "There are none."


MIN_KEYWORD_CLOSENESS = 0.75  # a slip of the pen; less alike, and it is another word
ELSEWHERE = {
    "alpha s linewidth linewidths lw zorder edgecolor markersize linestyle ls": (
        "Give it to one layer: scatter_kws={{{name!r}: ...}}, or `line_kws` or `band_kws`."
    ),
    "col row col_wrap height aspect": "For facets, use binscattergrid.",
    "estimator x_estimator medians": "For medians use quantile=0.5; the default is the mean.",
    "logistic": 'Use family="logit".',
    "order": "For a polynomial fit use `overlay`.",
    "by": "Use `hue`.",
    "nq nquantiles num_bins x_bins": "For a number of bins, write bins=20.",
    "discrete": 'For a dot at each value of x, write bins="unique".',
    "rd cutoff": "For a discontinuity, give its value of x in `cutoffs`.",
    "polyreg linetype": "For a straight or a quadratic fit, write overlay=1 or overlay=2.",
    "fit_reg": "For a regression line, write overlay=1; there is none by default.",
    "w covariates x_partial y_partial": "For covariates use `controls`, and for weights `weights`.",
    "fe fixed_effects": "For fixed effects use `absorb`.",
    "errorbar cb x_ci": 'Use `ci` ("band", "pointwise", "both" or None) and `level`.',
    "title xlabel ylabel xlim ylim": "Set it on what a plot returns: .set({name}=...).",
}
OF_A_PICTURE = (
    "ax color palette hue_order marker label legend scatter raw truncate annotate marginal sized "
    "xscale scatter_kws line_kws band_kws interval_kws spread_kws overlay_kws"
)


def check_keywords(function: str, given: Iterable[str], known: list[str]) -> None:
    for name in (name for name in given if name not in known):
        hints = (
            hint.format(name=name) for names, hint in ELSEWHERE.items() if name in names.split()
        )
        hint = next(hints, suggest(name, known, MIN_KEYWORD_CLOSENESS))
        if name == "ax" or (function == "binscatter" and name in OF_A_PICTURE.split()):
            hint = "It is for a picture, which binscatterplot draws, as does a result's .plot()."
        elif "_kws" in hint and "scatter_kws" not in known:
            hint = suggest(name, known, MIN_KEYWORD_CLOSENESS)
        raise TypeError(f"{function}() has no keyword {name!r}. {hint}")


def check_positions(function: str, given: tuple) -> None:
    """Only `data` goes by position, but other packages take a formula or names so."""
    if given and isinstance(given[0], str) and "~" in given[0]:
        y, right = (part.strip() for part in given[0].split("~", 1))
        x, *controls = (part.strip() for part in right.split("|")[0].split("+"))
        more = f", controls={controls}" if controls else ""
        if "|" in right:
            more += f", absorb={[part.strip() for part in right.split('|')[1].split('+')]}"
        raise TypeError(f"Formulas are not read. Write {function}(df, x={x!r}, y={y!r}{more}).")
    if len(given) > 1:
        names = [repr(name) if isinstance(name, str) else "..." for name in (*given[1:3], None)]
        raise TypeError(
            f"Give the columns by keyword: {function}(df, x={names[0]}, y={names[1]}), where x is "
            "the variable to bin."
        )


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
