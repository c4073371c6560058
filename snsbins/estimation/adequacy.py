"""Signs that a spline has too few bins for its bias to be ignored."""

from __future__ import annotations

import numpy as np
from scipy import special

from .basis import spline
from .inference import infer
from .partition import Partition
from .regression import Fit, Held, bin_means, regress

SHARP = 4.0  # a t-ratio


def too_coarse(fit: Fit, finer: Partition, vce: str, at: Held) -> bool:
    return _turns_sharply(fit, vce) or _misfits(fit, finer, vce, at)


def _turns_sharply(fit: Fit, vce: str) -> bool:
    """Whether the top derivative jumps far from bin to bin: the bias is proportional to that."""
    basis = fit.curve.basis
    left = np.flatnonzero(basis.partition.joined)
    top = infer(fit, vce, True).at(basis.centre, np.arange(len(basis.centre)), basis.degree)
    # Neighbouring bins err in opposite directions, so their standard errors nearly add up.
    noise = np.sqrt(top.adjusted[left]) + np.sqrt(top.adjusted[left + 1])
    return bool(((np.abs(np.diff(top.value))[left] > SHARP * noise) & (noise > 0)).any())


def _misfits(fit: Fit, finer: Partition, vce: str, at: Held) -> bool:
    """Whether the means of finer bins lie too far from this fit: chi-squared, at the 1% level."""
    basis = spline(finer, 1, 0)
    rich = regress(fit.sample, basis, at=at)
    x, bins = bin_means(basis, rich.sums)
    means = infer(rich, vce, True).at(x, bins, 0)
    fitted = fit.curve(x, fit.curve.basis.partition.locate(x))
    scores = means.scores(fitted)[means.adjusted > 1e-20]
    df = np.count_nonzero(~np.isnan(scores)) - len(fit.curve.coef)
    return bool(df > 0 and special.chdtrc(df, np.nansum(scores**2)) < 0.01)
