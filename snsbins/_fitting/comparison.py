"""Prepare curves to be set against each other, and test whether they are equal."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .._engine.progress import stage
from .._engine.threads import one_blas_thread
from .._extensions.contrasts.differences import without_height
from .._extensions.contrasts.gaps import (
    Gap,
    OneCurve,
    gap_variance,
    level_influence,
    nested_blocks,
    quantiles_of_x,
    shared_points,
    single_points,
)
from .._options.keywords import Null, choice
from .._typing import Alternative, Array
from ..estimation.hypotheses import GroupCurve
from ..estimation.partition import (
    by_value,
)
from ..estimation.sample import EstimationError
from .bins import ChosenBins
from .diagnostics import few_rows_note
from .estimate import refitted
from .fitted_curve import Estimate, effects_apart
from .joint import in_one_regression
from .limits import fits_for_band
from .ranges import Contrasted
from .setup import Setup
from .shape_tests import Finding, require_joint
from .splines import Splines, too_few

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}


@dataclass(frozen=True)
class Compared:
    """A curve, fitted again as for its band, with all that a difference from it needs."""

    estimate: Estimate
    fits: Splines
    side: GroupCurve
    notes: list[str]

    @property
    def rows_per_unit(self) -> float:
        return self.fits.uncertainty.size.rows_per_unit

    @cached_property
    def quantiles(self) -> tuple[Array, Array]:
        return quantiles_of_x(self.fits.setup.sample, len(self.fits.partition))


@one_blas_thread()
def compare(
    estimates: dict[Any, Estimate], alternative: Alternative
) -> tuple[dict[tuple, Finding | None], list[str]]:
    """Return what is found for each pair of levels, and notes."""
    sign = NULL_SIGNS[choice("alternative", alternative, tuple(NULL_SIGNS))]
    if len(estimates) < 2:
        raise ValueError("`compare` needs at least two levels of `hue`.")
    stage("comparing the curves")
    first, ready, notes = next(iter(estimates.values())), {}, []
    check_comparable(first, "`compare`")
    ours, bins = first.options.small_sample, {}
    for level, each in estimates.items():
        try:
            bins[level] = (
                fits_to_compare(each, _merged_for_privacy(each))
                if ours
                else fits_behind_band(each, each.setup)
            )
        except EstimationError as error:
            notes.append(f"Could not compare {level!r}: {error}.")
    for level, fits in zip(bins, side_by_side(list(bins.values()))):
        try:
            ready[level] = prepared(estimates[level], ours, fits)
            notes += ready[level].notes
        except EstimationError as error:
            notes.append(f"Could not compare {level!r}: {error}.")
    findings: dict[tuple, Finding | None] = dict.fromkeys(combinations(estimates, 2))
    for a, b in combinations(ready, 2):
        try:
            findings[a, b] = _test([ready[a], ready[b]], sign)
        except EstimationError as error:
            notes.append(f"Could not compare {a!r} with {b!r}: {error}.")
    return findings, notes


def check_comparable(estimate: Estimate, method: str) -> None:
    require_joint(estimate)
    if estimate.link and estimate.options.deriv:
        raise ValueError(f"{method} cannot be combined with both `family` and `deriv`.")


def prepared(estimate: Estimate, in_units: bool = True, fits: Splines | None = None) -> Compared:
    """The paper compares a family's linear predictor, unless it is to be `in_units` of y."""
    options, summary = estimate.options, estimate.group.summary
    fits = fits or fits_behind_band(estimate, estimate.setup)
    model = fits.for_inference()
    if reason := too_few(model.fit):
        raise EstimationError(reason)
    (inference, size), origin = fits.uncertainty, 0 if options.deriv else summary.centre[-1]
    # Each average over the rows has a link of its own, so their indices cannot be compared.
    link = model.curve.link if in_units or options.at == "average" else None
    by_cluster = model.influence(options.vce)
    removed = model.pseudo.removed if model.pseudo else None
    side = GroupCurve(
        inference, options.deriv, by_cluster, summary.scale[-1], origin, link, removed
    )
    approximate = options.small_sample and size.in_few_rows
    return Compared(
        estimate, fits, side, [few_rows_note(estimate.setup, "tests")] if approximate else []
    )


