"""How much information the rows hold, which decides how many bins a band or a test can afford."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.linear import ratio
from ..._engine.rows import Layout
from ..._engine.sums import Binned, totals
from ..._typing import Array
from ..regression import Fit

NORMAL_ROWS_PER_UNIT = 8 / np.pi
# Set so that Pareto(1.5) noise and trade flows mostly pass these limits, and lognormal noise or
# weights seldom do: see benchmarks/rejections.py.
AMPLE_UNITS = 25  # however heavy the tail
MAX_HIDDEN_SHARE = 0.22


class ScoreSums(NamedTuple):
    squares: Array  # [bin]: of the scores
    cubes: Array  # [bin]: of their sizes
    weight_squares: Array | None  # [level] of the fixed effects


@dataclass(frozen=True)
class EffectiveSize:
    """How much a sample says, in units that make a mean about normal once it has enough of them.

    A row's score s is its weight times its residual. A sum of scores holds
    (sum of s^2)^3 / (sum of |s|^3)^2 units, and its distance from a normal one is at most about one
    over their root (Berry, 1941; Esseen, 1942). A unit is 2.5 rows of normal noise, about 30 of
    lognormal noise, one event of a rare outcome, or one row beyond an extreme quantile. A row that
    outweighs all the others is the only unit. No noise counts as kinder than the normal.
    """

    rows: int
    rows_per_unit: float
    hidden_share: float  # of the weight, whose errors the fixed effects fit as it is so uneven

    @classmethod
    def of(cls, fit: Fit, sums: ScoreSums) -> EffectiveSize:
        """Return eq. 8. Noise that grows along x does no harm, so quarters are apart."""
        weight_squares, partition = sums.weight_squares, fit.curve.basis.partition
        counts = partition.counts
        quarter = (4 * (counts.cumsum() - counts / 2) / counts.sum()).astype(int)
        rows, squares, cubes = (np.bincount(quarter, v) for v in (counts, sums.squares, sums.cubes))
        per_unit = rows * ratio(cubes, squares**1.5, 0) ** 2
        rows_per_unit = max(float(rows @ per_unit / rows.sum()), NORMAL_ROWS_PER_UNIT)
        n, absorber, hidden = fit.sample.x.n, fit.sample.absorber, 0.0
        if absorber and weight_squares is not None:
            # The rows' mean leverage in the effects: by weight, less what it is with even weights.
            leverage = ratio(weight_squares, absorber.weight, 0).sum() / fit.columns.weight
            hidden = leverage - np.count_nonzero(absorber.weight) / n
        return cls(n, rows_per_unit, hidden)

    @property
    def units(self) -> float:
        return self.rows / self.rows_per_unit

    @property
    def heaviness(self) -> float:
        """How many of these rows say as much as one row of normal noise."""
        return self.rows_per_unit / NORMAL_ROWS_PER_UNIT

    @property
    def in_few_rows(self) -> bool:
        """Whether a few of many rows decide the estimate, which no calibration can make up for."""
        return self.units < min(self.heaviness, AMPLE_UNITS) or self.hidden_share > MAX_HIDDEN_SHARE


def score_sums(layout: Layout, binned: Binned, errors: Array) -> ScoreSums:
    block, weight_squares = binned.block, None
    scores = np.abs(block.weigh(errors))
    squares = scores * scores
    if block.w is not None and layout.effects:
        by_level = zip(block.effects, layout.effects)
        weight_squares = np.concatenate([np.bincount(c, block.w**2, size) for c, size in by_level])
    bounds = binned.bounds
    return ScoreSums(totals(squares, bounds), totals(squares * scores, bounds), weight_squares)
