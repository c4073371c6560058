"""The basis b(x), as a sparse linear map of a few columns local to each bin (SA-2).

That map is the paper's T_s, which turns piecewise polynomials of `degree` p into splines with
`smooth` = s constraints at each edge.

The local columns are 1, t, t^2, ..., with t the position inside the bin. Bases on one partition
with the same width share those columns, and so share one pass over the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, perm

import numpy as np
from scipy import sparse

from .._engine.levels import LevelMatrix
from .._engine.linear import Design, invert
from .._engine.rows import Block
from .._engine.sums import Binned, Sums
from .._typing import Array
from .partition import Partition
from .sample import EstimationError, XSummary

MAX_COEFFICIENTS = 6500  # the normal equations are dense


@dataclass(frozen=True)
class Basis:
    """The functions b(x) on a partition. `maps` is (J, L, p + 1), and `index` is (J, p + 1)."""

    partition: Partition
    centre: Array  # t = (x - centre) / scale, by bin
    scale: Array
    maps: Array  # [bin, local column, function]: the functions that are not zero in each bin
    index: Array  # [bin, function]: their places among the coefficients
    constant: Array  # the coefficients of the function 1
    degree: int = 0
    smooth: int = 0
    features: Callable[[Array, int], Array] | None = None  # replaces the powers of t
    form: int | Callable[[Array], Array] | None = None  # that `parametric` was given

    @property
    def width(self) -> int:
        """The number of local columns, L."""
        return self.maps.shape[1]

    def columns(self, x: Array, bounds: Array) -> Array:
        """Return the local columns, (L, n), of a sorted x, (n,), whose bins start at `bounds`."""
        out, counts = np.empty((self.width, len(x))), bounds[1:] - bounds[:-1]
        np.subtract(x, self.centre.repeat(counts), out=out[1:2])
        out[1:2] *= (1 / self.scale).repeat(counts)
        return self._fill(out, x, 0)

    def binned(self, block: Block) -> Binned:
        """Return a block of rows with its bins and its local columns."""
        bounds = self.partition.bounds(block.x)
        return Binned(block, bounds, self.columns(block.x, bounds))

    def local(self, x: Array, bins: Array, deriv: int = 0) -> Array:
        """Return a derivative of the local columns, (L, m), at points x in `bins`, each (m,)."""
        out, scale = np.empty((self.width, len(x))), self.scale[bins]
        out[1:2] = (x - self.centre[bins]) / scale
        self._fill(out, x, deriv)
        if deriv and self.features is None:
            out[0] = 1
            falling = [[perm(k, deriv)] for k in range(self.width)]
            return falling * out[(np.arange(self.width) - deriv).clip(0)] / scale**deriv
        return out

    def design(self, x: Array, bins: Array, deriv: int = 0) -> Design:
        """Return a derivative of b(x), a sparse (m, K), at points x in `bins`, each (m,)."""
        values = np.einsum("mi,imf->if", self.local(x, bins, deriv), self.maps.take(bins, 0))
        return Design(values, self.index.take(bins, 0))

    @property
    def transform(self) -> Design:
        """The paper's T_s, a sparse (J L, K): from coefficients to those of the local columns."""
        return Design(self.maps.reshape(-1, self.index.shape[1]), self.index.repeat(self.width, 0))

    def bins_of(self, coefficients: Array) -> Array:
        """Return a mask of the bins, (J,), in which any of the masked functions, (K,), is not 0."""
        return (coefficients[self.index] & self.maps.any(axis=1)).sum(axis=1) > 0

    def coefficients_in(self, bins: Array) -> Array:
        """Return a mask of the functions, (K,), that are not 0 in any of the masked bins, (J,)."""
        active = self.index[bins][self.maps[bins].any(axis=1)]
        return np.bincount(active, minlength=len(self.constant)) > 0

    def gather(self, sums: Array) -> Array:
        """Return sums against the basis, (K, c), from those against local columns, (J, L, c)."""
        out = np.zeros((len(self.constant), sums.shape[2]))
        np.add.at(out, self.index, self.maps.swapaxes(1, 2) @ sums)
        return out

    def gram(self, moments: Array) -> Array:
        """Return the Gram matrix Q, (K, K), from each bin's for the local columns, (J, L, L)."""
        k, blocks = len(self.constant), self.maps.swapaxes(1, 2) @ moments @ self.maps
        places = self.index[:, :, None] * k + self.index[:, None]
        return np.bincount(places.ravel(), blocks.ravel(), k * k).reshape(k, k)

    def column_sizes(self, diagonal: Array, moments: Array) -> Array:
        """Return the sizes, (K,), that the rounding errors of Q's `diagonal` are relative to.

        On a tied x, a B-spline can be zero at every row. Its own sum of squares is then rounding
        error, against which it would look identified.
        """
        weights = (moments[:, 0, :1] * self.maps.any(axis=1)).ravel()
        return np.maximum(diagonal, 1e-3 * np.bincount(self.index.ravel(), weights, len(diagonal)))

    def inverse_gram(self, moments: Array) -> Array:
        """Return a generalized inverse of Q, (K, K), from the `moments` that `gram` takes."""
        gram = self.gram(moments)
        return invert(gram, self.column_sizes(gram.diagonal(), moments))[0]

    def joint_gram(self, sums: Sums) -> Array:
        """Return the Gram matrix of the basis, the controls and y, of side K + d + 1."""
        mixed = self.gather(sums.mixed)
        return np.block([[self.gram(sums.local), mixed], [mixed.T, sums.square]])

    def by_level(self, local: sparse.csr_matrix, z: Array) -> LevelMatrix:
        """Return the sums by level, (levels, K + c), from `Binned.by_level`'s two tables."""
        k = len(self.constant)
        own = local @ self.transform.tocsr(k)
        columns = np.eye(k + z.shape[1])
        return LevelMatrix([(own, columns[:k]), (z, columns[k:])])

    def _fill(self, out: Array, x: Array, deriv: int) -> Array:
        """Complete the local columns, given t in the second row."""
        out[0] = deriv == 0
        if self.features is not None:
            out[1:] = self.features(x, deriv)
        else:
            for k in range(2, self.width):
                np.multiply(out[k - 1], out[1], out=out[k])
        return out


