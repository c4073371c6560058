"""A family's prediction at x, averaged over the rows' controls and fixed effects.

With the inverse link h, and c_i for what row i's controls and fixed effects add to the linear
predictor, the curve is G(index(x)), where G(t) is the mean of h(t + c_i). So G is one more inverse
link, and the tables and limits go through it as through any other.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from ..._engine.rows import Block, Rows, add
from ..._engine.sums import Sums
from ..._typing import Array
from ...estimation.regression import Curve, EvaluationPoint, Fit, bin_means, regress
from .links import GRID_REACH, GRID_STEP, averaged_link
from .model import ModelFit

# The c_i are tallied on a grid, so that they add up over blocks. Each is shared among four points
# by cubic interpolation, which keeps the mean of a smooth function to about 1e-8.
GRID = np.arange(-GRID_REACH / GRID_STEP - 2, GRID_REACH / GRID_STEP + 3) * GRID_STEP
ANCHORS = 9  # values of the linear predictor at which the controls' weighted means are computed
MAX_ANCHOR = 8  # beyond this index, as in a bin without events, the weights no longer change


@dataclass(frozen=True)
class Population:
    """Rows to average a family's prediction over, which may be another curve's."""

    rows: Rows
    scale: Array  # their controls times this, plus `shift`, are on the fitted curve's scale
    shift: Array
    weight: float  # multiplies theirs
    levels: tuple[Array, ...]  # for each effect, whether the rows at each level count


def averaged(
    fitted: ModelFit, populations: tuple[Population, ...], sums: Sums | None = None
) -> ModelFit:
    """Return the fit whose inverse link averages over these rows, with the variance to match.

    An error in a control's coefficient moves the average as if the control were held at its mean
    weighted by h'. That mean changes smoothly with the linear predictor, and for Poisson not at
    all. It is taken at several values of the linear predictor, and interpolated to each of the
    curve's coefficients. `sums`, with the user's weights alone, say where the dots are.
    """
    fit, curve = fitted.fit, fitted.curve
    link, layout = curve.link, fit.sample.layout
    assert link is not None
    x, bins = bin_means(curve.basis, sums or fit.sums)
    residuals, index = fit.residual_function(), curve.basis.design(x, bins) @ curve.coef
    # The residuals' weights are minus the coefficients: the basis's, the controls', then effects'.
    start = len(curve.basis.centre) * curve.basis.width
    stop = start + layout.n_controls
    own = -residuals.raw[:start]
    slopes = -residuals.raw[start:stop]
    effects = -residuals.raw[stop + 1 :]
    own = own.reshape(-1, curve.basis.width)[bins[0]] @ curve.basis.local(x[:1], bins[:1])[:, 0]
    by_effect = np.split(effects, np.cumsum(layout.effects)[:-1]) if layout.effects else []
    anchors = _anchors(curve.coef if link.greatest_y == 1 else index[:1])
    tally = partial(_tally, slopes, by_effect, own - index[0], link.slope, anchors)
    tallies = (each.rows.reduce(partial(tally, each)) for each in populations)
    counts, weight, controls, *levels = reduce(add, tallies)

    means = zip(*(total / weight[:, None] for total in (controls, *levels)))
    points = (EvaluationPoint(held, dict(enumerate(shares))) for held, *shares in means)
    at_dots = curve.basis.design(x, bins) @ np.eye(len(curve.coef))
    fits = [regress(fit.sample, curve.basis, fit.sums, point) for point in points]
    at_average = _interpolated(fits, anchors, curve, at_dots)
    mixed = averaged_link(link, np.array([GRID, counts / counts.sum()])[:, counts != 0])
    # The scores sum to zero, so the average has none of the fixed effects' bias.
    return replace(fitted, fit=replace(at_average, curve=replace(curve, link=mixed)), bias=0.0)


def _anchors(index: Array) -> Array:
    """Return Chebyshev points that span these values of the linear predictor, or one if alike."""
    low, high = np.clip([index.min(), index.max()], -MAX_ANCHOR, MAX_ANCHOR)
    return np.interp(chebpts2(ANCHORS) if high - low > 1e-3 else [0.0], [-1, 1], [low, high])


def _interpolated(fits: list[Fit], anchors: Array, curve: Curve, at_dots: Array) -> Fit:
    """Return a fit in which each coefficient varies as it does at its own evaluation point.

    `at_dots` is the basis at the dots, where a last correction makes the variance exact.
    """
    if len(fits) == 1:
        return fits[0]

    def polynomials(index: Array) -> Array:
        return chebvander(np.interp(index, anchors[[0, -1]], [-1, 1]), len(anchors) - 1)

    inverse = np.linalg.inv(polynomials(anchors))
    shares, wanted = (polynomials(v) @ inverse for v in (curve.coef, at_dots @ curve.coef))
    shares += np.linalg.lstsq(at_dots, wanted - at_dots @ shares, rcond=0.01)[0]
    contrast = np.einsum("ka,akr->kr", shares, np.array([fit.contrast for fit in fits]))
    parts = [fit.held_levels.times(np.diag(s)) for s, fit in zip(shares.T, fits) if fit.held_levels]
    return replace(fits[len(fits) // 2], contrast=contrast, held_levels=reduce(add, parts, None))


def _tally(
    slopes: Array,
    effects: list[Array],
    origin: float,
    link_slope: Callable[[Array], Array],
    anchors: Array,
    population: Population,
    block: Block,
) -> tuple:
    """The weight at each grid point; then, for each anchor, the sums of h' by control and level."""
    controls = block.z[:-1] * population.scale[:, None] + population.shift[:, None]
    added, weights = origin + slopes @ controls, block.weights * population.weight
    for codes, values, counted in zip(block.effects, effects, population.levels):
        added, weights = added + values[codes], weights * counted[codes]
    added = added.clip(-GRID_REACH, GRID_REACH)
    below, t = np.divmod((added - GRID[0]) / GRID_STEP, 1)
    shares = (
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    )
    points = below.astype(int) - 1
    counts = sum(
        np.bincount(points + k, weights * share, len(GRID)) for k, share in enumerate(shares)
    )
    moved = weights * link_slope(anchors[:, None] + added).clip(1e-100)
    by_level = (
        np.array([np.bincount(codes, each, len(values)) for each in moved])
        for codes, values in zip(block.effects, effects)
    )
    return counts, moved.sum(axis=1), moved @ controls.T, *by_level
