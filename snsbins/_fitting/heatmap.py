"""Means in cells of two binned variables: a binscatter with one dot for each cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from .._engine.progress import progress
from .._engine.rows import in_memory
from .._engine.sums import totals
from .._messages import plural, warn
from .._options.keywords import MAX_BINS, Options, VariableRoles, pick, whole
from .._reading import columns
from .._reading.study import study_of
from .._reading.table import Names, read_table
from .._typing import Array
from ..estimation.basis import Basis, spline
from ..estimation.partition import EMPTY, by_value
from ..estimation.regression import EvaluationPoint, cross_products, regress
from ..estimation.sample import EstimationError, Sample
from .adjustment import identified, without_steps
from .bins import as_asked
from .evaluation_point import check_evaluation_point, evaluation_points
from .setup import Setup
from .splines import MAX_SLOPE_LOST

MAX_DEFAULT_BINS = 20


@dataclass(frozen=True)
class Cells:
    table: pd.DataFrame
    edges: list  # of x and of y, in the user's units
    names: Names


def estimate_cells(keywords: Mapping[str, Any]) -> Cells:
    bins = keywords["bins"]
    least = whole("min_count", keywords["min_count"], 0, 2**62)
    pair = list(bins) if np.iterable(bins) and not isinstance(bins, str) else [bins, bins]
    if len(pair) != 2 or any(isinstance(b, str) and b != "unique" for b in pair):
        raise ValueError('`bins` must be a count, "unique", or a pair: (bins of x, bins of y).')
    axes = [
        pick(Options, {**keywords, "min_count": None, "bins": "dpi" if b is None else b})
        for b in pair
    ]
    if keywords["z"] is None:
        raise TypeError("`z` is needed: the column whose means colour the cells.")
    source = columns.as_source(keywords["data"])
    if columns.is_dask(source):
        raise TypeError("binheatmap does not support Dask frames. Compute the columns first.")
    with progress():
        terms = columns.fetch(source, columns.plan(source, pick(VariableRoles, keywords)))
        try:
            cells, notes = _estimate(terms, axes, least)
        except EstimationError as error:
            raise ValueError(str(error)) from None
    warn(notes)
    return cells


def _estimate(terms: list, axes: list[Options], least: int) -> tuple[Cells, list[str]]:
    table = read_table(terms, axes[0], y_edges=axes[1].edges)
    assert table.second is not None
    kept, cell, edges = np.arange(len(table.names.controls)), np.zeros(len(table.x)), []
    notes: list[str] = []
    for role, options, (axis, values) in zip("xy", axes, [(table.axis, table.x), table.second]):
        study = study_of(replace(table, axis=axis, x=values), terms, role)
        (group,) = study.groups
        sample, messages = identified(replace(group.sample, controls=kept), table.names, role)
        kept, notes = sample.controls, notes + messages
        bins, x = options.bins, group.sample.x
        if options.automatic:
            bins = min(max(ceil(x.n**0.25), 2), MAX_DEFAULT_BINS)
            bins = "unique" if x.values is not None and len(x.values) <= bins else bins
        partition, _, messages = as_asked(Setup(study, group, replace(options, bins=bins)))
        if not options.automatic:  # ties in a count that we chose are not worth a warning
            notes += messages
        cell = cell * len(partition) + partition.locate(values)
        ends = np.where(
            np.isfinite(partition.edges[[0, -1]]), partition.edges[[0, -1]], [x.low, x.high]
        )
        edges.append(axis.decode(np.concatenate([ends[:1], partition.edges[1:-1], ends[1:]])))
    shape = len(edges[0]) - 1, len(edges[1]) - 1
    if (size := shape[0] * shape[1]) > MAX_BINS:
        raise ValueError(f"`bins` makes {size:,} cells, but the limit is {MAX_BINS:,}.")

    study = study_of(replace(table, x=cell), terms, None)
    (group,) = study.groups
    sample, summary = replace(group.sample, controls=kept), group.summary
    cells = sample.x.values
    assert cells is not None
    partition = by_value(sample.rows, sample.x, EMPTY)
    (at,) = evaluation_points(study, axes[0].at)
    check_evaluation_point(study, group, at)
    basis = spline(partition, 0, 0)
    sums = cross_products(sample, basis)
    sample, on_steps = without_steps(sample, sums, table.names)
    means = regress(sample, basis, sums, at).curve(cells, np.arange(len(partition)))
    if sample.is_adjusted and not np.isnan(means).all():
        used = np.arange(len(cell)) if table.usable is None else np.flatnonzero(table.usable)
        places = np.array([table.x, table.second[1]])[:, used[cell[used].argsort(kind="stable")]]
        means = _corrected_for_attenuation(sample, basis, at, places, means)
    if np.isnan(means).all():
        raise EstimationError(
            "The cell means are not identified: the controls and fixed effects leave no way to "
            "compare some cells with the rest. Use fewer `bins`, or fewer controls."
        )
    counts, z = np.zeros(size, dtype=int), np.full(size, np.nan)
    filled = cells.astype(int)
    counts[filled], z[filled] = partition.counts, summary.outcome(means)
    if counts.max() < least:
        raise ValueError(f"No cell has {plural(least, 'row')}. Lower `bins` or `min_count`.")
    notes += on_steps + study.notes
    i, j = np.divmod(np.arange(size), shape[1])
    frame = {
        "x_bin": i,
        "y_bin": j,
        "x_left": edges[0][i],
        "x_right": edges[0][i + 1],
        "y_left": edges[1][j],
        "y_right": edges[1][j + 1],
        "n": counts,
        "z": np.where(counts >= least, z, np.nan),
    }
    return Cells(pd.DataFrame(frame), edges, table.names), notes


def _corrected_for_attenuation(
    sample: Sample, basis: Basis, at: EvaluationPoint, places: Array, means: Array
) -> Array:
    """Return the `means`, corrected for attenuation along either axis, as the dots are.

    `places` is [x or y, row]. The richer fit adds how a quadratic in those moves inside a cell.
    """
    block, counts = in_memory(sample.rows), basis.partition.counts
    bounds, known = basis.partition.bounds(block.x), ~np.isnan(means)
    x, y = (places - places.mean(axis=1, keepdims=True)) / places.std(axis=1, keepdims=True)
    terms, weights = np.array([x, y, x * x, x * y, y * y]), totals(block.weights, bounds)
    by_cell = totals(block.weigh(terms), bounds) / weights[:, None]

    fitted = [regress(sample.with_block(block.with_outcome(v)), basis).curve.coef for v in (x, y)]
    root, errors = np.sqrt(weights * known)[:, None], by_cell[:, :2] - np.transpose(fitted)
    plane = np.column_stack([by_cell[:, :2], np.ones(len(weights))])
    lost = np.linalg.lstsq(root * plane, root * errors, rcond=None)[0]
    if np.abs(lost.diagonal()).max() <= MAX_SLOPE_LOST:
        return means

    inside = (terms - by_cell.T.repeat(counts, axis=1)).round(10)  # exactly 0 if nothing moves
    n_controls, extra = sample.layout.n_controls, np.arange(len(inside))
    richer = replace(
        sample.with_block(replace(block, z=np.vstack([block.z[:-1], inside, block.z[-1]]))),
        layout=replace(sample.layout, n_controls=n_controls + len(extra)),
        controls=np.append(sample.controls, n_controls + extra),
    )
    held = at if at.controls is None else replace(at, controls=np.append(at.controls, 0 * extra))
    return regress(richer, basis, at=held).curve(basis.centre, np.arange(len(counts)))
