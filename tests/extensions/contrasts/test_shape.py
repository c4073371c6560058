import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import snsbins as sb
from tests import dense
from tests.data import close, simulated, textbook

WORDS = [
    "constant",
    "linear",
    "increasing",
    "decreasing",
    "convex",
    "concave",
    "positive",
    "negative",
]


def sample(curve, x=None, **keywords):
    rng = np.random.default_rng(3)
    x = rng.random(4000) + 0.1 if x is None else rng.choice(x, 4000)
    return sb.binscatter(x=x, y=curve(x) + rng.normal(0, 0.2, 4000), **keywords)


@pytest.mark.parametrize("x", [None, [0.1, 0.2, 0.5, 0.6, 1.1]])
@pytest.mark.parametrize(
    "curve, stand",
    [
        (lambda x: 1 + 0 * x, set(WORDS) - {"negative"}),
        (lambda x: -x, {"linear", "decreasing", "convex", "concave", "negative"}),
        (lambda x: 3 * x**2 + 1, {"increasing", "convex", "positive"}),
        (lambda x: 0.4 - 5 * (x - 0.6) ** 2, {"concave"}),
    ],
)
def test_verdicts(curve, stand, x):
    fit = sample(curve, x)
    assert {null for null in WORDS if fit.test(null).pvalue > 0.01} == stand


def test_parametric_nulls():
    fit = sample(lambda x: 3 * np.log(x))
    assert fit.test(np.log).pvalue > 0.05
    assert max(fit.test(2).pvalue, fit.test(np.sqrt).pvalue) < 0.01
    assert fit.test(lambda x: x).statistic == pytest.approx(fit.test("linear").statistic, rel=1e-6)
    assert fit.test(lambda x: x > 5).statistic == fit.test("constant").statistic
    assert fit.test(0).statistic == fit.test("constant").statistic


def test_a_jump_at_a_cutoff_is_no_evidence_against_a_form():
    assert sample(lambda x: x - 2 * (x >= 0.5), cutoffs=0.5).test("linear").pvalue > 0.01
    assert sample(lambda x: x - 2 * (x >= 0.5), ci=None).test("linear").pvalue < 0.01


def test_the_papers_bins_are_its_own_unless_fixed():
    paper = {"null": "convex", "method": "derivative"}
    assert sample(np.exp).test(**paper).n_bins == sample(np.exp, deriv=2).selection.dpi
    assert sample(np.exp, bins=13).test(**paper).n_bins == 13
    assert sample(np.exp, bins=13).test("convex").n_bins == 32
    assert sample(np.exp, small_sample=False).test("convex").method == "derivative"


@pytest.mark.parametrize("method", ["contrasts", "derivative"])
@pytest.mark.parametrize("function", [np.log, np.sqrt])
def test_a_true_function_stands(function, method):
    r = np.random.default_rng(0)
    x = r.uniform(1, 100, 2000)
    fit = sb.binscatter(x=x, y=function(x) + r.normal(size=2000))
    assert fit.test(function, method=method).pvalue > 0.05


def test_a_concave_curve_on_a_long_tail_stands():
    r = np.random.default_rng(0)
    x = r.lognormal(size=20_000)
    fit = sb.binscatter(x=x, y=4 * x / (1 + x) + r.normal(size=len(x)))
    assert fit.test("concave").pvalue > 0.05


def test_schooling_matters_for_wages():
    assert sb.binscatter(textbook("wage2"), x="educ", y="lwage").test("constant").pvalue < 0.001


def test_two_values_give_the_t_test():
    df = simulated()
    fit = sb.binscatter(df, x="two", y="y", small_sample=False, vce="HC2")
    welch = stats.ttest_ind(*(df["y"][df["two"] == k] for k in (1, 0)), equal_var=False)
    found = fit.test("constant", method="contrasts")
    assert found.statistic == pytest.approx(abs(welch.statistic))
    assert found.pvalue == pytest.approx(welch.pvalue, abs=0.02)


def test_a_drop_at_a_cutoff_or_a_heap_is_a_fall():
    found = sample(lambda x: x - 2 * (x >= 0.5), cutoffs=0.5).test("increasing")
    low, high = map(float, re.search(r"it falls between x = (.*) and (.*)\.", repr(found)).groups())
    assert 0.2 < low < 0.5 < high < 0.8
    heap = sample(lambda x: x + (x == 0), np.linspace(-1, 1, 999).clip(0))
    assert heap.test("increasing").pvalue < 0.001


@pytest.mark.parametrize("method", ["contrasts", "derivative"])
def test_against(method):
    fit, moved = sample(np.exp, bins=8), sample(lambda x: np.exp(x) - 1.3, bins=8)
    found = fit.test("positive", against=1.3, method=method)
    assert found.statistic == pytest.approx(moved.test("positive", method=method).statistic)
    assert "at least 1.3 at every x" in repr(found)
    assert fit.test("negative", against=np.exp, method=method).pvalue > 0.01
    assert fit.test("negative", against=lambda x: np.exp(x) - 0.03, method=method).pvalue < 0.01


def test_lp():
    fit = sample(lambda x: x)
    one, two, top = (fit.test("linear", lp=p) for p in (1, 2, np.inf))
    assert one.statistic < two.statistic < top.statistic
    assert top == fit.test("linear", method="derivative")
    assert two.pvalue > 0.05 > fit.test("constant", lp=2).pvalue
    assert fit.test("increasing", lp=2).pvalue > 0.9


