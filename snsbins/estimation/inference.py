"""Pointwise intervals and the uniform band (SA-3.7)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from .._engine.design import Design
from .._engine.suprema import Process, Simulation
from .._typing import Array
from .basis import Basis
from .calibration import Calibration
from .covariance import covariance
from .estimates import Estimates
from .information import Information, clusters_by_bin, information_sums
from .partition import MIN_HEAP_ROWS, Partition
from .profile import collector, profile
from .proportions import beyond_range, wilson, with_neighbours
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
    return on_values(points, partition)


def on_values(points: Grid, partition: Partition) -> Grid:
    """If x is tied, move each point to the nearest value in its bin: there is no curve between."""
    values, bins = partition.values, points.bins
    if values is None:
        return points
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
    trusted: Array | None = None  # [least or greatest, bin]: the x at which to give limits
    floor: Array | None = None  # a covariance below which the limits' variance does not fall
    information: Information | None = None

    @property
    def binary(self) -> tuple[float, float] | None:
        """The range of a 0/1 outcome, if the limits keep to it."""
        return self.calibration.binary if self.calibration else None

    def simultaneous(self, caution: float = 1) -> Inference:
        """For a statement on all bins at once, which the most understated variance decides.

        Under heavy tails a bin that saw no large error looks precise, so it borrows more.
        """
        if self.calibration is None or self.information is None:
            return self
        calibration = replace(self.calibration, rows_per_df=caution * self.information.heaviness)
        return replace(self, calibration=calibration)

    def determines(self, x: Array, bins: Array, deriv: int) -> Array:
        """At which of these points the data give both an estimate and its variance."""
        has_limits = True if self.trusted is None else np.less_equal(*self.trusted[:, bins])
        return self.curve.known(x, bins, deriv) & has_limits

    def range_of(self, deriv: int) -> tuple[float, float]:
        return self.binary if self.binary and not deriv else (-np.inf, np.inf)

    def covers(self, x: Array, bins: Array, deriv: int) -> Array:
        """At which of these points there are limits."""
        low, high = (-np.inf, np.inf) if self.trusted is None else self.trusted[:, bins]
        return self.curve.known(x, bins, deriv) & (low <= x) & (x <= high)

    def grid(self, deriv: int, steps: int | Array) -> Grid:
        """Where the band is evaluated."""
        points = known_grid(self.curve, deriv, steps)
        if self.trusted is not None:
            points = points.where(np.less_equal(*self.trusted[:, points.bins]))
        keep = self.covers(points.x, points.bins, deriv)
        return Grid(points.x[keep], points.bins[keep], points.piece[keep])

    def limits(self, x: Array, bins: Array, deriv: int, critical: float) -> list[Array]:
        """The estimate, its standard error, and the lower and upper limits."""
        found = self.at(x, bins, deriv)
        value, se = found.value, np.sqrt(found.variance)
        if self.calibration and self.curve.link and not deriv:
            return [
                value,
                se,
                *_as_scores_would(value, *found.limits(critical), self.curve.link.bend(value)),
            ]
        if self.calibration is None or self.binary is None or deriv:
            return [value, se, *found.limits(critical)]
        zero, span = self.binary[0], self.binary[1] - self.binary[0]
        share = ((value - zero) / span).clip(0, 1)
        t = found.student(critical) if self.calibration.profile.pairs else np.full(len(x), critical)
        limits = np.array(wilson(share, found.trials, t))
        if self.curve.basis.degree:
            sloped = ~self.curve.basis.partition.points[bins]
            usual = (np.array(found.limits(critical)) - zero) / span
            limits = np.where(sloped, with_neighbours(limits, usual, found.trials), limits)
        return [zero + span * share, se, *(zero + span * limits)]

    def at(self, x: Array, bins: Array, deriv: int) -> Estimates:
        if self.calibration is not None and (self.cov.any() or self.binary):
            # The calibration also looks at every bin's centre, which goes last.
            centre = self.curve.basis.centre
            x, bins = np.append(x, centre), np.append(bins, np.arange(len(centre)))
            plain, link = self._plain(x, bins, deriv), self.curve.link
            bend = link.bend(plain.value) if link and not deriv else np.zeros(len(x))
            found = self.calibration.correct(plain, x, bins, deriv, np.nan_to_num(bend))
        else:
            found = self._plain(x, bins, deriv)
        if self.floor is None:
            return found
        least = self.design(x, bins, deriv).variances(self.floor)[: len(found.value)]
        variance = np.where(found.variance > 0.01 * least, found.variance, least)
        return replace(found, variance=variance, adjusted=np.maximum(found.adjusted, least))

    def design(self, x: Array, bins: Array, deriv: int) -> Design:
        """The gradient in the coefficients: for the slope of a mean, by the chain rule."""
        design = self.curve.basis.design(x, bins, deriv)
        if self.curve.link is None or not deriv:
            return design
        level = self.curve.basis.design(x, bins)
        bend = self.curve.link.bend(level @ self.curve.coef) * (design @ self.curve.coef)
        return Design(design.values + bend[:, None] * level.values, design.index)

    def _plain(self, x: Array, bins: Array, deriv: int) -> Estimates:
        variance = self.design(x, bins, deriv).variances(self.cov)
        df, flat = np.full(len(x), float(self.df)), np.zeros(len(x))
        return Estimates(self.curve(x, bins, deriv), variance, variance, df, flat, flat * np.nan)

    def process(self, deriv: int) -> Design:
        """The design on a grid fine enough for the supremum of the standardized curve."""
        basis = self.curve.basis
        points = self.grid(deriv, 1 + 5 * min(basis.degree - deriv, 2))
        return self.design(points.x, points.bins, deriv)

    def critical_value(self, design: Design, level: float, simulation: Simulation) -> float:
        cov = self.cov if self.floor is None else self.cov + 0.01 * self.floor
        if self.binary:  # where there are no events there is no variance, and yet a limit
            cov = cov + 1e-9 * (cov.diagonal().mean() or 1) * np.eye(len(cov))
        return Process.of(design, cov).critical_value(simulation, level)


class Band(Protocol):
    """What a uniform band offers to tables and to comparisons."""

    @property
    def inference(self) -> Inference: ...

    @property
    def partition(self) -> Partition: ...

    def grid(self, steps: int | Array, promised_only: bool = False) -> Grid:
        """Points along the band, about `steps` to a bin."""

    def points_to_compare(self) -> Array:
        """Enough values of x for the supremum of a difference between two curves."""

    def covers(self, x: Array) -> Array:
        """At which of these x the band is promised to hold."""

    def design(self, points: Grid) -> Design:
        """From the coefficients to the curve at these points."""

    def critical_value(self, level: float, simulation: Simulation) -> float: ...

    def limits(self, points: Grid, critical: float) -> list[Array]:
        """The curve, its standard error, and the lower and upper limits."""


@dataclass(frozen=True)
class UniformBand:
    """The paper's band: at every x, the estimate plus and minus c standard errors."""

    inference: Inference
    deriv: int

    @property
    def partition(self) -> Partition:
        return self.inference.curve.basis.partition

    def grid(self, steps: int | Array, promised_only: bool = False) -> Grid:
        curve = self.inference.curve
        bends = curve.basis.degree > self.deriv * (curve.link is None)
        return self.inference.grid(self.deriv, steps if bends else 1)

    def points_to_compare(self) -> Array:
        return known_grid(self.inference.curve, self.deriv, 6).x

    def covers(self, x: Array) -> Array:
        bins = self.partition.locate(x)
        within = (self.partition.left[bins] <= x) & (x <= self.partition.right[bins])
        return within & self.inference.covers(x, bins, self.deriv)

    def design(self, points: Grid) -> Design:
        return self.inference.design(points.x, points.bins, self.deriv)

    def critical_value(self, level: float, simulation: Simulation) -> float:
        return self.inference.critical_value(self.inference.process(self.deriv), level, simulation)

    def limits(self, points: Grid, critical: float) -> list[Array]:
        return self.inference.limits(points.x, points.bins, self.deriv, critical)


