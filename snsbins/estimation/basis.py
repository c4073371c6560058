"""Bases on a partition, as sparse linear maps of a few columns local to each bin.

The local columns are 1, t, t^2, ..., with t the position inside the bin. Bases on one partition
with the same `width` share those columns, and so share one pass over the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, perm

import numpy as np
from scipy import sparse

from .partition import Partition
from .rows import Array
from .sample import EstimationError, Spread

MAX_COEFFICIENTS = 6500  # the normal equations are dense


@dataclass(frozen=True)
class Basis:
    partition: Partition
    centre: Array  # t = (x - centre) / scale, by bin
    scale: Array
    width: int  # local columns in each bin
    transform: sparse.csr_matrix  # from coefficients to those of the local columns
    constant: Array  # the coefficients of the function 1
    degree: int = 0
    smooth: int = 0
    features: Callable[[Array, int], Array] | None = None  # replaces the powers of t

    def columns(self, x: Array, bounds: Array) -> Array:
        """The local columns of sorted rows, one row of the result for each."""
        counts = np.diff(bounds)
        return self._local(x, np.repeat(self.centre, counts), np.repeat(self.scale, counts), 0)

    def local(self, x: Array, bins: Array, deriv: int = 0) -> Array:
        """A derivative of the local columns, at points in the given bins."""
        return self._local(x, self.centre[bins], self.scale[bins], deriv)

    def design(self, x: Array, bins: Array, deriv: int = 0) -> sparse.csr_matrix:
        """A derivative of the basis, b(x) in the paper, with one row per point."""
        values = self.local(x, bins, deriv).T.ravel()
        index = (bins[:, None] * self.width + np.arange(self.width)).ravel()
        shape = len(x), self.transform.shape[0]
        local = sparse.csr_matrix((values, index, np.arange(len(x) + 1) * self.width), shape)
        return local @ self.transform

    def gram(self, moments: Array) -> Array:
        """The basis's Gram matrix, from each bin's Gram matrix of the local columns."""
        bins = np.arange(len(moments) + 1)
        blocks = sparse.bsr_matrix((moments, bins[:-1], bins)).tocsr()
        return (self.transform.T @ blocks @ self.transform).toarray()

    def _local(self, x: Array, centre: Array, scale: Array, deriv: int) -> Array:
        out = np.empty((self.width, len(x)))
        out[0] = deriv == 0
        if self.features is not None:
            out[1:] = self.features(x, deriv)
        elif deriv == 0:
            if self.width > 1:
                np.divide(x - centre, scale, out=out[1])
            for k in range(2, self.width):
                np.multiply(out[k - 1], out[1], out=out[k])
        else:
            t = (x - centre) / scale
            for k in range(1, self.width):
                out[k] = perm(k, deriv) * t ** max(k - deriv, 0) / scale**deriv
        return out


def spline(partition: Partition, degree: int, smooth: int, width: int = 0) -> Basis:
    """B-splines with each inner edge repeated degree - smooth + 1 times.

    They break wherever the partition does. A point has one coefficient and an empty bin none.
    """
    width, n_bins = max(width, degree + 1), len(partition)
    flat = partition.left == partition.right
    centre = partition.left / 2 + partition.right / 2
    scale = np.where(flat, 1, partition.right - partition.left) / 2

    # Bins joined to their left neighbour share `smooth` functions with it.
    shared = np.append(0, partition.joined * smooth)
    first = np.cumsum(degree + 1 - shared) - (degree + 1)
    pieces = _pieces(partition, degree, smooth, centre, scale)
    pieces[flat] = 0
    pieces[partition.points, 0, 0] = 1
    j, power, function = np.nonzero(pieces)
    used, column = np.unique(first[j] + function, return_inverse=True)
    if len(used) > MAX_COEFFICIENTS:
        raise EstimationError(
            f"{n_bins:,} bins of degree {degree} need {len(used):,} coefficients; the limit is "
            f"{MAX_COEFFICIENTS:,}. Use fewer `bins`, a lower `degree` or a higher `smooth`."
        )
    entries = pieces[j, power, function], (j * width + power, column)
    transform = sparse.csr_matrix(entries, shape=(n_bins * width, len(used)))
    return Basis(partition, centre, scale, width, transform, np.ones(len(used)), degree, smooth)


def _pieces(partition: Partition, degree: int, smooth: int, centre: Array, scale: Array) -> Array:
    """The coefficients of t^k in each bin's B-splines, indexed [bin, k, function].

    The Cox-de Boor recursion runs on polynomials in t rather than on values of x, which keeps
    full precision in bins that are narrow against the size of x.
    """
    bins = np.arange(len(partition))[:, None]
    stretch = np.append(0, np.cumsum(~partition.joined))
    first = np.searchsorted(stretch, stretch)[:, None]
    last = np.searchsorted(stretch, stretch, side="right")[:, None] - 1
    steps = np.arange(degree) // (degree - smooth + 1)
    # The knots outwards from each side of the bin, repeating at the end of its stretch.
    below = (partition.left[np.maximum(bins - steps, first)] - centre[:, None]) / scale[:, None]
    above = (partition.right[np.minimum(bins + steps, last)] - centre[:, None]) / scale[:, None]
    pieces = np.zeros((len(partition), degree + 1, degree + 1))
    pieces[:, 0, 0] = 1
    for order in range(1, degree + 1):
        low, high = below[:, None, order - 1 :: -1], above[:, None, :order]
        share = pieces[:, :, :order] / np.where(high > low, high - low, 1)
        times_t = np.roll(share, 1, axis=1)
        pieces = np.zeros_like(pieces)
        pieces[:, :, :order] = high * share - times_t
        pieces[:, :, 1 : order + 1] += times_t - low * share
    return pieces


def parametric(partition: Partition, x: Spread, form: int | Callable[[Array], Array]) -> Basis:
    """In each bin separately, a polynomial or a constant plus the rows of `form(x)`."""
    # Centring on the data, not on the range, keeps long tails from ruining the conditioning.
    centre = np.clip(x.mean, partition.left, partition.right)
    scale = np.minimum(x.sd, partition.right - partition.left)
    scale = np.where(scale > 0, scale, 1.0)
    features = Features.standardized(form, x) if callable(form) else None
    width = 1 + (len(features.centre) if features else form)  # type: ignore[operator]
    size = len(partition) * width
    constant = (np.arange(size) % width == 0).astype(float)
    identity = sparse.identity(size, format="csr")
    return Basis(partition, centre, scale, width, identity, constant, width - 1, 0, features)


@dataclass(frozen=True)
class Features:
    """A user's regressors, centred and scaled, with numerical derivatives."""

    function: Callable[[Array], Array]
    x: Spread
    centre: Array
    scale: Array

    @classmethod
    def standardized(cls, function: Callable[[Array], Array], x: Spread) -> Features:
        probe = function(np.clip(x.mean + x.sd * np.linspace(-2, 2, 9), x.low, x.high))
        spread = np.ptp(probe, axis=1, keepdims=True)
        return cls(function, x, probe[:, 4:5], np.where(spread > 0, spread, 1.0))

    def __call__(self, x: Array, deriv: int) -> Array:
        if deriv == 0:
            return (self.function(x) - self.centre) / self.scale
        step = self.x.sd * 1e-18 ** (1 / (deriv + 2))
        step = max(step, 1e3 * float(np.spacing(abs(self.x.mean))))
        # The stencil stays inside the data, where the function is known to be defined.
        start = np.clip(x - step * deriv / 2, self.x.low, self.x.high - step * deriv)
        terms = (
            (-1) ** (deriv - k) * comb(deriv, k) * self(start + k * step, 0)
            for k in range(deriv + 1)
        )
        return np.asarray(sum(terms)) / step**deriv
