"""The test of equal curves. Its size and power are measured in benchmarks/false_rejections.py."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import snsbins as sb
from tests.data import close, shared_file, simulated

N, QUICK = 2000, {"ci": None, "line": False, "n_sims": 1000}
GROUP = np.arange(N) % 2


def rejections(draw, samples=20, **keywords):
    def pvalue(seed):
        found = sb.binscatter(**draw(np.random.default_rng(seed)), hue=GROUP, **QUICK, **keywords)
        return found.compare()["pvalue"].item()

    return sum(pvalue(seed) < 0.05 for seed in range(samples))


@pytest.mark.filterwarnings("ignore:A few rows determine")
@pytest.mark.parametrize(
    ("outcome", "keywords"),
    [
        (lambda r, x: np.sin(3 * x) + 0.18 * GROUP + r.normal(size=N), {}),
        (lambda r, x: r.random(N) < 0.03 + 0.039 * GROUP, {}),
        (lambda r, x: r.random(N) < 0.03 + 0.039 * GROUP, {"family": "logit"}),
        (lambda r, x: x + 0.31 * GROUP + r.normal(size=N), {"quantile": 0.9}),
    ],
)
def test_a_constant_gap_of_four_standard_errors_is_found(outcome, keywords):
    assert rejections(lambda r: {"x": (x := r.random(N)), "y": outcome(r, x)}, **keywords) >= 15


@pytest.mark.parametrize("keywords", [{}, {"deriv": 1}, {"family": "logit"}, {"quantile": 0.5}])
def test_a_steep_curve_on_different_x_is_no_gap(keywords):
    def draw(rng):
        x = rng.beta(2 + GROUP, 3 - GROUP)
        curve = 8 * x**2 - 3
        y = rng.random(N) < expit(curve) if "family" in keywords else curve + rng.normal(size=N)
        return {"x": x, "y": y}

    assert rejections(draw, **keywords) <= 3


def test_clusters_that_span_the_groups_cancel():
    def draw(gap, rng):
        cluster = rng.integers(30, size=N)
        y = 2 * rng.normal(size=30)[cluster] + gap * GROUP + rng.normal(size=N)
        return {"x": rng.random(N), "y": y, "cluster": cluster}

    assert rejections(lambda rng: draw(0, rng)) <= 3
    assert rejections(lambda rng: draw(0.5, rng)) >= 17


def test_two_values_of_x_give_about_welchs_test():
    rng = np.random.default_rng(0)
    x, y = np.arange(N) // 2 % 2, rng.normal(size=N) + 0.2 * GROUP
    found = sb.binscatter(x=x, y=y, hue=GROUP).compare("less")
    welch = stats.ttest_ind(y[GROUP == 0], y[GROUP == 1], equal_var=False)
    close(found["statistic"], [welch.statistic], 0.01)


def test_it_says_where_the_curves_differ():
    rng = np.random.default_rng(0)
    x = rng.random(N)
    y = rng.normal(size=N) + 2 * GROUP * (np.abs(x - 0.7) < 0.05)
    table = sb.binscatter(x=x, y=y, hue=np.array(["p", "q"])[GROUP]).compare()
    assert table.columns.tolist() == ["a", "b", "statistic", "pvalue"]
    for text in (repr(table), table._repr_html_()):
        assert "rejected at 5%: p lies below q on average between x = 0.6" in text
    table["pvalue"] *= 2000
    assert "rejected" not in repr(table)


@given(st.integers(0, 99))
def test_the_order_of_the_groups_changes_only_the_sign(seed):
    df = simulated(600, seed)
    first, second = (
        sb.binscatter(df, x="x", y="y", hue=sign * df["two"], cluster="c").compare(alternative)
        for sign, alternative in ((1, "greater"), (-1, "less"))
    )
    close(first["statistic"], -second["statistic"], 1e-6)


@pytest.mark.filterwarnings("ignore:The dots average")
def test_the_race_gap_in_boston_mortgages():
    controls, df = ["lvrat", "chist", "phist", "insurance"], pd.read_csv(shared_file("hmda.csv.gz"))
    found = sb.binscatter(df, x="pirat", y="deny", hue="afam", family="logit", controls=controls)
    assert found.compare()["pvalue"].item() < 0.01


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
def test_a_stretch_without_events_is_no_gap_between_a_small_group_and_a_large_one():
    rng, small, rejected = np.random.default_rng(0), np.arange(3000) < 300, 0
    for _ in range(15):
        x = rng.random(3000)
        y = rng.random(3000) < expit(30 * x - 27)
        fit = sb.binscatter(x=x, y=y, hue=small, family="logit", **QUICK)
        rejected += fit.compare()["pvalue"].item() < 0.05
    assert rejected <= 2
