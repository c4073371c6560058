"""Legends and notes: they keep what earlier layers put in them, and stay off the dots."""

from __future__ import annotations

import re
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from .._typing import Array

MAX_ENTRIES_INSIDE, MAX_ENTRIES_PER_COLUMN = 5, 16
MIN_INCHES_FOR_USUAL_SIZE = 1.8  # of an Axes; in a narrower one the legend would hide the dots
INCHES_PER_ENTRY = 0.6  # of an Axes' height, below which the legend is set tighter
EDGE_PADDING = 0.025
X_OF_PLACE = {"left": EDGE_PADDING, "right": 1 - EDGE_PADDING, "center": 0.5}
PLACES = [(across, up) for across in ("left", "right", "center") for up in ("top", "bottom")]
COST_OF_A_DOT = 1e6  # of covering one, or other text, against one for a point of a line or band
MIN_FONT_SIZE = 6  # points, the least that journals accept
USUAL_HEIGHT, MAX_HEIGHT = 0.3, 0.75  # of the Axes': beyond these it shrinks, and makes no room
BREAKS = (r"(?<=[,:]) ", r"(?<=[^N] =) | (?=at )", " ")  # where to wrap, from best to worst
INDENT = "  "


def legend_entry(text: str) -> str:
    """matplotlib leaves out of legends any label that starts with an underscore."""
    return " " + text if text.startswith("_") else text


def handles_by_label(*axes: Axes) -> dict[str, Any]:
    return {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels())}


def tidy_legend(legend: Legend) -> None:
    for text in legend.get_texts():
        if text.get_text().startswith(" _"):
            text.set_text(text.get_text()[1:])


def extend_legend(ax: Axes, title: str, fresh: list) -> None:
    """Add the labelled artists to the Axes' legend. The `fresh` ones are this call's."""
    previous = ax.get_legend()
    entries: list[tuple[Any, str]] = []
    before = previous.get_title().get_text() if previous else ""
    if previous:
        # seaborn's legends hold stand-ins that are not on the Axes.
        texts = (legend_entry(text.get_text()) for text in previous.get_texts())
        entries = list(zip(previous.legend_handles, texts))
    other = bool(title and before and title not in before.split(" / "))
    for handle, label in zip(*ax.get_legend_handles_labels()):
        if (other and handle in fresh) or label not in [text for _, text in entries]:
            entries.append((handle, label))
    title = f"{before} / {title}" if other else before or title
    look = crowded_look(len(entries))
    if look:  # within the Axes it would hide the curves
        look |= {
            "loc": "upper left",
            "bbox_to_anchor": (1.01, 1),
            "borderaxespad": 0,
            "frameon": False,
        }
    elif ax.bbox.width < MIN_INCHES_FOR_USUAL_SIZE * ax.figure.dpi:
        size = min(FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points(), 6.5)
        look = {"fontsize": size, "title_fontsize": size, "handletextpad": 0, "labelspacing": 0.2}
    elif ax.bbox.height < INCHES_PER_ENTRY * (len(entries) + 2) * ax.figure.dpi:
        size = min(FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points(), 8)
        look = {"fontsize": size, "title_fontsize": size, "handletextpad": 0, "labelspacing": 0.25}
    tidy_legend(ax.legend(*zip(*entries), title=title, **look) if entries else ax.legend([], []))


