"""`average` and `test(within=...)`: coverage, width, size and power."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from differences import two_groups
from running import arguments, header, listening, pool, row
from scipy import stats

import snsbins as sb

PERIODS, UNITS = [5, 8, 12, 21, 40], [20, 50, 200, 1000]


def over_a_range(seed, number):
    """One of the random designs with two groups, and a random range of x."""
    found, keywords, treated, control = two_groups(seed, number)
    rng, x, hue = np.random.default_rng([seed, 7, number]), keywords["x"], keywords["hue"]
    start = rng.uniform(0, 0.6)
    within = tuple(np.quantile(x, [start, start + rng.uniform(0.3, 0.4)], method="nearest"))
    weights = keywords.get("weights", np.ones(len(x))) * ((within[0] <= x) & (x <= within[1]))
    x0 = np.quantile(x[~hue], 0.5, method="nearest")
    kinds = {
        "curve": (lambda groups: groups[False], control, weights * ~hue),
        "difference": (
            lambda g: g.difference(True, False),
            lambda x: treated(x) - control(x),
            weights,
        ),
        "relative": (
            lambda g: g[False].relative_to(x0),
            lambda x: control(x) - control(np.array([x0])),
            weights * ~hue,
        ),
    }
    trials = []
    with listening():
        try:
            groups = sb.binscatter(**keywords, seed=number)
        except ValueError:
            return trials
        for kind, (of, truth, shares) in kinds.items():
            try:
                fit = of(groups)
                ((_, se, lower, upper, *_),) = fit.average(within).to_numpy()
                true, off = np.average(truth(x), weights=shares), 4 * se
                test = partial(fit.test, "equal", within=within)
                trial = {"kind": kind, "covers": lower <= true <= upper}
                trial |= {"width": (upper - lower) / (2 * 1.96 * se) if se else np.nan}
                trial |= {"size": test(against=truth).pvalue < 0.05}
                trial |= {"power": test(against=lambda x: truth(x) + off).pvalue < 0.05}  # noqa: B023
                trials.append(found | trial)
            except (ValueError, KeyError):
                pass
    return trials


def wald_pvalue(df, reference):
    """The F test of the leads, by clusters, in the regression on period and treatment dummies."""
    before = df[df["period"] <= reference]
    periods = pd.get_dummies(before["period"], dtype=float).to_numpy()[:, :-1]
    columns = pd.DataFrame(np.c_[periods * before[["treated"]].to_numpy(), periods, before["y"]])
    *regressors, y = (
        columns - columns.groupby(before["unit"].to_numpy()).transform("mean")
    ).T.to_numpy()
    fit = sm.OLS(y, np.transpose(regressors)).fit(
        cov_type="cluster", cov_kwds={"groups": before["unit"]}
    )
    leads = fit.params[:reference]
    statistic = leads @ np.linalg.pinv(fit.cov_params()[:reference, :reference]) @ leads
    return stats.f.sf(statistic / reference, reference, df["unit"].nunique() - 1)


def event_study(seed, number):
    """A balanced panel with serially correlated noise, of which 20 to 50% of units are treated."""
    rng = np.random.default_rng([seed, 8, number])
    periods, units, rho = rng.choice(PERIODS), rng.choice(UNITS), rng.uniform(0, 0.8)
    noise = (
        rng.normal(size=(units, periods)) if number % 2 else rng.lognormal(0, 0.7, (units, periods))
    )
    for t in range(1, periods):
        noise[:, t] += rho * noise[:, t - 1]
    unit, period = np.divmod(np.arange(units * periods), periods)
    treated, reference = 1 * (unit < units * rng.uniform(0.2, 0.5)), periods // 2
    df = pd.DataFrame({"unit": unit, "period": period, "treated": treated})
    df["y"] = treated * (period > reference) + rng.normal(size=units)[unit] + noise.ravel()
    found, leads = {"units": units}, (0, reference)
    lead = treated * (period - reference).clip(max=0) / reference
    for null, trend in (("size", 0), ("power", 8 / np.sqrt(units))):
        rows = df.assign(y=df["y"] + trend * lead)
        with listening():
            groups = sb.binscatter(
                rows, x="period", y="y", hue="treated", absorb="unit", cluster="unit", ci=None
            )
            study = groups.difference(1, 0).relative_to(reference)
            found[null] = study.test("equal", within=leads).pvalue < 0.05
        found[f"Wald's {null}"] = wald_pvalue(rows, reference) < 0.05
    ((_, se, lower, upper, *_),) = study.average((reference + 1, None)).to_numpy()
    return found | {"covers": lower <= 1 <= upper, "width": (upper - lower) / (2 * 1.96 * se)}


def shares(trials, *columns):
    return [
        f"{len(trials):,}",
        *(f"{trials[c].mean():.1%}" for c in columns),
        f"{trials['width'].median():.2f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__, 600)
    with pool() as workers:
        designs = workers.map(partial(over_a_range, given.seed), range(given.samples), 5)
        studies = pd.DataFrame(
            workers.map(partial(event_study, given.seed), range(given.samples), 5)
        )
    header("Of", "Designs", "Test's size", "Its power", "`average` covers", "Its width")
    for kind, part in pd.DataFrame([t for each in designs for t in each]).groupby("kind"):
        row(kind, *shares(part, "size", "power", "covers"))
    print()
    columns = "size", "Wald's size", "power", "Wald's power", "covers"
    header("Units", "Studies", "Size", "Wald's", "Power", "Wald's", "`average` covers", "Its width")
    for units, part in [*studies.groupby("units"), ("All", studies)]:
        row(units, *shares(part, *columns))
