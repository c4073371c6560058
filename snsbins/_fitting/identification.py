"""Find the controls and fixed effects that cannot be told apart from the curve or each other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.linear import ratio
from .._engine.rows import Block, Layout
from .._engine.sums import Sums, totals
from .._typing import Array
from ..estimation.basis import Basis, parametric, spline
from ..estimation.partition import EMPTY, by_count, by_cutoffs, by_edges
from ..estimation.regression import partial_out
from ..estimation.sample import Sample, XSummary
from ..estimation.selection import Target, sparseness_sums

MAX_ROWS_CHECKED = 20_000  # rows that show whether a control is a function of x
USUAL_DOTS = Target(0, 0, 0, False, (), "HC1")
REDUNDANT_SHARE = 1e-10  # the share of a column's variance left, below which it adds nothing


@dataclass(frozen=True)
class Diagnosis:
    collinear: list[int]  # constant, or spanned by the fixed effects and earlier controls
    of_x: list[int]  # functions of x
    kept: list[int]
    x_varies: bool  # given the fixed effects and the controls kept
    quadratic: Sums | None = None  # found on the way
    sparseness: Array | None = None


def diagnose(sample: Sample, choosing_bins: bool) -> Diagnosis:
    """One pass, if there are controls or fixed effects. It can serve the rule of thumb too."""
    x, layout = sample.x, sample.layout
    if not layout.n_controls and not layout.effects:
        return Diagnosis([], [], [], True)
    whole = by_cutoffs(sample.rows.rough, x, EMPTY)
    if x.tied_values is None:
        bins = by_count(sample.rows.rough, x, min(max(x.n // 20, 1), 32), False, EMPTY)
    else:  # a cubic fits anything on a few values, however many rows share them
        parts = np.array_split(x.tied_values, min(max(len(x.tied_values) // 10, 1), 32))
        bins = by_edges(sample.rows.rough, x, np.array([x.low, *(p[-1] for p in parts)]), EMPTY)
    cubics = spline(bins, 0, 0, width=4)  # only its local columns are used
    collect = partial(_sums, parametric(whole, x, 2), cubics, layout, x, choosing_bins and x.sd > 0)
    sums, local, sparseness = sample.rows.reduce(collect)
    of_x = _functions_of_x(*local) if x.n >= 10 and x.high > x.low else []

    # Sweep the controls out in the user's order, so that the later of two twins is dropped.
    columns = partial_out(sample, parametric(whole, x, 1), sums.narrowed(2))
    gram, collinear = columns.gram, []
    kept: list[int] = []
    factor = np.zeros((layout.n_controls, len(gram)))  # the rows of Cholesky's, so far
    for control in (c for c in range(layout.n_controls) if c not in of_x):
        i, done = 2 + control, factor[: len(kept)]
        rest = gram[i] - done[:, i] @ done
        if rest[i] <= REDUNDANT_SHARE * columns.size[i]:
            collinear.append(control)
        else:
            factor[len(kept)] = rest / np.sqrt(rest[i])
            kept.append(control)
    x_varies = x.high == x.low or gram[1, 1] - factor[:, 1] @ factor[:, 1] > 1e-9 * columns.size[1]
    return Diagnosis(collinear, of_x, kept, x_varies, sums, sparseness)


def steps_on_bins(sample: Sample, sums: Sums) -> list[int]:
    """The controls in use that are constant within every bin."""
    weight = sums.local[:, 0, :1]
    squares = sums.square.diagonal()
    within = squares - ratio(sums.mixed[:, 0] ** 2, weight, 0).sum(axis=0)
    return [int(i) for i in sample.controls if within[i] <= REDUNDANT_SHARE * squares[i]]


def _sums(
    quadratic: Basis, cubics: Basis, layout: Layout, x: XSummary, choosing_bins: bool, block: Block
) -> tuple:
    whole = quadratic.binned(block)
    sums = whole.cross(block.w, layout)  # first, as it fills the cache
    sparseness = sparseness_sums(x, USUAL_DOTS, whole) if choosing_bins else None
    few = block.select(slice(None, None, x.n // MAX_ROWS_CHECKED + 1))
    binned, controls = cubics.binned(few), few.z[:-1].copy()
    gram, mixed, _ = binned.products(controls)
    squares = totals(controls**2, binned.bounds)
    return sums, (gram, mixed, squares), sparseness


def _functions_of_x(gram: Array, mixed: Array, squares: Array) -> list[int]:
    """The controls that a cubic in x fits exactly in most bins, and closely over all."""
    filled = gram[:, 0, 0] > 0
    gram, mixed, squares = gram[filled], mixed[filled], squares[filled]
    counts = gram[:, 0, :1]
    ridge = 1e-13 * (gram + counts[:, :, None]) * np.eye(4)  # for bins with few values of x
    fitted = np.linalg.solve(gram + ridge, mixed)
    left = squares - (fitted * mixed).sum(axis=1)
    within = squares - mixed[:, 0] ** 2 / counts
    total = squares.sum(axis=0) - mixed[:, 0].sum(axis=0) ** 2 / counts.sum()
    exact = left <= 1e-4 * within + 1e-11 * squares
    varies = total > REDUNDANT_SHARE * squares.sum(axis=0)
    found = varies & (exact.mean(axis=0) > 0.6) & (left.sum(axis=0) < 0.05 * total)
    return [int(i) for i in np.flatnonzero(found)]
