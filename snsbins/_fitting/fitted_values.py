"""An estimate's values and limits at given points, in the user's units."""

from __future__ import annotations

import numpy as np

from .._engine.suprema import normal_critical_value
from .._extensions.contrasts.differences import Projected
from .._extensions.finite_sample.approximations import corrections_of
from .._extensions.finite_sample.smooth_band import SmoothBand
from .._extensions.models.families import eventless_limits
from .._typing import Array
from ..estimation.inference import Grid, Inference, Limits
from ..estimation.regression import Curve
from .fitted_curve import Estimate
from .setup import in_units

ROOM_FOR_ADJUSTMENT = 10  # times its plain limit: what controls or clusters may make of a bin's


def values_of(estimate: Estimate, curve: Curve, x: Array, bins: Array) -> Array:
    """Return a curve, or its derivative, at these points in the user's units."""
    values = in_units(estimate.setup, curve(x, bins, estimate.options.deriv), curve, x, bins)
    if curve.basis.degree or curve is not estimate.dots.curve:
        return values
    return np.select([estimate.bounds[bins] < 0, estimate.bounds[bins] > 0], [0.0, 1.0], values)


def pointwise_limits(estimate: Estimate) -> tuple[Array, Limits]:
    """Return which dots have pointwise limits, and those."""
    inference, deriv = estimate.inference, estimate.options.deriv
    assert inference is not None
    bins = inference.curve.basis.partition.locate(estimate.x)
    known = np.flatnonzero(inference.has_limits(estimate.x, bins, deriv))
    x = estimate.x[known]
    bins = bins[known]
    critical = normal_critical_value(estimate.options.level)
    limits = _in_units(estimate, inference, x, bins, inference.at(x, bins, deriv).limits(critical))
    return known, _without_events(estimate, x, limits, critical)


def band_limits(estimate: Estimate, points: Grid) -> Limits:
    band, critical = estimate.band, estimate.critical_value
    assert band is not None and critical is not None
    limits = _in_units(
        estimate, band.inference, points.x, points.bins, band.limits(points, critical)
    )
    if isinstance(band, SmoothBand):  # which has its own bins, each with enough events
        return limits
    return _without_events(estimate, points.x, limits, critical)


def _in_units(
    estimate: Estimate, inference: Inference, x: Array, bins: Array, limits: Limits
) -> Limits:
    curve, link, options = inference.curve, inference.curve.link, estimate.options
    index = curve(x, bins) if link and options.deriv else limits.value
    se = limits.se * (link.slope(index) if link else estimate.group.summary.scale[-1])
    values = np.array([limits.value, limits.lower, limits.upper])
    values = in_units(estimate.setup, values, curve, x, bins)
    corrections = corrections_of(inference)
    if corrections and corrections.binary and not options.deriv:
        values = values.round(14) + 0.0  # exactly 0 and 1 at the ends
    if options.small_sample and not (
        options.deriv or options.logy or estimate.group.sample.is_adjusted
    ):
        summary = estimate.group.summary  # a y of one sign has no limit of the other
        if not isinstance(inference.approximation, Projected):
            values = values.clip(
                0 if summary.low[-1] >= 0 else None,
                0 if summary.low[-1] < summary.high[-1] <= 0 else np.inf,
            )
    value, lower, upper = values
    return Limits(value, se * value if options.logy and not options.deriv else se, lower, upper)


def _without_events(estimate: Estimate, x: Array, limits: Limits, critical: float) -> Limits:
    """Return a family's limits, amended in the bins where y is always 0, or always 1."""
    bins, sample = estimate.partition.locate(x), estimate.group.sample
    none, full = estimate.bounds[bins] < 0, estimate.bounds[bins] > 0
    if estimate.link is None or estimate.options.deriv or not (none | full).any():
        return limits
    plain = eventless_limits(sample, estimate.partition, estimate.link, critical)[bins]
    most = plain * (ROOM_FOR_ADJUSTMENT if sample.is_adjusted or sample.cluster_counts else 1)

    def amended(value: Array, limit: Array) -> Array:
        return limit.clip(plain, np.where(value < plain, most, np.inf))

    value, se, lower, upper = limits
    upper = np.select([none, full], [amended(value, upper), 1], upper)
    lower = np.select([none, full], [0, 1 - amended(1 - value, 1 - lower)], lower)
    return Limits(value, se, lower, upper)
