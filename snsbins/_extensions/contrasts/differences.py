"""Differences as curves with bands: between two groups, and from a reference value of x.

Each group's fit needs as many bins as its own curve does, and their gap is usually much smoother.
But on few bins a steep common trend would leak into the gap. So the groups are fitted finely, and
their gap is then averaged. See the appendix, equations 42 to 44.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import sparse

from ..._engine.linear import Design, ratio
from ..._engine.rows import in_memory
from ..._engine.suprema import Simulation
from ..._typing import Array
from ...estimation.hypotheses import GroupCurve
from ...estimation.inference import Band, Grid, Inference, Limits
from ...estimation.partition import Partition
from ...estimation.regression import Fit, bin_means
from ..finite_sample.approximations import SmallSample, student_estimates
from ..finite_sample.smooth_band import SUPREMUM_STEPS
from ..finite_sample.student import StudentEstimates
from .gaps import Gap, OneCurve, in_units
from .shapes import BinMeans

# Of the two variances, a bin or more from the reference. Tuned on benchmarks/differences.py.
MIN_SHARE = 0.5


@dataclass(frozen=True)
class Projected:
    """The `Approximation` for a spline fitted to a gap. Its nodes are blocks of the gap."""

    gap: Gap
    x: Array  # the points at which the gap is read
    hat: Array  # [coefficient, point]
    cov_with_heights: Array

    def estimates(
        self, inference: Inference, x: Array, bins: Array, deriv: int
    ) -> StudentEstimates:
        design = inference.gradient(x, bins, deriv)
        gaps, _ = self.gap.means(self.x, sparse.csr_matrix(design @ self.hat))
        return replace(gaps, variance=design.variances(inference.cov))

    def simulated(self, cov: Array) -> Array:
        """Where neither group has an event there is no variance, and yet a limit."""
        cov = self.cov_with_heights
        return cov + 1e-9 * (cov.diagonal().mean() or 1) * np.eye(len(cov))


def projected(gap: Gap, fit: Fit) -> Inference:
    """Return the uncertainty of a spline whose rows are the gap's points and values: eq. 42."""
    points, basis = in_memory(fit.sample.rows), fit.curve.basis
    design = basis.design(points.x, basis.partition.locate(points.x)).tocsr(len(basis.constant))
    hat = basis.inverse_gram(fit.sums.local) @ (design.T @ sparse.diags(points.weights))
    _, gradient = gap.means(points.x, sparse.csr_matrix(hat))
    cov, with_heights = (gradient @ each @ gradient.T for each in (gap.cov, gap.cov_with_heights))
    everywhere = np.full((2, len(basis.partition)), [[-np.inf], [np.inf]])
    approximation = Projected(gap, points.x, hat, with_heights)
    return Inference(fit.curve, cov, basis.design, approximation, everywhere)


def pilot_count(rows: float) -> int:
    """Return K_0, for a gap that is as precise as a mean of so many rows."""
    return ceil(rows ** (1 / 3))


def imse_constants(gap: Gap, pilot: Fit) -> tuple[float, float]:
    """Return B and v of eq. 43, from a linear spline on `pilot_count` bins."""
    points, partition = in_memory(pilot.sample.rows), pilot.curve.basis.partition
    x, bins = bin_means(pilot.curve.basis, pilot.sums)
    shares = pilot.sums.local[bins, 0, 0] / points.weights.sum()
    rises, runs = np.diff(pilot.curve(x, bins)), (shares[:-1] + shares[1:]) / 2
    bias = np.nansum((rises**2 / runs)[partition.joined[bins[:-1]]]) / 12
    overall, _ = gap.means(points.x, sparse.csr_matrix(points.weights / points.weights.sum()))
    return float(bias), float(overall.adjusted[0])


def gap_bin_means(gap: Gap, steps: Fit) -> BinMeans:
    """Return the gap's means in the bins of a fit to its points, for tests of its shape."""
    points, partition = in_memory(steps.sample.rows), steps.curve.basis.partition
    x, bins = bin_means(steps.curve.basis, steps.sums)
    members = (partition.locate(points.x) == bins[:, None]) * points.weights
    weight = members.sum(axis=1)
    gaps, gradient = gap.means(points.x, sparse.csr_matrix(members / weight[:, None]))
    cov = gradient @ gap.cov_with_heights @ gradient.T
    return BinMeans(partition, x, weight, gaps, cov, gap.most_df)


def without_height(side: GroupCurve) -> GroupCurve:
    """Return a curve without the noise in its height, which cancels in differences along it."""
    approximation = side.inference.approximation
    if isinstance(approximation, SmallSample):
        corrections = replace(approximation.corrections, common_variance=0.0)
        approximation = replace(approximation, corrections=corrections)
    elif isinstance(approximation, Projected):
        sides = list(map(without_height, approximation.gap.sides))
        gap = replace(approximation.gap, sides=sides, own_levels=(0.0, np.inf))
        approximation = replace(approximation, gap=gap)
    return replace(side, inference=replace(side.inference, approximation=approximation))


