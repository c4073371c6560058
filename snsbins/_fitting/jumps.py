"""The bias-corrected fit on either side of each cutoff."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._options.keywords import MAX_DEGREE
from .._typing import Array
from ..estimation.inference import Band, Inference
from ..estimation.partition import Partition
from .band_bins import band_fits
from .bins import ChosenBins
from .setup import Setup
from .splines import Splines, too_few

VALUES_PER_BIN = 3  # of a discrete score: the fewest that fix a line and show whether it fits


@dataclass(frozen=True)
class Jumps:
    inference: Inference
    cutoffs: Array
    bins: Array  # [left or right, cutoff]
    has_variance: bool


def fit_jumps(chosen: ChosenBins, band: Band | None) -> Jumps | None:
    """On the band's bins, unless those stop short of a cutoff, as single values of x do."""
    fits, setup = chosen.fits, chosen.fits.setup
    if not fits.partition.at_cutoff.any():
        return None
    if band and setup.options.bias_correct and _reaches_cutoffs(band.inference, setup):
        return _at_cutoffs(band.inference, has_variance=True)
    setup = setup.with_options(bias_correct=True)
    fits = band_fits(Splines(setup, fits.partition), chosen.reason)
    # Bins that span a few values of a coarse score are too wide for a line, so one degree more is
    # tried first.
    degree, partition = setup.options.degree, fits.partition
    for higher in (min(degree + 1, MAX_DEGREE), degree):
        if not _reaches_cutoffs(fits.inference[0], setup):
            richer = setup.with_options(degree=higher, smooth=higher, line=False)
            fits = Splines(richer, _unbroken_bins(richer, partition))
    return _at_cutoffs(fits.inference[0], has_variance=not too_few(fits.for_inference().fit))


def _at_cutoffs(inference: Inference, has_variance: bool) -> Jumps:
    partition = inference.curve.basis.partition
    left = np.flatnonzero(partition.at_cutoff)
    return Jumps(inference, partition.edges[left + 1], np.array([left, left + 1]), has_variance)


def _reaches_cutoffs(inference: Inference, setup: Setup) -> bool:
    found, partition = _at_cutoffs(inference, True), inference.curve.basis.partition
    x, bins = np.tile(found.cutoffs, 2), found.bins.ravel()
    sloped = (partition.left < partition.right)[bins]
    return bool((sloped & inference.curve.known(x, bins, setup.options.deriv)).all())


def _unbroken_bins(setup: Setup, partition: Partition) -> Partition:
    """Bins through which a curve runs from cutoff to cutoff, heaps and all.

    They keep those of the `partition`'s edges that leave each bin a few values of x.
    """
    x, cutoffs = setup.sample.x, partition.edges[1:-1][partition.at_cutoff]
    seen = x.values if x.values is not None else np.union1d(partition.left, partition.right)
    wanted = VALUES_PER_BIN + setup.options.degree
    edges = [x.low]
    sloped: list[bool] = []
    for low, high in pairwise([-np.inf, *cutoffs, np.inf]):
        values = seen[(low <= seen) & (seen < high)]
        taken, inner = 0, partition.limits[(low <= partition.limits) & (partition.limits < high)]
        for below in values.searchsorted(inner, "right"):
            if min(below - taken, len(values) - below) >= wanted:
                edges.append(values[below - 1] / 2 + values[below] / 2)
                taken = below
        edges.append(min(high, x.high))
        sloped += [len(values) > 1] * (len(edges) - 1 - len(sloped))
    every = np.array(edges)
    at_cutoff = np.isin(every[1:-1], cutoffs)
    limits = np.where(at_cutoff, np.nextafter(every[1:-1], -np.inf), every[1:-1])
    counts = np.diff(
        setup.sample.rows.distribution(np.empty(0, int), limits).count(limits),
        prepend=0,
        append=x.n,
    )
    # A side with one value of x has no slope to carry it to the cutoff, so its mean must serve.
    return Partition(
        every, limits, counts, ~at_cutoff, every[:-1], np.where(sloped, every[1:], every[:-1])
    )
