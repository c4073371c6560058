"""Lay curves out on a seaborn FacetGrid."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, replace
from math import ceil
from numbers import Real
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.text import Text

from .._messages import as_stored, listing, suggest, warn
from .._options.keywords import DEFAULT_HEIGHT, MAX_LEVELS, Default, at_most, whole
from .axes import as_typed, shown_name
from .curves import axis_labels, check_properties, draw_panel, drawn_records
from .description import Chart
from .hints import crowding_note
from .legends import arrange, crowded_look, handles_by_label, legend_entry, tidy_legend
from .style import MAX_ORDER, Style

MAX_TITLE_SHARE = 0.85  # of a facet's width
SCREEN_HEIGHT = 3  # inches, of each panel of several x, unless another height is given


@dataclass(frozen=True)
class Facets:
    """The keywords that shape the grid."""

    row: Any = None
    col: Any = None
    col_wrap: int | None = None
    row_order: Any = None
    col_order: Any = None
    height: float = DEFAULT_HEIGHT
    aspect: float = 1
    facet_kws: Any = None

    def __post_init__(self) -> None:
        for name in ("height", "aspect"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < 1000:
                raise ValueError(f"`{name}` must be a positive number, not {value!r}.")
        if self.col_wrap is not None:
            whole("col_wrap", self.col_wrap, 1, MAX_LEVELS)


def draw_grid(chart: Chart, data: Any, facets: Facets, style: Style) -> sns.FacetGrid:
    if facets.col_wrap is not None and (facets.row is not None or facets.col is None):
        raise ValueError("`col_wrap` needs `col`, and cannot be combined with `row`.")
    check_properties(chart, style)
    variables, grouping = chart.first.names, chart.first.grouping
    looks = style.looks(grouping)
    keys = pd.DataFrame([curve.record.levels for curve in chart.curves])
    orders: dict[str, list] = {
        role: _order(role, getattr(facets, f"{role}_order"), grouping.orders[role], set(keys[role]))
        for role in ("row", "col")
        if role in grouping.orders
    }

    # With the user's own frame behind it, the grid can map further layers.
    names = {role: variables.single[role] for role in orders}
    own = isinstance(data, pd.DataFrame) and all(
        isinstance(getattr(facets, role), str) and name in data for role, name in names.items()
    )
    if not own:
        labels = {role: variables.label(role) for role in orders}
        distinct = len(set(labels.values())) == len(labels)
        names = {role: labels[role] if distinct else role for role in orders}
        data = pd.DataFrame({name: keys[role] for role, name in names.items()})
    load_backend()
    # seaborn lays its titles out at once, and a level such as "$$" is no valid mathematics.
    with mpl.rc_context({"text.parse_math": False}):
        grid = sns.FacetGrid(
            data,
            **names,
            **{f"{role}_order": order for role, order in orders.items()},
            col_wrap=facets.col_wrap,
            height=facets.height,
            aspect=facets.aspect,
            **(facets.facet_kws or {}),
        )
    for text in grid.figure.findobj(Text):
        text.set_parse_math(mpl.rcParams["text.parse_math"])
    _set_titles(grid, {role: variables.label(role) for role in orders})
    panels = []
    for i, row in enumerate(orders.get("row", [None])):
        for j, col in enumerate(orders.get("col", [None])):
            here = {role: level for role, level in (("row", row), ("col", col)) if role in orders}
            if inside := [c for c in chart.curves if here.items() <= c.record.levels.items()]:
                panels.append(
                    (grid.facet_axis(i, j, modify_state=False), replace(chart, curves=inside))
                )
    for ax, panel in panels:
        draw_panel(ax, panel, style, looks)
    grid.set_axis_labels(*axis_labels(chart, panels[0][0] if panels else grid.axes.flat[0]))
    _wrap_titles(grid, facets)
    return _finished(grid.tight_layout(), panels, style, looks)


class ScreenGrid(sns.FacetGrid):
    """seaborn lays a grid out while it is still empty, which takes as long as the fits do."""

    filled = False

    def tight_layout(self, *args: Any, **kwargs: Any) -> ScreenGrid:
        return super().tight_layout(*args, **kwargs) if self.filled else self


def draw_each_x(charts: list[Chart], facets: Facets, style: Style) -> sns.FacetGrid:
    """Draw a panel for each x, with an axis of its own."""
    check_properties(charts[0], style)
    groupings = [chart.first.grouping for chart in charts]
    levels = dict.fromkeys(level for each in groupings for level in each.orders.get("hue", ()))
    looks = style.looks(replace(groupings[0], orders={"hue": [*levels]} if levels else {}))
    count = len(charts)
    wrap = min(facets.col_wrap or max(ceil(count**0.5), min(count, 3)), count)
    height = SCREEN_HEIGHT if isinstance(facets.height, Default) and count > 1 else facets.height
    load_backend()
    grid = ScreenGrid(
        pd.DataFrame({"panel": range(count)}),
        col="panel",
        col_wrap=wrap,
        height=height,
        aspect=facets.aspect,
        **{"sharex": False, **(facets.facet_kws or {})},
    )
    for place, (ax, chart) in enumerate(zip(grid.axes.flat, charts)):
        draw_panel(ax, chart, style, looks)
        x, y = axis_labels(chart, ax)
        ax.set(title="", xlabel=x, ylabel="" if place % wrap else y)
        ax.xaxis.label.set_visible(True)
        ax.tick_params(labelbottom=True)
    grid.filled = True
    grid.figure.tight_layout()  # in one pass, where the grid's own takes two
    return _finished(grid, list(zip(grid.axes.flat, charts)), style, looks)


def _finished(grid: sns.FacetGrid, panels: list, style: Style, looks: dict) -> sns.FacetGrid:
    if style.legend and (entries := handles_by_label(*grid.axes.flat)):
        order = dict.fromkeys([*(legend_entry(style.entry(level)) for level in looks), *entries])
        shown = [label for label in order if label in entries]
        title = shown_name(panels[0][1].first.names.single.get("hue"))
        grid.add_legend(entries, title, shown, **crowded_look(len(shown)))
        tidy_legend(grid.legend)
    crowded: dict[str, list[str]] = {}  # one note for each x
    for ax, chart in panels:
        arrange(ax)
        if style.xscale is None and (records := drawn_records(chart, looks)):
            x = chart.first.names.label("x")
            crowded[x] = crowded.get(x) or crowding_note(ax, records, chart)
    notes = {x: note for x, note in crowded.items() if note}
    others = [f"The dots crowd along {listing([*notes][1:])} too."] if len(notes) > 1 else []
    warn(next(iter(notes.values()), []) + others)
    return grid


def load_backend() -> None:
    """A notebook's backend changes pyplot's settings as it loads, which a context would undo."""
    plt.draw_if_interactive()  # the one public call that loads it and makes no figure


def _order(role: str, given: Any, levels: list, present: set) -> list:
    given = None if given is None else at_most(f"{role}_order", given, MAX_ORDER)
    for level in given or ():
        if level not in levels:
            raise ValueError(
                f"`{role}_order` names {level!r}, not a level. {suggest(level, levels)}"
            )
    return [level for level in levels if level in present] if given is None else list(given)


def _set_titles(grid: sns.FacetGrid, names: dict[str, str]) -> None:
    templates = {
        f"{role}_template": name.replace("{", "{{").replace("}", "}}") + f" = {{{role}_name}}"
        for role, name in names.items()
    }
    grid.set_titles(**templates)
    for ax in grid.axes.flat:
        for text in (ax.title, *ax.texts):
            if text.get_gid() is None:
                short = re.sub(
                    r"\d+\.\d{9,}", lambda m: str(as_stored(float(m[0]))), text.get_text()
                )
                text.set_text(as_typed(short))


def _wrap_titles(grid: sns.FacetGrid, facets: Facets) -> None:
    """A title wider than its facet breaks between row and column, and then between words."""
    room = MAX_TITLE_SHARE * facets.height * facets.aspect * grid.figure.dpi
    for title in (ax.title for ax in grid.axes.flat):
        if (width := title.get_window_extent().width) > room:
            letters = max(int(len(title.get_text()) * room / width), 1)
            parts = title.get_text().split(" | ")
            title.set_text(
                "\n".join(textwrap.fill(part, letters, break_long_words=False) for part in parts)
            )