@dataclass(frozen=True)
class RelativeBand:
    """A curve less its value at a reference, in y's units: a `Band` (eq. 44), and `Linear`."""

    band: Band
    side: GroupCurve  # the same curve, `without_height`
    reference: Grid  # of one point
    most_df: float

    @property
    def inference(self) -> Inference:
        return self.side.inference

    @property
    def partition(self) -> Partition:
        return self.band.partition

    def grid(self, steps: int | Array, drawn_only: bool = False) -> Grid:
        """The band narrows to zero at the reference. A reference at a mass point has no bar."""
        points, x, bins = self.band.grid(steps, drawn_only), *self._place
        if self.partition.points[bins]:
            return points.where(points.bins != bins)
        i = int(points.x.searchsorted(x))
        if not 0 < i < len(points.x) or points.x[i] == x or np.ptp(points.piece[i - 1 : i + 1]):
            return points
        more = zip((points.x, points.bins, points.piece), (x, bins, points.piece[i]))
        return Grid(*(np.insert(values, i, value) for values, value in more))

    @property
    def _place(self) -> tuple[float, int]:
        return self.reference.x[0], self.reference.bins[0]

    def design(self, points: Grid) -> Design:
        return self.at(points)[1]

    def curve_at(self, points: Grid) -> tuple[StudentEstimates, Design]:
        """Return the curve itself, joined as the band is, and its gradient."""
        design, side = self.band.design(points), self.side
        estimates = student_estimates(self.inference, points.x, points.bins, side.deriv)
        variance = design.variances(self.inference.cov)
        adjusted = estimates.adjusted * np.where(estimates.variance > 0, variance, 1)
        adjusted /= np.where(estimates.variance > 0, estimates.variance, 1)
        value = design @ self.inference.curve.coef
        estimates, slope = in_units(
            side, replace(estimates, value=value, variance=variance, adjusted=adjusted), points.bins
        )
        return estimates, Design(design.values * (side.unit * slope)[:, None], design.index)

    def at(self, points: Grid) -> tuple[StudentEstimates, Design]:
        """Return the differences from the reference, and their gradient."""
        count = len(points.x)
        beside = Grid(*(np.full(count, value) for value in (*self._place, 0)))
        (here, of_here), (there, of_there) = self.curve_at(points), self.curve_at(beside)
        design = Design(
            np.hstack([of_here.values, -of_there.values]),
            np.hstack([of_here.index, of_there.index]),
        )
        differences = here.less(there, design.variances(self.inference.cov))
        elsewhere = (points.x != beside.x) | (points.bins != beside.bins)
        differences = replace(
            differences,
            adjusted=differences.adjusted * elsewhere,
            slope=differences.slope * elsewhere,
        )
        return differences, Design(design.values * elsewhere[:, None], design.index)

    @property
    def cov_with_heights(self) -> Array:
        return self.inference.cov

    def has_limits(self, x: Array) -> Array:
        return self.side.has_limits(x)

    def means(self, x: Array, weights: sparse.csr_matrix) -> tuple[StudentEstimates, Array]:
        """Return weighted means of the differences, and their gradient: eq. 46."""
        here, of_here = OneCurve(self.side, self.most_df).means(x, weights)
        there, of_there = self.curve_at(self.reference)
        gradient = self.side.unit * of_here - of_there.tocsr(of_here.shape[1]).toarray()
        means = here.less(there, Design.of(gradient).variances(self.inference.cov))
        return replace(means, df=np.minimum(means.df, self.most_df)), gradient

    def critical_value(self, level: float, simulation: Simulation) -> float:
        points = self.grid(2 * SUPREMUM_STEPS, drawn_only=True)
        # The noise in the height, which the simulation may add, cancels here too.
        return self.inference.critical_value(self.design(points), level, simulation)

    def limits(self, points: Grid, critical: float) -> Limits:
        """Return the limits from those of the curve at each point and at the reference.

        They are its distances to them added in squares, and cut by the share of the two
        variances that is left in their difference. So what the curve's own band allows for
        skewness, bounds and curvature carries over.
        """
        (below, above), (under, over) = (self._reach(p, critical) for p in (points, self.reference))
        differences, _ = self.at(points)
        apart = self.curve_at(points)[0].variance + self.curve_at(self.reference)[0].variance
        share = ratio(differences.variance, apart, 1)
        # Near the reference only a slope is measured, whose bias is greater beside its error.
        (x, bins), partition = self._place, self.partition
        width = (partition.right - partition.left)[bins]
        if width > 0:
            share = np.maximum(share, (np.abs(points.x - x) / width).clip(max=1) * MIN_SHARE)
        lower = differences.value - np.sqrt(share * (below**2 + over**2))
        upper = differences.value + np.sqrt(share * (above**2 + under**2))
        return Limits(differences.value, np.sqrt(differences.variance), lower, upper)

    def _reach(self, points: Grid, critical: float) -> tuple[Array, Array]:
        """Return how far the curve's own limits lie below and above it, in the units of y."""
        side, own = self.side, replace(self.band, inference=self.inference)  # type: ignore[type-var]
        value, _, lower, upper = side.origin + side.unit * np.array(own.limits(points, critical))
        if side.link:
            value, lower, upper = side.link.inverse(np.clip([value, lower, upper], None, 700))
        return value - lower, upper - value
