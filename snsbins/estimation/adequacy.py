"""Signs that a spline has too few bins for its bias to be ignored."""

from __future__ import annotations

import numpy as np
from scipy import special

from .basis import spline
from .contrasts import Means
from .inference import infer
from .partition import Partition
from .regression import Fit, Held, regress

MAX_TURN_T_RATIO = 4.0  # a t-ratio


def too_coarse(fit: Fit, finer: Partition, vce: str, at: Held) -> bool:
    return _turns_sharply(fit, vce) or _misfits(fit, finer, vce, at)


def _turns_sharply(fit: Fit, vce: str) -> bool:
    """Whether the top derivative jumps far from bin to bin: the bias is proportional to that."""
    basis = fit.curve.basis
    left = np.flatnonzero(basis.partition.joined)
    top = infer(fit, vce, True).at(basis.centre, np.arange(len(basis.centre)), basis.degree)
    # Neighbouring bins err in opposite directions, so their standard errors nearly add up.
    noise = np.sqrt(top.adjusted[left]) + np.sqrt(top.adjusted[left + 1])
    return bool(((np.abs(np.diff(top.value))[left] > MAX_TURN_T_RATIO * noise) & (noise > 0)).any())


def _misfits(fit: Fit, finer: Partition, vce: str, at: Held) -> bool:
    """Whether the means of finer bins lie too far from this fit: chi-squared, at the 1% level."""
    means = Means.of(regress(fit.sample, spline(finer, 1, 0), at=at), vce, True)
    fitted = fit.curve(means.x, fit.curve.basis.partition.locate(means.x))
    scores = means.estimates.scores(fitted)[means.estimates.adjusted > 1e-20]
    df = np.count_nonzero(~np.isnan(scores)) - len(fit.curve.coef)
    return bool(df > 0 and special.chdtrc(df, np.nansum(scores**2)) < 0.01)
