"""Dense linear algebra for matrices that may be singular."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._typing import Array

REDUNDANT_SHARE = 1e-11  # a column with a smaller share of its sum of squares left is redundant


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
