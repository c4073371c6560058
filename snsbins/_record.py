"""One curve as plain data: all that tables, captions, predictions and pictures are made from.

Nothing here holds a row, or can reach one. x is in the user's units, except in `Polynomials`.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from ._extensions.models.links import LINKS, averaged_link
from ._options.keywords import Options
from ._reading.axis import Axis
from ._reading.table import Names
from ._typing import Array

Dropped: TypeAlias = list[tuple[Hashable, str, int]]  # a column, a reason and the rows, most first


@dataclass(frozen=True)
class CurveLevels:
    """What the curves of one call have in common."""

    by: Literal["levels", "quantiles", "outcomes"]  # what `hue` stands for
    orders: dict[str, list]  # the levels of hue, row and col in the order to show them
    numeric_hue: bool
    n_rows: int  # that were read
    dropped: Dropped


@dataclass(frozen=True)
class Facts:
    """What a caption says that neither the tables nor the options show."""

    words: dict[str, str]  # by heading, where each curve speaks for itself
    discrete: bool  # whether each dot is one value of x
    adjusted_for: str  # "controls", "effects", both or nothing
    effects_held: list[str]  # for each effect: "own", "apart", "pooled", or "at" and a level
    slope_kept: float  # the share of a straight line that the paper's dots would keep
    distorted: bool  # whether that is too little
    net: bool  # whether the dots were corrected for that attenuation
    clusters: list[int]  # for each cluster variable
    straight: bool  # whether the annotation's terms are slopes
    contrast: str = ""  # what a difference is of, as in "tech minus retail"


@dataclass(frozen=True)
class Polynomials:
    """The dots' fit, with x on the scale of estimation: its log, its days or its code."""

    edges: Array
    opens: Array  # [inner edge]: whether it belongs to the bin on its right
    support: Array  # the least and the greatest x at which there is a fit
    origins: Array  # [bin]
    coefficients: Array  # [power of x less the origin, bin]; NaN where there is no fit
    link: str  # "identity", "log", or a family's name
    averaged_over: Array | None  # [shift of the linear predictor or its share of the rows, point]
    deriv: int  # that is shown
    offset: float = 0.0  # taken off, in the units of y

    def locate(self, x: Array) -> Array:
        inner = self.edges[1:-1]
        # Edges that are withheld lie beyond the outermost dots, on one side or the other.
        beyond = np.where(self.origins[1:] <= self.support.mean(), -np.inf, np.inf)
        inner = np.where(np.isnan(inner), beyond, inner)
        return np.searchsorted(np.where(self.opens, np.nextafter(inner, -np.inf), inner), x)

    def __call__(self, x: Array) -> Array:
        """Return what the dots show, in the units of y."""
        deriv, inside = self.deriv, (x >= self.support[0]) & (x <= self.support[1])
        bins, out = self.locate(x[inside]), np.full(x.shape, np.nan)
        distance, coefficients = x[inside] - self.origins[bins], self.coefficients[:, bins]
        index = polyval(distance, coefficients, tensor=False)
        values = polyval(distance, polyder(coefficients, deriv), tensor=False)
        if self.link in LINKS:
            link = LINKS[self.link]
            link = link if self.averaged_over is None else averaged_link(link, self.averaged_over)
            values = values * link.slope(index) if deriv else link.inverse(index.clip(max=700))
        out[inside] = np.exp(values.clip(max=700)) if self.link == "log" else values
        return out - self.offset


@dataclass(frozen=True)
class Imse:
    """One selector's count, and its IMSE at J bins in the units of y: eq. 3."""

    count: int
    variance: float
    variance_power: float  # of J
    bias: float
    bias_power: float


@dataclass(frozen=True)
class Record:
    levels: dict[str, Any]  # of hue, row and col, as far as those are given
    grouping: CurveLevels
    names: Names
    axis: Axis
    options: Options
    facts: Facts
    n_obs: int
    n_dropped: int
    dropped: Dropped
    critical_value: float | None
    band_edges: Array | None  # on the scale of estimation
    polynomials: Polynomials

    # The tables, with the columns that `Binscatter` documents.
    dots: pd.DataFrame
    intervals: pd.DataFrame | None
    band: pd.DataFrame | None
    line: pd.DataFrame | None
    overlay: pd.DataFrame | None
    overlay_coef: pd.DataFrame | None
    spread: pd.DataFrame | None
    jumps: pd.DataFrame | None

    # The band as it is drawn: a piece of one row as a bar, and any other as a ribbon.
    ribbon: pd.DataFrame | None  # over the range for which it claims coverage
    whole_ribbon: pd.DataFrame | None
    weights: Array  # of the dots' bins
    one_value: Array  # [dot]: whether it stands for one value of x
    cutoffs: Any
    steps: bool  # whether the line jumps from bin to bin

    # These cost passes over the rows, so they are filled in only for a picture or a file.
    slopes: pd.DataFrame | None = None  # as `overlay_coef`, for the annotation
    histogram: pd.DataFrame | None = None  # `left, right, n` along what is drawn
    whole_histogram: pd.DataFrame | None = None
    overlay_by_rank: pd.DataFrame | None = None  # more points of it, where the dots are dense

    @property
    def n_bins(self) -> int:
        return len(self.polynomials.edges) - 1

    @property
    def log_y_axis(self) -> bool:
        """Return whether y is drawn on a log axis. Slopes and differences are of log y itself."""
        in_logs = self.options.logy and not self.options.deriv and not self.facts.contrast
        return in_logs or bool(self.ratio)

    @property
    def ratio(self) -> str:
        """Return the name of the ratio that this is, such as "odds ratio", if it is one."""
        return self.facts.words.get("Ratio", "")

    @property
    def level(self) -> Any:
        return self.levels.get("hue")


def as_numbers(values: Any, log: bool = False) -> Array:
    """Return positions along an axis, up to a linear map."""
    index = pd.Index(values)
    if isinstance(index, pd.CategoricalIndex):
        return np.asarray(index.codes, dtype=float)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index.as_unit("us").asi8.astype(float)
    return np.log(index.to_numpy(float).clip(1e-300)) if log else index.to_numpy(float)
