"""The uniform test that two curves are equal: the band's construction, on their difference."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from .._engine.design import Design
from .._engine.level_matrices import LevelMatrix
from .._engine.linear import matrix_power
from .._engine.suprema import Simulation
from .._typing import Array
from .covariance import cluster_scores, pulls
from .hypotheses import Verdict, verdict
from .inference import Band, Grid, NormalEstimates
from .regression import Fit
from .sample import EstimationError


@dataclass(frozen=True)
class Side:
    """One of the two curves, whose values times `unit`, plus `origin`, are in the units of both."""

    band: Band
    influence: list[tuple[float, LevelMatrix]]  # clusters with rows in both make the curves covary
    unit: float
    origin: float


def influence(fit: Fit, vce: str) -> list[tuple[float, LevelMatrix]]:
    """For each cluster term, its signed factor and each cluster's pull on the coefficients."""
    if not fit.sample.layout.clusters:
        return []
    (scores,) = fit.over_rows(partial(cluster_scores, fit.sample.layout))
    return list(pulls(fit, vce, scores))


@dataclass(frozen=True)
class Difference:
    """The first curve less the second, wherever both have a band."""

    grids: list[Grid]  # the same x, in each curve's bins
    gradients: list[Design]  # each curve's, in its own coefficients
    gradient: Design  # of the difference, in both curves' coefficients
    cov: Array  # of those

    @classmethod
    def of(cls, first: Side, second: Side) -> Difference:
        x = np.union1d(first.band.points_to_compare(), second.band.points_to_compare())
        x = x[first.band.covers(x) & second.band.covers(x)]
        if len(x) == 0:
            raise EstimationError(
                "the curves have no values of x in common, or too few clusters there"
            )
        grids = [
            Grid(x, side.band.partition.locate(x), np.zeros(len(x))) for side in (first, second)
        ]
        a, b, k = (
            first.band.design(grids[0]),
            second.band.design(grids[1]),
            len(first.band.inference.cov),
        )
        both = Design(np.hstack([a.values, -b.values]), np.hstack([a.index, k + b.index]))
        return cls(grids, [a, b], both, _joint_covariance(first, second))


def equality_test(first: Side, second: Side, sign: int, simulation: Simulation) -> Verdict:
    """Whether first - second has this `sign`, or is 0."""
    difference = Difference.of(first, second)
    a, b = (
        side.origin + side.unit * (gradient @ side.band.inference.curve.coef)
        for side, gradient in zip((first, second), difference.gradients)
    )
    estimates = NormalEstimates(a - b, difference.gradient.variances(difference.cov))
    return verdict(estimates, 0.0, difference.gradient, difference.cov, sign, simulation)


def _joint_covariance(first: Side, second: Side) -> Array:
    cov = linalg.block_diag(*(side.band.inference.cov * side.unit**2 for side in (first, second)))
    k = len(first.band.inference.cov)
    for (f, a), (g, b) in zip(first.influence, second.influence):
        cov[:k, k:] += np.sign(f) * np.sqrt(f * g) * first.unit * second.unit * a.inner(b)
    cov[k:, :k] = cov[:k, k:].T
    return matrix_power(cov, 1) if len(first.influence) > 1 else cov
