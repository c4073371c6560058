"""Write a state as the call that draws it."""

from __future__ import annotations

import datetime as dt
import sys
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from .._options.keywords import Options, Variables
from ..plotting.style import Style

KEYWORDS = {
    field.name: field.default
    for kind in (Variables, Options, Style)
    for field in fields(kind)
    if field.name != "z"
}
AXES = dict.fromkeys(["xlim", "ylim", "xlabel", "ylabel"])
DEFAULTS = KEYWORDS | AXES | {"filters": None, "logy": False}


def literal(value: Any) -> str:
    """Python source for a value. A function is given by its name."""
    if isinstance(value, np.datetime64 | dt.date | pd.Period):
        return f"pd.Timestamp({str(value)!r})"
    if isinstance(value, np.timedelta64 | dt.timedelta):
        return f"pd.Timedelta({str(pd.Timedelta(value))!r})"
    if isinstance(value, np.generic):
        return literal(value.item())
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(literal, value)) + "," * (len(value) == 1) + ")"
    if isinstance(value, list | np.ndarray | pd.Index | pd.Series):
        return "[" + ", ".join(map(literal, value)) + "]"
    if callable(value):
        name = getattr(value, "__name__", "")
        if getattr(np, name, None) is value:
            return f"np.{name}"
        return name if name.isidentifier() else "your_function"
    return repr(value)


def same(a: Any, b: Any) -> bool:
    """Whether two keyword values mean the same; unlike ==, True is not 1 and arrays are fine."""
    return a is b if callable(a) or callable(b) else literal(a) == literal(b)


@dataclass(frozen=True)
class Origin:
    """The user's frame in code: as it is, and as a pandas frame."""

    name: str
    in_pandas: str

    @classmethod
    def of(cls, data: Any) -> Origin:
        frame: Any = sys._getframe()
        while frame and frame.f_globals.get("__name__", "").split(".")[0] == "snsbins":
            frame = frame.f_back
        spaces = [*frame.f_locals.items(), *frame.f_globals.items()] if frame else []
        name = next((k for k, value in spaces if value is data and k[0] not in "_@."), "df")
        if isinstance(data, pd.DataFrame):
            return cls(name, name)
        method = next((m for m in ("to_pandas", "df") if hasattr(data, m)), None)
        if method is None and hasattr(data, "collect"):
            method = "collect().to_pandas"
        return cls(name, f"{name}.{method}()" if method else f"pd.DataFrame({name})")


def changed(state: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [f"{k}={literal(state[k])}" for k in defaults if not same(state[k], defaults[k])]


def call(state: Mapping[str, Any], data: str, last: bool, **more: Any) -> str:
    """The `last` call of a picture also sets its axes."""
    faceted = state["row"] is not None or state["col"] is not None
    keywords = [f"data={data}", *changed(state, KEYWORDS), *changed(more, dict.fromkeys(more))]
    text = f"sb.{'binscattergrid' if faceted else 'binscatterplot'}({', '.join(keywords)})"
    axes = changed(state, AXES) if last else []
    return text + f".set({', '.join(axes)})" * bool(axes)
