"""Regress on fixed effects in the space of their levels: solve (D'WD) a = D'WX.

The effect with most levels has a diagonal block and is eliminated exactly. What remains (the
Schur complement) is inverted if small, and otherwise solved by conjugate gradients.
"""

from __future__ import annotations

from copy import copy
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._typing import Array
from . import level_matrices
from .conjugate_gradients import ConjugateGradients, Schur
from .level_matrices import LevelMatrix, scaled
from .linear import for_products, invert, ratio

DENSE_LEVELS = 2000  # invert up to this many levels outside the largest effect


def _by_size(effect: Array, present: Array) -> list[Array]:
    """The levels of each effect, the effect with most first."""
    groups = (np.flatnonzero(present & (effect == f)) for f in np.unique(effect[present]))
    return sorted(groups, key=len, reverse=True)


class Absorber:
    """The solver for one cross-tabulation D'WD, on the levels marked `present`."""

    accuracy = 1e-9  # of the normal equations where they are iterated, relative to their right side

    def __init__(
        self, cross: sparse.csr_matrix, effect: Array, present: Array, known_rank: int = 0
    ) -> None:
        first, *others = _by_size(effect, present)
        rest = np.concatenate([np.empty(0, dtype=int), *others])
        self.cross, self.effect, self.weight = cross, effect, cross.diagonal()
        self.inverse = np.zeros(len(self.weight))  # of the largest effect's block
        self.inverse[first] = 1 / self.weight[first]
        beside = cross[:, rest]
        inner = beside[rest]
        own = sparse.csr_matrix((np.ones(len(rest)), (rest, np.arange(len(rest)))), beside.shape)
        # [level, rest]: all the effects, given those of the rest and no sums in the largest.
        self.back = for_products(own - scaled(beside, self.inverse))
        self.solver: Array | ConjugateGradients
        if len(rest) <= DENSE_LEVELS:
            schur = level_matrices.inner(self.back, for_products(beside))
            self.solver, null = invert((schur + schur.T) / 2, self.weight[rest])
            self.rank = known_rank or int(present.sum()) - null.shape[1]
        else:
            shared = scaled(beside, np.sqrt(self.inverse))[first]
            system = Schur(self.weight[rest], sparse.triu(inner, 1, "csr"), shared)
            self.solver = ConjugateGradients(system, np.arange(len(others[0])))
            self.rank = known_rank or rank(cross, effect, present)

    @property
    def direct(self) -> bool:
        """Whether it solves without iterating, and so at a cost that no weights can raise."""
        return not isinstance(self.solver, ConjugateGradients)

    def solve(self, right: Array) -> Array:
        """A solution for each column of `right`, which holds sums by level."""
        reduced = self.back.T @ right
        if isinstance(self.solver, ConjugateGradients):
            rest = self.solver.solve(
                reduced, ratio(right**2, self.weight[:, None], 0).sum(axis=0), self.accuracy
            )
        else:
            rest = self.solver @ reduced
        return self.inverse[:, None] * right + self.back @ rest

    def explain(self, sums: LevelMatrix) -> tuple[LevelMatrix, Array]:
        """The solution for these sums by level, and its product with them.

        It stays as sparse as they are, unless the smaller effects have many levels themselves.
        """
        if isinstance(self.solver, ConjugateGradients):
            right = sums.toarray()
            solution = self.solve(right)
            return LevelMatrix([(solution, np.eye(right.shape[1]))]), right.T @ solution
        root = sums.scaled(np.sqrt(self.inverse))
        reduced = np.asarray(
            sum(level_matrices.inner(self.back, p) @ weights for p, weights in sums.terms)
        )
        rest = self.solver @ reduced
        return sums.scaled(self.inverse) + LevelMatrix([(self.back, rest)]), root.inner(
            root
        ) + reduced.T @ rest

    def reweighted(self, cross: sparse.csr_matrix) -> Absorber:
        """For the same rows with other positive weights."""
        return Absorber(cross, self.effect, self.weight > 0, self.rank)

    def roughly(self) -> Absorber:
        """Accurate enough to choose a number of bins."""
        rough = copy(self)
        rough.accuracy = 1e-5
        return rough

    def shares(self, effect: int) -> Array:
        """Each level's share of the weight."""
        weight = self.weight[self.effect == effect]
        return weight / weight.sum()

    def departure(self, shares: dict[int, Array]) -> Array:
        """[level]: these shares of some effects, less the rows' own."""
        out = np.zeros(len(self.weight))
        for effect, wanted in shares.items():
            out[self.effect == effect] = wanted - self.shares(effect)
        return out

    def can_hold(self, shares: dict[int, Array]) -> bool:
        """Whether the rows determine the sum of the effects at these shares."""
        gap = self.departure(shares)
        # No weight can pass between sets of levels that share no rows; iterating would never end.
        for a, b in combinations(_by_size(self.effect, self.weight > 0), 2):
            _, component = _components(self.cross[a][:, b])
            if np.abs(np.bincount(component, np.append(gap[a], -gap[b]))).max() > 1e-9:
                return False
        return bool(np.abs(self.cross @ self.solve(gap[:, None])[:, 0] - gap).sum() < 1e-6)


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
        total -= max(_components(rows[:, larger])[0] for larger in groups[:i])
    return total


def _components(table: sparse.csr_matrix) -> tuple[int, Array]:
    """The number of connected components of a cross-tabulation, and each row's and column's."""
    rows, columns = table.shape
    pointers = np.append(table.indptr, np.full(columns, table.nnz))
    graph = sparse.csr_matrix((table.data, table.indices + rows, pointers), (rows + columns,) * 2)
    return csgraph.connected_components(graph, directed=False)
