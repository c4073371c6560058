"""Differences, event studies, averages and ratios on real data, against pyfixest.

x is discrete, so that each is a coefficient of a regression on its dummies and their interactions
with the group. benchmarks/reference.py prints this table after its own.
"""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pyfixest as pf
from public_data import load
from running import header, row

import snsbins as sb

MAX_GAP, MAX_SE_ERROR = 1e-6, 0.02


@dataclass(frozen=True)
class Case:
    """Expressions for `DataFrame.eval`, and the keywords of `binscatter`, which name columns."""

    data: str
    x: str
    y: str
    hue: str
    keywords: dict = field(default_factory=dict)
    reference: float | None = None
    rows: str = "index >= 0"

    @property
    def is_ratio(self):
        return bool({"family", "logy"} & {*self.keywords})


def panel(unit, **more):
    return {"absorb": unit, "cluster": unit} | more


CASES = {
    "Shared controls": Case("wage1", "numdep.clip(0, 3)", "lwage", "female", {"controls": "educ"}),
    "Shared controls, weighted": Case(
        "card", "age", "lwage", "black", {"controls": "educ", "weights": "weight"}
    ),
    "Blocks": Case(
        "AER::STAR", "experiencek // 5", "mathk", "stark == 'small'", {"absorb": "schoolidk"},
        rows="experiencek < 20 and stark == stark",
    ),
    "Blocks, clustered": Case(
        "causaldata::thornton_hiv", "distvct // 1", "got", "any", panel("villnum", controls="age"),
        rows="distvct < 5 and any == any",
    ),
    "Matched pairs": Case(
        "survival::retinopathy", "risk.clip(9, 11)", "status", "trt", {"absorb": "id"}
    ),
    "Event study, 5 periods": Case(
        "crime4", "year", "lcrmrte", "central", panel("county", controls="lpolpc"), 82, "year < 86"
    ),
    "Event study, 23 periods": Case(
        "AER::Guns", "year", "murder", "state < 'M'", panel("state", controls="prisoners"), 1985
    ),
    "Event study, 120 periods": Case(
        "ggplot2::txhousing", "12 * (year - 2005) + month", "median", "city < 'G'",
        panel("city", controls="sales"), 44, "2005 <= year < 2015",
    ),
    "Rate ratio": Case(
        "MASS::epil", "period", "y", "trt == 'progabide'",
        {"family": "poisson", "controls": "lbase", "cluster": "subject"},
    ),
    "Rate ratio, event study": Case(
        "AER::Fatalities", "year", "fatal", "state < 'm'",
        panel("state", family="poisson", controls="unemp"), 1984,
    ),
    "Odds ratio": Case(
        "AER::NMES1988", "chronic.clip(0, 4)", "hospital > 0", "gender == 'male'",
        {"family": "logit", "controls": "age"},
    ),
    "Ratio of geometric means": Case(
        "wagepan", "year", "exp(lwage)", "union", panel("nr", logy=True, controls="married")
    ),
}  # fmt: skip


def rows_of(case):
    df = load(case.data).query(case.rows, engine="python")
    roles = {role: df.eval(getattr(case, role), engine="python") for role in ("x", "y", "hue")}
    named = {name for role, name in case.keywords.items() if role not in ("family", "logy")}
    return df[list(named)].assign(**{k: v.astype(float) for k, v in roles.items()}).dropna()


def regression(case, rows):
    """Return the values of x, the interactions' coefficients, and their covariance."""
    keywords, values = case.keywords, np.setdiff1d(rows["x"], [case.reference or np.nan])
    terms = {f"gap{i}": (rows["x"] == value) * rows["hue"] for i, value in enumerate(values)}
    dummies = pd.get_dummies(rows["x"].rank(method="dense").astype(int), "at", dtype=float)
    rows = pd.concat([rows, pd.DataFrame(terms), dummies], axis=1)
    regressors = [*terms, *dummies.columns[1:], *filter(None, [keywords.get("controls")])]
    formula = f"{'np.log(y)' if 'logy' in keywords else 'y'} ~ {' + '.join(regressors)}"
    formula += f" | {keywords['absorb']}" if "absorb" in keywords else ""
    errors = {"CRV1": keywords["cluster"]} if "cluster" in keywords else "HC1"
    if "family" in keywords:
        model = pf.fepois if keywords["family"] == "poisson" else partial(pf.feglm, family="logit")
        fit = model(formula, rows, vcov=errors, iwls_tol=1e-13, fixef_tol=1e-12, fixef_rm="none")
    else:
        fit = pf.feols(formula, rows, errors, weights=keywords.get("weights"), fixef_rm="none")
    places = [fit._coefnames.index(term) for term in terms]
    return values, fit.coef().to_numpy()[places], fit._vcov[np.ix_(places, places)]


def check(case):
    """Return the rows, the greatest gap in standard errors, and the greatest error in those."""
    rows = rows_of(case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values, coef, cov = regression(case, rows)
        groups = sb.binscatter(
            rows, x="x", y="y", hue="hue", same_controls=True, ci="pointwise", **case.keywords
        )
        fit = groups.difference(1, 0, ratio=case.is_ratio)
        fit = fit if case.reference is None else fit.relative_to(case.reference)
        average = fit.average((values[-3], None)).rename(columns={"estimate": "y"})
    weights = rows.get(case.keywords.get("weights"), rows["x"] * 0 + 1).groupby(rows["x"]).sum()
    shares = weights[values].to_numpy() * (values >= values[-3])
    contrasts = np.vstack([np.eye(len(values)), shares / shares.sum()])
    se = np.sqrt(np.diag(contrasts @ cov @ contrasts.T))
    y, ours = pd.concat([fit.intervals, average])[["y", "se"]].to_numpy().T
    y, ours = (np.log(y), ours / y) if case.is_ratio else (y, ours)
    return len(rows), (np.abs(y - contrasts @ coef) / se).max(), np.abs(ours / se - 1).max()


def report():
    header("Design", "Data", "Rows", "Greatest gap, in standard errors", "Greatest error in `se`")
    for name, case in CASES.items():
        rows, gap, error = check(case)
        row(name, f"`{case.data}`", f"{rows:,}", f"{gap:.0e}", f"{error:.1%}")


if __name__ == "__main__":
    report()