def test_the_table_of_tests():
    groups = sb.binscatter(simulated(), x="x", y="y", hue="two")
    table = groups.tests()
    assert table.columns.tolist() == ["two", "null", "statistic", "pvalue", "verdict"]
    assert table["pvalue"].tolist() == [groups[k].test(w).pvalue for k in (0, 1) for w in WORDS]
    with pytest.warns(sb.BinscatterWarning, match="No test of 'linear', 'convex', 'concave'"):
        assert sample(np.exp, [0, 1]).tests()["pvalue"].isna().sum() == 3


def test_one_sided_comparisons():
    df = simulated()
    groups = sb.binscatter(df, x="x", y=df["y"] + df["two"], controls="a", hue="two")
    assert (
        groups.compare("less")["pvalue"].item() < 0.01 < groups.compare("greater")["pvalue"].item()
    )


@pytest.mark.parametrize("null", ["increasing", "convex", 2, np.sqrt])
def test_dask_gives_the_same_verdict(null):
    df = simulated()
    lazy = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=3)
    keywords = {"x": "x", "y": "y", "absorb": "g", "weights": "w", "cluster": "c"}
    a, b = (sb.binscatter(data, **keywords).test(null).statistic for data in (df, lazy))
    assert a == pytest.approx(b)


@pytest.mark.parametrize("null", [*WORDS, 2, np.log])
def test_only_tests_of_the_level_depend_on_at(null):
    df = simulated()
    fits = (
        sb.binscatter(df, x="x", y="y", controls="a", cluster=["c", "d"], at=at)
        for at in ("mean", {"a": 40})
    )
    first, second = (fit.test(null).statistic for fit in fits)
    assert (first == pytest.approx(second)) == (null not in ("positive", "negative"))


def test_repr_never_says_that_a_null_is_true():
    fit = sample(lambda x: x)
    assert repr(fit.test("increasing")).startswith(
        "At the 5% level, the data do not reject that the mean"
    )
    assert "data reject that the mean of y is constant in x (p < 0.001" in repr(
        fit.test("constant")
    )


def test_noiseless_data():
    x = np.linspace(0, 1, 500)
    fit = sb.binscatter(x=x, y=2 * x)
    assert min(fit.test(null).pvalue for null in ("linear", "increasing", "convex")) > 0.9
    assert fit.test("constant").pvalue < 0.001


def test_errors():
    with pytest.raises(ValueError, match="Did you mean 'convex'"):
        sample(np.exp).test("convx")
    with pytest.raises(ValueError, match="`against` goes only"):
        sample(np.exp).test("convex", against=1)
    with pytest.raises(ValueError, match="`lp` is a norm for"):
        sample(np.exp).test("convex", lp=2, method="contrasts")
    with pytest.raises(ValueError, match="too few distinct values"):
        sample(np.exp, [0, 1]).test("convex")


@pytest.mark.parametrize("cluster", [None, "c"])
def test_compare_equals_the_stacked_regression(cluster):
    df = simulated().assign(x=lambda d: (d["x"] * 6).astype(int).clip(0, 3))
    df["y"] *= 1 + df["two"] / 20
    keywords = {"cluster": cluster, "vce": "HC0", "small_sample": False}
    table = sb.binscatter(df, x="x", y="y", hue="two", **keywords).compare()
    model = dense.Dense(df, np.eye(8)[df["x"] + 4 * df["two"]], cluster=cluster, vce="HC0")
    gap, cov = model.at(np.hstack([np.eye(4), -np.eye(4)]))
    if cluster:
        cov /= 80 / 79 * (len(df) - 1) / (len(df) - 8)
    assert table.columns.tolist() == ["a", "b", "statistic", "pvalue"]
    close(table["statistic"], [np.abs(gap / np.sqrt(np.diag(cov))).max()])


def test_compare_finds_a_shift_and_only_where_both_have_data():
    df = simulated(3000)
    df["level"] = df["h"].clip(0, 2)
    df["y"] += df["level"] == 2
    df = df[(df["level"] != 0) | (df["x"] < 0.5)]
    df.loc[(df["level"] == 1) & (df["x"] > 0.7), "y"] += 3
    table = sb.binscatter(df, x="x", y="y", controls="a", hue="level").compare()
    assert (table["pvalue"] < 0.01).tolist() == [False, True, True]


def test_compare_without_overlap():
    df = simulated()
    groups = sb.binscatter(df, x="x", y="y", hue=pd.cut(df["x"], 2))
    with pytest.warns(sb.BinscatterWarning, match="no values of x in common"):
        assert groups.compare()["pvalue"].isna().all()


@pytest.mark.parametrize("null, heap, cutoffs", [(3, 0, None), ("linear", 0.7, None), (2, 0, 0.5)])
def test_a_rare_outcome_keeps_the_bins_that_its_null_needs(null, heap, cutoffs):
    rng = np.random.default_rng(0)
    x = rng.random(2000) * (rng.random(2000) >= heap)
    fit = sb.binscatter(x=x, y=rng.random(2000) < 0.04, cutoffs=cutoffs)
    assert fit.test(null).pvalue > 0.05


def test_against_in_the_units_of_y_under_logy_is_noticed():
    rng = np.random.default_rng(0)
    fit = sb.binscatter(x=rng.random(2000), y=100 * rng.lognormal(0, 0.3, 2000), logy=True)
    with pytest.warns(sb.BinscatterWarning, match=r"pass np.log\(100\)"):
        assert fit.test("equal", against=100).pvalue < 0.001
    with pytest.warns(sb.BinscatterWarning, match="the log of that function"):
        fit.test("positive", against=lambda x: 90 + x)
    assert fit.test("equal", against=np.log(100)).pvalue > 0.05
    assert fit.test("equal", against=5).pvalue < 0.001
