"""The public functions for curves.

Each spells out its keywords, for tab completion, and hands them on through `locals()`. Drawing
is imported on first use, because importing seaborn also loads ipywidgets.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ._docs import documented, spell_checked
from ._messages import warn
from ._options import Options, Variables, pick
from ._progress import progress
from ._reading.study import read_study
from ._results import Binscatter, BinscatterGroups, as_result, chart_of, fit_all

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from seaborn import FacetGrid


def fit_keywords(keywords: Mapping[str, Any]) -> list[Binscatter]:
    options = pick(Options, keywords)
    with progress():
        study = read_study(keywords["data"], pick(Variables, keywords), options)
        fits, notes = fit_all(study, options)
    warn(notes)
    return fits


@spell_checked
@documented
def binscatter(
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    controls: Any = None,
    absorb: Any = None,
    weights: Any = None,
    cluster: Any = None,
    hue: Any = None,
    at: Any = "mean",
    bins: Any = "dpi",
    binning: str = "quantile",
    min_count: int | None = None,
    degree: int | None = None,
    smooth: int | None = None,
    deriv: int = 0,
    line: bool | int | tuple[int, int] = True,
    ci: str | None = "band",
    level: float = 95,
    bias_correct: bool = True,
    small_sample: bool = True,
    vce: str = "HC1",
    overlay: int | Callable[..., Any] | None = None,
    cutoffs: Any = None,
    logx: bool = False,
    adjust: str = "joint",
    n_sims: int | None = None,
    seed: int = 0,
) -> Binscatter | BinscatterGroups:
    """Estimate a binned scatter plot and return its numbers. Nothing is drawn.

    Parameters
    ----------
    {data}
    {adjustment}
    {estimation}

    Returns
    -------
    Binscatter or BinscatterGroups
        One curve, or with `hue` a mapping from each level to its curve.

    Examples
    --------
    >>> import snsbins as sb
    >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", controls="ability", bins=5)
    >>> list(fit.dots.columns)
    ['bin', 'left', 'right', 'n', 'x', 'y']
    >>> fit.dots["n"].tolist()
    [1000, 1000, 1000, 1000, 1000]
    """
    return as_result(fit_keywords(locals()))


@spell_checked
@documented
def binscatterplot(
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    controls: Any = None,
    absorb: Any = None,
    weights: Any = None,
    cluster: Any = None,
    hue: Any = None,
    at: Any = "mean",
    bins: Any = "dpi",
    binning: str = "quantile",
    min_count: int | None = None,
    degree: int | None = None,
    smooth: int | None = None,
    deriv: int = 0,
    line: bool | int | tuple[int, int] = True,
    ci: str | None = "band",
    level: float = 95,
    bias_correct: bool = True,
    small_sample: bool = True,
    vce: str = "HC1",
    overlay: int | Callable[..., Any] | None = None,
    cutoffs: Any = None,
    logx: bool = False,
    adjust: str = "joint",
    n_sims: int | None = None,
    seed: int = 0,
    color: Any = None,
    palette: Any = None,
    hue_order: Any = None,
    marker: Any = "o",
    label: str | None = None,
    legend: bool = True,
    scatter: bool = True,
    raw: bool = False,
    truncate: bool = True,
    scatter_kws: dict[str, Any] | None = None,
    line_kws: dict[str, Any] | None = None,
    band_kws: dict[str, Any] | None = None,
    overlay_kws: dict[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a binned scatter plot, with IMSE-chosen bins and a uniform confidence band.

    The artists carry the gids "snsbins-dots", "snsbins-line", "snsbins-band",
    "snsbins-intervals", "snsbins-overlay", "snsbins-raw" and "snsbins-cutoff".

    Parameters
    ----------
    {data}
    {adjustment}
    {estimation}
    {style}
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import snsbins as sb
    >>> df = sb.example_data()
    >>> ax = sb.binscatterplot(df, x="experience", y="wage", controls="ability", overlay=1)
    >>> ax.get_xlabel()
    'experience'
    """
    keywords = dict(locals())
    from .plotting.curves import draw
    from .plotting.style import Style

    style = pick(Style, keywords)
    return draw(chart_of(fit_keywords(keywords)), ax, style)


@spell_checked
@documented
def binscattergrid(
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    controls: Any = None,
    absorb: Any = None,
    weights: Any = None,
    cluster: Any = None,
    hue: Any = None,
    row: Any = None,
    col: Any = None,
    at: Any = "mean",
    bins: Any = "dpi",
    binning: str = "quantile",
    min_count: int | None = None,
    degree: int | None = None,
    smooth: int | None = None,
    deriv: int = 0,
    line: bool | int | tuple[int, int] = True,
    ci: str | None = "band",
    level: float = 95,
    bias_correct: bool = True,
    small_sample: bool = True,
    vce: str = "HC1",
    overlay: int | Callable[..., Any] | None = None,
    cutoffs: Any = None,
    logx: bool = False,
    adjust: str = "joint",
    n_sims: int | None = None,
    seed: int = 0,
    color: Any = None,
    palette: Any = None,
    hue_order: Any = None,
    marker: Any = "o",
    label: str | None = None,
    legend: bool = True,
    scatter: bool = True,
    raw: bool = False,
    truncate: bool = True,
    scatter_kws: dict[str, Any] | None = None,
    line_kws: dict[str, Any] | None = None,
    band_kws: dict[str, Any] | None = None,
    overlay_kws: dict[str, Any] | None = None,
    col_wrap: int | None = None,
    row_order: Any = None,
    col_order: Any = None,
    height: float = 5,
    aspect: float = 1,
    facet_kws: dict[str, Any] | None = None,
) -> FacetGrid:
    """Draw binned scatter plots on a grid of facets, in a new figure.

    Every facet and level of `hue` is fitted alone, with the numeric controls held at one point.

    Parameters
    ----------
    {data}
    {adjustment}
    {estimation}
    {style}
    row, col : name or vector, optional
        The variables that define the facets.
    col_wrap : int, optional
        Wrap the columns at this width.
    row_order, col_order : list, optional
        Which facets to draw, and in what order.
    height, aspect : float, default 5 and 1
        Each facet's height in inches, and its width over its height.
    facet_kws : dict, optional
        Passed to `seaborn.FacetGrid`, for example ``{"sharey": False}``.

    Returns
    -------
    seaborn.FacetGrid

    Examples
    --------
    >>> import snsbins as sb
    >>> g = sb.binscattergrid(sb.example_data(), x="experience", y="wage", col="sector", height=3)
    >>> g.axes.shape
    (1, 3)
    """
    keywords = dict(locals())
    from .plotting.grid import Facets, draw_grid
    from .plotting.style import Style

    facets, style = pick(Facets, keywords), pick(Style, keywords)
    return draw_grid(chart_of(fit_keywords(keywords)), data, facets, style)
