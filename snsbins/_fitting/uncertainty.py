"""The fit behind the band and the intervals, and what must be said of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.progress import stage
from .._messages import plural
from .._options.estimation import Options
from .._reading.study import Study
from .._reading.table import Names
from ..estimation.inference import Inference, infer, within_few_clusters
from ..estimation.information import movers
from ..estimation.links import LINKS
from ..estimation.regression import Fit
from .binning import MIN_ROWS, few_values, halved, target_of
from .fits import Splines, too_few

FEW_MOVERS = 30
DOMINANT = 1.7  # effective clusters, below which one of them all but decides a bin


def inference_shape(options: Options) -> tuple[int, int]:
    return options.degree + options.bias_correct, options.smooth + options.bias_correct


def uncertainty(
    study: Study, fits: Splines, options: Options, notes: list[str]
) -> Inference | None:
    stage("computing the variance")
    shape, deriv = inference_shape(options), options.deriv
    wanted = fits.shown((options.degree, options.smooth), deriv)
    if options.ci == "smooth" and not few_values(fits.partition):
        coarse = halved(fits.sample, fits.partition, options, target_of(study.axis, options))
        fits, shape = (
            Splines(fits.sample, coarse, options.degree + 3, fits.at),
            (shape[0] + 1, shape[1] + 1),
        )
        wanted = ~coarse.points[fits.bins] | (deriv == 0)
    fit = fits(shape, finite=True)
    what = {"both": "band and intervals", "pointwise": "intervals"}.get(str(options.ci), "band")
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
    inference = infer(fit, options.vce, options.small_sample)
    notes += thin_information(study.names, fit, inference)
    return replace(inference, link=LINKS.get(str(options.family)))


def thin_information(names: Names, fit: Fit, inference: Inference) -> list[str]:
    """Notes on what no calibration can make up for."""
    notes, x = [], names.label("x")
    few = movers(fit.sample, fit.curve.basis.partition)
    if few and few.count < FEW_MOVERS:
        notes.append(
            f"{x!r} varies within only {few.count:,} of the {few.levels:,} levels of "
            f"{names.effects[few.effect]!r}. The curve's shape rests on those few movers, and its "
            "limits are rough."
        )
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
