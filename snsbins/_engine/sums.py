"""Sums over rows. Nothing here solves anything, and every result adds up across blocks.

The "raw" columns are each bin's local columns in turn, then the controls, then y. They are never
formed: a row is zero outside its own bin, so each bin contributes one small matrix.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._typing import Array
from .levels import dummies
from .rows import Block, Layout

IN_CACHE = 2**16  # numbers to multiply at a time


def _weighted(values: Array, weights: Array | None) -> Array:
    """Always a copy, because NumPy hands a @ a.T to a routine that is slow for thin matrices."""
    return values.copy() if weights is None else values * weights


def totals(values: Array, bounds: Array) -> Array:
    """The sums along the last axis from each bound to the next, which come first in the result."""
    out, filled = np.zeros((len(bounds) - 1, *values.shape[:-1])), bounds[1:] > bounds[:-1]
    sums = np.add.reduceat(values, bounds[:-1][filled], axis=-1)
    out[filled] = sums.transpose(-1, *range(values.ndim - 1))
    return out


@dataclass(frozen=True)
class Binned:
    """A block with its local columns."""

    block: Block
    bounds: Array
    local: Array

    def select(self, keep: Array) -> Binned:
        bounds = np.append(0, keep.cumsum())[self.bounds]
        return Binned(self.block.select(keep), bounds, self.local[:, keep])

    def products(self, z: Array, weights: Array | None = None, square: bool = False) -> tuple:
        """Weighted sums: local by local and local by z in each bin, and z by z if asked for."""
        width, filled = len(self.local), self.counts.nonzero()[0].tolist()
        bounds, step = self.bounds.tolist(), max(IN_CACHE // (width + len(z)), 1024)
        own, mixed = (np.zeros((len(bounds) - 1, width, k)) for k in (width, len(z)))
        total = np.zeros((len(z), len(z))) if square else None
        for j in filled:
            for start in range(bounds[j], bounds[j + 1], step):
                rows = slice(start, min(start + step, bounds[j + 1]))
                local, right = self.local[:, rows], z[:, rows]
                w = None if weights is None else weights[rows]
                left = _weighted(local, w)
                own[j] += left @ local.T
                mixed[j] += left @ right.T
                if total is not None:
                    total += _weighted(right, w) @ right.T
        return own, mixed, total

    @property
    def counts(self) -> Array:
        return self.bounds[1:] - self.bounds[:-1]

    def by_bin(self, values: Array) -> sparse.csr_matrix:
        """Spread each row of `values` over the bins: (bins x len(values)) by data rows."""
        width, n = values.shape
        # Bin by bin, and within a bin one row of `values` after another.
        lengths, slices = self.counts.repeat(width), list(map(slice, self.bounds, self.bounds[1:]))
        rows = np.broadcast_to(np.arange(n, dtype=np.int32), (width, n))
        entries = (np.concatenate([a[:, at].ravel() for at in slices]) for a in (values, rows))
        return sparse.csr_matrix((*entries, np.append(0, lengths.cumsum())), (len(lengths), n))

    def by_level(self, indicators: sparse.csr_matrix, z: bool = True) -> tuple:
        """Sums against (weighted) indicators: [local columns, level], and if asked [z, level]."""
        dense = np.reshape(
            [row @ indicators for row in self.block.z[: None if z else 0]],
            (-1, indicators.shape[1]),
        )
        return self.by_bin(self.local) @ indicators, dense if z else None

    def cross(self, weights: Array | None, layout: Layout, square: bool = True) -> tuple:
        """The fields of `Sums`. Those that no bins change are left out unless `square`."""
        z, levels = self.block.z, (None, None)
        if layout.effects:
            values = np.ones(z.shape[1]) if weights is None else weights
            levels = self.by_level(dummies(self.block.effects, layout.effects, values), square)
        return *self.products(z, weights, square), *levels


@dataclass(frozen=True)
class Sums:
    """The cross-products of the raw columns over all rows."""

    local: Array  # [bin, local, local]
    mixed: Array  # [bin, local, z]
    square: Array  # [z, z]
    levels: sparse.csr_matrix | None  # [bin x local, level]
    level_z: Array | None  # [z, level]

    def narrowed(self, width: int) -> Sums:
        """The sums for only the first few local columns."""
        levels, (bins, full, _) = self.levels, self.local.shape
        if levels is not None:
            levels = levels[np.flatnonzero(np.arange(bins * full) % full < width)]
        return Sums(
            self.local[:, :width, :width], self.mixed[:, :width], self.square, levels, self.level_z
        )
