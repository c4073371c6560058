"""Pointwise intervals for a curve that was fitted without them."""

from __future__ import annotations

from dataclasses import replace

from ..estimation.sample import EstimationError
from .fitted_curve import Estimate
from .limits import inference_on
from .splines import Splines


def with_intervals(estimate: Estimate) -> Estimate:
    """Return the estimate with the intervals of ci="pointwise", if it has any limits."""
    if estimate.intervals or not estimate.band:
        return estimate
    fits = Splines(estimate.setup, estimate.partition, estimate.sums)
    try:
        return replace(estimate, intervals=inference_on(fits, "intervals")[0])
    except EstimationError:
        return estimate
