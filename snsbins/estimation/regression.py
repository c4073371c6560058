"""The estimator: joint least squares of y on the basis b(x), controls w and fixed effects.

The paper's curve is b(x)' beta + w0' gamma (section 2; SA-3). Here the constant is always absorbed,
alone or with the fixed effects, which makes it

    ybar + (b(x) - bbar)' beta + (w0 - wbar)' gamma.

That equals the regression on dummies held at their means; to hold them at other shares, the means
are reweighted towards those. Since the basis spans the constant, the curve is again a
combination of the basis: `Curve.coef`.

`regress` is the place to start. The classes above it carry what the sandwich needs later.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from .._engine.levels import LevelMatrix
from .._engine.linear import Design, invert, ratio
from .._engine.rows import Block, Layout
from .._engine.sums import Binned, Sums
from .._typing import Array, Link
from .basis import Basis
from .sample import Sample


@dataclass(frozen=True)
class EvaluationPoint:
    """The paper's w0: the values of the controls and fixed effects, by default their means."""

    controls: Array | None = None
    shares: dict[int, Array] = field(default_factory=dict)  # of the levels, by effect


MEANS = EvaluationPoint()


@dataclass(frozen=True)
class Curve:
    """A fitted function of x: b(x)' `coef`, with `coef` of shape (K,)."""

    basis: Basis
    coef: Array
    null_space: Array  # as columns, the directions of `coef` that are not estimable
    link: Link | None = None  # None in the paper; beyond it, a family's curve is a linear predictor

    def values(self, design: Design) -> Array:
        """Return `design` @ `coef`, (m,), for a design of shape (m, K); NaN where not estimable."""
        loose = np.abs(design @ self.null_space).sum(axis=1) if self.null_space.size else 0
        estimable = loose < 1e-6 * np.abs(design.values).sum(axis=1)
        return np.where(estimable, design @ self.coef, np.nan)

    def __call__(self, x: Array, bins: Array, deriv: int = 0) -> Array:
        """Return a derivative of the curve, (m,), at points x in `bins`, each (m,)."""
        return self.values(self.basis.design(x, bins, deriv))

    def estimable(self, x: Array, bins: Array, deriv: int = 0) -> Array:
        """Return a mask, (m,), of the points at which the data determine the curve."""
        return ~np.isnan(self(x, bins, deriv))

    def anchored(self, x: Array, bins: Array, guide: Array) -> Curve:
        """Return the least-squares solution that is nearest to `guide`, (m,), at these points."""
        design = self.basis.design(x, bins)
        moves = design @ self.null_space
        step = np.linalg.lstsq(moves, guide - design @ self.coef, rcond=1e-8)[0]
        remaining = self.null_space @ linalg.null_space(moves, rcond=1e-8)
        return replace(self, coef=self.coef + self.null_space @ step, null_space=remaining)


@dataclass(frozen=True)
class ColumnWeights:
    """Weights on the basis, the controls and y, and on the dummies, for one or more sums."""

    basis: Basis
    dense: Array
    levels: LevelMatrix | None

    @property
    def raw(self) -> Array:
        """The weights on the raw columns, and then on the dummies."""
        k = len(self.basis.constant)
        parts = self.basis.transform @ self.dense[:k], self.dense[k:]
        return np.concatenate([*parts, *([self.levels.toarray()] if self.levels else [])])


@dataclass(frozen=True)
class RowFunction:
    """A linear function of a row, such as its residual, that can be applied to any block."""

    basis: Basis
    layout: Layout
    raw: Array

    def __call__(self, binned: Binned) -> Array:
        """Return the function's value for each row of a block, (n,)."""
        block, counts = binned.block, binned.counts
        start = len(counts) * len(binned.local)
        local, stop = self.raw[:start].reshape(len(counts), -1), start + len(block.z)
        out = self.raw[start:stop] @ block.z
        out += local[:, 0].repeat(counts)
        for k in range(1, self.basis.degree + 1):
            out += local[:, k].repeat(counts) * binned.local[k]
        for codes, size in zip(block.effects, self.layout.effects):
            out += self.raw[stop : stop + size].take(codes)
            stop += size
        return out

    def fitted(self, block: Block) -> Array:
        """Return y less this function, (n,): the fitted values, if it is the residual."""
        return block.z[-1] - self(self.basis.binned(block))

    def as_outcome(self, block: Block) -> Block:
        """Return the block with this function in place of y."""
        return block.with_outcome(self(self.basis.binned(block)))

    def plus(self, curve: Curve, times: float = 1) -> RowFunction:
        """Return this with a multiple of a curve added. It must have the same local columns."""
        local = times * (curve.basis.transform @ curve.coef)
        return replace(self, raw=self.raw + np.pad(local, (0, len(self.raw) - len(local))))


