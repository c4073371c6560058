"""Tables with a row for each level of a fixed effect or cluster, and their products.

They stay sparse: a unit of ten rows touches at most ten bins, however many there are.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._typing import Array
from .rows import Block, Layout, Rows, add
from .threads import in_threads

MIN_ROWS_PER_CELL = 4  # of a table by level and bin, from which it is quicker to fill it all
Matrix: TypeAlias = Array | sparse.csr_matrix
MAX_DENSE_NUMBERS = 2**19  # made dense at a time
SPARSE_ROWS = 2**15  # multiplied at a time; they are visited in no order, so must fit in cache


def level_sums(codes: Array, size: int, columns: Array, weights: Array | None = None) -> Array:
    """[code, column]: the weighted sums. SciPy takes half the time of `bincount` for several."""
    n = len(codes)
    entries = np.ones(n) if weights is None else weights, codes, np.arange(n + 1, dtype=np.int32)
    dummies, out = sparse.csc_matrix(entries, (size, n)), np.empty((size, len(columns)))
    for j, column in enumerate(columns):
        out[:, j] = dummies @ column
    return out


def by_code(codes: Array, size: int, values: Array, keys: Array, count: int) -> sparse.csr_matrix:
    """[code, key x column]: the sums of `values`, which is [column, data row].

    With many levels, only neighbouring rows of a code with one key are added up, and SciPy adds
    any others when the table is used.
    """
    width, n = values.shape
    if size * count * MIN_ROWS_PER_CELL <= n:
        sums = level_sums(codes * count + keys, size * count, values)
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
    return rows.reduce(partial(_tabulate, layout), _add_tables)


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
    half = sparse.diags(np.concatenate(own), format="csr", dtype=float)
    order = np.argsort(layout.effects)[::-1]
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


def _add_tables(a: tuple, b: tuple) -> tuple:
    return *add(a[:2], b[:2]), list(map(np.minimum, a[2], b[2]))


@dataclass(frozen=True)
class LevelMatrix:
    """The sum of `part @ weights` over the terms. Each part has many rows and few columns."""

    terms: list[tuple[Matrix, Array]]

    def __add__(self, other: LevelMatrix) -> LevelMatrix:
        return LevelMatrix(self.terms + other.terms)

    def times(self, right: Array) -> LevelMatrix:
        return LevelMatrix([(part, weights @ right) for part, weights in self.terms])

    def after(self, left: sparse.csr_matrix) -> LevelMatrix:
        """left @ self"""
        return LevelMatrix([(left @ part, weights) for part, weights in self.terms])

    def scaled(self, factors: Array) -> LevelMatrix:
        return LevelMatrix([(scaled(part, factors), weights) for part, weights in self.terms])

    def toarray(self) -> Array:
        return np.asarray(sum(part @ weights for part, weights in self.terms))

    def weighted_sum(self, by_row: Array) -> Array:
        """Return by_row @ self."""
        return np.asarray(sum((part.T @ by_row) @ weights for part, weights in self.terms))

    def inner(self, other: LevelMatrix) -> Array:
        """self' other, as a dense matrix."""
        left_terms = self._merged()
        if other is not self:
            right_terms = other._merged()
            return np.asarray(
                sum(a.T @ inner(p, q) @ b for p, a in left_terms for q, b in right_terms)
            )
        half = sum(a.T @ inner(p, p) @ a for p, a in left_terms) / 2
        half += sum(a.T @ inner(p, q) @ b for (p, a), (q, b) in combinations(left_terms, 2))
        return np.asarray(half + np.transpose(half))

    def _merged(self) -> list[tuple[Matrix, Array]]:
        """At most one dense term, and the sparse ones that are not empty."""
        dense = [term for term in self.terms if not sparse.issparse(term[0])]
        rest = [(p, w) for p, w in self.terms if not isinstance(p, np.ndarray) and p.nnz]
        rest = rest or self.terms[: not dense]
        if len(dense) > 1:
            dense = [(np.hstack([p for p, _ in dense]), np.vstack([w for _, w in dense]))]
        return dense + rest


def inner(a: Matrix, b: Matrix) -> Array:
    """a' b, by BLAS on a few rows at a time unless nearly all its products would be of zeros."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.asarray((b.T @ a).T if isinstance(a, np.ndarray) else a.T @ b)
    pairs = np.diff(a.indptr) @ np.diff(b.indptr).astype(float)
    n, thin = a.shape[0], 60 * pairs < a.shape[0] * a.shape[1] * b.shape[1]
    step = SPARSE_ROWS if thin else max(MAX_DENSE_NUMBERS // max(a.shape[1], b.shape[1]), 1)

    def piece(start: int) -> Array:
        left, right = _rows(a, start, step), _rows(b, start, step)
        if thin:
            return (left.T.tocsr() @ right).toarray()
        dense = left.toarray()
        return dense.T @ (dense if b is a else right.toarray())

    return np.asarray(sum(in_threads(piece, range(0, n, step), a.nnz)))


def _rows(matrix: sparse.csr_matrix, start: int, count: int) -> sparse.csr_matrix:
    """Without the copy that slicing makes."""
    pointers = matrix.indptr[start : start + count + 1]
    entries = slice(pointers[0], pointers[-1])
    parts = matrix.data[entries], matrix.indices[entries], pointers - pointers[0]
    return sparse.csr_matrix(parts, (len(pointers) - 1, matrix.shape[1]))


def scaled(matrix: Matrix, factors: Array) -> Matrix:
    """Return each row times its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    data = matrix.data * factors.repeat(np.diff(matrix.indptr))
    out = sparse.csr_matrix((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    out.eliminate_zeros()
    return out
