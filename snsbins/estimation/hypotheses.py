"""Uniform tests: of a curve's shape (SA-1.2, SA-3.7), and of two curves being equal."""

from __future__ import annotations

from dataclasses import fields, replace
from functools import partial
from math import factorial

import numpy as np
from scipy import linalg

from .._engine.design import Design
from .._engine.linear import matrix_power
from .._engine.suprema import Process, Simulation
from .._typing import Array
from .covariance import cluster_factors, cluster_scores
from .estimates import Estimates
from .inference import Inference, known_grid
from .regression import Curve, Fit
from .sample import EstimationError

STEPS = 24  # in each bin, for the statistic


def shape_test(
    inference: Inference, deriv: int, null: Curve | float, sign: int, simulation: Simulation
) -> tuple[float, float]:
    """The statistic and p-value for: the derivative less the null's has this `sign`, or is 0.

    With one dot per value, divided differences between neighbours stand in for the derivative.
    """
    curve, partition = inference.curve, inference.curve.basis.partition
    order = 0 if partition.discrete else deriv
    points = known_grid(curve, order, STEPS)
    estimates = inference.at(points.x, points.bins, order)
    if not isinstance(null, Curve):
        expected = np.full(len(points.x), null)
    else:
        # A point on a cutoff takes the side of its bin.
        side = null.basis.partition.locate(curve.basis.centre[points.bins])
        expected = null.basis.design(points.x, side, order) @ null.coef
    process = inference.process(order)
    if order < deriv:
        stretch = np.cumsum(np.append(False, partition.at_cutoff))[points.bins]
        differences = _divided_differences(points.x, stretch, deriv)
        process, expected = differences.times(process), differences @ expected
        estimates = estimates.contrast(differences, process.variances(inference.cov))
    size = np.abs(process.values).max(initial=0)
    draws = Process.of(process, inference.cov).suprema(simulation)
    return _verdict(estimates, expected, size, draws, sign)


def _divided_differences(x: Array, stretch: Array, order: int) -> Design:
    """Estimates of the derivative from each run of order + 1 points that crosses no cutoff."""
    index = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    index = index[stretch[index[:, 0]] == stretch[index[:, -1]]]
    gaps = x[index][:, :, None] - x[index][:, None] + np.eye(order + 1)
    return Design(factorial(order) / gaps.prod(axis=2), index)


def _verdict(
    estimates: Estimates, expected: Array, size: float, draws: Array, sign: int
) -> tuple[float, float]:
    """`size` is that of the estimates' rounding error, in units of the machine's precision."""
    known = ~np.isnan(estimates.value - expected)
    if not known.any():
        raise EstimationError("x has too few distinct values for this test.")
    # Without noise, rounding error over rounding error must not count as evidence.
    floor = np.maximum(estimates.adjusted, (1e-10 * size) ** 2)
    scores = replace(estimates, adjusted=floor).scores(expected)[known]
    if sign == 0:
        statistic = extreme = np.abs(scores).max()
        draws = draws.max(axis=0)
    else:
        extreme = (-sign * scores).max()
        statistic = -sign * extreme
    beyond = np.count_nonzero(draws >= extreme - 0.01 * (not draws.any()))
    return float(statistic), (1 + int(beyond)) / (1 + draws.size)


def influence(fit: Fit, vce: str) -> list[tuple[float, Array]]:
    """For each cluster term, its signed factor and each cluster's pull on the coefficients."""
    if not fit.sample.layout.clusters:
        return []
    (scores,) = fit.over_rows(partial(cluster_scores, fit.sample.layout))
    loading = fit.loading().raw
    return [(f, table @ loading) for f, table in zip(cluster_factors(fit, vce), scores)]


def equality_test(
    pair: tuple[Inference, Inference],
    pulls: tuple[list, list],
    factor: float,
    shift: float,
    deriv: int,
    simulation: Simulation,
) -> tuple[float, float]:
    """The statistic and p-value for: first = factor * second + shift, where both have data.

    `pulls` holds each curve's `influence`: clusters with rows in both make the curves covary.
    """
    cov = linalg.block_diag(pair[0].cov, pair[1].cov * factor**2)
    k = len(pair[0].cov)
    for (f, a), (g, b) in zip(*pulls):
        cov[:k, k:] += np.sign(f) * np.sqrt(f * g) * factor * (a.T @ b)
    cov[k:, :k] = cov[:k, k:].T
    if len(pulls[0]) > 1:
        cov = matrix_power(cov, 1)

    x = np.union1d(*(known_grid(side.curve, deriv, 6).x for side in pair))
    x = x[np.logical_and(*(_covers(side.curve, x, deriv) for side in pair))]
    if len(x) == 0:
        raise EstimationError("the curves have no values of x in common")
    bins = [side.curve.basis.partition.locate(x) for side in pair]
    a, b = (side.curve.basis.design(x, j, deriv) for side, j in zip(pair, bins))
    design = Design(np.hstack([a.values, -b.values]), np.hstack([a.index, k + b.index]))
    sides = [side.at(x, j, deriv) for side, j in zip(pair, bins)]
    both = Estimates(*(np.hstack([getattr(e, f.name) for e in sides]) for f in fields(Estimates)))
    pairs = np.arange(2 * len(x)).reshape(2, -1).T
    difference = Design(np.tile([1, -factor], (len(x), 1)), pairs)
    estimates = both.contrast(difference, design.variances(cov))
    draws = Process.of(design, cov).suprema(simulation)
    expected = np.full(len(x), 0 if deriv else shift)
    return _verdict(estimates, expected, np.abs(design.values).max(), draws, 0)


def _covers(curve: Curve, x: Array, deriv: int) -> Array:
    partition = curve.basis.partition
    bins = partition.locate(x)
    within = (partition.left[bins] <= x) & (x <= partition.right[bins])
    return within & curve.known(x, bins, deriv)
