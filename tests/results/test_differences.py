"""`difference` and `relative_to`, against regressions on dummies and on known gaps."""

import io
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import snsbins as sb
from tests.data import artists, close, pixels, same_fit, simulated

DF = simulated(3000).assign(
    k=lambda df: (6 * df["x"]).round().clip(0, 5),
    y=lambda df: df["y"] + df["two"] * df["x"],
    event=lambda df: df["y"] > 5.5,
    amount=lambda df: np.exp(df["y"] / 4),
    heap=lambda df: (df["x"] - 0.3).clip(0),
    date=lambda df: pd.Timestamp("2020") + pd.to_timedelta((900 * df["x"]).round(), unit="D"),
    rank=lambda df: pd.cut(df["x"], 4, labels=[*"abcd"]),
)


def groups_of(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "y": "y", "hue": "two"} | keywords)


def uncorrected(model, cluster):
    if cluster is None:
        return model.fit(cov_type="HC0")
    return model.fit(cov_type="cluster", cov_kwds={"groups": DF[cluster], "use_correction": False})


@pytest.mark.parametrize("cluster", [None, "c"])
@pytest.mark.parametrize("absorb", [None, "g"])
def test_a_discrete_x_gives_the_regression_on_interactions(absorb, cluster):
    dummies = pd.get_dummies(DF["g"], prefix="g", dtype=float).iloc[:, 1:] if absorb else DF[[]]
    held = DF[["a"]].join(dummies)
    held -= np.average(held, axis=0, weights=DF["w"])
    terms = " + ".join(["0", "C(k)", *held])
    model = smf.wls(f"y ~ {terms} + two:({terms[4:]})", DF.assign(**held), weights=DF["w"])
    keywords = {"absorb": absorb, "cluster": cluster, "vce": "HC0"}
    gap = groups_of(x="k", controls="a", weights="w", ci="both", **keywords).difference(1, 0)
    expected, names = uncorrected(model, cluster), model.exog_names
    rows = np.array(
        [[name.startswith("two:C(k)") and f"{k}.0]" in name for name in names] for k in range(6)]
    )
    close(gap.dots["y"], rows @ expected.params)
    for table in (gap.intervals, gap.band):
        close(table["se"], np.sqrt(np.diag(rows @ expected.cov_params().to_numpy() @ rows.T)))
    assert gap.dots["n"].tolist() == DF["k"].value_counts().sort_index().tolist()


@pytest.mark.parametrize("cluster", [None, "c"])
def test_the_difference_in_slopes(cluster):
    gap = groups_of(overlay=1, cluster=cluster, vce="HC0").difference(1, 0)
    expected = uncorrected(smf.ols("y ~ x * two", DF), cluster)
    close(gap.overlay_coef, np.transpose([expected.params, expected.bse])[2:])
    close(gap.overlay["y"], expected.params["two"] + expected.params["x:two"] * gap.overlay["x"])
    (note,) = artists(groups_of(cluster=cluster).difference(1, 0).plot(annotate=True), "annotation")
    assert f"Slope = {expected.params['x:two']:.2f}" in note.get_text()


@pytest.mark.filterwarnings("ignore::UserWarning:pyfixest")
def test_an_event_study_is_pyfixests():
    pyfixest, rng = pytest.importorskip("pyfixest"), np.random.default_rng(0)
    df = pd.DataFrame({"unit": np.arange(120).repeat(12), "year": np.tile(range(12), 120)})
    start = rng.choice([4, 6, 8, np.nan], 120)[df["unit"]]
    df["rel"] = (df["year"] - start).clip(-3, 3).fillna(-1).astype(int)
    df["y"] = (df["rel"] >= 0) + df["unit"] % 7 + rng.normal(size=len(df))
    fit = sb.binscatter(df, x="rel", y="y", absorb=["unit", "year"], cluster="unit")
    ours = fit.relative_to(-1)
    theirs = pyfixest.feols("y ~ i(rel, ref=-1) | unit + year", df, vcov={"CRV1": "unit"})
    close(ours.dots["y"], np.insert(theirs.coef().to_numpy(), 2, 0), 1e-6)
    close(ours.intervals["se"], theirs.se(), 1e-6)
    assert ours.dots["y"][2] == 0
    assert ours.band["x"].tolist() == ours.intervals["x"].tolist() == [-3, -2, 0, 1, 2, 3]
    assert (ours.band["upper"] > ours.intervals["upper"]).all()
    assert ours.test("negative").pvalue < 0.01 < ours.test("positive").pvalue


