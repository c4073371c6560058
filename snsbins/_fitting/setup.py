"""All that is settled about one curve before its bins, and the way back to the units of y."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._engine.linear import ROUNDING_ERROR, without_rounding_error
from .._engine.sums import Sums
from .._extensions.models.joint import Member
from .._extensions.models.model import MeanModel, Model, ModelFit, pilot_basis
from .._options.keywords import Options
from .._reading.axis import Axis, encode_edges
from .._reading.study import Group, Study
from .._reading.table import Names
from .._typing import Array
from ..estimation.basis import Basis
from ..estimation.partition import EMPTY, Partition, by_edges
from ..estimation.regression import MEANS, Curve, EvaluationPoint
from ..estimation.sample import Sample, XSummary
from ..estimation.selection import Target
from .round_edges import multiples_of_a_round_step, with_round_edges


@dataclass(frozen=True)
class Setup:
    study: Study
    group: Group
    options: Options
    at: EvaluationPoint = MEANS
    model: Model = field(default_factory=MeanModel)
    joint: Member | None = None  # if the groups are fitted in one regression
    shared_edges: Array | None = None  # if the curves are to have the same bins

    @property
    def sample(self) -> Sample:
        return self.group.sample

    @property
    def names(self) -> Names:
        return self.study.names

    @property
    def cutoffs(self) -> Array:
        return encode_cutoffs(self.study.axis, self.options)

    @property
    def target(self) -> Target:
        """The fit that the automatic bins are to suit."""
        options = self.options
        uniform, cutoffs = options.binning == "uniform", tuple(self.cutoffs)
        return Target(options.degree, options.smooth, options.deriv, uniform, cutoffs, options.vce)

    @property
    def working_rows(self) -> Sample:
        """Return the model's working rows, which are kept since they cost a fit."""
        if self.joint or self.model.linear:
            return self.joint.net_rows if self.joint else self.sample
        cache, key = self.group.cache.working_rows, tuple(self.cutoffs)
        if key not in cache:
            pilot = pilot_basis(self.sample, self.cutoffs)
            cache[key] = self.model.working_rows(self.sample, pilot)
        return cache[key]

    def fit(self, basis: Basis, sums: Sums | None = None, finite: bool = True) -> ModelFit:
        """Fit the model on this basis. The arguments are those of `Model.fit`."""
        if self.joint:
            return self.joint.fit(self.model, basis, finite)
        return self.model.fit(self.sample, basis, self.at, sums, finite)

    def for_choosing_bins(self) -> Setup:
        """Return a setup whose fits do not wait for the bins of other groups."""
        return replace(self, joint=replace(self.joint, provisional=True)) if self.joint else self

    def on_edges(self, edges: Array, fewest: int = 0) -> Partition:
        """Return the bins between these edges. Given dates open their bins, as months do."""
        closed_left = bool(self.options.edges) and self.study.axis.kind == "date"
        return by_edges(self.sample.rows, self.sample.x, edges, self.cutoffs, fewest, closed_left)

    def safe_to_publish(self, partition: Partition) -> Partition:
        """Under `min_count`, return the same bins with edges that give away no row's x."""
        options, axis = self.options, self.study.axis
        if not options.min_count:
            return partition
        kept = [EMPTY if self.shared_edges is None else self.shared_edges]
        kept += [encode_edges(axis, options.edges)] if options.edges else []
        if options.binning == "uniform":
            kept.append(multiples_of_a_round_step(partition.edges))
        return with_round_edges(partition, [self.sample], axis, np.hstack(kept))

    def with_options(self, **changes: object) -> Setup:
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def with_sample(self, sample: Sample) -> Setup:
        return replace(self, group=replace(self.group, sample=sample))


def encode_cutoffs(axis: Axis, options: Options) -> Array:
    if not options.cutoffs:
        return np.empty(0)
    cutoffs = np.unique(axis.encode(options.cutoffs, "cutoffs"))
    if not np.isfinite(cutoffs).all():
        raise ValueError("`cutoffs` must be finite values of x, and positive with `logx`.")
    return cutoffs


def check_range(x: XSummary, power: int) -> None:
    """Refuse a range of x that floating point cannot raise to this power and square."""
    if x.high > x.low and abs(np.log10(x.high - x.low)) * power > 140:
        raise ValueError(
            f"x spans {x.high - x.low:.1g}, too extreme a scale for this fit. Rescale it."
        )


def in_units(setup: Setup, values: Array, curve: Curve, x: Array, bins: Array) -> Array:
    """Return values of a curve, or of its derivative, at these points in the user's units."""
    if setup.options.deriv:
        if setup.model.tau is not None:  # a narrow bin magnifies a flat curve's noise
            gain = np.abs(curve.basis.design(x, bins, setup.options.deriv).values).sum(axis=1)
            values = np.where(np.abs(values) < ROUNDING_ERROR * gain, 0.0, values)
        return values * unit_slope(setup, curve, x, bins)
    if curve.link:
        return curve.link.inverse(values.clip(max=700))
    values = setup.group.summary.outcome(values)
    if setup.model.tau is not None:  # or one that is 0 throughout would draw its noise
        values = without_rounding_error(values, setup.group.summary.scale[-1])
    return np.exp(values.clip(max=700)) if setup.options.logy else values


def unit_slope(setup: Setup, curve: Curve, x: Array, bins: Array) -> Array:
    """Return what a small change in the curve is worth in the user's units, at these points."""
    options, scale = setup.options, setup.group.summary.scale[-1]
    if curve.link:
        return curve.link.slope(curve(x, bins))
    if options.logy and not options.deriv:
        return scale * in_units(setup, curve(x, bins), curve, x, bins)
    return np.full(len(x), scale)
