"""Finite-sample corrections to intervals, bands and tests.

The fit at x is a sum of a_i(x) y_i over rows (see `row_influence`), and the paper's normal
approximation is poor when few rows or clusters carry that sum. `Calibration.correct` applies one
function for each correction, and each vanishes as their effective number grows.

Weights are taken as precisions, so that s_i = a_i^2 / w_i is row i's share of the variance.
Arrays have one entry a point unless their axes are given.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._engine.linear import ratio
from ..._typing import Array
from ..inference import NormalEstimates
from ..models.model_fit import ModelFit
from ..regression import Fit
from .row_influence import NEAR_BINS, RowInfluence
from .shares import effective_trials
from .student import StudentEstimates

# These were tuned on named designs. benchmarks/corrections.py shows what each buys on random ones.
BORROWED_DF = 8.0  # the degrees of freedom that the neighbourhood's noise counts for
MAX_ALIKE_RATIO = 4.0  # times its own variance, up to which a bin borrows from a neighbour in full
MAX_VARIANCE_SLOPE = 0.6  # in standard errors: see `variance_slope`


@dataclass(frozen=True)
class Calibration:
    influence: RowInfluence
    variances: Array  # [bin]: of the errors
    third_moments: Array  # [bin]; zero for a quantile, whose signs' skewness is not the estimate's
    charged: float  # the factor by which `vce` has scaled the sandwich
    power: int  # of 1 - leverage, that `vce` has not yet divided by
    most_df: float
    level: float  # the variance of the mean of y, where clustering cannot see it
    pearson: bool  # whether `variances` are those of the errors times the root of their weights
    shocks: bool  # whether clusters may have their own, which no fixed effect absorbs
    binary: tuple[float, float] | None
    rows_per_df: float = 1.0  # how many rows say as much of their variance as one normal row

    @classmethod
    def of(cls, model: ModelFit, vce: str, influence: RowInfluence, meat: float) -> Calibration:
        """`meat` is the sum of (w e)^2."""
        fit, sample, variances = model.fit, model.fit.sample, local_variances(influence)
        n, units, clustered = sample.x.n, sample.units, bool(sample.layout.clusters)
        charged = n / max(n - len(influence.basis.constant), 1)
        charged *= units / (units - 1) if clustered else 1
        most_df = units - 1 if clustered else max(fit.residual_df, 1)
        return cls(
            influence,
            variances,
            local_skewness(influence, variances) * variances**1.5 * (model.kind != "quantile"),
            charged=charged if vce == "HC1" else 1.0,
            power={"HC2": 1, "HC3": 0}.get(vce, 2),
            most_df=min(most_df, model.df),
            # A correction for bias is about as uncertain as it is large.
            level=unseen_level(fit, meat) + model.bias**2,
            pearson=model.kind == "family",
            shocks=not sample.nested,
            binary=sample.binary,
        )

    def correct(
        self, plain: NormalEstimates, x: Array, bins: Array, deriv: int, bend: Array
    ) -> tuple[StudentEstimates, Array]:
        """The calibrated estimates, and for a 0/1 outcome their effective numbers of trials.

        The last points are the bins' centres, which only set the model's scale.

        `bend` is that of a family's link at each point, and otherwise zero.
        """
        influence, asked = self.influence, len(x) - len(self.variances)
        centres = slice(asked, None)
        a, scale = influence.at(x, bins, deriv)  # a_i / w_i: [point, near, cell]
        (w1, w2, w3), near = influence.weights.take(bins, axis=1), influence.near[bins]
        shares = _over_cells(a**2, w1)  # the sums of s_i: [point, near]
        total = shares.sum(axis=1)
        by_pairs = shared_clusters(influence, ratio(shares, w1.sum(axis=2), 0), bins, deriv)

        by_rows = _over_cells(a**2 * a**2, w2).sum(axis=1)
        count = effective_count(total, by_rows + by_pairs)
        leverage = ratio(_over_cells(a**2, influence.leverages[bins]).sum(axis=1), total, 0)
        leverage += ratio(by_pairs, total**2, 0)
        sandwich = jackknife(plain.variance / self.charged, leverage, self.power)

        second = (_over_cells(a**2, w1 if self.pearson else w2) * self.variances[near]).sum(axis=1)
        third = (_over_cells(a**2 * a, w3) * self.third_moments[near]).sum(axis=1)
        modelled = second * scale**2
        effect = design_effect(
            sandwich, modelled, ratio(by_pairs, by_rows, 0) * self.shocks, centres
        )
        modelled *= effect
        variance, df = moderated(sandwich, count, self.rows_per_df, modelled, bool(influence.pairs))
        # Shocks that persist within clusters add to the mean of y as they do to the curve.
        level = 0 if deriv else self.level * effect.clip(1)
        variance = np.maximum(variance, plain.variance) + level
        slope = variance_slope(scale * ratio(third, second, 0), variance, bend)
        trials = np.full(len(x), np.nan)
        if self.binary and deriv == 0:
            span = self.binary[1] - self.binary[0]
            share = ((plain.value - self.binary[0]) / span).clip(0, 1)
            unit = _over_cells(a**2, w2).sum(axis=1) * scale**2
            trials = effective_trials(
                share, unit, (sandwich + self.level) / span**2, count, centres
            )
        found = plain.value, plain.variance, variance, np.minimum(df, self.most_df), slope
        return StudentEstimates(*(array[:asked] for array in found)), trials[:asked]


def _over_cells(values: Array, sums: Array) -> Array:
    return np.einsum("pnc,pnc->pn", values, sums)


def shared_clusters(influence: RowInfluence, per_weight: Array, bins: Array, deriv: int) -> Array:
    """The sum of s_i s_k over pairs of rows in one cluster, for the coarsest cluster variable.

    `per_weight` is the mean of s_i / w_i: [point, near]. A derivative's a_i change sign, so their
    sums by cluster are more uneven than their squares: by a factor between 1 (independent errors)
    and 3 (one error a cluster). We take 1.5.
    """
    sums = [np.einsum("pn,pnm,pm->p", per_weight, p[bins], per_weight) for p in influence.pairs]
    return np.max([np.zeros(len(bins)), *sums], axis=0) * (1.5 if deriv else 1)


def effective_count(total: Array, squares: Array) -> Array:
    """(sum of s_g)^2 / (sum of s_g^2) over clusters or rows g: Satterthwaite (1946)."""
    return ratio(total**2, squares, 1)


def jackknife(sandwich: Array, leverage: Array, power: int) -> Array:
    """sandwich / (1 - h)^2 as in HC3 (MacKinnon and White, 1985), at the s_i-weighted mean of h.

    Beyond h = 1/2 the residuals say little, and `moderated` takes over.
    """
    return sandwich / (1 - leverage.clip(0, 0.5)) ** power


def design_effect(
    sandwich: Array, modelled: Array, cluster_neighbours: Array, centres: slice
) -> Array:
    """What clusters, controls and effects multiply the variance by: the median over bins.

    Any excess over one is taken as rho times the `cluster_neighbours`: the other rows of a row's
    cluster that carry the estimate with it (Moulton, 1986). So it is greater where a large cluster
    dominates.
    """
    ratios = ratio(sandwich, modelled, 0)[centres]
    if not ratios.any():
        return np.ones(len(sandwich))
    typical = np.median(ratios[ratios > 0])
    rho = np.median(ratio(ratios - 1, cluster_neighbours[centres], 0)[ratios > 0])
    return (
        np.maximum(typical, 1 + rho * cluster_neighbours)
        if rho > 0
        else np.full(len(sandwich), typical)
    )


def moderated(
    sandwich: Array, count: Array, rows_per_df: float, modelled: Array, clustered: bool
) -> tuple[Array, Array]:
    """(d sandwich + d0 modelled) / (d + d0) on d + d0 degrees of freedom, as in Smyth (2004).

    Here d = count - 1 and d0 = BORROWED_DF. With clusters the model's scale is itself estimated
    from them, so the degrees of freedom add only in squares.
    """
    d = np.maximum(count - 1, 0)
    df = np.hypot(d, BORROWED_DF) if clustered else d + BORROWED_DF
    sandwich_share = d / (d + BORROWED_DF * rows_per_df)
    return sandwich_share * sandwich + (1 - sandwich_share) * modelled, df


def variance_slope(third_over_second: Array, variance: Array, bend: Array) -> Array:
    """How the variance grows with the true value under skewed noise: Edgeworth's first term.

    At the critical value c that is (2 c^2 + 1) / (3 c^2) times the estimate's third moment over its
    second (Hall, 1992); the factor is 0.75 at c = 2 and 0.70 at c = 3. The expansion holds for
    small skewness only, so the slope is kept within a multiple of the standard error.

    A family's link already leans the limits by its `bend` times the variance. That is also the
    least that the ratio can be for its outcomes, however few events there are to show it.
    """
    by_link, most = bend * variance, MAX_VARIANCE_SLOPE * np.sqrt(variance)
    shows_more = (third_over_second - by_link) * by_link >= 0
    return np.clip(0.75 * np.where(shows_more, third_over_second, by_link) - by_link, -most, most)


def unseen_level(fit: Fit, meat: float) -> float:
    """(sum of w^2 e^2) / (sum of w)^2, if effects make each cluster's residuals sum to zero."""
    if not fit.sample.nested:
        return 0.0
    return meat * fit.sample.x.n / max(fit.residual_df, 1) / fit.columns.weight * fit.level_variance


