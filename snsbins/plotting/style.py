"""The drawing keywords, checked, and the colour and marker of each curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from numbers import Real
from typing import Any, get_args

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.colors import Colormap, Normalize, is_color_like, to_rgb
from matplotlib.markers import MarkerStyle

from .._messages import listing, suggest, warn
from .._options.keywords import at_most, choice, flag
from .._record import CurveLevels
from .._typing import XScale
from .axes import as_typed

MIN_COLOUR_DISTANCE = 0.25  # in RGB, from which two colours are told apart at a glance
MAX_ORDER = 100_000  # levels in `hue_order`, `row_order` or `col_order`
BY_LEVEL = ("hatch", "linestyle", "ls")  # properties of which a list has one for each level
KWS = ("scatter_kws", "line_kws", "band_kws", "interval_kws", "spread_kws", "overlay_kws")


@dataclass(frozen=True)
class Style:
    color: Any = None
    palette: Any = None
    hue_order: Any = None
    marker: Any = "o"
    label: Any = None
    legend: Any = True
    scatter: bool = True
    raw: bool = False
    truncate: bool = True
    annotate: bool = False
    marginal: bool = False
    sized: bool = False
    xscale: Any = None
    scatter_kws: Any = None
    line_kws: Any = None
    band_kws: Any = None
    interval_kws: Any = None
    spread_kws: Any = None
    overlay_kws: Any = None

    def __post_init__(self) -> None:
        for name in ("scatter", "raw", "truncate", "annotate", "marginal", "sized"):
            flag(name, getattr(self, name))
        if self.xscale == "log":
            raise ValueError('`xscale` cannot be "log". For a log axis, fit with logx=True.')
        if self.xscale is not None:
            object.__setattr__(self, "xscale", choice("xscale", self.xscale, get_args(XScale)))
        if self.color is not None and not is_color_like(self.color):
            raise ValueError(f"`color` is {self.color!r}, which matplotlib does not know as one.")
        for marker in self.markers:
            try:
                MarkerStyle(marker)
            except ValueError:
                raise ValueError(f"`marker` {marker!r} is not a matplotlib marker.") from None
        for name in KWS:
            if not isinstance(getattr(self, name), Mapping | None):
                raise TypeError(f"`{name}` must be a dict of matplotlib properties.")

    @property
    def markers(self) -> list:
        if isinstance(self.marker, Mapping):
            return list(self.marker.values())
        return self.marker if isinstance(self.marker, list) and self.marker else [self.marker]

    def of_level(self, place: int) -> Style:
        """Return the style of the level of hue at this place in the order."""

        def own(name: str, value: Any) -> Any:
            by_level = name in BY_LEVEL and isinstance(value, list) and value
            is_dashes = by_level and isinstance(value[0], Real)  # [offset, (on, off)]
            return value[place % len(value)] if by_level and not is_dashes else value

        given = {name: kws for name in KWS if (kws := getattr(self, name))}
        changed: dict = {
            name: {k: own(k, v) for k, v in kws.items()} for name, kws in given.items()
        }
        return replace(self, **changed)

    def entry(self, level: Any) -> str:
        """What the legend calls a level of hue."""
        return ("" if self.label is None else f"{self.label}: ") + as_typed(level)

    def looks(self, grouping: CurveLevels) -> dict[Any, tuple[Any, Any]]:
        """Return the colour and marker of each level of hue to draw, in order."""
        if "hue" not in grouping.orders:
            return {}
        order = levels = grouping.orders["hue"]
        if self.hue_order is not None:
            order = list(at_most("hue_order", self.hue_order, MAX_ORDER))
        if not any(level in levels for level in order):
            hint = suggest(order[0] if order else "", levels)
            raise ValueError(f"`hue_order` names no level of `hue`. {hint}")
        colours, markers = self.palette, self.marker
        if colours is None and grouping.by == "quantiles":
            colours = _shades(self.color, levels)
        if not isinstance(colours, Mapping):
            colours = dict(
                zip(order, self._colours(order, levels if grouping.numeric_hue else None))
            )
        if not isinstance(markers, Mapping):
            markers = dict(zip(order, cycle(self.markers)))
        for name, table in (("palette", colours), ("marker", markers)):
            if missing := [level for level in order if level not in table]:
                raise ValueError(f"`{name}` has no entry for {listing(missing)}.")
        if wrong := [colours[level] for level in order if not is_color_like(colours[level])]:
            raise ValueError(f"`palette` holds {listing(wrong)}, which is not a colour.")
        return {level: (colours[level], markers[level]) for level in order}

    def _colours(self, order: list, numbers: list | None) -> list:
        """As in seaborn, a colour map is laid over the range of a hue's `numbers`."""
        palette, count = self.palette, len(order)
        if palette is None and count > len(mpl.rcParams["axes.prop_cycle"]):
            ramp = sns.color_palette("ch:", as_cmap=True)  # as in `scatterplot`
            return _by_value(ramp, order, numbers) if numbers else sns.color_palette("husl", count)
        if isinstance(palette, list | tuple) and 0 < len(palette) < count:
            warn([f"`palette` has {len(palette)} colours for {count} levels, so they repeat."])
        try:
            if numbers and isinstance(palette, str) and palette not in sns.palettes.QUAL_PALETTES:
                colours = _by_value(sns.color_palette(palette, as_cmap=True), order, numbers)
                if _stand_out(colours):
                    return colours
            if not isinstance(palette, Colormap):
                return sns.color_palette(palette, count)
        except (ValueError, TypeError) as error:
            raise ValueError(f"`palette` cannot be used: {error}") from None
        if numbers and _stand_out(colours := _by_value(palette, order, numbers)):
            return colours
        return list(palette(np.linspace(0, 1, count + 2)[1:-1]))


def _by_value(colormap: Colormap, order: list, numbers: list) -> list:
    return list(colormap(Normalize(min(numbers), max(numbers))(np.array(order, float))))


def _stand_out(colours: list) -> bool:
    """A map's two ends can be alike, or the colour of the paper; its inner colours then serve."""
    rgb = np.array([to_rgb(colour) for colour in colours])
    from_paper = np.linalg.norm(rgb - to_rgb(mpl.rcParams["axes.facecolor"]), axis=1).min()
    between_ends = np.linalg.norm(rgb[0] - rgb[-1]) if len(rgb) > 1 else 1
    return bool(min(from_paper, between_ends) > MIN_COLOUR_DISTANCE)


def _shades(colour: Any, levels: list) -> dict:
    """From a light shade of the colour for the least level to a dark one for the greatest."""
    base = to_rgb("C0" if colour is None else colour)
    ends = [sns.light_palette(base, 10)[5], base, sns.dark_palette(base, 10)[5]]
    return dict(zip(sorted(levels), sns.blend_palette(ends, max(len(levels), 2))))
