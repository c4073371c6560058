"""Lay curves out on a seaborn FacetGrid."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.text import Text

from .._messages import as_stored, suggest
from .._options.checks import at_most, whole
from .._options.keywords import MAX_LEVELS
from .axes import as_typed, shown_name
from .curves import axis_labels, check_properties, draw_panel
from .description import Chart
from .legends import crowded_look, handles_by_label, legend_entry, tidy_legend
from .notes import arrange_notes
from .style import MAX_ORDER, Style

MAX_TITLE_SHARE = 0.85  # of a facet's width


@dataclass(frozen=True)
class Facets:
    """The keywords that shape the grid."""

    row: Any = None
    col: Any = None
    col_wrap: int | None = None
    row_order: Any = None
    col_order: Any = None
    height: float = 5
    aspect: float = 1
    facet_kws: Any = None

    def __post_init__(self) -> None:
        for name in ("height", "aspect"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < 1000:
                raise ValueError(f"`{name}` must be a positive number, not {value!r}.")
        if self.col_wrap is not None:
            whole("col_wrap", self.col_wrap, 1, MAX_LEVELS)
            if self.row is not None or self.col is None:
                raise ValueError("`col_wrap` needs `col`, and cannot be combined with `row`.")


def draw_grid(chart: Chart, data: Any, facets: Facets, style: Style) -> sns.FacetGrid:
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
    for i, row in enumerate(orders.get("row", [None])):
        for j, col in enumerate(orders.get("col", [None])):
            here = {role: level for role, level in (("row", row), ("col", col)) if role in orders}
            if inside := [c for c in chart.curves if here.items() <= c.record.levels.items()]:
                ax = grid.facet_axis(i, j, modify_state=False)
                draw_panel(ax, replace(chart, curves=inside), style, looks)
    grid.set_axis_labels(*axis_labels(chart))
    _wrap_titles(grid, facets)
    grid.tight_layout()
    if style.legend and (entries := handles_by_label(*grid.axes.flat)):
        order = dict.fromkeys([*(legend_entry(style.entry(level)) for level in looks), *entries])
        shown = [label for label in order if label in entries]
        grid.add_legend(
            entries, shown_name(variables.single.get("hue")), shown, **crowded_look(len(shown))
        )
        tidy_legend(grid.legend)
    for ax in grid.axes.flat:
        arrange_notes(ax)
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
