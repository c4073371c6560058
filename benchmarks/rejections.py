"""How often each test rejects at the 5% level: true nulls, at their boundary, and a false one."""

from functools import partial

import numpy as np
from designs import clustered, controlled, plain
from running import header, pool, row, samples

import snsbins as sb

SETTINGS = {
    f"{name}n = {n:,}": partial(design, n=n)
    for name, design in {
        "": plain,
        "controls, ": controlled,
        "50 clusters, ": partial(clustered, groups=50),
    }.items()
    for n in (500, 2000)
}


def exp3(x):
    return np.exp(3 * x)


def trial(job):
    setting, seed = job

    def fit(curve, **more):
        keywords, truth = SETTINGS[setting](np.random.default_rng([2025, seed]), curve=curve)
        keywords["y"] = keywords["y"] - (truth(0.5) - curve(0.5))  # the controls' share
        if more:  # each cluster has rows in both groups
            more = {"hue": np.random.default_rng(seed).integers(2, size=len(keywords["x"]))}
        return sb.binscatter(**keywords, **more, ci=None, line=False, seed=seed)

    flat, line, bent = fit(lambda x: 0 * x), fit(lambda x: x), fit(lambda x: x + 2 * (x - 0.5) ** 2)
    tests = {null: flat.test(null) for null in ("constant", "increasing", "decreasing")}
    tests |= {null: flat.test(null) for null in ("positive", "negative")}
    tests |= {null: line.test(null) for null in ("linear", "convex", "concave")}
    tests |= {"quadratic": bent.test(2), "function": fit(lambda x: exp3(x) / 10).test(exp3)}
    found = {null: test.pvalue for null, test in tests.items()}
    found["compare"] = fit(lambda x: np.sin(3 * x), hue=True).compare()["pvalue"].item()
    return found | {"linear (false)": bent.test("linear").pvalue}


if __name__ == "__main__":
    count = samples(__doc__)
    with pool() as workers:
        runs = [workers.map(trial, [(name, s) for s in range(count)]) for name in SETTINGS]
    header("Null", *SETTINGS)
    for null in runs[0][0]:
        row(null, *(f"{np.mean([t[null] < 0.05 for t in run]):.1%}" for run in runs))
