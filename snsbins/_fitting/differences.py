"""Test or fit the gap between two groups' curves, and a curve less its value at a reference.

The points at which a gap is read stand as the rows of a small study of their own, so that the usual
bins, splines and tables serve for it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from math import ceil
from typing import Any, TypeAlias

import numpy as np

from .._engine.progress import stage
from .._engine.threads import one_blas_thread
from .._extensions.contrasts import differences
from .._extensions.contrasts.differences import RelativeBand, projected, without_height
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
from .._extensions.finite_sample.approximations import simultaneous
from .._extensions.finite_sample.smooth_band import SmoothBand
from .._options.keywords import MAX_BINS, Null, Options, choice
from .._reading.axis import encode_edges
from .._reading.study import group_of
from .._reading.table import Table
from .._typing import Alternative, Array
from ..estimation.hypotheses import GroupCurve, influence
from ..estimation.inference import Band, Grid, Limits, UniformBand
from ..estimation.partition import (
    EMPTY,
    MIN_ROWS_FOR_A_MEAN,
    Partition,
    as_points,
    by_value,
    keeping_edges,
    merge_small_bins,
)
from ..estimation.regression import MEANS
from ..estimation.sample import EstimationError
from . import shape_tests
from .band_bins import band_fits, band_on
from .bins import Reason, as_asked, few_values
from .contradictions import refined_band_fits
from .diagnostics import check_reliability, few_rows_note
from .estimate import refitted
from .fitted_curve import Estimate, effects_apart
from .limits import inference_on
from .ranges import Contrasted
from .setup import Setup
from .shape_tests import Finding, Tester, require_joint
from .splines import Dots, Splines, like_periods, too_few
from .splitting import MIN_PART_ROWS, split_wide_bins

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}
MANY_ROWS_PER_VALUE = 100
MIN_POINTS, POINTS_PER_BIN = 1024, 16  # of equal weight, and for each of the groups' bins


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
    for level, estimate in estimates.items():
        try:
            ours = first.options.small_sample
            fits = _fits_to_compare(estimate, _merged_for_privacy(estimate)) if ours else None
            ready[level] = prepared(estimate, ours, fits)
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
    by_cluster = influence(model.fit, options.vce)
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
    fits = Splines(setup, estimate.partition)
    dots = estimate.dots.curve(fits.x, fits.bins)
    return refined_band_fits(band_fits(fits, estimate.reason), fits, dots)[0]


def gap_of(pair: list[Compared]) -> Gap:
    estimates, fits = [each.estimate for each in pair], [e.fits.for_inference().fit for e in pair]
    options, own_levels = estimates[0].options, (0.0, np.inf)
    if not options.deriv and (apart := effects_apart(estimates)):
        a, b = ([c * e.side.unit for c in level_influence(f, apart)] for e, f in zip(pair, fits))
        own_levels = gap_variance(a, b)
    return Gap.of([each.side for each in pair], own_levels, _most_df(estimates[0]))


def _most_df(estimate: Estimate) -> float:
    clusters = estimate.group.sample.layout.clusters if estimate.options.small_sample else ()
    return min(clusters, default=np.inf) - 1


def contrasted_curve(estimate: Estimate, in_units: bool = True) -> Contrasted:
    """Return a curve as it was fitted; or a family's linear predictor, if not `in_units`."""
    compared = prepared(estimate, in_units)
    partition, linear = compared.fits.partition, OneCurve(compared.side, _most_df(estimate))
    groups = [(estimate.group, partition)]
    return Contrasted(linear, estimate, partition, groups, compared.rows_per_unit)


def of_the_curve_itself(estimate: Estimate) -> Estimate:
    """Return the estimate without `deriv`. Tests are about the curve, whatever is drawn."""
    if not estimate.options.deriv:
        return estimate
    return refitted(estimate, deriv=0, degree=0, smooth=0, line=None, overlay=None, ci=None)[0]


