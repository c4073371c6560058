"""Conjugate gradients for the fixed effects that remain after the largest is eliminated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from .._typing import Array
from .threads import checkpoint, in_threads

MAX_QUICK_ITERATIONS = 30  # iterations before a graph counts as poorly connected
MAX_ITERATIONS = 5000
MAX_FILL = 5e7  # entries that a sparse factorization may take
COLUMNS_AT_ONCE = 64  # solved together
SINGLE_PRECISION = 2e-11  # the most by which it can be trusted to shrink a squared residual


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
        inner = self.weight[:, None] * v + self.upper @ v + self.upper.T @ v
        return inner - self.shared.T @ (self.shared @ v)

    def single(self) -> Schur:
        return Schur(*(part.astype(np.float32) for part in (self.weight, self.upper, self.shared)))


class ConjugateGradients:
    """`second` marks the levels of the largest remaining effect."""

    def __init__(self, schur: Schur, second: Array) -> None:
        self.schur, self.rough, self.second = schur, schur.single(), second
        diagonal = schur.weight - np.bincount(
            schur.shared.indices, schur.shared.data**2, len(schur.weight)
        )
        free = diagonal > 1e-12 * schur.weight
        self.jacobi = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=free)[:, None]

    def solve(self, right: Array, size: Array, accuracy: float) -> Array:
        """`size` is each column's squared norm, against which its residual is judged."""
        goal = size * accuracy**2
        pairs = ceil(len(goal) / COLUMNS_AT_ONCE / 2)  # of parts, so that two cores end together
        parts = np.array_split(np.arange(len(goal)), min(2 * pairs, len(goal)))
        work = self.schur.shared.nnz * len(goal)
        found = in_threads(lambda part: self._quick(right.take(part, 1), goal[part]), parts, work)
        solution = np.empty_like(right)
        for part, (start, done) in zip(parts, list(found)):
            if not done:
                rest = right.take(part, 1) - self.schur @ start
                change, done = _iterate(self.schur, rest, goal[part], self._strong, MAX_ITERATIONS)
                start += change
            if not done:
                raise ConvergenceError(
                    f"The fixed effects did not converge in {MAX_ITERATIONS:,} iterations: their "
                    "levels are too weakly connected. Absorb fewer effects, or keep a "
                    "well-connected subset."
                )
            solution[:, part] = start
        return solution

    def _quick(self, right: Array, goal: Array) -> tuple[Array, bool]:
        """Iterative refinement: a few digits at a time, each round in single precision."""
        solution, residual = np.zeros_like(right), right
        jacobi = partial(np.multiply, self.jacobi.astype(np.float32))
        for _ in range(4):
            scale = np.sqrt(np.maximum(_norm(self.schur, residual), goal) + 1e-300)
            needed = goal / scale**2 / 4  # the rest is room for rounding
            scaled, aim = (residual / scale).astype(np.float32), needed.clip(SINGLE_PRECISION)
            step, done = _iterate(self.rough, scaled, aim, jacobi, MAX_QUICK_ITERATIONS)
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
        shared, weight = self.schur.shared[:, self.second], self.schur.weight[self.second]
        if (np.diff(shared.indptr).astype(float) ** 2).sum() > 4 * MAX_FILL:
            return partial(np.multiply, self.jacobi)
        laplacian = (sparse.diags(weight * (1 + 1e-9)) - shared.T @ shared).tocsr()
        order = csgraph.reverse_cuthill_mckee(laplacian, symmetric_mode=True)
        banded = laplacian[order][:, order]
        profile = np.arange(len(order)) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
        if profile.sum() > MAX_FILL:
            return partial(np.multiply, self.jacobi)
        factors = splu(banded.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
        levels = self.second[order]

        def precondition(residual: Array) -> Array:
            out = self.jacobi * residual
            out[levels] = factors.solve(residual[levels])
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
        direction = search + direction * _over(product, previous)
        image = schur @ direction
        step = _over(product, np.einsum("ij,ij->j", direction, image))
        solution += step * direction
        residual, previous = residual - step * image, product
    return solution, False


def _over(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
