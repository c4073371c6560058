"""Each family's link function, and what a row contributes to its likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..._engine.linear import ratio
from ..._typing import Array, Link

GRID_STEP, GRID_REACH = 1 / 32, 60  # of the linear predictor, where it is tabulated


def _logit_slope(index: Array) -> Array:
    tail = np.exp(-np.abs(index))
    return tail / (1 + tail) ** 2


def _logit_curvature(index: Array) -> Array:
    return -np.tanh(index / 2)


def _logit_terms(index: Array, y: Array) -> tuple[Array, Array, Array]:
    """From the probability of the rarer outcome, which keeps its precision near 0 and near 1."""
    size, sign = np.abs(index), np.copysign(1.0, index)
    odds = np.exp(-size)
    probability, seen = odds / (1 + odds), (1 + sign) / 2 - sign * y
    return (
        np.log(1 + odds) + seen * size,
        sign * (probability - seen),
        probability * (1 - probability),
    )


def _normal_density(index: Array) -> Array:
    return np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)


def _probit_terms(index: Array, y: Array) -> tuple[Array, Array, Array]:
    """With the observed information, which the sandwich needs."""
    yes, no = special.log_ndtr(index), special.log_ndtr(-index)
    up, down = np.exp(-(index**2) / 2 - np.array([yes, no])) / np.sqrt(2 * np.pi)  # Mills ratios
    information = y * up * (up + index) + (1 - y) * down * (down - index)
    return -y * yes - (1 - y) * no, y * up - (1 - y) * down, information


def _poisson_terms(index: Array, y: Array) -> tuple[Array, Array, Array]:
    mean = np.exp(index.clip(max=300))
    return special.xlogy(y, y) - y * index - y + mean, y - mean, mean


LINKS = {
    "logit": Link(
        "log odds", 1, special.logit, special.expit, _logit_slope, _logit_curvature, _logit_terms
    ),
    "probit": Link(
        "probit index", 1, special.ndtri, special.ndtr, _normal_density, np.negative, _probit_terms
    ),
    "poisson": Link("log mean", np.inf, np.log, np.exp, np.exp, np.ones_like, _poisson_terms),
}


def averaged_link(link: Link, averaged_over: Array) -> Link:
    """Return the link whose mean is this one's, averaged over shifts of the linear predictor."""
    added, shares = averaged_over
    mean, slope = (partial(_mean_of, f, added, shares) for f in (link.inverse, link.slope))
    second = partial(_mean_of, partial(_second_derivative, link), added, shares)
    return replace(
        link,
        index=partial(_inverse, mean),
        inverse=partial(_clipped, link.greatest_y, mean),
        slope=slope,
        curvature=partial(_quotient, second, slope),
        averaged_over=averaged_over,
    )


def _mean_of(
    function: Callable[[Array], Array], added: Array, shares: Array, index: Array
) -> Array:
    return function(np.add.outer(np.minimum(index, 600), added)) @ shares


def _second_derivative(link: Link, index: Array) -> Array:
    return link.curvature(index) * link.slope(index)


def _clipped(top: float, mean: Callable[[Array], Array], index: Array) -> Array:
    return mean(index).clip(0, top)


def _quotient(
    top: Callable[[Array], Array], bottom: Callable[[Array], Array], index: Array
) -> Array:
    return ratio(top(index), bottom(index), 0)


def _inverse(mean: Callable[[Array], Array], values: Array) -> Array:
    """By interpolation, which is ample for a test's bound."""
    index = np.arange(-2 * GRID_REACH, 2 * GRID_REACH, GRID_STEP)
    return np.interp(np.log(values), np.log(np.maximum.accumulate(mean(index)).clip(1e-300)), index)
