"""The artists of one curve. The dots lead, and all else stays behind them."""

from __future__ import annotations

from typing import Any, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import ScaledTranslation

from .._typing import Array
from .axes import positions
from .description import DrawnCurve
from .steps import is_piecewise_constant, step_function
from .style import Style

RAW_ROWS = 5000
HISTOGRAM_HEIGHT = 0.12  # the height of the histogram, as a share of the Axes'


def draw_curve(
    ax: Axes,
    drawn: DrawnCurve,
    style: Style,
    colour: Any,
    marker: Any,
    among: int = 1,
    usual_weight: float = 1,
) -> list:
    """`among` is the number of curves that share the Axes."""
    curve, width = drawn.record, mpl.rcParams["lines.linewidth"]
    # Listed from the most to the least telling: the first stands in the legend.
    artists: list[Any] = []
    look: dict[str, Any]

    if style.scatter:
        size = mpl.rcParams["lines.markersize"] ** 2 * np.clip(35 / len(curve.dots), 0.35, 1)
        size *= np.clip(6 / among, 0.4, 1)
        size = size * (curve.weights / usual_weight) if style.sized else size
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
        look = {"color": colour, "alpha": 0.5 if quiet else 0.9, "zorder": 2.2}
        look |= {"linewidth": width * (0.5 if quiet else 1), "solid_capstyle": "butt"}
        look |= {"solid_joinstyle": "miter", "gid": "snsbins-line"}
        points = _broken(ax, curve.line, "y")
        if is_piecewise_constant(curve):
            x, dots = (positions(ax.xaxis, table["x"]) for table in (curve.line, curve.dots))
            points = list(step_function(curve, x, dots, style.truncate))
        artists += _plot(ax, points, look, style.line_kws)

    if curve.overlay is not None:
        ink = np.array(to_rgb(mpl.rcParams["text.color"]))
        look = {"color": tuple(0.55 * np.array(to_rgb(colour)) + 0.45 * ink), "zorder": 2.5}
        look |= {"linestyle": (0, (4, 2)), "linewidth": width, "gid": "snsbins-overlay"}
        artists += _plot(ax, _broken(ax, curve.overlay, "y"), look, style.overlay_kws)

    before = ax.dataLim.frozen()
    if curve.ribbon is not None:
        artists += _band(ax, curve.ribbon, colour, _band_alpha(among), style)
    if curve.intervals is not None:
        look = {"color": colour, "linewidth": width * 0.8, "alpha": 0.9, "gid": "snsbins-intervals"}
        look |= normalize_kwargs(style.interval_kws, Collection)
        artists.append(_bars(ax, curve.intervals, look))
    if drawn.y_limits:
        # The data's extent is amended, not the view, so that autoscaling goes on as ever.
        (low, high), (least, most) = ax.dataLim.intervaly, drawn.y_limits
        ax.dataLim.intervaly = min(before.y0, max(low, least)), max(before.y1, min(high, most))
        ax.autoscale_view()
    if curve.spread is not None:
        # Open dotted lines, as shading and bars stand for confidence.
        look = {"color": colour, "linestyle": (0, (1, 1.5)), "linewidth": width * 0.8, "zorder": 2}
        look |= {"marker": "_", "markersize": width * 3, "gid": "snsbins-spread"}
        outline = _broken(ax, _outline(curve.spread, curve.cutoffs), "y")
        artists += _plot(ax, outline, look, style.spread_kws)
    if style.raw and drawn.raw_rows:
        rows = drawn.raw_rows(RAW_ROWS // among)
        look = {"s": mpl.rcParams["lines.markersize"] ** 2 / 6, "linewidth": 0, "zorder": 0.9}
        look |= {"color": colour, "alpha": float(np.clip(8 / np.sqrt(len(rows) + 1), 0.12, 0.4))}
        x = positions(ax.xaxis, rows["x"])
        ax.scatter(x, rows["y"], rasterized=True, gid="snsbins-raw", **look)
    if curve.jumps is not None and style.scatter:
        _jump_ends(ax, curve.jumps.dropna(), colour, width)
    _cutoffs(ax, curve.cutoffs, width)
    return artists


def _band_alpha(among: int) -> float:
    """Bands fade as they multiply, or they would mix to mud."""
    return 0.2 if among == 1 else min(0.16, 0.42 / among)


def dodge(ax: Axes, artists: list, place: int, among: int, values: int) -> None:
    """Shift one curve's artists a few points sideways. Their data stay as they are."""
    width = ax.bbox.width / ax.figure.dpi * 72
    step = min(mpl.rcParams["lines.markersize"], 0.6 * width / values / among)
    outermost = among * step / width / 2  # of the outermost, as a share of the Axes
    margin, _ = cast(tuple, ax.margins())
    ax.set_xmargin(max(margin, outermost / (1 - 2 * outermost) + 0.03))
    shift = ScaledTranslation((place - (among - 1) / 2) * step / 72, 0, ax.figure.dpi_scale_trans)
    ax.autoscale_view()
    for artist in artists:
        if artist.get_gid() == "snsbins-dots":
            artist.set_offset_transform(ax.transData + shift)
        elif artist.get_gid() != "snsbins-overlay":
            artist.set_transform(ax.transData + shift)
        if artist.get_gid() == "snsbins-band":
            artist.set_linewidth(min(artist.get_linewidth()[0], max(step, 1)))


def _outline(spread: pd.DataFrame, cutoffs: Any) -> pd.DataFrame:
    """The lower limits and then the upper, as a line's table that breaks at cutoffs."""
    side = sum(spread["x"] >= cutoff for cutoff in cutoffs)
    lower = spread.assign(y=spread["lower"], piece=side)
    return pd.concat([lower, spread.assign(y=spread["upper"], piece=-1 - side)])


def _broken(ax: Axes, table: pd.DataFrame, *columns: str) -> list[Array]:
    """x and the columns, with NaN between pieces so that nothing joins across a jump."""
    breaks = np.flatnonzero(np.diff(table["piece"])) + 1
    arrays = [positions(ax.xaxis, table["x"]), *(table[name].to_numpy() for name in columns)]
    return [np.insert(array, breaks, np.nan) for array in arrays]


def _plot(ax: Axes, points: list[Array], look: dict, own: Any) -> list[Line2D]:
    # `ax.plot` would advance a cycle that has dashes or markers as well as colours.
    own = normalize_kwargs(own, Line2D)
    scaling = {name: own.pop(name, True) for name in ("scalex", "scaley")}  # `ax.plot` takes these
    line = ax.add_line(Line2D(points[0], points[1], **look | own))
    ax.autoscale_view(**scaling)
    return [line]


def _band(ax: Axes, band: pd.DataFrame, colour: Any, alpha: float, style: Style) -> list:
    """Shade the segments, and give a bar to each point that stands alone."""
    own = normalize_kwargs(style.band_kws, Collection)
    colour = own.pop("color", colour)
    alone = ~band["piece"].duplicated(keep=False)
    artists: list[Any] = []
    if not alone.all():
        look = {"facecolor": colour, "alpha": alpha, "linewidth": 0, "gid": "snsbins-band"}
        if "edgecolor" in own:
            del look["linewidth"]
        elif own.get("hatch"):  # it takes the edge's colour, and one alpha would all but hide it
            look |= {"facecolor": (colour, alpha / 2), "edgecolor": (colour, 0.45), "alpha": None}
        x, lower, upper = _broken(ax, band[~alone], "lower", "upper")
        artists.append(ax.fill_between(x, lower, upper, **look | own))
    if alone.any():
        width = mpl.rcParams["lines.markersize"] * np.clip(30 / alone.sum(), 0.3, 0.7)
        colour = own.get("facecolor", colour)
        alpha = max(alpha, 0.16) if own.get("alpha") is None else own["alpha"]
        look = {
            "color": colour,
            "linewidth": width,
            "alpha": min(2 * alpha, 1),
            "gid": "snsbins-band",
        }
        artists.append(_bars(ax, band[alone], look))
    return artists


def _bars(ax: Axes, table: pd.DataFrame, look: dict) -> Any:
    x = positions(ax.xaxis, table["x"])
    look = {"zorder": 2} | look | {"color": look.get("colors", look["color"])}
    return ax.vlines(x, table["lower"], table["upper"], **look)


def _jump_ends(ax: Axes, jumps: pd.DataFrame, colour: Any, width: float) -> None:
    """Mark the two limits behind each jump, so that its size can be read off the picture."""
    if jumps.empty:
        return
    x, gaps = positions(ax.xaxis, jumps["cutoff"]), np.full(len(jumps), np.nan)
    ends = np.column_stack([jumps["left"], jumps["right"], gaps]).ravel()
    look: dict[str, Any] = {
        "color": colour,
        "linewidth": width,
        "zorder": 3.2,
        "gid": "snsbins-jump",
    }
    look |= {"marker": "D", "markerfacecolor": ax.get_facecolor(), "markeredgewidth": width * 0.8}
    ax.add_line(
        Line2D(x.repeat(3), ends, markersize=mpl.rcParams["lines.markersize"] * 0.85, **look)
    )
    ax.autoscale_view()


def _cutoffs(ax: Axes, cutoffs: Any, width: float) -> None:
    marks = (line for line in ax.lines if line.get_gid() == "snsbins-cutoff")
    drawn = [np.asarray(line.get_xdata())[0] for line in marks]
    for x in np.setdiff1d(positions(ax.xaxis, cutoffs), drawn) if len(cutoffs) else ():
        ax.axvline(x, color="0.5", ls=":", lw=width * 0.7, zorder=1.5, gid="snsbins-cutoff")


def draw_histograms(ax: Axes, tables: list, colours: list) -> None:
    """Draw the tables of `left, right, n`, all on one scale."""
    sides = [np.array([positions(ax.xaxis, t[side]) for side in ("left", "right")]) for t in tables]
    if tables[0]["left"].dtype == "category":  # an earlier layer may have put them in any order
        tables = [table.iloc[np.argsort(side[0])] for table, side in zip(tables, sides)]
        sides = [np.sort(side) + [[-0.5], [0.5]] for side in sides]
    scaled = ax.xaxis.get_transform().transform
    heights = [
        t["n"].to_numpy() / (scaled(b) - scaled(a)).clip(1e-300) for t, (a, b) in zip(tables, sides)
    ]
    top = max(height.max(initial=0) for height in heights) or 1
    for (left, right), height, colour in zip(sides, heights, colours):
        tops, ground = HISTOGRAM_HEIGHT * height / top, np.zeros(len(height))
        # Between two bars that do not touch, the outline drops to the axis.
        touch = np.append(np.isclose(right[:-1], left[1:], rtol=1e-12, atol=0), False)[: len(left)]
        corners = np.array([[left, ground], [left, tops], [right, tops], [right, ground]])
        keep = np.array([~np.roll(touch, 1), ground == 0, ground == 0, ~touch])
        outline = corners.transpose(2, 0, 1)[keep.T]
        look: dict[str, Any] = {"facecolor": ("0.5", 0.3), "linewidth": 0}
        if len(tables) > 1:  # filled, they would mix to mud
            look = {"facecolor": (colour, 0.06), "edgecolor": (colour, 0.7), "linewidth": 0.7}
        look |= {"zorder": 0.8, "transform": ax.get_xaxis_transform()}
        ax.add_collection(PolyCollection([outline], gid="snsbins-marginal", **look), autolim=False)
