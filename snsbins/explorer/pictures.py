"""The explorer's picture, as an image of a fixed shape.

pyplot keeps none of the figures, so none appears under the cell or waits to be closed. Swapping an
image's bytes does not flicker, and fixed margins keep the axes from jumping.
"""

from __future__ import annotations

from typing import Any, cast

import ipywidgets as w
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from .._record import Record
from ..plotting.axes import positions
from ..plotting.curves import draw
from ..plotting.grid import Facets, draw_grid, load_backend
from .code import axes_settings
from .png import png_of
from .session import View
from .summaries import about_dots

DPI = 120
AXES_PLACE = 0.125, 0.125, 0.85, 0.84  # left, bottom, width and height, as shares of the figure
MIN_AXES_SHARE, PADDING, MAX_LAYOUT_ROUNDS = 0.3, 6, 3  # the padding is in pixels
MIN_SCALE = 0.6  # at which facets are shown; smaller text is hard to read, so they scroll instead


class Picture:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height), DPI)
        self.figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self.figure)
        self.widget = w.Image(format="png", layout={"margin": "0", "max_width": "100%"})
        self._canvas.draw()
        self._publish()

    def _clear(self) -> None:
        """The theme may have changed since the figure was made."""
        self.figure.clear()
        self.figure.set_facecolor(plt.rcParams["figure.facecolor"])

    def _publish(self) -> None:
        self.widget.value = png_of(np.asarray(self._canvas.buffer_rgba()))
        light = sum(to_rgb(self.figure.get_facecolor())) > 1.5
        (self.widget.add_class if light else self.widget.remove_class)("snsbins-light")


class Plot(Picture):
    """One panel is redrawn in place. Facets get a new one from `binscattergrid`'s code."""

    def __init__(self) -> None:
        super().__init__(7.0, 4.4)
        self._single = self.figure
        self._last: tuple[View, View | None] | None = None
        self._panels: dict[tuple, Axes] = {}
        self._theme: dict[str, Any] = {}

    def show(self, view: View, pinned: View | None) -> None:
        current, before = theme(), self._last
        # Making an Axes and its ticks is a third of an update, so the slider keeps them.
        keep = bool(before and before[1] is pinned and view.differs_only_in_bins(before[0]))
        try:
            self._draw(
                view, pinned, keep and current == self._theme and _can_be_emptied(self.figure)
            )
        except (ValueError, TypeError):
            if before:  # some faults show only once the last good picture is gone
                self._draw(*before, keep_axes=False)
            raise
        self._last, self._theme = (view, pinned), current
        self._publish()
        least = MIN_SCALE * self.figure.bbox.width
        self.widget.layout.min_width = f"{least:.0f}px" if view.facets else None

    def dots(self) -> list[tuple[float, float, str]]:
        """Return each dot's place, as shares from the top left, with its description."""
        shown = []
        for view in filter(None, reversed(self._last or ())):
            pinned = self._last is not None and view is self._last[1]
            for layer in view.layers:
                order = layer.style.hue_order if "hue" in layer.records[0].levels else None
                for record, source in layer.curves:
                    if order is None or record.level in list(order):
                        texts = about_dots(record, source, pinned)
                        shown += _places(self._panels[view.facet_of(record)], record, texts)
        return shown

    def _draw(self, view: View, pinned: View | None, keep_axes: bool) -> None:
        settings = axes_settings(view.layers[-1].state)
        for name in {"xlim", "ylim"} & set(settings):
            if not isinstance(settings[name], tuple | list) or len(settings[name]) != 2:
                raise ValueError(f"`{name}` must be a pair: (least, greatest).")
        if view.facets:
            self._draw_facets(view, settings)
            return
        self.figure, self._canvas = self._single, cast(FigureCanvasAgg, self._single.canvas)
        if keep_axes:
            _empty(ax := self._panels[()])
        else:
            self._clear()
            self._panels = {(): (ax := self.figure.add_axes(AXES_PLACE))}
        for layer in (*(pinned.layers if pinned else ()), *view.layers):
            draw(layer.chart, ax, layer.style)
        ax.set(**settings)
        self._canvas.draw()
        for _ in range(MAX_LAYOUT_ROUNDS):
            if not _make_room(ax):
                break
            self._canvas.draw()

    def _draw_facets(self, view: View, settings: dict[str, Any]) -> None:
        title = settings.pop("title", None)
        grid = _grid(view).set(**settings)
        self.figure, self._canvas = grid.figure, FigureCanvasAgg(grid.figure)
        if title is not None:
            self.figure.suptitle(title, y=1)
            grid.tight_layout()
        several = len(view.facets) > 1
        self._panels = {key if several else (key,): ax for key, ax in grid.axes_dict.items()}
        self._canvas.draw()


