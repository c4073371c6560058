"""A difference between two groups as a result: its record, and its overlay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from .._engine.suprema import normal_critical_value
from .._extensions.finite_sample.effective_size import fewest_clusters
from .._fitting.comparison import check_comparable
from .._fitting.differences import Difference, fit_difference
from .._fitting.fitted_curve import Estimate, effects_apart
from .._fitting.fitted_values import one_standard_error
from .._fitting.gap_grid import rows_below
from .._fitting.overlay import fit_overlay, to_users_terms
from .._fitting.ranges import Contrasted
from .._fitting.relative import Relative, blurs_periods, fewest_rows_per_value, relative_difference
from .._fitting.shape_tests import Finding
from .._messages import as_stored, show
from .._options.keywords import Null, Options
from .._record import CurveLevels, Facts, Polynomials, Record
from .._typing import Array
from ..estimation.hypotheses import cross_covariance
from ..estimation.inference import estimable_grid
from ..estimation.sample import EstimationError
from .grids import PublicGrid, traced
from .ratios import as_ratio, exponentiated, name_of_ratio
from .recording import (
    REASONS,
    about_bins,
    band_tables,
    bins_in_words,
    confidence_words,
    connected,
    curve_table,
    dots_table,
    expansion_points,
    limits_table,
    overlay_coef,
    overlay_grid,
)
from .source import CurveSource, Referable, check_overlay, overlay_band, unsaid


def difference_of(
    sides: list[CurveSource], asked: Options, ratio: bool
) -> tuple[DifferenceSource, list[str]]:
    first, groups = sides[0].record, [side.estimate for side in sides]
    check_comparable(groups[0], "`difference`")
    check_overlay(groups, asked)
    name = name_of_ratio(first.options) if ratio else ""
    if first.axis.kind == "category":
        asked.check_for_categories(repr(first.names.label("x")))
    try:
        difference, notes = fit_difference(groups, asked, ratio)
    except EstimationError as error:
        a, b = (as_stored(side.record.level) for side in sides)
        raise EstimationError(f"There is no difference between {a!r} and {b!r}: {error}.") from None
    return DifferenceSource(sides, difference, name), unsaid(notes, groups)


@dataclass(frozen=True)
class DifferenceSource:
    sides: list[CurveSource]
    difference: Difference
    ratio: str  # its name, if it is one

    @cached_property
    def record(self) -> Record:
        return self.record_on(None)

    def record_on(self, public: PublicGrid | None) -> Record:
        record = _record_of(self, public)
        return as_ratio(record, self.ratio) if self.ratio else record

    def on_public_grids(self) -> Record:
        return self.record_on(PublicGrid.of(self.difference.positions))

    def exposed(self) -> tuple[Array, Array]:
        none = np.zeros((2, len(self.difference.positions.x)), bool)
        return none[0], none

    @property
    def groups(self) -> list[Estimate]:
        return self.difference.groups

    @property
    def contrasted(self) -> Contrasted:
        return self.difference.contrasted

    def tester(self) -> Callable[[Null], Finding]:
        return self.difference.test

    def overlay(self, x: Array, beside: Array) -> Array:
        gaps = self.overlay_on_scale(x, beside, bool(self.ratio))
        return np.exp(gaps) if self.ratio else gaps

    def intervals(self) -> pd.DataFrame | None:
        table = _intervals(self.difference) if self.difference.asked.ci else None
        return exponentiated(table) if self.ratio else table

    def for_a_reference(self, ratio: bool) -> Referable:
        if ratio and not self.ratio:
            return difference_of(self.sides, self.difference.asked, ratio)[0]
        return self

    @property
    def blurs_periods(self) -> bool:
        difference = self.difference
        return blurs_periods(self.groups, difference.asked, difference.positions.partition)

    def by_value(self) -> tuple[Referable, list[str]]:
        fewest = fewest_rows_per_value(self.groups)
        asked = replace(self.difference.asked, bins="unique", min_count=fewest)
        return difference_of(self.sides, asked, bool(self.ratio))

    def relative(self, x0: float, ratio: bool) -> tuple[Relative | None, list[str]]:
        return relative_difference(self.difference, x0), []

    def on_scale(self, values: Array, ratio: bool) -> Array:
        return np.log(values) if ratio else values

    def overlay_on_scale(self, x: Array, beside: Array, ratio: bool) -> Array:
        a, b = (side.overlay_on_scale(x, beside, ratio) for side in self.sides)
        return a - b

    def overlay_gradient(self, x: Array, beside: Array, ratio: bool) -> Array:
        a, b = (side.overlay_gradient(x, beside, ratio) for side in self.sides)
        return np.hstack([a, -b])

    def heights(self, relative: Relative, offset: float, ratio: bool) -> tuple[float, float]:
        if relative.is_at_a_dot:
            x0 = relative.band.reference.x
            (offset,) = self.difference.steps(x0, relative.positions.partition.locate(x0))
        return offset, offset

    def bins_at_a_bound(self) -> int:
        return 0


def _record_of(source: DifferenceSource, public: PublicGrid | None) -> Record:
    """Return the first group's record, with the difference's tables in place of its own."""
    difference, records = source.difference, [side.record for side in source.sides]
    first, asked, positions = records[0], difference.asked, difference.positions
    lost: dict[tuple, int] = {}
    for column, why, rows in first.dropped + records[1].dropped:
        lost[column, why] = lost.get((column, why), 0) + rows
    dropped = sorted(((c, why, rows) for (c, why), rows in lost.items()), key=lambda row: -row[2])
    n_obs, n_dropped = (sum(getattr(r, name) for r in records) for name in ("n_obs", "n_dropped"))
    below = [rows_below(each, positions.partition) for each in source.groups]
    dots = dots_table(positions, difference.steps(positions.x, positions.bins))
    dots["n"] = np.diff(below).sum(axis=0)[positions.bins]

    kind, line = first.options.line and (0, 0), None
    if kind and (first.options.line == "connect" or first.options.deriv):
        kind, line = "connect", connected(positions, dots)
    elif kind:
        grid = traced(estimable_grid(difference.steps, 0, 1), positions.partition, public, True)
        line = curve_table(positions.axis, grid.x, difference.steps(grid.x, grid.bins), grid.piece)
    band, critical = difference.band if asked.has_band else None, None
    if band:
        critical = band.critical_value(asked.level, difference.contrasted.simulation)
    bands = band_tables(
        positions, band, partial(difference.band.limits, critical=critical or 0.0), public
    )
    overlay = terms = None
    if first.overlay is not None:
        x, beside, piece = overlay_grid(positions.partition, public)
        overlay = curve_table(positions.axis, x, source.overlay(x, beside), piece)
        if asked.ci == "overlay":
            on_scale = overlay.assign(y=source.overlay_on_scale(x, beside, difference.ratio))
            gradient = source.overlay_gradient(x, beside, difference.ratio)
            bands = overlay_band(source.groups, on_scale, gradient, asked.level)
        overlay, terms = overlay.dropna(ignore_index=True), coefficient_gaps(source.groups)
    options = replace(first.options, ci=asked.ci, level=asked.level, spread=None)
    return replace(
        first,
        levels={},
        grouping=CurveLevels("levels", {}, False, n_obs + n_dropped, dropped),
        options=replace(options, line=kind),
        facts=_facts(source),
        n_obs=n_obs,
        n_dropped=n_dropped,
        dropped=dropped,
        critical_value=critical,
        band_edges=band.partition.edges if band else None,
        polynomials=_polynomials(difference),
        dots=dots,
        intervals=_intervals(difference).reset_index(drop=True) if asked.has_intervals else None,
        line=line,
        overlay=overlay,
        overlay_coef=terms,
        spread=None,
        jumps=None,
        **bands,
        **about_bins(positions),
        steps=kind == (0, 0),
    )


def _intervals(difference: Difference) -> pd.DataFrame:
    """Return the intervals that were asked for, or else the dots' own."""
    asked, positions = difference.asked, difference.positions
    inference = difference.on_the_dots_bins(int(asked.has_intervals and not asked.about_the_dots))
    known = np.flatnonzero(inference.has_limits(positions.x, positions.bins, 0))
    estimates = inference.at(positions.x[known], positions.bins[known], 0)
    limits = estimates.limits(normal_critical_value(asked.level))
    limits = one_standard_error(limits) if asked.ci == "se" else limits
    return limits_table(positions.axis, positions.x[known], limits).set_axis(known)


