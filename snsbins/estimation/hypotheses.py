"""The paper's uniform tests of a curve's shape (SA-1.2, SA-3.7)."""

from __future__ import annotations

from dataclasses import replace
from math import factorial

import numpy as np

from .._engine.design import Design
from .._engine.suprema import Process, Simulation
from .._typing import Array
from .estimates import Estimates
from .inference import Inference, known_grid
from .regression import Curve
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
    return verdict(estimates, expected, size, draws, sign)


def _divided_differences(x: Array, stretch: Array, order: int) -> Design:
    """Estimates of the derivative from each run of order + 1 points that crosses no cutoff."""
    index = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    index = index[stretch[index[:, 0]] == stretch[index[:, -1]]]
    gaps = x[index][:, :, None] - x[index][:, None] + np.eye(order + 1)
    return Design(factorial(order) / gaps.prod(axis=2), index)


def verdict(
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