def theme() -> dict[str, Any]:
    return {key: plt.rcParams[key] for key in plt.rcParams if key != "backend"}


def _can_be_emptied(figure: Figure) -> bool:
    """The user may have added Axes, and an axis spaced by rank remembers the dots drawn on it."""
    return len(figure.axes) == 1 and figure.axes[0].get_xscale() != "quantile"


def _empty(ax: Axes) -> None:
    """Take away all that was drawn, and keep the ticks and the margins of the figure."""
    for artist in filter(
        None, (*ax.lines, *ax.collections, *ax.texts, *ax.artists, ax.get_legend())
    ):
        artist.remove()
    ax.set_prop_cycle(None)
    ax.set(xlabel="", ylabel="", title="", xmargin=plt.rcParams["axes.xmargin"], autoscale_on=True)
    ax.relim()
    # The x label stays where it is, which saves measuring the ticks again.
    place = ax.xaxis.label.get_transform().transform(ax.xaxis.label.get_position())
    ax.xaxis.set_label_coords(*ax.transAxes.inverted().transform(place))


def _grid(view: View) -> Any:
    """seaborn makes its figure through pyplot, which must neither show it nor keep it."""
    layer, before = view.layers[0], set(plt.get_fignums())
    shape = {key: value for key, value in view.grid.items() if value is not None}
    load_backend()
    try:
        with plt.ioff(), plt.rc_context({"figure.dpi": DPI}):
            facets = Facets(view.state["row"], view.state["col"], **shape)
            return draw_grid(layer.chart, None, facets, layer.style)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _make_room(ax: Axes) -> bool:
    """Shrink the Axes until its labels and legend are in the picture. Return whether they moved.

    A notebook would widen the picture instead, but our size is fixed.
    """
    picture, moved = ax.figure.bbox, False
    lengths = {ax.xaxis.label: 0, ax.title: 0, ax.yaxis.label: 1}  # the direction of each text
    for text, along in lengths.items():
        low, high = text.get_window_extent().get_points()[:, along]
        if (low < 0 or high > picture.size[along]) and not text.get_wrap():
            text.set_wrap(moved := True)
    texts = (each for each in (*lengths, ax.yaxis.offsetText) if each.get_text())
    box = Bbox.union([each.get_window_extent() for each in (ax, *texts, ax.get_legend()) if each])
    beyond = (box.get_points() - picture.get_points()) * [[-1], [1]]
    if moved or (beyond <= 0).all():
        return moved
    inward = np.where(beyond > 0, beyond + PADDING, 0) * [[1], [-1]]
    corners = (ax.bbox.get_points() + inward) / picture.size
    corners[1] = np.maximum(corners[1], corners[0] + MIN_AXES_SHARE)
    ax.set_position(Bbox(corners))
    return True


def _places(ax: Axes, record: Record, texts: list[str]) -> list[tuple[float, float, str]]:
    dots = np.column_stack([positions(ax.xaxis, record.dots["x"]), record.dots["y"]])
    width, height = ax.figure.bbox.size
    return [
        (x / width, 1 - y / height, text)
        for (x, y), text in zip(ax.transData.transform(dots), texts)
        if ax.bbox.contains(x, y)
    ]
