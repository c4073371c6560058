"""What is fitted: means, a family's index or a quantile. Each has the same four calls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..._engine.rows import in_memory
from ..._engine.sums import Sums
from ..._typing import Array, Link
from ..basis import Basis, spline
from ..covariance import classical
from ..partition import by_count
from ..regression import MEANS, Held, Residuals, regress
from ..sample import Sample
from . import families, quantiles
from .averaging import Population, averaged
from .model_fit import ModelFit
from .sparsity import quantiles_by_bin

MAX_PILOT_BINS = 40


@dataclass(frozen=True)
class MeanModel:
    def fit(
        self, sample: Sample, basis: Basis, at: Held, sums: Sums | None = None, finite: bool = True
    ) -> ModelFit:
        """`sums` are those of the rows as they stand. `finite` is as for `fit_family`."""
        return ModelFit(regress(sample, basis, sums, at))

    def working_rows(self, sample: Sample, cutoffs: Array) -> Sample:
        """Rows whose means are, to first order, what the model fits.

        Choosing the bins then goes as it does for means.
        """
        return sample

    def net_steps(self, sample: Sample, basis: Basis, net: Residuals) -> Array:
        """Return each bin's coefficient when the controls' part of the fit is known from `net`."""
        return regress(sample.with_rows_changed(net.as_outcome), basis).curve.coef

    def held(self, sample: Sample, at: Held) -> Held:
        """`at`, as least squares on working rows must be given it."""
        return at


@dataclass(frozen=True)
class FamilyModel:
    link: Link
    pilot: Sample | None = None  # working rows, from which a fit starts
    averaged_over: tuple[Population, ...] = ()  # in place of a prediction at one point

    def fit(
        self, sample: Sample, basis: Basis, at: Held, sums: Sums | None = None, finite: bool = True
    ) -> ModelFit:
        found = families.fit_family(
            sample, basis, self.held(sample, at), self.link, finite, self.pilot
        )
        if finite and sums:  # a row's mean working weight is one over its variance on the index
            noise = families.dispersion(found.fit) if self.link.top > 1 else 1.0
            noise *= sample.x.n / found.fit.columns.weight
            found = replace(found, even_cov=noise * classical(regress(sample, basis, sums, at)))
        return averaged(found, self.averaged_over) if self.averaged_over else found

    def working_rows(self, sample: Sample, cutoffs: Array) -> Sample:
        basis, rough = pilot_basis(sample, cutoffs), families.LAST_STEP_FOR_PILOT
        pilot = families.fit_family(sample, basis, MEANS, self.link, True, last_step=rough)
        return pilot.fit.sample

    def net_steps(self, sample: Sample, basis: Basis, net: Residuals) -> Array:
        return families.fit_family(sample, basis, MEANS, self.link, False, offset=net).curve.coef

    def held(self, sample: Sample, at: Held) -> Held:
        return _spelled_out(sample, at)


@dataclass(frozen=True)
class QuantileModel:
    tau: float
    pilot: Sample | None = None

    def fit(
        self, sample: Sample, basis: Basis, at: Held, sums: Sums | None = None, finite: bool = True
    ) -> ModelFit:
        return quantiles.fit_quantile(sample, basis, self.held(sample, at), self.tau, self.pilot)

    def working_rows(self, sample: Sample, cutoffs: Array) -> Sample:
        return quantiles.pilot_rows(sample, pilot_basis(sample, cutoffs), self.tau)

    def net_steps(self, sample: Sample, basis: Basis, net: Residuals) -> Array:
        block, partition = net.as_outcome(in_memory(sample.rows)), basis.partition
        return quantiles_by_bin(partition, block, block.z[-1], self.tau)[partition.counts > 0]

    def held(self, sample: Sample, at: Held) -> Held:
        return _spelled_out(sample, at)


Model: TypeAlias = MeanModel | FamilyModel | QuantileModel


def at_one_point(model: Model) -> Model:
    """Without any average over the rows, on which the index does not depend."""
    return replace(model, averaged_over=()) if isinstance(model, FamilyModel) else model


def pilot_basis(sample: Sample, cutoffs: Array) -> Basis:
    count = int(np.clip(sample.x.n ** (1 / 3), 2, MAX_PILOT_BINS))
    return spline(by_count(sample.rows, sample.x, count, False, cutoffs), 1, 1)


def _spelled_out(sample: Sample, at: Held) -> Held:
    """With the means as numbers, since working weights would give others."""
    effects = range(len(sample.layout.effects))
    own = {f: sample.absorber.shares(f) for f in effects} if sample.absorber else {}
    centred = np.zeros(sample.layout.n_controls)
    return Held(centred if at.controls is None else at.controls, own | at.shares)
