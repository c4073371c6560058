"""Write a state as the call that draws it."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .._messages import show, users_frame
from .._options.keywords import Options, VariableRoles
from .._reading.other_frames import is_dataset
from ..plotting.axes import as_typed
from ..plotting.style import Style

KEYWORDS = {
    field.name: field.default
    for kind in (VariableRoles, Options, Style)
    for field in fields(kind)
    if field.name != "z"
}
AXES = dict.fromkeys(["xlim", "ylim", "xlabel", "ylabel", "title"])
CONTRASTS = {"minus": None, "relative_to": None, "ratio": False}
DEFAULTS = KEYWORDS | AXES | CONTRASTS | {"filters": None}
STYLES = {field.name: field.default for field in fields(Style)}
PLACEHOLDER = "YOUR_FRAME"  # for one that has no name, as any other name could hold other rows
MATHEMATICS = re.compile(r"\\\$|\$(?!\d)[^$]*[\\^_][^$]*\$")
IMPORTS = {
    "datetime": "import datetime",
    "decimal": "import decimal",
    "np": "import numpy as np",
    "pd": "import pandas as pd",
}


def literal(value: Any) -> str:
    """Python source for a value. A function is given by its name."""
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return f"pd.Timestamp({show(pd.Timestamp(value))!r})"
    if isinstance(value, np.timedelta64 | pd.Timedelta):
        return f"pd.Timedelta({show(pd.Timedelta(value))!r})"
    if isinstance(value, dt.datetime):
        return f"datetime.datetime.fromisoformat({str(value)!r})"
    if isinstance(value, pd.Period):
        return f"pd.Period({show(value.start_time)!r}, {value.freqstr!r})"
    if isinstance(value, pd.Interval):
        return f"pd.Interval({literal(value.left)}, {literal(value.right)}, {value.closed!r})"
    if isinstance(value, Decimal):
        return f"decimal.{value!r}"
    if isinstance(value, np.generic):
        return literal(value.item())
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(literal, value)) + (",)" if len(value) == 1 else ")")
    if isinstance(value, list | np.ndarray | pd.Index | pd.Series):
        return "[" + ", ".join(map(literal, value)) + "]"
    if callable(value):
        name = getattr(value, "__name__", "")
        if getattr(np, name, None) is value:
            return f"np.{name}"
        return name if name.isidentifier() else "your_function"
    return repr(value)


def same(a: Any, b: Any) -> bool:
    """Whether two keyword values mean the same; unlike ==, True is not 1 and arrays are fine."""
    return a is b or (not callable(a) and not callable(b) and literal(a) == literal(b))


@dataclass(frozen=True)
class Origin:
    """The user's frame in code: as it is, and as a frame that can be filtered."""

    name: str
    eager: str  # a Polars frame if `polars`, and otherwise a pandas one
    polars: Any  # the frame, if it is one

    @classmethod
    def of(cls, data: Any) -> Origin:
        frame, _ = users_frame()
        # A local name hides a global one.
        names = {**frame.f_globals, **frame.f_locals} if frame else {}
        holders = (k for k, value in names.items() if value is data and k[0] not in "_@.")
        name, package = next(holders, PLACEHOLDER), type(data).__module__.split(".")[0]
        if isinstance(data, pd.DataFrame):
            return cls(name, name, None)
        if package == "polars":
            return cls(name, f"{name}.collect()" if hasattr(data, "collect") else name, data)
        if package == "pyarrow":  # as floats, large ids would merge
            table = f"{name}.to_table()" if is_dataset(data) else name
            return cls(name, f"{table}.to_pandas(integer_object_nulls=True)", None)
        method = next((m for m in ("to_pandas", "df") if hasattr(data, m)), None)
        return cls(name, f"{name}.{method}()" if method else f"pd.DataFrame({name})", None)


def with_imports(lines: list[str]) -> str:
    """So that the code needs only the frame and `sb`."""
    unquoted = re.sub(r"""(['"])(?:\\.|(?!\1).)*\1""", "", "\n".join(lines))
    needed = [line for name, line in IMPORTS.items() if re.search(rf"(?<![\w.]){name}\.", unquoted)]
    return "\n".join(needed + lines)


def reopening(state: Mapping[str, Any], origin: Origin) -> str:
    """The code that opens the explorer in this state."""
    later = {key: DEFAULTS[key] for key in ("row", "col", "filters", *CONTRASTS, *AXES)}
    at_once = {key: default for key, default in KEYWORDS.items() if key not in later}
    opening = f"sb.explore({', '.join([origin.name, *changed(state, at_once)])})"
    if not (updates := changed(state, later)):
        return with_imports([opening])
    return with_imports([f"ui = {opening}", f"ui.update({', '.join(updates)})", "ui"])


def changed(state: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [f"{k}={literal(state[k])}" for k in defaults if not same(state[k], defaults[k])]


def axes_settings(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return what to `set` on the Axes. Dollar signs are dollars, unless TeX lies between them."""
    settings = {name: state[name] for name in AXES if state[name] is not None}
    for name in settings.keys() & {"xlabel", "ylabel", "title"}:
        if not MATHEMATICS.search(text := str(settings[name])):
            settings[name] = as_typed(text)
    return settings


@dataclass(frozen=True)
class Step:
    """A call of `difference` or `relative_to`, to be both run and written."""

    method: str
    arguments: tuple
    keywords: dict[str, Any]

    def __call__(self, result: Any) -> Any:
        return getattr(result, self.method)(*self.arguments, **self.keywords)

    def __str__(self) -> str:
        keywords = (f"{key}={literal(value)}" for key, value in self.keywords.items())
        return f".{self.method}({', '.join([*map(literal, self.arguments), *keywords])})"


def call(
    state: Mapping[str, Any], steps: Sequence[Step], data: str, last: bool, **more: Any
) -> str:
    """The `last` call of a picture also sets its axes."""
    faceted = state["row"] is not None or state["col"] is not None
    if steps:
        fitting = changed(state, {key: KEYWORDS[key] for key in KEYWORDS if key not in STYLES})
        text = f"sb.binscatter({', '.join([f'data={data}', *fitting])})"
        text += f"{''.join(map(str, steps))}.plot({', '.join(changed(state, STYLES))})"
    else:
        keywords = [f"data={data}", *changed(state, KEYWORDS), *changed(more, dict.fromkeys(more))]
        text = f"sb.{'binscattergrid' if faceted else 'binscatterplot'}({', '.join(keywords)})"
    settings = axes_settings(state) if last else {}
    above_all = settings.pop("title", None) if faceted else None
    if axes := changed(AXES | settings, AXES):
        text += f".set({', '.join(axes)})"
    if above_all is not None:
        text += f".apply(lambda grid: grid.figure.suptitle({above_all!r}, y=1)).tight_layout()"
    return text
