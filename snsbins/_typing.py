"""Types that the stages share, and names for what the public functions accept."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import IO, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


class Frame(Protocol):
    """A pandas, Polars, PyArrow, DuckDB or Dask frame."""

    @property
    def columns(self) -> object: ...


Data: TypeAlias = Frame | Mapping[Any, ArrayLike] | Array
Variable: TypeAlias = Hashable | ArrayLike  # a column's name, or a vector
Several: TypeAlias = Variable | Sequence[Variable] | Data
Position: TypeAlias = float | str | dt.date | dt.timedelta | np.datetime64 | np.timedelta64  # of x
Positions: TypeAlias = Sequence[Position] | Array | pd.Index | pd.Series

Range: TypeAlias = tuple[Position | None, Position | None]  # of x, closed
At: TypeAlias = Literal["mean", "median", "zero", "average"] | Mapping[Any, object]
Bins: TypeAlias = Literal["dpi", "rot", "unique", "auto"] | int | Positions
CellBins: TypeAlias = Literal["unique"] | int | Sequence[Bins | None]
Binning: TypeAlias = Literal["quantile", "uniform", "weighted"]
Line: TypeAlias = bool | int | tuple[int, int] | Literal["connect"]
Ci: TypeAlias = Literal["band", "smooth", "pointwise", "both", "ordinary", "se", "overlay"]
StatCi: TypeAlias = Literal["pointwise", "ordinary", "se", "band", "smooth", "overlay"]
Vce: TypeAlias = Literal["HC0", "HC1", "HC2", "HC3", "const"]
Adjust: TypeAlias = Literal["joint", "residualize"]
Family: TypeAlias = Literal["logit", "probit", "poisson", "binomial"]
Function: TypeAlias = Callable[[Array], ArrayLike]
Form: TypeAlias = int | Function  # a polynomial's degree, or regressors
Shape: TypeAlias = Literal[
    "constant",
    "linear",
    "increasing",
    "decreasing",
    "convex",
    "concave",
    "positive",
    "negative",
    "equal",
]
Method: TypeAlias = Literal["contrasts", "derivative"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]

XScale: TypeAlias = Literal["linear", "quantile"]
Color: TypeAlias = str | Sequence[float]
Palette: TypeAlias = str | Sequence[Color] | Mapping[Any, Color] | Callable[..., object]
Marker: TypeAlias = Hashable | list[Hashable] | Mapping[Any, Hashable]
Levels: TypeAlias = Sequence[Hashable] | Array | pd.Index
File: TypeAlias = str | PathLike[str] | IO[str] | IO[bytes]
Properties: TypeAlias = Mapping[str, Any]  # passed on to matplotlib or seaborn


@dataclass(frozen=True)
class Link:
    """A link function. `_extensions/models/links.py` has one for each family."""

    words: str  # for the linear predictor of y
    greatest_y: float
    index: Callable[[Array], Array]  # the link function: of the mean
    inverse: Callable[[Array], Array]  # the inverse link, which gives the mean
    slope: Callable[[Array], Array]  # of the mean
    curvature: Callable[[Array], Array]  # the mean's second derivative over its first
    terms: Callable[[Array, Array], tuple[Array, Array, Array]]  # loss, score, information; given y
    averaged_over: Array | None = (
        None  # [shift of the linear predictor or its share of the rows, point]
    )
