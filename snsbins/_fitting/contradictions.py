"""Give the band finer bins where it is sharply curved, or where the dots contradict it.

A narrow feature that the band's bins miss leaves large residuals. Those look like heavy tails, for
which the band gets still fewer bins. The dots, if their bins are finer, show the feature.
"""

from __future__ import annotations

import numpy as np

from .._engine.linear import ROUNDING_ERROR
from .._engine.suprema import Simulation, normal_critical_value
from .._extensions.finite_sample.approximations import infer
from .._extensions.finite_sample.effective_size import spanning_clusters
from .._extensions.finite_sample.smooth_band import SUPREMUM_STEPS, SmoothBand
from .._typing import Array
from ..estimation.partition import Partition
from .band_bins import band_on
from .splines import Splines, too_few
from .splitting import split_fits, with_edges

MIN_ROWS_PER_BIN = 5  # of the band, where it takes the dots' edges
MAX_HALVINGS = 4
MIN_ROWS_BEYOND = 5  # a dot's quantile; with fewer, its interval is too short to judge the band by


def refined_band_fits(own: Splines, fits: Splines, dots: Array) -> tuple[Splines, Array]:
    """Return the band's fits once refined, and the dots' bins that still contradict it.

    `own` are the band's fits so far, and `fits` the dots', whose values are `dots`.
    """
    options, none = fits.setup.options, fits.bins[:0]
    if options.degree or too_few(own.for_inference().fit):
        return own, none
    own, intervals = _following_the_curvature(own, fits), None
    while isinstance(band := band_on(own, fits.x), SmoothBand):
        # The dots' intervals cost a pass, which is needless if each dot lies in a narrower band.
        narrow = normal_critical_value(options.level)
        if not _misses(band, narrow, fits, (dots, dots)).any():
            break
        intervals = intervals or _simultaneous_intervals(fits)
        critical = band.critical_value(options.level, Simulation(options.n_sims, options.seed))
        contradicting = fits.bins[_misses(band, critical, fits, intervals)]
        if not len(contradicting) or (finer := _refined(own, fits, contradicting)) is None:
            return own, contradicting
        own = finer
    return own, none


def _following_the_curvature(own: Splines, fits: Splines) -> Splines:
    """Halve the band's bins where the curve is too sharply curved for them, and those beside."""
    for _ in range(MAX_HALVINGS):
        band = band_on(own, fits.x)
        if not isinstance(band, SmoothBand) or not len(biased := band.bins_with_bias()):
            break
        near = np.isin(own.bins, biased[:, None] + [-1, 0, 1])
        if (finer := _with_more_edges(own, fits, own.x[near])) is None:
            break
        own = finer
    return own


def _simultaneous_intervals(fits: Splines) -> tuple[Array, Array]:
    """Return each dot's own interval, with Bonferroni's correction; NaN where it has none."""
    options = fits.setup.options
    # A slope in each bin keeps the curve from leaking into the controls' coefficients.
    model = fits((int(fits.setup.sample.is_adjusted), 0), finite=True)
    if too_few(model.fit):
        return np.nan * fits.x, np.nan * fits.x
    inference = infer(model, options.vce, options.small_sample).inference
    critical = normal_critical_value(options.level, len(fits.x))
    _, _, lower, upper = inference.at(fits.x, fits.bins, 0).limits(critical)
    reliable = inference.has_limits(fits.x, fits.bins, 0)
    if tau := fits.setup.model.tau:
        reliable &= fits.partition.counts[fits.bins] * min(tau, 1 - tau) > MIN_ROWS_BEYOND - 1e-9
    unknown = np.where(reliable, 0, np.nan)
    return lower + unknown, upper + unknown


def _misses(
    band: SmoothBand, critical: float, fits: Splines, intervals: tuple[Array, Array]
) -> Array:
    """Return which of the dots' intervals lie above or below the band throughout their bin."""
    bins, points = fits.partition, band.grid(2 * SUPREMUM_STEPS)
    checked = band.inference.has_limits(fits.x, band.partition.locate(fits.x), 0)
    if not len(points.x):
        return np.zeros(len(fits.x), bool)
    _, _, lower, upper = band.limits(points, critical)

    def greatest(limit: Array) -> Array:
        top = np.maximum(*(np.interp(ends, points.x, limit) for ends in (bins.left, bins.right)))
        np.maximum.at(top, bins.locate(points.x), limit)
        return top[fits.bins] + 1e3 * ROUNDING_ERROR

    return checked & ((intervals[0] > greatest(upper)) | (-intervals[1] > greatest(-lower)))


def _refined(own: Splines, fits: Splines, contradicting: Array) -> Splines | None:
    """Give the band the dots' edges in its bins around these dots, or else edges at the dots."""
    around = _edges_around(own.partition, fits.partition, contradicting)
    at_the_dots = fits.x[np.isin(fits.bins, contradicting)]
    return _with_more_edges(own, fits, around) or _with_more_edges(own, fits, at_the_dots)


def _with_more_edges(own: Splines, fits: Splines, edges: Array) -> Splines | None:
    """Return the band's fits with as many of these edges as the rows allow, if any."""
    setup, sample, coarse = own.setup, own.setup.sample, own.partition
    fewest = np.full(len(coarse), max(MIN_ROWS_PER_BIN, setup.options.min_count))
    finer = with_edges(sample.rows, sample.x, coarse, edges, fewest) if len(edges) else coarse
    finer = spanning_clusters(sample, finer, setup.cutoffs)
    refined = split_fits(finer, own, fits) if len(finer) > len(coarse) else None
    return refined if refined and len(refined.partition) > len(coarse) else None


def _edges_around(coarse: Partition, fine: Partition, bins: Array) -> Array:
    """Return the edges of `fine` within the coarse bins that meet these of its bins."""
    first, last = coarse.locate(np.array([fine.left[bins], fine.right[bins]]))[:, :, None]
    places = coarse.locate(fine.limits)
    return fine.limits[((first <= places) & (places <= last)).any(axis=0)]
