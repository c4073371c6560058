"""The input widgets, and how each maps to a keyword."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as w

from .._options.estimation import Options
from .._reading.columns import SEVERAL
from .code import literal, same
from .offers import Offers

NONE = "(none)"
TITLES = {"absorb": "fixed effects", "cluster": "clusters"}
DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}
MENUS: dict[str, tuple[str, dict[str, Any]]] = {
    "overlay": ("overlay", {NONE: None, **DEGREES}),
    "line": ("line", {"the dots' own fit": True, NONE: False, **DEGREES}),
    "level": ("level", {"90%": 90, "95%": 95, "99%": 99}),
    "deriv": ("derivative", {NONE: 0, "first": 1, "second": 2}),
    "at": ("controls at", {"mean": "mean", "median": "median", "zero": "zero"}),
}
CI = {(True, True): "both", (True, False): "band", (False, True): "pointwise", (False, False): None}


def row(*children: w.Widget) -> w.Box:
    """Side by side, wrapping where the page is narrow."""
    return w.Box(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def checkbox(title: str) -> w.Checkbox:
    return w.Checkbox(
        description=title, indent=False, layout={"width": "auto", "margin": "2px 8px"}
    )


class Menu:
    """A picker of one value or several. A value given from Python joins the choices."""

    def __init__(self, title: str, choices: list[tuple[str, Any]], several: bool = False) -> None:
        self.choices, self.several = choices, several
        look = {
            "description": title,
            "options": [label for label, _ in choices],
            "layout": {"flex": "1 1 200px", "width": "200px", "max_width": "340px"},
            "style": {"description_width": "80px" if len(title) > 3 else "28px"},
        }
        tip = "Ctrl-click or Cmd-click to pick several, or to unpick"
        self.widget = (
            w.SelectMultiple(rows=4, tooltip=tip, **look) if several else w.Dropdown(**look)
        )

    def get(self) -> Any:
        if self.several:
            return [self.choices[i][1] for i in self.widget.index] or None
        return self.choices[self.widget.index][1]

    def set(self, value: Any) -> None:
        index = [self._find(item) for item in ((value or []) if self.several else [value])]
        self.widget.index = tuple(index) if self.several else index[0]

    def _find(self, value: Any) -> int:
        for i, (_, choice) in enumerate(self.choices):
            if same(choice, value):
                return i
        self.choices.append((value if isinstance(value, str) else literal(value), value))
        self.widget.options = [label for label, _ in self.choices]
        return len(self.choices) - 1


class Panel:
    """Calls `changed(keyword=value)` when the user moves a widget."""

    def __init__(self, offers: Offers, changed: Callable[..., None]) -> None:
        self._changed, self._quiet = changed, False
        self.menus = {key: Menu(title, list(c.items())) for key, (title, c) in MENUS.items()}
        for role, names in offers.by_role.items():
            empty = [(NONE, None)] if role in ("hue", "weights") else []
            choices = [*empty, *((str(name), name) for name in names)]
            self.menus[role] = Menu(TITLES.get(role, role), choices, role in SEVERAL)
        self.flags = {"logx": checkbox("log x"), "raw": checkbox("raw rows")}
        self.band, self.intervals = checkbox("band"), checkbox("intervals")
        self.automatic, self.residualized = checkbox("automatic"), checkbox("residualized beside")
        # Sending only the value at which a drag ends leaves no backlog of frames to draw.
        self.bins = w.IntSlider(
            min=1,
            description="bins",
            continuous_update=False,
            layout={"flex": "1 1 220px", "max_width": "480px"},
            style={"description_width": "28px"},
        )

        for key, menu in self.menus.items():
            self._watch(menu.widget, key, menu.get, "index")
        for key, box in self.flags.items():
            self._watch(box, key, lambda box=box: box.value)
        for box in (self.band, self.intervals):
            self._watch(box, "ci", lambda: CI[self.band.value, self.intervals.value])
        self._watch(self.bins, "bins", lambda: self.bins.value)
        self._watch(
            self.automatic, "bins", lambda: "dpi" if self.automatic.value else self.bins.value
        )
        self._watch(
            self.residualized,
            "adjust",
            lambda: "residualize" if self.residualized.value else "joint",
        )

    def _watch(
        self, widget: w.Widget, key: str, read: Callable[..., Any], trait: str = "value"
    ) -> None:
        widget.observe(lambda _: None if self._quiet else self._changed(**{key: read()}), trait)

    def pickers(self, *keys: str) -> list[w.Widget]:
        return [self.menus[key].widget for key in keys]

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False

    def show(self, state: dict[str, Any], options: Options | None) -> None:
        """Move the widgets to the state, without reporting a change."""
        with self._quietly():
            for key, menu in self.menus.items():
                menu.set(state[key])
            for key, box in self.flags.items():
                box.value = bool(state[key])
            if options is not None:
                self.band.value = options.ci in ("band", "smooth", "both")
                self.intervals.value = options.ci in ("pointwise", "both")
                self.automatic.value = options.automatic
                self.residualized.value = options.adjust == "residualize"

    def show_bins(self, count: int, most: int) -> None:
        with self._quietly(), self.bins.hold_sync():
            self.bins.max, self.bins.value = max(most, count), count
