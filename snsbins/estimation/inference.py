"""Pointwise intervals and the uniform band (section 4; SA-3.7).

The robust bias correction lies in which fit is handed in: the one of degree p + 1 with s + 1
constraints, on the bins that are IMSE-optimal for p and s. Its bias is then negligible, and limits
are the estimate plus and minus c standard errors. For the band, c is a quantile of the supremum of
the Gaussian process with the estimate's correlations.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._engine.linear import Design
from .._engine.suprema import Process, Simulation
from .._typing import Array
from .basis import Basis
from .partition import Partition
from .regression import Curve


@dataclass(frozen=True)
class Grid:
    """Points along a curve, as arrays of shape (m,). An edge appears twice only at a jump."""

    x: Array
    bins: Array
    piece: Array

    def where(self, keep: Array) -> Grid:
        """Return the points in a mask, (m,). The curve breaks where some are left out."""
        index = np.flatnonzero(keep)
        breaks = (np.diff(self.piece[index], prepend=-1) > 0) | (np.diff(index, prepend=-2) > 1)
        return Grid(self.x[index], self.bins[index], np.cumsum(breaks) - 1)


def grid(basis: Basis, deriv: int, steps: int | Array) -> Grid:
    """Place points along a curve, for drawing it or for the supremum of SA-3.7.

    Parameters
    ----------
    basis : Basis
    deriv : int
        An edge at which this derivative can jump appears once for each side.
    steps : int or array of shape (J,)
        Equal steps across each bin. A mass point gets one point.

    Returns
    -------
    Grid
    """
    partition = basis.partition
    left, right = partition.left[:, None], partition.right[:, None]
    steps = np.reshape(steps, (-1, 1))
    share = np.arange(steps.max() + 1) / steps  # passes 1 in the bins with fewer steps
    x = np.where(share < 1, left + (right - left) * share, right)
    continues = np.append(False, partition.joined & (basis.smooth > deriv))
    keep = (right > left) & (share <= 1)
    keep[:, 0] = (partition.counts > 0) & ~continues
    bins = np.nonzero(keep)[0]
    points = Grid(x[keep], bins, np.cumsum(keep[:, 0])[bins] - 1)
    return on_values(points, partition)


def smooth_steps(partition: Partition) -> Array:
    """Choose how finely to draw each bin, so that the curve looks smooth.

    Returns
    -------
    array of shape (J,)
        Steps for `grid`: 4 to 24, or more in a wide bin.
    """
    widths = partition.right - partition.left
    # About 150 across the range; irrational, so that rounding error cannot tip a round share.
    wide = (50 * np.pi * widths / (widths.sum() or 1)).astype(int)
    return np.maximum(wide, min(max(150 // len(widths), 4), 24))


def on_values(points: Grid, partition: Partition) -> Grid:
    """Move each point to the nearest value of a tied x in its bin, since no data lie between.

    Returns
    -------
    Grid
        Without repeated points. It is `points` itself if x is not tied.
    """
    values, bins = partition.values, points.bins
    if values is None:
        return points
    bounds = partition.bounds(values)
    half = 0.5 + np.e / 1000  # off the midpoints, where rounding error would decide
    nearest = np.searchsorted(values[:-1] + half * np.diff(values), points.x)
    x = values[nearest.clip(bounds[bins], bounds[bins + 1] - 1)]
    x = np.where(partition.points[bins], points.x, x)
    fresh = np.diff(x, prepend=-np.inf) != 0
    return Grid(x[fresh], bins[fresh], points.piece[fresh])


def estimable_grid(curve: Curve, deriv: int, steps: int | Array) -> Grid:
    """Return the `grid` for a curve, less the points at which the data do not determine it.

    Parameters
    ----------
    curve : Curve
    deriv, steps
        As for `grid`.
    """
    points = grid(curve.basis, deriv, steps)
    return points.where(curve.estimable(points.x, points.bins, deriv))


class Limits(NamedTuple):
    """Estimates with their standard errors and confidence limits, each of shape (m,)."""

    value: Array
    se: Array
    lower: Array
    upper: Array


class PointEstimates(Protocol):
    """A curve's estimates at m points, and the confidence limits and t-statistics from them."""

    @property
    def value(self) -> Array: ...

    @property
    def variance(self) -> Array: ...

    def limits(self, critical: float) -> Limits:
        """Return the confidence limits for a normal critical value (SA-3.7, or eq. 20)."""

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        """Return the signed critical values, (m,), at which `limits` just reaches `null`."""

    def contrast(self, rows: Design, variance: Array) -> PointEstimates:
        """Return the linear combinations `rows`, (r, m), which have this `variance`, (r,)."""


