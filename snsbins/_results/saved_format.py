"""Records as the JSON document of docs/saving.md, and back.

A released version is permanent: a change to what is written needs a new one, and must still read
the old ones. Version 2 adds ratios, three kinds of `ci`, and quantiles that are withheld.
"""

from __future__ import annotations

import datetime as dt
import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from .._extensions.models.links import LINKS
from .._messages import warn
from .._options.keywords import MAX_BINS, MAX_CURVES, MAX_DEGREE, Options, choice, whole
from .._reading.axis import Axis
from .._reading.table import Names
from .._reading.values import days
from .._record import CurveLevels, Dropped, Facts, Imse, Polynomials, Record, as_numbers
from .._typing import Array

MAX_ROUNDING_SHARE = 0.02  # of the dots' range, by which rounding may move one without a warning
OPTIONS = [
    "quantile",
    "family",
    "spread",
    "min_count",
    "degree",
    "smooth",
    "deriv",
    "line",
    "ci",
    "level",
    "bias_correct",
    "small_sample",
    "vce",
    "logx",
    "logy",
    "adjust",
]
COLUMNS = {
    "dots": "bin left right n x y weight one_value",
    "intervals": "x y se lower upper",
    "band": "x y se lower upper piece ribbon whole_ribbon",
    "line": "x y piece",
    "overlay": "x y piece",
    "overlay_coef": "term coef se",
    "spread": "x lower upper",
    "jumps": "cutoff left right jump se lower upper",
    "overlay_by_rank": "x y piece",
    "slopes": "term coef se",
    "histogram": "left right n",
    "whole_histogram": "left right n",
}
# The three tables of the band share most rows, so a row gives its piece in each that has it.
BANDS = {"band": "piece", "ribbon": "ribbon", "whole_ribbon": "whole_ribbon"}
LIMITS = ["x", "y", "se", "lower", "upper"]
WHOLE_NUMBERS = ("bin", "n", "one_value", *BANDS.values())

SavedCurves = list[tuple[Record, dict[str, Imse]]]  # each with what its selectors found
RENAMED_FREQUENCIES = list(zip("AHTSLUN", ("Y", "h", "min", "s", "ms", "us", "ns")))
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


def on_its_own(record: Record) -> Record:
    """Return one level's record with no word of the other levels."""
    orders = {role: [level] for role, level in record.levels.items()}
    rows = record.n_obs + record.n_dropped
    grouping = replace(record.grouping, orders=orders, n_rows=rows, dropped=record.dropped)
    return replace(record, grouping=grouping)


def document_of(
    curves: Sequence[tuple[Record, dict[str, Imse]]], digits: int | None
) -> dict[str, Any]:
    document = Writer(curves[0][0].axis, digits).document(list(curves))
    if digits:
        for (exact, _), (rounded, _) in zip(curves, curves_in(document)):
            warn(_moved_by_rounding(exact, rounded, digits))
    return document


def _moved_by_rounding(exact: Record, rounded: Record, digits: int) -> list[str]:
    notes = []
    for role in "xy":
        before, after = (as_numbers(record.dots[role]) for record in (exact, rounded))
        if np.abs(after - before).max() > MAX_ROUNDING_SHARE * np.ptp(before) > 0:
            notes.append(
                f"Rounding to digits={digits} moves the dots visibly along "
                f"{exact.names.label(role)!r}, whose values differ only in their later digits. "
                "Give more `digits`, or subtract a round number from that column first."
            )
    return notes


