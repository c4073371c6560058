"""Designs drawn at random, one sample each, with their true curve.

Every factor is drawn apart from the others, so any pair of levels turns up. Clusters act through
a normal copula on x and on the noise, which leaves each row's own distribution as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from real_pairs import real_column, real_residuals
from scipy import stats
from scipy.special import expit, logit, ndtr, ndtri

MODELS = {
    "mean": {},
    "quantile 0.5": {"quantile": 0.5},
    "quantile 0.9": {"quantile": 0.9},
    "quantile 0.05": {"quantile": 0.05},
    "logit": {"family": "logit"},
    "Poisson": {"family": "poisson"},
    "quantile 0.1": {"quantile": 0.1},
    # The chance of an event varies a hundredfold along x.
    "residuals of events": {},
    "rare amounts": {},
    "rare events": {},
    "survival": {"family": "poisson"},  # the exposure ends at the event
    "share": {"family": "logit"},
    "derivative": {"deriv": 1},  # on a skewed x
}
ADDITIVE = ["normal", "t(4)", "lognormal", "real residuals"]
OUTCOMES = {
    "mean": [*ADDITIVE, "mostly zeros", "0/1", "counts"],
    "quantile": [*ADDITIVE, "mostly zeros", "counts"],
    "logit": ["0/1"],
    "Poisson": ["lognormal", "mostly zeros", "counts"],
    "residuals": ["0/1"],
    "rare": ["0/1"],
    "survival": ["survival times"],
    "share": ["beta", "binomial shares"],
    "derivative": ADDITIVE,
}
FEW_EVENTS = ("residuals of events", "rare amounts", "rare events")
BANDS_ONLY = ("survival", "share", "derivative")  # these have no null to test
FACTORS = {
    "x": ["uniform", "normal", "lognormal", "whole numbers", "a mass point", "a real column"],
    "curve": ["line", "concave", "kink", "wave", "bump"],
    "spread": ["even", "with x", "with a control"],
    "rows": [300, 1000, 3000, 10_000, 30_000],
    "bins": ["dpi", 10, 20, 100, "20 of equal width"],  # the last are thin in a long tail
    "degree": [0, 0, 1, 2],  # for a logit
    "exposure": ["off", "on"],  # for Poisson
    "explained": [0, 0.5, 0.9, 0.98, 0.995],  # of x, beyond what the controls and effects always do
    **{name: ["off", "on"] for name in ("weights", "controls", "effects", "clusters", "hue")},
}
MIN_LEVELS_TO_EXPLAIN = 20


@dataclass(frozen=True)
class Design:
    levels: dict  # of each factor
    keywords: dict  # of `binscatter`
    truth: Callable  # the curve at the means of the controls and effects
    shape: Callable  # the curve, or a family's index, up to its origin and unit
    # Given what to add to each row's curve or index: y, the rows' scores, and their information.
    redraw: Callable | None = None
    # Where events are few: whether each row had one, and its chance as a function of x.
    events: tuple | None = None


def pick(rng, options):
    return options[rng.integers(len(options))]


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def draw_levels(rng, model):
    levels = {"model": model, "y": pick(rng, OUTCOMES[model.split()[0]])}
    levels |= {name: pick(rng, options) for name, options in FACTORS.items()}
    levels["degree"] *= model == "logit"
    if model == "derivative":
        levels["x"] = pick(rng, ["lognormal", "mildly lognormal", "gamma"])
        levels["curve"] = pick(rng, ["line", "concave", "wave", "bump"])  # a kink has no slope
        levels |= {"degree": 1, "bins": pick(rng, ["dpi", "dpi", 10, 20])}
    if model != "Poisson":
        levels["exposure"] = "off"
    if levels["y"] not in ADDITIVE or model == "Poisson":
        levels["spread"] = "with the mean"
    elif levels["spread"] == "with a control":
        levels["controls"] = "on"
    if levels["explained"] and levels["effects"] == "off":
        levels["controls"] = "on"
    return levels


def draw_x(rng, kind, normal):
    u = ndtr(normal)
    if kind == "lognormal":
        return np.exp(normal)
    if kind == "mildly lognormal":
        return np.exp(rng.uniform(0.3, 0.6) * normal)
    if kind == "gamma":
        return stats.gamma.ppf(u, rng.uniform(1.5, 4))
    if kind == "whole numbers":
        return np.floor(stats.gamma.ppf(u, 2, scale=log_uniform(rng, 1, 15)))
    if kind == "a mass point":
        share = rng.uniform(0.15, 0.6)
        return stats.expon.ppf(((u - share) / (1 - share)).clip(0))
    if kind == "a real column":
        return np.quantile(real_column(rng), u, method="inverted_cdf")
    return u if kind == "uniform" else normal


def draw_shape(rng, kind, x):
    """A curve in x's own units, which varies by about one over the middle 98% of the rows."""
    low, high = np.quantile(x, [0.01, 0.99])
    place, span = np.quantile(x, rng.uniform(0.25, 0.75)), high - low
    cycles, phase, width = rng.uniform(0.5, 2), rng.uniform(0, 7), rng.uniform(0.06, 0.2)
    least = x.min()
    return {
        "flat": lambda x: 0 * x,
        "line": lambda x: (x - low) / span,
        "concave": lambda x: np.log1p(20 * (x - least).clip(0) / span) / 3,
        "kink": lambda x: (x - place).clip(0) / max(high - place, span / 4),
        "wave": lambda x: np.sin(2 * np.pi * cycles * (x - low) / span + phase) / 2,
        "bump": lambda x: (x - low) / span / 2 + np.exp(-(((x - place) / span / width) ** 2)) / 2,
    }[kind]


