"""How y varies within bins, net of the controls and fixed effects."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._engine.linear import ratio
from ..._engine.rows import Block, in_memory
from ..._engine.sums import totals
from ..._typing import Array, Link
from ...estimation.partition import Partition
from ...estimation.regression import RowFunction
from ...estimation.sample import Sample
from .sparsity import quantiles_by_bin


def spread_within(
    sample: Sample, residuals: RowFunction, link: Link | None, percent: float | None
) -> Array:
    """[lower or upper, bin], less the fit: the middle `percent` of rows, or else the mean +- sd."""
    errors, partition = partial(_errors, residuals, link), residuals.basis.partition
    # Fixed effects take up some of the noise too.
    taken = sample.absorber.rank - 1 if sample.absorber else 0
    restored = np.sqrt(sample.x.n / max(sample.x.n - taken, 1))
    if percent is None:
        weight, first, second = sample.rows.reduce(partial(_moments, errors, partition)).T
        mean, n = ratio(first, weight, np.nan), partition.counts
        variance = (ratio(second, weight, np.nan) - mean**2).clip(0) * ratio(n, n - 1, np.nan)
        return mean + restored * np.sqrt(variance) * [[-1], [1]]
    block, shares = in_memory(sample.rows), 0.5 + np.array([-1, 1]) * percent / 200
    values = errors(block)
    return restored * np.array([quantiles_by_bin(partition, block, values, s) for s in shares])


def at_few_rows(
    sample: Sample, residuals: RowFunction, link: Link | None, quantiles: Array, fewest: int
) -> Array:
    """[bin]: whether too few rows lie on one side of its quantile, and too few on it.

    The `quantiles` are given less the fit.
    """
    block, partition = in_memory(sample.rows), residuals.basis.partition
    gaps = (_errors(residuals, link, block) - quantiles.repeat(partition.counts)).round(9)
    sides = np.array([gaps < 0, gaps > 0, gaps == 0], float)
    below, above, tied = totals(sides, partition.bounds(block.x)).T
    return (np.minimum(below, above) < fewest) & (tied < fewest)


def _errors(residuals: RowFunction, link: Link | None, block: Block) -> Array:
    fitted = residuals.fitted(block)
    return block.z[-1] - (link.inverse(fitted) if link else fitted)


def _moments(errors: Callable[[Block], Array], partition: Partition, block: Block) -> Array:
    return totals(block.weigh(errors(block) ** np.arange(3)[:, None]), partition.bounds(block.x))
