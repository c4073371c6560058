"""The regressions on one curve's bins."""

from __future__ import annotations

from functools import cache, partial

from .._typing import Array
from ..estimation.basis import spline
from ..estimation.finite_sample.approximations import Inferred, infer
from ..estimation.models.families import FamilyModel, by_exposure
from ..estimation.models.model import MeanModel, ModelFit
from ..estimation.partition import Partition
from ..estimation.regression import Fit, bin_means, cross_products, regress
from .bin_count import MIN_CLUSTERS
from .setup import Setup

MIN_RESIDUAL_DF = 5  # for a variance

SplineOrder = tuple[int, int]  # a spline's degree and smoothness


class Splines:
    """Splines on one partition. For means, all come from one pass over the rows."""

    def __init__(self, setup: Setup, partition: Partition) -> None:
        self.setup, self.partition, options = setup, partition, setup.options
        width = 1 + max(options.degree + 1, options.line_shape[0] if options.line_shape else 0)
        self.spline = cache(partial(spline, partition, width=width))
        samples, basis = [setup.sample], self.spline(0, 0)
        if "exposure" in setup.names.single:  # a dot is a rate by exposure, and so is its x
            samples.append(setup.sample.unadjusted().with_rows_changed(by_exposure))
        sums = setup.study.each(lambda sample: cross_products(sample, basis), samples)
        self.sums, (self.x, self.bins) = sums[0], bin_means(basis, sums[-1])
        self.weights = self.sums.local[self.bins, 0, 0]
        self._done: dict[tuple[SplineOrder, bool], ModelFit] = {}
        self._inferred: Inferred | None = None

    def __call__(self, shape: SplineOrder, finite: bool = False) -> ModelFit:
        """Steps of a family may run to the bounds of y, unless their index must be `finite`."""
        setup = self.setup
        finite = isinstance(setup.model, FamilyModel) and (finite or shape[0] > 0)
        if (shape, finite) not in self._done:
            found = setup.model.fit(setup.sample, self.spline(*shape), setup.at, self.sums, finite)
            self._done[shape, finite] = found
        return self._done[shape, finite]

    def for_inference(self) -> ModelFit:
        """The robust bias correction: one degree and one constraint more than the dots have."""
        options = self.setup.options
        more = int(options.bias_correct)
        return self((options.degree + more, options.smooth + more), finite=True)

    @property
    def inferred(self) -> Inferred:
        # Not `cached_property`: before Python 3.12 its lock would stall curves that share passes.
        if self._inferred is None:
            options = self.setup.options
            self._inferred = infer(self.for_inference(), options.vce, options.small_sample)
        return self._inferred

    def least_squares(self, shape: SplineOrder) -> Fit:
        """Return the fit of means, which shows at no cost what the design determines."""
        setup = self.setup
        if isinstance(setup.model, MeanModel):
            return self(shape).fit
        return regress(setup.sample, self.spline(*shape), self.sums, setup.at)

    def determined(self, model: ModelFit | Fit) -> Array:
        """At which of the bins' means of x the data determine this fit."""
        return model.curve.known(self.x, self.bins, self.setup.options.deriv)

    @property
    def expected(self) -> Array:
        """At which of them they should: one value of x has no derivative."""
        return ~self.partition.points[self.bins] | (self.setup.options.deriv == 0)

    @property
    def has_dots(self) -> bool:
        options = self.setup.options
        return bool(self.determined(self.least_squares((options.degree, options.smooth))).any())


def too_few(fit: Fit) -> str | None:
    """Why this fit has no variance to speak of, if so."""
    if fit.sample.cluster_counts and fit.sample.units < MIN_CLUSTERS:
        return f"too few clusters (under {MIN_CLUSTERS})"
    return "too few rows for so many coefficients" if fit.residual_df < MIN_RESIDUAL_DF else None
