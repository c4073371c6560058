"""From an estimate to its record: tables in the user's units, and the facts behind its caption."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import factorial
from typing import Any

import numpy as np
import pandas as pd

from .._extensions.contrasts.differences import RelativeBand
from .._extensions.finite_sample.smooth_band import SmoothBand
from .._fitting.bins import Reason, tradeoff
from .._fitting.fitted_curve import DotPositions, Estimate
from .._fitting.fitted_values import band_limits, overlay_limits, pointwise_limits, values_of
from .._fitting.overlay import coefficients
from .._messages import in_words, plural, show
from .._options.keywords import Options
from .._reading.axis import Axis
from .._reading.study import Study
from .._reading.table import Names
from .._record import CurveLevels, Dropped, Facts, Polynomials, Record
from .._typing import Array
from ..estimation.inference import Band, Grid, Limits, estimable_grid, on_values, smooth_steps
from ..estimation.partition import Partition
from ..estimation.regression import Curve
from ..estimation.sample import XSummary
from .grids import PublicGrid, traced

OVERLAY_STEPS = 200
MAX_BARS = 12  # more error bars than this would overlap
MAX_BRIDGED_GAP = 0.12  # of the dots' span, where values are not usually so far apart
MAX_BRIDGE = 0.5  # of that span, rows or none: a longer one would pass for a straight curve
REASONS: dict[Reason, str] = {
    "dpi": "chosen to minimize the IMSE (direct plug-in)",
    "rot": "chosen to minimize the IMSE (rule of thumb)",
    "given": "a fixed number",
    "shared": "with the same edges for every group",
    "rows": "as there are too few observations to choose",
    "clusters": "merged so that each spans several clusters",
    "varying": "fewer than usual, as x varies within few levels of a fixed effect",
    "identified": "the nearest number to the automatic one that identifies the curve",
    "changing": "as many as for the curve itself, since the derivative changes quickly",
}


def grouping_of(studies: list[Study], options: Options, estimates: list[Estimate]) -> CurveLevels:
    first = studies[0]
    if options.min_count:  # the name of a level that is too small to show is withheld too
        shown = {role: [e.levels[role] for e in estimates] for role in first.orders}
        orders = {k: [v for v in order if v in shown[k]] for k, order in first.orders.items()}
        first = replace(first, orders=orders)
    lost: dict[tuple, Any] = {}
    for column, why, rows in (cause for study in studies for cause in dropped(study, None)):
        lost.setdefault((column, why), (column, why, rows))
    n_rows = first.n_dropped + sum(group.summary.n for group in first.groups)
    grouping = CurveLevels(
        "levels", first.orders, "hue" in first.numeric, n_rows, list(lost.values())
    )
    if first.outcome is not None:
        outcomes = [study.outcome for study in studies]
        return replace(grouping, by="outcomes", orders={"hue": outcomes} | first.orders)
    if isinstance(options.quantile, tuple):
        return replace(grouping, by="quantiles", orders={"hue": [*options.quantile]} | first.orders)
    return grouping


def record_of(
    estimate: Estimate, grouping: CurveLevels, public: PublicGrid | None = None
) -> Record:
    study, group = estimate.study, estimate.group
    standing_in: dict[str, dict] = {
        "levels": {},
        "quantiles": {"hue": "quantile"},
        "outcomes": {"hue": "outcome", "y": study.outcome},
    }
    bands = band_tables(estimate.positions, estimate.band, partial(band_limits, estimate), public)
    if _has_overlay_band(estimate):
        grid = _overlay_points(estimate, public)
        table = limits_table(study.axis, grid.x, overlay_limits(estimate, grid), piece=grid.piece)
        bands = dict.fromkeys(bands, table)
    return Record(
        levels=estimate.levels,
        grouping=grouping,
        names=replace(study.names, single=study.names.single | standing_in[grouping.by]),
        axis=study.axis,
        options=estimate.options,
        facts=facts_of(estimate),
        n_obs=group.sample.x.n,
        n_dropped=group.n_dropped,
        dropped=dropped(study, group.key),
        critical_value=estimate.critical_value,
        band_edges=estimate.band.partition.edges if estimate.band else None,
        polynomials=_polynomials(estimate),
        dots=dots(estimate),
        intervals=intervals(estimate),
        line=line(estimate, public),
        overlay=overlay(estimate, public),
        overlay_coef=overlay_coef(estimate) if estimate.overlay else None,
        spread=spread(estimate),
        jumps=jumps(estimate),
        **bands,
        **about_bins(estimate.positions),
        steps=estimate.line is not None and estimate.line.basis.smooth <= estimate.options.deriv,
    )


def _has_overlay_band(estimate: Estimate) -> bool:
    options, overlay = estimate.options, estimate.overlay
    wanted = options.ci == "overlay" and options.adjust == "joint"
    return wanted and overlay is not None and not np.isnan(overlay.curve_cov).any()


def about_bins(positions: DotPositions) -> dict[str, Any]:
    partition = positions.partition
    return {
        "weights": positions.weights,
        "one_value": partition.points[positions.bins],
        "cutoffs": positions.axis.decode(partition.edges[1:-1][partition.at_cutoff]),
    }


def expansion_points(positions: DotPositions) -> Array:
    """Return the x about which each bin's fit is written: its dot, as its centre tells its ends."""
    origins = positions.partition.edges[1:].clip(max=positions.x[-1])
    origins[positions.bins] = positions.x
    return origins


