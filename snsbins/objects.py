"""A statistic for `seaborn.objects`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd
from seaborn.objects import Boolean, Nominal, Stat, Temporal

from ._api.curves import fit_keywords
from ._fitting.bins import MAX_DISCRETE_VALUES
from ._options.keywords import choice
from ._record import Record
from ._results.publishing import published
from ._typing import (
    Array,
    At,
    Binning,
    Bins,
    Family,
    Position,
    Positions,
    Several,
    StatCi,
    Variable,
    Vce,
)

__all__ = ["Binscatter"]


@dataclass
class Binscatter(Stat):
    """Binned means for `so.Dot`, intervals for `so.Range`, and the band for `so.Band`.

    Each colour, or other grouping, is fitted alone unless `same_controls` is set. Within a facet,
    the numeric controls are held at one point. On a log scale the fit is in logs, as for any
    seaborn statistic.

    Parameters
    ----------
    ci : {"pointwise", "ordinary", "se", "band", "smooth", "overlay"} or None, default "pointwise"
        The first three give a row for each dot, with its interval in `ymin` and `ymax`. "band"
        and "smooth" give that uniform band along x, with the inference fit in `y`. "overlay"
        gives a regression line in `y`, with its pointwise band.
    controls, absorb, weights, cluster, exposure : Series, DataFrame or list of Series, optional
        As for `snsbins.binscatter`, but given as columns (``df[["age", "size"]]``), since a
        statistic sees only the plotted variables. They are matched to the rows by index.
    at, bins, binning, degree, smooth, deriv, level, bias_correct, small_sample, vce, cutoffs, \
