"""The record of a difference between two groups, and the overlays of differences."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._engine.threads import one_blas_thread
from .._extensions.finite_sample.effective_size import fewest_clusters
from .._fitting.comparison import check_comparable
from .._fitting.differences import Difference, fit_difference, rows_below
from .._fitting.fitted_curve import Estimate, effects_apart
from .._fitting.fitted_values import values_of
from .._fitting.overlay import fit_overlay, to_users_terms
from .._fitting.relative import (
    Relative,
    Source,
)
from .._messages import as_stored, show
from .._options.keywords import Options
from .._record import CurveLevels, Record
from .._typing import Array
from ..estimation.hypotheses import cross_covariance
from ..estimation.sample import EstimationError
from .ratios import as_ratio, name_of_ratio
from .recording import (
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
    return as_ratio(record, name) if ratio else record, gap, unsaid(notes, groups)


def unsaid(notes: list[str], groups: list[Estimate]) -> list[str]:
    """Return the notes that were not given with the fit already."""
    return [note for note in notes if all(note not in each.notes for each in groups)]


def overlay_at(source: Source, x: Array, beside: Array) -> Array:
    """Return the overlay as it is drawn, on the side of any cutoff that is `beside` x."""
    if not isinstance(source, Estimate):
        gaps = to_subtract(source, x, beside, source.ratio)
        return np.exp(gaps) if source.ratio else gaps
    assert source.overlay is not None
    curve = source.overlay.curve
    return values_of(source, curve, x, curve.basis.partition.locate(beside))


def to_subtract(source: Source, x: Array, beside: Array, ratio: bool) -> Array:
    """Return the overlay on the scale on which differences are taken."""
    if isinstance(source, Relative):
        x0 = source.band.reference.x
        return to_subtract(source.of, x, beside, ratio) - to_subtract(source.of, x0, x0, ratio)
    if isinstance(source, Difference):
        a, b = (to_subtract(group, x, beside, ratio) for group in source.groups)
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
