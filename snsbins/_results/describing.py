"""Records in words: the figure note, the text and HTML summaries, labels and the annotation."""

from __future__ import annotations

import re
from collections import defaultdict
from html import escape

import numpy as np
import pandas as pd

from .._extensions.models.links import LINKS
from .._messages import as_stored, in_words, plural, show
from .._options.keywords import Options
from .._record import Record

POWERS = "²³⁴⁵⁶"
SENTENCES = {
    "Bins": "Dots are {kind} in {}.",
    "Difference": "Each is that of {}.",
    "Reference": "The value at {} is subtracted.",
    "Ratio": "",
    "Quantile": "The quantiles shown are {}.",
    "Model": "They come from a {}.",
    "Exposure": "Rates are for each unit of {}.",
    "Prediction": "Each is the prediction {}.",
    "Least observations allowed in a bin": "No bin has fewer than {} observations.",
    "Fewest clusters in a bin": "The fewest clusters in a bin are {}.",
    "Fit": "The fit is a {}.",
    "Cutoffs": "The curve may jump at {}.",
    "Jump (s.e.)": "The local jump between the open diamonds, with its standard error, is {}.",
    "Jump's bandwidths": "It comes from {} (Calonico, Cattaneo and Titiunik, 2014).",
    "Controls": "The estimates control for {}.",
    "Fixed effects": "The estimates absorb fixed effects for {}.",
    "Groups": "The groups are {}.",
    "Dots": "The dots are {}.",
    "Weights": "Observations are weighted by {}.",
    "Confidence": "Uncertainty: {}.",
    "Standard errors": "Standard errors are {}.",
    "Spread": "Dotted lines mark the {} within each bin, which is not a confidence interval.",
    "Overlay": "The dashed {} is fitted to the observations.",
    "Observations": "N = {}.",
}


# The summary says these, but a caption is short, and leaves out what a reader takes for granted.
USUAL = {
    ", a fixed number": "",
    "chosen to minimize the IMSE": "IMSE-optimal",
    "fitted jointly with the bins and ": "",
    ", robust bias-corrected": "",
    "Standard errors are heteroskedasticity-robust (HC1).": "",
}


def statistic(record: Record, index: bool = False) -> str:
    """Return what a dot is, or with `index`, what is fitted."""
    options, q = record.options, record.options.quantile
    if options.family and index:
        return LINKS[options.family].words
    if "exposure" in record.names.single:
        return "rate"
    if q is None and record.names.y_level is not None:
        return "share"
    if q is None and options.logy and not index and not record.facts.contrast:
        return "geometric mean"
    return "mean" if q is None else "median" if q == 0.5 else f"{q:g} quantile"


def spread_words(spread: str | float | None) -> str:
    if not spread:
        return ""
    return (
        "mean \N{PLUS-MINUS SIGN} 1 SD" if spread == "sd" else f"middle {spread:g}% of observations"
    )


def y_label(records: list[Record]) -> str:
    """Return the label of the y axis: none for a bare vector's mean, or if the legend names y."""
    first, names, options = records[0], records[0].names, records[0].options
    alone = len({record.names.label("y") for record in records}) == 1
    named = alone and (names.single["y"] is not None or names.y_level is not None)
    label = names.label("y") if named else "y" if options.deriv or first.facts.contrast else ""
    if named and names.y_level is not None:
        label = f"share with {label}"
    contrast = first.facts.contrast
    if first.ratio:
        return f"{first.ratio} of {label},\n{contrast}"
    if options.logy and options.deriv:
        label = f"log({label})"
    if "exposure" in names.single:
        label = f"{label} per {names.label('exposure')}".strip()
    if options.quantile is not None and first.grouping.by != "quantiles":
        label = f"{statistic(first)} of {label}" if label else statistic(first)
    if options.deriv:
        x, power = names.label("x"), "" if options.deriv == 1 else POWERS[options.deriv - 2]
        label = f"d{power} {label} / d {f'log({x})' if options.logx else x}{power}"
    elif contrast and options.logy:
        label += " in log points"
    return f"{label},\n{contrast}" if contrast else label


