"""The interval of `jumps` on curved designs, and beside `rdrobust`'s robust interval."""

import contextlib
import io
from functools import partial

import numpy as np
import rdrobust
from running import arguments, header, pool, row
from scipy.special import ndtr

import snsbins as sb

N, JUMP = 3000, 0.5
PEER_SAMPLES = 100  # to save time


def design(rng, controls=False, clusters=False, values=None):
    """Each side has its own slope and bend, drawn at random, and a wave runs through both."""
    cluster, share = rng.integers(60, size=N), 0.2 * clusters
    x, noise = share**0.5 * rng.normal(size=(2, 60))[:, cluster] + (1 - share) ** 0.5 * rng.normal(
        size=(2, N)
    )
    x = 2 * ndtr(x) - 1
    x = np.floor(x * values / 2) / (values / 2) if values else x
    (slope, bend), w = rng.uniform(-2, 2, (2, 2))[:, 1 * (x >= 0)], x + rng.normal(size=N)
    y = JUMP * (x >= 0) + slope * x + bend * x**2 + np.sin(4 * x + rng.uniform(0, 7)) / 2 + noise
    return x, y + w * controls, w if controls else None, cluster if clusters else None


DESIGNS = {
    "plain": {},
    "a control": {"controls": True},
    "60 clusters": {"clusters": True},
    "a score of 40 values": {"values": 40},
    "a score of 16 values, with a control and clusters": {
        "values": 16,
        "controls": True,
        "clusters": True,
    },
}


def theirs(x, y, controls=None, cluster=None):
    """The robust estimate and its limits; NaN where it fails."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            found = rdrobust.rdrobust(y, x, covs=controls, cluster=cluster)
    except Exception:
        return np.full(3, np.nan)
    return np.array([found.coef.iloc[2, 0], *found.ci.iloc[2]])


def trial(name, seed, number):
    x, y, controls, cluster = given = design(np.random.default_rng([seed, number]), **DESIGNS[name])
    ours = sb.binscatter(x=x, y=y, controls=controls, cluster=cluster, cutoffs=0).jumps.iloc[0]
    _, lower, upper = theirs(*given) if number < PEER_SAMPLES else np.full(3, np.nan)
    covers = np.nan if np.isnan(lower) else lower < JUMP < upper
    return (
        ours["lower"] < JUMP < ours["upper"],
        ours["upper"] - ours["lower"],
        covers,
        upper - lower,
    )


if __name__ == "__main__":
    given = arguments(__doc__, 500)
    header("Design", "Covers", "Width", "`rdrobust` covers", "Its width")
    with pool() as workers:
        for name in DESIGNS:
            found = np.array(
                workers.map(partial(trial, name, given.seed), range(given.samples)), float
            )
            covers, widths = np.nanmean(found[:, ::2], axis=0), np.nanmedian(found[:, 1::2], axis=0)
            row(
                name, f"{covers[0]:.1%}", f"{widths[0]:.2f}", f"{covers[1]:.1%}", f"{widths[1]:.2f}"
            )
    senate = rdrobust.rdrobust_RDsenate().dropna(subset=["vote", "margin"])
    ours = sb.binscatter(senate, x="margin", y="vote", cutoffs=0).jumps.iloc[0]
    print("\nSenate: {:.2f} ({:.2f} to {:.2f})".format(*ours[["jump", "lower", "upper"]]), end="; ")
    print("rdrobust: {:.2f} ({:.2f} to {:.2f})".format(*theirs(senate["margin"], senate["vote"])))
