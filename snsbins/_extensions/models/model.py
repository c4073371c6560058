"""What is fitted: means, a generalized linear model or a quantile. Each ends in least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from ..._engine.levels import LevelMatrix
from ..._engine.rows import Block
from ..._engine.sums import Binned, Sums
from ..._typing import Array, Link
from ...estimation.basis import Basis, spline
from ...estimation.covariance import covariance
from ...estimation.hypotheses import influence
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
    binomial_cov: Array | None = (
        None  # of a 0/1 outcome's linear predictor: a floor in small samples
    )
    pseudo: PseudoEvents | None = None
    df: float = np.inf  # of an estimate in the working weights
    bias: float = 0.0  # of the whole curve, from Poisson's fixed effects
    even_cov: Array | None = None  # of a family's linear predictor, if every row had the same mean
    dispersion: float = 1.0  # of a family

    @property
    def curve(self) -> Curve:
        return self.fit.curve

    @property
    def separated(self) -> bool:
        return self.pseudo is not None

    @property
    def has_known_variance(self) -> bool:
        """That of a quantile's signs is known, and only clusters can add to it."""
        return self.kind == "quantile" and not self.fit.sample.layout.clusters

    def covariance(self, vce: str, *also: Callable[[Binned, Array], Any]) -> tuple:
        """Return the sandwich, and what the functions in `also` sum over the residuals."""
        return covariance(self.fit, vce, *also)

    def influence(self, vce: str) -> list[tuple[float, LevelMatrix]]:
        """Return what gives the covariance with another group's fit: see `cross_covariance`."""
        return influence(self.fit, vce)


class Model(Protocol):
    """All that differs between means, families and quantiles when a curve is fitted."""

    @property
    def link(self) -> Link | None:
        """A family's link function."""

    @property
    def tau(self) -> float | None:
        """The quantile, if the model fits one."""

    @property
    def linear(self) -> bool:
        """Whether the fit is least squares on the rows themselves."""

    @property
    def needs_large_levels(self) -> bool:
        """Whether fixed effects with few rows each bias it (Neyman and Scott, 1948)."""

    @property
    def keyword(self) -> str:
        """The argument that asks for this model, as a message quotes it."""

    @property
    def averaged_over(self) -> tuple:
        """The rows over which a family's prediction is averaged, if it is."""

    def check(self, sample: Sample) -> None:
        """Raise an `EstimationError` if the model cannot be fitted to this sample."""

    def fit(
        self,
        sample: Sample,
        basis: Basis,
        at: EvaluationPoint,
        sums: Sums | None = None,
        finite: bool = True,
    ) -> ModelFit:
        """Fit the model. `sums` are those of the unchanged rows; `finite` is as in `fit_family`."""

    def working_rows(self, sample: Sample, pilot: Basis) -> Sample:
        """Return rows whose means are, to first order, what the model fits, to choose bins by."""

    def net_steps(self, sample: Sample, basis: Basis, net: RowFunction) -> Array:
        """Return each bin's coefficient when the controls' part of the fit is known from `net`."""

    def with_pilot(self, working_rows: Sample) -> Model:
        """Return the model with starting values from a pilot fit, if it iterates."""

    def at_one_point(self) -> Model:
        """Return the model without any average over the rows' controls."""

    def fits_means(self, sample: Sample) -> bool:
        """Return whether the fit in a bin is the mean of y, adjusted as least squares would."""

    def testable_bins(self, sample: Sample, partition: Partition, cutoffs: Array) -> Partition:
        """Merge the bins in which the model has no finite estimate to test."""


@dataclass(frozen=True)
class MeanModel:
    link, tau, keyword, averaged_over = None, None, "means", ()
    linear, needs_large_levels = True, False

    def check(self, sample: Sample) -> None:
        pass

    def fit(
        self,
        sample: Sample,
        basis: Basis,
        at: EvaluationPoint,
        sums: Sums | None = None,
        finite: bool = True,
    ) -> ModelFit:
        return ModelFit(regress(sample, basis, sums, at))

    def working_rows(self, sample: Sample, pilot: Basis) -> Sample:
        return sample

    def net_steps(self, sample: Sample, basis: Basis, net: RowFunction) -> Array:
        return regress(sample.with_rows_changed(net.as_outcome), basis).curve.coef

    def with_pilot(self, working_rows: Sample) -> Model:
        return self

    def at_one_point(self) -> Model:
        return self

    def fits_means(self, sample: Sample) -> bool:
        return True

    def testable_bins(self, sample: Sample, partition: Partition, cutoffs: Array) -> Partition:
        return partition


def pilot_basis(sample: Sample, cutoffs: Array) -> Basis:
    count = int(np.clip(sample.x.n ** (1 / 3), 2, MAX_PILOT_BINS))
    return spline(by_count(sample.rows, sample.x, count, False, cutoffs), 1, 1)


def with_means_spelled_out(sample: Sample, at: EvaluationPoint) -> EvaluationPoint:
    """Return the evaluation point with any means as numbers: working weights would give others."""
    effects = range(len(sample.layout.effects))
    own = {f: sample.absorber.shares(f) for f in effects} if sample.absorber else {}
    centred = np.zeros(sample.layout.n_controls)
    return EvaluationPoint(centred if at.controls is None else at.controls, own | at.shares)
