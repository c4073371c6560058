"""From a fit to its `Inference`, with the approximation to its distribution that suits it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..covariance import covariance
from ..inference import Approximation, Estimates, Inference, Normal
from ..models.families import mean_slope_gradient
from ..models.model_fit import ModelFit
from ..partition import MIN_HEAP_ROWS
from ..regression import Fit
from .calibration import Calibration
from .clusters import within_few_clusters
from .effective_size import EffectiveSize, score_sums
from .row_influence import RowInfluence, bin_sums
from .shares import IndexEstimates, ShareEstimates, beyond_range, effective_trials
from .student import StudentEstimates

NEGLIGIBLE_SHARE = 0.01  # of the model's own variance, below which the residuals show nothing


class Inferred(NamedTuple):
    inference: Inference
    size: EffectiveSize


def infer(model: ModelFit, vce: str, small_sample: bool) -> Inferred:
    """Return a fit's uncertainty, in one pass over its residuals."""
    fit, curve = model.fit, model.curve
    # The variance of a quantile's signs is known, and only clusters can add to it.
    known = model.kind == "quantile" and not fit.sample.layout.clusters
    calibrated = small_sample and vce != "const" and not known
    collectors = [partial(score_sums, fit.sample.layout)]
    if calibrated:
        collectors.append(bin_sums(fit, pearson=model.kind == "family"))
    cov, scores, *sums = covariance(fit, vce, *collectors)
    least = model.least_cov if small_sample or model.separated or model.kind == "quantile" else None
    if known:
        cov, least = model.least_cov, None

    approximation: Approximation
    if calibrated:
        calibration = Calibration.of(model, vce, RowInfluence.of(fit, *sums), scores.squares.sum())
        if beyond_range(fit, cov):
            calibration = replace(calibration, binary=None)
        approximation = Calibrated(calibration, least, model.even_cov)
    elif small_sample or least is not None:
        approximation = Student(min(fit.residual_df, model.df) if small_sample else np.inf, least)
    else:
        approximation = Normal()
    if calibrated:
        curve = replace(curve, coef=curve.coef - model.bias * curve.basis.constant)
    support = np.where(within_few_clusters(fit), [[np.inf], [-np.inf]], _near_the_rows(fit))
    inference = Inference(curve, cov, partial(mean_slope_gradient, curve), approximation, support)
    return Inferred(inference, EffectiveSize.of(fit, scores))


@dataclass(frozen=True)
class Student:
    """Student's t on fixed degrees of freedom."""

    df: float
    least_cov: Array | None  # below which the variance does not fall

    def estimates(self, inference: Inference, x: Array, bins: Array, deriv: int) -> Estimates:
        found = StudentEstimates.of(Normal().estimates(inference, x, bins, deriv), self.df)
        return _at_least(found, self.least_cov, inference, x, bins, deriv)

    def simulated(self, cov: Array) -> Array:
        return cov if self.least_cov is None else cov + NEGLIGIBLE_SHARE * self.least_cov


@dataclass(frozen=True)
class Calibrated:
    """A variance, degrees of freedom and skewness of each point's own."""

    calibration: Calibration
    least_cov: Array | None
    even_cov: Array | None

    def estimates(self, inference: Inference, x: Array, bins: Array, deriv: int) -> Estimates:
        curve, calibration, y_range = inference.curve, self.calibration, self.calibration.binary
        if not inference.cov.any() and not y_range:  # an exact fit leaves nothing to calibrate
            return Student(np.inf, self.least_cov).estimates(inference, x, bins, deriv)
        at, at_bin_means = (
            calibration.variances(Normal().estimates(inference, *points, deriv), *points, deriv)
            for points in ((x, bins), calibration.bin_means)
        )
        bend = np.zeros(len(x))
        if curve.link and not deriv:
            bend = np.nan_to_num(curve.link.bend(at.plain.value))
        found = calibration.estimates(at, at_bin_means, deriv, bend)
        found = _at_least(found, self.least_cov, inference, x, bins, deriv)
        if curve.link and not deriv:
            even = np.zeros(len(x))
            if self.even_cov is not None:
                even = curve.basis.design(x, bins).variances(self.even_cov)
            return IndexEstimates(found, bend, even)
        if y_range and not deriv:
            on_a_slope = ~curve.basis.partition.points[bins] & (curve.basis.degree > 0)
            borrows = on_a_slope | calibration.adjusted
            trials = effective_trials(at, at_bin_means, y_range, calibration.common_variance)
            return ShareEstimates(found, trials, y_range, calibration.clustered, borrows)
        return found

    def simulated(self, cov: Array) -> Array:
        cov = Student(np.inf, self.least_cov).simulated(cov)
        if self.calibration.binary:  # where there are no events there is no variance, yet a limit
            return cov + 1e-9 * (cov.diagonal().mean() or 1) * np.eye(len(cov))
        return cov


def student_estimates(inference: Inference, x: Array, bins: Array, deriv: int) -> StudentEstimates:
    """The estimates with their calibrated variance in view, whatever their limits are."""
    found = inference.at(x, bins, deriv)
    return StudentEstimates.of(
        found.usual if isinstance(found, ShareEstimates | IndexEstimates) else found
    )


def calibration_of(inference: Inference) -> Calibration | None:
    approximation = inference.approximation
    return approximation.calibration if isinstance(approximation, Calibrated) else None


def simultaneous(inference: Inference, heaviness: float) -> Inference:
    """For a statement on all bins at once, which the most understated variance decides.

    Under heavy tails a bin that saw no large error looks precise, so it borrows more.
    """
    approximation = inference.approximation
    if not isinstance(approximation, Calibrated):
        return inference
    calibration = replace(approximation.calibration, heaviness=heaviness)
    return replace(inference, approximation=replace(approximation, calibration=calibration))


def _at_least(
    found: StudentEstimates,
    cov: Array | None,
    inference: Inference,
    x: Array,
    bins: Array,
    deriv: int,
) -> StudentEstimates:
    if cov is None:
        return found
    least = inference.gradient(x, bins, deriv).variances(cov)
    variance = np.where(found.variance > NEGLIGIBLE_SHARE * least, found.variance, least)
    return replace(found, variance=variance, adjusted=np.maximum(found.adjusted, least))


def _near_the_rows(fit: Fit) -> Array:
    """Among heaps, a bin's fit says little about the stray rows beside its crowd.

    So the band keeps within two standard deviations of each bin's mean of x, but for the two ends.
    """
    basis, local = fit.curve.basis, fit.sums.local
    partition = basis.partition
    heaps = np.count_nonzero(partition.points & (partition.counts >= MIN_HEAP_ROWS))
    if heaps < (2 if partition.values is None else 1):
        return np.array([[-np.inf], [np.inf]])
    weight = np.where(partition.counts > 0, local[:, 0, 0], 1)
    mean = local[:, 0, 1] / weight
    spread = 2 * np.sqrt((local[:, 1, 1] / weight - mean**2).clip(0)) + 1e-9
    limits = basis.centre + basis.scale * np.array([mean - spread, mean + spread])
    limits[:, partition.points] = [[-np.inf], [np.inf]]
    limits[0, 0], limits[1, -1] = -np.inf, np.inf
    return limits
