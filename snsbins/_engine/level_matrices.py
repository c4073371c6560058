"""Matrices with a row for each level or cluster, kept as products so that they stay sparse.

A unit of ten rows touches at most ten bins, however many there are.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._typing import Array
from .threads import in_threads

Matrix: TypeAlias = Array | sparse.csr_matrix
MAX_DENSE_NUMBERS = 2**19  # made dense at a time
SPARSE_ROWS = 2**15  # multiplied at a time; they are visited in no order, so must fit in cache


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
