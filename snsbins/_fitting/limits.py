"""The fit behind the band and the intervals, and what must be said of it."""

from __future__ import annotations

import numpy as np

from .._engine.progress import stage
from .._messages import plural
from .._options.keywords import Options
from .._reading.axis import place
from .._reading.study import Study
from .._reading.table import Names
from .._typing import Array
from ..estimation.abrupt_steps import abrupt_step
from ..estimation.inference import Band, Inference, UniformBand, within_few_clusters
from ..estimation.information import movers
from ..estimation.joined_band import JoinedBand
from ..estimation.regression import Fit
from .binning import MIN_ROWS
from .splines import Splines, too_few

FEW_MOVERS = 30
DOMINANT = 1.7  # effective clusters, below which one of them all but decides a bin


def inference_shape(options: Options) -> tuple[int, int]:
    return options.degree + options.bias_correct, options.smooth + options.bias_correct


def fit_band(
    study: Study, fits: Splines, options: Options, dots: Array, what: str, notes: list[str]
) -> Band | None:
    """`dots` holds their x."""
    inference = uncertainty(study, fits, options, what, notes)
    if inference is None:
        return None
    band = band_of(fits, inference, options, dots)
    if isinstance(band, JoinedBand) and (step := abrupt_step(band)) is not None:
        notes.append(
            f"The curve seems to jump{place(study.names.label('x'), study.axis, step)}, and "
            "the band is too narrow for a jump. If it does, give its place in `cutoffs`."
        )
    return band


def band_of(fits: Splines, inference: Inference, options: Options, dots: Array) -> Band:
    """A higher degree is smooth already, and values of a discrete x have nothing to join."""
    if options.joined_band and options.degree == options.deriv and not fits.partition.discrete:
        return JoinedBand.of(fits(inference_shape(options)), inference, options.deriv, dots)
    return UniformBand(inference, options.deriv)


def uncertainty(
    study: Study, fits: Splines, options: Options, what: str, notes: list[str]
) -> Inference | None:
    """`what` it is for, in the words of a warning: the band, the intervals or both."""
    stage("computing the variance")
    shape, deriv = inference_shape(options), options.deriv
    wanted = ~fits.partition.points[fits.bins] | (deriv == 0)
    fit = fits(shape, finite=True)
    if reason := too_few(fit):
        notes.append(f"Left out the {what}: {reason}.")
        return None
    known = fits.shown(shape, deriv)
    spanned = ~within_few_clusters(fit)[fits.bins]
    for kept, lost, why in (
        (known, wanted & ~known, "the data do not determine the fit behind it in {} bins"),
        (spanned, ~spanned, "too few clusters (under 3) have rows in {} bins"),
    ):
        if lost.any():
            part, which = ("part of ", "some") if kept.any() else ("", "these")
            notes.append(f"Left out {part}the {what}: {why.format(which)}. Use fewer `bins`.")
    if not (known & spanned).any():
        return None
    inference = fits.inference(shape, options)
    notes += thin_information(study.names, options, fit, inference)
    return inference


def thin_information(names: Names, options: Options, fit: Fit, inference: Inference) -> list[str]:
    """Notes on what no calibration can make up for."""
    notes, x = [], names.label("x")
    few = movers(fit.sample, fit.curve.basis.partition)
    if few and few.count < FEW_MOVERS:
        notes.append(
            f"{x!r} varies within only {few.count:,} of the {few.levels:,} levels of "
            f"{names.effects[few.effect]!r}. The curve's shape rests on those few movers, and its "
            "limits are rough."
        )
    # The variance of a 0/1 outcome is known from its mean, however few the events.
    known = fit.sample.binary or options.family in ("logit", "probit")
    if (
        options.small_sample
        and not known
        and inference.information
        and inference.information.in_few_rows
    ):
        notes.append(few_rows_note(names, options, "limits"))
    if inference.calibration is not None:
        if fit.sample.binary and not inference.binary:
            notes.append(
                f"{names.label('y')!r} is 0 or 1, but the linear controls, where they are held, "
                "carry the curve and its limits outside that range."
            )
        clusters = inference.calibration.profile.clusters
        filled = fit.curve.basis.partition.counts >= 2 * MIN_ROWS
        if count := np.count_nonzero((clusters < DOMINANT) & filled & ~within_few_clusters(fit)):
            notes.append(
                f"Too few clusters carry {plural(int(count), 'bin')}: one holds most of the weight "
                "there, so the limits may be too narrow. Use fewer `bins`, or weights that even "
                "the clusters out."
            )
    return notes


def few_rows_note(names: Names, options: Options, what: str) -> str:
    """For `Information.in_few_rows`. `what` is rough: the limits or the tests."""
    y = repr(names.label("y"))
    if options.family == "poisson":
        cause = f"a few large values of {y} outweigh the rest"
        cure = "an `exposure`, or a mean of log y (`logy=True`) if there are no zeros"
    elif options.quantile is not None:
        cause, cure = f"few lie beyond this quantile of {y}", "a less extreme quantile"
    else:
        cause = f"{y} is rare or its tail is too heavy"
        cure = "more rows, or for a heavy tail `logy=True` or `quantile=0.5`"
    cause += ", or the weights are very uneven" * ("weights" in names.single)
    return f"Few rows carry the curve: {cause}. So the {what} are rough; use {cure}."
