"""Regress on fixed effects in the space of their levels: solve (D'WD) a = D'WX.

The effect with most levels has a diagonal block and is eliminated exactly. What remains (the
Schur complement) is inverted if small, and otherwise solved by conjugate gradients.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._typing import Array
from .gradients import Gradients, Schur
from .linear import for_products, invert

DENSE_LEVELS = 2000  # invert up to this many levels outside the largest effect


def _by_size(effect: Array, present: Array) -> list[Array]:
    """The levels of each effect, the effect with most first."""
    groups = (np.flatnonzero(present & (effect == f)) for f in np.unique(effect[present]))
    return sorted(groups, key=len, reverse=True)


class Absorber:
    """The solver for one cross-tabulation D'WD, on the levels marked `present`."""

    def __init__(self, cross: sparse.csr_matrix, effect: Array, present: Array) -> None:
        self.first, *others = _by_size(effect, present)
        self.rest = np.concatenate([np.empty(0, dtype=int), *others])
        self.weight = cross.diagonal()
        self.root = np.sqrt(self.weight[self.first])[:, None]
        shared = cross[self.first][:, self.rest]
        shared.data /= self.root[:, 0].repeat(np.diff(shared.indptr))
        inner, weight = cross[self.rest][:, self.rest], self.weight[self.rest]
        self.shared = for_products(shared)
        self.solver: Array | Gradients
        if len(self.rest) <= DENSE_LEVELS:
            schur = inner.toarray() - sparse.csr_matrix(self.shared.T @ self.shared).toarray()
            self.solver, null = invert(schur, weight)
            self.rank = int(present.sum()) - null.shape[1]
        else:
            triangle = sparse.triu(inner, 1, "csr")
            self.solver = Gradients(Schur(weight, triangle, shared), np.arange(len(others[0])))
            self.rank = rank(cross, effect, present)

    def solve(self, right: Array) -> Array:
        """A solution for each column of `right`, which holds sums by level."""
        out, first = np.zeros_like(right), right[self.first]
        first /= self.root
        reduced = right[self.rest] - self.shared.T @ first
        if isinstance(self.solver, Gradients):
            size = (right[self.rest] ** 2 / self.weight[self.rest, None]).sum(axis=0)
            out[self.rest] = self.solver.solve(reduced, size + (first**2).sum(axis=0))
        else:
            out[self.rest] = self.solver @ reduced
        first -= self.shared @ out[self.rest]
        first /= self.root
        out[self.first] = first
        return out


def rank(cross: sparse.csr_matrix, effect: Array, present: Array) -> int:
    """The number of levels less the redundant ones.

    With many levels, one is counted redundant for each connected component that an effect forms
    with a larger one, as in reghdfe. That is exact for two effects, and otherwise conservative.
    """
    groups = _by_size(effect, present)
    if sum(map(len, groups[1:])) <= DENSE_LEVELS:
        return Absorber(cross, effect, present).rank
    total = int(present.sum())
    for i, group in enumerate(groups[1:], 1):
        rows = cross[group]
        total -= max(_components(rows[:, larger]) for larger in groups[:i])
    return total


def _components(table: sparse.csr_matrix) -> int:
    """The connected components of the bipartite graph that a cross-tabulation describes."""
    rows, columns = table.shape
    pointers = np.append(table.indptr, np.full(columns, table.nnz))
    graph = sparse.csr_matrix((table.data, table.indices + rows, pointers), (rows + columns,) * 2)
    return int(csgraph.connected_components(graph, directed=False, return_labels=False))
