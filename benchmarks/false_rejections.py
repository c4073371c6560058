"""How often the default tests reject a true null at the 5% level, on designs drawn at random."""

from functools import partial

import numpy as np
import pandas as pd
from band_coverage import DOUBTS
from random_designs import FACTORS, MODELS, draw, draw_levels, pick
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


def trial(model, seed, number):
    design, null = draw_null(
        np.random.default_rng([seed, list(MODELS).index(model), number]), model
    )
    with listening() as said:
        try:
            p, refusal = pvalue(design, null, number), ""
        except ValueError as error:
            p, refusal = np.nan, f"Refused: {error}"
    warns = bool(DOUBTS.search(said()))
    size = np.nan if warns or np.isnan(p) else 1.0 * (p < 0.05)
    return design.levels | {"p": p, "size": size, "warns": warns, "said": refusal + said()}


def report(title, trials):
    factors = ["model", "null", "y", *FACTORS]
    worst = (by_level(trials, factors, "size", together)[-1:] for together in (1, 2))
    cells = ("".join(f"{share:.1%} ({name})" for name, share in found) for found in worst)
    overall = (f"{trials[name].mean():.1%}" for name in ("size", "warns"))
    row(title, f"{len(trials):,}", *overall, trials["p"].isna().sum(), *cells)


if __name__ == "__main__":
    given = arguments(__doc__, 1000, models=list(MODELS), save="")
    header("Model", "Designs", "Size", "Warns", "No p-value", "Worst level", "Worst pair")
    found = []
    with pool() as workers:
        for model in given.models:
            jobs = partial(trial, model, given.seed), range(given.samples)
            found.append(pd.DataFrame(workers.map(*jobs, 20)))
            report(model, found[-1])
    report("All", trials := pd.concat(found, ignore_index=True))
    if given.save:
        trials.to_csv(f"{given.save}.csv", index=False)
