"""Uniform tests of a functional form, of shape, and of two curves' being equal (SA-1.2, SA-3.7).

The statistic is the most extreme t-statistic, along x, of a derivative less its value under the
null. Its p-value comes from the same Gaussian process as the band's critical value. Two curves are
taken as one estimate, with their joint covariance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import factorial

import numpy as np
from scipy import linalg

from .._engine.levels import LevelMatrix
from .._engine.linear import Design, matrix_power, ratio
from .._engine.suprema import Process, Simulation
from .._typing import Array, Link
from .covariance import cluster_influence, cluster_scores
from .inference import Inference, PointEstimates, estimable_grid
from .regression import Curve, Fit
from .sample import EstimationError

STEPS_PER_BIN = 24  # in each bin, for the statistic


@dataclass(frozen=True)
class Verdict:
    statistic: float
    pvalue: float
    scores: Array  # of each estimate against the null; NaN where it is not known


def shape_test(
    inference: Inference,
    deriv: int,
    null: Curve | float,
    sign: int,
    simulation: Simulation,
    lp: float,
) -> tuple[Verdict, Array]:
    """Test the sign of a derivative, less that of the null's curve, at every x (SA-3.7).

    If each value of x has its own bin, divided differences stand in for the derivative.

    Parameters
    ----------
    inference : Inference
        Of the bias-corrected fit.
    deriv : int
    null : Curve or float
    sign : {1, -1, 0}
        The null says that the difference is at least 0, at most 0, or equal to 0.
    simulation : Simulation
    lp : float
        The norm of the t-statistics; infinite for the supremum.

    Returns
    -------
    verdict : Verdict
    x : array of shape (m,)
        The point of each t-statistic.
    """
    curve, partition = inference.curve, inference.curve.basis.partition
    order = 0 if partition.discrete else deriv
    points = inference.grid(order, STEPS_PER_BIN)
    estimates = inference.at(points.x, points.bins, order)
    if not isinstance(null, Curve):
        expected = np.full(len(points.x), null)
    else:
        # A point on a cutoff takes the side of its bin.
        side = null.basis.partition.locate(curve.basis.centre[points.bins])
        expected = null.basis.design(points.x, side, order) @ null.coef
    x, process = points.x, inference.process(order)
    if np.isfinite(lp):  # a mean over points must be simulated on the same ones
        process = curve.basis.design(points.x, points.bins, order)
    if order < deriv:
        segment = partition.sides[points.bins]
        differences = _divided_differences(points.x, segment, deriv)
        process, expected = differences.times(process), differences @ expected
        estimates = estimates.contrast(differences, process.variances(inference.cov))
        x = x[differences.index].mean(axis=1)
    return verdict(estimates, expected, process, inference.cov, sign, simulation, lp), x


def _divided_differences(x: Array, segment: Array, order: int) -> Design:
    """Estimates of the derivative from each run of order + 1 points that crosses no cutoff."""
    index = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    index = index[segment[index[:, 0]] == segment[index[:, -1]]]
    gaps = x[index][:, :, None] - x[index][:, None] + np.eye(order + 1)
    return Design(factorial(order) / gaps.prod(axis=2), index)


def verdict(
    estimates: PointEstimates,
    expected: Array | float,
    design: Design,
    cov: Array,
    sign: int,
    simulation: Simulation,
    lp: float = np.inf,
) -> Verdict:
    """Test the `sign` of estimates less their `expected` values, each (m,), as in SA-3.7.

    The other arguments and the result are those of `verdict_on_scores`.
    """
    # Without noise, rounding error over rounding error must not count as evidence.
    scores = estimates.scores(expected, (1e-10 * np.abs(design.values).max(initial=0)) ** 2)
    return verdict_on_scores(scores, design, cov, sign, simulation, lp)


def verdict_on_scores(
    scores: Array,
    design: Design,
    cov: Array,
    sign: int,
    simulation: Simulation,
    lp: float = np.inf,
    discounts: Array | float = 1.0,
) -> Verdict:
    """Compare the most extreme t-statistic with draws of the same extreme under the null (SA-3.7).

    Parameters
    ----------
    scores : array of shape (m,)
        The t-statistics, on the normal scale; NaN where unknown.
    design : Design of shape (m, K)
    cov : array of shape (K, K)
        The estimates vary as `design` times coefficients with this covariance.
    sign, simulation, lp
        As for `shape_test`.
    discounts : array of shape (m,) or float
        Multiply the statistics and their draws (eq. 37).

    Returns
    -------
    Verdict
    """
    scores, known = scores * discounts, ~np.isnan(scores)
    if not known.any():
        raise EstimationError("x has too few distinct values for this test.")
    process = Process.of(design, cov, discounts)
    if np.isfinite(lp) and len(process.points):
        statistic = extreme = _norm(lp, sign, scores[known])
        draws = process.norms(simulation, partial(_norm, lp, sign))
    elif sign == 0:
        statistic = extreme = np.abs(scores[known]).max()
        draws = process.suprema(simulation).max(axis=0)
    else:
        extreme, draws = (-sign * scores[known]).max(), process.suprema(simulation)
        statistic = -sign * extreme
    beyond = np.count_nonzero(draws >= extreme - 0.01 * (not draws.any()))
    return Verdict(float(statistic), (1 + int(beyond)) / (1 + draws.size), scores)


def _norm(lp: float, sign: int, scores: Array) -> Array:
    """The Lp mean, along the first axis, of as much of the scores as speaks against the null."""
    against = (np.abs(scores) if sign == 0 else (-sign * scores).clip(0)).astype(float)
    top = against.max(axis=0)
    return top * (ratio(against, top, 0) ** lp).mean(axis=0) ** (1 / lp)


@dataclass(frozen=True)
class GroupCurve:
    """One group's curve. Times `unit`, plus `origin`, and through `link`, it is in y's units."""

    inference: Inference
    deriv: int
    influence: list[tuple[float, LevelMatrix]]  # clusters with rows in both make the curves covary
    unit: float
    origin: float
    link: Link | None
    # From fitted means in given bins to those without the events added under separation.
    without_pseudo: Callable[[Array, Array], Array] | None = None

    def has_limits(self, x: Array) -> Array:
        """Return a mask, (m,), of the values of x at which the curve has confidence limits."""
        partition = self.inference.curve.basis.partition
        bins = partition.locate(x)
        within = (partition.left[bins] <= x) & (x <= partition.right[bins])
        return within & self.inference.has_limits(x, bins, self.deriv)

    def grid(self) -> Array:
        """Return enough values of x for the supremum of a difference between two curves."""
        return estimable_grid(self.inference.curve, self.deriv, 6).x


def influence(fit: Fit, vce: str) -> list[tuple[float, LevelMatrix]]:
    """Compute each cluster's influence on a fit's coefficients, in one pass (eq. 7).

    Returns
    -------
    list
        What `cluster_influence` yields. It is empty without clusters.
    """
    if not fit.sample.layout.clusters:
        return []
    (scores,) = fit.over_rows(partial(cluster_scores, fit.sample.layout))
    return list(cluster_influence(fit, vce, scores))


def joint_covariance(first: GroupCurve, second: GroupCurve) -> Array:
    """Compute the covariance of two curves' coefficients, each times its `unit` (SA-1.2).

    Returns
    -------
    array of shape (K1 + K2, K1 + K2)
    """
    cov = linalg.block_diag(*(side.inference.cov * side.unit**2 for side in (first, second)))
    k, between = len(first.inference.cov), cross_covariance(first.influence, second.influence)
    cov[:k, k:] += first.unit * second.unit * between
    cov[k:, :k] = cov[:k, k:].T
    return matrix_power(cov, 1) if len(first.influence) > 1 else cov


def cross_covariance(
    first: list[tuple[float, LevelMatrix]], second: list[tuple[float, LevelMatrix]]
) -> Array | float:
    """Compute the covariance between two fits that share clusters (eq. 7).

    Parameters
    ----------
    first, second : list
        Each fit's `influence`.

    Returns
    -------
    array of shape (K1, K2), or 0 without clusters
    """
    terms = (np.sign(f) * np.sqrt(f * g) * a.inner(b) for (f, a), (g, b) in zip(first, second))
    return sum(terms, 0.0)
