"""Finite-sample corrections to intervals, bands and tests.

The fit at x is a sum of a_i(x) y_i over rows, and the paper's normal approximation is poor when
few rows or clusters carry that sum. Three corrections follow from the a_i, and each vanishes as
their effective number grows:

- the sandwich variance is too small, so it is inflated for leverage as the jackknife would, and
  has only so many degrees of freedom (Satterthwaite);
- where it rests on a handful of rows, it borrows from the noise in the neighbouring bins;
- under skewed noise it moves with the estimate, so it is taken at the value being tested, as in
  Wilson's interval for a proportion. That is Edgeworth's first term.

The a_i are those of the basis alone, with the rows grouped into a few cells a bin.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np
from scipy import special

from .basis import Basis
from .design import Design
from .linear import invert
from .regression import Fit
from .rows import Array
from .sample import Layout, dummies
from .sums import Binned, totals

CELLS = 12  # per bin
REACH = 3  # bins on either side in which a_i is not negligible
BORROWED = 8.0  # the degrees of freedom that the neighbourhood's noise counts for
SKEW = 0.75  # (2c^2 + 1) / 3c^2 at c = 2; it falls only to 0.70 at c = 3
DOUBT = 2.0  # the squared t-ratio below which an estimate of skewness is ignored
MOST_LEVERAGE = 0.5  # beyond this the residuals say little, and borrowing takes over
# A derivative's a_i change sign, so their sums by cluster are more uneven than their squares:
# by a factor between 1 (independent errors) and 3 (one error a cluster).
UNEVEN = 1.5
SHORTEST = 0.5  # the least share of its variance that the short side keeps


@dataclass(frozen=True)
class Estimates:
    """Estimates at some points, with what turns a normal critical value into limits."""

    value: Array
    variance: Array  # the sandwich
    adjusted: Array  # the variance to use
    df: Array
    slope: Array  # how the variance changes with the true value

    def limits(self, critical: float) -> tuple[Array, Array]:
        t = np.full(len(self.df), critical)
        finite = np.isfinite(self.df)
        t[finite] = -special.stdtrit(self.df[finite], special.ndtr(-critical))
        shift = t**2 * self.slope / 2
        half = np.sqrt(t**2 * self.adjusted + shift**2)
        least = t * np.sqrt(SHORTEST * self.adjusted)
        below, above = np.maximum(half - shift, least), np.maximum(half + shift, least)
        return self.value - below, self.value + above

    def scores(self, null: Array | float) -> Array:
        """The signed critical value at which `limits` just reaches `null`."""
        gap = self.value - null
        variance = np.maximum(self.adjusted - self.slope * gap, SHORTEST * self.adjusted)
        t = np.divide(gap, np.sqrt(variance), out=np.zeros(len(gap)), where=gap != 0)
        finite = np.isfinite(self.df)
        tail = special.stdtr(self.df[finite], -np.abs(t[finite]))
        t[finite] = -np.sign(t[finite]) * special.ndtri(np.maximum(tail, 1e-300))
        return t

    def contrast(self, rows: Design, variance: Array) -> Estimates:
        """Combinations of estimates that are nearly independent (Welch's approximation)."""

        def power(k: int) -> Design:
            return Design(rows.values**k, rows.index)

        own, total = power(2) @ self.variance, power(2) @ self.adjusted
        adjusted = np.maximum(variance + total - own, variance)
        df = _ratio(total**2, power(4) @ (self.adjusted**2 / self.df), np.inf)
        slope = _ratio(power(3) @ (self.slope * self.adjusted), total, 0)
        return Estimates(rows @ self.value, variance, adjusted, df, slope)


@dataclass(frozen=True)
class Profile:
    """How rows, weights, clusters and noise are spread along x."""

    basis: Basis
    # Sums over rows of powers of a_i come from these two:
    reach: Array  # [bin, local column, near bin, cell]: a_i / w_i for each local column at x
    powers: Array  # [4, bin, near bin, cell]: the sums of w, w^2, w^3 and w * leverage
    noise: Array  # [2, bin, near bin]: the second and third moments of the errors
    pairs: list[Array]  # [bin, near bin, near bin]: pairs of rows that share a cluster
    charged: float  # the factor by which `vce` has scaled the sandwich
    power: int  # of 1 - leverage, that `vce` has not yet divided by
    most_df: float
    level: float  # the variance of the mean of y, where clustering cannot see it

    def calibrate(self, plain: Estimates, x: Array, bins: Array, deriv: int) -> Estimates:
        """Correct the estimates. The last are at each bin's centre, and are not returned."""
        local = self.basis.local(x, bins, deriv)
        size = np.abs(local).max(axis=0)  # divided out, as fourth powers could overflow
        reach = self.reach.take(bins, axis=0).reshape(len(x), len(local), -1)
        a = ((local / np.where(size > 0, size, 1)).T[:, None] @ reach).reshape(len(x), -1, CELLS)
        square, (w1, w2, w3, lever) = a * a, self.powers.take(bins, axis=1)
        second = np.einsum("goc,goc->go", square, w2)
        third = np.einsum("goc,goc->go", square * a, w3)

        # Counts and leverage take weights as precisions, so a row's share is a_i^2 / w_i.
        shares = np.einsum("goc,goc->go", square, w1)
        total, per_weight = shares.sum(axis=1), _ratio(shares, w1.sum(axis=2), 0)
        shared = np.zeros(len(x))
        for pairs in self.pairs:
            both = np.einsum("go,gop,gp->g", per_weight, pairs[bins], per_weight)
            shared = np.maximum(shared, both)
        if deriv:
            shared *= UNEVEN
        count = _ratio(total**2, np.einsum("goc,goc->g", square * square, w2) + shared, 1)
        leverage = _ratio(np.einsum("goc,goc->g", square, lever), total, 0)
        leverage = (leverage + _ratio(shared, total**2, 0)).clip(0, MOST_LEVERAGE)

        model = (second * self.noise[0, bins]).sum(axis=1)
        slope = SKEW * size * _ratio((third * self.noise[1, bins]).sum(axis=1), model, 0)
        model *= size**2
        jackknife = plain.variance / self.charged / (1 - leverage) ** self.power
        # Clusters, controls and effects scale the variance by a factor the model knows nothing of.
        asked = len(x) - len(self.basis.centre)
        gains = _ratio(jackknife, model, 0)[asked:]
        gain = median(gains[gains > 0].tolist()) if gains.any() else 1.0
        own = np.maximum(count - 1, 0)
        blend = (own * jackknife + BORROWED * gain * model) / (own + BORROWED)
        adjusted = np.maximum(blend, plain.variance) + (self.level if deriv == 0 else 0)
        # With clusters the gain is itself estimated from them, so borrowing adds little of its own.
        df = np.minimum(np.hypot(own, BORROWED) if self.pairs else own + BORROWED, self.most_df)
        return Estimates(*(v[:asked] for v in (plain.value, plain.variance, adjusted, df, slope)))


def collector(fit: Fit) -> partial:
    """The sums that `profile` needs, to be taken in the covariance's pass."""
    partition = fit.curve.basis.partition
    steps = (np.arange(1, CELLS) + np.e / 100) / CELLS  # off round numbers, where ties would sit
    limits = partition.left[:, None] + np.outer(partition.right - partition.left, steps)
    return partial(_cell_sums, limits, fit.sample.layout)


def _cell_sums(limits: Array, layout: Layout, binned: Binned, e: Array) -> tuple:
    block, first, last = binned.block, binned.bounds[:-1, None], binned.bounds[1:, None]
    starts, here = first.repeat(CELLS, axis=1), binned.counts > 0
    starts[here, 1:] = block.x.searchsorted(limits[here], "right").clip(first[here], last[here])
    bounds = np.append(starts, len(e))
    counts, total = bounds[1:] - bounds[:-1], partial(totals, bounds=bounds)
    e2 = e * e
    e3 = e2 * e
    sums = [counts, total(binned.local[1]), total(e2), total(e3), total(e3 * e3)]
    if block.w is None:
        sums += [counts, counts, counts, sums[2]]
    else:
        w2 = block.w**2
        sums += [total(block.w), total(w2), total(w2 * block.w), total(w2 * e2)]
    members = [
        binned.by_bin(block.weights[None]) @ dummies(codes[None], (size,), np.ones(len(e)))
        for codes, size in zip(block.clusters[: layout.ways.count(1)], layout.clusters)
    ]
    return np.reshape(sums, (len(sums), -1, CELLS)), tuple(members)


def profile(fit: Fit, vce: str, sums: tuple) -> Profile:
    (counts, offsets, e2, e3, e6, w1, w2, w3, we2), members = sums
    basis, sample = fit.curve.basis, fit.sample
    n_bins = len(counts)
    bins = np.arange(n_bins)
    near = bins[:, None] + np.arange(-REACH, REACH + 1)
    inside = (near >= 0) & (near < n_bins)
    near = near.clip(0, n_bins - 1)

    gram = basis.gram(fit.sums.local)
    inverse = invert(gram, gram.diagonal())[0]
    position = basis.centre[:, None] + basis.scale[:, None] * _ratio(offsets, counts, 0)
    cells = basis.design(position.ravel(), bins.repeat(CELLS)).values.reshape(n_bins, CELLS, -1)
    blocks = inverse[basis.index[:, None, :, None], basis.index[near][:, :, None]]
    functions = blocks @ cells[near].swapaxes(2, 3)  # [bin, near bin, function, cell]
    reach = (basis.maps[:, None] @ functions).swapaxes(1, 2)
    hat = np.einsum("jcf,jfc->jc", cells, functions[:, REACH])
    powers = np.array([w1, w2, w3, hat * w2])[:, near] * inside[:, :, None]
    noise = _noise(np.array([counts, e2, e3, e6]).sum(axis=2), near, inside)

    pairs = []
    for table in members:
        both = (table @ table.T).toarray() - np.diag(w2.sum(axis=1))
        pairs.append(both[near[:, :, None], near[:, None]])

    n, units, clustered = sample.x.n, sample.units, bool(sample.layout.clusters)
    scaled = n / max(n - len(gram), 1) * (units / (units - 1) if clustered else 1)
    charged, power = scaled if vce == "HC1" else 1.0, {"HC2": 1, "HC3": 0}.get(vce, 2)
    level = we2.sum() * n / max(fit.spare, 1) / fit.columns.weight**2 if sample.nested else 0.0
    most_df = units - 1 if clustered else max(fit.spare, 1)
    return Profile(basis, reach, powers, noise[:, near], pairs, charged, power, most_df, level)


def _noise(sums: Array, near: Array, inside: Array) -> Array:
    """Each bin's second and third moments, from the bins' counts and sums of e^2, e^3 and e^6.

    One outlier would pass for skewness, and shift the band the wrong way. So the skewness of
    all bins together, and then each neighbourhood's departure from it, count only as far as they
    stand out from their sampling error.
    """
    counts, e2, e3, e6 = sums
    kernel = (1 - np.abs(np.arange(-REACH, REACH + 1)) / (REACH + 1)) * inside

    def smooth(values: Array, power: int = 1) -> Array:
        return (values[near] * kernel**power).sum(axis=1)

    def shrunk(total: Array, variance: Array) -> Array:
        return total * (1 - _ratio(DOUBT * variance, total**2, 1)).clip(0)

    rows = smooth(counts) + BORROWED
    second = (smooth(e2) + BORROWED * e2.sum() / counts.sum()) / rows
    cube = second**1.5
    standard = _ratio(e3, cube, 0).sum(keepdims=True), _ratio(e6, cube**2, 0).sum(keepdims=True)
    common = shrunk(*standard) / counts.sum() * cube
    return np.array([second, common + shrunk(smooth(e3 - counts * common), smooth(e6, 2)) / rows])


def _ratio(top: Array, bottom: Array, otherwise: float) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom > 0)
