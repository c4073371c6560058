"""Random calls on real data, each checked against an independent fit. No true curve is needed.

1. The fit: with `small_sample=False`, the dots and the bias-corrected estimates are within 0.05
   standard errors of a dense fit on the same bins, and the standard errors are within 2%.
2. The width: the default band's median width is 0.7 to 1.6 times that of the dense fit's band.
3. Invariance: new units and a new origin for x, doubling y and shuffling the rows change nothing.

A call that fails 1 or 2 is excused only by a warning about that very matter.
Differences, event studies, averages and ratios follow, from reference_contrasts.py.
"""

import re
import traceback
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import reference_contrasts
from dense_fits import DenseFit, without_degenerate_levels
from public_data import DATA_SETS, column
from running import arguments, header, listening, pool, row

import snsbins as sb

# Each model's kind of outcome, and its keywords.
MODELS = {
    "mean": ("amounts", {}),
    "mean of 0/1": ("binary", {}),
    "logit of 0/1": ("binary", {"family": "logit"}),
    "probit of 0/1": ("binary", {"family": "probit"}),
    "logit of a share": ("shares", {"family": "logit"}),
    "probit of a share": ("shares", {"family": "probit"}),
    "Poisson": ("counts", {"family": "poisson"}),
    "Poisson with exposure": ("rates", {"family": "poisson", "exposure": "exposure"}),
    "quantile": ("amounts", {"quantile": 0.5}),
    "derivative": ("amounts", {"deriv": 1}),
}
MIN_ROWS, MAX_ROWS = 50, 50_000
MAX_QUANTILE_ROWS = 3500  # the reference's bootstrap is slow
MAX_GAP_IN_SE, MAX_SE_ERROR, MAX_EXCESS_LOSS = 0.05, 0.02, 1e-6
MIN_WIDTH, MAX_WIDTH = 0.7, 1.6
MAX_SMALL_SAMPLE = 400  # with more units, a band that is too wide is a fault despite a warning
MAX_CHANGE = 0.01  # of the band's width: the simulated critical value is good to about this
ABOUT_THE_FIT = re.compile("separate the values|from `controls`|not identified|is constant")
ABOUT_THE_BAND = re.compile(
    "unreliable|too narrow|Left out|outside that range|no maximum|from `controls`|is constant"
)


def draw_call(seed, number, max_rows=MAX_ROWS):
    """A description of the call, its rows and its keywords."""
    rng = np.random.default_rng([seed, number])
    model = list(MODELS)[number % len(MODELS)]
    kind, keywords = MODELS[model][0], dict(MODELS[model][1])
    name = str(rng.choice([name for name, roles in DATA_SETS.items() if getattr(roles, kind)]))
    roles = DATA_SETS[name]

    def pick(columns, *but):
        return next((str(c) for c in rng.permutation(columns.split()) if c not in but), None)

    y, *exposure = pick(getattr(roles, kind)).split(":")
    sources = {"y": y, "x": pick(roles.x, y)} | dict(zip(["exposure"], exposure))
    if rng.random() < 0.5 and (controls := set(roles.controls.split()) - {*sources.values()}):
        keywords["controls"] = sorted(controls)
        sources |= {control: control for control in keywords["controls"]}
    for role, columns in (("absorb", roles.groups), ("cluster", roles.groups)):
        if rng.random() < 0.35 and (chosen := pick(columns, sources["x"])):
            keywords[role], sources[role] = role, chosen
    if rng.random() < 0.4 and roles.weights:
        keywords["weights"], sources["weights"] = "weights", roles.weights
    rows = pd.DataFrame({role: column(name, c) for role, c in sources.items()}).dropna()
    rows = rows[rows["exposure"] > 0] if exposure else rows

    if model == "quantile":
        keywords["quantile"] = float(rng.choice([0.1, 0.25, 0.5, 0.5, 0.9]))
    # Half of the calls take all the rows, and half at most a number that is uniform in logs.
    most = int(MAX_ROWS * (MIN_ROWS / MAX_ROWS) ** max(rng.uniform(-1, 1), 0))
    most = min(most, MAX_QUANTILE_ROWS) if model == "quantile" else most
    rows = rows.sample(min(most, max_rows, len(rows)), random_state=rng)
    if model != "mean" and rng.random() < 0.1:
        keywords["deriv"] = 1
    if rng.random() < 0.15:
        keywords["cutoffs"] = rows["x"].quantile(rng.uniform(0.3, 0.7), "nearest")
    if rng.random() < 0.15:
        keywords["bins"] = int(rng.choice([5, 10, 20]))
    if "controls" in keywords and rng.random() < 0.5:
        first = keywords["controls"][0]
        points = ["median", {first: rows[first].quantile(0.75)}, "average"]
        keywords["at"] = points[rng.integers(3 if "family" in keywords else 2)]
    return {"model": model, "data": name, "rows": len(rows), "columns": sources}, rows, keywords


