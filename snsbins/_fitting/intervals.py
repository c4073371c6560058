"""The dots' own intervals for a curve that was fitted without them, as the explorer shows them."""

from __future__ import annotations

from dataclasses import replace

from ..estimation.sample import EstimationError
from .fitted_curve import Estimate
from .ordinary import ordinary_inference
from .splines import Splines


def with_intervals(estimate: Estimate) -> Estimate:
    """Return the estimate with the intervals that it has, or else with those of ci="ordinary"."""
    if estimate.intervals or not estimate.options.ci or estimate.options.adjust != "joint":
        return estimate
    setup = estimate.setup.with_options(ci="ordinary")
    try:
        fits = Splines(setup, estimate.partition, estimate.sums)
        return replace(estimate, setup=setup, intervals=ordinary_inference(fits, estimate.dots)[0])
    except EstimationError:
        return estimate
