"""Tables of the levels of fixed effects and clusters."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from .._typing import Array
from .rows import Block, Layout, Rows, add


def dummies(codes: Array, sizes: tuple[int, ...], values: Array) -> sparse.csr_matrix:
    """Indicators of the levels of several factors, side by side, times `values` by row."""
    factors, n = codes.shape
    offsets = np.cumsum((0, *sizes[:-1]), dtype=codes.dtype)
    columns = (codes + offsets[:, None]).T.ravel()
    entries = np.repeat(values, factors), columns, np.arange(n + 1) * factors
    return sparse.csr_matrix(entries, shape=(n, sum(sizes)))


def tabulate(rows: Rows, layout: Layout) -> tuple:
    """One pass: D'WD, the cluster sizes, and each level's range of x and of the cluster codes."""
    return rows.reduce(partial(_tabulate, layout), _merge)


def _tabulate(layout: Layout, block: Block) -> tuple:
    members = tuple(np.bincount(c, minlength=g) for c, g in zip(block.clusters, layout.clusters))
    if not layout.effects:
        return None, members, ()
    root = dummies(block.effects, layout.effects, np.sqrt(block.weights))
    tracked = [block.x, *(c.astype(float) for c in block.clusters[: layout.ways.count(1)])]
    ranges = [np.full((2, len(tracked), size), np.inf) for size in layout.effects]
    for codes, (low, negated_high) in zip(block.effects, ranges):
        for i, values in enumerate(tracked):
            np.minimum.at(low[i], codes, values)
            np.minimum.at(negated_high[i], codes, -values)
    return root.T.tocsr() @ root, members, ranges


def _merge(a: tuple, b: tuple) -> tuple:
    return *add(a[:2], b[:2]), list(map(np.minimum, a[2], b[2]))