def _polynomials(estimate: Estimate) -> Polynomials:
    curve, partition, options = estimate.dots.curve, estimate.partition, estimate.options
    summary, bins = estimate.group.summary, np.arange(len(partition))
    origins = expansion_points(estimate.positions)
    terms = np.array([curve(origins, bins, k) / factorial(k) for k in range(options.degree + 1)])
    terms *= summary.scale[-1]
    terms[0] += summary.centre[-1]
    if not options.deriv:
        terms[1:, partition.points] = 0
    if not options.degree:
        terms[0] = np.select([estimate.bounds < 0, estimate.bounds > 0], [-np.inf, 700], terms[0])
    return Polynomials(
        partition.edges,
        opens=partition.limits < partition.edges[1:-1],
        support=np.array([summary.low[0], summary.high[0]]),
        origins=origins,
        coefficients=terms,
        link=options.family or ("log" if options.logy and not options.deriv else "identity"),
        averaged_over=curve.link.averaged_over if curve.link else None,
        deriv=options.deriv,
    )


def spread(estimate: Estimate) -> pd.DataFrame | None:
    if estimate.spread is None:
        return None
    table = dots(estimate)
    y, offsets = table["y"].to_numpy(), estimate.spread * estimate.group.summary.scale[-1]
    lower, upper = y * np.exp(offsets) if estimate.options.logy else y + offsets
    return pd.DataFrame({"x": table["x"], "lower": lower, "upper": upper})


def dots(estimate: Estimate) -> pd.DataFrame:
    y = values_of(estimate, estimate.dots.curve, estimate.x, estimate.bins)
    return dots_table(estimate.positions, y)


def dots_table(positions: DotPositions, y: Array) -> pd.DataFrame:
    x, bins, partition = positions.x, positions.bins, positions.partition
    decode, ordinal = positions.axis.decode, positions.axis.kind == "category"
    columns = {
        "bin": bins.copy(),
        "left": decode(x if ordinal else partition.edges[bins]),
        "right": decode(x if ordinal else partition.edges[bins + 1]),
        "n": partition.counts[bins],
        "x": decode(x),
        "y": y,
    }
    return pd.DataFrame(columns)


def connected(positions: DotPositions, dots: pd.DataFrame) -> pd.DataFrame:
    sides = positions.partition.sides
    return dots[["x", "y"]].assign(piece=sides[positions.bins])


