"""The points at which curves are traced. Those of a published record come from its dots alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._fitting.fitted_curve import DotPositions
from .._typing import Array
from ..estimation.inference import Grid
from ..estimation.partition import Partition

PUBLIC_POINTS = 150  # about so many along a curve


@dataclass(frozen=True)
class PublicGrid:
    """Points from the first dot to the last, spaced evenly between the dots and their edges."""

    knots: Array
    dots: Array

    @classmethod
    def of(cls, positions: DotPositions, *more: float) -> PublicGrid:
        knots = np.unique(np.hstack([positions.x, positions.partition.edges[1:-1], more]))
        return cls(knots[(positions.x[0] <= knots) & (knots <= positions.x[-1])], positions.x)

    def along(self, grid: Grid, partition: Partition, straight: bool = False) -> Grid:
        """Return our points in place of each piece of a grid, whose bins are the `partition`'s.

        A piece that is `straight` within bins gets only the knots, and runs to its bins' ends.
        """
        steps = 1 if straight else max(PUBLIC_POINTS // len(self.knots), 2)
        between = np.linspace(self.knots[:-1], self.knots[1:], steps, endpoint=False)
        points = np.unique(np.append(between, self.knots[-1]))
        parts = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        for piece in np.split(np.arange(len(grid.x)), np.flatnonzero(np.diff(grid.piece)) + 1):
            if not len(piece):
                continue
            (first, last), (low, high) = grid.bins[piece[[0, -1]]], grid.x[piece[[0, -1]]]
            if straight:
                low, high = partition.left[first], partition.right[last]
            slack = 1e-12 * max(abs(low), abs(high))
            x = points[(low - slack <= points) & (points <= high + slack)]
            if partition.points[first] and self.dots[0] <= low <= self.dots[-1]:
                x = np.array([low])  # a value that a whole bin shares
            elif len(x) == 1 and x[0] not in self.dots:
                continue
            x = x[[0, -1]] if straight and first == last and len(x) > 2 else x
            bins = partition.locate(x).clip(first, last)
            parts.append((x, bins, np.full(len(x), len(parts) - 1)))
        return Grid(*map(np.hstack, zip(*parts)))


def traced(
    grid: Grid, partition: Partition, public: PublicGrid | None, straight: bool = False
) -> Grid:
    return public.along(grid, partition, straight) if public else grid
