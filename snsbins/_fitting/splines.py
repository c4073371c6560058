"""The regressions on one curve's bins, and the one that is drawn as its dots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._engine.sums import Sums
from .._extensions.contrasts.gaps import quantiles_of_x
from .._extensions.finite_sample.approximations import Uncertainty, infer
from .._extensions.models.families import by_exposure
from .._extensions.models.model import MeanModel, ModelFit
from .._messages import plural
from .._typing import Array
from ..estimation.basis import Basis, spline
from ..estimation.inference import Band
from ..estimation.partition import Partition, by_value
from ..estimation.regression import Curve, Fit, RowFunction, bin_means, cross_products
from ..estimation.sample import EstimationError, Sample
from ..estimation.selection import MIN_CLUSTERS
from .setup import Setup

MIN_RESIDUAL_DF = 5  # for a variance

SplineOrder = tuple[int, int]  # a spline's degree and smoothness
MAX_PERIODS, MIN_ROWS_PER_PERIOD = 200, 5  # of an x that may be event time, at its median value
MAX_SLOPE_LOST = 0.05  # of a straight line's, up to which the paper's dots stand


class Splines:
    """Splines on one partition. For means, all come from one pass over the rows."""

    def __init__(self, setup: Setup, partition: Partition, known: Sums | None = None) -> None:
        """`known` are the `sums` of earlier splines with this setup and partition."""
        partition = setup.safe_to_publish(partition)
        self.setup, self.partition, options = setup, partition, setup.options
        width = 1 + max(options.degree + 1, options.line_shape[0] if options.line_shape else 0)
        self.spline = cache(partial(spline, partition, width=width))
        own = setup.sample.unadjusted() if setup.joint else setup.sample  # a joint fit sums its own
        samples, basis = [] if known else [own], self.spline(0, 0)
        if "exposure" in setup.names.single:  # a dot is a rate by exposure, and so is its x
            samples.append(setup.sample.unadjusted().with_rows_changed(by_exposure))
        sums = [known] if known else []
        sums += setup.study.each(lambda sample: cross_products(sample, basis), samples)
        self.sums, (self.x, self.bins) = sums[0], bin_means(basis, sums[-1])
        self.weights = self.sums.local[self.bins, 0, 0]
        self._done: dict[tuple[SplineOrder, bool], ModelFit] = {}
        self._uncertainty: Uncertainty | None = None
        self.last_band: tuple[Array, Band] | None = None  # of `band_on`, with the dots it reaches

    def __call__(self, shape: SplineOrder, finite: bool = False) -> ModelFit:
        """Steps of a family may run to the bounds of y, unless their index must be `finite`."""
        setup = self.setup
        finite = setup.model.link is not None and (finite or shape[0] > 0)
        if (shape, finite) not in self._done:
            self._done[shape, finite] = setup.fit(self.spline(*shape), self.sums, finite)
        return self._done[shape, finite]

    def for_inference(self) -> ModelFit:
        """The robust bias correction: one degree and one constraint more than the dots have."""
        options = self.setup.options
        more = int(options.bias_correct)
        return self((options.degree + more, options.smooth + more), finite=True)

    @property
    def uncertainty(self) -> Uncertainty:
        # Not `cached_property`: before Python 3.12 its lock would stall curves that share passes.
        if self._uncertainty is None:
            options = self.setup.options
            self._uncertainty = infer(self.for_inference(), options.vce, options.small_sample)
        return self._uncertainty

    def least_squares(self, shape: SplineOrder) -> Fit:
        """Return the fit of means, which shows at no cost what the design determines."""
        if self.setup.model.linear:
            return self(shape).fit
        return replace(self.setup, model=MeanModel()).fit(self.spline(*shape), self.sums).fit

    def estimable(self, model: ModelFit | Fit) -> Array:
        """At which of the bins' means of x the data determine this fit."""
        return model.curve.estimable(self.x, self.bins, self.setup.options.deriv)

    @property
    def expected(self) -> Array:
        """At which of them they should: one value of x has no derivative."""
        return ~self.partition.points[self.bins] | (self.setup.options.deriv == 0)

    @property
    def has_dots(self) -> bool:
        options = self.setup.options
        return bool(self.estimable(self.least_squares((options.degree, options.smooth))).any())


def like_periods(sample: Sample) -> bool:
    """Return whether x has up to 200 values, of which most are shared by many rows."""
    values = sample.x.tied_values
    if values is None or len(values) > MAX_PERIODS:
        return False
    return bool(np.median(quantiles_of_x(sample, 0)[1]) >= MIN_ROWS_PER_PERIOD)


def too_few(fit: Fit) -> str | None:
    """Why this fit has no variance to speak of, if so."""
    if fit.sample.cluster_counts and fit.sample.units < MIN_CLUSTERS:
        return f"too few clusters (under {MIN_CLUSTERS})"
    return "too few rows for so many coefficients" if fit.residual_df < MIN_RESIDUAL_DF else None