def line(estimate: Estimate, public: PublicGrid | None) -> pd.DataFrame | None:
    if estimate.options.line == "connect":
        return connected(estimate.positions, dots(estimate))
    if estimate.line is None:
        return None
    degree = estimate.line.basis.degree
    curvatures = degree - estimate.options.deriv > 1 or (
        degree > 0 and bool(estimate.link or estimate.options.logy)
    )
    partition = estimate.line.basis.partition
    grid = estimable_grid(
        estimate.line, estimate.options.deriv, smooth_steps(partition) if curvatures else 1
    )
    return _trace(estimate, estimate.line, traced(grid, partition, public, not curvatures))


def overlay(estimate: Estimate, public: PublicGrid | None) -> pd.DataFrame | None:
    if estimate.overlay is None:
        return None
    return _trace(estimate, estimate.overlay.curve, _overlay_points(estimate, public))


def _overlay_points(estimate: Estimate, public: PublicGrid | None) -> Grid:
    assert estimate.overlay is not None
    curve = estimate.overlay.curve
    grid = estimable_grid(curve, estimate.options.deriv, OVERLAY_STEPS)
    return traced(grid, curve.basis.partition, public)


def overlay_grid(partition: Partition, public: PublicGrid | None) -> tuple[Array, Array, Array]:
    """Return points between each pair of cutoffs, the middle of their segment, and its number."""
    cutoffs = partition.edges[1:-1][partition.at_cutoff]
    ends = np.hstack([partition.left[0], cutoffs, partition.right[-1]])
    piece = np.arange(len(ends) - 1).repeat(OVERLAY_STEPS + 1)
    x = np.linspace(ends[:-1], ends[1:], OVERLAY_STEPS + 1).T.ravel()
    if public:
        left, right, none = ends[:-1], ends[1:], np.zeros(len(cutoffs), bool)
        segments = Partition(ends, cutoffs, np.ones(len(left)), none, left, right, ~none)
        grid = public.along(Grid(x, piece, piece), segments)
        x, piece = grid.x, grid.bins
    return x, (ends[:-1] / 2 + ends[1:] / 2)[piece], piece


def _trace(estimate: Estimate, curve: Curve, grid: Grid) -> pd.DataFrame:
    y = values_of(estimate, curve, grid.x, grid.bins)
    return curve_table(estimate.study.axis, grid.x, y, grid.piece)


def curve_table(axis: Axis, x: Array, y: Array, piece: Array) -> pd.DataFrame:
    return pd.DataFrame({"x": axis.decode(x), "y": y, "piece": piece})


def intervals(estimate: Estimate) -> pd.DataFrame | None:
    return None if estimate.intervals is None else limits_at_dots(estimate).reset_index(drop=True)


def limits_at_dots(estimate: Estimate) -> pd.DataFrame:
    """Pointwise limits, indexed by the dots that have them."""
    known, limits = pointwise_limits(estimate)
    return limits_table(estimate.study.axis, estimate.x[known], limits).set_axis(known)


def band_tables(
    positions: DotPositions,
    band: Band | None,
    limits_at: Callable[[Grid], Limits],
    public: PublicGrid | None,
) -> dict[str, Any]:
    """Return the band's table, its ribbon as drawn by default, and its whole ribbon."""
    names = "band", "ribbon", "whole_ribbon"
    if band is None:
        return dict.fromkeys(names)
    partition = band.partition
    drawn, whole = (_band_grid(band, positions.partition, only) for only in (True, False))
    grids = (
        [public.along(drawn, partition)] * 3
        if public
        else [on_values(whole, partition), drawn, whole]
    )
    # Most points are in all three, so each pair of a bin and an x is worked out once.
    pairs = [grid.bins + 1j * grid.x for grid in grids]
    distinct = np.unique(np.hstack(pairs))
    points = Grid(distinct.imag, distinct.real.astype(int), np.zeros(len(distinct), int))
    limits, places = np.array(limits_at(points)), map(distinct.searchsorted, pairs)
    pieces = [grids[0].piece, *(_ribbon_pieces(positions, band, grid) for grid in grids[1:])]
    return {
        name: limits_table(positions.axis, grid.x, Limits(*limits[:, place]), piece=piece)
        for name, grid, place, piece in zip(names, grids, places, pieces)
    }


