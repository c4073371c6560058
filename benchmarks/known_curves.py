"""`test("equal")` where events are few: its size, and its power against rates that are off."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from band_coverage import first_curve, random_design
from random_designs import FEW_EVENTS
from running import arguments, header, pool, row
from scipy import stats

ERRORS_OFF = 4  # standard errors of the overall rate


def overall_error(keywords, truth, rows):
    """The standard error of the mean of y less its true curve."""
    weights = keywords.get("weights", np.ones(len(rows)))[rows]
    model = sm.WLS((keywords["y"] - truth(keywords["x"]))[rows], np.ones(rows.sum()), weights)
    if "cluster" in keywords:
        return model.fit(cov_type="cluster", cov_kwds={"groups": keywords["cluster"][rows]}).bse[0]
    return model.fit(cov_type="HC1").bse[0]


def hosmer_lemeshow(y, chance):
    tenths = pd.qcut(pd.Series(chance).rank(method="first"), 10, labels=False)
    seen, expected, variance = (np.bincount(tenths, v) for v in (y, chance, chance * (1 - chance)))
    return stats.chi2.sf(((seen - expected) ** 2 / variance).sum(), 10)


def trial(model, seed, number):
    design = random_design(model, seed, number)
    keywords, (_, chance) = dict(design.keywords), design.events
    keywords.pop("hue", None)
    fit, _ = first_curve(keywords | {"ci": None}, number)
    x, weights = keywords["x"], keywords.get("weights")
    rate = np.average(chance(x), weights=weights)
    share = ERRORS_OFF * overall_error(keywords, design.truth, np.ones(len(x), bool)) / rate
    share *= -1 if number % 2 and share < 1 else 1  # a model's rates cannot fall below zero

    def wrong(x):
        return design.truth(x) + share * chance(x)

    try:
        found = {
            name: fit.test("equal", against=f).pvalue < 0.05
            for name, f in (("size", design.truth), ("power", wrong))
        }
    except (ValueError, AttributeError):
        return {}
    if model == "rare events" and not {"weights", "cluster"} & keywords.keys():
        for name, f in (("size", design.truth), ("power", wrong)):
            found[f"plain {name}"] = found[name]
            found[f"peer {name}"] = hosmer_lemeshow(keywords["y"], f(x).clip(0, 0.999)) < 0.05
    return found


if __name__ == "__main__":
    given = arguments(__doc__, 1000)
    header("Design", "Tested", "Rejects a true curve", "Rejects one that is off")
    with pool() as workers:
        for model in FEW_EVENTS:
            found = workers.map(partial(trial, model, given.seed), range(given.samples), 10)
            trials = pd.DataFrame(found).astype(float)
            for title, prefix in (
                (model, ""),
                ("of those, simple", "plain "),
                ("Hosmer and Lemeshow's test there", "peer "),
            ):
                if f"{prefix}size" in trials:
                    size, power = trials[f"{prefix}size"], trials[f"{prefix}power"]
                    row(title, f"{size.count():,}", f"{size.mean():.1%}", f"{power.mean():.1%}")
