"""The interval of `jumps` beside `rdrobust`'s robust one, on designs drawn at random."""

import contextlib
import io
from functools import partial

import numpy as np
import pandas as pd
import rdrobust
from random_designs import pick
from running import arguments, header, listening, pool, row
from scipy import stats
from scipy.special import ndtr

import snsbins as sb

JUMP = 0.5
HARD = ["a short side", "a hole", "a tied median"]
FACTORS = {
    "rows": [500, 2000, 5000, 20_000],
    "score": ["uniform", "skewed", "normal"],
    "values": ["all", "all", 200, 40, 16],
    "curve": ["lines", "parabolas", "a wave", "curvature near the cutoff"],
    "noise": ["normal", "skewed", "greater on the right"],
    "control": ["off", "on"],
    "clusters": ["none", "none", 20, 60, 200],
}


def draw(rng, levels):
    """x, y, the control and the clusters."""
    n, clustered = levels["rows"], levels["clusters"] != "none"
    (rank, noise), cluster = rng.normal(size=(2, n)), None
    if clustered:
        cluster, shocks = rng.integers(levels["clusters"], size=n), rng.normal(size=(2, 200))
        rank, noise = 0.2**0.5 * shocks[:, cluster] + 0.8**0.5 * np.array([rank, noise])
    x = {
        "uniform": 2 * ndtr(rank) - 1,
        "skewed": 2 * stats.beta.ppf(ndtr(rank), 2, 4) - 1,
        "normal": (rank / 3 + 0.1).clip(-1, 0.999),
    }[levels["score"]]
    if levels["values"] != "all":
        x = np.floor(x * levels["values"] / 2) / (levels["values"] / 2)
    (slope, bend), phase = rng.uniform(-2, 2, (2, 2))[:, 1 * (x >= 0)], rng.uniform(0, 7)
    curve = {
        "lines": 0,
        "parabolas": 2 * bend * x**2,
        "a wave": np.sin(4 * x + phase) / 2,
        "curvature near the cutoff": np.tanh(5 * (x - rng.uniform(-0.3, 0.3))) / 2,
    }[levels["curve"]]
    if levels["noise"] == "skewed":
        noise = (np.exp(0.7 * noise) - 1.278) / 1.016
    noise = noise * (1 + (levels["noise"] == "greater on the right") * (x >= 0))
    control = x + rng.normal(size=n) if levels["control"] == "on" else None
    y = JUMP * (x >= 0) + slope * x + curve + noise / 2
    return x, y if control is None else y + control / 2, control, cluster


