"""Dots, errors, the band and the overlay against statsmodels."""

import numpy as np
import pytest
from scipy import stats

import snsbins as sb
from tests import dense
from tests.data import close, simulated

DF = simulated()
CONTROLS = ["a", "b"]
SHAPES = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 1, 1), (2, 2, 2), (3, 0, 1), (6, 6, 0)]


def fit(**keywords):
    usual = {"controls": CONTROLS, "bins": 7, "ci": "both", "small_sample": False}
    return sb.binscatter(DF, x="x", y="y", **usual | keywords)


def check(found, shape=(0, 0), deriv=0, up=1, **keywords):
    args = DF, found.edges, found.dots["x"]
    close(found.dots["y"], dense.curve(*args, shape, deriv, controls=CONTROLS, **keywords)[0])
    higher = shape[0] + up, shape[1] + up
    y, se = dense.curve(*args, higher, deriv, controls=CONTROLS, **keywords)
    close(found.intervals["y"], y)
    close(found.intervals["se"], se)
    close(found.intervals["lower"], y - stats.norm.ppf(0.975) * se)
    close(found.intervals["upper"], y + stats.norm.ppf(0.975) * se)


@pytest.mark.parametrize("p, s, v", SHAPES)
@pytest.mark.parametrize("extra", [{}, {"weights": "w"}, {"weights": "w", "cluster": "c"}])
def test_degrees_and_derivatives(p, s, v, extra):
    check(fit(degree=p, smooth=s, deriv=v, **extra), (p, s), v, **extra)


@pytest.mark.parametrize("vce", ["HC0", "HC1", "HC2", "HC3", "const"])
@pytest.mark.parametrize("extra", [{}, {"weights": "w"}, {"weights": "w", "absorb": ["f", "g"]}])
def test_every_vce(vce, extra):
    check(fit(vce=vce, **extra), vce=vce, **extra)


@pytest.mark.parametrize(
    "at, held",
    [("zero", [0, 0]), ("median", DF[CONTROLS].median()), ({"a": 2.5}, [2.5])],
)
def test_at(at, held):
    check(fit(at=at), held=held)


def test_median_is_weighted():
    counts = DF["h"] + 1
    repeated = DF.loc[DF.index.repeat(counts), CONTROLS].median()
    close(fit(weights=counts, at="median").dots["y"], fit(weights=counts, at=repeated).dots["y"])


def test_without_bias_correction():
    found = fit(bias_correct=False)
    check(found, up=0)
    assert found.band["piece"].nunique() == 7


@pytest.mark.parametrize("keywords", [{"binning": "uniform"}, {"bins": [0, 0.2, 0.3, 0.6, 1]}])
def test_other_bins(keywords):
    check(fit(**keywords))


def test_dots_sit_at_the_weighted_mean():
    found = fit(weights="w")
    parts = DF.groupby(np.searchsorted(found.edges[1:-1], DF["x"]))
    close(found.dots["x"], [np.average(p["x"], weights=p["w"]) for _, p in parts])
    assert found.dots["n"].tolist() == parts.size().tolist()


@pytest.mark.parametrize("p, v, level", [(0, 0, 95), (0, 0, 99), (1, 1, 90), (2, 0, 0.95)])
def test_band_and_critical_value(p, v, level):
    found = fit(degree=p, deriv=v, level=level, cluster="c")
    shape = found.edges, p + 1, p + 1
    model = dense.Dense(DF, dense.basis(DF["x"], *shape), CONTROLS, cluster="c")
    y, cov = model.at(dense.basis(found.band["x"], *shape, v), v)
    se = np.sqrt(np.diag(cov))
    close(found.band["lower"], y - found.critical_value * se)
    close(found.band["upper"], y + found.critical_value * se)
    assert found.band["x"].iloc[[0, -1]].tolist() == [DF["x"].min(), DF["x"].max()]
    draws = np.random.default_rng(1).multivariate_normal(0 * y, cov, 40_000, method="eigh")
    expected = np.quantile(np.abs(draws / se).max(axis=1), level if level < 1 else level / 100)
    assert found.critical_value == pytest.approx(expected, rel=0.02)


def test_band_is_fine_in_a_wide_bin_and_keeps_every_edge():
    found = sb.binscatter(
        x=np.exp(4 * DF["a"] / DF["a"].std()), y=DF["y"], bins=50, small_sample=False
    )
    x = found.band["x"].to_numpy()
    assert np.diff(x).min() > 0 and np.diff(x).max() < np.ptp(x) / 100
    assert np.isin(found.edges, x).all() and len(x) < 500


