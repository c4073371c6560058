"""From the scale on which a curve is fitted to the units of the user's y."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..estimation.regression import Curve
from .setup import Setup


def in_units(setup: Setup, values: Array, curve: Curve, x: Array, bins: Array) -> Array:
    """Return values of a curve, or of its derivative, at these points in the user's units."""
    if setup.options.deriv:
        return values * unit_slope(setup, curve, x, bins)
    if curve.link:
        return curve.link.mean(values.clip(max=700))
    values = setup.group.summary.outcome(values)
    return np.exp(values.clip(max=700)) if setup.options.logy else values


def unit_slope(setup: Setup, curve: Curve, x: Array, bins: Array) -> Array:
    """Return what a small change in the curve is worth in the user's units, at these points."""
    options, scale = setup.options, setup.group.summary.scale[-1]
    if curve.link:
        return curve.link.slope(curve(x, bins))
    if options.logy and not options.deriv:
        return scale * in_units(setup, curve(x, bins), curve, x, bins)
    return np.full(len(x), scale)
