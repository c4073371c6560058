"""The noise in a gap between two groups that hold a fixed effect at levels of their own."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._engine.linear import ratio
from ..._engine.rows import Block, Layout
from ..._typing import Array
from ..regression import Fit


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
