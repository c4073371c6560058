"""How often tests reject at the 5% level: by contrasts, and in brackets by the paper's method."""

from functools import partial

import numpy as np
from running import arguments, header, pool, row
from scipy.special import ndtr

import snsbins as sb

METHODS = "contrasts", "derivative"
PAPER_SAMPLES = 100  # for its sizes, to save time
SETTINGS = {
    "n = 500": {"n": 500},
    "n = 2,000": {},
    "n = 20,000": {"n": 20_000},
    "controls": {"controls": True},
    "50 clusters": {"clusters": 50},
    "skewed noise": {"noise": "skewed"},
    "binary y": {"noise": "binary"},
    "20 values": {"values": 20},
    "unit effects": {"clusters": 200, "effects": True},
}
SPREADS = {
    "unit": lambda u, z: u,
    "uniform": lambda u, z: 1 + 99 * u,
    "lognormal": lambda u, z: np.exp(z),
}


def fit(seed, curve, spread="unit", n=2000, noise="normal", hue=False, bins="dpi", **design):
    """y = curve(x) + noise of variance one, or a share that is linear in curve(x).

    With clusters, half the variance of the noise, and of x on a normal scale, is between them.
    """
    rng, keywords = np.random.default_rng([2025, seed]), {}
    z, errors = rng.normal(size=(2, n))
    if count := design.get("clusters"):
        keywords["cluster"] = g = np.arange(n) % count
        z, errors = (np.array([z, errors]) + rng.normal(size=(2, count))[:, g]) / np.sqrt(2)
        if design.get("effects"):  # the band takes the effects' mean as given
            keywords["absorb"], errors = g, errors - errors.mean() + rng.normal() / np.sqrt(2 * n)
    u = ndtr(z)
    if count := design.get("values"):
        u = np.floor(u * count) / (count - 1)
        z = 4 * u - 2
    x = SPREADS[spread](u, z)
    y = curve(x) + (errors if noise != "skewed" else rng.exponential(size=n) - 1)
    if noise == "binary":
        ends = curve(np.array([x.min(), x.max(), *np.quantile(x, [0.25, 0.5, 0.75])]))
        y = rng.random(n) < 0.3 + 0.4 * (curve(x) - ends.min()) / (np.ptp(ends) or 1)
    if design.get("controls"):
        keywords["controls"] = w = np.sin(3 * u)[:, None] + rng.normal(size=(n, 2)) / 2
        y = y + (w - w.mean(axis=0)) @ [2, -1]
    if hue:
        keywords["hue"] = rng.integers(2, size=n)
    return sb.binscatter(
        x=x, y=y, **keywords, bins=bins, ci=None, line=False, seed=seed, n_sims=1000
    )


def flat(x):
    return 0 * x


def bowl(x):
    return 2 * (x - 0.5) ** 2


def saturating(x):
    return 4 * x / (1 + x)


def slope(b):
    return lambda x: b * x


# Each row: the true curve, how x is spread, and the null.
TRUE = {
    **{null: (flat, "unit", null) for null in ("constant", "increasing", "decreasing")},
    **{null: (flat, "unit", null) for null in ("positive", "negative")},
    **{null: (slope(1), "unit", null) for null in ("linear", "convex", "concave")},
    "quadratic": (bowl, "unit", 2),
    **{
        f"{name}, {spread} x, {word}": (curve, spread, null or curve)
        for name, curve in {"log": np.log, "root": np.sqrt, "4x/(1 + x)": saturating}.items()
        for spread in ("uniform", "lognormal")
        for word, null in {"its form": None, "concave": "concave"}.items()
    },
}
FALSE = {
    "constant, slope 0.39": (slope(0.39), "constant", {}),
    "constant, 20 values, slope 0.37": (slope(0.37), "constant", {"values": 20}),
    "concave, 2(x - 0.5)² on 20 values": (bowl, "concave", {"values": 20}),
    "linear, x + 2(x - 0.5)²": (lambda x: x + bowl(x), "linear", {}),
}
BORDERLINE = {
    "flat": flat,
    "slope 0.2": slope(0.2),
    "sin(2πx)/8": lambda x: np.sin(2 * np.pi * x) / 8,
    "sin(2πx)/4": lambda x: np.sin(2 * np.pi * x) / 4,
    "a bump of 0.4": lambda x: 0.4 * np.exp(-(((x - 0.6) / 0.05) ** 2)),
}


def sizes(setting, seed):
    fits, found = {}, []
    bins = "dpi" if seed < PAPER_SAMPLES else 10  # contrasts take their own
    for curve, spread, null in TRUE.values():
        if (curve, spread) not in fits:
            fits[curve, spread] = fit(seed, curve, spread, bins=bins, **setting)
        level = null in ("positive", "negative") and setting.get("noise") == "binary"
        against = {"against": 0.3} if level else {}
        test = partial(fits[curve, spread].test, null, **against)
        papers = test(method="derivative").pvalue < 0.05 if seed < PAPER_SAMPLES else np.nan
        found.append([test().pvalue < 0.05, papers])
    equal = fit(seed, lambda x: np.sin(3 * x), hue=True, **setting).compare()["pvalue"].item()
    return np.array([*found, [equal < 0.05] * 2], dtype=float)


def powers(seed):
    fits = [(fit(seed, curve, **design), null) for curve, null, design in FALSE.values()]
    return [[found.test(null, method=m).pvalue < 0.05 for m in METHODS] for found, null in fits]


def contradictions(name, seed):
    rng = np.random.default_rng([2026, seed])
    x = rng.random(2000)
    found = sb.binscatter(x=x, y=BORDERLINE[name](x) + rng.normal(size=2000), seed=seed)

    def stands(null):
        return np.array([found.test(null, method=m).pvalue >= 0.05 for m in METHODS])

    no_flat_line = found.band["lower"].max() > found.band["upper"].min()
    return [
        stands("linear") & ~stands("convex") & ~stands("concave"),
        stands("constant") & no_flat_line,
    ]


def cell(shares):
    return f"{shares[0]:.1%} ({shares[1]:.0%})"


if __name__ == "__main__":
    seeds = range(arguments(__doc__, 1000).samples)
    with pool() as workers:
        header("False null, n = 2,000", "Rejected")
        for name, shares in zip(FALSE, np.mean(workers.map(powers, seeds), axis=0)):
            row(name, cell(shares))
        print()
        header(
            "Curve",
            "Linear stands; convex and concave fall",
            "Constant stands; no flat line fits the band",
        )
        for name in BORDERLINE:
            row(
                name, *map(cell, np.mean(workers.map(partial(contradictions, name), seeds), axis=0))
            )
        print()
        runs = [
            np.nanmean(workers.map(partial(sizes, s), seeds), axis=0) for s in SETTINGS.values()
        ]
    header("True null", *SETTINGS)
    for i, name in enumerate(TRUE):
        row(name, *(cell(run[i]) for run in runs))
    row("`compare()`", *(f"{run[-1, 0]:.1%}" for run in runs))
