"""The band's coverage on named designs of applied work, which the random ones do not reach.

Each draws one sample, and returns its keywords and the true curve at the sample's own mean of the
controls and of the fixed effects.
"""

from functools import partial

import numpy as np
from band_coverage import score
from running import arguments, header, pool, row
from scipy.special import expit, ndtr, ndtri

N = 2000


def wave(x):
    return np.sin(3 * x)


def plain(rng, n=N, curve=wave, draw=None, **keywords):
    x = rng.random(n) if draw is None else getattr(rng, draw)(size=n)
    return {"x": x, "y": curve(x) + rng.normal(size=n), **keywords}, curve


def binary(rng, low=-2.0, slope=4.0):
    def curve(x):
        return 1 / (1 + np.exp(-low - slope * x))

    x = rng.random(N)
    return {"x": x, "y": 1.0 * (rng.random(N) < curve(x))}, curve


def heap(rng):
    """42% of x is zero, where the curve also jumps."""

    def curve(x):
        return wave(x) - 0.5 * (x == 0)

    x = rng.random(N) * (rng.random(N) > 0.42)
    return {"x": x, "y": curve(x) + rng.normal(size=N)}, curve


def cell_means(rng):
    """Analytic weights proper: each row is the mean of that many observations."""
    x, w = rng.random(N), rng.lognormal(size=N)
    return {"x": x, "y": wave(x) + rng.normal(size=N) / np.sqrt(w), "weights": w}, wave


def rounded(rng):
    """Half of the answers are rounded to a multiple of 0.1, which makes eleven heaps."""
    x = rng.random(N)
    x = np.where(rng.random(N) < 0.5, x.round(1), x)
    return {"x": x, "y": 3 * wave(x) + rng.normal(size=N)}, lambda x: 3 * wave(x)


def flat(level=0.0):
    return lambda x: level + 0 * x


def state_policy(rng, states=20, rows=40):
    """x varies only between the clusters."""
    state = np.arange(states).repeat(rows)
    y = 0.5 * rng.normal(size=states)[state] + rng.normal(size=len(state))
    return {"x": rng.random(states)[state], "y": y, "cluster": state}, flat()


def years(rng):
    year = np.arange(30).repeat(50)
    y = year / 20 + 0.5 * rng.normal(size=30)[year] + rng.normal(size=len(year))
    return {"x": year, "y": y, "cluster": year}, lambda x: x / 20


def state_control(rng):
    """y follows a state-level control, which goes with a state-level x."""
    state, x = np.arange(50).repeat(40), rng.normal(size=50)
    control = (0.6 * x + 0.8 * rng.normal(size=50))[state]
    keywords = {"x": x[state], "y": control + rng.normal(size=N), "controls": control}
    return keywords | {"cluster": state}, flat(control.mean())


def few_movers(rng, movers):
    """1,000 units of four rows, with unit effects; x changes within only some."""
    unit = np.arange(1000).repeat(4)
    x = np.where(unit < movers, rng.random(4000), rng.random(1000)[unit])
    return {"x": x, "y": rng.normal(size=4000), "absorb": unit, "cluster": unit}, flat()


def slope(rng, curve, derivative, draw=None, noise=1.0):
    x = rng.random(N) if draw is None else getattr(rng, draw)(size=N)
    return {"x": x, "y": curve(x) + noise * rng.normal(size=N), "deriv": 1}, derivative


def four_shares(rng):
    """25 rows at each of four values, with few events."""
    x = np.arange(4).repeat(25)
    return {"x": x, "y": rng.random(100) < 0.02 + 0.03 * x, "ci": "both"}, lambda x: 0.02 + 0.03 * x


def predicted_risks(rng):
    """A calibration plot of small risks, on equal-width bins of which some are nearly empty."""
    x = rng.beta(0.4, 12, 3000)
    return {"x": x, "y": rng.random(3000) < x, "bins": np.linspace(0, 1, 11)}, lambda x: x


def staggered_doses(rng):
    """Difference in differences: 30 of 50 states adopt a dose in some year; shocks persist."""
    state, year = np.divmod(np.arange(50 * 20), 20)
    start = np.where(np.arange(50) < 30, rng.integers(5, 16, 50), 99)
    x = rng.uniform(0.2, 1, 50)[state] * (year >= start[state])
    shocks = rng.normal(size=(50, 20))
    for t in range(1, 20):
        shocks[:, t] = 0.7 * shocks[:, t - 1] + np.sqrt(0.51) * shocks[:, t]
    effects = rng.normal(size=50)[state] + year / 10
    keywords = {"x": x, "y": x + effects + shocks.ravel(), "absorb": [state, year]}
    return keywords | {"cluster": state}, lambda x: x + effects.mean()


