"""Settle a curve's bins: those asked for, or automatic ones amended where they would mislead."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from .._engine.progress import stage
from .._messages import show
from .._options.keywords import MAX_DEGREE, Options
from .._reading.study import Group, Study
from .._typing import Array
from ..estimation.adequacy import too_coarse
from ..estimation.information import movers, spanning_clusters
from ..estimation.models import spelled_out
from ..estimation.partition import Partition, by_count, by_edges
from ..estimation.regression import MEANS, Held
from ..estimation.sample import EstimationError, Sample, XSummary
from ..estimation.selection import Target
from .adjustment import adjusted, without_steps
from .binning import MIN_ROWS, choose_bins, encode_cutoffs, few_values, target_of, tradeoff
from .limits import inference_shape
from .splines import Splines, too_few

MOVERS_A_BIN = 5
LONG = 6  # times its neighbour's width, beyond which one slope cannot describe a bin
STRAY = 10  # times the range of the other values

Choice = Literal[
    "given", "shared", "values", "rows", "rot", "dpi", "clusters", "movers", "identified", "bends"
]


def options_for(study: Study, group: Group, options: Options) -> Options:
    """The options, with what depends on this curve's rows filled in."""
    if study.axis.kind == "category":
        return replace(options, bins="unique")
    if options.degree != "auto":
        return options
    count, x = len(options.edges) - 1 if options.edges else options.bins, group.sample.x
    tried = [
        options.with_degree(p) for p in range(options.deriv, min(options.deriv + 3, MAX_DEGREE) + 1)
    ]
    if x.n < MIN_ROWS or (x.values is not None and len(x.values) < 2 * count):
        return tried[0]
    best = [tradeoff(group, target_of(study.axis, each), "dpi").count(x.n) for each in tried]
    return tried[int(np.abs(np.subtract(best, count)).argmin())]


def common_edges(study: Study, options: Options) -> Array | None:
    """The edges that the pooled rows would get, less any that `min_count` takes from some curve."""
    fan = options.same_bins and isinstance(options.quantile, tuple)
    rows = study.pooled or (study.groups[0] if fan else None)
    if rows is None:
        return None
    try:
        options = replace(options, quantile=0.5) if fan else options
        pooled = adjusted(study, rows, options, [])
        options = options_for(study, pooled, options)
        edges = settle(study, pooled, options, MEANS, [], None)[0].partition.edges
        for sample in (group.sample for group in study.groups if options.min_count):
            cutoffs = encode_cutoffs(study.axis, options)
            edges = by_edges(sample.rows, sample.x, edges, cutoffs, options.min_count).edges
    except EstimationError as error:
        raise ValueError(f"`same_bins` cannot be met. {error}") from None
    return edges


def settle(
    study: Study, group: Group, options: Options, at: Held, notes: list[str], edges: Array | None
) -> tuple[Splines, Choice]:
    """The fits on the bins to draw, and what decided those bins. `edges` are shared ones."""
    sample, target = group.sample, target_of(study.axis, options)
    shape, deriv = (options.degree, options.smooth), options.deriv
    width = 1 + max(options.degree + 1, options.line[0] if options.line else 0)
    automatic = options.automatic and edges is None
    choice: Choice = "given" if edges is None else "shared"
    if edges is None:
        partition = choose_bins(group, study.axis, options.bins, target, notes, options.min_count)
    else:
        partition = by_edges(sample.rows, sample.x, edges, np.array(target.cutoffs))
    if automatic:
        partition, choice = _informed(group, partition, options, target)
    stage("fitting the curve")
    fits = Splines(sample, partition, width, at)

    if not fits.shown(shape, deriv).any() and (few_values(partition) or not automatic):
        sample = without_steps(sample, fits.sums, study.names, notes)
        if len(sample.controls) < len(fits.sample.controls):
            fits = Splines(sample, partition, width, at)
    if automatic and not fits.shown(shape, deriv).any():
        others = (
            of_count(sample, count, options, target)
            for count in _other_counts(len(partition), target)
        )
        tried = (Splines(sample, other, width, at) for other in others)
        fits, choice = next((f for f in tried if f.shown(shape, deriv).any()), fits), "identified"
    elif deriv and choice in ("rot", "dpi") and options.small_sample and options.adjust == "joint":
        finer = _finer(group, fits, options, target)
        if finer is not None:
            fits, choice = Splines(sample, finer, width, at), "bends"

    if len(strays := _stray_values(sample.x, fits.partition)):
        notes.append(
            f"{study.names.label('x')!r} has values far from all the rest "
            f"({', '.join(map(show, study.axis.decode(strays)))}), which distort the bins and the "
            "outermost dot. If they are codes or errors, set them to missing."
        )
    return fits, choice


