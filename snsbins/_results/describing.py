"""Estimates in words: the text and HTML summaries, and the figure note."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from html import escape

import numpy as np
import pandas as pd

from .._fitting.bins import Reason
from .._fitting.estimate import Estimate, effects_apart
from .._messages import as_stored, plural, show
from .._options.keywords import Options
from ..estimation.finite_sample.joined_band import JoinedBand
from .coefficients import jumps_in_words
from .tables import dropped

REASONS: dict[Reason, str] = {
    "dpi": "chosen to minimize the IMSE (direct plug-in)",
    "rot": "chosen to minimize the IMSE (rule of thumb)",
    "given": "a fixed number",
    "shared": "with the same edges for every group",
    "rows": "as there are too few rows to choose",
    "clusters": "pooled so that each spans several clusters",
    "movers": "as few levels of a fixed effect move between them",
    "identified": "the nearest number to the automatic one that identifies the curve",
    "bends": "as many as for the curve itself, since fewer would miss how it bends",
}


def _words(items: Iterable[object]) -> str:
    shown = list(map(str, items))
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def statistic(estimate: Estimate, index: bool = False) -> str:
    """What a dot is, or with `index`, what is fitted."""
    if estimate.link and index:
        return estimate.link.words
    if "exposure" in estimate.study.names.single:
        return "rate"
    q = estimate.options.quantile
    if q is None and estimate.study.names.y_level is not None:
        return "share"
    if q is None and estimate.options.logy and not index:
        return "geometric mean"
    return "mean" if q is None else "median" if q == 0.5 else f"{q:g} quantile"


def spread_words(spread: str | float) -> str:
    return "mean \N{PLUS-MINUS SIGN} 1 SD" if spread == "sd" else f"middle {spread:g}% of rows"


def title(estimates: list[Estimate]) -> str:
    names, options = estimates[0].study.names, estimates[0].options
    y, x = names.label("y"), names.label("x")
    several = estimates[0].study.outcomes
    if several:
        y = _words(estimate.study.names.label("y") for estimate in estimates)
    y = f"log({y})" if options.logy else y
    if options.deriv:
        y = f"the derivative of {y}" if options.deriv == 1 else f"derivative {options.deriv} of {y}"
    by = f", by {names.label('hue')}" if len(estimates) > 1 and not several else ""
    return f"Binscatter of {y} on {f'log({x})' if options.logx else x}{by}"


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


def _fit(estimate: Estimate) -> str:
    degree, smooth = estimate.options.degree, estimate.options.smooth
    return f"piecewise polynomial of degree {degree}, smoothness {smooth}" if degree else ""


def _controls(estimate: Estimate) -> str:
    names, options = estimate.study.names, estimate.options
    if options.adjust == "residualize":
        used = [*names.controls, *(f"{effect} fixed effects" for effect in names.effects)]
        return f"x and y residualized on {_words(used)}, means added back" if used else ""
    used = [names.controls[i] for i in estimate.group.sample.controls]
    if not used:
        return ""
    if options.at == "average":
        return f"{_words(used)}, fitted jointly with the bins"
    means = "their means" if len(used) > 1 else "its mean"
    if isinstance(options.at, dict):
        given = [f"{name} = {show(value)}" for name, value in options.at.items() if name in used]
        others = ["the means of the others"] * bool(set(used) - set(options.at))
        point = _words(given + others) if given else means
    else:
        point = {"mean": means, "median": means.replace("mean", "median"), "zero": "zero"}[
            options.at
        ]
    return f"{_words(used)}, fitted jointly with the bins and held at {point}"


def _slope(estimates: list[Estimate]) -> str:
    """Say how much of a straight line the paper's dots would keep, and what was done about it."""
    distorted = [estimate for estimate in estimates if estimate.dots.distorted]
    net = [estimate for estimate in distorted if estimate.dots.net]
    shares = [e.dots.slope_kept for e in net or distorted if not np.isnan(e.dots.slope_kept)]
    ends = dict.fromkeys(f"{end(shares):.0%}" for end in (min, max) if shares)
    kept = f"keep {' to '.join(ends)} of a straight line's slope" if shares else ""
    cause = f"explain much of {estimates[0].study.names.label('x')}"
    sample = estimates[0].group.sample
    terms = _words(["controls"] * bool(len(sample.controls)) + ["effects"] * bool(sample.absorber))
    if not net:
        return kept and f"those of bin indicators, and {kept}, since the {terms} {cause}"
    which = "" if len(net) == len(estimates) else f"for {plural(len(net), 'curve')}, "
    return (
        f"{which}net of the {terms} as estimated with a linear spline, since those {cause} and a "
        f"regression on bin indicators would {kept or 'not identify the dots'}"
    )