def curve_within(estimate: Estimate, null: Null) -> Finding:
    """A family's shape is that of its linear predictor, and its level is in the units of y."""
    require_joint(estimate)
    _check_method(null)
    estimate = of_the_curve_itself(estimate)
    if null.deriv:
        setup = replace(estimate.setup, model=estimate.setup.model.at_one_point())
        estimate = replace(estimate, setup=setup.with_options(at="mean"))
    return contrasted_curve(estimate, in_units=not null.deriv).test(null)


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


@dataclass(frozen=True)
class Difference:
    """One group's curve less another's."""

    groups: list[Estimate]
    estimate: Estimate  # whose rows are the gap's points, with y in the user's units
    gap: Gap
    band: Band  # whether or not it was asked for
    count: int  # the automatic one
    imse_constants: tuple[float, float]
    units: float  # of information, as in `EffectiveSize`
    contrasted: Contrasted
    asked: Options
    ratio: bool  # whether it is on the link scale, to be drawn as a ratio

    def test(self, null: Null) -> Finding:
        _check_method(null)
        if self.groups[0].options.deriv:
            return self.of_the_curves.test(null)
        if null.within:
            return self.contrasted.test(null)
        setup, fits = self.estimate.setup, self._steps
        shape_tests.check_distances(setup.study.axis, null)
        fit = fits((0, 0)).fit
        means = differences.gap_bin_means(self.gap, fit)
        if not null.deriv:
            means = means.less(
                shape_tests.means_by_bin(fit, shape_tests.bound_of(setup, null, None))
            )
        regressors = (
            None if null.form is None else shape_tests.regressors_by_bin(setup, null.form, fit)
        )
        contrasts = shape_tests.contrasts_for(null, means, regressors)
        return shape_tests.finding_of(means, contrasts, null, self.estimate.simulation)

    @cached_property
    def of_the_curves(self) -> Difference:
        """Return the difference of the curves themselves, where this is of their derivatives."""
        return fit_difference(list(map(of_the_curve_itself, self.groups)), self.asked, self.ratio)[
            0
        ]

    @cached_property
    def _steps(self) -> Splines:
        """Return the bins for tests: as many as keep each one's mean near normal."""
        setup, partition = self.estimate.setup, self.band.partition
        count = max(int(self.units / shape_tests.MIN_UNITS_PER_BIN), shape_tests.MIN_BINS)
        count = min(count + 2 * len(setup.cutoffs), shape_tests.MAX_BINS, len(partition))
        return Splines(setup, partition if few_values(partition) else _bins(setup, count))


@dataclass(frozen=True)
class Relative:
    """A curve, or a difference, less its own value at a reference."""

    of: Estimate | Difference
    estimate: Estimate  # the curve's own, for its dots and bins
    band: RelativeBand
    contrasted: Contrasted
    ratio: bool

    @property
    def dots(self) -> tuple[Array, Grid]:
        """Return which dots have limits, and where they lie in the band's bins."""
        x = self.estimate.x
        known = np.flatnonzero(self.band.side.has_limits(x) & (x != self.band.reference.x))
        return known, Grid(
            x[known], self.band.partition.locate(x[known]), np.zeros(len(known), int)
        )

    def merged_dots(self, critical: float) -> tuple[Array, Limits]:
        """Return which dots stand for several values of a discrete x, and their bins' means."""
        partition, bins = self.estimate.partition, self.estimate.bins
        if partition.discrete or not self.band.partition.discrete:
            return bins[:0], Limits(*np.empty((4, 0)))
        cells = self.contrasted.cells(None)
        cells = cells.where(~partition.points[partition.locate(cells.x)])
        merged, blocks = np.unique(partition.locate(cells.x), return_inverse=True)
        return bins.searchsorted(merged), self.contrasted.means(cells, blocks)[0].limits(critical)

    def test(self, null: Null) -> Finding:
        if null.deriv:  # the shape is the curve's own
            return tester_of(self.of)(null)
        _check_method(null)
        return self.contrasted.test(null)