def workers_and_firms(rng):
    """800 workers for five years in 80 firms; one in ten changes firm each year."""
    worker, firms = np.arange(800).repeat(5), rng.integers(80, size=(800, 5))
    for t in range(1, 5):
        firms[:, t] = np.where(rng.random(800) < 0.1, firms[:, t], firms[:, t - 1])
    firm, ability, premium = firms.ravel(), rng.normal(size=800), rng.normal(size=80)
    effects = ability[worker] + premium[firm] / 2
    x = ndtr((effects + rng.normal(size=4000)) / 1.5)
    y = wave(x) + effects + rng.normal(size=4000)
    keywords = {"x": x, "y": y, "absorb": [worker, firm], "cluster": firm}
    return keywords, lambda x: wave(x) + effects.mean()


def discrete_score(rng, clustered=False):
    """A regression discontinuity on 30 whole scores."""

    def curve(x):
        return x / 15 + (x / 20) ** 2 + 0.5 * (x >= 0)

    x = rng.integers(-15, 15, 3000)
    keywords = {"x": x, "y": curve(x) + rng.normal(size=3000), "cutoffs": 0}
    return keywords | ({"cluster": x} if clustered else {}), curve


def survey(rng):
    """Ten strata, sampled at rates that differ 20-fold, each with six clusters of 40 rows."""
    cluster = np.arange(60).repeat(40)
    stratum = cluster // 6
    x = ndtr(0.15 * (stratum - 4.5) + 0.4 * rng.normal(size=60)[cluster] + rng.normal(size=2400))
    y = wave(x) + 0.4 * rng.normal(size=60)[cluster] + rng.normal(size=2400)
    weights = np.geomspace(1, 20, 10)[stratum] * rng.lognormal(0, 0.3, 2400)
    return {"x": x, "y": y, "weights": weights, "cluster": cluster}, wave


def unequal_clusters(rng, between=0.5):
    """50 clusters whose sizes follow Zipf's law. `between` is their share of x's variance."""
    sizes = 1 / np.arange(1, 51)
    cluster = rng.choice(50, 3000, p=sizes / sizes.sum())
    x = ndtr(
        between**0.5 * rng.normal(size=50)[cluster] + (1 - between) ** 0.5 * rng.normal(size=3000)
    )
    y = wave(x) + 0.5 * rng.normal(size=50)[cluster] + rng.normal(size=3000)
    return {"x": x, "y": y, "cluster": cluster}, wave


def turning_tail(rng):
    x = np.floor(rng.gamma(2, 8, 5000))
    return {"x": x, "y": 2 * np.sin(x / 15) + rng.normal(size=5000)}, lambda x: 2 * np.sin(x / 15)


def steep_valley(rng):
    """150 rows of an unbroken curve that falls and climbs by four times the noise within a bin."""

    def curve(x):
        u = np.pi * np.clip([(x - 14) / 14, (x - 28) / 12], 0, 1)
        return 35 * np.sin(u[1]) - 110 * np.sin(u[0])

    x = rng.uniform(0, 60, 150)
    return {"x": x, "y": curve(x) + np.where(x < 14, 2, 25) * rng.normal(size=150)}, curve


def against_rank(rng):
    def curve(x):
        return np.exp(0.6 * ndtri(x) + 0.32)

    x = rng.random(20_000)
    return {"x": x, "y": np.exp(0.6 * ndtri(x) + 0.8 * rng.normal(size=len(x)))}, curve


def trade(rng, counts=False):
    """Flows between 45 places, whose sizes differ so widely that a few pairs hold most of them."""
    x, (i, j), (a, b) = (
        rng.normal(size=N),
        rng.integers(45, size=(2, N)),
        rng.normal(0, 1.5, (2, 45)),
    )
    y = np.exp(-x + a[i] + b[j] + rng.normal(size=N) - 0.5)
    keywords = {"x": x, "y": y, "absorb": [i, j], "family": "poisson"}
    if counts:  # mostly zeros
        keywords |= {"y": rng.poisson(y / 5), "at": "average"}
        return keywords, lambda x: np.exp(-x) / 5 * np.exp(a[i] + b[j]).mean()
    return keywords, lambda x: np.exp(-x + (a[i] + b[j]).mean())


def spread_by_control(rng):
    x, w = rng.random(N), 1.0 * (rng.random(N) < 0.5)
    y = x + w + np.where(w, 3, 0.5) * rng.normal(size=N)
    return {"x": x, "y": y, "controls": {"w": w}, "quantile": 0.5, "at": {"w": 1}}, lambda x: x + 1


def censored(rng):
    x = rng.random(N)
    y = np.maximum(0, 3 * x - 1.5 + rng.normal(size=N))
    return {"x": x, "y": y, "quantile": 0.5}, lambda x: np.maximum(0, 3 * x - 1.5)


def far_quantile(rng):
    x = rng.random(N)
    keywords = {"x": x, "y": x + rng.lognormal(size=N), "quantile": 0.99}
    return keywords, lambda x: x + np.exp(ndtri(0.99))


