"""What lies behind a result that still has its rows: a curve, a difference or a relative curve.

All three have one interface. Their averages and their tests within a range are linear contrasts
of fitted coefficients, which `contrasted` provides.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._engine.linear import without_rounding_error
from .._engine.suprema import normal_critical_value
from .._engine.threads import one_blas_thread
from .._extensions.finite_sample.student import student
from .._extensions.models.spread import at_few_rows
from .._fitting.comparison import contrasted_curve, curve_within, prepared
from .._fitting.fitted_curve import Estimate
from .._fitting.fitted_values import values_of
from .._fitting.intervals import with_intervals
from .._fitting.overlay import overlay_gradient, overlays_covariance
from .._fitting.ranges import Contrasted
from .._fitting.relative import Relative, blurs_periods, refitted_by_value, relative_curve
from .._fitting.round_edges import MIN_ROWS_SHARING
from .._fitting.shape_tests import Finding, Tester
from .._options.keywords import Null, Options
from .._record import CurveLevels, Record
from .._typing import Array
from .grids import PublicGrid
from .recording import limits_at_dots, record_of


class Source(Protocol):
    @property
    def record(self) -> Record: ...

    def on_public_grids(self) -> Record:
        """Return the record with its curves traced on a `PublicGrid`."""

    def exposed(self) -> tuple[Array, Array]:
        """Return which dots, and which limits of the spread, are quantiles that few rows decide."""

    @property
    def groups(self) -> list[Estimate]:
        """The one or two curves that were fitted to the rows."""

    @property
    def contrasted(self) -> Contrasted: ...

    def tester(self) -> Callable[[Null], Finding]:
        """Return what tests the curve. Tests by the same one share their fits."""

    def overlay(self, x: Array, beside: Array) -> Array:
        """Return the overlay as it is drawn, on the side of any cutoff that is `beside` x."""

    def intervals(self) -> pd.DataFrame | None:
        """Return the intervals, or else the dots' own, indexed by the dots that have them."""

    def for_a_reference(self, ratio: bool) -> Referable:
        """Return the curve on the scale on which its value at a reference is to be subtracted."""


class Referable(Source, Protocol):
    """A curve or a difference, from which a relative curve can be made."""

    def record_on(self, public: PublicGrid | None) -> Record: ...

    @property
    def blurs_periods(self) -> bool: ...

    def by_value(self) -> tuple[Referable, list[str]]:
        """Return the same with a dot for each value of x."""

    def relative(self, x0: float, ratio: bool) -> tuple[Relative | None, list[str]]:
        """Return None if there are no confidence limits at the reference."""

    def on_scale(self, values: Array, ratio: bool) -> Array:
        """Return values of the record on the scale on which differences are taken."""

    def overlay_on_scale(self, x: Array, beside: Array, ratio: bool) -> Array: ...

    def overlay_gradient(self, x: Array, beside: Array, ratio: bool) -> Array:
        """Return that of `overlay_on_scale`, in the coefficients of all the groups' overlays."""

    def heights(self, relative: Relative, offset: float, ratio: bool) -> tuple[float, float]:
        """Return what to subtract from the dots and from the line, given the band's `offset`."""

    def bins_at_a_bound(self) -> int:
        """Count the bins in which a family's y is always at its least or its greatest."""