@dataclass(frozen=True)
class Writer:
    axis: Axis
    digits: int | None  # significant ones

    def document(self, curves: SavedCurves) -> dict[str, Any]:
        axis, grouping = self.axis, curves[0][0].grouping
        return {
            "axis": {
                "kind": axis.kind,
                "zone": zone_name(axis.zone),
                "single": bool(axis.single),
                "unit": axis.unit,
                "categories": list(map(label_to_json, axis.categories)),
            },
            "grouping": {
                "by": grouping.by,
                "orders": {k: list(map(label_to_json, v)) for k, v in grouping.orders.items()},
                "numeric_hue": grouping.numeric_hue,
                "n_rows": int(grouping.n_rows),
                "dropped": _dropped_to_json(grouping.dropped),
            },
            "curves": [self.curve(record, selection) for record, selection in curves],
        }

    def curve(self, record: Record, selection: dict[str, Imse]) -> dict[str, Any]:
        names, options, facts = record.names, record.options, record.facts
        tables = {name: getattr(record, name) for name in COLUMNS}
        tables |= {
            "dots": record.dots.assign(weight=record.weights, one_value=record.one_value),
            "band": _merged(record),
        }
        return {
            "levels": {role: label_to_json(level) for role, level in record.levels.items()},
            "names": {
                **{role: label_to_json(name) for role, name in names.single.items()},
                "controls": list(map(label_to_json, names.controls)),
                "absorb": names.effects,
                "cluster": names.clusters,
                "y_level": label_to_json(names.y_level),
            },
            "options": {name: getattr(options, name) for name in OPTIONS}
            | {"average": options.at == "average"},
            "facts": asdict(facts) | {"slope_kept": self.number(facts.slope_kept)},
            "n_obs": int(record.n_obs),
            "n_dropped": int(record.n_dropped),
            "dropped": _dropped_to_json(record.dropped),
            "critical_value": self.number(record.critical_value),
            "cutoffs": self.positions(record.cutoffs),
            "steps": bool(record.steps),
            "selection": {
                selector: {name: self.number(value) for name, value in asdict(imse).items()}
                | {"count": imse.count}
                for selector, imse in selection.items()
            },
            "band_edges": None if record.band_edges is None else self.scaled(record.band_edges),
            "fit": self.polynomials(record.polynomials),
            **{name: self.table(name, table) for name, table in tables.items()},
        }

    def polynomials(self, fit: Polynomials) -> dict[str, Any]:
        by_bin = zip(self.scaled(fit.origins), map(self.numbers, fit.coefficients.T))
        averaged = () if fit.averaged_over is None else fit.averaged_over.T
        return {
            "link": fit.link,
            "deriv": fit.deriv,
            "offset": self.number(fit.offset),
            "edges": self.scaled(fit.edges),
            "opens": np.flatnonzero(fit.opens).tolist(),
            "support": self.scaled(fit.support),
            "polynomials": [[j, origin, *terms] for j, (origin, terms) in enumerate(by_bin)],
            "averaged_over": list(map(self.numbers, averaged)),
        }

    def table(self, name: str, table: pd.DataFrame | None) -> dict[str, list] | None:
        if table is None:
            return None
        table, names, columns = table.reset_index(), COLUMNS[name].split(), []
        for column in names:
            if column == "term":
                columns.append(table[column].tolist())
            elif column in WHOLE_NUMBERS:
                columns.append([None if np.isnan(v) else int(v) for v in table[column]])
            else:
                write = self.positions if _holds_x(name, column) else self.numbers
                columns.append(write(table[column]))
        return {"columns": names, "rows": list(map(list, zip(*columns)))}

    def positions(self, x: Any) -> list:
        """Return values of x in the user's units."""
        if self.axis.kind == "category":
            return list(map(label_to_json, x))
        if self.axis.kind == "date":
            moments = pd.DatetimeIndex(x)
            moments = moments.tz_convert("UTC") if self.axis.zone else moments
            return [None if pd.isna(moment) else moment.isoformat() for moment in moments]
        return self.numbers(days(pd.TimedeltaIndex(x)) if self.axis.kind == "duration" else x)

    def scaled(self, x: Array) -> list:
        """Return values of x on the scale of estimation. A date has no significant digits."""
        return (Writer(self.axis, None) if self.axis.kind == "date" else self).numbers(x)

    def numbers(self, values: Any) -> list:
        return list(map(self.number, np.asarray(values, float).tolist()))

    def number(self, value: float | None) -> float | str | None:
        if value is None or value != value:
            return None
        value = float(f"{value:.{self.digits}g}" if self.digits else value)
        return {np.inf: "Inf", -np.inf: "-Inf"}.get(value, value)


def _holds_x(table: str, column: str) -> bool:
    return column in ("x", "cutoff") or (column in ("left", "right") and table != "jumps")


def _dropped_to_json(dropped: Dropped) -> list:
    return [[label_to_json(column), why, int(rows)] for column, why, rows in dropped]


