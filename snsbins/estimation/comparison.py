"""The uniform test of two curves being equal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from .._engine.design import Design
from .._engine.level_matrices import LevelMatrix
from .._engine.linear import matrix_power, ratio
from .._engine.rows import Block, Layout
from .._engine.suprema import Simulation
from .._typing import Array
from .covariance import cluster_scores, pulls
from .estimates import MAX_SCORE, student
from .hypotheses import Verdict, verdict_on_scores
from .inference import Band, Grid
from .regression import Fit
from .sample import EstimationError

# A score is the critical value at which the limits reach zero. It is interpolated between these.
CRITICAL_VALUES = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 7, 12, 22, MAX_SCORE])


def influence(fit: Fit, vce: str) -> list[tuple[float, LevelMatrix]]:
    """For each cluster term, its signed factor and each cluster's pull on the coefficients."""
    if not fit.sample.layout.clusters:
        return []
    (scores,) = fit.over_rows(partial(cluster_scores, fit.sample.layout))
    return list(pulls(fit, vce, scores))


def level_influence(fit: Fit, effects: list[int]) -> list[Array]:
    """How much the mean of these fixed effects owes to each level, and to each cluster.

    Where two groups have different levels, the gap between their curves includes the gap between
    those means, and the levels are a sample too.
    """
    layout = fit.sample.layout
    estimated = -fit.residuals().raw[-sum(layout.effects) :]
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
    found = [(0.0, np.inf)]
    for a, b in zip(first, second):
        counts = np.array([np.count_nonzero(a), np.count_nonzero(b)]).clip(2)
        parts = np.array([a, b]) * np.sqrt(counts / (counts - 1))[:, None]
        each = (parts**2).sum(axis=1)
        df = ratio(each.sum() ** 2, (each**2 / (counts - 1)).sum(), np.inf)  # Welch (1947)
        found.append((float(((parts[0] - parts[1]) ** 2).sum()), float(df)))
    return max(found)


@dataclass(frozen=True)
class Side:
    """One of the two curves."""

    band: Band
    influence: list[tuple[float, LevelMatrix]]  # clusters with rows in both make the curves covary
    in_common_units: Callable[[Array], Array]
    unit: float  # about how many of those make one of the fit's own


def equality_test(
    first: Side, second: Side, gap: tuple[float, float], sign: int, simulation: Simulation
) -> Verdict:
    """Whether first - second has this `sign`, or is 0, wherever both have a band.

    The difference's limits combine the two bands' as standard errors combine (Newcombe, 1998), so
    they keep whatever calibration those have. Without any, the score is the paper's t-statistic.
    `gap` is the `gap_variance`.
    """
    sides = first, second
    x = np.union1d(*(side.band.points_to_compare() for side in sides))
    x = x[first.band.covers(x) & second.band.covers(x)]
    if len(x) == 0:
        raise EstimationError("the curves have no values of x in common, or too few clusters there")
    grids = [Grid(x, side.band.partition.locate(x), np.zeros(len(x))) for side in sides]
    a, b = (side.band.design(grid) for side, grid in zip(sides, grids))
    cov, k = _joint_covariance(first, second), len(first.band.inference.cov)
    design = Design(np.hstack([a.values, -b.values]), np.hstack([a.index, k + b.index]))
    variances = a.variances(cov[:k, :k]), b.variances(cov[k:, k:])
    correlation = ratio(
        sum(variances) - design.variances(cov), 2 * np.sqrt(np.prod(variances, 0)), 0
    )

    # [side, critical value, curve or lower or upper limit, point]
    limits = np.array([_limits(side, grid) for side, grid in zip(sides, grids)])
    difference = limits[0, 0, 0] - limits[1, 0, 0]
    below, above = limits[:, :, 0] - limits[:, :, 1], limits[:, :, 2] - limits[:, :, 0]
    inward = np.where(difference > 0, [below[0], above[1]], [above[0], below[1]])
    squares = (inward**2).sum(axis=0) - 2 * correlation * inward.prod(axis=0)
    reach = np.sqrt(squares.clip(0) + gap[0] * student(CRITICAL_VALUES, gap[1])[:, None] ** 2)
    # Without noise, rounding error over rounding error must not count as evidence.
    reach = np.maximum(reach, 1e-10 * first.unit * CRITICAL_VALUES[:, None])
    scores = [np.interp(abs(d), r, CRITICAL_VALUES) for d, r in zip(difference, reach.T)]
    cov[:k, :k] += gap[0]
    return verdict_on_scores(np.sign(difference) * scores, design, cov, sign, simulation)


def _limits(side: Side, grid: Grid) -> Array:
    """[critical value, curve or lower or upper limit, point]"""
    found = np.array([side.band.limits(grid, critical) for critical in CRITICAL_VALUES])
    return side.in_common_units(found[:, [0, 2, 3]])


def _joint_covariance(first: Side, second: Side) -> Array:
    cov = linalg.block_diag(*(side.band.inference.cov * side.unit**2 for side in (first, second)))
    k = len(first.band.inference.cov)
    for (f, a), (g, b) in zip(first.influence, second.influence):
        cov[:k, k:] += np.sign(f) * np.sqrt(f * g) * first.unit * second.unit * a.inner(b)
    cov[k:, :k] = cov[:k, k:].T
    return matrix_power(cov, 1) if len(first.influence) > 1 else cov