@dataclass(frozen=True)
class CurveSource:
    """A curve as it was fitted."""

    estimate: Estimate
    grouping: CurveLevels

    @cached_property
    def record(self) -> Record:
        return self.record_on(None)

    @one_blas_thread()
    def record_on(self, public: PublicGrid | None) -> Record:
        return record_of(self.estimate, self.grouping, public)

    def on_public_grids(self) -> Record:
        return self.record_on(PublicGrid.of(self.estimate.positions))

    def exposed(self) -> tuple[Array, Array]:
        estimate, options = self.estimate, self.estimate.options
        dots, spread = np.zeros(len(estimate.x), bool), np.zeros((2, len(estimate.x)), bool)

        def few(offsets: Array | float) -> Array:
            by_bin, sample = np.zeros(len(estimate.partition)), estimate.group.sample
            by_bin[estimate.bins] = offsets
            thin = at_few_rows(
                sample, estimate.dots.residuals, estimate.link, by_bin, MIN_ROWS_SHARING
            )
            return thin[estimate.bins]

        if options.quantile is not None:
            dots = few(0.0)
        if estimate.spread is not None and options.spread != "sd":
            spread = np.array(list(map(few, estimate.spread)))
        return dots, spread

    @property
    def groups(self) -> list[Estimate]:
        return [self.estimate]

    @cached_property
    def contrasted(self) -> Contrasted:
        return contrasted_curve(prepared(self.estimate))

    def tester(self) -> Callable[[Null], Finding]:
        whole = Tester(self.estimate)
        return lambda null: curve_within(self.estimate, null) if null.within else whole.test(null)

    def overlay(self, x: Array, beside: Array) -> Array:
        assert self.estimate.overlay is not None
        curve = self.estimate.overlay.curve
        return values_of(self.estimate, curve, x, curve.basis.partition.locate(beside))

    def intervals(self) -> pd.DataFrame | None:
        estimate = with_intervals(self.estimate)
        return None if estimate.intervals is None else limits_at_dots(estimate)

    def for_a_reference(self, ratio: bool) -> Referable:
        return self

    @property
    def blurs_periods(self) -> bool:
        return blurs_periods(self.groups, self.estimate.options, self.estimate.partition)

    def by_value(self) -> tuple[Referable, list[str]]:
        estimate, notes = refitted_by_value(self.estimate)
        return CurveSource(estimate, self.grouping), notes

    def relative(self, x0: float, ratio: bool) -> tuple[Relative | None, list[str]]:
        return relative_curve(self.estimate, x0, ratio)

    def on_scale(self, values: Array, ratio: bool) -> Array:
        link, options = self.estimate.link, self.estimate.options
        if ratio and link:
            return link.index(values)
        return np.log(values) if options.logy and not options.deriv else values

    def overlay_on_scale(self, x: Array, beside: Array, ratio: bool) -> Array:
        return self.on_scale(self.overlay(x, beside), ratio)

    def overlay_gradient(self, x: Array, beside: Array, ratio: bool) -> Array:
        assert self.estimate.overlay is not None
        return overlay_gradient(self.estimate.setup, self.estimate.overlay, x, beside, ratio)

    def heights(self, relative: Relative, offset: float, ratio: bool) -> tuple[float, float]:
        estimate, x0 = self.estimate, relative.band.reference.x
        if relative.is_at_a_dot:  # which must be at zero exactly
            at = x0, estimate.partition.locate(x0)
            (offset,) = self.on_scale(values_of(estimate, estimate.dots.curve, *at), ratio)
        elif estimate.group.sample.is_adjusted and not estimate.link:
            offset = self._laid_on_the_band(relative, offset)
        if estimate.line is None or estimate.line is estimate.dots.curve:
            return offset, offset
        line = values_of(estimate, estimate.line, x0, estimate.partition.locate(x0))
        return offset, self.on_scale(line, ratio)[0]

    def _laid_on_the_band(self, relative: Relative, offset: float) -> float:
        """The dots stand where the controls were held, and the band's own curve at their means."""
        (known, points), (merged, of_merged) = relative.dots, relative.merged_dots(1.0)
        at_dots = np.append(relative.band.at(points)[0].value, of_merged.value) + offset
        if len(known := np.append(known, merged)):
            gaps = self.on_scale(self.record.dots["y"].to_numpy()[known], False) - at_dots
            offset += np.average(gaps, weights=self.estimate.weights[known])
        scale = self.estimate.group.summary.scale[-1]
        return float(without_rounding_error(np.asarray(offset), scale))

    def bins_at_a_bound(self) -> int:
        return int(np.count_nonzero(self.estimate.bounds))


def check_overlay(groups: list[Estimate], asked: Options) -> None:
    if asked.ci == "overlay" and groups[0].overlay is None:
        raise ValueError('ci="overlay" needs a fit that has one. Fit with overlay=1 first.')


def overlay_band(
    groups: list[Estimate], overlay: pd.DataFrame, gradient: Array, level: float
) -> dict[str, Any]:
    """Return the band's tables for a contrast of overlays, given its table and its gradient."""
    cov = overlays_covariance([each.setup for each in groups])
    df = min(each.overlay.df for each in groups if each.overlay)
    y, se = overlay["y"], np.sqrt(((gradient @ cov) * gradient).sum(axis=1).clip(0))
    half = student(normal_critical_value(level), df) * se
    table = overlay[["x", "y"]].assign(
        se=se, lower=y - half, upper=y + half, piece=overlay["piece"]
    )
    table = table.dropna(ignore_index=True)
    return dict.fromkeys(["band", "ribbon", "whole_ribbon"], table if len(table) else None)


def unsaid(notes: list[str], groups: list[Estimate]) -> list[str]:
    """Return the notes that were not given with the fit already."""
    return [note for note in notes if all(note not in each.notes for each in groups)]
