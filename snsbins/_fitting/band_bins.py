"""Choose the band's bins: the dots', amended so that the band covers the curve itself.

See the appendix, equation 29. benchmarks/corrections.py shows what each rule buys.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from .._extensions.finite_sample.approximations import simultaneous
from .._extensions.finite_sample.smooth_band import SmoothBand
from .._typing import Array
from ..estimation.inference import Band, UniformBand
from ..estimation.partition import Partition
from ..estimation.selection import MIN_ROWS_TO_SELECT
from .bins import Reason, choose_bins, few_values, most_bins_with_slopes, of_count
from .reuse import for_any_count
from .setup import Setup
from .splines import Splines
from .splitting import split_fits

# Tuned on the random designs of benchmarks/band_coverage.py.
MIN_UNITS_PER_BIN = 6  # of `EffectiveSize`: 15 rows of normal noise, or 6 events
MIN_SHARE_OF_AUTOMATIC = 0.7  # of the automatic count; with fewer bins the bias shows
# A small sample seldom shows how skewed its noise is, so its band gets few degrees of freedom.
ROWS_PER_DF, MIN_DF = 5, 5
DERIVATIVE_BINS_RATIO = 1.2  # to the automatic count; with 1, its band covers 1.5 points less


def band_fits(fits: Splines, reason: Reason) -> Splines:
    """Return the fits on the band's bins. If those are not identified, fall back to the dots'."""
    setup, partition, options = fits.setup, fits.partition, fits.setup.options
    if not options.smooth_band or options.bins == "unique" or setup.sample.x.n < MIN_ROWS_TO_SELECT:
        return fits

    by_default = replace(setup, shared_edges=None).with_options(bins="dpi", binning="quantile")
    automatic = fits
    if reason in ("given", "shared") or (options.bins, options.binning) != ("dpi", "quantile"):
        chosen = for_any_count(by_default, "automatic", partial(choose_bins, by_default))
        automatic, reason = chosen.fits, chosen.reason
    if options.degree == options.deriv > 0 and reason in ("dpi", "rot"):
        automatic = _undersmoothed(automatic, by_default)

    def starting_from(start: Partition) -> Splines | None:
        first = split_fits(start, fits, automatic)
        if first is None or few_values(start):
            return first
        # Bins with too little information give a jagged band, with uncertain variances.
        affordable = first.uncertainty.size.units / MIN_UNITS_PER_BIN
        least = ceil(MIN_SHARE_OF_AUTOMATIC * len(automatic.partition))
        count = max(ceil(affordable), least)
        if count >= np.count_nonzero(start.counts):
            return first
        fewer = of_count(by_default, count)
        if len(fewer) < least:  # ties, above all a mass point, leave fewer bins than were asked for
            fewer = automatic.partition
        return first if fewer is start else split_fits(fewer, fits, automatic) or first

    if automatic is fits:
        return starting_from(partition) or fits
    # Bins coarser than the automatic ones leave a bias that no large sample outgrows.
    own = None if _coarser(partition, automatic.partition) else starting_from(partition)
    return own or for_any_count(setup, "band", partial(starting_from, automatic.partition)) or fits


def band_on(fits: Splines, dots: Array) -> Band:
    """`dots` holds their x. Each check of the band asks for the same one."""
    if fits.last_band is None or fits.last_band[0] is not dots:
        fits.last_band = dots, _band_on(fits, dots)
    return fits.last_band[1]


def _band_on(fits: Splines, dots: Array) -> Band:
    """A higher degree is smooth already, and a discrete x has no curve."""
    options, (inference, size) = fits.setup.options, fits.uncertainty
    if options.smooth_band and options.degree == options.deriv and not fits.partition.discrete:
        inference = simultaneous(inference, size.heaviness, max(size.rows / ROWS_PER_DF, MIN_DF))
        return SmoothBand.of(fits.for_inference().fit, inference, options.deriv, dots)
    return UniformBand(inference, options.deriv)


def _undersmoothed(automatic: Splines, by_default: Setup) -> Splines:
    """A derivative's band is interpolated between the bins' centres, where its bias is greatest."""
    count = ceil(DERIVATIVE_BINS_RATIO * len(automatic.partition))
    finer = of_count(by_default, min(count, most_bins_with_slopes(by_default, by_default.target)))
    return Splines(automatic.setup, finer) if _coarser(automatic.partition, finer) else automatic


def _coarser(partition: Partition, other: Partition) -> bool:
    return partition.counts.max() > other.counts.max()
