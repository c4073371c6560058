"""The finite-sample corrections. Their coverage is measured in benchmarks/corrections.py."""

import numpy as np
import pytest
from scipy import stats

import snsbins as sb
from tests.data import close, simulated


def widening(df, **keywords):
    own, papers = (
        sb.binscatter(df, x="x", y="y", ci="pointwise", small_sample=s, **keywords).intervals
        for s in (True, False)
    )
    close(own[["y", "se"]], papers[["y", "se"]])
    return ((own["upper"] - own["lower"]) / (papers["upper"] - papers["lower"])).median()


def test_it_vanishes_in_large_samples():
    small, medium, large = (widening(simulated(n), bins=10) for n in (200, 2000, 200_000))
    assert small > medium + 0.04 > large + 0.04
    assert 1 < large < 1.003


def test_few_clusters_and_uneven_weights_widen_the_band():
    df = simulated(3000)
    plain = widening(df, bins=6)
    assert widening(df, bins=6, cluster="g") > widening(df, bins=6, cluster="c") > plain
    assert widening(df, bins=6, weights=df["w"] ** 3) > plain


def test_a_mean_of_symmetric_data_gets_about_students_interval():
    half = np.random.default_rng(0).normal(size=20)
    y = np.tile(np.append(half, -half), 2)
    found = sb.binscatter(x=np.repeat([0, 1], 40), y=y, ci="pointwise").intervals
    assert found["upper"][0] == pytest.approx(stats.t.ppf(0.975, 39) * stats.sem(y[:40]), rel=0.025)


def test_constant_variance_gets_students_interval():
    found = sb.binscatter(
        simulated(30), x="x", y="y", bins=2, vce="const", ci="pointwise"
    ).intervals
    close((found["upper"] - found["y"]) / found["se"], [stats.t.ppf(0.975, 27)] * 2)


def test_a_small_proportion_leans_as_the_exact_interval_does():
    y = np.tile(np.arange(400) < 12, 2)
    found = sb.binscatter(x=np.repeat([0, 1], 400), y=y, ci="pointwise").intervals.iloc[0]
    exact = stats.binomtest(12, 400).proportion_ci()
    assert found["upper"] - 0.03 > 1.2 * (0.03 - found["lower"])
    assert [found["lower"], found["upper"]] == pytest.approx(list(exact), abs=0.003)


@pytest.mark.filterwarnings("ignore:The curve seems to jump")  # in one of these samples
def test_coverage_under_skewed_noise():
    covered = np.zeros(2)
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x = rng.random(500)
        fit = sb.binscatter(x=x, y=3 * x + rng.exponential(size=500), n_sims=2000, line=False)
        band, truth = fit.band, 3 * fit.band["x"] + 1
        plain = (band["y"] - truth).abs() <= fit.critical_value * band["se"]
        covered += truth.between(band["lower"], band["upper"]).all(), plain.all()
    assert covered[0] >= 0.9 * 150 > covered[1]


def test_a_quiet_bin_does_not_borrow_from_noisy_ones_far_away():
    r = np.random.default_rng(0)
    x = r.lognormal(size=1000)
    fit = sb.binscatter(x=x, y=x**1.5 * r.lognormal(size=1000), logx=True, ci="pointwise")
    first = fit.intervals.iloc[0]
    assert 0 < first["lower"] < 0.022
    assert 0.058 < first["upper"] < 0.09
