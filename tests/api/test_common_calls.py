"""Several y, two-level y, logy, weighted bins, connected dots, a^b and model matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from snsbins._reading import study
from tests.data import artists, close, same_fit, simulated

DF = simulated().assign(
    other=lambda d: d["b"].mask(d.index % 7 == 0),
    pay=lambda d: np.exp(d["y"] / 3),
    said=lambda d: pd.Series(np.where(d["y"] > 5, "Yes", "No")).mask(d.index % 9 == 0),
)


def fit(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "y": "y"} | keywords)


def test_each_of_several_y_is_fitted_on_its_own_rows():
    keywords = {"controls": "a", "absorb": "g", "overlay": 1}
    groups = fit(y=["y", "other", "said"], **keywords)
    assert list(groups) == ["y", "other", "said"] and groups.dots.columns[0] == "outcome"
    for name, found in groups.items():
        same_fit(found, fit(y=name, **keywords))
    assert (groups["other"].n_dropped, groups.dropped["other", "missing"]) == (145, 145)
    assert "mean of other" in repr(groups["other"].test("linear"))
    ax = groups.plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(groups)
    assert ax.get_ylabel() == ""
    assert sb.binscattergrid(DF, x="x", y=["y", "pay"], col="two").axes.size == 2


def test_several_y_share_the_sort_and_may_share_bins(monkeypatch):
    sorts, sort = [], study.sort_rows
    monkeypatch.setattr(study, "sort_rows", lambda *given: sorts.append(1) or sort(*given))
    groups = fit(y=["y", "pay", "b"], absorb="g", same_bins=True)
    assert len(sorts) == 1
    close(groups["b"].edges, groups["y"].edges)


def test_what_several_y_cannot_go_with():
    with pytest.raises(ValueError, match="Several `y` cannot be combined with `hue`"):
        fit(y=["y", "b"], hue="two")
    with pytest.raises(ValueError, match="with a list of `quantile`s"):
        fit(y=["y", "b"], quantile=[0.2, 0.8])
    with pytest.raises(ValueError, match="not for several `y`"):
        fit(y=["y", "b"]).compare()
    with pytest.raises(ValueError, match="Did you mean 'other'"):
        fit(y=["y", "othr"])
    same_fit(fit(y=DF["y"].tolist()), fit())


@pytest.mark.parametrize(
    "y, level",
    [
        (pd.Categorical(["Yes", "No", None, "No", "No"] * 180), "Yes"),
        (pd.Categorical(["yes", "no", None, "no", "no"] * 180, ["yes", "no"], True), "yes"),
        (["TRUE", "false", ".", "False ", "false"] * 180, "TRUE"),
        (pd.Categorical(["high", "low", None, "low", "low"] * 180, ["low", "high"], True), "high"),
    ],
)
def test_a_y_with_two_levels_gives_a_share(y, level):
    found = sb.binscatter({"x": np.arange(900), "vote": y}, x="x", y="vote", bins=3)
    close(found.dots["y"], [0.25] * 3)
    assert found.n_dropped == 180
    assert found.plot().get_ylabel() == f"share with vote = {level}"
    assert f"vote = {level}" in found.caption()


def test_the_hint_for_other_words_keeps_the_missing_missing():
    df = pd.DataFrame({"x": range(900), "vote": ["left", "right", None] * 300})
    with pytest.raises(ValueError, match="pass df") as caught:
        sb.binscatter(df, x="x", y="vote")
    followed = eval(str(caught.value).split("pass ")[1].rstrip("."))
    close(sb.binscatter(df, x="x", y=followed, bins=3).dots["y"], [0.5] * 3)


def test_logy_gives_geometric_means_and_an_elasticity():
    keywords = {"logx": True, "overlay": 1, "ci": "both", "spread": 80, "cutoffs": None}
    found, logs = fit(y="pay", logy=True, **keywords), fit(y=np.log(DF["pay"]), **keywords)
    for table, column in [("dots", "y"), ("band", "upper"), ("overlay", "y"), ("spread", "lower")]:
        close(getattr(found, table)[column], np.exp(getattr(logs, table)[column]))
    close(
        found.overlay_coef["coef"],
        sm.OLS(np.log(DF["pay"]), sm.add_constant(np.log(DF["x"]))).fit().params,
    )
    assert found.test("linear").statistic == pytest.approx(logs.test("linear").statistic)
    assert found.plot(raw=True).get_yscale() == "log" and "geometric means" in found.caption()
    with pytest.warns(sb.BinscatterWarning, match="Dropped 5 rows where .* not positive"):
        fit(y=DF["pay"].mask(DF.index < 5, 0), logy=True)
    with pytest.raises(ValueError, match="`logy` cannot be combined with `family`"):
        fit(y="pay", logy=True, family="poisson")


@pytest.mark.skipif(np.__version__ < "2", reason="weighted quantiles came with NumPy 2")
@given(st.integers(0, 999), st.integers(2, 30), st.booleans())
def test_weighted_edges_are_numpys(seed, bins, whole):
    df = simulated(1000, seed)
    w = np.ceil(df["w"] * 2) if whole else df["w"]
    edges = fit(df, weights=w, binning="weighted", bins=bins, ci=None).edges
    shares = np.arange(1, bins) / bins * (1 - 1e-12)
    close(edges[1:-1], np.quantile(df["x"], shares, weights=w, method="inverted_cdf"))


def test_weighted_bins_with_ties_cutoffs_or_no_weights():
    keywords = {"weights": "w", "binning": "weighted", "bins": 8}
    with pytest.warns(sb.BinscatterWarning, match="Ties in x or heavy rows"):
        assert fit(x=DF["f"].clip(12), cutoffs=20, **keywords).dots["n"].min() > 0
    found = fit(cutoffs=0.4, **keywords)
    assert np.ptp(DF["w"].groupby(found.bin_of(DF["x"])).sum()) < 0.03 * DF["w"].sum()
    same_fit(fit(binning="weighted"), fit())


def test_connected_dots_break_at_cutoffs():
    found = fit(line="connect", cutoffs=0.4, bins=8)
    close(found.line[["x", "y"]], found.dots[["x", "y"]])
    assert found.line["piece"].tolist() == (found.dots["x"] >= 0.4).tolist()
    assert np.isnan(artists(found.plot(), "line")[0].get_ydata()).sum() == 1


@pytest.mark.filterwarnings("ignore")
def test_a_caret_joins_levels_as_in_pyfixest():
    found = fit(absorb="g^h", cluster="d^two", overlay=1)
    same_fit(fit(DF.assign(**{"g^h": DF["f"]}), absorb="g^h"), fit(absorb="f"))
    pf = pytest.importorskip("pyfixest")
    theirs = pf.feols("y ~ x | g^h", DF.assign(k=2 * DF["d"] + DF["two"]), vcov={"CRV1": "k"})
    close(found.overlay_coef.loc["x"], [theirs.coef()["x"], theirs.se()["x"]], 1e-6)


@pytest.mark.parametrize(
    "package, output",
    [("formulaic", "pandas"), ("formulaic", "sparse"), ("patsy", "matrix"), ("patsy", "dataframe")],
)
def test_a_model_matrix_as_controls(package, output):
    module, formula = pytest.importorskip(package), "a * b + I(a**2)"
    if package == "patsy":
        matrix = module.dmatrix(formula, DF, return_type=output)
    else:
        matrix = module.model_matrix(formula, DF, output=output)
    same_fit(fit(controls=matrix), fit(controls=["a", "b", DF["a"] * DF["b"], DF["a"] ** 2]))


def test_dask():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(DF, npartitions=3)
    keywords = {
        "weights": "w",
        "binning": "weighted",
        "absorb": "g^two",
        "line": "connect",
        "bins": 9,
    }
    for more in ({"y": ["other", "said"]}, {"y": ["pay"], "logy": True, "cutoffs": 0.4}):
        a, b = (fit(data, **keywords, **more) for data in (lazy, DF))
        for name in more["y"]:
            same_fit(a[name], b[name])
    close(a["pay"].jumps, b["pay"].jumps)
