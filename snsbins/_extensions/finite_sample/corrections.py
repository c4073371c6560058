"""The variance, degrees of freedom and skewness behind the limits: appendix, equations 9 to 19.

The paper's normal approximation is poor where few rows or clusters carry the fit. Each correction
here vanishes as their effective number grows. benchmarks/corrections.py shows what each buys.

Without controls, the fit at x is the sum of a_i(x) w_i y_i over rows, with
a_i(x) = b(x)' Q^-1 b(x_i) for the basis b and its Gram matrix Q. The corrections need only the
mean and the mean square of a_i(x) in the bins near x.

Arrays have one entry a point unless their axes are given: `bin`; `near`, the 2 NEAR_BINS + 1 bins
around one; `local`, a bin's local columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.levels import by_code, inner
from ..._engine.linear import ratio
from ..._engine.rows import Layout
from ..._engine.sums import Binned, totals
from ..._typing import Array
from ...estimation.basis import Basis
from ...estimation.inference import NormalEstimates
from ...estimation.regression import Fit, bin_means
from ..models.model import ModelFit
from .effective_size import VaryingLevels, varying_levels
from .student import StudentEstimates

NEAR_BINS = 3  # on either side, beyond which a_i is taken as zero
OFFSETS = np.arange(-NEAR_BINS, NEAR_BINS + 1)
PRIOR_DF = 8.0  # what the modelled variance counts for, beside the sandwich
MIN_BIN_DF = 2.0  # up to which a thin bin's variance is filled with that of all the rows
MIN_TYPICAL_ROWS = 5  # in a bin; a thinner one says nothing of the design effect
MAX_LEVERAGE = 0.5  # beyond it the residuals say little, and the modelled variance takes over
MAX_COUNT_RATIO = 4.0  # to Kish's count, 1 / U; it is this at the end of a line through even x
MAX_VARIANCE_SLOPE = 0.6  # in standard errors; the expansion holds for small skewness only
TRIANGLE = 1 - np.abs(OFFSETS) / (NEAR_BINS + 1)


class BinSums(NamedTuple):
    """Sums of weights w and residuals e by bin, over all rows or those of the `VaryingLevels`."""

    rows: Array
    w2: Array
    e2: Array
    e3: Array
    e6: Array
    # What the errors' variance and third moment are multiplied by: w^2 and w^3. A family's working
    # weights are precisions. With their mean v in the bin, its e is the score residual over the
    # root of v, and these are v and v^1.5. Pearson's residual is unbounded for a short exposure.
    for_variance: Array
    for_skewness: Array
    by_cluster: tuple  # for each cluster variable, [cluster, bin]: the sums of w
    local: Array | None  # [bin, local, local], where it differs from the fit's own


@dataclass(frozen=True)
class RowInfluence:
    basis: Basis
    sums: BinSums
    near: Array  # [bin, near]: which bins those are
    inside: Array  # [bin, near]: false past either end
    kernel: Array  # [bin, local, near, local]: between the local columns at x and at x_i
    moments: Array  # [bin, local, local]: the weighted means of the local columns' products
    weight: Array  # [bin]: W_j
    residual_df: Array  # [bin]: the rows, less their leverage
    pairs: list[Array]  # for each cluster variable, [bin, near, near]: the sums of W_gj W_gk
    clusters: Array  # [bin]: their effective number, W_j^2 / (the sum of W_gj^2)

    @classmethod
    def of(cls, fit: Fit, sums: BinSums) -> RowInfluence:
        basis, local = fit.curve.basis, fit.sums.local if sums.local is None else sums.local
        inverse, weight = basis.inverse_gram(local), local[:, 0, 0]
        near = np.arange(len(weight))[:, None] + OFFSETS
        inside, near = (near >= 0) & (near < len(weight)), near.clip(0, len(weight) - 1)

        blocks = inverse[basis.index[:, None, :, None], basis.index[near][:, :, None]]
        kernel = basis.maps[:, None] @ blocks @ basis.maps[near].swapaxes(2, 3)
        kernel = (kernel * inside[:, :, None, None]).swapaxes(1, 2)
        df = (sums.rows - (kernel[:, :, NEAR_BINS] * local).sum(axis=(1, 2))).clip(0)

        products = [inner(table, table) for table in sums.by_cluster]
        pairs = [each[near[:, :, None], near[:, None]] for each in products]
        counts = [ratio(weight**2, each.diagonal(), np.inf) for each in products]
        clusters = np.min([np.full(len(weight), np.inf), *counts], axis=0)
        moments = ratio(local, weight[:, None, None], 0)
        return cls(basis, sums, near, inside, kernel, moments, weight, df, pairs, clusters)

    def at(self, x: Array, bins: Array, deriv: int) -> tuple[Array, Array]:
        """Return the mean and the mean square of a_i(x), each as [point, near]."""
        a = np.einsum("lp,plnm->pnm", self.basis.local(x, bins, deriv), self.kernel[bins])
        products = np.einsum("pnlm,pnm->pnl", self.moments[self.near[bins]], a)
        return products[:, :, 0], (products * a).sum(axis=2).clip(0)

    def effective_counts(self, mean_squares: Array, bins: Array) -> Array:
        """Return how many rows carry each estimate, and how many clusters: eq. 11."""
        near = self.near[bins]
        shares = ratio(mean_squares, (mean_squares * self.weight[near]).sum(axis=1)[:, None], 0)
        by_rows = (shares**2 * self.sums.w2[near]).sum(axis=1)
        by_clusters = [np.einsum("pn,pnm,pm->p", shares, each[bins], shares) for each in self.pairs]
        squares = np.array([by_rows, np.max([by_rows, *by_clusters], axis=0)])
        return ratio(np.ones(squares.shape), squares, 1)


def bin_sums(fit: Fit, of_scores: bool) -> partial:
    """Return what collects the `BinSums` in the covariance's pass."""
    partition = fit.curve.basis.partition
    precisions = ratio(fit.sums.local[:, 0, 0], partition.counts, 1) if of_scores else None
    return partial(_bin_sums, fit.sample.layout, varying_levels(fit.sample, partition), precisions)


