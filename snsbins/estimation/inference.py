"""Pointwise intervals and the uniform band (SA-3.7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._engine.design import Design
from .._engine.suprema import Process, Simulation
from .._typing import Array
from .basis import Basis
from .calibration import Calibration
from .covariance import covariance
from .estimates import Estimates
from .partition import MIN_HEAP, Partition
from .profile import collector, profile
from .regression import Curve, Fit


@dataclass(frozen=True)
class Grid:
    """Points along a curve. An edge appears twice only where the curve jumps."""

    x: Array
    bins: Array
    piece: Array

    def where(self, keep: Array) -> Grid:
        """The points kept; the curve breaks where some are left out."""
        index = np.flatnonzero(keep)
        breaks = (np.diff(self.piece[index], prepend=-1) > 0) | (np.diff(index, prepend=-2) > 1)
        return Grid(self.x[index], self.bins[index], np.cumsum(breaks) - 1)


def grid(basis: Basis, deriv: int, steps: int | Array) -> Grid:
    """Each bin's `steps` equal steps across it, edges included, and one point for a heap."""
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
    return points if partition.values is None else _on_values(points, partition)


def _on_values(points: Grid, partition: Partition) -> Grid:
    """Move each point to the nearest value of x in its bin: between values a spline can spike."""
    values, bins = partition.values, points.bins
    assert values is not None
    bounds = partition.bounds(values)
    half = 0.5 + np.e / 1000  # off the midpoints, where rounding error would decide
    nearest = np.searchsorted(values[:-1] + half * np.diff(values), points.x)
    x = values[nearest.clip(bounds[bins], bounds[bins + 1] - 1)]
    x = np.where(partition.points[bins], points.x, x)
    fresh = np.append(True, x[1:] != x[:-1])
    return Grid(x[fresh], bins[fresh], points.piece[fresh])


def known_grid(curve: Curve, deriv: int, steps: int | Array) -> Grid:
    """The grid, less the points at which the data do not determine the curve."""
    points = grid(curve.basis, deriv, steps)
    return points.where(curve.known(points.x, points.bins, deriv))


@dataclass(frozen=True)
class Inference:
    """A curve with its uncertainty."""

    curve: Curve
    cov: Array
    calibration: Calibration | None = None
    df: float = np.inf  # without a calibration
    crowded: Array | None = None  # [2, bin]: the range of x in which each bin's rows crowd

    def grid(self, deriv: int, steps: int | Array) -> Grid:
        """Where the band is evaluated."""
        points = known_grid(self.curve, deriv, steps)
        if self.crowded is None:
            return points
        low, high = self.crowded[:, points.bins]
        keep = (low <= points.x) & (points.x <= high)
        return Grid(points.x[keep], points.bins[keep], points.piece[keep])

    def at(self, x: Array, bins: Array, deriv: int) -> Estimates:
        if self.calibration is not None and self.cov.any():
            # The calibration also looks at every bin's centre, which goes last.
            centre = self.curve.basis.centre
            x, bins = np.append(x, centre), np.append(bins, np.arange(len(centre)))
            return self.calibration.correct(self._plain(x, bins, deriv), x, bins, deriv)
        return self._plain(x, bins, deriv)

    def _plain(self, x: Array, bins: Array, deriv: int) -> Estimates:
        design = self.curve.basis.design(x, bins, deriv)
        variance = design.variances(self.cov)
        df, flat = np.full(len(x), float(self.df)), np.zeros(len(x))
        return Estimates(self.curve.values(design), variance, variance, df, flat)

    def process(self, deriv: int) -> Design:
        """The design on a grid fine enough for the supremum of the standardized curve."""
        basis = self.curve.basis
        points = self.grid(deriv, 1 + 5 * min(basis.degree - deriv, 2))
        return basis.design(points.x, points.bins, deriv)

    def critical_value(self, deriv: int, level: float, simulation: Simulation) -> float:
        return Process.of(self.process(deriv), self.cov).critical_value(simulation, level)


def infer(fit: Fit, vce: str, small_sample: bool) -> Inference:
    """One pass over the residuals."""
    if not small_sample or vce == "const":
        df = fit.spare if small_sample else np.inf
        return Inference(fit.curve, covariance(fit, vce)[0], None, df, _crowded(fit))
    cov, sums = covariance(fit, vce, collector(fit))
    return Inference(
        fit.curve, cov, Calibration.of(fit, vce, profile(fit, sums)), crowded=_crowded(fit)
    )


def _crowded(fit: Fit) -> Array | None:
    """Among heaps, a bin's fit says little about the stray rows beside its crowd.

    So the band keeps within two standard deviations of each bin's mean of x, but for the two ends.
    """
    basis, local = fit.curve.basis, fit.sums.local
    partition = basis.partition
    if np.count_nonzero(partition.points & (partition.counts >= MIN_HEAP)) < 1 + (
        partition.values is None
    ):
        return None
    weight = np.where(partition.counts > 0, local[:, 0, 0], 1)
    mean = local[:, 0, 1] / weight
    reach = 2 * np.sqrt((local[:, 1, 1] / weight - mean**2).clip(0)) + 1e-9
    limits = basis.centre + basis.scale * np.array([mean - reach, mean + reach])
    limits[:, partition.points] = [[-np.inf], [np.inf]]
    limits[0, 0], limits[1, -1] = -np.inf, np.inf
    return limits
