"""Logit, probit and Poisson fits by Newton's method, each step a weighted least-squares fit.

See Cattaneo, Crump, Farrell and Feng, "Nonlinear Binscatter Methods". The last step's rows, with
their working weights and outcome, have the right sandwich, so all inference runs on them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..._engine.levels import crossed
from ..._engine.linear import Design, invert, ratio
from ..._engine.rows import Block, Layout
from ..._engine.sums import Sums, totals
from ..._typing import Array, Link
from ...estimation.basis import Basis
from ...estimation.covariance import classical
from ...estimation.partition import Partition, keeping_edges, merge_small_bins
from ...estimation.regression import (
    MEANS,
    Curve,
    EvaluationPoint,
    Fit,
    RowFunction,
    block_products,
    cross_products,
    regress,
)
from ...estimation.sample import EstimationError, Sample
from .averaging import Population, averaged
from .links import LINKS
from .model import Model, ModelFit, PseudoEvents, with_means_spelled_out

MAX_STEPS, MAX_STEPS_TO_A_MAXIMUM = 200, 40
ACCURACY = 1e-10  # of the loss
# Steps of the linear predictor that end a fit. The next would be about their square, but a variance
# needs working weights from before the step. A pilot only chooses bins.
LAST_STEP_FOR_VARIANCE, LAST_STEP_FOR_CURVE, LAST_STEP_FOR_PILOT = 2e-6, 1e-4, 0.1
MAX_INDEX_ERROR = 4  # a larger standard error on the link scale means under 1/16 of an event
# A step of the linear predictor that no longer lowers the loss: it is on its way to infinity.
MAX_DRIFT = 0.05
# For a test. With 5, a steep logit is found curved in 10% of samples. Rare events still get several
# bins.
MIN_EVENTS_PER_BIN, MIN_SHARE_OF_EVENTS = 10, 1 / 8


@dataclass(frozen=True)
class FamilyModel:
    name: str
    pilot: Sample | None = None  # working rows, from which a fit starts
    averaged_over: tuple[Population, ...] = ()  # in place of a prediction at one point
    tau, linear = None, False

    @property
    def link(self) -> Link:
        return LINKS[self.name]

    @property
    def needs_large_levels(self) -> bool:
        return self.name != "poisson"

    @property
    def keyword(self) -> str:
        return f'family="{self.name}"'

    def check(self, sample: Sample) -> None:
        pass

    def fit(
        self,
        sample: Sample,
        basis: Basis,
        at: EvaluationPoint,
        sums: Sums | None = None,
        finite: bool = True,
    ) -> ModelFit:
        fitted = fit_family(
            sample, basis, with_means_spelled_out(sample, at), self.link, finite, self.pilot
        )
        if (
            finite and sums
        ):  # a row's mean working weight is one over its variance on the linear predictor
            noise = fitted.dispersion * sample.x.n / fitted.fit.columns.weight
            fitted = replace(fitted, even_cov=noise * classical(regress(sample, basis, sums, at)))
        return averaged(fitted, self.averaged_over, sums) if self.averaged_over else fitted

    def working_rows(self, sample: Sample, pilot: Basis) -> Sample:
        fitted = fit_family(sample, pilot, MEANS, self.link, True, last_step=LAST_STEP_FOR_PILOT)
        return fitted.fit.sample

    def net_steps(self, sample: Sample, basis: Basis, net: RowFunction) -> Array:
        return fit_family(sample, basis, MEANS, self.link, False, offset=net).curve.coef

    def with_pilot(self, working_rows: Sample) -> Model:
        return replace(self, pilot=working_rows)

    def at_one_point(self) -> Model:
        return replace(self, averaged_over=())

    def fits_means(self, sample: Sample) -> bool:
        return not sample.is_adjusted

    def testable_bins(self, sample: Sample, partition: Partition, cutoffs: Array) -> Partition:
        """Merge bins until each has rows with y above 0 and, for a share, below 1.

        Otherwise its linear predictor is infinite, and any finite stand-in looks like curvature.
        """
        for bound in (0, self.link.greatest_y):
            events = sample.rows.reduce(partial(_rows_off, bound, partition))
            below = np.append(0, events.cumsum())
            fewest = min(MIN_EVENTS_PER_BIN, MIN_SHARE_OF_EVENTS * below[-1])
            kept = merge_small_bins(below, below, fewest, partition.at_cutoff)
            partition = keeping_edges(sample.rows, sample.x, partition, kept, cutoffs)
        return partition


def _rows_off(bound: float, partition: Partition, block: Block) -> Array:
    return totals(1.0 * (block.z[-1] != bound), partition.bounds(block.x))


@dataclass(frozen=True)
class _Step:
    """Turns rows into working rows, at the linear predictor of the last fit."""

    link: Link
    start: float  # the mean of y
    pseudo: PseudoEvents | None
    offset: RowFunction | None  # whose fitted values are a known part of the linear predictor
    last: RowFunction | None = None

    def outcome(self, block: Block) -> Array:
        return self.pseudo.added(block) if self.pseudo else block.z[-1]

    def index(self, block: Block) -> Array:
        if self.last is None:
            return self.link.index((self.outcome(block) + self.start) / 2)
        fitted = self.last.fitted(block)
        return fitted + self.offset.fitted(block) if self.offset else fitted

    def loss_and_rows(self, block: Block) -> tuple[tuple[float, float], Block]:
        """Return the loss and the sum of squared score residuals, and the working rows."""
        block, index = by_exposure(block), self.index(block)
        loss, score, information = self.link.terms(index, self.outcome(block))
        of_counts = score if block.exposure is None else score * block.exposure
        information = information.clip(1e-14 * self.start)
        if self.offset:
            index = index - self.offset.fitted(block)
        rows = replace(block.with_outcome(index + score / information), w=block.weigh(information))
        return (float(block.weigh(loss).sum()), float(block.weigh(score) @ of_counts)), rows

    def __call__(self, block: Block) -> Block:
        return self.loss_and_rows(block)[1]


@dataclass(frozen=True)
class _Solution:
    fit: Fit
    step: _Step  # that made it
    settled: bool  # whether the linear predictor has stopped moving, and not just the loss
    # From the score residuals. Pearson's are unbounded as an exposure goes to zero.
    dispersion: float


def fit_family(
    sample: Sample,
    basis: Basis,
    at: EvaluationPoint,
    link: Link,
    finite: bool,
    pilot: Sample | None = None,
    offset: RowFunction | None = None,
    last_step: float | None = None,
) -> ModelFit:
    """Maximize the likelihood, with half an event added in each bin where y is separated.

    That is close to Firth's (1993) penalty, but it leaves the other bins alone. Unless the linear
    predictor must be `finite`, a bin in which y is always 0 or always 1 is left to diverge, since
    the fit in the other bins converges all the same.
    """
    last_step = last_step or (LAST_STEP_FOR_VARIANCE if finite else LAST_STEP_FOR_CURVE)
    weights, sums_of_y = sample.rows.reduce(partial(_bin_totals, basis.partition)).T
    total, weight = sums_of_y.sum(), weights.sum()
    start = (total + 0.5) / (weight + 1) if link.greatest_y == 1 or not total else total / weight
    # Least squares on a pilot's working rows is one Newton step from the pilot.
    guess = regress(pilot, basis).residual_function() if pilot else None
    solution = _newton(sample, basis, at, _Step(link, start, None, offset, guess), last_step)
    fit, binary = solution.fit, sample.binary is not None and link.greatest_y == 1
    dispersion = solution.dispersion if total and not binary else 1.0
    diverging = np.zeros(len(weights), bool)
    if not solution.settled:
        drift = partial(_drifting_rows, solution.step, fit.residual_function())
        diverging = sample.rows.reduce(drift) > 0
    separated, event = _separated_bins(sample, fit, diverging, dispersion)
    if separated.any() and not finite:
        mixed = at_bounds(cross_products(sample, basis), link) == 0
        if not diverging[mixed].any():
            return ModelFit(fit, "family")

    pseudo = floor = None
    if separated.any():
        events = event / 2 * len(basis.constant) / np.count_nonzero(weights)
        pseudo = PseudoEvents(basis.partition, ratio(events * separated, weights, 0), link)
        fit = _newton(sample, basis, at, _Step(link, start, pseudo, offset), last_step).fit
        # Without events, the residuals cannot show the variance.
        affected = basis.coefficients_in(separated)
        floor = event * classical(fit) * np.outer(affected, affected)
    return ModelFit(
        fit,
        "family",
        least_cov=floor,
        binomial_cov=classical(fit) if binary else None,
        pseudo=pseudo,
        bias=_bias_by_effects(fit, at, dispersion) if link.greatest_y > 1 else 0.0,
        dispersion=dispersion,
    )


def _separated_bins(
    sample: Sample, fit: Fit, diverging: Array, dispersion: float
) -> tuple[Array, float]:
    """Return the bins in which the fit diverges or nearly so, and the size of one event.

    y may be in any unit. An event is as large as the dispersion, or as a typical positive y if that
    is less: a few huge values must not make the bins with ordinary ones look empty.
    """
    basis, event = fit.curve.basis, dispersion
    gram = basis.gram(fit.sums.local)
    variances = invert(gram, gram.diagonal())[0].diagonal()
    if diverging.any() or dispersion * variances.max() > MAX_INDEX_ERROR**2:
        count, logs = sample.rows.reduce(_positive_logs)
        event = min(dispersion, np.exp(logs / count)) if count else dispersion
    return diverging | basis.bins_of(event * variances > MAX_INDEX_ERROR**2), event


def _bias_by_effects(fit: Fit, at: EvaluationPoint, dispersion: float) -> float:
    """A level's effect is the log of a mean, and so too low by half its variance.

    That does not average out over the levels. The expansion holds for small variances only.
    """
    absorber, bias = fit.sample.absorber, 0.0
    if absorber is None:
        return bias
    for effect, shares in at.shares.items():
        variances = ratio(np.array(dispersion), absorber.weight[absorber.effect == effect], 0)
        bias -= shares @ variances.clip(max=1) / 2
    return bias


def _newton(
    sample: Sample, basis: Basis, at: EvaluationPoint, step: _Step, last_step: float
) -> _Solution:
    least = np.inf
    good: RowFunction | None = None
    for count in range(MAX_STEPS):
        (loss, squares), sums, cross = sample.rows.reduce(
            partial(_sums, step, basis, sample.layout)
        )
        slack = ACCURACY * loss + 1e-300
        if good and step.last and not loss <= least + slack:  # too far: go half the way
            step = replace(step, last=replace(good, raw=(good.raw + step.last.raw) / 2))
            continue
        fit = regress(sample.with_rows_changed(step).reweighted(cross), basis, sums, at)
        fit = replace(fit, curve=replace(fit.curve, link=step.link))
        after = fit.residual_function()
        if step.last:
            settled = np.abs(after.raw - step.last.raw).max() <= last_step
            perfect = step.link.greatest_y == 1 and not step.pseudo and loss < 0.01
            # A spline that separates a few rows gains a little at every step, and never arrives.
            endless = not step.pseudo and count >= MAX_STEPS_TO_A_MAXIMUM
            if settled or least - loss <= slack or perfect or endless:
                dispersion = max(squares / fit.columns.weight, 1e-300)
                dispersion *= sample.x.n / max(fit.residual_df, 1)
                return _Solution(fit, step, settled, dispersion)
            least, good = loss, step.last
        step = replace(step, last=after)
    raise EstimationError(
        f"The fit did not converge in {MAX_STEPS} steps. Use fewer `bins` or `controls`, or look "
        "for extreme values of y."
    )


def by_exposure(block: Block) -> Block:
    """A rate weighted by its exposure has the likelihood of the count with that as an offset."""
    return block if block.exposure is None else replace(block, w=block.weigh(block.exposure))


def _sums(step: _Step, basis: Basis, layout: Layout, block: Block) -> tuple:
    loss, rows = step.loss_and_rows(block)
    return loss, block_products(basis, layout, True, rows), crossed(layout, rows)


def _bin_totals(partition: Partition, block: Block) -> Array:
    block = by_exposure(block)
    return totals(np.array([block.weights, block.weigh(block.z[-1])]), partition.bounds(block.x))


def _positive_counts(block: Block) -> Array:
    counts = block.z[-1] if block.exposure is None else block.z[-1] * block.exposure
    return counts[counts > 0]


def _positive_logs(block: Block) -> tuple[int, float]:
    counts = _positive_counts(block)
    return len(counts), float(np.log(counts).sum())


def _least_positive(block: Block) -> float:
    return float(_positive_counts(block).min(initial=np.inf))


def _drifting_rows(step: _Step, after: RowFunction, block: Block) -> Array:
    """Count in each bin the rows whose index the last step still moved."""
    drift = np.abs(replace(step, last=after).index(block) - step.index(block))
    return totals(1.0 * (drift > MAX_DRIFT), after.basis.partition.bounds(block.x))


def at_bounds(sums: Sums, link: Link) -> Array:
    """[bin]: -1 where y is 0 in every row, 1 where it is at its greatest, and otherwise 0."""
    weight, total = sums.local[:, 0, 0], sums.mixed[:, 0, -1]
    return (weight > 0) * (1 * (total / link.greatest_y >= weight * (1 - 1e-12)) - (total == 0))


def mean_slope_gradient(curve: Curve, x: Array, bins: Array, deriv: int) -> Design:
    """Return the linear predictor's gradient; or the mean's slope's, over the link's slope."""
    design = curve.basis.design(x, bins, deriv)
    if curve.link is None or not deriv:
        return design
    level = curve.basis.design(x, bins)
    curvature = curve.link.curvature(level @ curve.coef) * (design @ curve.coef)
    return Design(design.values + curvature[:, None] * level.values, design.index)


def eventless_limits(sample: Sample, partition: Partition, link: Link, critical: float) -> Array:
    """Return each bin's upper limit if it has no event: Wilson's, or Poisson's exact one (eq. 31).

    Poisson's y may be in any unit, so an event is as large as the dispersion within bins shows.
    """
    sums = sample.rows.reduce(partial(_exposure_sums, partition))
    exposure, exposure_w2, total, *second_moments = sums.T
    effective, event = ratio(exposure**2, exposure_w2, 0), 1.0
    if link.greatest_y == 1:
        return critical**2 / (effective + critical**2)
    if total.any():
        rate, (of_counts, mixed, of_exposure) = ratio(total, exposure, 0), second_moments
        squares = of_counts - 2 * rate * mixed + rate**2 * of_exposure
        event = max(squares.sum() / total.sum(), sample.rows.reduce(_least_positive, min))
    return ratio(-event * special.log_ndtr(-critical), effective, np.inf)


def _exposure_sums(partition: Partition, block: Block) -> Array:
    w, exposure = block.weights, np.ones(len(block.x)) if block.exposure is None else block.exposure
    count = block.z[-1] * exposure
    terms = [exposure, exposure * w, count, count**2, count * exposure, exposure**2]
    return totals(w * np.array(terms), partition.bounds(block.x))
