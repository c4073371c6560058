"""The estimated IMSE against the number of bins."""

from __future__ import annotations

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from .description import Loss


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
