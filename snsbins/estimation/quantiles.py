"""Quantile fits by the Frisch-Newton method (Portnoy and Koenker, 1997), for rows in memory.

Each step is a weighted least-squares fit. So is the result: with weights f, the density of the
residuals at zero, and the outcome fitted + (tau - [residual < 0]) / f, least squares gives the same
curve, and its sandwich is Powell's (1991).
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import special

from .._engine.rows import Block, MemoryRows
from .._typing import Array
from .basis import Basis
from .covariance import covariance
from .partition import NONE, by_count
from .regression import Fit, Held, Linearized, regress
from .sample import EstimationError, Sample

MAX_STEPS = 300
ACCURACY = 1e-10  # of the check loss
ROWS = 400  # that give a density at the median without help from their neighbours


def fit_quantile(
    sample: Sample, basis: Basis, at: Held, tau: float, accuracy: float = ACCURACY
) -> Fit:
    assert isinstance(sample.rows, MemoryRows)
    block = sample.rows.block
    errors, above = _interior_point(sample, basis, block, tau, accuracy)
    if not basis.degree and len(basis.constant) == np.count_nonzero(basis.partition.counts):
        # Where a bin's quantile is not unique, take the one that everyone expects.
        for rows in np.split(np.arange(len(errors)), basis.partition.bounds(block.x)[1:-1]):
            errors[rows] -= quantiles(errors[rows], block.weights[rows], tau) if len(rows) else 0
    sparsity, df = _sparsity(sample, block, errors, tau, len(basis.constant))

    def working(signs: Array | float) -> Sample:
        rows = block.with_outcome(block.z[-1] - errors + signs * sparsity)
        return sample.on(replace(rows, w=block.weigh(1 / sparsity)))

    fit = regress(working(above - (1 - tau)), basis, at=at)
    # The signs' variance is known, though tied rows and few rows do not show it.
    known = replace(fit, sample=working(np.sqrt(tau * (1 - tau))).unclustered())
    return replace(fit, linearized=Linearized(covariance(known, "HC0")[0], quantile=True, df=df))


def _interior_point(
    sample: Sample, basis: Basis, block: Block, tau: float, accuracy: float
) -> tuple[Array, Array]:
    """The residuals, and the dual a: 1 for a row above the curve and 0 for one below.

    With w * residual = over - under, Mehrotra's steps take a * under and (1 - a) * over to zero,
    and keep a - (1 - tau) orthogonal to the weighted regressors.
    """
    w, binned = block.weights, basis.binned(block.with_outcome(block.z[-1]))

    def residuals(weighted: Sample, outcome: Array) -> Array:
        binned.block.z[-1] = outcome  # our own copy, which `weighted` shares
        return regress(weighted, basis).residuals()(binned)

    r = w * residuals(sample.on(binned.block), block.z[-1])
    a, b, size = np.full(len(r), 1 - tau), np.full(len(r), tau), np.abs(r).mean()
    under, over = size / 2 - r.clip(max=0), size / 2 + r.clip(0)
    for _ in range(MAX_STEPS):
        gap, r = a @ under + b @ over, over - under
        if size < 1e-13 or gap <= accuracy * max(np.abs(r).sum(), 1e-3 * size * len(r)):
            return r / w, a
        q = 1 / (under / a + over / b)
        weighted = sample.on(replace(binned.block, w=q * w**2))
        pull_a = pull_b = np.zeros(len(r))
        for corrector in (False, True):
            d_a = q * w * residuals(weighted, (r + pull_a - pull_b) / w)
            d_under, d_over = pull_a - under * (1 + d_a / a), pull_b - over * (1 - d_a / b)
            dual, primal = _length((a, d_a), (b, -d_a)), _length((under, d_under), (over, d_over))
            if not corrector:
                left = (a + dual * d_a) @ (under + primal * d_under)
                left += (b - dual * d_a) @ (over + primal * d_over)
                centre = (left / gap) ** 3 * gap / (2 * len(r))
                pull_a, pull_b = (centre - d_a * d_under) / a, (centre + d_a * d_over) / b
        a, b = a + dual * d_a, b - dual * d_a
        under, over = under + primal * d_under, over + primal * d_over
    raise EstimationError(
        f"The quantile fit did not converge in {MAX_STEPS} steps. Use fewer `bins`."
    )


def _length(*pairs: tuple[Array, Array]) -> float:
    """Nearly the longest step, up to one, that leaves the values positive."""
    return 0.9995 / max(0.9995, *(-(change / value).min() for value, change in pairs))


def quantiles(values: Array, weights: Array, shares: Array | float) -> Array:
    """Weighted, and halfway between two values that split the weight exactly."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    places = below.searchsorted(np.multiply.outer([1 - 1e-12, 1 + 1e-12], shares) * below[-1])
    return values[order.take(places, mode="clip")].mean(axis=0)


