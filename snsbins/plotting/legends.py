"""Legends that keep what earlier layers put in them."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend

MAX_ENTRIES_INSIDE, MAX_ENTRIES_PER_COLUMN = 5, 16
MIN_INCHES_FOR_USUAL_SIZE = 1.8  # of an Axes; in a narrower one the legend would hide the dots
INCHES_PER_ENTRY = 0.6  # of an Axes' height, below which the legend is set tighter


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