def _merged(record: Record) -> pd.DataFrame | None:
    if record.band is None:
        return None
    rows: dict[tuple, dict] = {}
    for name, column in BANDS.items():
        table = getattr(record, name)
        repeats = table[LIMITS].groupby(LIMITS, dropna=False, observed=True).cumcount()
        for row, repeat in zip(table.to_dict("records"), repeats):
            piece = row.pop("piece")
            rows.setdefault((*row.values(), repeat), row)[column] = piece
    merged = pd.DataFrame(rows.values(), columns=COLUMNS["band"].split())
    types = {"x": record.band["x"].dtype} | dict.fromkeys(BANDS.values(), float)
    return merged.astype(types).sort_values("x", kind="stable")


class _Fields(dict):
    """An object of the document, which notes the path to the field that was last read."""

    def __init__(self, fields: dict, path: tuple[str, ...], last_read: list[str]) -> None:
        super().__init__(fields)
        self.path, self.last_read = path, last_read

    def __getitem__(self, name: str) -> Any:
        value, path = super().__getitem__(name), (*self.path, name)
        self.last_read[:] = path
        if name == "curves" and isinstance(value, list):
            return [_Fields(curve, (), self.last_read) for curve in value]
        return _Fields(value, path, self.last_read) if isinstance(value, dict) else value


def curves_in(document: dict[str, Any]) -> SavedCurves:
    """Return the curves. A damaged document raises a KeyError, or an error that names the field."""
    last_read: list[str] = []
    try:
        return _curves(_Fields(document, (), last_read))
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{str(error).rstrip('.')} (at `{'.'.join(last_read)}`)") from None


def _curves(document: dict[str, Any]) -> SavedCurves:
    given, common = document["axis"], document["grouping"]
    axis = Axis(
        choice("kind", given["kind"], ("number", "log", "category", "date", "duration")),
        zone_of(given["zone"]),
        _checked(given["single"], bool),
        choice("unit", given["unit"], ("s", "ms", "us", "ns")),
        tuple(map(label_from_json, given["categories"])),
    )
    grouping = CurveLevels(
        choice("by", common["by"], ("levels", "quantiles", "outcomes")),
        {role: list(map(label_from_json, order)) for role, order in common["orders"].items()},
        _checked(common["numeric_hue"], bool),
        _checked(common["n_rows"], int),
        _dropped(common["dropped"]),
    )
    if not 0 < len(document["curves"]) <= MAX_CURVES:
        raise ValueError(f"it must have from 1 to {MAX_CURVES:,} curves")
    return [(_record(c, axis, grouping), _selection(c["selection"])) for c in document["curves"]]


def _record(curve: dict[str, Any], axis: Axis, grouping: CurveLevels) -> Record:
    given, tables = curve["options"], {name: _table(name, curve[name], axis) for name in COLUMNS}
    options = Options(
        **{name: given[name] for name in OPTIONS}, at="average" if given["average"] else "mean"
    )
    dots, band = tables.pop("dots"), tables.pop("band")
    if curve["dots"] is None or dots.empty:
        raise ValueError("a curve has no dots")
    if options.spread and curve["spread"] is None:
        raise ValueError("the table is null, although `options.spread` asks for it")
    for name, column in BANDS.items():
        tables[name] = None if band is None else _one_band(band, column)
    levels = {role: label_from_json(level) for role, level in curve["levels"].items()}
    names, critical = _names(curve["names"]), curve["critical_value"]
    if any(v not in grouping.orders[k] or k not in names.single for k, v in levels.items()):
        raise ValueError("a curve's level is not among the `orders`")
    return Record(
        levels=levels,
        grouping=grouping,
        names=names,
        axis=axis,
        options=options,
        facts=_facts(curve["facts"]),
        n_obs=_checked(curve["n_obs"], int),
        n_dropped=_checked(curve["n_dropped"], int),
        dropped=_dropped(curve["dropped"]),
        critical_value=None if critical is None else float(critical),
        band_edges=None if curve["band_edges"] is None else _numbers(curve["band_edges"]),
        polynomials=_polynomials(curve["fit"]),
        dots=dots.drop(columns=["weight", "one_value"]),
        weights=dots["weight"].to_numpy(),
        one_value=dots["one_value"].to_numpy(bool),
        cutoffs=_positions(curve["cutoffs"], axis),
        steps=_checked(curve["steps"], bool),
        **tables,
    )