def _nearness(influence: RowInfluence) -> Array:
    """A triangular kernel: [bin, near]."""
    return (1 - np.abs(np.arange(-NEAR_BINS, NEAR_BINS + 1)) / (NEAR_BINS + 1)) * influence.inside


def local_variances(influence: RowInfluence) -> Array:
    """The mean of e^2 in each bin and in those that are near and alike: [bin].

    A neighbour over MAX_ALIKE_RATIO times as noisy counts the less the noisier it is. Each adjacent
    bin lends one row all the same, since a bin's own rows cannot rule out a rare large error.
    """
    in_bin = ratio(influence.residuals[0], influence.counts, 0)
    nearby, counts = in_bin[influence.near], influence.counts[influence.near]
    alike = np.minimum(ratio(MAX_ALIKE_RATIO * in_bin[:, None], nearby, 1), 1) ** 2
    adjacent = (np.abs(np.arange(-NEAR_BINS, NEAR_BINS + 1)) == 1) & influence.inside & (counts > 0)
    rows = np.maximum(_nearness(influence) * counts * alike, adjacent)
    return ratio((rows * nearby).sum(axis=1), rows.sum(axis=1), 0)


def local_skewness(influence: RowInfluence, variances: Array) -> Array:
    """The skewness of the errors: [bin].

    One outlier would pass for skewness, and shift the band the wrong way. So that of all bins
    together, and then each neighbourhood's departure from it, is multiplied by max(1 - 2 / t^2, 0)
    for its t-ratio: the positive-part estimator of James and Stein (1961).
    """

    def shrunk(total: Array, variance: Array) -> Array:
        return total * (1 - ratio(2 * variance, total**2, 1)).clip(0)

    def around(values: Array, power: int = 1) -> Array:
        return (values[influence.near] * _nearness(influence) ** power).sum(axis=1)

    counts = influence.counts
    cubes = ratio(influence.residuals[1], variances**1.5, 0)
    sixths = ratio(influence.residuals[2], variances**3, 0)
    common = shrunk(cubes.sum(keepdims=True), sixths.sum(keepdims=True)) / counts.sum()
    departure = shrunk(around(cubes - counts * common), around(sixths, 2))
    return common + departure / (around(counts) + BORROWED_DF)
