"""What each finite-sample correction buys: the band's coverage for means with it switched off."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from band_coverage import first_curve, holds, promised, random_design
from random_designs import FACTORS
from running import arguments, by_level, header, pool, row

from snsbins._extensions.finite_sample import (
    approximations,
    corrections,
    smooth_band,
    student,
)
from snsbins._fitting import band_bins, splitting
from snsbins._results.recording import record_of

Corrections, Influence = corrections.Corrections, corrections.RowInfluence
ESTIMATES, VARIANCES, COUNT = (
    Corrections.estimates,
    Corrections.variances,
    Influence.effective_counts,
)
MODERATED, DESIGN_EFFECT = corrections.moderated, corrections.design_effect


def without(**fields):
    return Corrections, "estimates", lambda self, *rest: ESTIMATES(replace(self, **fields), *rest)


def variances_afresh(self, *rest):
    """So that a switch reaches each bin's variance and skewness without another fit."""
    noise = corrections.local_variances(self.influence)
    thirds = corrections.local_skewness(self.influence, noise) * noise**1.5
    return VARIANCES(replace(self, noise=noise, third_moments=thirds), *rest)


def plain_wilson(share, trials, t):
    half = t * np.sqrt(trials * share * (1 - share) + t**2 / 4)
    return (trials * share + t**2 / 2 + np.array([-half, half])) / (trials + t**2)


# What to replace in order to switch each off, with its equation in docs/appendix.md.
SWITCHES = {
    "nothing": (corrections, "PRIOR_DF", corrections.PRIOR_DF),
    "counting clusters, not rows (11)": (
        Influence,
        "effective_counts",
        lambda self, *rest: COUNT(replace(self, pairs=[]), *rest),
    ),
    "counting a stray row as few (11)": (corrections, "MAX_COUNT_RATIO", 1e9),
    "leverage (12)": (corrections, "MAX_LEVERAGE", 0),
    "filling up thin bins (13)": (corrections, "MIN_BIN_DF", 1e-9),
    "the design effect (16)": (corrections, "design_effect", lambda at, _: at.rows * 0 + 1.0),
    "its growth where large clusters decide (16)": (
        corrections,
        "design_effect",
        lambda at, at_means: DESIGN_EFFECT(at._replace(cluster_size=0 * at.rows), at_means),
    ),
    "pooling with the model (17)": (
        corrections,
        "moderated",
        lambda at, *rest: (at.jackknife, MODERATED(at, *rest)[1]),
    ),
    "pooling more under heavy tails (17)": without(heaviness=1),
    "the mean of y under nested fixed effects (17)": without(common_variance=0.0),
    "Student's t (18)": (student, "student", lambda c, df: np.full(len(df), c)),
    "clusters' degrees of freedom in squares (18)": (
        corrections,
        "moderated",
        lambda at, effect, heaviness, _: MODERATED(at, effect, heaviness, False),
    ),
    "skewness (19)": (corrections, "MAX_VARIANCE_SLOPE", 0),
    "the floor on the short side (20)": (student, "MIN_VARIANCE_SHARE", 0),
    "Wilson's limits (22)": (
        approximations.ShareEstimates,
        "limits",
        lambda self, c: self.usual.limits(c),
    ),
    "Jeffreys's inner limit (22)": (approximations, "wilson", plain_wilson),
    "easing near 0 and 1 (23)": (approximations, "eased_near_bounds", lambda limits, *_: limits),
    "the allowance for curvature (26)": (smooth_band, "CURVATURE_ALLOWANCE", 0),
    "its spill to narrower neighbours (26)": (smooth_band, "SPILL", 0),
}


# These change the band's bins, so each needs a fit of its own.
BIN_SWITCHES = {
    "automatic bins in place of coarser ones": (band_bins, "_coarser", lambda *_: False),
    "splitting wide bins": (splitting, "split_wide_bins", lambda _, partition, __: partition),
    "splitting sooner for a rare event": (splitting, "MAX_RARE_SHARE", 0),
    "parts of 12 rows": (splitting, "MIN_PART_ROWS", 1),
    "parts of a third of an inner bin": (splitting, "MAX_INNER_PARTS", 10**9),
    "parts of a twentieth of an end bin": (splitting, "MAX_END_PARTS", 10**9),
    "the cap by information (29)": (band_bins, "MIN_UNITS_PER_BIN", 1e-9),
    "its floor of 0.7 of the automatic bins (29)": (band_bins, "MIN_SHARE_OF_AUTOMATIC", 0),
}


def trial(seed, number):
    design = random_design("mean", seed, number)
    x, (fit, _) = design.keywords["x"], first_curve(design.keywords, number)
    if fit is None or fit.band is None:
        return design.levels
    bands, found = {}, {}
    for name, switch in SWITCHES.items():
        with patch.object(*switch), patch.object(Corrections, "variances", variances_afresh):
            bands[name] = record_of(fit._estimates[0], fit._record.grouping).band[promised(fit, x)]
    for name, switch in BIN_SWITCHES.items():
        with patch.object(*switch):
            other, _ = first_curve(design.keywords, number)
        bands[name] = None if other.band is None else other.band[promised(other, x)]
    for name, band in bands.items():
        found[name] = float(band is not None and holds(band, design.truth).all())
        if band is not None and len(band):
            widths = np.interp(x, band["x"], band["upper"] - band["lower"])
            found[f"width, {name}"] = widths.mean()
    return design.levels | found


if __name__ == "__main__":
    given = arguments(__doc__, 4000)
    with pool() as workers:
        trials = pd.DataFrame(workers.map(partial(trial, given.seed), range(given.samples), 20))
    header("Switched off", "Coverage", "Width", "The level that loses most", "Points lost there")
    for name in SWITCHES | BIN_SWITCHES:
        changes = trials.assign(change=trials[name] - trials["nothing"])
        level, change = by_level(changes, ["y", *FACTORS], "change")[0]
        row(
            name,
            f"{trials[name].mean():.1%}",
            f"{(trials[f'width, {name}'] / trials['width, nothing']).mean():.3f}",
            *((level, f"{-100 * change:.1f}") if change else ("", "")),
        )
