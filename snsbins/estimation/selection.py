"""The number of bins that minimizes the integrated mean squared error (section 3; SA-4).

`Tradeoff` is the expansion of the IMSE and its minimum. Two selectors estimate its constants:
`rule_of_thumb`, and `plug_in`, which starts from the rule of thumb's count.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial
from math import ceil, comb, factorial, perm
from typing import Literal

import numpy as np
from scipy import special

from .._engine.rows import Block, Layout
from .._engine.sums import Binned
from .._typing import Array
from .basis import MAX_COEFFICIENTS, Basis, parametric, spline
from .covariance import covariance
from .partition import by_count, by_cutoffs
from .regression import RowFunction, block_products, cross_products, regress
from .sample import Sample, XSummary

MAX_AUTOMATIC_BINS = 1000
MIN_ROWS_TO_SELECT = 20  # with fewer, there are two bins
MIN_CLUSTERS = 5  # for a variance
ROUNDING_VARIANCE = 1e-13  # a variance of standardized y that is only rounding


@dataclass(frozen=True)
class Target:
    """The fit whose error is to be least: p, s and v of the paper, and the kind of bins."""

    degree: int
    smooth: int
    deriv: int
    uniform: bool
    cutoffs: tuple[float, ...]
    vce: str

    @property
    def order(self) -> int:
        """q: the bias shrinks as bins^-q."""
        return self.degree + 1 - self.deriv


@dataclass(frozen=True)
class Tradeoff:
    """IMSE(J) = variance * J^(1 + 2v) + bias * J^(-2q): the paper's V / n and B."""

    target: Target
    bias: float
    variance: float
    method: Literal["rot", "dpi"]

    @property
    def optimum(self) -> float:
        q, v = self.target.order, self.target.deriv
        ratio = 2 * q * self.bias / ((1 + 2 * v) * self.variance)
        return float(ratio ** (1 / (2 * self.target.degree + 3)))

    def count(self, n: int) -> int:
        """Return the optimum rounded up, within the limits for n rows (eq. 3)."""
        # The fit one degree up must stay within the limit too, with its breaks at cutoffs.
        room = 0.9 * MAX_COEFFICIENTS // (self.target.degree + 1 - self.target.smooth)
        return max(2, min(ceil(self.optimum), n // 10, MAX_AUTOMATIC_BINS, int(room)))


def rule_of_thumb(sample: Sample, target: Target) -> Tradeoff:
    """Estimate the IMSE's constants from a global polynomial and a normal density (SA-4.1).

    Parameters
    ----------
    sample : Sample
    target : Target

    Returns
    -------
    Tradeoff
        For p = 0, its count is eq. 3a.
    """
    p, v, q, x = target.degree, target.deriv, target.order, sample.x
    basis = parametric(by_cutoffs(sample.rows, x, np.array(target.cutoffs)), x, p + 2)
    known = sample.quadratic if p == 0 and len(basis.partition) == 1 else None
    if known and sample.sparseness is not None and not target.uniform:
        plain, squared, sparseness = None, None, sample.sparseness
    else:
        collect = partial(_polynomial_sums, basis, sample.layout, x, target, known is None)
        plain, squared, sparseness = sample.rows.reduce(collect)
    fit = regress(sample, basis, known or plain)
    weight, span = fit.columns.weight, x.high - x.low

    # B: a constant times the mean of (the (p + 1)-th derivative)^2 / f^2q. That derivative is a
    # line in t; here x runs over [0, 1], as the density's does.
    top = fit.curve.coef.reshape(-1, p + 3)[:, p + 1 :] * [factorial(p + 1), factorial(p + 2)]
    top = top * (span / basis.scale[:, None]) ** (p + 1)
    legendre = 1 / ((2 * q + 1) * (comb(2 * q, q) * factorial(q)) ** 2)
    bias = legendre * np.einsum("ja,jab,jb", top, sparseness, top) / weight

    # V: a constant times the mean of sigma^2(x) f^2v, which for v = 0 is that of squared residuals.
    gram = fit.columns.gram
    noise = gram[-1, -1] - gram[-1, :-1] @ fit.inverse @ gram[:-1, -1]
    if v:
        second = regress(sample, basis, squared).residual_function()
        ((noise, fallback),) = fit.over_rows(partial(_weighted_noise, second, x, target))
        noise = noise if noise > 0 else fallback
    variance = max(_variance_constant(p, v) * noise / weight, ROUNDING_VARIANCE)
    unit = span ** (-2.0 * v)
    return Tradeoff(target, max(bias, variance) * unit, variance / sample.units * unit, "rot")


def _density(x: XSummary, target: Target, points: Array, power: int) -> Array:
    """A power of x's fitted normal density on [0, 1], floored at its value 1.96 deviations out."""
    if target.uniform:
        return np.ones(len(points))
    sd = x.sd * np.sqrt(x.n / (x.n - 1))
    out = np.square(points - x.mean)
    out.clip(0, (special.ndtri(0.975) * sd) ** 2, out=out)
    out *= -power / 2 / sd**2
    out += power * np.log((x.high - x.low) / sd / np.sqrt(2 * np.pi))
    return np.exp(out, out=out)


def _squared(block: Block) -> Block:
    return block.with_outcome(block.z[-1] ** 2)


def _polynomial_sums(
    basis: Basis, layout: Layout, x: XSummary, target: Target, fresh: bool, block: Block
) -> tuple:
    """The cross-products with y if `fresh`, those with y^2, and the `sparseness_sums`."""
    binned = basis.binned(block)
    squared = block_products(basis, layout, True, _squared(block)) if target.deriv else None
    plain = binned.cross(block.w, layout) if fresh else None
    return plain, squared, sparseness_sums(x, target, binned)


def sparseness_sums(x: XSummary, target: Target, binned: Binned) -> Array:
    """Sum the moments of (1, t) divided by f(x)^2q, for the bias of SA-4.1. They need no fit.

    Returns
    -------
    array of shape (J, 2, 2)
    """
    block, line = binned.block, replace(binned, local=binned.local[:2])
    return line.products(block.z[:0], block.weigh(_density(x, target, block.x, -2 * target.order)))[
        0
    ]


def _weighted_noise(
    second: RowFunction, x: XSummary, target: Target, binned: Binned, errors: Array
) -> tuple[float, float]:
    """The sum of f^2v (E[y^2] - E[y]^2), and that of f^2v e^2 in case the first is negative."""
    block = binned.block
    y, weight = block.z[-1], block.weigh(_density(x, target, block.x, 2 * target.deriv))
    square = y**2 - second(replace(binned, block=_squared(block)))
    return float((weight * (square - (y - errors) ** 2)).sum()), float((weight * errors**2).sum())


@cache
def _variance_constant(p: int, v: int) -> float:
    """The trace in SA-4.1, which Legendre polynomials turn into a sum."""
    polynomials = (np.polynomial.Legendre.basis(k, [0, 1]).deriv(v) for k in range(p + 1))
    return float(sum((2 * k + 1) * (f**2).integ(lbnd=0)(1) for k, f in enumerate(polynomials)))


def plug_in(sample: Sample, target: Target, pilot: int) -> Tradeoff | None:
    """Estimate the IMSE's constants from binned fits: the direct plug-in (SA-4.2; eq. 3b).

    Parameters
    ----------
    sample : Sample
    target : Target
    pilot : int
        The number of bins for those fits, usually the rule of thumb's.

    Returns
    -------
    Tradeoff or None
        None if the fits are not identified, or there are too few clusters.
    """
    p, s, v = target.degree, target.smooth, target.deriv
    if sample.x.values is not None:
        pilot = min(pilot, len(sample.x.values) // (p + 3))  # a bin needs a slope to show bias
    if pilot < 1 or sample.units < MIN_CLUSTERS:
        return None
    partition = by_count(sample.rows, sample.x, pilot, target.uniform, np.array(target.cutoffs))
    basis, richer = spline(partition, p, s, p + 2), spline(partition, p + 1, s + 1)
    sums = cross_products(sample, richer)
    # Without the column that it does not use, the fit's pass for the variance is the shorter.
    fit = regress(sample, spline(partition, p, s), sums.narrowed(p + 1))
    curve = regress(sample, richer, sums).curve

    # The leading error: the (p + 1)-th derivative, from the richer fit, times the bin's width to
    # that power and a Bernoulli polynomial; less its projection on the basis.
    bins = np.arange(len(partition))
    top = curve(basis.centre, bins, p + 1)
    if (
        fit.residual_df < 1
        or np.isnan(top).all()
        or not fit.curve.estimable(basis.centre, bins, v).any()
    ):
        return None
    top[np.isnan(top)] = 0
    error = (top * (2 * basis.scale) ** (p + 1))[:, None] * _bernoulli(p + 1)
    moments = sums.local
    projection = basis.inverse_gram(moments) @ basis.gather(moments @ error[:, :, None])
    error -= (basis.transform @ projection).reshape(error.shape)

    # B and V / n are the means over rows of that error's square and of the sandwich, for the v-th
    # derivative. All is polynomial within a bin, so they are quadratic forms in the bin's moments.
    derivative = np.diag([float(perm(k, v)) for k in range(v, p + 2)], v)
    moments = derivative.T @ moments @ derivative / basis.scale[:, None, None] ** (2 * v)
    bias = np.einsum("ja,jab,jb", error, moments, error) / fit.columns.weight
    (cov,) = covariance(fit, target.vce)
    variance = (basis.gram(moments) * cov).sum() / fit.columns.weight
    if not variance > 0:
        return None
    # From their values on the pilot's bins to the constants of the expansion.
    bias, variance = bias * pilot ** (2.0 * target.order), variance / pilot ** (1.0 + 2 * v)
    return Tradeoff(target, bias, variance, "dpi")


@cache
def _bernoulli(k: int) -> Array:
    """The Bernoulli polynomial over k!, with the bin running from t = -1 to 1."""
    on_unit = [comb(k, i) * b for i, b in enumerate(special.bernoulli(k))][::-1]
    shifted = np.polynomial.Polynomial(on_unit)(np.polynomial.Polynomial([0.5, 0.5]))
    return np.asarray(shifted.coef, dtype=float) / factorial(k)
