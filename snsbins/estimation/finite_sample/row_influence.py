"""How much the rows of each bin weigh in the fit at x: appendix, equations 9 to 12.

Without controls, the fit at x is the sum of a_i(x) w_i y_i over rows, with
a_i(x) = b(x)' Q^-1 b(x_i) for the basis b and its Gram matrix Q. The calibration needs only the
mean and the mean square of a_i(x) in the bins near x.

Axes: `bin`; `near`, the 2 NEAR_BINS + 1 bins around one; `local`, a bin's local columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.levels import by_code, inner
from ..._engine.linear import invert, ratio
from ..._engine.rows import Layout
from ..._engine.sums import Binned, totals
from ..._typing import Array
from ..basis import Basis
from ..regression import Fit
from .movers import Movers, movers

NEAR_BINS = 3  # on either side, beyond which a_i is taken as zero
OFFSETS = np.arange(-NEAR_BINS, NEAR_BINS + 1)


class BinSums(NamedTuple):
    """Sums over each bin's rows, or those of the `Movers`, of the weights w and residuals e."""

    rows: Array
    w2: Array
    e2: Array
    e3: Array
    e6: Array
    # What the errors' variance and third moment are multiplied by: w^2 and w^3. A family's working
    # weights are precisions, so its e is Pearson's and these are w and w^1.5.
    for_variance: Array
    for_skewness: Array
    by_cluster: tuple  # for each cluster variable, [cluster, bin]: the sums of w
    local: Array | None  # [bin, local, local], where it differs from the fit's own


@dataclass(frozen=True)
class RowInfluence:
    basis: Basis
    sums: BinSums
    near: Array  # [bin, near]: which bins those are
    inside: Array  # [bin, near]: false past either end
    kernel: Array  # [bin, local, near, local]: between the local columns at x and at x_i
    moments: Array  # [bin, local, local]: the weighted means of the local columns' products
    weight: Array  # [bin]: W_j
    residual_df: Array  # [bin]: the rows, less their leverage
    pairs: list[Array]  # for each cluster variable, [bin, near, near]: the sums of W_gj W_gk
    clusters: Array  # [bin]: their effective number, W_j^2 / (the sum of W_gj^2)

    @classmethod
    def of(cls, fit: Fit, sums: BinSums) -> RowInfluence:
        basis, local = fit.curve.basis, fit.sums.local if sums.local is None else sums.local
        gram, weight = basis.gram(local), local[:, 0, 0]
        near = np.arange(len(weight))[:, None] + OFFSETS
        inside, near = (near >= 0) & (near < len(weight)), near.clip(0, len(weight) - 1)

        inverse, _ = invert(gram, gram.diagonal())
        blocks = inverse[basis.index[:, None, :, None], basis.index[near][:, :, None]]
        kernel = basis.maps[:, None] @ blocks @ basis.maps[near].swapaxes(2, 3)
        kernel = (kernel * inside[:, :, None, None]).swapaxes(1, 2)
        df = (sums.rows - (kernel[:, :, NEAR_BINS] * local).sum(axis=(1, 2))).clip(0)

        products = [inner(table, table) for table in sums.by_cluster]
        pairs = [each[near[:, :, None], near[:, None]] for each in products]
        counts = [ratio(weight**2, each.diagonal(), np.inf) for each in products]
        clusters = np.min([np.full(len(weight), np.inf), *counts], axis=0)
        moments = ratio(local, weight[:, None, None], 0)
        return cls(basis, sums, near, inside, kernel, moments, weight, df, pairs, clusters)

    def at(self, x: Array, bins: Array, deriv: int) -> tuple[Array, Array]:
        """Return the mean and the mean square of a_i(x), each as [point, near]."""
        a = np.einsum("lp,plnm->pnm", self.basis.local(x, bins, deriv), self.kernel[bins])
        products = np.einsum("pnlm,pnm->pnl", self.moments[self.near[bins]], a)
        return products[:, :, 0], (products * a).sum(axis=2).clip(0)

    def effective_counts(self, mean_squares: Array, bins: Array) -> Array:
        """Return how many rows carry each estimate, and how many clusters: eq. 11."""
        near = self.near[bins]
        shares = ratio(mean_squares, (mean_squares * self.weight[near]).sum(axis=1)[:, None], 0)
        by_rows = (shares**2 * self.sums.w2[near]).sum(axis=1)
        by_clusters = [np.einsum("pn,pnm,pm->p", shares, each[bins], shares) for each in self.pairs]
        squares = np.array([by_rows, np.max([by_rows, *by_clusters], axis=0)])
        return ratio(np.ones(squares.shape), squares, 1)


def bin_sums(fit: Fit, pearson: bool) -> partial:
    """Return what collects the `BinSums` in the covariance's pass."""
    moving = movers(fit.sample, fit.curve.basis.partition)
    return partial(_bin_sums, fit.sample.layout, moving, pearson)


def _bin_sums(
    layout: Layout, moving: Movers | None, pearson: bool, binned: Binned, e: Array
) -> BinSums:
    local = None
    if moving:
        keep = moving.moves[binned.block.effects[moving.effect]]
        binned, e = binned.select(keep), e[keep]
        local, _, _ = binned.products(binned.block.z[:0], binned.block.w)
    block, rows, total = binned.block, binned.counts, partial(totals, bounds=binned.bounds)
    w2 = for_variance = for_skewness = rows
    if block.w is not None:
        scale = np.sqrt(block.w) if pearson else block.w
        w2, for_variance, for_skewness = total(block.w**2), total(scale**2), total(scale**2 * scale)
        e = e * scale if pearson else e
    by_cluster = tuple(
        by_code(codes, size, block.weights[None], binned.bins, len(rows))
        for codes, size in zip(block.clusters[: layout.ways.count(1)], layout.clusters)
    )
    e2, e3 = e * e, e * e * e
    moments = total(e2), total(e3), total(e3 * e3)
    return BinSums(rows, w2, *moments, for_variance, for_skewness, by_cluster, local)
