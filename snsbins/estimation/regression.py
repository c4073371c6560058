"""The one least-squares path: y on a basis, the controls and the fixed effects, jointly.

The constant is always absorbed, alone or with the effects, and the curve is

    ybar + (b(x) - bbar)' beta + (w0 - wbar)' gamma,

which equals the regression on dummies held at their means. Since the basis spans the constant,
the curve is again a combination of the basis: `Fit.coef`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .basis import Basis
from .linear import invert
from .rows import Array, Block
from .sample import Layout, Sample, dummies
from .sums import Binned, Sums, cross_products


@dataclass(frozen=True)
class Curve:
    """A fitted function of x."""

    basis: Basis
    coef: Array
    free: Array  # directions of `coef` that the data leave open, as columns

    def values(self, design: sparse.csr_matrix) -> Array:
        """The combinations of `coef` in the rows of `design`; NaN where not identified."""
        size = abs(design).sum(axis=1).A1
        known = np.abs(design @ self.free).sum(axis=1) < 1e-6 * size
        return np.where(known, design @ self.coef, np.nan)

    def __call__(self, x: Array, bins: Array, deriv: int = 0) -> Array:
        return self.values(self.basis.design(x, bins, deriv))

    def anchored(self, x: Array, bins: Array, guide: Array) -> Curve:
        """Of all the least-squares solutions, the one nearest to `guide` at these points."""
        design = self.basis.design(x, bins)
        moves = design @ self.free
        step = np.linalg.lstsq(moves, guide - design @ self.coef, rcond=1e-8)[0]
        still_free = self.free @ linalg.null_space(moves, rcond=1e-8)
        return Curve(self.basis, self.coef + self.free @ step, still_free)


@dataclass(frozen=True)
class Residuals:
    """What a block needs to work out its residuals."""

    basis: Basis
    layout: Layout
    local: Array  # [bin, local]
    z: Array
    levels: Array | None

    def __call__(self, binned: Binned) -> Array:
        out = np.dot(self.z, binned.block.z)
        counts = np.diff(binned.bounds)
        for coefficients, column in zip(self.local.T, binned.local):
            out += np.repeat(coefficients, counts) * column
        if self.levels is not None:
            out += (
                dummies(binned.block.effects, self.layout.effects, np.ones(len(out))) @ self.levels
            )
        return out


@dataclass(frozen=True)
class Partialled:
    """The regressors and y, last, after the constant and the fixed effects are taken out.

    For a row with raw columns r and dummies d they are select'r - effects'd, or without
    effects select'r - mean.
    """

    select: sparse.csr_matrix
    effects: Array | None
    mean: Array
    gram: Array
    size: Array  # each column's sum of squares before partialling
    weight: float


@dataclass(frozen=True)
class Fit:
    sample: Sample
    sums: Sums
    curve: Curve
    columns: Partialled
    inverse: Array  # of the regressors' Gram matrix
    contrast: Array  # from the regressors' coefficients to the curve's
    rank: int  # of the regressors
    residuals: Residuals

    @property
    def k(self) -> int:
        return self.rank + self.sample.absorbed

    @property
    def spare(self) -> int:
        """Residual degrees of freedom, charging every fixed effect."""
        absorber = self.sample.absorber
        return self.sample.x.n - self.rank - (absorber.rank if absorber else 1)

    def loading(self) -> tuple[Array, Array | None]:
        """(A, B): row i moves the curve's coefficients by weight * error * (A'r + B'd)."""
        basis = self.curve.basis
        through = np.vstack([self.inverse @ self.contrast.T, np.zeros(len(self.contrast))])
        return expand(self.columns, basis, through, basis.constant / self.columns.weight)

    def over_rows(self, *collectors: Callable[[Binned, Array], Any]) -> tuple:
        """One pass that sums each `collector(binned, residuals)`."""
        return self.sample.rows.reduce(partial(_collect, self.residuals, collectors))


def _collect(residuals: Residuals, collectors: tuple, block: Block) -> tuple:
    binned = Binned.of(block, residuals.basis)
    errors = residuals(binned)
    return tuple(collect(binned, errors) for collect in collectors)


def expand(columns: Partialled, basis: Basis, by: Array, plus: Any) -> tuple[Array, Array | None]:
    """Write (partialled columns) @ by + plus in terms of the raw columns and the dummies."""
    raw = columns.select @ by
    ones = slice(0, basis.transform.shape[0], basis.width)
    if columns.effects is None:
        raw[ones] += plus - columns.mean @ by
        return raw, None
    raw[ones] += plus
    return raw, columns.effects @ -by


def partial_out(sample: Sample, basis: Basis, sums: Sums) -> Partialled:
    n_z = sample.layout.n_controls + 1
    used, local = np.append(sample.controls, n_z - 1), basis.transform.tocoo()
    rows = np.append(local.row, local.shape[0] + used)
    index = np.append(local.col, local.shape[1] + np.arange(len(used)))
    shape = local.shape[0] + n_z, local.shape[1] + len(used)
    select = sparse.csr_matrix((np.append(local.data, np.ones(len(used))), (rows, index)), shape)

    gram = (select.T @ sums.gram() @ select).toarray()
    size, weight = gram.diagonal().copy(), float(sums.local[:, 0, 0].sum())
    mean = select.T @ np.append(sums.local[:, 0], sums.mixed[:, 0].sum(axis=0)) / weight
    if sample.absorber is None:
        return Partialled(select, None, mean, gram - weight * np.outer(mean, mean), size, weight)
    by_level = select.T.tocsr() @ sums.levels
    effects = sample.absorber.solve(by_level.T.toarray(order="C"))
    explained = by_level @ effects
    return Partialled(select, effects, mean, gram - (explained + explained.T) / 2, size, weight)


def regress(sample: Sample, basis: Basis, sums: Sums | None = None, at: Array | None = None) -> Fit:
    """Fit the curve with the controls held at `at`, or else at their mean."""
    sums = sums or cross_products(sample, basis)
    columns = partial_out(sample, basis, sums)
    # One basis column gives way to the constant; any other redundancy is in the data.
    k, total = len(basis.constant), len(columns.gram) - 1
    used = np.delete(np.arange(total), np.argmax(columns.size[:k] * basis.constant))
    inverse, square = np.zeros((total, total)), np.ix_(used, used)
    inverse[square], null = invert(columns.gram[square], columns.size[used])
    theta = inverse @ columns.gram[:-1, -1]

    offset = -columns.mean[:-1]
    offset[k:] = 0 if at is None else offset[k:] + at[sample.controls]
    contrast = np.eye(k, len(theta)) + np.outer(basis.constant, offset)
    coef = columns.mean[-1] * basis.constant + contrast @ theta
    curve = Curve(basis, coef, contrast[:, used] @ null)

    raw, levels = expand(columns, basis, np.append(-theta, 1), 0.0)
    split = basis.transform.shape[0]
    local = raw[:split].reshape(-1, basis.width)
    residuals = Residuals(basis, sample.layout, local, raw[split:], levels)
    rank = len(used) - null.shape[1]
    return Fit(sample, sums, curve, columns, inverse, contrast, rank, residuals)


def bin_means(basis: Basis, sums: Sums) -> tuple[Array, Array]:
    """The weighted mean of x in each bin that has rows, and those bins."""
    partition = basis.partition
    bins = np.flatnonzero(partition.counts)
    t = sums.local[bins, 0, 1] / sums.local[bins, 0, 0]
    x = basis.centre[bins] + basis.scale[bins] * t
    return np.clip(x, partition.left[bins], partition.right[bins]), bins
