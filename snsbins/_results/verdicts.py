"""The outcome of a test, in words."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._fitting.estimate import Estimate
from .._fitting.testing import run_test
from .._messages import plural
from .._typing import Form, Shape


@dataclass(frozen=True, repr=False)
class ShapeTest:
    """The outcome of `Binscatter.test`. Its repr says in a sentence what was found.

    Attributes
    ----------
    statistic : float
        The most extreme t-statistic along the curve: the largest in absolute value for a
        functional form, the least for "increasing", "convex" and "positive", and the greatest
        for their opposites.
    pvalue : float
        The simulated chance of a statistic as extreme if the null holds. It is never below
        one over the number of draws.
    null : str, int or callable
        The null as it was given.
    n_bins : int
        The number of bins that the test used.
    """

    statistic: float
    pvalue: float
    null: Shape | Form
    n_bins: int
    _claim: str = field(compare=False)
    _size: float = field(compare=False)

    def __repr__(self) -> str:
        verdict = "reject" if self.pvalue < self._size else "do not reject"
        p = "p < 0.001" if self.pvalue < 0.001 else f"p = {self.pvalue:.3f}"
        return (
            f"At the {100 * self._size:.3g}% level, the data {verdict} that {self._claim} "
            f"({p}; statistic {self.statistic:.2f}, {plural(self.n_bins, 'bin')})."
        )


def shape_test_of(estimate: Estimate, null: Shape | Form, notes: list[str]) -> ShapeTest:
    options, names = estimate.options, estimate.study.names
    statistic, pvalue, n_bins = run_test(estimate, null, notes)
    x = names.label("x")
    words = _in_words(null, f"log({x})" if options.logx and not callable(null) else x)
    claim = f"the mean of {names.label('y')} is {words}"
    return ShapeTest(statistic, pvalue, null, n_bins, claim, round(1 - options.level, 12))


def _in_words(null: Shape | Form, x: str) -> str:
    if callable(null):
        name = getattr(null, "__name__", "<lambda>")
        return "linear in " + (
            f"the given function of {x}" if name == "<lambda>" else f"{name}({x})"
        )
    if isinstance(null, str):
        word = null.lower()
        return f"{word} at every {x}" if word in ("positive", "negative") else f"{word} in {x}"
    return f"a polynomial of degree {int(null)} in {x}"
