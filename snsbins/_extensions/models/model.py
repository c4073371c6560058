"""What is fitted: means, a family's index or a quantile. Each ends in a least-squares fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from ..._engine.rows import Block
from ..._engine.sums import Sums
from ..._typing import Array, Link
from ...estimation.basis import Basis, spline
from ...estimation.partition import Partition, by_count
from ...estimation.regression import Curve, EvaluationPoint, Fit, RowFunction, regress
from ...estimation.sample import Sample

MAX_PILOT_BINS = 40


@dataclass(frozen=True)
class PseudoEvents:
    """The events added to y in the bins where a family's likelihood has no maximum."""

    partition: Partition
    per_row: Array  # [bin]; zero in the other bins
    link: Link

    def added(self, block: Block) -> Array:
        """Return y with these events and, for a share, as many non-events."""
        events = self.per_row.repeat(np.diff(self.partition.bounds(block.x)))
        return (block.z[-1] + events) / (1 + 2 * events / self.link.greatest_y)

    def removed(self, means: Array, bins: Array) -> Array:
        """Return fitted means in these bins, less the added events."""
        events = self.per_row[bins]
        return means * (1 + 2 * events / self.link.greatest_y) - events


@dataclass(frozen=True)
class ModelFit:
    """Least squares on working rows, with what inference must know of the model they stand for."""

    fit: Fit
    kind: Literal["mean", "family", "quantile"] = "mean"
    least_cov: Array | None = None  # the model's own covariance, where residuals may not show it
    binomial_cov: Array | None = None  # of a 0/1 outcome's index: a floor in small samples
    pseudo: PseudoEvents | None = None
    df: float = np.inf  # of an estimate in the working weights
    bias: float = 0.0  # of the whole curve, from Poisson's fixed effects
    even_cov: Array | None = None  # of a family's index, if every row had the same mean
    dispersion: float = 1.0  # of a family

    @property
    def curve(self) -> Curve:
        return self.fit.curve

    @property
    def separated(self) -> bool:
        return self.pseudo is not None


class Model(Protocol):
    def fit(
        self,
        sample: Sample,
        basis: Basis,
        at: EvaluationPoint,
        sums: Sums | None = None,
        finite: bool = True,
    ) -> ModelFit:
        """`sums` are those of the rows as they stand. `finite` is as for `fit_family`."""

    def working_rows(self, sample: Sample, cutoffs: Array) -> Sample:
        """Return rows whose means are, to first order, what the model fits, to choose bins by."""

    def net_steps(self, sample: Sample, basis: Basis, net: RowFunction) -> Array:
        """Return each bin's coefficient when the controls' part of the fit is known from `net`."""


@dataclass(frozen=True)
class MeanModel:
    def fit(
        self,
        sample: Sample,
        basis: Basis,
        at: EvaluationPoint,
        sums: Sums | None = None,
        finite: bool = True,
    ) -> ModelFit:
        return ModelFit(regress(sample, basis, sums, at))

    def working_rows(self, sample: Sample, cutoffs: Array) -> Sample:
        return sample

    def net_steps(self, sample: Sample, basis: Basis, net: RowFunction) -> Array:
        return regress(sample.with_rows_changed(net.as_outcome), basis).curve.coef


def pilot_basis(sample: Sample, cutoffs: Array) -> Basis:
    count = int(np.clip(sample.x.n ** (1 / 3), 2, MAX_PILOT_BINS))
    return spline(by_count(sample.rows, sample.x, count, False, cutoffs), 1, 1)


def with_means_spelled_out(sample: Sample, at: EvaluationPoint) -> EvaluationPoint:
    """Return the evaluation point with any means as numbers: working weights would give others."""
    effects = range(len(sample.layout.effects))
    own = {f: sample.absorber.shares(f) for f in effects} if sample.absorber else {}
    centred = np.zeros(sample.layout.n_controls)
    return EvaluationPoint(centred if at.controls is None else at.controls, own | at.shares)
