"""A curve, or a difference, less its value at a reference x, as a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._engine.progress import stage
from .._engine.suprema import normal_critical_value
from .._fitting.comparison import check_comparable, check_method
from .._fitting.fitted_curve import Estimate
from .._fitting.fitted_values import one_standard_error
from .._fitting.ranges import Contrasted
from .._fitting.relative import Relative
from .._fitting.shape_tests import Finding
from .._messages import listing, plural, show
from .._options.keywords import Null, Options
from .._record import Facts, Record
from .._typing import Array
from ..estimation.inference import Limits
from ..estimation.sample import EstimationError
from .differences import without_intercepts
from .grids import PublicGrid
from .ratios import as_ratio, exponentiated, name_of_ratio
from .recording import band_tables, confidence_words, limits_table
from .source import Referable, Source, check_overlay, overlay_band, unsaid


def relative_to(
    source: Source, x0: Any, asked: Callable[[Record], Options], ratio: bool
) -> tuple[RelativeSource, list[str]]:
    """`asked` gives the `ci` and `level`, whose defaults depend on the curve's final bins."""
    groups = source.groups
    check_comparable(groups[0], "`relative_to`")
    if np.ndim(x0):
        raise TypeError("`relative_to` takes one value of x.")
    name = name_of_ratio(groups[0].options) if ratio else ""
    of, (x,) = source.for_a_reference(ratio), source.record.axis.encode(x0, "x0")
    stage("estimating the differences")
    relative, notes = None, list[str]()
    if of.blurs_periods:
        of, relative, notes = _with_a_dot_for_each_value(of, x, ratio)
    if relative is None and np.isfinite(x):
        try:
            relative, more = of.relative(x, ratio)
        except EstimationError as error:
            raise ValueError(f"There are no differences from {show(x0)}: {error}.") from None
        notes += more
    if relative is None:
        raise ValueError(_no_reference(of.record, x0))
    if ratio and (count := of.bins_at_a_bound()):
        raise ValueError(
            f"There is no {name} for a bin without events (or with nothing else), and this curve "
            f"has {plural(count, 'such bin')}. Fit with fewer `bins`, or merge rare values of x."
        )
    check_overlay(groups, options := asked(of.record))
    return RelativeSource(of, relative, x0, options, name), unsaid(notes, groups)


def _with_a_dot_for_each_value(
    binned: Referable, x0: float, ratio: bool
) -> tuple[Referable, Relative | None, list[str]]:
    """Bins would blur an event. Where they must stay, return the binned curve and say why."""
    advice = "merge the rare periods, the outer ones with .clip()"
    try:
        by_value, notes = binned.by_value()
        relative, more = by_value.relative(x0, ratio)
    except EstimationError:
        why = "the curve is not identified"
        advice = (
            "give never-treated units the reference value; if there are none, merge the outer "
            "periods with .clip()"
        )
    else:
        if ratio and by_value.bins_at_a_bound():
            why = "some have no events, and so no ratio"
        elif relative:
            return by_value, relative, notes + more
        elif any(x0 in np.asarray(each.group.sample.x.values) for each in binned.groups):
            why = "the reference has too few observations"
        else:  # a reference between two values needs a curve
            return binned, None, []
    note = (
        f"With a dot for each value of {binned.record.names.label('x')!r} {why}, so the values are "
        f"binned, which is unreliable for an event study. There, {advice}."
    )
    return binned, None, [note]


@dataclass(frozen=True)
class RelativeSource:
    of: Referable
    relative: Relative
    x0: Any  # as the user gave it
    asked: Options
    ratio: str  # its name, if it is one

    @cached_property
    def record(self) -> Record:
        return _record_of(self, None)

    def on_public_grids(self) -> Record:
        x0 = self.relative.band.reference.x
        return _record_of(self, PublicGrid.of(self.relative.positions, *x0))

    def exposed(self) -> tuple[Array, Array]:
        return self.of.exposed()

    @cached_property
    def heights(self) -> tuple[float, float]:
        band = self.relative.band
        return self.of.heights(
            self.relative, band.curve_at(band.reference)[0].value[0], bool(self.ratio)
        )

    @property
    def dots(self) -> Array:
        """The dots' values, before a ratio is exponentiated."""
        y = (
            self.of.on_scale(self.of.record.dots["y"].to_numpy(), bool(self.ratio))
            - self.heights[0]
        )
        return np.where(self.relative.positions.x == self.relative.band.reference.x, 0.0, y)

    @property
    def groups(self) -> list[Estimate]:
        return self.of.groups

    @property
    def contrasted(self) -> Contrasted:
        return self.relative.contrasted

    def tester(self) -> Callable[[Null], Finding]:
        return partial(self._test, self.of.tester())

    def _test(self, of_the_curve: Callable[[Null], Finding], null: Null) -> Finding:
        if null.deriv:  # the shape is the curve's own
            return of_the_curve(null)
        check_method(null)
        return self.contrasted.test(null)

    def overlay(self, x: Array, beside: Array) -> Array:
        x0, ratio = self.relative.band.reference.x, bool(self.ratio)
        gaps = self.of.overlay_on_scale(x, beside, ratio) - self.of.overlay_on_scale(x0, x0, ratio)
        return np.exp(gaps) if ratio else gaps

    def intervals(self) -> pd.DataFrame | None:
        table = _intervals(self) if self.asked.ci else None
        return exponentiated(table) if self.ratio else table

    def for_a_reference(self, ratio: bool) -> Referable:
        raise ValueError("This curve has a reference already. Call `relative_to` on the fit.")


