"""Draw cell means as a mesh."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from .._messages import suggest
from .._typing import Properties
from .axes import as_typed, current_axes, positions, set_labels, shown_name
from .description import Mesh


def draw_cells(
    cells: Mesh, ax: Axes | None, cmap: Any, vmin: Any, vmax: Any, cbar: bool, cbar_kws: Properties
) -> Axes:
    if not isinstance(cmap, Colormap):
        import seaborn  # noqa: F401  # registers its colour maps

        if not isinstance(cmap, str) or cmap not in mpl.colormaps:
            raise ValueError(f"`cmap` {cmap!r} is not a colour map. {suggest(cmap, mpl.colormaps)}")
    if vmin is not None and vmax is not None and not vmin < vmax:
        raise ValueError("`vmin` must be less than `vmax`.")
    ax = current_axes(ax)
    x, y = positions(ax.xaxis, cells.x), positions(ax.yaxis, cells.y)
    z = np.ma.masked_invalid(cells.z)
    # Edges in the cells' own colours close the hairline gaps that PDF viewers show.
    look = {"edgecolors": "face", "linewidth": 0.1, "gid": "snsbins-heatmap"}
    mesh = ax.pcolormesh(x, y, z, cmap=cmap, vmin=vmin, vmax=vmax, **look)  # type: ignore[arg-type]
    ax.grid(False)
    set_labels(ax, shown_name(cells.names["x"]), shown_name(cells.names["y"]))
    if cbar:
        usual: dict[str, Any] = {"ax": ax, "label": as_typed(cells.label)}
        bar = ax.figure.colorbar(mesh, **{**usual, **cbar_kws})
        if bar.solids is not None:  # matplotlib would put a bitmap into vector files
            bar.solids.set(rasterized=False, edgecolor="face")
    return ax