def title(records: list[Record]) -> str:
    names, options = records[0].names, records[0].options
    y, x = names.label("y"), names.label("x")
    if records[0].grouping.by == "outcomes":
        y = in_words(dict.fromkeys(record.names.label("y") for record in records))
    y = f"log({y})" if options.logy and not records[0].ratio else y
    if options.deriv:
        y = f"the derivative of {y}" if options.deriv == 1 else f"derivative {options.deriv} of {y}"
    by = _split(records)
    contrast = f", {records[0].facts.contrast}" if records[0].facts.contrast else ""
    return f"Binscatter of {y} on {f'log({x})' if options.logx else x}{by}{contrast}"


def _split(records: list[Record]) -> str:
    """Name the variables that tell the curves apart, or the level that a single curve is for."""
    first = records[0]
    roles = [role for role in first.levels if role != "hue" or first.grouping.by == "levels"]
    if len(records) == 1:
        return f", {_level(first, roles)}" if roles else ""
    roles = ["hue", *roles] if first.grouping.by == "quantiles" else roles
    return f", by {in_words(map(first.names.label, roles))}" if roles else ""


def summary(records: list[Record]) -> dict[str, str]:
    """Return what was done, under the headings of `SENTENCES`."""
    names, options, by = records[0].names, records[0].options, records[0].grouping.by
    quantiles = dict.fromkeys(record.options.quantile for record in records)
    cutoffs = pd.Index(records[0].cutoffs).append([pd.Index(r.cutoffs) for r in records[1:]])
    rows = list(map(_rows, records))
    by_heading = {
        "Quantile": in_words(f"{q:g}" for q in quantiles if q),
        "Model": f"{options.family} regression".replace("pois", "Pois") if options.family else "",
        "Exposure": names.label("exposure") if "exposure" in names.single else "",
        "Prediction": _prediction(records),
        "Least observations allowed in a bin": f"{options.min_count:,}"
        if options.min_count
        else "",
        "Fit": _for_each(records, [_fit(record.options) for record in records]),
        "Cutoffs": in_words(map(show, cutoffs.unique().sort_values())),
        "Jump (s.e.)": _for_each(records, ["; ".join(jumps_in_words(r)) for r in records]),
        "Fixed effects": _effects(records) if options.adjust == "joint" else "",
        "Dots": _slope_kept(records),
        "Weights": names.label("weights") if "weights" in names.single else "",
        "Standard errors": _errors(records),
        "Spread": spread_words(options.spread),
        "Observations": rows[0]
        if by == "quantiles" or len(rows) == 1
        else _by_level(records, rows),
    }
    for heading in SENTENCES.keys() - by_heading.keys():
        texts = [record.facts.words.get(heading, "") for record in records]
        by_heading[heading] = _for_each(records, texts, counts=heading == "Bins")
    return {heading: by_heading[heading] for heading in SENTENCES if by_heading[heading]}


def _for_each(records: list[Record], texts: list[str], counts: bool = False) -> str:
    """Return one text if all are alike. With `counts`, they may differ in their first word only."""
    if len(set(texts)) == 1:
        return texts[0]
    heads, _, tails = zip(*(text.partition(" ") for text in texts))
    if counts and len(set(tails)) == 1:
        return f"{in_words(f'{n} ({_level(r)})' for n, r in zip(heads, records))} {tails[0]}"
    return _by_level(records, texts)


def _by_level(records: list[Record], texts: list[str]) -> str:
    alike = defaultdict(list)
    for record, text in zip(records, texts):
        alike[text or "none"].append(_level(record))
    return "; ".join(f"{text} for {in_words(levels)}" for text, levels in alike.items())


def _level(record: Record, roles: list[str] | None = None) -> str:
    label, levels = record.names.label, record.levels
    return ", ".join(f"{label(role)} = {as_stored(levels[role])}" for role in roles or levels)


def _fit(options: Options) -> str:
    degree, smooth = options.degree, options.smooth
    return f"piecewise polynomial of degree {degree}, smoothness {smooth}" if degree else ""


