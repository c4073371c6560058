"""The explorer's two pictures, as images of a fixed shape.

pyplot keeps none of the figures, so none appears under the cell or waits to be closed. Swapping an
image's bytes does not flicker, and fixed margins keep the axes from jumping.
"""

from __future__ import annotations

import io
from typing import Any, cast

import ipywidgets as w
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from .._record import Record
from ..plotting.axes import positions
from ..plotting.curves import draw
from ..plotting.description import Loss
from ..plotting.grid import Facets, draw_grid, load_backend
from .code import axes_settings
from .session import Layer, View, losses
from .summaries import about_dots

DPI = 120
AXES_PLACE = 0.125, 0.125, 0.85, 0.84  # left, bottom, width and height, as shares of the figure


class _Picture:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height), DPI)
        self.figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self.figure)
        self.widget = w.Image(format="png", layout={"margin": "0", "max_width": "100%"})
        if sum(to_rgb(self.figure.get_facecolor())) > 1.5:
            self.widget.add_class("snsbins-light")
        self._canvas.draw()
        self._publish()

    def _publish(self) -> None:
        file = io.BytesIO()
        pixels = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        pixels.save(file, "png", compress_level=1)
        self.widget.value = file.getvalue()


class Plot(_Picture):
    """One panel is redrawn in place. Facets get a new one from `binscattergrid`'s code."""

    def __init__(self) -> None:
        super().__init__(7.0, 4.4)
        self._single = self.figure
        self._last: tuple[View, View | None] | None = None

    def show(self, view: View, pinned: View | None) -> list[tuple[float, float, str]]:
        """Draw, and return each dot's place, as shares from the top left, with its description."""
        try:
            panels = self._draw(view, pinned)
        except (ValueError, TypeError):
            if self._last:  # some faults show only once the last good picture is gone
                self._draw(*self._last)
            raise
        self._last = view, pinned
        self._publish()
        shown = []
        for layer in (*(pinned.layers if pinned else ()), *view.layers):
            order = layer.style.hue_order if "hue" in layer.records[0].levels else None
            for record, source in layer.curves:
                if order is None or record.level in list(order):
                    texts = about_dots(record, source)
                    shown += _places(panels[view.facet_of(record)], record, texts)
        return shown

    def _draw(self, view: View, pinned: View | None) -> dict[tuple, Axes]:
        settings = axes_settings(view.layers[-1].state)
        for name in {"xlim", "ylim"} & set(settings):
            if not isinstance(settings[name], tuple | list) or len(settings[name]) != 2:
                raise ValueError(f"`{name}` must be a pair: (least, greatest).")
        if view.facets:
            grid = _grid(view).set(**settings)
            self.figure, self._canvas = grid.figure, FigureCanvasAgg(grid.figure)
            panels = {
                key if len(view.facets) > 1 else (key,): ax for key, ax in grid.axes_dict.items()
            }
        else:
            self.figure, self._canvas = self._single, cast(FigureCanvasAgg, self._single.canvas)
            self.figure.clear()
            panels = {(): self.figure.add_axes(AXES_PLACE)}
            for layer in (*(pinned.layers if pinned else ()), *view.layers):
                draw(layer.chart, panels[()], layer.style)
            panels[()].set(**settings)
            _make_room_for_legend(panels[()])
        self._canvas.draw()
        return panels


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


def _make_room_for_legend(ax: Axes) -> None:
    """A notebook would widen the picture for a legend beside the Axes, but our size is fixed."""
    if (legend := ax.get_legend()) and (box := legend.get_window_extent()).x0 >= ax.bbox.x1:
        left, bottom, width, height = AXES_PLACE
        ax.set_position((left, bottom, max(width - box.width / ax.figure.bbox.width, 0.3), height))


def _places(ax: Axes, record: Record, texts: list[str]) -> list[tuple[float, float, str]]:
    dots = np.column_stack([positions(ax.xaxis, record.dots["x"]), record.dots["y"]])
    width, height = ax.figure.bbox.size
    return [
        (x / width, 1 - y / height, text)
        for (x, y), text in zip(ax.transData.transform(dots), texts)
        if ax.bbox.contains(x, y)
    ]


class ImsePlot(_Picture):
    """Drawn once for each selection; a change of bins moves only its markers."""

    def __init__(self) -> None:
        super().__init__(2.4, 1.9)
        self._drawn: Any = None

    def show(self, layer: Layer, most: int) -> None:
        curves = losses(layer)
        key = most, [(loss.best, *loss.relative([2, 100])) for loss in curves], repr(layer.style)
        if key != self._drawn:
            self.figure.clear()
            ax = self.figure.add_axes((0.14, 0.32, 0.8, 0.55))
            colour = "C0" if layer.style.color is None else layer.style.color
            looks = layer.style.looks(layer.records[0].grouping) or {None: (colour, "o")}
            colours = [looks.get(loss.level, ["none"])[0] for loss in curves]
            self._markers = draw_imse(ax, curves, colours, most)
            self._canvas.draw()
            self._background, self._drawn = self._canvas.copy_from_bbox(self.figure.bbox), key
        self._canvas.restore_region(self._background)
        mark_choice(self._markers, curves)
        for marker in self._markers:
            self.figure.draw_artist(marker)
        self._publish()


def draw_imse(ax: Axes, losses: list[Loss], colours: list, most: int) -> list:
    """Each curve's IMSE over optimum value, with a ring at the optimum.

    Returns a marker for each curve, which `mark_choice` moves.
    """
    counts = np.unique(np.geomspace(2, most, 80).round())
    markers = []
    for loss, colour in zip(losses, colours):
        ax.plot(counts, loss.relative(counts), color=colour, linewidth=1.2)
        ax.plot(
            loss.best, 1, "o", color=colour, markerfacecolor="none", markersize=11, clip_on=False
        )
        markers += ax.plot([], [], "o", color=colour, markersize=5, clip_on=False, animated=True)
    ax.plot([], [], "o", color="0.3", markerfacecolor="none", markersize=9, label="optimum")
    ax.plot([], [], "o", color="0.3", markersize=5, label="current")
    ax.set(xscale="log", yscale="log", xlim=(1.8, most * 1.1), ylim=(0.8, 20))
    for axis, ticks in ((ax.xaxis, [2, 5, 10, 20, 50, 200, 1000]), (ax.yaxis, [1, 2, 5, 10])):
        axis.set_major_locator(ticker.FixedLocator(ticks))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(ticker.NullLocator())
    ax.set_xlabel("bins", size=9, labelpad=0)
    ax.set_title("Estimated IMSE / optimum", size=9)
    ax.tick_params(labelsize=8)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.45, -0.3),
        ncols=2,
        fontsize=8,
        frameon=False,
        columnspacing=0.8,
        handletextpad=0.1,
    )
    return markers


def mark_choice(markers: list, losses: list[Loss]) -> None:
    for marker, loss in zip(markers, losses):
        (left, right), top = marker.axes.get_xlim(), marker.axes.get_ylim()[1]
        marker.set_data(
            [np.clip(loss.current, left, right)], [min(loss.relative(loss.current), top)]
        )
