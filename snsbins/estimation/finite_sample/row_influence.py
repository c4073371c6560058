"""How rows, weights, clusters and residuals are spread along x: what the calibration reads.

The fit at x is the sum of a_i(x) y_i over rows, with a_i(x) = b(x)' Q^-1 b(x_i) w_i for the basis
b and its Gram matrix Q. Rows are grouped into a few cells a bin, in each of which a_i / w_i is
taken as constant, and a_i is taken as zero beyond a few bins from x, and for the rows that a fixed
effect absorbs.

Axes: `bin`; `near`, the 2 NEAR_BINS + 1 bins around one; `cell`; `local`, a bin's local columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._engine.level_matrices import inner
from ..._engine.levels import by_code
from ..._engine.linear import invert, ratio
from ..._engine.rows import Layout
from ..._engine.sums import Binned, totals
from ..._typing import Array
from ..basis import Basis
from ..regression import Fit
from .movers import Movers, movers

CELLS_PER_BIN = 12  # per bin
NEAR_BINS = 3  # bins on either side in which a_i is not negligible


@dataclass(frozen=True)
class RowInfluence:
    basis: Basis
    near: Array  # [bin, near]: which bins those are
    inside: Array  # [bin, near]: false past either end
    kernel: Array  # [bin, local, near x cell]: a_i / w_i, for each local column at x
    weights: Array  # [3, bin, near, cell]: the sums of w, w^2 and w^3 (for a family, w^1.5)
    leverages: Array  # [bin, near, cell]: the sums of w * leverage
    pairs: list[Array]  # by cluster variable, [bin, near, near]: sums of w_i w_k within clusters
    clusters: Array  # [bin]: their effective number, (sum of W_g)^2 / (sum of W_g^2)
    counts: Array  # [bin]
    residuals: Array  # [3, bin]: the sums of e^2, e^3 and e^6

    def at(self, x: Array, bins: Array, deriv: int) -> tuple[Array, Array]:
        """a_i / w_i as [point, near, cell], over a scale [point] that keeps its powers finite."""
        local = self.basis.local(x, bins, deriv)
        scale = np.abs(local).max(axis=0)
        scaled = (local / np.where(scale > 0, scale, 1)).T[:, None]
        return (scaled @ self.kernel.take(bins, axis=0)).reshape(len(x), -1, CELLS_PER_BIN), scale


def influence_sums(fit: Fit, pearson: bool) -> partial:
    """The sums that `row_influence` needs, to be taken in the covariance's pass.

    With `pearson`, residuals are multiplied by the root of their weights, as suits a family.
    """
    partition = fit.curve.basis.partition
    steps = (
        np.arange(1, CELLS_PER_BIN) + np.e / 100
    ) / CELLS_PER_BIN  # off round numbers, where ties would sit
    limits = partition.left[:, None] + np.outer(partition.right - partition.left, steps)
    return partial(_sums, limits, fit.sample.layout, movers(fit.sample, partition), pearson)


def _sums(
    limits: Array, layout: Layout, moving: Movers | None, pearson: bool, binned: Binned, e: Array
) -> tuple:
    """Over the movers' rows."""
    block, gram = binned.block, None
    if pearson:
        e = e * np.sqrt(block.weights)
    if moving:
        keep = moving.moves[block.effects[moving.effect]]
        binned, e = binned.select(keep), e[keep]
        gram = binned.products(binned.block.z[:0], binned.block.w)[0]
    return *_cell_sums(limits, layout, binned, e, pearson), gram


def _cell_sums(limits: Array, layout: Layout, binned: Binned, e: Array, pearson: bool) -> tuple:
    block, first, last = binned.block, binned.bounds[:-1, None], binned.bounds[1:, None]
    starts, here = first.repeat(CELLS_PER_BIN, axis=1), binned.counts > 0
    starts[here, 1:] = block.x.searchsorted(limits[here], "right").clip(first[here], last[here])
    bounds = np.append(starts, len(e))
    counts, total = bounds[1:] - bounds[:-1], partial(totals, bounds=bounds)
    e2 = e * e
    e3 = e2 * e
    sums = [counts, total(binned.local[1]), total(e2), total(e3), total(e3 * e3)]
    if block.w is None:
        sums += [counts, counts, counts]
    else:
        w2 = block.w**2
        # A family's e has the root of its weight in it already.
        cubes = block.w * np.sqrt(block.w) if pearson else w2 * block.w
        sums += [total(block.w), total(w2), total(cubes)]
    members = [
        by_code(codes, size, block.weights[:, None], binned.bins, len(binned.counts))
        for codes, size in zip(block.clusters[: layout.ways.count(1)], layout.clusters)
    ]
    return np.reshape(sums, (len(sums), -1, CELLS_PER_BIN)), tuple(members)


def row_influence(fit: Fit, sums: tuple) -> RowInfluence:
    (counts, offsets, e2, e3, e6, w1, w2, w3), members, moments = sums  # each [bin, cell]
    basis, n_bins = fit.curve.basis, len(counts)
    bins = np.arange(n_bins)
    near = bins[:, None] + np.arange(-NEAR_BINS, NEAR_BINS + 1)
    inside = (near >= 0) & (near < n_bins)
    near = near.clip(0, n_bins - 1)

    gram = basis.gram(fit.sums.local if moments is None else moments)
    inverse = invert(gram, gram.diagonal())[0]
    position = basis.centre[:, None] + basis.scale[:, None] * ratio(offsets, counts, 0)
    cells = basis.design(position.ravel(), bins.repeat(CELLS_PER_BIN)).values.reshape(
        n_bins, CELLS_PER_BIN, -1
    )
    blocks = inverse[basis.index[:, None, :, None], basis.index[near][:, :, None]]
    functions = blocks @ cells[near].swapaxes(2, 3)  # Q^-1 b(x_i): [bin, near, function, cell]
    kernel = (basis.maps[:, None] @ functions).swapaxes(1, 2).reshape(n_bins, basis.width, -1)
    hat = np.einsum("jcf,jfc->jc", cells, functions[:, NEAR_BINS])
    *weights, leverages = np.array([w1, w2, w3, hat * w2])[:, near] * inside[:, :, None]

    pairs, clusters = [], np.full(n_bins, np.inf)
    for table in members:  # [cluster, bin]
        both = inner(table, table)
        clusters = np.minimum(clusters, ratio(w1.sum(axis=1) ** 2, both.diagonal(), np.inf))
        both -= np.diag(w2.sum(axis=1))
        pairs.append(both[near[:, :, None], near[:, None]])
    residuals = np.array([e2, e3, e6]).sum(axis=2)
    return RowInfluence(
        basis,
        near,
        inside,
        kernel,
        np.array(weights),
        leverages,
        pairs,
        clusters,
        counts.sum(axis=1),
        residuals,
    )
