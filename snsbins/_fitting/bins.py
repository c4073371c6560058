"""Choose a curve's bins: those asked for, or automatic ones amended where they would mislead.

`choose_bins` has the whole course, and the functions below it are its steps. The appendix has the
rules, under "The bins".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Literal

import numpy as np
from scipy import special

from .._engine.progress import stage
from .._extensions.contrasts.shapes import BinMeans
from .._extensions.finite_sample.approximations import infer, student_estimates
from .._extensions.finite_sample.effective_size import (
    VARYING_LEVELS_PER_BIN,
    spanning_clusters,
    varying_levels,
)
from .._extensions.models.families import by_exposure
from .._extensions.models.model import ModelFit, with_means_spelled_out
from .._options.keywords import MAX_BINS, MAX_DEGREE
from .._reading.axis import encode_edges
from .._typing import Array
from ..estimation.basis import spline
from ..estimation.partition import (
    EMPTY,
    Partition,
    as_points,
    by_count,
    by_edges,
    by_value,
    by_weight,
    keeping_edges,
    merge_small_bins,
)
from ..estimation.regression import EvaluationPoint, regress
from ..estimation.sample import EstimationError, Sample
from ..estimation.selection import MIN_ROWS_TO_SELECT, Target, Tradeoff, plug_in, rule_of_thumb
from .adjustment import without_steps
from .round_edges import round_uniform_edges
from .setup import Setup, check_range
from .splines import Splines, slope_kept, too_few
from .splitting import split_fits

# x is discrete, and gets a dot for each value, with so few values and so many rows for each.
MAX_DISCRETE_VALUES, MIN_ROWS_PER_VALUE = 20, 3
# With more values than a rating scale has, and few rows for each, x may just be rounded.
MAX_SCALE_VALUES, AMPLE_ROWS_PER_VALUE = 7, 15
MIN_ROWS_PER_DOT = 5  # with automatic bins
MIN_SIDE_DOTS, MIN_ROWS_FOR_SIDE_DOTS = 5, 50  # on each side of a cutoff, to show its design

# What decided the bins. The caption has words for each.
Reason = Literal[
    "given",
    "shared",
    "values",
    "rows",
    "rot",
    "dpi",
    "clusters",
    "varying",
    "identified",
    "changing",
]
MAX_SLOPE_LOST_BY_MERGING = 0.02  # of a straight line's; more shows in the band of a steep curve
DEGREES_TRIED = 4  # by degree="auto"
MAX_TURN_T_RATIO = 4.0  # tuned on the slopes of benchmarks/applied.py


@dataclass(frozen=True)
class ChosenBins:
    fits: Splines
    reason: Reason
    notes: list[str]
    # In a joint fit the band's bins are chosen beforehand, as `fits_for_band` gives them.
    band: tuple[Partition, Array] | None = None


def choose_bins(setup: Setup) -> ChosenBins:
    options, sample, shared_edges = setup.options, setup.sample, setup.shared_edges
    automatic = options.automatic and shared_edges is None

    reason: Reason
    if shared_edges is None:
        partition, reason, notes = as_asked(setup)
    else:
        partition = setup.on_edges(shared_edges)
        reason, notes = "shared", []
        if options.bins == "unique" and not options.same_bins:  # with rare values merged
            partition, reason = as_points(sample.rows, partition, sample.x), "values"

    # A fixed effect absorbs the levels within which x is constant, so only the others fill a bin.
    if reason in ("rot", "dpi") and (fewer := _for_few_varying_levels(setup, partition)):
        partition, reason = fewer, "varying"
    # A sandwich cannot see the variance of a bin that lies within a few clusters.
    elif (
        automatic
        and (wider := spanning_clusters(sample, partition, setup.cutoffs)) is not partition
    ):
        partition, reason = wider, "clusters"

    stage("fitting the curve")
    fits = Splines(setup, partition)
    # A control that is constant within bins absorbs them. Where they must stay, it goes.
    if not fits.has_dots and not setup.joint and (few_values(partition) or not automatic):
        without, messages = without_steps(sample, fits.sums, setup.names)
        if messages:
            setup, notes = setup.with_sample(without), notes + messages
            fits = Splines(setup, partition)

    # Controls that explain x would take up the slope within merged values, and tilt every dot.
    if shared_edges is None and _merging_attenuates(fits):
        partition = by_value(sample.rows, sample.x, setup.cutoffs, options.min_count)
        fits, reason, notes = Splines(setup, partition), "values", []

    # An edge can happen to split the fixed effects in two, and a neighbouring count seldom does.
    if automatic and not fits.has_dots:
        fits, reason = _nearest_identified(setup, len(partition)) or fits, "identified"
    # A derivative's own count is small, and can leave a bias that its band does not cover.
    elif reason in ("rot", "dpi") and (finer := _for_a_changing_derivative(setup, fits)):
        fits, reason = Splines(setup, finer), "changing"

    return ChosenBins(fits, reason, notes)


def as_asked(setup: Setup, target: Target | None = None) -> tuple[Partition, Reason, list[str]]:
    """The bins that `bins`, `binning` and `min_count` say, before any amendment.

    Automatic ones suit the dots, unless they are for another `target`.
    """
    rows, x, cutoffs = setup.sample.rows, setup.sample.x, setup.cutoffs
    for_dots, target = target is None, target or setup.target
    bins, fewest = setup.options.bins, setup.options.min_count
    check_range(x, max(2 * target.deriv, target.degree + 1))
    distinct = np.inf if x.values is None else len(x.values)

    if isinstance(bins, tuple):
        return setup.on_edges(encode_edges(setup.study.axis, bins), fewest), "given", []
    if bins == "unique" or distinct == 1:
        if x.values is None:
            raise ValueError(f'bins="unique" needs at most {MAX_BINS:,} values of x: the limit.')
        return by_value(rows, x, cutoffs, fewest), "values", []
    if isinstance(bins, int):
        if bins >= distinct and not target.uniform:
            partition = by_value(rows, x, cutoffs, fewest, merge=True)
        else:
            partition = _by_count(setup, bins)
        heavy = " or heavy rows" if setup.options.binning == "weighted" else ""
        short = len(partition) < bins and not fewest
        cause = "Too few rows" if x.n < bins else f"Ties in x{heavy}"
        note = f"{cause} leave {len(partition):,} of the {bins:,} bins asked for."
        return partition, "given", [note] if short else []

    # A derivative needs bins that span several values.
    if not target.deriv and _is_discrete_for_all(setup):
        return by_value(rows, x, cutoffs, fewest, merge=True), "values", []
    reason: Reason
    if x.n < MIN_ROWS_TO_SELECT:
        count, reason = 2, "rows"
        notes = [f"There are too few rows to choose the bins (under {MIN_ROWS_TO_SELECT}); used 2."]
    else:
        best = tradeoff(setup, target, bins)
        count, reason, notes = best.count(x.n), best.method, []
    if target.deriv:
        count = min(count, most_bins_with_slopes(setup, target))
    count = min(count, x.n // max(fewest, 1) or 1)
    partition = _showing_each_side(setup, count) if for_dots else _by_count(setup, count)
    if for_dots and reason != "rows" and not target.uniform:
        partition = _without_thin_bins(setup, partition)
    return partition, "values" if few_values(partition) else reason, notes


def _is_discrete_for_all(setup: Setup) -> bool:
    """The curves of one call get one kind of bins, so that they get one kind of mark."""
    x, groups = setup.sample.x, setup.study.groups
    if x.values is None or len(x.values) > MAX_DISCRETE_VALUES:
        return False
    if len(groups) == 1:
        return _is_discrete(x.n, x.values, [setup.sample])
    samples, pooled = [g.sample for g in groups], reduce(add, (g.summary for g in groups))
    return _is_discrete(pooled.n, pooled.values, samples) or all(
        _is_discrete(each.x.n, each.x.values, [each]) for each in samples
    )


def _is_discrete(n: int, values: Array | None, samples: list[Sample]) -> bool:
    """A rounded x has rare values in its tails, whereas years or doses each have their share."""
    if values is None or len(values) > min(MAX_DISCRETE_VALUES, n / MIN_ROWS_PER_VALUE):
        return False
    if len(values) <= MAX_SCALE_VALUES or n >= AMPLE_ROWS_PER_VALUE * len(values):
        return True
    below = np.sum([each.rows.approximate.count(values) for each in samples], axis=0)
    counts = np.diff(below, prepend=0)
    return bool(counts.min() >= min(MIN_ROWS_PER_DOT, counts.max()))


def _without_thin_bins(setup: Setup, partition: Partition) -> Partition:
    """Ties can leave a bin half of its share of the rows."""
    below = np.append(0, partition.counts.cumsum())
    kept = merge_small_bins(below, below, MIN_ROWS_PER_DOT, partition.at_cutoff)
    return keeping_edges(setup.sample.rows, setup.sample.x, partition, kept, setup.cutoffs)


def most_bins_with_slopes(setup: Setup, target: Target) -> int:
    """Return the most bins that leave each enough distinct values of x for a derivative."""
    values = setup.sample.x.values
    return MAX_BINS if values is None else max(len(values) // (target.degree + 2), 1)


def few_values(partition: Partition) -> bool:
    """Whether x is a handful of values, with no curve between them."""
    return partition.discrete and len(partition) <= MAX_DISCRETE_VALUES


def of_count(setup: Setup, count: int) -> Partition:
    """About so many bins of the kind asked for, each of which spans enough clusters."""
    return spanning_clusters(setup.sample, _by_count(setup, count), setup.cutoffs)


def _by_count(setup: Setup, count: int, least: Array | int = 1) -> Partition:
    sample, cutoffs, fewest = setup.sample, setup.cutoffs, setup.options.min_count
    if setup.options.binning == "weighted" and {"weights", "exposure"} & {*setup.names.single}:
        rows = sample.with_rows_changed(by_exposure).rows
        return by_weight(rows, sample.x, count, cutoffs, fewest, least)
    if setup.target.uniform and fewest and sample.x.low < sample.x.high and count > 1:
        return by_edges(
            sample.rows, sample.x, round_uniform_edges(sample.x, count), cutoffs, fewest
        )
    return by_count(sample.rows, sample.x, count, setup.target.uniform, cutoffs, fewest, least)


def _showing_each_side(setup: Setup, count: int) -> Partition:
    """Return so many bins, and more on any side of a cutoff that would have too few dots."""
    x, cutoffs = setup.sample.x, setup.cutoffs
    cutoffs = np.nextafter(cutoffs[(x.low < cutoffs) & (cutoffs <= x.high)], -np.inf)
    if not len(cutoffs) or setup.options.deriv:
        return _by_count(setup, count)
    rows = np.diff(
        setup.sample.rows.distribution(EMPTY, setup.cutoffs).count(cutoffs), prepend=0, append=x.n
    )
    wanted = np.where(rows >= MIN_ROWS_FOR_SIDE_DOTS, MIN_SIDE_DOTS, 1)
    if x.values is not None:
        wanted[np.bincount(cutoffs.searchsorted(x.values), minlength=len(rows)) < MIN_SIDE_DOTS] = 1
    least = wanted
    while True:  # ties and empty bins can leave a side fewer dots than it was given
        partition = _by_count(setup, count, least)
        short = np.bincount(partition.sides, partition.counts > 0) < wanted
        if not (short := short & (2 * least < rows.clip(max=200))).any() or setup.options.min_count:
            return partition
        least = least + short * -(-least // 4)


def _merging_attenuates(fits: Splines) -> bool:
    partition, values = fits.partition, fits.setup.sample.x.values
    if not partition.discrete or values is None or len(partition) == len(values):
        return False
    return abs(slope_kept(fits) - 1) > MAX_SLOPE_LOST_BY_MERGING


def _for_few_varying_levels(setup: Setup, partition: Partition) -> Partition | None:
    few = varying_levels(setup.sample, partition)
    most = max(few.count // VARYING_LEVELS_PER_BIN, 3) if few else len(partition)
    return of_count(setup, most) if most < len(partition) else None


def _nearest_identified(setup: Setup, count: int) -> Splines | None:
    """Try the count's neighbours, and then ever fewer bins."""
    least = 1 if setup.options.degree else 2
    fewer = (int(count * 0.7**step) for step in range(1, 21))
    for other in dict.fromkeys([count + 1, count - 1, count + 2, count - 2, *fewer, least]):
        if other >= least and (fits := Splines(setup, of_count(setup, other))).has_dots:
            return fits
    return None


