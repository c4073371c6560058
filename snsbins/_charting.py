"""Describe estimates for drawing."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from . import _tables
from ._fitting import Estimate
from .plotting.description import Chart, Curve

MOST_BARS = 12  # more make a fence


def chart(curves: list[Curve], estimate: Estimate) -> Chart:
    """`estimate` is any one of those behind the curves."""
    study, options = estimate.study, estimate.options
    return Chart(curves, study.names.single, study.orders, options.logx, options.deriv)


def curve(estimate: Estimate, tables: Any) -> Curve:
    """`tables` has the estimate's tables as attributes."""
    partition, study = estimate.partition, estimate.study
    return Curve(
        levels=dict(zip(study.names.groups, estimate.group.key)),
        dots=tables.dots,
        line=tables.line,
        band=None if tables.band is None else _in_ribbons(estimate, tables.band),
        intervals=tables.intervals,
        overlay=tables.overlay,
        cutoffs=study.axis.decode(partition.edges[1:-1][partition.at_cutoff]),
        steps=estimate.line is not None and estimate.line.basis.smooth <= estimate.options.deriv,
        rows=partial(_tables.raw_rows, estimate),
    )


def _in_ribbons(estimate: Estimate, band: pd.DataFrame) -> pd.DataFrame:
    """Join the pieces that many one-value bins break a band into, but not across cutoffs or gaps.

    A few values keep their bars, as does a heap that stands apart in a continuous x.
    """
    assert estimate.inference is not None
    basis, deriv = estimate.inference.curve.basis, estimate.options.deriv
    partition, points = basis.partition, basis.partition.points
    bars = MOST_BARS if partition.discrete else 1 if partition.values is None else 0
    if deriv or points.sum() <= bars:
        return band
    filled = partition.counts > 0
    bridged = (points[:-1] | points[1:]) & filled[:-1] & filled[1:] & ~partition.at_cutoff
    bins = _tables.band_grid(estimate).bins
    across = (np.diff(bins) == 1) & np.append(bridged, False)[bins[:-1]]
    breaks = (np.diff(band["piece"]) > 0) & ~across
    return band.assign(piece=np.append(0, np.cumsum(breaks)))
