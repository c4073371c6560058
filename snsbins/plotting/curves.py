"""Draw estimated curves on one Axes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from .._messages import as_stored
from .axes import (
    as_typed,
    current_axes,
    set_labels,
    shown_name,
    use_durations,
    use_log,
)
from .description import Chart
from .legends import extend_legend, legend_entry
from .marks import HISTOGRAM_HEIGHT, dodge, draw_curve, draw_histograms, has_bars
from .notes import add_note, arrange_notes
from .style import KWS, Style, shades
from .view import in_view

MAX_DOT_AREA_RATIO = 8  # times the usual area: the most that `sized` gives a dot


def draw(chart: Chart, ax: Axes | None, style: Style, alone: bool = False) -> Axes:
    """`alone` draws one level out of a grouped result like any single curve."""
    looks = check(chart, style)
    looks = {} if alone else looks
    ax = current_axes(ax)
    labelled = draw_panel(ax, chart, style, looks)
    set_labels(ax, *axis_labels(chart))
    if style.legend and (looks or style.label is not None or chart.spread):
        extend_legend(ax, shown_name(chart.names["hue"]) if looks else "", labelled)
    arrange_notes(ax)
    return ax


def check(chart: Chart, style: Style) -> dict:
    """Fail before the user's Axes is touched. Returns each level's colour and marker, if any."""
    if style.raw and chart.deriv:
        raise ValueError("`raw` rows are values of y, which cannot share an axis with `deriv`.")
    for name in (name for name in KWS if getattr(style, name)):
        trial, ax = Style(**{name: getattr(style, name)}), Figure().add_subplot()
        try:
            for place in range(len(chart.orders.get("hue", [None]))):
                for artist in draw_curve(ax, chart.curves[0], trial.of_level(place), "C0", "o"):
                    artist.draw(RendererAgg(1, 1, 72))  # some faults show only then
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"matplotlib cannot use `{name}`: {error}") from None
    if chart.shades and style.palette is None:
        style = replace(style, palette=shades(style.color, chart.orders["hue"]))
    return style.looks(chart.orders["hue"], chart.numeric_hue) if "hue" in chart.orders else {}


def axis_labels(chart: Chart) -> tuple[str, str]:
    if not chart.deriv:
        return shown_name(chart.names["x"]), as_typed(chart.y_label)
    x, power = chart.label("x"), "" if chart.deriv == 1 else "²³⁴⁵⁶"[chart.deriv - 2]
    # Escaped as a whole: a dollar sign in each name would make a pair.
    slope = f"d{power} {chart.y_label} / d {f'log({x})' if chart.logx else x}{power}"
    return as_typed(x), as_typed(slope)


def draw_panel(ax: Axes, chart: Chart, style: Style, looks: dict) -> list:
    """One curve, or one for each level of hue in `looks`. Returns the artists for a legend."""
    curves, styles = chart.curves[:1], [(style.color, style.markers[0], style.label)]
    if looks:
        by_level = {curve.levels["hue"]: curve for curve in chart.curves}
        curves = [by_level[level] for level in looks if level in by_level]
        styles = [(*looks[level], style.entry(level)) for level in looks if level in by_level]
    if not curves:
        return []
    notes = [curve.note() for curve in curves if style.annotate]
    if looks:
        levels = (as_stored(curve.levels["hue"]) for curve in curves)
        notes = [f"{level}: {note}".replace("\n", "\n  ") for level, note in zip(levels, notes)]
    if chart.logx:
        use_log(ax, "x")
    if chart.logy and not chart.deriv:
        use_log(ax, "y")
    if curves[0].dots["x"].dtype.kind == "m":
        use_durations(ax.xaxis, pd.Index(curves[0].dots["x"]), chart.unit)
    if not style.truncate:
        curves = [replace(curve, band=curve.whole_band()) for curve in curves]
    elif not style.raw:
        curves = in_view(curves, chart.logx, chart.logy and not chart.deriv)
    weights = np.hstack([curve.weights for curve in chart.curves])
    usual, labelled = max(weights.mean(), weights.max() / MAX_DOT_AREA_RATIO), []
    colours = [_next_colour(ax) if colour is None else colour for colour, _, _ in styles]
    for place, (curve, colour, (_, marker, label)) in enumerate(zip(curves, colours, styles)):
        curve = replace(curve, weights=curve.weights / usual)
        own = style.of_level(list(looks).index(curve.levels["hue"]) if looks else 0)
        artists = draw_curve(ax, curve, own, colour, marker, len(curves))
        if len(curves) > 1 and all(map(has_bars, curves)):
            dodge(ax, artists, place, len(curves), max(len(each.dots) for each in curves))
        if label is not None and artists:
            artists[0].set_label(legend_entry(str(label)))
            labelled.append(artists[0])
    if chart.spread and "label" not in (style.spread_kws or {}):
        [line for line in ax.lines if line.get_gid() == "snsbins-spread"][-1].set_label(
            as_typed(chart.spread)
        )
    if style.marginal:
        draw_histograms(ax, curves, colours)
    if notes:
        add_note(
            ax,
            "\n".join(map(as_typed, "\n".join(notes).split("\n"))),
            HISTOGRAM_HEIGHT * style.marginal,
        )
    return labelled


def _next_colour(ax: Axes) -> Any:
    (scout,) = ax.plot([], [])
    scout.remove()
    return scout.get_color()
