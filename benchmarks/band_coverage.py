"""How often the nominal 95% band holds the whole true curve, on designs drawn at random."""

import re
from functools import partial

import numpy as np
import pandas as pd
from random_designs import FACTORS, MODELS, draw, draw_levels, pick
from real_pairs import measured_pairs, resampled
from running import arguments, by_level, header, listening, pool, row

import snsbins as sb

# Warnings that the limits are not to be trusted, as opposed to those on ties or stray values.
DOUBTS = re.compile("unreliable|too narrow|Left out (part of )?the|outside that range|no maximum")
ADVICE = re.compile("0/1 outcome itself|share that is not zero")
SMALL = "30 to 150 rows"
MIN_NOISE = 0.1  # of y's standard deviation; with less, y is mostly just x's square or log


def promised(fit, x):
    """Which rows of `fit.band` are drawn, before the view is cut to suit the dots.

    Those in a gap of x are left out: there the truth is only what the design makes up.
    """
    drawn = fit._record.ribbon.groupby("piece")["x"]
    at, x = fit.band["x"].to_numpy(), np.sort(x)
    inside = (drawn.min().to_numpy() <= at[:, None]) & (at[:, None] <= drawn.max().to_numpy())
    after = x.searchsorted(at).clip(1, len(x) - 1)
    return inside.any(axis=1) & (np.minimum(at - x[after - 1], x[after] - at) < 0.02 * np.ptp(x))


def holds(limits, truth):
    true, slack = truth(limits["x"].to_numpy()), 1e-9 * limits["y"].abs().max()
    return (limits["lower"] - slack <= true) & (true <= limits["upper"] + slack)


def first_curve(keywords, seed):
    """The fit, or with `hue` the first, or None if the call is refused; and what the call said."""
    with listening() as said:
        try:
            fit = sb.binscatter(**keywords, seed=seed)
        except ValueError as error:
            return None, f"Refused: {error}"
    return next(iter(fit.values())) if "hue" in keywords else fit, said()


def score(keywords, truth, seed):
    """Where the call is refused or leaves the band out, `covers` is NaN."""
    fit, said = first_curve(keywords, seed)
    found = {"covers": np.nan, "warns": bool(fit and DOUBTS.search(said)), "said": said}
    if fit and fit.band is not None and len(band := fit.band[promised(fit, keywords["x"])]):
        widths = np.interp(keywords["x"], band["x"], band["upper"] - band["lower"])
        found |= {"covers": 1.0 * holds(band, truth).all(), "width": np.median(widths)}
        papers = np.interp(keywords["x"], band["x"], 2 * fit.critical_value * band["se"])
        found["widening"] = found["width"] / (np.median(papers) or np.nan)
    if fit and fit.intervals is not None and len(fit.intervals):
        missed, true = ~holds(fit.intervals, truth), truth(fit.intervals["x"].to_numpy())
        found["above"] = (missed & (fit.intervals["lower"] > true)).mean()
        found["below"] = missed.mean() - found["above"]
    return found | {"covers or warns": np.maximum(found["covers"], found["warns"])}


def random_design(model, seed, number):
    if model == SMALL:
        return small_design(np.random.default_rng([seed, 30, number]))
    rng = np.random.default_rng([seed, list(MODELS).index(model), number])
    return draw(rng, draw_levels(rng, model))


def small_design(rng):
    """Means with automatic bins. There are too few rows for clusters, effects or groups."""
    levels = draw_levels(rng, "mean") | dict.fromkeys(["effects", "clusters", "hue"], "off")
    return draw(rng, levels | {"rows": pick(rng, [30, 50, 80, 150]), "bins": "dpi", "explained": 0})


def width_over_papers(keywords, seed):
    """The band's width at the median of x, over that with `small_sample=False`."""
    fits = [first_curve(keywords | {"small_sample": each}, seed)[0] for each in (True, False)]
    if any(fit is None or fit.band is None for fit in fits):
        return np.nan
    x, bands = np.median(keywords["x"]), (fit.band for fit in fits)
    ours, papers = (np.interp(x, band["x"], band["upper"] - band["lower"]) for band in bands)
    return ours / papers


def random_trial(model, seed, number):
    design = random_design(model, seed, number)
    found = score(design.keywords | {"ci": "both"}, design.truth, number)
    if "deriv" in design.keywords:
        found["over the paper's"] = width_over_papers(design.keywords, number)
    if design.events and found["warns"]:  # it counts only if its advice gives a band that covers
        events, chance = design.events
        advised = score(design.keywords | {"y": events}, chance, number)
        follows = advised["covers"] if ADVICE.search(found["said"]) else found["covers"]
        found["covers or warns"] = follows
    return design.levels | found


def real_trial(seed, number):
    index = number % len(measured_pairs(seed))
    keywords, truth = resampled(np.random.default_rng([seed, number]), measured_pairs(seed)[index])
    noisy = np.std(keywords["y"] - truth(keywords["x"])) > MIN_NOISE * np.std(keywords["y"])
    return {"pair": index, "noisy": noisy} | score(keywords, truth, number)


def report(model, trials):
    factors = ["pair"] if "pair" in trials else ["y", *FACTORS]
    shares = trials["covers"].isna(), *(trials[n] for n in ("covers", "covers or warns", "warns"))
    overall = (f"{share.mean():.1%}" for share in shares)
    worst = (by_level(trials, factors, "covers or warns", together)[:1] for together in (1, 2))
    cells = ("".join(f"{share:.1%} ({name})" for name, share in found) for found in worst)
    misses = (f"{trials[side].mean():.1%}" if side in trials else "" for side in ("above", "below"))
    row(model, f"{len(trials):,}", *overall, f"{trials['widening'].median():.2f}", *misses, *cells)


if __name__ == "__main__":
    given = arguments(__doc__, 4000, models=[*MODELS, SMALL, "real pairs"], save="")
    shares = "No band", "Covers", "Covers or warns", "Warns"
    misses = "Interval above", "Interval below"
    header("Model", "Designs", *shares, "Width", *misses, "Worst level", "Worst pair")
    everything = []
    with pool() as workers:
        for model in given.models:
            trial = real_trial if model == "real pairs" else partial(random_trial, model)
            found = pd.DataFrame(workers.map(partial(trial, given.seed), range(given.samples), 5))
            report(model, found)
            everything += [found] * ("explained" in found)
            if "noisy" in found:
                report("real pairs with noise", found[found["noisy"]])
            if given.save:
                found.to_csv(f"{given.save}-{model}.csv", index=False)
    if everything:
        designs = pd.concat(everything)
        contradicted = designs["said"].str.contains("contradict").mean()
        print(f"\nThe warning that the dots contradict the band: {contradicted:.2%} of designs.")
        if "over the paper's" in designs:
            ratios = designs["over the paper's"].dropna()
            print(
                f"The derivative's band over the paper's, at the median of x: {ratios.median():.2f}"
                f" at the median, and over 2 in {(ratios > 2).mean():.1%} of designs."
            )
        print()
        header("Share of x explained", "Designs", "Covers", "Width")
        for share, part in designs.groupby("explained"):
            cells = f"{part['covers'].mean():.1%}", f"{part['widening'].median():.2f}"
            row(f"{share:.1%}", f"{len(part):,}", *cells)