def _names(names: dict[str, Any]) -> Names:
    roles = ["x", "y", *(r for r in ("weights", "exposure", "hue", "row", "col") if r in names)]
    return Names(
        {role: label_from_json(names[role]) for role in roles},
        tuple(map(label_from_json, names["controls"])),
        tuple(_checked(name, str) for name in names["absorb"]),
        tuple(_checked(name, str) for name in names["cluster"]),
        label_from_json(names["y_level"]),
    )


def _facts(facts: dict[str, Any]) -> Facts:
    flags = ("discrete", "distorted", "net", "straight")
    return Facts(
        words={heading: _checked(text, str) for heading, text in facts["words"].items()},
        adjusted_for=_checked(facts["adjusted_for"], str),
        contrast=_checked(facts["contrast"], str),
        effects_held=[_checked(how, str) for how in facts["effects_held"]],
        slope_kept=float(_numbers([facts["slope_kept"]])[0]),
        clusters=[_checked(count, int) for count in facts["clusters"]],
        **{name: _checked(facts[name], bool) for name in flags},
    )


def _selection(selection: dict[str, Any]) -> dict[str, Imse]:
    terms = ("variance", "variance_power", "bias", "bias_power")
    return {
        selector: Imse(_checked(imse["count"], int), *_numbers([imse[term] for term in terms]))
        for selector, imse in selection.items()
    }


def _polynomials(fit: dict[str, Any]) -> Polynomials:
    edges, (low, high) = _numbers(fit["edges"]), _numbers(fit["support"])
    if not 2 <= len(edges) <= 2 * MAX_BINS:
        raise ValueError(f"a curve has {len(edges):,} edges")
    degree = whole("degree", len(fit["polynomials"][0]) - 3, 0, MAX_DEGREE)
    by_bin, opens = np.full((len(edges) - 1, degree + 2), np.nan), np.zeros(len(edges) - 2, bool)
    opens[[_checked(j, int) for j in fit["opens"]]] = True
    for j, *terms in fit["polynomials"]:
        by_bin[_checked(j, int)] = _numbers(terms)
    averaged = np.array([_numbers(pair) for pair in fit["averaged_over"]]).reshape(-1, 2).T
    link = choice("link", fit["link"], ("identity", "log", *LINKS))
    origins, coefficients = by_bin[:, 0], by_bin[:, 1:].T
    averaged_over = averaged.copy() if averaged.size else None
    deriv, offset = whole("deriv", fit["deriv"], 0, degree), float(fit["offset"])
    support = np.array([low, high])
    return Polynomials(
        edges, opens, support, origins, coefficients, link, averaged_over, deriv, offset
    )


def _table(name: str, table: dict[str, list] | None, axis: Axis) -> Any:
    if table is None:
        return None
    names = COLUMNS[name].split()
    columns: dict[str, Any] = {}
    if table["columns"] != names or any(len(row) != len(names) for row in table["rows"]):
        raise ValueError(f"each row of `{name}` must have the columns {', '.join(names)}")
    for i, column in enumerate(names):
        values = [row[i] for row in table["rows"]]
        if column == "term":
            columns[column] = [_checked(term, str) for term in values]
        elif column in WHOLE_NUMBERS and name != "band":
            columns[column] = np.array([_checked(value, int) for value in values], np.int64)
        else:
            columns[column] = (
                _positions(values, axis) if _holds_x(name, column) else _numbers(values)
            )
    frame = pd.DataFrame(columns)
    return frame.set_index("term") if "term" in frame else frame


def _one_band(merged: pd.DataFrame, column: str) -> pd.DataFrame:
    rows = merged.dropna(subset=column).sort_values(column, kind="stable", ignore_index=True)
    return rows[LIMITS].assign(piece=rows[column].astype(np.int64))


def _positions(values: list, axis: Axis) -> Any:
    if axis.kind == "category":
        codes = {json.dumps(label_to_json(each)): i for i, each in enumerate(axis.categories)}
        return axis.decode(np.array([codes[json.dumps(value)] for value in values], float))
    if axis.kind == "date":
        texts = ["NaT" if value is None else value.removesuffix("+00:00") for value in values]
        moments = pd.DatetimeIndex(np.array(texts, "M8[us]"))
        return moments.tz_localize("UTC").tz_convert(axis.zone) if axis.zone else moments
    return axis.decode(_numbers(values)) if axis.kind == "duration" else _numbers(values)


def _numbers(values: list) -> Array:
    return np.array([np.nan if value is None else float(value) for value in values], float)


