"""How often the nominal 95% band holds the whole true curve, and how wide it is."""

import contextlib
import io
import warnings

import binsreg
import numpy as np
import pandas as pd
from applied import APPLIED
from designs import COVERAGE, FURTHER
from running import header, pool, row, samples

import snsbins as sb

DESIGNS = COVERAGE | FURTHER
PEER_SAMPLES = 200  # binsreg is slow


def score(x, lower, upper, curve, rows):
    """Whether the band covers, and its median width at the `rows`' values of x."""
    truth = curve(np.asarray(x))
    return ((lower <= truth) & (truth <= upper)).all(), np.median(np.interp(rows, x, upper - lower))


def peer(keywords, curve, seed):
    """binsreg at the simulation settings it recommends; NaN where it gives no band, or fails."""
    w = keywords.get("controls")
    if "absorb" in keywords:
        w = np.column_stack([w, pd.get_dummies(keywords["absorb"], drop_first=True, dtype=float)])
    given = {name: keywords.get(name) for name in ("x", "y", "weights", "cluster")}
    band = None
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(ValueError):
        fit = binsreg.binsreg(
            **given, w=w, cb=(1, 1), nsims=2000, simsgrid=50, simsseed=seed + 1, noplot=True
        )
        band = fit.data_plot[0].cb
    if band is None:
        return np.nan, np.nan
    band = band.dropna()
    return score(band["x"], band["cb_l"], band["cb_r"], curve, keywords["x"])


def fit_and_warning(keywords, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = sb.binscatter(**keywords, seed=seed)
    return fit, " ".join(str(warning.message) for warning in caught)


def trial(job):
    name, seed = job
    keywords, curve = DESIGNS[name](np.random.default_rng([2024, seed]))
    fit, said = fit_and_warning(keywords, seed)
    band, smooth = fit.band, sb.binscatter(**keywords, ci="smooth", seed=seed).band
    half = fit.critical_value * band["se"]  # the band of small_sample=False
    return (
        *score(band["x"], band["lower"], band["upper"], curve, keywords["x"]),
        *score(band["x"], band["y"] - half, band["y"] + half, curve, keywords["x"]),
        *(peer(keywords, curve, seed) if seed < PEER_SAMPLES else (np.nan, np.nan)),
        *score(smooth["x"], smooth["lower"], smooth["upper"], curve, keywords["x"]),
        bool(said),
    )


def applied_trial(job):
    """Whether the band covers, whether the call warns of the cause, and whether it warns at all."""
    name, seed = job
    design, cause = APPLIED[name]
    keywords, curve = design(np.random.default_rng([2024, seed]))
    fit, said = fit_and_warning(keywords, seed)
    band, named = fit.band, cause is not None and cause in said
    covers = band is not None and score(band["x"], band["lower"], band["upper"], curve, [0])[0]
    return covers, covers or named, bool(said)


if __name__ == "__main__":
    count = samples(__doc__)
    header(
        "Design",
        "Coverage",
        "`small_sample=False`",
        "`binsreg`",
        "Width ratio",
        "Width",
        "`binsreg` width",
        '`ci="smooth"`',
        "Its width ratio",
        "Warns",
    )
    with pool() as workers:
        for name in DESIGNS:
            found = pd.DataFrame(workers.map(trial, [(name, s) for s in range(count)]), dtype=float)
            theirs = f"{found[4].mean():.1%}", f"{found[5].median():.2f}"
            if found[4][:PEER_SAMPLES].isna().mean() > 0.5:
                theirs = "no band", ""
            ours = f"{found[0].mean():.1%}", f"{found[2].mean():.1%}"
            widths = f"{(found[1] / found[3]).median():.2f}", f"{found[1].median():.2f}"
            smooth = f"{found[6].mean():.1%}", f"{(found[7] / found[1]).median():.2f}"
            row(name, *ours, theirs[0], *widths, theirs[1], *smooth, f"{found[8].mean():.1%}")
        print()
        header("Design", "Coverage", "Covers, or warns of the cause", "Warns")
        for name in APPLIED:
            found = workers.map(applied_trial, [(name, s) for s in range(count)])
            row(name, *(f"{share:.1%}" for share in np.mean(found, axis=0)))