def infer(fit: Fit, vce: str, small_sample: bool) -> Inference:
    """One pass over the residuals."""
    trusted = np.where(within_few_clusters(fit), [[np.inf], [-np.inf]], _crowded(fit))
    kind = fit.linearized
    floor = kind.floor if kind and (small_sample or kind.separated or kind.quantile) else None
    calibrated = small_sample and vce != "const"
    collectors = [partial(information_sums, fit.sample.layout), *[collector(fit)] * calibrated]
    cov, scores, *sums = covariance(fit, vce, *collectors)
    information = Information.of(fit, scores)
    if kind and kind.quantile and not fit.sample.layout.clusters:
        cov, floor = kind.floor, None
    found = Inference(fit.curve, cov, trusted=trusted, floor=floor, information=information)
    if not calibrated:
        return replace(found, df=fit.spare if small_sample else np.inf)
    calibration = Calibration.of(fit, vce, profile(fit, *sums), scores[0][0].sum())
    if beyond_range(fit, cov):
        calibration = replace(calibration, binary=None)
    unbiased = fit.curve.coef - (kind.bias if kind else 0) * fit.curve.basis.constant
    return replace(found, curve=replace(fit.curve, coef=unbiased), calibration=calibration)


def _as_scores_would(index: Array, lower: Array, upper: Array, bend: Array) -> list[Array]:
    """Where events are few the index dives, and a limit away from the bound would explode.

    A score test's limit lies 2 log(t se) from the index once t se is large, so beyond a distance
    of 2 ours grows in that way too.
    """

    def tamed(distance: Array) -> Array:
        return distance.clip(max=2) + 2 * np.log(distance.clip(2) / 2)

    return [
        np.where(bend < 0, index - tamed(index - lower), lower),
        np.where(bend > 0, index + tamed(upper - index), upper),
    ]


def within_few_clusters(fit: Fit) -> Array:
    """The bins whose fit has so few clusters that it runs through them, leaving no residual."""
    basis = fit.curve.basis
    partition, filled = basis.partition, basis.partition.counts > 0
    thin = filled & (clusters_by_bin(fit.sample, partition) < 3)
    leaning = np.append(False, partition.joined) | np.append(partition.joined, False)
    return thin & ~(leaning & (basis.smooth > 0) & (2 * thin.sum() < filled.sum()))


def _crowded(fit: Fit) -> Array:
    """Among heaps, a bin's fit says little about the stray rows beside its crowd.

    So the band keeps within two standard deviations of each bin's mean of x, but for the two ends.
    """
    basis, local = fit.curve.basis, fit.sums.local
    partition = basis.partition
    heaps = np.count_nonzero(partition.points & (partition.counts >= MIN_HEAP_ROWS))
    if heaps < (2 if partition.values is None else 1):
        return np.array([[-np.inf], [np.inf]])
    weight = np.where(partition.counts > 0, local[:, 0, 0], 1)
    mean = local[:, 0, 1] / weight
    reach = 2 * np.sqrt((local[:, 1, 1] / weight - mean**2).clip(0)) + 1e-9
    limits = basis.centre + basis.scale * np.array([mean - reach, mean + reach])
    limits[:, partition.points] = [[-np.inf], [np.inf]]
    limits[0, 0], limits[1, -1] = -np.inf, np.inf
    return limits