def _informed(
    group: Group, partition: Partition, options: Options, target: Target
) -> tuple[Partition, Choice]:
    """Automatic bins that each have enough movers and clusters."""
    sample = group.sample
    choice: Choice = "values" if few_values(partition) else "rows"
    if choice == "rows" and sample.x.n >= MIN_ROWS:
        choice = tradeoff(group, target, options.bins).method
        few = movers(sample, partition)
        if few and (most := max(few.count // MOVERS_A_BIN, 3)) < len(partition):
            return of_count(sample, most, options, target), "movers"
    wider = spanning_clusters(sample, partition, np.array(target.cutoffs))
    return (partition, choice) if wider is partition else (wider, "clusters")


def of_count(sample: Sample, count: int, options: Options, target: Target) -> Partition:
    cutoffs = np.array(target.cutoffs)
    partition = by_count(sample.rows, sample.x, count, target.uniform, cutoffs, options.min_count)
    return spanning_clusters(sample, partition, cutoffs)


def _other_counts(count: int, target: Target) -> list[int]:
    """What to try where automatic bins give no curve: the count's neighbours, then ever fewer.

    An edge can happen to split the fixed effects in two, and a neighbouring count seldom does.
    """
    least, fewer = 1 if target.degree else 2, (int(count * 0.7**step) for step in range(1, 21))
    counts = dict.fromkeys([count + 1, count - 1, count + 2, count - 2, *fewer, least])
    return [other for other in counts if other >= least]


def _finer(group: Group, fits: Splines, options: Options, target: Target) -> Partition | None:
    """The level's bins, if a derivative's few are too wide to follow the curve.

    They are so in a long tail, where too few rows lie to show the misfit, and where the data
    show it.
    """
    sample, coarse = fits.sample, fits.partition
    level = replace(target, degree=0, smooth=0, deriv=0)
    count = tradeoff(group, level, options.bins).count(sample.x.n)
    if sample.x.values is not None:
        count = min(count, len(sample.x.values) // (options.degree + 2))
    if count <= len(coarse):
        return None
    finer = of_count(sample, count, options, target)
    if len(finer) <= len(coarse):
        return None
    widths = (coarse.right - coarse.left)[coarse.right > coarse.left]
    if np.abs(np.diff(np.log(widths))).max(initial=0) > np.log(LONG):
        return finer
    fit = fits(inference_shape(options))
    if too_few(fit):
        return None
    return finer if too_coarse(fit, finer, options.vce, spelled_out(sample, fits.at)) else None


def _stray_values(x: XSummary, partition: Partition) -> Array:
    """The outermost values of x that lie far beyond all the rest, yet share a bin with them."""
    ends = x.extremes
    gaps = np.diff(ends)
    gaps[4:5] *= len(ends) < 10  # the gap between the least and the greatest few holds the rest
    if len(gaps) < 2:
        return ends[:0]
    j = gaps.argmax()
    below, above = ends[: j + 1], ends[j + 1 :]
    strays, rest = (above, below) if x.mean < ends[j] + gaps[j] / 2 else (below, above)
    shared = np.ptp(partition.locate(ends[j : j + 2])) == 0
    return strays if shared and gaps[j] > STRAY * np.ptp(rest) > 0 else ends[:0]
