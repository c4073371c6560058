"""Ties, heaps, degenerate samples, and the messages they get."""

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from snsbins import BinscatterWarning
from tests import dense
from tests.data import close, same_fit, simulated

DF = simulated(2000)


def fit(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "y": "y"} | keywords)


def test_few_values_get_one_dot_each_with_simultaneous_intervals():
    found = fit(x="g", small_sample=False, vce="HC2")
    by_value = DF.groupby("g")["y"]
    assert found.dots["x"].tolist() == found.band["x"].tolist() == list(range(7))
    close(found.dots["y"], by_value.mean())
    close(found.band["y"], by_value.mean())
    close(found.band["se"], by_value.sem())
    assert found.critical_value == pytest.approx(2.683, rel=0.02)  # Sidak, for 7 independent means


def test_full_values_get_one_dot_each_if_the_count_allows():
    assert fit(x="f", y=DF["f"] + DF["a"]).dots["x"].tolist() == list(range(30))
    assert fit(x="f", y="a").n_bins < 15
    assert fit(x="c", bins="unique").n_bins == 80
    assert fit(x="g", bins=3).n_bins == 3


@pytest.mark.parametrize("value", [0.0, 0.4, 1.0])
def test_a_heap_gets_its_own_dot_and_interval(value):
    df = DF.assign(x=DF["x"].where(DF.index >= 840, value))
    found = fit(df, small_sample=False, vce="HC0")
    dot = found.dots[found.dots["x"] == value].squeeze()
    assert (dot["n"], dot["y"]) == (840, pytest.approx(df["y"][:840].mean()))
    row = found.band[found.band["x"] == value].squeeze()
    assert (found.band["piece"] == row["piece"]).sum() == 1
    assert row["upper"] - dot["y"] == pytest.approx(
        found.critical_value * df["y"][:840].sem(ddof=0)
    )
    spans = found.band.groupby("piece")["x"].agg(["min", "max"]).to_numpy()
    assert np.any([df["x"].between(*span) for span in spans], axis=0).all()


def test_tied_quantiles_warn_only_if_the_count_was_set():
    df = DF.assign(x=DF["x"].clip(0.4))
    assert fit(df).dots["n"].min() > 0
    with pytest.warns(BinscatterWarning, match="of the 20 bins"):
        found = fit(df, bins=20)
    assert found.n_bins == len(found.dots) < 20


def test_empty_bins_are_gaps():
    df = DF[~DF["x"].between(0.3, 0.55)]
    found = fit(df, bins=np.linspace(0, 0.8, 9))
    assert found.dots["bin"].tolist() == [0, 1, 2, 5, 6, 7]
    assert found.n_dropped == (df["x"] > 0.8).sum()
    assert np.isnan(found.predict(0.45))
    assert not found.band["x"].between(0.3, 0.55).any()
    assert len(fit(df, bins=20, binning="uniform").dots) < 20


def test_edges_may_be_infinite():
    found = fit(bins=[-np.inf, 0.3, 0.5, np.inf])
    close(found.band["y"], fit(bins=[0, 0.3, 0.5, 1]).band["y"])


@pytest.mark.filterwarnings("ignore:The curve seems to jump", "ignore:.* is constant")
@pytest.mark.parametrize("small_sample", [True, False])
@pytest.mark.parametrize("y", [0 * DF["x"] + 0.1, DF["x"], (DF["x"] > 0.5) * DF["y"]])
def test_no_variance(y, small_sample):
    found = fit(y=y, controls="a" if y.nunique() == 1 else None, small_sample=small_sample)
    close(found.dots["y"], y.groupby(np.searchsorted(found.edges[1:-1], DF["x"])).mean())
    assert np.isfinite(found.band.to_numpy()).all()
    assert (found.band["lower"] <= found.band["upper"]).all()


def test_few_rows():
    with pytest.warns(BinscatterWarning, match="too few rows to choose") as caught:
        found = fit(DF[:15])
    assert (len(caught), found.n_bins, found.band is None) == (1, 2, False)
    assert found.selection.dpi == 2  # looking at it does not make it the choice
    assert "too few observations to choose" in found.caption()
    with pytest.warns(BinscatterWarning, match="Left out the band: too few rows") as caught:
        found = fit(DF[:6])
    assert (len(caught), found.n_bins, found.band) == (1, 2, None)


def test_few_clusters():
    with pytest.warns(BinscatterWarning, match="Left out the band: too few clusters"):
        found = fit(cluster="h", overlay=1)
    assert found.band is None
    assert found.overlay_coef["se"].isna().all()


def test_small_hue_levels():
    df = DF.assign(level=["one", *["few"] * 5, "none", *["many"] * 1993])
    df.loc[6, "y"] = np.nan
    with pytest.warns(BinscatterWarning, match="'none': no usable.*'one', 'few'.*band") as caught:
        found = fit(df, hue="level")
    assert len(caught) == 1
    assert found["one"].dots["y"].tolist() == [df["y"][0]]
    assert found.band["level"].unique().tolist() == ["many"]
    assert (found.n_obs, found.n_dropped) == (1999, 1)


@pytest.mark.parametrize("extra", [0 * DF["a"] + 0.1, 2 * DF["a"] - 1e3, DF["g"] ** 2])
def test_constant_or_collinear_controls(extra):
    with pytest.warns(BinscatterWarning, match="Dropped 'extra' from `controls`: constant"):
        found = fit(DF.assign(extra=extra), controls=["a", "extra"], absorb="g")
    same_fit(found, fit(controls="a", absorb="g"))


