"""The sparsity 1 / f of each row, where f is the density of its residual at a quantile."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy import special

from ..._engine.rows import Block, MemoryRows
from ..._typing import Array
from ...estimation.basis import spline
from ...estimation.partition import EMPTY, Partition, by_count
from ...estimation.regression import regress
from ...estimation.sample import Sample

SELF_SUFFICIENT_ROWS = 400  # give a density at the median without help from their neighbours
MAX_ROWS_PER_CELL = 1500  # of one neighbourhood that are looked at; more hardly steady the estimate
DF_PER_ROW = 0.6  # in a window; with 1.5, unclustered bands cover 94% of the random designs
BAND_REACH = 3  # standard errors, about as far as a band reaches
MAX_UNTIED_SHARE = 0.3
MAX_DECAY = 0.5  # of the sparsity, from one neighbourhood to the next
MAX_TAIL_SHARE = 0.85  # of the rows beyond the quantile, that a window may take in


def quantiles(values: Array, weights: Array, shares: Array | float) -> Array:
    """Weighted, and halfway between two values that split the weight exactly."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    places = below.searchsorted(np.multiply.outer([1 - 1e-12, 1 + 1e-12], shares) * below[-1])
    return values[order.take(places, mode="clip")].mean(axis=0)


def quantiles_by_bin(partition: Partition, block: Block, values: Array, share: float) -> Array:
    """Return this quantile of the rows' `values` in each bin, or NaN where it is empty."""
    cuts = partition.bounds(block.x)[1:-1]
    parts = zip(np.split(values, cuts), np.split(block.weights, cuts))
    return np.array([quantiles(v, w, share) if len(v) else np.nan for v, w in parts])


