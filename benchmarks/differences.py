"""`difference` and `relative_to` on the random designs: coverage, width, size, power and time."""

import time
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from band_coverage import DOUBTS, holds, promised
from random_designs import ADDITIVE, FACTORS, draw, draw_levels, log_uniform, pick
from running import arguments, by_level, header, listening, pool, row
from scipy import stats

import snsbins as sb

MODELS = ["mean", "mean", "mean", "mean", "quantile 0.5", "logit", "Poisson"]
MORE_FACTORS = {
    "gap": ["flat", "sloped", "stepped", "humped"],
    "groups": ["alike", "of 15% and 85%", "apart in x"],
    "trend": ["usual", "usual", "steep"],
}


def draw_gap(rng, kind, x):
    """A gap of size one. A step is smooth but short, since no band covers an undeclared jump."""
    low, place, high = np.quantile(x, [0.01, rng.uniform(0.3, 0.7), 0.99])
    width = np.ptp(np.quantile(x, [0.1, 0.9])) * rng.uniform(0.1, 0.25) or high - low
    return {
        "flat": lambda x: 1 + 0 * x,
        "sloped": lambda x: ((x - low) / (high - low)).clip(-1, 2),
        "stepped": lambda x: stats.norm.cdf(2 * (x - place) / width),
        "humped": lambda x: np.exp(-(((x - place) / width) ** 2)),
    }[kind]


def two_groups(seed, number):
    """The levels, the keywords, and the true curves of the groups True and False."""
    rng = np.random.default_rng([seed, 99, number])
    levels = draw_levels(rng, pick(rng, MODELS)) | {"hue": "on"}
    levels |= {name: pick(rng, options) for name, options in MORE_FACTORS.items()}
    family = levels["model"] in ("logit", "Poisson")
    if levels["model"].startswith("quantile"):
        levels["y"] = pick(rng, ADDITIVE)
        levels["spread"] = "even"
    if family or levels["y"] not in ADDITIVE:
        levels["trend"] = "usual"
    design = draw(rng, levels, strength=30 if levels["trend"] == "steep" else None)
    x, chance = design.keywords["x"], 0.5
    if levels["groups"] != "alike":
        chance = 0.15 if "%" in levels["groups"] else 0.2 + 0.6 * stats.rankdata(x) / len(x)
    hue, shape = rng.random(len(x)) < chance, draw_gap(rng, levels["gap"], x)
    size = log_uniform(rng, 0.1, 1)
    if not family and levels["y"] not in ADDITIVE:
        size *= 0.2 * np.median(design.truth(x))

    def treated(x):
        return design.truth(x, size * shape(x)) if family else design.truth(x) + size * shape(x)

    keywords = design.keywords | {"hue": hue, "y": design.redraw(hue * size * shape(x))[0]}
    return levels, keywords, treated, design.truth


def widths(fit, x):
    return np.interp(x, fit.band["x"], fit.band["upper"] - fit.band["lower"])


def covers(fit, x, truth):
    return 1.0 * holds(fit.band[promised(fit, x)], truth).all()


def interaction_pvalue(keywords):
    """The t-test of hue times x, with every control interacted too."""
    x, hue = keywords["x"], keywords["hue"]
    columns = np.column_stack([x, np.ones(len(x)), keywords.get("controls", np.empty((len(x), 0)))])
    model = sm.WLS(
        keywords["y"], np.hstack([hue[:, None] * columns, columns]), keywords.get("weights", 1.0)
    )
    if "cluster" in keywords:
        return model.fit(cov_type="cluster", cov_kwds={"groups": keywords["cluster"]}).pvalues[0]
    return model.fit(cov_type="HC1").pvalues[0]


def timed(call, *given):
    start = time.process_time()
    return call(*given), time.process_time() - start


