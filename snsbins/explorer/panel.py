"""The side panel, and how each of its widgets maps to the state."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from .._messages import show
from .._reading import values
from .._reading.columns import SEVERAL
from .column_roles import ROLES, ColumnRoles
from .inputs import (
    Flag,
    Menu,
    Outcomes,
    Search,
    Typed,
    checkbox,
    close_all,
    position,
    positions_in,
    range_end,
    row,
    set_disabled,
)

NONE = "(none)"
MAX_FILTER_LEVELS = 6  # of a numeric column that is filtered by level and not by range
TITLES = {
    "absorb": "fixed effects",
    "cluster": "clusters",
    "col": "facet columns",
    "row": "facet rows",
}
DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}
QUANTILES = {
    "mean": None,
    "median": 0.5,
    "quartiles": [0.25, 0.5, 0.75],
    "10, 50, 90%": [0.1, 0.5, 0.9],
}
BANDS = {
    "band": "band",
    "intervals": "pointwise",
    "both": "both",
    "ordinary intervals": "ordinary",
    "\N{PLUS-MINUS SIGN} 1 standard error": "se",
    "band of the overlay": "overlay",
    NONE: None,
}
MENUS: dict[str, tuple[str, dict[str, Any]]] = {
    "quantile": ("statistic", QUANTILES),
    "family": (
        "model",
        {"linear": None, "logit": "logit", "probit": "probit", "Poisson": "poisson"},
    ),
    "ci": ("confidence", BANDS),
    "overlay": ("overlay", {NONE: None, **DEGREES}),
    "spread": ("spread", {NONE: None, "1 SD": "sd", "middle 50%": 50, "middle 80%": 80}),
    "binning": (
        "binning",
        {"equal size": "quantile", "equal width": "uniform", "equal weight": "weighted"},
    ),
    "degree": (
        "degree",
        {"lowest possible": None, "auto": "auto", **DEGREES},
    ),
    "line": (
        "line",
        {"the dots' own fit": True, "connect the dots": "connect", NONE: False, **DEGREES},
    ),
    "xscale": ("x spacing", {"as fitted": None, "by rank": "quantile", "linear": "linear"}),
    "level": ("level", {"90%": 90, "95%": 95, "99%": 99}),
    "deriv": ("derivative", {NONE: 0, "first": 1, "second": 2}),
    "at": (
        "controls at",
        {"mean": "mean", "median": "median", "zero": "zero", "averaged over the rows": "average"},
    ),
}
FLAGS = {
    "logx": "log x",
    "logy": "log y",
    "same_bins": "same bins",
    "same_controls": "same controls",
    "ratio": "ratio",
    "raw": "raw rows",
    "annotate": "annotate",
    "marginal": "histogram",
    "sized": "sized dots",
    "truncate": "truncate",
}
TYPED: dict[str, tuple[str, list[str], Callable[[str], Any]]] = {
    "cutoffs": ("cutoffs", ["values of x"], positions_in),
    "min_count": ("least rows", ["in a bin"], position),
    **{f"{axis}lim": (f"{axis} limits", ["from", "to"], position) for axis in "xy"},
    **{f"{axis}label": (f"{axis} label", [""], str) for axis in "xy"},
    "title": ("title", [""], str),
}
HELP = "Controls enter linearly. Fixed effects give each level its own intercept."


KEYWORD = re.compile(r"""`?\b(\w+)=("\w+"|True|False|-?(?:0|[1-9]\d*)(?:\.\d+)?)`?|`(\w+)`""")


def in_menu_words(message: str) -> str:
    """Return a message of the library's with its keywords as the side panel calls them."""
    titles = TITLES | FLAGS | {"relative_to": "relative to"}
    titles |= {key: each[0] for key, each in (MENUS | TYPED).items()}

    def renamed(match: re.Match) -> str:
        key = match[1] or match[3]
        if key not in titles and key not in (*ROLES, "bins", "minus"):
            return match[0]
        title = f'"{titles.get(key, key)}"'
        if match[3]:
            return title
        value = ast.literal_eval(match[2])
        if key in FLAGS:
            return f"{title} {'ticked' if value else 'unticked'}"
        choices = MENUS[key][1].items() if key in MENUS else ()
        return f"{title} set to {next((k for k, v in choices if v == value), value)}"

    return KEYWORD.sub(renamed, message)


