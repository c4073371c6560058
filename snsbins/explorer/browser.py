"""The three widgets that ipywidgets lacks. Their behaviour is in the scripts beside this file."""

from __future__ import annotations

from pathlib import Path

import anywidget
import traitlets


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


class Pointer(anywidget.AnyWidget):
    """Says what the dot under the pointer is."""

    _esm = asset("pointer.js")
    dots = traitlets.List(traitlets.Any()).tag(sync=True)


class Tools(anywidget.AnyWidget):
    """Copies the code, asks for files to download, and keeps keys from the notebook."""

    _esm = asset("tools.js")
    code = traitlets.Unicode().tag(sync=True)
    reopening = traitlets.Unicode().tag(sync=True)  # the code that opens the explorer as it is
    kinds = traitlets.List(traitlets.Unicode()).tag(sync=True)
    page = traitlets.Float().tag(sync=True)  # when the page that shows it was loaded
