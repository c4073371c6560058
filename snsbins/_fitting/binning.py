"""Choose a curve's bins from the options."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.progress import stage
from .._options.keywords import MAX_BINS, Options
from .._reading.axis import Axis, encode_edges
from .._reading.study import Group
from .._typing import Array
from ..estimation.models import working
from ..estimation.partition import Partition, by_count, by_edges, by_value
from ..estimation.sample import EstimationError, Sample, XSummary
from ..estimation.selection import Target, Tradeoff, plug_in, rule_of_thumb

MIN_ROWS = 20  # for a selector
PILOT_PAYS_ROWS = 3000  # from which a good start saves more time than it takes
MIN_CLUSTERS = 5  # for a variance
FEW_VALUES, ROWS_PER_VALUE = 20, 3  # x is discrete


def tradeoff(group: Group, target: Target, method: str) -> Tradeoff:
    """Bias against variance, by "rot" or by "dpi". Kept with the group, as it costs passes."""
    sample, cache = group.sample, group.cache
    if sample.x.low == sample.x.high:
        raise EstimationError("x is constant, so there is no number of bins to choose.")
    if (method, target) not in cache:
        stage("choosing the bins")
        sample = working_sample(group, np.array(target.cutoffs))
        sample = replace(sample, absorber=sample.absorber and sample.absorber.roughly())
        if method == "rot":
            found = rule_of_thumb(sample, target)
        else:
            found = tradeoff(group, target, "rot")
            if sample.units >= MIN_CLUSTERS:
                found = plug_in(sample, target, found.count(sample.x.n)) or found
        cache[method, target] = found
    return cache[method, target]


def working_sample(group: Group, cutoffs: Array) -> Sample:
    if (key := ("working", *cutoffs)) not in group.cache:
        group.cache[key] = working(group.sample, cutoffs)
    return group.cache[key]


def with_pilot(group: Group, cutoffs: Array) -> Group:
    """The group, with a rough fit of its model from which the exact ones start."""
    if group.sample.model is None or group.sample.x.n < PILOT_PAYS_ROWS:
        return group
    return replace(group, sample=replace(group.sample, pilot=working_sample(group, cutoffs)))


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


def check_range(x: XSummary, power: int) -> None:
    """Refuse a range of x that floating point cannot raise to this power and square."""
    if x.high > x.low and abs(np.log10(x.high - x.low)) * power > 140:
        raise ValueError(
            f"x spans {x.high - x.low:.1g}, too extreme a scale for this fit. Rescale it."
        )


def choose_bins(
    group: Group, axis: Axis, bins: Any, target: Target, notes: list[str], fewest: int = 0
) -> Partition:
    """`fewest` is the least number of rows that a bin may hold."""
    check_range(group.sample.x, max(2 * target.deriv, target.degree + 1))
    rows, x, cutoffs = group.sample.rows, group.sample.x, np.array(target.cutoffs)
    distinct = np.inf if x.values is None else len(x.values)
    if isinstance(bins, tuple):
        return by_edges(rows, x, encode_edges(axis, bins), cutoffs, fewest)
    if bins == "unique" or distinct == 1:
        if x.values is None:
            raise ValueError(f'bins="unique" needs at most {MAX_BINS:,} values of x: the limit.')
        return by_value(rows, x, cutoffs, fewest)
    if isinstance(bins, int):
        if bins >= distinct and not target.uniform:
            partition = by_value(rows, x, cutoffs, fewest, pool=True)
        else:
            partition = by_count(rows, x, bins, target.uniform, cutoffs, fewest)
        if len(partition) < bins and not fewest:
            notes.append(f"Ties in x leave {len(partition):,} of the {bins:,} bins asked for.")
        return partition

    level = target.deriv == 0  # a derivative needs bins that span several values
    if level and distinct <= FEW_VALUES and x.n >= ROWS_PER_VALUE * distinct:
        return by_value(rows, x, cutoffs, fewest, pool=True)
    if x.n < MIN_ROWS:
        count = 2
        notes.append(f"There are too few rows to choose the bins (under {MIN_ROWS}); used 2.")
    else:
        count = tradeoff(group, target, bins).count(x.n)
    if not level and x.values is not None:
        count = min(count, max(len(x.values) // (target.degree + 2), 1))
    count = min(count, x.n // max(fewest, 1) or 1)
    return by_count(rows, x, count, target.uniform, cutoffs, fewest)


def few_values(partition: Partition) -> bool:
    """Whether x is a handful of values, with no curve between them."""
    return partition.discrete and len(partition) <= FEW_VALUES