def theirs(x, y, controls=None, cluster=None):
    """The bias-corrected estimate, its robust standard error and limits; NaN where it fails."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            found = rdrobust.rdrobust(y, x, covs=controls, cluster=cluster)
    except Exception:
        return np.full(4, np.nan)
    return np.array([found.coef.iloc[2, 0], found.se.iloc[2, 0], *found.ci.iloc[2]])


def trial(seed, number):
    rng = np.random.default_rng([seed, number])
    levels = {name: pick(rng, options) for name, options in FACTORS.items()}
    x, y, controls, cluster = given = draw(rng, levels)
    fit = sb.binscatter(x=x, y=y, controls=controls, cluster=cluster, cutoffs=0, bins=4, ci=None)
    ours, (jump, se, lower, upper) = fit.jumps.iloc[0], theirs(*given)
    return levels | {
        "covers": ours["lower"] < JUMP < ours["upper"],
        "peer covers": np.nan if np.isnan(lower) else float(lower < JUMP < upper),
        "width": (ours["upper"] - ours["lower"]) / (upper - lower),
        "power": ours["lower"] > 0,
        "peer power": np.nan if np.isnan(lower) else float(lower > 0),
        "distance": np.nan if controls is not None else abs(ours["jump"] - jump) / se,
    }


def hard_trial(kind, seed, number):
    """A side of 3 to 15 rows, a hole at the cutoff, or the median of a y in whole numbers."""
    rng = np.random.default_rng([seed, 1 + HARD.index(kind), number])
    levels = {name: pick(rng, options) for name, options in FACTORS.items()}
    x, y, controls, cluster = draw(
        rng, levels | {"values": "all", "rows": min(levels["rows"], 5000)}
    )
    keep, truth, quantile = np.ones(len(x), bool), JUMP, None
    if kind == "a short side":
        keep = x >= np.sort(x[x < 0])[-rng.integers(3, 16)]
    elif kind == "a hole":
        keep = np.abs(x) > rng.uniform(0.02, 0.3)
    else:
        truth, quantile, controls = int(rng.integers(3)), 0.5, None
        y = np.round(
            x
            + truth * (x >= 0)
            + rng.uniform(-0.4, 0.4)
            + rng.normal(0, rng.uniform(0.3, 2), len(x))
        )
    x, y, controls, cluster = given = [
        v if v is None else v[keep] for v in (x, y, controls, cluster)
    ]
    with listening() as said:
        keywords = {"controls": controls, "cluster": cluster, "quantile": quantile}
        ours = sb.binscatter(x=x, y=y, cutoffs=0, bins=4, ci=None, **keywords).jumps.iloc[0]
    _, _, lower, upper = np.full(4, np.nan) if quantile else theirs(*given)
    warns, covers = "jump at" in said(), ours["lower"] <= truth <= ours["upper"]
    return {
        "warns": warns,
        "covers": np.nan if np.isnan(ours["lower"]) else float(covers),
        "covers or warns": covers or warns,
        "peer covers": np.nan if np.isnan(lower) else float(lower < truth < upper),
        "power": float(ours["lower"] > 0) if truth else np.nan,
        "width": ours["upper"] - ours["lower"],
        "peer width": upper - lower,
    }


def report(title, trials):
    shares = trials[["covers", "peer covers", "power", "peer power"]].mean()
    medians = trials[["width", "distance"]].median()
    cells = [*(f"{v:.1%}" for v in shares), *(f"{v:.2f}".replace("nan", "") for v in medians)]
    row(title, f"{len(trials):,}", *cells)


if __name__ == "__main__":
    given = arguments(__doc__, 2000)
    with pool() as workers:
        trials = pd.DataFrame(workers.map(partial(trial, given.seed), range(given.samples), 10))
    titles = "Covers", "`rdrobust` covers", "Power", "Its power", "Width over its", "Distance"
    header("Level", "Designs", *titles)
    report("All", trials)
    for name, options in FACTORS.items():
        for level in dict.fromkeys(options):
            report(f"{name} = {level}", trials[trials[name] == level])
    print()
    shares = ["covers", "warns", "covers or warns", "peer covers", "power"]
    header(
        "Hard case",
        "Designs",
        "Covers",
        "Warns",
        "Either",
        "`rdrobust` covers",
        "Power",
        "Width",
        "Its width",
    )
    with pool() as workers:
        for kind in HARD:
            found = pd.DataFrame(
                workers.map(partial(hard_trial, kind, given.seed), range(given.samples // 4), 10)
            )
            cells = [f"{v:.1%}" for v in found[shares].mean()] + [
                f"{v:.2f}" for v in found[["width", "peer width"]].median()
            ]
            row(kind, len(found), *("" if "nan" in cell else cell for cell in cells))
    print(f"\n`rdrobust` gave no interval on {trials['peer covers'].isna().sum()} designs.")
    senate = rdrobust.rdrobust_RDsenate().dropna(subset=["vote", "margin"])
    ours = sb.binscatter(senate, x="margin", y="vote", cutoffs=0).jumps.iloc[0]
    shown = "{:.2f} (standard error {:.2f}; {:.2f} to {:.2f})".format
    print("Senate:", shown(*ours[["jump", "se", "lower", "upper"]]), end="; ")
    print("rdrobust:", shown(*theirs(senate["margin"], senate["vote"])))
