"""Choose a curve's bins from the options, and report the choice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._options import MAX_BINS, Options
from ._progress import progress, stage
from ._reading.axis import Axis
from ._reading.study import Group
from ._reading.table import encode_edges
from .estimation.partition import Partition, by_count, by_edges, by_value
from .estimation.rows import Array
from .estimation.sample import EstimationError, Spread
from .estimation.selection import Target, Tradeoff, plug_in, rule_of_thumb

MIN_ROWS = 20  # for a selector
MIN_CLUSTERS = 5  # for a variance
FEW_VALUES, ROWS_PER_VALUE = 20, 3  # x is discrete


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """The automatic numbers of bins, computed when first asked for.

    Attributes
    ----------
    rot : int
        The rule-of-thumb count.
    dpi : int
        The direct plug-in count, or the rule of thumb where the plug-in cannot be computed.
    """

    _group: Group
    _target: Target

    @property
    def rot(self) -> int:
        return self._tradeoff("rot").count(self._group.sample.x.n)

    @property
    def dpi(self) -> int:
        return self._tradeoff("dpi").count(self._group.sample.x.n)

    def imse(self, counts: Any) -> Array:
        """The estimated integrated mean squared error of the dots' fit.

        Parameters
        ----------
        counts : int or array of int
            Numbers of bins.

        Returns
        -------
        numpy.ndarray
            Squared bias plus variance at each count, in the squared units of the dots.
        """
        counts = np.asarray(counts, dtype=float)
        if not (counts >= 1).all():
            raise ValueError("`counts` must be numbers of bins, each at least 1.")
        return self._tradeoff("dpi").imse(counts) * self._group.summary.scale[-1] ** 2

    def __repr__(self) -> str:
        return f"Selection(rot={self.rot}, dpi={self.dpi})"

    def _tradeoff(self, method: str) -> Tradeoff:
        sample, cache = self._group.sample, self._group.cache
        if sample.x.low == sample.x.high:
            raise EstimationError("x is constant, so there is no number of bins to choose.")
        if (method, self._target) not in cache:
            with progress():
                stage("choosing the bins")
                if method == "rot":
                    found = rule_of_thumb(sample, self._target)
                elif sample.units < MIN_CLUSTERS:
                    found = self._tradeoff("rot")
                else:
                    found = plug_in(sample, self._target, self.rot) or self._tradeoff("rot")
            cache[method, self._target] = found
        return cache[method, self._target]


def encode_cutoffs(axis: Axis, options: Options) -> Array:
    if not options.cutoffs:
        return np.empty(0)
    cutoffs = np.unique(axis.encode(options.cutoffs, "cutoffs"))
    if not np.isfinite(cutoffs).all():
        raise ValueError("`cutoffs` must be finite values of x, and positive with `logx`.")
    return cutoffs


def target_of(axis: Axis, options: Options) -> Target:
    cutoffs, uniform = tuple(encode_cutoffs(axis, options)), options.binning == "uniform"
    return Target(options.degree, options.smooth, options.deriv, uniform, cutoffs, options.vce)


def check_range(x: Spread, power: int) -> None:
    """Refuse a range of x that floating point cannot raise to this power and square."""
    if x.high > x.low and abs(np.log10(x.high - x.low)) * power > 140:
        raise ValueError(
            f"x spans {x.high - x.low:.1g}, too extreme a scale for this fit. Rescale it."
        )


def choose_bins(group: Group, axis: Axis, bins: Any, target: Target, notes: list[str]) -> Partition:
    check_range(group.sample.x, max(2 * target.deriv, target.degree + 1))
    rows, x, cutoffs = group.sample.rows, group.sample.x, np.array(target.cutoffs)
    distinct = np.inf if x.values is None else len(x.values)
    if isinstance(bins, tuple):
        return by_edges(rows, x, encode_edges(axis, bins), cutoffs)
    if bins == "unique" or distinct == 1:
        if x.values is None:
            raise ValueError(f'bins="unique" needs at most {MAX_BINS:,} values of x: the limit.')
        return by_value(rows, x, cutoffs)
    if isinstance(bins, int):
        if bins >= distinct and not target.uniform:
            partition = by_value(rows, x, cutoffs)
        else:
            partition = by_count(rows, x, bins, target.uniform, cutoffs)
        if len(partition) < bins:
            notes.append(f"Ties in x leave {len(partition):,} of the {bins:,} bins asked for.")
        return partition

    level = target.deriv == 0  # a derivative needs bins that span several values
    if level and distinct <= FEW_VALUES and x.n >= ROWS_PER_VALUE * distinct:
        return by_value(rows, x, cutoffs)
    if x.n < MIN_ROWS:
        count = 2
        notes.append(f"There are too few rows to choose the bins (under {MIN_ROWS}); used 2.")
    else:
        count = getattr(Selection(group, target), bins)
    if level and count >= distinct / 2:
        return by_value(rows, x, cutoffs)
    if not level and x.values is not None:
        count = min(count, max(len(x.values) // (target.degree + 2), 1))
    return by_count(rows, x, count, target.uniform, cutoffs)
