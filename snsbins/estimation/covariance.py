"""Sandwich variances of a curve's coefficients, with the controls' values taken as given (SA-3).

The paper's Omega(x) is b(x)' Q^-1 Sigma Q^-1 b(x). `covariance` gives the matrix in the middle, for
the whole regression, so that it includes the noise in gamma. The influence function holds the bread
Q^-1, and the meat Sigma is summed here: over rows for the HC estimators, or else over clusters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._engine.levels import LevelMatrix, by_code, crossed
from .._engine.linear import matrix_power
from .._engine.rows import Layout
from .._engine.sums import Binned
from .._typing import Array
from .regression import Fit

MAX_LEVERAGE_LEVELS = 2000  # HC2 and HC3 invert the whole design, dummies included
ROUNDING_SQUARED_RESIDUAL = 1e-24  # a mean squared residual of standardized y that is only rounding


def covariance(fit: Fit, vce: str, *also: Callable[[Binned, Array], Any]) -> tuple:
    """Compute the sandwich covariance of a curve's coefficients (SA-3; eq. 7), in one pass.

    It is the sum over rows, or over clusters, of the outer product of weight * residual *
    influence function, times the usual factor for degrees of freedom.

    Parameters
    ----------
    fit : Fit
    vce : {"HC0", "HC1", "HC2", "HC3", "const"}
    *also : callable
        Functions of a binned block and its residuals, (n,), to sum in the same pass.

    Returns
    -------
    cov : array of shape (K, K)
    *sums
        One for each function in `also`.
    """
    sample, layout = fit.sample, fit.sample.layout
    collect: Callable[[Binned, Array], Any]
    if layout.clusters:
        collect = partial(cluster_scores, layout)
    elif vce == "const":
        collect = _nothing
    else:
        hat = _hat(fit) if vce in ("HC2", "HC3") else None
        collect = partial(_meat, layout, hat, 2 if vce == "HC3" else 1)
    meat, squares, *extra = fit.over_rows(collect, _squares, *also)

    n, df = sample.x.n, max(sample.x.n - fit.k, 1)
    if squares < ROUNDING_SQUARED_RESIDUAL * fit.columns.weight:
        cov = np.zeros((len(fit.curve.coef),) * 2)
    elif layout.clusters:
        cov = np.asarray(
            sum(factor * each.inner(each) for factor, each in cluster_influence(fit, vce, meat))
        )
        if len(layout.clusters) > 1:
            cov = matrix_power(cov, 1)  # inclusion-exclusion can be indefinite
    elif vce == "const":
        cov = squares / df * classical(fit)
    else:
        rows, (sums, by_levels) = fit.influence_function, meat
        dense = rows.dense[:-1]  # y has no weight here, and so no place in the meat
        cov = dense.T @ rows.basis.joint_gram(sums) @ dense
        if rows.levels is not None:
            mixed = rows.basis.by_level(sums.levels, sums.level_z).times(
                2 * dense
            )  # symmetrized below
            cov += rows.levels.inner(mixed + rows.levels.after(by_levels))
        if vce == "HC1":
            cov *= n / df
    return (cov + cov.T) / 2, *extra


def classical(fit: Fit) -> Array:
    """Compute the covariance that holds if each row's variance is one over its weight.

    Returns
    -------
    array of shape (K, K)
        C (X'WX)^-1 C' for the fit's `contrast` C, plus the variance of the mean of y.
    """
    one = fit.curve.basis.constant
    return fit.contrast @ fit.inverse @ fit.contrast.T + np.outer(one, one) * fit.level_variance


def cluster_factors(fit: Fit, vce: str) -> Array:
    """Each term's sign in the inclusion-exclusion sum, times its degrees-of-freedom factor."""
    signs = -((-1.0) ** np.array(fit.sample.layout.ways))
    if vce == "HC0":
        return signs
    n, g = fit.sample.x.n, np.array(fit.sample.cluster_counts)
    return signs * g / np.maximum(g - 1, 1) * (n - 1) / max(n - fit.k, 1)


def cluster_scores(layout: Layout, binned: Binned, errors: Array) -> tuple:
    """Sum weight * residual * regressor within clusters, for the meat of eq. 7.

    Parameters
    ----------
    layout : Layout
    binned : Binned
    errors : array of shape (n,)

    Returns
    -------
    tuple
        For each cluster term with G clusters, the sums for the local columns, (G, J L), for the
        controls, (G, d), and for each fixed effect's dummies, (G, levels).
    """
    block, out = binned.block, []
    regressors = replace(binned, block=replace(block, z=block.z[:-1]))
    for codes, size in zip(block.clusters, layout.clusters):
        scores, by_effect = block.weigh(errors), None
        if layout.effects:
            factors = zip(block.effects, layout.effects)
            by_effect = tuple(by_code(codes, size, scores[None], *factor) for factor in factors)
        out.append((*regressors.by_level(codes[None], (size,), scores, z=True), by_effect))
    return tuple(out)


def cluster_influence(fit: Fit, vce: str, scores: tuple) -> Iterator[tuple[float, LevelMatrix]]:
    """Turn `cluster_scores` into each cluster's influence on the curve's coefficients (eq. 7).

    Yields
    ------
    factor : float
        The cluster term's sign in the inclusion-exclusion sum, times its correction.
    influence : LevelMatrix of shape (G, K)
    """
    bread = fit.influence_function
    for factor, (local, z, by_effect) in zip(cluster_factors(fit, vce), scores):
        influence = bread.basis.by_level(local, z).times(bread.dense[:-1])
        if bread.levels is not None:
            by_effect = sparse.hstack(by_effect, "csr")
            # The residuals of a level that lies within one cluster sum to zero, but for rounding.
            by_effect.data[np.abs(by_effect.data) < 1e-12 * np.abs(local.data).max(initial=0)] = 0
            by_effect.eliminate_zeros()
            influence += bread.levels.after(by_effect)
        yield factor, influence


def _nothing(binned: Binned, errors: Array) -> None:
    return None


def _squares(binned: Binned, errors: Array) -> float:
    return float(binned.block.weigh(errors) @ errors)


def _meat(layout: Layout, hat: Array | None, power: int, binned: Binned, errors: Array) -> tuple:
    block = binned.block
    omega = block.weigh(errors) ** 2
    if hat is not None:
        room = 1 - _leverage(layout, hat, binned)
        # A row fitted exactly (a singleton) has neither a residual nor room for one.
        omega = np.divide(omega, room**power, out=np.zeros_like(omega), where=room > 1e-9)
    rows = replace(block, z=block.z[:-1], w=omega)
    return replace(binned, block=rows).cross(omega, layout), crossed(layout, rows)


def _hat(fit: Fit) -> Array:
    """H such that a row's leverage is weight * u'Hu, with u its raw columns and dummies."""
    basis, columns, absorber = fit.curve.basis, fit.columns, fit.sample.absorber
    regressors = columns.combine(np.eye(len(columns.gram))[:, :-1]).raw
    hat = regressors @ fit.inverse @ regressors.T
    if absorber is None:
        ones = slice(0, len(basis.centre) * basis.width, basis.width)
        hat[ones, ones] += 1 / columns.weight
    else:
        raw = len(hat) - len(absorber.weight)
        hat[raw:, raw:] += absorber.solve(np.eye(len(absorber.weight)))
    return hat


def _leverage(layout: Layout, hat: Array, binned: Binned) -> Array:
    block, width = binned.block, len(binned.local)
    size = (len(binned.bounds) - 1) * width
    raw = size + len(block.z)
    levels = block.effects + raw + np.cumsum((0, *layout.effects))[:-1, None]
    out = np.zeros(len(block.x))
    for j in np.flatnonzero(binned.counts):
        rows = slice(binned.bounds[j], binned.bounds[j + 1])
        own = np.append(j * width + np.arange(width), np.arange(size, raw))
        values = np.vstack([binned.local[:, rows], block.z[:, rows]])
        image = hat[np.ix_(own, own)] @ values
        for codes in levels[:, rows]:
            image += 2 * hat[np.ix_(own, codes)]
            out[rows] += hat[codes, levels[:, rows]].sum(axis=0)
        out[rows] += (image * values).sum(axis=0)
    return block.weigh(out)
