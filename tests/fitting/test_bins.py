"""Every dot is an average: under ties, beside heaps, and with `min_count`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from snsbins import BinscatterWarning
from tests.data import close, same_fit, shared_file, simulated


def two_heaps():
    r = np.random.default_rng(0)
    x = np.r_[r.uniform(0, 0.3, 800), [0.3] * 200, 0.305, 0.305, [0.31] * 200]
    x = np.r_[x, r.uniform(0.31, 1, 800)]
    return pd.DataFrame({"x": x, "y": x + r.normal(size=len(x)) / 3})


def thin_tail(seed=0):
    r = np.random.default_rng(seed)
    x = np.floor(r.gamma(2, r.uniform(1, 12), 3000))
    return pd.DataFrame({"x": x, "y": 5 * np.log1p(x) + r.normal(size=len(x))})


def test_no_sliver_between_heaps():
    assert sb.binscatter(two_heaps(), x="x", y="y").dots["n"].min() > 20


@given(st.integers(0, 9999))
def test_no_thin_bin_under_ties(seed):
    df = thin_tail(seed)
    fit = sb.binscatter(df, x="x", y="y")
    assert fit.dots["n"].min() >= 10
    close(fit.dots[["x", "y"]], df.groupby(np.searchsorted(fit.edges[1:-1], df["x"])).mean())


def test_the_band_of_a_tied_x_stands_on_its_values():
    df = thin_tail()
    assert sb.binscatter(df, x="x", y="y").band["x"].isin(df["x"]).all()


def test_rare_values_among_few_are_pooled_unless_asked_not_to():
    x = np.repeat([0, 1, 2, 3, 4], [2, 100, 100, 100, 3])
    y = np.sin(np.arange(len(x)))
    assert sb.binscatter(x=x, y=y).dots["n"].tolist() == [102, 100, 103]
    assert sb.binscatter(x=x, y=y, bins="unique").dots["n"].tolist() == [2, 100, 100, 100, 3]


@pytest.mark.filterwarnings("ignore:A few rows determine")
@pytest.mark.parametrize("df", [two_heaps(), thin_tail(), thin_tail().clip(upper=9)])
@pytest.mark.parametrize("keywords", [{}, {"min_count": 170}, {"ci": "smooth"}])
def test_dask_pools_the_same_bins(df, keywords):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=3)
    same_fit(*(sb.binscatter(data, x="x", y="y", **keywords) for data in (lazy, df)))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"bins": 40},
        {"bins": 30, "binning": "uniform"},
        {"bins": np.linspace(0, 1, 21)},
        {"x": "f", "bins": "unique"},
        {"cutoffs": 0.6},
    ],
)
def test_min_count(keywords):
    fit = sb.binscatter(simulated(), **{"x": "x", "y": "y"} | keywords, min_count=90)
    assert fit.dots["n"].min() >= 90
    assert fit.dots["n"].sum() == 1009
    assert fit.n_bins > 4


def test_a_min_count_that_cannot_be_met():
    with pytest.raises(ValueError, match=r"`min_count` is 90.*one side of a cutoff"):
        sb.binscatter(simulated(), x="x", y="y", cutoffs=0.85, min_count=90)


def test_automatic_bins_give_way_to_others_that_identify_the_curve():
    r = np.random.default_rng(0)
    x = r.integers(0, 40, 20000)
    c = np.where(x == 39, "a", r.choice(["b", "c"], 20000))
    fit = sb.binscatter(x=x, y=x / 5 + r.normal(size=20000), controls=c)
    assert np.abs(fit.dots["y"] - fit.dots["x"] / 5).max() < 0.2


def test_a_stray_value_is_named():
    r = np.random.default_rng(0)
    x = np.r_[r.normal(size=1999), 9999]
    with pytest.warns(BinscatterWarning, match=r"far from all the rest \(9999\)"):
        sb.binscatter(x=x, y=np.sin(x) + r.normal(size=2000))


def test_the_wage_curve():
    df = pd.read_csv(shared_file("cps1988.csv.gz"))
    fit = sb.binscatter(df, x="experience", y="wage", controls="education")
    assert fit.dots["n"].min() > 100
    low, high = fit.plot().get_ylim()
    assert 0 < low < fit.dots["y"].min() < 200
    assert 750 < fit.dots["y"].max() < high < 1000


def test_diamonds():
    df = pd.read_csv(shared_file("diamonds.csv.gz"))
    fit = sb.binscatter(df, x="carat", y="price", controls=["cut", "color"])
    assert fit.dots["n"].min() > 50
    assert np.ptp(fit.dots["y"]) > 0.75 * np.ptp(fit.plot().get_ylim())


def test_the_smooth_band_is_the_default_one():
    keywords = {"data": simulated(), "x": "x", "y": "y"}
    default = sb.binscatter(**keywords).band
    close(sb.binscatter(**keywords, ci="smooth").band, default)
    uncalibrated = sb.binscatter(**keywords, ci="smooth", small_sample=False).band
    close(uncalibrated["y"].mean(), default["y"].mean(), 0.01)


@pytest.mark.parametrize("keywords", [{}, {"bins": 30, "min_count": 25}, {"x": "g"}])
def test_same_bins(keywords):
    df, keywords = simulated(), {"x": "x", "y": "y"} | keywords
    groups = sb.binscatter(df, **keywords, hue="two", same_bins=True)
    assert groups[0].edges.tolist() == groups[1].edges.tolist()
    assert set(groups[0].edges) <= set(sb.binscatter(df, **keywords).edges)
    assert groups.dots["n"].min() >= keywords.get("min_count", 1)
    lazy = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=3)
    same_fit(sb.binscatter(lazy, **keywords, hue="two", same_bins=True), groups)


def test_the_automatic_degree_rises_as_the_bins_get_fewer():
    keywords = {"data": simulated(5000), "x": "x", "y": "y"}
    best = sb.binscatter(**keywords).n_bins
    for bins, degree in ((best, 0), (sb.binscatter(**keywords, degree=1).n_bins, 1)):
        same_fit(*(sb.binscatter(**keywords, bins=bins, degree=d) for d in ("auto", degree)))


def test_bin_of():
    df = simulated().set_index("a")
    fit = sb.binscatter(df, x="x", y="y", cutoffs=0.5)
    assert df["y"].groupby(fit.bin_of(df["x"])).size().tolist() == fit.dots["n"].tolist()
    assert fit.bin_of(df["x"]).index.equals(df.index)
    assert fit.edges[int(fit.bin_of(0.5))] == 0.5
    assert np.isnan(fit.bin_of([-1, np.nan, 2])).all()


def test_rounding_error_in_the_edges_moves_no_row():
    x = np.repeat(np.arange(-50, 51) / 5, 10)
    fit = sb.binscatter(x=x, y=x, bins=np.arange(-10, 10.2, 0.2), ci=None)
    assert fit.n_dropped == 0
    assert fit.dots["n"].tolist() == [20] + [10] * 99


def test_a_value_that_misses_a_cutoff_by_rounding_error_is_on_it():
    x = np.arange(-1, 1, 0.1).repeat(20)  # holds -2e-16
    y, before = 1.0 * (x.round(1) >= 0) + np.random.default_rng(0).normal(0, 0.1, 400), x.copy()
    close(*(sb.binscatter(x=v, y=y, cutoffs=0).jumps["jump"] for v in (x, x.round(1))))
    assert (x == before).all()


@pytest.mark.parametrize(
    "counts, dots",
    [
        ([12, 9, 6, 3], [12, 9, 9]),
        ([4] * 8, [4] * 8),
        ([12, 9, 6, 5], [12, 9, 6, 5]),
        ([26, 9, 26, 26, 29], [26, 9, 26, 26, 29]),  # the months of New York's ozone data
        ([50, 9, 50, 50, 50], [59, 50, 50, 50]),
        ([50, 10, 50, 50, 50], [50, 10, 50, 50, 50]),
    ],
)
def test_a_value_is_merged_only_if_it_is_rare_beside_the_others(counts, dots):
    x = np.arange(len(counts)).repeat(counts)
    assert sb.binscatter(x=x, y=np.sin(np.arange(len(x))), ci=None).dots["n"].tolist() == dots