def _dropped(dropped: list) -> Dropped:
    return [(label_from_json(c), _checked(why, str), _checked(n, int)) for c, why, n in dropped]


def _checked(value: Any, kind: type) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)  # R may write a count again as 1e+05
    if not isinstance(value, kind):
        raise TypeError(f"{str(value)[:40]!r} stands in a field of type {kind.__name__}")
    return value


def label_to_json(label: Any) -> Any:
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
        ends = [label_to_json(label.left), label_to_json(label.right)]
        return {"type": "interval", "value": ends, "closed": label.closed}
    if isinstance(label, tuple):
        return {"type": "tuple", "value": list(map(label_to_json, label))}
    if isinstance(label, bytes):
        return {"type": "bytes", "value": label.hex()}
    if isinstance(label, Fraction):
        return {"type": "fraction", "value": list(map(label_to_json, label.as_integer_ratio()))}
    for name, of_class, _ in AS_TEXT:
        if isinstance(label, of_class):
            return {"type": name, "value": str(label)}
    return _as_its_text(label)


def _as_its_text(label: Any) -> str:
    warn([f"Saved {label!r} as text, since a file cannot hold a {type(label).__name__}."])
    return str(label)


def label_from_json(value: Any) -> Any:
    if isinstance(value, list):
        raise TypeError("a list stands where a name or a level should")
    if not isinstance(value, dict):
        return value
    kind, content = value["type"], value["value"]
    if kind in ("timestamp", "datetime"):
        moment = pd.Timestamp(content).as_unit(value["unit"])
        # A zone without a name is saved as one offset, and the text's own may be a summer's.
        if value["zone"] and not re.fullmatch(r"UTC([+-].*)?", value["zone"]):
            moment = moment.tz_convert(zone_of(value["zone"]))
        return moment if kind == "timestamp" else moment.to_pydatetime()
    if kind == "duration":
        return pd.Timedelta(content).as_unit(value["unit"])
    if kind == "period":
        return _period(content, value["freq"])
    if kind == "interval":
        return pd.Interval(*map(label_from_json, content), value["closed"])
    if kind == "tuple":
        return tuple(map(label_from_json, content))
    if kind == "bytes":
        return bytes.fromhex(content)
    if kind == "fraction":
        top, bottom = map(label_from_json, content)
        return Fraction(top, bottom)
    return {name: read for name, _, read in AS_TEXT}[kind](content)


def _period(start: str, frequency: str) -> pd.Period:
    """pandas 2.2 renamed some frequencies, and each version reads only its own names."""
    count, name, anchor = re.split(r"([A-Za-z]+)", frequency, maxsplit=1)
    old, new = next((pair for pair in RENAMED_FREQUENCIES if name in pair), (name, name))
    is_new = pd.Period("2000", "Y").freqstr.startswith("Y")
    return pd.Period(start, f"{count}{new if is_new else old}{anchor}")


def zone_name(zone: dt.tzinfo | None) -> str | None:
    """Return a zone's name in the IANA database, or else its offset, such as "UTC+05:30"."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # of zoneinfo, or of pytz
    if file := getattr(zone, "_filename", None):  # of dateutil
        name = f"dateutil/{file.split('zoneinfo/')[-1]}"
    if type(zone).__name__ == "tzlocal":  # of dateutil too, and without a name
        name = os.environ.get("TZ") or str(Path("/etc/localtime").resolve())
        name = name.lstrip(":").split("zoneinfo/")[-1]
        name = name if name in available_timezones() else None
    if name and _is_zone_name(name):
        return name
    offsets = {zone.utcoffset(dt.datetime(2020, month, 1)) for month in (1, 7)}
    if len(offsets) > 1:
        warn([f"The time zone {zone!r} has no name, so the file has one offset all year."])
    return str(dt.timezone(zone.utcoffset(dt.datetime(2000, 1, 1)) or dt.timedelta()))


def zone_of(name: str | None) -> dt.tzinfo | None:
    if name is not None and not _is_zone_name(name):
        raise ValueError(f"{name!r} is not a time zone")
    return pd.Timestamp(0, tz=name).tz


def _is_zone_name(name: str) -> bool:
    """A path is none: it would be opened."""
    return bool(re.fullmatch(r"[\w+:-]+(/[\w+-]+)*", name))
