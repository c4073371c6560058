"""The contrasts of bin means that each null signs or sets to zero, and the test on them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._engine.linear import Design, ratio
from ..._engine.suprema import Simulation
from ..._typing import Array
from ..hypotheses import Verdict, verdict_on_scores
from .bin_means import BinMeans
from .gaps import discount

CANCELLED_SHARE = 0.6  # tuned on benchmarks/known_curves.py


class Contrast(NamedTuple):
    weights: Array  # [bin]
    bins: Array  # those that it speaks of
    deriv: int  # what it measures: a level, a rise or a bend


def _windows(bins: Array, blocks: int) -> Iterator[Array]:
    """Runs of adjacent blocks as [block, bin], in several sizes, sliding by half a block."""
    count = len(bins)
    for size in sorted({1, 2, 4, 8, count // 3, count // 2, count // blocks} - {0}):
        if (last := count - blocks * size) >= 0:
            for start in sorted({*range(0, last, max(size // 2, 1)), last}):
                yield bins[start : start + blocks * size].reshape(blocks, size)


def _unexplained(means: BinMeans, bins: Array, regressors: Array, columns: Array) -> Array:
    """[column, bin]: the weights of each column's coefficient, given the `regressors`.

    They are zero for a column that adds nothing.
    """
    root, out = np.sqrt(means.weight[bins]), np.zeros((len(columns), len(means.x)))
    span, scaled = linalg.orth(root[:, None] * regressors, 1e-10), root * columns
    rest = scaled - scaled @ span @ span.T
    adds = (rest**2).sum(axis=1) > 1e-14 * (scaled**2).sum(axis=1)
    out[:, bins] = ratio(root * rest, (adds * np.abs(root * rest).sum(axis=1))[:, None], 0)
    return out


def _powers(x: Array, degree: int) -> Array:
    return np.vander((x - np.median(x)) / (np.ptp(x) or 1), degree + 1, increasing=True)


def _next_term(means: BinMeans, bins: Array, degree: int) -> Contrast:
    """The coefficient on x^degree in a polynomial: the sharpest contrast for a gentle curve."""
    powers = _powers(means.x[bins], degree)
    return Contrast(_unexplained(means, bins, powers[:, :-1], powers.T[-1:])[0], bins, degree)


def levels(means: BinMeans) -> list[Contrast]:
    """The means of blocks, which are positive for every positive curve."""
    return [
        Contrast(means.over(block), block, 0) for (block,) in _windows(np.arange(len(means.x)), 1)
    ]


def rises(means: BinMeans) -> list[Contrast]:
    """Each block less the one before: positive for every increasing curve, jumps included."""
    bins = np.arange(len(means.x))
    steps = [Contrast(means.over(w[1]) - means.over(w[0]), w.ravel(), 1) for w in _windows(bins, 2)]
    return [*steps, _next_term(means, bins, 1)]


def bends(means: BinMeans) -> list[Contrast]:
    """How far a block lies below the chord of its two neighbours: positive for every convex curve.

    So is the quadratic term, whose weights change sign twice (Karlin and Novikoff, 1963).
    """
    found = []
    for bins in means.stretches():
        for window in _windows(bins, 3):
            first, middle, last = map(means.over, window)
            share = ((last - middle) @ means.x) / ((last - first) @ means.x)
            found.append(Contrast(share * first + (1 - share) * last - middle, window.ravel(), 2))
        found.append(_next_term(means, bins, 2))
    return found


def departures(means: BinMeans, regressors: Array, stretches: list[Array]) -> list[Contrast]:
    """The means of blocks of y less its fit on `regressors`, which holds their means by bin.

    All are zero if the curve is linear in the regressors along each stretch of bins.
    """
    found: list[Contrast] = []
    for bins in stretches:
        blocks = [block for (block,) in _windows(bins, 1)]
        powers = _powers(means.x[bins], regressors.shape[1]).T[1:]
        columns = np.vstack(
            [*((block[0] <= bins) & (bins <= block[-1]) for block in blocks), powers]
        )
        weights = _unexplained(means, bins, regressors[bins], columns)
        found += map(Contrast, weights, blocks + [bins] * len(powers), [0] * len(columns))
    return found


def polynomial_degree(means: BinMeans, regressors: Array) -> int | None:
    """0 or 1, if the regressors' means by bin amount to a constant or a line."""
    rank = np.linalg.matrix_rank(regressors, 1e-9)
    line = np.linalg.matrix_rank(np.hstack([regressors, _powers(means.x, 1)]), 1e-9) == 2
    return 0 if rank == 1 else 1 if line else None


def contrast_test(
    means: BinMeans, contrasts: list[Contrast], sign: int, simulation: Simulation
) -> tuple[Verdict, list[Contrast]]:
    """The verdict on the most extreme contrast, and the contrasts that its scores belong to."""
    contrasts = [contrast for contrast in contrasts if contrast.weights.any()]
    design = Design.of(np.reshape([c.weights for c in contrasts], (-1, len(means.x))))
    found = means.estimates.contrast(design, design.variances(means.cov))
    found, cov = replace(found, df=np.minimum(found.df, means.most_df)), means.cov
    discounts: Array | float = 1.0
    if not sign and all(np.isclose(contrast.weights.sum(), 1) for contrast in contrasts):
        # A curve that is off is mostly off throughout, and what bins borrow from each other
        # partly cancels in long blocks.
        shares = np.array([means.weight[c.bins].sum() for c in contrasts]) / means.weight.sum()
        borrowed = (found.adjusted - found.variance) * (1 - CANCELLED_SHARE * shares)
        found, discounts = (
            replace(found, adjusted=found.variance + borrowed),
            discount(shares),
        )
    # Without noise, rounding error over rounding error must not count as evidence.
    scores = found.scores(0.0, (1e-10 * np.abs(design.values).max(initial=0)) ** 2)
    if means.binomial is not None:
        scores, cov = means.binomial.scores(design, found), means.binomial.cov(means.cov)
    return verdict_on_scores(scores, design, cov, sign, simulation, discounts=discounts), contrasts
