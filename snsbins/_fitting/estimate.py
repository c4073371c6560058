"""Estimate every curve of a study: the bins, the dots, the line, the limits and the overlay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, product
from typing import Any, TypeAlias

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
from .bins import ChosenBins, choose_bins, with_degree
from .diagnostics import check_arguments, check_predictions, diagnose
from .evaluation_point import check_evaluation_point, evaluation_points, populations
from .fitted_curve import Estimate
from .joint import if_identified, joint_setups, on_joint_fits, planned_bins
from .jumps import fit_jumps
from .limits import Confidence, fit_limits
from .overlay import fit_overlay
from .residualizing import residualized
from .setup import Setup
from .splines import Splines, fit_dots

MIN_ROWS_FOR_PILOT = 3000  # from which a good start saves a model more time than it takes

Outcome: TypeAlias = tuple[Estimate | EstimationError, list[str]]  # for one curve, with its notes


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
    if options.adjust == "residualize" and options.has_intervals:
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

    def separately(job: tuple) -> Outcome:
        (levels, own), (group, at) = job
        try:
            setup, notes = _set_up(study, group, own, at)
        except EstimationError as error:
            return _left_out(error)
        setup = replace(setup, shared_edges=edges)
        return _attempt(setup, levels, partial(choose_bins, setup), notes)

    jobs = list(product(variants, zip(study.groups, held)))
    if study.is_joint:
        joint = (_jointly(study, own, held, levels, edges) for levels, own in variants)
        outcomes = list(chain(*joint))
    else:
        outcomes = study.each(separately, jobs)
    estimates = [each for each, _ in outcomes if isinstance(each, Estimate)]
    if not estimates:
        raise ValueError(str(outcomes[0][0]))
    keys = [(own.quantile, *g.key) if by_quantile else g.key for (_, own), (g, _) in jobs]
    messages = [(key[0] if len(key) == 1 else key, own) for key, (_, own) in zip(keys, outcomes)]
    for note, levels in _by_note(messages).items():
        of_all = not roles or (study.is_joint and len(levels) == len(keys))
        notes.append(note if of_all else f"For {', '.join(roles)} = {listing(levels)}: {note}")
    return estimates, notes + check_predictions(estimates)


def _attempt(
    setup: Setup, levels: dict[str, Any], choose: Callable[[], ChosenBins], notes: list[str]
) -> Outcome:
    try:
        levels = levels | dict(zip(setup.names.groups, setup.group.key))
        estimate, confidence, more = _estimate(setup, levels, choose)
    except EstimationError as error:
        return _left_out(error)
    notes = diagnose(estimate, confidence, notes + more)
    return replace(estimate, notes=notes), notes


def _left_out(error: EstimationError) -> Outcome:
    return error, [f"Left out the curve. {error}"]


def _jointly(
    study: Study, options: Options, held: list[EvaluationPoint], levels: dict, edges: Array | None
) -> list[Outcome]:
    """Each group chooses its bins first, and then all are fitted on them in one regression."""
    models = [_model(study, group, options, at) for group, at in zip(study.groups, held)]
    try:
        setups, notes = joint_setups(study, options, held, models)
        options = _with_shape_settled(setups[0]).options  # one degree for all
    except EstimationError as error:
        return [_left_out(error)] * len(held)

    def plan(setup: Setup) -> ChosenBins | EstimationError:
        try:
            return planned_bins(replace(setup, options=options, shared_edges=edges))
        except EstimationError as error:
            return error

    plans = study.each(plan, setups)
    chosen = iter(on_joint_fits([each for each in plans if isinstance(each, ChosenBins)]))

    def finish(each: ChosenBins | EstimationError) -> Outcome:
        if isinstance(each, EstimationError):
            return _left_out(each)
        return _attempt(each.fits.setup, levels, partial(if_identified, each), notes)

    return study.each(finish, [next(chosen) if isinstance(p, ChosenBins) else p for p in plans])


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
    model = _model(study, group, options, at)
    ready, notes = adjusted(study, group, options, model)
    check_evaluation_point(study, ready, at)
    setup = Setup(study, ready, options, at, model)
    if not model.linear and setup.sample.x.n >= MIN_ROWS_FOR_PILOT:
        setup = replace(setup, model=model.with_pilot(setup.working_rows))
    return _with_shape_settled(setup), notes


def _model(study: Study, group: Group, options: Options, at: EvaluationPoint) -> Model:
    if options.family:
        over = populations(study, group, at.shares) if options.at == "average" else ()
        return FamilyModel(options.family, averaged_over=over)
    return MeanModel() if options.quantile is None else QuantileModel(options.quantile)


def _with_shape_settled(setup: Setup) -> Setup:
    by_category = setup.study.axis.kind == "category"
    return setup.with_options(bins="unique") if by_category else with_degree(setup)


def _estimate(
    setup: Setup, levels: dict[str, Any], choose: Callable[[], ChosenBins]
) -> tuple[Estimate, Confidence, list[str]]:
    """Estimate one curve. Steps that do not depend on each other share their passes."""
    asked, rows = setup, setup.sample.rows
    chosen, (jumps, on_jumps) = together(rows, choose, lambda: fit_jumps(asked))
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
        lambda: fit_limits(chosen, dots, y),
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
    setup = replace(estimate.setup, shared_edges=edges).with_options(**changes)
    choose: Callable[[], ChosenBins] = partial(choose_bins, setup)
    if setup.joint:
        (chosen,) = on_joint_fits([planned_bins(setup)])
        setup, choose = chosen.fits.setup, partial(if_identified, chosen)
    refit, confidence, notes = _estimate(setup, estimate.levels, choose)
    return replace(refit, notes=estimate.notes), diagnose(refit, confidence, notes)


def _fewest_clusters(fits: Splines) -> int | None:
    sample, wanted = fits.setup.sample, fits.setup.options.min_count
    return fewest_clusters(sample, fits.partition) if wanted and sample.layout.clusters else None


def _shared_edges(study: Study, options: Options) -> Array | None:
    """The edges that the pooled rows would get, less any that `min_count` takes from some curve."""
    by_quantile = isinstance(options.quantile, tuple)
    pooled = study.pooled or (study.groups[0] if by_quantile else None)
    if pooled is None or not options.same_bins:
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
