"""One curve as it was estimated, before it is put into the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.sums import Sums
from .._engine.suprema import Simulation
from .._options.keywords import Options
from .._reading.axis import Axis
from .._reading.study import Group, Study
from .._typing import Array, Link
from ..estimation.inference import Band, Inference
from ..estimation.partition import Partition
from ..estimation.regression import Curve
from .bins import Reason
from .jumps import Jump
from .overlay import Overlay
from .setup import Setup
from .splines import Dots


@dataclass(frozen=True)
class DotPositions:
    """Where the dots of a curve, or of a difference, lie."""

    axis: Axis
    partition: Partition
    x: Array
    bins: Array
    weights: Array  # of those bins
    deriv: int = 0


@dataclass(frozen=True)
class Estimate:
    """One curve, on the scales of estimation."""

    setup: Setup
    levels: dict[str, Any]  # of hue, row and col; several y or quantiles stand as levels of hue
    reason: Reason  # for its bins
    dots: Dots
    x: Array  # where the dots are
    y: Array
    bins: Array  # and in which bins
    weights: Array  # of those bins, in the user's units
    bounds: Array  # [bin]: with a family, -1 or 1 where y is always at its least or its greatest
    line: Curve | None
    intervals: Inference | None
    band: Band | None
    critical_value: float | None
    overlay: Overlay | None = None
    jumps: Sequence[Jump] = ()
    spread: Array | None = None  # [lower or upper, dot], less the dots
    fewest_clusters: int | None = None  # in a bin, under `min_count`
    sums: Sums | None = None  # on the dots' bins, for intervals that are wanted later
    notes: Sequence[str] = ()  # that the user was warned of

    @property
    def study(self) -> Study:
        return self.setup.study

    @property
    def group(self) -> Group:
        return self.setup.group

    @property
    def options(self) -> Options:
        return self.setup.options

    @property
    def inference(self) -> Inference | None:
        """That of the intervals, or else of the band."""
        return self.intervals or (self.band.inference if self.band else None)

    @property
    def link(self) -> Link | None:
        return self.dots.curve.link

    @property
    def partition(self) -> Partition:
        return self.dots.curve.basis.partition

    @property
    def positions(self) -> DotPositions:
        axis, deriv = self.study.axis, self.options.deriv
        return DotPositions(axis, self.partition, self.x, self.bins, self.weights, deriv)

    @property
    def simulation(self) -> Simulation:
        return Simulation(self.options.n_sims, self.options.seed)


def effects_apart(estimates: list[Estimate]) -> list[int]:
    """The fixed effects that these curves do not all hold at the same shares."""
    first, *others = (estimate.setup.at.shares for estimate in estimates)
    return [
        f
        for f in range(len(estimates[0].group.sample.layout.effects))
        if f not in first or not all(np.array_equal(first[f], other.get(f, ())) for other in others)
    ]
