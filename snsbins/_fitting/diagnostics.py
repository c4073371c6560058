"""The checks that change no number, and only warn. `diagnose` runs those for one curve."""

from __future__ import annotations

from functools import reduce
from numbers import Integral
from operator import add

import numpy as np

from .._engine.rows import Block
from .._engine.sums import totals
from .._extensions.finite_sample.approximations import corrections_of
from .._extensions.finite_sample.corrections import TRIANGLE
from .._extensions.finite_sample.effective_size import varying_levels, within_few_clusters
from .._extensions.finite_sample.smooth_band import SmoothBand, abrupt_step
from .._extensions.models.families import by_exposure
from .._extensions.models.sparsity import quantiles
from .._messages import plural, show
from .._options.keywords import Options
from .._reading.axis import place
from .._reading.study import Study
from .._reading.table import OUTSIDE_EDGES
from .._typing import Array
from ..estimation.partition import Partition
from ..estimation.sample import XSummary
from .adjustment import rows_per_level, too_small_levels
from .fitted_curve import Estimate
from .limits import Confidence
from .setup import Setup, encode_cutoffs
from .splines import Splines

SAFE_ROWS_PER_LEVEL = 20  # on average, for a model whose bias goes as one over that number
MIN_CELLS, MAX_CELLS = 6, 100_000  # of a table that may be one of counts
STRAY_GAP_RATIO = 10  # times the range of all other values, beyond which one looks like a code
MAX_GAP_TO_DATA = 0.25  # of a family's dots, as a share of the mean of y or of its odds
# Below these, the band undercovers in the designs of benchmarks/applied.py.
MIN_VARYING_LEVELS = 30
MIN_EFFECTIVE_CLUSTERS = 1.7  # in a bin: with fewer, one of them nearly decides the estimate
MIN_ROWS_TO_DOMINATE = 40  # in a bin; a smaller one borrows most of its variance
# Tuned on the designs with few events of benchmarks/band_coverage.py.
MIN_EVENTS_NEARBY, MIN_HEAVINESS = 0.03, 1.5
MAX_WIDENING = 1.6  # of the band by the finite-sample corrections, as in benchmarks/reference.py
FEW_CLUSTERS = 50  # below which the clusters are named as the cause of that widening
ROUNDING_WIDTH = 1e-4  # of a band for standardized y, below which it is too thin to see
MIN_SHARE_OF_ZEROS = 0.05  # from which advice must not drop the zeros
MIN_RATIO_FOR_LOGS = 30  # of the greatest x to the least
MAX_BIAS = 0.04  # of a steep curve's range, in a bin that can be halved no more
MAX_OUTER_BIAS = 0.1  # an outermost bin takes its neighbour's curvature, which can overstate it
NOT_ZERO = "plot the share that is not zero, with y != 0 as the outcome"


def diagnose(estimate: Estimate, confidence: Confidence, notes: list[str]) -> list[str]:
    """Return all that the user is told of a curve, given the `notes` on what was left out."""
    setup, summary = estimate.setup, estimate.group.summary
    if summary.low[-1] == summary.high[-1] and summary.n > 1:  # all else would follow from this
        y = repr(setup.names.label("y"))
        return [f"{y} is constant over the usable rows, so the curve is flat."]
    notes = [*_small_levels(setup), *_counts_as_weights(setup), *notes]
    notes += _stray_values(setup, estimate.partition)
    if fits := confidence.band_fits:
        notes += _separation(fits) + _thin_quantile_bins(fits, fits.partition.discrete)
        notes += check_reliability(fits) + _missed_features(confidence) + _wide_band(estimate)
    if confidence.intervals and not setup.options.about_the_dots:
        fits = confidence.dot_fits
        notes += _separation(fits) + _thin_quantile_bins(fits, True)
        notes += check_reliability(fits) if fits is not confidence.band_fits else []
    return list(dict.fromkeys(notes))


def check_arguments(study: Study, options: Options) -> list[str]:
    """Return notes on arguments that probably do not do what the user meant."""
    return _idle_cutoffs(study, options) + _counts_as_edges(study, options)