def test_a_difference_in_differences():
    expected = uncorrected(smf.ols("y ~ C(k) * two", DF), "c")
    found = groups_of(x="k", cluster="c", vce="HC0").difference(1, 0).relative_to(0)
    close(found.intervals[["y", "se"]], np.transpose([expected.params, expected.bse])[-5:])


@pytest.mark.parametrize(
    "keywords",
    [
        {"controls": "a", "absorb": "f", "weights": "w", "cluster": ["c", "d"], "overlay": 2},
        {"absorb": [("f", "two")], "cluster": "f"},
        {"x": "heap", "ci": "both"},
        {"x": "date", "cutoffs": "2021-01-01", "overlay": 1},
        {"x": "rank"},
        {"quantile": 0.5, "logx": True},
        {"y": "event", "family": "logit", "controls": "a", "at": "average"},
        {"y": "amount", "logy": True, "overlay": 1},
        {"deriv": 1},
        {"small_sample": False, "min_count": 100, "cluster": "c"},
    ],
)
def test_both_serve_every_kind_of_fit_and_can_be_saved(keywords):
    groups = groups_of(**keywords)
    gap, x0 = groups.difference(1, 0), groups[0].dots["x"].iloc[1]
    between = (groups[1].predict(gap.dots["x"]) - groups[0].predict(gap.dots["x"]))[1:-1]
    if "logy" not in keywords:
        assert abs(np.mean(gap.dots["y"][1:-1] - between)) < 0.5 * np.std(groups.dots["y"])
    for found in (gap, groups[0].relative_to(x0), groups.relative_to(x0)):
        assert found.band.eval("lower <= y <= upper").all()
        found.save(file := io.StringIO())
        loaded = sb.load(io.StringIO(file.getvalue()))
        assert loaded.caption() == found.caption()
        assert pixels(loaded, annotate=True, marginal=True) == pixels(
            found, annotate=True, marginal=True
        )
        for fit in loaded._fits:
            close(fit.predict(fit.dots["x"]), fit.dots["y"], 1e-6)
    assert pickle.loads(pickle.dumps(gap)).test("constant") == gap.test("constant")


def test_dask_gives_the_same():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(DF, npartitions=3)
    ours, theirs = (groups_of(data, controls="a", cluster="c") for data in (lazy, DF))
    same_fit(ours.difference(1, 0), theirs.difference(1, 0), 1e-6)
    same_fit(ours[0].relative_to(0.4), theirs[0].relative_to(0.4), 1e-6)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-50, 50), st.floats(0.01, 100))
def test_a_shift_and_a_scale_carry_through_and_swapping_negates(shift, scale):
    plain = groups_of().difference(1, 0)
    moved = groups_of(y=scale * (DF["y"] + shift * DF["two"])).difference(0, 1)
    close(-moved.band[["upper", "lower"]] / scale - shift, plain.band[["lower", "upper"]], 1e-2)


def test_a_steep_shared_trend_does_not_leak_into_the_gap():
    rng = np.random.default_rng(1)
    hue = rng.random(6000) < 0.5
    x = rng.normal(0.8 * hue)
    gap = sb.binscatter(x=x, y=30 * x + 0.3 * hue + rng.normal(size=6000), hue=hue).difference(
        True, False
    )
    assert gap.band.query("-0.5 < x < 1.3").eval("0 < lower < 0.3 < upper").all()
    assert gap.test("constant").pvalue > 0.05 > gap.test("negative").pvalue


