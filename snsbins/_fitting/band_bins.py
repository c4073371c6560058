"""Choose the band's bins: the dots', amended so that the band holds for the curve itself.

See the appendix, equation 29.
"""

from __future__ import annotations

from math import ceil

import numpy as np

from ..estimation.finite_sample.effective_size import spanning_clusters
from ..estimation.finite_sample.wide_bins import split_wide_bins
from ..estimation.partition import Partition
from .bin_count import MIN_ROWS
from .bins import Reason, choose_bins, few_values, of_count
from .splines import Splines, too_few

# Tuned on the random designs of benchmarks/band_coverage.py.
MIN_UNITS_PER_BIN = 6  # of `EffectiveSize`: 15 rows of normal noise, or 6 events
MIN_SHARE_OF_AUTOMATIC = 0.7  # of the automatic count; with fewer bins the bias shows


def band_fits(fits: Splines, reason: Reason) -> Splines:
    """The fits on the band's bins, from the dots' `fits`. Those serve where no others can."""
    setup, partition, options = fits.setup, fits.partition, fits.setup.options
    if not options.joined_band or options.bins == "unique" or setup.sample.x.n < MIN_ROWS:
        return fits

    # Bins coarser than the automatic ones leave a bias that no large sample outgrows.
    automatic, by_default = partition, setup.with_options(bins="dpi", binning="quantile")
    if reason in ("given", "shared") or (options.bins, options.binning) != ("dpi", "quantile"):
        automatic = choose_bins(by_default).fits.partition
        if _coarser(partition, automatic):
            partition = automatic
    first = _fits_on(partition, fits)
    if first is None and partition is not automatic:
        first = _fits_on(automatic, fits)
    if first is None or few_values(partition):
        return first or fits

    # Bins with too little information make a comb, whose variances are themselves uncertain.
    affordable = first.inferred.size.units / MIN_UNITS_PER_BIN
    count = ceil(max(affordable, MIN_SHARE_OF_AUTOMATIC * len(automatic)))
    if count >= np.count_nonzero(partition.counts):
        return first
    return _fits_on(of_count(by_default, count), fits) or first


def _coarser(partition: Partition, other: Partition) -> bool:
    return partition.counts.max() > other.counts.max()


def _fits_on(partition: Partition, fits: Splines) -> Splines | None:
    """With the wide bins split. None if the data do not determine the band there."""
    setup = fits.setup
    finer = split_wide_bins(setup.sample, partition, setup.options.min_count)
    if finer is not partition:
        partition = spanning_clusters(setup.sample, finer, setup.cutoffs)
    if partition is not fits.partition:
        fits = Splines(setup, partition)
    model = fits.for_inference()
    return fits if fits.determined(model)[fits.expected].all() and not too_few(model.fit) else None