def check_predictions(estimates: list[Estimate]) -> list[str]:
    """Warn if a family's prediction at the controls' means lies far from the mean of y."""
    first = estimates[0]
    options, link = first.options, first.link
    if link is None or not first.group.sample.is_adjusted or options.at != "mean" or options.deriv:
        return []
    weights = np.hstack([estimate.weights for estimate in estimates])
    predictions = np.hstack([link.inverse(e.y.clip(max=600)) for e in estimates])
    pooled = reduce(add, (estimate.group.summary for estimate in estimates))
    data = pooled.mean[-1]
    if "exposure" in first.study.names.single:  # a rate is all the events over all the exposure
        weights, events = np.vstack(list(map(_exposure_and_events, estimates))).T
        data = events.sum() / weights.sum()
    dots = np.average(predictions, weights=weights)
    # Shares are compared in odds.
    ours, theirs = dots * (1 - data / link.greatest_y), data * (1 - dots / link.greatest_y)
    if pooled.low[-1] == pooled.high[-1] or abs(ours - theirs) <= MAX_GAP_TO_DATA * theirs:
        return []
    return [
        f"The dots average {dots:.3g}, but {first.study.names.label('y')!r} averages {data:.3g}: "
        'they are predictions at the means of the controls and fixed effects. at="average" '
        "averages the predictions over the rows instead."
    ]


def _exposure_and_events(estimate: Estimate) -> Array:
    """Return the weighted totals of both in each dot's bin."""

    def sums(block: Block) -> Array:
        block = by_exposure(block)
        columns = np.array([block.weights, block.weigh(block.z[-1])])
        return totals(columns, estimate.partition.bounds(block.x))

    summary = estimate.group.summary
    return estimate.group.sample.rows.reduce(sums)[estimate.bins] * summary.weight / summary.n


def check_reliability(fits: Splines) -> list[str]:
    """Return notes on what no finite-sample correction can make up for."""
    setup, partition, (inference, size) = fits.setup, fits.partition, fits.uncertainty
    names, link, fit, notes = setup.names, setup.model.link, fits.for_inference().fit, []
    varying = varying_levels(fit.sample, partition)
    if varying and varying.count < MIN_VARYING_LEVELS:
        notes.append(
            f"{names.label('x')!r} varies within only {varying.count:,} of the {varying.levels:,} "
            f"levels of {names.effects[varying.effect]!r}. The curve's shape is estimated from "
            "those few, so the confidence limits are unreliable."
        )
    # The variance of a 0/1 outcome is known from its mean, however few the events.
    is_share = fit.sample.binary or (link and link.greatest_y == 1)
    if setup.options.small_sample and not is_share and size.in_few_rows:
        notes.append(few_rows_note(setup, "confidence limits"))
    if setup.model.linear:
        notes += _bins_without_events(fits)
    if (corrections := corrections_of(inference)) is None:
        return notes
    if fit.sample.binary and not corrections.binary:
        notes.append(
            f"{names.label('y')!r} is 0 or 1, but at these values of the controls the linear "
            "model puts the curve and its confidence limits outside that range."
        )
    dominated = corrections.influence.clusters < MIN_EFFECTIVE_CLUSTERS
    dominated &= (partition.counts >= MIN_ROWS_TO_DOMINATE) & ~within_few_clusters(fit)
    if count := int(np.count_nonzero(dominated)):
        notes.append(
            f"In {plural(count, 'bin')}, one cluster has most of the weight, so the confidence "
            "limits may be too narrow. Use fewer `bins`, or weights that even the clusters out."
        )
    return notes


