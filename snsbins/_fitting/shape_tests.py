"""Fit what a test of shape needs, and find where the null fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._engine.blas import one_blas_thread
from .._engine.progress import stage
from .._engine.rows import Block
from .._engine.sums import totals
from .._options.nulls import Null
from .._reading.axis import Regressors
from .._typing import Array, Form, Function
from ..estimation import contrasts
from ..estimation.basis import Basis, parametric, spline
from ..estimation.contrasts import Means
from ..estimation.hypotheses import shape_test
from ..estimation.inference import infer, within_few_clusters
from ..estimation.information import Information, information_sums, movers, spanning_clusters
from ..estimation.links import Link
from ..estimation.models import solve, spelled_out
from ..estimation.partition import Partition, by_count, by_value
from ..estimation.regression import MEANS, Curve, Fit, Held, bin_means, regress
from ..estimation.sample import EstimationError, Sample
from .binning import FEW_VALUES, choose_bins, encode_cutoffs, few_values, target_of, working_sample
from .estimate import Estimate
from .limits import few_rows_note
from .settling import MOVERS_A_BIN
from .splines import fit_form, too_few

BINS, MIN_BINS, ROWS_A_BIN = 32, 4, 20
MIN_UNITS_PER_BIN = 20
PLAIN = 6  # a score that is beyond doubt


@dataclass(frozen=True)
class Finding:
    statistic: float
    pvalue: float
    n_bins: int
    deriv: int  # what departs from the null: the level, the slope or the bend
    upward: bool
    where: Array  # the range of x in which it does, or one x


def require_joint(estimate: Estimate) -> None:
    if estimate.options.adjust != "joint":
        raise ValueError('adjust="residualize" has no valid inference. Test with adjust="joint".')


@dataclass(frozen=True)
class Tester:
    """Tests of one curve, which share their fits."""

    estimate: Estimate
    notes: list[str]
    known: dict[bool, tuple[Fit, Means]] = field(default_factory=dict)

    @one_blas_thread()
    def __call__(self, null: Null) -> Finding:
        require_joint(self.estimate)
        stage("testing")
        if self.estimate.study.axis.kind == "category" and (
            null.form or null.deriv == 2 or callable(null.against)
        ):
            raise EstimationError("This test needs distances along x, which holds categories.")
        # Only the level depends on where the controls are held.
        at = MEANS if null.deriv else self.estimate.at
        test = self._by_contrasts if null.method == "contrasts" else self._by_derivative
        return test(null, at)

    @cached_property
    def _working(self) -> Sample:
        estimate = self.estimate
        return working_sample(estimate.group, encode_cutoffs(estimate.study.axis, estimate.options))

    def _bound(self, null: Null, link: Link | None) -> Callable[[Array], Array]:
        """`against` as a function of x, on the scale of estimation."""
        against, estimate = null.against, self.estimate
        if callable(against):
            against = Regressors(against, estimate.study.axis, "against")
            against.check(estimate.group.sample.x.low, estimate.group.sample.x.high, single=True)
        summary = estimate.group.summary
        return partial(_bound, against, link, summary.centre[-1], summary.scale[-1])

    def _by_contrasts(self, null: Null, at: Held) -> Finding:
        options, key = self.estimate.options, at is MEANS
        if key not in self.known:
            fit = _testable(self._lines(at, self._count))
            self.known[key] = fit, Means.of(fit, options.vce, options.small_sample)
        fit, means = self.known[key]
        if not null.deriv:
            bound = _means_by_bin(fit, self._bound(null, fit.curve.link))
            estimates = replace(means.estimates, value=means.estimates.value - bound)
            means = replace(means, estimates=estimates)
        deriv, regressors = null.deriv, None
        if null.form is not None:
            regressors = self._regressors(null.form, fit)
            degree = contrasts.polynomial_degree(means, regressors)
            deriv, regressors = (0, regressors) if degree is None else (degree + 1, None)
        if regressors is not None:
            family = contrasts.departures(means, regressors, means.stretches())
        else:
            family = (contrasts.levels, contrasts.rises, contrasts.bends)[deriv](means)
        if deriv == 1 and null.sign == 0:  # a block against all the rest finds a bump
            every = np.arange(len(means.x))
            family += contrasts.departures(means, np.ones((len(every), 1)), [every])
        found, family = contrasts.contrast_test(means, family, null.sign, self.estimate.simulation)

        # Of the contrasts that are plain, or about as strong as any, the narrowest says where.
        strength = np.abs(found.scores) if null.sign == 0 else -null.sign * found.scores
        strong = np.flatnonzero(strength >= min(strength.max() - 0.15 * abs(strength.max()), PLAIN))
        i = min(strong, key=lambda i: (-family[i].deriv, len(family[i].bins), -strength[i]))
        (_, bins, deriv), partition = family[i], means.partition
        where = np.array([partition.left[bins[0]], partition.right[bins[-1]]])
        return Finding(
            found.statistic, found.pvalue, len(partition), deriv, found.scores[i] > 0, where
        )

    @cached_property
    def _count(self) -> int | None:
        """As many bins as keep each one's mean near normal; None if the rows are the limit."""
        fit = self._lines(MEANS, None, self._working)
        information = Information.of(
            fit, *fit.over_rows(partial(information_sums, fit.sample.layout))
        )
        if not self.estimate.options.small_sample:
            return None
        if information.in_few_rows:
            self.notes.append(
                few_rows_note(self.estimate.study.names, self.estimate.options, "tests")
            )
        count = max(int(information.units / MIN_UNITS_PER_BIN), MIN_BINS)
        return count if count < len(fit.curve.basis.partition) else None

    def _lines(self, at: Held, affordable: int | None, sample: Sample | None = None) -> Fit:
        """A line in each of about `BINS` bins, or of fewer if the controls leave those open."""
        sample = sample or self.estimate.group.sample
        cutoffs, x = encode_cutoffs(self.estimate.study.axis, self.estimate.options), sample.x
        most = affordable or int(np.clip(x.n // ROWS_A_BIN, MIN_BINS, BINS))
        if few := movers(self.estimate.group.sample, self.estimate.partition):
            most = min(most, max(few.count // MOVERS_A_BIN, MIN_BINS))
        values = np.inf if x.values is None else len(x.values)
        by_values = values <= (most if affordable else max(most, min(FEW_VALUES, x.n / 3)))
        for count in dict.fromkeys(int(most * 0.8**step) for step in range(12)):
            if count == most and by_values:
                partition = by_value(sample.rows, x, cutoffs, pool=True)
            else:
                partition = by_count(sample.rows, x, count, False, cutoffs)
            basis = spline(spanning_clusters(sample, partition, cutoffs), 1, 0)
            fit = solve(sample, basis, at)
            if fit.curve.known(*bin_means(basis, fit.sums)).all():
                return fit
        raise EstimationError("The test cannot be computed: the bins' means are not identified.")

    def _regressors(self, form: Form, fit: Fit) -> Array:
        """The null's regressors, as means by bin."""
        sample, axis = fit.sample, self.estimate.study.axis
        function: Callable[[Array], Array]
        if callable(form):
            function = Regressors(form, axis, "null")
            function.check(sample.x.low, sample.x.high)
        else:
            function = partial(_powers, sample.x.mean, sample.x.sd or 1, form)
        basis = parametric(fit.curve.basis.partition, sample.x, function)
        sums = sample.rows.reduce(partial(_local_sums, basis))
        means = sums / sums[:, :1]
        return means / np.abs(means).max(axis=0).clip(1)

    def _by_derivative(self, null: Null, at: Held) -> Finding:
        estimate, v, sample = self.estimate, null.deriv, self._working
        study, group, options = estimate.study, estimate.group, estimate.options
        if not v:
            sample = sample.changed(partial(_less, self._bound(null, estimate.link)))
            at = spelled_out(group.sample, at)
        partition = estimate.partition
        if options.automatic and not few_values(partition):
            target = replace(target_of(study.axis, options), degree=v, smooth=v, deriv=v)
            partition = choose_bins(
                group, study.axis, options.bins, target, self.notes, options.min_count
            )
            partition = spanning_clusters(sample, partition, np.array(target.cutoffs))
        expected: Curve | float = 0.0
        if null.form is not None:
            expected = fit_form(
                study, replace(group, sample=sample), options, null.form, "null", MEANS
            ).curve
            if callable(null.form):  # a spline cannot follow it exactly, so it is taken out of y
                sample, expected = sample.changed(partial(_less_fitted, expected)), 0.0
        fit = _testable(regress(sample, spline(partition, v + 1, v + 1), at=at))
        inference = infer(fit, options.vce, options.small_sample)
        found, x = shape_test(inference, v, expected, null.sign, estimate.simulation, null.lp)
        i = np.nanargmax(np.abs(found.scores) if null.sign == 0 else -null.sign * found.scores)
        return Finding(
            found.statistic, found.pvalue, len(partition), v, found.scores[i] > 0, x[[i]]
        )


def _testable(fit: Fit) -> Fit:
    reason = too_few(fit)
    if within_few_clusters(fit).any():
        reason = reason or "some values of x lie within too few clusters (under 3)"
    if reason:
        raise EstimationError(f"The test cannot be computed: {reason}.")
    return fit


def _powers(centre: float, scale: float, degree: int, x: Array) -> Array:
    return ((x - centre) / scale) ** np.arange(1, degree + 1)[:, None]


def _local_sums(basis: Basis, block: Block) -> Array:
    binned = basis.binned(block)
    return totals(block.weigh(binned.local), binned.bounds)


def _means_by_bin(fit: Fit, function: Callable[[Array], Array]) -> Array:
    partition = fit.curve.basis.partition
    return fit.sample.rows.reduce(partial(_totals, partition, function)) / fit.sums.local[:, 0, 0]


def _totals(partition: Partition, function: Callable[[Array], Array], block: Block) -> Array:
    return totals(block.weigh(function(block.x)), partition.bounds(block.x))


def _less(function: Callable[[Array], Array], block: Block) -> Block:
    return block.with_outcome(block.z[-1] - function(block.x))


def _bound(
    against: float | Function, link: Link | None, centre: float, scale: float, x: Array
) -> Array:
    means = np.asarray(against(x))[0] if callable(against) else np.array([against], float)
    if link and not ((means > 0) & (means < link.top)).all():
        raise EstimationError("With a `family`, `against` must lie strictly inside the range of y.")
    return np.broadcast_to(link.index(means) if link else (means - centre) / scale, x.shape)


def _less_fitted(curve: Curve, block: Block) -> Block:
    fitted = curve.basis.design(block.x, curve.basis.partition.locate(block.x)) @ curve.coef
    return block.with_outcome(block.z[-1] - fitted)
