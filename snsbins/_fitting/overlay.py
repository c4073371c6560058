"""A parametric fit to the rows, to lay over the dots or to stand as a null."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from scipy import linalg

from .._engine.linear import Design
from .._reading.axis import Regressors
from .._typing import Array, Form
from ..estimation.basis import Basis, Features, parametric
from ..estimation.partition import by_cutoffs
from ..estimation.regression import Curve
from .setup import Setup, check_range
from .splines import too_few


@dataclass(frozen=True)
class Overlay:
    curve: Curve
    cov: Array  # NaN if the rows or clusters are too few
    influence: list  # of each cluster, if there may be a difference from another group's


def form_basis(setup: Setup, form: Form, argument: str) -> Basis:
    """A polynomial or a user's function, apart between each pair of cutoffs."""
    sample = setup.sample
    if callable(form):
        form = Regressors(form, setup.study.axis, argument)
        form.check(sample.x.low, sample.x.high)
    check_range(sample.x, form if isinstance(form, int) else 1)
    return parametric(by_cutoffs(sample.rows, sample.x, setup.cutoffs), sample.x, form)


def fit_overlay(setup: Setup, compared: bool = False) -> tuple[Overlay | None, list[str]]:
    if setup.options.overlay is None:
        return None, []
    # Its coefficients are those at one point, even where its curve is an average.
    basis, model = form_basis(setup, setup.options.overlay, "overlay"), setup.model
    fitted = replace(setup, model=model.at_one_point()).fit(basis)
    (cov,) = fitted.covariance(setup.options.vce)
    by_cluster = fitted.influence(setup.options.vce) if compared else []
    if model.averaged_over:
        fitted = setup.fit(basis)
    if not cov.any():
        cov = next((c for c in (fitted.binomial_cov, fitted.least_cov) if c is not None), cov)
    notes = []
    if fitted.curve.null_space.size:
        notes.append("Some terms of the `overlay` are not identified; they are NaN.")
    if fitted.separated:
        notes.append("The `overlay` separates the values of y, so its coefficients are unreliable.")
    return Overlay(fitted.curve, cov * np.nan if too_few(fitted.fit) else cov, by_cluster), notes


def to_users_terms(basis: Basis) -> Design:
    """Return the map from an overlay's coefficients to those on the user's own x or regressors."""
    if isinstance(basis.features, Features):
        scale = basis.features.scale.ravel()
        block = np.diag(np.append(1, 1 / scale))
        block[0, 1:] = -basis.features.centre.ravel() / scale
        blocks = [block] * len(basis.centre)
    else:
        blocks = [_expand_powers(c, s, basis.width) for c, s in zip(basis.centre, basis.scale)]
    return Design.of(linalg.block_diag(*blocks))


def coefficients(setup: Setup, overlay: Overlay) -> tuple[Array, Array]:
    """Return the coefficients in the user's units, and their standard errors."""
    curve, summary = overlay.curve, setup.group.summary
    basis, design = curve.basis, to_users_terms(curve.basis)
    coef = curve.values(design) * summary.scale[-1] + basis.constant * summary.centre[-1]
    se = np.sqrt(design.variances(overlay.cov)) * summary.scale[-1]
    rounding = 1e-13 * np.abs(design.values).sum(axis=1) * summary.scale[-1]
    exact = np.maximum(np.abs(coef), se) < rounding  # as where y is constant on one side
    coef[exact] = se[exact] = 0
    se[np.isnan(coef) | np.isnan(overlay.cov).any()] = np.nan
    return coef, se


def _expand_powers(centre: float, scale: float, width: int) -> Array:
    """From coefficients on powers of (x - centre) / scale to those on powers of x."""
    out = np.zeros((width, width))
    for k, j in zip(*np.triu_indices(width)):
        out[k, j] = comb(j, k) * (-centre / scale) ** (j - k) / scale**k
    return out