def _intervals(source: RelativeSource) -> pd.DataFrame:
    """Return the intervals that were asked for, or else the dots' own."""
    positions, asked = source.relative.positions, source.asked
    known, limits = source.relative.pointwise_limits(normal_critical_value(asked.level))
    if asked.about_the_dots or not asked.has_intervals:
        y, (value, se, lower, upper) = source.dots[known], limits
        limits = Limits(y, se, lower + y - value, upper + y - value)
        limits = one_standard_error(limits) if asked.ci == "se" else limits
    return limits_table(positions.axis, positions.x[known], limits).set_axis(known)


def _record_of(source: RelativeSource, public: PublicGrid | None) -> Record:
    of, relative, asked, ratio = source.of, source.relative, source.asked, bool(source.ratio)
    record = of.record_on(public) if public else of.record
    band, x0 = relative.band, relative.band.reference.x
    offset, of_line = source.heights

    def less(table: Any, height: float) -> Any:
        if table is None:
            return None
        return table.assign(y=of.on_scale(table["y"].to_numpy(), ratio) - height)

    shown, critical = band if asked.has_band else None, None
    if shown:
        critical = band.critical_value(asked.level, relative.contrasted.simulation)
    bands = band_tables(
        relative.positions, shown, partial(band.limits, critical=critical or 0.0), public
    )
    overlay, terms = None, record.overlay_coef
    if terms is not None:
        overlay = less(record.overlay, of.overlay_on_scale(x0, x0, ratio)[0])
        bands = _overlay_band(source, overlay) if asked.ci == "overlay" else bands
        overlay, terms = exponentiated(overlay) if ratio else overlay, without_intercepts(terms)
    in_logs = record.log_y_axis or ratio
    fit = replace(record.polynomials, link="identity") if in_logs else record.polynomials
    if (jumps := None if in_logs else record.jumps) is not None:
        jumps = jumps.assign(left=jumps["left"] - offset, right=jumps["right"] - offset)
    record = replace(
        record,
        options=replace(record.options, ci=asked.ci, level=asked.level, spread=None),
        facts=_facts(source, jumps is not None),
        critical_value=critical,
        band_edges=band.partition.edges if shown else None,
        polynomials=replace(fit, offset=fit(x0)[0] if relative.is_at_a_dot else offset),
        dots=record.dots.assign(y=source.dots),
        line=less(record.line, of_line),
        intervals=_intervals(source).reset_index(drop=True) if asked.has_intervals else None,
        overlay=overlay,
        overlay_coef=terms,
        spread=None,
        jumps=jumps,
        **bands,
    )
    return as_ratio(record, source.ratio) if ratio else record


def _overlay_band(source: RelativeSource, overlay: pd.DataFrame) -> dict[str, Any]:
    x0, ratio = source.relative.band.reference.x, bool(source.ratio)
    x = source.relative.positions.axis.encode(overlay["x"], "x")
    beside = pd.Series(x).groupby(overlay["piece"].to_numpy()).transform("mean").to_numpy()
    here, there = (
        source.of.overlay_gradient(x, beside, ratio),
        source.of.overlay_gradient(x0, x0, ratio),
    )
    return overlay_band(source.groups, overlay, here - there, source.asked.level)


def _facts(source: RelativeSource, has_jumps: bool) -> Facts:
    record, asked, band = source.of.record, source.asked, source.relative.band
    place = f"{record.names.label('x')} = {show(source.x0)}"
    shown = band.band if asked.has_band else None
    words = record.facts.words | {
        "Reference": place,
        "Confidence": confidence_words(asked, shown, asked.has_intervals, band.partition),
    }
    words |= {} if has_jumps else {"Jump's bandwidths": ""}
    contrast = ", ".join(filter(None, [record.facts.contrast, f"relative to {place}"]))
    return replace(record.facts, words={k: v for k, v in words.items() if v}, contrast=contrast)


def _no_reference(record: Record, x0: Any) -> str:
    x, level = record.names.label("x"), f" for {record.level!r}" if record.levels else ""
    if record.facts.discrete:
        values = listing(map(show, record.dots["x"]), 12)
        return (
            f"{x} = {show(x0)} has no dot with a confidence interval{level}. Choose from {values}; "
            'bins="unique" gives each rare value a dot of its own.'
        )
    first, last = map(show, record.dots["x"].iloc[[0, -1]])
    return (
        f"The curve{level} has no confidence limits at {x} = {show(x0)}. Choose a value within "
        f"the data, such as one from {first} to {last}."
    )