def spline(partition: Partition, degree: int, smooth: int, width: int = 0) -> Basis:
    """Build the B-spline basis b(x) on a partition (SA-2).

    Each inner edge is a knot, repeated p - s + 1 times. The splines break wherever the partition
    does. A bin of one value has one coefficient, and an empty bin none.

    Parameters
    ----------
    partition : Partition
    degree, smooth : int
        The paper's p and s.
    width : int, optional
        The number of local columns, if above p + 1. Bases of one width can share their sums.

    Returns
    -------
    Basis
        Without breaks, it has K = (p + 1) J - s (J - 1) functions.
    """
    flat = partition.left == partition.right
    centre = partition.left / 2 + partition.right / 2
    scale = np.where(flat, 1, partition.right - partition.left) / 2
    maps = np.zeros((len(partition), max(width, degree + 1), degree + 1))
    maps[:, : degree + 1] = _pieces(partition, degree, smooth, centre, scale)
    maps[flat] = 0
    maps[partition.points, 0, 0] = 1

    # A bin joined to its left neighbour shares `smooth` functions with it.
    in_bin = np.where(flat, partition.points, degree + 1)
    ends = np.cumsum(in_bin - np.concatenate([[0], partition.joined * smooth]))
    size = int(ends[-1])
    if size > MAX_COEFFICIENTS:
        raise EstimationError(
            f"{len(partition):,} bins of degree {degree} need {size:,} coefficients; the limit is "
            f"{MAX_COEFFICIENTS:,}. Use fewer `bins`, a lower `degree` or a higher `smooth`."
        )
    index = np.minimum((ends - in_bin)[:, None] + np.arange(degree + 1), size - 1)
    return Basis(partition, centre, scale, maps, index, np.ones(size), degree, smooth)


def _pieces(partition: Partition, degree: int, smooth: int, centre: Array, scale: Array) -> Array:
    """The coefficients of t^k in each bin's B-splines, indexed [bin, k, function].

    The Cox-de Boor recursion runs on polynomials in t rather than on values of x, which keeps
    full precision in bins that are narrow against the size of x.
    """
    if degree == 0:
        return np.ones((len(partition), 1, 1))
    bins = np.arange(len(partition))[:, None]
    segment = np.append(0, np.cumsum(~partition.joined))
    first = np.searchsorted(segment, segment)[:, None]
    last = np.searchsorted(segment, segment, side="right")[:, None] - 1
    steps = np.arange(degree) // (degree - smooth + 1)
    # The knots outwards from each side of the bin, repeating at the end of its segment.
    below = (partition.left[np.maximum(bins - steps, first)] - centre[:, None]) / scale[:, None]
    above = (partition.right[np.minimum(bins + steps, last)] - centre[:, None]) / scale[:, None]
    pieces = np.zeros((len(partition), degree + 1, degree + 1))
    pieces[:, 0, 0] = 1
    for order in range(1, degree + 1):
        low, high = below[:, None, order - 1 :: -1], above[:, None, :order]
        share = pieces[:, :, :order] / np.where(high > low, high - low, 1)
        times_t = share[:, np.arange(-1, degree)]
        pieces = np.zeros_like(pieces)
        pieces[:, :, :order] = high * share - times_t
        pieces[:, :, 1 : order + 1] += times_t - low * share
    return pieces


def parametric(partition: Partition, x: XSummary, form: int | Callable[[Array], Array]) -> Basis:
    """Build a separate parametric basis in each bin, for an overlay, a null or a pilot (SA-4.1).

    Parameters
    ----------
    partition : Partition
        Usually one bin, or one for each segment between cutoffs.
    x : XSummary
    form : int or callable
        A polynomial's degree, or a function from x, (n,), to regressors, (L - 1, n).

    Returns
    -------
    Basis
        It has K = J L functions, including a constant in each bin.
    """
    # Centring on the data, not on the range, keeps long tails from ruining the conditioning.
    centre = np.clip(x.mean, partition.left, partition.right)
    scale = np.minimum(x.sd, partition.right - partition.left)
    scale = np.where(scale > 0, scale, 1.0)
    features = Features.standardized(form, x) if callable(form) else None
    width = 1 + (len(features.centre) if features else form)  # type: ignore[operator]
    index = np.arange(len(partition) * width).reshape(-1, width)
    maps, constant = np.eye(width)[None].repeat(len(partition), 0), 1.0 * (index % width == 0)
    constant = constant.ravel()
    return Basis(partition, centre, scale, maps, index, constant, width - 1, 0, features, form)


@dataclass(frozen=True)
class Features:
    """A user's regressors, centred and scaled, with numerical derivatives."""

    function: Callable[[Array], Array]
    x: XSummary
    centre: Array
    scale: Array

    @classmethod
    def standardized(cls, function: Callable[[Array], Array], x: XSummary) -> Features:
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