def _for_a_changing_derivative(setup: Setup, fits: Splines) -> Partition | None:
    """The bins of the curve itself, if a derivative's cannot follow it even once they are split."""
    options, x = setup.options, setup.sample.x
    if not (options.deriv and options.small_sample and options.adjust == "joint"):
        return None
    of_level = replace(setup.target, degree=0, smooth=0, deriv=0)
    count = tradeoff(setup, of_level, options.bins).count(x.n)
    count = min(count, most_bins_with_slopes(setup, setup.target))
    if count <= len(fits.partition) or len(finer := of_count(setup, count)) <= len(fits.partition):
        return None
    model = (split_fits(fits.partition, fits) or fits).for_inference()
    at = with_means_spelled_out(setup.sample, setup.at)
    return finer if not too_few(model.fit) and too_coarse(model, finer, options.vce, at) else None


def tradeoff(setup: Setup, target: Target, method: str) -> Tradeoff:
    """Bias against variance, by "rot" or by "dpi". Kept with the group, as it costs passes."""
    cache = setup.group.cache.tradeoffs
    if setup.sample.x.low == setup.sample.x.high:
        raise EstimationError("x is constant, so there is no number of bins to choose.")
    if (method, target) not in cache:
        stage("choosing the bins")
        sample = setup.working_rows
        sample = replace(
            sample, absorber=sample.absorber and sample.absorber.with_loose_tolerance()
        )
        if method == "rot":
            constants = rule_of_thumb(sample, target)
        else:
            constants = tradeoff(setup, target, "rot")
            constants = plug_in(sample, target, constants.count(sample.x.n)) or constants
        cache[method, target] = constants
    return cache[method, target]