def _band_grid(band: Band, partition: Partition, drawn_only: bool) -> Grid:
    """The band may have bins of its own, but it keeps out of the empty ones of the dots'."""
    points = band.grid(smooth_steps(band.partition), drawn_only)
    if partition.counts.all() or band.partition is partition:
        return points
    bins = partition.locate(points.x)
    return points.where((partition.left[bins] <= points.x) & (points.x <= partition.right[bins]))


def _ribbon_pieces(positions: DotPositions, band: Band, grid: Grid) -> Array:
    """Number the ribbons and bars to draw.

    A ribbon runs across the bins of one value that break the band, but not across cutoffs or gaps.
    A few values keep their bars, as does a mass point that stands apart in a continuous x.
    """
    partition, points = band.partition, band.partition.points
    bars = MAX_BARS if positions.partition.discrete else 1 if partition.values is None else 0
    if (
        positions.deriv
        or positions.axis.kind == "category"
        or points.sum() <= bars
        or len(partition) < 2
        or (partition.discrete and isinstance(band, RelativeBand))  # an event study has bars
        or not len(grid.x)
    ):
        return grid.piece
    filled = partition.counts > 0
    bridged = (points[:-1] | points[1:]) & filled[:-1] & filled[1:] & ~partition.at_cutoff
    gaps = partition.left[1:] - partition.right[:-1]
    usual = np.median(gaps if partition.values is None else np.diff(partition.values))
    bridged &= gaps <= max(MAX_BRIDGED_GAP * np.ptp(positions.x), 3 * usual)
    across = (np.diff(grid.bins) == 1) & np.append(bridged, False)[grid.bins[:-1]]
    across &= np.diff(grid.x) <= MAX_BRIDGE * np.ptp(positions.x)
    return np.append(0, np.cumsum((np.diff(grid.piece) > 0) & ~across))


def jumps(estimate: Estimate) -> pd.DataFrame | None:
    if not estimate.jumps:
        return None
    table = pd.DataFrame(estimate.jumps)
    jump = table["right"] - table["left"]
    return table[["cutoff", "left", "right"]].assign(
        cutoff=estimate.study.axis.decode(table["cutoff"].to_numpy()),
        jump=jump,
        se=table["se"],
        lower=jump - table["half_width"],
        upper=jump + table["half_width"],
    )


def limits_table(axis: Axis, x: Array, limits: Limits, **more: Array) -> pd.DataFrame:
    columns = dict(zip(["y", "se", "lower", "upper"], limits))
    return pd.DataFrame({"x": axis.decode(x), **columns, **more})


def overlay_coef(estimate: Estimate) -> pd.DataFrame:
    assert estimate.overlay is not None
    coef, se = coefficients(estimate.setup, estimate.overlay)
    return pd.DataFrame({"coef": coef, "se": se}, index=pd.Index(_terms(estimate), name="term"))


def _terms(estimate: Estimate) -> list[str]:
    assert estimate.overlay is not None
    basis, form = estimate.overlay.curve.basis, estimate.options.overlay
    x = estimate.study.names.label("x")
    if callable(form):
        name = getattr(form, "__name__", "f").replace("<lambda>", "f")
        terms = [
            f"{name}({x})" + (f"[{k}]" if basis.width > 2 else "") for k in range(basis.width - 1)
        ]
    else:
        base = f"log({x})" if estimate.options.logx else x
        terms = [f"{base}^{k}" if k > 1 else base for k in range(1, basis.width)]
    cutoffs = [show(c) for c in estimate.study.axis.decode(basis.partition.edges[1:-1])]
    if not cutoffs:
        return ["Intercept", *terms]
    inner = [f"{a} <= {x} < {b}" for a, b in pairwise(cutoffs)]
    sides = [f"{x} < {cutoffs[0]}", *inner, f"{x} >= {cutoffs[-1]}"]
    return [f"{term} ({side})" for side in sides for term in ("Intercept", *terms)]