def estimate_sparsity(
    sample: Sample, block: Block, errors: Array, tau: float, bins: int
) -> tuple[Array, float]:
    """Return 1 / f for each row, and the degrees of freedom of that estimate: eq. 33.

    x is cut into neighbourhoods. The residuals of each and of its neighbours are put on one scale,
    and the sparsity is the slope of their quantile function across a window around zero. That
    slope is taken against normal scores: against shares, the function curves so much in a tail
    that a chord is far too steep.
    """
    n, rarity, weights = sample.x.n, 4 * tau * (1 - tau), block.weights
    count = int(np.clip(2 * (n * rarity) ** (1 / 3), 1, max(n // 20, 1)))
    partition = by_count(sample.rows, sample.x, count, False, EMPTY)
    by_controls = _scale_by_controls(sample, block, errors, partition)
    errors, bounds = errors / by_controls, partition.bounds(block.x)
    cells = [np.arange(a, b, (b - a) // MAX_ROWS_PER_CELL + 1) for a, b in pairwise(bounds)]
    worth = weights.sum() ** 2 / (weights @ weights) / n  # of a row, by Kish (1965)

    lent = (1 - partition.counts * worth * rarity / SELF_SUFFICIENT_ROWS).clip(0)
    distance = np.abs(np.subtract.outer(*[np.arange(len(cells))] * 2))
    scales = np.array(
        [np.ptp(quantiles(errors[c], weights[c], np.array([0.1, 0.9]))) for c in cells]
    )
    scales = scales.clip(max(0.01 * np.median(scales), 1e-9))
    adjacent = (lent[:, None] / 3) ** distance * (distance <= 1)
    scales = np.exp(adjacent @ np.log(scales) / adjacent.sum(axis=1))

    rows_per_bin, values = n * worth / bins, cache(partial(np.unique, block.z[-1]))
    slopes, steps, inside = [], [], []
    for j, cell in enumerate(cells):
        near = np.flatnonzero(distance[j] <= 3 * (lent[j] > 0))
        rows, sizes = np.concatenate([cells[k] for k in near]), [len(cells[k]) for k in near]
        shares = (lent[j] ** distance[j, near]).repeat(sizes)
        half = _half_window(tau, shares.sum() * worth, rows_per_bin)
        window = special.ndtr(special.ndtri(tau) + np.array([-half, 0, half]))
        scaled, mass = errors[rows] / scales[near].repeat(sizes), np.ptp(window)
        rises = np.diff(quantiles(scaled, weights[rows] * shares, window))
        to_next = _steps_to_next_value(block.z[-1, cell], weights[cell], window, values)
        # Beside a mass point of y one side is flat, and the estimate can err only to the other.
        rise = rises.max() if to_next.any() else rises.mean()
        rise /= max(1 - bins / n / mass, 0.5)  # less the rows that the fit runs through
        slopes.append(rise * scales[j] / half / _normal_density(tau))
        certain = to_next[1] and _is_certain(block.z[-1, cell], weights[cell], tau, rows_per_bin)
        steps.append(0 if certain else to_next[1])
        inside.append(mass * shares.sum() * worth)
    # Where y is censored the quantile is exact, but the fit there leans on the rows further on.
    slopes = (MAX_DECAY**distance * slopes).max(axis=1)
    by_steps = np.repeat(steps, partition.counts) * np.sqrt(n / bins / rarity)
    sparsity = np.maximum(np.repeat(slopes, partition.counts) * by_controls, by_steps).clip(1e-12)
    return sparsity, max(DF_PER_ROW * float(np.median(inside)), 3.0)


def _normal_density(tau: float) -> float:
    return float(np.exp(-(special.ndtri(tau) ** 2) / 2) / np.sqrt(2 * np.pi))


def _half_window(tau: float, rows: float, rows_per_bin: float) -> float:
    """Return Hall and Sheather's (1988) window in normal scores, or as far as the band will reach.

    A narrower window can lie within tied values of y, and miss how far off the estimate may be.
    """
    z, density = abs(special.ndtri(tau)), _normal_density(tau)
    hall_sheather = (3.84 * 1.5 * density**2 / (2 * z**2 + 1) / rows) ** (1 / 3)
    band = BAND_REACH * np.sqrt(tau * (1 - tau) / rows_per_bin)
    farthest = -special.ndtri((1 - MAX_TAIL_SHARE) * min(tau, 1 - tau))
    return min(max(hall_sheather, band) / density, farthest - z)


def _scale_by_controls(sample: Sample, block: Block, errors: Array, partition: Partition) -> Array:
    """Return each row's relative spread, from a fit of log |residual| on the controls.

    That fit is multiplied by max(1 - 1 / F, 0), so that noise in it does not pass for a pattern.
    """
    size = np.abs(errors)
    count = len(sample.controls) + (sample.absorber.rank - 1 if sample.absorber else 0)
    if not count or size.mean() < 1e-12:
        return np.ones(len(errors))
    logs, basis = np.log(size + 0.03 * size.mean()), spline(partition, 0, 0)
    rows = block.with_outcome(logs)
    fit = regress(replace(sample, rows=MemoryRows(rows), quadratic=None), basis)
    unexplained, bounds = fit.residual_function()(basis.binned(rows)), partition.bounds(block.x)
    pattern = logs - unexplained
    pattern -= (np.add.reduceat(pattern, bounds[:-1]) / partition.counts).repeat(partition.counts)
    noise = block.weigh(block.weigh(unexplained)) @ unexplained / max(fit.residual_df, 1)
    return np.exp(pattern * max(1 - noise * count / max(block.weigh(pattern) @ pattern, 1e-300), 0))


def _is_certain(y: Array, weights: Array, tau: float, rows_per_bin: float) -> bool:
    """Return whether nearly all these rows tie at the quantile, so that no bin's can differ."""
    value, total = quantiles(y, weights, tau), weights.sum()
    below, above = weights @ (y < value) / total, weights @ (y > value) / total
    reach = 2 * BAND_REACH * np.sqrt(tau * (1 - tau) / min(rows_per_bin, len(y)))
    return bool(below + above < MAX_UNTIED_SHARE and min(tau - below, 1 - tau - above) > reach)


def _steps_to_next_value(
    y: Array, weights: Array, shares: Array, all_values: Callable[[], Array]
) -> Array:
    """For each of these quantiles that is a heavily tied value: how far off the next one lies.

    The estimate is then either exact or a whole step away, and the limits must reach that far.
    """
    at_shares = quantiles(y, weights, shares * (1 + 1e-9))
    tied = (y == at_shares[:, None]).sum(axis=1) >= max(5, np.sqrt(len(y)))
    if not tied.any():
        return np.zeros(len(shares))
    values = all_values()
    i = values.searchsorted(at_shares)
    below, above = values[(i - 1).clip(0)], values[(i + 1).clip(max=len(values) - 1)]
    return tied * np.maximum(at_shares - below, above - at_shares)
