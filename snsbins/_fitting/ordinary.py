"""The usual confidence interval of each dot's own estimate: appendix, equation 48."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._engine.linear import ratio
from .._extensions.finite_sample.approximations import Student
from .._extensions.finite_sample.effective_size import clusters_by_bin, within_few_clusters
from .._extensions.finite_sample.student import StudentEstimates
from .._extensions.models.families import mean_slope_gradient
from .._extensions.models.model import ModelFit
from .._typing import Array
from ..estimation.inference import Inference
from .splines import Dots, Splines


@dataclass(frozen=True)
class Ordinary:
    """Student's t, with each bin's own degrees of freedom and its own scaling of the sandwich."""

    df: Array  # [bin]
    factors: Array
    least_cov: Array | None

    def estimates(
        self, inference: Inference, x: Array, bins: Array, deriv: int
    ) -> StudentEstimates:
        plain = StudentEstimates.of(
            Student(np.inf, self.least_cov).estimates(inference, x, bins, deriv)
        )
        variance = plain.variance * self.factors[bins]
        return replace(plain, variance=variance, adjusted=variance, df=self.df[bins])

    def simulated(self, cov: Array) -> Array:
        return cov


def ordinary_inference(fits: Splines, dots: Dots) -> tuple[Inference, ModelFit]:
    """Return the inference for the dots as they are drawn, and the fit that gives its variance."""
    options, partition = fits.setup.options, fits.partition
    model = _with_own_slopes(fits) if dots.net else fits((options.degree, options.smooth), True)
    fit, least = model.fit, model.least_cov
    cov = model.covariance(options.vce)[0]
    if model.has_known_variance:
        cov, least = least, None
    if dots.net:  # those are the values of that fit at the bins' means of x
        at_dots = model.curve.basis.design(fits.x, fits.bins)
        cov, least = at_dots @ (at_dots @ cov).T, None

    df, factors = np.full(len(partition), np.inf), np.ones(len(partition))
    rows, of_bins = partition.counts, not options.degree and model.kind == "mean"
    if options.small_sample and fit.sample.layout.clusters:
        df = clusters_by_bin(fit.sample, partition) - 1
    elif options.small_sample and of_bins and options.vce != "const":
        df = rows - 1.0
        if options.vce == "HC1":  # each bin pays for its own mean, and all share the rest
            factors = ratio(rows, df, 0) * fit.residual_df / (fit.residual_df + len(fits.x))
    elif options.small_sample:
        df[:] = min(fit.residual_df, model.df)
    known = (df > 0) & ~within_few_clusters(fit) & (rows > (not options.degree))
    support = np.where(known, [[-np.inf], [np.inf]], [[np.inf], [-np.inf]])
    gradient = partial(mean_slope_gradient, dots.curve)
    return Inference(dots.curve, cov, gradient, Ordinary(df, factors, least), support), model


def _with_own_slopes(fits: Splines) -> ModelFit:
    separate = fits((1, 0))
    return separate if fits.estimable(separate).all() else fits((1, 1))
