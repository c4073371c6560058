"""Local polynomials on the two sides of a cutoff, with a triangular kernel.

Within a window x is the distance from the cutoff, in a `unit` that keeps its powers near one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.levels import by_code
from ..._engine.linear import matrix_power, ratio
from ..._engine.rows import Block, Layout, each
from ..._engine.sums import Binned
from ..._typing import Array
from ...estimation.basis import Basis, spline
from ...estimation.partition import EMPTY, Partition
from ...estimation.regression import MEANS, EvaluationPoint, Fit, RowFunction, regress
from ...estimation.sample import Sample, describe

AT_CUTOFF, SIDES = np.zeros(2), np.arange(2)  # the x and the bins of the two limits there
MIN_ROWS_PER_SIDE = 10
MAX_LEVERAGE = 0.9  # beyond which a residual says nothing that could be scaled up


@dataclass(frozen=True)
class Sides:
    """The rows on the two sides of a cutoff, as far as the next cutoffs."""

    sample: Sample
    net: RowFunction | None  # gives y net of the controls and fixed effects, if there are any
    cutoff: float
    unit: float
    values: tuple[Array, Array]  # of x on each side, from the cutoff outwards: all, or enough
    for_few_rows: float  # the distance within which each side has `MIN_ROWS_PER_SIDE`

    @property
    def distances(self) -> list[Array]:
        return [np.abs(values - self.cutoff) / self.unit for values in self.values]

    @property
    def highest_degree(self) -> int:
        """Return what the values of x allow. A side with one value only ever has its mean."""
        return min((len(values) - 1 for values in self.values if len(values) > 1), default=0)

    def narrowest(self, values: int) -> float:
        """Return the bandwidth that holds so many values of x on each side, or all it has."""
        beyond = [np.append(d, d[-1] + np.diff(d).mean()) for d in self.distances if len(d) > 1]
        return max([self.for_few_rows / self.unit, *(d[: values + 1][-1] for d in beyond)]) or 1.0

    def within_reach(self, bandwidth: float, values: int) -> float:
        """Return the nearest bandwidth that holds so many values, and ends with the longer side."""
        longest = max(distances[-1] for distances in self.distances)
        return max(min(bandwidth, longest), self.narrowest(values))

    def basis(self, bandwidth: float, degree: int, width: int) -> Basis:
        far = np.array([d[-1] if len(d) == 1 else min(d[-1], bandwidth) for d in self.distances])
        near = far * [len(d) == 1 for d in self.distances]
        left, right = np.array([-far[0], near[1]]), np.array([-near[0], far[1]])
        edges, limits = np.array([-far[0], 0, far[1]]), np.nextafter([0.0], -1)
        cut = np.ones(1, bool)
        halves = Partition(edges, limits, np.ones(2, int), ~cut, left, right, cut)
        return spline(halves, degree, 0, width)

    def kernel(self, bandwidth: float) -> Kernel:
        """Return the kernel. An infinite bandwidth stands for each whole side."""
        ends = [d[-1] * (1 + 1e-6) if np.isinf(bandwidth) else bandwidth for d in self.distances]
        return Kernel(*(end if len(v) > 1 else np.inf for end, v in zip(ends, self.values)))

    def fits(self, *windows: tuple) -> list[Fit]:
        """Return the `fit` of each, in one pass."""
        return each(self.sample.rows, lambda window: self.fit(*window), windows)

    def fit(self, basis: Basis, bandwidth: float, at: EvaluationPoint | None = None) -> Fit:
        """Return the kernel-weighted fit of net y. With `at`, its controls are fitted again."""
        kernel, sample = self.kernel(bandwidth), self.sample
        low = max(self.values[0][-1], self.cutoff - kernel.left * self.unit)
        high = min(self.values[1][-1], self.cutoff + kernel.right * self.unit)
        adjusted = at is not None and sample.is_adjusted
        change = partial(_window, low, high, self.cutoff, self.unit, kernel, self.net, adjusted)
        rows = sample.with_rows_changed(change)
        if not adjusted:
            rows = replace(rows, layout=replace(rows.layout, n_controls=0)).unadjusted()
        elif sample.absorber:  # only some of its levels are in the window
            rows = replace(describe(rows.rows, rows.x, rows.layout, None), controls=rows.controls)
        return regress(rows, basis, at=at if adjusted and at else MEANS)


class Kernel(NamedTuple):
    """The triangular kernel, with its bandwidth to each side."""

    left: float
    right: float

    def __call__(self, x: Array) -> Array:
        """Return its weights at sorted distances from the cutoff."""
        start, middle, stop = x.searchsorted([-self.left, 0, self.right])
        weights = np.zeros(len(x))
        weights[start:middle] = 1 + x[start:middle] * (1 / self.left)
        weights[middle:stop] = 1 - x[middle:stop] * (1 / self.right)
        return weights


def _window(
    low: float,
    high: float,
    cutoff: float,
    unit: float,
    kernel: Kernel,
    net: RowFunction | None,
    adjusted: bool,
    block: Block,
) -> Block:
    block = block.select(slice(block.x.searchsorted(low), block.x.searchsorted(high, "right")))
    x = (block.x - cutoff) / unit
    rows = slice(*x.searchsorted(np.array([-kernel.left, kernel.right]) * (1 - 1e-9)))
    block = block.select(rows)
    y = net(net.basis.binned(block)) if net else block.z[-1]
    z = np.vstack([block.z[:-1], y]) if adjusted else y[None]
    return replace(block, x=x[rows], z=z, w=block.weigh(kernel(x[rows])))


def sides_of(sample: Sample, net: RowFunction | None, segments: Partition) -> list[Sides]:
    """Return the sides of each cutoff between these segments of x, in one pass."""
    x, bounds = sample.x, np.append(0, np.cumsum(segments.counts))
    steps = np.unique(np.append(np.arange(12), np.geomspace(1, x.n, 60).astype(int)))
    ranks = [
        [np.maximum(middle - 1 - steps, start), np.minimum(middle + steps, stop - 1)]
        for start, middle, stop in zip(bounds, bounds[1:], bounds[2:])
    ]
    quartiles = (np.array([0.25, 0.75]) * x.n).astype(int)
    known = sample.rows.distribution(np.append(ranks, quartiles), EMPTY)
    spread = min(x.sd, np.ptp(known.at(quartiles)) / 1.349 or x.sd)
    unit = 2.576 * spread * (x.n if x.values is None else len(x.values)) ** -0.2  # the pilot's
    sides = []
    for cutoff, (left, right) in zip(segments.edges[1:-1], known.at(np.array(ranks))):
        for_few_rows = max(cutoff - left[MIN_ROWS_PER_SIDE], right[MIN_ROWS_PER_SIDE] - cutoff)
        seen = np.union1d(left, right) if x.values is None else x.values
        seen = seen[(left[-1] <= seen) & (seen <= right[-1])]
        values = seen[seen < cutoff][::-1], seen[seen >= cutoff]
        sides.append(Sides(sample, net, cutoff, unit, values, for_few_rows))
    return sides


def leading_bias(fit: Fit, power: int) -> Array:
    """Return what `fit` makes of x^power / power! on one side: [coefficient, side]."""
    basis = fit.curve.basis
    outcomes = np.zeros((2, 2, basis.width))
    for side in np.flatnonzero(~basis.partition.points):
        line = np.polynomial.Polynomial([basis.centre[side], basis.scale[side]])
        outcomes[side, side, : power + 1] = (line**power).coef / np.prod(np.arange(1.0, power + 1))
    return np.column_stack([fit.response(outcome) for outcome in outcomes])


def at_cutoff(fit: Fit, deriv: int) -> Array:
    """Return the map from the coefficients to a derivative at the cutoff: [side, coefficient]."""
    return fit.curve.basis.design(AT_CUTOFF, SIDES, deriv) @ np.eye(len(fit.curve.coef))


class WindowTerm(NamedTuple):
    """A combination of one window's coefficients."""

    fit: Fit
    kernel: Kernel
    weights: Array


