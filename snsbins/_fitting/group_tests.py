"""Fit what a test of equal curves needs, for each pair of levels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._engine.blas import one_blas_thread
from .._engine.progress import stage
from .._options.checks import choice
from .._typing import Alternative, Array
from ..estimation.comparison import Side, equality_test, gap_variance, influence, level_influence
from ..estimation.links import LINKS, Link
from ..estimation.regression import Fit
from ..estimation.sample import EstimationError
from .band_bins import band_fits
from .estimate import Estimate, effects_apart
from .limits import band_of, few_rows_note, inference_shape
from .shape_tests import require_joint
from .splines import Splines, too_few

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}


@one_blas_thread()
def compare(
    estimates: dict[Any, Estimate], alternative: Alternative, notes: list[str]
) -> pd.DataFrame:
    sign = NULL_SIGNS[choice("alternative", alternative, tuple(NULL_SIGNS))]
    if len(estimates) < 2:
        raise ValueError("`compare` needs at least two levels of `hue`.")
    first = next(iter(estimates.values()))
    if first.study.fan:
        raise ValueError("`compare` is for levels of `hue`, not for quantiles of the same rows.")
    if first.options.family and first.options.deriv:
        raise ValueError("`compare` cannot be combined with both `family` and `deriv`.")
    stage("comparing the curves")
    sides = {}
    for level, estimate in estimates.items():
        try:
            sides[level] = _side(estimate, notes)
        except EstimationError as error:
            notes.append(f"Could not compare {level!r}: {error}.")
    rows = []
    for a, b in combinations(estimates, 2):
        outcome = np.nan, np.nan
        if a in sides and b in sides:
            try:
                outcome = _test(sides[a], sides[b], sign)
            except EstimationError as error:
                notes.append(f"Could not compare {a!r} with {b!r}: {error}.")
        rows.append((a, b, *outcome))
    return pd.DataFrame(rows, columns=["a", "b", "statistic", "pvalue"])


def _side(estimate: Estimate, notes: list[str]) -> tuple[Estimate, Fit, Side]:
    require_joint(estimate)
    study, group, options = estimate.study, estimate.group, estimate.options
    fits = Splines(group.sample, estimate.partition, options.degree + 2, estimate.at)
    if options.joined_band:
        fits = band_fits(study, group, fits, options, estimate.choice)
    shape = inference_shape(options)
    fit = fits(shape, finite=True)
    if reason := too_few(fit):
        raise EstimationError(reason)
    inference = fits.inference(shape, options)
    if options.small_sample and inference.information and inference.information.in_few_rows:
        notes.append(few_rows_note(study.names, options, "tests"))
    unit = group.summary.scale[-1]
    in_common_units: Callable[[Array], Array] = (
        partial(np.multiply, unit) if options.deriv else group.summary.outcome
    )
    if fit.curve.link and estimate.at.averaged_over:  # each average has a link of its own
        in_common_units = partial(_index_of_average, LINKS[str(options.family)], fit.curve.link)
    band = band_of(fits, inference, options, estimate.x)
    return estimate, fit, Side(band, influence(fit, options.vce), in_common_units, unit)


def _test(
    a: tuple[Estimate, Fit, Side], b: tuple[Estimate, Fit, Side], sign: int
) -> tuple[float, float]:
    estimate = a[0]
    apart = [] if estimate.options.deriv else effects_apart([a[0], b[0]])
    pulls = [
        [pull * side.unit for pull in level_influence(fit, apart)] if apart else []
        for _, fit, side in (a, b)
    ]
    found = equality_test(a[2], b[2], gap_variance(*pulls), sign, estimate.simulation)
    return found.statistic, found.pvalue


def _index_of_average(family: Link, average: Link, index: Array) -> Array:
    return family.index(average.mean(index).clip(1e-300, family.top * (1 - 1e-16)))
