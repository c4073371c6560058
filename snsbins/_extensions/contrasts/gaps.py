"""The gap between two curves, averaged over blocks of x, and the test that it is zero.

The paper looks for one x at which they differ, and so misses a small gap that runs everywhere. Its
test is this one with each point as a block of its own. See the appendix, equations 36 and 37.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..._engine.linear import Design, ratio, without_rounding_error
from ..._engine.rows import Block, Layout
from ..._engine.suprema import Simulation
from ..._typing import Array
from ...estimation.hypotheses import GroupCurve, Verdict, joint_covariance, verdict_on_scores
from ...estimation.inference import Normal
from ...estimation.partition import EMPTY
from ...estimation.regression import Fit
from ...estimation.sample import EstimationError, Sample
from ..finite_sample.approximations import Student, corrections_of, student_estimates
from ..finite_sample.student import StudentEstimates

MIN_QUANTILES, QUANTILES_PER_BIN = 512, 8  # of each group's x, at which the curves are read
# Tuned on the random designs of benchmarks/false_rejections.py.
MAX_BLOCKS = 32
MIN_UNITS_PER_BLOCK = 10  # of `EffectiveSize`, in the group with fewer
DISCOUNT = 1 / 6  # a block that is one of J counts for 1 / (1 + DISCOUNT log J), as they are many
MAX_INDEX_REACH = (
    6  # a linear predictor that is less well known says nothing, and its exponential overflows
)


class GapBlocks(NamedTuple):
    x: Array
    weights: sparse.csr_matrix  # [block, point]
    discounts: Array  # [block]


def quantiles_of_x(sample: Sample, bins: int) -> tuple[Array, Array]:
    """Return values of x that are enough to average so many bins, and the rows that each is for."""
    x = sample.x
    if (values := x.tied_values) is not None:
        return values, np.diff(sample.rows.distribution(EMPTY, values).count(values), prepend=0)
    count = max(MIN_QUANTILES, QUANTILES_PER_BIN * bins)
    ranks = ((np.arange(count) + 0.5) * x.n / count).astype(int)
    return sample.rows.distribution(ranks, EMPTY).at(ranks), np.full(count, x.n / count)


def single_points(first: GroupCurve, second: GroupCurve) -> GapBlocks:
    x = np.union1d(first.grid(), second.grid())
    x = x[_shared(first, second, x)]
    return GapBlocks(x, sparse.identity(len(x), format="csr"), np.ones(len(x)))


def shared_points(
    sides: list[GroupCurve], quantiles: list[tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Return the `quantiles_of_x` at which both curves have limits, and their weights, in rows.

    A point weighs as the harmonic mean of the two groups' densities there, which makes the mean
    gap most precise.
    """
    points = np.union1d(quantiles[0][0], quantiles[1][0])
    mass = np.array([np.bincount(points.searchsorted(x), n, len(points)) for x, n in quantiles])
    shared = _shared(sides[0], sides[1], points)
    points, mass = points[shared], mass[:, shared]
    cells = (MAX_BLOCKS * _midpoints(mass.sum(axis=0))).astype(int)
    nearby = np.array([np.bincount(cells, own)[cells] for own in mass])
    return points, (mass * nearby[::-1]).sum(axis=0) / nearby.sum(axis=0) / 2 + 1e-9


def nested_blocks(points: Array, weights: Array, rows_per_unit: float) -> GapBlocks:
    """Return the whole range of the `shared_points`, its halves, its quarters and so on."""
    most = min(weights.sum() / rows_per_unit / MIN_UNITS_PER_BLOCK, MAX_BLOCKS)
    position, members = _midpoints(weights), []
    for count in 2 ** np.arange(int(np.log2(max(most, 1))) + 1):
        starts = np.arange(2 * count - 1)[:, None] / 2  # they slide by half a block
        members.append((starts <= count * position) & (count * position < starts + 1))
    blocks = np.array([*{row.tobytes(): row for row in np.vstack(members) if row.any()}.values()])
    totals = blocks @ weights
    discounts = discount(totals / weights.sum())
    return GapBlocks(points, sparse.csr_matrix(blocks * weights / totals[:, None]), discounts)


def discount(shares: Array) -> Array:
    """Return what the score of a block with this share of the weight counts for: eq. 37."""
    return 1 / (1 - DISCOUNT * np.log(shares))


