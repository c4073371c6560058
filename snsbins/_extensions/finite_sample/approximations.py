"""From a fit to its `Inference`, with the approximation to its distribution that suits it.

Near a bound of y, a 0/1 outcome (eqs. 21 to 23) and a family (eq. 30) have limits of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine.linear import Design, ratio
from ..._typing import Array
from ...estimation.inference import Approximation, Inference, Limits, Normal, PointEstimates
from ...estimation.partition import MIN_MASS_POINT_ROWS
from ...estimation.regression import Fit, bin_means
from ..models.families import mean_slope_gradient
from ..models.model import ModelFit
from .corrections import Corrections, RowInfluence, VarianceParts, bin_sums
from .effective_size import EffectiveSize, score_sums, within_few_clusters
from .student import StudentEstimates

NEGLIGIBLE_SHARE = 0.01  # of the model's own variance, below which the residuals show nothing
PRIOR_EVENTS = 8.0  # what the dispersion of all the bins counts for, beside a point's own


class Uncertainty(NamedTuple):
    inference: Inference
    size: EffectiveSize


def infer(model: ModelFit, vce: str, small_sample: bool) -> Uncertainty:
    """Return a fit's uncertainty, in one pass over its residuals."""
    fit, curve, known = model.fit, model.curve, model.has_known_variance
    corrected = small_sample and vce != "const" and not known
    collectors = [partial(score_sums, fit.sample.layout)]
    if corrected:
        collectors.append(bin_sums(fit, of_scores=model.kind == "family"))
    cov, scores, *sums = model.covariance(vce, *collectors)
    least = model.least_cov
    if small_sample and model.binomial_cov is not None:
        least = model.binomial_cov
    if known:
        cov, least = model.least_cov, None

    approximation: Approximation
    if corrected:
        corrections = Corrections.of(model, vce, RowInfluence.of(fit, *sums), scores.squares.sum())
        if beyond_range(fit, cov):
            corrections = replace(corrections, binary=None)
        approximation = SmallSample(corrections, least, model.even_cov)
    elif small_sample or least is not None:
        approximation = Student(min(fit.residual_df, model.df) if small_sample else np.inf, least)
    else:
        approximation = Normal()
    if corrected:
        curve = replace(curve, coef=curve.coef - model.bias * curve.basis.constant)
    support = np.where(within_few_clusters(fit), [[np.inf], [-np.inf]], _near_the_rows(fit))
    inference = Inference(curve, cov, partial(mean_slope_gradient, curve), approximation, support)
    return Uncertainty(inference, EffectiveSize.of(fit, scores))


@dataclass(frozen=True)
class Student:
    """Student's t on fixed degrees of freedom."""

    df: float
    least_cov: Array | None  # below which the variance does not fall

    def estimates(self, inference: Inference, x: Array, bins: Array, deriv: int) -> PointEstimates:
        estimates = StudentEstimates.of(Normal().estimates(inference, x, bins, deriv), self.df)
        return _at_least(estimates, self.least_cov, inference, x, bins, deriv)

    def simulated(self, cov: Array) -> Array:
        return cov if self.least_cov is None else cov + NEGLIGIBLE_SHARE * self.least_cov


@dataclass(frozen=True)
class SmallSample:
    """A variance, degrees of freedom and skewness of each point's own."""

    corrections: Corrections
    least_cov: Array | None
    even_cov: Array | None

    def estimates(self, inference: Inference, x: Array, bins: Array, deriv: int) -> PointEstimates:
        curve, corrections, y_range = inference.curve, self.corrections, self.corrections.binary
        if not inference.cov.any() and not y_range:  # an exact fit leaves nothing to correct
            return Student(np.inf, self.least_cov).estimates(inference, x, bins, deriv)
        at, at_bin_means = (
            corrections.variances(Normal().estimates(inference, *points, deriv), *points, deriv)
            for points in ((x, bins), corrections.bin_means)
        )
        curvature = np.zeros(len(x))
        if curve.link and not deriv:
            # At a share of exactly one half, rounding error must not choose the side.
            curvature = np.nan_to_num(curve.link.curvature(at.plain.value)).round(7)
        estimates = corrections.estimates(at, at_bin_means, deriv, curvature)
        estimates = _at_least(estimates, self.least_cov, inference, x, bins, deriv)
        if curve.link and not deriv:
            even = np.zeros(len(x))
            if self.even_cov is not None:
                even = curve.basis.design(x, bins).variances(self.even_cov)
            return IndexEstimates(estimates, curvature, even)
        if y_range and not deriv:
            on_a_slope = ~curve.basis.partition.points[bins] & (curve.basis.degree > 0)
            borrows = on_a_slope | corrections.adjusted
            trials = effective_trials(at, at_bin_means, y_range, corrections.common_variance)
            return ShareEstimates(estimates, trials, y_range, corrections.clustered, borrows)
        return estimates

    def simulated(self, cov: Array) -> Array:
        cov = Student(np.inf, self.least_cov).simulated(cov)
        if self.corrections.binary:  # where there are no events there is no variance, yet a limit
            return cov + 1e-9 * (cov.diagonal().mean() or 1) * np.eye(len(cov))
        return cov


