"""Fit the gap between two groups' curves: appendix, equations 42 and 43."""

from __future__ import annotations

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
from ..estimation.inference import Band, Inference, UniformBand
from ..estimation.partition import EMPTY
from ..estimation.regression import Curve, Fit, bin_means
from ..estimation.sample import EstimationError
from . import shape_tests
from .bins import few_values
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
from .fitted_curve import DotPositions, Estimate
from .gap_grid import GapGrid
from .ranges import Contrasted
from .shape_tests import Finding
from .splines import MIN_ROWS_PER_PERIOD, Splines, like_periods
from .splitting import MIN_PART_ROWS, split_by_width

MIN_POINTS, POINTS_PER_BIN = 1024, 16  # of equal weight, and for each of the groups' bins


@dataclass(frozen=True)
class Difference:
    """One group's curve less another's, in the units of y or, for a `ratio`, of its link."""

    grid: GapGrid
    gap: Gap
    positions: DotPositions
    steps: Curve  # the dots' fit
    band: Band  # whether or not it was asked for
    count: int  # the automatic one
    imse_constants: tuple[float, float]
    units: float  # as in `EffectiveSize`
    contrasted: Contrasted
    asked: Options
    ratio: bool

    @property
    def groups(self) -> list[Estimate]:
        return self.grid.groups

    def on_the_dots_bins(self, degree: int) -> Inference:
        """Return the inference for the dots themselves or, with degree 1, corrected for bias."""
        return projected(self.gap, self.grid.projection(self.positions.partition, degree))

    def test(self, null: Null) -> Finding:
        check_method(null)
        if self.groups[0].options.deriv:
            return self.of_the_curves.test(null)
        if null.within:
            return self.contrasted.test(null)
        axis, fit = self.grid.axis, self._tested_steps
        shape_tests.check_distances(axis, null)
        means = differences.gap_bin_means(self.gap, fit)
        if not null.deriv:
            against = shape_tests.against_at(axis, fit.sample.x, null)
            means = means.less(shape_tests.means_by_bin(fit, against))
        regressors = (
            None if null.form is None else shape_tests.regressors_by_bin(axis, null.form, fit)
        )
        contrasts = shape_tests.contrasts_for(null, means, regressors)
        return shape_tests.finding_of(means, contrasts, null, self.contrasted.simulation)

    @cached_property
    def of_the_curves(self) -> Difference:
        """Return the difference of the curves themselves, where this is of their derivatives."""
        curves = list(map(of_the_curve_itself, self.groups))
        return fit_difference(curves, self.asked, self.ratio)[0]

    @cached_property
    def _tested_steps(self) -> Fit:
        """Return the gap on as many bins as keep each one's mean near normal."""
        partition = self.band.partition
        count = max(int(self.units / shape_tests.MIN_UNITS_PER_BIN), shape_tests.MIN_BINS)
        count = min(count + 2 * len(self.grid.cutoffs), shape_tests.MAX_BINS, len(partition))
        return self.grid.projection(
            partition if few_values(partition) else self.grid.bins(count), 0
        )


def fit_difference(
    groups: list[Estimate], asked: Options, ratio: bool
) -> tuple[Difference, list[str]]:
    """`asked` has the difference's `bins`, `ci`, `level` and any `min_count` of its own."""
    stage("estimating the difference")
    discrete = any(few_values(e.partition) or e.options.bins == "unique" for e in groups)
    discrete |= asked.bins == "unique" and all(like_periods(e.group.sample) for e in groups)
    study = groups[0].study
    own = side_by_side(study.each(lambda estimate: fits_to_compare(estimate, discrete), groups))
    if discrete and groups[0].setup.joint and not all(fits.has_dots for fits in own):
        # One matched pair at two values of its own leaves the curves' heights unidentified.
        own = side_by_side([fits_to_compare(each, True, MIN_ROWS_PER_PERIOD) for each in groups])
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
    grid = GapGrid.of(groups, gap, x, weights, points)

    size = grid.points.x.n
    if discrete:
        count, constants, fine = len(x), (np.nan, np.nan), grid.bins("unique")
    else:
        # A polynomial of a higher degree needs few bins, and says nothing of what steps need.
        most = MAX_BINS if groups[0].options.degree else min(counts)
        count = min(differences.pilot_count(rows), most)
        pilot = grid.projection(grid.bins(count), 1)
        bias, variance = constants = differences.imse_constants(gap, pilot)
        best = ceil((2 * bias / variance) ** (1 / 3)) if variance > 0 else most
        count = min(max(best, count), most, size // POINTS_PER_BIN)
        fine = grid.bins(count)
    min_count = max(asked.min_count, groups[0].options.min_count)
    partition = fine = grid.with_enough_rows(fine, min_count)
    if not discrete:
        fine = split_by_width(grid.points, fine, ceil(MIN_PART_ROWS * size / rows))
        fine = grid.with_enough_rows(fine, min_count)
    if not asked.automatic:
        given = encode_edges(study.axis, asked.edges) if asked.edges else EMPTY
        partition = grid.with_enough_rows(grid.bins(asked.bins), min_count, given)

    steps, behind_band = grid.projection(partition, 0), grid.projection(fine, 1)
    x, bins = bin_means(steps.curve.basis, steps.sums)
    positions = DotPositions(study.axis, partition, x, bins, steps.sums.local[bins, 0, 0])
    inference = projected(gap, behind_band)
    band: Band = UniformBand(inference, 0)
    if not fine.discrete:
        band = SmoothBand.of(behind_band, inference, 0, x)
    units = rows / max(each.rows_per_unit for each in pair)
    notes = [note for each in pair for note in check_reliability(each.fits)] if asked.ci else []
    behind = [(each.estimate.group, each.fits.partition) for each in pair]
    contrasted = Contrasted(
        gap, study.axis, grid.points.x, groups[0].simulation, fine, behind, 2 * rows / units
    )
    return Difference(
        grid, gap, positions, steps.curve, band, count, constants, units, contrasted, asked, ratio
    ), notes


def _side(estimate: Estimate, fits: Splines, ratio: bool) -> Compared:
    compared = prepared(estimate, not ratio, fits)
    inference = simultaneous(compared.side.inference, compared.fits.uncertainty.size.heaviness)
    return replace(compared, side=replace(compared.side, inference=inference))
