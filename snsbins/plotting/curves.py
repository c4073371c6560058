"""Draw estimated curves on one Axes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from .._messages import as_stored, warn
from .._record import Record
from .axes import (
    current_axes,
    keep_labels_apart,
    set_labels,
    shown_name,
    use_durations,
    use_log,
)
from .description import Chart
from .legends import extend_legend, legend_entry
from .marks import HISTOGRAM_HEIGHT, dodge, draw_curve, draw_histograms, has_bars
from .notes import add_note, arrange
from .quantile_scale import crowding_note, use_quantiles
from .style import KWS, Style
from .ticks import as_typed
from .view import in_view

MAX_DOT_AREA_RATIO = 8  # times the usual area: the most that `sized` gives a dot


def draw(chart: Chart, ax: Axes | None, style: Style, alone: bool = False) -> Axes:
    """`alone` draws one level out of a grouped result like any single curve."""
    check_properties(chart, style)
    looks = {} if alone else style.looks(chart.first.grouping)
    ax = current_axes(ax)
    labelled = draw_panel(ax, chart, style, looks)
    set_labels(ax, *axis_labels(chart, ax))
    if style.legend and (looks or style.label is not None or chart.spread):
        extend_legend(ax, shown_name(chart.first.names.single["hue"]) if looks else "", labelled)
    arrange(ax)
    if style.xscale is None:
        warn(crowding_note(ax, drawn_records(chart, looks)))
    return ax


def drawn_records(chart: Chart, looks: dict) -> list[Record]:
    return [curve.record for curve in chart.curves if not looks or curve.record.level in looks]


def check_properties(chart: Chart, style: Style) -> None:
    """Try the `*_kws` on a figure of our own, so as to fail before the user's Axes is touched."""
    for name in (name for name in KWS if getattr(style, name)):
        trial, ax = Style(**{name: getattr(style, name)}), Figure().add_subplot()
        try:
            for place in range(len(chart.first.grouping.orders.get("hue", [None]))):
                for artist in draw_curve(ax, chart.curves[0], trial.of_level(place), "C0", "o"):
                    artist.draw(RendererAgg(1, 1, 72))  # some faults show only then
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"matplotlib cannot use `{name}`: {error}") from None


def axis_labels(chart: Chart, ax: Axes) -> tuple[str, str]:
    names = chart.first.names
    x = as_typed(names.label("x")) if chart.first.options.deriv else shown_name(names.single["x"])
    if ax.get_xscale() == "quantile":
        x = f"{x} (spaced by rank)" if x else "spaced by rank"
    return x, as_typed(chart.y_label)


def draw_panel(ax: Axes, chart: Chart, style: Style, looks: dict) -> list:
    """One curve, or one for each level of hue in `looks`. Returns the artists for a legend."""
    curves, styles = chart.curves[:1], [(style.color, style.markers[0], style.label)]
    if looks:
        by_level = {curve.record.level: curve for curve in chart.curves}
        curves = [by_level[level] for level in looks if level in by_level]
        styles = [(*looks[level], style.entry(level)) for level in looks if level in by_level]
    if not curves:
        return []
    first = curves[0].record
    by_rank = style.xscale == "quantile" and first.axis.kind != "category"
    if first.options.logx and style.xscale is None:
        use_log(ax, "x")
    if first.log_y_axis:
        use_log(ax, "y")
    if first.facts.contrast and not any(line.get_gid() == "snsbins-zero" for line in ax.lines):
        ax.axhline(0, color="0.4", linewidth=0.8, zorder=1.5, gid="snsbins-zero")
    if first.axis.kind == "duration":
        use_durations(ax.xaxis, pd.Index(first.dots["x"]), first.axis.unit)
    if by_rank:
        use_quantiles(ax, [curve.record for curve in curves])
    if style.truncate and not style.raw:
        curves = in_view(curves)
    records = [curve.record for curve in curves]
    weights = np.hstack([curve.record.weights for curve in chart.curves])
    usual, labelled = max(weights.mean(), weights.max() / MAX_DOT_AREA_RATIO), []
    colours = [_next_colour(ax) if colour is None else colour for colour, _, _ in styles]
    for place, (curve, colour, (_, marker, label)) in enumerate(zip(curves, colours, styles)):
        own = style.of_level(list(looks).index(curve.record.level) if looks else 0)
        artists = draw_curve(ax, curve, own, colour, marker, len(curves), usual)
        if len(curves) > 1 and all(map(has_bars, records)):
            dodge(ax, artists, place, len(curves), max(len(each.dots) for each in records))
        if label is not None and artists:
            artists[0].set_label(legend_entry(str(label)))
            labelled.append(artists[0])
    if chart.spread and "label" not in (style.spread_kws or {}):
        outlines = [line for line in ax.lines if line.get_gid() == "snsbins-spread"]
        outlines[-1].set_label(as_typed(chart.spread))
    keep_labels_apart(ax, first.dots["x"])
    if style.marginal:
        draw_histograms(ax, [record.histogram for record in records], colours)
    if style.annotate:
        notes = [curve.note for curve in curves]
        if looks:
            named = (f"{as_stored(c.record.level)}: {c.note}" for c in curves)
            notes = [note.replace("\n", "\n  ") for note in named]
        lines = "\n".join(notes).split("\n")
        add_note(ax, "\n".join(map(as_typed, lines)), HISTOGRAM_HEIGHT if style.marginal else 0)
    return labelled


def _next_colour(ax: Axes) -> Any:
    (scout,) = ax.plot([], [])
    scout.remove()
    return scout.get_color()