def test_critical_value_is_stable_and_leaves_global_state_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    values = [fit(seed=seed).critical_value for seed in range(12)]
    assert 0 < np.std(values) / np.mean(values) < 0.01
    assert fit(seed=3).critical_value == values[3]
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.parametrize(
    "form, columns, terms",
    [
        (2, lambda x: [x, x**2], ["x", "x^2"]),
        (np.log, lambda x: [np.log(x)], ["log(x)"]),
        (lambda x: np.c_[x, np.sin(x)], lambda x: [x, np.sin(x)], ["f(x)[0]", "f(x)[1]"]),
    ],
)
def test_overlay(form, columns, terms):
    def design(x):
        return np.column_stack([np.ones(len(x)), *columns(np.asarray(x))])

    found = fit(overlay=form, weights="w", cluster="c", at={"a": 2})
    model = dense.Dense(DF, design(DF["x"]), CONTROLS, weights="w", cluster="c")
    close(found.overlay["y"], model.at(design(found.overlay["x"]), held=[2])[0])
    size = len(terms) + 1
    intercept, slopes = model.at(np.eye(size)[:1], held=[2]), model.at(np.eye(size)[1:], deriv=1)
    assert found.overlay_coef.index.tolist() == ["Intercept", *terms]
    close(found.overlay_coef["coef"], np.append(intercept[0], slopes[0]))
    close(found.overlay_coef["se"], np.sqrt(np.append(intercept[1], np.diag(slopes[1]))))


def test_overlay_of_a_derivative():
    found = fit(overlay=np.exp, deriv=1)
    close(found.overlay["y"], found.overlay_coef["coef"].iloc[1] * np.exp(found.overlay["x"]), 1e-6)


def test_line_and_predict():
    found = fit(line=(3, 2))
    expected = dense.curve(DF, found.edges, found.line["x"], (3, 2), controls=CONTROLS)[0]
    close(found.line["y"], expected)
    close(found.predict(found.edges[1:]), found.dots["y"])
    assert np.isnan(found.predict([-1, 2, np.nan])).all()
    assert found.predict(found.edges[0]) == pytest.approx(found.dots["y"][0])


def test_hue_holds_the_controls_at_the_pooled_mean():
    groups = fit(hue="two", weights="w")
    pooled = np.average(DF[CONTROLS], axis=0, weights=DF["w"])
    for level, found in groups.items():
        rows = DF[DF["two"] == level]
        y, _ = dense.curve(
            rows, found.edges, found.dots["x"], held=pooled, controls=CONTROLS, weights="w"
        )
        close(found.dots["y"], y)


@pytest.mark.parametrize("bins", [9, "dpi", [0, 0.2, 0.7, 1]])
def test_cutoffs(bins):
    cutoff = np.sort(DF["x"])[400]
    found = fit(cutoffs=cutoff, bins=bins, overlay=1)
    k = found.edges.tolist().index(cutoff)
    assert found.dots["n"][:k].sum() == 400  # the row at the cutoff is on its right

    def design(x, right, edges, degree):
        x, right = np.asarray(x), np.asarray(right)[:, None]
        sides = edges[edges <= cutoff], edges[edges >= cutoff]
        parts = [dense.basis(x, side, degree, degree) for side in sides]
        return np.hstack([parts[0] * ~right, parts[1] * right])

    def expected(x, right, edges, degree):
        model = dense.Dense(DF, design(DF["x"], DF["x"] >= cutoff, edges, degree), CONTROLS)
        return model.at(design(x, right, edges, degree))

    close(found.dots["y"], expected(found.dots["x"], found.dots["bin"] >= k, found.edges, 0)[0])
    y, cov = expected(found.band["x"], found.band["piece"] == 1, found.edges, 1)
    close(found.band["y"], y)
    close(found.band["se"], np.sqrt(np.diag(cov)))
    lines = found.edges[[0, k, -1]]
    close(
        found.overlay["y"], expected(found.overlay["x"], found.overlay["piece"] == 1, lines, 1)[0]
    )
    assert len(found.overlay_coef) == 4


def test_many_blocks_and_threads():
    df = simulated(450_000)
    found = sb.binscatter(df, x="x", y="y", controls="a", weights="w", bins=4, ci="pointwise")
    y, se = dense.curve(df, found.edges, found.dots["x"], (1, 1), controls=["a"], weights="w")
    close(found.intervals["y"], y)
    close(found.intervals["se"], se)
