"""An estimate's values and limits at given points, in the user's units."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.suprema import normal_critical_value
from .._extensions.finite_sample.approximations import corrections_of
from .._extensions.finite_sample.smooth_band import SmoothBand
from .._extensions.finite_sample.student import StudentEstimates
from .._extensions.models.families import eventless_limits, mean_slope_gradient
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
    limits = inference.at(x, bins, deriv).limits(critical)
    limits = _in_units(estimate, inference, x, bins, limits, not estimate.options.about_the_dots)
    if not estimate.options.about_the_dots:
        return known, _without_events(estimate, x, limits, critical)
    y = values_of(estimate, estimate.dots.curve, x, bins)
    limits = limits._replace(value=y, se=limits.se * (estimate.bounds[bins] == 0))
    if estimate.options.ci == "se":
        return known, one_standard_error(limits, estimate.options.logy and not deriv)
    return known, _without_events(
        estimate, x, _of_shares(estimate, bins, limits, critical), critical
    )


def one_standard_error(limits: Limits, in_logs: bool = False) -> Limits:
    """On a log axis it is the standard error of the log that is added and subtracted."""
    y, se = limits.value, limits.se
    return Limits(
        y, se, *((y * np.exp(-se / y), y * np.exp(se / y)) if in_logs else (y - se, y + se))
    )


def _of_shares(estimate: Estimate, bins: Array, limits: Limits, critical: float) -> Limits:
    """A share of exactly 0 or 1 has no standard error, and takes Wilson's limit."""
    sample = estimate.group.sample
    if not sample.binary or sample.is_adjusted or estimate.link or estimate.options.deriv:
        return limits
    y, se, lower, upper = limits
    reach = critical**2 / (estimate.partition.counts[bins] + critical**2)
    lower, upper = np.where(y > 1 - 1e-9, 1 - reach, lower), np.where(y < 1e-9, reach, upper)
    return Limits(y, se, lower.clip(0), upper.clip(max=1))


def overlay_limits(estimate: Estimate, points: Grid) -> Limits:
    """Return the pointwise band of the overlay."""
    overlay, options = estimate.overlay, estimate.options
    assert overlay is not None
    gradient = partial(mean_slope_gradient, overlay.curve)
    inference = replace(Inference.normal(overlay.curve, overlay.curve_cov), gradient=gradient)
    estimates = StudentEstimates.of(inference.at(points.x, points.bins, options.deriv), overlay.df)
    limits = estimates.limits(normal_critical_value(options.level))
    return _in_units(estimate, inference, points.x, points.bins, limits, clipped=False)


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
    estimate: Estimate,
    inference: Inference,
    x: Array,
    bins: Array,
    limits: Limits,
    clipped: bool = True,
) -> Limits:
    curve, link, options = inference.curve, inference.curve.link, estimate.options
    index = curve(x, bins) if link and options.deriv else limits.value
    se = limits.se * (link.slope(index) if link else estimate.group.summary.scale[-1])
    values = np.array([limits.value, limits.lower, limits.upper])
    values = in_units(estimate.setup, values, curve, x, bins)
    corrections = corrections_of(inference)
    if corrections and corrections.binary and not options.deriv:
        values = values.round(14) + 0.0  # exactly 0 and 1 at the ends
    plain = not (options.deriv or options.logy or estimate.group.sample.is_adjusted)
    if clipped and options.small_sample and plain:
        summary = estimate.group.summary  # a y of one sign has no limit of the other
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
