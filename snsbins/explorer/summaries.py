"""What is said beside the plot, and of each dot."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from html import escape
from typing import Any

import pandas as pd

from .._engine.threads import one_blas_thread
from .._messages import as_stored, plural, show
from .._record import Record
from .._results.charting import slopes_of
from .._results.describing import jumps_in_words, slopes
from .._results.publishing import published
from .._results.source import Source
from .._results.verdicts import comparison, shown_pvalue, usual_tests
from .panel import in_menu_words
from .session import View


def _name(record: Record) -> str:
    return record.facts.contrast or ", ".join(str(as_stored(v)) for v in record.levels.values())


def _named(record: Record, text: str) -> str:
    return f"{_name(record)}: {text}" if _name(record) else text


def _paragraph(title: str, lines: list[str]) -> str:
    body = escape("\n".join(lines)).replace("\n", "<br>")
    return f"<p><strong>{escape(title)}</strong><br>{body}</p>" if lines else ""


def _of_which(view: View) -> str:
    return " of the joint fit" if len(view.fitted) > 1 else ""


def summary(view: View) -> str:
    overlays = [
        _named(record, slopes(replace(record, slopes=slopes_of(source))))
        for record, source in view.curves
        if record.overlay is not None
    ]
    jumps = [_named(record, jump) for record, _ in view.curves for jump in jumps_in_words(record)]
    lost = [f"{name} is {why}: {n:,}" for name, why, n in view.grouping.dropped]
    if view.filtered:
        lost.append(f"by the filters: {view.filtered:,}")
    return (
        _paragraph(f"Overlay{_of_which(view)}", overlays)
        + _paragraph("Jump (s.e.)", jumps)
        + _paragraph("Rows dropped", lost)
    )


def tests(view: View) -> str:
    """Return the verdicts on each curve, one below another, and on their pairs."""
    html, notes = "", []
    for record, source in view.curves:
        table, messages = usual_tests(source, level=bool(record.facts.contrast))
        html += _verdicts(_levels(record) or "The curve", table.itertuples(index=False))
        notes += messages
    groups = {_name(record): s.groups[0] for record, s in view.curves if not record.facts.contrast}
    if len(groups) > 1 and not view.facets and view.grouping.by == "levels":
        try:
            pairs, messages = comparison(groups, "two-sided")
            notes += messages
            rows = (
                (f"{a} and {b}", t, p, (pairs.findings or {}).get((a, b, p), "cannot be tested"))
                for a, b, t, p in pairs.itertuples(index=False)
            )
            html += _verdicts(f"The same curve, by {record.names.label('hue')}", rows)
        except ValueError as error:
            notes.append(str(error))
    notes = list(map(in_menu_words, dict.fromkeys(notes)))
    return f"<strong>Tests{_of_which(view)}</strong>{html}{_paragraph('Notes', notes)}"


def _levels(record: Record) -> str:
    named = (f"{record.names.label(k)} = {as_stored(v)}" for k, v in record.levels.items())
    return record.facts.contrast or ", ".join(named)


def _verdicts(title: str, rows: Iterable[tuple]) -> str:
    body = "".join(
        f"<tr><th>{escape(null)}</th><td>{escape(shown_pvalue(pvalue))}</td></tr>"
        f'<tr><td colspan="2" class="snsbins-verdict">{escape(verdict)}</td></tr>'
        for null, _, pvalue, verdict in rows
    )
    head = f"<thead><tr><th>{escape(title)}</th><th>p</th></tr></thead>"
    return f'<table class="snsbins-tests">{head}<tbody>{body}</tbody></table>'


def _short(value: Any) -> str:
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        return show(value).split(".")[0]
    return (
        (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}")
        if isinstance(value, float)
        else str(value)
    )


@one_blas_thread()
def dots_with_limits(source: Source) -> pd.DataFrame:
    """Return the dots, with the limits that ci="pointwise" gives them unless there are none."""
    limits, record = source.intervals(), published(source)
    limits = limits if limits is None else limits[record.dots["y"].notna()[limits.index]]
    return record.dots.copy() if limits is None else record.dots.join(limits[["lower", "upper"]])


def about_dots(record: Record, source: Source) -> list[str]:
    """Return, for each dot: its range, rows, value and interval."""
    names, texts = record.names, []
    for dot in dots_with_limits(source).itertuples():
        span = (
            _short(dot.x)
            if record.one_value[dot.Index]
            else f"{_short(dot.left)} to {_short(dot.right)}"
        )
        lines = [_name(record), "residualized" if record.options.adjust != "joint" else ""]
        lines += [f"{names.label('x')}: {span}", plural(dot.n, "row")]
        lines.append(f"{names.label('y')}: {_short(dot.y)}")
        if pd.notna(getattr(dot, "lower", None)):
            level = f"{100 * record.options.level:g}%"
            lines.append(f"{level} interval: {_short(dot.lower)} to {_short(dot.upper)}")
        texts.append("\n".join(filter(None, lines)))
    return texts


def dots_table(view: View) -> pd.DataFrame:
    """Return the dots of every curve, each labelled."""
    tables = []
    for record, source in (curve for layer in view.layers for curve in layer.curves):
        table, names = dots_with_limits(source), record.names
        for role, level in reversed(record.levels.items()):
            name = role if names.label(role) in table else names.label(role)
            table.insert(0, name, [level] * len(table))
        if len(view.layers) > 1 or record.facts.contrast:
            label = "residualized" if record.options.adjust != "joint" else "joint"
            table.insert(0, "curve", record.facts.contrast or label, allow_duplicates=True)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
