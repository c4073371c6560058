"""Linear algebra on coefficients: sparse combinations of them, and singular matrices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._typing import Array

REDUNDANT_SHARE = 1e-11  # a column with a smaller share of its sum of squares left is redundant
ROUNDING_ERROR = 1e-11  # the most that a fit leaves in a standardized value


@dataclass(frozen=True)
class Design:
    """A matrix whose row i has `values[i]` in the columns `index[i]`; repeats add up.

    A fit makes dozens of these, and building a SciPy matrix costs more than using one.
    """

    values: Array
    index: Array

    @classmethod
    def of(cls, dense: Array) -> Design:
        width = np.count_nonzero(dense, axis=1).max(initial=1)
        index = np.argsort(dense == 0, axis=1, kind="stable")[:, :width]
        return cls(np.take_along_axis(dense, index, 1), index)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array) -> Design:
        return Design(self.values[rows], self.index[rows])

    def __matmul__(self, other: Array) -> Array:
        return np.einsum("ia,ia...->i...", self.values, other.take(self.index, axis=0))

    def times(self, rows: Design) -> Design:
        """The matrix product self @ rows."""
        values = self.values[:, :, None] * rows.values[self.index]
        shape = len(self), values.shape[1] * values.shape[2]
        return Design(values.reshape(shape), rows.index[self.index].reshape(shape))

    def variances(self, cov: Array) -> Array:
        """The diagonal of self @ cov @ self.T, with mere rounding error set to zero."""
        if self.index.shape[1] > 32:  # long rows, whose blocks of `cov` would fill the memory
            rows = self.tocsr(len(cov)).toarray()
            out = ((rows @ cov) * rows).sum(axis=1)
        else:
            blocks = cov[self.index[:, :, None], self.index[:, None]]
            out = np.einsum("ia,iab,ib->i", self.values, blocks, self.values)
        typical = cov.diagonal().mean() * (self.values**2).sum(axis=1)
        return np.where(out > 1e-14 * typical, out, 0.0)

    def tocsr(self, columns: int) -> sparse.csr_matrix:
        starts = np.arange(len(self) + 1) * self.values.shape[1]
        entries = self.values.ravel(), self.index.ravel(), starts
        return sparse.csr_matrix(entries, (len(self), columns), copy=True)


def invert(gram: Array, size: Array) -> tuple[Array, Array]:
    """A generalized inverse of a Gram matrix, and its null vectors as columns.

    `size` holds each column's sum of squares before anything was partialled out of it:
    rounding error is relative to that, not to what is left.
    """
    k = len(gram)
    scale = 1 / np.sqrt(np.where(size > 0, size, 1))
    scaled = gram * scale * scale[:, None]
    inverse = np.zeros((k, k))
    if k == 0 or scaled.diagonal().max() <= REDUNDANT_SHARE:
        return inverse, np.eye(k)
    factor, pivots, rank, _ = lapack.dpstrf(scaled, tol=REDUNDANT_SHARE)
    kept, rest = pivots[:rank] - 1, pivots[rank:] - 1
    root = lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
    core = root @ root.T
    inverse[np.ix_(kept, kept)] = core
    null = np.zeros((k, k - rank))
    null[kept] = -core @ scaled[np.ix_(kept, rest)]
    null[rest] = np.eye(k - rank)
    null *= scale[:, None]
    return inverse * scale * scale[:, None], null / np.abs(null).max(axis=0, initial=0)


def for_products(matrix: sparse.csr_matrix) -> Array | sparse.csr_matrix:
    """The matrix in the form that multiplies faster: BLAS wins unless it is mostly zeros."""
    return matrix.toarray() if 8 * matrix.nnz >= matrix.shape[0] * matrix.shape[1] else matrix


def square_root(correlation: Array) -> Array:
    """R with R @ R.T = correlation.

    It is continuous in the matrix, so simulations built on it do not change with the order of the
    rows. The quicker Cholesky factor is so only while the matrix is far from singular.
    """
    factor, failed = lapack.dpotrf(correlation, lower=True)
    return matrix_power(correlation, 0.5) if failed or factor.diagonal().min() < 0.01 else factor


def matrix_power(symmetric: Array, power: float) -> Array:
    """A power of a symmetric matrix whose negative and negligible eigenvalues are set to zero."""
    values, vectors = np.linalg.eigh(symmetric)
    kept = values > max(1e-12 * values[-1], 0)
    return (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T


def ratio(top: Array, bottom: Array, otherwise: float) -> Array:
    """top / bottom where the bottom is positive."""
    out = np.full(np.broadcast(top, bottom).shape, float(otherwise))
    return np.divide(top, bottom, out=out, where=bottom > 0)


def without_rounding_error(values: Array, scale: float) -> Array:
    """Return values that were standardized by `scale`, with any round one, such as 0, exact."""
    rounded = values.round(6 - int(np.log10(scale))) + 0.0
    return np.where(np.abs(values - rounded) < ROUNDING_ERROR * scale, rounded, values)
