"""Pointwise intervals and the uniform band (SA-3.7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import calibration
from .basis import Basis
from .calibration import Estimates, Profile
from .covariance import covariance
from .design import Design
from .regression import Curve, Fit
from .rows import Array
from .simulation import Process, Simulation


@dataclass(frozen=True)
class Grid:
    """Points along a curve. An edge appears twice only where the curve jumps."""

    x: Array
    bins: Array
    piece: Array

    def where(self, keep: Array) -> Grid:
        """The points kept; the curve breaks where some are left out."""
        if keep.all():
            return self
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
    return Grid(x[keep], bins, np.cumsum(keep[:, 0])[bins] - 1)


def known_grid(curve: Curve, deriv: int, steps: int | Array) -> Grid:
    """The grid, less the points at which the data do not determine the curve."""
    points = grid(curve.basis, deriv, steps)
    return points.where(curve.known(points.x, points.bins, deriv))


@dataclass(frozen=True)
class Inference:
    """A curve with its uncertainty."""

    curve: Curve
    cov: Array
    profile: Profile | None
    df: float = np.inf  # without a profile

    def at(self, x: Array, bins: Array, deriv: int) -> Estimates:
        if self.profile is not None and self.cov.any():
            # The calibration also looks at every bin's centre, which goes last.
            centre = self.curve.basis.centre
            x, bins = np.append(x, centre), np.append(bins, np.arange(len(centre)))
            return self.profile.calibrate(self._plain(x, bins, deriv), x, bins, deriv)
        return self._plain(x, bins, deriv)

    def _plain(self, x: Array, bins: Array, deriv: int) -> Estimates:
        design = self.curve.basis.design(x, bins, deriv)
        variance = design.variances(self.cov)
        df, flat = np.full(len(x), float(self.df)), np.zeros(len(x))
        return Estimates(self.curve.values(design), variance, variance, df, flat)

    def process(self, deriv: int) -> Design:
        """The design on a grid fine enough for the supremum of the standardized curve."""
        basis = self.curve.basis
        points = known_grid(self.curve, deriv, 1 + 5 * min(basis.degree - deriv, 2))
        return basis.design(points.x, points.bins, deriv)

    def critical_value(self, deriv: int, level: float, simulation: Simulation) -> float:
        return Process.of(self.process(deriv), self.cov).critical_value(simulation, level)


def infer(fit: Fit, vce: str, small_sample: bool) -> Inference:
    """One pass over the residuals."""
    if not small_sample or vce == "const":
        return Inference(
            fit.curve, covariance(fit, vce)[0], None, fit.spare if small_sample else np.inf
        )
    cov, sums = covariance(fit, vce, calibration.collector(fit))
    return Inference(fit.curve, cov, calibration.profile(fit, vce, sums))
