"""Widgets over the estimation and the drawing. Only `explore` is public."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from .._options.docs import documented, spell_checked
from .._typing import (
    Adjust,
    At,
    Binning,
    Bins,
    Ci,
    Color,
    Data,
    Family,
    Form,
    Levels,
    Line,
    Marker,
    Palette,
    Position,
    Positions,
    Properties,
    Several,
    Variable,
    Vce,
    XScale,
)

if TYPE_CHECKING:
    from .app import Explorer


@spell_checked
@documented
def explore(
    data: Data,
    *,
    x: Variable = None,
    y: Variable = None,
    controls: Several = None,
    absorb: Several = None,
    weights: Variable = None,
    exposure: Variable = None,
    cluster: Several = None,
    hue: Variable = None,
    at: At = "mean",
    quantile: float | Sequence[float] | None = None,
    family: Family | None = None,
    spread: Literal["sd"] | float | None = None,
    bins: Bins = "dpi",
    binning: Binning = "quantile",
    min_count: int | None = None,
    same_bins: bool = False,
    same_controls: bool = False,
    degree: int | Literal["auto"] | None = None,
    smooth: int | None = None,
    deriv: int = 0,
    line: Line = True,
    ci: Ci | None = "band",
    level: float = 95,
    bias_correct: bool = True,
    small_sample: bool = True,
    vce: Vce = "HC1",
    overlay: Form | None = None,
    cutoffs: Position | Positions | None = None,
    logx: bool = False,
    logy: bool = False,
    adjust: Adjust = "joint",
    n_sims: int | None = None,
    seed: int = 0,
    color: Color | None = None,
    palette: Palette | None = None,
    hue_order: Levels | None = None,
    marker: Marker = "o",
    label: str | None = None,
    legend: bool = True,
    scatter: bool = True,
    raw: bool = False,
    truncate: bool = True,
    annotate: bool = False,
    marginal: bool = False,
    sized: bool = False,
    xscale: XScale | None = None,
    scatter_kws: Properties | None = None,
    line_kws: Properties | None = None,
    band_kws: Properties | None = None,
    interval_kws: Properties | None = None,
    spread_kws: Properties | None = None,
    overlay_kws: Properties | None = None,
) -> Explorer:
    """Explore a data frame's binned scatter plots with widgets, in a notebook.

    The keywords are those of `binscatterplot`, and set the starting state. Without `x` and `y`,
    two measurements that go together are picked. A Dask frame is not supported.

    Parameters
    ----------
    {data}
    {adjustment}
    {estimation}
    {style}

    Returns
    -------
    Explorer
        An ipywidgets widget, with `result`, `figure`, `code` and `update(**keywords)`.

    See Also
    --------
    binscatterplot : Draws the same picture in a script.

    Notes
    -----
    It needs ipywidgets and anywidget in the notebook's front end. What other calls give as a
    warning is shown under the picture.

    Examples
    --------
    >>> import snsbins as sb
    >>> df = sb.example_data()
    >>> ui = sb.explore(df, x="experience", y="wage")
    >>> ui.update(bins=12)
    >>> ui.code
    "sb.binscatterplot(data=df, x='experience', y='wage', bins=12)"
    """
    keywords = dict(locals())
    from .app import Explorer  # loads ipywidgets

    return Explorer(keywords.pop("data"), keywords)