n_sims, seed, min_count, same_bins, same_controls, quantile, family
        As for `snsbins.binscatter`.

    See Also
    --------
    snsbins.binscatterplot : Draws the same without `seaborn.objects`.

    Examples
    --------
    >>> import seaborn.objects as so
    >>> import snsbins as sb
    >>> from snsbins.objects import Binscatter
    >>> df = sb.example_data()
    >>> plot = (
    ...     so.Plot(df, x="experience", y="wage")
    ...     .add(so.Band(), Binscatter(ci="band", controls=df["ability"]))
    ...     .add(so.Dot(), Binscatter(controls=df["ability"]))
    ...     .plot()
    ... )
    """

    ci: StatCi | None = "pointwise"
    controls: Several = None
    absorb: Several = None
    weights: Variable = None
    cluster: Several = None
    at: At = "mean"
    bins: Bins = "dpi"
    binning: Binning = "quantile"
    degree: int | Literal["auto"] | None = None
    smooth: int | None = None
    deriv: int = 0
    level: float = 95
    bias_correct: bool = True
    small_sample: bool = True
    vce: Vce = "HC1"
    cutoffs: Position | Positions | None = None
    n_sims: int | None = None
    seed: int = 0
    min_count: int | None = None
    same_bins: bool = False
    quantile: float | None = None
    family: Family | None = None
    exposure: Variable = None
    same_controls: bool = False

    group_by_orient: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.ci is not None:
            choice("ci", self.ci, get_args(StatCi))
        if np.iterable(self.quantile):
            raise TypeError("`quantile` takes one number here. Add a layer for each.")
        for name in ("controls", "absorb", "weights", "cluster", "exposure"):
            given = getattr(self, name)
            items = given if isinstance(given, list) else [] if given is None else [given]
            parts = [
                part for item in items for part in (item if isinstance(item, tuple) else [item])
            ]
            if not all(isinstance(part, pd.Series | pd.DataFrame) for part in parts):
                raise TypeError(
                    f"`{name}` must be columns of the plotted frame, such as df['age']: a seaborn "
                    "statistic cannot look up names."
                )

    def __call__(self, data: pd.DataFrame, groupby: Any, orient: str, scales: Any) -> pd.DataFrame:
        """Estimate every group of every facet; seaborn calls this."""
        other = "y" if orient == "x" else "x"
        grouping = [name for name in groupby.order if name in data]
        facets = [name for name in ("col", "row") if name in grouping]
        keywords = {field.name: getattr(self, field.name) for field in fields(self)}
        keywords |= {"x": orient, "y": other, "line": False}
        keywords |= self._on_scale(scales, orient) | self._for_categories(
            data, scales, orient, other
        )
        if isinstance(scales.get(orient), Temporal) and np.ndim(keywords["bins"]):
            keywords["bins"] = _opening_their_bins(keywords["bins"], data[orient].max())
        if self.weights is None and "weight" in data:
            keywords["weights"] = "weight"

        frames: list[pd.DataFrame] = []
        any_rows = len(data.dropna(subset=[*grouping, "x", "y"])) > 0
        for _, part in data.groupby(facets, observed=True) if facets else [(None, data)]:
            part = part.dropna(subset=[*grouping, "x", "y"])
            if part.empty and any_rows:
                continue
            codes = part.groupby(grouping, observed=True).ngroup() if grouping else None
            results = fit_keywords(keywords | {"data": part, "hue": codes})
            for fit in (published(source) for result in results for source in result._sources):
                member = part if codes is None else part[codes == fit.level]
                frame = self._rows(fit).assign(**{name: member[name].iloc[0] for name in grouping})
                if "piece" in frame:  # separate groups keep it from joining across a jump
                    frame["group"] = frame.pop("piece") + sum(len(f) for f in frames)
                frames.append(frame)
        names = {"x": orient, "y": other, "lower": f"{other}min", "upper": f"{other}max"}
        return pd.concat(frames, ignore_index=True).rename(columns=names)

    def _for_categories(self, data: pd.DataFrame, scales: Any, orient: str, other: str) -> dict:
        """seaborn hands over codes for text and booleans, and bins along y if that has them."""
        if isinstance(scales.get(other), Nominal):
            raise _as_categories(other)
        if not isinstance(scales.get(orient), Nominal | Boolean):
            return {}
        count = data[orient].nunique()
        if (
            not isinstance(self.bins, str)
            or self.deriv
            or self.degree
            or count > max(len(data) / 2, MAX_DISCRETE_VALUES)
        ):
            if orient == "y" and count <= 2:  # more likely an outcome than two groups to bin
                raise _as_categories("y")
            raise TypeError(
                f"seaborn treats `{orient}` as categories, which cannot be binned. If they are "
                "numbers, convert them with pd.to_numeric."
            )
        return {"bins": "unique"}

    def _on_scale(self, scales: Any, orient: str) -> dict[str, Any]:
        """Edges and cutoffs, moved to where the plot's scale has put x."""
        given = {
            "cutoffs": self.cutoffs,
            "bins": None if isinstance(self.bins, str | Real) else self.bins,
        }
        return {
            name: np.asarray(scales[orient](pd.Series(value)))
            for name, value in given.items()
            if value is not None and orient in scales
        }

    def _rows(self, fit: Record) -> pd.DataFrame:
        if fit.band is not None:
            return fit.band.drop(columns="se")
        rows = fit.dots[["x", "y"]]
        if self.ci in ("band", "smooth", "overlay"):
            rows = rows.assign(piece=0)
        if fit.intervals is not None:
            return rows.merge(fit.intervals[["x", "lower", "upper"]], on="x", how="left")
        return rows if self.ci is None else rows.assign(lower=np.nan, upper=np.nan)


def _opening_their_bins(edges: Array, last_row: float) -> Array:
    """Return given dates, which seaborn has turned into days, a millisecond earlier."""
    opens = np.append(np.ones(len(edges) - 1), last_row > edges[-1])
    return edges - opens / 864e5


def _as_categories(name: str) -> TypeError:
    return TypeError(
        f"seaborn treats `{name}` as categories. Convert it to numbers first: for a share, with "
        ".astype(float) or .map({'yes': 1, 'no': 0}).astype(float)."
    )