@pytest.mark.parametrize("n", [30, 2000])
@pytest.mark.parametrize("function", [lambda x: x, np.square, lambda x: 3 - x**3])
def test_a_control_that_is_a_function_of_x(function, n):
    df = DF[:n].assign(extra=function(DF["x"]))
    with pytest.warns(BinscatterWarning, match="'extra'.*not identified"):
        same_fit(*(fit(df, controls=c, ci="pointwise") for c in (["a", "extra"], "a")))


@pytest.mark.parametrize("function", [np.log, lambda x: x > 0.3, lambda x: np.sin(9 * x)])
def test_other_functions_of_x(function):
    with pytest.warns(BinscatterWarning, match="not identified"):
        fit(controls=function(DF["x"]))


def test_controls_that_merely_go_with_x_are_kept():
    controls = pd.DataFrame(
        {"near": DF["x"] + DF["b"] / 100, "rare": DF.index < 3, "times": DF["x"] * DF["w"]}
    )
    found = fit(controls=controls, bins=5, small_sample=False)
    expected, _ = dense.curve(
        DF.join(controls), found.edges, found.dots["x"], controls=list(controls)
    )
    close(found.dots["y"], expected)


@pytest.mark.parametrize(
    "keywords",
    [
        {"x": DF["c"] ** 0.5, "absorb": "c"},
        {"x": DF["c"] // 3 + DF["g"], "absorb": ["c", "g"]},
        {"controls": ["b", DF["x"] - DF["b"]]},
        {"controls": pd.cut(DF["x"], 3)},
    ],
)
def test_not_identified(keywords):
    with pytest.raises(ValueError, match="not identified"):
        fit(**keywords)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"weights": "a"}, "'a' .* negative"),
        ({"x": 0 * DF["x"]}, "'x' .* constant"),
        ({"y": DF["y"] * np.nan}, "no usable rows: 'y' .* missing in 2,000 rows"),
        ({"data": DF[:0]}, "no usable rows"),
        ({"cluster": 0 * DF["c"]}, "one cluster"),
        ({"y": DF["y"] * 1e200}, "beyond 1e100"),
        ({"x": DF["x"] * 1e-200}, "too extreme a scale"),
        ({"x": DF["x"] * 1e90, "deriv": 2}, "too extreme a scale"),
        ({"x": DF["x"] * 1e60, "overlay": 6}, "too extreme a scale"),
        ({"weights": DF["w"] * 1e305}, "Rescale them"),
        ({"controls": ["a", "y"]}, "the outcome itself"),
        ({"bins": 10**400}, "limit is 2,000"),
        ({"bins": 2001}, "limit is 2,000"),
        ({"bins": np.arange(2002)}, "limit is 2,000"),
        ({"data": simulated(2100), "bins": "unique"}, "at most 2,000"),
        ({"bins": 1500, "degree": 6, "smooth": 0}, "limit is 6,500"),
        ({"degree": 7}, "limit is 6"),
        ({"overlay": 7}, "limit is 6"),
        ({"hue": "a"}, "2,000 levels, but the limit is 100"),
        ({"n_sims": 1_000_001}, "limit is 1,000,000"),
        ({"controls": "tow"}, "`controls`: 'tow' is not a column.*Did you mean 'two'"),
        ({"controls": ["a", "b", "tow"]}, "Did you mean 'two'"),
        ({"ci": "bnad"}, "Did you mean 'band'"),
        ({"binning": "quantiles"}, "Did you mean 'quantile'"),
        ({"control": "a"}, "no keyword 'control'. Did you mean 'controls'"),
        ({"ci": 95}, "level=95"),
        ({"level": 100}, "between 0 and 100"),
        ({"bins": 2.5}, "whole number"),
        ({"bins": [0.5, 0.2]}, "increasing"),
        ({"degree": 1, "smooth": 2}, "cannot exceed"),
        ({"degree": 0, "deriv": 1}, "at least `deriv`"),
        ({"x": "g", "bins": "unique", "deriv": 1}, "`deriv` needs bins"),
        ({"controls": "a", "at": {"aa": 1}}, "Did you mean 'a'"),
        ({"absorb": "g", "at": {"g": 9}}, "not a level"),
        ({"cluster": "c", "vce": "HC3"}, "cannot be combined with `cluster`"),
        ({"x": "a", "overlay": np.log}, "`overlay` function is not finite"),
        ({"overlay": lambda x: x - x.mean()}, "each x on its own"),
        ({"overlay": lambda x: 1.0}, "one row for each x"),
        ({"y": None}, "Both `x` and `y`"),
        ({"x": ["x", "a"]}, "takes one column"),
        ({"y": pd.to_datetime(DF["c"])}, "holds dates"),
        ({"hue": [[1]] * 2000}, "one plain value a row"),
        ({"data": DF.rename(columns={"a": "y"})}, "several columns named 'y'"),
        ({"data": [1, 2]}, "must be a data frame"),
        ({"adjust": "residualize", "cutoffs": 0.5}, "no meaning"),
    ],
)
def test_errors(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(**keywords)


def test_a_cutoff_outside_the_data():
    with pytest.warns(BinscatterWarning, match="Ignored `cutoffs` 7"):
        same_fit(fit(cutoffs=7), fit())


def test_a_spline_that_is_zero_at_every_row_is_not_identified():
    x = np.repeat([0.8, 0.9, 1.0, 1.07, 1.1, 1.2, 1.3, 1.5, 1.7], [9, 9, 8, 1, 9, 3, 3, 3, 3])
    y, edges = np.random.default_rng(0).normal(size=48), [0.8, 0.85, 0.95, 1.085, 1.15, 1.7]
    with pytest.warns(BinscatterWarning, match="Left out part of the intervals"):
        found = sb.binscatter(x=x, y=y, bins=edges, deriv=1, ci="pointwise")
    assert (found.intervals["x"] > 1.15).all()  # two values cannot give a parabola's slope
