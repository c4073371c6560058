"""Names, levels, categories and time zones as JSON values, and back, with their types."""

from __future__ import annotations

import datetime as dt
import re
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from ..._messages import warn

MAX_EXACT_INTEGER = 2**53  # in JavaScript and R

# The types that their own text describes in full: each one's name, class and reader.
AS_TEXT: list[tuple[str, type, Any]] = [
    ("integer", int, int),
    ("float", float, float),
    ("complex", complex, complex),
    ("decimal", Decimal, Decimal),
    ("date", dt.date, dt.date.fromisoformat),
    ("time", dt.time, dt.time.fromisoformat),
    ("uuid", UUID, UUID),
]


def to_json(label: Any) -> Any:
    """Return a plain JSON value where that is exact, and otherwise a `type` and a `value`."""
    if isinstance(label, np.generic):
        label = pd.Series([label]).tolist()[0]
    if isinstance(label, Enum):
        return _as_its_text(label)
    if label is None or isinstance(label, str | bool):
        return label
    if isinstance(label, int | float) and abs(label) <= MAX_EXACT_INTEGER:
        return label
    if isinstance(label, dt.datetime):
        kind = "timestamp" if isinstance(label, pd.Timestamp) else "datetime"
        unit, zone = getattr(label, "unit", "us"), zone_name(label.tzinfo)
        return {"type": kind, "value": label.isoformat(), "unit": unit, "zone": zone}
    if isinstance(label, dt.timedelta):
        length = pd.Timedelta(label)
        return {"type": "duration", "value": str(length), "unit": length.unit}
    if isinstance(label, pd.Period):
        return {"type": "period", "value": label.start_time.isoformat(), "freq": label.freqstr}
    if isinstance(label, pd.Interval):
        ends = [to_json(label.left), to_json(label.right)]
        return {"type": "interval", "value": ends, "closed": label.closed}
    if isinstance(label, tuple):
        return {"type": "tuple", "value": list(map(to_json, label))}
    if isinstance(label, bytes):
        return {"type": "bytes", "value": label.hex()}
    if isinstance(label, Fraction):
        return {"type": "fraction", "value": list(map(to_json, label.as_integer_ratio()))}
    for name, of_class, _ in AS_TEXT:
        if isinstance(label, of_class):
            return {"type": name, "value": str(label)}
    return _as_its_text(label)


def _as_its_text(label: Any) -> str:
    warn([f"Saved {label!r} as text, since a file cannot hold a {type(label).__name__}."])
    return str(label)


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        raise TypeError("a list stands where a name or a level should")
    if not isinstance(value, dict):
        return value
    kind, content = value["type"], value["value"]
    if kind in ("timestamp", "datetime"):
        moment = pd.Timestamp(content).as_unit(value["unit"])
        moment = moment.tz_convert(zone_of(value["zone"])) if value["zone"] else moment
        return moment if kind == "timestamp" else moment.to_pydatetime()
    if kind == "duration":
        return pd.Timedelta(content).as_unit(value["unit"])
    if kind == "period":
        return pd.Period(content, value["freq"])
    if kind == "interval":
        return pd.Interval(*map(from_json, content), value["closed"])
    if kind == "tuple":
        return tuple(map(from_json, content))
    if kind == "bytes":
        return bytes.fromhex(content)
    if kind == "fraction":
        top, bottom = map(from_json, content)
        return Fraction(top, bottom)
    return {name: read for name, _, read in AS_TEXT}[kind](content)


def zone_name(zone: dt.tzinfo | None) -> str | None:
    """Return a zone's name in the IANA database, or else its offset, such as "UTC+05:30"."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # of zoneinfo, or of pytz
    if file := getattr(zone, "_filename", None):  # of dateutil
        name = f"dateutil/{file.split('zoneinfo/')[-1]}"
    if name and _is_zone_name(name):
        return name
    return str(dt.timezone(zone.utcoffset(dt.datetime(2000, 1, 1)) or dt.timedelta()))


def zone_of(name: str | None) -> dt.tzinfo | None:
    if name is not None and not _is_zone_name(name):
        raise ValueError(f"{name!r} is not a time zone")
    return pd.Timestamp(0, tz=name).tz


def _is_zone_name(name: str) -> bool:
    """A path is none: it would be opened."""
    return bool(re.fullmatch(r"[\w+:-]+(/[\w+-]+)*", name))