def trial(seed, trends, number):
    found, keywords, treated, control = two_groups(seed, number)
    if found["trend"] not in trends:
        return found
    x = keywords["x"]
    try:
        with listening() as said:
            groups, fitting = timed(lambda: sb.binscatter(**keywords, seed=number))
            gap, seconds = timed(groups.difference, True, False)
        if gap.band is None or any(fit.band is None for fit in groups.values()):
            return found
        found |= {"time": seconds / fitting, "warns": bool(DOUBTS.search(said()))}
        found["covers"] = covers(gap, x, lambda x: treated(x) - control(x))
        at = np.quantile(x, np.linspace(0.05, 0.95, 50))
        apart = np.hypot(widths(groups[True], at), widths(groups[False], at))
        found["width"] = np.median(widths(gap, at) / apart)
        found["shows a gap"] = 1.0 - covers(gap, x, np.zeros_like)
        found["compare rejects"] = 1.0 * (groups.compare()["pvalue"][0] < 0.05)
        if "family" not in keywords:  # a family's gap is flat only on its index
            found["rejects"] = 1.0 * (gap.test("constant").pvalue < 0.05)
        if found["model"] == "mean" and found["effects"] == "off":
            found["interaction rejects"] = 1.0 * (interaction_pvalue(keywords) < 0.05)
        dots = groups[False].dots["x"]
        x0 = dots[number % len(dots)]
        relative, seconds = timed(groups.relative_to, x0) if number % 9 == 0 else (None, np.nan)
        with listening() as said_later:
            found["relative time"], relative = seconds / fitting, groups[False].relative_to(x0)
        found["relative warns"] = bool(DOUBTS.search(said() + said_later()))
        origin = control(np.array([x0]))
        found["relative covers"] = covers(relative, x, lambda x: control(x) - origin)
        found["relative width"] = np.median(widths(relative, at) / widths(groups[False], at))
    except (ValueError, KeyError) as error:
        found["refused"] = str(error)
    return found


def steep_line(seed, number):
    """6,000 rows of even x, on a shared line that rises by 100 times their normal noise."""
    rng = np.random.default_rng([seed, number])
    x, hue = rng.random(6000), rng.random(6000) < 0.5
    shape = draw_gap(rng, MORE_FACTORS["gap"][number % 4], x)
    groups = sb.binscatter(x=x, y=100 * x + 0.3 * hue * shape(x) + rng.normal(size=6000), hue=hue)
    gap, apart = groups.difference(True, False), np.hypot(*(widths(g, x) for g in groups.values()))
    return covers(gap, x, lambda x: 0.3 * shape(x)), np.median(widths(gap, x) / apart)


if __name__ == "__main__":
    given = arguments(__doc__, 3000, trends=["usual", "steep"], save="")
    with pool() as workers:
        trials = pd.DataFrame(
            workers.map(partial(trial, given.seed, given.trends), range(given.samples), 10)
        )
        lines = workers.map(partial(steep_line, given.seed), range(200))
    if given.save:
        trials.to_csv(given.save, index=False)
    factors, steep = ["model", "y", *FACTORS, *MORE_FACTORS], trials["trend"] == "steep"
    header("Band", "Designs", "Covers", "Worst level", "Width", "With a steep trend", "Time")
    for name, prefix in (("difference", ""), ("relative_to", "relative ")):
        covered, width, seconds = (trials[prefix + part] for part in ("covers", "width", "time"))
        level, least = by_level(trials.dropna(subset=covered.name), factors, covered.name)[0]
        shares = f"{covered.count():,}", f"{covered.mean():.1%}", f"{least:.1%} ({level})"
        row(name, *shares, *(f"{v.median():.2f}" for v in (width, width[steep], seconds)))
    part = trials[steep].dropna(subset="relative covers")
    covered, warned = part["relative covers"] > 0, part["relative warns"].astype(bool)
    print(f"\nOn {len(part)} steep curves, relative_to covers {covered.mean():.1%},", end=" ")
    print(f"and covers or warns in {(covered | warned).mean():.1%}.\n")
    header(
        "Gap",
        '`test("constant")` rejects',
        "Means without fixed effects",
        "The interaction's t-test",
    )
    for gap, part in trials.groupby("gap"):
        both = part.dropna(subset="interaction rejects")
        shares = part["rejects"], both["rejects"], both["interaction rejects"]
        row(gap, *(f"{share.mean():.1%}" for share in shares))
    agree = (trials["shows a gap"] == trials["compare rejects"])[trials["shows a gap"].notna()]
    print(f"\nThe band leaves zero in {trials['shows a gap'].mean():.1%} of designs, and", end=" ")
    print(f"compare() rejects in {trials['compare rejects'].mean():.1%}.", end=" ")
    print(f"They agree in {agree.mean():.1%}.")
    covered, width = np.transpose(lines)
    print(
        f"On a steep line, it covers {covered.mean():.1%}, and its width is {np.median(width):.2f}."
    )
