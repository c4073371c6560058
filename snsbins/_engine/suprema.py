"""The supremum of a standardized Gaussian process, by simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from .._typing import Array
from .linear import Design, square_root
from .threads import in_threads

PRECISION = 0.004  # the standard error of a critical value, as a share of it
MIN_DRAWS, MAX_DRAWS = 256, 200_000  # draws


@dataclass(frozen=True)
class Simulation:
    n_sims: int | None
    seed: int


@dataclass(frozen=True)
class Process:
    """Paths are points @ root @ (standard normals), in single precision, which is ample."""

    points: Design
    root: Array
    matrix: sparse.csr_matrix  # `points`, for long products

    @classmethod
    def of(cls, design: Design, cov: Array, scales: Array | float = 1.0) -> Process:
        """Each point's standard deviation is its scale. Points without variance are left out."""
        se, sd = np.sqrt(design.variances(cov)), np.sqrt(cov.diagonal().clip(0))
        divisor = np.where(sd > 1e-7 * np.sqrt(np.mean(sd**2)), sd, np.inf)
        root = square_root(cov / divisor / divisor[:, None]).astype(np.float32, order="C")
        values = (design.values * sd[design.index])[se > 0] / (se / scales)[se > 0, None]
        points = Design(values.astype(np.float32), design.index[se > 0])
        return cls(points, root, points.tocsr(len(root)))

    def suprema(self, simulation: Simulation) -> Array:
        """Draws of the maximum, and of minus the minimum; by default enough for a 5% test."""
        n = simulation.n_sims or max(_enough(0.95 / 0.05, self._guess(0.95)), 4000)
        if not len(self.points):
            return np.zeros((2, n))

        def extremes(rng: np.random.Generator, draws: Array) -> Array:
            paths = self._paths(rng, len(draws))
            return np.stack([paths.max(axis=0), -paths.min(axis=0)])

        return self._in_batches(extremes, n, simulation.seed)

    def norms(self, simulation: Simulation, norm: Callable[[Array], Array]) -> Array:
        """Draws of a function of the paths, which it gets as [point, draw]."""

        def draw(rng: np.random.Generator, draws: Array) -> Array:
            return norm(self._paths(rng, len(draws)))

        return self._in_batches(draw, simulation.n_sims or 10_000, simulation.seed)

    def critical_value(self, simulation: Simulation, level: float) -> float:
        """The c that the absolute process stays below with probability `level`."""
        c = self._by_rare_paths(simulation, level) if len(self.points) else None
        if c is None:
            c = self._by_all_paths(simulation.n_sims or 4 * MIN_DRAWS, simulation.seed, level)
            if not simulation.n_sims and len(self.points):
                c = self._by_all_paths(_enough(level / (1 - level), c), simulation.seed, level)
        return max(c, normal_critical_value(level))

    def _by_all_paths(self, n: int, seed: int, level: float) -> float:
        draws = self.suprema(Simulation(n, seed)).max(axis=0)
        return float(np.quantile(draws, level, method="inverted_cdf"))

    def _by_rare_paths(self, simulation: Simulation, level: float) -> float | None:
        """Draw only paths that leave the band; None if plain draws would do as well.

        Bonferroni's c is exact if the number of tests is the number of points times the mean of
        1 / (the points beyond c), over paths made to pass c at a random point (Owen, Maximov and
        Chertkov, 2019). That mean needs few draws and changes slowly with c, so we iterate.
        """
        c = self._guess(level)
        n = simulation.n_sims or _enough(0.4, c)  # a usual variance
        for _ in range(10):
            shares = 1 / self._points_beyond(c, n, simulation.seed)
            variance = shares.var() / shares.mean() ** 2
            if variance > min(level / (1 - level) / 8, 2):
                break
            last, c = c, normal_critical_value(level, len(self.points) * shares.mean())
            wanted = simulation.n_sims or _enough(variance, c)
            # The mean grows about as c does, so the next step would be 1 / c^2 of this one.
            if wanted <= n and abs(c - last) <= PRECISION / 2 * c**3:
                return c
            n = max(n, wanted)
        return None

    def _points_beyond(self, c: float, n: int, seed: int) -> Array:
        """How many points lie beyond c, on n paths that each pass it at some chosen point."""

        def count(rng: np.random.Generator, draws: Array) -> Array:
            place, depth = rng.random((2, len(draws)))
            chosen = ((draws + place) * len(self.points) / n).astype(int)  # evenly spread
            direction = (self.points[chosen] @ self.root).T
            height = -special.ndtri((1 - depth) * special.ndtr(-c)).astype(np.float32)
            normal = rng.standard_normal(direction.shape, np.float32)
            normal += direction * (height - (direction * normal).sum(axis=0))
            paths = self.matrix @ (self.root @ normal)
            return (np.abs(paths, out=paths) >= c).sum(axis=0, dtype=np.int32).clip(1)

        return self._in_batches(count, n, seed)

    def _paths(self, rng: np.random.Generator, count: int) -> Array:
        return self.matrix @ (self.root @ rng.standard_normal((len(self.root), count), np.float32))

    def _guess(self, level: float) -> float:
        """The number of tests mostly lies between those of the coefficients and of the points."""
        return normal_critical_value(level, np.sqrt(len(self.root) * len(self.points)) or 1)

    def _in_batches(self, draw: Callable[..., Array], n: int, seed: int) -> Array:
        step = max(2**15 // len(self.root), 128)

        def batch(start: int) -> Array:
            rng = np.random.default_rng([seed, start])
            return draw(rng, np.arange(start, min(start + step, n)))

        batches = in_threads(batch, range(0, n, step), len(self.root) * n)
        return np.hstack(list(batches)).astype(float)


def normal_critical_value(level: float, tests: float = 1) -> float:
    """Two-sided, with Bonferroni's correction for several tests."""
    return float(-special.ndtri((1 - level) / 2 / tests))


def _enough(relative_variance: float, c: float) -> int:
    """Return the draws that reach `PRECISION`, given one draw's relative variance.

    An error in the log of that probability moves c by about 1 / c times as much.
    """
    wanted = relative_variance / (PRECISION * max(c, 0.1) ** 2) ** 2
    return min(int(np.ceil(wanted / MIN_DRAWS)) * MIN_DRAWS, MAX_DRAWS)
