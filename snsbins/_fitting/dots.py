"""The dots: the paper's, or net of the next fit's controls where the paper's would be too flat.

Bin dummies miss the part of x that moves inside a bin. Controls or effects that explain most of x
pick that part up, and the steps between the dots shrink. A spline follows x inside a bin.

See the appendix, equations 4 and 5.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._messages import plural
from ..estimation.regression import Curve, Residuals, bin_means
from ..estimation.sample import EstimationError
from .splines import SplineOrder, Splines

MAX_SLOPE_LOST = 0.05  # of a straight line's, up to which the paper's dots stand


@dataclass(frozen=True)
class Dots:
    curve: Curve
    residuals: Residuals
    slope_kept: float = 1.0  # the share of a straight line that the paper's dots keep
    net: bool = False  # whether these are net of the controls of the fit one degree up

    @property
    def distorted(self) -> bool:
        """Whether the paper's dots lose a line's slope, or are not identified at all."""
        return not abs(self.slope_kept - 1) <= MAX_SLOPE_LOST


def fit_dots(fits: Splines, shape: SplineOrder) -> tuple[Dots, list[str]]:
    """Return the fit of this degree and smoothness, as it is to be drawn."""
    setup, (degree, smooth) = fits.setup, shape
    options, kept = setup.options, 1.0 if degree else _slope_kept(fits)
    if abs(kept - 1) <= MAX_SLOPE_LOST or not (options.small_sample and options.bias_correct):
        return _papers(fits, shape, kept)
    richer = fits((degree + 1, smooth + 1))
    if not richer.curve.known(fits.x, fits.bins).all():
        dots, notes = _papers(fits, shape, kept)
        return dots, [
            *notes,
            f"The dots keep {kept:.0%} of a straight line's slope: the controls and effects take "
            "up the rest, and there are too few rows to mend that. Use fewer `bins`.",
        ]
    net, basis = richer.fit.net_outcome(), fits.spline(0, 0)
    coef = setup.model.net_steps(setup.sample.unadjusted(), basis, net)
    curve = Curve(basis, coef, np.empty((len(coef), 0)), richer.curve.link)
    return Dots(curve, net.plus(curve, -1), kept, net=True), []


def _slope_kept(fits: Splines) -> float:
    """Return the slope of the dots that x itself would get as the outcome: eq. 4."""
    setup, basis = fits.setup, fits.spline(0, 0)
    if not setup.sample.is_adjusted or len(fits.x) < 2 or fits.partition.discrete:
        return 1.0
    fit = fits.least_squares((0, 0))
    if not fit.curve.known(fits.x, fits.bins).all():
        return np.nan
    means, _ = bin_means(basis, fits.sums)
    mean, x = np.average(means, weights=fits.weights), np.zeros((len(basis.centre), basis.width))
    x[:, 0], x[:, 1] = basis.centre - mean, basis.scale
    weighted = fits.weights * (means - mean)
    return float(weighted @ fit.response(x) / (weighted @ (means - mean)))


def _papers(fits: Splines, shape: SplineOrder, kept: float) -> tuple[Dots, list[str]]:
    """Return the paper's fit, with any steps that the effects absorb settled by continuity."""
    found, partition, (degree, smooth) = fits(shape), fits.partition, shape
    curve, notes = found.curve, []
    if found.separated:
        notes.append(
            "The controls or the spline separate the values of y, so the likelihood has no "
            "maximum. Half an event was added for each coefficient."
        )
    if not fits.determined(found).any():
        if partition.discrete and fits.setup.options.deriv:
            raise EstimationError(
                "`deriv` needs bins that span several values of x. Use fewer `bins`, or deriv=0."
            )
        guide = fits((degree + 1, smooth + 1)).curve(fits.x, fits.bins)
        if np.isnan(guide).any():
            raise EstimationError(
                f"The curve is not identified on {plural(len(partition), 'bin')}: x has too few "
                "values for the `degree`, or the controls and fixed effects leave no way to "
                "compare some bins with the rest. Use fewer `bins`, a lower `degree`, or fewer "
                "controls and effects."
            )
        curve = curve.anchored(fits.x, fits.bins, guide)
        notes.append(
            f"With {plural(len(partition), 'bin')}, the fixed effects or controls absorb the step "
            "between some bins, so it is not identified by the dots alone. It was taken from the "
            "continuous fit one degree up; another number of `bins` may avoid this."
        )
    return Dots(curve, found.fit.residuals(), kept), notes