def _midpoints(weights: Array) -> Array:
    """Return the share of the weight below each point, a little off the round shares."""
    return (weights.cumsum() - weights * (0.5 + np.e / 1000)) / weights.sum()


def _shared(first: GroupCurve, second: GroupCurve, x: Array) -> Array:
    if not (shared := first.has_limits(x) & second.has_limits(x)).any():
        raise EstimationError("the curves have no values of x in common, or too few clusters there")
    return shared


class Linear(Protocol):
    """A curve or a contrast of curves, whose weighted means are linear in fitted coefficients."""

    @property
    def most_df(self) -> float: ...

    @property
    def cov_with_heights(self) -> Array:
        """The covariance of those coefficients."""

    def has_limits(self, x: Array) -> Array: ...

    def means(self, x: Array, weights: sparse.csr_matrix) -> tuple[StudentEstimates, Array]:
        """Return the means with these weights, [mean, point], and their gradient."""


@dataclass(frozen=True)
class OneCurve:
    """A group's own curve, in the units of y."""

    side: GroupCurve
    most_df: float

    @property
    def cov_with_heights(self) -> Array:
        return self.side.inference.cov * self.side.unit**2 + _unseen(self.side)

    def has_limits(self, x: Array) -> Array:
        return self.side.has_limits(x)

    def means(self, x: Array, weights: sparse.csr_matrix) -> tuple[StudentEstimates, Array]:
        means, gradient = _block_means(self.side, x, weights)
        return replace(means, df=np.minimum(means.df, self.most_df)), gradient


@dataclass(frozen=True)
class Gap:
    """The first curve less the second, in the units of y."""

    sides: list[GroupCurve]
    cov: Array  # the sandwich of both curves' coefficients
    own_levels: tuple[float, float]  # the variance that `gap_variance` adds, and its df
    most_df: float

    @classmethod
    def of(cls, sides: list[GroupCurve], own_levels: tuple[float, float], most_df: float) -> Gap:
        return cls(sides, joint_covariance(*sides), own_levels, most_df)

    @property
    def cov_with_heights(self) -> Array:
        """Return `cov`, with the noise in each curve's height that no sandwich sees."""
        cov, k = self.cov.copy(), len(self.sides[0].inference.cov)
        cov[:k, :k] += _unseen(self.sides[0]) + self.own_levels[0]
        cov[k:, k:] += _unseen(self.sides[1])
        return cov

    def has_limits(self, x: Array) -> Array:
        return self.sides[0].has_limits(x) & self.sides[1].has_limits(x)

    def values(self, x: Array) -> Array:
        a, b = (_at_points(side, x)[0].value for side in self.sides)
        return a - b

    def means(self, x: Array, weights: sparse.csr_matrix) -> tuple[StudentEstimates, Array]:
        """Return the gap's means over blocks of points, and their gradient: eq. 36."""
        (a, of_a), (b, of_b) = (_block_means(side, x, weights) for side in self.sides)
        gradient, extra = np.hstack([of_a, -of_b]), self.own_levels[0] * of_a.sum(axis=1) ** 2
        variance = Design.of(gradient).variances(self.cov_with_heights)
        gaps = a.less(b, (variance - extra).clip(0)).with_noise(extra, self.own_levels[1])
        return replace(gaps, df=np.minimum(gaps.df, self.most_df)), gradient

    def test(self, blocks: GapBlocks, sign: int, simulation: Simulation) -> Verdict:
        """Return whether the gap has this `sign`, or is 0."""
        gaps, gradient = self.means(blocks.x, blocks.weights)
        # Without noise, rounding error over rounding error must not count as evidence.
        scores = gaps.scores(0.0, (1e-10 * self.sides[0].unit * np.abs(gradient).max()) ** 2)
        design, cov = Design.of(gradient), self.cov_with_heights
        return verdict_on_scores(scores, design, cov, sign, simulation, discounts=blocks.discounts)


def _unseen(side: GroupCurve) -> float:
    corrections = corrections_of(side.inference)
    return corrections.common_variance * side.unit**2 if corrections and not side.deriv else 0.0


