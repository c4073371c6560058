"""Limits in bins without an event, where a family's index dives and its variance says little."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from ..._engine.linear import ratio
from ..._engine.rows import Block
from ..._engine.sums import totals
from ..._typing import Array, Link
from ..partition import Partition
from ..sample import Sample


def eventless_limits(sample: Sample, partition: Partition, link: Link, critical: float) -> Array:
    """Return each bin's upper limit if it has no event: Wilson's, or Poisson's exact one (eq. 31).

    Poisson's y may be in any unit, so an event is as large as the dispersion within bins shows.
    """
    sums = sample.rows.reduce(partial(_bin_sums, partition))
    weight, with_events, exposure, exposure_w2, total, squares = sums.T
    effective, event = ratio(exposure**2, exposure_w2, 0), 1.0
    if link.top == 1:
        return critical**2 / (effective + critical**2)
    if total.any():
        pearson = ratio(squares * exposure, total, 0) - total
        event = max(
            pearson.sum() / weight[total > 0].sum(), min(total.sum() / with_events.sum(), 1)
        )
    return ratio(-event * special.log_ndtr(-critical), effective, np.inf)


def _bin_sums(partition: Partition, block: Block) -> Array:
    w, rate = block.weights, block.z[-1]
    exposed = w if block.exposure is None else w * block.exposure
    terms = [w, w * (rate > 0), exposed, exposed * w, exposed * rate, exposed * rate**2]
    return totals(np.array(terms), partition.bounds(block.x))