def _polynomials(difference: Difference) -> Polynomials:
    partition, x = difference.positions.partition, difference.grid.points.x
    origins = expansion_points(difference.positions)
    return Polynomials(
        partition.edges,
        opens=partition.limits < partition.edges[1:-1],
        support=np.array([x.low, x.high]),
        origins=origins,
        coefficients=difference.steps(origins, np.arange(len(partition)))[None],
        link="identity",
        averaged_over=None,
        deriv=0,
    )


def _facts(source: DifferenceSource) -> Facts:
    difference, groups, first = source.difference, source.groups, source.sides[0].record
    asked, partition, band = difference.asked, difference.positions.partition, difference.band
    hue, (a, b) = first.names.label("hue"), (as_stored(side.record.level) for side in source.sides)
    verb, named = "over" if source.ratio else "minus", isinstance(a, str) and isinstance(b, str)
    why = "chosen by snsbins's own rule for a difference" if asked.automatic else REASONS["given"]
    sides = f"{hue} = {show(a)} {verb} {hue} = {show(b)}"
    own = replace(asked, binning="quantile", bias_correct=True, overlay=first.options.overlay)
    words = first.facts.words | {
        "Bins": bins_in_words(partition, difference.grid.points.x, first.names, own, why),
        "Confidence": confidence_words(
            own,
            band if asked.has_band else None,
            asked.has_intervals,
            band.partition if asked.has_band else partition,
        ),
        "Difference": f"{sides}, wherever both have observations",
        "Jump's bandwidths": "",
    }
    if words.get("Fewest clusters in a bin"):
        fewest = (fewest_clusters(each.group.sample, partition) for each in groups)
        words["Fewest clusters in a bin"] = f"{min(fewest):,}"
    apart = effects_apart(groups)
    ranges = zip(*(each.group.sample.cluster_ranges for each in groups))
    return replace(
        first.facts,
        words={heading: text for heading, text in words.items() if text},
        discrete=partition.discrete,
        effects_held=["apart" if f in apart else h for f, h in enumerate(first.facts.effects_held)],
        slope_kept=1.0,
        distorted=False,
        net=False,
        clusters=[int(np.isfinite(np.minimum(p[0], q[0])).sum()) for p, q in ranges],
        contrast=f"{a} {verb} {b}" if named else f"{hue} {show(a)} {verb} {show(b)}",
    )


