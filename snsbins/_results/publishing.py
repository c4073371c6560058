"""The record as it leaves the data: in a picture, a download, a seaborn statistic or a file.

Under `min_count` it is cut here, and nowhere else. docs/saving.md states what that guarantees.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._fitting.round_edges import MIN_ROWS_SHARING
from .._messages import plural, warn
from .._record import Record
from .._typing import Array
from .source import Source


def published(source: Source) -> Record:
    if not source.groups[0].options.min_count:
        return source.record
    return _without_exposed_quantiles(_without_ends(source.on_public_grids()), *source.exposed())


def _without_ends(record: Record) -> Record:
    """Withhold all that lies beyond the outermost dots. An outer edge stays only at a dot."""
    fit, bins = record.polynomials, record.dots["bin"]
    low, high = fit.origins[bins.to_numpy()[[0, -1]]]
    rounded = record.axis.encode(record.dots["x"], "x")  # as `predict` would read the dots' x
    support = np.array([min(low, rounded[0]), max(high, rounded[-1])])

    def open_ended(edges: Array) -> Array:
        return np.where((low <= edges) & (edges <= high), edges, np.nan)

    edges, band_edges = open_ended(fit.edges), record.band_edges
    if band_edges is not None:
        outer = np.isin(np.arange(len(band_edges)), [0, len(band_edges) - 1])
        band_edges = open_ended(band_edges)[outer | ((low <= band_edges) & (band_edges <= high))]
    left, right = (record.axis.decode(edges[j]) for j in (bins, bins + 1))
    every = np.arange(len(fit.origins))
    coefficients = np.where((bins.min() <= every) & (every <= bins.max()), fit.coefficients, np.nan)
    fit = replace(fit, origins=fit.origins.clip(low, high), coefficients=coefficients)
    return replace(
        record,
        dots=record.dots.assign(left=left, right=right),
        band_edges=band_edges,
        polynomials=replace(fit, edges=edges, support=support),
    )


def _without_exposed_quantiles(record: Record, dots: Array, spread: Array) -> Record:
    """Withhold these dots, with all else in their bins, and these limits of the spread."""
    if record.spread is None:
        spread = spread[:, :0]
    elif (spread := spread | dots).any():
        table = record.spread
        hidden = {end: table[end].mask(rows) for end, rows in zip(("lower", "upper"), spread)}
        record = replace(record, spread=table.assign(**hidden))
    if count := int(dots.sum() + spread.sum()):
        note = (
            f"Withheld {plural(count, 'quantile')} with under {MIN_ROWS_SHARING} rows on one side, "
            "since under `min_count` no single row's y is shown. Use fewer `bins`, or a less "
            "extreme `quantile` or `spread`."
        )
        warn([note])
    if not dots.any():
        return record
    fit, bins = record.polynomials, record.dots["bin"].to_numpy()[dots]

    def outside(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None:
            return None
        x = record.axis.encode(table["x"], "x")
        # A row at an edge may belong to the bin on either side.
        near = (fit.locate(x + step * 1e-12 * np.abs(x).clip(1e-300)) for step in (-1, 1))
        hidden = np.isin(list(near), bins).any(axis=0)
        if "piece" in table:
            table = table.assign(piece=table["piece"] + hidden.cumsum())
        return table[~hidden].reset_index(drop=True)

    coefficients = np.where(np.isin(np.arange(len(fit.origins)), bins), np.nan, fit.coefficients)
    tables = ("intervals", "line", "band", "ribbon", "whole_ribbon")
    return replace(
        record,
        dots=record.dots.assign(y=record.dots["y"].mask(dots)),
        polynomials=replace(fit, coefficients=coefficients),
        **{name: outside(getattr(record, name)) for name in tables},  # type: ignore[arg-type]
    )