def dropped(study: Study, key: tuple | None) -> Dropped:
    """Of one curve, or of all if `key` is None."""
    counts: dict[tuple, int] = {}
    # A column in two roles loses the same rows twice.
    for cause in dict.fromkeys(cause for cause, _ in study.reasons):
        column = cause.column.role if cause.column.name is None else cause.column.name
        rows = sum(n for (c, k), n in study.reasons.items() if c == cause and key in (None, k))
        counts[column, cause.why] = max(rows, counts.get((column, cause.why), 0))
    return sorted(((c, why, n) for (c, why), n in counts.items() if n), key=lambda row: -row[2])


def facts_of(estimate: Estimate) -> Facts:
    sample, names, at = estimate.group.sample, estimate.study.names, estimate.options.at
    words = {
        "Bins": _bins(estimate),
        "Fewest clusters in a bin": f"{fewest:,}" if (fewest := estimate.fewest_clusters) else "",
        "Jump's bandwidths": _windows(estimate),
        "Controls": _controls(estimate),
        "Groups": _groups(estimate),
        "Confidence": _uncertainty(estimate),
        "Overlay": _overlay_words(estimate),
    }
    given = {str(name): level for name, level in at.items()} if isinstance(at, dict) else {}
    held = ["pooled" if f in estimate.setup.at.shares else "own" for f in range(len(names.effects))]
    adjusted = {"controls": len(sample.controls), "effects": sample.absorber}
    return Facts(
        words={heading: text for heading, text in words.items() if text},
        discrete=estimate.partition.discrete,
        adjusted_for=in_words(kind for kind, used in adjusted.items() if used),
        effects_held=[
            f"at {show(given[name])}" if name in given else how
            for name, how in zip(names.effects, held)
        ],
        slope_kept=float(estimate.dots.slope_kept),
        distorted=estimate.dots.distorted,
        net=estimate.dots.net,
        clusters=list(sample.cluster_counts[: len(names.clusters)]),
        straight=estimate.options.overlay in (None, 1),
    )


def _bins(estimate: Estimate) -> str:
    options, setup, why = estimate.options, estimate.setup, REASONS.get(estimate.reason, "")
    if estimate.reason in ("dpi", "rot"):
        optimal = tradeoff(setup, setup.target, options.bins).count(setup.sample.x.n)
        if len(estimate.partition) != optimal:
            why = f"adapted to the data from the IMSE-optimal {optimal:,}"
    return bins_in_words(estimate.partition, setup.sample.x, setup.names, options, why)


def bins_in_words(partition: Partition, x: XSummary, names: Names, asked: Options, why: str) -> str:
    count = plural(len(partition), "bin")
    if partition.discrete and x.values is not None:
        rare = ", with rare values merged" if len(partition) < len(x.values) else ""
        return f"{count}, one for each value of {names.label('x')}{rare}"
    if asked.edges:
        return f"{count} with given edges"
    kind = {"quantile": "quantile", "uniform": "equal-width", "weighted": "equal-weight"}
    return f"{plural(len(partition), f'{kind[asked.binning]} bin')}, {why}"


def _controls(estimate: Estimate) -> str:
    names, options = estimate.study.names, estimate.options
    if options.adjust == "residualize":
        used = [*names.controls, *(f"{effect} fixed effects" for effect in names.effects)]
        return f"x and y residualized on {in_words(used)}, means added back" if used else ""
    used = [names.controls[i] for i in estimate.group.sample.controls]
    if not used:
        return ""
    if options.at == "average":
        return f"{in_words(used)}, fitted jointly with the bins"
    means = "their means" if len(used) > 1 else "its mean"
    if isinstance(options.at, dict):
        given = [f"{name} = {show(value)}" for name, value in options.at.items() if name in used]
        others = ["the means of the others"] if set(used) - set(options.at) else []
        point = in_words(given + others) if given else means
    else:
        point = "zero" if options.at == "zero" else means.replace("mean", options.at)
    return f"{in_words(used)}, fitted jointly with the bins and held at {point}"


