"""Get records ready for a picture or a file, with what only their rows can add."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._engine.rows import Block
from .._extensions.contrasts.gaps import quantiles_of_x
from .._fitting.bins import few_values
from .._fitting.fitted_curve import Estimate
from .._fitting.heatmap import Cells
from .._fitting.overlay import fit_overlay
from .._record import Record
from .._typing import Array
from ..estimation.partition import EMPTY, merge_small_bins
from ..plotting.description import Chart, DrawnCurve, Mesh
from .describing import annotation, spread_words, y_label
from .differences import coefficient_gaps, without_intercepts
from .drawn_range import truncated
from .publishing import published
from .recording import OVERLAY_STEPS, overlay_coef
from .source import Source

if TYPE_CHECKING:
    from ..plotting.style import Style


def chart_of(curves: Sequence[tuple[Record, Source | None]], style: Style) -> Chart:
    """A record without its estimate holds its slopes and histograms already."""
    records, drawn = [record for record, _ in curves], []
    if style.raw and (records[0].options.deriv or records[0].facts.contrast):
        other = "a difference" if records[0].facts.contrast else "`deriv`"
        raise ValueError(f"`raw` rows are values of y, which cannot share an axis with {other}.")
    for record, source in curves:
        if source and style.truncate and not style.raw:
            record = published(source)
        record = whole(record) if not style.truncate else record if style.raw else truncated(record)
        if source:
            record = completed(
                record, source, style.annotate, style.marginal, style.xscale == "quantile"
            )
        if style.xscale == "quantile" and record.overlay_by_rank is not None:
            both = pd.concat([record.overlay, record.overlay_by_rank])
            record = replace(record, overlay=both.sort_values(["piece", "x"], ignore_index=True))
        rows = partial(_raw_rows, source.groups[0]) if source else None
        drawn.append(DrawnCurve(record, annotation(record) if style.annotate else "", rows))
    options = records[0].options
    in_levels = not (options.logy or options.family or options.deriv or records[0].facts.contrast)
    positive = all(source and source.groups[0].group.summary.low[-1] > 0 for _, source in curves)
    return Chart(drawn, y_label(records), spread_words(options.spread), in_levels and positive)


def completed(
    record: Record, source: Source, slopes: bool, histogram: bool, by_rank: bool
) -> Record:
    """Return the record with those of its parts that cost passes over the rows."""
    return replace(
        record,
        slopes=slopes_of(source) if slopes else None,
        histogram=histogram_of(record, source) if histogram else None,
        overlay_by_rank=overlay_by_rank(record, source) if by_rank else None,
    )


def for_a_file(source: Source) -> Record:
    record = published(source)
    return replace(
        completed(record, source, slopes=True, histogram=False, by_rank=True),
        histogram=histogram_of(truncated(record), source),
        whole_histogram=histogram_of(whole(record), source),
    )


def whole(record: Record) -> Record:
    """Return the record as `truncate=False` draws it."""
    return replace(record, ribbon=record.whole_ribbon, histogram=record.whole_histogram)


def mesh_of(cells: Cells) -> Mesh:
    names, (x, y) = cells.names, cells.edges
    z = cells.table["z"].to_numpy().reshape(len(x) - 1, -1).T
    kind = "adjusted mean" if names.controls or names.effects else "mean"
    return Mesh(x, y, z, names.single, f"{kind} of {names.label('z')}")


def slopes_of(source: Source) -> pd.DataFrame | None:
    """Return the overlay's terms but for its intercepts; without an overlay, a line's."""
    estimate, *others = source.groups
    # The polynomials on the sides of a cutoff are there to be seen, and their terms say little.
    curved = estimate.jumps and estimate.options.overlay not in (None, 1)
    if estimate.study.axis.kind == "category" or curved:
        return None
    if estimate.overlay is None and not others:
        setup = estimate.setup.with_options(overlay=1)
        estimate = replace(estimate, setup=setup, overlay=fit_overlay(setup)[0])
    table = coefficient_gaps([estimate, *others]) if others else overlay_coef(estimate)
    return without_intercepts(table)


def overlay_by_rank(record: Record, source: Source) -> pd.DataFrame | None:
    """Return the overlay at points that are spread as the dots are."""
    if record.overlay is None or record.overlay.empty:
        return None
    dots = record.polynomials.origins[record.dots["bin"]]
    x = np.interp(np.linspace(0, len(dots) - 1, OVERLAY_STEPS), np.arange(len(dots)), dots)
    starts = record.overlay.drop_duplicates("piece")
    piece = (record.axis.encode(starts["x"], "x").searchsorted(x, "right") - 1).clip(0)
    columns = {"x": record.axis.decode(x), "y": source.overlay(x, x)}
    return pd.DataFrame(columns | {"piece": starts["piece"].to_numpy()[piece]}).dropna()


def histogram_of(record: Record, source: Source) -> pd.DataFrame:
    """Return `left, right, n`: the rows in about 50 equal steps of x, along what is drawn."""
    estimate, axis = source.groups[0], record.axis
    sample = estimate.group.sample
    if axis.kind == "category":
        return pd.DataFrame(
            {"left": record.dots["x"], "right": record.dots["x"], "n": record.dots["n"]}
        )
    tables = record.dots, record.line, record.ribbon, record.overlay
    drawn = pd.concat([table["x"] for table in tables if table is not None and len(table)])
    low, high = axis.encode([drawn.min(), drawn.max()], "x")
    fewest = estimate.options.min_count
    if (few_values(estimate.partition) or low == high) and not fewest:
        low, high = sample.x.low, sample.x.high
    edges = np.linspace(low, high, min(int(np.sqrt(sample.x.n)), 50) + 1)
    if sample.x.tied_values is not None and len(sample.x.tied_values) > 1:
        # A step that is no multiple of the values' spacing would make a comb.
        values, spacing = sample.x.tied_values, np.median(np.diff(sample.x.tied_values))
        step = spacing * np.ceil((edges[1] - edges[0]) / spacing) or spacing
        start = values[min(values.searchsorted(low), len(values) - 1)]
        if fewest:  # that may be a single row's x, so count the steps from the commonest value
            commonest = values[quantiles_of_x(sample, 0)[1].argmax()]
            start = commonest + spacing * np.ceil(((low - commonest) / spacing).round(9))
        edges = np.arange(start - spacing / 2, max(start, high) + step, step)
    limits = np.append(np.nextafter(edges[0], -np.inf), edges[1:])
    rows = (each.group.sample.rows for each in source.groups)
    below = np.sum([each.distribution(EMPTY, limits).count(limits) for each in rows], axis=0)
    kept = [0, *(merge_small_bins(below, below, fewest, np.zeros(len(edges) - 2, bool)) + 1), -1]
    kept = kept if below[-1] - below[0] >= fewest else [0]
    edges, counts = edges[kept], np.diff(below[kept])
    return pd.DataFrame(
        {"left": axis.decode(edges[:-1]), "right": axis.decode(edges[1:]), "n": counts}
    )


def _raw_rows(estimate: Estimate, most: int) -> pd.DataFrame:
    """x and y of all the rows, or of about `most` drawn at random."""
    sample, cache = estimate.group.sample, estimate.group.cache.raw_rows
    share, seed = most / sample.x.n, estimate.options.seed

    def thin(block: Block) -> list[Array]:
        keep = np.random.default_rng([seed, len(block.x)]).random(len(block.x)) < share
        return [np.stack([block.x[keep], block.z[-1, keep]])]

    if (most, seed) not in cache:
        cache[most, seed] = np.hstack(sample.rows.reduce(thin))
    x, y = cache[most, seed]
    y = estimate.group.summary.outcome(y)
    return pd.DataFrame(
        {"x": estimate.study.axis.decode(x), "y": np.exp(y) if estimate.options.logy else y}
    )
