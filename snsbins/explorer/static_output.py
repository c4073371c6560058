"""An ordinary output below the widget, so that the last view outlives the kernel."""

from __future__ import annotations

from base64 import b64encode
from html import escape
from uuid import uuid4

from IPython.display import display, update_display

# Where the widget cannot be restored, hide the error that stands in its place.
UNRESTORED = (
    "<style>.jp-OutputArea-child:has(+ .jp-OutputArea-child .snsbins-still):not(:has(.snsbins))"
    " { display: none; }</style>"
)


class StaticOutput:
    def __init__(self) -> None:
        self._name, self._shown = f"snsbins-{uuid4().hex}", False
        self._bundle: dict[str, str] = {"text/plain": ""}

    @property
    def hiding(self) -> str:
        """CSS for the live widget to carry, which so hides the still only while it is there."""
        return f".{self._name} {{ display: none; }}"

    def show(self) -> None:
        self._shown = True
        display(self._bundle, raw=True, display_id=self._name)

    def update(self, png: bytes, code: str) -> None:
        data = b64encode(png).decode()
        image = f'<img src="data:image/png;base64,{data}" width="640" alt="Binned scatter plot">'
        html = f'<div class="snsbins-still {self._name}">{image}<pre>{escape(code)}</pre></div>'
        self._bundle = {"text/html": UNRESTORED + html, "image/png": data, "text/plain": code}
        if self._shown:
            update_display(self._bundle, raw=True, display_id=self._name)