def student_estimates(inference: Inference, x: Array, bins: Array, deriv: int) -> StudentEstimates:
    """Return the estimates with their corrected variance, whatever kind of limits they have."""
    estimates = inference.at(x, bins, deriv)
    return StudentEstimates.of(estimates.usual if isinstance(estimates, NearBound) else estimates)


def corrections_of(inference: Inference) -> Corrections | None:
    approximation = inference.approximation
    return approximation.corrections if isinstance(approximation, SmallSample) else None


def simultaneous(inference: Inference, heaviness: float, most_df: float = np.inf) -> Inference:
    """Adapt an inference to all bins at once, where the most understated variance decides.

    Under heavy tails a bin without a large error looks precise, so it borrows more variance.
    """
    approximation = inference.approximation
    if not isinstance(approximation, SmallSample):
        return inference
    most_df = min(most_df, approximation.corrections.most_df)
    corrections = replace(approximation.corrections, heaviness=heaviness, most_df=most_df)
    return replace(inference, approximation=replace(approximation, corrections=corrections))


def _at_least(
    estimates: StudentEstimates,
    cov: Array | None,
    inference: Inference,
    x: Array,
    bins: Array,
    deriv: int,
) -> StudentEstimates:
    if cov is None:
        return estimates
    least = inference.gradient(x, bins, deriv).variances(cov)
    variance = np.where(estimates.variance > NEGLIGIBLE_SHARE * least, estimates.variance, least)
    return replace(estimates, variance=variance, adjusted=np.maximum(estimates.adjusted, least))


def _near_the_rows(fit: Fit) -> Array:
    """Return the range of x in each bin, (2, J), in which there are confidence limits.

    Among mass points, a bin's fit says little about the few rows far from most of its own. So the
    band stays within two standard deviations of each bin's mean of x, except at the two ends.
    """
    basis, local = fit.curve.basis, fit.sums.local
    partition = basis.partition
    mass_points = np.count_nonzero(partition.points & (partition.counts >= MIN_MASS_POINT_ROWS))
    if mass_points < (2 if partition.values is None else 1):
        return np.array([[-np.inf], [np.inf]])
    weight = np.where(partition.counts > 0, local[:, 0, 0], 1)
    mean = local[:, 0, 1] / weight
    spread = 2 * np.sqrt((local[:, 1, 1] / weight - mean**2).clip(0)) + 1e-9
    limits = basis.centre + basis.scale * np.array([mean - spread, mean + spread])
    limits[:, partition.points] = [[-np.inf], [np.inf]]
    limits[0, 0], limits[1, -1] = -np.inf, np.inf
    return limits


@dataclass(frozen=True)
class NearBound:
    """The `usual` estimates and scores, to which a subclass gives limits of its own."""

    usual: StudentEstimates

    @property
    def value(self) -> Array:
        return self.usual.value

    @property
    def variance(self) -> Array:
        return self.usual.variance

    def scores(self, null: Array | float, least_variance: float = 0) -> Array:
        return self.usual.scores(null, least_variance)

    def contrast(self, rows: Design, variance: Array) -> StudentEstimates:
        return self.usual.contrast(rows, variance)


@dataclass(frozen=True)
class ShareEstimates(NearBound):
    """`PointEstimates` of a 0/1 outcome's mean, with Wilson's limits and the `usual` scores."""

    trials: Array
    y_range: tuple[float, float]  # 0 and 1, standardized
    clustered: bool
    borrows: Array  # whether a point's estimate draws on rows with other shares

    def limits(self, critical: float) -> Limits:
        usual, zero, span = self.usual.limits(critical), self.y_range[0], np.ptp(self.y_range)
        share = ((usual.value - zero) / span).clip(0, 1)
        t = self.usual.student(critical) if self.clustered else np.full(len(share), critical)
        limits = np.array(wilson(share, self.trials, t))
        eased = eased_near_bounds(
            limits, (np.array([usual.lower, usual.upper]) - zero) / span, self.trials
        )
        lower, upper = zero + span * np.where(self.borrows, eased, limits)
        return Limits(zero + span * share, usual.se, lower, upper)


