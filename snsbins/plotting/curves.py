"""Draw estimated curves on one Axes.

Intervals are never cut off. A band may run off the top or the bottom, if it would flatten the dots.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from .._messages import as_stored, listing, warn
from .._record import Record, as_numbers
from .._typing import Array
from .axes import (
    as_typed,
    current_axes,
    keep_labels_apart,
    set_labels,
    shown_name,
    use_durations,
    use_log,
)
from .description import Chart, DrawnCurve
from .hints import crowding_note, log_axes_note
from .legends import add_note, arrange, extend_legend, legend_entry
from .marks import HISTOGRAM_HEIGHT, dodge, draw_curve, draw_histograms
from .quantile_scale import use_quantiles
from .steps import has_bars, with_like_marks
from .style import KWS, Style

MAX_DOT_AREA_RATIO = 8  # times the usual area: the most that `sized` gives a dot
MAX_WIDTH_IN_VIEW = 2  # times the band's median width; what is wider counts as a flare
MAX_HEIGHT_FOR_FLARES = 2  # times the height of all else, beyond which they run off the Axes
MAX_BAND_HEIGHT_RATIO = 4  # times the height of all else, beyond which a level's band is left out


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
        warn(crowding_note(ax, drawn_records(chart, looks), chart))
    warn(log_axes_note(ax, drawn_records(chart, looks), chart))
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
        no_effect = 1 if first.ratio else 0
        ax.axhline(no_effect, color="0.4", linewidth=0.8, zorder=1.5, gid="snsbins-zero")
    if first.axis.kind == "duration":
        use_durations(ax.xaxis, pd.Index(first.dots["x"]), first.axis.unit)
    if by_rank:
        use_quantiles(ax, [curve.record for curve in curves])
    alike = with_like_marks([curve.record for curve in curves])
    curves = [replace(curve, record=record) for curve, record in zip(curves, alike)]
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


def in_view(curves: list[DrawnCurve]) -> list[DrawnCurve]:
    """Return what to draw of curves that share an Axes."""
    return _without_flattening_bands([replace(c, y_limits=_y_limits(c.record)) for c in curves])


def _y_limits(record: Record) -> tuple[float, float] | None:
    """Return the least and the greatest y to which the confidence limits may extend the view."""
    logx, logy = record.options.logx, record.log_y_axis
    if (band := record.ribbon) is None or not (
        shaded := band["piece"].duplicated(keep=False)
    ).any():
        return None
    lower, upper, dots = (
        as_numbers(v, logy) for v in (band["lower"], band["upper"], record.dots["y"])
    )
    widths = np.interp(
        as_numbers(record.dots["x"], logx), as_numbers(band["x"], logx), upper - lower
    )
    usual = np.median(widths)
    kept = (upper - lower <= MAX_WIDTH_IN_VIEW * usual) | ~shaded.to_numpy()
    shown = [lower[kept], upper[kept], dots - usual / 2, dots + usual / 2]
    if record.intervals is not None:
        shown += [as_numbers(record.intervals[end], logy) for end in ("lower", "upper")]
    low, high = np.nanmin(np.hstack(shown)), np.nanmax(np.hstack(shown))
    if max(upper.max(), high) - min(lower.min(), low) <= MAX_HEIGHT_FOR_FLARES * (high - low):
        return None
    return (np.exp(low), np.exp(high)) if logy else (low, high)


def _without_flattening_bands(curves: list[DrawnCurve]) -> list[DrawnCurve]:
    """Leave out the limits of those levels that alone would flatten the picture."""
    limits = [_limits(curve) for curve in curves]
    order = sorted((i for i, v in enumerate(limits) if len(v)), key=lambda i: np.ptp(limits[i]))
    shown, wild = np.hstack([curve.record.dots["y"].dropna() for curve in curves]), []
    for i in order:
        more = np.append(shown, limits[i])
        if i != order[0] and np.ptp(more) > MAX_BAND_HEIGHT_RATIO * np.ptp(shown) > 0:
            wild.append(i)
        else:
            shown = more
    if wild:
        levels = listing(curves[i].record.level for i in wild)
        note = (
            f"Drew {levels} without confidence limits, which are so wide that they would flatten "
            "the other curves. truncate=False draws them."
        )
        warn([note])
    return [
        replace(c, record=replace(c.record, ribbon=None, intervals=None)) if i in wild else c
        for i, c in enumerate(curves)
    ]


def _limits(curve: DrawnCurve) -> Array:
    tables = (table for table in (curve.record.ribbon, curve.record.intervals) if table is not None)
    limits = np.hstack([[], *(table[["lower", "upper"]].to_numpy().ravel() for table in tables)])
    return limits.clip(*curve.y_limits) if curve.y_limits else limits
