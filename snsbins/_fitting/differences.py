"""Fit the gap between two groups' curves.

The points at which a gap is read stand as the rows of a small study of their own, so that the usual
bins, splines and tables serve for it.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from .._engine.progress import stage
from .._extensions.contrasts import differences
from .._extensions.contrasts.differences import projected
from .._extensions.contrasts.gaps import (
    Gap,
    shared_points,
)
from .._extensions.finite_sample.approximations import simultaneous
from .._extensions.finite_sample.smooth_band import SmoothBand
from .._options.keywords import MAX_BINS, Null, Options
from .._reading.axis import encode_edges
from .._reading.study import group_of
from .._reading.table import Table
from .._typing import Array
from ..estimation.inference import Band, UniformBand
from ..estimation.partition import (
    EMPTY,
    Partition,
    as_points,
    keeping_edges,
    merge_small_bins,
)
from ..estimation.sample import EstimationError
from . import shape_tests
from .bins import Reason, as_asked, few_values
from .comparison import (
    Compared,
    check_method,
    fits_to_compare,
    gap_of,
    of_the_curve_itself,
    prepared,
    side_by_side,
)
from .diagnostics import check_reliability
from .fitted_curve import Estimate
from .limits import inference_on
from .ranges import Contrasted
from .setup import Setup
from .shape_tests import Finding
from .splines import Dots, Splines, like_periods
from .splitting import MIN_PART_ROWS, split_wide_bins

MIN_POINTS, POINTS_PER_BIN = 1024, 16  # of equal weight, and for each of the groups' bins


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
        check_method(null)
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


def fit_difference(
    groups: list[Estimate], asked: Options, ratio: bool
) -> tuple[Difference, list[str]]:
    """`asked` has the difference's `bins`, `ci`, `level` and any `min_count` of its own."""
    stage("estimating the difference")
    discrete = any(few_values(e.partition) or e.options.bins == "unique" for e in groups)
    discrete |= asked.bins == "unique" and all(like_periods(e.group.sample) for e in groups)
    study = groups[0].study
    own = side_by_side(study.each(lambda estimate: fits_to_compare(estimate, discrete), groups))
    pair = study.each(lambda side: _side(side[0], side[1], ratio), list(zip(groups, own)))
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


def _side(estimate: Estimate, fits: Splines, ratio: bool) -> Compared:
    compared = prepared(estimate, not ratio, fits)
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
