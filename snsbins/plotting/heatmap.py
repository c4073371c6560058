"""Draw cell means as a mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from .._messages import suggest
from .axes import as_typed, current_axes, positions, set_labels, shown_name

if TYPE_CHECKING:
    from .._cells import Cells


def draw_cells(
    cells: Cells, ax: Axes | None, cmap: Any, vmin: Any, vmax: Any, cbar: bool, cbar_kws: dict
) -> Axes:
    if not isinstance(cmap, Colormap):
        import seaborn  # noqa: F401  # registers its colour maps

        if not isinstance(cmap, str) or cmap not in mpl.colormaps:
            raise ValueError(f"`cmap` {cmap!r} is not a colour map. {suggest(cmap, mpl.colormaps)}")
    if vmin is not None and vmax is not None and not vmin < vmax:
        raise ValueError("`vmin` must be less than `vmax`.")
    ax = current_axes(ax)
    x, y = positions(ax.xaxis, cells.edges[0]), positions(ax.yaxis, cells.edges[1])
    z = np.ma.masked_invalid(cells.table["z"].to_numpy().reshape(len(x) - 1, -1).T)
    # Edges in the cells' own colours close the hairline gaps that PDF viewers show.
    look = {"edgecolors": "face", "linewidth": 0.1, "gid": "snsbins-heatmap"}
    mesh = ax.pcolormesh(x, y, z, cmap=cmap, vmin=vmin, vmax=vmax, **look)  # type: ignore[arg-type]
    ax.grid(False)
    names = cells.names
    set_labels(ax, shown_name(names.single["x"]), shown_name(names.single["y"]))
    if cbar:
        label = "adjusted mean of " if names.controls or names.effects else "mean of "
        usual: dict[str, Any] = {"ax": ax, "label": label + as_typed(names.label("z"))}
        bar = ax.figure.colorbar(mesh, **usual | cbar_kws)
        if bar.solids is not None:  # matplotlib would put a bitmap into vector files
            bar.solids.set(rasterized=False, edgecolor="face")
    return ax