def _slope_kept(records: list[Record]) -> str:
    """Say how much of a straight line the paper's dots would keep, and what was done about it."""
    distorted = [record.facts for record in records if record.facts.distorted]
    net = [facts for facts in distorted if facts.net]
    shares = [facts.slope_kept for facts in net or distorted if not np.isnan(facts.slope_kept)]
    ends = dict.fromkeys(f"{end(shares):.0%}" for end in (min, max) if shares)
    kept = f"show {' to '.join(ends)} of a straight line's slope" if shares else ""
    cause = f"explain much of {records[0].names.label('x')}"
    terms = records[0].facts.adjusted_for.replace("effects", "fixed effects")
    if not net:
        return kept and f"attenuated: they {kept}, since the {terms} {cause}"
    which = "" if len(net) == len(records) else f"for {plural(len(net), 'curve')}, "
    return (
        f"{which}corrected for attenuation: they are net of the {terms} as estimated with a "
        f"finer fit, since those {cause} and a regression on bin indicators would "
        f"{kept or 'not identify the dots'}"
    )


def _prediction(records: list[Record]) -> str:
    """With controls, a family's dots are not means of y."""
    first, whose = records[0], "the"
    if not first.options.family or not first.facts.adjusted_for:
        return ""
    if first.options.at != "average":
        return "at fixed values of the controls, which is not the average prediction"
    if len(records) > 1 and first.grouping.by == "levels":
        apart = any("own" in record.facts.effects_held for record in records)
        whose = "each group's own" if apart else "all the groups'"
    return f"averaged over {whose} observations, with their controls and fixed effects"


def _effects(records: list[Record]) -> str:
    by_hold = defaultdict(list)
    for name, *held in zip(records[0].names.effects, *(r.facts.effects_held for r in records)):
        how = ""
        if held[0].startswith("at "):
            how = f", held {held[0]}"
        elif set(held) == {"pooled"}:
            how = ", held at the pooled shares of the levels"
            joint = "one regression" in records[0].facts.words.get("Groups", "")
            how += "" if joint else " that the groups have in common"
        elif "apart" in held or (len(records) > 1 and records[0].grouping.by == "levels"):
            how = ", at each group's own levels, so that the gap between curves includes them"
        by_hold[how].append(name)
    return "; ".join(in_words(effects) + how for how, effects in by_hold.items())


def _errors(records: list[Record]) -> str:
    records = [record for record in records if "Confidence" in record.facts.words]
    if not records:
        return ""
    ways, vce = [], records[0].options.vce
    for name, *counts in zip(records[0].names.clusters, *(r.facts.clusters for r in records)):
        count = plural(max(counts), "cluster")
        if min(counts) < max(counts):
            count = f"{min(counts):,} to {count} a curve"
        ways.append(f"{name} ({count})")
    if ways:
        return f"clustered by {in_words(ways)}"
    return "homoskedastic" if vce == "const" else f"heteroskedasticity-robust ({vce})"


def _rows(record: Record) -> str:
    causes = in_words(f"{column} is {why} in {n:,}" for column, why, n in record.dropped[:3])
    lost = f" ({record.n_dropped:,} dropped: {causes})" if record.n_dropped else ""
    return f"{record.n_obs:,}{lost}"


def caption(records: list[Record]) -> str:
    options, sentences = records[0].options, dict(SENTENCES)
    if options.adjust != "joint":
        sentences["Controls"] = "The plot shows {}."
    kind = "fitted values" if options.degree else statistic(records[0]) + "s"
    if len({statistic(record) for record in records}) > 1:
        kind = "means"  # of several y, of which some are shares
    if _prediction(records):
        kind = "predictions"
    if records[0].grouping.by == "quantiles" and len(records) > 1:
        kind = "quantiles"
    elif options.quantile:
        sentences["Quantile"] = "They are for the {} quantile." if options.degree else ""
    if records[0].ratio:
        kind = records[0].ratio.replace("ratio", "ratios")
        sentences["Reference"] = "The curve is divided by its value at {}."
    elif records[0].facts.contrast:
        kind = f"differences of {kind}" + (", in log points," if options.logy else "")
    notes = [
        sentences[heading].format(text, kind=kind) for heading, text in summary(records).items()
    ]
    place = 1 + sum(heading in records[0].facts.words for heading in ("Difference", "Reference"))
    notes.insert(place, _line(options, all(record.facts.discrete for record in records)))
    for usual, shorter in USUAL.items():
        notes = [note.replace(usual, shorter) for note in notes]
    return " ".join(filter(None, [f"{title(records)}.", *notes, _credit(options)]))