def _bin_sums(
    layout: Layout, moving: VaryingLevels | None, precisions: Array | None, binned: Binned, e: Array
) -> BinSums:
    local = None
    if moving:
        keep = moving.moves[binned.block.effects[moving.effect]]
        binned, e = binned.select(keep), e[keep]
        local, _, _ = binned.products(binned.block.z[:0], binned.block.w)
    block, rows, total = binned.block, binned.counts, partial(totals, bounds=binned.bounds)
    w2 = for_variance = for_skewness = rows
    if block.w is not None:
        w2 = for_variance = total(block.w**2)
        for_skewness = total(block.w**2 * block.w)
    if precisions is not None:
        for_variance, for_skewness = rows * precisions, rows * precisions**1.5
        e = block.weigh(e) / np.sqrt(precisions).repeat(rows)
    by_cluster = tuple(
        by_code(codes, size, block.weights[None], binned.bins, len(rows))
        for codes, size in zip(block.clusters[: layout.ways.count(1)], layout.clusters)
    )
    e2, e3 = e * e, e * e * e
    moments = total(e2), total(e3), total(e3 * e3)
    return BinSums(rows, w2, *moments, for_variance, for_skewness, by_cluster, local)


class VarianceParts(NamedTuple):
    """What is known of the estimate at each point, before it is pooled."""

    plain: NormalEstimates
    rows: Array  # in its bin
    effective: Array  # nu: the effective number of rows or clusters
    cluster_size: Array  # q: the effective rows that share a cluster's error
    jackknife: Array  # V_J
    modelled: Array  # V_M, before the design effect
    per_unit_noise: Array  # U: the variance if each error's were one
    third_over_second: Array  # of the estimate's moments


