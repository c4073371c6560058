"""The band and the pointwise intervals, and what must be said of them."""

from __future__ import annotations

import numpy as np

from .._engine.progress import stage
from .._extensions.finite_sample.approximations import calibration_of
from .._extensions.finite_sample.calibration import TRIANGLE
from .._extensions.finite_sample.effective_size import movers, within_few_clusters
from .._extensions.finite_sample.joined_band import JoinedBand, abrupt_step
from .._extensions.models.families import at_bounds
from .._extensions.models.sparsity import quantiles
from .._messages import plural
from .._reading.axis import place
from .._typing import Array
from ..estimation.inference import Band, Inference
from ..estimation.sample import EstimationError
from .band_bins import band_fits, band_on
from .bins import ChosenBins
from .contradictions import refined_band_fits
from .setup import Setup
from .splines import Splines, too_few

# Below these the designs of benchmarks/applied.py fall short, so the call warns.
MIN_MOVERS = 30
MIN_EFFECTIVE_CLUSTERS = 1.7  # in a bin: with fewer, one of them all but decides it
MIN_ROWS_TO_DOMINATE = 40  # in a bin; a thinner one borrows most of its variance
# Tuned on the designs with few events of benchmarks/band_coverage.py.
MIN_EVENTS_NEARBY, MIN_HEAVINESS = 0.03, 1.5
MAX_WIDENING, FEW_CLUSTERS = (
    1.6,
    50,
)  # of the band, by the corrections; below which clusters cause it
ROUNDING_WIDTH = 1e-4  # of a band for standardized y, below which it is too thin to see
MIN_SHARE_OF_ZEROS = 0.05  # from which advice must not lose them
NOT_ZERO = "plot the share that is not zero, with y != 0 as the outcome"


def fit_limits(chosen: ChosenBins, dots: Array) -> tuple[Band | None, Inference | None, list[str]]:
    """Return the band and the intervals, where they are asked for. `dots` holds the dots' y."""
    options = chosen.fits.setup.options
    if options.ci is None or options.adjust != "joint":
        return None, None, []
    stage("computing the variance")
    try:
        return _limits(chosen, dots)
    except EstimationError as error:  # the dots stand without them
        return None, None, [f"Left out the confidence limits. {error}"]


def _limits(chosen: ChosenBins, dots: Array) -> tuple[Band | None, Inference | None, list[str]]:
    fits, setup, ci = chosen.fits, chosen.fits.setup, chosen.fits.setup.options.ci
    if ci == "pointwise":
        return None, *inference_on(fits, "intervals")

    own, contradicting = refined_band_fits(band_fits(fits, chosen.reason), fits, dots)
    shared = ci == "both" and own is fits
    inference, notes = inference_on(own, "band and intervals" if shared else "band")
    band = band_on(own, fits.x) if inference else None
    step = abrupt_step(band, own.for_inference().fit) if isinstance(band, JoinedBand) else None
    if step is not None:
        notes.append(
            f"The curve seems to jump{place(setup.names.label('x'), setup.study.axis, step)}, and "
            "the band is too narrow for a jump. If it does, give its place in `cutoffs`."
        )
    elif len(contradicting):
        ends = [fits.partition.left[contradicting[0]], fits.partition.right[contradicting[-1]]]
        notes.append(
            f"The dots contradict the band"
            f"{place(setup.names.label('x'), setup.study.axis, np.array(ends))}: the curve changes "
            "faster there than the band can follow, so the band is unreliable. If the curve jumps, "
            "give its place in `cutoffs`."
        )
    if ci != "both" or shared:
        return band, inference if shared else None, notes
    intervals, more = inference_on(fits, "intervals")
    return band, intervals, notes + more


