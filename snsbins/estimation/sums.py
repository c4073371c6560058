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

    def products(self, left: Array, right: Array) -> Array:
        """left @ right.T within each bin."""
        out = np.zeros((len(self.bounds) - 1, len(left), len(right)))
        for j in np.flatnonzero(np.diff(self.bounds)):
            rows = slice(self.bounds[j], self.bounds[j + 1])
            out[j] = np.dot(left[:, rows], right[:, rows].T)
        return out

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

    def cross(self, weights: Array | None, layout: Layout) -> tuple:
        """Weighted cross-products: local by local, local by z, z by z, and raw by levels."""
        z = self.block.z
        weighted = self.local if weights is None else self.local * weights
        levels = None
        if layout.effects:
            values = np.ones(z.shape[1]) if weights is None else weights
            levels = self.by_level(dummies(self.block.effects, layout.effects, values))
        square = np.dot(z if weights is None else z * weights, z.T)
        return self.products(weighted, self.local), self.products(weighted, z), square, levels


@dataclass(frozen=True)
class Sums:
    """The cross-products of the raw columns over all rows."""

    local: Array  # [bin, local, local]
    mixed: Array  # [bin, local, z]
    square: Array  # [z, z]
    levels: sparse.csr_matrix | None  # [raw, level]

    def gram(self) -> sparse.csr_matrix:
        """All but the levels as one sparse matrix, raw by raw."""
        bins, width, extra = self.mixed.shape
        size = bins * width
        own = np.arange(size)[:, None] // width * width + np.arange(width)
        shared = np.broadcast_to(size + np.arange(extra), (size, extra))
        upper = np.concatenate([self.local, self.mixed], axis=2)
        lower = np.hstack([self.mixed.reshape(size, extra).T, self.square])
        values = np.append(upper, lower)
        columns = np.append(np.hstack([own, shared]), np.tile(np.arange(size + extra), extra))
        lengths = np.repeat([0, width + extra, size + extra], [1, size, extra])
        return sparse.csr_matrix((values, columns, np.cumsum(lengths)), (size + extra,) * 2)


def cross_products(sample: Sample, basis: Basis) -> Sums:
    """One pass: all that least squares needs, for any basis with these local columns."""
    return Sums(*sample.rows.reduce(partial(block_products, basis, sample.layout)))


def block_products(basis: Basis, layout: Layout, block: Block) -> tuple:
    return Binned.of(block, basis).cross(block.w, layout)