def without_intercepts(terms: pd.DataFrame) -> pd.DataFrame:
    return terms[~terms.index.str.fullmatch(r"Intercept( \(.*\))?")]


def coefficient_gaps(groups: list[Estimate]) -> pd.DataFrame:
    """Return the first group's `overlay_coef` less the second's; without an overlay, a line's."""
    tables, maps, influences = [], [], []
    for estimate in groups:
        form = 1 if estimate.options.overlay is None else estimate.options.overlay
        setup, overlay = estimate.setup.with_options(overlay=form), estimate.overlay
        if overlay is None or setup.sample.layout.clusters or setup.joint:
            overlay, _ = fit_overlay(setup, compared=True)
        assert overlay is not None
        tables.append(overlay_coef(replace(estimate, setup=setup, overlay=overlay)))
        to_terms = to_users_terms(overlay.curve.basis) @ np.eye(len(overlay.cov))
        maps.append(pd.DataFrame(to_terms * setup.group.summary.scale[-1], tables[-1].index))
        influences.append(overlay.influence)
    terms = tables[0].index.intersection(tables[1].index, sort=False)
    (a, b), (of_a, of_b) = (t.loc[terms] for t in tables), (m.loc[terms].to_numpy() for m in maps)
    between = cross_covariance(*influences) + np.zeros((of_a.shape[1], of_b.shape[1]))
    variance = a["se"] ** 2 + b["se"] ** 2 - 2 * (of_a @ between * of_b).sum(axis=1)
    return pd.DataFrame({"coef": a["coef"] - b["coef"], "se": np.sqrt(variance.clip(0))})
