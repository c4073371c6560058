"""The uniform test of two curves being equal."""

from __future__ import annotations

from dataclasses import fields, replace
from functools import partial

import numpy as np
from scipy import linalg

from .._engine.design import Design
from .._engine.linear import matrix_power, ratio
from .._engine.rows import Block, Layout
from .._engine.suprema import Simulation
from .._engine.tall import Tall
from .._typing import Array
from .covariance import cluster_scores, pulls
from .estimates import Estimates
from .hypotheses import Verdict, verdict
from .inference import Inference, known_grid
from .regression import Fit
from .sample import EstimationError


def influence(fit: Fit, vce: str) -> list[tuple[float, Tall]]:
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


def gap_variance(first: list[Array], second: list[Array], factor: float) -> tuple[float, float]:
    """The variance that two `level_influence`s give the gap, and its degrees of freedom."""
    found = [(0.0, np.inf)]
    for a, b in zip(first, second):
        counts = np.array([np.count_nonzero(a), np.count_nonzero(b)]).clip(2)
        parts = np.array([a, b * factor]) * np.sqrt(counts / (counts - 1))[:, None]
        each = (parts**2).sum(axis=1)
        df = ratio(each.sum() ** 2, (each**2 / (counts - 1)).sum(), np.inf)  # Welch (1947)
        found.append((float(((parts[0] - parts[1]) ** 2).sum()), float(df)))
    return max(found)


def equality_test(
    pair: tuple[Inference, Inference],
    influences: tuple[list, list],
    factor: float,
    shift: float,
    gap: tuple[float, float],
    deriv: int,
    sign: int,
    simulation: Simulation,
) -> Verdict:
    """Whether first - (factor * second + shift) has this `sign`, or is 0, where both have data.

    `influences` are the curves': clusters with rows in both make the curves covary.
    `gap` is the `gap_variance`.
    """
    cov = linalg.block_diag(pair[0].cov, pair[1].cov * factor**2)
    k = len(pair[0].cov)
    for (f, a), (g, b) in zip(*influences):
        cov[:k, k:] += np.sign(f) * np.sqrt(f * g) * factor * a.inner(b)
    cov[k:, :k] = cov[:k, k:].T
    if len(influences[0]) > 1:
        cov = matrix_power(cov, 1)
    cov[:k, :k] += gap[0]

    x = np.union1d(*(known_grid(side.curve, deriv, 6).x for side in pair))
    x = x[np.logical_and(*(_covers(side, x, deriv) for side in pair))]
    if len(x) == 0:
        raise EstimationError("the curves have no values of x in common, or too few clusters there")
    bins = [side.curve.basis.partition.locate(x) for side in pair]
    a, b = (side.curve.basis.design(x, j, deriv) for side, j in zip(pair, bins))
    design = Design(np.hstack([a.values, -b.values]), np.hstack([a.index, k + b.index]))
    sides = [side.at(x, j, deriv) for side, j in zip(pair, bins)]
    both = Estimates(*(np.hstack([getattr(e, f.name) for e in sides]) for f in fields(Estimates)))
    pairs = np.arange(2 * len(x)).reshape(2, -1).T
    difference = Design(np.tile([1, -factor], (len(x), 1)), pairs)
    estimates = both.contrast(difference, design.variances(cov))
    if gap[0]:
        share = (gap[0] / estimates.adjusted).clip(0, 1)
        df = ratio(np.ones(len(x)), share**2 / gap[1] + (1 - share) ** 2 / estimates.df, np.inf)
        estimates = replace(estimates, df=df)
    return verdict(estimates, 0 if deriv else shift, design, cov, sign, simulation)


def _covers(side: Inference, x: Array, deriv: int) -> Array:
    partition = side.curve.basis.partition
    bins = partition.locate(x)
    within = (partition.left[bins] <= x) & (x <= partition.right[bins])
    return within & side.covers(x, bins, deriv)