@dataclass(frozen=True)
class NormalEstimates:
    """The paper's `PointEstimates`: a score is the t-statistic, and is standard normal."""

    value: Array
    variance: Array

    def limits(self, critical: float) -> Limits:
        se = np.sqrt(self.variance)
        return Limits(self.value, se, self.value - critical * se, self.value + critical * se)

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        return (self.value - null) / np.sqrt(self.variance.clip(max(least_variance, 1e-200)))

    def contrast(self, rows: Design, variance: Array) -> NormalEstimates:
        return NormalEstimates(rows @ self.value, variance)


class Approximation(Protocol):
    """The distribution that an estimate is taken to have. The paper's is `Normal`."""

    def estimates(self, inference: Inference, x: Array, bins: Array, deriv: int) -> PointEstimates:
        """Return the estimates of a derivative at points x in `bins`, each (m,)."""

    def simulated(self, cov: Array) -> Array:
        """Return the covariance, (K, K), of the process that gives a band's critical value."""


class Normal:
    def estimates(self, inference: Inference, x: Array, bins: Array, deriv: int) -> NormalEstimates:
        variance = inference.gradient(x, bins, deriv).variances(inference.cov)
        return NormalEstimates(inference.curve(x, bins, deriv), variance)

    def simulated(self, cov: Array) -> Array:
        return cov


@dataclass(frozen=True)
class Inference:
    """A curve with its uncertainty. Points are given by their x, their bins and a derivative."""

    curve: Curve
    cov: Array  # of its coefficients
    gradient: Callable[[Array, Array, int], Design]  # in those: b(x) or its derivative
    approximation: Approximation
    support: Array  # [least or greatest, bin]: the x at which there are limits

    @classmethod
    def normal(cls, curve: Curve, cov: Array) -> Inference:
        """Return the paper's inference, for coefficients with the covariance `cov`, (K, K)."""
        everywhere = np.full((2, len(curve.basis.partition)), [[-np.inf], [np.inf]])
        return cls(curve, cov, curve.basis.design, Normal(), everywhere)

    def at(self, x: Array, bins: Array, deriv: int) -> PointEstimates:
        """Return the estimates of a derivative at points x in `bins`, each (m,)."""
        return self.approximation.estimates(self, x, bins, deriv)

    def has_limits(self, x: Array, bins: Array, deriv: int) -> Array:
        """Return a mask, (m,), of the points that have confidence limits."""
        low, high = self.support[:, bins]
        return self.curve.estimable(x, bins, deriv) & (low <= x) & (x <= high)

    def grid(self, deriv: int, steps: int | Array) -> Grid:
        """Return the points that have confidence limits. The curve breaks at a bin with none."""
        points = estimable_grid(self.curve, deriv, steps)
        points = points.where(np.less_equal(*self.support[:, points.bins]))
        keep = self.has_limits(points.x, points.bins, deriv)
        return Grid(points.x[keep], points.bins[keep], points.piece[keep])

    def process(self, deriv: int) -> Design:
        """Return the gradient, (m, K), on a grid that is fine enough for the supremum."""
        points = self.grid(deriv, 1 + 5 * min(self.curve.basis.degree - deriv, 2))
        return self.gradient(points.x, points.bins, deriv)

    def critical_value(self, process: Design, level: float, simulation: Simulation) -> float:
        """Simulate the `level` quantile of sup |Z(x)| over the rows of `process` (eq. 27)."""
        cov = self.approximation.simulated(self.cov)
        return Process.of(process, cov).critical_value(simulation, level)


class Band(Protocol):
    """What a uniform band offers to tables."""

    @property
    def inference(self) -> Inference: ...

    @property
    def partition(self) -> Partition: ...

    def grid(self, steps: int | Array, drawn_only: bool = False) -> Grid:
        """Return points along the band, about `steps` to a bin; or only where it is drawn."""

    def design(self, points: Grid) -> Design:
        """Return the gradient of the band's centre in the coefficients, (m, K)."""

    def critical_value(self, level: float, simulation: Simulation) -> float:
        """Simulate the `level` quantile of sup |Z(x)| along the band (SA-3.7; eq. 27)."""

    def limits(self, points: Grid, critical: float) -> Limits:
        """Return the band at these points."""


@dataclass(frozen=True)
class UniformBand:
    """The paper's band: at every x, the estimate plus and minus c standard errors."""

    inference: Inference
    deriv: int

    @property
    def partition(self) -> Partition:
        return self.inference.curve.basis.partition

    def grid(self, steps: int | Array, drawn_only: bool = False) -> Grid:
        curve = self.inference.curve
        curvatures = curve.basis.degree > self.deriv * (curve.link is None)
        return self.inference.grid(self.deriv, steps if curvatures else 1)

    def design(self, points: Grid) -> Design:
        return self.inference.gradient(points.x, points.bins, self.deriv)

    def critical_value(self, level: float, simulation: Simulation) -> float:
        return self.inference.critical_value(self.inference.process(self.deriv), level, simulation)

    def limits(self, points: Grid, critical: float) -> Limits:
        return self.inference.at(points.x, points.bins, self.deriv).limits(critical)
