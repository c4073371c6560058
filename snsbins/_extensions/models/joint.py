"""Several groups in one regression, with common controls and fixed effects: appendix, eq. 47.

Each group has its own bins and basis. `JointRegression.fit` fits them all, and gives back one
group's part in the form of a fit of that group alone, so that every later step is the same.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from ..._engine.levels import LevelMatrix
from ..._engine.linear import matrix_power
from ..._engine.rows import Block, Layout, MappedRows, MemoryRows, add, in_memory, is_in_memory
from ..._engine.sums import Binned, Sums
from ..._typing import Array
from ...estimation.basis import Basis, parametric, spline
from ...estimation.covariance import covariance
from ...estimation.partition import Partition, by_cutoffs
from ...estimation.regression import (
    Curve,
    EvaluationPoint,
    Fit,
    RowFunction,
    cross_products,
    regress,
)
from ...estimation.sample import Sample
from .averaging import Population, averaged
from .model import Model, ModelFit
from .stacking import Placement, Stack

T = TypeVar("T")
MAX_KEPT = 12  # fits and sums, which the groups ask for one after another


@dataclass(frozen=True)
class Pilot:
    """A first joint fit, from which each group chooses its bins and a model starts."""

    partitions: Sequence[Partition]
    working: list[Sample]  # of each group
    pooled: Sample  # describes those together
    net: list[Sample]  # the working rows, net of the controls and fixed effects

    @classmethod
    def of(
        cls, model: Model, pooled: Sample, samples: list[Sample], partitions: Sequence[Partition]
    ) -> Pilot:
        stack = Stack.of([spline(p, 1, 1) for p in partitions], [each.x for each in samples])
        stacked = stack.sample(pooled, [each.rows for each in samples])
        fit = regress(model.working_rows(stacked, stack.basis), stack.basis)
        parts = [GroupFit.of(fit, stack, group, own) for group, own in enumerate(samples)]
        return cls(partitions, [part.sample for part in parts], fit.sample, list(map(_net, parts)))


def _net(fit: GroupFit) -> Sample:
    """Many fixed effects shrink the residuals, which are scaled back to the size of the errors."""
    residuals, sample = fit.residual_function(), fit.sample
    factor = np.sqrt(sample.x.n / max(fit.residual_df, 1))
    net = replace(residuals, raw=factor * residuals.raw).plus(fit.curve)
    rows = MappedRows(sample.rows, partial(_only_outcome, net))
    layout = Layout(0, (), sample.layout.clusters, sample.layout.ways)
    kept = MemoryRows(in_memory(rows)) if is_in_memory(rows) else rows
    return replace(sample.unadjusted(), rows=kept, layout=layout, binary=None)


def _only_outcome(outcome: RowFunction, block: Block) -> Block:
    return replace(block, z=outcome(outcome.basis.binned(block))[None], effects=block.effects[:0])


@dataclass(frozen=True)
class JointRegression:
    pooled: Sample
    samples: list[Sample]  # of the groups, on the scales of `pooled`
    cutoffs: Array
    pilot: Pilot
    points: list[tuple[EvaluationPoint, tuple[Population, ...]]]  # where the curves are evaluated
    point_of: list[int]  # [group]
    _kept: dict = field(default_factory=dict)

    def fit(self, model: Model, bases: Sequence[Basis], finite: bool, group: int) -> ModelFit:
        key = (model.linear, bool(model.averaged_over), finite, *map(_contents, bases))
        whole = self._once(key, partial(self._fit_all, model, bases, finite))
        return whole.part(group, bases[group], self.samples[group])

    def _fit_all(self, model: Model, bases: Sequence[Basis], finite: bool) -> JointFit:
        stack = Stack.of(bases, [each.x for each in self.samples])
        sample, sums = stack.sample(self.pooled, [each.rows for each in self.samples]), None
        if model.linear or (model.link and (finite or model.averaged_over)):
            key = tuple(_contents(basis)[:-2] for basis in bases)
            sums = self._once(key, partial(cross_products, sample, stack.basis))
        start = stack.sample(self.pilot.pooled, [each.rows for each in self.pilot.working])
        at_one_point, fits = model.at_one_point().with_pilot(start), []
        for at, rows in self.points:
            fitted = at_one_point.fit(sample, stack.basis, at, sums, finite)
            fits.append(averaged(fitted, rows, sums) if model.averaged_over else fitted)
        return JointFit(stack, [fits[point] for point in self.point_of])

    def _once(self, key: tuple, compute: Callable[[], T]) -> T:
        # No lock: groups that share their passes must all ask for them, or none would be served.
        if (value := self._kept.get(key)) is None:
            self._kept[key] = value = compute()
            for old in list(self._kept)[:-MAX_KEPT]:
                self._kept.pop(old, None)
        return value


def _contents(basis: Basis) -> tuple:
    """Return what determines the basis. Its sums do not depend on the last two entries."""
    partition = basis.partition
    bins = np.hstack([partition.limits, partition.left, partition.right]).tobytes()
    form = basis.form if basis.features is None else id(basis.form)
    return bins, basis.width, form, basis.degree, basis.smooth


@dataclass(frozen=True)
class JointFit:
    """All the groups' curves, on the common axis."""

    stack: Stack
    fits: list[ModelFit]  # [group]: the same regression, at that group's evaluation point
    _covariances: dict[str, Array] = field(default_factory=dict)

    def part(self, group: int, basis: Basis, own: Sample) -> GroupModelFit:
        fitted, placement = self.fits[group], self.stack.placements[group]
        fit = GroupFit.of(fitted.fit, self.stack, group, own)
        rows = placement.coefficients
        pseudo = fitted.pseudo
        if pseudo is not None:
            events = pseudo.per_row[placement.bins]
            pseudo = (
                replace(pseudo, partition=basis.partition, per_row=events) if events.any() else None
            )
        covariances = {
            name: cov[rows, rows]
            for name in ("least_cov", "binomial_cov", "even_cov")
            if (cov := getattr(fitted, name)) is not None
        }
        fit = replace(fit, curve=replace(fit.curve, basis=basis))
        changes = {"fit": fit, "pseudo": pseudo, **covariances}
        return GroupModelFit(**vars(fitted) | changes, whole=self, coefficients=rows)

    def covariance(self, vce: str) -> Array:
        """Return the sandwich of all the groups' coefficients, each at its own point."""
        if vce not in self._covariances:
            self._covariances[vce] = covariance(self._each_at_its_point(), vce)[0]
        return self._covariances[vce]

    def _each_at_its_point(self) -> Fit:
        first = self.fits[0].fit
        if all(each.fit is first for each in self.fits):
            return first
        contrast, held = first.contrast.copy(), []
        for placement, each in zip(self.stack.placements, self.fits):
            own = np.zeros(len(contrast))
            own[placement.coefficients] = 1
            contrast[placement.coefficients] = each.fit.contrast[placement.coefficients]
            held.append(each.fit.held_levels and each.fit.held_levels.times(np.diag(own)))
        return replace(first, contrast=contrast, held_levels=reduce(add, held))