def few_rows_note(setup: Setup, what: str) -> str:
    """Explain `EffectiveSize.in_few_rows`. `what` is unreliable: the limits or the tests."""
    y, link = repr(setup.names.label("y")), setup.model.link
    if setup.model.tau is not None:
        cause, cure = f"few lie beyond this quantile of {y}", "a less extreme quantile"
    elif setup.group.summary.zero_one:
        cause, cure = f"{y} is 0 or 1, and one of those is rare", "more rows"
    elif (zeros := _share_of_zeros(setup)) > MIN_SHARE_OF_ZEROS:
        cause = f"{y} is 0 in {zeros:.0%} of rows, and a few large values outweigh the rest"
        cure = f"more rows, or {NOT_ZERO}, or cap the largest with .clip(upper=...)"
    elif link and link.greatest_y > 1:
        cause = f"a few large values of {y} outweigh the rest"
        cure = "an `exposure`, or a mean of log y (`logy=True`) if there are no zeros"
    else:
        cause = f"{y} is rare or its tail is too heavy"
        cure = "more rows, or for a heavy tail `logy=True` or `quantile=0.5`"
    if "weights" in setup.names.single:
        cause += ", or the weights are very uneven"
    return f"A few rows determine the curve: {cause}. So the {what} are unreliable; use {cure}."


def _where(setup: Setup, partition: Partition, bins: Array) -> str:
    """Return the range of x from the first of these bins to the last, in words."""
    ends = np.array([partition.left[bins[0]], partition.right[bins[-1]]])
    return place(setup.names.label("x"), setup.study.axis, ends)


def _small_levels(setup: Setup) -> list[str]:
    sample = setup.joint.regression.pooled if setup.joint else setup.sample
    return [
        f"{too_small_levels(name, rows, setup.model)} to be consistent: the curve is biased, and "
        "its confidence limits are too narrow."
        for name, rows in rows_per_level(sample, setup.names)
        if setup.model.needs_large_levels and rows < SAFE_ROWS_PER_LEVEL
    ]


def _counts_as_weights(setup: Setup) -> list[str]:
    """Notice a table of counts: whole weights, and about one row for each set of tied values."""
    sample, summary = setup.sample, setup.group.summary
    small = MIN_CELLS <= summary.n <= MAX_CELLS and sample.x.tied_values is not None
    counts = summary.whole_weights and summary.weight > 2 * summary.n
    if not (setup.options.ci and small and counts):
        return []
    rows = np.hstack(sample.rows.reduce(_all_columns))
    distinct = [len(np.unique(column)) for column in rows]
    each_once = np.unique(rows, axis=1).shape[1] == summary.n
    a_table = 2 * max(distinct) <= summary.n and np.prod(distinct, dtype=float) <= 2 * summary.n
    if not (each_once and a_table):
        return []
    name = setup.names.single["weights"]
    repeat = (
        "np.repeat(column, weights)" if name is None else f"df.loc[df.index.repeat(df[{name!r}])]"
    )
    return [
        "`weights` look like counts of rows, as from GROUP BY, but each row counts as one "
        "observation, so the confidence limits are far too wide. Repeat the rows with "
        f"{repeat}, and leave `weights` out."
    ]


def _all_columns(block: Block) -> list[Array]:
    return [np.vstack([block.x, block.z, block.effects])]


def _stray_values(setup: Setup, partition: Partition) -> list[str]:
    if not len(strays := _far_values(setup.sample.x, partition)):
        return []
    shown = ", ".join(map(show, setup.study.axis.decode(strays)))
    advice = "If they are codes or errors, set them to missing."
    if setup.names.effects and len(strays) == 1:
        advice += (
            " But if that marks the never-treated units of an event study, give them the "
            "reference period, such as -1."
        )
    return [
        f"{setup.names.label('x')!r} has values far from all the rest ({shown}), which distort "
        f"the bins and the outermost dot. {advice}"
    ]


def _far_values(x: XSummary, partition: Partition) -> Array:
    """The outermost values of x that lie far beyond all the rest, yet share a bin with them."""
    ends = x.extremes  # up to five of the least values, and five of the greatest
    gaps = np.diff(ends)
    if len(ends) == 10:
        gaps[4] = 0  # no gap: all the other values lie there
    if len(gaps) < 2:
        return ends[:0]
    j = gaps.argmax()
    below, above = ends[: j + 1], ends[j + 1 :]
    strays, rest = (above, below) if x.mean < ends[j] + gaps[j] / 2 else (below, above)
    share_a_bin = np.ptp(partition.locate(ends[j : j + 2])) == 0
    return strays if share_a_bin and gaps[j] > STRAY_GAP_RATIO * np.ptp(rest) > 0 else ends[:0]


