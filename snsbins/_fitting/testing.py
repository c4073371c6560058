"""Fit what a test of shape needs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._engine.blas import one_blas_thread
from .._engine.progress import stage
from .._options.checks import choice, whole
from .._options.estimation import MAX_DEGREE
from .._typing import Shape
from ..estimation.basis import spline
from ..estimation.hypotheses import shape_test
from ..estimation.inference import infer
from ..estimation.regression import MEANS, Curve, Fit, regress
from ..estimation.sample import EstimationError
from .binning import choose_bins, target_of
from .estimate import Estimate
from .fits import fit_form, too_few

# Each null: the derivative it speaks of, that derivative's sign (0: equal to the null fit's),
# and the degree of the null fit.
NULLS: dict[Shape, tuple[int, int, int | None]] = {
    "constant": (1, 0, None),
    "linear": (1, 0, 1),
    "increasing": (1, 1, None),
    "decreasing": (1, -1, None),
    "convex": (2, 1, None),
    "concave": (2, -1, None),
    "positive": (0, 1, None),
    "negative": (0, -1, None),
}


def _parse(null: Any) -> tuple[int, int, Any]:
    if callable(null):
        return 1, 0, null
    if isinstance(null, str):
        return NULLS[choice("null", null, tuple(NULLS))]
    return 1, 0, whole("null", null, 0, MAX_DEGREE) or None


def require_joint(estimate: Estimate) -> None:
    if estimate.options.adjust != "joint":
        raise ValueError('adjust="residualize" has no valid inference. Test with adjust="joint".')


def _testable(fit: Fit) -> Fit:
    if reason := too_few(fit):
        raise EstimationError(f"The test cannot be computed: {reason}.")
    return fit


@one_blas_thread()
def run_test(estimate: Estimate, null: Any, notes: list[str]) -> tuple[float, float, int]:
    """The statistic, the p-value and the number of bins."""
    require_joint(estimate)
    study, group, options = estimate.study, estimate.group, estimate.options
    v, sign, form = _parse(null)

    partition = estimate.partition
    if options.automatic and not partition.discrete:
        target = replace(target_of(study.axis, options), degree=v, smooth=v, deriv=v)
        partition = choose_bins(group, study.axis, options.bins, target, notes, options.min_count)
    stage("testing")
    # Derivatives do not depend on where the controls are held, so only the level uses `at`.
    at = estimate.at if v == 0 else MEANS
    expected: Curve | float = 0.0 if v else -group.summary.centre[-1] / group.summary.scale[-1]
    if form is not None:
        expected = fit_form(study, group, options, form, "null", MEANS).curve
    try:
        fit = _testable(regress(group.sample, spline(partition, v + 1, v + 1), at=at))
        inference = infer(fit, options.vce, options.small_sample)
        statistic, pvalue = shape_test(inference, v, expected, sign, estimate.simulation)
    except EstimationError as error:
        raise ValueError(str(error)) from None
    return statistic, pvalue, len(partition)
