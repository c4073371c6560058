"""Widgets over the estimation and the drawing. Only `explore` is public."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._docs import documented, spell_checked

if TYPE_CHECKING:
    from .app import Explorer


@spell_checked
@documented
def explore(
    data: Any,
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
) -> Explorer:
    """Explore a data frame's binned scatter plots with widgets, in a notebook.

    The keywords are those of `binscatterplot`, and set the starting state. Without `x` and `y`,
    two continuous columns are picked. A Dask frame is not supported.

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

    Examples
    --------
    >>> import snsbins as sb
    >>> ui = sb.explore(sb.example_data(), x="experience", y="wage")
    >>> ui.update(bins=12)
    >>> ui.code
    "sb.binscatterplot(data=df, x='experience', y='wage', bins=12)"
    """
    keywords = dict(locals())
    from .app import Explorer  # loads ipywidgets

    return Explorer(keywords.pop("data"), keywords)