def in_units(side: GroupCurve, at: StudentEstimates, bins: Array) -> tuple[StudentEstimates, Array]:
    """Return a curve's estimates in the units of y, and the inverse link's slope at each."""
    value = side.origin + side.unit * at.value
    slope, curvature = np.ones(len(value)), np.zeros(len(value))
    if side.link:  # with few events, means on the link scale would be biased
        # Far down the link scale its tangent is flat, which would make the mean look precise.
        reach = np.sqrt(at.adjusted).clip(1e-6, MAX_INDEX_REACH)
        chord = (side.link.inverse(value + reach) - side.link.inverse(value - reach)) / (2 * reach)
        slope, curvature = np.maximum(side.link.slope(value), chord), side.link.curvature(value)
        value = side.link.inverse(value)
        # The events added under separation raise a small group's curve more than a large one's.
        value = side.without_pseudo(value, bins) if side.without_pseudo else value
    elif not side.deriv:  # two medians of a mostly-zero y have no gap at all
        value = without_rounding_error(value, side.unit)
    scale, normal = side.unit * slope, isinstance(side.inference.approximation, Normal | Student)
    lean = np.zeros(len(value)) if normal else scale * (at.slope + curvature * at.adjusted)
    return StudentEstimates(
        value, at.variance * scale**2, at.adjusted * scale**2, at.df, lean
    ), slope


def _at_points(side: GroupCurve, x: Array) -> tuple[StudentEstimates, Array]:
    bins = side.inference.curve.basis.partition.locate(x)
    return in_units(side, student_estimates(side.inference, x, bins, side.deriv), bins)


def _block_means(
    side: GroupCurve, x: Array, weights: sparse.csr_matrix
) -> tuple[StudentEstimates, Array]:
    """Return one curve's means over the blocks, and their gradient."""
    inference, unseen = side.inference, _unseen(side)
    bins, corrections = inference.curve.basis.partition.locate(x), corrections_of(inference)
    at, slope = _at_points(side, x)
    by_point = inference.gradient(x, bins, side.deriv).tocsr(len(inference.cov))
    gradient = (weights @ sparse.diags(slope) @ by_point).toarray()
    variance = Design.of(gradient).variances(inference.cov * side.unit**2 + unseen)

    # A mean over a block is as one point's estimate on so many times the rows.
    shares = sparse.diags(1 / (abs(weights) @ np.ones(len(x))).clip(1e-300)) @ abs(weights)
    times = ratio(shares @ (at.variance + unseen * slope**2), variance, 1).clip(1)
    adjusted = np.maximum(shares @ at.adjusted / times, variance)
    df = times * ratio(np.ones(len(times)), shares @ (1 / at.df), np.inf)
    df = np.minimum(df, corrections.most_df) if corrections else df
    lean = shares @ at.slope / times
    return StudentEstimates(weights @ at.value, variance, adjusted, df, lean), gradient


def level_influence(fit: Fit, effects: list[int]) -> list[Array]:
    """How much the mean of these fixed effects owes to each level, and to each cluster.

    Where two groups have different levels, the gap between their curves includes the gap between
    those means, and the levels are a sample too.
    """
    layout = fit.sample.layout
    estimated = -fit.residual_function().raw[-sum(layout.effects) :]
    values = np.split(estimated, np.cumsum(layout.effects)[:-1])
    sums = fit.sample.rows.reduce(partial(_effect_sums, layout, {f: values[f] for f in effects}))
    return [(total - weight * total.sum() / weight.sum()) / weight.sum() for total, weight in sums]


def _effect_sums(layout: Layout, values: dict[int, Array], block: Block) -> tuple:
    effect = block.weigh(np.sum([v[block.effects[f]] for f, v in values.items()], axis=0))
    ways = [(block.effects[f], layout.effects[f]) for f in values]
    ways += list(zip(block.clusters, layout.clusters))[: layout.ways.count(1)]
    return tuple((np.bincount(c, effect, g), np.bincount(c, block.w, g)) for c, g in ways)


def gap_variance(first: list[Array], second: list[Array]) -> tuple[float, float]:
    """The variance that two `level_influence`s give the gap, and its degrees of freedom."""
    candidates = [(0.0, np.inf)]
    for a, b in zip(first, second):
        counts = np.array([np.count_nonzero(a), np.count_nonzero(b)]).clip(2)
        parts = np.array([a, b]) * np.sqrt(counts / (counts - 1))[:, None]
        each = (parts**2).sum(axis=1)
        df = ratio(each.sum() ** 2, (each**2 / (counts - 1)).sum(), np.inf)  # Welch (1947)
        candidates.append((float(((parts[0] - parts[1]) ** 2).sum()), float(df)))
    return max(candidates)
