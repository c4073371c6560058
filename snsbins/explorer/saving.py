"""What outlives the kernel: saved files, and an ordinary output with the last view."""

from __future__ import annotations

import io
import re
import textwrap
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any
from uuid import uuid4
from zlib import crc32

import ipywidgets as w
from IPython.display import display, update_display
from matplotlib.figure import Figure

from .._messages import in_words
from .._results.binscatter import result_of
from ..plotting.axes import as_typed
from .code import AXES, DEFAULTS, STYLES, same
from .inputs import checkbox, row
from .session import View
from .summaries import dots_table

FORMATS = ("png", "pdf", "svg", "csv", "json")
CAPTION_SIZE, CAPTION_LETTER_WIDTH = 8, 0.53  # in points, and as a share of that on average
# What a spreadsheet would run as a formula, or turn into a number or a date.
NOT_TEXT = re.compile(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/%eE$-]*\d[\d\s.,:/%eE$-]*$")
# Where the widget cannot be restored, hide the error that stands in its place.
UNRESTORED = (
    "<style>.jp-OutputArea-child:has(+ .jp-OutputArea-child .snsbins-still):not(:has(.snsbins))"
    " { display: none; }</style>"
)


def save_panel(render: Callable[[str], bytes]) -> w.Widget:
    """Return a file name, and a button for each format that `render` takes."""
    name = w.Text(
        "binscatter",
        description="file",
        style={"description_width": "28px"},
        layout={"width": "auto"},
    )
    replace, messages = checkbox("replace an existing file"), w.HTML()

    def clicked(button: w.Button) -> None:
        kind = button.description.lower()
        try:
            text = f"Saved {save(name.value, kind, render(kind), replace.value)}."
        except FileExistsError as error:
            text = f"{error.filename} exists. Choose another name, or tick the box to replace it."
        except (OSError, ValueError) as error:
            text = f"Not saved: {error}"
        messages.value, replace.value = escape(text), False

    buttons = [w.Button(description=kind.upper()) for kind in FORMATS]
    for button in buttons:
        button.on_click(clicked)
    return w.VBox([w.HTML("Save where the kernel runs:"), name, row(*buttons), replace, messages])


def save(name: str, kind: str, content: bytes, replace: bool) -> Path:
    """Write the file, which must not exist unless `replace` is true."""
    if not name.strip():
        raise ValueError("Give the file a name.")
    path = Path(name.strip()).expanduser()
    stem = path.stem if path.suffix[1:].lower() in FORMATS else path.name
    path = path.with_name(f"{stem}.{kind}")
    with path.open("wb" if replace else "xb") as file:
        file.write(content)
    return path


def rendered(kind: str, figure: Figure, view: View | None, caption: str = "") -> bytes:
    if view is None:
        raise ValueError("There is no picture yet.")
    content = io.BytesIO()
    if kind == "json":
        if isinstance(view.result(), dict):
            raise ValueError("A file holds one facet, or one difference. Filter the rows to that.")
        result_of(view.layers[0].fits).save(content)
    elif kind == "csv":
        table = dots_table(view).rename(columns=_as_text)
        for column in (c for c, dtype in table.dtypes.items() if dtype.kind in "OU"):
            table[column] = table[column].map(_as_text)
        content.write(table.to_csv(index=False).encode("utf-8-sig"))  # the mark is for Excel
    else:
        with _captioned(figure, caption):
            figure.savefig(content, format=kind, dpi=300, bbox_inches="tight")
    return content.getvalue()


@contextmanager
def _captioned(figure: Figure, caption: str) -> Iterator[None]:
    """Put the caption below the figure, where a tight bounding box takes it in."""
    if not caption:
        yield
        return
    letters = int(0.96 * figure.get_figwidth() * 72 / (CAPTION_SIZE * CAPTION_LETTER_WIDTH))
    lines = (line for part in caption.split("\n") for line in textwrap.wrap(part, letters))
    text = figure.text(0.02, -0.01, "\n".join(map(as_typed, lines)), size=CAPTION_SIZE, va="top")
    try:
        yield
    finally:
        text.remove()


def left_out_of_json(view: View, pinned: bool) -> list[str]:
    """Return notes on what is in the picture, but not in its saved result."""
    parts = {"the residualized curve": len(view.fitted) > 1, "the pinned view": pinned}
    lost = in_words(part for part in parts if parts[part])
    notes = [f"The JSON file leaves out {lost}."] if lost else []
    if looks := [key for key in STYLES | AXES if not same(view.state[key], DEFAULTS[key])]:
        notes.append(
            f"The JSON file holds the estimates, and not {in_words(f'`{key}`' for key in looks)}. "
            "Take those from the code when you draw it with sb.load(file).plot()."
        )
    return notes


def _as_text(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and NOT_TEXT.match(value) else value


class StaticOutput:
    def __init__(self) -> None:
        self.name, self._shown = f"snsbins-{uuid4().hex}", False
        self._bundle: dict[str, str] = {"text/plain": ""}
        self.stamp = ""  # a class that tells the page which view it holds

    @property
    def hiding(self) -> str:
        """CSS for the live widget to carry, which so hides the still only while it is there."""
        return f".{self.name} {{ display: none; }}"

    def show(self) -> None:
        self._shown = True
        display(self._bundle, raw=True, display_id=self.name)

    def update(self, png: bytes, code: str) -> None:
        data = b64encode(png).decode()
        image = f'<img src="data:image/png;base64,{data}" width="640" alt="Binned scatter plot">'
        self.stamp = f"snsbins-view-{crc32(png + code.encode()):x}"
        classes = f"snsbins-still {self.name} {self.stamp}"
        html = f'<div class="{classes}">{image}<pre>{escape(code)}</pre></div>'
        self._bundle = {"text/html": UNRESTORED + html, "image/png": data, "text/plain": code}
        if self._shown:
            update_display(self._bundle, raw=True, display_id=self.name)
