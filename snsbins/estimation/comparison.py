"""Two curves as one estimate: their joint covariance, and where the paper compares them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from .._engine.levels import LevelMatrix
from .._engine.linear import matrix_power
from .._typing import Array, Link
from .covariance import cluster_influence, cluster_scores
from .inference import Inference, known_grid
from .regression import Fit


@dataclass(frozen=True)
class Side:
    """One curve. Times `unit`, plus `origin`, and through `link`, both are on one scale."""

    inference: Inference
    deriv: int
    influence: list[tuple[float, LevelMatrix]]  # clusters with rows in both make the curves covary
    unit: float
    origin: float
    link: Link | None
    pseudo: float  # events that its fit added to each row

    def has_limits(self, x: Array) -> Array:
        partition = self.inference.curve.basis.partition
        bins = partition.locate(x)
        within = (partition.left[bins] <= x) & (x <= partition.right[bins])
        return within & self.inference.has_limits(x, bins, self.deriv)

    def grid(self) -> Array:
        """Return enough values of x for the supremum of a difference between two curves."""
        return known_grid(self.inference.curve, self.deriv, 6).x


def influence(fit: Fit, vce: str) -> list[tuple[float, LevelMatrix]]:
    """For each cluster term, its signed factor and each cluster's influence on the coefficients."""
    if not fit.sample.layout.clusters:
        return []
    (scores,) = fit.over_rows(partial(cluster_scores, fit.sample.layout))
    return list(cluster_influence(fit, vce, scores))


def joint_covariance(first: Side, second: Side) -> Array:
    """Return the covariance of both curves' coefficients, each times its `unit`."""
    cov = linalg.block_diag(*(side.inference.cov * side.unit**2 for side in (first, second)))
    k, between = len(first.inference.cov), cross_covariance(first.influence, second.influence)
    cov[:k, k:] += first.unit * second.unit * between
    cov[k:, :k] = cov[:k, k:].T
    return matrix_power(cov, 1) if len(first.influence) > 1 else cov


def cross_covariance(
    first: list[tuple[float, LevelMatrix]], second: list[tuple[float, LevelMatrix]]
) -> Array | float:
    """Return the covariance of two fits' coefficients, through the clusters that they share."""
    terms = (np.sign(f) * np.sqrt(f * g) * a.inner(b) for (f, a), (g, b) in zip(first, second))
    return sum(terms, 0.0)