@dataclass(frozen=True)
class Partialled:
    """The basis, the controls in use and y, with the constant and the fixed effects taken out."""

    basis: Basis
    used: Array  # their places among the basis, all the controls and y
    effects: LevelMatrix | None  # [level, column]: what the fixed effects explain
    mean: Array
    gram: Array
    size: Array  # each column's sum of squares before partialling
    weight: float
    # [level]: in `held_mean` a row counts its weight times (1 / `weight` + its levels' entries).
    reweighting: Array | None
    held_mean: Array  # the means, with the fixed effects at the shares held

    def combine(self, by: Array, plus: Array | float = 0.0) -> ColumnWeights:
        """(these columns) @ by + plus, in terms of the original ones."""
        dense = np.zeros((self.used[-1] + 1, *by.shape[1:]))
        dense[self.used] = by
        shift = plus - self.mean @ by if self.effects is None else plus + np.zeros(by.shape[1:])
        dense[: len(self.basis.constant)] += np.multiply.outer(self.basis.constant, shift)
        return ColumnWeights(
            self.basis, dense, None if self.effects is None else self.effects.times(-by)
        )


@dataclass(frozen=True)
class Fit:
    """One solution of eq. 1, with its curve and what its sandwich variance needs."""

    sample: Sample
    sums: Sums
    curve: Curve
    columns: Partialled
    inverse: Array  # of the regressors' Gram matrix
    contrast: Array  # from the regressors' coefficients to the curve's
    rank: int  # of the regressors
    theta: Array  # the regressors' coefficients
    held_levels: LevelMatrix | None  # [level, coefficient]: from holding effects at other shares

    @property
    def k(self) -> int:
        """The number of parameters, for the degrees of freedom of eq. 7."""
        return self.rank + self.sample.absorbed

    @property
    def residual_df(self) -> int:
        """Return the residual degrees of freedom, with every fixed effect counted."""
        absorber = self.sample.absorber
        return self.sample.x.n - self.rank - (absorber.rank if absorber else 1)

    @property
    def level_variance(self) -> float:
        """Return the variance of the mean of y at the shares held, in units of one row's."""
        absorber, by_level = self.sample.absorber, self.columns.reweighting
        if absorber is None or by_level is None:
            return 1 / self.columns.weight
        return 1 / self.columns.weight + by_level @ (absorber.cross @ by_level)

    def residual_function(self) -> RowFunction:
        """Return the function that gives each row's residual."""
        raw = self.columns.combine(np.append(-self.theta, 1)).raw
        return RowFunction(self.curve.basis, self.sample.layout, raw)

    def net_outcome(self) -> RowFunction:
        """Return the function y - (w - w0)' gamma of each row, as in eq. 5."""
        return self.residual_function().plus(self.curve)

    def response(self, outcome: Array) -> Array:
        """Return the curve's coefficients, (K,), if y were a known function of x (for eq. 4).

        `outcome`, (J, L), has that function's coefficients in each bin. This takes no pass.
        """
        sums, influence = self.sums, self.influence_function
        own = self.curve.basis.gather(sums.local @ outcome[:, :, None])[:, 0]
        coef = np.append(own, np.einsum("jaz,ja->z", sums.mixed, outcome)) @ influence.dense
        if influence.levels is None or sums.levels is None:
            return coef
        return coef + influence.levels.weighted_sum(sums.levels @ outcome.ravel())

    @cached_property
    def influence_function(self) -> ColumnWeights:
        """The influence function: a row moves `curve.coef`, (K,), by weight * error * it."""
        through = np.vstack([self.inverse @ self.contrast.T, np.zeros(len(self.contrast))])
        influence = self.columns.combine(through, self.curve.basis.constant / self.columns.weight)
        if self.held_levels is None or influence.levels is None:
            return influence
        return replace(influence, levels=influence.levels + self.held_levels)

    def influence_on(self, weights: Array) -> RowFunction:
        """Return the influence function of `weights` @ `curve.coef`, for weights of shape (K,)."""
        influence = self.influence_function
        levels = influence.levels and influence.levels.times(weights[:, None])
        raw = ColumnWeights(influence.basis, influence.dense @ weights[:, None], levels).raw
        return RowFunction(influence.basis, self.sample.layout, raw[:, 0])

    def over_rows(self, *collectors: Callable[[Binned, Array], Any]) -> tuple:
        """Sum each `collector(binned, residuals)` over the blocks of rows, in one pass."""
        return self.sample.rows.reduce(partial(_collect, self.residual_function(), collectors))


def _collect(residuals: RowFunction, collectors: tuple, block: Block) -> tuple:
    binned = residuals.basis.binned(block)
    errors = residuals(binned)
    return tuple(collect(binned, errors) for collect in collectors)


def cross_products(sample: Sample, basis: Basis) -> Sums:
    """Sum all the cross-products that least squares needs (eq. 1), in one pass.

    Returns
    -------
    Sums
        The weighted sums of local columns by themselves, (J, L, L), and by the controls and y,
        (J, L, d + 1); of those by themselves, (d + 1, d + 1); and of all by each fixed effect's
        levels. They serve any basis with the same local columns.
    """
    known = sample.quadratic  # it holds the sums of z, which no bins change
    collect = partial(block_products, basis, sample.layout, known is None)
    sums = sample.rows.reduce(collect)
    return sums._replace(square=known.square, level_z=known.level_z) if known else sums


