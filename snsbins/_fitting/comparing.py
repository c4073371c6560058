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
from .._typing import Alternative
from ..estimation.basis import spline
from ..estimation.comparison import equality_test, gap_variance, influence, level_influence
from ..estimation.inference import Inference, infer
from ..estimation.models import solve
from ..estimation.regression import Fit
from ..estimation.sample import EstimationError
from .estimate import Estimate, effects_apart
from .fits import too_few
from .testing import require_joint
from .uncertainty import inference_shape

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}


@dataclass(frozen=True)
class _Side:
    estimate: Estimate
    fit: Fit
    inference: Inference
    pulls: list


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
            sides[level] = _side(estimate)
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


def _side(estimate: Estimate) -> _Side:
    require_joint(estimate)
    options = estimate.options
    basis = spline(estimate.partition, *inference_shape(options), options.degree + 2)
    fit = solve(estimate.group.sample, basis, estimate.at)
    if reason := too_few(fit):
        raise EstimationError(reason)
    inference = infer(fit, options.vce, options.small_sample)
    return _Side(estimate, fit, inference, influence(fit, options.vce))


def _test(a: _Side, b: _Side, sign: int) -> tuple[float, float]:
    """Both curves are put on the first one's scale of y."""
    first, second = a.estimate.group.summary, b.estimate.group.summary
    factor = second.scale[-1] / first.scale[-1]
    shift = (second.centre[-1] - first.centre[-1]) / first.scale[-1]
    apart, deriv = effects_apart([a.estimate, b.estimate]), a.estimate.options.deriv
    pulls = (level_influence(side.fit, apart) if apart and not deriv else [] for side in (a, b))
    gap = gap_variance(next(pulls), next(pulls), factor)
    pair, simulation = (a.inference, b.inference), a.estimate.simulation
    found = equality_test(pair, (a.pulls, b.pulls), factor, shift, gap, deriv, sign, simulation)
    return found.statistic, found.pvalue
