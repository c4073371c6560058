"""All that drawing knows of a result. Importing this loads no matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._record import Record
from .._typing import Array


@dataclass(frozen=True)
class DrawnCurve:
    record: Record  # cut to the segment that is drawn
    note: str  # the annotation, if there is to be one
    raw_rows: Callable[[int], pd.DataFrame] | None  # x and y of about so many, if they are wanted
    y_limits: tuple[float, float] | None = None  # how far the limits may stretch the y axis


@dataclass(frozen=True)
class Chart:
    """The curves of one call."""

    curves: list[DrawnCurve]
    y_label: str  # as plain text
    spread: str  # what the spread is, for the legend
    can_take_log_y: bool = False  # whether `logy` would keep all the rows

    @property
    def first(self) -> Record:
        """Return a record to ask for what all have in common."""
        return self.curves[0].record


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
    imse: Callable[[Any], Array]

    def relative(self, counts: Any) -> Array:
        return self.imse(counts) / self.imse(self.best)
