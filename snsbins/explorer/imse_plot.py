"""The small chart of the estimated IMSE against the number of bins."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ..plotting.description import Loss
from .pictures import Picture, theme
from .session import Layer, losses, most_bins


class ImsePlot(Picture):
    """Drawn once for each selection; a change of bins moves only its markers."""

    def __init__(self) -> None:
        super().__init__(2.4, 1.9)
        self._drawn: Any = None

    def show(self, layer: Layer) -> None:
        curves, most = losses(layer), most_bins(layer)
        key = (
            most,
            [(loss.best, *loss.relative([2, 100])) for loss in curves],
            repr(layer.style),
            theme(),
        )
        if key != self._drawn:
            self._clear()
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
    ax.tick_params(labelsize=8, length=3, pad=2)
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
