"""Every test of shape, and of equal curves, as HTML."""

from __future__ import annotations

from html import escape

from .._fitting.comparing import compare
from .._fitting.testing import Tester
from .._options.nulls import SHAPES, check_null
from .._results.tables import Report
from .._results.verdicts import shape_test_of


def verdicts(fits: list[Report]) -> str:
    lines: list[str] = []
    notes: list[str] = []
    for estimate in (fit.estimate for fit in fits):
        hue = estimate.study.names.label("hue")
        lines += [f"<b>{escape(f'{hue} = {level}')}</b>" for level in estimate.group.key]
        for null in SHAPES:
            try:
                lines.append(
                    escape(
                        repr(
                            shape_test_of(
                                Tester(estimate, notes),
                                null,
                                check_null(null, estimate.options.small_sample),
                            )
                        )
                    )
                )
            except ValueError as error:
                lines.append(escape(f"No test of {null!r}: {error}"))
    if len(fits) > 1:
        pairs = compare(
            {fit.estimate.group.key[0]: fit.estimate for fit in fits}, "two-sided", notes
        )
        lines += ["<b>Equal curves</b>", pairs.to_html(index=False, border=0)]
    lines += map(escape, dict.fromkeys(notes))
    return "".join(f"<p>{line}</p>" for line in lines)