def _sparsity(
    sample: Sample, block: Block, errors: Array, tau: float, bins: int
) -> tuple[Array, float]:
    """1 / f for each row, and the degrees of freedom of that estimate.

    x is cut into neighbourhoods. Each one's window around zero holds a share 2h of its residuals
    and its neighbours', on their own scales; h is Hall and Sheather's (1988).
    """
    n, rarity = sample.x.n, 4 * tau * (1 - tau)
    count = int(np.clip(2 * (n * rarity) ** (1 / 3), 1, max(n // 20, 1)))
    bounds = by_count(sample.rows, sample.x, count, False, NONE).bounds(block.x)
    cells, w = [slice(*pair) for pair in pairwise(bounds)], block.weights
    scales = np.array([np.ptp(quantiles(errors[c], w[c], np.array([0.1, 0.9]))) for c in cells])
    scales = scales.clip(max(0.01 * np.median(scales), 1e-9))
    lend = (1 - np.diff(bounds) * rarity / ROWS).clip(0)
    distance = np.abs(np.subtract.outer(*[np.arange(len(cells))] * 2))
    near = (lend[:, None] / 3) ** distance * (distance <= 1)
    scales = np.exp(near @ np.log(scales) / near.sum(axis=1))
    scaled, z = errors / scales.repeat(np.diff(bounds)), special.ndtri(tau)

    out, inside, values = np.empty(n), [], np.unique(block.z[-1])
    for j, cell in enumerate(cells):
        reach = np.flatnonzero(distance[j] <= 3 * (lend[j] > 0))
        share = (lend[j] ** distance[j, reach]).repeat(np.diff(bounds)[reach])
        rows = slice(bounds[reach[0]], bounds[reach[-1] + 1])
        h = (3.84 * 1.5 * np.exp(-(z**2)) / (2 * np.pi) / (2 * z**2 + 1) / share.sum()) ** (1 / 3)
        h = min(h, 0.9 * tau, 0.9 * (1 - tau))
        window = np.ptp(quantiles(scaled[rows], w[rows] * share, np.array([tau - h, tau + h])))
        window /= max(1 - bins / n / (2 * h), 0.5)  # less the rows that the fit runs through
        step = _step(block.z[-1, cell], w[cell], tau, values) * np.sqrt(n / bins / rarity)
        out[cell] = max(window * scales[j] / (2 * h), step, 1e-12)
        inside.append(2 * h * share.sum())
    # The fit averages over neighbourhoods, which steadies the estimate somewhat.
    return out, max(1.5 * float(np.median(inside)), 3.0)


def _step(y: Array, w: Array, tau: float, values: Array) -> float:
    """If the quantile is a heavily tied value: how far off the next of all the `values` lies.

    The estimate is then either exact or a whole step away, and the limits must reach that far.
    """
    i = values.searchsorted(quantiles(y, w, tau * (1 + 1e-9)))
    if np.count_nonzero(y == values[i]) < max(5, np.sqrt(len(y))):
        return 0.0
    return float(np.diff(values[max(i - 1, 0) : i + 2]).max(initial=0))
