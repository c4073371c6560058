"""Sandwich variances of a curve's coefficients, with the controls' values taken as given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._engine.levels import dummies
from .._engine.linear import matrix_power
from .._engine.rows import Layout
from .._engine.sums import Binned, Sums
from .._typing import Array
from .regression import Fit

MAX_LEVERAGE_LEVELS = 2000  # HC2 and HC3 invert the whole design, dummies included
EXACT_FIT = 1e-24  # a mean squared residual of standardized y that is only rounding


def covariance(fit: Fit, vce: str, *also: Callable[[Binned, Array], Any]) -> tuple:
    """The covariance of `fit.curve.coef`, then the sums `also` asks for, in one pass."""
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

    n, spare = sample.x.n, max(sample.x.n - fit.k, 1)
    if squares < EXACT_FIT * fit.columns.weight:
        cov = np.zeros((len(fit.curve.coef),) * 2)
    elif layout.clusters:
        loading = fit.loading().raw
        terms = zip(cluster_factors(fit, vce), meat)
        cov = np.asarray(sum(factor * _outer(scores, loading) for factor, scores in terms))
        if len(layout.clusters) > 1:
            cov = matrix_power(cov, 1)  # inclusion-exclusion can be indefinite
    elif vce == "const":
        cov = squares / spare * classical(fit)
    else:
        rows, sums = fit.loading(), Sums(*meat[:4])
        dense = rows.dense[:-1]  # y has no loading, and so no place in the meat
        cov = dense.T @ rows.basis.joint_gram(sums) @ dense
        if rows.levels is not None:
            mixed = dense.T @ (rows.basis.by_level(sums) @ rows.levels)
            cov += mixed + mixed.T + rows.levels.T @ (meat[4] @ rows.levels)
        if vce == "HC1":
            cov *= n / spare
    return (cov + cov.T) / 2, *extra


def classical(fit: Fit) -> Array:
    """The covariance if each row's variance is one over its weight."""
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
    """For each cluster term, the sums of weight * residual * (raw columns, dummies) by cluster."""
    block, out = binned.block, []
    for codes, size in zip(block.clusters, layout.clusters):
        members = dummies(codes[None], (size,), block.weigh(errors))
        scores = binned.by_level(members).T.tocsr()
        if layout.effects:
            effects = dummies(block.effects, layout.effects, np.ones(len(errors)))
            scores = sparse.hstack([scores, members.T.tocsr() @ effects], "csr")
        out.append(scores)
    return tuple(out)


def _outer(scores: sparse.csr_matrix, loading: Array) -> Array:
    """(scores @ loading)' (scores @ loading), by whichever order is cheaper."""
    k = loading.shape[1]
    pairs = (np.diff(scores.indptr).astype(float) ** 2).sum()
    if 50 * pairs < scores.shape[0] * k**2:
        return loading.T @ ((scores.T @ scores) @ loading)
    step = max(2**22 // k, 1)
    parts = (scores[i : i + step] @ loading for i in range(0, scores.shape[0], step))
    return np.asarray(sum(part.T @ part for part in parts))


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
    sums = replace(binned, block=replace(block, z=block.z[:-1])).cross(omega, layout)
    if not layout.effects:
        return sums
    root = dummies(block.effects, layout.effects, np.sqrt(omega))
    return *sums, root.T.tocsr() @ root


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
