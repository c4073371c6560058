"""Quantiles and families: the band's coverage at n = 2,000, and times beside `binsreg`."""

from functools import partial

import numpy as np
from measure import CONTROLS, measure
from running import header, pool, row, samples
from scipy.special import expit, ndtr, ndtri

import snsbins as sb

N, CLUSTERS = 2000, 100
SETTINGS = {"alone": (0, 0), "controls": (1, 0), "clusters": (0, 1), "both": (1, 1)}


def quantile(tau, x, shift, u, rng):
    """Noise that grows with x."""
    y = np.sin(3 * x) + shift + (0.5 + x) * ndtri(u)
    return {"y": y, "quantile": tau}, lambda x: np.sin(3 * x) + (0.5 + x) * ndtri(tau)


def logit(low, slope, x, shift, u, rng):
    y = u < expit(low + slope * x + shift)
    return {"y": y, "family": "logit"}, lambda x: expit(low + slope * x)


def poisson(x, shift, u, rng):
    """Counts whose rates have lognormal noise of mean one."""
    y = rng.poisson(np.exp(np.sin(3 * x) + shift + 0.6 * ndtri(u) - 0.18))
    return {"y": y, "family": "poisson"}, lambda x: np.exp(np.sin(3 * x))


MODELS = {
    "median": partial(quantile, 0.5),
    "90th percentile": partial(quantile, 0.9),
    "logit": partial(logit, -2, 4),
    "logit, 2 to 18% events": partial(logit, -4, 2.5),
    "overdispersed Poisson": poisson,
}


def covers(name, setting, seed):
    """With clusters, 30% of the variance of x and of the noise, on a normal scale, is theirs."""
    rng, (controls, clusters) = np.random.default_rng([2027, seed]), SETTINGS[setting]
    g, share = np.arange(N) % CLUSTERS, 0.3 * clusters
    between = rng.normal(size=(2, CLUSTERS))[:, g]
    x, u = ndtr(share**0.5 * between + (1 - share) ** 0.5 * rng.normal(size=(2, N)))
    w = x[:, None] + rng.normal(size=(N, 2))
    keywords, curve = MODELS[name](x, controls * (w - w.mean(axis=0)) @ [0.4, -0.2], u, rng)
    roles = {"controls": w if controls else None, "cluster": g if clusters else None}
    band = sb.binscatter(x=x, **keywords, **roles, seed=seed).band
    return curve(band["x"]).between(band["lower"], band["upper"]).all()


def events(df):
    return df.assign(y=1.0 * (df["y"] > 1.5))


def median(df):
    sb.binscatter(df, x="x", y="y", controls=CONTROLS, quantile=0.5)


def binsqreg(df):
    import binsreg

    binsreg.binsqreg("y", "x", CONTROLS, data=df, quantile=0.5, cb=(1, 1), noplot=True)


def shares(df):
    sb.binscatter(events(df), x="x", y="y", controls=CONTROLS, family="logit")


def binsglm(df):
    import binsreg

    binsreg.binsglm(
        "y", "x", CONTROLS, data=events(df), dist="Binomial", link="Logit", cb=(1, 1), noplot=True
    )


def coverage(count):
    header("Model", *SETTINGS)
    with pool() as workers:
        for name in MODELS:
            found = (workers.map(partial(covers, name, s), range(count)) for s in SETTINGS)
            row(name, *(f"{np.mean(each):.1%}" for each in found))


def times():
    header("Model", "100,000 rows", "`binsreg`", "Speed-up", "1,000,000 rows")
    for ours, theirs in ((median, binsqreg), (shares, binsglm)):
        (a, _), (b, _) = measure([ours, theirs], 10**5, turns=1)
        ((large, memory),) = measure([ours], 10**6, turns=1)
        row(
            ours.__name__,
            f"{a:.2f} s",
            f"{b:.1f} s",
            f"{b / a:.0f}",
            f"{large:.1f} s, {memory:,.0f} MB",
        )


if __name__ == "__main__":
    coverage(samples(__doc__))
    print()
    times()
