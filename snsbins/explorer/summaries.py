"""What is said beside the plot, and of each dot."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from html import escape
from typing import Any

import pandas as pd

from .._engine.threads import one_blas_thread
from .._messages import as_stored, catching_notes, plural, show
from .._record import Record
from .._results.averages import average_of
from .._results.charting import slopes_of
from .._results.describing import jumps_in_words, slopes, y_label
from .._results.publishing import published
from .._results.source import Source
from .._results.verdicts import comparison, p_in_words, shown_pvalue, usual_tests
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
        if "Difference" in record.facts.words and "Reference" not in record.facts.words:
            try:
                html += _average(record, average_of(source, None).iloc[0])
            except ValueError as error:
                notes.append(str(error))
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


def _average(record: Record, average: pd.Series) -> str:
    estimate, lower, upper = (short(average[name]) for name in ("estimate", "lower", "upper"))
    interval = f"{100 * record.options.level:g}% interval {lower} to {upper}"
    what = record.ratio or "difference"
    return _paragraph(
        f"Average {what}, {record.facts.contrast}",
        [f"{estimate} ({interval}), {p_in_words(average['pvalue'])}"],
    )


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


def short(value: Any) -> str:
    """Return a value to about four digits. Those of four take no comma, as they may be years."""
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        return show(value).split(".")[0]
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 9999.95 else f"{value:.{4 + (abs(value) >= 1000)}g}"


def _span(left: Any, right: Any) -> str:
    """`min_count` withholds the outermost edges."""
    ends = [(word, end) for word, end in (("from", left), ("up to", right)) if pd.notna(end)]
    if len(ends) < 2:
        return "".join(f"{word} {short(end)}" for word, end in ends)
    return f"{short(left)} to {short(right)}"


def _kind_of_interval(record: Record) -> str:
    options = record.options
    if options.ci == "se":
        return "\N{PLUS-MINUS SIGN} 1 standard error"
    of_the_curve = (
        options.has_intervals and not options.about_the_dots and not record.facts.discrete
    )
    return f"{100 * options.level:g}% interval{' of the curve, bias-corrected' * of_the_curve}"


@one_blas_thread()
def dots_with_limits(source: Source) -> pd.DataFrame:
    """Return the dots, with their intervals as drawn, or else with those of ci="ordinary"."""
    with catching_notes():  # the picture has given them
        limits, record = source.intervals(), published(source)
    limits = limits if limits is None else limits[record.dots["y"].notna()[limits.index]]
    return record.dots.copy() if limits is None else record.dots.join(limits[["lower", "upper"]])


def about_dots(record: Record, source: Source, pinned: bool) -> list[str]:
    """Return, for each dot: its range, rows, value and interval."""
    names, texts = record.names, []
    value = y_label([record]).split(",\n")[0] or names.label("y")  # the contrast has its own line
    for dot in dots_with_limits(source).itertuples():
        span = short(dot.x) if record.one_value[dot.Index] else _span(dot.left, dot.right)
        lines = [
            "pinned" * pinned,
            _name(record),
            "residualized" * (record.options.adjust != "joint"),
        ]
        lines += [f"{names.label('x')}: {span}", plural(dot.n, "row")]
        lines.append(f"{value}: {short(dot.y)}")
        if pd.notna(getattr(dot, "lower", None)):
            lines.append(f"{_kind_of_interval(record)}: {_span(dot.lower, dot.upper)}")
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