def draw_noise(rng, kind):
    """The quantile function of an error with mean zero and variance one."""
    if kind == "real residuals":
        pool = real_residuals(rng)
        return lambda u: np.quantile(pool, u, method="inverted_cdf")
    law = {"normal": stats.norm(), "t(4)": stats.t(4), "lognormal": stats.lognorm(1)}[kind]
    return lambda u: (law.ppf(u) - law.mean()) / law.std()


def draw_positive(rng, kind):
    """A typical mean, and the quantile function of y given its mean."""
    if kind == "0/1":
        return log_uniform(rng, 0.02, 0.5), lambda u, mean: 1.0 * (u > 1 - mean)
    if kind == "beta":
        size = log_uniform(rng, 3, 100)
        return log_uniform(rng, 0.02, 0.5), lambda u, m: stats.beta.ppf(u, size * m, size * (1 - m))
    if kind == "binomial shares":
        trials = int(log_uniform(rng, 3, 50))
        return log_uniform(rng, 0.02, 0.5), lambda u, m: stats.binom.ppf(u, trials, m) / trials
    if kind == "survival times":  # against a follow-up of about 1
        return log_uniform(rng, 0.05, 3), lambda u, rate: -np.log(u) / rate
    if kind == "counts":
        size = log_uniform(rng, 0.5, 5)
        return log_uniform(rng, 0.5, 10), lambda u, m: stats.nbinom.ppf(u, size, size / (size + m))
    zeros = rng.uniform(0.55, 0.85) if kind == "mostly zeros" else 0

    def amounts(u, mean):
        rest = stats.lognorm.ppf(np.maximum(u - zeros, 0) / (1 - zeros), 1)
        return mean * rest / np.exp(0.5) / (1 - zeros)

    return 1.0, amounts


def draw_structure(rng, levels):
    """The keywords but for y; each row's shift by controls and effects; and its noise's rank."""
    n, on = levels["rows"], {name for name, level in levels.items() if level == "on"}
    keywords = {"bins": levels["bins"], "degree": levels["degree"], **MODELS[levels["model"]]}
    if levels["bins"] == "20 of equal width":
        keywords |= {"bins": 20, "binning": "uniform"}
    for_x, for_noise, for_control = rng.normal(size=(3, n))
    nested = {"clusters", "effects"} <= on and levels["model"] == "mean" and rng.random() < 0.5
    if "clusters" in on:
        sizes = rng.lognormal(0, 0.7, int(log_uniform(rng, 20, min(500, n / 5))))
        keywords["cluster"] = cluster = rng.choice(len(sizes), n, p=sizes / sizes.sum())
        # Where effects absorb the clusters, they are the clusters' shocks.
        shares = rng.uniform(0, 0.5), rng.uniform(0.02, 0.3) * (not nested)
        for_x, for_noise = (
            share**0.5 * rng.normal(size=len(sizes))[cluster] + (1 - share) ** 0.5 * own
            for share, own in zip(shares, (for_x, for_noise))
        )
    shift, explained, by_effects = np.zeros(n), levels["explained"], False
    if "effects" in on:
        most = n / (10 if levels["model"] in ("mean", "Poisson") else 75)
        count = int(log_uniform(rng, 3, min(most, 500)))
        level = cluster if nested else rng.integers(count, size=n)
        effects = rng.uniform(-1, 1, level.max() + 1)[level]
        # A few levels that explained x would split it into clumps, with no curve between them.
        if by_effects := level.max() >= MIN_LEVELS_TO_EXPLAIN:
            places = ndtri((stats.rankdata(effects, "dense") - 0.5) / len(np.unique(level)))
            for_x = explained**0.5 * places + (1 - explained) ** 0.5 * for_x
        keywords["absorb"], for_x = level, 0.97 * for_x + 0.42 * effects
        # The point at which groups hold their effects depends on the levels that they share.
        shift += effects / 2 * ("hue" not in on)
    control = 2 * ndtr(0.5 * for_x + 0.87 * for_control) - 1
    if "controls" in on:
        keywords["controls"] = np.column_stack([control, rng.random(n) < 0.3])
        shift += keywords["controls"] @ [0.4, 0.2]
    if "weights" in on:
        keywords["weights"] = rng.lognormal(0, rng.uniform(0.3, 1), n)
    if "exposure" in on:  # least where x is least, so that some bins see no event
        keywords["exposure"] = rng.lognormal(0, 0.7, n) * np.where(for_x < -1, 0.02, 1)
    if "hue" in on:
        keywords["hue"] = rng.random(n) < rng.uniform(0.3, 0.7)
    keywords["x"] = draw_x(rng, levels["x"], for_x)
    if explained and not by_effects:  # a control that follows x, and has no effect of its own
        x = keywords["x"]
        twin = x / x.std() + np.sqrt(1 / explained - 1) * rng.normal(size=n)
        keywords["controls"] = np.column_stack([keywords.get("controls", np.empty((n, 0))), twin])
    centre = np.average([shift, control], axis=1, weights=keywords.get("weights"))
    return keywords, shift - centre[0], control, ndtr(for_noise).clip(1e-12, 1 - 1e-12)


