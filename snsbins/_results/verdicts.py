"""The outcome of a test, in words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.threads import one_blas_thread
from .._extensions.finite_sample.student import MAX_SCORE
from .._fitting.comparison import compare
from .._fitting.fitted_curve import Estimate
from .._fitting.shape_tests import Finding
from .._messages import as_stored, listing, plural, show
from .._options.keywords import SHAPES, Null, check_null
from .._reading.axis import place
from .._record import Record
from .._typing import Alternative, Form, Method, Shape
from ..estimation.sample import EstimationError
from .describing import statistic
from .source import Source

# What each named null says that the curve does not do.
DEPARTURES = {
    "constant": "changes",
    "linear": "is curved",
    "increasing": "falls anywhere",
    "decreasing": "rises anywhere",
    "convex": "curves downward",
    "concave": "curves upward",
    "positive": "lies below 0",
    "negative": "lies above 0",
}


FITTED_FORM = (
    " This fits an intercept and a slope. To test that the curve is that very function, write "
    '.test("equal", against=...).'
)


@dataclass(frozen=True, repr=False)
class ShapeTest:
    """The outcome of `Binscatter.test`. Its repr says in a sentence what was found, and where.

    Attributes
    ----------
    statistic : float
        The most extreme t-statistic, of the contrasts or along the curve: the largest in absolute
        value for a two-sided null, the least for "increasing", "convex" and "positive", and the
        greatest for their opposites. With `lp`, the norm of those that speak against the null.
        With `small_sample=True` it stops at 37, and is then shown as a bound.
    pvalue : float
        The simulated probability of a statistic as extreme if the null holds. It is never below
        one over the number of draws.
    null : str, int or callable
        The null as it was given.
    n_bins : int
        The number of bins that the test used.
    method : {"contrasts", "derivative"}
        The method used.
    """

    statistic: float
    pvalue: float
    null: Shape | Form
    n_bins: int
    method: Method
    _finding: str = field(compare=False)
    _claim: str = field(compare=False)
    _size: float = field(compare=False)

    def __repr__(self) -> str:
        verdict = "reject" if self.pvalue < self._size else "do not reject"
        return (
            f"At the {100 * self._size:.3g}% level, the data {verdict} that {self._claim} "
            f"({p_in_words(self.pvalue)}; statistic {shown_statistic(self.statistic)}, "
            f"{plural(self.n_bins, 'bin')})"
            + (f": {self._finding}." if verdict == "reject" else ".")
            + (FITTED_FORM if callable(self.null) else "")
        )


class TestTable(pd.DataFrame):
    """Numbers as in any frame, but shown as the bounds that the most extreme ones are.

    A comparison is shown with its `findings`, which are no column: by (a, b, pvalue), in words.
    """

    __test__ = False  # for pytest
    _metadata: ClassVar = ["findings"]
    findings: dict[tuple, str] | None = None

    @property
    def _constructor(self) -> type[TestTable]:
        """A table that is filtered or sorted is still shown so."""
        return TestTable

    def _shown(self) -> pd.DataFrame:
        shown = pd.DataFrame(self, copy=True)
        if not shown.columns.is_unique:
            return shown
        if self.findings and {"a", "b", "pvalue"} <= set(shown) and "verdict" not in shown:
            keys = zip(shown["a"], shown["b"], shown["pvalue"])
            shown["verdict"] = [self.findings.get(key, "") for key in keys]
        for name, show_number in (("statistic", shown_statistic), ("pvalue", shown_pvalue)):
            if name in shown and shown[name].dtype.kind == "f":
                shown[name] = shown[name].astype(float).map(show_number)
        return shown

    def __repr__(self) -> str:
        shown = self._shown()
        if "verdict" in shown and len(shown) and shown.columns.is_unique:
            verdicts = shown["verdict"].astype(object).fillna("").astype(str)
            shown["verdict"] = verdicts.str.ljust(verdicts.str.len().max())
        with pd.option_context("display.max_colwidth", None):
            lines = shown.to_string(
                justify="left", max_rows=pd.options.display.max_rows
            ).splitlines()
        return "\n".join(line.rstrip() for line in lines)

    def _repr_html_(self) -> str | None:
        with pd.option_context("display.max_colwidth", None):
            html = self._shown()._repr_html_()
        return html and f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def shown_pvalue(pvalue: float) -> str:
    """The simulation cannot tell smaller ones apart."""
    return "" if np.isnan(pvalue) else "< 0.001" if pvalue < 0.001 else f"{pvalue:.3f}"


def shown_statistic(value: float) -> str:
    if abs(abs(value) - MAX_SCORE) < 1e-6:
        return f"> {MAX_SCORE:g}" if value > 0 else f"< {-MAX_SCORE:g}"
    return "" if np.isnan(value) else f"{value:.2f}"


def p_in_words(pvalue: float) -> str:
    return f"p = {shown_pvalue(pvalue)}".replace("= <", "<")


def shape_test_of(
    record: Record, test: Callable[[Null], Finding], given: Shape | Form, null: Null
) -> tuple[ShapeTest, list[str]]:
    with one_blas_thread():
        result = test(null)
    y, logy, words = record.names.label("y"), record.options.logy, record.facts.words
    of_index = logy or (bool(null.deriv) and "Difference" not in words)
    what = f"{statistic(record, of_index)} of {f'log({y})' if logy else y}"
    if record.ratio:  # a relative curve's shape is tested on the curve, which is the same test
        what = f"log {record.ratio} of {y}"
    what += f", {record.facts.contrast}," if record.facts.contrast else ""
    claim = f"the {what} is {_claim(record, given, null)}{_range_in_words(record, null)}"
    where = place(record.names.label("x"), record.axis, result.where, _spread_of_x(record))
    finding, size = _departure(result, null) + where, round(1 - record.options.level, 12)
    return ShapeTest(
        result.statistic,
        result.pvalue,
        given,
        result.n_bins,
        null.method,
        finding,
        claim,
        size,
    ), result.notes


def _range_in_words(record: Record, null: Null) -> str:
    ends = zip(("from", "up to"), null.within or ())
    return "".join(
        f" {word} {show(record.axis.decode(np.array([end]))[0])}"
        for word, end in ends
        if np.isfinite(end)
    )


def _spread_of_x(record: Record) -> float:
    return float(np.std(record.polynomials.origins))


def by_contrasts(record: Record) -> bool:
    """Return whether those are the default. Differences and joint fits have no other method."""
    options = record.options
    return options.small_sample or options.same_controls or bool(record.facts.contrast)


def usual_tests(source: Source, level: bool = True) -> tuple[pd.DataFrame, list[str]]:
    """With those of the `level`'s sign, unless a family settles it."""
    record, test, rows, notes = source.record, source.tester(), [], []
    level = level and (bool(record.facts.contrast) or not record.options.family)
    failed: dict[str, list] = {}
    for shape in (shape for shape in SHAPES if shape != "equal" and (level or SHAPES[shape][0])):
        try:
            outcome, messages = shape_test_of(
                record, test, shape, check_null(shape, by_contrasts(record))
            )
            rows.append((shape, outcome.statistic, outcome.pvalue, _verdict(outcome)))
            notes += messages
        except EstimationError as error:
            rows.append((shape, np.nan, np.nan, "cannot be tested"))
            failed.setdefault(str(error), []).append(shape)
    notes += [f"No test of {listing(shapes, 8)}. {why}" for why, shapes in failed.items()]
    return pd.DataFrame(rows, columns=["null", "statistic", "pvalue", "verdict"]), notes


