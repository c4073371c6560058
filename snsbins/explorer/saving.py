"""Save the figure or the dots."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "csv")
# What a spreadsheet would run as a formula, or turn into a number or a date.
NOT_TEXT = re.compile(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/%eE$-]*\d[\d\s.,:/%eE$-]*$")


def save(name: str, kind: str, figure: Figure, dots: pd.DataFrame, replace: bool) -> Path:
    """Write the file, which must not exist unless `replace` is true."""
    if not name.strip():
        raise ValueError("Give the file a name.")
    path = Path(name.strip()).expanduser()
    stem = path.stem if path.suffix[1:].lower() in FORMATS else path.name
    path = path.with_name(f"{stem}.{kind}")
    # Render first, so that a failure cannot leave half a file.
    content = io.BytesIO()
    if kind == "csv":
        table = dots.rename(columns=_as_text)
        for column in (c for c, dtype in table.dtypes.items() if dtype.kind in "OU"):
            table[column] = table[column].map(_as_text)
        content.write(table.to_csv(index=False).encode("utf-8-sig"))  # the mark is for Excel
    else:
        figure.savefig(content, format=kind, dpi=300, bbox_inches="tight")
    with path.open("wb" if replace else "xb") as file:
        file.write(content.getvalue())
    return path


def _as_text(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and NOT_TEXT.match(value) else value
