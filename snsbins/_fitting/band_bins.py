"""Choose the band's bins: the dots', amended so that the band holds for the curve itself."""

from __future__ import annotations

from dataclasses import replace
from math import ceil

import numpy as np

from .._options.keywords import Options
from .._reading.study import Group, Study
from ..estimation.information import spanning_clusters
from ..estimation.partition import Partition
from ..estimation.wide_bins import split_wide_bins
from .binning import MIN_ROWS, few_values, target_of
from .limits import inference_shape
from .settling import Choice, of_count, settle
from .splines import Splines, too_few

# Tuned on the random designs of benchmarks/band_coverage.py.
MIN_UNITS_PER_BIN = 6  # of information: 15 rows of normal noise, or 6 events
MIN_SHARE_OF_AUTOMATIC = 0.7  # of the automatic count; with fewer bins the bias shows
MIN_BINS = 4


def band_fits(
    study: Study, group: Group, fits: Splines, options: Options, choice: Choice
) -> Splines:
    """The fits on the band's bins; the dots' own `fits` where no others can be determined."""
    sample, partition, target = fits.sample, fits.partition, target_of(study.axis, options)
    if options.bins == "unique" or sample.x.n < MIN_ROWS:
        return fits

    # Bins coarser than the automatic ones leave a bias that no large sample outgrows.
    automatic = partition
    if choice in ("given", "shared") or options.bins == "rot" or target.uniform:
        by_default = replace(options, bins="dpi", binning="quantile")
        automatic = settle(study, group, by_default, fits.at, [], None)[0].partition
        if partition.counts.max() > automatic.counts.max():
            partition = automatic
    first = _fits_on(partition, fits, options)
    if first is None or few_values(partition):
        return first or fits

    # Bins with too little information make a comb, whose variances are themselves uncertain.
    information = first.inference(inference_shape(options), options).information
    assert information is not None
    fewest = max(MIN_SHARE_OF_AUTOMATIC * len(automatic), min(len(automatic), MIN_BINS))
    count = ceil(max(information.units / MIN_UNITS_PER_BIN, fewest))
    if count >= np.count_nonzero(partition.counts):
        return first
    fewer = of_count(sample, count, options, replace(target, uniform=False))
    return _fits_on(fewer, fits, options) or first


def _fits_on(partition: Partition, fits: Splines, options: Options) -> Splines | None:
    """With the wide bins split. None if the data do not determine the band there."""
    sample, shape = fits.sample, inference_shape(options)
    cutoffs = partition.edges[1:-1][partition.at_cutoff]
    finer = split_wide_bins(sample, partition, options.min_count)
    if finer is not partition:
        partition = spanning_clusters(sample, finer, cutoffs)
    if partition is not fits.partition:
        fits = Splines(sample, partition, options.degree + 2, fits.at)
    has_curve = ~partition.points[fits.bins] | (options.deriv == 0)
    determined = fits.shown(shape, options.deriv)[has_curve].all()
    return fits if determined and not too_few(fits(shape)) else None