Source: TypeAlias = Estimate | Difference | Relative  # what lies behind a record, with the rows


def groups_of(source: Source) -> list[Estimate]:
    """Return the one or two estimates from real rows."""
    source = source.of if isinstance(source, Relative) else source
    return source.groups if isinstance(source, Difference) else [source]


def contrasted_of(source: Source) -> Contrasted:
    return contrasted_curve(source) if isinstance(source, Estimate) else source.contrasted


def tester_of(source: Source) -> Callable[[Null], Finding]:
    """Return what tests the curve. Tests by the same one share their fits."""
    if not isinstance(source, Estimate):
        return source.test
    whole = Tester(source)
    return lambda null: curve_within(source, null) if null.within else whole.test(null)


def with_own_intervals(source: Estimate | Difference) -> Estimate:
    """Return the estimate with the intervals of ci="pointwise", if it has any limits."""
    estimate = source.estimate if isinstance(source, Difference) else source
    if estimate.intervals or not estimate.band:
        return estimate
    fits = Splines(estimate.setup, estimate.partition, estimate.sums)
    if isinstance(source, Difference):
        return replace(estimate, intervals=projected(source.gap, fits((1, 1)).fit))
    try:
        return replace(estimate, intervals=inference_on(fits, "intervals")[0])
    except EstimationError:
        return estimate


def _check_method(null: Null) -> None:
    if null.method != "contrasts":
        raise EstimationError(
            'A difference, or a range of x, is tested by method="contrasts" alone, without `lp`.'
        )


