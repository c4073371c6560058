"""What each finite-sample correction buys: the band's coverage for means with it switched off."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from band_coverage import first_curve, holds, promised, random_design
from random_designs import FACTORS
from running import arguments, by_level, header, pool, row

from snsbins._results.recording import record_of
from snsbins.estimation.finite_sample import (
    calibration,
    joined_band,
    row_influence,
    shares,
    student,
)

Calibration, Influence = calibration.Calibration, row_influence.RowInfluence
ESTIMATES, VARIANCES, COUNT = (
    Calibration.estimates,
    Calibration.variances,
    Influence.effective_counts,
)
MODERATED, DESIGN_EFFECT = calibration.moderated, calibration.design_effect


def without(**fields):
    return Calibration, "estimates", lambda self, *rest: ESTIMATES(replace(self, **fields), *rest)


def variances_afresh(self, *rest):
    """So that a switch reaches each bin's variance and skewness without another fit."""
    noise = calibration.local_variances(self.influence)
    thirds = calibration.local_skewness(self.influence, noise) * noise**1.5
    return VARIANCES(replace(self, noise=noise, third_moments=thirds), *rest)


def plain_wilson(share, trials, t):
    half = t * np.sqrt(trials * share * (1 - share) + t**2 / 4)
    return (trials * share + t**2 / 2 + np.array([-half, half])) / (trials + t**2)


# What to replace in order to switch each off, with its equation in docs/appendix.md.
SWITCHES = {
    "nothing": (calibration, "PRIOR_DF", calibration.PRIOR_DF),
    "counting clusters, not rows (11)": (
        Influence,
        "effective_counts",
        lambda self, *rest: COUNT(replace(self, pairs=[]), *rest),
    ),
    "leverage (12)": (calibration, "MAX_LEVERAGE", 0),
    "filling up thin bins (13)": (calibration, "MIN_BIN_DF", 1e-9),
    "the design effect (16)": (calibration, "design_effect", lambda at, _: at.rows * 0 + 1.0),
    "its growth where large clusters decide (16)": (
        calibration,
        "design_effect",
        lambda at, at_means: DESIGN_EFFECT(at._replace(cluster_size=0 * at.rows), at_means),
    ),
    "pooling with the model (17)": (
        calibration,
        "moderated",
        lambda at, *rest: (at.jackknife, MODERATED(at, *rest)[1]),
    ),
    "pooling more under heavy tails (17)": without(heaviness=1),
    "the mean of y under nested effects (17)": without(common_variance=0.0),
    "Student's t (18)": (student, "student", lambda c, df: np.full(len(df), c)),
    "clusters' degrees of freedom in squares (18)": (
        calibration,
        "moderated",
        lambda at, effect, heaviness, _: MODERATED(at, effect, heaviness, False),
    ),
    "skewness (19)": (calibration, "MAX_VARIANCE_SLOPE", 0),
    "the floor on the short side (20)": (student, "MIN_VARIANCE_SHARE", 0),
    "Wilson's limits (22)": (shares.ShareEstimates, "limits", lambda self, c: self.usual.limits(c)),
    "Jeffreys's inner limit (22)": (shares, "wilson", plain_wilson),
    "easing near 0 and 1 (23)": (shares, "eased_near_bounds", lambda limits, *_: limits),
    "the allowance for bends (26)": (joined_band, "BEND_ALLOWANCE", 0),
}


def trial(seed, number):
    design = random_design("mean", seed, number)
    fit, _ = first_curve(design.keywords, number)
    if fit is None or fit.band is None:
        return design.levels
    drawn, found = promised(fit, design.keywords["x"]), {}
    for name, switch in SWITCHES.items():
        with patch.object(*switch), patch.object(Calibration, "variances", variances_afresh):
            band = record_of(fit._estimate, fit._record.grouping).band[drawn]
        found[name] = 1.0 * holds(band, design.truth).all()
        found[f"width, {name}"] = np.median(band["upper"] - band["lower"])
    return design.levels | found


if __name__ == "__main__":
    given = arguments(__doc__, 4000)
    with pool() as workers:
        trials = pd.DataFrame(workers.map(partial(trial, given.seed), range(given.samples), 20))
    header("Switched off", "Coverage", "Width", "The level that loses most", "Points lost there")
    for name in SWITCHES:
        changes = trials.assign(change=trials[name] - trials["nothing"])
        level, change = by_level(changes, ["y", *FACTORS], "change")[0]
        row(
            name,
            f"{trials[name].mean():.1%}",
            f"{(trials[f'width, {name}'] / trials['width, nothing']).mean():.3f}",
            *((level, f"{-100 * change:.1f}") if change else ("", "")),
        )
