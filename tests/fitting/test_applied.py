"""Designs of applied work. Their coverage is measured in benchmarks/bands.py."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import snsbins as sb
from snsbins import BinscatterWarning
from tests.data import close, same_fit, shared_file, simulated, textbook


def states(seed=0, count=20):
    r, i = np.random.default_rng(seed), np.repeat(np.arange(count), 40)
    y = 0.5 * r.normal(size=count)[i] + r.normal(size=len(i))
    return {"x": r.random(count)[i], "y": y, "cluster": i}


def movers(count, seed=0):
    r, i = np.random.default_rng(seed), np.repeat(np.arange(1000), 4)
    x = np.where(i < count, r.random(4000), r.random(1000)[i])
    return {"x": x, "y": r.normal(size=4000), "absorb": i, "cluster": i}


def covers(band, truth=0):
    return ((band["lower"] <= truth) & (truth <= band["upper"])).all()


@pytest.mark.filterwarnings("ignore:The band is .* times as wide")
def test_automatic_bins_span_clusters():
    fits = [sb.binscatter(**states(seed)) for seed in range(40)]
    assert all(fit.dots["n"].min() >= 4 * 40 for fit in fits)
    assert sum(covers(fit.band) for fit in fits) >= 34
    assert "spans several clusters" in fits[0].caption()


@pytest.mark.parametrize("keywords", [{"bins": "unique"}, {"bins": 15, "small_sample": False}])
def test_bins_within_clusters_get_no_band(keywords):
    with pytest.warns(BinscatterWarning, match="Left out .*the band: too few clusters"):
        fit = sb.binscatter(**states(), **keywords)
    assert fit.band is None


def test_one_treated_cluster_gets_no_interval():
    keywords = states()
    with pytest.warns(BinscatterWarning, match="part of the band and intervals: too few clusters"):
        fit = sb.binscatter(**keywords | {"x": keywords["cluster"] == 0}, ci="both")
    assert fit.band["x"].tolist() == fit.intervals["x"].tolist() == [0]
    assert len(fit.dots) == 2


@pytest.mark.parametrize("count", [16, 50, 130])
def test_a_state_level_control_stays(count):
    r, i = np.random.default_rng(0), np.repeat(np.arange(count), 40)
    a = r.normal(size=count)
    c = 0.6 * a + 0.8 * r.normal(size=count)
    y = c[i] + r.normal(size=len(i))
    fit = sb.binscatter(x=a[i], y=y, controls=c[i], cluster=i, overlay=1)
    assert abs(fit.overlay_coef["coef"].iloc[1]) < 0.15


@pytest.mark.parametrize("function", [np.square, np.log1p, lambda x: x > 3])
@pytest.mark.parametrize("x", ["g", "c"])
def test_a_function_of_a_tied_x_still_goes(x, function):
    df = simulated(2000)
    with pytest.warns(BinscatterWarning, match="while a function of"):
        fit = sb.binscatter(df, x=x, y="y", controls=function(df[x]), bins="unique")
    close(fit.dots["y"], df.groupby(x)["y"].mean())


def test_few_movers():
    with pytest.warns(BinscatterWarning, match="varies within only 20 of the 1,000 levels"):
        assert sb.binscatter(**movers(20)).n_bins == 4
    assert sum(covers(sb.binscatter(**movers(50, seed)).band) for seed in range(30)) >= 27


@pytest.mark.filterwarnings("ignore:The band is .* times as wide")
@pytest.mark.parametrize(
    "keywords", [states(), movers(60), states() | {"y": np.arange(800) % 31 == 0}]
)
def test_dask_agrees(keywords):
    df, names = pd.DataFrame(keywords), {role: role for role in keywords}
    lazy = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=3)
    same_fit(sb.binscatter(lazy, **names), sb.binscatter(df, **names), 1e-7)


def test_a_slope_gets_more_bins_only_where_few_would_mislead():
    r = np.random.default_rng(0)
    tail, even, noise = r.lognormal(size=2000), r.random(2000), r.normal(size=2000)
    errors = r.normal(0, 0.5, (20, 2000))
    bands = (sb.binscatter(x=tail, y=2 * tail / (1 + tail) + e, deriv=1).band for e in errors)
    assert sum(covers(band, 2 / (1 + band["x"]) ** 2) for band in bands) >= 17
    fit = sb.binscatter(x=even, y=np.cos(8 * np.pi * even) / 2 + noise, deriv=1)
    assert covers(fit.band, -4 * np.pi * np.sin(8 * np.pi * fit.band["x"]))
    fit = sb.binscatter(x=even, y=np.sin(3 * even) + noise, deriv=1)
    assert fit.n_bins == fit.selection.dpi < 8


def test_no_events_get_wilsons_interval():
    found = sb.binscatter(x=np.repeat(range(4), 25), y=np.arange(100) == 99, ci="both").intervals
    expected = stats.binomtest(0, 25).proportion_ci(method="wilson")
    assert found["lower"][0] == 0
    assert found["upper"][0] == pytest.approx(expected.high, abs=0.003)
    with pytest.warns(sb.BinscatterWarning, match="constant"):
        none = sb.binscatter(x=np.repeat(range(4), 25), y=np.zeros(100), ci="pointwise").intervals
    assert none["upper"][0] == pytest.approx(expected.high)


@given(st.integers(0, 999), st.sampled_from(["dpi", np.linspace(0, 1, 11)]))
def test_a_share_stays_within_its_range_and_mirrors(seed, bins):
    r = np.random.default_rng(seed)
    p = r.beta(0.4, 12, 3000).clip(0, 0.299)
    y = r.random(3000) < p
    band, other = (sb.binscatter(x=p, y=v, bins=bins).band for v in (y, ~y))
    assert (np.diff([0 * band["y"], band["lower"], band["y"], band["upper"]], axis=0) >= 0).all()
    assert band["upper"].max() <= 1
    close(1 - other["lower"], band["upper"], 1e-6)


def test_controls_held_far_out_carry_a_share_beyond_its_range():
    df = simulated(2000)
    with pytest.warns(BinscatterWarning, match="outside that range"):
        fit = sb.binscatter(df, x="x", y=df["a"] > 0.4, controls="a", at={"a": 5})
    assert fit.band["lower"].min() > 1


def test_the_caption_names_the_selector_that_stood():
    with pytest.warns(BinscatterWarning, match="too few clusters"):
        assert "rule of thumb" in sb.binscatter(simulated(), x="x", y="y", cluster="h").caption()


def test_a_long_tail_alone_does_not_multiply_a_derivatives_bins():
    r = np.random.default_rng(0)
    x = r.lognormal(3.2, 0.4, 30_000)
    data = {"x": x, "y": np.exp(-x / 25) / 3 + r.normal(0, 0.08, 30_000), "deriv": 1}
    ours, papers = sb.binscatter(**data), sb.binscatter(**data, small_sample=False)
    assert ours.n_bins == papers.n_bins == 10
    assert (ours.dots["y"] < 0).all()
    assert covers(ours.band, -np.exp(-ours.band["x"] / 25) / 75)
    assert width_at(ours, 25) < 2 * width_at(papers, 25)


def test_the_slope_of_the_uninsured_rate_is_about_as_precise_as_the_papers():
    df = pd.read_csv(shared_file("acs.csv.gz"))
    data = {"x": df["perCapitaIncome"], "y": df["uninsuredRate"], "deriv": 1}
    ours, papers = sb.binscatter(**data), sb.binscatter(**data, small_sample=False)
    assert width_at(ours, data["x"].median()) < 2 * width_at(papers, data["x"].median())


def width_at(fit, x):
    return np.interp(x, fit.band["x"], fit.band["upper"] - fit.band["lower"])


def test_a_band_that_few_clusters_make_wide_says_so():
    r = np.random.default_rng(0)
    data = {"x": r.random(3000), "y": r.normal(size=3000)}
    with pytest.warns(BinscatterWarning, match=r"times as wide .* only 6 clusters") as caught:
        fit = sb.binscatter(**data, cluster=np.arange(3000) % 6)
    plain = 2 * fit.critical_value * fit.band["se"]
    said = float(str(caught[0].message).split()[3])
    assert said == pytest.approx(
        ((fit.band["upper"] - fit.band["lower"]) / plain).median(), rel=0.2
    )
    sb.binscatter(**data, cluster=np.arange(3000) % 60)


def test_a_derivatives_bins_on_whole_numbers_are_not_split_into_single_values():
    df = textbook("mroz")
    fit = sb.binscatter(df, x="exper", y="huswage", deriv=1, bins=10)
    values = np.unique(df["exper"])
    added = np.setdiff1d(fit.band_edges, fit.edges)
    counts = np.diff(values.searchsorted(fit.band_edges, "right"))
    assert len(added) and (counts[np.isin(fit.band_edges[1:], added)] >= 2).all()
