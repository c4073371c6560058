"""Outcomes that are mostly zero, and models held against them."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit

import snsbins as sb
from tests.data import close


def holds(fit, truth):
    (left, right), band = fit.band_range.to_numpy().ravel()[[0, -1]], fit.band
    band = band[band["x"].between(left, right)]
    return (band["lower"] <= truth(band["x"])).all() and (truth(band["x"]) <= band["upper"]).all()


def said_by(**keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return sb.binscatter(**keywords), " ".join(str(each.message) for each in caught)


def rare_events(seed, n=10_000):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    return z, (p := expit(-6 + 2.7 * z)), rng.random(n) < p


@pytest.mark.parametrize("family", [None, "logit"])
def test_a_calibrated_model_is_seldom_rejected(family):
    rejected = []
    for seed in range(20):
        _, p, y = rare_events(seed)
        fit, _ = said_by(x=p, y=y, ci=None, bins=5, family=family)
        rejected.append(
            [
                fit.test(null, against=lambda x: x).pvalue < 0.05
                for null in ("positive", "negative", "equal")
            ]
        )
    assert np.sum(rejected, axis=0).max() <= 3


def test_equal_fits_nothing_and_the_fitted_form_points_to_it():
    _, p, y = rare_events(0)
    fit = sb.binscatter(x=0.4 * p, y=y, ci=None)
    found = fit.test("equal", against=lambda x: x)
    assert found.pvalue < 0.001
    assert "equal to the given function" in repr(found)
    assert "it lies above" in repr(found)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert '.test("equal", against=' in repr(fit.test(lambda x: x))
        assert "equal" not in fit.tests()["null"].tolist()


def test_one_value_of_x_is_tested_as_a_poisson_count_is():
    x, y = np.repeat([0, 1], 5000), np.arange(10_000) < 14
    found = sb.binscatter(x=x, y=y).test("negative", against=lambda x: 0.001 * (x == 0))
    close(found.statistic, stats.norm.isf(stats.binom.sf(13, 5000, 0.001)), 0.01)


@pytest.mark.parametrize("method", ["contrasts", "derivative"])
def test_equal_to_a_number(method):
    rng = np.random.default_rng(0)
    fit = sb.binscatter(x=rng.random(2000), y=3 + rng.normal(size=2000))
    assert fit.test("equal", against=3, method=method).pvalue > 0.05
    assert fit.test("equal", method=method).pvalue < 0.001


def test_residuals_are_covered_or_the_advice_is():
    good = 0
    for seed in range(20):
        z, p, y = rare_events(seed)
        fit, said = said_by(x=z, y=y - p)
        if "0/1 outcome itself" in said:
            good += holds(said_by(x=p, y=y)[0], lambda x: x)
        else:
            good += holds(fit, np.zeros_like)
    assert good >= 17


def test_rare_amounts_are_covered_and_have_no_negative_limit():
    covered = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        p = rng.lognormal(1, 1, 20_000)
        q = np.minimum(0.9, p / 40)
        fit, _ = said_by(x=p, y=(rng.random(20_000) < q) * p / q * rng.lognormal(-0.5, 1, 20_000))
        covered += holds(fit, lambda x: x)
        assert fit.band["lower"].min() >= 0
    assert covered >= 17


def test_advice_keeps_the_zeros_and_a_certain_median_has_no_width():
    rng = np.random.default_rng(1)
    x = rng.random(50_000)
    y = (rng.random(50_000) < 0.03 * (0.5 + x)) * rng.lognormal(3, 1.5, 50_000)
    _, said = said_by(x=x, y=y)
    assert "is 0 in 97% of rows" in said
    assert not re.search("logy|quantile", said)
    assert holds(sb.binscatter(x=x, y=y != 0), lambda x: 0.03 * (0.5 + x))
    median = sb.binscatter(x=x, y=y, quantile=0.5).band
    assert median[["lower", "upper"]].abs().max(axis=None) == 0


@pytest.mark.parametrize("tie", [0, 2.5])
@pytest.mark.parametrize("adjusting", ["controls", "absorb"])
def test_a_certain_median_is_its_tied_value_and_not_the_solvers_noise(tie, adjusting):
    rng = np.random.default_rng(2)
    x, other = rng.lognormal(size=5000), rng.integers(20, size=5000)
    y = tie + (rng.random(5000) < 0.1) * rng.lognormal(size=5000)
    fit = sb.binscatter(x=x, y=y, quantile=0.5, ci="both", **{adjusting: other[:, None]})
    for table in (fit.dots[["y"]], fit.band[["y", "lower", "upper"]], fit.intervals[["lower"]]):
        assert (table == tie).all(axis=None)
    assert np.ptp(fit.plot().get_ylim()) > 0.01
    groups = sb.binscatter(x=x, y=y, quantile=0.5, hue=other < 10)
    gap = groups.difference(True, False)
    assert not gap.dots["y"].any() and not gap.band["y"].any()
    median = {"x": x, "y": y, "quantile": 0.5, "ci": None, adjusting: other[:, None]}
    for flat in (sb.binscatter(**median, deriv=1), sb.binscatter(**median).relative_to(1)):
        assert not flat.dots["y"].any()
        assert np.ptp(flat.plot(ax=Figure().subplots()).get_ylim()) > 0.01


def test_counts_as_weights_get_the_line_that_repeats_the_rows():
    x, y = np.repeat(np.arange(12), 2), np.tile([0, 1], 12)
    df = pd.DataFrame({"x": x, "y": y, "n": np.where(y, 100 + 20 * x, 900)})
    _, said = said_by(data=df, x="x", y="y", weights="n", bins="unique")
    rows = eval(re.search(r"with (df\S+),", said)[1])
    assert sb.binscatter(rows, x="x", y="y").band.eval("upper - lower").max() < 0.1
    survey = rows.sample(300, random_state=0).assign(n=np.arange(300) % 40 + 500)
    assert "counts" not in said_by(data=survey, x="x", y="y", weights="n")[1]


def test_a_rates_x_and_bins_go_by_exposure():
    rng = np.random.default_rng(0)
    m = rng.lognormal(-2.3, 0.5, 20_000)
    e = np.clip(rng.uniform(0.01, 1, 20_000) * (0.1 / m) ** 1.5, 0.002, 1)
    fit = sb.binscatter(
        x=m, y=rng.poisson(m * e), exposure=e, family="poisson", bins=5, binning="weighted"
    )
    bins = fit.bin_of(m).astype(int)
    close(np.bincount(bins, e), [e.sum() / 5] * 5, 1e-3)
    close(fit.dots["x"], np.bincount(bins, e * m) / np.bincount(bins, e))


def test_a_logit_with_few_events_between_cutoffs_can_be_tested():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    fit, _ = said_by(x=x, y=rng.random(300) < 0.05, family="logit", cutoffs=[0.3, 0.7])
    with pytest.warns(sb.BinscatterWarning, match="unreliable"):
        assert 0.01 < fit.test("linear").pvalue <= 1


@pytest.mark.parametrize("family", [None, "logit", "probit", "poisson"])
@pytest.mark.parametrize("usual", [0, 1])
def test_advice_on_a_rare_event_is_not_to_take_its_log_or_its_median(family, usual):
    x, y = np.linspace(0, 1, 600), np.where(np.arange(600) % 100 == 50, 1 - usual, usual)
    groups, _ = said_by(x=x, y=y, hue=np.arange(600) % 200 < 100, family=family, ci=None)
    for call in (lambda: groups[True].test("constant"), groups.compare):
        with pytest.warns(sb.BinscatterWarning) as caught:
            call()
        said = " ".join(str(warning.message) for warning in caught)
        assert "is 0 or 1, and one of those is rare" in said
        assert not re.search("logy|quantile|exposure", said)


def test_the_band_follows_a_chance_that_swings_back_in_the_tail_of_x():
    def chance(x):
        return expit(-4 + 2.3 * np.cos(2.3 * x))

    held = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.exponential(size=30_000) * (rng.random(30_000) < 0.5)
        held += holds(said_by(x=x, y=rng.random(len(x)) < chance(x))[0], chance)
    assert held >= 9


def test_a_control_that_follows_x_does_not_hide_a_curve_that_is_off_throughout():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=3000), (rng.random(3000) < 0.1) * rng.lognormal(size=3000)
    fit, _ = said_by(x=x, y=y, controls=x + rng.normal(0, 0.05, 3000), ci=None)
    assert fit.test("equal", against=y.mean() + stats.sem(y)).pvalue > 0.05
    assert fit.test("equal", against=y.mean() + 4 * stats.sem(y)).pvalue < 0.05


def test_three_amounts_do_not_condemn_their_true_mean():
    rejected = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        y = rng.permutation(np.r_[rng.lognormal(-0.5, 1, 3), np.zeros(297)])
        fit, _ = said_by(x=rng.random(300), y=y, ci=None, bins=5)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sb.BinscatterWarning)
            rejected += fit.test("equal", against=0.01).pvalue < 0.05
    assert rejected <= 4
