"""The means of bins, the contrasts of them that each null signs or sets to zero, and their test."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._engine.linear import Design, ratio
from ..._engine.rows import Block
from ..._engine.sums import totals
from ..._engine.suprema import Simulation
from ..._typing import Array
from ...estimation.hypotheses import Verdict, verdict_on_scores
from ...estimation.partition import Partition
from ...estimation.regression import Fit, bin_means
from ..finite_sample.approximations import (
    PRIOR_EVENTS,
    corrections_of,
    infer,
    simultaneous,
    student_estimates,
)
from ..finite_sample.student import MAX_SCORE, StudentEstimates
from ..models.model import ModelFit
from .gaps import discount

# A bin borrows so many times as much variance as it does for a band, because a contrast of two bins
# gets no correction for skewness. With 1, the tests of benchmarks/rejections.py reject 10% on 2%
# events.
EXTRA_BORROWING = 4


@dataclass(frozen=True)
class Binomial:
    """What a known probability implies for the means of a 0/1 outcome in bins: eq. 45.

    A bin without events has no residuals to show its variance, but the null says what that is.
    """

    variance: Array  # [bin]
    third_moment: Array
    seen: Array | None  # the variance at each bin's own share, if clusters or controls add to it

    @classmethod
    def of(cls, fit: Fit, estimates: Array, probability: Callable[[Array], Array]) -> Binomial:
        """The null is about the evaluation point, so each bin adds what its own controls do."""
        sample, partition = fit.sample, fit.curve.basis.partition
        assert sample.binary is not None
        (zero, one), filled = sample.binary, partition.counts > 0
        weight, span = fit.sums.local[filled, 0, 0], one - zero
        means, by_controls = fit.sums.mixed[filled, 0, -1] / weight, np.zeros(len(partition))
        by_controls[filled] = (means - estimates) / span * sample.is_adjusted
        sums = sample.rows.reduce(partial(_binomial_sums, partition, probability, by_controls))
        (squares, second, third), share = sums[filled].T, (means - zero) / span
        seen = span**2 * (share * (1 - share)).clip(0) * squares / weight**2
        plain = not (sample.is_adjusted or sample.layout.clusters)
        return cls(
            span**2 * second / weight**2, span**3 * third / weight**3, None if plain else seen
        )

    def cov(self, sandwich: Array) -> Array:
        """Return the null's variances, with the sandwich's covariances where rows may have any."""
        if self.seen is None:
            return np.diag(self.variance)
        return sandwich + np.diag((self.variance - sandwich.diagonal()).clip(0))

    def scores(self, rows: Design, estimates: StudentEstimates) -> Array:
        """Return normal scores, from the Poisson count that has each contrast's three moments."""
        squares, cubes = (Design(rows.values**k, rows.index) for k in (2, 3))
        variance = squares @ self.variance
        event, gap = ratio(cubes @ self.third_moment, variance, 0), estimates.value
        if self.seen is not None:
            prior = PRIOR_EVENTS * event**2
            seen = squares @ self.seen
            # Clusters multiply the variance. Where the null expects no event, controls add to it.
            effect = ratio(estimates.variance + prior, seen + prior, 1).clip(1)
            variance = np.maximum(variance * effect, variance + estimates.variance - seen)
        # A count of a million is as good as normal.
        size = np.maximum(np.abs(event), 1e-3 * np.sqrt(variance)).clip(1e-10)
        expected, sign = variance / size**2, np.where(event < 0, -1, 1)
        count = (expected + sign * gap / size).clip(1e-9)
        above, below = special.gammainc(count, expected), special.gammaincc(count + 1, expected)
        tail = np.minimum(above, below).clip(special.ndtr(-MAX_SCORE), 0.5)
        scores = sign * np.where(above < below, -1, 1) * special.ndtri(tail)
        scores[(np.abs(gap) < 1e-10) & (variance < 1e-20)] = 0
        if self.seen is None:
            return scores
        unit = np.ones(len(scores))
        return StudentEstimates(scores, unit, unit, estimates.df, 0 * unit).scores(0.0)


def _binomial_sums(
    partition: Partition, probability: Callable[[Array], Array], by_controls: Array, block: Block
) -> Array:
    w, bounds = block.weights, partition.bounds(block.x)
    p = (probability(block.x) + by_controls.repeat(np.diff(bounds))).clip(0, 1)
    second = w**2 * p * (1 - p)
    return totals(np.array([w**2, second, second * w * (1 - 2 * p)]), bounds)


