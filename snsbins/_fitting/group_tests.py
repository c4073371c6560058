"""Fit what a test of equal curves needs, for each pair of levels."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from .._engine.blas import one_blas_thread
from .._engine.progress import stage
from .._options.checks import choice
from .._typing import Alternative, Array
from ..estimation.comparison import Side, influence
from ..estimation.contrasts.gaps import gap_test, nested_blocks, quantiles_of_x, single_points
from ..estimation.contrasts.own_levels import gap_variance, level_influence
from ..estimation.regression import Fit
from ..estimation.sample import EstimationError
from .band_bins import band_fits
from .estimate import Estimate, effects_apart
from .limits import few_rows_note
from .shape_tests import Finding, require_joint
from .splines import Splines, too_few

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}


@dataclass(frozen=True)
class _Compared:
    estimate: Estimate
    fit: Fit
    side: Side
    quantiles: Array  # of x
    rows_per_unit: float
    notes: list[str]


@one_blas_thread()
def compare(
    estimates: dict[Any, Estimate], alternative: Alternative
) -> tuple[dict[tuple, Finding | None], list[str]]:
    """Return what is found for each pair of levels, and notes."""
    sign = NULL_SIGNS[choice("alternative", alternative, tuple(NULL_SIGNS))]
    if len(estimates) < 2:
        raise ValueError("`compare` needs at least two levels of `hue`.")
    first = next(iter(estimates.values()))
    if first.options.family and first.options.deriv:
        raise ValueError("`compare` cannot be combined with both `family` and `deriv`.")
    stage("comparing the curves")
    ready, notes = {}, []
    for level, estimate in estimates.items():
        try:
            ready[level] = _prepared(estimate)
            notes += ready[level].notes
        except EstimationError as error:
            notes.append(f"Could not compare {level!r}: {error}.")
    found: dict[tuple, Finding | None] = dict.fromkeys(combinations(estimates, 2))
    for a, b in combinations(ready, 2):
        try:
            found[a, b] = _test([ready[a], ready[b]], sign)
        except EstimationError as error:
            notes.append(f"Could not compare {a!r} with {b!r}: {error}.")
    return found, notes


def _prepared(estimate: Estimate) -> _Compared:
    require_joint(estimate)
    options, summary = estimate.options, estimate.group.summary
    fits = band_fits(Splines(estimate.setup, estimate.partition), estimate.reason)
    model = fits.for_inference()
    fit = model.fit
    if reason := too_few(fit):
        raise EstimationError(reason)
    (inference, size), origin = fits.inferred, 0 if options.deriv else summary.centre[-1]
    # The paper compares a family's index, but each average over the rows has a link of its own.
    link = fit.curve.link if options.small_sample or options.at == "average" else None
    by_cluster = influence(fit, options.vce)
    side = Side(inference, options.deriv, by_cluster, summary.scale[-1], origin, link, model.pseudo)
    rough = options.small_sample and size.in_few_rows
    notes = [few_rows_note(estimate.setup, "tests")] if rough else []
    return _Compared(estimate, fit, side, quantiles_of_x(fit.sample), size.rows_per_unit, notes)


def _test(pair: list[_Compared], sign: int) -> Finding:
    estimates, sides = [each.estimate for each in pair], [each.side for each in pair]
    options, clusters = estimates[0].options, pair[0].fit.sample.layout.clusters
    own_levels, most_df = (0.0, np.inf), np.inf
    if not options.deriv and (apart := effects_apart(estimates)):
        a, b = ([c * each.side.unit for c in level_influence(each.fit, apart)] for each in pair)
        own_levels = gap_variance(a, b)
    if options.small_sample:
        x, rows = np.array([e.quantiles for e in pair]), np.array([e.fit.sample.x.n for e in pair])
        blocks = nested_blocks(sides, x, rows, max(each.rows_per_unit for each in pair))
        most_df = min(clusters, default=np.inf) - 1
    else:
        blocks = single_points(*sides)
    found = gap_test(sides, blocks, own_levels, most_df, sign, estimates[0].simulation)
    top = np.nanargmax(np.abs(found.scores) if sign == 0 else -sign * found.scores)
    where, upward = blocks.x[blocks.weights[top].indices[[0, -1]]], found.scores[top] > 0
    return Finding(
        found.statistic, found.pvalue, len(found.scores), options.deriv, upward, where, []
    )
