"""The share of a true line's slope that the dots keep, by how much of x the controls explain."""

from functools import partial

import numpy as np
import pandas as pd
from band_coverage import first_curve
from random_designs import FACTORS, MODELS, draw, draw_levels
from running import arguments, header, pool, row
from scipy.special import logit

INDEX = {"logit": logit, "Poisson": np.log}


def trial(model, seed, number):
    """The ratio of the dots' slope to the truth's, ours and the paper's, and how precise it is."""
    rng = np.random.default_rng([seed, list(MODELS).index(model), number])
    levels = draw_levels(rng, model) | {"curve": "line", "hue": "off"}
    if model not in INDEX:  # noise that is added to the line lets it be as steep as is needed
        levels |= {"y": "normal", "spread": "even"}
    steep = 2 if model in INDEX else 3 / np.sqrt(1 - levels["explained"])
    design, index = draw(rng, levels, steep), INDEX.get(model, np.asarray)
    for name, ours in (("ours", True), ("the paper's", False)):
        keywords = design.keywords | {"ci": None, "overlay": 1, "small_sample": ours}
        if (fit := first_curve(keywords, number)[0]) is None:
            return levels
        dots = fit.dots[np.isfinite(index(fit.dots["y"]))]
        found, true = (
            np.polyfit(dots["x"], index(y), 1)[0]
            for y in (dots["y"], design.truth(dots["x"].to_numpy()))
        )
        levels[name] = found / true
    # Slopes that are mostly noise would swamp the mean, and the most precise would be all of it.
    return levels | {"weight": min(abs(true) / fit.overlay_coef["se"].iloc[1], 20) ** 2}


def mean_with_error(values, weights):
    shares = weights / weights.sum()
    mean = shares @ values
    return f"{mean:.3f} ({np.linalg.norm(shares * (values - mean)):.3f})"


if __name__ == "__main__":
    given = arguments(__doc__, 600, models=["mean", "quantile 0.5", "logit", "Poisson"])
    header("Model", "Dots", *(f"{share:.1%}" for share in FACTORS["explained"]))
    with pool() as workers:
        for model in given.models:
            trials = workers.map(partial(trial, model, given.seed), range(given.samples), 10)
            parts = pd.DataFrame(trials).dropna().groupby("explained")
            for name in ("ours", "the paper's"):
                row(model, name, *(mean_with_error(p[name], p["weight"]) for _, p in parts))