def test_few_bins_do_not_weaken_the_band_and_ci_and_level_are_the_fits():
    groups = groups_of(level=90)
    usual, few = groups.difference(1, 0), groups.difference(1, 0, bins=2)
    assert len(few.dots) == 2
    close(few.band[["x", "y"]], usual.band[["x", "y"]])
    assert "90% uniform band" in usual.caption()
    other = groups.difference(1, 0, ci="pointwise", level=99)
    assert other.band is None
    assert "99% pointwise" in other.caption()
    assert groups.difference(1, 0, ci=None).critical_value is None


def test_the_band_pinches_at_the_reference_whatever_at_is():
    first, second = (
        sb.binscatter(DF, x="x", y="y", controls=["a", "b"], at=at, bins=20).relative_to(0.4)
        for at in ("mean", {"b": 100})
    )
    same_fit(first, second, 1e-6)
    close(1 + first.band.set_index("x").loc[0.4, ["y", "lower", "upper"]], [1, 1, 1])


def test_the_picture_says_what_it_shows():
    groups = groups_of(y="amount", logy=True, hue=np.where(DF["two"], "new", "old"))
    ax = groups.difference("new", "old").plot()
    assert ax.get_ylabel() == "amount in log points,\nnew minus old"
    assert ax.get_yscale() == "linear"
    assert artists(ax, "zero")[0].get_ydata() == [0, 0]


def test_errors():
    groups = groups_of()
    groups.save(file := io.StringIO())
    loaded = sb.load(io.StringIO(file.getvalue()))
    for call, cause in [
        (lambda: groups.difference(1, 7), "7 is not a level"),
        (lambda: groups.difference(1, 1), "two different levels"),
        (lambda: groups_of(hue=DF["x"] > 0.4).difference(True, False), "no values of x in common"),
        (lambda: groups_of(hue=None, y=["y", "a"]).difference("y", "a"), "not for several `y`"),
        (lambda: groups.relative_to(3), "no confidence limits at x = 3"),
        (lambda: groups_of(x="k").relative_to(0.5), "k = 0.5 has no dot.*Choose from"),
        (lambda: loaded.difference(1, 0), "needs the rows"),
        (lambda: loaded.relative_to(0.4), "needs the rows"),
        (lambda: groups.difference(1, 0).plot(raw=True), "with a difference"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("hue", ["two", "h"])
def test_the_explorer_draws_it_and_its_code_does_too(hue):
    ui = sb.explore(DF, x="x", y="y", hue=hue)
    ui._panel.inputs["minus"].widget.value = "1"
    assert ".difference(0, 1).plot(" in ui.code
    exec(ui.code, {"sb": sb, "DF": DF})
    ours, theirs = ui.figure.axes[0], plt.gca()
    assert ours.get_ylabel() == theirs.get_ylabel()
    assert len(artists(ours, "dots")) == DF[hue].nunique() - 1
    for a, b in zip(artists(ours, "dots"), artists(theirs, "dots"), strict=True):
        close(a.get_offsets(), b.get_offsets())
    ui.update(hue=None)
    assert "difference" not in ui.code


@pytest.mark.parametrize("seed", [2, 21, 28])
def test_a_poorly_known_logit_does_not_pass_for_precise_where_it_dives(seed):
    rng = np.random.default_rng(seed)
    control = rng.normal(size=600)
    x, hue = control + 0.07 * rng.normal(size=600), rng.random(600) < 0.5
    y = 1.0 * (rng.random(600) < 1 / (1 + np.exp(2 - x / 2)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        groups = sb.binscatter(x=x, y=y, hue=hue, controls=control[:, None], family="logit")
        band = groups.difference(True, False).band
    assert (band["lower"] <= 0).all() and (band["upper"] >= 0).all()
