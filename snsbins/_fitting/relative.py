"""Fit a curve, or a difference, less its own value at a reference x."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .._engine.progress import stage
from .._extensions.contrasts.differences import RelativeBand, without_height
from .._extensions.contrasts.gaps import (
    OneCurve,
    quantiles_of_x,
)
from .._options.keywords import Null
from .._typing import Array
from ..estimation.hypotheses import GroupCurve
from ..estimation.inference import Grid, Limits
from ..estimation.partition import (
    MIN_ROWS_FOR_A_MEAN,
    by_value,
)
from ..estimation.regression import MEANS
from .band_bins import band_on
from .comparison import (
    check_method,
    contrasted_curve,
    curve_within,
    fits_behind_band,
    most_df,
    prepared,
)
from .diagnostics import check_reliability
from .differences import Difference
from .estimate import refitted
from .fitted_curve import Estimate
from .ranges import Contrasted
from .shape_tests import Finding, Tester
from .splines import like_periods

MANY_ROWS_PER_VALUE = 100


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
        check_method(null)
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
        linear = OneCurve(side, most_df(of))
        contrasted = Contrasted(linear, of, fits.partition, groups, compared.rows_per_unit)
    x = np.array([x0])
    if not side.has_limits(x).all():
        return None, []
    reference = Grid(x, band.partition.locate(x), np.zeros(1, int))
    relative = RelativeBand(band, without_height(side), reference, contrasted.linear.most_df)
    return Relative(
        of, estimate, relative, replace(contrasted, linear=relative, reference=x0), ratio
    ), notes
