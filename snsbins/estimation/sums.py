"""Sums over rows. Nothing here solves anything, and every result adds up across blocks.

The "raw" columns are each bin's local columns in turn, then the controls, then y. They are never
formed: a row is zero outside its own bin, so each bin contributes one small matrix.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .basis import Basis
from .rows import Array, Block
from .sample import Layout, Sample, dummies

IN_CACHE = 2**15  # numbers to multiply at a time


def _weighted(values: Array, weights: Array | None, rows: slice) -> Array:
    """Always a copy, because NumPy hands a @ a.T to a routine that is slow for thin matrices."""
    return values[:, rows].copy() if weights is None else values[:, rows] * weights[rows]


def _square(z: Array, weights: Array | None) -> Array:
    step = max(IN_CACHE // len(z), 1024)
    parts = (slice(start, start + step) for start in range(0, z.shape[1], step))
    return np.sum([_weighted(z, weights, rows) @ z[:, rows].T for rows in parts], axis=0)


@dataclass(frozen=True)
class Binned:
    """A block with its local columns."""

    block: Block
    bounds: Array
    local: Array

    @classmethod
    def of(cls, block: Block, basis: Basis) -> Binned:
        bounds = basis.partition.bounds(block.x)
        return cls(block, bounds, basis.columns(block.x, bounds))

    def products(self, right: Array, weights: Array | None = None) -> tuple[Array, Array]:
        """In each bin, the weighted local columns by themselves and by the rows of `right`."""
        width, bounds = len(self.local), self.bounds.tolist()
        own, mixed = (np.zeros((len(bounds) - 1, width, k)) for k in (width, len(right)))
        step = IN_CACHE // max(width, min(len(right), 32))
        for j in np.flatnonzero(self.counts).tolist():
            for start in range(bounds[j], bounds[j + 1], step):
                rows = slice(start, min(start + step, bounds[j + 1]))
                weighted = _weighted(self.local, weights, rows)
                own[j] += weighted @ self.local[:, rows].T
                mixed[j] += weighted @ right[:, rows].T
        return own, mixed

    @property
    def counts(self) -> Array:
        return self.bounds[1:] - self.bounds[:-1]

    def by_bin(self, values: Array) -> sparse.csr_matrix:
        """Spread each row of `values` over the bins: (bins x len(values)) by data rows."""
        width, n = values.shape
        starts = (np.arange(width)[:, None] * n + self.bounds[:-1]).ravel()
        entries = values.ravel(), np.tile(np.arange(n, dtype=np.int32), width)
        stacked = sparse.csr_matrix((*entries, np.append(starts, width * n)), (len(starts), n))
        return stacked[np.arange(len(starts)).reshape(width, -1).T.ravel()]

    def by_level(self, indicators: sparse.csr_matrix) -> sparse.csr_matrix:
        """The sums of the raw columns against (weighted) indicators: raw columns by levels."""
        dense = np.stack([column @ indicators for column in self.block.z])
        return sparse.vstack(
            [self.by_bin(self.local) @ indicators, sparse.csr_matrix(dense)], "csr"
        )

    def cross(self, weights: Array | None, layout: Layout, square: bool = True) -> tuple:
        """Weighted cross-products: local by local, local by z, z by z, and raw by levels."""
        z, levels = self.block.z, None
        if layout.effects:
            values = np.ones(z.shape[1]) if weights is None else weights
            levels = self.by_level(dummies(self.block.effects, layout.effects, values))
        return *self.products(z, weights), _square(z, weights) if square else None, levels


@dataclass(frozen=True)
class Sums:
    """The cross-products of the raw columns over all rows."""

    local: Array  # [bin, local, local]
    mixed: Array  # [bin, local, z]
    square: Array  # [z, z]
    levels: sparse.csr_matrix | None  # [raw, level]

    def gram(self, basis: Basis) -> Array:
        """The Gram matrix of the basis, the controls and y."""
        mixed = basis.gather(self.mixed)
        top, bottom = (basis.gram(self.local), mixed), (mixed.T, self.square)
        return np.concatenate([np.concatenate(top, axis=1), np.concatenate(bottom, axis=1)])

    def by_level(self, basis: Basis) -> sparse.csr_matrix:
        """The basis, the controls and y, by levels."""
        assert self.levels is not None
        transform = basis.transform.tocsr(len(basis.constant))
        return (
            sparse.block_diag([transform.T, sparse.identity(len(self.square))], "csr") @ self.levels
        )


def cross_products(sample: Sample, basis: Basis) -> Sums:
    """One pass: all that least squares needs, for any basis with these local columns."""
    fresh = sample.square is None
    return completed(
        sample, sample.rows.reduce(partial(block_products, basis, sample.layout, fresh))
    )


def block_products(basis: Basis, layout: Layout, square: bool, block: Block) -> tuple:
    return Binned.of(block, basis).cross(block.w, layout, square)


def completed(sample: Sample, products: tuple) -> Sums:
    """The sums of a pass that left out z by z if the sample had it already."""
    local, mixed, square, levels = products
    square = sample.square if square is None else square
    assert square is not None
    return Sums(local, mixed, square, levels)