def draw_few_events(rng, levels, keywords, shape, rank):
    x, greatest = keywords["x"], log_uniform(rng, 0.05, 0.6)
    low, high = np.quantile(shape(x), [0.01, 0.99])

    def chance(x):
        index = np.log(100) * (shape(x) - high) / (high - low or 1)
        return expit(logit(greatest) + index)

    events, amounts = rank > 1 - chance(x), rng.lognormal(-0.5, 1, len(x))
    y, truth = {
        "residuals of events": (events - chance(x), np.zeros_like),
        "rare amounts": (events * amounts, chance),
        "rare events": (1.0 * events, chance),
    }[levels["model"]]
    return Design(levels, keywords | {"y": y}, truth, shape, events=(events, chance))


def slope_of(shape, x, step=1e-7):
    return (shape(x + step) - shape(x)) / step


def draw(rng, levels, strength=None):
    keywords, shift, control, rank = draw_structure(rng, levels)
    x, tau, family = keywords["x"], keywords.get("quantile"), keywords.get("family")
    shape, strength = draw_shape(rng, levels["curve"], x), strength or log_uniform(rng, 0.3, 3)
    middle, span = np.mean([shape(x).min(), shape(x).max()]), np.ptp(shape(x)) or 1

    if levels["model"] in FEW_EVENTS:
        return draw_few_events(rng, levels, keywords, shape, rank)
    if levels["y"] in ADDITIVE and not family:
        noise = draw_noise(rng, levels["y"])
        varying = {
            "even": 0,
            "with x": 2 * stats.rankdata(x) / len(x) - 1,
            "with a control": control,
        }
        errors = (noise(rank) - (noise(tau) if tau else 0)) * 2.0 ** varying[levels["spread"]]
        y, scores, density = strength * shape(x) + 2 * shift + errors, errors, np.ones(len(x))
        if tau:
            scores = tau - (rank < tau)
            density *= (
                0.04 / (noise(tau + 0.02) - noise(tau - 0.02)) / 2.0 ** varying[levels["spread"]]
            )
        return Design(
            levels,
            keywords | {"y": y},
            lambda x: strength * (slope_of(shape, x) if "deriv" in keywords else shape(x)),
            shape,
            lambda added: (y + added, scores, density),
        )

    typical, outcome = draw_positive(rng, levels["y"])

    def mean(x, shift=0):
        if not family:  # additive, and yet positive
            return typical * (1 + 0.4 * strength * (shape(x) - middle) / span + 0.3 * shift)
        index = min(strength, 4 / span) * (shape(x) - np.median(shape(keywords["x"]))) + shift
        return expit(logit(typical) + index) if family == "logit" else typical * np.exp(index)

    if tau:  # such quantiles are not additive, so the controls have no effect
        y = outcome(rank, mean(x))
        return Design(levels, keywords | {"y": y}, lambda x: outcome(tau, mean(x)), shape)

    if levels["model"] == "survival":
        time, follow_up = outcome(rank, mean(x, shift)), rng.uniform(0.2, 1.8, len(x))
        observed = {"y": time < follow_up, "exposure": np.minimum(time, follow_up)}
        return Design(levels, keywords | observed, mean, shape)

    def redraw(added):
        expected = mean(x, shift + added) if family else mean(x, shift) + added
        expected = expected * keywords.get("exposure", 1)
        y = outcome(rank, expected)
        information = expected * (1 - expected * (family == "logit")) if family else np.ones(len(x))
        return y, y - expected, information

    return Design(levels, keywords | {"y": redraw(0)[0]}, mean, shape, redraw)
