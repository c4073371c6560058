"""Write a state as the call that draws it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from .._options.estimation import Options, Variables
from ..plotting.style import Style

DEFAULTS = {
    field.name: field.default
    for kind in (Variables, Options, Style)
    for field in fields(kind)
    if field.name not in ("z", "row", "col")
}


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


def call(state: Mapping[str, Any]) -> str:
    changed = [f"{k}={literal(state[k])}" for k in DEFAULTS if not same(state[k], DEFAULTS[k])]
    return f"sb.binscatterplot({', '.join(['data=df', *changed])})"