def _separation(fits: Splines) -> list[str]:
    """Without the finite-sample corrections, the fit would pass for maximum likelihood."""
    pseudo = fits.for_inference().pseudo
    if pseudo is None or fits.setup.options.small_sample:
        return []
    bins = np.flatnonzero(pseudo.per_row)
    return [
        f"In {plural(len(bins), 'bin')}{_where(fits.setup, fits.partition, bins)}, y is separated: "
        "the likelihood has no maximum, or only an extreme one. For the confidence limits, half "
        "an event was added in each of those bins."
    ]


def _thin_quantile_bins(fits: Splines, bin_by_bin: bool) -> list[str]:
    tau, counts = fits.setup.model.tau, fits.partition.counts[fits.bins]
    if not (tau and bin_by_bin and fits.setup.options.small_sample):
        return []
    if not (thin := int(sum(counts * min(tau, 1 - tau) < 1 - 1e-9))):
        return []
    return [
        f"The confidence limits are unreliable in {plural(thin, 'bin')} with too few rows for one "
        "to lie beyond this quantile. Use fewer `bins`, or `min_count`."
    ]


def _missed_features(confidence: Confidence) -> list[str]:
    """Warn of a jump that is not in `cutoffs`, or of a curve that the band cannot follow."""
    band, fits, setup = confidence.band, confidence.band_fits, confidence.dot_fits.setup
    if not (isinstance(band, SmoothBand) and fits):
        return []
    if (step := abrupt_step(band, fits.for_inference().fit)) is not None:
        where = place(setup.names.label("x"), setup.study.axis, step)
        if log_axis := _log_axis_advice(setup, step[-1]):
            return [
                f"The curve is too steep for the band{where}, so it is unreliable there.{log_axis}"
            ]
        return [
            f"The curve seems to jump{where}, and the band is too narrow for a jump. If it does, "
            "give that value of x in `cutoffs`."
        ]
    if len(confidence.contradicting):
        partition, bins = confidence.dot_fits.partition, confidence.contradicting
        cutoff = " If the curve jumps, give that value of x in `cutoffs`."
        advice = _log_axis_advice(setup, partition.right[bins[-1]]) or cutoff
        return [
            f"The dots contradict the band{_where(setup, partition, bins)}: the curve changes "
            f"faster there than the band can follow, so the band is unreliable.{advice}"
        ]
    inner = np.setdiff1d(band.bins_with_bias(MAX_BIAS), [0, len(band.partition) - 1])
    biased = np.union1d(inner, band.bins_with_bias(MAX_OUTER_BIAS))
    if setup.options.degree or not len(biased):
        return []
    return [
        f"The curve turns too sharply{_where(setup, band.partition, biased)} for the few "
        "observations there, so the band is unreliable in that range."
        + _log_axis_advice(setup, band.partition.right[biased[0]])
    ]


def _log_axis_advice(setup: Setup, where: float) -> str:
    """Near the low end of a positive, long-tailed x, a curve that is smooth in logs is steep."""
    x = setup.sample.x
    long_tail = setup.study.axis.kind == "number" and 0 < MIN_RATIO_FOR_LOGS * x.low < x.high
    near_the_low_end = max(where, x.mean / 2) < x.high / 8
    return " Fit with logx=True." if long_tail and near_the_low_end else ""


