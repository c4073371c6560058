"""Fit what a test of shape needs, and find where the null fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._engine.progress import stage
from .._engine.rows import Block
from .._engine.sums import totals
from .._engine.suprema import Simulation
from .._extensions.contrasts import shapes
from .._extensions.contrasts.shapes import BinMeans, Binomial
from .._extensions.finite_sample.approximations import infer
from .._extensions.finite_sample.effective_size import (
    VARYING_LEVELS_PER_BIN,
    EffectiveSize,
    score_sums,
    spanning_clusters,
    varying_levels,
    within_few_clusters,
)
from .._extensions.models.model import MeanModel, ModelFit, with_means_spelled_out
from .._options.keywords import Null
from .._reading.axis import Axis, Regressors
from .._typing import Array, Form, Function, Link
from ..estimation.basis import Basis, parametric, spline
from ..estimation.hypotheses import shape_test
from ..estimation.partition import Partition, by_count, by_value
from ..estimation.regression import MEANS, Curve, Fit, bin_means, regress
from ..estimation.sample import EstimationError, XSummary
from .bins import MAX_DISCRETE_VALUES, MIN_ROWS_PER_VALUE, as_asked, few_values
from .diagnostics import few_rows_note
from .fitted_curve import Estimate
from .overlay import form_basis
from .setup import Setup
from .splines import too_few

# Tuned on the random designs of benchmarks/false_rejections.py.
MAX_BINS, MIN_BINS = 32, 4
MIN_ROWS_PER_BIN = 20
MIN_UNITS_PER_BIN = 20  # of `EffectiveSize`, which keeps the skewness of a bin's mean near 0.2
MAX_LOG_DISTANCE_RATIO = 3  # so many times nearer to y than to log y, `against` is taken for a slip
DECISIVE_SCORE = 6  # beyond which a stronger contrast says no more of where the null fails


@dataclass(frozen=True)
class Finding:
    statistic: float
    pvalue: float
    n_bins: int
    deriv: int  # what departs from the null: the level, the slope or the curvature
    upward: bool
    where: Array  # the range of x in which it does, or one x
    notes: list[str]


def require_joint(estimate: Estimate) -> None:
    if estimate.options.adjust != "joint":
        raise ValueError('adjust="residualize" has no valid inference. Test with adjust="joint".')


@dataclass(frozen=True)
class Tester:
    """Tests of one curve, which share their fits."""

    estimate: Estimate
    _means: dict[tuple, tuple[Fit, BinMeans]] = field(default_factory=dict)

    def test(self, null: Null) -> Finding:
        require_joint(self.estimate)
        stage("testing")
        check_distances(self.estimate.study.axis, null)
        finding = (
            self._by_contrasts(null) if null.method == "contrasts" else self._by_derivative(null)
        )
        return replace(finding, notes=finding.notes + _against_not_in_logs(self.estimate, null))

    def _by_contrasts(self, null: Null) -> Finding:
        affordable, notes = (None, []) if self._is_binomial(null) else self._affordable
        means, contrasts = self._contrasts(null, affordable)
        # Ties, cutoffs or a rich form can leave so few bins nothing to compare.
        while affordable and not _compare_anything(contrasts):
            affordable = 2 * affordable if 2 * affordable < MAX_BINS else None
            means, contrasts = self._contrasts(null, affordable)
        if self.estimate.link and not _compare_anything(contrasts):
            means, contrasts = self._contrasts(null, None, merge=False)
            notes = [*notes, "Some bins have too few events, so the tests are unreliable."]
        return replace(finding_of(means, contrasts, null, self.estimate.simulation), notes=notes)

    def _is_binomial(self, null: Null) -> bool:
        """Return whether the null gives the probability of a 0/1 outcome, and so its variance."""
        setup = self.estimate.setup
        of_means = setup.model.fits_means(setup.sample) and not setup.joint
        plain = not setup.options.logy and "exposure" not in setup.names.single
        return null.known and setup.sample.binary is not None and of_means and plain

    def _contrasts(
        self, null: Null, affordable: int | None, merge: bool = True
    ) -> tuple[BinMeans, list[shapes.Contrast]]:
        setup, binomial = self.estimate.setup, self._is_binomial(null)
        if (key := (not null.deriv, binomial, affordable, merge)) not in self._means:
            # Only the level depends on where the controls are held.
            model, at = (
                (setup.model.at_one_point(), MEANS) if null.deriv else (setup.model, setup.at)
            )
            model = MeanModel() if binomial else model
            lines = self._lines(replace(setup, model=model, at=at), affordable, merge)
            _check_testable(lines.fit)
            self._means[key] = (
                lines.fit,
                BinMeans.of(lines, setup.options.vce, setup.options.small_sample),
            )
        (fit, means), axis = self._means[key], setup.study.axis
        if binomial:
            implied = Binomial.of(
                fit, means.estimates.value, against_at(axis, setup.sample.x, null)
            )
            means = replace(means, binomial=implied)
        elif null.known:
            means = replace(means, most_df=min(means.most_df, _df_of_amounts(setup)))
        if not null.deriv:
            means = means.less(means_by_bin(fit, bound_of(setup, null, fit.curve.link)))
        regressors = None if null.form is None else regressors_by_bin(axis, null.form, fit)
        return means, contrasts_for(null, means, regressors)

    @cached_property
    def _affordable(self) -> tuple[int | None, list[str]]:
        """As many bins as keep each one's mean near normal; None if the rows are the limit."""
        setup = self.estimate.setup
        if not setup.options.small_sample:
            return None, []
        means = replace(setup, model=MeanModel(), at=MEANS, joint=None)
        fit = self._lines(means.with_sample(setup.working_rows), None).fit
        size = EffectiveSize.of(fit, *fit.over_rows(partial(score_sums, fit.sample.layout)))
        count = max(int(size.units / MIN_UNITS_PER_BIN), MIN_BINS)
        notes = [few_rows_note(setup, "tests")] if size.in_few_rows else []
        return count if count < len(fit.curve.basis.partition) else None, notes

    def _lines(self, setup: Setup, affordable: int | None, merge: bool = True) -> ModelFit:
        """A line in each of up to `MAX_BINS` bins, or of fewer if the controls leave those open."""
        cutoffs, sample, x = setup.cutoffs, setup.sample, setup.sample.x
        most = affordable or int(np.clip(x.n // MIN_ROWS_PER_BIN, MIN_BINS, MAX_BINS))
        if few := varying_levels(self.estimate.group.sample, self.estimate.partition):
            most = min(most, max(few.count // VARYING_LEVELS_PER_BIN, MIN_BINS))
        discrete = 0 if affordable else min(MAX_DISCRETE_VALUES, x.n / MIN_ROWS_PER_VALUE)
        by_values = x.values is not None and len(x.values) <= max(most, discrete)
        for count in dict.fromkeys(int(most * 0.8**step) for step in range(12)):
            if count == most and by_values:
                partition = by_value(sample.rows, x, cutoffs, merge=True)
            else:
                partition = by_count(sample.rows, x, count, False, cutoffs)
            if merge:
                partition = setup.model.testable_bins(sample, partition, cutoffs)
            basis = spline(spanning_clusters(sample, partition, cutoffs), 1, 0)
            fitted = setup.fit(basis)
            if fitted.curve.estimable(*bin_means(basis, fitted.fit.sums)).all():
                return fitted
        raise EstimationError("The test cannot be computed: the bins' means are not identified.")

    def _by_derivative(self, null: Null) -> Finding:
        estimate, v = self.estimate, null.deriv
        setup, options, at = estimate.setup, estimate.options, MEANS
        if setup.joint:
            raise EstimationError('With `same_controls`, test by method="contrasts", without `lp`.')
        sample, partition = setup.working_rows, estimate.partition
        if not v:
            sample = sample.with_rows_changed(partial(_less, bound_of(setup, null, estimate.link)))
            at = with_means_spelled_out(setup.sample, setup.at)
        notes: list[str] = []
        if options.automatic and not few_values(partition):
            partition, _, notes = as_asked(
                setup, replace(setup.target, degree=v, smooth=v, deriv=v)
            )
            partition = spanning_clusters(sample, partition, setup.cutoffs)
        expected: Curve | float = 0.0
        if null.form is not None:
            expected = regress(sample, form_basis(setup, null.form, "null")).curve
            if callable(null.form):  # a spline cannot follow it exactly, so it is taken out of y
                sample, expected = sample.with_rows_changed(partial(_less_fitted, expected)), 0.0
        fit = regress(sample, spline(partition, v + 1, v + 1), at=at)
        _check_testable(fit)
        inference, _ = infer(ModelFit(fit), options.vce, options.small_sample)
        verdict, x = shape_test(inference, v, expected, null.sign, estimate.simulation, null.lp)
        i = np.nanargmax(np.abs(verdict.scores) if null.sign == 0 else -null.sign * verdict.scores)
        return Finding(
            verdict.statistic,
            verdict.pvalue,
            len(partition),
            v,
            verdict.scores[i] > 0,
            x[[i]],
            notes,
        )


def _against_not_in_logs(estimate: Estimate, null: Null) -> list[str]:
    """Warn if `against` looks like a value of y, although `logy` makes it a value of log y."""
    if not (estimate.options.logy and null.known):
        return []
    summary, y = estimate.group.summary, estimate.study.names.label("y")
    low, high, typical = summary.low[-1], summary.high[-1], summary.mean[-1]
    against = np.median(against_at(estimate.study.axis, estimate.group.sample.x, null)(estimate.x))
    if against <= 0 or not low <= np.log(against) <= high:
        return []
    if abs(against - typical) <= MAX_LOG_DISTANCE_RATIO * abs(np.log(against) - typical):
        return []
    advice = "the log of that function" if callable(null.against) else f"np.log({against:g})"
    return [
        f"With `logy`, `against` is compared with log({y}), but it looks like a value of {y} "
        f"itself. If it is, pass {advice}."
    ]


def _df_of_amounts(setup: Setup) -> float:
    """Where y is mostly zero, only the other rows show how large it can be."""
    options, summary = setup.options, setup.group.summary
    if not options.small_sample or options.logy or setup.model.tau is not None:
        return np.inf
    return max(summary.n - summary.zeros - 1, 1)


def _compare_anything(contrasts: list[shapes.Contrast]) -> bool:
    return any(contrast.weights.any() for contrast in contrasts)


def contrasts_for(null: Null, means: BinMeans, regressors: Array | None) -> list[shapes.Contrast]:
    """Return the contrasts that the null signs, given any `regressors_by_bin` of its form."""
    deriv = null.deriv
    if regressors is not None:
        if (degree := shapes.polynomial_degree(means, regressors)) is None:
            return shapes.departures(means, regressors, means.segments())
        deriv = degree + 1
    contrasts = (shapes.levels, shapes.rises, shapes.curvatures)[deriv](means)
    if deriv == 1 and null.sign == 0:  # a block against all the rest finds a bump
        every = np.arange(len(means.x))
        contrasts += shapes.departures(means, np.ones((len(every), 1)), [every])
    return contrasts


def finding_of(
    means: BinMeans, contrasts: list[shapes.Contrast], null: Null, simulation: Simulation
) -> Finding:
    verdict, contrasts = shapes.contrast_test(means, contrasts, null.sign, simulation)

    # Of the contrasts that are decisive, or about as strong as any, the narrowest says where.
    strength = np.abs(verdict.scores) if null.sign == 0 else -null.sign * verdict.scores
    strong = np.flatnonzero(
        strength >= min(strength.max() - 0.15 * abs(strength.max()), DECISIVE_SCORE)
    )
    i = min(strong, key=lambda i: (-contrasts[i].deriv, len(contrasts[i].bins), -strength[i]))
    (_, bins, deriv), partition = contrasts[i], means.partition
    where = np.array([partition.left[bins[0]], partition.right[bins[-1]]])
    return Finding(
        verdict.statistic, verdict.pvalue, len(partition), deriv, verdict.scores[i] > 0, where, []
    )


def null_regressors(axis: Axis, x: XSummary, form: Form) -> Callable[[Array], Array]:
    """Return the null's regressors but for the constant, as a function of x."""
    if not callable(form):
        return partial(_powers, x.mean, x.sd or 1, form)
    function = Regressors(form, axis, "null")
    function.check(x.low, x.high)
    return function


def regressors_by_bin(axis: Axis, form: Form, fit: Fit) -> Array:
    """The null's regressors, as means by bin."""
    sample = fit.sample
    basis = parametric(fit.curve.basis.partition, sample.x, null_regressors(axis, sample.x, form))
    sums = sample.rows.reduce(partial(_local_sums, basis))
    means = sums / sums[:, :1]
    return means / np.abs(means).max(axis=0).clip(1)


def check_distances(axis: Axis, null: Null) -> None:
    if axis.kind == "category" and (null.form or null.deriv == 2 or callable(null.against)):
        raise EstimationError("This test needs distances along x, which holds categories.")


def against_at(axis: Axis, x: XSummary, null: Null) -> Callable[[Array], Array]:
    """Return `against` as a function of x on the scale of estimation, in the units of y."""
    against = null.against
    if callable(against):
        against = Regressors(against, axis, "against")
        against.check(x.low, x.high, single=True)
    return partial(_at_each_x, against)


def _at_each_x(against: float | Function, x: Array) -> Array:
    return np.asarray(against(x))[0] if callable(against) else np.full(x.shape, float(against))


def bound_of(setup: Setup, null: Null, link: Link | None) -> Callable[[Array], Array]:
    """Return the same with y on the scale of estimation too."""
    summary, against = setup.group.summary, against_at(setup.study.axis, setup.sample.x, null)
    return partial(_bound, against, link, summary.centre[-1], summary.scale[-1])


def _check_testable(fit: Fit) -> None:
    reason = too_few(fit)
    if within_few_clusters(fit).any():
        reason = reason or "some values of x lie within too few clusters (under 3)"
    if reason:
        raise EstimationError(f"The test cannot be computed: {reason}.")


def _powers(centre: float, scale: float, degree: int, x: Array) -> Array:
    return ((x - centre) / scale) ** np.arange(1, degree + 1)[:, None]


def _local_sums(basis: Basis, block: Block) -> Array:
    binned = basis.binned(block)
    return totals(block.weigh(binned.local), binned.bounds)


def means_by_bin(fit: Fit, function: Callable[[Array], Array]) -> Array:
    partition = fit.curve.basis.partition
    return fit.sample.rows.reduce(partial(_totals, partition, function)) / fit.sums.local[:, 0, 0]


def _totals(partition: Partition, function: Callable[[Array], Array], block: Block) -> Array:
    return totals(block.weigh(function(block.x)), partition.bounds(block.x))


def _less(function: Callable[[Array], Array], block: Block) -> Block:
    return block.with_outcome(block.z[-1] - function(block.x))


def _bound(
    against: Callable[[Array], Array], link: Link | None, centre: float, scale: float, x: Array
) -> Array:
    means = against(x)
    if link and not ((means > 0) & (means < link.greatest_y)).all():
        raise EstimationError("With a `family`, `against` must lie strictly inside the range of y.")
    return link.index(means) if link else (means - centre) / scale


def _less_fitted(curve: Curve, block: Block) -> Block:
    fitted = curve.basis.design(block.x, curve.basis.partition.locate(block.x)) @ curve.coef
    return block.with_outcome(block.z[-1] - fitted)
