"""Text that finds a free corner."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PathCollection
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from .._typing import Array

EDGE_PADDING = 0.025
X_OF_PLACE = {"left": EDGE_PADDING, "right": 1 - EDGE_PADDING, "center": 0.5}
Y_OF_PLACE = {"top": 1 - EDGE_PADDING, "bottom": EDGE_PADDING, "center": 0.5}
PLACES = [(h, v) for h in ("left", "right") for v in ("top", "bottom")]
PLACES += [("center", "top"), ("center", "bottom"), ("left", "center"), ("right", "center")]
COST_OF_COVERING_A_DOT = (
    1e6  # the cost of covering a dot or other text, against one for a point of a line or band
)


class Note(Text):
    """Like a legend, it chooses its place each time it is drawn, when the layout is known."""

    usual_size = fitted_size = 0.0  # as asked for, and as last shrunk to fit
    floor = 0.0  # the share of the Axes' height to stay above

    def draw(self, renderer: RendererBase) -> None:
        self.settle()
        super().draw(renderer)

    def settle(self) -> float:
        """Move to the place that covers least, and return its cost."""
        ax: Any = self.axes
        size = self.get_fontproperties().get_size_in_points()
        if size != self.fitted_size:  # the user has set it since
            self.usual_size = size
        room = (1 - 2 * EDGE_PADDING) * ax.bbox.width / self.get_window_extent().width
        self.set_fontsize(min(self.usual_size, size * room))
        self.fitted_size = self.get_fontproperties().get_size_in_points()
        dots, others = _points(ax)
        boxes = [t.get_window_extent() for t in (*ax.texts, ax.get_legend()) if t and t is not self]
        radius = mpl.rcParams["lines.markersize"] * ax.figure.dpi / 72
        costs = []
        for place in PLACES:
            box = self._move(*place)
            hidden = box.padded(radius).count_contains(dots) + box.count_overlaps(boxes)
            costs.append(COST_OF_COVERING_A_DOT * hidden + box.count_contains(others))
        self._move(*PLACES[int(np.argmin(costs))])
        return min(costs)

    def _move(self, across: str, up: str) -> Bbox:
        self.set(
            position=(X_OF_PLACE[across], max(Y_OF_PLACE[up], self.floor + EDGE_PADDING)),
            ha=across,
            va=up,
        )
        return self.get_window_extent()


def add_note(ax: Axes, text: str, floor: float) -> None:
    look: dict[str, Any] = {
        "size": "small",
        "linespacing": 1.4,
        "multialignment": "left",
        "zorder": 4,
    }
    note = Note(
        0, 0, text, transform=ax.transAxes, gid="snsbins-annotation", in_layout=False, **look
    )
    note.floor = floor
    ax.add_artist(note).set_clip_on(False)
    low, high = ax.get_ylim()
    if note.settle() >= COST_OF_COVERING_A_DOT and ax.get_yscale() == "linear":
        # No corner is free, so make room above.
        share = min(note.get_window_extent().height / ax.bbox.height + 2 * EDGE_PADDING, 0.6)
        ax.update_datalim([(0, high + (high - low) * share / (1 - share))], updatex=False)
        ax.autoscale_view()
        note.settle()


def _points(ax: Axes) -> tuple[Array, Array]:
    """In pixels: the dots, and points along all else."""
    dots, others = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in ax.lines:
        others.append(line.get_transform().transform(line.get_xydata()))
    for layer in ax.collections:
        if not isinstance(layer, PathCollection):
            others += [layer.get_transform().transform(path.vertices) for path in layer.get_paths()]
        else:
            found = layer.get_offset_transform().transform(layer.get_offsets())
            (dots if layer.get_gid() == "snsbins-dots" else others).append(found)
    return np.vstack(dots), np.vstack(others)