def fit_and_warnings(rows, keywords, **more):
    with listening() as said:
        fit = sb.binscatter(rows, x="x", y="y", **keywords, **more)
    return fit, said()


def check_fit(rows, keywords):
    """The greatest gap to the reference in its standard errors, and the error in `se`."""
    fit, said = fit_and_warnings(rows, keywords, small_sample=False, ci="pointwise")
    rows, bins = without_degenerate_levels(rows, keywords), fit._estimates[0].partition
    gap = se_error = 0.0
    intervals = None if "y is separated" in said else fit.intervals  # they have half events added
    for degree, table in enumerate([fit.dots, intervals], keywords.get("deriv", 0)):
        if table is None:
            continue
        x, y = table["x"].to_numpy(), table["y"].to_numpy()
        dense, in_bin = DenseFit(rows, keywords, bins, degree), bins.locate(x)
        if dense.tau:  # standard errors depend on the density estimator, so only widths are checked
            gap = max(gap, dense.excess_loss(x, in_bin, y) / MAX_EXCESS_LOSS * MAX_GAP_IN_SE)
            continue
        values, se = dense.at(x, in_bin)
        rounding = 1e-6 * np.abs(values).max()  # a bin without events has no standard error
        gap = max(gap, (np.abs(y - values) / (se + rounding / MAX_GAP_IN_SE)).max())
        if "se" in table:
            se_error = (np.abs(table["se"] - se) / (se + rounding / MAX_SE_ERROR)).max()
    differs = not (gap <= MAX_GAP_IN_SE and se_error <= MAX_SE_ERROR)
    warns = bool(ABOUT_THE_FIT.search(said))
    return {"gap": gap, "se error": se_error, "fit differs": differs, "fit warns": warns}


def has_residuals(rows, bins):
    """In a bin where y is constant, as it is without events, the reference has no valid width."""
    values = rows["y"].groupby(bins.locate(rows["x"].to_numpy())).nunique()
    return values.reindex(range(len(bins)), fill_value=0).to_numpy() > 1


def width_ratio(fit, rows, keywords):
    """The medians are over the values of x at which the band is drawn, weighted by their rows."""
    rows, bins = without_degenerate_levels(rows, keywords), fit._estimates[0].band.partition
    x = rows["x"].quantile(np.linspace(0, 1, 201), "nearest").to_numpy()
    if keywords.get("deriv"):
        # The reference's derivative is over twice as noisy at the knots, which the band avoids.
        x = rows["x"].groupby(bins.locate(rows["x"].to_numpy())).mean()[bins.locate(x)].to_numpy()
    x = np.where(bins.points[bins.locate(x)], bins.left[bins.locate(x)], x)
    left, right = fit.band_range.to_numpy().T
    x = x[((left <= x[:, None]) & (x[:, None] <= right)).any(axis=1)]
    x = x[has_residuals(rows, bins)[bins.locate(x)]]
    x = x[~bins.points[bins.locate(x)]] if keywords.get("deriv") else x
    if not len(x):
        return np.nan
    dense = DenseFit(rows, keywords, bins, keywords.get("deriv", 0) + 1)
    if dense.tau:
        dense.bootstrap()
    ours = np.interp(x, fit.band["x"], fit.band["upper"] - fit.band["lower"])
    return np.median(ours) / np.median(dense.widths(x, bins.locate(x), fit.critical_value))


