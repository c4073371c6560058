"""A quantile fit as a least-squares one, for rows in memory.

With weights f, the density of the residuals at zero, and the outcome
fitted + (tau - [residual < 0]) / f, least squares gives the same curve, and its sandwich is
Powell's (1991).

The check loss is minimized by the Frisch-Newton method, with Portnoy and Koenker's (1997) globs.
Each of its steps is a weighted least-squares fit too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._engine.absorption import DENSE_LEVELS
from ..._engine.rows import Block, in_memory
from ..._engine.sums import Sums
from ..._typing import Array
from ...estimation.basis import Basis
from ...estimation.covariance import covariance
from ...estimation.partition import Partition
from ...estimation.regression import EvaluationPoint, RowFunction, regress
from ...estimation.sample import EstimationError, Sample
from .model import Model, ModelFit, with_means_spelled_out
from .sparsity import estimate_sparsity, quantiles_by_bin

PILOT_ROWS = 30_000  # that a pilot is fitted to, at most
PILOT_ACCURACY = 1e-4
MAX_STEPS = 300
ACCURACY = 1e-10  # of the check loss
MIN_ROWS_NEAR = 1000  # to the curve, that are solved for one by one; fewer save no time


@dataclass(frozen=True)
class QuantileModel:
    tau: float
    pilot: Sample | None = None
    link, keyword, averaged_over = None, "`quantile`", ()
    linear, needs_large_levels = False, True

    def check(self, sample: Sample) -> None:
        if sample.absorber and not sample.absorber.direct:
            raise EstimationError(
                f"`quantile` takes at most {DENSE_LEVELS:,} levels of fixed effects besides those "
                "of the largest, since each of its steps solves for them all. Use coarser fixed "
                "effects, or means."
            )

    def fit(
        self,
        sample: Sample,
        basis: Basis,
        at: EvaluationPoint,
        sums: Sums | None = None,
        finite: bool = True,
    ) -> ModelFit:
        return fit_quantile(sample, basis, with_means_spelled_out(sample, at), self.tau, self.pilot)

    def working_rows(self, sample: Sample, pilot: Basis) -> Sample:
        return pilot_rows(sample, pilot, self.tau)

    def net_steps(self, sample: Sample, basis: Basis, net: RowFunction) -> Array:
        block, partition = net.as_outcome(in_memory(sample.rows)), basis.partition
        return quantiles_by_bin(partition, block, block.z[-1], self.tau)[partition.counts > 0]

    def with_pilot(self, working_rows: Sample) -> Model:
        return replace(self, pilot=working_rows)

    def at_one_point(self) -> Model:
        return self

    def fits_means(self, sample: Sample) -> bool:
        return False

    def testable_bins(self, sample: Sample, partition: Partition, cutoffs: Array) -> Partition:
        return partition


def fit_quantile(
    sample: Sample, basis: Basis, at: EvaluationPoint, tau: float, pilot: Sample | None
) -> ModelFit:
    block, guess = in_memory(sample.rows), None
    if pilot is not None:  # least squares on its working rows is one Newton step
        densities = in_memory(pilot.rows).weights / block.weights
        guess = regress(pilot, basis).residual_function()(basis.binned(block)) * densities
    errors, above = minimize_check_loss(sample, basis, block, tau, guess)
    if not basis.degree and len(basis.constant) == np.count_nonzero(basis.partition.counts):
        # Where a bin's quantile is not unique, take the one that everyone expects.
        partition = basis.partition
        errors -= quantiles_by_bin(partition, block, errors, tau).repeat(partition.counts)
    errors = _exact_if_flat(block.z[-1], errors)
    sparsity, df = estimate_sparsity(sample, block, errors, tau, len(basis.constant))
    working = _working(sample, errors, above - (1 - tau), sparsity)
    fit = regress(working, basis, at=at)
    # The signs' variance is known, though tied rows and few rows do not show it.
    unit_signs = _working(sample, errors, np.sqrt(tau * (1 - tau)), sparsity)
    known = replace(fit, sample=unit_signs.unclustered())
    floor = covariance(known, "HC0")[0]
    return ModelFit(fit, "quantile", floor, df=df)


def _exact_if_flat(y: Array, errors: Array) -> Array:
    """A fit that is one tied value throughout must not show the solver's tolerance as a curve."""
    flat = y - y[np.abs(errors).argmin()]
    typical = np.median(np.abs(flat[flat != 0])) if flat.any() else np.inf
    return flat if np.abs(errors - flat).max() < 1e-6 * typical else errors


