"""Where a fixed effect absorbs most rows, only the levels within which x moves carry the curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._engine.linear import ratio
from ..._typing import Array
from ..partition import Partition
from ..sample import Sample

MIN_MOVE = 0.1  # of the typical range of x within a level; less is rounding or a stray row
MOVERS_PER_BIN = 5  # the fewest that cover on the mover designs of benchmarks/applied.py


@dataclass(frozen=True)
class Movers:
    """The levels of a fixed effect within which x varies, where they hold under half the weight.

    The effect absorbs the other rows, which so say nothing of the curve's shape.
    """

    effect: int
    moves: Array  # [level]
    levels: int  # that have rows

    @property
    def count(self) -> int:
        return int(self.moves.sum())


def movers(sample: Sample, partition: Partition) -> Movers | None:
    """Of the effect in which fewest rows move.

    Ranges are taken in bins, so that a long tail of x does not make the rest look still.
    """
    found, least, ends = None, 0.5, np.append(partition.left[0], partition.right)
    for effect, ranges in enumerate(sample.effect_ranges):
        assert sample.absorber is not None
        low, high = np.interp(ranges, ends, np.arange(len(ends)))
        spans, shares = (high - low).clip(0), sample.absorber.shares(effect)
        moves = spans > MIN_MOVE * np.sqrt(ratio((spans**4).sum(), (spans**2).sum(), 0))
        if 0 < shares @ moves < least:
            found, least = Movers(effect, moves, int(np.count_nonzero(shares))), shares @ moves
    return found