def _wide_band(estimate: Estimate) -> list[str]:
    """Warn if the finite-sample corrections, more than the standard errors, decide the width."""
    band, critical, sample = estimate.band, estimate.critical_value, estimate.setup.sample
    # Wilson's limits are the usual ones for a share, however wide they are.
    wilson = sample.binary is not None and not estimate.link and not sample.cluster_counts
    if not (band and critical and estimate.options.small_sample) or wilson:
        return []
    points = band.grid(1, drawn_only=True)
    _, se, lower, upper = band.limits(points, critical)
    # Without events there is no standard error to compare with.
    known = (se > 0) & (estimate.bounds[estimate.partition.locate(points.x)] == 0)
    if not known.any():
        return []
    rows = band.partition.counts[points.bins[known]]
    width, plain = (quantiles(v[known], rows, 0.5) for v in (upper - lower, 2 * critical * se))
    if width <= MAX_WIDENING * plain or width < ROUNDING_WIDTH:
        return []
    few = "events" if estimate.link and estimate.group.summary.zeros else "observations"
    cause = f"few {few} determine the fit in each bin"
    if sample.cluster_counts and sample.units < FEW_CLUSTERS:
        cause = f"there are only {sample.units} clusters"
    return [
        f"The band is {width / plain:.1f} times as wide as its standard errors alone would make "
        f"it, because {cause}."
    ]


def _share_of_zeros(setup: Setup) -> float:
    summary = setup.group.summary
    return 0.0 if setup.options.logy or summary.zero_one else summary.zeros / summary.n


def _bins_without_events(fits: Splines) -> list[str]:
    """Warn of bins whose variance lies in events that neither they nor their neighbours have."""
    setup, partition, summary = fits.setup, fits.partition, fits.setup.group.summary
    low, high, y = summary.low[-1], summary.high[-1], repr(setup.names.label("y"))
    residuals = -1 < low < 0 < high < 1 and max(-low, high) > 0.5 and not setup.options.logy
    corrections = corrections_of(fits.uncertainty.inference)
    if corrections is None or not (residuals or _share_of_zeros(setup) > 0.75):
        return []
    sums, influence = corrections.influence.sums, corrections.influence
    # The squares in a bin count its events, in units of the residuals that make up the variance.
    typical = sums.e6.sum() ** (1 / 4) / sums.e2.sum() ** (1 / 4)
    events = sums.e2 / typical**2 if typical > 0 else sums.e2
    nearby = (events[influence.near] * influence.inside) @ TRIANGLE
    quiet = np.flatnonzero((nearby < MIN_EVENTS_NEARBY) & (partition.counts > 0))
    if not len(quiet) or fits.uncertainty.size.heaviness < MIN_HEAVINESS:
        return []
    where = _where(setup, partition, quiet)
    if residuals:
        return [
            f"If {y} is the residual of a 0/1 outcome, some bins{where} have almost no events, "
            "and their confidence limits are too narrow. Plot the 0/1 outcome itself against the "
            'predicted probability, and use .test("equal", against=lambda p: p).'
        ]
    return [
        f"{y} is 0 in almost every row of some bins{where}, so their confidence limits are too "
        f"narrow. Use more rows, or {NOT_ZERO}."
    ]


def _idle_cutoffs(study: Study, options: Options) -> list[str]:
    low = min(group.sample.x.low for group in study.groups)
    high = max(group.sample.x.high for group in study.groups)
    cutoffs = encode_cutoffs(study.axis, options)
    idle = cutoffs[(cutoffs <= low) | (cutoffs > high)]
    shown = ", ".join(map(str, study.axis.decode(idle)))
    return [f"Ignored `cutoffs` {shown}: no rows on one side."] if len(idle) else []


def _counts_as_edges(study: Study, options: Options) -> list[str]:
    """Other tools take a number of bins for each side of a cutoff, or for each group."""
    edges = options.edges or ()
    outside = sum(n for (cause, _), n in study.reasons.items() if cause.why == OUTSIDE_EDGES)
    like_counts = all(isinstance(edge, Integral) and int(edge) > 0 for edge in edges)
    if not (outside and like_counts and len(edges) in (2, len(options.cutoffs) + 1)):
        return []
    return [
        f"`bins` was read as edges, which drops {plural(outside, 'row')} outside them. For numbers "
        f"of bins, give their total, bins={sum(edges)}. The sides of any cutoffs share it in "
        "proportion to their rows."
    ]
