"""Groups in one regression, against statsmodels on the dense design."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import snsbins as sb
from tests.data import close
from tests.dense import basis


def experiment(n=1600, seed=0):
    r = np.random.default_rng(seed)
    i = np.arange(n)
    df = pd.DataFrame({"t": i % 2, "pair": i // 2, "block": i // 40, "x": r.uniform(size=n)})
    df["unit"] = 2 * (i // 80) + df["t"]  # nested in the groups
    df["w"], df["k"] = df["x"] + df["t"] + r.normal(size=n), r.integers(0, 5, n)
    df["weight"] = r.uniform(0.5, 2, n) * (1 + df["t"])
    index = df["x"] + df["t"] * df["k"] / 8 + df["w"] / 4 + r.normal(0, 0.4, n)[df["block"]] - 1
    df["y"] = index + r.normal(size=n)[df["pair"]] + r.normal(size=n)
    df["event"], df["count"] = 1 * (r.uniform(size=n) < expit(index)), r.poisson(np.exp(index))
    return df


DF = experiment()
JOINT = {"hue": "t", "same_controls": True}
PAPER = JOINT | {"small_sample": False}
FAMILIES = {"logit": sm.families.Binomial(), "poisson": sm.families.Poisson()}


def regression(df, columns, y="y", controls=None, absorb=None, weights=None, cluster=None, **model):
    """Return the coefficients of `columns` and their covariance, with the rest at their means."""
    w = np.ones(len(df)) if weights is None else df[weights].to_numpy()
    others = [df[[controls]]] if controls else []
    others += [pd.get_dummies(df[absorb], drop_first=True, dtype=float)] if absorb else []
    others = np.hstack(others)
    design = np.hstack([columns, others - np.average(others, axis=0, weights=w)])
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": df[cluster]}} if cluster else {}
    if "quantile" in model:
        fit = sm.QuantReg(df[y], design).fit(model["quantile"], max_iter=5000, p_tol=1e-9)
    elif "family" in model:
        glm = sm.GLM(df[y], design, FAMILIES[model["family"]], var_weights=w)
        fit = glm.fit(tol=1e-12, **errors or {"cov_type": "HC0"})
    else:
        fit = sm.WLS(df[y], design, w).fit(**errors or {"cov_type": "HC1"})
    k = columns.shape[1]
    return np.asarray(fit.params)[:k], np.asarray(fit.cov_params())[:k, :k]


def by_group(df, blocks):
    return np.hstack([columns * (df[["t"]].to_numpy() == t) for t, columns in enumerate(blocks)])


def by_value(df, **keywords):
    return regression(df, by_group(df, [np.eye(5)[df["k"]]] * 2), **keywords)


DESIGNS = {
    "control": {"controls": "w"},
    "blocks": {"controls": "w", "absorb": "block"},
    "weights": {"controls": "w", "absorb": "block", "weights": "weight"},
    "clusters": {"controls": "w", "cluster": "block"},
    "pairs": {"controls": "w", "absorb": "pair"},
}


@pytest.mark.parametrize("name", DESIGNS)
def test_dots_and_differences_on_a_discrete_x_are_the_regressions(name):
    groups = sb.binscatter(DF, x="k", y="y", ci="pointwise", **PAPER, **DESIGNS[name])
    coef, cov = by_value(DF, **DESIGNS[name])
    np.testing.assert_allclose(groups.dots["y"], coef, atol=1e-8)
    np.testing.assert_allclose(groups.intervals["se"], np.sqrt(cov.diagonal()), rtol=1e-6)
    gap, rows = groups.difference(1, 0), np.hstack([-np.eye(5), np.eye(5)])
    np.testing.assert_allclose(gap.dots["y"], rows @ coef, atol=1e-8)
    np.testing.assert_allclose(gap.intervals["se"] ** 2, np.diag(rows @ cov @ rows.T), rtol=1e-6)
    shares = np.bincount(DF["k"], DF.get(DESIGNS[name].get("weights")))
    mean = shares / shares.sum() @ rows
    expected = mean @ coef, np.sqrt(mean @ cov @ mean)
    np.testing.assert_allclose(gap.average().loc[0, ["estimate", "se"]], expected, rtol=1e-6)


@pytest.mark.parametrize("name", DESIGNS)
def test_each_group_keeps_its_own_bins_on_a_continuous_x(name):
    df = DF.assign(x=DF["x"] * (1 + DF["t"]))
    groups = sb.binscatter(df, x="x", y="y", bins=4, ci="pointwise", **PAPER, **DESIGNS[name])
    assert groups[1].edges[-1] > 1.9 * groups[0].edges[-1]
    steps = by_group(df, [basis(df["x"], groups[t].edges) for t in (0, 1)])
    coef, _ = regression(df, steps, **DESIGNS[name])
    np.testing.assert_allclose(groups.dots["y"], np.append(coef[3::-1], coef[:3:-1]), atol=1e-8)
    splines = by_group(df, [basis(df["x"], groups[t].edges, 1, 1) for t in (0, 1)])
    coef, cov = regression(df, splines, **DESIGNS[name])
    at = basis(groups[1].dots["x"], groups[1].edges, 1, 1)
    np.testing.assert_allclose(groups[1].intervals["y"], at @ coef[5:], atol=1e-8)
    np.testing.assert_allclose(groups[1].intervals["se"] ** 2, np.diag(at @ cov[5:, 5:] @ at.T))


@pytest.mark.parametrize(("family", "y"), [("logit", "event"), ("poisson", "count")])
def test_ratios_are_those_of_one_generalized_linear_model(family, y):
    keywords = {"y": y, "family": family, "controls": "w", "absorb": "block"}
    ratio = sb.binscatter(DF, x="k", ci="pointwise", vce="HC0", **PAPER, **keywords).difference(
        1, 0, ratio=True
    )
    (coef, cov), rows = by_value(DF, **keywords), np.hstack([-np.eye(5), np.eye(5)])
    np.testing.assert_allclose(np.log(ratio.dots["y"]), rows @ coef, atol=1e-6)
    se = ratio.intervals["se"] / ratio.intervals["y"]
    np.testing.assert_allclose(se**2, np.diag(rows @ cov @ rows.T), rtol=1e-4)


def test_a_familys_average_prediction_is_over_the_rows_of_all_groups():
    keywords = {"y": "event", "family": "logit", "controls": "w"}
    groups = sb.binscatter(DF, x="k", at="average", **JOINT, **keywords)
    design = np.column_stack([by_group(DF, [np.eye(5)[DF["k"]]] * 2), DF["w"]])
    *coef, slope = sm.Logit(DF["event"], design).fit(disp=False).params
    expected = expit(np.add.outer(coef, slope * DF["w"].to_numpy())).mean(axis=1)
    np.testing.assert_allclose(groups.dots["y"], expected, atol=1e-6)


def test_quantiles_are_those_of_one_quantile_regression():
    groups = sb.binscatter(DF, x="k", y="y", quantile=0.3, controls="w", **JOINT)
    coef, cov = by_value(DF, controls="w", quantile=0.3)
    np.testing.assert_allclose(groups.dots["y"], coef, atol=0.02)
    assert 0.8 < np.median(groups.band["se"] / np.sqrt(cov.diagonal())) < 1.25


def test_an_event_study_with_effects_nested_in_the_groups():
    keywords = {"controls": "w", "absorb": "unit", "cluster": "unit"}
    study = sb.binscatter(DF, x="k", y="y", **JOINT, **keywords).difference(1, 0).relative_to(0)
    columns = np.eye(5)[DF["k"]][:, 1:]
    design = np.hstack([columns * DF[["t"]].to_numpy(), columns, np.ones((len(DF), 1))])
    coef, cov = regression(DF, design, **keywords)
    np.testing.assert_allclose(study.dots["y"][1:], coef[:4], atol=1e-8)
    np.testing.assert_allclose(study.intervals["se"], np.sqrt(cov.diagonal()[:4]), rtol=0.02)


def test_with_nested_effects_each_curve_is_held_at_its_own_levels():
    groups = sb.binscatter(DF, x="k", y="y", absorb="unit", **JOINT)
    for t, fit in groups.items():
        mean = np.average(fit.dots["y"], weights=fit.dots["n"])
        assert mean == pytest.approx(DF["y"][DF["t"] == t].mean())
    assert "each group's own levels" in groups.caption()


@pytest.mark.parametrize("overlay", [1, lambda k: 1.0 * (k >= 3)])
def test_the_overlays_are_the_regression_with_an_interaction(overlay):
    groups = sb.binscatter(DF, x="k", y="y", absorb="pair", overlay=overlay, **JOINT)
    line = np.column_stack([np.ones(len(DF)), DF["k"] if overlay == 1 else overlay(DF["k"])])
    coef, cov = regression(DF, np.hstack([line * DF[["t"]].to_numpy(), line]), absorb="pair")
    expected = np.column_stack([coef, np.sqrt(cov.diagonal())])[:2]
    np.testing.assert_allclose(groups.difference(1, 0).overlay_coef, expected, rtol=1e-6)


def test_matched_pairs_are_told_to_share_their_effects():
    with pytest.raises(ValueError, match="pass same_controls=True"):
        sb.binscatter(DF, x="x", y="y", hue="t", absorb="pair")
    paired = sb.binscatter(DF, x="x", y="y", absorb="pair", cluster="pair", **JOINT)
    plain = sb.binscatter(DF, x="x", y="y", hue="t")
    ses = [groups.difference(1, 0).average()["se"][0] for groups in (paired, plain)]
    assert ses[0] < 0.8 * ses[1]
    assert paired.compare()["pvalue"][0] < 0.001


def test_the_caption_says_which_was_done():
    keywords = {"x": "x", "y": "y", "hue": "t", "controls": "w"}
    assert "fitted separately" in sb.binscatter(DF, **keywords).caption()
    groups = sb.binscatter(DF, **keywords, same_controls=True)
    groups.difference(1, 0).save(file := io.StringIO())
    for result in (groups, sb.load(io.StringIO(file.getvalue()))):
        assert "one regression, with common coefficients on the controls." in result.caption()
    assert "groups are" not in sb.binscatter(DF, x="x", y="y", **JOINT).caption()


def test_what_is_not_identified_is_named():
    df = DF.assign(arm=DF["t"] * 2, cell=DF["t"] * 5 + DF["k"], score=DF["pair"] / 10)
    with pytest.warns(sb.BinscatterWarning, match="Dropped 'arm' .* constant within each curve"):
        sb.binscatter(df, x="x", y="y", controls=["w", "arm"], **JOINT)
    with pytest.raises(ValueError, match="'k' and 't' together determine"):
        sb.binscatter(df.assign(v=df["t"] * df["k"]), x="k", y="y", controls="v", **JOINT)
    with pytest.raises(ValueError, match="'pair' is a function of 'score'"):
        sb.binscatter(df, x="score", y="y", absorb="pair", **JOINT)


def test_a_level_is_dropped_only_if_it_has_no_event_in_any_group():
    df = DF.assign(count=DF["count"] * (DF["block"] > 0) * ((DF["block"] > 1) | DF["t"]))
    with pytest.warns(sb.BinscatterWarning, match="Dropped 40 rows"):
        sb.binscatter(df, x="k", y="count", family="poisson", absorb="block", **JOINT)


@pytest.mark.parametrize(
    "keywords",
    [
        {"same_bins": True},
        {"min_count": 150},
        {"deriv": 1},
        {"degree": "auto", "bins": 3},
        {"cutoffs": 0.5},
        {"ci": None, "spread": "sd"},
        {"ci": "both", "at": {"w": 2, "block": 3}, "vce": "HC3"},
        {"bias_correct": False, "binning": "uniform", "bins": 5},
        {"cluster": ["block", "k"]},
    ],
    ids=str,
)
def test_other_options_give_nearly_the_separate_fits(keywords):
    """The groups do have the same coefficients here."""
    keywords = {"x": "x", "y": "y", "hue": "t", "controls": "w", "absorb": "block"} | keywords
    with warnings.catch_warnings():
        if "cluster" in keywords:  # five clusters
            warnings.simplefilter("ignore", sb.BinscatterWarning)
        joint, apart = (sb.binscatter(DF, **keywords, same_controls=same) for same in (True, False))
        joint = pickle.loads(pickle.dumps(joint))
        ours, theirs = (groups.difference(1, 0).average() for groups in (joint, apart))
        assert joint.tests()["pvalue"].notna().all() and joint.compare()["pvalue"].notna().all()
    assert abs(ours["estimate"][0] - theirs["estimate"][0]) < 2 * theirs["se"][0]
    assert ours["se"][0] < 1.1 * theirs["se"][0]


def test_dask_gives_the_same():
    dd = pytest.importorskip("dask.dataframe")
    keywords = {"x": "x", "y": "y", "controls": "w", "absorb": "block", "weights": "weight"}
    ours, theirs = (
        sb.binscatter(data, **keywords, cluster="pair", **JOINT).difference(1, 0)
        for data in (dd.from_pandas(DF, 3), DF)
    )
    pd.testing.assert_frame_equal(ours.band, theirs.band, rtol=1e-6)


@given(st.floats(0.01, 100), st.floats(-1000, 1000), st.integers(0, 100))
def test_units_of_x_and_the_order_of_rows_change_nothing(scale, shift, seed):
    small = DF[:400]
    changed = small.assign(x=small["x"] * scale + shift).sample(frac=1, random_state=seed)
    ours, theirs = (
        sb.binscatter(df, x="x", y="y", absorb="pair", ci="pointwise", **JOINT).intervals
        for df in (small, changed)
    )
    np.testing.assert_allclose(ours[["y", "lower"]], theirs[["y", "lower"]], atol=1e-6)


def test_a_stream_gives_what_the_frame_gives(monkeypatch):
    pl, df = pytest.importorskip("polars"), sb.example_data(2000)
    monkeypatch.setattr("snsbins._reading.lazy.streams.MEMORY_ROOM", 0)
    keywords = {"x": "experience", "y": "wage", "hue": "union", "controls": "ability"}
    keywords |= {"absorb": "year", "same_controls": True}
    ours, theirs = (
        sb.binscatter(d, **keywords).difference(1, 0) for d in (pl.from_pandas(df).lazy(), df)
    )
    close(ours.band, theirs.band, 1e-6)


def test_a_matched_pair_at_two_values_of_its_own_leaves_the_other_gaps_as_they_are():
    rng = np.random.default_rng(0)
    pair, hue = np.arange(602) // 2, np.arange(602) % 2
    x, y = np.append(rng.integers(4, size=600), [4, 5]), hue + rng.normal(size=602)

    def gaps(rows):
        columns = {"x": x[rows], "y": y[rows], "hue": hue[rows], "absorb": pair[rows]}
        return sb.binscatter(**columns, same_controls=True).difference(1, 0).dots["y"][:3]

    assert np.abs(gaps(slice(None)) - gaps(slice(600))).max() < 0.02
