"""Describe estimates for drawing."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._engine.rows import Block
from .._fitting.bins import few_values
from .._fitting.estimate import Estimate
from .._fitting.heatmap import Cells
from .._typing import Array
from ..plotting.description import Chart, DrawnCurve, Loss, Mesh
from .coefficients import annotation
from .describing import spread_words, statistic
from .selection import selection_of
from .tables import Report, band_at, band_grid

MAX_BARS = 12  # more make a fence
MAX_BRIDGED_GAP = 0.12  # of the dots' span, where values are not usually so far apart
MAX_BRIDGE = 0.5  # of that span, rows or none: a longer one would pass for a straight curve


def chart_of(reports: list[Report]) -> Chart:
    study, options = reports[0].estimate.study, reports[0].estimate.options
    curves = list(map(_curve, reports))
    return Chart(
        curves=curves,
        names=study.names.single,
        y_label=_y_label(
            reports[0].estimate,
            alone=len({r.estimate.study.names.label("y") for r in reports}) == 1,
        ),
        orders=study.orders,
        logx=options.logx,
        logy=options.logy,
        deriv=options.deriv,
        numeric_hue="hue" in study.numeric,
        unit=study.axis.unit,
        shades=study.by_quantile,
        spread=spread_words(options.spread) if options.spread else "",
    )


def _y_label(estimate: Estimate, alone: bool) -> str:
    """Empty for a bare vector's mean. Unless y is `alone`, the legend names it."""
    names, options = estimate.study.names, estimate.options
    named = alone and (names.single["y"] is not None or names.y_level is not None)
    label = names.label("y") if named else "y" if options.deriv else ""
    if named and names.y_level is not None:
        label = f"share with {label}"
    if options.logy and options.deriv:
        label = f"log({label})"
    if "exposure" in names.single:
        label = f"{label} per {names.label('exposure')}".strip()
    if options.quantile is not None and not estimate.study.by_quantile:
        label = f"{statistic(estimate)} of {label}" if label else statistic(estimate)
    return label


def mesh_of(cells: Cells) -> Mesh:
    names, (x, y) = cells.names, cells.edges
    z = cells.table["z"].to_numpy().reshape(len(x) - 1, -1).T
    label = "adjusted " * bool(names.controls or names.effects) + f"mean of {names.label('z')}"
    return Mesh(x, y, z, names.single, label)


def loss_of(estimate: Estimate) -> Loss:
    selection = selection_of(estimate)
    best, level = selection.dpi, next(iter(estimate.group.key), None)
    return Loss(
        level, best, len(estimate.partition), lambda j: selection.imse(j) / selection.imse(best)
    )


def _curve(report: Report) -> DrawnCurve:
    estimate = report.estimate
    partition, study = estimate.partition, estimate.study
    return DrawnCurve(
        levels=dict(zip(study.names.groups, estimate.group.key)),
        dots=report.dots,
        line=report.line,
        band=_ribbons(estimate, promised_only=True),
        whole_band=partial(_ribbons, estimate, promised_only=False),
        intervals=report.intervals,
        overlay=report.overlay,
        spread=report.spread,
        cutoffs=study.axis.decode(partition.edges[1:-1][partition.at_cutoff]),
        steps=estimate.line is not None and estimate.line.basis.smooth <= estimate.options.deriv,
        weights=estimate.weights,
        rows=partial(_raw_rows, estimate),
        histogram=partial(_histogram, estimate),
        note=partial(annotation, estimate),
    )


def _ribbons(estimate: Estimate, promised_only: bool) -> pd.DataFrame | None:
    """The band, with `piece` numbering the ribbons and bars to draw.

    A ribbon runs across the bins of one value that break the band, but not across cutoffs or gaps.
    A few values keep their bars, as does a heap that stands apart in a continuous x.
    """
    if estimate.band is None:
        return None
    grid, partition = band_grid(estimate, promised_only), estimate.band.partition
    band = band_at(estimate, grid)
    points = partition.points
    bars = MAX_BARS if estimate.partition.discrete else 1 if partition.values is None else 0
    if (
        estimate.options.deriv
        or estimate.study.axis.kind == "category"
        or points.sum() <= bars
        or len(partition) < 2
    ):
        return band
    filled = partition.counts > 0
    bridged = (points[:-1] | points[1:]) & filled[:-1] & filled[1:] & ~partition.at_cutoff
    gaps = partition.left[1:] - partition.right[:-1]
    usual = np.median(gaps if partition.values is None else np.diff(partition.values))
    bridged &= gaps <= max(MAX_BRIDGED_GAP * np.ptp(estimate.x), 3 * usual)
    across = (np.diff(grid.bins) == 1) & np.append(bridged, False)[grid.bins[:-1]]
    across &= np.diff(grid.x) <= MAX_BRIDGE * np.ptp(estimate.x)
    breaks = (np.diff(band["piece"]) > 0) & ~across
    return band.assign(piece=np.append(0, np.cumsum(breaks)))


def _histogram(estimate: Estimate, low: Any, high: Any) -> pd.DataFrame:
    """`left, right, n`: the rows in about 50 equal steps of x, between these two values."""
    sample, axis = estimate.group.sample, estimate.study.axis
    if axis.kind == "category":
        categories = axis.decode(estimate.x)
        return pd.DataFrame(
            {"left": categories, "right": categories, "n": estimate.partition.counts}
        )
    low, high = axis.encode([low, high], "x")
    if few_values(estimate.partition) or low == high:
        low, high = sample.x.low, sample.x.high
    edges = np.linspace(low, high, min(int(np.sqrt(sample.x.n)), 50) + 1)
    if sample.x.tied_values is not None and len(sample.x.tied_values) > 1:
        # A step that is no multiple of the values' spacing would make a comb.
        values, spacing = sample.x.tied_values, np.median(np.diff(sample.x.tied_values))
        step = spacing * np.ceil((edges[1] - edges[0]) / spacing) or spacing
        start = values[min(values.searchsorted(low), len(values) - 1)]
        edges = np.arange(start - spacing / 2, max(start, high) + step, step)
    limits = np.append(np.nextafter(edges[0], -np.inf), edges[1:])
    counts = np.diff(sample.rows.distribution(np.empty(0, int), limits).count(limits))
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
