"""Filters and the log of y: done to the frame, and written as the code that does the same.

A filter is a list of levels, or a tuple (least, greatest) of which either may be None.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
import pandas as pd

from .._messages import suggest
from .._options.checks import pick
from .._options.keywords import Variables
from .._reading import columns
from .code import Origin, literal


def check(frame: pd.DataFrame, filters: Any) -> dict | None:
    if not isinstance(filters, Mapping | None):
        raise TypeError("`filters` must be a dict: {column: (least, greatest) or [levels]}.")
    for name, kept in (filters or {}).items():
        if name not in frame.columns:
            raise ValueError(f"`filters`: {name!r} is not a column. {suggest(name, frame.columns)}")
        if not isinstance(kept, list) and not (isinstance(kept, tuple) and len(kept) == 2):
            raise TypeError(
                f"The filter on {name!r} must be (least, greatest) or a list of levels."
            )
    return dict(filters) if filters else None


def outcome(state: Mapping[str, Any]) -> Hashable:
    return f"log({state['y']})" if state["logy"] else state["y"]


def _conditions(state: Mapping[str, Any]) -> list[tuple[Hashable, str, Any]]:
    """Each column, method and argument."""
    found: list[tuple[Hashable, str, Any]] = []
    for name, kept in (state["filters"] or {}).items():
        if isinstance(kept, tuple):
            found += [(name, test, end) for test, end in zip(("ge", "le"), kept) if end is not None]
        elif kept:
            found.append((name, "isin", kept))
    return found


def identity(state: Mapping[str, Any]) -> list:
    """All that `prepared` depends on."""
    return [_conditions(state), outcome(state)]


def prepared(frame: pd.DataFrame, state: Mapping[str, Any]) -> pd.DataFrame:
    """Only the columns in use, as a frame may have hundreds."""
    terms = columns.terms_of(frame, pick(Variables, state))
    rows = frame[[name for name in columns.wanted(terms) if name in frame.columns]]
    if tests := [getattr(frame[name], test)(value) for name, test, value in _conditions(state)]:
        rows = rows[reduce(and_, tests)]
        if rows.empty and len(rows.columns):
            raise ValueError("The filters leave no rows.")
    if not state["logy"]:
        return rows
    if state["y"] not in rows.columns:
        raise ValueError("Log y needs y to be a column, not a level of the index.")
    y = pd.to_numeric(rows[state["y"]], errors="coerce").astype(float)
    return rows.assign(**{str(outcome(state)): np.log(y.where(y > 0))})


def preparing(state: Mapping[str, Any], origin: Origin, name: str) -> tuple[list[str], str]:
    """The lines that do as `prepared` does, and what the frame is called after them."""
    conditions, source, lines = _conditions(state), origin.name, []
    name += "_" * (name == source)
    if (conditions or state["logy"]) and origin.in_pandas != source:
        lines, source = [f"{name} = {origin.in_pandas}"], name
    if conditions:
        tests = (f"{source}[{literal(c)}].{test}({literal(v)})" for c, test, v in conditions)
        lines, source = [*lines, f"{name} = {source}[{' & '.join(tests)}]"], name
    if state["logy"]:
        y = f"pd.to_numeric({source}[{literal(state['y'])}], errors='coerce').astype(float)"
        log = f"np.log({y}.where(lambda y: y > 0))"
        lines, source = [*lines, f"{name} = {source}.assign(**{{{outcome(state)!r}: {log}}})"], name
    return lines, source
