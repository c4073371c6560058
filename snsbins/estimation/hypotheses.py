"""Uniform tests of a functional form and of shape (SA-1.2, SA-3.7).

The statistic is the most extreme t-statistic, along x, of a derivative less its value under the
null. Its p-value comes from the same Gaussian process as the band's critical value.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import factorial

import numpy as np

from .._engine.linear import Design, ratio
from .._engine.suprema import Process, Simulation
from .._typing import Array
from .inference import Estimates, Inference
from .regression import Curve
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
    """The verdict, and each score's x, on: the derivative less the null's has this `sign`, or is 0.

    With one dot per value, divided differences between neighbours stand in for the derivative.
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
        stretch = np.cumsum(np.append(False, partition.at_cutoff))[points.bins]
        differences = _divided_differences(points.x, stretch, deriv)
        process, expected = differences.times(process), differences @ expected
        estimates = estimates.contrast(differences, process.variances(inference.cov))
        x = x[differences.index].mean(axis=1)
    return verdict(estimates, expected, process, inference.cov, sign, simulation, lp), x


def _divided_differences(x: Array, stretch: Array, order: int) -> Design:
    """Estimates of the derivative from each run of order + 1 points that crosses no cutoff."""
    index = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    index = index[stretch[index[:, 0]] == stretch[index[:, -1]]]
    gaps = x[index][:, :, None] - x[index][:, None] + np.eye(order + 1)
    return Design(factorial(order) / gaps.prod(axis=2), index)


def verdict(
    estimates: Estimates,
    expected: Array | float,
    design: Design,
    cov: Array,
    sign: int,
    simulation: Simulation,
    lp: float = np.inf,
) -> Verdict:
    """Whether estimates less their expected values have this `sign`, or are 0.

    They vary as `design` times coefficients with the covariance `cov`.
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
    """Return the verdict on the most extreme of the scores, each times its discount."""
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