def inference_on(fits: Splines, what: str) -> tuple[Inference | None, list[str]]:
    """`what` it is for, in the words of a warning: the band, the intervals or both."""
    model = fits.for_inference()
    if reason := too_few(model.fit):
        return None, [f"Left out the {what}: {reason}."]
    known, spanned = fits.estimable(model), ~within_few_clusters(model.fit)[fits.bins]
    notes = []
    for kept, lost, why in (
        (known, fits.expected & ~known, "the data do not determine the fit behind it in {} bins"),
        (spanned, ~spanned, "too few clusters (under 3) have rows in {} bins"),
    ):
        if lost.any():
            part, which = ("part of ", "some") if kept.any() else ("", "these")
            notes.append(f"Left out {part}the {what}: {why.format(which)}. Use fewer `bins`.")
    if not (known & spanned).any():
        return None, notes
    if model.pseudo and not fits.setup.options.small_sample:  # or it would pass for the paper's
        separated, bins = np.flatnonzero(model.pseudo.per_row), fits.partition
        ends = np.array([bins.left[separated[0]], bins.right[separated[-1]]])
        where = place(fits.setup.names.label("x"), fits.setup.study.axis, ends)
        notes.append(
            f"In {plural(len(separated), 'bin')}{where}, y is separated: the likelihood has no "
            f"maximum, or only an extreme one. For the {what}, half an event was added in each "
            "of those bins."
        )
    tau, counts = fits.setup.options.quantile, fits.partition.counts[fits.bins]
    bin_by_bin = fits.setup.options.small_sample and (what != "band" or fits.partition.discrete)
    if tau and bin_by_bin and (thin := int(sum(counts * min(tau, 1 - tau) < 1 - 1e-9))):
        notes.append(
            f"The limits are rough in {plural(thin, 'bin')} with too few rows for one to lie "
            "beyond this quantile. Use fewer `bins`, or `min_count`."
        )
    return fits.uncertainty.inference, notes + doubts(fits)


def doubts(fits: Splines) -> list[str]:
    """Notes on what no calibration can make up for."""
    setup, partition, (inference, size) = fits.setup, fits.partition, fits.uncertainty
    names, options, fit, notes = setup.names, setup.options, fits.for_inference().fit, []
    few = movers(fit.sample, partition)
    if few and few.count < MIN_MOVERS:
        notes.append(
            f"{names.label('x')!r} varies within only {few.count:,} of the {few.levels:,} levels "
            f"of {names.effects[few.effect]!r}. The curve's shape rests on those few movers, and "
            "its limits are rough."
        )
    # The variance of a 0/1 outcome is known from its mean, however few the events.
    is_share = fit.sample.binary or options.family in ("logit", "probit")
    if options.small_sample and not is_share and size.in_few_rows:
        notes.append(few_rows_note(setup, "limits"))
    if not options.family and options.quantile is None:
        notes += _eventless_stretch(fits)
    if (calibration := calibration_of(inference)) is None:
        return notes
    if fit.sample.binary and not calibration.binary:
        notes.append(
            f"{names.label('y')!r} is 0 or 1, but the linear controls, where they are held, "
            "carry the curve and its limits outside that range."
        )
    dominated = calibration.influence.clusters < MIN_EFFECTIVE_CLUSTERS
    dominated &= (partition.counts >= MIN_ROWS_TO_DOMINATE) & ~within_few_clusters(fit)
    if count := int(np.count_nonzero(dominated)):
        notes.append(
            f"Too few clusters carry {plural(count, 'bin')}: one holds most of the weight there, "
            "so the limits may be too narrow. Use fewer `bins`, or weights that even the clusters "
            "out."
        )
    return notes


