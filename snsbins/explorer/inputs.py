"""The explorer's widgets. Most hold one value of the state, with `get`, `set` and `watch`.

The first three are those that ipywidgets lacks. Their behaviour is in the scripts beside this file.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as w
import numpy as np
import pandas as pd
import traitlets

from .._messages import as_stored, show
from .code import literal, same

WIDE = {"layout": {"width": "auto"}, "style": {"description_width": "72px"}}


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


class Picker(anywidget.AnyWidget):
    """A search box whose choices become chips."""

    _esm = asset("picker.js")
    description = traitlets.Unicode().tag(sync=True)
    options = traitlets.List(traitlets.Unicode()).tag(sync=True)
    notes = traitlets.Dict().tag(sync=True)  # shown beside an option
    unfit = traitlets.Dict().tag(sync=True)  # what cannot be chosen, with the reason
    value = traitlets.Any(None).tag(sync=True)
    several = traitlets.Bool().tag(sync=True)
    required = traitlets.Bool().tag(sync=True)
    disabled = traitlets.Bool().tag(sync=True)


class Pointer(anywidget.AnyWidget):
    """Says what the dot under the pointer is."""

    _esm = asset("pointer.js")
    tips = traitlets.List(traitlets.Any()).tag(sync=True)
    inside = traitlets.Bool().tag(sync=True)  # whether the pointer is over the picture

    def __init__(self, describe: Callable[[], list]) -> None:
        super().__init__()
        self._describe = describe

    @property
    def dots(self) -> list[tuple[float, float, str]]:
        return self._describe()

    @traitlets.observe("inside")
    def refresh(self, change: Any = None) -> None:
        """The intervals cost a pass over the rows, so they wait for the pointer."""
        self.tips = [*self.dots] if self.inside else []


class Tools(anywidget.AnyWidget):
    """Copies the code, asks for files to download, and keeps keys from the notebook."""

    _esm = asset("tools.js")
    code = traitlets.Unicode().tag(sync=True)
    reopening = traitlets.Unicode().tag(sync=True)  # the code that opens the explorer as it is
    kinds = traitlets.List(traitlets.Unicode()).tag(sync=True)
    caption = traitlets.Unicode().tag(sync=True)
    still = traitlets.Unicode().tag(sync=True)  # the class of the static copy below the widget
    stamp = traitlets.Unicode().tag(sync=True)  # the class that it has if it is up to date
    outdated = traitlets.Bool().tag(sync=True)  # whether the page shows one that is not


def row(*children: w.Widget) -> w.Box:
    """Side by side, wrapping where the page is narrow."""
    return w.Box(children, layout={"flex_flow": "row wrap", "align_items": "center"})


def close_all(widget: w.Widget) -> None:
    """ipywidgets keeps each widget, and its layout and its style, until that very one is closed."""
    own = (getattr(widget, name, None) for name in ("layout", "style"))
    for part in (*getattr(widget, "children", ()), *filter(None, own)):
        close_all(part)
    widget.close()


def set_disabled(widget: w.Widget, disabled: bool) -> None:
    if widget.has_trait("disabled"):
        widget.disabled = disabled
    for child in getattr(widget, "children", ()):
        set_disabled(child, disabled)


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
        chosen = next((k for k, choice in self.values.items() if same(choice, value)), None)
        if chosen is None:
            plain = isinstance(value, str) and value not in self.values
            chosen = value if plain else literal(value)
            chosen += " " if chosen in self.values else ""
            self.values[chosen] = value
        return chosen


class Menu:
    def __init__(self, title: str, choices: Mapping[str, Any]) -> None:
        self.choices = Choices(choices.items())
        self.widget = w.Dropdown(description=title, options=list(choices), **WIDE)

    def offer(self, pairs: list[tuple[str, Any]]) -> None:
        self.choices = Choices(pairs)
        if list(self.widget.options) != list(self.choices.values):
            self.widget.options = list(self.choices.values)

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
        self,
        title: str,
        values: Iterable,
        missing: Mapping,
        several: bool,
        required: bool = False,
        unfit: Mapping | None = None,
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
        self.widget.unfit = {str(as_stored(value)): why for value, why in (unfit or {}).items()}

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
        # Not a Label, which would set what lies between dollar signs as mathematics.
        label = w.HTML(escape(title), layout={"width": "72px", "flex": "none"})
        self.widget = w.HBox([label, *self.boxes])

    def get(self) -> Any:
        chosen = tuple(
            self.parse(box.value.strip()) if box.value.strip() else None for box in self.boxes
        )
        return (
            None if chosen == (None,) * len(chosen) else chosen[0] if len(chosen) == 1 else chosen
        )

    def set(self, value: Any) -> None:
        values = [value] * len(self.boxes) if value is None or len(self.boxes) == 1 else value
        for box, item in zip(self.boxes, values if np.iterable(values) else ()):
            items = item if isinstance(item, list | tuple) else [] if item is None else [item]
            box.value = ", ".join(f"{v:.15g}" if isinstance(v, float) else show(v) for v in items)

    def watch(self, call: Callable[..., None]) -> None:
        for box in self.boxes:
            box.observe(call, "value")


class Outcomes:
    """y, from a picker for the first and another for any more."""

    def __init__(self, first: Search, more: Search) -> None:
        self.first, self.more, self.widget = first, more, first.widget

    def get(self) -> Any:
        names = list(dict.fromkeys([self.first.get(), *self.more.get()]))
        return names if len(names) > 1 else names[0]

    def set(self, value: Any) -> None:
        first, *more = value if isinstance(value, list) else [value]
        self.first.set(first)
        self.more.set(more)

    def watch(self, call: Callable[..., None]) -> None:
        self.first.watch(call)
        self.more.watch(call)


def position(text: str, kind: str = "any") -> Any:
    """What was typed, as the `kind` of value that its column holds: number, date or duration."""
    kind = _apparent_kind(text) if kind == "any" else kind
    if kind == "number" and re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
        text = text.replace(",", "")
    parsers: dict[str, list[Callable]] = {"date": [pd.Timestamp], "duration": [pd.Timedelta]}
    # 01/02/2020 could be either month, and a bare number any unit of time.
    if re.search({"date": r"^\d{4}", "duration": "[a-zA-Z:]"}.get(kind, ""), text):
        for parse in parsers.get(kind, [int, float]):
            with suppress(ValueError):
                return parse(text)
    example = {"date": "a date such as 2020-12-31", "duration": "a duration such as 3 days"}
    raise ValueError(f"{text!r} is not {example.get(kind, 'a number such as 1500 or 1.5')}.")


def range_end(text: str, kind: str) -> Any:
    """As `position`, but a year or a month stays as typed, so that a range can include it all."""
    value = position(text, kind)
    return text if kind == "date" and re.fullmatch(r"\d{4}(\D+\d\d?)?", text) else value


def _apparent_kind(text: str) -> str:
    if re.match(r"\d{4}-", text):
        return "date"
    has_unit = re.search(r"\d\s*[a-df-z]", text, re.I)  # an e is an exponent
    return "duration" if has_unit else "number"


def positions_in(text: str) -> Any:
    if re.search(r"\d,\d", text):
        raise ValueError(
            f"{text!r} could be one value or several. Put a space after each comma that separates "
            "values, and no comma within a number."
        )
    positions = [position(part.strip()) for part in text.split(",") if part.strip()]
    return positions[0] if len(positions) == 1 else positions
