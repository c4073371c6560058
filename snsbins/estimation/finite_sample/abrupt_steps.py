"""Find a jump that is not in `cutoffs`. No band covers one, so the call must say so."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._engine.rows import Block
from ..._engine.sums import totals
from ..._typing import Array
from ..regression import Fit, Residuals
from .approximations import student_estimates
from .joined_band import JoinedBand

SIDE_READINGS = 3  # on either side, which give the curve's slope there
# Tuned on the undeclared jump and the steep curves of benchmarks/applied.py.
MIN_T_RATIO, MIN_LEAD, MIN_F_RATIO = 3.5, 1.5, 4
ROUNDING = 1e-5  # of y's standard deviation: what single precision leaves in an exact fit
SLICES = 32  # of the stretch around a step, in which it is looked at closely


def abrupt_step(band: JoinedBand, fit: Fit) -> Array | None:
    """Return the two x between which the curve moves far more than the slopes beside them allow.

    Only one that stands out counts. Where there are many, the curve is merely rough.
    """
    readings, side = band.readings.where(band.promised), SIDE_READINGS
    # The jump may lie inside a bin, so each step passes over one reading.
    start = np.arange(side, len(readings.x) - side - 2)
    start = start[readings.piece[start - side] == readings.piece[start + 2 + side]]
    if band.deriv or not len(start):
        return None
    x, end = readings.x, start + 2
    found = student_estimates(band.inference, x, readings.bins, 0)

    def slope(first: Array, last: Array) -> Array:
        return (found.value[last] - found.value[first]) / (x[last] - x[first])

    own = slope(start, end)
    beside = [slope(*pair) for k in (2, side) for pair in ((start - k, start), (end, end + k))]
    excess = np.abs(own - own.clip(np.min(beside, 0), np.max(beside, 0))) * (x[end] - x[start])
    t_ratios = excess / np.sqrt(found.adjusted[start] + found.adjusted[end]).clip(ROUNDING)
    # Across a gap in x, a smooth curve too can move far.
    t_ratios[x[end] - x[start] > (x[end + side] - x[start - side]) / 2] = 0
    top = t_ratios.argmax()
    others = t_ratios[np.abs(start - start[top]) > 1].max(initial=0)
    stands_out = t_ratios[top] > max(MIN_T_RATIO, MIN_LEAD * others)
    if stands_out and _step_fits_best(fit, x[start[top] - 2], x[end[top] + 2]):
        return x[[start[top], end[top]]]
    return None


def _step_fits_best(fit: Fit, low: float, high: float) -> bool:
    """Return whether a line with a step follows y here better than a cubic or a ramp does."""
    edges = np.linspace(low, high, SLICES + 1)
    weight, *sums = fit.sample.rows.reduce(partial(_slice_sums, edges, fit.net_outcome())).T
    root = np.sqrt(weight[weight > 0])
    x, y = np.array(sums)[:, weight > 0] / root**2

    def misfit(*columns: Array) -> float:
        design = np.column_stack([root, *(root * column for column in columns)])
        return float(np.linalg.norm(root * y - design @ np.linalg.lstsq(design, root * y, None)[0]))

    ramps = [misfit(x, x.clip(start, start + 1 / 3)) for start in np.linspace(-1 / 2, 1 / 6, 9)]
    steps = [misfit(x, x >= place) for place in x[1:]]
    smooth = min(misfit(x, x**2, x**3), *ramps)
    return len(x) < 6 or smooth**2 > min(steps) ** 2 * (1 + MIN_F_RATIO / (len(x) - 4))


def _slice_sums(edges: Array, net: Residuals, block: Block) -> Array:
    bounds = block.x.searchsorted(edges)
    rows = block.select(slice(bounds[0], bounds[-1]))
    x, y = (rows.x - edges.mean()) / np.ptp(edges), net(net.basis.binned(rows))
    return totals(rows.weigh(np.array([x**0, x, y])), bounds - bounds[0])
