"""Estimate every curve of a study: the bins, the dots, the line, the limits and the overlay."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._engine.rows import together
from .._engine.suprema import Simulation
from .._extensions.finite_sample.effective_size import fewest_clusters
from .._extensions.models.families import FamilyModel, at_bounds
from .._extensions.models.model import MeanModel, Model
from .._extensions.models.quantiles import QuantileModel
from .._extensions.models.spread import spread_within
from .._messages import listing, plural
from .._options.keywords import Options
from .._reading.study import Group, Study
from .._typing import Array
from ..estimation.regression import MEANS, EvaluationPoint
from ..estimation.sample import EstimationError
from .adjustment import adjusted, check_vce
from .bins import choose_bins, with_degree
from .diagnostics import check_arguments, check_predictions, diagnose
from .evaluation_point import check_evaluation_point, evaluation_points, populations
from .fitted_curve import Estimate
from .jumps import fit_jumps
from .limits import Confidence, fit_limits
from .overlay import fit_overlay
from .residualizing import residualized
from .setup import Setup
from .splines import Splines, fit_dots

MIN_ROWS_FOR_PILOT = 3000  # from which a good start saves a model more time than it takes


def estimate_all(studies: list[Study], options: Options) -> tuple[list[Estimate], list[str]]:
    """Return the curves that can be estimated, and notes on what was left out."""
    estimates: list[Estimate] = []
    messages, edges = [], None
    for study in studies:
        curves, notes = _of_one_outcome(study, options, edges)
        estimates += curves
        messages.append((study.outcome, notes))
        if options.same_bins and edges is None and options.adjust == "joint":
            edges = curves[0].partition.edges.copy()  # every later y takes the first one's
            spans = [group.sample.x for each in studies for group in each.groups]
            edges[0] = min(edges[0], *(x.low for x in spans))
            edges[-1] = max(edges[-1], *(x.high for x in spans))
    return estimates, [
        note if len(names) >= len(studies) else f"For y = {listing(names, len(names))}: {note}"
        for note, names in _by_note(messages).items()
    ]


def _of_one_outcome(
    study: Study, options: Options, edges: Array | None
) -> tuple[list[Estimate], list[str]]:
    """Return a curve for each quantile and group. All share any `edges`."""
    check_vce(study, options.vce)
    notes = [*study.notes, *check_arguments(study, options)]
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
            estimate, confidence, more = _estimate(setup, levels, edges)
        except EstimationError as error:
            return error, [f"Left out the curve. {error}"]
        notes = diagnose(estimate, confidence, notes + more)
        return replace(estimate, notes=notes), notes

    jobs = list(product(variants, zip(study.groups, held)))
    outcomes = study.each(attempt, jobs)
    estimates = [each for each, _ in outcomes if isinstance(each, Estimate)]
    if not estimates:
        raise ValueError(str(outcomes[0][0]))
    keys = [(own.quantile, *g.key) if by_quantile else g.key for (_, own), (g, _) in jobs]
    messages = [(key[0] if len(key) == 1 else key, own) for key, (_, own) in zip(keys, outcomes)]
    for note, levels in _by_note(messages).items():
        notes.append(f"For {', '.join(roles)} = {listing(levels)}: {note}" if roles else note)
    return estimates, notes + check_predictions(estimates)


def _by_note(messages: list[tuple[Any, list[str]]]) -> dict[str, list]:
    """Return, for each note, the curves that it was said of."""
    by_note: dict[str, list] = {}
    for curve, notes in messages:
        for note in notes:
            by_note.setdefault(note, []).append(curve)
    return by_note


def _set_up(
    study: Study, group: Group, options: Options, at: EvaluationPoint
) -> tuple[Setup, list[str]]:
    model: Model = MeanModel()
    if options.family:
        over = populations(study, group, at.shares) if options.at == "average" else ()
        model = FamilyModel(options.family, averaged_over=over)
    elif options.quantile is not None:
        model = QuantileModel(options.quantile)
    ready, notes = adjusted(study, group, options, model)
    check_evaluation_point(study, ready, at)
    setup = Setup(study, ready, options, at, model)
    if not model.linear and setup.sample.x.n >= MIN_ROWS_FOR_PILOT:
        setup = replace(setup, model=model.with_pilot(setup.working_rows))
    if study.axis.kind == "category":
        return setup.with_options(bins="unique"), notes
    return with_degree(setup), notes


def _estimate(
    setup: Setup, levels: dict[str, Any], shared_edges: Array | None
) -> tuple[Estimate, Confidence, list[str]]:
    """Estimate one curve. Steps that do not depend on each other share their passes."""
    asked, rows = setup, setup.sample.rows
    chosen, (jumps, on_jumps) = together(
        rows, lambda: choose_bins(asked, shared_edges), lambda: fit_jumps(asked)
    )
    fits, setup = chosen.fits, chosen.fits.setup
    if setup is not asked:  # a control had to go
        jumps, on_jumps = fit_jumps(setup)
    options, link = setup.options, setup.model.link
    shape = options.degree, options.smooth
    dots, on_dots = fit_dots(fits, shape)
    y = dots.curve(fits.x, fits.bins, options.deriv)
    shown = ~np.isnan(y)
    if lost := sum(~shown & fits.expected):
        on_dots.append(
            f"Left out {plural(lost, 'dot')}: too few values of x there for the `degree`."
        )

    (confidence, on_limits), (overlay, on_overlay), fewest = together(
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
    band = confidence.band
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
        intervals=confidence.intervals,
        band=band,
        critical_value=band.critical_value(options.level, simulation) if band else None,
        overlay=overlay,
        jumps=jumps,
        spread=spread,
        fewest_clusters=fewest,
        sums=None if setup.sample.absorber else fits.sums,  # those by level can outweigh the rows
    )
    return estimate, confidence, notes


def refitted(
    estimate: Estimate, edges: Array | None = None, **changes: object
) -> tuple[Estimate, list[str]]:
    """Return the same curve under other options or on given edges, and its notes."""
    refit, confidence, notes = _estimate(
        estimate.setup.with_options(**changes), estimate.levels, edges
    )
    return replace(refit, notes=estimate.notes), diagnose(refit, confidence, notes)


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
