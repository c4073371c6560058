"""Estimate every curve of a study: the bins, the dots, the line, the limits and the overlay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from numbers import Integral
from operator import add
from typing import Any

import numpy as np

from .._engine.rows import together
from .._engine.sums import Sums
from .._engine.suprema import Simulation
from .._extensions.finite_sample.effective_size import fewest_clusters
from .._extensions.models.families import FamilyModel, at_bounds
from .._extensions.models.links import LINKS
from .._extensions.models.quantiles import QuantileModel
from .._extensions.models.spread import spread_within
from .._messages import listing, plural
from .._options.keywords import Options
from .._reading.study import Group, Study
from .._reading.table import OUTSIDE_EDGES
from .._typing import Array, Link
from ..estimation.inference import Band, Inference
from ..estimation.partition import Partition
from ..estimation.regression import MEANS, Curve, EvaluationPoint
from ..estimation.sample import EstimationError
from .adjustment import adjusted, check_vce, counts_as_weights
from .bins import Reason, choose_bins, with_degree
from .evaluation_point import check_evaluation_point, evaluation_points, populations
from .jumps import Jump, fit_jumps
from .limits import fit_limits, wide_band_note
from .overlay import Overlay, fit_overlay
from .residualizing import residualized
from .setup import Setup, encode_cutoffs
from .splines import Dots, Splines, fit_dots

MAX_GAP_TO_DATA = 0.25  # of a family's dots, as a share of the mean of y or of its odds
MIN_ROWS_FOR_PILOT = 3000  # from which a good start saves a model more time than it takes


@dataclass(frozen=True)
class Estimate:
    """One curve, on the scales of estimation."""

    setup: Setup
    levels: dict[str, Any]  # of hue, row and col; several y or quantiles stand as levels of hue
    reason: Reason  # for its bins
    dots: Dots
    x: Array  # where the dots are
    y: Array
    bins: Array  # and in which bins
    weights: Array  # of those bins, in the user's units
    bounds: Array  # [bin]: with a family, -1 or 1 where y is always at its least or its greatest
    line: Curve | None
    intervals: Inference | None
    band: Band | None
    critical_value: float | None
    overlay: Overlay | None = None
    jumps: Sequence[Jump] = ()
    spread: Array | None = None  # [lower or upper, dot], less the dots
    fewest_clusters: int | None = None  # in a bin, under `min_count`
    sums: Sums | None = None  # on the dots' bins, for intervals that are wanted later

    @property
    def study(self) -> Study:
        return self.setup.study

    @property
    def group(self) -> Group:
        return self.setup.group

    @property
    def options(self) -> Options:
        return self.setup.options

    @property
    def inference(self) -> Inference | None:
        """That of the intervals, or else of the band."""
        return self.intervals or (self.band.inference if self.band else None)

    @property
    def link(self) -> Link | None:
        return self.dots.curve.link

    @property
    def partition(self) -> Partition:
        return self.dots.curve.basis.partition

    @property
    def simulation(self) -> Simulation:
        return Simulation(self.options.n_sims, self.options.seed)


def estimate_all(studies: list[Study], options: Options) -> tuple[list[Estimate], list[str]]:
    """Return the curves that can be estimated, and notes on what was left out."""
    estimates: list[Estimate] = []
    said, edges = [], None
    for study in studies:
        found, notes = _of_one_outcome(study, options, edges)
        estimates += found
        said.append((study.outcome, notes))
        if options.same_bins and edges is None and options.adjust == "joint":
            edges = found[0].partition.edges.copy()  # every later y takes the first one's
            spans = [group.sample.x for each in studies for group in each.groups]
            edges[0] = min(edges[0], *(x.low for x in spans))
            edges[-1] = max(edges[-1], *(x.high for x in spans))
    return estimates, [
        note if len(names) >= len(studies) else f"For y = {listing(names, len(names))}: {note}"
        for note, names in _by_note(said).items()
    ]


def _of_one_outcome(
    study: Study, options: Options, edges: Array | None
) -> tuple[list[Estimate], list[str]]:
    """Return a curve for each quantile and group. All share any `edges`."""
    check_vce(study, options.vce)
    notes = [*study.notes, *_idle_cutoffs(study, options), *_counts_as_edges(study, options)]
    if options.adjust == "residualize" and options.ci in ("pointwise", "both"):
        notes.append('Left out the intervals: adjust="residualize" has none.')
    if options.adjust == "residualize":
        study = residualized(study)
    if edges is None:
        edges = _shared_edges(study, options)
    held = (
        evaluation_points(study, options.at)
        if options.adjust == "joint"
        else [MEANS] * len(study.groups)
    )
    roles = [study.names.label(role) for role in study.names.groups]
    variants = [({} if study.outcome is None else {"hue": study.outcome}, options)]
    if by_quantile := isinstance(options.quantile, tuple):
        roles.insert(0, "quantile")
        variants = [({"hue": q}, replace(options, quantile=q)) for q in options.quantile]

    def attempt(job: tuple) -> tuple[Estimate | EstimationError, list[str]]:
        (levels, own), (group, at) = job
        try:
            setup, notes = _set_up(study, group, own, at)
            levels = levels | dict(zip(study.names.groups, group.key))
            estimate, more = _estimate(setup, levels, edges)
        except EstimationError as error:
            return error, [f"Left out the curve. {error}"]
        return estimate, _constant_outcome(setup) or notes + more

    jobs = list(product(variants, zip(study.groups, held)))
    outcomes = study.each(attempt, jobs)
    estimates = [found for found, _ in outcomes if isinstance(found, Estimate)]
    if not estimates:
        raise ValueError(str(outcomes[0][0]))
    keys = [(own.quantile, *g.key) if by_quantile else g.key for (_, own), (g, _) in jobs]
    said = [(key[0] if len(key) == 1 else key, own) for key, (_, own) in zip(keys, outcomes)]
    for note, levels in _by_note(said).items():
        notes.append(f"For {', '.join(roles)} = {listing(levels)}: {note}" if roles else note)
    return estimates, notes + _far_from_the_data(estimates)


def _constant_outcome(setup: Setup) -> list[str]:
    """Return the one note that a constant y needs. The others would be side effects of it."""
    summary = setup.group.summary
    if summary.low[-1] < summary.high[-1] or summary.n == 1:
        return []
    y = repr(setup.names.label("y"))
    return [f"{y} is constant over the usable rows, so the curve is flat."]


def _by_note(said: list[tuple[Any, list[str]]]) -> dict[str, list]:
    """Return, for each note, the curves that it was said of."""
    found: dict[str, list] = {}
    for curve, notes in said:
        for note in notes:
            found.setdefault(note, []).append(curve)
    return found


def _set_up(
    study: Study, group: Group, options: Options, at: EvaluationPoint
) -> tuple[Setup, list[str]]:
    ready, notes = adjusted(study, group, options)
    notes = notes + counts_as_weights(study, ready, options)
    check_evaluation_point(study, ready, at)
    setup = Setup(study, ready, options, at)
    if options.family:
        over = populations(study, group, at.shares) if options.at == "average" else ()
        setup = replace(setup, model=FamilyModel(LINKS[options.family], averaged_over=over))
    elif options.quantile is not None:
        setup = replace(setup, model=QuantileModel(options.quantile))
    if (
        isinstance(setup.model, FamilyModel | QuantileModel)
        and setup.sample.x.n >= MIN_ROWS_FOR_PILOT
    ):
        setup = replace(setup, model=replace(setup.model, pilot=setup.working_rows))
    if study.axis.kind == "category":
        return setup.with_options(bins="unique"), notes
    return with_degree(setup), notes


def _estimate(
    setup: Setup, levels: dict[str, Any], shared_edges: Array | None
) -> tuple[Estimate, list[str]]:
    """The jumps owe nothing to the bins, nor the limits to the overlay, so those share passes."""
    asked, rows = setup, setup.sample.rows
    chosen, (jumps, on_jumps) = together(
        rows, lambda: choose_bins(asked, shared_edges), lambda: fit_jumps(asked)
    )
    fits, setup = chosen.fits, chosen.fits.setup
    if setup is not asked:  # a control had to go
        jumps, on_jumps = fit_jumps(setup)
    options, link = setup.options, LINKS.get(str(setup.options.family))
    shape = options.degree, options.smooth
    dots, on_dots = fit_dots(fits, shape)
    y = dots.curve(fits.x, fits.bins, options.deriv)
    shown = ~np.isnan(y)
    if lost := sum(~shown & fits.expected):
        on_dots.append(
            f"Left out {plural(lost, 'dot')}: too few values of x there for the `degree`."
        )

    (band, intervals, on_limits), (overlay, on_overlay), fewest = together(
        rows,
        lambda: fit_limits(chosen, y),
        lambda: fit_overlay(setup),
        lambda: _fewest_clusters(fits),
    )
    notes = chosen.notes + on_dots + on_limits + on_overlay + on_jumps
    line = spread = None
    if options.line_shape == shape:
        line = dots.curve
    elif options.line_shape == (0, 0):
        line = fit_dots(fits, (0, 0))[0].curve
    elif options.line_shape:
        line = fits(options.line_shape).curve
    if options.spread:
        percent = None if options.spread == "sd" else options.spread
        spread = spread_within(setup.sample, dots.residuals, link, percent)[:, fits.bins[shown]]
    summary, simulation = setup.group.summary, Simulation(options.n_sims, options.seed)
    critical = band.critical_value(options.level, simulation) if band else None
    if band and critical and options.small_sample:
        notes += wide_band_note(fits, band, critical)
    estimate = Estimate(
        setup=setup,
        levels=levels,
        reason=chosen.reason,
        dots=dots,
        x=fits.x[shown],
        y=y[shown],
        bins=fits.bins[shown],
        weights=(fits.weights * summary.weight / summary.n)[shown],
        bounds=at_bounds(fits.sums, link) if link else np.zeros(len(fits.partition)),
        line=line,
        intervals=intervals,
        band=band,
        critical_value=critical,
        overlay=overlay,
        jumps=jumps,
        spread=spread,
        fewest_clusters=fewest,
        sums=None if setup.sample.absorber else fits.sums,  # those by level can outweigh the rows
    )
    return estimate, notes


def _fewest_clusters(fits: Splines) -> int | None:
    sample, wanted = fits.setup.sample, fits.setup.options.min_count
    return fewest_clusters(sample, fits.partition) if wanted and sample.layout.clusters else None


def _shared_edges(study: Study, options: Options) -> Array | None:
    """The edges that the pooled rows would get, less any that `min_count` takes from some curve."""
    by_quantile = options.same_bins and isinstance(options.quantile, tuple)
    pooled = study.pooled or (study.groups[0] if by_quantile else None)
    if pooled is None:
        return None
    options = replace(options, at="mean", quantile=0.5 if by_quantile else options.quantile)
    try:
        setup, _ = _set_up(study, pooled, options, MEANS)
        edges = choose_bins(setup).fits.partition.edges
        if options.min_count:
            for group in study.groups:
                edges = replace(setup, group=group).on_edges(edges, options.min_count).edges
    except EstimationError as error:
        raise ValueError(f"`same_bins` cannot be met. {error}") from None
    return edges


def _far_from_the_data(estimates: list[Estimate]) -> list[str]:
    """A family's prediction at the controls' means can lie far from the mean of y."""
    first = estimates[0]
    options, link = first.options, first.link
    if link is None or not first.group.sample.is_adjusted or options.at != "mean" or options.deriv:
        return []
    weights = np.hstack([estimate.weights for estimate in estimates])
    dots = np.average(
        np.hstack([link.inverse(e.y.clip(max=600)) for e in estimates]), weights=weights
    )
    pooled = reduce(add, (estimate.group.summary for estimate in estimates))
    data = pooled.mean[-1]
    # Shares are compared in odds.
    ours, theirs = dots * (1 - data / link.greatest_y), data * (1 - dots / link.greatest_y)
    if pooled.low[-1] == pooled.high[-1] or abs(ours - theirs) <= MAX_GAP_TO_DATA * theirs:
        return []
    return [
        f"The dots average {dots:.3g}, but {first.study.names.label('y')!r} averages {data:.3g}: "
        'they are predictions at the means of the controls and effects. at="average" averages the '
        "predictions over the rows instead."
    ]


def effects_apart(estimates: list[Estimate]) -> list[int]:
    """The fixed effects that these curves do not all hold at the same shares."""
    effects = range(len(estimates[0].group.sample.layout.effects))
    return [f for f in effects if any(f not in estimate.setup.at.shares for estimate in estimates)]


def _idle_cutoffs(study: Study, options: Options) -> list[str]:
    low = min(group.sample.x.low for group in study.groups)
    high = max(group.sample.x.high for group in study.groups)
    cutoffs = encode_cutoffs(study.axis, options)
    idle = cutoffs[(cutoffs <= low) | (cutoffs > high)]
    shown = ", ".join(map(str, study.axis.decode(idle)))
    return [f"Ignored `cutoffs` {shown}: no rows on one side."] if len(idle) else []


def _counts_as_edges(study: Study, options: Options) -> list[str]:
    """Other tools take a number of bins for each side of a cutoff, or for each group."""
    edges = options.edges or ()
    outside = sum(n for (cause, _), n in study.reasons.items() if cause.why == OUTSIDE_EDGES)
    like_counts = all(isinstance(edge, Integral) and int(edge) > 0 for edge in edges)
    if not (outside and like_counts and len(edges) in (2, len(options.cutoffs) + 1)):
        return []
    return [
        f"`bins` was read as edges, which drops {plural(outside, 'row')} outside them. For numbers "
        f"of bins, give their total, bins={sum(edges)}; any cutoffs' sides share it by their rows."
    ]
