"""Keep the dots in charge of the view.

In a long tail of x the last bin can be many times wider than all the rest, and the band flares
there. Scaled to show it all, the picture would be a wedge with the dots in one corner. So the
data limits stop some way beyond the dots, and the line and band visibly run off the edge.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..estimation.rows import Array
from .axes import positions

if TYPE_CHECKING:
    from .._results import Binscatter

ROOM_X = 0.6  # beyond the dots on each side, as a share of their span
ROOM_Y = 0.5  # beyond the dots and the band's typical width


@contextmanager
def focused(ax: Axes, fits: list[Binscatter]) -> Iterator[None]:
    """Count only the part near the dots of what is drawn inside. Autoscaling stays on."""
    before = ax.dataLim.frozen()
    yield
    if not fits:
        return
    corners = np.vstack([_corners(ax, fit) for fit in fits])
    ax.dataLim.set_points(before.get_points().copy())
    ax.ignore_existing_data_limits = False
    ax.update_datalim(corners)
    ax.autoscale_view()


def _corners(ax: Axes, fit: Binscatter) -> Array:
    log = fit._estimate.options.logx

    def place(values: object) -> Array:
        x = positions(ax.xaxis, values)
        return np.log(x) if log else x

    x, y = place(fit.dots["x"]), fit.dots["y"].to_numpy()
    room = ROOM_X * np.ptp(x) if len(x) > 2 else np.inf
    window = x.min() - room, x.max() + room
    xs, ys, core = [x], [y], [y]
    for table in (fit.line, fit.overlay, fit.band, fit.intervals):
        if table is None or table.empty:
            continue
        where = place(table["x"])
        xs.append(where.clip(*window))
        values = table[["lower", "upper"] if "lower" in table else ["y"]].to_numpy()
        ys.append(values[where == xs[-1]].ravel())
        if "lower" in table:
            # Taken evenly from dot to dot, as the table has most of its rows in the widest bins.
            evenly = np.quantile(x, np.linspace(0, 1, 4 * len(x) - 3))
            half = np.quantile(np.interp(evenly, where, np.ptp(values, axis=1)), 0.75) / 2
            middle = np.interp(x, where, table["y"])
            core += [middle - half, middle + half]
    if fit.overlay is not None and not fit.overlay.empty:
        core.append(np.interp(x, place(fit.overlay["x"]), fit.overlay["y"]))
    shown_x, shown_y = np.hstack(xs), np.hstack(ys)
    low, high = np.hstack(core).min(), np.hstack(core).max()
    bottom, top, room = shown_y.min(), shown_y.max(), ROOM_Y * (high - low)
    # Cut only a real flare: a band that just grazes the edge would look like a mistake.
    bottom = low - room if bottom < low - 2 * room else bottom
    top = high + room if top > high + 2 * room else top
    ends = np.array([shown_x.min(), shown_x.max()])
    return np.column_stack([np.exp(ends) if log else ends, [bottom, top]])
