"""Finite-sample corrections to intervals, bands and tests.

The fit at x is a sum of a_i(x) y_i over rows, and the paper's normal approximation is poor when
few rows or clusters carry that sum. Three corrections follow from the a_i, and each vanishes as
their effective number grows:

- the sandwich variance is too small, and has only so many degrees of freedom (Satterthwaite);
- where it rests on a handful of rows, it borrows from the noise in the neighbouring bins;
- under skewed noise it moves with the estimate, so it is taken at the value being tested, as in
  Wilson's interval for a proportion. That is Edgeworth's first term.

The a_i are those of the basis alone, with the rows grouped into a few cells a bin.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse, special

from .basis import Basis
from .linear import invert
from .regression import Fit
from .rows import Array
from .sample import Layout, dummies
from .sums import Binned

CELLS = 12  # per bin
REACH = 3  # bins on either side in which a_i is not negligible
BORROWED = 6.0  # the degrees of freedom that the neighbourhood's noise counts for
SKEW = 0.75  # (2c^2 + 1) / 3c^2 at c = 2; it falls only to 0.70 at c = 3
SHORTEST = 0.5  # the least share of its variance that the short side keeps


@dataclass(frozen=True)
class Estimates:
    """Estimates at some points, with what turns a normal critical value into limits."""

    value: Array
    variance: Array  # the sandwich
    adjusted: Array  # the variance to use
    df: Array
    slope: Array  # how the variance changes with the true value

    def limits(self, critical: float) -> tuple[Array, Array]:
        t = np.full(len(self.df), critical)
        finite = np.isfinite(self.df)
        t[finite] = -special.stdtrit(self.df[finite], special.ndtr(-critical))
        shift = t**2 * self.slope / 2
        half = np.sqrt(t**2 * self.adjusted + shift**2)
        least = t * np.sqrt(SHORTEST * self.adjusted)
        below, above = np.maximum(half - shift, least), np.maximum(half + shift, least)
        return self.value - below, self.value + above

    def scores(self, null: Array | float) -> Array:
        """The signed critical value at which `limits` just reaches `null`."""
        gap = self.value - null
        variance = np.maximum(self.adjusted - self.slope * gap, SHORTEST * self.adjusted)
        t = np.divide(gap, np.sqrt(variance), out=np.zeros(len(gap)), where=gap != 0)
        finite = np.isfinite(self.df)
        tail = special.stdtr(self.df[finite], -np.abs(t[finite]))
        t[finite] = -np.sign(t[finite]) * special.ndtri(np.maximum(tail, 1e-300))
        return t

    def contrast(self, matrix: sparse.csr_matrix, variance: Array) -> Estimates:
        """Combinations of estimates that are nearly independent (Welch's approximation)."""
        squares = matrix.power(2)
        own, total = squares @ self.variance, squares @ self.adjusted
        adjusted = np.maximum(variance + total - own, variance)
        noise = matrix.power(4) @ (self.adjusted**2 / self.df)
        df = _ratio(total**2, noise, np.inf)
        slope = _ratio(matrix.power(3) @ (self.slope * self.adjusted), total, 0)
        return Estimates(matrix @ self.value, variance, adjusted, df, slope)


@dataclass(frozen=True)
class Profile:
    """How rows, weights, clusters and noise are spread along x."""

    basis: Basis
    reach: Array  # [bin, local, near bin, cell]: a_i / w_i for each local column at x
    powers: Array  # [power, bin, near bin, cell]: the sums of w^2, w^3 and w^4
    noise: Array  # [moment, bin, near bin]: the residuals' second and third moments
    pairs: list[Array]  # [bin, near bin, near bin]: pairs of rows that share a cluster
    charged: float  # the part of the variance's bias that `vce` has already undone
    leverage: bool  # whether `vce` has undone all of it
    most_df: float
    level: float  # the variance of the mean of y, where clustering cannot see it

    def model(self, x: Array, bins: Array, deriv: int) -> tuple[Array, Array, Array]:
        """The variance and third moment that the local noise implies, and the effective count."""
        local = self.basis.local(x, bins, deriv)
        size = np.abs(local).max(axis=0)  # divided out, as fourth powers could overflow
        local /= np.where(size > 0, size, 1)
        a = np.einsum("mg,gmoc->goc", local, self.reach[bins])
        w2, w3, w4 = self.powers[:, bins]
        square = a * a
        second, third = (square * w2).sum(axis=2), (square * a * w3).sum(axis=2)
        fourth = (square * square * w4).sum(axis=(1, 2))
        share = _ratio(second, w2.sum(axis=2), 0)
        shared = (np.einsum("go,gop,gp->g", share, pairs[bins], share) for pairs in self.pairs)
        fourth += np.max([np.zeros(len(x)), *shared], axis=0)
        variance = (second * self.noise[0, bins]).sum(axis=1)
        slope = _ratio((third * self.noise[1, bins]).sum(axis=1), variance, 0)
        return variance * size**2, slope * size, _ratio(second.sum(axis=1) ** 2, fourth, 1)

    def calibrate(
        self, plain: Estimates, x: Array, bins: Array, deriv: int, gain: float
    ) -> Estimates:
        """`gain` is the typical ratio of the sandwich to the model's variance."""
        model, slope, count = self.model(x, bins, deriv)
        own = np.maximum(count - 1, 1e-9)
        undone = own / count if self.leverage else 1 / self.charged
        # own * (the unbiased variance), written so as to stay finite at a count of one
        squares = plain.variance * count * undone
        blend = (squares + BORROWED * gain * model) / (own + BORROWED)
        adjusted = np.maximum(blend, plain.variance) + (self.level if deriv == 0 else 0)
        df = np.minimum(own + BORROWED, self.most_df)
        return Estimates(plain.value, plain.variance, adjusted, df, SKEW * slope)


def collector(fit: Fit) -> partial:
    """The sums that `profile` needs, to be taken in the covariance's pass."""
    partition = fit.curve.basis.partition
    steps = np.arange(1, CELLS) / CELLS
    limits = partition.left[:, None] + np.outer(partition.right - partition.left, steps)
    return partial(_cell_sums, limits, fit.curve.basis.centre, fit.sample.layout)


def _cell_sums(limits: Array, centre: Array, layout: Layout, binned: Binned, e: Array) -> tuple:
    block, first, last = binned.block, binned.bounds[:-1, None], binned.bounds[1:, None]
    starts = np.hstack([first, np.searchsorted(block.x, limits, "right").clip(first, last)]).ravel()
    counts = np.diff(starts, append=len(e))
    filled = counts > 0

    def total(values: Array) -> Array:
        out = np.zeros(len(starts))
        out[filled] = np.add.reduceat(values, starts[filled])
        return out

    offset, e2 = block.x - np.repeat(centre, np.diff(binned.bounds)), e * e
    sums = [counts, total(offset), total(e2), total(e2 * e)]
    w2 = np.ones(len(e) if layout.clusters else 0) if block.w is None else block.w**2
    if block.w is None:
        sums += [counts, counts, counts, sums[2]]
    else:
        sums += [total(w2), total(w2 * block.w), total(w2 * w2), total(w2 * e2)]
    single = zip(block.clusters[: layout.ways.count(1)], layout.clusters)
    members = (binned.by_bin(w2[None]) @ dummies(c[None], (g,), np.ones(len(e))) for c, g in single)
    return np.reshape(sums, (len(sums), -1, CELLS)), tuple(members)


def profile(fit: Fit, vce: str, sums: tuple) -> Profile:
    (counts, offsets, e2, e3, w2, w3, w4, we2), members = sums
    basis, sample = fit.curve.basis, fit.sample
    n_bins, width = len(counts), basis.width
    bins = np.arange(n_bins)
    near = bins[:, None] + np.arange(-REACH, REACH + 1)
    inside = (near >= 0) & (near < n_bins)
    near = near.clip(0, n_bins - 1)

    gram = basis.gram(fit.sums.local)
    half = basis.transform @ invert(gram, gram.diagonal())[0]
    inverse = (basis.transform @ half.T).reshape(n_bins, width, n_bins, width)
    position = basis.centre[:, None] + _ratio(offsets, counts, 0)
    cells = basis.local(position.ravel(), bins.repeat(CELLS)).reshape(width, n_bins, CELLS)
    reach = np.einsum("joab,bjoc->jaoc", inverse[bins[:, None], :, near], cells[:, near])
    powers = np.stack([w2, w3, w4])[:, near] * inside[:, :, None]

    # Residual moments by bin, smoothed over neighbours and, where rows are few, over all.
    kernel = (REACH + 1 - np.abs(np.arange(-REACH, REACH + 1))) / (REACH + 1) * inside
    raw = np.stack([counts, e2, e3]).sum(axis=2)
    pooled = (raw[:, near] * kernel).sum(axis=2) + raw.mean(axis=1, keepdims=True) * (
        BORROWED / raw[0].mean()
    )
    noise = pooled[1:] / pooled[0]

    pairs = []
    for table in members:
        both = (table @ table.T).toarray() - np.diag(w4.sum(axis=1))
        pairs.append(both[near[:, :, None], near[:, None]])

    n, units, clustered = sample.x.n, sample.units, bool(sample.layout.clusters)
    charged = 1.0
    if vce == "HC1":
        charged = n / max(n - len(gram), 1) * (units / (units - 1) if clustered else 1)
    level = we2.sum() * n / max(fit.spare, 1) / fit.columns.weight**2 if sample.nested else 0.0
    most_df = units - 1 if clustered else max(fit.spare, 1)
    leverage = vce in ("HC2", "HC3")
    return Profile(basis, reach, powers, noise[:, near], pairs, charged, leverage, most_df, level)


def _ratio(top: Array, bottom: Array, otherwise: float) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom > 0)