@dataclass(frozen=True)
class Corrections:
    influence: RowInfluence
    bin_means: tuple[Array, Array]  # of x, with their bins
    noise: Array  # [bin]: the errors' variance
    third_moments: Array  # [bin]; zero for a quantile, whose signs' skewness is not the estimate's
    power: int  # of 1 - leverage, that `vce` has not yet divided by
    most_df: float
    common_variance: float  # V_0: of the whole curve's height, where the sandwich cannot see it
    nested: bool  # whether fixed effects absorb each cluster's own error
    adjusted: bool  # whether there are controls or fixed effects
    binary: tuple[float, float] | None
    heaviness: float = 1.0  # how many rows say as much of their variance as one normal row

    @classmethod
    def of(cls, model: ModelFit, vce: str, influence: RowInfluence, meat: float) -> Corrections:
        """`meat` is the sum of (w e)^2."""
        fit, sample, noise = model.fit, model.fit.sample, local_variances(influence)
        df = sample.units - 1 if sample.layout.clusters else max(fit.residual_df, 1)
        return cls(
            influence,
            bin_means(influence.basis, fit.sums),
            noise,
            local_skewness(influence, noise) * noise**1.5 * (model.kind != "quantile"),
            power={"HC2": 1, "HC3": 0}.get(vce, 2),
            most_df=min(df, model.df),
            # A correction for bias is about as uncertain as it is large.
            common_variance=variance_of_mean(fit, meat) + model.bias**2,
            nested=bool(sample.nested),
            adjusted=sample.is_adjusted,
            binary=sample.binary,
        )

    @property
    def clustered(self) -> bool:
        return bool(self.influence.pairs)

    def variances(self, plain: NormalEstimates, x: Array, bins: Array, deriv: int) -> VarianceParts:
        """Return equations 11, 12 and 15 at these points."""
        sums, near = self.influence.sums, self.influence.near[bins]
        means, squares = self.influence.at(x, bins, deriv)
        unit = (squares * sums.w2[near]).sum(axis=1)
        rows, count = self.influence.effective_counts(squares, bins)
        if (
            not deriv
        ):  # beside a mass point, one stray row can decide the fit, and leave no residual
            most = ratio(np.full(len(x), MAX_COUNT_RATIO), unit, np.inf).clip(1)
            rows, count = np.minimum([rows, count], most)
        second = (squares * (sums.for_variance * self.noise)[near]).sum(axis=1)
        third = (squares * means * (sums.for_skewness * self.third_moments)[near]).sum(axis=1)
        sandwich = jackknife(plain.variance, count, self.power)
        size, skew = np.where(self.nested, 1, rows / count), ratio(third, second, 0)
        return VarianceParts(plain, sums.rows[bins], count, size, sandwich, second, unit, skew)

    def estimates(
        self, at: VarianceParts, at_bin_means: VarianceParts, deriv: int, curvature: Array
    ) -> StudentEstimates:
        """Return equations 17 to 19. `curvature` is that of a family's link, and otherwise zero."""
        effect = design_effect(at, at_bin_means)
        variance, df = moderated(at, effect, self.heaviness, self.clustered)
        variance = np.maximum(variance, at.plain.variance)
        if not deriv:  # errors that persist within clusters add to the mean of y as to the curve
            variance += self.common_variance * effect.clip(1)
        slope = variance_slope(at.third_over_second, variance, curvature)
        df = np.minimum(df, self.most_df)
        return StudentEstimates(at.plain.value, at.plain.variance, variance, df, slope)


def jackknife(sandwich: Array, count: Array, power: int) -> Array:
    """Return sandwich / (1 - leverage)^2, as in HC3 (MacKinnon and White, 1985): eq. 12."""
    return sandwich / (1 - np.minimum(1 / count, MAX_LEVERAGE)) ** power


