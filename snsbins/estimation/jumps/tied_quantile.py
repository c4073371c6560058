"""The jump in a quantile that is a heap of y, for which a Newton step has no density to use.

The distribution of y on each side is estimated at the cutoff by a local line, and inverted. Its
limits are those at the shares that the line's error allows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._engine.rows import Block, in_memory
from ..._typing import Array
from ..models.sparsity import quantiles
from ..regression import Residuals
from ..sample import Sample
from .bandwidths import MIN_PILOT_VALUES
from .windows import Sides

MIN_TIED_SHARE = 0.1  # of a side's rows near the cutoff, at its quantile


def tied_limits(
    sample: Sample, net: Residuals | None, sides: Sides, tau: float, critical: float
) -> Array | None:
    """Return [side, lower limit or value or upper], or None unless y is tied at the quantile."""
    bandwidth, block = sides.within_reach(1.0, MIN_PILOT_VALUES), in_memory(sample.rows)
    x = (block.x - sides.cutoff) / sides.unit
    near = (sides.values[0][-1] <= block.x) & (block.x <= sides.values[1][-1])
    near &= np.abs(x) < bandwidth * (1 + 1e-6)
    windows = [block.select(near & side) for side in (x < 0, x >= 0)]
    if not all(len(rows.x) for rows in windows) or not any(_is_tied(rows, tau) for rows in windows):
        return None
    found = []
    for rows in windows:
        rows = net.as_outcome(rows) if net else rows
        distance = np.abs(rows.x - sides.cutoff) / (sides.unit * bandwidth * (1 + 2e-6))
        found.append(_inverted(replace(rows, x=distance), tau, critical))
    return np.array(found)


def _is_tied(rows: Block, tau: float) -> bool:
    y = rows.z[-1]
    tied = np.count_nonzero(y == quantiles(y, rows.weights, tau * (1 + 1e-9)))
    return bool(tied >= max(5, MIN_TIED_SHARE * len(y)))


def _inverted(rows: Block, tau: float, critical: float) -> Array:
    """`rows.x` is the distance from the cutoff, as a share of the bandwidth."""
    y, kernel = rows.z[-1].round(10), rows.weigh(1 - rows.x)
    line = np.vander(rows.x, 2 if np.ptp(rows.x) else 1, increasing=True)
    weights = kernel * (line @ np.linalg.pinv(line.T * kernel @ line)[0])
    values, place = np.unique(y, return_inverse=True)
    below = np.maximum.accumulate(np.bincount(place, weights).cumsum())
    value = values.take(below.searchsorted(tau), mode="clip")
    signs = weights * ((y <= value) - weights @ (y <= value))
    by_cluster = [(np.bincount(codes, signs) ** 2).sum() for codes in rows.clusters]
    error = np.sqrt(max([tau * (1 - tau) * (weights @ weights), *by_cluster]))
    return values.take(below.searchsorted(tau + critical * error * np.arange(-1, 2)), mode="clip")