def with_degree(setup: Setup) -> Setup:
    """Settle degree="auto": the degree for which the given bins are nearest to optimal."""
    options, x = setup.options, setup.sample.x
    if options.degree != "auto":
        return setup
    count = len(options.edges) - 1 if options.edges else options.bins
    degrees = range(options.deriv, min(options.deriv + DEGREES_TRIED, MAX_DEGREE + 1))
    tried = [replace(setup, options=options.with_degree(degree)) for degree in degrees]
    if x.n < MIN_ROWS_TO_SELECT or (x.values is not None and len(x.values) < 2 * count):
        return tried[0]
    best = [tradeoff(each, each.target, "dpi").count(x.n) for each in tried]
    return tried[int(np.abs(np.subtract(best, count)).argmin())]


def too_coarse(model: ModelFit, finer: Partition, vce: str, at: EvaluationPoint) -> bool:
    return _turns_sharply(model, vce) or _misfits(model, finer, vce, at)


def _turns_sharply(model: ModelFit, vce: str) -> bool:
    """Whether the top derivative jumps far from bin to bin: the bias is proportional to that."""
    basis = model.curve.basis
    left = np.flatnonzero(basis.partition.joined)
    top = student_estimates(
        infer(model, vce, True).inference, basis.centre, np.arange(len(basis.centre)), basis.degree
    )
    # Neighbouring bins err in opposite directions, so their standard errors nearly add up.
    noise = np.sqrt(top.adjusted[left]) + np.sqrt(top.adjusted[left + 1])
    return bool(((np.abs(np.diff(top.value))[left] > MAX_TURN_T_RATIO * noise) & (noise > 0)).any())


def _misfits(model: ModelFit, finer: Partition, vce: str, at: EvaluationPoint) -> bool:
    """Whether the means of finer bins lie too far from this fit: chi-squared, at the 1% level."""
    means = BinMeans.of(ModelFit(regress(model.fit.sample, spline(finer, 1, 0), at=at)), vce, True)
    fitted = model.curve(means.x, model.curve.basis.partition.locate(means.x))
    scores = means.estimates.scores(fitted)[means.estimates.adjusted > 1e-20]
    df = np.count_nonzero(~np.isnan(scores)) - len(model.curve.coef)
    return bool(df > 0 and special.chdtrc(df, np.nansum(scores**2)) < 0.01)
