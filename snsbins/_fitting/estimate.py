"""Estimate every curve of a study: the bins, the dots, the line and the inference fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from .._engine.suprema import Simulation
from .._messages import listing, plural
from .._options.keywords import Options
from .._reading.study import Group, Study
from .._typing import Array
from ..estimation.families import at_bounds
from ..estimation.inference import Band, Inference
from ..estimation.links import LINKS, Link
from ..estimation.partition import Partition
from ..estimation.regression import MEANS, Curve, Held
from ..estimation.sample import EstimationError
from ..estimation.spread import spread_within
from .adjustment import adjusted, check_vce
from .band_bins import band_fits
from .binning import encode_cutoffs, with_pilot
from .evaluation_point import check_held, hold
from .limits import fit_band, uncertainty
from .settling import Choice, common_edges, options_for, settle
from .splines import Splines, fit_overlay

MAX_GAP_TO_DATA = 0.25  # as a share, of the mean or of the odds


@dataclass(frozen=True)
class Estimate:
    """One curve, on the scales of estimation."""

    study: Study
    group: Group
    options: Options
    at: Held
    dots: Curve
    x: Array  # where the dots are
    y: Array
    bins: Array  # and in which bins
    weights: Array  # of those bins, in the user's units
    line: Curve | None
    intervals: Inference | None
    band: Band | None
    critical_value: float | None
    overlay: Inference | None
    choice: Choice
    bounds: Array  # [bin]: with a family, -1 or 1 where y is always at its least or its greatest
    spread: Array | None  # [lower or upper, dot], less the dots

    @property
    def inference(self) -> Inference | None:
        """That of the intervals, or else of the band."""
        return self.intervals or (self.band.inference if self.band else None)

    @property
    def link(self) -> Link | None:
        return self.dots.link

    @property
    def partition(self) -> Partition:
        return self.dots.basis.partition

    @property
    def simulation(self) -> Simulation:
        return Simulation(self.options.n_sims, self.options.seed)


def estimate_all(study: Study, options: Options) -> tuple[list[Estimate], list[str]]:
    """The curves that can be estimated, and notes on whatever was left out."""
    check_vce(study, options.vce)
    notes = [*study.notes, *_idle_cutoffs(study, options)]
    if options.adjust == "residualize" and options.ci in ("pointwise", "both"):
        notes.append('Left out the intervals: adjust="residualize" has none.')

    edges = common_edges(study, options)

    def attempt(job: tuple[Group, Held]) -> tuple[Estimate | EstimationError, list[str]]:
        own: list[str] = []
        try:
            return _estimate(study, *job, _for_group(study, job[0], options), edges, own), own
        except EstimationError as error:
            return error, [f"Left out the curve. {error}"]

    held = hold(study, options.at) if options.adjust == "joint" else [MEANS] * len(study.groups)
    if isinstance(options.quantile, tuple):
        study, held = _fan(study, options.quantile), held * len(options.quantile)
    outcomes = study.each(attempt, list(zip(study.groups, held)))
    estimates = [found for found, _ in outcomes if isinstance(found, Estimate)]
    by_note: dict[str, list] = {}
    for group, (_, own) in zip(study.groups, outcomes):
        for note in own:
            by_note.setdefault(note, []).append(group.key[0] if len(group.key) == 1 else group.key)
    if not estimates:
        raise ValueError(str(outcomes[0][0]))
    where = ", ".join(study.names.label(role) for role in study.names.groups)
    for note, keys in by_note.items():
        notes.append(f"For {where} = {listing(keys)}: {note}" if where else note)
    return estimates, notes + _far_from_the_data(estimates)


def _far_from_the_data(estimates: list[Estimate]) -> list[str]:
    """A family's prediction at the controls' means can lie far from the mean of y."""
    first = estimates[0]
    options, link = first.options, first.link
    adjusted = len(first.group.sample.controls) or first.study.levels
    if link is None or not adjusted or options.at != "mean" or options.deriv:
        return []
    weights = np.hstack([estimate.weights for estimate in estimates])
    dots = np.average(np.hstack([link.mean(e.y.clip(max=600)) for e in estimates]), weights=weights)
    data = reduce(add, (estimate.group.summary for estimate in estimates)).mean[-1]
    # Shares are compared in odds.
    ours, theirs = dots * (1 - data / link.top), data * (1 - dots / link.top)
    if abs(ours - theirs) <= MAX_GAP_TO_DATA * theirs:
        return []
    return [
        f"The dots average {dots:.3g}, but {first.study.names.label('y')!r} averages {data:.3g}: "
        'they are predictions at the means of the controls and effects. at="average" averages the '
        "predictions over the rows instead."
    ]


def _fan(study: Study, quantiles: tuple[float, ...]) -> Study:
    """The study with each group once for each quantile, as if those were levels of hue."""
    groups = [replace(group, key=(q, *group.key)) for q in quantiles for group in study.groups]
    names = replace(study.names, single=study.names.single | {"hue": "quantile"})
    return replace(
        study, names=names, groups=groups, orders={"hue": list(quantiles)} | study.orders, fan=True
    )


def _for_group(study: Study, group: Group, options: Options) -> Options:
    return replace(options, quantile=group.key[0]) if study.fan else options


def effects_apart(estimates: list[Estimate]) -> list[int]:
    """The fixed effects that these curves do not all hold at the same shares."""
    effects = range(len(estimates[0].group.sample.layout.effects))
    return [f for f in effects if any(f not in estimate.at.shares for estimate in estimates)]


def _idle_cutoffs(study: Study, options: Options) -> list[str]:
    low = min(group.sample.x.low for group in study.groups)
    high = max(group.sample.x.high for group in study.groups)
    cutoffs = encode_cutoffs(study.axis, options)
    idle = cutoffs[(cutoffs <= low) | (cutoffs > high)]
    shown = ", ".join(map(str, study.axis.decode(idle)))
    return [f"Ignored `cutoffs` {shown}: no rows on one side."] if len(idle) else []


def _estimate(
    study: Study, group: Group, at: Held, options: Options, edges: Array | None, notes: list[str]
) -> Estimate:
    group = adjusted(study, group, options, notes)
    check_held(study, group, at)
    group = with_pilot(group, encode_cutoffs(study.axis, options))
    options = options_for(study, group, options)
    fits, choice = settle(study, group, options, at, notes, edges)
    group = replace(group, sample=fits.sample)
    shape, deriv = (options.degree, options.smooth), options.deriv
    dots = _determined(fits, shape, options, notes)
    y = dots(fits.x, fits.bins, deriv)
    shown = ~np.isnan(y)
    if lost := sum(~shown & ~(fits.partition.points[fits.bins] & (deriv > 0))):
        notes.append(f"Left out {plural(lost, 'dot')}: too few values of x there for the `degree`.")

    band, intervals = _limits(study, group, fits, options, choice, notes)
    simulation = Simulation(options.n_sims, options.seed)
    critical = band.critical_value(options.level, simulation) if band else None
    overlay = fit_overlay(study, group, options, at, notes)
    line = None
    if options.line:
        line = dots if options.line == shape else fits(options.line).curve
    bounds, spread = np.zeros(len(fits.partition)), None
    if options.family:
        bounds = at_bounds(fits.sums, LINKS[options.family])
    if (linearized := fits(shape).linearized) and linearized.separated:
        notes.append(
            "The controls or the spline separate the values of y, so the likelihood has no "
            "maximum. Half an event was added for each coefficient."
        )
    if options.spread:
        percent = None if options.spread == "sd" else options.spread
        spread = spread_within(fits.sample, fits(shape), percent)[:, fits.bins[shown]]
    weights = fits.weights * group.summary.weight / group.summary.n
    points = fits.x[shown], y[shown], fits.bins[shown], weights[shown]
    return Estimate(
        study,
        group,
        options,
        at,
        dots,
        *points,
        line,
        intervals,
        band,
        critical,
        overlay,
        choice,
        bounds,
        spread,
    )


def _limits(
    study: Study, group: Group, fits: Splines, options: Options, choice: Choice, notes: list[str]
) -> tuple[Band | None, Inference | None]:
    """The band and the pointwise intervals, as far as they are asked for and can be had."""
    if options.ci is None or options.adjust != "joint":
        return None, None
    if options.ci == "pointwise":
        return None, uncertainty(study, fits, options, "intervals", notes)
    own = band_fits(study, group, fits, options, choice) if options.joined_band else fits
    if options.ci == "both" and own is fits:
        band = fit_band(study, fits, options, fits.x, "band and intervals", notes)
        return band, band.inference if band else None
    band = fit_band(study, own, options, fits.x, "band", notes)
    both = options.ci == "both"
    return band, uncertainty(study, fits, options, "intervals", notes) if both else None


def _determined(fits: Splines, shape: tuple[int, int], options: Options, notes: list[str]) -> Curve:
    """The dots' fit, with any steps that the fixed effects absorb settled by continuity."""
    curve, partition = fits(shape).curve, fits.partition
    if fits.shown(shape, options.deriv).any():
        return curve
    if partition.discrete and options.deriv:
        raise EstimationError(
            "`deriv` needs bins that span several values of x. Use fewer `bins`, or deriv=0."
        )
    guide = fits((shape[0] + 1, shape[1] + 1)).curve(fits.x, fits.bins)
    if np.isnan(guide).any():
        raise EstimationError(
            f"The curve is not identified on {plural(len(partition), 'bin')}: x has too few values "
            "for the `degree`, or the controls and fixed effects leave no way to compare some "
            "bins with the rest. Use fewer `bins`, a lower `degree`, or fewer controls and effects."
        )
    notes.append(
        f"With {plural(len(partition), 'bin')}, the fixed effects or controls absorb the step "
        "between some bins, so it is not identified by the dots alone. It was taken from the "
        "continuous fit one degree up; another number of `bins` may avoid this."
    )
    return curve.anchored(fits.x, fits.bins, guide)