def local_variances(influence: RowInfluence) -> Array:
    """Return the errors' variance in each bin, from the bins that are near: eq. 13.

    A quiet bin borrows from a noisy one in full, since its own rows cannot rule out a rare event.
    """
    squares, own_df, near = influence.sums.e2, influence.residual_df, influence.near
    df = np.maximum(own_df, MIN_BIN_DF)
    in_bin = (squares + (df - own_df) * squares.sum() / max(own_df.sum(), 1)) / df
    return np.average(in_bin[near], axis=1, weights=TRIANGLE * df[near] * influence.inside)


def local_skewness(influence: RowInfluence, noise: Array) -> Array:
    """Return the errors' skewness in each bin: eq. 14.

    One outlier would pass for skewness, and shift the band the wrong way. So that of all bins
    together, and then each neighbourhood's departure from it, is shrunk (James and Stein, 1961).
    """

    def shrunk(total: Array, variance: Array) -> Array:
        return total * (1 - ratio(2 * variance, total**2, 1)).clip(0)

    def around(values: Array, power: int = 1) -> Array:
        return (values[influence.near] * influence.inside) @ TRIANGLE**power

    rows = influence.sums.rows
    cubes, sixths = ratio(influence.sums.e3, noise**1.5, 0), ratio(influence.sums.e6, noise**3, 0)
    common = shrunk(cubes.sum(keepdims=True), sixths.sum(keepdims=True)) / rows.sum()
    departure = shrunk(around(cubes - rows * common), around(sixths, 2))
    return common + departure / (around(rows) + PRIOR_DF)


def design_effect(at: VarianceParts, at_bin_means: VarianceParts) -> Array:
    """Return the design effect of clusters, controls and fixed effects (Kish, 1965): eq. 16.

    Its excess over one grows with the clusters' size (Moulton, 1986). Where a large cluster decides
    the fit, the residuals cannot show that, since the curve runs through the cluster's own error.
    """
    ratios, rows = ratio(at_bin_means.jackknife, at_bin_means.modelled, 0), at_bin_means.rows
    typical = (ratios > 0) & (rows >= min(MIN_TYPICAL_ROWS, rows.mean()))
    if not typical.any():
        return np.ones(len(at.rows))
    effect, size = np.median(ratios[typical]), np.median(at_bin_means.cluster_size[typical])
    return effect + max(effect - 1, 0) * (at.cluster_size / size - 1).clip(0)


def moderated(
    at: VarianceParts, effect: Array, heaviness: float, clustered: bool
) -> tuple[Array, Array]:
    """Return the sandwich pooled with the model, and its degrees of freedom: eqs. 17 and 18.

    This is Smyth's (2004) moderated variance. With clusters the design effect is itself estimated
    from them, so the degrees of freedom add only in squares.
    """
    own_df = np.maximum(at.effective - 1, 0)
    share = own_df / (own_df + PRIOR_DF * heaviness)
    df = np.hypot(own_df, PRIOR_DF) if clustered else own_df + PRIOR_DF
    return share * at.jackknife + (1 - share) * effect * at.modelled, df


def variance_of_mean(fit: Fit, meat: float) -> float:
    """Return that of the mean of y, if effects make each cluster's residuals sum to zero: V_0."""
    if not fit.sample.nested:
        return 0.0
    return meat * fit.sample.x.n / max(fit.residual_df, 1) / fit.columns.weight * fit.level_variance


def variance_slope(third_over_second: Array, variance: Array, curvature: Array) -> Array:
    """Return how the variance grows with the true value under skewed noise: eq. 19.

    By Edgeworth's first term, at the critical value c that is (2 c^2 + 1) / (3 c^2) times the
    estimate's third moment over its second (Hall, 1992): 0.75 at c = 2, and 0.70 at c = 3.

    A family's link already leans the limits by its `curvature` times the variance. That lean is
    never taken back: the few events that would justify it cannot be told from other causes of
    variance.
    """
    slope, most = (
        0.75 * third_over_second - curvature * variance,
        MAX_VARIANCE_SLOPE * np.sqrt(variance),
    )
    return np.where(slope * curvature < 0, 0, slope.clip(-most, most))
