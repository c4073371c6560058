"""Tables of the levels of fixed effects and clusters."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from .._typing import Array
from .rows import Block, Layout, Rows, add

MIN_ROWS_PER_CELL = 4  # of a table by level and bin, from which it is quicker to fill it all


def by_code(codes: Array, size: int, values: Array, keys: Array, count: int) -> sparse.csr_matrix:
    """[code, key x column]: the sums of `values`, which is [column, data row].

    With many levels, only neighbouring rows of a code with one key are added up, and SciPy adds
    any others when the table is used.
    """
    width, n = values.shape
    if size * count * MIN_ROWS_PER_CELL <= n:
        cells = np.multiply(codes, count, dtype=np.intp)
        cells += keys
        sums = np.transpose([np.bincount(cells, column, size * count) for column in values])
        return sparse.csr_matrix(sums.reshape(size, -1))
    starts = np.arange(n + 1, dtype=np.int32)
    by_row = sparse.csc_matrix((keys, codes, starts), (size, n)).tocsr()  # a counting sort
    keys, fresh = by_row.data, np.ones(n + 1, bool)
    fresh[1:-1] = keys[1:] != keys[:-1]
    fresh[by_row.indptr] = True
    runs = np.flatnonzero(fresh).astype(np.int32)
    sums = sparse.csr_matrix((np.ones(n), by_row.indices, runs), (len(runs) - 1, n)) @ values.T
    entries = sums[:, None], keys[runs[:-1]], np.append(0, fresh.cumsum())[by_row.indptr]
    return sparse.bsr_matrix(entries, (size, count * width)).tocsr()


def tabulate(rows: Rows, layout: Layout) -> tuple:
    """One pass: `crossed`, the cluster sizes, and the ranges of each effect and cluster variable.

    A range is [least or negated greatest, tracked column, level]. The columns tracked are x and,
    for an effect, the codes of the cluster variables.
    """
    return rows.reduce(partial(_tabulate, layout), _merge)


def _tabulate(layout: Layout, block: Block) -> tuple:
    members = tuple(np.bincount(c, minlength=g) for c, g in zip(block.clusters, layout.clusters))
    ways = block.clusters[: layout.ways.count(1)]
    tracked = [block.x, *ways.astype(float)]
    ranges = [_ranges(codes, size, tracked) for codes, size in zip(block.effects, layout.effects)]
    ranges += [_ranges(codes, size, [block.x]) for codes, size in zip(ways, layout.clusters)]
    return crossed(layout, block), members, ranges


def crossed(layout: Layout, block: Block) -> sparse.csr_matrix | None:
    """H with (H + H') / 2 = D'WD, if there are fixed effects.

    Each pair of effects appears once, with the larger one's levels as rows.
    """
    if not layout.effects:
        return None
    starts, size = np.cumsum((0, *layout.effects), dtype=np.int32), sum(layout.effects)
    own = [
        np.bincount(codes, block.w, count) for codes, count in zip(block.effects, layout.effects)
    ]
    half, order = (
        sparse.diags(np.concatenate(own), format="csr", dtype=float),
        np.argsort(layout.effects)[::-1],
    )
    for i, larger in enumerate(order[:-1]):
        smaller = order[i + 1 :]
        rows = np.tile(block.effects[larger] + starts[larger], len(smaller))
        columns = (block.effects[smaller] + starts[smaller, None]).ravel()
        half += sparse.csr_matrix(
            (np.tile(2 * block.weights, len(smaller)), (rows, columns)), (size, size)
        )
    return half


def symmetric(half: sparse.csr_matrix) -> sparse.csr_matrix:
    return (half + half.T) / 2


def _ranges(codes: Array, size: int, tracked: list[Array]) -> Array:
    out = np.full((2, len(tracked), size), np.inf)
    for i, values in enumerate(tracked):
        np.minimum.at(out[0, i], codes, values)
        np.minimum.at(out[1, i], codes, -values)
    return out


def _merge(a: tuple, b: tuple) -> tuple:
    return *add(a[:2], b[:2]), list(map(np.minimum, a[2], b[2]))