def _line(options: Options, discrete: bool) -> str:
    if options.line == "connect":
        return "Straight lines connect the dots."
    if options.line_shape == (0, 0):
        return "" if discrete else "The steps show the fit in each bin."
    if options.line_shape:
        return f"The solid line is a piecewise polynomial of degree {options.line_shape[0]}."
    return ""


def _credit(options: Options) -> str:
    """The default band is ours, and must not pass for the paper's."""
    if options.adjust != "joint":
        return ""
    own = options.small_sample or options.smooth_band
    what = "The binning and the joint fit follow" if own else "The method is that of"
    return f"{what} Cattaneo, Crump, Farrell and Feng (2024)."


def as_text(records: list[Record]) -> str:
    texts = summary(records)
    width = max(map(len, texts))
    return "\n".join([title(records), *(f"  {k:<{width}}  {v}" for k, v in texts.items())])


def as_html(records: list[Record], dots: pd.DataFrame) -> str:
    cell = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {cell}>{heading}</th><td {cell}>{escape(text)}</td></tr>"
        for heading, text in summary(records).items()
    )
    # The classes keep MathJax from reading dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title(records))}</strong>'
        f"<table>{rows}</table><details><summary>Dots</summary>"
        f"{dots.to_html(index=False, max_rows=60, border=0)}</details></div>"
    )


def annotation(record: Record) -> str:
    """Return the slopes and the rows, and below them any jumps."""
    # On one line, a jump with its interval would span the Axes and cover the band.
    parted = (re.sub(r", (?=\S+% CI)", ",\n  ", each) for each in jumps_in_words(record))
    jumps = (f"Jump = {each}, by local fits" for each in parted)
    return "\n".join([slopes(record), *jumps])


def jumps_in_words(record: Record) -> list[str]:
    """Return each jump with its standard error, and its interval, which is not 1.96 of those."""
    options, texts = record.options, []
    unit = f" in units of {record.names.label('y')}" if options.logy and not options.deriv else ""
    for row in () if record.jumps is None else record.jumps.itertuples():
        text = f"{_with_error(row.jump, row.se)}{unit} at {show(row.cutoff)}"
        if row.lower <= row.upper:
            ends = (_rounded(end, row.jump, row.se) for end in (row.lower, row.upper))
            text += f", {100 * options.level:.6g}% CI {' to '.join(ends)}"
        texts.append(text)
    return texts


def slopes(record: Record) -> str:
    """Return each slope with its standard error, and then the rows."""
    rows, options = f"N = {record.n_obs:,}", record.options
    if record.slopes is None:
        return rows
    numbers = [_with_error(*row) for row in record.slopes.to_numpy()]
    if not record.facts.straight:
        terms = (
            re.sub(r"\^([2-6])", lambda m: POWERS[int(m[1]) - 2], t) for t in record.slopes.index
        )
        return "\n".join([*map("{}: {}".format, terms, numbers), rows])
    per = {"log": " on log x", "date": " per day", "duration": " per day"}.get(record.axis.kind, "")
    of = f" of the {statistic(record, index=True)}" if options.family else ""
    of = " of log y" if options.logy else of
    return f"{'Slopes' if len(numbers) > 1 else 'Slope'}{of}{per} = {', '.join(numbers)}, {rows}"


def _with_error(value: float, se: float) -> str:
    if np.isnan(value):
        return "unknown"
    return _rounded(value, value, se) + (f" (SE {_rounded(se, value, se)})" if se > 0 else "")


def _rounded(number: float, value: float, se: float) -> str:
    """Return a number to the last digit that is this error's second, or this value's third."""
    sizes = [size for size in (se / 10, abs(value) / 100) if size > 1e-12 * abs(value)]
    digits = np.floor(np.log10(sizes or [1]))
    last = int(min(digits[0], max(digits[-1], digits[0] - 1)))
    form = f",.{max(-last, 0)}f" if -7 < last < 7 else ".2e"
    return re.sub("^-", "\N{MINUS SIGN}", f"{number:{form}}")
