"""A case for each correction that the designs of tests/test_appendix.py do not reach."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

import snsbins as sb


def test_one_event_gets_jeffreyss_lower_limit():
    y = np.tile(np.arange(1000) == 0, 2)
    found = sb.binscatter(x=np.repeat([0, 1], 1000), y=y, ci="pointwise").intervals
    assert found["lower"][0] == pytest.approx(stats.beta.ppf(0.025, 1.5, 999.5), rel=0.02)


@pytest.mark.filterwarnings("ignore:A few rows determine")
@pytest.mark.filterwarnings("ignore:The band is .* times as wide")
def test_a_heavy_tail_does_not_take_the_bins_that_the_curve_needs():
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    fit = sb.binscatter(x=x, y=300 * np.sin(6 * x) + rng.lognormal(0, 2, 2000), bins=200)
    assert 0.7 * fit.selection.dpi <= len(fit.band_edges) - 1 < 200


def test_a_logits_limit_stays_low_over_a_long_stretch_without_events():
    rng = np.random.default_rng(0)
    x = rng.random(4000)
    band = sb.binscatter(x=x, y=rng.random(4000) < x - 0.5, family="logit").band
    assert band.query("0.05 < x < 0.4")["upper"].max() < 0.085


def test_a_logits_interval_keeps_its_lean_away_from_zero():
    y = np.tile(np.arange(400) < 12, 2)
    fit = sb.binscatter(x=np.repeat([0, 1], 400), y=y, family="logit", ci="pointwise")
    lower, centre, upper = logit(fit.intervals.loc[0, ["lower", "y", "upper"]])
    assert upper - centre == pytest.approx(centre - lower)


def test_a_quantiles_limits_allow_for_the_noise_in_its_density():
    x, y = np.random.default_rng(0).normal(size=(2, 400))
    found = sb.binscatter(x=x, y=y, quantile=0.5, bins=10, ci="pointwise").intervals
    assert ((found["upper"] - found["y"]) / found["se"]).between(1.98, 2.1).all()


def test_poissons_limits_make_up_for_the_bias_of_many_small_effects():
    rng = np.random.default_rng(0)
    x, level = rng.random(20_000), np.arange(20_000) // 20
    fit = sb.binscatter(
        x=x, y=rng.poisson(1, 20_000), absorb=level, family="poisson", bins=4, ci="pointwise"
    )
    assert fit.intervals["y"].mean() == pytest.approx(1, abs=0.015)
    assert fit.dots["y"].mean() < 0.985


@pytest.mark.filterwarnings("ignore:Ties in x")
def test_among_heaps_the_band_keeps_away_from_stray_rows():
    rng = np.random.default_rng(0)
    x = np.concatenate([np.repeat([0, 1, 2], 600), rng.uniform(0.1, 0.2, 300), [0.9]])
    band = sb.binscatter(x=x, y=rng.normal(size=len(x)), bins=10, degree=1).band
    assert band["x"].between(0.1, 0.2).any() and not band["x"].between(0.4, 0.99).any()


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
def test_the_band_covers_where_one_large_cluster_decides_the_fit():
    rng, covered = np.random.default_rng(0), []
    cluster = np.repeat(np.arange(81), [25] * 40 + [700] + [25] * 40)
    for _ in range(100):
        y = rng.normal(size=81)[cluster] + rng.normal(size=len(cluster))
        band = sb.binscatter(x=cluster, y=y, cluster=cluster).band
        covered.append(band.eval("lower < 0 < upper").all())
    assert np.mean(covered) >= 0.88