def _prediction(estimates: list[Estimate]) -> str:
    """With controls, a family's dots are not means of y."""
    first = estimates[0]
    if not first.options.family or not first.group.sample.is_adjusted:
        return ""
    if first.options.at != "average":
        return "at one point of the controls and effects, which is not the average over the rows"
    groups = len(estimates) > 1 and not first.study.outcomes
    rows = (
        "the"
        if not groups
        else "each group's own"
        if effects_apart(estimates)
        else "all the groups'"
    )
    return f"averaged over {rows} rows, with their controls and effects"


def _effects(estimates: list[Estimate]) -> str:
    names, options = estimates[0].study.names, estimates[0].options
    given = {str(k): v for k, v in options.at.items()} if isinstance(options.at, dict) else {}
    apart, by_hold = effects_apart(estimates), defaultdict(list)
    for effect, name in enumerate(names.effects):
        held = ""
        if name in given:
            held = f", held at {show(given[name])}"
        elif effect not in apart:
            held = ", held at the pooled shares of the levels that the groups have in common"
        elif len(estimates) > 1 and not estimates[0].study.curves_share_rows:
            held = ", at each group's own levels, so that the gap between curves includes them"
        by_hold[held].append(name)
    return "; ".join(_words(effects) + held for held, effects in by_hold.items())


def _uncertainty(estimate: Estimate) -> str:
    options = estimate.options
    if estimate.inference is None:
        return ""
    kinds, notes = [], []
    partition = estimate.inference.curve.basis.partition
    if estimate.band:
        partition = estimate.band.partition
        kinds.append("simultaneous intervals" if partition.discrete else "uniform band")
    if estimate.intervals:
        kinds.append("pointwise intervals")
    if not partition.discrete:
        notes.append("robust bias-corrected" if options.bias_correct else "without bias correction")
    parts = [f"{100 * options.level:.6g}% {_words(kinds)}", *notes]
    own = ["smoothing"] * isinstance(estimate.band, JoinedBand)
    own += ["finite-sample calibration"] * options.small_sample
    return ", ".join([*parts, *[f"with snsbins's own {_words(own)}"] * bool(own)])


def _errors(estimates: list[Estimate]) -> str:
    estimates = [estimate for estimate in estimates if estimate.inference]
    if not estimates:
        return ""
    estimate, ways = estimates[0], []
    for i, name in enumerate(estimate.study.names.clusters):
        counts = [each.group.sample.cluster_counts[i] for each in estimates]
        fewest = f"{min(counts):,} to " * (min(counts) < max(counts))
        ways.append(f"{name} ({fewest}{plural(max(counts), 'cluster')}{' a curve' * bool(fewest)})")
    if ways:
        return f"clustered by {_words(ways)}"
    vce = estimate.options.vce
    return "homoskedastic" if vce == "const" else f"heteroskedasticity-robust ({vce})"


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


def _jumps(estimate: Estimate) -> str:
    return "; ".join(jumps_in_words(estimate))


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


def _rows(estimate: Estimate) -> str:
    lost = estimate.group.n_dropped
    causes = [
        f"{column} is {why} in {n:,}"
        for (column, why), n in dropped(estimate.study, estimate.group.key).head(3).items()
    ]
    return f"{estimate.group.sample.x.n:,}" + f" ({lost:,} dropped: {_words(causes)})" * bool(lost)


def facts(estimates: list[Estimate]) -> dict[str, str]:
    """What was done, by heading; where the curves differ, for each in turn."""
    names, options = estimates[0].study.names, estimates[0].options

    def each(describe: Callable[[Estimate], str]) -> str:
        texts = [describe(estimate) for estimate in estimates]
        if len(set(texts)) == 1 and not (describe is _rows and len(texts) > 1):
            return texts[0]
        words = [text.split(" ", 1) for text in texts]
        levels = [f"{names.label('hue')} = {as_stored(e.group.key[0])}" for e in estimates]
        if describe is _bins and len({tail for _, tail in words}) == 1:
            return f"{_words(f'{w[0]} ({level})' for w, level in zip(words, levels))} {words[0][1]}"
        alike = defaultdict(list)
        for text, level in zip(texts, levels):
            alike[text or "none"].append(level)
        return "; ".join(f"{text} for {_words(own)}" for text, own in alike.items())

    cutoffs = np.unique(
        np.hstack([e.partition.edges[1:-1][e.partition.at_cutoff] for e in estimates])
    )
    quantiles = dict.fromkeys(estimate.options.quantile for estimate in estimates)
    found = {
        "Bins": each(_bins),
        "Quantile": _words(f"{q:g}" for q in quantiles if q),
        "Model": f"{options.family} regression".replace("pois", "Pois") if options.family else "",
        "Exposure": names.label("exposure") if "exposure" in names.single else "",
        "Prediction": _prediction(estimates),
        "Fewest rows allowed in a bin": f"{options.min_count:,}" if options.min_count else "",
        "Fit": each(_fit),
        "Cutoffs": _words(map(show, estimates[0].study.axis.decode(cutoffs))),
        "Jump (s.e.)": each(_jumps),
        "Jump's bandwidths": each(_windows),
        "Controls": each(_controls),
        "Fixed effects": _effects(estimates) if options.adjust == "joint" else "",
        "Dots": _slope(estimates),
        "Weights": names.label("weights") if "weights" in names.single else "",
        "Confidence": each(_uncertainty),
        "Standard errors": _errors(estimates),
        "Spread": spread_words(options.spread) if options.spread else "",
        "Overlay": _overlay(estimates[0]),
        "Rows": _rows(estimates[0]) if estimates[0].study.by_quantile else each(_rows),
    }
    return {heading: text for heading, text in found.items() if text}


