"""The public functions for bins in two dimensions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._fitting.heatmap import estimate_cells
from .._options.docs import documented, spell_checked
from .._results.charting import mesh_of
from .._typing import At, Binning, CellBins, Color, Data, Properties, Several, Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


@spell_checked
@documented
def binheatmap_table(
    data: Data | None = None,
    *,
    x: Variable = None,
    y: Variable = None,
    z: Variable = None,
    controls: Several = None,
    absorb: Several = None,
    weights: Variable = None,
    at: At = "mean",
    bins: CellBins | None = None,
    binning: Binning = "quantile",
    min_count: int = 10,
) -> pd.DataFrame:
    """Return the numbers behind `binheatmap`. Nothing is drawn.

    Parameters
    ----------
    {cells}
    {adjustment}

    Returns
    -------
    pandas.DataFrame
        `x_bin, y_bin, x_left, x_right, y_left, y_right, n, z`, one row for each cell. `z` is the
        adjusted mean, and NaN where the cell is masked.

    {warns}

    See Also
    --------
    binheatmap : Draws them.

    Notes
    -----
    The cells and the controls are fitted in one regression, as the bins of `binscatter` are.
    There are no confidence limits.

    {references}

    Examples
    --------
    >>> import snsbins as sb
    >>> cells = sb.binheatmap_table(sb.example_data(), x="experience", y="hours", z="wage", bins=4)
    >>> len(cells), int(cells["n"].sum())
    (16, 5000)
    """
    return estimate_cells(locals()).table


@spell_checked
@documented
def binheatmap(
    data: Data | None = None,
    *,
    x: Variable = None,
    y: Variable = None,
    z: Variable = None,
    controls: Several = None,
    absorb: Several = None,
    weights: Variable = None,
    at: At = "mean",
    bins: CellBins | None = None,
    binning: Binning = "quantile",
    min_count: int = 10,
    cmap: str | Colormap = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    cbar: bool = True,
    cbar_kws: Properties | None = None,
    ax: Axes | None = None,
    color: Color | None = None,
    label: str | None = None,
) -> Axes:
    """Draw the mean of z in cells of x and y, adjusted jointly for controls and fixed effects.

    The mesh carries the gid "snsbins-heatmap".

    Parameters
    ----------
    {cells}
    {adjustment}
    cmap : name or Colormap, default "viridis"
        The colours.
    vmin, vmax : float, optional
        The ends of the colour scale.
    cbar : bool, default True
        Draw a colour bar, labelled with the name of z.
    cbar_kws : dict, optional
        Passed to matplotlib's `colorbar`.
    {ax}
    color, label : optional
        Ignored: seaborn's grids pass them to every function.

    Returns
    -------
    matplotlib.axes.Axes

    {warns}

    See Also
    --------
    binheatmap_table : Returns the numbers.
    binscatterplot : Bins one variable, and has a band.

    Notes
    -----
    The cells and the controls are fitted in one regression, as the bins of `binscatter` are.
    There are no confidence limits.

    {references}

    Examples
    --------
    >>> import snsbins as sb
    >>> df = sb.example_data()
    >>> ax = sb.binheatmap(df, x="experience", y="hours", z="wage", controls="ability")
    """
    keywords = dict(locals())
    from ..plotting.heatmap import draw_cells

    return draw_cells(mesh_of(estimate_cells(keywords)), ax, cmap, vmin, vmax, cbar, cbar_kws or {})