def fit_difference(
    groups: list[Estimate], asked: Options, ratio: bool
) -> tuple[Difference, list[str]]:
    """`asked` has the difference's `bins`, `ci`, `level` and any `min_count` of its own."""
    stage("estimating the difference")
    discrete = any(few_values(e.partition) or e.options.bins == "unique" for e in groups)
    discrete |= asked.bins == "unique" and all(like_periods(e.group.sample) for e in groups)
    pair = groups[0].study.each(lambda estimate: _side(estimate, discrete, ratio), groups)
    gap = gap_of(pair)
    x, weights = shared_points(gap.sides, [each.quantiles for each in pair])
    if asked.edges:
        low, high = encode_edges(groups[0].study.axis, asked.edges)[[0, -1]]
        if not (inside := (low <= x) & (x <= high)).any():
            raise EstimationError("the curves have no values of x in common within `bins`")
        x, weights = x[inside], weights[inside]
    rows, counts = weights.sum(), [len(each.fits.partition) for each in pair]
    discrete = discrete or all(each.fits.partition.discrete for each in pair)
    points = None if discrete else max(MIN_POINTS, POINTS_PER_BIN * max(counts))
    setup = _study_of_points(groups, gap, x, weights, points, asked)

    if discrete:
        count, constants, fine = len(x), (np.nan, np.nan), _bins(setup, "unique")
    else:
        # A polynomial of a higher degree needs few bins, and says nothing of what steps need.
        most = MAX_BINS if groups[0].options.degree else min(counts)
        count = min(differences.pilot_count(rows), most)
        pilot = Splines(setup, _bins(setup, count))((1, 1)).fit
        bias, variance = constants = differences.imse_constants(gap, pilot)
        best = ceil((2 * bias / variance) ** (1 / 3)) if variance > 0 else most
        count = min(max(best, count), most, setup.sample.x.n // POINTS_PER_BIN)
        fine = _bins(setup, count)
    min_count = max(asked.min_count, groups[0].options.min_count)
    automatic = fine = _with_enough_rows(setup, fine, groups, min_count)
    if not discrete:
        fewest = ceil(MIN_PART_ROWS * setup.sample.x.n / rows)
        fine = _with_enough_rows(setup, split_wide_bins(setup, fine, fewest), groups, min_count)
    reason: Reason = "gap" if asked.automatic else "given"
    partition = automatic
    if not asked.automatic:
        partition = _with_enough_rows(setup, _bins(setup, asked.bins), groups, min_count)

    fits, behind_band = Splines(setup, partition), Splines(setup, fine)((1, 1)).fit
    inference = projected(gap, behind_band)
    band: Band = UniformBand(inference, 0)
    if not fine.discrete:
        band = SmoothBand.of(behind_band, inference, 0, fits.x)
    steps, banded = fits((0, 0)), asked.ci not in (None, "pointwise")
    estimate = Estimate(
        setup=setup,
        levels={},
        reason=reason,
        dots=Dots(steps.curve, steps.fit.residual_function()),
        x=fits.x,
        y=steps.curve(fits.x, fits.bins),
        bins=fits.bins,
        weights=fits.weights,
        bounds=np.zeros(len(partition)),
        line=steps.curve if setup.options.line_shape else None,
        intervals=projected(gap, fits((1, 1)).fit) if asked.ci in ("pointwise", "both") else None,
        band=band if banded else None,
        critical_value=band.critical_value(asked.level, groups[0].simulation) if banded else None,
    )
    units = rows / max(each.rows_per_unit for each in pair)
    notes = [note for each in pair for note in check_reliability(each.fits)] if asked.ci else []
    behind = [(each.estimate.group, each.fits.partition) for each in pair]
    contrasted = Contrasted(gap, estimate, fine, behind, 2 * rows / units)
    return Difference(
        groups, estimate, gap, band, count, constants, units, contrasted, asked, ratio
    ), notes


def _merged_for_privacy(estimate: Estimate) -> bool:
    return bool(estimate.options.min_count) and estimate.partition.discrete


def _fits_to_compare(estimate: Estimate, discrete: bool) -> Splines:
    """Return a fit that can be set against another group's at the same x.

    Values that are merged for the dots are taken apart. Step functions on different edges differ
    even where the curves do not, so the fit is bias-corrected.
    """
    setup, x = estimate.setup, estimate.setup.sample.x
    if discrete and x.values is not None and not setup.options.deriv:
        return Splines(setup, by_value(setup.sample.rows, x, setup.cutoffs))
    if not setup.options.bias_correct:
        estimate, _ = refitted(estimate, bias_correct=True, ci=None)
    return fits_behind_band(estimate, estimate.setup)


def _side(estimate: Estimate, discrete: bool, ratio: bool) -> Compared:
    compared = prepared(estimate, not ratio, _fits_to_compare(estimate, discrete))
    inference = simultaneous(compared.side.inference, compared.fits.uncertainty.size.heaviness)
    return replace(compared, side=replace(compared.side, inference=inference))


def _study_of_points(
    groups: list[Estimate], gap: Gap, x: Array, weights: Array, count: int | None, asked: Options
) -> Setup:
    """Return the gap as rows: `count` of equal weight, so that they are binned by it, or all."""
    study, options, w = groups[0].study, groups[0].options, None if count else weights
    if count:
        below = np.cumsum(weights)
        x = x[below.searchsorted((np.arange(count) + 0.5) / count * below[-1])]
    gaps = gap.values(x)
    names = replace(study.names, controls=(), effects=(), clusters=())
    table = Table(names, study.axis, x, [gaps], w, [], [], None, None, Counter(), {}, natural=True)
    group = group_of(table, (), None, 0)
    if count and any(each.group.sample.x.tied_values is None for each in groups):
        group = replace(group, sample=replace(group.sample, x=replace(group.sample.x, values=None)))
    line = options.line and ("connect" if options.line == "connect" or options.deriv else True)
    plain = Options(
        bins=asked.bins,
        line=line,
        ci=asked.ci,
        level=asked.level,
        small_sample=options.small_sample,
        cutoffs=options.cutoffs,
        logx=options.logx,
        n_sims=options.n_sims,
        seed=options.seed,
    )
    return Setup(replace(study, names=names, groups=[group]), group, plain)


def _bins(setup: Setup, bins: object) -> Partition:
    return as_asked(setup.with_options(bins=bins))[0]


def rows_below(estimate: Estimate, partition: Partition) -> Array:
    """Return how many of a group's rows lie below each edge of a gap's bins."""
    limits = np.hstack(
        [np.nextafter(partition.edges[0], -np.inf), partition.limits, partition.edges[-1]]
    )
    return estimate.group.sample.rows.distribution(EMPTY, limits).count(limits)


def _with_enough_rows(
    setup: Setup, partition: Partition, groups: list[Estimate], fewest: int
) -> Partition:
    """Merge the bins until each group has the `fewest` rows in each."""
    discrete = partition.discrete
    for estimate in groups if fewest else ():
        below = rows_below(estimate, partition)
        kept = merge_small_bins(below, below, fewest, partition.at_cutoff)
        if np.diff(below[[0, *(kept + 1), -1]]).min() < fewest:
            raise EstimationError("under `min_count` rows of a group lie where both have data")
        partition = keeping_edges(setup.sample.rows, setup.sample.x, partition, kept, setup.cutoffs)
    return as_points(setup.sample.rows, partition, setup.sample.x) if discrete else partition


def needs_a_dot_for_each_value(of: Estimate | Difference) -> bool:
    """Return whether automatic bins have merged what may be the periods of an event study."""
    groups = groups_of(of)
    asked, estimate = (of.asked, of.estimate) if isinstance(of, Difference) else (of.options, of)
    if not asked.automatic or groups[0].options.degree or estimate.partition.discrete:
        return False
    return all(like_periods(each.group.sample) for each in groups)


def fewest_rows_per_value(groups: list[Estimate]) -> int:
    """Beside values with hundreds of rows, the dots of those with a handful would be outliers."""
    typical = min(np.median(quantiles_of_x(each.group.sample, 0)[1]) for each in groups)
    return MIN_ROWS_FOR_A_MEAN if typical >= MANY_ROWS_PER_VALUE else 0


def refitted_by_value(estimate: Estimate) -> tuple[Estimate, list[str]]:
    setup, sample = estimate.setup, estimate.setup.sample
    fewest = max(fewest_rows_per_value([estimate]), estimate.options.min_count)
    edges = by_value(sample.rows, sample.x, setup.cutoffs, fewest).edges
    return refitted(estimate, edges, bins="unique", same_bins=False)


def fit_relative(
    of: Estimate | Difference, x0: float, ratio: bool
) -> tuple[Relative | None, list[str]]:
    """Return None if the curve has no confidence limits at the reference."""
    stage("estimating the differences")
    if isinstance(of, Difference):
        estimate, band, notes, contrasted = of.estimate, of.band, [], of.contrasted
        side = GroupCurve(band.inference, 0, [], 1.0, 0.0, None)
    else:
        # Only through a family's link does a difference depend on where the controls are held.
        estimate, setup = of, of.setup if of.link else replace(of.setup, at=MEANS)
        fits = fits_behind_band(of, setup)
        band, notes = band_on(fits, of.x), check_reliability(fits)
        compared, groups = prepared(of, not ratio, fits), [(of.group, fits.partition)]
        side = replace(compared.side, inference=band.inference)
        linear = OneCurve(side, _most_df(of))
        contrasted = Contrasted(linear, of, fits.partition, groups, compared.rows_per_unit)
    x = np.array([x0])
    if not side.has_limits(x).all():
        return None, []
    reference = Grid(x, band.partition.locate(x), np.zeros(1, int))
    relative = RelativeBand(band, without_height(side), reference, contrasted.linear.most_df)
    return Relative(
        of, estimate, relative, replace(contrasted, linear=relative, reference=x0), ratio
    ), notes
