"""Fit what a test of equal curves needs, for each pair of levels."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._engine.blas import one_blas_thread
from .._engine.progress import stage
from .._options.checks import choice
from .._typing import Alternative, Array
from ..estimation.comparison import Side, equality_test, influence
from ..estimation.finite_sample.combined_limits import (
    combined_limits_test,
    gap_variance,
    level_influence,
)
from ..estimation.hypotheses import Verdict
from ..estimation.models.model import Family
from ..estimation.regression import Fit
from ..estimation.sample import EstimationError
from .band_bins import band_fits
from .estimate import Estimate, effects_apart
from .limits import band_on, few_rows_note
from .shape_tests import require_joint
from .splines import Splines, too_few

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}


@dataclass(frozen=True)
class _Compared:
    estimate: Estimate
    fit: Fit
    side: Side
    notes: list[str]

    def in_common_units(self, values: Array) -> Array:
        """Those of y, or of a family's index. Each average over rows has a link of its own."""
        model, average = self.estimate.setup.model, self.fit.curve.link
        if isinstance(model, Family) and model.averaged_over and average:
            return model.link.index(average.mean(values).clip(1e-300, average.top * (1 - 1e-16)))
        return values * self.side.unit + self.side.origin


@one_blas_thread()
def compare(
    estimates: dict[Any, Estimate], alternative: Alternative
) -> tuple[pd.DataFrame, list[str]]:
    sign = NULL_SIGNS[choice("alternative", alternative, tuple(NULL_SIGNS))]
    if len(estimates) < 2:
        raise ValueError("`compare` needs at least two levels of `hue`.")
    first = next(iter(estimates.values()))
    if first.study.fan:
        raise ValueError("`compare` is for levels of `hue`, not for quantiles of the same rows.")
    if first.study.outcomes:
        raise ValueError(
            "`compare` is for levels of `hue`, not for several `y` on the same rows. Fit their "
            'difference as y, and test that it is "positive" and "negative".'
        )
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
    rows = []
    for a, b in combinations(estimates, 2):
        outcome = np.nan, np.nan
        if a in ready and b in ready:
            try:
                found = _test([ready[a], ready[b]], sign)
                outcome = found.statistic, found.pvalue
            except EstimationError as error:
                notes.append(f"Could not compare {a!r} with {b!r}: {error}.")
        rows.append((a, b, *outcome))
    return pd.DataFrame(rows, columns=["a", "b", "statistic", "pvalue"]), notes


def _prepared(estimate: Estimate) -> _Compared:
    require_joint(estimate)
    options, summary = estimate.options, estimate.group.summary
    fits = band_fits(Splines(estimate.setup, estimate.partition), estimate.reason)
    fit = fits.for_inference().fit
    if reason := too_few(fit):
        raise EstimationError(reason)
    origin = 0 if options.deriv else summary.centre[-1]
    side = Side(band_on(fits, estimate.x), influence(fit, options.vce), summary.scale[-1], origin)
    rough = options.small_sample and fits.inference[1].in_few_rows
    return _Compared(estimate, fit, side, [few_rows_note(estimate.setup, "tests")] if rough else [])


def _test(pair: list[_Compared], sign: int) -> Verdict:
    estimates, sides = [each.estimate for each in pair], [each.side for each in pair]
    options, simulation = estimates[0].options, estimates[0].simulation
    apart = [] if options.deriv else effects_apart(estimates)
    if not (options.small_sample or options.family or options.quantile or apart):
        return equality_test(sides[0], sides[1], sign, simulation)
    gap = 0.0, np.inf
    if apart:
        a, b = (
            [pull * each.side.unit for pull in level_influence(each.fit, apart)] for each in pair
        )
        gap = gap_variance(a, b)
    return combined_limits_test(
        sides, [each.in_common_units for each in pair], gap, sign, simulation
    )
