"""Sums over rows. Nothing here solves anything, and every result adds up across blocks.

The "raw" columns are each bin's local columns in turn, then the controls, then y. They are never
formed: a row is zero outside its own bin, so each bin contributes one small matrix.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from .levels import by_code, level_sums
from .rows import Block, Layout

NUMBERS_IN_CACHE = 2**16  # numbers to multiply at a time
MAX_THIN_COLUMNS = 12  # up to which BLAS is quicker on one column at a time, by up to a half


def _weighted(values: Array, weights: Array | None) -> Array:
    return values if weights is None else values * weights


def _cross_product(left: Array, right: Array) -> Array:
    """Return left @ right.T, for matrices that are [column, data row]."""
    return (right @ left[:, :, None])[:, :, 0] if len(left) <= MAX_THIN_COLUMNS else left @ right.T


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
        bounds, step = self.bounds.tolist(), max(NUMBERS_IN_CACHE // (width + len(z)), 1024)
        own, mixed = (np.zeros((len(bounds) - 1, width, k)) for k in (width, len(z)))
        total = np.zeros((len(z), len(z))) if square else None
        for j in filled:
            for start in range(bounds[j], bounds[j + 1], step):
                rows = slice(start, min(start + step, bounds[j + 1]))
                local, right = self.local[:, rows], z[:, rows]
                w = None if weights is None else weights[rows]
                left = _weighted(local, w)
                own[j] += _cross_product(left, local)
                mixed[j] += _cross_product(left, right)
                if total is not None:
                    total += _cross_product(_weighted(right, w), right)
        return own, mixed, total

    @property
    def counts(self) -> Array:
        return self.bounds[1:] - self.bounds[:-1]

    @property
    def bins(self) -> Array:
        """Return each row's bin."""
        return np.arange(len(self.counts), dtype=np.int32).repeat(self.counts)

    def by_level(
        self, codes: Array, sizes: tuple[int, ...], weights: Array | None, z: bool
    ) -> tuple:
        """Weighted sums by the levels of factors: [level, bin x local], and maybe [level, z]."""
        keys, bins = self.bins, len(self.counts)
        values = self.local if weights is None else self.local * weights
        tables = [by_code(*factor, values, keys, bins) for factor in zip(codes, sizes)]
        local = sparse.vstack(tables, "csr") if len(tables) > 1 else tables[0]
        if not z:
            return local, None
        by_factor = [level_sums(*factor, self.block.z, weights) for factor in zip(codes, sizes)]
        return local, np.vstack(by_factor)

    def cross(self, weights: Array | None, layout: Layout, square: bool = True) -> Sums:
        """Return the cross-products. Those that no bins change are left out unless `square`."""
        z, levels = self.block.z, (None, None)
        if layout.effects:
            levels = self.by_level(self.block.effects, layout.effects, weights, square)
        return Sums._make([*self.products(z, weights, square), *levels])


class Sums(NamedTuple):
    """The cross-products of the raw columns over all rows."""

    local: Array  # [bin, local, local]
    mixed: Array  # [bin, local, z]
    square: Array  # [z, z]
    levels: sparse.csr_matrix | None  # [level, bin x local]
    level_z: Array | None  # [level, z]

    def narrowed(self, width: int) -> Sums:
        """The sums for only the first few local columns."""
        levels, (bins, full, _) = self.levels, self.local.shape
        if levels is not None:
            levels = levels[:, np.flatnonzero(np.arange(bins * full) % full < width)]
        return Sums(
            self.local[:, :width, :width], self.mixed[:, :width], self.square, levels, self.level_z
        )
