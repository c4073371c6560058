"""Find a jump that is not in `cutoffs`. No band covers one, so the call must say so."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from .approximations import student_estimates
from .joined_band import JoinedBand

SIDE_READINGS = 3  # readings on either side, which give the curve's slope there
MIN_T_RATIO = 5.0  # at 4, a step stands out in over 1% of samples from a steep smooth curve
ROUNDING = 1e-5  # of y's standard deviation: what single precision leaves in an exact fit


def abrupt_step(band: JoinedBand) -> Array | None:
    """The two x between which the curve moves far more than the slope on either side allows.

    Only one that stands out counts. Where there are many, the curve is merely rough.
    """
    readings = band.readings.where(band.promised)
    # The jump may lie inside a bin, so each step passes over one reading.
    start = np.arange(SIDE_READINGS, len(readings.x) - SIDE_READINGS - 2)
    start = start[
        readings.piece[start - SIDE_READINGS] == readings.piece[start + 2 + SIDE_READINGS]
    ]
    if band.deriv or not len(start):
        return None
    found, x, end = (
        student_estimates(band.inference, readings.x, readings.bins, 0),
        readings.x,
        start + 2,
    )

    def slope(first: Array, last: Array) -> Array:
        return (found.value[last] - found.value[first]) / (x[last] - x[first])

    own = slope(start, end)
    sides = np.array(
        [[slope(start - k, start), slope(end, end + k)] for k in range(2, SIDE_READINGS + 1)]
    )
    excess = np.abs(own - np.clip(own, sides.min(axis=(0, 1)), sides.max(axis=(0, 1)))) * (
        x[end] - x[start]
    )
    noise = np.sqrt(found.adjusted[start] + found.adjusted[end])
    t_ratios = excess / noise.clip(ROUNDING)
    # Across a gap in x, a smooth curve too can move far.
    t_ratios[x[end] - x[start] > (x[end + SIDE_READINGS] - x[start - SIDE_READINGS]) / 2] = 0
    top = t_ratios.argmax()
    others = t_ratios[np.abs(start - start[top]) > 1].max(initial=0)
    return x[[start[top], end[top]]] if t_ratios[top] > max(MIN_T_RATIO, 2.5 * others) else None