@dataclass(frozen=True)
class BinMeans:
    """The mean of y in each bin, net of the controls and fixed effects: [bin]."""

    partition: Partition
    x: Array
    weight: Array
    estimates: StudentEstimates
    cov: Array
    most_df: float
    binomial: Binomial | None = None

    @classmethod
    def of(cls, model: ModelFit, vce: str, small_sample: bool) -> BinMeans:
        """The fit has a line of its own in each bin, lest the curve bias the controls."""
        basis, sums = model.curve.basis, model.fit.sums
        inference, size = infer(model, vce, small_sample)
        inference = simultaneous(inference, EXTRA_BORROWING * size.heaviness)
        x, bins = bin_means(basis, sums)
        design, estimates = basis.design(x, bins), student_estimates(inference, x, bins, 0)
        cov = design @ (design @ inference.cov).T
        cov += np.diag(
            (estimates.variance - cov.diagonal()).clip(0)
        )  # a floor, where no events are
        most_df = model.fit.residual_df if small_sample else np.inf
        if corrections := corrections_of(inference):
            # The noise in the mean of y is common to the bins, and so cancels in their differences.
            cov, most_df = cov + corrections.common_variance, corrections.most_df
            estimates = replace(
                estimates, variance=estimates.variance + corrections.common_variance
            )
        return cls(basis.partition, x, sums.local[bins, 0, 0], estimates, cov, most_df)

    def less(self, values: Array) -> BinMeans:
        return replace(self, estimates=replace(self.estimates, value=self.estimates.value - values))

    def segments(self) -> list[Array]:
        """The bins between each pair of cutoffs."""
        return np.split(np.arange(len(self.x)), np.flatnonzero(self.partition.at_cutoff) + 1)

    def over(self, bins: Array) -> Array:
        """The weights that give the mean over these bins."""
        row = np.zeros(len(self.x))
        row[bins] = self.weight[bins] / self.weight[bins].sum()
        return row


class Contrast(NamedTuple):
    weights: Array  # [bin]
    bins: Array  # those that it speaks of
    deriv: int  # what it measures: a level, a slope or a curvature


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


def curvatures(means: BinMeans) -> list[Contrast]:
    """How far a block lies below the chord of its two neighbours: positive for every convex curve.

    So is the quadratic term, whose weights change sign twice (Karlin and Novikoff, 1963).
    """
    contrasts = []
    for bins in means.segments():
        for window in _windows(bins, 3):
            first, middle, last = map(means.over, window)
            share = ((last - middle) @ means.x) / ((last - first) @ means.x)
            contrasts.append(
                Contrast(share * first + (1 - share) * last - middle, window.ravel(), 2)
            )
        contrasts.append(_next_term(means, bins, 2))
    return contrasts


def departures(means: BinMeans, regressors: Array, segments: list[Array]) -> list[Contrast]:
    """The means of blocks of y less its fit on `regressors`, which holds their means by bin.

    All are zero if the curve is linear in the regressors along each segment of bins.
    """
    contrasts: list[Contrast] = []
    for bins in segments:
        blocks = [block for (block,) in _windows(bins, 1)]
        powers = _powers(means.x[bins], regressors.shape[1]).T[1:]
        columns = np.vstack(
            [*((block[0] <= bins) & (bins <= block[-1]) for block in blocks), powers]
        )
        weights = _unexplained(means, bins, regressors[bins], columns)
        contrasts += map(Contrast, weights, blocks + [bins] * len(powers), [0] * len(columns))
    return contrasts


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
    estimates = means.estimates.contrast(design, design.variances(means.cov))
    estimates, cov = replace(estimates, df=np.minimum(estimates.df, means.most_df)), means.cov
    discounts: Array | float = 1.0
    if not sign and all(np.isclose(contrast.weights.sum(), 1) for contrast in contrasts):
        # Where a control follows x, the bins' errors cancel in a long block, and so does the
        # variance that they borrowed.
        if_independent = Design(design.values**2, design.index) @ means.estimates.variance
        kept = ratio(estimates.variance, if_independent, 1).clip(max=1)
        estimates = replace(
            estimates,
            adjusted=estimates.variance + kept * (estimates.adjusted - estimates.variance),
        )
        # A curve that is off is mostly off throughout, so long blocks are favoured.
        weights = np.array([means.weight[contrast.bins].sum() for contrast in contrasts])
        discounts = discount(weights / means.weight.sum())
    # Without noise, rounding error over rounding error must not count as evidence.
    scores = estimates.scores(0.0, (1e-10 * np.abs(design.values).max(initial=0)) ** 2)
    if means.binomial is not None:
        scores, cov = means.binomial.scores(design, estimates), means.binomial.cov(means.cov)
    return verdict_on_scores(scores, design, cov, sign, simulation, discounts=discounts), contrasts
