"""Fit the confidence band and the pointwise intervals."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._engine.progress import stage
from .._extensions.finite_sample.effective_size import within_few_clusters
from .._messages import plural
from .._typing import Array
from ..estimation.inference import Band, Inference
from ..estimation.sample import EstimationError
from .band_bins import band_fits, band_on
from .bins import ChosenBins
from .contradictions import refined_band_fits
from .ordinary import ordinary_inference
from .splines import Dots, Splines, too_few


@dataclass(frozen=True)
class Confidence:
    """A curve's band and intervals, with the fits behind them for the diagnostics."""

    dot_fits: Splines
    band: Band | None = None
    intervals: Inference | None = None
    band_fits: Splines | None = None
    contradicting: Array = field(default_factory=lambda: np.empty(0, int))  # the dots' bins


def fit_limits(chosen: ChosenBins, dots: Dots, y: Array) -> tuple[Confidence, list[str]]:
    """Return the band and the intervals, where they are asked for. `y` is that of the dots."""
    options = chosen.fits.setup.options
    if options.ci in (None, "overlay") or options.adjust != "joint":
        return Confidence(chosen.fits), []
    stage("computing the variance")
    try:
        return _about_the_dots(chosen.fits, dots) if options.about_the_dots else _limits(chosen, y)
    except EstimationError as error:  # the dots can be drawn without them
        return Confidence(chosen.fits), [f"Left out the confidence limits. {error}"]


def _about_the_dots(fits: Splines, dots: Dots) -> tuple[Confidence, list[str]]:
    intervals, model = ordinary_inference(fits, dots)
    if model.fit.residual_df < 1:
        return Confidence(fits), ["Left out the intervals: too few rows for so many coefficients."]
    lost = np.count_nonzero(~intervals.has_limits(fits.x, fits.bins, 0))
    note = f"Left out the intervals of {plural(int(lost), 'dot')}: too few rows or clusters."
    return Confidence(fits, intervals=intervals), [note] if lost else []


def _limits(chosen: ChosenBins, dots: Array) -> tuple[Confidence, list[str]]:
    fits, ci = chosen.fits, chosen.fits.setup.options.ci
    if ci == "pointwise":
        intervals, notes = inference_on(fits, "intervals")
        return Confidence(fits, intervals=intervals), notes

    own, contradicting = fits_for_band(chosen, dots)
    shared = ci == "both" and own is fits
    inference, notes = inference_on(own, "band and intervals" if shared else "band")
    band, intervals = band_on(own, fits.x) if inference else None, inference if shared else None
    if ci == "both" and not shared:
        intervals, more = inference_on(fits, "intervals")
        notes += more
    return Confidence(fits, band, intervals, own if band else None, contradicting), notes


def fits_for_band(chosen: ChosenBins, dots: Array | None = None) -> tuple[Splines, Array]:
    """Return the fits behind the band, and the bins whose `dots` contradict it."""
    fits = chosen.fits
    if chosen.band:
        partition, contradicting = chosen.band
        same = partition is fits.partition
        return fits if same else Splines(fits.setup, partition), contradicting
    if dots is None:
        dots = fits((0, 0)).curve(fits.x, fits.bins)
    return refined_band_fits(band_fits(fits, chosen.reason), fits, dots)


def inference_on(fits: Splines, what: str) -> tuple[Inference | None, list[str]]:
    """Return the fit's inference, and notes on where it has none. They call it `what`."""
    model = fits.for_inference()
    if reason := too_few(model.fit):
        return None, [f"Left out the {what}: {reason}."]
    known, spanned = fits.estimable(model), ~within_few_clusters(model.fit)[fits.bins]
    notes = []
    for kept, lost, why in (
        (known, fits.expected & ~known, "the data do not determine the fit behind it in {} bins"),
        (spanned, ~spanned, "too few clusters (under 3) have rows in {} bins"),
    ):
        if lost.any():
            part, which = ("part of ", "some") if kept.any() else ("", "these")
            notes.append(f"Left out {part}the {what}: {why.format(which)}. Use fewer `bins`.")
    return fits.uncertainty.inference if (known & spanned).any() else None, notes
