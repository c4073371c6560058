"""A parametric fit to the rows, to lay over the dots or to stand as a null."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from scipy import linalg

from .._engine.linear import Design
from .._extensions.models.model import ModelFit
from .._reading.axis import Regressors
from .._typing import Array, Form
from ..estimation.basis import Basis, Features, parametric
from ..estimation.hypotheses import cross_covariance
from ..estimation.partition import by_cutoffs
from ..estimation.regression import Curve
from .setup import Setup, check_range
from .splines import too_few


@dataclass(frozen=True)
class Overlay:
    curve: Curve
    cov: Array  # NaN if the rows or clusters are too few
    influence: list  # of each cluster, if there may be a difference from another group's
    curve_cov: Array  # that of `curve`, which differs from `cov` where the curve is an average
    df: float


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
    options, averaged = setup.options, setup.fit(basis) if model.averaged_over else None
    cov = curve_cov = _covariance(fitted, options.vce)
    by_cluster = fitted.influence(options.vce) if compared else []
    if averaged:
        fitted, curve_cov = averaged, _covariance(averaged, options.vce)
    notes = []
    if fitted.curve.null_space.size:
        notes.append("Some terms of the `overlay` are not identified; they are NaN.")
    if fitted.separated:
        notes.append("The `overlay` separates the values of y, so its coefficients are unreliable.")
    if options.ci == "overlay" and (reason := too_few(fitted.fit)):
        notes.append(f"Left out the band: {reason}.")
    sample = fitted.fit.sample
    df = sample.units - 1 if sample.layout.clusters else min(fitted.fit.residual_df, fitted.df)
    df = df if options.small_sample else np.inf
    return Overlay(fitted.curve, cov, by_cluster, curve_cov, df), notes


def _covariance(fitted: ModelFit, vce: str) -> Array:
    (cov,) = fitted.covariance(vce)
    if not cov.any():
        cov = next((c for c in (fitted.binomial_cov, fitted.least_cov) if c is not None), cov)
    return cov * np.nan if too_few(fitted.fit) else cov


def overlay_gradient(
    setup: Setup, overlay: Overlay, x: Array, beside: Array, in_index: bool
) -> Array:
    """Return the gradient, (m, K), of the overlay in the units of y, or else on the link scale."""
    curve, bins = overlay.curve, overlay.curve.basis.partition.locate(beside)
    gradient = curve.basis.design(x, bins, setup.options.deriv) @ np.eye(len(curve.coef))
    if curve.link and not in_index:
        return gradient * curve.link.slope(curve(x, bins))[:, None]
    return gradient * setup.group.summary.scale[-1]


def overlays_covariance(setups: list[Setup]) -> Array:
    """Return the joint covariance of the coefficients of one or two groups' overlays."""
    fits = [setup.fit(form_basis(setup, setup.options.overlay, "overlay")) for setup in setups]
    vce = setups[0].options.vce
    cov, k = linalg.block_diag(*(_covariance(each, vce) for each in fits)), len(fits[0].curve.coef)
    if len(fits) > 1:
        cov[:k, k:] += cross_covariance(*(each.influence(vce) for each in fits))
        cov[k:, :k] = cov[:k, k:].T
    return cov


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
