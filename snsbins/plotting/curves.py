"""Draw estimated curves on one Axes. The dots lead, and all else stays behind them."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from .._typing import Array
from .axes import (
    as_typed,
    current_axes,
    handles_by_label,
    legend_entry,
    positions,
    set_labels,
    shown_name,
    tidy_legend,
    use_log_x,
)
from .description import Chart, Curve
from .style import KWS, Style
from .view import in_view

RAW_ROWS = 5000


def draw(chart: Chart, ax: Axes | None, style: Style, alone: bool = False) -> Axes:
    """`alone` draws one level out of a grouped result like any single curve."""
    looks = check(chart, style)
    looks = {} if alone else looks
    ax = current_axes(ax)
    draw_panel(ax, chart, style, looks)
    set_labels(ax, *axis_labels(chart))
    if style.legend and (looks or style.label is not None):
        title = shown_name(chart.names["hue"]) if looks else ""
        if not title and (previous := ax.get_legend()):
            title = previous.get_title().get_text()
        entries = handles_by_label(ax)
        tidy_legend(ax.legend(entries.values(), entries.keys(), title=title))
    return ax


def check(chart: Chart, style: Style) -> dict:
    """Fail before the user's Axes is touched. Returns each level's colour and marker, if any."""
    if style.raw and chart.deriv:
        raise ValueError("`raw` rows are values of y, which cannot share an axis with `deriv`.")
    for name in (name for name in KWS if getattr(style, name)):
        trial = Style(**{name: getattr(style, name)})
        try:
            draw_curve(Figure().add_subplot(), chart.curves[0], trial, "C0", "o", None)
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"matplotlib cannot use `{name}`: {error}") from None
    return style.looks(chart.orders["hue"]) if "hue" in chart.orders else {}


def axis_labels(chart: Chart) -> tuple[str, str]:
    if not chart.deriv:
        return shown_name(chart.names["x"]), shown_name(chart.names["y"])
    x, y = (as_typed(chart.label(role)) for role in "xy")
    power = "" if chart.deriv == 1 else "²³⁴⁵⁶"[chart.deriv - 2]
    return x, f"d{power} {y} / d {f'log({x})' if chart.logx else x}{power}"


def draw_panel(ax: Axes, chart: Chart, style: Style, looks: dict) -> None:
    """One curve, or one for each level of hue that `looks` has a colour and marker for."""
    curves, styles = chart.curves[:1], [(style.color, style.markers[0], style.label)]
    if looks:
        by_level = {curve.levels["hue"]: curve for curve in chart.curves}
        curves = [by_level[level] for level in looks if level in by_level]
        styles = [(*looks[level], style.entry(level)) for level in looks if level in by_level]
    if chart.logx:
        use_log_x(ax)
    if style.truncate and not style.raw and curves:
        curves = in_view(curves, chart.logx)
    for curve, (colour, marker, label) in zip(curves, styles):
        draw_curve(ax, curve, style, colour, marker, label, len(curves))


def draw_curve(
    ax: Axes, curve: Curve, style: Style, colour: Any, marker: Any, label: Any, among: int = 1
) -> None:
    """`among` is the number of curves that share the Axes."""
    width = mpl.rcParams["lines.linewidth"]
    if colour is None:
        (scout,) = ax.plot([], [])
        colour = scout.get_color()
        scout.remove()
    # Listed from the most to the least telling: the first one drawn stands in the legend.
    artists: list[Any] = []
    look: dict[str, Any]

    if style.scatter:
        size = mpl.rcParams["lines.markersize"] ** 2 * np.clip(35 / len(curve.dots), 0.35, 1)
        look = {"color": colour, "marker": marker, "s": size, "zorder": 3, "gid": "snsbins-dots"}
        own = normalize_kwargs(style.scatter_kws, Collection)
        if MarkerStyle(own.get("marker", marker)).is_filled() and "facecolor" not in own:
            # A rim sets a dot off from its step, but would wash out a crowd of them.
            look |= {
                "edgecolor": ax.get_facecolor(),
                "linewidth": width / 3 * (len(curve.dots) <= 40),
            }
        if "c" in own:
            del look["color"]
        x = positions(ax.xaxis, curve.dots["x"])
        artists.append(ax.scatter(x, curve.dots["y"], **look | own))

    if curve.line is not None:
        quiet = curve.steps and style.scatter
        look = {"color": colour, "alpha": 0.55 if quiet else 0.9, "zorder": 2.2}
        look |= {"linewidth": width * (0.7 if quiet else 1), "solid_capstyle": "butt"}
        artists += _plot(ax, curve.line, look | {"gid": "snsbins-line"}, style.line_kws)

    if curve.overlay is not None:
        ink = np.array(to_rgb(mpl.rcParams["text.color"]))
        look = {"color": tuple(0.55 * np.array(to_rgb(colour)) + 0.45 * ink), "zorder": 2.5}
        look |= {"linestyle": (0, (4, 2)), "linewidth": width, "gid": "snsbins-overlay"}
        artists += _plot(ax, curve.overlay, look, style.overlay_kws)

    if curve.band is not None:
        artists += _band(ax, curve.band, colour, 0.2 if among == 1 else 0.16, style)
    if curve.intervals is not None:
        artists.append(_bars(ax, curve.intervals, colour, width * 0.8, 0.9, "snsbins-intervals"))
    if style.raw:
        rows = curve.rows(RAW_ROWS // among)
        look = {"s": mpl.rcParams["lines.markersize"] ** 2 / 6, "linewidth": 0, "zorder": 0.9}
        look |= {"color": colour, "alpha": float(np.clip(8 / np.sqrt(len(rows) + 1), 0.12, 0.4))}
        x = positions(ax.xaxis, rows["x"])
        ax.scatter(x, rows["y"], rasterized=True, gid="snsbins-raw", **look)
    _cutoffs(ax, curve.cutoffs, width)
    if label is not None and artists:
        artists[0].set_label(legend_entry(str(label)))


def _broken(ax: Axes, table: pd.DataFrame, *columns: str) -> list[Array]:
    """x and the columns, with NaN between pieces so that nothing joins across a jump."""
    breaks = np.flatnonzero(np.diff(table["piece"])) + 1
    arrays = [positions(ax.xaxis, table["x"]), *(table[name].to_numpy() for name in columns)]
    return [np.insert(array, breaks, np.nan) for array in arrays]


def _plot(ax: Axes, table: pd.DataFrame, look: dict, own: Any) -> list[Line2D]:
    return ax.plot(*_broken(ax, table, "y"), **look | normalize_kwargs(own, Line2D))


def _band(ax: Axes, band: pd.DataFrame, colour: Any, alpha: float, style: Style) -> list:
    """Shade the stretches, and give a bar to each point that stands alone."""
    own = normalize_kwargs(style.band_kws, Collection)
    colour = own.pop("color", colour)
    alone = ~band["piece"].duplicated(keep=False)
    artists: list[Any] = []
    if not alone.all():
        look = {"facecolor": colour, "alpha": alpha, "linewidth": 0, "gid": "snsbins-band"}
        if "edgecolor" in own:
            del look["linewidth"]
        x, lower, upper = _broken(ax, band[~alone], "lower", "upper")
        artists.append(ax.fill_between(x, lower, upper, **look | own))
    if alone.any():
        width = mpl.rcParams["lines.markersize"] * np.clip(30 / alone.sum(), 0.3, 0.7)
        colour = own.get("facecolor", colour)
        alpha = alpha if own.get("alpha") is None else own["alpha"]
        artists.append(_bars(ax, band[alone], colour, width, min(2 * alpha, 1), "snsbins-band"))
    return artists


def _bars(ax: Axes, table: pd.DataFrame, colour: Any, width: float, alpha: float, gid: str) -> Any:
    x = positions(ax.xaxis, table["x"])
    look: dict[str, Any] = {"linewidth": width, "alpha": alpha, "gid": gid, "zorder": 2}
    return ax.vlines(x, table["lower"], table["upper"], colors=[colour], **look)


def _cutoffs(ax: Axes, cutoffs: Any, width: float) -> None:
    marks = (line for line in ax.lines if line.get_gid() == "snsbins-cutoff")
    drawn = [np.asarray(line.get_xdata())[0] for line in marks]
    for x in np.setdiff1d(positions(ax.xaxis, cutoffs), drawn):
        ax.axvline(x, color="0.5", ls=":", lw=width * 0.7, zorder=1.5, gid="snsbins-cutoff")