class JumpVariance(NamedTuple):
    value: float
    df: float
    effective_rows: float
    clusters: float  # with rows in the window; infinite without clustering
    rows: Array  # [term, side]
    side_df: Array  # the residual degrees of freedom of each side


def variance_of(*terms: WindowTerm) -> JumpVariance:
    """Return the sandwich of the terms' sum, with the residuals of the first and widest: eq. 41.

    That sum is one of a_i y_i over rows. Each row's or cluster's a'e is inflated for its leverage,
    and the degrees of freedom are their effective number less one. A cluster's two sides count
    apart, as is usual, unless they add to each other's error.
    """
    fit, layout = terms[0].fit, terms[0].fit.sample.layout
    columns = fit.curve.basis.degree + 1
    roots = [matrix_power(gram[:columns, :columns], -0.5) for gram in fit.sums.local]
    parts = [(term.kernel, term.fit.influence_on(term.weights)) for term in terms]
    (((by_row, left, right, fourths), rows, tables),) = fit.over_rows(
        partial(_sums, layout, parts, roots)
    )
    squares = left + right
    effective_rows = count = float(ratio(squares**2, fourths, 1))
    by_cluster, clusters = np.zeros(2), np.inf
    for table, ways in zip(tables, layout.ways):
        sums = table.toarray().reshape(table.shape[0], 2, -1)  # [cluster, side, column]
        scores = sums[..., 0]
        shares = sums[..., 1]
        (fitted, weighted) = np.split(sums[..., 2:], 2, 2)
        leverage = ratio((fitted * weighted).sum(axis=2), shares, 0).clip(0, MAX_LEVERAGE)
        scores, shares = scores / (1 - leverage), shares.sum(axis=1)
        by_cluster -= (-1) ** ways * np.array([(scores**2).sum(), (scores.sum(axis=1) ** 2).sum()])
        count = min(count, float(ratio(squares**2, shares @ shares, 1)))
        clusters = min(clusters, float(np.count_nonzero(shares)))
    # The controls and fixed effects take their share of the residuals too.
    df = rows[0].sum() - len(fit.curve.coef)
    restored = max(df, 1) / max(rows[0].sum() - fit.k, 1)
    # Clusters that are values of x can leave no residual, though their rows do.
    value = restored * max(by_row, *by_cluster)
    # Each side's part of the variance is known only from its own residuals (Welch, 1947).
    side_df = rows[0] - np.where(fit.curve.basis.partition.points, 1, columns)
    by_sides = float(
        ratio(squares**2, (np.array([left, right]) ** 2 / side_df.clip(1)).sum(), np.inf)
    )
    df = max(min(count - 1, by_sides), 1)
    return JumpVariance(value, df, effective_rows, clusters, rows, side_df)