def _groups(estimate: Estimate) -> str:
    study, sample = estimate.study, estimate.group.sample
    terms = {"coefficients on the controls": study.names.controls, "fixed effects": sample.absorber}
    used = in_words(term for term in terms if terms[term])
    if not used or len(study.groups) < 2 or estimate.options.adjust != "joint":
        return ""
    if study.is_joint:
        return f"fitted in one regression, with common {used}"
    return f"fitted separately, each with its own {used}"


def _uncertainty(estimate: Estimate) -> str:
    if estimate.inference is None:
        return _own_words(estimate.options) if _has_overlay_band(estimate) else ""
    behind = estimate.band.inference if estimate.band else estimate.inference
    partition = behind.curve.basis.partition
    return confidence_words(estimate.options, estimate.band, bool(estimate.intervals), partition)


def _own_words(options: Options) -> str:
    """Describe the kinds of `ci` that make no claim about the true curve."""
    level, form = (
        f"{100 * options.level:.6g}%",
        "is a line" if options.overlay == 1 else "has that form",
    )
    return {
        "se": "each dot \N{PLUS-MINUS SIGN} 1 standard error",
        "ordinary": f"{level} confidence interval of each dot, without bias correction",
        "overlay": f"{level} pointwise band of the dashed fit, which assumes that the curve {form}",
    }.get(options.ci or "", "")


def confidence_words(options: Options, band: Band | None, intervals: bool, bins: Partition) -> str:
    if words := _own_words(options):
        return words
    kinds = {
        "simultaneous intervals" if bins.discrete else "uniform band": band,
        "pointwise intervals": intervals,
    }
    if not any(kinds.values()):
        return ""
    parts = [f"{100 * options.level:.6g}% {in_words(kind for kind in kinds if kinds[kind])}"]
    if not bins.discrete:
        parts.append("robust bias-corrected" if options.bias_correct else "without bias correction")
    ours = {
        "smoothing": isinstance(band, SmoothBand),
        "finite-sample corrections": options.small_sample,
    }
    if any(ours.values()):
        parts.append(f"with snsbins's own {in_words(part for part in ours if ours[part])}")
    return ", ".join(parts)


def _overlay_words(estimate: Estimate) -> str:
    form = estimate.options.overlay
    if form is None:
        return ""
    options = estimate.options
    kind = options.family or ("quantile-regression" if options.quantile else "least-squares")
    if callable(form):
        name = getattr(form, "__name__", "<lambda>").replace("<lambda>", "a given function")
        return f"{kind} fit on {name} of {estimate.study.names.label('x')}"
    return f"{kind} line" if form == 1 else f"{kind} polynomial of degree {form}"


def _windows(estimate: Estimate) -> str:
    kind, texts = estimate.study.axis.kind, []
    unit = {"log": " in logs", "date": " days", "duration": " days"}.get(kind, "")
    for jump in estimate.jumps:
        if jump.bandwidths and jump.rows is not None:
            (h, b), ((left, right), wider) = jump.bandwidths, jump.rows
            fit = ("constant", "linear", "quadratic", "polynomial")[min(jump.degree, 3)]
            # A window can end at a single row, and its width would then give that row's x.
            near, far = (
                "" if estimate.options.min_count else f" within {w:.3g}{unit}" for w in (h, b)
            )
            texts.append(
                f"a local {fit} fit{near} ({left:,} observations to the left, {right:,} to the "
                f"right), corrected for bias{far} ({wider.sum():,} observations)"
            )
    return "; ".join(texts)
