"""How often tests reject at the 5% level in named cases: awkward true nulls, and false ones."""

from functools import partial

import numpy as np
from applied import censored, far_quantile, spread_by_control, trade, weighted_median
from band_coverage import DOUBTS
from running import arguments, header, listening, pool, row
from scipy.special import expit

import snsbins as sb

N = 2000


def outcome(draw, n=N, values=None, **keywords):
    """A design with uniform x, or so many `values` of it, and y = draw(rng, x)."""

    def design(rng):
        x = rng.integers(values, size=n) / (values - 1) if values else rng.random(n)
        return {"x": x, "y": draw(rng, x), **keywords}, None

    return design


def events(share, slope=0.0):
    return lambda rng, x: rng.random(len(x)) < share + slope * (x - 0.5)


def noisy(curve):
    return lambda rng, x: curve(x) + rng.normal(size=len(x))


def bowl(x):
    return 2 * (x - 0.5) ** 2


def rare_groups(rng):
    return outcome(events(0.05), hue=rng.random(N) < 0.3)(rng)


def uneven_groups(draw, **keywords):
    return outcome(draw, 5300, hue=np.arange(5300) < 300, **keywords)


def steep_events(rng, x):
    """Half of the range of x has next to none."""
    return rng.random(len(x)) < expit(18 * x - 14)


def mostly_zeros(rng, x):
    return rng.lognormal(size=N) * (rng.random(N) > 0.85)


def logit_events(rng, x):
    return rng.random(N) < expit(-4 + 2.5 * x)


# Each design and its null; None stands for equal groups.
TRUE = {
    "5% events": (outcome(events(0.05)), "constant"),
    "2% events": (outcome(events(0.02)), "constant"),
    "0.5% events in 20,000 rows": (outcome(events(0.005), 20_000), "constant"),
    "lognormal y": (outcome(lambda rng, x: rng.lognormal(size=N)), "constant"),
    "85% zeros": (outcome(mostly_zeros), "constant"),
    "Pareto 1.5": (outcome(lambda rng, x: rng.pareto(1.5, N)), "linear"),
    "logit, 2 to 18% events": (outcome(logit_events, family="logit"), "linear"),
    "two groups with 5% events": (rare_groups, None),
    "1% events in groups of 300 and 5,000": (uneven_groups(events(0.01)), None),
    "the same, as a logit": (uneven_groups(events(0.01), family="logit"), None),
    "those groups, a steep logit": (uneven_groups(steep_events, family="logit"), None),
    "one steep logit": (outcome(steep_events, family="logit"), "linear"),
    "0.95 quantile": (outcome(noisy(lambda x: x), quantile=0.95), "linear"),
    "median of counts": (
        outcome(lambda rng, x: rng.poisson(1 + 3 * x), quantile=0.5),
        "increasing",
    ),
    "Poisson, trade flows": (trade, "linear"),
    "Poisson, trade counts, mostly zeros": (partial(trade, counts=True), "linear"),
    "median, spread by a control": (spread_by_control, "linear"),
    "median, censored at zero": (censored, "convex"),
    "0.99 quantile of lognormal noise": (far_quantile, "linear"),
    "median, lognormal weights": (weighted_median, "linear"),
}
FALSE = {
    "slope 0.39": (outcome(noisy(lambda x: 0.39 * x)), "constant"),
    "slope 0.37, 20 values": (outcome(noisy(lambda x: 0.37 * x), values=20), "constant"),
    "2(x - 0.5)², 20 values": (outcome(noisy(bowl), values=20), "concave"),
    "x + 2(x - 0.5)²": (outcome(noisy(lambda x: x + bowl(x))), "linear"),
    "5% events, a slope whose t is 5": (outcome(events(0.05, slope=0.0844)), "constant"),
}


def trial(name, method, seed, number):
    """Whether the test rejects, and whether the call warns."""
    design, null = (TRUE | FALSE)[name]
    keywords, _ = design(np.random.default_rng([seed, number]))
    with listening() as said:
        fit = sb.binscatter(**keywords, ci=None, line=False, seed=number, n_sims=1000)
        p = fit.test(null, method=method).pvalue if null else fit.compare()["pvalue"].item()
    return p < 0.05, bool(DOUBTS.search(said()))


if __name__ == "__main__":
    given = arguments(__doc__, 500, only=[""])

    def trials(name, method=None):
        return np.array(
            workers.map(partial(trial, name, method, given.seed), range(given.samples))
        ).T

    def chosen(cases):
        return [name for name in cases if any(part in name for part in given.only)]

    with pool() as workers:
        header("Design", "True null", "Rejected", "Rejected with no warning", "Warns")
        for name in chosen(TRUE):
            rejects, warns = trials(name)
            shares = (f"{each.mean():.1%}" for each in (rejects, rejects & ~warns, warns))
            row(name, TRUE[name][1] or "equal", *shares)
        print()
        header("Design", "False null", "Rejected", "By the paper's method")
        for name in chosen(FALSE):
            shares = (f"{trials(name, method)[0].mean():.1%}" for method in (None, "derivative"))
            row(name, FALSE[name][1], *shares)