def _sums(
    layout: Layout,
    parts: list[tuple[Kernel, RowFunction]],
    roots: list[Array],
    binned: Binned,
    e: Array,
) -> tuple:
    block, middle = binned.block, binned.bounds[1]
    kernels = [kernel(block.x) for kernel, _ in parts]
    a = sum(k * influence(binned) for k, (_, influence) in zip(kernels, parts))
    a = a * block.weights / kernels[0]
    orthonormal = np.empty((len(roots[0]), len(e)))
    for root, side in zip(roots, (slice(middle), slice(middle, None))):
        np.matmul(root, binned.local[: len(root), side], out=orthonormal[:, side])
    leverage = block.weigh(np.einsum("ki,ki->i", orthonormal, orthonormal)).clip(0, MAX_LEVERAGE)
    inflated, squares = a * e / (1 - leverage), a * a
    rows = np.array([[np.count_nonzero(k[:middle]), np.count_nonzero(k[middle:])] for k in kernels])
    by_side = squares[:middle].sum(), squares[middle:].sum()
    tables: tuple = ()
    if layout.clusters:
        values = np.vstack([a * e, squares, a * orthonormal, block.weigh(a) * orthonormal])
        ways = zip(block.clusters, layout.clusters)
        tables = tuple(by_code(*way, values, binned.bins, 2) for way in ways)
    return np.array([inflated @ inflated, *by_side, squares @ squares]), rows, tables
