"""The record of a curve, or of a difference, less its value at a reference x."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._engine.linear import without_rounding_error
from .._engine.suprema import normal_critical_value
from .._engine.threads import one_blas_thread
from .._fitting.comparison import check_comparable
from .._fitting.differences import Difference
from .._fitting.fitted_curve import Estimate
from .._fitting.fitted_values import values_of
from .._fitting.relative import (
    Relative,
    contrasted_of,
    fewest_rows_per_value,
    fit_relative,
    groups_of,
    needs_a_dot_for_each_value,
    refitted_by_value,
)
from .._messages import listing, plural, show
from .._options.keywords import Options
from .._record import Record
from ..estimation.inference import Limits
from ..estimation.sample import EstimationError
from .differences import difference_of, to_subtract, unsaid, without_intercepts
from .ratios import as_ratio, name_of_ratio
from .recording import (
    band_tables,
    confidence_words,
    limits_table,
    record_of,
)


def _difference_again(
    record: Record, of: Difference, asked: Options, ratio: bool
) -> tuple[Record, Difference, list[str]]:
    records = [record_of(each, record.grouping) for each in of.groups]
    return difference_of(records, of.groups, asked, ratio)


def ready_for_a_reference(
    record: Record, of: Estimate | Difference, x0: Any, ratio: bool
) -> tuple[Record, Estimate | Difference, list[str]]:
    """Return the curve on the scale asked for, and by value if bins would blur an event."""
    check_comparable(groups_of(of)[0], "`relative_to`")
    if np.ndim(x0):
        raise TypeError("`relative_to` takes one value of x.")
    if isinstance(of, Difference) and ratio and not of.ratio:
        record, of, _ = _difference_again(record, of, of.asked, ratio)
    if not needs_a_dot_for_each_value(of):
        return record, of, []
    try:
        by_value = _, source, _ = _by_value(record, of)
        has_reference = contrasted_of(source).linear.has_limits(record.axis.encode(x0, "x0")).all()
    except ValueError:
        note = (
            f"With a dot for each value of {record.names.label('x')!r} the curve is not "
            "identified, so the values are binned, which is unreliable for an event study. There, "
            "give never-treated units the reference value; if there are none, merge the outer "
            "periods with .clip()."
        )
        return record, of, [note]
    # A reference between values needs a curve, and a ratio needs events in every bin.
    eventless = ratio and isinstance(source, Estimate) and source.bounds.any()
    return by_value if has_reference and not eventless else (record, of, [])


def _by_value(
    record: Record, of: Estimate | Difference
) -> tuple[Record, Estimate | Difference, list[str]]:
    if isinstance(of, Difference):
        asked = replace(of.asked, bins="unique", min_count=fewest_rows_per_value(of.groups))
        return _difference_again(record, of, asked, of.ratio)
    estimate, notes = refitted_by_value(of)
    return record_of(estimate, record.grouping), estimate, unsaid(notes, [of])


@one_blas_thread()
def relative_to(
    record: Record, of: Estimate | Difference, x0: Any, asked: Options, ratio: bool
) -> tuple[Record, Relative, list[str]]:
    groups = groups_of(of)
    name = name_of_ratio(groups[0].options) if ratio else ""
    (x,) = record.axis.encode(x0, "x0")
    try:
        relative, notes = fit_relative(of, x, ratio) if np.isfinite(x) else (None, [])
    except EstimationError as error:
        raise ValueError(f"There are no differences from {show(x0)}: {error}.") from None
    if relative is None:
        raise ValueError(_no_reference(record, x0))
    band, estimate = relative.band, relative.estimate
    if ratio and estimate.bounds.any():
        raise ValueError(
            f"There is no {name} for a bin without events (or with nothing else), and this curve "
            f"has {plural(int(np.abs(estimate.bounds).sum()), 'such bin')}. Fit with fewer `bins`, "
            "or merge the rare values of x."
        )
    (offset,), in_logs = band.curve_at(band.reference)[0].value, record.log_y_axis or ratio
    to_scale = estimate.link.index if ratio and estimate.link else np.log if in_logs else np.asarray
    fit = replace(record.polynomials, link="identity") if in_logs else record.polynomials
    bins = estimate.partition.locate(band.reference.x)
    pointwise = normal_critical_value(asked.level)
    merged, of_merged = relative.merged_dots(pointwise)
    if estimate.partition.points[bins].all() or x in estimate.x:
        (offset,) = fit(band.reference.x)  # so that its dot is at zero exactly
    elif isinstance(of, Estimate) and of.group.sample.is_adjusted and not of.link:
        # The dots stand where the controls were held, so they are laid on the band's own curve.
        known, points = relative.dots
        at_dots = np.append(band.at(points)[0].value, of_merged.value) + offset
        known = np.append(known, merged)
        gaps = fit(estimate.x[known]) - at_dots
        offset += np.average(gaps, weights=estimate.weights[known]) if len(known) else 0
        offset = float(without_rounding_error(np.asarray(offset), of.group.summary.scale[-1]))

    def less(table: pd.DataFrame | None, height: float) -> pd.DataFrame | None:
        return None if table is None else table.assign(y=to_scale(table["y"].to_numpy()) - height)

    dots = less(record.dots, offset)
    assert dots is not None
    dots.loc[estimate.x == x, "y"] = 0.0
    line, overlay, terms = less(record.line, offset), None, record.overlay_coef
    if estimate.line is not None and estimate.line is not estimate.dots.curve:
        (height,) = values_of(estimate, estimate.line, band.reference.x, bins)
        line = less(record.line, to_scale(np.array([height]))[0])
    if terms is not None:
        terms = without_intercepts(terms)
        overlay = less(
            record.overlay, to_subtract(of, band.reference.x, band.reference.x, ratio)[0]
        )
        overlay = (
            overlay.assign(y=np.exp(overlay["y"])) if ratio and overlay is not None else overlay
        )
    intervals, critical, banded = None, None, asked.ci not in (None, "pointwise")
    if asked.ci in ("pointwise", "both"):
        known, points = relative.dots
        single = ~np.isin(known, merged)
        order = np.argsort(np.append(known[single], merged))
        limits = np.hstack([np.array(band.limits(points, pointwise))[:, single], of_merged])
        places = np.append(points.x[single], estimate.x[merged])
        intervals = limits_table(estimate, places[order], Limits(*limits[:, order]))
    if banded:
        critical = band.critical_value(asked.level, estimate.simulation)
    jumps = None if in_logs else record.jumps
    place = f"{record.names.label('x')} = {show(x0)}"
    words = record.facts.words | {
        "Reference": place,
        "Confidence": confidence_words(
            asked, band.band if banded else None, intervals is not None, band.partition
        ),
    }
    words["Jump's bandwidths"] = "" if jumps is None else words.get("Jump's bandwidths", "")
    contrast = ", ".join(filter(None, [record.facts.contrast, f"relative to {place}"]))
    record = replace(
        record,
        options=replace(record.options, ci=asked.ci, level=asked.level, spread=None),
        facts=replace(record.facts, words={k: v for k, v in words.items() if v}, contrast=contrast),
        critical_value=critical,
        band_edges=band.partition.edges if banded else None,
        polynomials=replace(fit, offset=offset),
        dots=dots,
        line=line,
        intervals=intervals,
        overlay=overlay,
        overlay_coef=terms,
        spread=None,
        jumps=None
        if jumps is None
        else jumps.assign(left=jumps["left"] - offset, right=jumps["right"] - offset),
        **band_tables(
            estimate, band if banded else None, partial(band.limits, critical=critical or 0.0)
        ),
    )
    return as_ratio(record, name) if ratio else record, relative, unsaid(notes, groups)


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