def block_products(basis: Basis, layout: Layout, square: bool, block: Block) -> Sums:
    """Return one block's part of `cross_products`.

    Parameters
    ----------
    basis, layout, block
    square : bool
        Whether to include the sums that do not depend on the bins.
    """
    return basis.binned(block).cross(block.w, layout, square)


def partial_out(
    sample: Sample, basis: Basis, sums: Sums, at: EvaluationPoint = MEANS
) -> Partialled:
    """Take the constant and the fixed effects out of the basis, the controls and y.

    This is the Frisch-Waugh-Lovell step of eq. 1. The arguments are as for `regress`.

    Returns
    -------
    Partialled
        Its `gram` has the side K + d + 1.
    """
    k, gram = len(basis.constant), basis.joint_gram(sums)
    used = np.concatenate([np.arange(k), k + sample.controls, [len(gram) - 1]])
    gram, weight = gram[used[:, None], used], float(sums.local[:, 0, 0].sum())
    size, mean = gram.diagonal().copy(), basis.constant @ gram[:k] / weight
    size[:k] = basis.column_sizes(size[:k], sums.local)
    reweighting, held_mean = None, mean
    if sample.absorber is None:
        effects, explained = None, weight * mean * mean[:, None]
    else:
        assert sums.level_z is not None
        by_level = basis.by_level(sums.levels, sums.level_z.take(used[k:] - k, axis=1))
        effects, explained = sample.absorber.explain(by_level)
        if at.shares:
            reweighting = sample.absorber.solve(sample.absorber.departure(at.shares)[:, None])[:, 0]
            held_mean = mean + by_level.weighted_sum(reweighting)
    gram -= (explained + explained.T) / 2
    return Partialled(basis, used, effects, mean, gram, size, weight, reweighting, held_mean)


def regress(
    sample: Sample, basis: Basis, sums: Sums | None = None, at: EvaluationPoint = MEANS
) -> Fit:
    """Regress y on b(x), the controls and the fixed effects, jointly (section 2; eqs. 1 and 2).

    Parameters
    ----------
    sample : Sample
    basis : Basis
    sums : Sums, optional
        From `cross_products`. Without them, this takes a pass over the rows.
    at : EvaluationPoint

    Returns
    -------
    Fit
        Its `curve` is b(x)' beta + w0' gamma, with coefficients of shape (K,).
    """
    sums = sums or cross_products(sample, basis)
    columns = partial_out(sample, basis, sums, at)
    # One basis column gives way to the constant; any other redundancy is in the data.
    k, n_regressors = len(basis.constant), len(columns.gram) - 1
    used = np.delete(np.arange(n_regressors), (columns.size[:k] * basis.constant).argmax())
    inverse, square = np.zeros((n_regressors, n_regressors)), np.ix_(used, used)
    inverse[square], null = invert(columns.gram[square], columns.size[used])
    theta = inverse @ columns.gram[:-1, -1]  # beta, then gamma

    # The formula at the top of this file, as a linear map from theta to the curve's coefficients.
    offset = -columns.held_mean[:-1]
    offset[k:] += columns.mean[k:-1] if at.controls is None else at.controls[sample.controls]
    contrast = np.eye(k, n_regressors) + basis.constant[:, None] * offset
    coef = columns.held_mean[-1] * basis.constant + contrast @ theta
    curve = Curve(basis, coef, contrast[:, used] @ null)
    rank, held_levels = len(used) - null.shape[1], None
    if columns.reweighting is not None:
        held_levels = LevelMatrix([(columns.reweighting[:, None], basis.constant[None])])
    return Fit(sample, sums, curve, columns, inverse, contrast, rank, theta, held_levels)


def bin_means(basis: Basis, sums: Sums) -> tuple[Array, Array]:
    """Compute where the dots are drawn: each bin's weighted mean of x (section 2).

    Returns
    -------
    x, bins : array of shape (m,)
        The means, for the m bins that have rows, and those bins.
    """
    partition = basis.partition
    bins = np.flatnonzero(partition.counts)
    t = sums.local[bins, 0, 1] / sums.local[bins, 0, 0]
    x = basis.centre[bins] + basis.scale[bins] * t
    return np.clip(x, partition.left[bins], partition.right[bins]), bins


def bin_variances(basis: Basis, sums: Sums) -> Array:
    """Compute the weighted variance of x in each bin: s_j^2 of eq. 25.

    Returns
    -------
    array of shape (J,)
    """
    weight = sums.local[:, 0, 0]
    mean, square = ratio(sums.local[:, 0, 1], weight, 0), ratio(sums.local[:, 1, 1], weight, 0)
    return (square - mean**2).clip(0) * basis.scale**2
