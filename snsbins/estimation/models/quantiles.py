"""A quantile fit as a least-squares one, for rows in memory.

With weights f, the density of the residuals at zero, and the outcome
fitted + (tau - [residual < 0]) / f, least squares gives the same curve, and its sandwich is
Powell's (1991).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._engine.rows import in_memory
from ..._typing import Array
from ..basis import Basis
from ..covariance import covariance
from ..regression import Held, regress
from ..sample import Sample
from .check_loss import minimize_check_loss
from .model_fit import ModelFit
from .sparsity import estimate_sparsity, quantiles_by_bin

PILOT_ROWS = 30_000  # that a pilot is fitted to, at most
PILOT_ACCURACY = 1e-4


def fit_quantile(
    sample: Sample, basis: Basis, at: Held, tau: float, pilot: Sample | None
) -> ModelFit:
    block, guess = in_memory(sample.rows), None
    if pilot is not None:  # least squares on its working rows is one Newton step
        densities = in_memory(pilot.rows).weights / block.weights
        guess = regress(pilot, basis).residuals()(basis.binned(block)) * densities
    errors, above = minimize_check_loss(sample, basis, block, tau, guess)
    if not basis.degree and len(basis.constant) == np.count_nonzero(basis.partition.counts):
        # Where a bin's quantile is not unique, take the one that everyone expects.
        partition = basis.partition
        errors -= quantiles_by_bin(partition, block, errors, tau).repeat(partition.counts)
    sparsity, df = estimate_sparsity(sample, block, errors, tau, len(basis.constant))
    working = _working(sample, errors, above - (1 - tau), sparsity)
    fit = regress(working, basis, at=at)
    # The signs' variance is known, though tied rows and few rows do not show it.
    unit_signs = _working(sample, errors, np.sqrt(tau * (1 - tau)), sparsity)
    known = replace(fit, sample=unit_signs.unclustered())
    floor = covariance(known, "HC0")[0]
    return ModelFit(fit, "quantile", floor, df=df)


def pilot_rows(sample: Sample, basis: Basis, tau: float) -> Sample:
    """The working rows at a rough fit, to evenly spread rows where there are many."""
    block = in_memory(sample.rows)
    # Every level of a fixed effect needs rows.
    step = 1 if sample.absorber else -(-len(block.x) // PILOT_ROWS)
    some = block.select(slice(None, None, step))
    errors, above = minimize_check_loss(sample, basis, some, tau, None, PILOT_ACCURACY)
    if step > 1:
        exact = regress(sample.with_block(some.with_outcome(some.z[-1] - errors)), basis)
        errors = exact.residuals()(basis.binned(block))
        above = 0.5 + 0.5 * np.sign(errors.round(12))
    sparsity, _ = estimate_sparsity(sample, block, errors, tau, len(basis.constant))
    return _working(sample, errors, above - (1 - tau), sparsity)


def _working(sample: Sample, errors: Array, signs: Array | float, sparsity: Array) -> Sample:
    block = in_memory(sample.rows)
    rows = block.with_outcome(block.z[-1] - errors + signs * sparsity)
    return sample.with_block(replace(rows, w=block.weigh(1 / sparsity)))
