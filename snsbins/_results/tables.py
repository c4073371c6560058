"""An estimate as tidy frames, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._engine.blas import one_blas_thread
from .._fitting.estimate import Estimate
from .._fitting.outcomes import estimate_outcomes
from .._fitting.readings import band_limits, pointwise_limits, values_of
from .._options.keywords import Options
from .._reading.study import Study
from .._typing import Array
from ..estimation.inference import Grid, Limits, known_grid, on_values
from ..estimation.regression import Curve
from .coefficients import overlay_coef


@dataclass(frozen=True)
class Report:
    """An estimate with its tables. Results, charts and the explorer are all made from these."""

    estimate: Estimate
    dots: pd.DataFrame
    intervals: pd.DataFrame | None
    band: pd.DataFrame | None
    line: pd.DataFrame | None
    overlay: pd.DataFrame | None
    overlay_coef: pd.DataFrame | None
    spread: pd.DataFrame | None
    jumps: pd.DataFrame | None


@one_blas_thread()
def report_all(study: Study, options: Options) -> tuple[list[Report], list[str]]:
    """A report for each curve, and the notes to warn of."""
    estimates, notes = estimate_outcomes(study, options)
    tables = dots, intervals, band, line, overlay, overlay_coef, spread, jumps
    return [Report(e, *(table(e) for table in tables)) for e in estimates], notes


def stacked(estimates: list[Estimate], tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    """The tables of the levels of hue, one below another, with a column for the level."""
    found = {e.group.key[0]: table for e, table in zip(estimates, tables) if table is not None}
    out = pd.concat(list(found.values()))
    out = out if out.index.name else out.reset_index(drop=True)
    name = estimates[0].study.names.single["hue"]
    levels = [level for level, table in found.items() for _ in range(len(table))]
    out.insert(0, "hue" if name is None or name in out else name, levels)
    return out


def spread(estimate: Estimate) -> pd.DataFrame | None:
    if estimate.spread is None:
        return None
    table = dots(estimate)
    y, offsets = table["y"].to_numpy(), estimate.spread * estimate.group.summary.scale[-1]
    lower, upper = y * np.exp(offsets) if estimate.options.logy else y + offsets
    return pd.DataFrame({"x": table["x"], "lower": lower, "upper": upper})


def dots(estimate: Estimate) -> pd.DataFrame:
    x, bins, partition = estimate.x, estimate.bins, estimate.partition
    decode = estimate.study.axis.decode
    ordinal = estimate.study.axis.kind == "category"
    columns = {
        "bin": bins.copy(),
        "left": decode(x if ordinal else partition.edges[bins]),
        "right": decode(x if ordinal else partition.edges[bins + 1]),
        "n": partition.counts[bins],
        "x": decode(x),
        "y": values_of(estimate, estimate.dots.curve, x, bins),
    }
    return pd.DataFrame(columns)


def line(estimate: Estimate) -> pd.DataFrame | None:
    if estimate.options.line == "connect":
        sides = np.append(0, np.cumsum(estimate.partition.at_cutoff))
        return dots(estimate)[["x", "y"]].assign(piece=sides[estimate.bins])
    if estimate.line is None:
        return None
    degree = estimate.line.basis.degree
    bends = degree - estimate.options.deriv > 1 or (
        degree > 0 and bool(estimate.link or estimate.options.logy)
    )
    return _trace(estimate, estimate.line, _steps(estimate.line) if bends else 1)


def overlay(estimate: Estimate) -> pd.DataFrame | None:
    return _trace(estimate, estimate.overlay.curve, 200) if estimate.overlay else None


def _steps(curve: Curve) -> Array:
    """The segments in each bin that make a curve look smooth: more where it is wide."""
    widths = curve.basis.partition.right - curve.basis.partition.left
    # About 150 across the range; irrational, so that rounding error cannot tip a round share.
    wide = (50 * np.pi * widths / (widths.sum() or 1)).astype(int)
    return np.maximum(wide, min(max(150 // len(widths), 4), 24))


def _trace(estimate: Estimate, curve: Curve, steps: int | Array) -> pd.DataFrame:
    deriv = estimate.options.deriv
    grid = known_grid(curve, deriv, steps)
    y = values_of(estimate, curve, grid.x, grid.bins)
    return pd.DataFrame({"x": estimate.study.axis.decode(grid.x), "y": y, "piece": grid.piece})


def intervals(estimate: Estimate) -> pd.DataFrame | None:
    return None if estimate.intervals is None else limits_at_dots(estimate).reset_index(drop=True)


def limits_at_dots(estimate: Estimate) -> pd.DataFrame:
    """Pointwise limits, indexed by the dots that have them."""
    known, limits = pointwise_limits(estimate)
    return _limits_table(estimate, estimate.x[known], limits).set_axis(known)


def band(estimate: Estimate) -> pd.DataFrame | None:
    if estimate.band is None:
        return None
    partition = estimate.band.partition
    return band_at(estimate, on_values(band_grid(estimate), partition))


def band_grid(estimate: Estimate, promised_only: bool = False) -> Grid:
    """The band may have bins of its own, but it keeps out of the dots' empty ones."""
    band, partition = estimate.band, estimate.partition
    assert band is not None
    points = band.grid(_steps(band.inference.curve), promised_only)
    if partition.counts.all() or band.partition is partition:
        return points
    bins = partition.locate(points.x)
    return points.where((partition.left[bins] <= points.x) & (points.x <= partition.right[bins]))


def band_at(estimate: Estimate, points: Grid) -> pd.DataFrame:
    table = _limits_table(estimate, points.x, band_limits(estimate, points))
    return table.assign(piece=points.piece)


def jumps(estimate: Estimate) -> pd.DataFrame | None:
    if not estimate.jumps:
        return None
    found = pd.DataFrame(estimate.jumps)
    jump = found["right"] - found["left"]
    return found[["cutoff", "left", "right"]].assign(
        cutoff=estimate.study.axis.decode(found["cutoff"].to_numpy()),
        jump=jump,
        se=found["se"],
        lower=jump - found["half_width"],
        upper=jump + found["half_width"],
    )


def _limits_table(estimate: Estimate, x: Array, limits: Limits) -> pd.DataFrame:
    columns = dict(zip(["y", "se", "lower", "upper"], limits))
    return pd.DataFrame({"x": estimate.study.axis.decode(x), **columns})


def dropped(study: Study, key: tuple | None) -> pd.Series:
    """Of one curve, or of all if `key` is None."""
    counts: dict[tuple, int] = {}
    # A column in two roles loses the same rows twice.
    for cause in dict.fromkeys(cause for cause, _ in study.reasons):
        column = cause.column.role if cause.column.name is None else cause.column.name
        rows = sum(
            n
            for (c, k), n in study.reasons.items()
            if c == cause and (study.by_quantile or key in (None, k))
        )
        counts[column, cause.why] = max(rows, counts.get((column, cause.why), 0))
    found = sorted(((*label, n) for label, n in counts.items() if n), key=lambda row: -row[2])
    table = pd.DataFrame(found, columns=["column", "reason", "rows"])
    return table.set_index(["column", "reason"])["rows"].astype(int)
