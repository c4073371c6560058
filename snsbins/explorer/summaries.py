"""What is said beside the plot, and of each dot."""

from __future__ import annotations

from dataclasses import replace
from html import escape
from typing import Any

import pandas as pd

from .._fitting.estimate import Estimate
from .._messages import as_stored, plural, show
from .._record import Record
from .._results.charting import slopes_of
from .._results.describing import jumps_in_words, slopes
from .._results.recording import limits_at_dots
from .._results.verdicts import comparison, shown_pvalue, usual_tests
from .panel import in_menu_words
from .session import View


def _name(record: Record) -> str:
    return ", ".join(str(as_stored(level)) for level in record.levels.values())


def _named(record: Record, text: str) -> str:
    return f"{_name(record)}: {text}" if record.levels else text


def _paragraph(title: str, lines: list[str]) -> str:
    body = escape("\n".join(lines)).replace("\n", "<br>")
    return f"<p><strong>{title}</strong><br>{body}</p>" * bool(lines)


def summary(view: View) -> str:
    fits = view.layers[0].fits
    overlays = [_named(r, slopes(replace(r, slopes=slopes_of(e)))) for r, e in fits if e.overlay]
    jumps = [_named(record, jump) for record, _ in fits for jump in jumps_in_words(record)]
    lost = [f"{name} is {why}: {n:,}" for name, why, n in view.grouping.dropped]
    lost += [f"by the filters: {view.filtered:,}"] * bool(view.filtered)
    return (
        _paragraph("Overlay", overlays)
        + _paragraph("Jump (s.e.)", jumps)
        + _paragraph("Rows dropped", lost)
    )


def tests(view: View) -> str:
    """Return a table of p-values for each curve, one below another, and one for their pairs."""
    fits, html, notes = view.layers[0].fits, "", []
    for record, estimate in fits:
        table, said = usual_tests(record, estimate, level=False)
        html += _p_values(_levels(record) or "The curve", table.set_index("null")["pvalue"])
        notes += said
    if len(fits) > 1 and not view.facets and view.grouping.by == "levels":
        try:
            pairs, said = comparison({_name(r): e for r, e in fits}, "two-sided")
            notes += said
            pvalues = pairs.set_index(pairs["a"] + " and " + pairs["b"])["pvalue"]
            html += _p_values(f"The same curve, by {record.names.label('hue')}", pvalues)
        except ValueError as error:
            notes.append(str(error))
    return f"<strong>Tests: small p rejects</strong>{html}" + _paragraph(
        "Notes", list(map(in_menu_words, dict.fromkeys(notes)))
    )


def _levels(record: Record) -> str:
    names, levels = record.names, record.levels.items()
    return ", ".join(f"{names.label(role)} = {as_stored(level)}" for role, level in levels)


def _p_values(title: str, pvalues: pd.Series) -> str:
    table = pvalues.rename_axis(None).to_frame("p").rename_axis(columns=title)
    return table.to_html(border=0, na_rep="", float_format=shown_pvalue, classes="snsbins-tests")


def _short(value: Any) -> str:
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        return show(value).split(".")[0]
    return (
        (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}")
        if isinstance(value, float)
        else str(value)
    )


def about_dots(record: Record, estimate: Estimate) -> list[str]:
    """For each dot: its range, rows, value and interval."""
    names, limits = record.names, {}
    if estimate.inference is not None:
        table = limits_at_dots(estimate)
        limits = dict(zip(table.index, zip(table["lower"], table["upper"])))
    texts = []
    for i, (_, left, right, n, x, y) in enumerate(record.dots.itertuples(index=False)):
        point = (
            estimate.partition.points[estimate.bins[i]]
            and estimate.group.sample.x.values is not None
        )
        lines = [
            _name(record),
            f"{names.label('x')}: "
            + (_short(x) if point else f"{_short(left)} to {_short(right)}"),
        ]
        lines += [plural(n, "row"), f"{names.label('y')}: {_short(y)}"]
        if i in limits:
            lines.append(
                f"{100 * estimate.options.level:g}% interval: {' to '.join(map(_short, limits[i]))}"
            )
        texts.append("\n".join(filter(None, lines)))
    return texts


def dots_table(view: View) -> pd.DataFrame:
    """The dots of every curve, with their pointwise limits if there are any."""
    tables = []
    for record, estimate in view.layers[-1].fits:
        table, names = record.dots.copy(), record.names
        if estimate.inference is not None:
            table = table.join(limits_at_dots(estimate)[["lower", "upper"]])
        for role, level in reversed(record.levels.items()):
            table.insert(
                0, role if names.label(role) in table else names.label(role), [level] * len(table)
            )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
