"""Describe estimates for drawing."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from .._fitting.cells import Cells
from .._fitting.estimate import Estimate
from ..plotting.description import Chart, Curve, Loss, Mesh
from .coefficients import annotation
from .describing import spread_words
from .selection import selection_of
from .tables import Report, band_grid, histogram, raw_rows

MOST_BARS = 12  # more make a fence


def chart_of(reports: list[Report]) -> Chart:
    study, options = reports[0].estimate.study, reports[0].estimate.options
    curves = list(map(_curve, reports))
    return Chart(
        curves,
        study.names.single,
        study.orders,
        options.logx,
        options.deriv,
        "hue" in study.numeric,
        study.axis.unit,
        study.fan,
        spread_words(options.spread) if options.spread else "",
    )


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


def _curve(report: Report) -> Curve:
    estimate = report.estimate
    partition, study = estimate.partition, estimate.study
    return Curve(
        levels=dict(zip(study.names.groups, estimate.group.key)),
        dots=report.dots,
        line=report.line,
        band=None if report.band is None else _in_ribbons(estimate, report.band),
        intervals=report.intervals,
        overlay=report.overlay,
        spread=report.spread,
        cutoffs=study.axis.decode(partition.edges[1:-1][partition.at_cutoff]),
        steps=estimate.line is not None and estimate.line.basis.smooth <= estimate.options.deriv,
        weights=estimate.weights,
        rows=partial(raw_rows, estimate),
        histogram=partial(histogram, estimate),
        note=partial(annotation, estimate),
    )


def _in_ribbons(estimate: Estimate, band: pd.DataFrame) -> pd.DataFrame:
    """Join the pieces that many one-value bins break a band into, but not across cutoffs or gaps.

    A few values keep their bars, as does a heap that stands apart in a continuous x.
    """
    assert estimate.inference is not None
    basis, deriv = estimate.inference.curve.basis, estimate.options.deriv
    partition, points = basis.partition, basis.partition.points
    bars = MOST_BARS if partition.discrete else 1 if partition.values is None else 0
    if deriv or estimate.study.axis.kind == "category" or points.sum() <= bars:
        return band
    filled = partition.counts > 0
    bridged = (points[:-1] | points[1:]) & filled[:-1] & filled[1:] & ~partition.at_cutoff
    bins = band_grid(estimate).bins
    across = (np.diff(bins) == 1) & np.append(bridged, False)[bins[:-1]]
    breaks = (np.diff(band["piece"]) > 0) & ~across
    return band.assign(piece=np.append(0, np.cumsum(breaks)))