def wide_band_note(fits: Splines, band: Band, critical: float) -> list[str]:
    """Warn if the finite-sample corrections, more than the standard errors, decide the width."""
    setup, link = fits.setup, band.inference.curve.link
    sample, options, points = setup.sample, setup.options, band.grid(1, promised_only=True)
    is_share = sample.binary is not None and not options.family
    if is_share and not sample.cluster_counts:  # Wilson's limits are the usual ones for a share
        return []
    _, se, lower, upper = band.limits(points, critical)
    known = se > 0
    if link:  # without events there is no standard error to compare with
        known &= at_bounds(fits.sums, link)[fits.partition.locate(points.x)] == 0
    if not known.any():
        return []
    rows = band.partition.counts[points.bins[known]]
    width, plain = (quantiles(v[known], rows, 0.5) for v in (upper - lower, 2 * critical * se))
    if width <= MAX_WIDENING * plain or width < ROUNDING_WIDTH:
        return []
    cause = "few events" if options.family and setup.group.summary.zeros else "few observations"
    cause = f"{cause} determine the fit in each bin"
    if sample.cluster_counts and sample.units < FEW_CLUSTERS:
        cause = f"there are only {sample.units} clusters"
    return [
        f"The band is {width / plain:.1f} times as wide as its standard errors alone would make "
        f"it, because {cause}."
    ]


def _share_of_zeros(setup: Setup) -> float:
    summary = setup.group.summary
    return 0.0 if setup.options.logy or summary.zero_one else summary.zeros / summary.n


def _eventless_stretch(fits: Splines) -> list[str]:
    """Warn of bins whose variance lies in events that none of them, nor any near them, has seen."""
    setup, partition, summary = fits.setup, fits.partition, fits.setup.group.summary
    low, high, y = summary.low[-1], summary.high[-1], repr(setup.names.label("y"))
    residuals = -1 < low < 0 < high < 1 and max(-low, high) > 0.5 and not setup.options.logy
    calibration = calibration_of(fits.uncertainty.inference)
    if calibration is None or not (residuals or _share_of_zeros(setup) > 0.75):
        return []
    sums, influence = calibration.influence.sums, calibration.influence
    # The squares in a bin count its events, in units of the residuals that carry the variance.
    typical = sums.e6.sum() ** (1 / 4) / sums.e2.sum() ** (1 / 4)
    events = sums.e2 / typical**2 if typical > 0 else sums.e2
    nearby = (events[influence.near] * influence.inside) @ TRIANGLE
    quiet = np.flatnonzero((nearby < MIN_EVENTS_NEARBY) & (partition.counts > 0))
    if not len(quiet) or fits.uncertainty.size.heaviness < MIN_HEAVINESS:
        return []
    ends = np.array([partition.left[quiet[0]], partition.right[quiet[-1]]])
    where = place(setup.names.label("x"), setup.study.axis, ends)
    if residuals:
        return [
            f"If {y} holds the residuals of a 0/1 outcome, some bins{where} saw next to no event, "
            "and their limits are too narrow. Plot the 0/1 outcome itself against the predicted "
            'chance, and use .test("equal", against=lambda p: p).'
        ]
    return [
        f"{y} is 0 in next to every row of some bins{where}, so their limits are too narrow. Use "
        f"more rows, or {NOT_ZERO}."
    ]


def few_rows_note(setup: Setup, what: str) -> str:
    """For `EffectiveSize.in_few_rows`. `what` is rough: the limits or the tests."""
    names, options = setup.names, setup.options
    y = repr(names.label("y"))
    if options.quantile is not None:
        cause, cure = f"few lie beyond this quantile of {y}", "a less extreme quantile"
    elif setup.group.summary.zero_one:
        cause, cure = f"{y} is 0 or 1, and one of those is rare", "more rows"
    elif (zeros := _share_of_zeros(setup)) > MIN_SHARE_OF_ZEROS:
        cause = f"{y} is 0 in {zeros:.0%} of rows, and a few large values outweigh the rest"
        cure = f"more rows, or {NOT_ZERO}, or cap the largest with .clip(upper=...)"
    elif options.family == "poisson":
        cause = f"a few large values of {y} outweigh the rest"
        cure = "an `exposure`, or a mean of log y (`logy=True`) if there are no zeros"
    else:
        cause = f"{y} is rare or its tail is too heavy"
        cure = "more rows, or for a heavy tail `logy=True` or `quantile=0.5`"
    if "weights" in names.single:
        cause += ", or the weights are very uneven"
    return f"Few rows carry the curve: {cause}. So the {what} are rough; use {cure}."
