"""Linear combinations of a curve's coefficients, each of which involves only a few."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._typing import Array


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