def comparison(
    estimates: dict[Any, Estimate], alternative: Alternative
) -> tuple[TestTable, list[str]]:
    """Return the test of each pair of curves, which is shown with where they differ."""
    results, notes = compare(estimates, alternative)
    first, rows, findings = next(iter(estimates.values())), [], {}
    size, study = round(1 - first.options.level, 12), first.study
    for (a, b), each in results.items():
        rows.append((a, b, each.statistic, each.pvalue) if each else (a, b, np.nan, np.nan))
        if each and each.pvalue < size:
            where = place(study.names.label("x"), study.axis, each.where, first.group.sample.x.sd)
            gap = f"{as_stored(a)} lies {'above' if each.upward else 'below'} {as_stored(b)}"
            gap += " on average" if np.ptp(each.where) > 0 else ""
            findings[a, b, each.pvalue] = f"rejected at {100 * size:.3g}%: {gap}{where}"
        elif each:
            findings[a, b, each.pvalue] = f"not rejected at {100 * size:.3g}%: no clear gap"
    table = TestTable(rows, columns=["a", "b", "statistic", "pvalue"])
    table.findings = findings
    return table, notes


def _verdict(test: ShapeTest) -> str:
    """A null that stands is not thereby true, so the words say only what was not found."""
    level = f"at {100 * test._size:.3g}%"
    if test.pvalue < test._size:
        return f"rejected {level}: {test._finding}"
    return f"not rejected {level}: no clear sign that it {DEPARTURES[str(test.null)]}"


def _claim(record: Record, given: Shape | Form, null: Null) -> str:
    x = record.names.label("x")
    if null.deriv == null.sign == 0:
        return f"equal to {_bound(null)} at every {x}"
    if null.deriv == 0 and null.against == 0:
        return f"{str(given).lower()} at every {x}"
    if null.deriv == 0:
        return f"at {'least' if null.sign > 0 else 'most'} {_bound(null)} at every {x}"
    jumps = null.form is not None or null.deriv == 2 or null.method == "derivative"
    sides = " on each side of the cutoffs" if jumps and len(record.cutoffs) else ""
    if callable(given):
        name = getattr(given, "__name__", "<lambda>")
        words = f"the given function of {x}" if name == "<lambda>" else f"{name}({x})"
        return f"linear in {words}{sides}"
    shape = given.lower() if isinstance(given, str) else f"a polynomial of degree {int(given)}"
    return f"{shape} in {f'log({x})' if record.options.logx else x}{sides}"


def _bound(null: Null) -> str:
    return "the given function" if callable(null.against) else show(float(null.against))


def _departure(finding: Finding, null: Null) -> str:
    if finding.deriv == 0:
        what = "that fit" if null.form else "its overall mean" if null.deriv else _bound(null)
        return f"it lies {'above' if finding.upward else 'below'} {what}"
    if finding.deriv == 2:
        return f"it curves {'upward' if finding.upward else 'downward'}"
    if null.form is not None and null.method == "derivative":
        return f"its slope is {'above' if finding.upward else 'below'} that fit's"
    return "it rises" if finding.upward else "it falls"
