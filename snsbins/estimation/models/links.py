"""The families: how an index gives the mean of y, and what a row contributes to the likelihood."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._typing import Array, Link


def _logit_slope(index: Array) -> Array:
    tail = np.exp(-np.abs(index))
    return tail / (1 + tail) ** 2


def _logit_bend(index: Array) -> Array:
    return -np.tanh(index / 2)


def _logit_terms(index: Array, y: Array) -> tuple[Array, Array, Array]:
    """From the chance of the rarer outcome, which keeps its precision near 0 and near 1."""
    size, sign = np.abs(index), np.copysign(1.0, index)
    odds = np.exp(-size)
    chance, seen = odds / (1 + odds), (1 + sign) / 2 - sign * y
    return np.log(1 + odds) + seen * size, sign * (chance - seen), chance * (1 - chance)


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
        "log odds", 1, special.logit, special.expit, _logit_slope, _logit_bend, _logit_terms
    ),
    "probit": Link(
        "probit index", 1, special.ndtri, special.ndtr, _normal_density, np.negative, _probit_terms
    ),
    "poisson": Link("log mean", np.inf, np.log, np.exp, np.exp, np.ones_like, _poisson_terms),
}
