"""Signs that a spline has too few bins for its bias to be ignored."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..estimation.basis import spline
from ..estimation.contrasts.shapes import BinMeans
from ..estimation.finite_sample.approximations import infer, student_estimates
from ..estimation.models.model import ModelFit
from ..estimation.partition import Partition
from ..estimation.regression import Held, regress

# Both were set on the slopes of benchmarks/applied.py.
MAX_TURN_T_RATIO = 4.0
MAX_WIDTH_RATIO = 6  # of neighbouring bins, beyond which one slope cannot describe the wider


def has_long_tail(partition: Partition) -> bool:
    """There, too few rows lie to show a misfit."""
    widths = (partition.right - partition.left)[partition.right > partition.left]
    return bool(np.abs(np.diff(np.log(widths))).max(initial=0) > np.log(MAX_WIDTH_RATIO))


def too_coarse(model: ModelFit, finer: Partition, vce: str, at: Held) -> bool:
    return _turns_sharply(model, vce) or _misfits(model, finer, vce, at)


def _turns_sharply(model: ModelFit, vce: str) -> bool:
    """Whether the top derivative jumps far from bin to bin: the bias is proportional to that."""
    basis = model.curve.basis
    left = np.flatnonzero(basis.partition.joined)
    top = student_estimates(
        infer(model, vce, True).inference, basis.centre, np.arange(len(basis.centre)), basis.degree
    )
    # Neighbouring bins err in opposite directions, so their standard errors nearly add up.
    noise = np.sqrt(top.adjusted[left]) + np.sqrt(top.adjusted[left + 1])
    return bool(((np.abs(np.diff(top.value))[left] > MAX_TURN_T_RATIO * noise) & (noise > 0)).any())


def _misfits(model: ModelFit, finer: Partition, vce: str, at: Held) -> bool:
    """Whether the means of finer bins lie too far from this fit: chi-squared, at the 1% level."""
    means = BinMeans.of(ModelFit(regress(model.fit.sample, spline(finer, 1, 0), at=at)), vce, True)
    fitted = model.curve(means.x, model.curve.basis.partition.locate(means.x))
    scores = means.estimates.scores(fitted)[means.estimates.adjusted > 1e-20]
    df = np.count_nonzero(~np.isnan(scores)) - len(model.curve.coef)
    return bool(df > 0 and special.chdtrc(df, np.nansum(scores**2)) < 0.01)
