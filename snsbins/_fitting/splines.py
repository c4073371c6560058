"""The regressions behind one curve."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._engine.sums import Sums
from .._options.keywords import Options
from .._reading.axis import Regressors
from .._reading.study import Group, Study
from .._typing import Array
from ..estimation.averaging import averaged
from ..estimation.basis import parametric, spline
from ..estimation.covariance import covariance
from ..estimation.inference import Inference, infer
from ..estimation.links import Link
from ..estimation.models import solve
from ..estimation.partition import Partition, by_cutoffs
from ..estimation.regression import Fit, Held, bin_means, cross_products
from ..estimation.sample import Sample
from .binning import MIN_CLUSTERS, check_range, encode_cutoffs

MIN_SPARE = 5  # residual degrees of freedom for a variance


class Splines:
    """Splines on one partition, all from one pass over the rows."""

    def __init__(self, sample: Sample, partition: Partition, width: int, at: Held) -> None:
        self.sample, self.partition, self.at = sample, partition, at
        self._spline = cache(partial(spline, partition, width=width))
        self.sums: Sums = cross_products(self.sample, self._spline(0, 0))
        self.x, self.bins = bin_means(self._spline(0, 0), self.sums)
        self.weights = self.sums.local[self.bins, 0, 0]
        self._done: dict[tuple[tuple[int, int], bool], Fit] = {}
        self._inferred: dict[tuple[int, int], Inference] = {}

    def __call__(self, shape: tuple[int, int], finite: bool = False) -> Fit:
        """Steps of a family may run to the bounds of y, unless their index must be `finite`."""
        finite = isinstance(self.sample.model, Link) and (finite or shape[0] > 0)
        if (shape, finite) not in self._done:
            basis = self._spline(*shape)
            self._done[shape, finite] = solve(self.sample, basis, self.at, self.sums, finite)
        return self._done[shape, finite]

    def inference(self, shape: tuple[int, int], options: Options) -> Inference:
        if shape not in self._inferred:
            self._inferred[shape] = infer(
                self(shape, finite=True), options.vce, options.small_sample
            )
        return self._inferred[shape]

    def shown(self, shape: tuple[int, int], deriv: int) -> Array:
        """At which of the dots' x the data determine this fit."""
        return self(shape).curve.known(self.x, self.bins, deriv)


def fit_form(
    study: Study, group: Group, options: Options, form: object, name: str, at: Held
) -> Fit:
    """A polynomial or a user's function, fitted to the rows between each pair of cutoffs."""
    sample = group.sample
    if callable(form):
        form = Regressors(form, study.axis, name)
        form.check(sample.x.low, sample.x.high)
    assert isinstance(form, int | Regressors)
    check_range(sample.x, form if isinstance(form, int) else 1)
    stretches = by_cutoffs(sample.rows, sample.x, encode_cutoffs(study.axis, options))
    return solve(sample, parametric(stretches, sample.x, form), at)


def too_few(fit: Fit) -> str | None:
    """Why this fit has no variance to speak of, if so."""
    if fit.sample.cluster_counts and fit.sample.units < MIN_CLUSTERS:
        return f"too few clusters (under {MIN_CLUSTERS})"
    return "too few rows for so many coefficients" if fit.spare < MIN_SPARE else None


def fit_overlay(
    study: Study, group: Group, options: Options, at: Held, notes: list[str]
) -> Inference | None:
    if options.overlay is None:
        return None
    # Its coefficients are those at one point, even where its curve is an average.
    fit = fit_form(study, group, options, options.overlay, "overlay", replace(at, averaged_over=()))
    cov = covariance(fit, options.vce)[0]
    if at.averaged_over:
        fit = averaged(group.sample, fit, at.averaged_over)
    if fit.curve.free.size:
        notes.append("Some terms of the `overlay` are not identified; they are NaN.")
    if fit.linearized and fit.linearized.separated:
        notes.append("The `overlay` separates the values of y, so its coefficients are only rough.")
    if fit.linearized and fit.linearized.floor is not None and not cov.any():
        cov = fit.linearized.floor
    return Inference(fit.curve, cov if not too_few(fit) else cov * np.nan)