SENTENCES = {
    "Bins": "Dots are {kind} in {}.",
    "Quantile": "The quantiles shown are {}.",
    "Model": "They come from a {}.",
    "Exposure": "Rates are for each unit of {}.",
    "Prediction": "Each is the prediction {}.",
    "Fewest rows allowed in a bin": "No bin has fewer than {} rows.",
    "Fit": "The fit is a {}.",
    "Cutoffs": "The curve may jump at {}.",
    "Jump (s.e.)": "The jump, with its standard error, is {}.",
    "Jump's bandwidths": "It comes from {} (Calonico, Cattaneo and Titiunik, 2014).",
    "Controls": "The estimates control for {}.",
    "Fixed effects": "The estimates absorb fixed effects for {}.",
    "Dots": "The dots are {}.",
    "Weights": "Rows are weighted by {}.",
    "Confidence": "Uncertainty is shown by the {}.",
    "Standard errors": "Standard errors are {}.",
    "Spread": "Dotted lines mark the {} within each bin, which is no confidence interval.",
    "Overlay": "The dashed overlay is the {}, fitted to the rows and not to the dots.",
    "Rows": "N = {}.",
}


def caption(estimates: list[Estimate]) -> str:
    options, sentences = estimates[0].options, dict(SENTENCES)
    if options.adjust != "joint":
        sentences["Controls"] = "The plot shows {}."
    kind = "fitted values" if options.degree else statistic(estimates[0]) + "s"
    if len({statistic(estimate) for estimate in estimates}) > 1:
        kind = "means"  # of several y, of which some are shares
    if _prediction(estimates):
        kind = "predictions"
    if estimates[0].study.by_quantile and len(estimates) > 1:
        kind = "quantiles"
    elif options.quantile:
        sentences["Quantile"] = "They are for the {} quantile." * bool(options.degree)
    notes = [
        sentences[heading].format(text, kind=kind) for heading, text in facts(estimates).items()
    ]
    notes[1:1] = [_line(options, all(estimate.partition.discrete for estimate in estimates))]
    return " ".join(filter(None, [f"{title(estimates)}.", *notes, _credit(options)]))


def _line(options: Options, discrete: bool) -> str:
    if options.line == "connect":
        return "Straight lines connect the dots."
    if options.line_shape == (0, 0):
        return "" if discrete else "The horizontal dash through each dot spans its bin."
    if options.line_shape:
        return f"The solid line is a piecewise polynomial of degree {options.line_shape[0]}."
    return ""


def _credit(options: Options) -> str:
    """The default band is ours, and must not pass for the paper's."""
    if options.adjust != "joint":
        return ""
    own = options.small_sample or options.joined_band
    what = "The binning and the joint fit follow" if own else "The method is that of"
    return f"{what} Cattaneo, Crump, Farrell and Feng (2024)."


def as_text(estimates: list[Estimate]) -> str:
    found = facts(estimates)
    width = max(map(len, found))
    return "\n".join([title(estimates), *(f"  {k:<{width}}  {v}" for k, v in found.items())])


def as_html(estimates: list[Estimate], dots: pd.DataFrame) -> str:
    cell = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {cell}>{heading}</th><td {cell}>{escape(text)}</td></tr>"
        for heading, text in facts(estimates).items()
    )
    # The classes keep MathJax from reading dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title(estimates))}</strong>'
        f"<table>{rows}</table><details><summary>Dots</summary>"
        f"{dots.to_html(index=False, max_rows=60, border=0)}</details></div>"
    )
