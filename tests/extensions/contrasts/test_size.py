"""True nulls on awkward outcomes. Sizes are measured in benchmarks/false_rejections.py."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import snsbins as sb
from tests.data import shared_file, simulated

N = 2000
QUICK = {"ci": None, "line": False, "n_sims": 1000}


@pytest.mark.filterwarnings("ignore:A few rows determine")
@pytest.mark.parametrize(
    "outcome, keywords, null",
    [
        (lambda r, x: r.random(N) < 0.05, {}, "constant"),
        (lambda r, x: r.random(N) < 0.02, {}, "constant"),
        (lambda r, x: r.lognormal(size=N) * (r.random(N) > 0.85), {}, "constant"),
        (lambda r, x: r.random(N) < expit(-4 + 2.5 * x), {"family": "logit"}, "linear"),
        (lambda r, x: x + r.normal(size=N), {"quantile": 0.95}, "linear"),
        (lambda r, x: r.poisson(1 + 3 * x), {"quantile": 0.5}, "increasing"),
        (lambda r, x: r.random(N) < 0.05, {"hue": np.arange(N) % 10 < 3}, None),
    ],
)
def test_a_true_null_is_seldom_rejected(outcome, keywords, null):
    def pvalue(seed):
        rng = np.random.default_rng(seed)
        fit = sb.binscatter(x=(x := rng.random(N)), y=outcome(rng, x), **keywords, **QUICK)
        return fit.test(null).pvalue if null else fit.compare()["pvalue"].item()

    assert sum(pvalue(seed) < 0.05 for seed in range(20)) <= 3


def test_a_slope_in_a_rare_outcome_is_found():
    rng = np.random.default_rng(0)
    fit = sb.binscatter(x=(x := rng.random(N)), y=rng.random(N) < 0.008 + 0.084 * x, **QUICK)
    found = fit.test("constant")
    assert found.pvalue < 0.01 and found.n_bins < 8


def test_too_heavy_a_tail_is_said():
    rng = np.random.default_rng(0)
    keywords = {"x": rng.random(N), "y": rng.pareto(1.5, N), **QUICK}
    with pytest.warns(sb.BinscatterWarning, match="tail is too heavy. So the tests are unreliable"):
        sb.binscatter(**keywords).test("linear")
    with pytest.warns(sb.BinscatterWarning, match="tail is too heavy"):
        sb.binscatter(**keywords, hue=np.arange(N) % 2).compare()


MODELS = [{}, {"quantile": 0.7}, {"family": "logit"}, {"family": "poisson"}]


@given(st.integers(0, 999), st.sampled_from(MODELS), st.sampled_from([1e-4, 1000]))
def test_pvalues_do_not_depend_on_units(seed, model, unit):
    df = simulated(800, seed)
    df["y"] = {"logit": df["y"] > 5.5, "poisson": df["y"].abs()}.get(model.get("family"), df["y"])
    y = {"logit": df["y"], "poisson": df["y"] * unit}.get(model.get("family"), df["y"] * unit - 3)
    found = []
    for data in (df, df.assign(x=df["x"] * unit + 7, y=y)):
        fit = sb.binscatter(data, x="x", y="y", controls="h", hue="two", **model, **QUICK)
        tests = [fit[0].test(null).pvalue for null in ("linear", "increasing", "concave", 2)]
        found.append([*tests, fit.compare()["pvalue"].item()])
    assert found[0] == pytest.approx(found[1], abs=0.005)


@pytest.mark.filterwarnings("ignore:The dots average")
def test_a_logit_with_strong_controls_in_other_units():
    df = pd.read_csv(shared_file("hmda.csv.gz")).query("pirat < 1")
    controls = ["lvrat", "chist", "mhist", "phist", "insurance", "afam", "selfemp"]
    own, moved = (
        sb.binscatter(df, x=x, y=df["deny"] == "yes", family="logit", controls=controls)
        .test("linear")
        .statistic
        for x in (df["pirat"], 1000 * df["pirat"] + 7)
    )
    assert own == pytest.approx(moved, rel=1e-5)


def test_the_table_shows_bounds_and_verdicts():
    rng = np.random.default_rng(0)
    table = sb.binscatter(x=(x := rng.random(20_000)), y=x + rng.normal(size=len(x)) / 20).tests()
    verdicts = table.set_index("null")["verdict"]
    assert verdicts["constant"].startswith("rejected at 5%: it rises between x = ")
    assert verdicts["increasing"] == "not rejected at 5%: no clear sign that it falls anywhere"
    assert table["pvalue"].dtype == table["statistic"].dtype == float
    assert "> 37" in repr(table) and "< 0.001" in repr(table) and "37.0" not in repr(table)
    assert "&lt; 0.001" in table._repr_html_() and verdicts["constant"] in table._repr_html_()


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_steep_logit_is_linear_though_half_of_x_has_no_events(sign):
    rng, linear, bent = np.random.default_rng(0), [], []
    for _ in range(8):
        x = rng.random(2000)
        for found, index in ((linear, 18 * x - 14), (bent, np.minimum(18 * x - 12, 0))):
            y = rng.logistic(size=2000) < sign * index
            found.append(sb.binscatter(x=x, y=y, family="logit", ci=None).test("linear").pvalue)
    assert np.median(linear) > 0.2 and max(bent) < 0.05
