"""ci="ordinary", "se" and "overlay", against the textbook formulas and statsmodels."""

import io

import numpy as np
import pandas as pd
import pytest
import seaborn.objects as so
import statsmodels.formula.api as smf
from scipy import stats

import snsbins as sb
from snsbins.objects import Binscatter

R, N = np.random.default_rng(0), 600
DF = pd.DataFrame({"x": R.lognormal(0, 0.4, N), "w": R.normal(size=N), "g": R.integers(0, 40, N)})
DF["t"], DF["k"] = np.arange(N) % 2, np.arange(N) % 5
DF["y"] = np.exp(DF["x"] / 2 + DF["w"] / 4 + R.normal(0, 0.5, N))
DF["event"], DF["count"] = 1 * (DF["y"] > 2), R.poisson(DF["y"])
XY, KINDS = {"x": "x", "y": "y"}, ["ordinary", "se", "overlay"]
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": DF["g"]}}


@pytest.mark.parametrize("bins", [3, 20, 150])
def test_means_have_the_textbook_intervals(bins):
    ordinary, se = (sb.binscatter(DF, **XY, bins=bins, ci=ci) for ci in ("ordinary", "se"))
    mean, sem, n = DF["y"].groupby(se.bin_of(DF["x"])).agg(["mean", "sem", "size"]).to_numpy().T
    for fit, half in ((ordinary, stats.t.ppf(0.975, n - 1) * sem), (se, sem)):
        expected = np.column_stack([mean, sem, mean - half, mean + half])
        np.testing.assert_allclose(fit.intervals[["y", "se", "lower", "upper"]], expected)
        assert fit.band is None


def test_a_share_of_zero_has_wilsons_limit_and_a_single_row_has_none():
    x = np.repeat([0, 1, 2], [40, 40, 1])
    with pytest.warns(sb.BinscatterWarning, match="intervals of 1 dot"):
        fit = sb.binscatter(x=x, y=(x > 0) * (np.arange(81) % 2), bins="unique", ci="ordinary")
    wilson = stats.binomtest(0, 40).proportion_ci(method="wilson")
    np.testing.assert_allclose(fit.intervals.loc[0, ["lower", "upper"]], wilson, atol=1e-12)
    assert len(fit.intervals) == 2


def test_a_logits_standard_errors_are_the_binomial_ones():
    fit = sb.binscatter(DF, x="x", y="event", family="logit", bins=5, ci="se")
    p, n = fit.dots["y"], fit.dots["n"]
    np.testing.assert_allclose(fit.intervals["upper"] - p, np.sqrt(p * (1 - p) / n), rtol=0.01)


@pytest.mark.parametrize("cluster", [None, "g"])
@pytest.mark.parametrize(("overlay", "terms"), [(None, "x"), (2, "x + I(x**2)")])
def test_the_overlays_band_is_statsmodels(overlay, terms, cluster):
    fit = sb.binscatter(DF, **XY, controls="w", cluster=cluster, overlay=overlay, ci="overlay")
    errors = CLUSTERED if cluster else {"cov_type": "HC1"}
    model = smf.ols(f"y ~ {terms} + w", DF).fit(use_t=True, **errors)
    theirs = model.get_prediction(fit.band.assign(w=DF["w"].mean()))
    np.testing.assert_allclose(fit.band["se"], theirs.se_mean, rtol=1e-8)
    df = 39 if cluster else model.df_resid
    upper = theirs.predicted_mean + stats.t.ppf(0.975, df) * theirs.se_mean
    np.testing.assert_allclose(fit.band["upper"], upper, rtol=1e-8)
    assert "assumes that the curve" in fit.caption()


def test_a_poisson_overlays_band_is_statsmodels():
    fit = sb.binscatter(DF, x="x", y="count", family="poisson", vce="HC0", ci="overlay")
    theirs = smf.poisson("count ~ x", DF).fit(disp=False, cov_type="HC0").get_prediction(fit.band)
    np.testing.assert_allclose(fit.band["se"], theirs.se, rtol=1e-5)


def test_the_overlays_band_of_a_difference_and_of_a_relative_curve():
    groups = sb.binscatter(DF, **XY, hue="t", cluster="g", vce="HC0", ci="overlay")
    errors = CLUSTERED | {"cov_kwds": {"groups": DF["g"], "use_correction": False}}
    cov = smf.ols("y ~ x * t", DF).fit(**errors).cov_params().loc[["t", "x:t"], ["t", "x:t"]]
    gap = groups.difference(1, 0)
    rows = np.column_stack([np.ones(len(gap.band)), gap.band["x"]])
    np.testing.assert_allclose(gap.band["se"] ** 2, np.diag(rows @ cov.to_numpy() @ rows.T))
    band = gap.relative_to(1).band
    np.testing.assert_allclose(band["se"], abs(band["x"] - 1) * np.sqrt(cov.iloc[1, 1]), atol=1e-9)
    with pytest.raises(ValueError, match="Fit with overlay=1"):
        sb.binscatter(DF, **XY).relative_to(1, ci="overlay")


MODELS = [
    {"logy": True},
    {"quantile": 0.5},
    {"deriv": 1, "overlay": 2},
    {"y": "event", "family": "logit", "controls": "w", "at": "average"},
    {"y": "count", "family": "poisson", "cluster": "g"},
    {"x": "k", "min_count": 70},
    {"controls": DF["x"] + DF["w"] / 30, "bins": 4},
    {"absorb": "g", "same_controls": True, "cutoffs": 1},
]


@pytest.mark.parametrize("ci", KINDS)
@pytest.mark.parametrize("keywords", MODELS, ids=lambda keywords: "-".join(keywords))
def test_every_model_has_them_and_so_have_its_contrasts_and_files(keywords, ci):
    groups = sb.binscatter(DF, **XY | keywords, hue="t", ci=ci)
    for fit in (groups[0], groups.difference(1, 0), groups[0].relative_to(groups[0].dots["x"][1])):
        table = fit.band if ci == "overlay" else fit.intervals
        assert table["y"].between(table["lower"], table["upper"]).all() and table["se"].max() > 0
        centre = fit.overlay if ci == "overlay" else fit.dots[fit.dots["x"].isin(table["x"])]
        np.testing.assert_allclose(table["y"], centre["y"], atol=1e-9)
        fit.save(file := io.StringIO())
        loaded = sb.load(io.StringIO(file.getvalue()))
        assert loaded.caption() == fit.caption() and "Uncertainty" in fit.caption()
    gid = "snsbins-band" if ci == "overlay" else "snsbins-intervals"
    assert loaded.plot().findobj(lambda artist: artist.get_gid() == gid)


@pytest.mark.parametrize("ci", KINDS)
def test_grids_and_the_statistic_draw_them(ci):
    fit, mark = sb.binscatter(DF, **XY, ci=ci), so.Band() if ci == "overlay" else so.Range()
    table = fit.band if ci == "overlay" else fit.intervals
    ax = so.Plot(DF, **XY).add(mark, Binscatter(ci=ci)).plot()._figure.axes[0]
    assert ax.dataLim.y1 == pytest.approx(table["upper"].max())
    grid = sb.binscattergrid(DF, **XY, col="t", ci=ci)
    assert all(len(ax.collections) == 2 for ax in grid.axes.flat)
