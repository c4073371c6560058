"""The records of differences: between two groups, and from a reference value of x."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._engine.linear import without_rounding_error
from .._engine.suprema import normal_critical_value
from .._engine.threads import one_blas_thread
from .._extensions.finite_sample.effective_size import fewest_clusters
from .._fitting.differences import (
    Difference,
    Relative,
    Source,
    check_comparable,
    contrasted_of,
    fewest_rows_per_value,
    fit_difference,
    fit_relative,
    groups_of,
    needs_a_dot_for_each_value,
    refitted_by_value,
    rows_below,
)
from .._fitting.fitted_curve import Estimate, effects_apart
from .._fitting.fitted_values import values_of
from .._fitting.overlay import fit_overlay, to_users_terms
from .._messages import as_stored, listing, plural, show
from .._options.keywords import Options
from .._record import CurveLevels, Record
from .._typing import Array
from ..estimation.hypotheses import cross_covariance
from ..estimation.inference import Limits
from ..estimation.sample import EstimationError
from .ratios import as_ratio, name_of_ratio
from .recording import (
    band_tables,
    confidence_words,
    limits_table,
    overlay_coef,
    overlay_grid,
    record_of,
)


@one_blas_thread()
def difference_of(
    records: list[Record], groups: list[Estimate], asked: Options, ratio: bool
) -> tuple[Record, Difference, list[str]]:
    check_comparable(groups[0], "`difference`")
    name, verb = (name_of_ratio(groups[0].options), "over") if ratio else ("", "minus")
    first, (a, b) = records[0], (as_stored(record.level) for record in records)
    if first.axis.kind == "category":
        asked.check_for_categories(repr(first.names.label("x")))
    try:
        gap, notes = fit_difference(groups, asked, ratio)
    except EstimationError as error:
        raise ValueError(f"There is no difference between {a!r} and {b!r}: {error}.") from None
    lost: dict[tuple, int] = {}
    for column, why, rows in records[0].dropped + records[1].dropped:
        lost[column, why] = lost.get((column, why), 0) + rows
    dropped = sorted(((c, why, rows) for (c, why), rows in lost.items()), key=lambda row: -row[2])
    n_obs, n_dropped = (sum(getattr(r, name) for r in records) for name in ("n_obs", "n_dropped"))
    record = record_of(gap.estimate, CurveLevels("levels", {}, False, n_obs + n_dropped, dropped))
    counts = np.diff([rows_below(each, gap.estimate.partition) for each in groups]).sum(axis=0)

    hue, own = first.names.label("hue"), record.options
    words = first.facts.words | {k: record.facts.words.get(k, "") for k in ("Bins", "Confidence")}
    words["Difference"] = (
        f"{hue} = {show(a)} {verb} {hue} = {show(b)}, wherever both have observations"
    )
    words["Jump's bandwidths"] = ""
    if words.get("Fewest clusters in a bin"):
        fewest = (fewest_clusters(e.group.sample, gap.estimate.partition) for e in groups)
        words["Fewest clusters in a bin"] = f"{min(fewest):,}"
    apart, named = effects_apart(groups), isinstance(a, str) and isinstance(b, str)
    ranges = zip(*(each.group.sample.cluster_ranges for each in groups))
    facts = replace(
        record.facts,
        words={heading: text for heading, text in words.items() if text},
        adjusted_for=first.facts.adjusted_for,
        effects_held=["apart" if f in apart else h for f, h in enumerate(first.facts.effects_held)],
        clusters=[int(np.isfinite(np.minimum(p[0], q[0])).sum()) for p, q in ranges],
        straight=first.facts.straight,
        contrast=f"{a} {verb} {b}" if named else f"{hue} {show(a)} {verb} {show(b)}",
    )
    record = replace(
        record,
        names=first.names,
        options=replace(first.options, ci=own.ci, level=own.level, line=own.line, spread=None),
        facts=facts,
        n_obs=n_obs,
        n_dropped=n_dropped,
        dropped=dropped,
        dots=record.dots.assign(n=counts[gap.estimate.bins]),
    )
    if first.overlay is not None:
        record = replace(record, overlay=_overlay_gap(gap), overlay_coef=coefficient_gaps(groups))
    return as_ratio(record, name) if ratio else record, gap, _unsaid(notes, groups)


def _unsaid(notes: list[str], groups: list[Estimate]) -> list[str]:
    """Return the notes that were not given with the fit already."""
    return [note for note in notes if all(note not in each.notes for each in groups)]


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
    return record_of(estimate, record.grouping), estimate, _unsaid(notes, [of])


def overlay_at(source: Source, x: Array, beside: Array) -> Array:
    """Return the overlay as it is drawn, on the side of any cutoff that is `beside` x."""
    if not isinstance(source, Estimate):
        gaps = _to_subtract(source, x, beside, source.ratio)
        return np.exp(gaps) if source.ratio else gaps
    assert source.overlay is not None
    curve = source.overlay.curve
    return values_of(source, curve, x, curve.basis.partition.locate(beside))


def _to_subtract(source: Source, x: Array, beside: Array, ratio: bool) -> Array:
    """Return the overlay on the scale on which differences are taken."""
    if isinstance(source, Relative):
        x0 = source.band.reference.x
        return _to_subtract(source.of, x, beside, ratio) - _to_subtract(source.of, x0, x0, ratio)
    if isinstance(source, Difference):
        a, b = (_to_subtract(group, x, beside, ratio) for group in source.groups)
        return a - b
    values = overlay_at(source, x, beside)
    if ratio and source.link:
        return source.link.index(values)
    return np.log(values) if source.options.logy and not source.options.deriv else values


def _overlay_gap(difference: Difference) -> pd.DataFrame:
    x, beside, piece = overlay_grid(difference.estimate.partition)
    columns = {
        "x": difference.estimate.study.axis.decode(x),
        "y": overlay_at(difference, x, beside),
    }
    return pd.DataFrame(columns | {"piece": piece}).dropna(ignore_index=True)


def without_intercepts(terms: pd.DataFrame) -> pd.DataFrame:
    return terms[~terms.index.str.fullmatch(r"Intercept( \(.*\))?")]


def coefficient_gaps(groups: list[Estimate]) -> pd.DataFrame:
    """Return the first group's `overlay_coef` less the second's; without an overlay, a line's."""
    tables, maps, influences = [], [], []
    for estimate in groups:
        form = 1 if estimate.options.overlay is None else estimate.options.overlay
        setup, overlay = estimate.setup.with_options(overlay=form), estimate.overlay
        if overlay is None or setup.sample.layout.clusters:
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
            record.overlay, _to_subtract(of, band.reference.x, band.reference.x, ratio)[0]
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
    return as_ratio(record, name) if ratio else record, relative, _unsaid(notes, groups)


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
