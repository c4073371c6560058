"""Draw estimated curves on one Axes. The dots lead, and all else stays behind them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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

from .._tables import raw_rows
from ..estimation.rows import Array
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
from .limits import focused
from .style import KWS, Style

if TYPE_CHECKING:
    from .._results import Binscatter

RAW_ROWS = 5000


def draw(fits: list[Binscatter], ax: Axes | None, style: Style, alone: bool = False) -> Axes:
    """`alone` draws one level out of a grouped result like any single curve."""
    study = fits[0]._estimate.study
    looks = check(fits, style)
    looks = {} if alone else looks
    ax = current_axes(ax)
    draw_panel(ax, fits, style, looks)
    set_labels(ax, *axis_labels(fits[0]))
    if style.legend and (looks or style.label is not None):
        title = shown_name(study.names, "hue") if looks else ""
        if not title and (previous := ax.get_legend()):
            title = previous.get_title().get_text()
        entries = handles_by_label(ax)
        tidy_legend(ax.legend(entries.values(), entries.keys(), title=title))
    return ax


def check(fits: list[Binscatter], style: Style) -> dict:
    """Fail before the user's Axes is touched. Returns each level's colour and marker, if any."""
    fit, study = fits[0], fits[0]._estimate.study
    if style.raw and fit._estimate.options.deriv:
        raise ValueError("`raw` rows are values of y, which cannot share an axis with `deriv`.")
    for name in (name for name in KWS if getattr(style, name)):
        trial = Style(**{name: getattr(style, name)})
        try:
            draw_curve(Figure().add_subplot(), fit, trial, "C0", "o", None)
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"matplotlib cannot use `{name}`: {error}") from None
    return style.looks(study.orders["hue"]) if "hue" in study.orders else {}


def axis_labels(fit: Binscatter) -> tuple[str, str]:
    names, options = fit._estimate.study.names, fit._estimate.options
    if not options.deriv:
        return shown_name(names, "x"), shown_name(names, "y")
    x, y = (as_typed(names.label(role)) for role in "xy")
    power = "" if options.deriv == 1 else "²³⁴⁵⁶"[options.deriv - 2]
    return x, f"d{power} {y} / d {f'log({x})' if options.logx else x}{power}"


def draw_panel(ax: Axes, fits: list[Binscatter], style: Style, looks: dict) -> None:
    """One curve, or one for each level of hue that `looks` has a colour and marker for."""
    curves: list[tuple] = [(fits[0], style.color, style.markers[0], style.label)]
    if looks:
        by_level = {fit._estimate.group.key[0]: fit for fit in fits}
        curves = [(by_level[k], *looks[k], style.entry(k)) for k in looks if k in by_level]
    with focused(ax, [] if style.raw else [curve[0] for curve in curves]):
        for fit, colour, marker, label in curves:
            draw_curve(ax, fit, style, colour, marker, label, len(curves))


def draw_curve(
    ax: Axes, fit: Binscatter, style: Style, colour: Any, marker: Any, label: Any, among: int = 1
) -> None:
    """`among` is the number of curves that share the Axes."""
    estimate, width = fit._estimate, mpl.rcParams["lines.linewidth"]
    if colour is None:
        (scout,) = ax.plot([], [])
        colour = scout.get_color()
        scout.remove()
    if estimate.options.logx:
        use_log_x(ax)
    # Listed from the most to the least telling: the first one drawn stands in the legend.
    artists: list[Any] = []
    look: dict[str, Any]

    if style.scatter:
        size = mpl.rcParams["lines.markersize"] ** 2 * np.clip(35 / len(fit.dots), 0.35, 1)
        look = {"color": colour, "marker": marker, "s": size, "zorder": 3, "gid": "snsbins-dots"}
        own = normalize_kwargs(style.scatter_kws, Collection)
        if MarkerStyle(own.get("marker", marker)).is_filled() and "facecolor" not in own:
            # A rim sets a dot off from its step, but would wash out a crowd of them.
            look |= {
                "edgecolor": ax.get_facecolor(),
                "linewidth": width / 3 * (len(fit.dots) <= 40),
            }
        if "c" in own:
            del look["color"]
        x = positions(ax.xaxis, fit.dots["x"])
        artists.append(ax.scatter(x, fit.dots["y"], **look | own))

    if fit.line is not None:
        steps = estimate.line is not None and estimate.line.basis.smooth <= estimate.options.deriv
        quiet = steps and style.scatter
        look = {"color": colour, "alpha": 0.55 if quiet else 0.9, "zorder": 2.2}
        look |= {"linewidth": width * (0.7 if quiet else 1), "solid_capstyle": "butt"}
        artists += _plot(ax, fit.line, look | {"gid": "snsbins-line"}, style.line_kws)

    if fit.overlay is not None:
        ink = np.array(to_rgb(mpl.rcParams["text.color"]))
        look = {"color": tuple(0.55 * np.array(to_rgb(colour)) + 0.45 * ink), "zorder": 2.5}
        look |= {"linestyle": (0, (4, 2)), "linewidth": width, "gid": "snsbins-overlay"}
        artists += _plot(ax, fit.overlay, look, style.overlay_kws)

    if fit.band is not None:
        artists += _band(ax, fit.band, colour, 0.2 if among == 1 else 0.16, style)
    if fit.intervals is not None:
        artists.append(_bars(ax, fit.intervals, colour, width * 0.8, 0.9, "snsbins-intervals"))
    if style.raw:
        rows = raw_rows(estimate, RAW_ROWS // among)
        look = {"s": mpl.rcParams["lines.markersize"] ** 2 / 6, "linewidth": 0, "zorder": 0.9}
        look |= {"color": colour, "alpha": float(np.clip(8 / np.sqrt(len(rows) + 1), 0.12, 0.4))}
        x = positions(ax.xaxis, rows["x"])
        ax.scatter(x, rows["y"], rasterized=True, gid="snsbins-raw", **look)
    _cutoffs(ax, fit, width)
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


def _cutoffs(ax: Axes, fit: Binscatter, width: float) -> None:
    marks = (line for line in ax.lines if line.get_gid() == "snsbins-cutoff")
    drawn = [np.asarray(line.get_xdata())[0] for line in marks]
    cutoffs = fit.edges[1:-1][fit._estimate.partition.at_cutoff]
    for x in np.setdiff1d(positions(ax.xaxis, cutoffs), drawn):
        ax.axvline(x, color="0.5", ls=":", lw=width * 0.7, zorder=1.5, gid="snsbins-cutoff")
