"""All that drawing knows of a result. Importing this loads no matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._typing import Array


@dataclass(frozen=True)
class DrawnCurve:
    """One curve's tables in the user's units, with the columns that `Binscatter` documents."""

    levels: dict[str, Any]  # of hue, row and col, as far as those are given
    dots: pd.DataFrame
    line: pd.DataFrame | None
    band: pd.DataFrame | None  # a piece of one row is drawn as a bar, and any other as a ribbon
    whole_band: Callable[[], pd.DataFrame | None]  # also where it is not promised to hold
    intervals: pd.DataFrame | None
    overlay: pd.DataFrame | None
    spread: pd.DataFrame | None
    cutoffs: Any
    steps: bool  # whether the line jumps from bin to bin
    weights: Array  # of the dots' bins
    rows: Callable[[int], pd.DataFrame]  # x and y of about so many rows
    histogram: Callable[[Any, Any], pd.DataFrame]  # left, right and n, between two values of x
    note: Callable[[], str]  # the slope and the rows
    y_limits: tuple[float, float] | None = None  # how far the limits may stretch the y axis


@dataclass(frozen=True)
class Chart:
    """The curves of one call."""

    curves: list[DrawnCurve]
    names: dict[str, Hashable | None]  # of the variables, by role; None for a bare vector
    y_label: str  # as plain text
    orders: dict[str, list]  # the levels of hue, row and col in the order to show them
    logx: bool
    logy: bool
    deriv: int
    numeric_hue: bool
    unit: str  # in which matplotlib would count the user's column, if x holds durations
    shades: bool  # whether the levels of hue are degrees of one thing
    spread: str  # what the spread is, for the legend

    def label(self, role: str) -> str:
        name = self.names.get(role)
        return role if name is None else str(name)


@dataclass(frozen=True)
class Mesh:
    """A heat map."""

    x: Any  # the edges
    y: Any
    z: Array  # [y, x]; NaN where masked
    names: dict[str, Hashable | None]
    label: str  # of the colours


@dataclass(frozen=True)
class Loss:
    """How one curve's estimated IMSE changes with the number of bins."""

    level: Any  # of hue
    best: int
    current: int
    relative: Callable[[Any], Array]  # to its value at `best`