def crowded_look(entries: int) -> dict[str, Any]:
    """Keywords for a legend with too many entries to lie among the curves; otherwise none."""
    if entries <= MAX_ENTRIES_INSIDE:
        return {}
    columns = -(-entries // MAX_ENTRIES_PER_COLUMN)
    return {"ncols": columns, "fontsize": "small", "columnspacing": 0.6, "handletextpad": 0.2}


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

    def arrange(self, renderer: RendererBase | None, legend: Any) -> None:
        """`legend` is one to keep off."""
        ax: Any = self.axes
        if self.get_position() == self.own_position:
            others = (each for each in (*ax.texts, legend) if each and each is not self)
            zero = (line for line in ax.lines if line.get_gid() == "snsbins-zero")
            fixed = [each.get_window_extent(renderer).padded(0.5) for each in (*others, *zero)]
            if self._settle(ax, fixed) >= COST_OF_A_DOT:
                _make_room(ax, self.get_window_extent().height + EDGE_PADDING * ax.bbox.height)
                self._settle(ax, fixed)
            self.own_position = self.get_position()

    def fit_text(self, largest: float = np.inf) -> float:
        """Wrap and shrink the text to suit the Axes. Return its size, unless the user set that."""
        ax: Any = self.axes
        if self.get_text() != self.own_text:
            self.unwrapped = self.get_text()
        size, usual = self.get_fontproperties().get_size_in_points(), min(self.usual_size, largest)
        sizes = [usual, *np.arange(usual - 1, MIN_FONT_SIZE, -1), min(MIN_FONT_SIZE, usual)]
        users, room = size != self.own_size, (1 - 2 * EDGE_PADDING) * ax.bbox.width
        for tried in [size] if users else sizes:
            self.set_fontsize(tried)
            lines = (self._wrapped(line, room, BREAKS) for line in self.unwrapped.split("\n"))
            self.own_text = "\n".join(f"\n{INDENT}".join(parts) for parts in lines)
            self.set_text(self.own_text)
            if self.get_window_extent().height <= USUAL_HEIGHT * ax.bbox.height:
                break
        self.own_size = None if users else tried
        return self.own_size or np.inf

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
        points = _points(ax)
        costs = [_cost(ax, self._move(*place), points, boxes) for place in PLACES]
        self._move(*PLACES[int(np.argmin(costs))])
        return min(costs)

    def _move(self, across: str, up: str) -> Bbox:
        y = 1 - EDGE_PADDING if up == "top" else self.floor + EDGE_PADDING
        self.set(position=(X_OF_PLACE[across], y), ha=across, va=up)
        return self.get_window_extent()


def _cost(ax: Axes, box: Bbox, points: tuple[Array, Array], boxes: list[Bbox]) -> float:
    hidden = box.padded(_dot_radius(ax)).count_contains(points[0]) + box.count_overlaps(boxes)
    return COST_OF_A_DOT * hidden + box.count_contains(points[1])


def _make_room(ax: Axes, pixels: float) -> None:
    """Extend the y axis, unless the user has fixed it, until so much is free above the dots."""
    box, (dots, _) = ax.bbox, _points(ax)
    zero = [line.get_window_extent().y1 for line in ax.lines if line.get_gid() == "snsbins-zero"]
    needed, highest = (pixels + _dot_radius(ax)) / box.height, max([box.y0, *dots[:, 1], *zero])
    top = box.y0 + (highest - box.y0) / (1 - min(needed, MAX_HEIGHT))
    if top > box.y1:
        ax.update_datalim([ax.transData.inverted().transform((box.x0, top))], updatex=False)
        ax.autoscale_view()


class _Arranger(Artist):
    """Is drawn first, since making room changes what all else draws."""

    zorder = -np.inf
    anchor: Any = None  # to which it has moved the legend

    def draw(self, renderer: RendererBase) -> None:
        self.arrange(renderer)

    def arrange(self, renderer: RendererBase | None) -> None:
        ax: Any = self.axes
        legend, notes = ax.get_legend(), _notes(ax)
        # matplotlib has no public way to ask whether a legend looks for the best place.
        if legend and self.anchor is not None and legend._bbox_to_anchor is self.anchor:
            legend.set_bbox_to_anchor(None)
        roams = legend is not None and legend._loc == 0 and legend._bbox_to_anchor is None
        if notes:
            _fit_alike(ax, notes, renderer)
        for _ in range(3):  # room for the one can push the dots under the other
            for note in notes:
                note.arrange(renderer, None if roams else legend)
            if not roams or self._place(
                legend, [note.get_window_extent() for note in notes], renderer
            ):
                break

    def _place(self, legend: Any, notes: list[Bbox], renderer: RendererBase | None) -> bool:
        """Move a legend that covers dots or notes. Return whether there was a free place."""
        ax: Any = self.axes
        legend.set_bbox_to_anchor(None)
        box, points = legend.get_window_extent(renderer), _points(ax)
        if _cost(ax, box.padded(-_dot_radius(ax) / 2), points, notes) < COST_OF_A_DOT:
            return True
        pad = legend.borderaxespad * legend.prop.get_size_in_points() * ax.figure.dpi / 72
        inside = ax.bbox.padded(-pad)
        lefts = np.linspace(inside.x0, inside.x1 - box.width, 3)[[0, 2, 1]]
        bottoms = [inside.y1 - box.height, inside.y0, *(n.y0 - box.height - pad for n in notes)]
        places = [
            Bbox.from_bounds(x, y, *box.size) for y in bottoms for x in lefts if y >= inside.y0
        ]
        places = [place for place in places if not place.count_overlaps(notes)] or [box]
        costs = [_cost(ax, place, points, notes) for place in places]
        free = min(costs) < COST_OF_A_DOT
        best = places[int(np.argmin(costs))] if free else max(places, key=lambda place: place.y0)
        legend.set_bbox_to_anchor(best.padded(pad).transformed(ax.transAxes.inverted()))
        self.anchor = legend._bbox_to_anchor
        if not free:
            _make_room(ax, ax.bbox.y1 - best.y0 + 1)
        return free


def _notes(ax: Any) -> list[Note]:
    return [text for text in ax.texts if isinstance(text, Note) and text.get_visible()]


def _fit_alike(ax: Any, notes: list[Note], renderer: RendererBase | None) -> None:
    """Give the notes of all the figure's panels one size. The first panel does it for all."""
    every = [note for each in ax.figure.axes for note in _notes(each)] or notes
    for text in (*every, *ax.texts):  # each keeps the renderer by which it was last measured
        text.get_window_extent(renderer)
    if every[0] in notes or notes[0].own_position == (0, 0):
        smallest = min([note.fit_text() for note in every])
        for note in every if len(every) > 1 else ():
            note.fit_text(smallest)


def add_note(ax: Axes, text: str, floor: float) -> None:
    note = Note(ax, text, floor)
    if any(line.get_gid() == "snsbins-cutoff" for line in ax.lines):  # it would strike through
        note.set_bbox({"facecolor": ax.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 1})
    ax.add_artist(note).set(clip_on=False, gid="snsbins-annotation")


def arrange(ax: Axes) -> None:
    """Place the notes and the legend now, and again whenever the Axes is drawn."""
    if not (_notes(ax) or ax.get_legend()):
        return
    arranger = next((artist for artist in ax.artists if isinstance(artist, _Arranger)), None)
    if arranger is None:
        ax.add_artist(arranger := _Arranger()).set_in_layout(False)
    if _notes(ax):
        arranger.arrange(None)


def _dot_radius(ax: Axes) -> float:
    """Return the radius in pixels, with a little air."""
    return 0.8 * mpl.rcParams["lines.markersize"] * ax.figure.dpi / 72


def _points(ax: Axes) -> tuple[Array, Array]:
    """Return the dots, and points along all else, in pixels."""
    dots, others = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata())
        (dots if line.get_gid() == "snsbins-jump" else others).append(
            points[~np.isnan(points).any(axis=1)]
        )
    for layer in ax.collections:
        if not isinstance(layer, PathCollection):
            others += [layer.get_transform().transform(path.vertices) for path in layer.get_paths()]
        else:
            points = layer.get_offset_transform().transform(layer.get_offsets())
            (dots if layer.get_gid() == "snsbins-dots" else others).append(points)
    return np.asarray(np.vstack(dots)), np.asarray(np.vstack(others))
