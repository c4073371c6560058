"""How often the default tests reject true and false nulls at the 5% level, on random designs."""

from functools import partial

import numpy as np
import pandas as pd
from band_coverage import DOUBTS
from false_nulls import FALSE, draw_false, peers_pvalues
from random_designs import (
    ADDITIVE,
    BANDS_ONLY,
    FACTORS,
    FEW_EVENTS,
    MODELS,
    draw,
    draw_levels,
    pick,
)
from running import arguments, by_level, header, listening, pool, row

import snsbins as sb

# For each kind of null: curves, each with a null that is true of it. Flat ones are the hardest.
TRUE = {
    "constant": [("flat", "constant")],
    "a form": [("line", "linear"), ("line", 2), ("concave", "its own shape")],
    "monotone": [("flat", "increasing"), ("flat", "decreasing"), ("kink", "increasing")],
    "convex": [("line", "convex"), ("line", "concave"), ("kink", "convex"), ("concave", "concave")],
    "a sign": [("flat", "positive"), ("flat", "negative"), ("kink", "positive")],
    "equal groups": [(curve, None) for curve in FACTORS["curve"]],
}


def draw_null(rng, model):
    levels = draw_levels(rng, model) | {"null": pick(rng, list(TRUE))}
    levels["curve"], null = pick(rng, TRUE[levels["null"]])
    if null is None:
        levels["hue"] = "on"
    # A quantile of counts or of amounts that are often zero moves in steps and kinks.
    stepped = "quantile" in model and levels["spread"] == "with the mean"
    if stepped and levels["null"] in ("a form", "convex"):
        levels["curve"] = "flat"
    design = draw(rng, levels)
    return design, design.shape if null == "its own shape" else null


def pvalue(design, null, seed):
    fit = sb.binscatter(**design.keywords, ci=None, line=False, seed=seed, n_sims=1000)
    if null is None:
        return fit.compare()["pvalue"].item()
    fit = next(iter(fit.values())) if "hue" in design.keywords else fit
    least = design.truth(design.keywords["x"]).min()
    return fit.test(null, against=least if null in ("positive", "negative") else None).pvalue


def outcome(design, null, number):
    with listening() as said:
        try:
            p, refusal = pvalue(design, null, number), ""
        except ValueError as error:
            p, refusal = np.nan, f"Refused: {error}"
    return design.levels | {"p": p, "warns": bool(DOUBTS.search(said())), "said": refusal + said()}


def true_trial(model, seed, number):
    rng = np.random.default_rng([seed, list(MODELS).index(model), number])
    found = outcome(*draw_null(rng, model), number)
    return found | {
        "size": np.nan if found["warns"] or np.isnan(found["p"]) else 1.0 * (found["p"] < 0.05)
    }


def false_trial(model, seed, number):
    rng = np.random.default_rng([seed, 10, number])
    levels = draw_levels(rng, "mean" if model == "plain" else model)
    if model == "plain":
        off = dict.fromkeys(["weights", "effects", "clusters"], "off")
        levels |= off | {"y": "normal", "spread": "even", "explained": 0, "bins": "dpi"}
        levels["rows"] = min(levels["rows"], 3000)
    if (drawn := draw_false(rng, levels)) is None:
        return {}
    found = outcome(*drawn[:2], number)
    peers = peers_pvalues(*drawn) if model == "plain" else {}
    return found | {name: 1.0 * (p < 0.05) for name, p in ({"power": found["p"]} | peers).items()}


def report_size(title, trials):
    factors = ["model", "null", "y", *FACTORS]
    worst = (by_level(trials, factors, "size", together)[-1:] for together in (1, 2))
    cells = ("".join(f"{share:.1%} ({name})" for name, share in found) for found in worst)
    overall = (f"{trials[name].mean():.1%}" for name in ("size", "warns"))
    row(title, f"{len(trials):,}", *overall, trials["p"].isna().sum(), *cells)


def report_power(title, trials, column="power"):
    by_kind = trials.groupby("false")[column].mean().reindex(list(FALSE))
    row(
        title,
        f"{trials[column].count():,}",
        *(f"{v:.0%}" for v in (trials[column].mean(), *by_kind)),
    )


if __name__ == "__main__":
    # Where events are few the curve is not the shape that is drawn. See known_curves.py for those.
    models = [model for model in MODELS if model not in FEW_EVENTS + BANDS_ONLY]
    given = arguments(__doc__, 1000, models=[*models, "plain"], nulls=["true", "false"], save="")

    def run(trial, model):
        found = workers.map(partial(trial, model, given.seed), range(given.samples), 5)
        trials = pd.DataFrame(filter(None, found))
        if given.save:
            trials.to_csv(f"{given.save}-{trial.__name__}-{model}.csv", index=False)
        return trials

    with pool() as workers:
        if "true" in given.nulls:
            header("Model", "Designs", "Size", "Warns", "No p-value", "Worst level", "Worst pair")
            found = {model: run(true_trial, model) for model in given.models if model in MODELS}
            for model, trials in (*found.items(), ("All", pd.concat(found, ignore_index=True))):
                report_size(model, trials)
            print()
        header("Model", "Designs", "Power", *FALSE)
        for model in given.models if "false" in given.nulls else ():
            report_power(model, trials := run(false_trial, model))
            if model == "mean":
                report_power("mean, noise added to a curve", trials[trials["y"].isin(ADDITIVE)])
                report_power("mean, 0/1", trials[trials["y"] == "0/1"])
            if model == "plain":
                report_power("plain, `binstest` or `binspwc`", trials, "peer")
                report_power("plain, the regression that knows", trials, "regression")
