"""Survival times and shares are not separated, and a repair for separation stays local."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import snsbins as sb
from tests import dense
from tests.data import close, shared_file


def band_at(fit, x):
    return {name: np.interp(x, fit.band["x"], fit.band[name]) for name in fit.band}


def mortality(early_death):
    rng = np.random.default_rng(0)
    x = rng.uniform(50, 90, 5000)
    time = rng.exponential(250 * np.exp(-0.1 * (x - 50)))
    if early_death:
        time[np.abs(x - 55).argmin()] = 1 / 8766  # an hour
    return {"x": x, "y": time < 10, "exposure": time.clip(0, 10) / 1000, "family": "poisson"}


def test_one_early_death_changes_little():
    fit = sb.binscatter(**mortality(True))
    at_55, before = band_at(fit, 55), band_at(sb.binscatter(**mortality(False)), 55)
    assert at_55["y"] == pytest.approx(5.6, abs=0.1)
    assert at_55["lower"] == pytest.approx(before["lower"], rel=0.15)
    assert at_55["upper"] == pytest.approx(before["upper"], rel=0.15)
    assert at_55["upper"] < 14
    assert fit.test("constant").pvalue < 0.001


def test_the_spline_for_survival_times_is_that_of_statsmodels():
    data = mortality(True)
    fit = sb.binscatter(**data, small_sample=False, ci="pointwise")
    design = dense.basis(data["x"], fit.edges, 1, 1)
    model = sm.GLM(1.0 * data["y"], design, sm.families.Poisson(), exposure=data["exposure"])
    index = dense.basis(fit.intervals["x"], fit.edges, 1, 1) @ model.fit(tol=1e-12).params
    close(np.log(fit.intervals["y"]), index, 1e-6)


def test_intervals_for_survival_times_do_not_lean():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 8, 4000)
    time = rng.exponential(100 / 1.5**x)
    data = {"x": x, "y": time < 10, "exposure": time.clip(0, 10), "family": "poisson"}
    intervals = sb.binscatter(**data, ci="pointwise").intervals
    margin = 1.96 / np.sqrt(np.bincount(x, time < 10))  # the textbook's, for the log of a rate
    np.testing.assert_allclose(np.log(intervals["y"] / intervals["lower"]), margin, rtol=0.12)
    np.testing.assert_allclose(np.log(intervals["upper"] / intervals["y"]), margin, rtol=0.12)


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_a_share_on_a_skewed_x_has_its_own_variance(family):
    rng = np.random.default_rng(0)
    x = rng.lognormal(3, 0.5, 20_000)
    y = expit(-1 - x / 25 + rng.normal(0, 0.5, 20_000))
    at_20 = band_at(sb.binscatter(x=x, y=y, family=family), 20)
    assert (at_20["lower"], at_20["upper"]) == pytest.approx((0.138, 0.159), abs=0.003)


def test_the_uninsured_rate_by_zip_code():
    df = pd.read_csv(shared_file("acs.csv.gz"))
    fit = sb.binscatter(df, x="perCapitaIncome", y=df["uninsuredRate"] / 100, family="logit")
    at = band_at(fit, 25_000)
    assert (at["upper"] - at["lower"]) / 2 == pytest.approx(0.010, abs=0.001)


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_bins_far_from_separation_keep_the_maximum_likelihood_fit(family):
    rng = np.random.default_rng(1)
    x = rng.random(4000)
    y = 1.0 * (rng.random(4000) < 0.1) * (x > 0.25)
    keywords = {"bins": np.linspace(0, 1, 11), "small_sample": False, "ci": "pointwise"}
    with pytest.warns(sb.BinscatterWarning, match="2 bins between x = 0 and 0.2, y is separated"):
        intervals = sb.binscatter(x=x, y=y, family=family, **keywords).intervals[5:]
    edges, kept = np.linspace(0.2, 1, 9), x > 0.2
    law = sm.families.Binomial() if family == "logit" else sm.families.Poisson()
    model = sm.GLM(y[kept], dense.basis(x[kept], edges, 1, 1), law).fit(cov_type="HC0")
    expected = model.get_prediction(dense.basis(intervals["x"], edges, 1, 1))
    assert (np.abs(intervals["y"] - expected.predicted_mean) < 0.05 * expected.se_mean).all()
    np.testing.assert_allclose(intervals["se"], expected.se_mean, rtol=0.02)
    np.testing.assert_allclose(
        intervals["upper"] - intervals["lower"], np.ptp(expected.conf_int(), axis=1), rtol=0.02
    )


def test_the_limit_of_a_bin_without_events_ignores_a_short_exposure_elsewhere():
    rng = np.random.default_rng(0)
    x, exposure = np.arange(900) % 3, np.ones(900)
    y = 1.0 * (rng.random(900) < 0.1) * (x > 0)
    exposure[y.argmax()] = 1e-6
    for unit in (1, 2):
        fit = sb.binscatter(x=x, y=unit * y, exposure=exposure, family="poisson", ci="pointwise")
        assert fit.intervals["upper"][0] < 3 * unit * 3.69 / 300  # three times the exact limit


@pytest.mark.parametrize("family", ["logit", "probit", "poisson"])
def test_a_rare_dummy_without_events_is_separation_too(family):
    rng = np.random.default_rng(0)
    x, dummy = rng.random(3000), 1.0 * (np.arange(3000) < 60)
    y = (rng.random(3000) < 0.3) & (dummy == 0)
    with pytest.warns(sb.BinscatterWarning, match="separate the values of y"):
        fit = sb.binscatter(x=x, y=y, controls=dummy, family=family, bins=5)
    assert fit.dots["y"].mean() == pytest.approx(y.mean(), abs=0.04)