def pilot_rows(sample: Sample, basis: Basis, tau: float) -> Sample:
    """The working rows at an approximate fit, which uses a subsample of very many rows."""
    block = in_memory(sample.rows)
    # Every level of a fixed effect needs rows.
    step = 1 if sample.absorber else -(-len(block.x) // PILOT_ROWS)
    some = block.select(slice(None, None, step))
    errors, above = minimize_check_loss(sample, basis, some, tau, None, PILOT_ACCURACY)
    if step > 1:
        exact = regress(sample.with_block(some.with_outcome(some.z[-1] - errors)), basis)
        errors = exact.residual_function()(basis.binned(block))
        above = 0.5 + 0.5 * np.sign(errors.round(12))
    sparsity, _ = estimate_sparsity(sample, block, errors, tau, len(basis.constant))
    return _working(sample, errors, above - (1 - tau), sparsity)


def _working(sample: Sample, errors: Array, signs: Array | float, sparsity: Array) -> Sample:
    block = in_memory(sample.rows)
    rows = block.with_outcome(block.z[-1] - errors + signs * sparsity)
    return sample.with_block(replace(rows, w=block.weigh(1 / sparsity)))


def minimize_check_loss(
    sample: Sample,
    basis: Basis,
    block: Block,
    tau: float,
    guess: Array | None,
    accuracy: float = ACCURACY,
) -> tuple[Array, Array]:
    """The residuals, and the dual: 1 for a row above the curve and 0 for one below.

    Only the side of the curve matters for a row far from it. So where a `guess` at the residuals,
    in units of their sparsity, puts rows far to one side, those that share a bin and their levels
    count as one row at their mean. If each stays on its side, the solution is that for all rows.
    """
    n = len(block.x)
    # The guess is a Newton step, which errs by about the rows per coefficient to the power -3/4.
    margin = max(12 * (n / len(basis.constant)) ** -0.75, MIN_ROWS_NEAR / n / 2)
    if guess is None or basis.degree > 1 or basis.features:  # a mean of rows is then no row
        guess = np.zeros(n)
    side = np.sign(guess) * (np.abs(guess) > margin)
    while np.count_nonzero(side) > n / 2:
        merged, place = _merged(basis, block, side)
        errors, above = _interior_point(sample, basis, merged, tau, accuracy)
        exact = regress(sample.with_block(merged.with_outcome(merged.z[-1] - errors)), basis)
        errors = exact.residual_function()(basis.binned(block))
        crossed = side * errors < -1e-12
        if not crossed.any():
            return errors, above[place]
        margin *= 1.5
        side *= ~crossed & (np.abs(guess) > margin)
    return _interior_point(sample, basis, block, tau, accuracy)


def _merged(basis: Basis, block: Block, side: Array) -> tuple[Block, Array]:
    """The rows, those on each `side` merged within bins and levels; and where each row went."""
    bounds = basis.partition.bounds(block.x)
    bins = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    place = 2 * bins + (side > 0)
    for codes in block.effects:
        place = pd.factorize(place * (int(codes.max()) + 1) + codes)[0]
    near = np.flatnonzero(side == 0)
    place[near] = place.max() + 1 + np.arange(len(near))

    weight, member = np.bincount(place, block.w), np.zeros(place.max() + 1, int)
    member[place] = np.arange(len(place))
    used = np.flatnonzero(weight)
    x, *z = (np.bincount(place, block.weigh(v))[used] / weight[used] for v in (block.x, *block.z))
    own_bin = bins[member[used]]  # which rounding must not take the mean out of
    x = x.clip(block.x[bounds[own_bin]], block.x[bounds[own_bin + 1] - 1])
    order, position = np.argsort(x, kind="stable"), np.zeros(len(weight), int)
    position[used[order]] = np.arange(len(order))
    rows = replace(block.select(member[used]), x=x, z=np.array(z), w=1.0 * weight[used])
    return rows.select(order), position[place]


def _interior_point(
    sample: Sample, basis: Basis, block: Block, tau: float, accuracy: float
) -> tuple[Array, Array]:
    """The residuals, and the dual a.

    With w * residual = over - under, Mehrotra's steps take a * under and (1 - a) * over to zero,
    and keep a - (1 - tau) orthogonal to the weighted regressors.
    """
    w, binned = block.weights, basis.binned(block.with_outcome(block.z[-1]))

    def residuals(weighted: Sample, outcome: Array) -> Array:
        binned.block.z[-1] = outcome  # our own copy, which `weighted` shares
        return regress(weighted, basis).residual_function()(binned)

    r = w * residuals(sample.with_block(binned.block), block.z[-1])
    a, b, size = np.full(len(r), 1 - tau), np.full(len(r), tau), np.abs(r).mean()
    under, over = size / 2 - r.clip(max=0), size / 2 + r.clip(0)
    for _ in range(MAX_STEPS):
        gap, r = a @ under + b @ over, over - under
        if size < 1e-13 or gap <= accuracy * max(np.abs(r).sum(), 1e-3 * size * len(r)):
            return r / w, a
        q = 1 / (under / a + over / b)
        weighted = sample.with_block(replace(binned.block, w=q * w**2))
        pull_a = pull_b = np.zeros(len(r))
        for corrector in (False, True):
            d_a = q * w * residuals(weighted, (r + pull_a - pull_b) / w)
            d_under, d_over = pull_a - under * (1 + d_a / a), pull_b - over * (1 - d_a / b)
            dual, primal = _length((a, d_a), (b, -d_a)), _length((under, d_under), (over, d_over))
            if not corrector:
                left = (a + dual * d_a) @ (under + primal * d_under)
                left += (b - dual * d_a) @ (over + primal * d_over)
                centre = (left / gap) ** 3 * gap / (2 * len(r))
                pull_a, pull_b = (centre - d_a * d_under) / a, (centre + d_a * d_over) / b
        a, b = a + dual * d_a, b - dual * d_a
        under, over = under + primal * d_under, over + primal * d_over
    raise EstimationError(
        f"The quantile fit did not converge in {MAX_STEPS} steps. Use fewer `bins`."
    )


def _length(*pairs: tuple[Array, Array]) -> float:
    """Nearly the longest step, up to one, that leaves the values positive."""
    return 0.9995 / max(0.9995, *(-(change / value).min() for value, change in pairs))
