"""Estimate every curve of a study: the bins, the dots, the line and the inference fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .._engine.progress import stage
from .._engine.sums import Sums
from .._engine.suprema import Simulation
from .._messages import listing, plural, show
from .._options.estimation import Options
from .._reading.axis import Regressors
from .._reading.study import Group, Study
from .._typing import Array
from ..estimation.basis import parametric, spline
from ..estimation.covariance import covariance
from ..estimation.inference import Inference, infer
from ..estimation.partition import Partition, by_cutoffs
from ..estimation.regression import MEANS, Curve, Fit, Held, bin_means, cross_products, regress
from ..estimation.sample import EstimationError
from .adjustment import adjusted, check_vce
from .binning import (
    MIN_CLUSTERS,
    check_range,
    choose_bins,
    encode_cutoffs,
    few_values,
    halved,
    other_bins,
    stray_values,
    target_of,
)
from .holding import check_held, hold

MIN_SPARE = 5  # residual degrees of freedom for a variance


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
    line: Curve | None
    inference: Inference | None
    critical_value: float | None
    overlay: Inference | None
    moved: bool  # whether the automatic bins gave no curve, so that others were taken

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

    def attempt(job: tuple[Group, Held]) -> tuple[Estimate | EstimationError, list[str]]:
        own: list[str] = []
        try:
            return _estimate(study, *job, options, own), own
        except EstimationError as error:
            return error, [f"Left out the curve. {error}"]

    held = hold(study, options.at) if options.adjust == "joint" else [MEANS] * len(study.groups)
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
    return estimates, notes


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


def _estimate(study: Study, group: Group, at: Held, options: Options, notes: list[str]) -> Estimate:
    group = adjusted(study, group, options, notes)
    check_held(study, group, at)
    sample, deriv = group.sample, options.deriv
    joint = options.adjust == "joint"
    shape = options.degree, options.smooth
    width = 1 + max(options.degree + 1, options.line[0] if options.line else 0)

    target = target_of(study.axis, options)
    partition = choose_bins(group, study.axis, options.bins, target, notes, options.min_count)
    stage("fitting the curve")
    fits = _Fits(group, partition, width, at)
    if options.automatic and not fits.shown(shape, deriv).any():
        others = other_bins(group, target, len(partition), options.min_count)
        tried = (_Fits(group, other, width, at) for other in others)
        fits = next((f for f in tried if f.shown(shape, deriv).any()), fits)
    if len(strays := stray_values(sample.x, fits.partition)):
        notes.append(
            f"{study.names.label('x')!r} has values far from all the rest "
            f"({', '.join(map(show, study.axis.decode(strays)))}), which distort the bins and the "
            "outermost dot. If they are codes or errors, set them to missing."
        )
    moved = fits.partition is not partition
    dots = _determined(fits, shape, options, notes)
    y = dots(fits.x, fits.bins, deriv)
    shown = ~np.isnan(y)
    if lost := sum(~shown & ~(fits.partition.points[fits.bins] & (deriv > 0))):
        notes.append(f"Left out {plural(lost, 'dot')}: too few values of x there for the `degree`.")

    inference = critical = None
    if options.ci and joint:
        stage("computing the variance")
        if options.ci == "smooth" and not few_values(fits.partition):
            coarse = _Fits(group, halved(group, fits.partition, options, target), shape[0] + 3, at)
            wanted = ~coarse.partition.points[coarse.bins] | (deriv == 0)
            inference = _inference(coarse, (shape[0] + 2, shape[1] + 2), wanted, options, notes)
        else:
            inference = _inference(fits, inference_shape(options), shown, options, notes)
    if inference and options.ci != "pointwise":
        simulation = Simulation(options.n_sims, options.seed)
        critical = inference.critical_value(deriv, options.level, simulation)
    overlay = None
    if options.overlay is not None:
        fit = fit_form(study, group, options, options.overlay, "overlay", at)
        cov = covariance(fit, options.vce)[0]
        overlay = Inference(fit.curve, cov if not too_few(fit) else cov * np.nan)
        if fit.curve.free.size:
            notes.append("Some terms of the `overlay` are not identified; they are NaN.")
    line = None
    if options.line:
        line = dots if options.line == shape else fits(options.line).curve
    points = fits.x[shown], y[shown], fits.bins[shown]
    return Estimate(
        study, group, options, at, dots, *points, line, inference, critical, overlay, moved
    )


def inference_shape(options: Options) -> tuple[int, int]:
    return options.degree + options.bias_correct, options.smooth + options.bias_correct


class _Fits:
    """Splines on one partition, all from one pass over the rows."""

    def __init__(self, group: Group, partition: Partition, width: int, at: Held) -> None:
        self.sample, self.partition, self.at = group.sample, partition, at
        self._spline = cache(partial(spline, partition, width=width))
        self.sums: Sums = cross_products(self.sample, self._spline(0, 0))
        self.x, self.bins = bin_means(self._spline(0, 0), self.sums)
        self._done: dict[tuple[int, int], Fit] = {}

    def __call__(self, shape: tuple[int, int]) -> Fit:
        if shape not in self._done:
            self._done[shape] = regress(self.sample, self._spline(*shape), self.sums, self.at)
        return self._done[shape]

    def shown(self, shape: tuple[int, int], deriv: int) -> Array:
        """At which of the dots' x the data determine this fit."""
        return self(shape).curve.known(self.x, self.bins, deriv)


def _determined(fits: _Fits, shape: tuple[int, int], options: Options, notes: list[str]) -> Curve:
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


def too_few(fit: Fit) -> str | None:
    """Why this fit has no variance to speak of, if so."""
    if fit.sample.cluster_counts and fit.sample.units < MIN_CLUSTERS:
        return f"too few clusters (under {MIN_CLUSTERS})"
    return "too few rows for so many coefficients" if fit.spare < MIN_SPARE else None


def _inference(
    fits: _Fits, shape: tuple[int, int], shown: Array, options: Options, notes: list[str]
) -> Inference | None:
    fit = fits(shape)
    what = {"both": "band and intervals", "pointwise": "intervals"}.get(str(options.ci), "band")
    if reason := too_few(fit):
        notes.append(f"Left out the {what}: {reason}.")
        return None
    known = fits.shown(shape, options.deriv)
    if (shown & ~known).any():
        part = "part of " if known.any() else ""
        notes.append(
            f"Left out {part}the {what}: the data do not determine the fit behind it in "
            f"{'some' if part else 'these'} bins. Use fewer `bins`."
        )
    return infer(fit, options.vce, options.small_sample) if known.any() else None


def fit_form(
    study: Study, group: Group, options: Options, form: object, name: str, at: Held
) -> Fit:
    """A polynomial or a user's function, fitted to the rows between each pair of cutoffs."""
    sample = group.sample
    if callable(form):
        form = Regressors(form, study.axis, name)
        form.check(sample.x.low, sample.x.high)
    assert isinstance(form, int | Regressors)
    check_range(sample.x, form if isinstance(form, int) else 1)
    stretches = by_cutoffs(sample.rows, sample.x, encode_cutoffs(study.axis, options))
    return regress(sample, parametric(stretches, sample.x, form), at=at)
