"""What each finite-sample correction buys: the band's coverage for means with it switched off."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from band_coverage import first_curve, holds, promised, random_design
from random_designs import FACTORS
from running import arguments, by_level, header, pool, row

from snsbins._results import tables
from snsbins.estimation.finite_sample import calibration, joined_band, shares, student

Calibration, CORRECT = calibration.Calibration, calibration.Calibration.correct


def calibrated_without(**fields):
    return Calibration, "correct", lambda self, *rest: CORRECT(replace(self, **fields), *rest)


def plain_wilson(share, trials, t):
    half = t * np.sqrt(trials * share * (1 - share) + t**2 / 4)
    return (trials * share + t**2 / 2 + np.array([-half, half])) / (trials + t**2)


# What to replace in order to switch each off.
SWITCHES = {
    "nothing": (calibration, "BORROWED_DF", calibration.BORROWED_DF),
    "leverage": calibrated_without(power=0),
    "Student's t": (student.StudentEstimates, "student", lambda self, c: np.full(len(self.df), c)),
    "borrowed variance": (calibration, "moderated", lambda own, count, *_: (own, count + 7)),
    "borrowing more under heavy tails": calibrated_without(rows_per_df=1),
    "rows that share clusters": (calibration, "shared_clusters", lambda p, w, b, d: 0.0 * b),
    "dominant clusters": calibrated_without(shocks=False),
    "skewness": (calibration, "MAX_VARIANCE_SLOPE", 0),
    "the mean of y under nested effects": calibrated_without(level=0.0),
    "Wilson's limits": (shares.ShareEstimates, "limits", lambda self, c: self.usual.limits(c)),
    "Jeffreys's inner limit": (shares, "wilson", plain_wilson),
    "easing Wilson's near 0 and 1": (shares, "eased_near_bounds", lambda limits, *_: limits),
    "the allowance for bends": (joined_band, "BEND_ALLOWANCE", 0),
}


def trial(seed, number):
    design = random_design("mean", seed, number)
    fit, _ = first_curve(design.keywords, number)
    if fit is None or fit.band is None:
        return design.levels
    drawn, found = promised(fit, design.keywords["x"]), {}
    for name, switch in SWITCHES.items():
        with patch.object(*switch):
            found[name] = 1.0 * holds(tables.band(fit._estimates[0])[drawn], design.truth).all()
    return design.levels | found


if __name__ == "__main__":
    given = arguments(__doc__, 4000)
    with pool() as workers:
        trials = pd.DataFrame(workers.map(partial(trial, given.seed), range(given.samples), 20))
    header("Switched off", "Coverage", "The level that loses most", "Points lost there")
    for name in SWITCHES:
        changes = trials.assign(change=trials[name] - trials["nothing"])
        level, change = by_level(changes, ["y", *FACTORS], "change")[0]
        row(
            name,
            f"{trials[name].mean():.1%}",
            *((level, f"{-100 * change:.1f}") if change else ("", "")),
        )