def broken_invariances(fit, rows, keywords):
    """The names of the changes to the data that change the dots or the band."""
    moved = {"cutoffs": 3.7 * keywords["cutoffs"] + 100} if "cutoffs" in keywords else {}
    per_x = 3.7 ** -keywords.get("deriv", 0)
    changes = {
        "units of x": (rows.assign(x=3.7 * rows["x"] + 100), keywords | moved, per_x),
        "order of rows": (rows.sample(frac=1, random_state=0), keywords, 1),
    }
    if not rows["y"].isin([0, 1]).all() and keywords.get("family") not in ("logit", "probit"):
        changes["units of y"] = (rows.assign(y=2 * rows["y"]), keywords, 2)
    if "exposure" in keywords:
        changes["units of exposure"] = (rows.assign(exposure=rows["exposure"] / 365), keywords, 365)

    def numbers(fit):
        limits = [] if fit.band is None else [fit.band["lower"], fit.band["upper"]]
        return np.concatenate([fit.dots["y"], *limits])

    before, broken = numbers(fit), []
    widths = np.zeros(0) if fit.band is None else (fit.band["upper"] - fit.band["lower"]).to_numpy()
    of_dots = np.full(len(fit.dots), np.median(widths) if len(widths) else fit.dots["y"].std())
    allowed = MAX_CHANGE * np.concatenate([of_dots, widths, widths]) + 1e-7 * np.abs(before)
    for name, (other_rows, other_keywords, factor) in changes.items():
        after = numbers(fit_and_warnings(other_rows, other_keywords)[0]) / factor
        if after.shape != before.shape or (np.abs(after - before) > allowed).any():
            broken.append(name)
    return ", ".join(broken)


def kind_of(error):
    """Tell a refusal by snsbins from an accident, and from statsmodels' failure to converge."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [Path(sb.__file__).parent in Path(frame.filename).parents for frame in frames]
    if ours[-1] and frames[-1].line.startswith("raise"):
        return "refused"
    diverged = not any(ours) and any(frame.name == "_fit_mean" for frame in frames)
    return "no reference" if diverged else "raw exception"


def independent_units(rows):
    """The number of clusters, or of rows, or of events if that is least."""
    events = (rows["y"] != rows["y"].mode()[0]).sum()
    return min(rows["cluster"].nunique() if "cluster" in rows else len(rows), events)


def check(seed, number, max_rows=MAX_ROWS):
    found, rows, keywords = draw_call(seed, number, max_rows)
    found |= {"number": number, "keywords": keywords, "refused": "", "raw exception": ""}
    found["no reference"] = ""
    found |= {"fit differs": False, "fit warns": False, "width": np.nan, "broken": "", "said": ""}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # statsmodels remarks on separation
        try:
            fit, found["said"] = fit_and_warnings(rows, keywords)
            found["broken"] = broken_invariances(fit, rows, keywords)
            if fit.band is not None and len(fit.band):
                found["width"] = width_ratio(fit, rows, keywords)
            found |= check_fit(rows, keywords)
        except Exception as error:
            found[kind_of(error)] = repr(error)
    found["fit differs silently"] = found["fit differs"] and not found["fit warns"]
    found["width outside"] = found["width"] < MIN_WIDTH or found["width"] > MAX_WIDTH
    explained = "times as wide" in found["said"] and independent_units(rows) < MAX_SMALL_SAMPLE
    silent = not (explained or ABOUT_THE_BAND.search(found["said"]))
    return found | {"width outside silently": found["width outside"] and silent}


FAULTS = ["raw exception", "fit differs silently", "broken", "width outside silently"]


def report(name, calls):
    counts = calls[["refused", "no reference", *FAULTS]].astype(bool).sum().tolist()
    warned = [(calls[c] & ~calls[f"{c} silently"]).sum() for c in ("fit differs", "width outside")]
    row(name, f"{len(calls):,}", *counts, *warned, f"{calls['width'].median():.2f}")


if __name__ == "__main__":
    given = arguments(__doc__, 1000, save="")
    with pool() as workers:
        calls = pd.DataFrame(workers.map(partial(check, given.seed), range(given.samples), 3))
    if given.save:
        calls.to_pickle(given.save)
    header(
        *("Model", "Calls", "Refused", "No reference", "Raw exception", "Fit differs"),
        *("Not invariant", "Width outside", "Fit differs, warned", "Width outside, warned"),
        "Median width",
    )
    for model, part in calls.groupby("model", sort=False):
        report(model, part)
    report("All", calls)
    print(f"\n{calls['data'].nunique()} data sets. The calls with a silent fault:\n")
    for _, call in calls[calls[FAULTS].astype(bool).any(axis=1)].iterrows():
        faults = {fault: call[fault] for fault in FAULTS if call[fault]}
        print(*call[["number", "model", "data", "rows"]], *call["columns"].values(), end=" ")
        print(call["keywords"], faults, f"width {call['width']:.2f}")
    print()
    reference_contrasts.report()
