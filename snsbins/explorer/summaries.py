"""What is said beside the plot, and of each dot."""

from __future__ import annotations

from html import escape
from typing import Any

import pandas as pd

from .._fitting.estimate import Estimate
from .._messages import as_stored, plural, show
from .._results.coefficients import jumps_in_words, slopes
from .._results.tables import Report, dropped, limits_at_dots
from .._results.verdicts import comparison, shown_pvalue, usual_tests
from .panel import in_menu_words
from .session import View


def _name(estimate: Estimate) -> str:
    return ", ".join(str(as_stored(level)) for level in estimate.group.key)


def _named(estimate: Estimate, text: str) -> str:
    return f"{_name(estimate)}: {text}" if estimate.group.key else text


def _paragraph(title: str, lines: list[str]) -> str:
    body = escape("\n".join(lines)).replace("\n", "<br>")
    return f"<p><strong>{title}</strong><br>{body}</p>" * bool(lines)


def summary(view: View) -> str:
    estimates = [report.estimate for report in view.layers[0].fits]
    overlays = [_named(e, slopes(e)) for e in estimates if e.overlay]
    jumps = [_named(e, jump) for e in estimates for jump in jumps_in_words(e)]
    lost = [f"{name} is {why}: {n:,}" for (name, why), n in dropped(view.study, None).items()]
    lost += [f"by the filters: {view.filtered:,}"] * bool(view.filtered)
    return (
        _paragraph("Overlay", overlays)
        + _paragraph("Jump (s.e.)", jumps)
        + _paragraph("Rows dropped", lost)
    )


def tests(view: View) -> str:
    """Return a table of p-values for each curve, one below another, and one for their pairs."""
    estimates, html, notes = [report.estimate for report in view.layers[0].fits], "", []
    for estimate in estimates:
        table, said = usual_tests(estimate, level=False)
        html += _p_values(_levels(estimate) or "The curve", table.set_index("null")["pvalue"])
        notes += said
    if len(estimates) > 1 and not view.facets and not view.study.curves_share_rows:
        try:
            pairs, said = comparison({_name(e): e for e in estimates}, "two-sided")
            notes += said
            pvalues = pairs.set_index(pairs["a"] + " and " + pairs["b"])["pvalue"]
            html += _p_values(f"The same curve, by {view.study.names.label('hue')}", pvalues)
        except ValueError as error:
            notes.append(str(error))
    return f"<strong>Tests: small p rejects</strong>{html}" + _paragraph(
        "Notes", list(map(in_menu_words, dict.fromkeys(notes)))
    )


def _levels(estimate: Estimate) -> str:
    names = estimate.study.names
    levels = zip(names.groups, estimate.group.key)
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


def about_dots(report: Report) -> list[str]:
    """For each dot: its range, rows, value and interval."""
    estimate = report.estimate
    names, limits = estimate.study.names, {}
    if estimate.inference is not None:
        table = limits_at_dots(estimate)
        limits = dict(zip(table.index, zip(table["lower"], table["upper"])))
    texts = []
    for i, (_, left, right, n, x, y) in enumerate(report.dots.itertuples(index=False)):
        point = (
            estimate.partition.points[estimate.bins[i]]
            and estimate.group.sample.x.values is not None
        )
        lines = [
            _name(estimate),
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
    for report in view.layers[-1].fits:
        estimate, table = report.estimate, report.dots.copy()
        if estimate.inference is not None:
            table = table.join(limits_at_dots(estimate)[["lower", "upper"]])
        names = estimate.study.names
        for role, level in reversed(list(zip(names.groups, estimate.group.key))):
            table.insert(
                0, role if names.label(role) in table else names.label(role), [level] * len(table)
            )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