@dataclass(frozen=True)
class IndexEstimates(NearBound):
    """`PointEstimates` of a family's linear predictor.

    With few events the predictor is very negative, and its `usual` upper limit would be far too
    high. A score test's limit lies 2 log(t se) from the estimate once t se is large, so beyond a
    distance of 2 this one grows as a logarithm too. But a variance may also be large because few
    rows lie near, or because controls explain x. The `even_variance` measures that part, whose
    distance is kept in full.
    """

    curvature: Array  # of the link: positive where the bound lies below
    even_variance: Array  # the linear predictor's, if every row had the same mean

    def limits(self, critical: float) -> Limits:
        index, se, lower, upper = self.usual.limits(critical)
        distances = np.array([index - lower, upper - index])
        knee = np.maximum(self.usual.student(critical) * np.sqrt(self.even_variance), 2)
        below, above = distances.clip(max=knee) + knee * np.log((distances / knee).clip(1))
        lower = np.where(self.curvature < 0, index - below, lower)
        upper = np.where(self.curvature > 0, index + above, upper)
        return Limits(index, se, lower, upper)


def effective_trials(
    at: VarianceParts,
    at_bin_means: VarianceParts,
    y_range: tuple[float, float],
    common_variance: float,
) -> Array:
    """Return n such that the estimate's variance at a true share p is p (1 - p) / n: eq. 21.

    For independent rows without controls that is 1 / U (Kish, 1965). The dispersion beyond it is
    taken at each point as far as that has events, then over all the bins, and failing that as one.
    """

    def events(point: VarianceParts) -> tuple[Array, Array]:
        """Return those that a binomial expects, and the same times the dispersion."""
        share = ((point.plain.value - y_range[0]) / np.ptp(y_range)).clip(0, 1)
        variance = (point.jackknife + common_variance) / np.ptp(y_range) ** 2
        seen = ratio(variance, point.per_unit_noise, 0)
        return point.effective * share * (1 - share), point.effective * seen

    expected, seen = events(at_bin_means)
    overall = (seen[~np.isnan(expected)].sum() + PRIOR_EVENTS) / (
        np.nansum(expected) + PRIOR_EVENTS
    )
    expected, seen = events(at)
    return ratio((expected + PRIOR_EVENTS) / (seen + PRIOR_EVENTS * overall), at.per_unit_noise, 0)


def wilson(share: Array, trials: Array, t: Array) -> tuple[Array, Array]:
    """Return the p with (share - p)^2 <= t^2 p (1 - p) / trials (Wilson, 1927): eq. 22.

    Under three events its inner limit is too bold, since their count is skewed (Brown, Cai and
    DasGupta, 2001). There it gives way to Jeffreys's.
    """

    def lower(p: Array) -> Array:
        half = t * np.sqrt(trials * p * (1 - p) + t**2 / 4)
        plain = ((trials * p + t**2 / 2 - half) / (trials + t**2)).clip(0, p)
        skewed = special.betaincinv(trials * p + 0.5, trials * (1 - p) + 0.5, special.ndtr(-t))
        # The one fades into the other, so that a band has no steps.
        return plain - (plain - skewed).clip(0) * (3 - trials * p).clip(0, 1)

    return lower(share), 1 - lower(1 - share)


def eased_near_bounds(limits: Array, usual: Array, trials: Array) -> Array:
    """Return Wilson's `limits`, eased to the `usual` ones within a few events of 0 or 1: eq. 23.

    A spline or a control draws on rows with other shares, so the variance outlasts the share at x.
    """
    near = ((5 - trials * [limits[0], 1 - limits[1]]) / 2).clip(0, 1)
    wider = np.array([np.minimum(limits[0], usual[0]), np.maximum(limits[1], usual[1])]).clip(0, 1)
    return limits + near * (wider - limits)


def beyond_range(fit: Fit, cov: Array) -> bool:
    """Return whether the linear controls carry the curve of a 0/1 outcome well outside 0 and 1."""
    sample, basis = fit.sample, fit.curve.basis
    if sample.binary is None or not sample.is_adjusted:
        return False
    (zero, one), design = sample.binary, basis.design(*bin_means(basis, fit.sums))
    value = fit.curve.values(design)
    slack = np.maximum(4 * np.sqrt(design.variances(cov)), 0.05 * (one - zero))
    return bool(((value < zero - slack) | (value > one + slack)).any())