def weighted_median(rng):
    return plain(rng, curve=lambda x: x, quantile=0.5, weights=rng.lognormal(size=N))


def average_prediction(rng, family):
    """Two strong controls, of which one goes with x."""
    x, mean = rng.random(N), expit if family == "logit" else np.exp
    w = rng.normal(size=(N, 2)) + np.outer(x, [1, 0])
    shift = w @ ([1.5, -1] if family == "logit" else [0.6, -0.4]) - 2
    expected = mean(wave(x) + shift)
    y = rng.random(N) < expected if family == "logit" else rng.poisson(expected)
    keywords = {"x": x, "y": y, "controls": w, "family": family, "at": "average"}
    return keywords, lambda x: mean(wave(x)[:, None] + shift).mean(axis=1)


APPLIED = {
    "sin(2x), normal x": partial(plain, n=3000, curve=lambda x: np.sin(2 * x), draw="normal"),
    "log x, 50,000 lognormal x, `bins=20`": partial(
        plain, n=50_000, curve=np.log, draw="lognormal", bins=20
    ),
    "a narrow bump": partial(plain, n=5000, curve=lambda x: x + np.exp(-(((x - 0.6) / 0.05) ** 2))),
    "lognormal y against its rank in x": against_rank,
    "a mass point at zero, with a jump": heap,
    "half of x rounded": rounded,
    "weights that are precisions": cell_means,
    "a policy of 20 states": state_policy,
    "a policy of 50 states": partial(state_policy, states=50),
    "30 years, clustered by year": years,
    "a state-level control": state_control,
    **{
        f"x varies in {n} of 1,000 units": partial(few_movers, movers=n) for n in (20, 50, 100, 300)
    },
    "slope of sin(x), normal x": partial(slope, curve=np.sin, derivative=np.cos, draw="normal"),
    "slope of cos(4πx)/2": partial(
        slope,
        curve=lambda x: np.cos(4 * np.pi * x) / 2,
        derivative=lambda x: -2 * np.pi * np.sin(4 * np.pi * x),
    ),
    "slope of sin(3x)": partial(slope, curve=wave, derivative=lambda x: 3 * np.cos(3 * x)),
    "slope of 2x/(1 + x), lognormal x": partial(
        slope,
        curve=lambda x: 2 * x / (1 + x),
        derivative=lambda x: 2 / (1 + x) ** 2,
        draw="lognormal",
        noise=0.5,
    ),
    "slope of cos(8πx)/2": partial(
        slope,
        curve=lambda x: np.cos(8 * np.pi * x) / 2,
        derivative=lambda x: -4 * np.pi * np.sin(8 * np.pi * x),
    ),
    "a curve that turns in a long last bin": turning_tail,
    "a jump of 0.5 not in `cutoffs`": partial(plain, n=5000, curve=lambda x: x + 0.5 * (x > 0.37)),
    "tanh(12(x - 0.4))": partial(plain, curve=lambda x: np.tanh(12 * (x - 0.4))),
    "a steep valley in 150 rows": steep_valley,
    "events in 0.2 to 2% of rows": partial(binary, low=-6.2, slope=2.3),
    "four shares of 25 rows": four_shares,
    "small risks on equal-width bins": predicted_risks,
    "difference in differences": staggered_doses,
    "workers and firms": workers_and_firms,
    "discontinuity, discrete score": discrete_score,
    "the same, clustered by score": partial(discrete_score, clustered=True),
    "survey weights with strata": survey,
    "very unequal clusters": unequal_clusters,
    "the same, x by cluster": partial(unequal_clusters, between=1),
    "Poisson, trade flows": trade,
    "Poisson, trade counts, mostly zeros": partial(trade, counts=True),
    "median, spread by a control": spread_by_control,
    "median, censored at zero": censored,
    "0.99 quantile of lognormal noise": far_quantile,
    "median, lognormal weights": weighted_median,
    'logit, `at="average"`': partial(average_prediction, family="logit"),
    'Poisson, `at="average"`': partial(average_prediction, family="poisson"),
}


def trial(name, seed, number):
    found = score(*APPLIED[name](np.random.default_rng([seed, number])), number)
    return found["covers"], found["covers or warns"], found["warns"], found.get("widening", np.nan)


if __name__ == "__main__":
    given = arguments(__doc__.splitlines()[0], 500, only=[""])
    header("Design", "Covers", "Covers or warns", "Warns", "Width")
    with pool() as workers:
        for name in (name for name in APPLIED if any(part in name for part in given.only)):
            found = workers.map(partial(trial, name, given.seed), range(given.samples))
            shares, width = np.nanmean(found, axis=0)[:3], np.nanmedian(found, axis=0)[3]
            row(name, *(f"{share:.1%}" for share in shares), f"{width:.2f}")
