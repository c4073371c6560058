"""The paper's method from start to finish, on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._engine.suprema import Simulation
from .._engine.threads import one_blas_thread
from .._typing import Array
from .basis import spline
from .covariance import covariance
from .inference import Inference, UniformBand, smooth_steps
from .partition import EMPTY, by_count
from .regression import bin_means, cross_products, regress
from .sample import Sample
from .selection import MIN_CLUSTERS, MIN_ROWS_TO_SELECT, Target, plug_in, rule_of_thumb


@dataclass(frozen=True, eq=False)
class EstimationResult:
    """What `estimate` returns. Its docstring describes the fields, whose arrays are read-only."""

    edges: Array
    x: Array
    y: Array
    grid: Array
    fit: Array
    se: Array
    lower: Array
    upper: Array
    critical_value: float
    coef: Array
    covariance: Array

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@one_blas_thread()
def estimate(
    x: ArrayLike,
    y: ArrayLike,
    controls: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    bins: int | None = None,
    degree: int = 0,
    smooth: int | None = None,
    deriv: int = 0,
    level: float = 95,
) -> EstimationResult:
    """Run the method of Cattaneo, Crump, Farrell and Feng (2024) on NumPy arrays.

    For a continuous x this gives the numbers of ``snsbins.binscatter(..., small_sample=False)``.
    It drops no rows and applies no finite-sample corrections. See :doc:`/docs/estimation`.

    Parameters
    ----------
    x, y : array of shape (n,)
        The binned variable and the outcome.
    controls : array of shape (n,) or (n, d), optional
        Fitted jointly with the bins, and held at their means.
    weights : array of shape (n,), optional
        Positive analytic weights.
    cluster : array of shape (n,), optional
        Labels by which to cluster the standard errors, which are otherwise HC1.
    bins : int, optional
        The number of quantile bins, J. By default it minimizes the estimated IMSE.
    degree, smooth, deriv : int
        The paper's p, s and v: the degree of the dots' fit, its number of continuity constraints
        (by default `degree`), and the derivative to estimate.
    level : float, default 95
        The band's confidence level, in percent. A value below 1 is read as a proportion.

    Returns
    -------
    EstimationResult
        A frozen object with these attributes, in the units of x and y:

        - `edges`, shape (J + 1,): the bins, which are closed on the right.
        - `x`, `y`, shape (J,): the dots, at each bin's mean of x.
        - `grid`, `fit`, `se`, `lower`, `upper`, shape (m,): the bias-corrected fit along x, its
          standard error, and the uniform band, which is ``fit ± critical_value * se``.
        - `coef`, shape (K,), and `covariance`, shape (K, K): that fit's coefficients on the
          B-splines of degree p + 1. For p = 0 they are its values at the edges.

    Examples
    --------
    >>> import numpy as np
    >>> from snsbins.estimation import estimate
    >>> x, noise = np.random.default_rng(0).random((2, 1000))
    >>> result = estimate(x, x**2 + noise, bins=5)
    >>> result.y.round(1).tolist()
    [0.5, 0.6, 0.7, 1.0, 1.3]
    """
    smooth = degree if smooth is None else smooth
    _check_settings(bins, degree, smooth, deriv, level)
    sample, y_centre, y_scale = _standardized_sample(x, y, controls, weights, cluster)

    # 1. Choose the number of bins that minimizes the IMSE (section 3; SA-4).
    if bins is None and sample.x.n >= MIN_ROWS_TO_SELECT:
        target = Target(degree, smooth, deriv, uniform=False, cutoffs=(), vce="HC1")
        pilot = rule_of_thumb(sample, target)
        bins = (plug_in(sample, target, pilot.count(sample.x.n)) or pilot).count(sample.x.n)

    # 2. Place the edges at quantiles of x (section 2; SA-2).
    partition = by_count(sample.rows, sample.x, bins or 2, uniform=False, cutoffs=EMPTY)

    # 3. Fit the dots: y on the basis and the controls, jointly (section 2; SA-3).
    # Both fits need only the sums for the basis of the higher degree.
    basis, richer_basis = (spline(partition, degree + k, smooth + k, degree + 2) for k in (0, 1))
    sums = cross_products(sample, richer_basis)
    dots_x, dots_bins = bin_means(basis, sums)
    dots_y = regress(sample, basis, sums).curve(dots_x, dots_bins, deriv)

    # 4. Fit again one degree up: the robust bias correction (section 4; SA-3.7).
    corrected = regress(sample, richer_basis, sums)
    if corrected.curve.null_space.size or corrected.residual_df < 1:
        raise ValueError(
            f"The fit on {len(partition):,} bins is not identified: x has too few values, or a "
            "control is collinear with it. Use fewer `bins`, a lower `degree` or fewer controls."
        )

    # 5. Take the sandwich variance of that fit (SA-3).
    (cov,) = covariance(corrected, "HC1")
    band = UniformBand(Inference.normal(corrected.curve, cov), deriv)

    # 6. Simulate the critical value of the supremum, and form the band (section 4; SA-3.7).
    critical = band.critical_value(level / 100 if level >= 1 else level, Simulation(None, seed=0))
    grid = band.grid(smooth_steps(partition))
    fit, se, lower, upper = band.limits(grid, critical)

    origin = 0 if deriv else y_centre
    return EstimationResult(
        edges=partition.edges,
        x=dots_x,
        y=origin + y_scale * dots_y,
        grid=grid.x,
        fit=origin + y_scale * fit,
        se=y_scale * se,
        lower=origin + y_scale * lower,
        upper=origin + y_scale * upper,
        critical_value=critical,
        coef=y_centre + y_scale * corrected.curve.coef,
        covariance=y_scale**2 * cov,
    )


def _check_settings(bins: int | None, degree: int, smooth: int, deriv: int, level: float) -> None:
    counts = {"bins": 1 if bins is None else bins, "degree": degree}
    for name, value in (counts | {"smooth": smooth, "deriv": deriv}).items():
        least = 1 if name == "bins" else 0
        if not isinstance(value, Integral) or int(value) < least:
            raise ValueError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    if max(smooth, deriv) > degree:
        raise ValueError(f"`degree` is {degree}, but must be at least `smooth` and `deriv`.")
    if not isinstance(level, Real) or not 0 < float(level) < 100:
        raise ValueError(f"`level` must lie between 0 and 100 percent, not {level!r}.")


def _standardized_sample(
    x: ArrayLike,
    y: ArrayLike,
    controls: ArrayLike | None,
    weights: ArrayLike | None,
    cluster: ArrayLike | None,
) -> tuple[Sample, float, float]:
    """Return the checked sample, and the centre and scale that were taken out of y."""
    x = _checked("x", x, None)
    columns = np.empty((0, len(x))) if controls is None else _checked("controls", controls, x).T
    z = np.vstack([columns, _checked("y", y, x)])
    w = None if weights is None else _checked("weights", weights, x)
    if len(x) == 0 or x.min() == x.max():
        raise ValueError("`x` is constant or empty, so there is nothing to bin.")
    if w is not None and w.min() <= 0:
        raise ValueError("`weights` must be positive. Drop the rows where they are not.")
    codes = None if cluster is None else _checked("cluster", _codes(cluster), x).astype(int)
    if codes is not None and codes.max() + 1 < MIN_CLUSTERS:
        raise ValueError(f"`cluster` must have at least {MIN_CLUSTERS} clusters.")

    centre = np.average(z, axis=1, weights=w).clip(z.min(axis=1), z.max(axis=1))
    scale = np.abs(z - centre[:, None]).max(axis=1)
    scale[scale == 0] = 1
    sample = Sample.from_arrays(x, (z - centre[:, None]) / scale[:, None], w, codes)
    return sample, centre[-1], scale[-1]


def _codes(labels: ArrayLike) -> Array:
    """Return each label's code from 0, or NaN where it is missing."""
    codes = pd.factorize(np.ravel(labels))[0].reshape(np.shape(labels))
    return np.where(codes < 0, np.nan, codes)


def _checked(name: str, given: ArrayLike, x: Array | None) -> Array:
    """Return finite floats, with as many rows as x."""
    try:
        values: Array = np.ma.filled(np.ma.array(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise TypeError(f"`{name}` must hold numbers. `snsbins.binscatter` reads more.") from None
    if values.ndim != 1 and (name, values.ndim) != ("controls", 2):
        raise ValueError(f"`{name}` must be one-dimensional, but has the shape {values.shape}.")
    if x is not None and len(values) != len(x):
        raise ValueError(f"`{name}` has length {len(values):,}, but `x` has length {len(x):,}.")
    if not np.isfinite(values).all():
        raise ValueError(
            f"`{name}` has missing or infinite values. Drop those rows, or use "
            "`snsbins.binscatter`, which drops them."
        )
    return values
