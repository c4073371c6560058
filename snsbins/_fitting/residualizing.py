"""x and y less their fits on the controls, plus their means, as in Stata's binscatter.

Like that, it fits the controls once, on the rows of all the curves.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from .._engine.rows import MemoryRows, in_memory
from .._reading.study import Study, group_of
from .._reading.table import Table
from .._reading.values import Labels
from .._typing import Array
from ..estimation.basis import spline
from ..estimation.partition import EMPTY, by_cutoffs
from ..estimation.regression import regress


def residualized(study: Study) -> Study:
    """Kept with the first group, since the explorer asks again on every change."""
    if not study.names.controls and not study.names.effects:
        return study
    cache = study.groups[0].cache
    cache.residualized = cache.residualized or _residualized(study)
    return cache.residualized


def _residualized(study: Study) -> Study:
    table = _pooled_table(study)
    pooled = group_of(table, (), None, 0)
    sample, summary, order = pooled.sample, pooled.summary, np.argsort(table.x, kind="stable")
    constant, block = spline(by_cutoffs(sample.rows, sample.x, EMPTY), 0, 0), in_memory(sample.rows)

    def residuals(outcome: Array) -> Array:
        """Return the residuals in the table's order."""
        rows, out = block.with_outcome(outcome), np.empty(len(outcome))
        fit = regress(replace(sample, rows=MemoryRows(rows)), constant)
        out[order] = fit.residual_function()(constant.binned(rows))
        return out

    # Rounding keeps rows tied that differ only by floating-point error.
    x = residuals((block.x - sample.x.mean) / (sample.x.sd or 1)).round(11)
    if np.ptp(x) < 1e-6:
        raise ValueError("The curve is not identified: x does not vary once residualized.")
    table = replace(
        table,
        names=replace(study.names, controls=(), effects=()),
        x=x * sample.x.sd + sample.x.mean,
        z=[summary.outcome(residuals(block.z[-1]))],
        effects=[],
    )
    ends = np.cumsum([group.summary.n for group in study.groups])
    groups = [
        group_of(table, group.key, np.arange(end - group.summary.n, end), group.n_dropped)
        for group, end in zip(study.groups, ends)
    ]
    return replace(study, groups=groups, pooled=study.pooled and group_of(table, (), None, 0))


def _pooled_table(study: Study) -> Table:
    """The groups' rows one after another, in the user's units."""
    parts = [(in_memory(group.sample.rows), group.summary) for group in study.groups]
    layout = study.groups[0].sample.layout
    x = np.hstack([block.x for block, _ in parts])
    z = np.hstack([block.z * of.scale[:, None] + of.centre[:, None] for block, of in parts])
    w = np.hstack([block.weights * of.weight / of.n for block, of in parts])

    def labels(codes: list[Array], sizes: tuple[int, ...]) -> list[Labels]:
        return [Labels(own, pd.RangeIndex(size)) for own, size in zip(np.hstack(codes), sizes)]

    return Table(
        study.names,
        study.axis,
        x,
        list(z),
        w if "weights" in study.names.single else None,
        labels([block.effects for block, _ in parts], layout.effects),
        labels([block.clusters for block, _ in parts], layout.clusters),
        groups=None,
        usable=None,
        reasons=Counter(),
        categories={},
    )
