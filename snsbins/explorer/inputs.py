"""Widgets that each hold one value of the state, with `get`, `set` and `watch`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from .._messages import as_stored, show
from .browser import Picker
from .code import literal, same

WIDE = {"layout": {"width": "auto"}, "style": {"description_width": "72px"}}


def row(*children: w.Widget) -> w.Box:
    """Side by side, wrapping where the page is narrow."""
    return w.Box(children, layout={"flex_flow": "row wrap", "align_items": "center"})


def checkbox(title: str) -> w.Checkbox:
    return w.Checkbox(
        description=title,
        indent=False,
        layout={"width": "auto", "min_width": "104px", "margin": "0 2px"},
    )


class Choices:
    """Labels for values. A value given from Python joins them."""

    def __init__(self, pairs: Iterable[tuple[str, Any]]) -> None:
        self.values: dict[str, Any] = {}
        for label, value in pairs:
            self.values[literal(value) if label in self.values else label] = value

    def label(self, value: Any) -> str:
        found = next((k for k, choice in self.values.items() if same(choice, value)), None)
        if found is None:
            plain = isinstance(value, str) and value not in self.values
            found = value if plain else literal(value) + " " * (literal(value) in self.values)
            self.values[found] = value
        return found


class Menu:
    def __init__(self, title: str, choices: Mapping[str, Any]) -> None:
        self.choices = Choices(choices.items())
        self.widget = w.Dropdown(description=title, options=list(choices), **WIDE)

    def get(self) -> Any:
        return self.choices.values[self.widget.value]

    def set(self, value: Any) -> None:
        if (label := self.choices.label(value)) not in self.widget.options:
            self.widget.options = list(self.choices.values)
        self.widget.value = label

    def watch(self, call: Callable[..., None]) -> None:
        self.widget.observe(call, "value")


class Search:
    def __init__(
        self, title: str, values: Iterable, missing: Mapping, several: bool, required: bool = False
    ) -> None:
        self.choices = Choices((str(as_stored(value)), value) for value in values)
        shares = {label: missing.get(value, 0) for label, value in self.choices.values.items()}
        notes = {
            k: f"{share:.0%} missing" if share >= 0.01 else "<1% missing"
            for k, share in shares.items()
            if share
        }
        self.widget = Picker(
            description=title, options=list(shares), notes=notes, several=several, required=required
        )

    def get(self) -> Any:
        chosen, values = self.widget.value, self.choices.values
        if self.widget.several:
            return [values[label] for label in chosen or ()]
        return values.get(chosen)

    def set(self, value: Any) -> None:
        if self.widget.several:
            self.widget.value = [self.choices.label(item) for item in value or ()]
        else:
            self.widget.value = None if value is None else self.choices.label(value)

    def watch(self, call: Callable[..., None]) -> None:
        self.widget.observe(call, "value")


class Flag:
    def __init__(self, title: str, on: Any = True, off: Any = False) -> None:
        self.widget, self.on, self.off = checkbox(title), on, off

    def get(self) -> Any:
        return self.on if self.widget.value else self.off

    def set(self, value: Any) -> None:
        self.widget.value = bool(value) and not same(value, self.off)

    def watch(self, call: Callable[..., None]) -> None:
        self.widget.observe(call, "value")


class Typed:
    """Text boxes, read when one is left. With several, the value is a tuple."""

    def __init__(self, title: str, hints: list[str], parse: Callable[[str], Any]) -> None:
        look = {
            "continuous_update": False,
            "layout": {"flex": "1 1 0", "width": "auto", "min_width": "0"},
        }
        self.boxes, self.parse = [w.Text(placeholder=hint, **look) for hint in hints], parse
        label = w.Label(title, tooltip=title, layout={"width": "72px", "flex": "none"})
        self.widget = w.HBox([label, *self.boxes])

    def get(self) -> Any:
        found = tuple(
            self.parse(box.value.strip()) if box.value.strip() else None for box in self.boxes
        )
        return None if found == (None,) * len(found) else found[0] if len(found) == 1 else found

    def set(self, value: Any) -> None:
        values = [value] * len(self.boxes) if value is None or len(self.boxes) == 1 else value
        for box, item in zip(self.boxes, values if np.iterable(values) else ()):
            items = item if isinstance(item, list | tuple) else [] if item is None else [item]
            box.value = ", ".join(f"{v:.15g}" if isinstance(v, float) else show(v) for v in items)

    def watch(self, call: Callable[..., None]) -> None:
        for box in self.boxes:
            box.observe(call, "value")


def position(text: str) -> Any:
    """A number, a date or a duration, as typed."""
    for parse in (int, float, pd.Timestamp if re.match(r"\d{4}-", text) else pd.Timedelta):
        with suppress(ValueError):
            return parse(text)
    raise ValueError(f"{text!r} is not a number, a date such as 2020-12-31, or a duration.")


def positions_in(text: str) -> Any:
    found = [position(part.strip()) for part in text.split(",") if part.strip()]
    return found[0] if len(found) == 1 else found
