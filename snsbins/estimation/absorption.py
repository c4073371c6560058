"""Regress on fixed effects in the space of their levels: solve (D'WD) a = D'WX.

The effect with most levels has a diagonal block and is eliminated exactly. What remains (the
Schur complement) is inverted if small, and otherwise solved by conjugate gradients.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from .linear import invert
from .rows import Array, in_threads

DENSE_LEVELS = 2000  # invert up to this many levels outside the largest effect
PATIENCE = 50  # iterations before a graph counts as poorly connected
MAX_ITERATIONS = 5000
MAX_FILL = 5e7  # entries that a sparse factorization may take
ACCURACY = 1e-11


class ConvergenceError(ValueError):
    """The fixed effects could not be solved for."""


class Absorber:
    """The solver for one cross-tabulation D'WD, on the levels marked `present`."""

    def __init__(self, cross: sparse.csr_matrix, effect: Array, present: Array) -> None:
        largest = np.bincount(effect[present]).argmax()
        self.first = np.flatnonzero(present & (effect == largest))
        self.rest = np.flatnonzero(present & (effect != largest))
        self.effect = effect[self.rest]
        self.weight = cross.diagonal()
        rows = cross[self.rest]
        self.inner, self.link = rows[:, self.rest], rows[:, self.first]
        self.means = (self.link @ sparse.diags(1 / self.weight[self.first])).T.tocsr()
        self.inverse = None
        if len(self.rest) <= DENSE_LEVELS:
            schur = (self.inner - self.link @ self.means).toarray()
            self.inverse, null = invert(schur, self.weight[self.rest])
            redundant = null.shape[1]
        else:
            redundant = self._redundant()
        self.rank = len(self.first) + len(self.rest) - redundant

    def solve(self, right: Array) -> Array:
        """A solution for each column of `right`, which holds sums by level."""
        out = np.zeros_like(right)
        first = right[self.first] / self.weight[self.first, None]
        if len(self.rest):
            reduced = right[self.rest] - self.link @ first
            if self.inverse is not None:
                rest = self.inverse @ reduced
            else:
                size = (1 / self.weight[self.rest]) @ right[self.rest] ** 2
                size += self.weight[self.first] @ first**2
                rest = self._iterate(reduced, size * ACCURACY**2)
            out[self.rest] = rest
            first -= self.means @ rest
        out[self.first] = first
        return out

    def generalized_inverse(self) -> Array:
        """The dense generalized inverse of D'WD, for few levels."""
        assert self.inverse is not None
        return self.solve(np.eye(len(self.weight)))

    def _redundant(self) -> int:
        """One level per connected component with an earlier effect: exact for two effects."""
        groups = [np.flatnonzero(self.effect == f) for f in np.unique(self.effect)]
        groups.sort(key=len, reverse=True)
        total = 0
        for i, group in enumerate(groups):
            rows = self.inner[group]
            tables = [self.link[group], *(rows[:, earlier] for earlier in groups[:i])]
            total += max(map(_components, tables))
        return total

    def _iterate(self, right: Array, goal: Array) -> Array:
        diagonal = self.inner.diagonal() - self.link.multiply(self.means.T).sum(axis=1).A1
        free = diagonal > 1e-12 * self.weight[self.rest]
        jacobi = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=free)[:, None]
        solution = np.zeros_like(right)

        def converges(precondition: Callable[[Array], Array], steps: int) -> bool:
            def run(part: Array) -> bool:
                solution[:, part], done = self._gradients(
                    right[:, part], solution[:, part], goal[part], precondition, steps
                )
                return done

            parts = np.array_split(np.arange(len(goal)), 2 * -(-len(goal) // 48))
            return all(list(in_threads(run, parts, self.link.nnz * len(goal))))

        if converges(partial(np.multiply, jacobi), PATIENCE):
            return solution
        if converges(self._factorized(jacobi), MAX_ITERATIONS):
            return solution
        raise ConvergenceError(
            f"The fixed effects did not converge in {MAX_ITERATIONS:,} iterations: their levels "
            "are too weakly connected. Absorb fewer effects, or keep a well-connected subset."
        )

    def _gradients(
        self, right: Array, a: Array, goal: Array, precondition: Callable, steps: int
    ) -> tuple[Array, bool]:
        """Preconditioned conjugate gradients from `a`, on all columns at once."""

        def schur(v: Array) -> Array:
            return self.inner @ v - self.link @ (self.means @ v)

        residual = np.ascontiguousarray(right - schur(a) if a.any() else right)
        direction, previous = np.zeros_like(residual), np.ones(len(goal))
        norm = 1 / self.weight[self.rest]
        for _ in range(steps):
            live = norm @ residual**2 > goal
            if not live.any():
                return a, True
            search = precondition(residual) * live
            product = np.where(live, np.einsum("ij,ij->j", residual, search), 1)
            direction = search + direction * (live * product / previous)
            image = schur(direction)
            curvature = np.einsum("ij,ij->j", direction, image)
            step = np.divide(product, curvature, out=np.zeros(len(goal)), where=curvature > 0)
            a = a + step * direction
            residual = residual - step * image
            previous = product
        return a, False

    def _factorized(self, jacobi: Array) -> Callable[[Array], Array]:
        """A preconditioner exact for the second-largest effect, if its factors are affordable.

        Graphs on which conjugate gradients crawl are thin, and thin graphs factor cheaply.
        """
        second = np.flatnonzero(self.effect == np.bincount(self.effect).argmax())
        link, weight = self.link[second], self.weight[self.rest[second]]
        if (np.bincount(link.indices).astype(float) ** 2).sum() > 4 * MAX_FILL:
            return partial(np.multiply, jacobi)
        laplacian = (sparse.diags(weight * (1 + 1e-9)) - link @ self.means[:, second]).tocsr()
        order = csgraph.reverse_cuthill_mckee(laplacian, symmetric_mode=True)
        banded = laplacian[order][:, order]
        reach = np.arange(len(order)) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
        if reach.sum() > MAX_FILL:
            return partial(np.multiply, jacobi)
        factors = splu(banded.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)

        def precondition(residual: Array) -> Array:
            out = jacobi * residual
            out[second[order]] = factors.solve(residual[second[order]])
            return out

        return precondition


def _components(table: sparse.csr_matrix) -> int:
    """The connected components of the bipartite graph that a cross-tabulation describes."""
    rows, columns = table.shape
    pointers = np.append(table.indptr, np.full(columns, table.nnz))
    graph = sparse.csr_matrix((table.data, table.indices + rows, pointers), (rows + columns,) * 2)
    return int(csgraph.connected_components(graph, directed=False, return_labels=False))
