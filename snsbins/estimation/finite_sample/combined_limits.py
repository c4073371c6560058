"""The test of equal curves, for bands that are more than an estimate and its standard error.

The difference's limits combine the two bands' as standard errors combine (Newcombe, 1998), so they
keep whatever calibration those have. Without any, a score is the paper's t-statistic.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._engine.linear import ratio
from ..._engine.rows import Block, Layout
from ..._engine.suprema import Simulation
from ..._typing import Array
from ..comparison import Difference, Side
from ..hypotheses import Verdict, verdict_on_scores
from ..inference import Grid
from ..regression import Fit
from .student import MAX_SCORE, student

# A score is the critical value at which the limits reach zero. It is interpolated between these.
CRITICAL_VALUES = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 7, 12, 22, MAX_SCORE])


def combined_limits_test(
    sides: list[Side],
    in_common_units: list[Callable[[Array], Array]],
    gap: tuple[float, float],
    sign: int,
    simulation: Simulation,
) -> Verdict:
    """Whether the first curve less the second has this `sign`, or is 0. See `gap_variance`."""
    found = Difference.of(*sides)
    (a, b), cov, k = found.gradients, found.cov.copy(), len(sides[0].band.inference.cov)
    first, second = a.variances(cov[:k, :k]), b.variances(cov[k:, k:])
    twice_covariance = first + second - found.gradient.variances(cov)
    correlation = ratio(twice_covariance, 2 * np.sqrt(first * second), 0)

    # Each is [side, critical value, point].
    value, lower, upper = np.stack(list(map(_limits, sides, found.grids, in_common_units)), axis=1)
    difference, below, above = value[0, 0] - value[1, 0], value - lower, upper - value
    inward = np.where(difference > 0, [below[0], above[1]], [above[0], below[1]])
    squares = (inward**2).sum(axis=0) - 2 * correlation * inward.prod(axis=0)
    reach = np.sqrt(squares.clip(0) + gap[0] * student(CRITICAL_VALUES, gap[1])[:, None] ** 2)
    # Without noise, rounding error over rounding error must not count as evidence.
    reach = np.maximum(reach, 1e-10 * sides[0].unit * CRITICAL_VALUES[:, None])
    scores = [np.interp(abs(d), r, CRITICAL_VALUES) for d, r in zip(difference, reach.T)]
    cov[:k, :k] += gap[0]
    return verdict_on_scores(np.sign(difference) * scores, found.gradient, cov, sign, simulation)


def _limits(side: Side, grid: Grid, in_common_units: Callable[[Array], Array]) -> Array:
    """[curve or lower or upper limit, critical value, point]"""
    found = (side.band.limits(grid, critical) for critical in CRITICAL_VALUES)
    return in_common_units(np.stack([[at.value, at.lower, at.upper] for at in found], axis=1))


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