@dataclass(frozen=True)
class GroupFit(Fit):
    """One group's rows, sums, curve and residuals in a joint fit."""

    whole: Fit
    placement: Placement

    @classmethod
    def of(cls, whole: Fit, stack: Stack, group: int, own: Sample) -> GroupFit:
        placement, sums, curve = stack.placements[group], whole.sums, whole.curve
        bins, rows = placement.bins, placement.coefficients
        sample = replace(
            own,
            rows=stack.own_rows(whole.sample.rows, group, own.rows),
            binary=whole.sample.binary,
            absorber=whole.sample.absorber,
        )
        parts: dict[str, Any] = {
            "sample": sample,
            "sums": Sums(sums.local[bins], sums.mixed[bins], sums.square, None, None),
            "curve": Curve(placement.basis, curve.coef[rows], curve.null_space[rows], curve.link),
            "columns": replace(whole.columns, weight=float(sums.local[bins, 0, 0].sum())),
            "contrast": whole.contrast[rows],
        }
        shared = {each.name: getattr(whole, each.name) for each in fields(whole)}
        return cls(**shared | parts, whole=whole, placement=placement)

    @property
    def residual_df(self) -> int:
        return round(self.whole.residual_df * self.sample.x.n / self.whole.sample.x.n)

    @property
    def level_variance(self) -> float:
        return self.whole.level_variance

    def residual_function(self) -> RowFunction:
        raw, bins = self.whole.residual_function().raw, self.placement.bins
        width, count = self.curve.basis.width, len(self.whole.curve.basis.partition)
        own = np.append(raw[bins.start * width : bins.stop * width], raw[count * width :])
        return RowFunction(self.curve.basis, self.sample.layout, own)

    def response(self, outcome: Array) -> Array:
        padded = np.zeros((len(self.whole.curve.basis.partition), outcome.shape[1]))
        padded[self.placement.bins] = outcome
        return self.whole.response(padded)[self.placement.coefficients]


@dataclass(frozen=True, kw_only=True)
class GroupModelFit(ModelFit):
    """A group's part of a joint fit, whose variance comes from the rows of all the groups."""

    whole: JointFit
    coefficients: slice

    @property
    def has_known_variance(self) -> bool:
        return False  # the covariance between the groups is the sandwich's, and both must agree

    def covariance(self, vce: str, *also: Callable[[Binned, Array], Any]) -> tuple:
        cov = self.whole.covariance(vce)[self.coefficients, self.coefficients]
        return cov, *(self.fit.over_rows(*also) if also else ())

    def influence(self, vce: str) -> list[tuple[float, LevelMatrix]]:
        root = matrix_power(self.whole.covariance(vce), 0.5)[:, self.coefficients]
        return [(1.0, LevelMatrix([(root, np.eye(root.shape[1]))]))]


@dataclass(frozen=True)
class Member:
    """One group of a `JointRegression`, and which bins the other groups have beside its own."""

    regression: JointRegression
    group: int
    bin_sets: Sequence[Sequence[Partition]] = ()  # each has the bins of every group
    # While its bins are being chosen, a group is fitted alone on the pilot's net outcome.
    provisional: bool = False

    @property
    def net_rows(self) -> Sample:
        return self.regression.pilot.net[self.group]

    def fit(self, model: Model, basis: Basis, finite: bool) -> ModelFit:
        if self.provisional:
            return ModelFit(regress(self.net_rows, basis))
        bases = self._beside(basis)
        bases[self.group] = basis
        return self.regression.fit(model, bases, finite, self.group)

    def _beside(self, basis: Basis) -> list[Basis]:
        """Return every group's basis. Beside bins that are in no set, those are the pilot's."""
        if (form := basis.form) is not None:
            samples, cutoffs = self.regression.samples, self.regression.cutoffs
            return [parametric(by_cutoffs(s.rows, s.x, cutoffs), s.x, form) for s in samples]
        for partitions in self.bin_sets:
            if partitions[self.group] is basis.partition:
                return [spline(p, basis.degree, basis.smooth, basis.width) for p in partitions]
        return [spline(p, 1, 1, basis.width) for p in self.regression.pilot.partitions]
