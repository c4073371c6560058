"""The public functions for curves.

Each spells out its keywords, for tab completion, and hands them on through `locals()`. Drawing
is imported on first use, because importing seaborn also loads ipywidgets.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

from .._engine.progress import progress
from .._messages import gathering_notes, warn
from .._options.docs import documented, spell_checked
from .._options.keywords import DEFAULT_HEIGHT, Options, VariableRoles, pick
from .._reading import columns
from .._reading.read import for_several_calls, reading
from .._results.binscatter import Binscatter, BinscatterGroups, curves_of, fit_all, result_of
from .._results.charting import chart_of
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
    from matplotlib.axes import Axes
    from seaborn import FacetGrid
    from typing_extensions import Unpack


class Keywords(TypedDict, total=False):
    """Those of `binscatter` that have no say in whether it returns one curve or several."""

    x: Variable
    controls: Several
    absorb: Several
    weights: Variable
    exposure: Variable
    cluster: Several
    at: At
    family: Family | None
    spread: Literal["sd"] | float | None
    bins: Bins
    binning: Binning
    min_count: int | None
    same_bins: bool
    same_controls: bool
    degree: int | Literal["auto"] | None
    smooth: int | None
    deriv: int
    line: Line
    ci: Ci | None
    level: float
    bias_correct: bool
    small_sample: bool
    vce: Vce
    overlay: Form | None
    cutoffs: Position | Positions | None
    logx: bool
    logy: bool
    adjust: Adjust
    n_sims: int | None
    seed: int


def fit_keywords(keywords: Mapping[str, Any]) -> list[Binscatter]:
    options = pick(Options, keywords)
    with progress(), reading(keywords["data"], pick(VariableRoles, keywords), options) as studies:
        fits, notes = fit_all(studies, options)
    warn(notes)
    return fits


@overload
def binscatter(
    data: Data | None = None,
    *,
    y: list[str],
    quantile: float | None = None,
    **keywords: Unpack[Keywords],
) -> BinscatterGroups: ...
@overload
def binscatter(
    data: Data | None = None,
    *,
    y: Variable,
    hue: None = None,
    quantile: float | None = None,
    **keywords: Unpack[Keywords],
) -> Binscatter: ...
@overload
def binscatter(
    data: Data | None = None,
    *,
    y: Variable,
    hue: Variable = None,
    quantile: float | Sequence[float] | None = None,
    **keywords: Unpack[Keywords],
) -> BinscatterGroups: ...
@spell_checked
@documented
def binscatter(
    data: Data | None = None,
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
) -> Binscatter | BinscatterGroups:
    """Estimate a binned scatter plot and return its numbers. Nothing is drawn.

    {overview}

    Parameters
    ----------
    {data}
    {adjustment}
    {estimation}

    Returns
    -------
    Binscatter or BinscatterGroups
        One curve; or with `hue`, a list of quantiles or a list of y, a mapping to their curves.

    {warns}

    See Also
    --------
    binscatterplot : Draws it.
    Binscatter.test : Tests the shape of the curve.
    BinscatterGroups.compare : Tests whether groups have the same curve.

    {method}

    {references}

    Examples
    --------
    >>> import snsbins as sb
    >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", controls="ability", bins=5)
    >>> list(fit.dots.columns)
    ['bin', 'left', 'right', 'n', 'x', 'y']
    >>> fit.dots["n"].tolist()
    [1000, 1000, 1000, 1000, 1000]
    """
    return result_of(fit_keywords(locals()))


@spell_checked
@documented
def binscatterplot(
    data: Data | None = None,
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
    ax: Axes | None = None,
) -> Axes:
    """Draw a binned scatter plot, with IMSE-chosen bins and a uniform confidence band.

    {overview}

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
        Its artists have the gids "snsbins-dots", "snsbins-line", "snsbins-band",
        "snsbins-intervals", "snsbins-overlay", "snsbins-spread", "snsbins-raw", "snsbins-cutoff",
        "snsbins-jump", "snsbins-annotation" and "snsbins-marginal". A difference also has
        "snsbins-zero".

    {warns}

    See Also
    --------
    binscatter : Returns the numbers, and can draw them too.
    binscattergrid : Draws facets.
    explore : Does the same with widgets.

    {method}

    {references}

    Examples
    --------
    >>> import snsbins as sb
    >>> df = sb.example_data()
    >>> ax = sb.binscatterplot(df, x="experience", y="wage", controls="ability", overlay=1)
    >>> ax.get_xlabel()
    'experience'
    """
    keywords = dict(locals())
    from ..plotting.curves import draw
    from ..plotting.style import Style

    style = pick(Style, keywords)
    with gathering_notes():
        return draw(chart_of(curves_of(fit_keywords(keywords)), style), ax, style)


@spell_checked
@documented
def binscattergrid(
    data: Data | None = None,
    *,
    x: Variable = None,
    y: Variable = None,
    controls: Several = None,
    absorb: Several = None,
    weights: Variable = None,
    exposure: Variable = None,
    cluster: Several = None,
    hue: Variable = None,
    row: Variable = None,
    col: Variable = None,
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
    col_wrap: int | None = None,
    row_order: Levels | None = None,
    col_order: Levels | None = None,
    height: float = DEFAULT_HEIGHT,
    aspect: float = 1,
    facet_kws: Properties | None = None,
) -> FacetGrid:
    """Draw binned scatter plots on a grid of facets, in a new figure.

    Every facet and level of `hue` is fitted alone, unless `same_controls` is set. The controls are
    held at one point.

    A list of names for `x` gives a panel for each, with its own axis, bins and complete rows, on a
    shared y axis. A panel's x is left out of its controls, and a column that cannot be plotted is
    skipped with a warning. These panels wrap by themselves, and are 3 inches high by default.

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

    {warns}

    See Also
    --------
    binscatterplot : Draws on one Axes.

    {method}

    {references}

    Examples
    --------
    >>> import snsbins as sb
    >>> g = sb.binscattergrid(sb.example_data(), x="experience", y="wage", col="sector", height=3)
    >>> g.axes.shape
    (1, 3)
    """
    keywords = dict(locals())
    from ..plotting.grid import Facets, draw_each_x, draw_grid
    from ..plotting.style import Style

    facets, style = pick(Facets, keywords), pick(Style, keywords)
    several = columns.listed(columns.as_source(data), x, "x")
    with gathering_notes():
        if several is None:
            return draw_grid(
                chart_of(curves_of(fit_keywords(keywords)), style), data, facets, style
            )
        charts = [chart_of(curves_of(fits), style) for fits in _fit_each_x(keywords, several)]
        return draw_each_x(charts, facets, style)


def _fit_each_x(keywords: dict[str, Any], several: dict[Hashable, Any]) -> list[list[Binscatter]]:
    """Return the curves of each x that can be plotted."""
    if keywords["row"] is not None or keywords["col"] is not None:
        raise ValueError("Several `x` take the place of facets, so leave out `row` and `col`.")
    source = columns.as_source(keywords["data"])
    for x in several.values():  # a name that is not there is a mistake, so it is not skipped
        columns.terms_of(source, VariableRoles(x=x))
    roles = pick(VariableRoles, keywords)
    with progress(), for_several_calls(source, roles, several.values()) as data:
        return _fit_or_skip(keywords | {"data": data}, several)


def _fit_or_skip(keywords: dict[str, Any], several: dict[Hashable, Any]) -> list[list[Binscatter]]:
    source, fitted, errors = keywords["data"], [], []
    for name, x in several.items():
        if isinstance(keywords["y"], str) and name == keywords["y"] and len(several) > 1:
            warn([f"Skipped {name!r}, which is y itself."])
            continue
        own: dict[str, Any] = {
            role: columns.without(source, role, keywords[role], name)
            for role in ("controls", "absorb")
        }
        if isinstance(keywords["at"], Mapping):
            own["at"] = {key: value for key, value in keywords["at"].items() if key != name}
        with gathering_notes() as notes:
            try:
                fitted.append(fit_keywords(keywords | own | {"x": x}))
                notes[:] = [f"For x = {name!r}: {note}" for note in notes]
            except (ValueError, TypeError) as error:
                errors.append(error)
                notes[:] = [f"Skipped {name!r}: {error}"]
    if not fitted:
        raise errors[0]
    return fitted
