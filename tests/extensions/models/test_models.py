"""Quantiles, families and the spread, against dense fits by other programs."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, special, stats

import snsbins as sb
from snsbins import BinscatterWarning
from snsbins._extensions.models import families
from snsbins._extensions.models import quantiles as solver
from tests.data import artists, close, same_fit, simulated

DF = simulated(1500)
RNG = np.random.default_rng(0)
INDEX = np.sin(4 * DF["x"]) + DF["a"] / 2 + DF["g"] / 10 - 1
DF = DF.assign(
    event=1 * (RNG.random(1500) < special.expit(INDEX)), count=RNG.poisson(np.exp(INDEX + 1))
)
PLAIN = {"ci": "pointwise", "bias_correct": False, "small_sample": False, "vce": "HC0"}
FAMILIES = {
    "logit": ("event", sm.families.Binomial()),
    "probit": ("event", sm.families.Binomial(sm.families.links.Probit())),
    "poisson": ("count", sm.families.Poisson()),
}


def fit(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "y": "y", "bins": 6} | keywords)


def design(found, weights):
    others = pd.get_dummies(DF["g"], drop_first=True).join(DF["a"]).astype(float)
    bins = pd.get_dummies(found.bin_of(DF["x"])).astype(float)
    return np.hstack([bins, others - np.average(others, axis=0, weights=weights)])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SpecificationWarning")
@pytest.mark.parametrize("cluster, weights", [(None, None), ("c", None), (None, "w")])
@pytest.mark.parametrize("family", FAMILIES)
def test_families_match_statsmodels(family, cluster, weights):
    y, theirs = FAMILIES[family]
    roles = {"y": y, "controls": "a", "absorb": "g", "cluster": cluster, "weights": weights}
    found, w = fit(family=family, **roles, **PLAIN), DF[weights] if weights else np.ones(1500)
    kind = {"cov_type": "HC0"}
    if cluster:
        kind = {"cov_type": "cluster", "cov_kwds": {"groups": DF["c"], "use_correction": False}}
    dense = sm.GLM(DF[y].to_numpy(), design(found, w), theirs, var_weights=w).fit(tol=1e-13, **kind)
    close(found.dots["y"], theirs.link.inverse(dense.params[:6]), 1e-6)
    close(found.intervals["se"], dense.bse[:6] * theirs.link.inverse_deriv(dense.params[:6]), 1e-6)
    close(found.intervals["upper"], theirs.link.inverse(dense.conf_int()[:6, 1]), 1e-6)


@pytest.mark.filterwarnings("ignore")
def test_poisson_with_effects_matches_pyfixest():
    pf = pytest.importorskip("pyfixest")
    df = DF.assign(unit=DF.index // 3, count=DF["count"] * (DF.index >= 30))
    keywords = {"y": "count", "absorb": ["unit", "g"], "controls": "a", "family": "poisson"}
    with pytest.warns(BinscatterWarning, match="y is always 0"):
        found = fit(df, **keywords, overlay=1)
    df["bin"] = found.bin_of(df["x"]).astype(float)
    theirs = pf.fepois("count ~ C(bin) + a | unit + g", df.dropna(), iwls_tol=1e-12)
    close(np.log(found.dots["y"][1:] / found.dots["y"][0]), theirs.coef().filter(like="bin"), 1e-5)
    line = pf.fepois("count ~ x + a | unit + g", df, iwls_tol=1e-12)
    assert found.overlay_coef["coef"]["x"] == pytest.approx(line.coef()["x"], rel=1e-5)


def check_loss(regressors, y, w, tau):
    n, k = regressors.shape
    matrix = sparse.hstack([regressors, sparse.identity(n), -sparse.identity(n)])
    bounds = [(None, None)] * k + [(0, None)] * 2 * n
    cost = np.r_[np.zeros(k), tau * w, (1 - tau) * w]
    return optimize.linprog(cost, A_eq=matrix, b_eq=y, bounds=bounds).fun


@pytest.mark.parametrize("y, weights", [("y", None), ("y", "w"), ("count", None)])
@pytest.mark.parametrize("tau", [0.5, 0.93])
def test_quantiles_reach_the_least_check_loss(tau, y, weights):
    found = fit(y=y, quantile=tau, controls="a", absorb="g", weights=weights)
    w = DF[weights].to_numpy() if weights else np.ones(1500)
    regressors = design(found, w)
    given_dots = check_loss(regressors[:, 6:], DF[y] - found.predict(DF["x"]), w, tau)
    assert given_dots == pytest.approx(check_loss(regressors, DF[y], w, tau), rel=1e-8)


def test_without_controls_dots_are_plain_medians_and_means():
    bins = fit().bin_of(DF["x"])
    close(fit(quantile=0.5).dots["y"], DF["y"].groupby(bins).median())
    close(fit(y="count", family="poisson").dots["y"], DF["count"].groupby(bins).mean())


def test_the_slope_of_a_family_is_that_of_its_curve():
    keywords = {"y": "event", "family": "logit", "degree": 2, "controls": "a"}
    level, slope = fit(**keywords), fit(**keywords, deriv=1)
    x = slope.dots["x"]
    close(slope.dots["y"], (level.predict(x + 1e-6) - level.predict(x - 1e-6)) / 2e-6, 1e-5)


@given(st.integers(0, 999), st.sampled_from([0.2, 0.5]))
def test_quantiles_follow_order_units_and_sign(seed, tau):
    df, keywords = simulated(400, seed), {"controls": "a", "weights": "w"}
    base = fit(df, quantile=tau, **keywords)
    moved = fit(df.assign(y=7 - 100 * df["y"])[::-1], quantile=1 - tau, **keywords)
    close((7 - moved.dots["y"]) / 100, base.dots["y"], 1e-6)
    close((7 - moved.band["upper"]) / 100, base.band["lower"], 0.01)


MODELS = [{"quantile": 0.7}, {"family": "logit", "y": "event"}, {"family": "poisson", "y": "count"}]
OPTIONS = [
    {"controls": "a", "weights": "w", "cluster": "c", "ci": "both", "overlay": 2, "line": 2},
    {"hue": "two", "absorb": "g", "same_bins": True, "spread": 80},
    {"cutoffs": 0.4, "logx": True, "ci": "smooth", "spread": "sd"},
    {"deriv": 1, "overlay": 1},
    {"x": "g"},
]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("model", MODELS)
def test_they_work_with_the_other_keywords(model, options):
    found = fit(bins="dpi", **model, **options)
    assert (found.band["lower"] < found.band["upper"]).all()
    assert artists(found.plot(annotate=True), "band")
    assert ("quantile" if "quantile" in model else model["family"]) in found.caption().lower()
    one = found[0] if "hue" in options else found
    assert 0 < one.test("linear").pvalue <= 1
    assert 0 < one.test("negative", against=0.4, method="derivative").pvalue <= 1
    assert "hue" not in options or 0 < found.compare()["pvalue"].item() <= 1


def test_a_list_of_quantiles():
    fan = fit(quantile=[0.1, 0.5, 0.9])
    assert (list(fan), fan.n_obs, fan.n_dropped) == ([0.1, 0.5, 0.9], 1500, 0)
    same_fit(fan[0.9], fit(quantile=0.9))
    assert fan.dots.columns[0] == "quantile"
    lightness = [dots.get_facecolor()[0].sum() for dots in artists(fan.plot(), "dots")]
    assert lightness == sorted(lightness, reverse=True)


@pytest.mark.parametrize("small_sample", [True, False])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_bin_with_no_events(family, small_sample):
    y = DF["event"] * (DF["x"] > 0.31)
    with nullcontext() if small_sample else pytest.warns(BinscatterWarning, match="is separated"):
        found = fit(y=y, family=family, controls="a", ci="both", small_sample=small_sample)
    assert found.dots["y"][0] == found.intervals["lower"][0] == 0
    assert 1 / 250 < found.intervals["upper"][0] < 0.2
    assert np.isfinite(found.band.to_numpy()).all()


def test_separation_by_a_control_is_said():
    with pytest.warns(BinscatterWarning, match="separate the values of y"):
        found = fit(y=DF["a"] > 0.9, controls="a", family="logit")
    assert np.isfinite(found.band.to_numpy()).all()


def test_ties_in_y_leave_the_band_a_step_wide():
    band = fit(y=DF["count"].clip(upper=2), quantile=0.8).band
    assert (band["upper"] - band["lower"]).min() > 1


@pytest.mark.parametrize("module, model", [(solver, MODELS[0]), (families, MODELS[1])])
def test_failure_to_converge_is_an_error(module, model, monkeypatch):
    monkeypatch.setattr(module, "MAX_STEPS", 2)
    with pytest.raises(ValueError, match="did not converge"):
        fit(**model)


def test_bad_input():
    with pytest.raises(ValueError, match=r"holds \d+, but with family=.logit"):
        fit(y="count", family="logit")
    with pytest.raises(ValueError, match="`quantile` cannot be combined with `family`"):
        fit(quantile=0.5, family="logit")
    with pytest.raises(ValueError, match="cannot be combined with `hue`"):
        fit(quantile=[0.2, 0.5], hue="two")
    with pytest.warns(BinscatterWarning, match="10 rows on average, too few"):
        fit(quantile=0.5, absorb=DF.index // 10)


def test_dask():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(DF, npartitions=2)
    keywords = {"y": "count", "family": "poisson", "absorb": "g", "spread": "sd", "bins": "dpi"}
    a, b = fit(lazy, **keywords), fit(**keywords)
    same_fit(a, b, 1e-6)
    close(a.spread, b.spread)
    with pytest.raises(ValueError, match="`quantile` is not supported for Dask"):
        fit(lazy, quantile=0.5)


def test_spread():
    by_bin = DF["y"].groupby(fit().bin_of(DF["x"]))
    close(fit(spread="sd").spread["upper"], by_bin.mean() + by_bin.std())
    close(
        fit(spread=80).spread["lower"], by_bin.agg(np.quantile, 0.1, method="averaged_inverted_cdf")
    )
    close(
        fit(y=DF["y"] + 50 * DF["a"], controls="a", spread=80).spread.diff(axis=1)["upper"],
        fit(controls="a", spread=80).spread.diff(axis=1)["upper"],
    )
    ax = fit(spread=80).plot()
    assert len(artists(ax, "spread")) == 1
    assert ax.get_legend().get_texts()[0].get_text() == "middle 80% of observations"


def test_the_density_of_a_quantile_may_vary_with_a_control():
    rng = np.random.default_rng(0)
    x, w = rng.random(20_000), 1.0 * (rng.random(20_000) < 0.5)
    scale = np.where(w, 3, 0.5)
    y = x + w + scale * rng.normal(size=len(x))
    found = sb.binscatter(x=x, y=y, controls={"w": w}, quantile=0.5, at={"w": 1}, overlay=1)
    regressors = np.column_stack([1 + 0 * x, x, w - 1])
    bread = np.linalg.inv(regressors.T / scale / np.sqrt(2 * np.pi) @ regressors)
    true = np.sqrt(np.diag(bread @ regressors.T @ regressors @ bread) / 4)
    assert found.overlay_coef["se"].tolist() == pytest.approx(true[:2], rel=0.12)


@pytest.mark.parametrize("keywords", [{}, {"absorb": "g", "weights": "w", "cutoffs": 0.4}])
def test_merging_far_rows_leaves_a_quantile_as_it_is(keywords, monkeypatch):
    df, merged = simulated(20_000), []
    keywords = keywords | {"quantile": 0.8, "controls": "a", "overlay": 1}
    merge = solver._merged
    monkeypatch.setattr(solver, "_merged", lambda *given: merged.append(1) or merge(*given))
    quick = fit(df, **keywords)
    assert merged
    monkeypatch.setattr(solver, "MIN_ROWS_NEAR", 10**9)
    same_fit(quick, fit(df, **keywords), 1e-4)


def test_trade_flows_are_said_to_rest_on_few_rows():
    rng = np.random.default_rng(0)
    x, pairs, sizes = rng.normal(size=2000), rng.integers(45, size=(2, 2000)), rng.normal(size=45)
    y = np.exp(-x + 1.5 * sizes[pairs].sum(axis=0) + rng.normal(size=2000))
    with pytest.warns(
        BinscatterWarning, match="A few rows determine the curve: a few large values"
    ):
        sb.binscatter(x=x, y=y, absorb=list(pairs), family="poisson")


def test_a_quantile_refuses_at_once_what_it_cannot_solve():
    rng = np.random.default_rng(0)
    effects = [np.arange(60_000) // 25, rng.integers(2100, size=60_000)]
    with pytest.raises(ValueError, match="at most 2,000 levels"):
        sb.binscatter(x=rng.random(60_000), y=rng.normal(size=60_000), absorb=effects, quantile=0.5)


def test_quantiles_on_the_same_bins_may_include_the_median():
    fan = fit(quantile=[0.2, 0.5], same_bins=True, bins="dpi")
    close(fan[0.2].edges, fan[0.5].edges)


@pytest.mark.parametrize(("tau", "n"), [(0.5, 500), (0.9, 500), (0.1, 2000)])
def test_a_quantiles_standard_error_is_about_the_true_one(tau, n):
    def se(seed):
        y = np.random.default_rng(seed).normal(size=n)
        return sb.binscatter(x=np.arange(n) % 5, y=y, quantile=tau, ci="pointwise").intervals["se"]

    true = np.sqrt(tau * (1 - tau) / (n / 5)) / stats.norm.pdf(stats.norm.ppf(tau))
    assert np.mean([se(seed) for seed in range(8)]) == pytest.approx(true, rel=0.12)


def test_clusters_that_hold_nothing_cost_an_outer_quantile_little_power():
    rng = np.random.default_rng(0)
    x, noise, side = rng.random(1500), rng.normal(size=1500), np.arange(1500) % 2
    keywords = {"x": x, "y": noise + 0.6 * side, "hue": side, "quantile": 0.1, "bins": 100}
    plain, clustered = (
        sb.binscatter(**keywords, cluster=cluster, ci=None).compare()["statistic"].item()
        for cluster in (None, rng.integers(150, size=1500))
    )
    assert clustered > 0.8 * plain > 3


def test_bins_too_thin_for_a_quantile_are_said():
    with pytest.warns(
        sb.BinscatterWarning, match="unreliable in 100 bins with too few rows for one"
    ):
        fit(quantile=0.05, bins=100, ci="pointwise")
    assert fit(quantile=0.05, bins=100, min_count=20, ci="pointwise").intervals is not None
