"""The overlay's coefficients in the user's units, as a table and as an annotation."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from .._fitting.estimate import Estimate
from .._fitting.overlay import coefficients, fit_overlay
from .._messages import show


def overlay_coef(estimate: Estimate) -> pd.DataFrame | None:
    if estimate.overlay is None:
        return None
    coef, se = coefficients(estimate.setup, estimate.overlay)
    return pd.DataFrame({"coef": coef, "se": se}, index=pd.Index(_terms(estimate), name="term"))


def _terms(estimate: Estimate) -> list[str]:
    assert estimate.overlay is not None
    basis, form = estimate.overlay.curve.basis, estimate.options.overlay
    x = estimate.study.names.label("x")
    if callable(form):
        name = getattr(form, "__name__", "f").replace("<lambda>", "f")
        terms = [f"{name}({x})" + f"[{k}]" * (basis.width > 2) for k in range(basis.width - 1)]
    else:
        base = f"log({x})" if estimate.options.logx else x
        terms = [base + f"^{k}" * (k > 1) for k in range(1, basis.width)]
    cutoffs = [show(c) for c in estimate.study.axis.decode(basis.partition.edges[1:-1])]
    if not cutoffs:
        return ["Intercept", *terms]
    inner = [f"{a} <= {x} < {b}" for a, b in pairwise(cutoffs)]
    sides = [f"{x} < {cutoffs[0]}", *inner, f"{x} >= {cutoffs[-1]}"]
    return [f"{term} ({side})" for side in sides for term in ("Intercept", *terms)]


def annotation(estimate: Estimate) -> str:
    """Return the slopes and the rows, and below them any jumps."""
    return "\n".join([slopes(estimate), *(f"Jump = {each}" for each in jumps_in_words(estimate))])


def jumps_in_words(estimate: Estimate) -> list[str]:
    """Return each jump with its standard error, and its interval, which is not 1.96 of those."""
    options, found = estimate.options, []
    unit = f" in units of {estimate.study.names.label('y')}" * (options.logy and not options.deriv)
    for jump in estimate.jumps:
        size, (cutoff,) = (
            jump.right - jump.left,
            estimate.study.axis.decode(np.array([jump.cutoff])),
        )
        text = f"{_with_error(size, jump.se)}{unit} at {show(cutoff)}"
        if jump.half_width >= 0:
            ends = (_rounded(size + side * jump.half_width, size, jump.se) for side in (-1, 1))
            text += f", {100 * options.level:.6g}% CI {' to '.join(ends)}"
        found.append(text)
    return found


def slopes(estimate: Estimate) -> str:
    """Return each slope with its standard error, and then the rows."""
    rows = f"N = {estimate.group.sample.x.n:,}"
    # The polynomials on the sides of a cutoff are there to be seen, and their terms say little.
    curved = estimate.jumps and estimate.options.overlay not in (None, 1)
    if estimate.study.axis.kind == "category" or curved:
        return rows
    if estimate.overlay is None:
        setup = estimate.setup.with_options(overlay=1)
        estimate = replace(estimate, setup=setup, overlay=fit_overlay(setup)[0])
    table = overlay_coef(estimate)
    assert table is not None and estimate.overlay is not None
    terms = table[estimate.overlay.curve.basis.constant == 0]
    numbers = [_with_error(*row) for row in terms.to_numpy()]
    if estimate.options.overlay != 1:
        return "\n".join([*map("{}: {}".format, terms.index, numbers), rows])
    unit = {"log": " on log x", "date": " per day", "duration": " per day"}.get(
        estimate.study.axis.kind, ""
    )
    unit = f" of the {estimate.link.words}{unit}" if estimate.link else unit
    if estimate.options.logy:
        unit = " of log y" + unit
    return f"Slope{'s' * (len(numbers) > 1)}{unit} = {', '.join(numbers)}, {rows}"


def _with_error(value: float, se: float) -> str:
    if np.isnan(value):
        return "unknown"
    return _rounded(value, value, se) + f" ({_rounded(se, value, se)})" * bool(se > 0)


def _rounded(number: float, value: float, se: float) -> str:
    """Return a number to the last digit that is this error's second, or this value's third."""
    sizes = [size for size in (se / 10, abs(value) / 100) if size > 1e-12 * abs(value)]
    digits = np.floor(np.log10(sizes or [1]))
    last = int(min(digits[0], max(digits[-1], digits[0] - 1)))
    form = f",.{max(-last, 0)}f" if -7 < last < 7 else ".2e"
    return re.sub("^-", "\N{MINUS SIGN}", f"{number:{form}}")