class Panel:
    """Calls `changed(key, read)` when the user moves a widget; `read()` gives the new value."""

    def __init__(
        self, frame: pd.DataFrame, roles: ColumnRoles, changed: Callable[[str, Callable], None]
    ) -> None:
        self._frame, self._changed, self._quiet = frame, changed, False
        self.inputs: dict[str, Any] = {key: Menu(*menu) for key, menu in MENUS.items()}
        self.inputs |= {key: Flag(title) for key, title in FLAGS.items()}
        self.inputs |= {key: Typed(*typed) for key, typed in TYPED.items()}
        self.inputs["relative_to"] = Typed("relative to", ["a value of x"], self._value_of_x)
        self.inputs["minus"] = Menu("minus", {NONE: None})
        self.inputs["adjust"] = Flag("residualized beside", "residualize", "joint")
        for role, names in roles.by_role.items():
            self.inputs[role] = Search(
                TITLES.get(role, role),
                names,
                roles.missing,
                role in SEVERAL,
                role in ("x", "y"),
                roles.unfit[role],
            )
        more = Search("more y", roles.by_role["y"], roles.missing, True, unfit=roles.unfit["y"])
        self.inputs["y"] = Outcomes(self.inputs["y"], more)
        for key, each in self.inputs.items():
            each.watch(self._reporter(key, each.get))

        self.automatic = checkbox("automatic")
        self.swap = w.Button(
            description="\N{RIGHTWARDS ARROW OVER LEFTWARDS ARROW}", tooltip="Swap x and y"
        )
        look = {
            "layout": {"flex": "1 1 230px", "width": "auto"},
            "style": {"description_width": "28px"},
        }
        # While the kernel is busy, ipywidgets holds back all but the slider's latest value.
        self.bins = w.IntSlider(min=1, description="bins", **look)
        self.bins.observe(self._reporter("bins", lambda: self.bins.value), "value")
        self.automatic.observe(
            self._reporter("bins", lambda: "dpi" if self.automatic.value else self.bins.value),
            "value",
        )

        names = [name for name in roles.missing if name in frame.columns]
        self._filtered = Search("filter by", names, roles.missing, several=True)
        self._filtered.watch(self._reporter("filters", self._read_filters))
        self._filters: dict[Hashable, Search | Typed] = {}
        self._filter_rows = w.VBox()

    def tabs(self, imse: w.Widget, tests: w.Widget, saving: w.Widget) -> w.Tab:
        def of(keys: str) -> list[w.Widget]:
            return [self.inputs[key].widget for key in keys.split()]

        pages = {
            "Data": [
                *of("x y"),
                row(*of("logx logy"), self.swap).add_class("snsbins-axes"),
                *of("controls absorb"),
                w.HTML(HELP).add_class("snsbins-help"),
                *of("cluster hue minus weights col row"),
            ],
            "Fit": [
                *of("quantile family overlay ci level spread"),
                *of("binning degree deriv at cutoffs min_count relative_to"),
                row(*of("ratio same_bins same_controls")),
                *of("adjust"),
                *of("exposure"),
                self.inputs["y"].more.widget,
                imse,
            ],
            "Rows": [self._filtered.widget, self._filter_rows],
            "Look": [
                row(*of("annotate marginal sized raw truncate")),
                *of("xscale line xlim ylim xlabel ylabel title"),
            ],
            "Tests": [tests],
            "Save": [saving],
        }
        self._tabs = w.Tab([w.VBox(page) for page in pages.values()], titles=list(pages))
        return self._tabs

    @property
    def page(self) -> str:
        return self._tabs.titles[self._tabs.selected_index or 0]

    def _value_of_x(self, text: str) -> Any:
        column = self._frame.get(self.inputs["x"].get())
        if column is None or column.dtype != "category":
            return position(text)
        return next((level for level in column.cat.categories if show(level) == text), text)

    def show_tests(self) -> None:
        self._tabs.selected_index = self._tabs.titles.index("Tests")

    def _reporter(self, key: str, read: Callable[[], Any]) -> Callable[[Any], None]:
        return lambda _: None if self._quiet else self._changed(key, read)

    def _filter(self, name: Hashable, kept: Any = None) -> Search | Typed:
        """One column's filter: of the kind of `kept`, if that is given."""
        if name not in self._filters or (
            kept and isinstance(kept, tuple) != isinstance(self._filters[name], Typed)
        ):
            column = self._frame[name].dropna()
            levels = column.drop_duplicates()
            ordered = values.kind(column) not in ("text", "category")
            ranged = (
                ordered and len(levels) > MAX_FILTER_LEVELS
                if kept is None
                else isinstance(kept, tuple)
            )
            made: Search | Typed
            if ranged:
                ends = [column.min(), column.max()] if ordered else ["from", "to"]
                hints = [f"{end:.4g}" if isinstance(end, float) else show(end) for end in ends]
                made = Typed(str(name), hints, partial(range_end, kind=values.kind(column)))
            else:
                levels = levels.sort_values() if ordered or levels.dtype == "category" else levels
                made = Search(f"{name} is", levels.tolist(), {}, several=True)
            made.watch(self._reporter("filters", self._read_filters))
            self._filters[name] = made
        return self._filters[name]

    def _read_filters(self) -> dict:
        widgets = {name: self._filter(name) for name in self._filtered.get()}
        return {
            name: each.get() or ((None, None) if isinstance(each, Typed) else [])
            for name, each in widgets.items()
        }

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False

    def show(self, state: dict[str, Any]) -> None:
        """Move the widgets to the state, without reporting a change."""
        filters = state["filters"] or {}
        with self._quietly():
            for key, each in self.inputs.items():
                each.set(state[key])
            self.automatic.value = isinstance(state["bins"], str) and state["bins"] != "unique"
            self._filtered.set(list(filters))
            for name, kept in filters.items():
                self._filter(name, kept).set(kept)
            self._filters = {name: self._filters[name] for name in filters}
            before = self._filter_rows.children
            self._filter_rows.children = [each.widget for each in self._filters.values()]
            for widget in set(before) - set(self._filter_rows.children):
                close_all(widget)

    def disable(self, keys: set[str]) -> None:
        widgets = {key: each.widget for key, each in self.inputs.items()}
        widgets |= {"more y": self.inputs["y"].more.widget, "bins": self.bins}
        for key, widget in widgets.items():
            set_disabled(widget, key in keys)
        self.automatic.disabled = self.bins.disabled

    def show_levels(self, levels: list, chosen: Any) -> None:
        """Offer the levels of hue to subtract."""
        with self._quietly():
            self.inputs["minus"].offer([(NONE, None), *((show(each), each) for each in levels)])
            self.inputs["minus"].set(chosen)
        self.inputs["minus"].widget.layout.display = None if levels else "none"

    def show_bins(self, count: int, most: int) -> None:
        with self._quietly(), self.bins.hold_sync():
            self.bins.max, self.bins.value = max(most, count), count