def fits_behind_band(estimate: Estimate, setup: Setup) -> Splines:
    if estimate.band:
        return Splines(setup, estimate.band.partition)
    fits = Splines(setup.for_choosing_bins(), estimate.partition)
    dots = estimate.dots.curve(fits.x, fits.bins)
    own, _ = fits_for_band(ChosenBins(fits, estimate.reason, []), dots)
    return Splines(setup, own.partition, own.sums) if setup.joint else own


def side_by_side(fits: list[Splines]) -> list[Splines]:
    """Return the groups' fits, as parts of one regression if they share their controls."""
    setups = in_one_regression([each.setup for each in fits], [each.partition for each in fits])
    return [
        Splines(setup, each.partition, each.sums) if setup.joint else each
        for setup, each in zip(setups, fits)
    ]


def gap_of(pair: list[Compared]) -> Gap:
    estimates, fits = [each.estimate for each in pair], [e.fits.for_inference().fit for e in pair]
    sides, own_levels, apart = [e.side for e in pair], (0.0, np.inf), effects_apart(estimates)
    if estimates[0].setup.joint and not apart:  # both heights have the same noise
        sides = list(map(without_height, sides))
    if apart and not estimates[0].options.deriv:
        a, b = ([c * e.side.unit for c in level_influence(f, apart)] for e, f in zip(pair, fits))
        own_levels = gap_variance(a, b)
    return Gap.of(sides, own_levels, most_df(estimates[0]))


def most_df(estimate: Estimate) -> float:
    clusters = estimate.group.sample.layout.clusters if estimate.options.small_sample else ()
    return min(clusters, default=np.inf) - 1


def contrasted_curve(compared: Compared) -> Contrasted:
    estimate, partition = compared.estimate, compared.fits.partition
    return Contrasted(
        OneCurve(compared.side, most_df(estimate)),
        estimate.study.axis,
        estimate.group.sample.x,
        estimate.simulation,
        partition,
        [(estimate.group, partition)],
        compared.rows_per_unit,
    )


def of_the_curve_itself(estimate: Estimate) -> Estimate:
    """Return the estimate without `deriv`. Tests are about the curve, whatever is drawn."""
    if not estimate.options.deriv:
        return estimate
    return refitted(estimate, deriv=0, degree=0, smooth=0, line=None, overlay=None, ci=None)[0]


def curve_within(estimate: Estimate, null: Null) -> Finding:
    """A family's shape is that of its linear predictor, and its level is in the units of y."""
    require_joint(estimate)
    check_method(null)
    estimate = of_the_curve_itself(estimate)
    if null.deriv:
        setup = replace(estimate.setup, model=estimate.setup.model.at_one_point())
        estimate = replace(estimate, setup=setup.with_options(at="mean"))
    return contrasted_curve(prepared(estimate, in_units=not null.deriv)).test(null)


def _test(pair: list[Compared], sign: int) -> Finding:
    first, gap = pair[0].estimate, gap_of(pair)
    if (options := first.options).small_sample:
        points, weights = shared_points(gap.sides, [each.quantiles for each in pair])
        blocks = nested_blocks(points, weights, max(each.rows_per_unit for each in pair))
    else:
        blocks = single_points(*gap.sides)
    verdict = gap.test(blocks, sign, first.simulation)
    top = np.nanargmax(np.abs(verdict.scores) if sign == 0 else -sign * verdict.scores)
    where, upward = blocks.x[blocks.weights[top].indices[[0, -1]]], verdict.scores[top] > 0
    return Finding(
        verdict.statistic, verdict.pvalue, len(verdict.scores), options.deriv, upward, where, []
    )


def check_method(null: Null) -> None:
    if null.method != "contrasts":
        raise EstimationError(
            'A difference, or a range of x, is tested by method="contrasts" alone, without `lp`.'
        )


def _merged_for_privacy(estimate: Estimate) -> bool:
    return bool(estimate.options.min_count) and estimate.partition.discrete


def fits_to_compare(estimate: Estimate, discrete: bool, fewest: int = 0) -> Splines:
    """Return a fit that can be set against another group's at the same x.

    Values that are merged for the dots are taken apart, down to the `fewest` rows. Step functions
    on different edges differ even where the curves do not, so the fit is bias-corrected.
    """
    setup, x = estimate.setup, estimate.setup.sample.x
    if discrete and x.values is not None and not setup.options.deriv:
        return Splines(setup, by_value(setup.sample.rows, x, setup.cutoffs, fewest))
    if not setup.options.bias_correct:
        estimate, _ = refitted(estimate, bias_correct=True, ci=None)
    return fits_behind_band(estimate, estimate.setup)
