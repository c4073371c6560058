"""`same_controls`: the band of a difference, blocked experiments, matched pairs, and the cost."""

import time
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from differences import covers, draw_gap, two_groups, widths
from random_designs import draw_noise, draw_shape, draw_x, log_uniform, pick
from running import arguments, header, listening, pool, row

import snsbins as sb


def scores(keywords, truth):
    """How the difference of the joint fit does, given the true gap."""
    x, weights = keywords["x"], keywords.get("weights")
    gap = sb.binscatter(**keywords, same_controls=True).difference(True, False)
    # The average is over the observations at which both curves have limits.
    within = tuple(np.quantile(x, [0.1, 0.9], method="nearest"))
    inside = (within[0] <= x) & (x <= within[1])
    true = np.average(truth(x), weights=inside if weights is None else inside * weights)
    ((_, se, lower, upper, *_),) = gap.average(within).to_numpy()
    return gap, {
        "covers": covers(gap, x, truth),
        "power": 1 - covers(gap, x, np.zeros_like),
        "average covers": lower <= true <= upper,
        "average width": (upper - lower) / (2 * 1.96 * se) if se else np.nan,
    }


def random_design(seed, number):
    """One of the random designs with two groups, if it has controls or fixed effects."""
    _, keywords, treated, control = two_groups(seed, number)
    if not {"controls", "absorb"} & {*keywords}:
        return None
    at = np.quantile(keywords["x"], np.linspace(0.05, 0.95, 50))
    try:
        with listening():
            gap, found = scores(keywords, lambda x: treated(x) - control(x))
            apart = sb.binscatter(**keywords).difference(True, False)
        return found | {"width": np.median(widths(gap, at) / widths(apart, at))}
    except (ValueError, KeyError, TypeError):  # refused, or without a band
        return None


def blocked(size, seed, number):
    """Half of each block is treated. The blocks explain up to 90% of the noise, and some of x."""
    rng = np.random.default_rng([seed, 10, size, number])
    n = size * int(log_uniform(rng, 400, 10_000) / size)
    block, hue = np.arange(n) // size, np.arange(n) % 2 == 1
    share = rng.uniform(0, 0.6)
    normal = share**0.5 * rng.normal(size=n)[block] + (1 - share) ** 0.5 * rng.normal(size=n)
    x = draw_x(rng, pick(rng, ["uniform", "normal", "lognormal", "whole numbers"]), normal)
    curve = draw_shape(rng, pick(rng, ["line", "concave", "kink", "wave"]), x)
    gap = draw_gap(rng, pick(rng, ["flat", "sloped", "stepped", "humped"]), x)
    noise = draw_noise(rng, pick(rng, ["normal", "t(4)", "lognormal"]))(rng.random(n))
    y = curve(x) + 0.3 * hue * gap(x) + rng.uniform(0, 3) * rng.normal(size=n)[block] + noise
    keywords = {"x": x, "y": y, "hue": hue} | ({"cluster": block} if number % 2 else {})
    try:
        with listening():
            fit, found = scores(keywords | {"absorb": block}, lambda x: 0.3 * gap(x))
            unblocked = sb.binscatter(**keywords).difference(True, False)
    except ValueError:  # the table's count of samples shows how many were refused
        return None
    columns = pd.DataFrame({"hue": 1.0 * hue, "x": x, "y": y})
    columns -= columns.groupby(block).transform("mean")
    model = sm.OLS(columns["y"], columns[["hue", "x"]])
    if "cluster" in keywords:
        theirs = model.fit(cov_type="cluster", cov_kwds={"groups": block}).bse["hue"]
    else:
        theirs = model.fit(cov_type="HC0").bse["hue"] * np.sqrt(n / (n - n // size - 2))
    width = np.median(widths(fit, x) / widths(unblocked, x))
    return found | {"width": width, "se": fit.average()["se"][0] / theirs}


def costs(n=1_000_000):
    rng = np.random.default_rng(0)
    x, hue, controls = rng.random(n), rng.random(n) < 0.5, rng.normal(size=(n, 5))
    y, level = np.sin(4 * x) + controls.sum(axis=1) + rng.normal(size=n), rng.integers(5000, size=n)
    calls = {
        "Five controls": {"controls": controls},
        "Ten groups": {"controls": controls, "hue": level % 10},
        "10,000 blocks, clustered": dict.fromkeys(["absorb", "cluster"], 2 * level + (x < 0.5)),
        "Effects nested in the groups": {"absorb": 2 * level + hue, "controls": controls[:, 0]},
        "Logit": {"y": y > 0, "controls": controls, "family": "logit"},
        "Median": {"controls": controls[:, 0], "quantile": 0.5},
    }
    for name, keywords in calls.items():
        seconds = np.empty((3, 2))
        for turn, same in np.ndindex(seconds.shape):
            start = time.perf_counter()
            with listening():
                sb.binscatter(**{"x": x, "y": y, "hue": hue} | keywords, same_controls=bool(same))
            seconds[turn, same] = time.perf_counter() - start
        apart, joint = seconds.min(axis=0)
        row(name, f"{apart:.2f} s", f"{joint:.2f} s", f"{joint / apart:.2f}")


if __name__ == "__main__":
    given = arguments(__doc__, 600)
    designs = {"Random designs": random_design, "Matched pairs": partial(blocked, 2)}
    designs |= {f"Blocks of {size}": partial(blocked, size) for size in (4, 20)}
    header(
        "Design",
        "Samples",
        "Band covers",
        "Power",
        "Width",
        "`average` covers",
        "Its width",
        "Its `se`",
    )
    with pool() as workers:
        for name, design in designs.items():
            count = given.samples // (3 if name.startswith("Blocks") else 1)
            found = workers.map(partial(design, given.seed), range(count), 5)
            trials = pd.DataFrame(filter(None, found))
            band, power, average = (
                f"{trials[c].mean():.1%}" for c in ("covers", "power", "average covers")
            )
            width, of_average = (f"{trials[c].median():.2f}" for c in ("width", "average width"))
            se = (
                ", ".join(f"{q:.2f}" for q in trials["se"].quantile([0.05, 0.5, 0.95]))
                if "se" in trials
                else ""
            )
            row(name, len(trials), band, power, width, average, of_average, se)
    print()
    header("A million rows", "Separate fits", "One regression", "Ratio")
    costs()