@dataclass(frozen=True)
class Dots:
    curve: Curve
    residuals: RowFunction
    slope_kept: float = 1.0  # the share of a straight line that the paper's dots keep
    net: bool = False  # whether these are net of the controls of the fit one degree up

    @property
    def distorted(self) -> bool:
        """Whether the paper's dots lose a line's slope, or are not identified at all."""
        return not abs(self.slope_kept - 1) <= MAX_SLOPE_LOST


def fit_dots(fits: Splines, shape: SplineOrder) -> tuple[Dots, list[str]]:
    """Return the paper's fit, or one net of the next fit's controls if that is too flat: eq. 5.

    Bin dummies miss the part of x that moves inside a bin. Controls or fixed effects that explain
    most of x pick that part up, and the steps between the dots shrink. A spline follows x inside a
    bin.
    """
    setup, (degree, _) = fits.setup, shape
    options, kept = setup.options, 1.0 if degree or fits.partition.discrete else slope_kept(fits)
    if abs(kept - 1) <= MAX_SLOPE_LOST or not (options.small_sample and options.bias_correct):
        return _fit_uncorrected(fits, shape, kept)
    if (richer := _following_x(fits)) is None:
        dots, notes = _fit_uncorrected(fits, shape, kept)
        return dots, [
            *notes,
            f"The dots are attenuated: they show {kept:.0%} of a straight line's slope, because "
            "the controls and fixed effects explain much of x. There are too few rows to correct "
            "that. Use fewer `bins`.",
        ]
    basis = fits.spline(0, 0)
    net = _on_basis(richer.fit.net_outcome(), basis)
    coef = setup.model.net_steps(setup.sample.unadjusted(), basis, net)
    curve = Curve(basis, coef, np.empty((len(coef), 0)), richer.curve.link)
    return Dots(curve, net.plus(curve, -1), kept, net=True), []


def _following_x(fits: Splines) -> ModelFit | None:
    """Return a fit that follows x inside the bins. A spline cannot follow a step in event time."""
    setup, sample = fits.setup, fits.setup.sample
    if like_periods(sample):
        by_period = Splines(setup, by_value(sample.rows, sample.x, setup.cutoffs, merge=True))
        if by_period.estimable(by_period.least_squares((0, 0))).all():
            return by_period((0, 0), finite=True)
    return fits((1, 1)) if fits.estimable(fits((1, 1))).all() else None


def _on_basis(net: RowFunction, basis: Basis) -> RowFunction:
    """Return a net outcome for other bins. Of its local columns, it uses only the constant."""
    local = np.zeros((len(basis.partition), basis.width))
    local[:, 0] = net.raw[net.basis.partition.counts.argmax() * net.basis.width]
    others = net.raw[len(net.basis.partition) * net.basis.width :]
    return replace(net, basis=basis, raw=np.append(local, others))


def slope_kept(fits: Splines) -> float:
    """Return the slope of the dots that x itself would get as the outcome: eq. 4."""
    setup, basis = fits.setup, fits.spline(0, 0)
    if not setup.sample.is_adjusted or len(fits.x) < 2:
        return 1.0
    fit = fits.least_squares((0, 0))
    if not fit.curve.estimable(fits.x, fits.bins).all():
        return np.nan
    means, _ = bin_means(basis, fits.sums)
    mean, x = np.average(means, weights=fits.weights), np.zeros((len(basis.centre), basis.width))
    x[:, 0], x[:, 1] = basis.centre - mean, basis.scale
    weighted = fits.weights * (means - mean)
    return float(weighted @ fit.response(x) / (weighted @ (means - mean)))


def _fit_uncorrected(fits: Splines, shape: SplineOrder, kept: float) -> tuple[Dots, list[str]]:
    """Return the paper's fit. Steps that the fixed effects absorb are settled by continuity."""
    fitted, partition, (degree, smooth) = fits(shape), fits.partition, shape
    curve, notes = fitted.curve, []
    if fitted.separated:
        notes.append(
            "The controls or the spline separate the values of y, so the likelihood has no "
            "maximum. Half an event was added in each bin where they do."
        )
    if not fits.estimable(fitted).any():
        if partition.discrete and fits.setup.options.deriv:
            raise EstimationError(
                "`deriv` needs bins that span several values of x. Use fewer `bins`, or deriv=0."
            )
        guide = fits((degree + 1, smooth + 1)).curve(fits.x, fits.bins)
        if np.isnan(guide).any():
            raise EstimationError(
                f"The curve is not identified on {plural(len(partition), 'bin')}: x has too few "
                "values for the `degree`, or the controls and fixed effects leave no way to "
                "compare some bins with the rest. Use fewer `bins`, a lower `degree`, or fewer "
                "controls and fixed effects."
            )
        curve = curve.anchored(fits.x, fits.bins, guide)
        notes.append(
            f"With {plural(len(partition), 'bin')}, the fixed effects or controls absorb the step "
            "between some bins, so it is not identified by the dots alone. It was taken from the "
            "continuous fit one degree up; another number of `bins` may avoid this."
        )
    return Dots(curve, fitted.fit.residual_function(), kept), notes
