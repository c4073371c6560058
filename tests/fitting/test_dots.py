"""Dots corrected for attenuation where the controls or effects explain most of x."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from tests.data import close, simulated
from tests.dense import basis, curve

pytestmark = pytest.mark.filterwarnings("ignore:The dots average")


def panel(seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    s, t = np.divmod(np.arange(1500), 30)
    x = t + rng.normal(0, 0.3, 1500)
    df = pd.DataFrame({"x": x, "y": x + noise * rng.normal(size=1500), "s": s, "t": t})
    extra = {"a": rng.normal(size=1500), "w": rng.lognormal(0, 0.5, 1500), "two": s % 2}
    return df.assign(
        **extra, count=rng.poisson(200 * np.exp(x / 15)), event=rng.random(1500) < x / 40
    )


def fit(df, y="y", **keywords):
    return sb.binscatter(df, x="x", y=y, **keywords)


def slope(table):
    return np.polyfit(table["x"], table["y"], 1)[0]


@pytest.mark.parametrize(
    "keywords",
    [
        {"absorb": ["s", "t"], "cluster": "s"},
        {"controls": "t"},
        {"controls": "t", "quantile": 0.5},
        {"controls": "t", "weights": "w", "bins": 7, "ci": None},
        {"controls": "t", "cutoffs": 12.1},
    ],
    ids=str,
)
def test_a_line_keeps_its_slope(keywords):
    df = panel(noise=0.2)
    assert slope(fit(df, **keywords).dots) == pytest.approx(1, abs=0.06)
    assert slope(fit(df, **keywords | {"bins": 20}, small_sample=False).dots) < 0.7


def test_the_dots_lie_in_their_band():
    found = fit(panel(), absorb=["s", "t"], cluster="s")
    lower, upper = (
        np.interp(found.dots["x"], found.band["x"], found.band[k]) for k in ("lower", "upper")
    )
    assert found.dots["y"].between(lower, upper).all()


def test_means_are_those_of_y_net_of_the_dense_splines_controls():
    df = panel()
    found = fit(df, controls="a", absorb="t", weights="w", bins=12, at={"a": 2})
    others = np.column_stack([df["a"], pd.get_dummies(df["t"], drop_first=True, dtype=float)])
    dense = sm.WLS(df["y"], np.hstack([others, basis(df["x"], found.edges, 1, 1)]), df["w"]).fit()
    held = np.append(2, np.average(others, axis=0, weights=df["w"])[1:])
    net, bins = df["y"] - (others - held) @ dense.params[:30], found.bin_of(df["x"])
    close(found.dots["y"], (net * df["w"]).groupby(bins).sum() / df["w"].groupby(bins).sum())


@pytest.mark.parametrize(
    ("y", "family", "dense"),
    [("count", "poisson", sm.families.Poisson()), ("event", "logit", sm.families.Binomial())],
)
def test_a_family_takes_the_controls_index_as_an_offset(y, family, dense):
    df = panel()
    found, t = fit(df, y, controls="t", family=family, bins=6), df["t"] - df["t"].mean()
    spline = sm.GLM(1.0 * df[y], np.column_stack([t, basis(df["x"], found.edges, 1, 1)]), dense)
    offset = t * spline.fit().params.iloc[0]
    steps = sm.GLM(1.0 * df[y], basis(df["x"], found.edges), dense, offset=offset).fit()
    close(found.dots["y"], dense.link.inverse(steps.params[::-1]), 1e-6)


def test_an_average_prediction_follows_the_same_index():
    df, keywords = panel(), {"controls": "t", "family": "poisson", "bins": 6}
    ratio = (
        fit(df, "count", at="average", **keywords).dots["y"]
        / fit(df, "count", **keywords).dots["y"]
    )
    assert np.ptp(ratio) < 1e-6


def test_all_that_is_drawn_from_the_dots_agrees_with_them():
    df, keywords = panel(), {"absorb": "t", "bins": 10}
    found = fit(df, spread="sd", **keywords)
    close(found.predict(found.dots["x"]), found.dots["y"])
    close(found.line["y"][::2], found.dots["y"])
    close(fit(df, line="connect", **keywords).line["y"], found.dots["y"])
    close(fit(df, degree=1, line=0, **keywords).line["y"], found.line["y"])
    close((found.spread["lower"] + found.spread["upper"]) / 2, found.dots["y"])
    close(fit(df, ci=None, **keywords).dots["y"], found.dots["y"])


@pytest.mark.parametrize("keyword", ["small_sample", "bias_correct"])
def test_the_papers_dots_can_be_had_and_say_what_they_keep(keyword):
    df = panel()
    found = fit(df, controls="t", bins=10, **{keyword: False})
    close(found.dots["y"], curve(df, found.edges, found.dots["x"], controls=["t"])[0])
    of_x = curve(df.assign(y=df["x"]), found.edges, found.dots["x"], controls=["t"])[0]
    assert f"show {slope(found.dots.assign(y=of_x)):.0%} of a straight line's" in repr(found)
    assert "net of" not in found.caption()


def test_the_caption_says_when_the_dots_are_net():
    assert "corrected for attenuation" in fit(panel(), absorb="t", hue="two").caption()
    assert "net of" not in fit(simulated(), controls="a", absorb="f").caption()


def test_dots_that_keep_their_slope_stay_the_papers():
    keywords = {"controls": ["a", "b"], "absorb": "g", "bins": 10}
    papers = fit(simulated(), small_sample=False, **keywords).dots
    assert fit(simulated(), **keywords).dots.equals(papers)


def test_dask_gives_the_same():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(panel(), npartitions=3)
    for keywords in ({"absorb": "t"}, {"y": "count", "controls": "t", "family": "poisson"}):
        close(fit(lazy, bins=9, **keywords).dots["y"], fit(panel(), bins=9, **keywords).dots["y"])


@given(st.floats(-50, 50), st.integers(3, 25))
def test_adding_a_line_to_y_adds_it_to_the_dots(rise, bins):
    df, keywords = panel(), {"controls": "t", "bins": bins, "ci": None}
    before, after = (fit(df.assign(y=df["y"] + b * df["x"]), **keywords).dots for b in (0, rise))
    np.testing.assert_allclose(after["y"], before["y"] + rise * before["x"], atol=1e-6)


@pytest.mark.parametrize("keywords", [{"controls": "t", "weights": "w"}, {"absorb": "t"}], ids=str)
@pytest.mark.parametrize(("x", "y", "along"), [("x", "a", "x_bin"), ("two", "x", "y_bin")])
def test_a_heat_map_keeps_its_slope(keywords, x, y, along):
    df = panel(noise=0.1)
    df.loc[:20, "y"] = np.nan
    cells = sb.binheatmap_table(df, x=x, y=y, z="y", **keywords)
    plain = sb.binheatmap_table(df, x=x, y=y, z="y", weights=keywords.get("weights"))
    assert np.ptp(plain.groupby(along)["z"].mean()) > 20
    close(cells["z"], plain["z"], 0.02)


def test_rare_values_stay_apart_if_a_control_would_take_up_their_slope():
    r = np.random.default_rng(0)
    x = np.repeat(np.arange(9), [100, 80, 50, 30, 15, 4, 3, 2, 1])
    twin = x + r.normal(0, 0.1, len(x))
    dots = sb.binscatter(x=x, y=5 * x + r.normal(0, 0.1, len(x)), controls=twin, ci=None).dots
    assert np.polyfit(dots["x"], dots["y"], 1)[0] == pytest.approx(5, abs=0.15)
