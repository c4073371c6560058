"""Regress on fixed effects in the space of their levels: solve (D'WD) a = D'WX.

The effect with most levels has a diagonal block and is eliminated exactly. What remains (the
Schur complement) is inverted if small, and otherwise solved by conjugate gradients.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from math import ceil

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from .._typing import Array
from .levels import LevelMatrix, inner, scaled
from .linear import for_products, invert
from .threads import checkpoint, in_threads

DENSE_LEVELS = 2000  # invert up to this many levels outside the largest effect
MAX_QUICK_ITERATIONS = 30  # iterations before a graph counts as poorly connected
MAX_ITERATIONS = 5000
MAX_FILL = 5e7  # entries that a sparse factorization may take
COLUMNS_AT_ONCE = 64  # solved together
SINGLE_PRECISION = 2e-11  # the most by which it can be trusted to shrink a squared residual

_slow_solves = threading.Lock()  # SuperLU's factors are not promised to be safe to share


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
        self.solver: Array | ConjugateGradients
        if len(rest) <= DENSE_LEVELS:
            beside = cross[:, rest]
            own = sparse.identity(len(present), format="csr")[:, rest]
            # [level, rest]: all the fixed effects, given those of the rest and no sums in the
            # largest.
            self.back = for_products(own - scaled(beside, self.inverse))
            schur = inner(self.back, for_products(beside))
            self.solver, null = invert((schur + schur.T) / 2, self.weight[rest])
            self.rank = known_rank or int(present.sum()) - null.shape[1]
        else:
            self.solver = ConjugateGradients(cross, first, rest, len(others[0]))
            self.rank = known_rank or rank(cross, effect, present)

    @property
    def direct(self) -> bool:
        """Whether it solves without iterating, and so at a cost that no weights can raise."""
        return not isinstance(self.solver, ConjugateGradients)

    def solve(self, right: Array) -> Array:
        """A solution for each column of `right`, which holds sums by level."""
        if isinstance(self.solver, ConjugateGradients):
            return self.solver.solve(right, self.accuracy)
        return self.inverse[:, None] * right + self.back @ (self.solver @ (self.back.T @ right))

    def explain(self, sums: LevelMatrix) -> tuple[LevelMatrix, Array]:
        """The solution for these sums by level, and its product with them.

        It stays as sparse as they are, unless the smaller effects have many levels themselves.
        """
        if isinstance(self.solver, ConjugateGradients):
            right = sums.toarray()
            solution = self.solve(right)
            return LevelMatrix([(solution, np.eye(right.shape[1]))]), right.T @ solution
        root = sums.scaled(np.sqrt(self.inverse))
        reduced = np.asarray(sum(inner(self.back, p) @ weights for p, weights in sums.terms))
        rest = self.solver @ reduced
        return sums.scaled(self.inverse) + LevelMatrix([(self.back, rest)]), root.inner(
            root
        ) + reduced.T @ rest

    def reweighted(self, cross: sparse.csr_matrix) -> Absorber:
        """For the same rows with other positive weights."""
        return Absorber(cross, self.effect, self.weight > 0, self.rank)

    def with_loose_tolerance(self) -> Absorber:
        """Accurate enough to choose a number of bins."""
        approximate = copy(self)
        approximate.accuracy = 1e-5
        return approximate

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
        """Whether the rows determine the sum of the fixed effects at these shares."""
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


class ConvergenceError(ValueError):
    """The fixed effects could not be solved for."""


@dataclass(frozen=True)
class Schur:
    """diag(weight) + upper + upper' - shared' shared, which is never formed.

    Both sparse parts have the more numerous levels as rows, so products stream through those
    and keep the rest in cache.
    """

    weight: Array
    upper: sparse.csr_matrix
    shared: sparse.csr_matrix

    def __matmul__(self, v: Array) -> Array:
        among_rest = self.weight[:, None] * v + self.upper @ v + self.upper.T @ v
        return among_rest - self.shared.T @ (self.shared @ v)

    def single(self) -> Schur:
        return Schur(*(part.astype(np.float32) for part in (self.weight, self.upper, self.shared)))


class ConjugateGradients:
    """Eliminates the levels `first`. Of the `rest`, the largest effect's `n_second` come first."""

    def __init__(self, cross: sparse.csr_matrix, first: Array, rest: Array, n_second: int) -> None:
        self.first, self.rest, self.n_second, weight = first, rest, n_second, cross.diagonal()
        self.root = 1 / np.sqrt(weight[first, None])
        shared: sparse.csr_matrix = scaled(cross[first][:, rest], self.root[:, 0])
        upper = sparse.triu(cross[rest][:, rest], 1, "csr")
        self.schur = Schur(weight[rest], upper, shared)
        self.approximate = self.schur.single()
        diagonal = weight[rest] - np.bincount(shared.indices, shared.data**2, len(rest))
        free = diagonal > 1e-12 * weight[rest]
        self.jacobi = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=free)[:, None]

    def solve(self, right: Array, accuracy: float) -> Array:
        columns, solution = np.arange(right.shape[1]), np.zeros_like(right)
        pairs = ceil(len(columns) / COLUMNS_AT_ONCE / 2)  # of parts, so that two cores end together

        def solve_part(part: Array) -> None:
            sums = right.take(part, 1)
            in_first, in_rest = self.root * sums[self.first], sums[self.rest]
            size = (in_first**2).sum(axis=0) + _norm(self.schur, in_rest)
            rest = self._rest(in_rest - self.schur.shared.T @ in_first, size * accuracy**2)
            place = slice(part[0], part[-1] + 1)
            solution[self.rest, place] = rest
            solution[self.first, place] = self.root * (in_first - self.schur.shared @ rest)

        parts = np.array_split(columns, min(2 * pairs, len(columns)))
        list(in_threads(solve_part, parts, self.schur.shared.nnz * len(columns)))
        return solution

    def _rest(self, right: Array, goal: Array) -> Array:
        """Solve the Schur complement, until each column's squared residual is within its `goal`."""
        solution, done = self._quick(right, goal)
        if done:
            return solution
        with _slow_solves:
            residual = right - self.schur @ solution
            change, done = _iterate(self.schur, residual, goal, self._strong, MAX_ITERATIONS)
        if not done:
            raise ConvergenceError(
                f"The fixed effects did not converge in {MAX_ITERATIONS:,} iterations: their "
                "levels are too weakly connected. Absorb fewer effects, or keep a "
                "well-connected subset."
            )
        return solution + change

    def _quick(self, right: Array, goal: Array) -> tuple[Array, bool]:
        """Iterative refinement: a few digits at a time, each round in single precision."""
        solution, residual = np.zeros_like(right), right
        jacobi = partial(np.multiply, self.jacobi.astype(np.float32))
        for _ in range(4):
            scale = np.sqrt(np.maximum(_norm(self.schur, residual), goal) + 1e-300)
            needed = goal / scale**2 / 4  # the rest is room for rounding
            scaled, aim = (residual / scale).astype(np.float32), needed.clip(SINGLE_PRECISION)
            step, done = _iterate(self.approximate, scaled, aim, jacobi, MAX_QUICK_ITERATIONS)
            if not done:
                break
            solution += step * scale
            if ((needed >= SINGLE_PRECISION) | (goal == 0)).all():
                return solution, True
            residual = right - self.schur @ solution
        return solution, False

    @cached_property
    def _strong(self) -> Callable[[Array], Array]:
        """A preconditioner exact for the second effect, if its factors are affordable.

        Graphs on which conjugate gradients crawl are thin, and thin graphs factor cheaply.
        """
        second = slice(self.n_second)
        shared, weight = self.schur.shared[:, second], self.schur.weight[second]
        if (np.diff(shared.indptr).astype(float) ** 2).sum() > 4 * MAX_FILL:
            return partial(np.multiply, self.jacobi)
        laplacian = (sparse.diags(weight * (1 + 1e-9)) - shared.T @ shared).tocsr()
        order = csgraph.reverse_cuthill_mckee(laplacian, symmetric_mode=True)
        banded = laplacian[order][:, order]
        profile = np.arange(len(order)) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
        if profile.sum() > MAX_FILL:
            return partial(np.multiply, self.jacobi)
        factors = splu(banded.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)

        def precondition(residual: Array) -> Array:
            out = self.jacobi * residual
            out[order] = factors.solve(residual[order])
            return out

        return precondition

    def __getstate__(self) -> dict:
        return {k: v for k, v in vars(self).items() if k != "_strong"}  # factors do not pickle


def _norm(schur: Schur, residual: Array) -> Array:
    return np.einsum("i,ij,ij->j", 1 / schur.weight, residual, residual)


def _iterate(
    schur: Schur, residual: Array, goal: Array, precondition: Callable, steps: int
) -> tuple[Array, bool]:
    """Preconditioned conjugate gradients from zero, on all columns at once."""
    solution, direction = np.zeros_like(residual), np.zeros_like(residual)
    previous = np.ones(len(goal), residual.dtype)
    for _ in range(steps):
        checkpoint()
        live = ~(_norm(schur, residual) <= goal)
        if not live.any():
            return solution, True
        search = precondition(residual) * live
        product = np.einsum("ij,ij->j", residual, search)
        direction = search + direction * _quotient(product, previous)
        image = schur @ direction
        step = _quotient(product, np.einsum("ij,ij->j", direction, image))
        solution += step * direction
        residual, previous = residual - step * image, product
    return solution, False


def _quotient(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
