"""What a caption needs to know of an estimate, gathered while the estimate is at hand."""

from __future__ import annotations

from .._fitting.bins import Reason
from .._fitting.estimate import Estimate
from .._messages import in_words, plural, show
from .._options.keywords import Options
from .._record import Facts
from ..estimation.finite_sample.joined_band import JoinedBand
from ..estimation.inference import Band
from ..estimation.partition import Partition

REASONS: dict[Reason, str] = {
    "dpi": "chosen to minimize the IMSE (direct plug-in)",
    "rot": "chosen to minimize the IMSE (rule of thumb)",
    "given": "a fixed number",
    "shared": "with the same edges for every group",
    "rows": "as there are too few rows to choose",
    "clusters": "pooled so that each spans several clusters",
    "movers": "as few levels of a fixed effect move between them",
    "identified": "the nearest number to the automatic one that identifies the curve",
    "gap": "chosen to suit the difference",
    "bends": "as many as for the curve itself, since fewer would miss how it bends",
}


def facts_of(estimate: Estimate) -> Facts:
    sample, names, at = estimate.group.sample, estimate.study.names, estimate.options.at
    words = {
        "Bins": _bins(estimate),
        "Fewest clusters in a bin": f"{fewest:,}" if (fewest := estimate.fewest_clusters) else "",
        "Jump's bandwidths": _windows(estimate),
        "Controls": _controls(estimate),
        "Confidence": _uncertainty(estimate),
        "Overlay": _overlay(estimate),
    }
    given = {str(name): level for name, level in at.items()} if isinstance(at, dict) else {}
    held = ["pooled" if f in estimate.setup.at.shares else "own" for f in range(len(names.effects))]
    adjusted = {"controls": len(sample.controls), "effects": sample.absorber}
    return Facts(
        words={heading: text for heading, text in words.items() if text},
        discrete=estimate.partition.discrete,
        adjusted_for=in_words(kind for kind, used in adjusted.items() if used),
        effects_held=[
            f"at {show(given[name])}" if name in given else how
            for name, how in zip(names.effects, held)
        ],
        slope_kept=float(estimate.dots.slope_kept),
        distorted=estimate.dots.distorted,
        net=estimate.dots.net,
        clusters=list(sample.cluster_counts[: len(names.clusters)]),
        straight=estimate.options.overlay in (None, 1),
    )


def _bins(estimate: Estimate) -> str:
    options, partition = estimate.options, estimate.partition
    count = plural(len(partition), "bin")
    values = estimate.group.sample.x.values
    if partition.discrete and values is not None:
        rare = ", with rare values pooled" * (len(partition) < len(values))
        return f"{count}, one for each value of {estimate.study.names.label('x')}{rare}"
    if options.edges:
        return f"{count} with given edges"
    kind = {"quantile": "quantile", "uniform": "equal-width", "weighted": "equal-weight"}
    count = plural(len(partition), f"{kind[options.binning]} bin")
    return f"{count}, {REASONS[estimate.reason]}"


def _controls(estimate: Estimate) -> str:
    names, options = estimate.study.names, estimate.options
    if options.adjust == "residualize":
        used = [*names.controls, *(f"{effect} fixed effects" for effect in names.effects)]
        return f"x and y residualized on {in_words(used)}, means added back" if used else ""
    used = [names.controls[i] for i in estimate.group.sample.controls]
    if not used:
        return ""
    if options.at == "average":
        return f"{in_words(used)}, fitted jointly with the bins"
    means = "their means" if len(used) > 1 else "its mean"
    if isinstance(options.at, dict):
        given = [f"{name} = {show(value)}" for name, value in options.at.items() if name in used]
        others = ["the means of the others"] * bool(set(used) - set(options.at))
        point = in_words(given + others) if given else means
    else:
        point = {"mean": means, "median": means.replace("mean", "median"), "zero": "zero"}[
            options.at
        ]
    return f"{in_words(used)}, fitted jointly with the bins and held at {point}"


def _uncertainty(estimate: Estimate) -> str:
    if estimate.inference is None:
        return ""
    behind = estimate.band.inference if estimate.band else estimate.inference
    partition = behind.curve.basis.partition
    return confidence_words(estimate.options, estimate.band, bool(estimate.intervals), partition)


def confidence_words(options: Options, band: Band | None, intervals: bool, bins: Partition) -> str:
    kinds = {
        "simultaneous intervals" if bins.discrete else "uniform band": band,
        "pointwise intervals": intervals,
    }
    if not any(kinds.values()):
        return ""
    parts = [f"{100 * options.level:.6g}% {in_words(kind for kind in kinds if kinds[kind])}"]
    if not bins.discrete:
        parts.append("robust bias-corrected" if options.bias_correct else "without bias correction")
    ours = {
        "smoothing": isinstance(band, JoinedBand),
        "finite-sample calibration": options.small_sample,
    }
    if any(ours.values()):
        parts.append(f"with snsbins's own {in_words(part for part in ours if ours[part])}")
    return ", ".join(parts)


def _overlay(estimate: Estimate) -> str:
    form = estimate.options.overlay
    if form is None:
        return ""
    options = estimate.options
    kind = options.family or ("quantile-regression" if options.quantile else "least-squares")
    if callable(form):
        name = getattr(form, "__name__", "<lambda>").replace("<lambda>", "a given function")
        return f"{kind} fit on {name} of {estimate.study.names.label('x')}"
    return f"{kind} line" if form == 1 else f"{kind} polynomial of degree {form}"


def _windows(estimate: Estimate) -> str:
    kind, found = estimate.study.axis.kind, []
    unit = {"log": " in logs", "date": " days", "duration": " days"}.get(kind, "")
    for jump in estimate.jumps:
        if jump.bandwidths and jump.rows is not None:
            (h, b), ((left, right), wider) = jump.bandwidths, jump.rows
            fit = ("constant", "linear", "quadratic", "polynomial")[min(jump.degree, 3)]
            found.append(
                f"a local {fit} fit within {h:.3g}{unit} ({left:,} rows to the left, {right:,} to "
                f"the right), corrected for bias within {b:.3g}{unit} ({wider.sum():,} rows)"
            )
    return "; ".join(found)
