"""Fit a curve, or a difference, less its own value at a reference x."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._extensions.contrasts.differences import RelativeBand, without_height
from .._extensions.contrasts.gaps import (
    quantiles_of_x,
)
from .._options.keywords import Options
from .._typing import Array
from ..estimation.hypotheses import GroupCurve
from ..estimation.inference import Band, Grid, Limits
from ..estimation.partition import (
    MIN_ROWS_FOR_A_MEAN,
    Partition,
    by_value,
)
from ..estimation.regression import MEANS
from .band_bins import band_on
from .comparison import (
    contrasted_curve,
    fits_behind_band,
    prepared,
)
from .diagnostics import check_reliability
from .differences import Difference
from .estimate import refitted
from .fitted_curve import DotPositions, Estimate
from .ranges import Contrasted
from .splines import like_periods

MANY_ROWS_PER_VALUE = 100


@dataclass(frozen=True)
class Relative:
    """A curve, or a difference, less its own value at a reference."""

    positions: DotPositions
    band: RelativeBand
    contrasted: Contrasted

    @classmethod
    def of(
        cls, positions: DotPositions, band: Band, side: GroupCurve, whole: Contrasted, x0: float
    ) -> Relative | None:
        """Return None if the curve has no confidence limits at the reference."""
        if not side.has_limits(x := np.array([x0])).all():
            return None
        reference = Grid(x, band.partition.locate(x), np.zeros(1, int))
        relative = RelativeBand(band, without_height(side), reference, whole.linear.most_df)
        return cls(positions, relative, replace(whole, linear=relative, reference=x0))

    @property
    def is_at_a_dot(self) -> bool:
        x0, partition = self.band.reference.x, self.positions.partition
        return bool(partition.points[partition.locate(x0)].all() or x0[0] in self.positions.x)

    @property
    def dots(self) -> tuple[Array, Grid]:
        """Return which dots have limits, and where they lie in the band's bins."""
        x = self.positions.x
        known = np.flatnonzero(self.band.side.has_limits(x) & (x != self.band.reference.x))
        return known, Grid(
            x[known], self.band.partition.locate(x[known]), np.zeros(len(known), int)
        )

    def merged_dots(self, critical: float) -> tuple[Array, Limits]:
        """Return which dots stand for several values of a discrete x, and their bins' means."""
        partition, bins = self.positions.partition, self.positions.bins
        if partition.discrete or not self.band.partition.discrete:
            return bins[:0], Limits(*np.empty((4, 0)))
        cells = self.contrasted.cells(None)
        cells = cells.where(~partition.points[partition.locate(cells.x)])
        merged, blocks = np.unique(partition.locate(cells.x), return_inverse=True)
        return bins.searchsorted(merged), self.contrasted.means(cells, blocks)[0].limits(critical)

    def pointwise_limits(self, critical: float) -> tuple[Array, Limits]:
        """Return which dots have confidence intervals, and those."""
        (known, points), (merged, of_merged) = self.dots, self.merged_dots(critical)
        single = ~np.isin(known, merged)
        dots = np.append(known[single], merged)
        limits = np.hstack([np.array(self.band.limits(points, critical))[:, single], of_merged])
        return np.sort(dots), Limits(*limits[:, dots.argsort()])


def relative_curve(estimate: Estimate, x0: float, ratio: bool) -> tuple[Relative | None, list[str]]:
    # Only through a family's link does a difference depend on where the controls are held.
    setup = estimate.setup if estimate.link else replace(estimate.setup, at=MEANS)
    fits = fits_behind_band(estimate, setup)
    band, compared = band_on(fits, estimate.x), prepared(estimate, not ratio, fits)
    side = replace(compared.side, inference=band.inference)
    whole = contrasted_curve(compared)
    return Relative.of(estimate.positions, band, side, whole, x0), check_reliability(fits)


def relative_difference(difference: Difference, x0: float) -> Relative | None:
    side = GroupCurve(difference.band.inference, 0, [], 1.0, 0.0, None)
    return Relative.of(difference.positions, difference.band, side, difference.contrasted, x0)


def blurs_periods(groups: list[Estimate], asked: Options, partition: Partition) -> bool:
    """Return whether automatic bins have merged what may be the periods of an event study."""
    if not asked.automatic or groups[0].options.degree or partition.discrete:
        return False
    return all(like_periods(each.group.sample) for each in groups)


def fewest_rows_per_value(groups: list[Estimate]) -> int:
    """Beside values with hundreds of rows, the dots of those with a handful would be outliers."""
    typical = min(np.median(quantiles_of_x(each.group.sample, 0)[1]) for each in groups)
    return MIN_ROWS_FOR_A_MEAN if typical >= MANY_ROWS_PER_VALUE else 0


def refitted_by_value(estimate: Estimate) -> tuple[Estimate, list[str]]:
    setup, sample = estimate.setup, estimate.setup.sample
    fewest = max(fewest_rows_per_value([estimate]), estimate.options.min_count)
    edges = setup.safe_to_publish(by_value(sample.rows, sample.x, setup.cutoffs, fewest)).edges
    return refitted(estimate, edges, bins="unique", same_bins=False)
