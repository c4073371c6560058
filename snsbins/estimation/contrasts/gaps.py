"""The test that two curves are equal, by the means of their gap over blocks of x.

The paper looks for one x at which they differ, and so misses a small gap that runs everywhere. Its
test is this one with each point as a block of its own. See the appendix, equations 36 and 37.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._engine.design import Design
from ..._engine.linear import ratio
from ..._engine.suprema import Simulation
from ..._typing import Array
from ..comparison import Side, joint_covariance
from ..finite_sample.approximations import calibration_of, student_estimates
from ..finite_sample.student import StudentEstimates
from ..hypotheses import Verdict, verdict_on_scores
from ..sample import EstimationError, Sample

QUANTILES = 512  # of each group's x, at which the curves are read
# Tuned on the random designs of benchmarks/false_rejections.py.
MAX_BLOCKS = 32
MIN_UNITS_PER_BLOCK = 10  # of `EffectiveSize`, in the group with fewer
DISCOUNT = 1 / 6  # a block that is one of J counts for 1 / (1 + DISCOUNT log J), as they are many


class Blocks(NamedTuple):
    x: Array
    weights: sparse.csr_matrix  # [block, point]
    discounts: Array  # [block]


def quantiles_of_x(sample: Sample) -> Array:
    ranks = ((np.arange(QUANTILES) + 0.5) * sample.x.n / QUANTILES).astype(int)
    return sample.rows.distribution(ranks, np.empty(0)).at(ranks)


def single_points(first: Side, second: Side) -> Blocks:
    x = np.union1d(first.grid(), second.grid())
    x = x[_shared(first, second, x)]
    return Blocks(x, sparse.identity(len(x), format="csr"), np.ones(len(x)))


def nested_blocks(sides: list[Side], x: Array, rows: Array, rows_per_unit: float) -> Blocks:
    """Return the whole range that the curves share, its halves, its quarters and so on.

    `x` is [side, quantile], and `rows` is [side]. A point weighs as the harmonic mean of the two
    groups' densities there, which makes the mean gap most precise.
    """
    points, place = np.unique(x.ravel(), return_inverse=True)
    mass = np.array([np.bincount(own, minlength=len(points)) for own in place.reshape(2, -1)])
    shared = _shared(sides[0], sides[1], points)
    points, mass = points[shared], mass[:, shared] * rows[:, None] / QUANTILES
    cells = (MAX_BLOCKS * _midpoints(mass.sum(axis=0))).astype(int)
    nearby = np.array([np.bincount(cells, own)[cells] for own in mass])
    weights = (mass * nearby[::-1]).sum(axis=0) / nearby.sum(axis=0) / 2 + 1e-9

    most = min(weights.sum() / rows_per_unit / MIN_UNITS_PER_BLOCK, MAX_BLOCKS)
    position, members = _midpoints(weights), []
    for count in 2 ** np.arange(int(np.log2(max(most, 1))) + 1):
        starts = np.arange(2 * count - 1)[:, None] / 2  # they slide by half a block
        members.append((starts <= count * position) & (count * position < starts + 1))
    blocks = np.array([*{row.tobytes(): row for row in np.vstack(members) if row.any()}.values()])
    totals = blocks @ weights
    discounts = 1 / (1 + DISCOUNT * np.log(weights.sum() / totals))
    return Blocks(points, sparse.csr_matrix(blocks * weights / totals[:, None]), discounts)


def _midpoints(weights: Array) -> Array:
    """Return the share of the weight below each point, a little off the round shares."""
    return (weights.cumsum() - weights * (0.5 + np.e / 1000)) / weights.sum()


def _shared(first: Side, second: Side, x: Array) -> Array:
    if not (shared := first.has_limits(x) & second.has_limits(x)).any():
        raise EstimationError("the curves have no values of x in common, or too few clusters there")
    return shared


def gap_test(
    sides: list[Side],
    blocks: Blocks,
    own_levels: tuple[float, float],
    most_df: float,
    sign: int,
    simulation: Simulation,
) -> Verdict:
    """Return whether the first curve less the second has this `sign`, or is 0.

    `own_levels` is the variance that `gap_variance` adds, with its degrees of freedom.
    """
    (a, of_a, unseen_a), (b, of_b, unseen_b) = (_block_means(side, blocks) for side in sides)
    k, (extra, extra_df) = of_a.shape[1], own_levels
    design, cov = Design.of(np.hstack([of_a, -of_b])), joint_covariance(*sides)
    cov[:k, :k] += unseen_a
    cov[k:, k:] += unseen_b
    together = design.variances(cov)
    cov[:k, :k] += extra
    extra *= of_a.sum(axis=1) ** 2

    # Each curve's calibration carries over, and their degrees of freedom add as in Welch (1947).
    apart = a.adjusted + b.adjusted
    adjusted = apart * ratio(together, a.variance + b.variance, 1) + extra
    by_part = a.adjusted**2 / a.df + b.adjusted**2 / b.df + extra**2 / extra_df
    df = np.minimum(ratio((apart + extra) ** 2, by_part, np.inf), most_df)
    slope = ratio(a.slope * a.adjusted - b.slope * b.adjusted, apart + extra, 0)
    gaps = StudentEstimates(a.value - b.value, together, adjusted, df, slope)
    # Without noise, rounding error over rounding error must not count as evidence.
    scores = gaps.scores(0.0, (1e-10 * sides[0].unit * np.abs(of_a).max()) ** 2)
    return verdict_on_scores(scores, design, cov, sign, simulation, discounts=blocks.discounts)


def _block_means(side: Side, blocks: Blocks) -> tuple[StudentEstimates, Array, float]:
    """Return one curve's means over the blocks, their gradient, and its level's unseen variance."""
    inference, x, weights = side.inference, blocks.x, blocks.weights
    bins, calibration = inference.curve.basis.partition.locate(x), calibration_of(inference)
    at = student_estimates(inference, x, bins, side.deriv)
    value, slope, bend = side.origin + side.unit * at.value, np.ones(len(x)), np.zeros(len(x))
    if side.link:  # the index dives where events are few, and its means would be biased
        value, slope, bend = side.link.mean(value), side.link.slope(value), side.link.bend(value)
        # The events added under separation raise a small group's curve more than a large one's.
        value = value * (1 + 2 * side.pseudo / side.link.top) - side.pseudo
    unseen = calibration.common_variance * side.unit**2 if calibration and not side.deriv else 0.0
    by_point = inference.gradient(x, bins, side.deriv).tocsr(len(inference.cov))
    gradient = (weights @ sparse.diags(slope) @ by_point).toarray()
    variance = Design.of(gradient).variances(inference.cov * side.unit**2 + unseen)

    # A mean over a block is as one point's estimate on so many times the rows.
    scale = side.unit * slope
    times = ratio(weights @ (at.variance * scale**2 + unseen * slope**2), variance, 1).clip(1)
    adjusted = np.maximum(weights @ (at.adjusted * scale**2) / times, variance)
    df = times * ratio(np.ones(len(times)), weights @ (1 / at.df), np.inf)
    skew = weights @ (scale * (at.slope + bend * at.adjusted)) / times
    found = StudentEstimates(weights @ value, variance, adjusted, df, skew * bool(calibration))
    if calibration:
        found = replace(found, df=np.minimum(df, calibration.most_df))
    return found, gradient, unseen
