"""Text that finds a free corner, or makes room for itself above the dots."""

from __future__ import annotations

import re
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PathCollection
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from .._typing import Array

EDGE_PADDING = 0.025
X_OF_PLACE = {"left": EDGE_PADDING, "right": 1 - EDGE_PADDING, "center": 0.5}
PLACES = [(across, up) for across in ("left", "right", "center") for up in ("top", "bottom")]
COST_OF_A_DOT = 1e6  # of covering one, or other text, against one for a point of a line or band
MIN_FONT_SIZE = 6  # points, the least that journals accept
USUAL_HEIGHT, MAX_HEIGHT = 0.3, 0.65  # of the Axes': beyond these it shrinks, and makes no room
BREAKS = (r"(?<=[,:]) ", r"(?<=[^N] =) | (?=at )", " ")  # where to wrap, from best to worst
INDENT = "  "


class Note(Text):
    """Like a legend, it chooses its place each time it is drawn, when the layout is known.

    A size, a position or a text that the user has set since then stands.
    """

    def __init__(self, ax: Axes, text: str, floor: float) -> None:
        look: dict[str, Any] = {"size": "small", "linespacing": 1.3, "multialignment": "left"}
        super().__init__(0, 0, text, transform=ax.transAxes, zorder=4, in_layout=False, **look)
        self.floor = floor  # the share of the Axes' height to stay above
        self.unwrapped, self.usual_size = text, self.get_fontproperties().get_size_in_points()
        self.own_text, self.own_position = text, self.get_position()
        self.own_size: float | None = self.usual_size
        self.confined: Any = None  # the legend, if it had to be kept off this text

    def arrange(self, renderer: RendererBase | None) -> None:
        ax: Any = self.axes
        for text in ax.texts:  # each keeps the renderer by which it was last measured
            text.get_window_extent(renderer)
        self._fit_text(ax)
        if self.confined:
            self.confined.set_bbox_to_anchor(None)
        legend, self.confined = ax.get_legend(), None
        # matplotlib has no public way to ask whether a legend looks for the best place.
        roams = legend is not None and legend._loc == 0 and legend._bbox_to_anchor is None
        if self.get_position() == self.own_position:
            others = (t for t in (*ax.texts, None if roams else legend) if t and t is not self)
            fixed = [each.get_window_extent(renderer) for each in others]
            if self._settle(ax, fixed) >= COST_OF_A_DOT:
                self._make_room(ax)
                self._settle(ax, fixed)
            self.own_position = self.get_position()
        if roams and (box := self.get_window_extent()).overlaps(legend.get_window_extent(renderer)):
            low, high = box.transformed(ax.transAxes.inverted()).intervaly
            legend.set_bbox_to_anchor((0, 0, 1, low) if low > 1 - high else (0, high, 1, 1 - high))
            self.confined = legend

    def _fit_text(self, ax: Axes) -> None:
        if self.get_text() != self.own_text:
            self.unwrapped = self.get_text()
        size = self.get_fontproperties().get_size_in_points()
        smaller = np.arange(self.usual_size - 1, MIN_FONT_SIZE, -1)
        sizes = [self.usual_size, *smaller, min(MIN_FONT_SIZE, self.usual_size)]
        users, room = size != self.own_size, (1 - 2 * EDGE_PADDING) * ax.bbox.width
        for tried in [size] if users else sizes:
            self.set_fontsize(tried)
            lines = (self._wrapped(line, room, BREAKS) for line in self.unwrapped.split("\n"))
            self.own_text = "\n".join(f"\n{INDENT}".join(parts) for parts in lines)
            self.set_text(self.own_text)
            if self.get_window_extent().height <= USUAL_HEIGHT * ax.bbox.height:
                break
        self.own_size = None if users else tried

    def _wrapped(self, line: str, room: float, breaks: tuple[str, ...]) -> list[str]:
        def fits(text: str) -> bool:
            self.set_text(INDENT + text)
            return self.get_window_extent().width <= room

        if not breaks or fits(line):
            return [line]
        lines: list[str] = []
        for part in re.split(breaks[0], line):
            for piece in self._wrapped(part, room, breaks[1:]):
                joins = lines and fits(f"{lines[-1]} {piece}")
                lines.append(f"{lines.pop()} {piece}" if joins else piece)
        return lines

    def _settle(self, ax: Axes, boxes: list[Bbox]) -> float:
        """Move to the place that covers least, and return its cost."""
        (dots, others), costs = _points(ax), []
        for place in PLACES:
            box = self._move(*place)
            hidden = box.padded(_dot_radius(ax)).count_contains(dots) + box.count_overlaps(boxes)
            costs.append(COST_OF_A_DOT * hidden + box.count_contains(others))
        self._move(*PLACES[int(np.argmin(costs))])
        return min(costs)

    def _move(self, across: str, up: str) -> Bbox:
        y = 1 - EDGE_PADDING if up == "top" else self.floor + EDGE_PADDING
        self.set(position=(X_OF_PLACE[across], y), ha=across, va=up)
        return self.get_window_extent()

    def _make_room(self, ax: Axes) -> None:
        """Extend the y axis, unless the user has fixed it, until the dots lie below the text."""
        box, (dots, _) = ax.bbox, _points(ax)
        needed = (self.get_window_extent().height + _dot_radius(ax)) / box.height + EDGE_PADDING
        highest = dots[:, 1].max(initial=box.y0)
        top = box.y0 + (highest - box.y0) / (1 - min(needed, MAX_HEIGHT))
        if top > box.y1:
            ax.update_datalim([ax.transData.inverted().transform((box.x0, top))], updatex=False)
            ax.autoscale_view()


class _Arranger(Artist):
    """Is drawn first, since a note that makes room changes what all else draws."""

    zorder = -np.inf

    def draw(self, renderer: RendererBase) -> None:
        arrange_notes(self.axes, renderer)


def add_note(ax: Axes, text: str, floor: float) -> None:
    if not any(isinstance(artist, _Arranger) for artist in ax.artists):
        ax.add_artist(_Arranger()).set_in_layout(False)
    note = Note(ax, text, floor)
    if any(line.get_gid() == "snsbins-cutoff" for line in ax.lines):  # it would strike through
        note.set_bbox({"facecolor": ax.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 1})
    ax.add_artist(note).set(clip_on=False, gid="snsbins-annotation")


def arrange_notes(ax: Any, renderer: RendererBase | None = None) -> None:
    for text in ax.texts:
        if isinstance(text, Note) and text.get_visible():
            text.arrange(renderer)


def _dot_radius(ax: Axes) -> float:
    """Return the radius in pixels, with a little air."""
    return 0.8 * mpl.rcParams["lines.markersize"] * ax.figure.dpi / 72


def _points(ax: Axes) -> tuple[Array, Array]:
    """Return the dots, and points along all else, in pixels."""
    dots, others = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in ax.lines:
        others.append(line.get_transform().transform(line.get_xydata()))
    for layer in ax.collections:
        if not isinstance(layer, PathCollection):
            others += [layer.get_transform().transform(path.vertices) for path in layer.get_paths()]
        else:
            found = layer.get_offset_transform().transform(layer.get_offsets())
            (dots if layer.get_gid() == "snsbins-dots" else others).append(found)
    return np.asarray(np.vstack(dots)), np.asarray(np.vstack(others))
