"""The default band. Its coverage is measured in benchmarks/band_coverage.py."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline
from scipy.special import ndtri

import snsbins as sb
from tests.data import artists, close, same_fit, simulated


def drawn(fit):
    """The outline of the ribbon."""
    return artists(fit.plot(), "band")[0].get_paths()[0].vertices


def between_dots(fit):
    return fit.band[fit.band["x"].between(*fit.dots["x"].iloc[[0, -1]])]


def covers(fit, curve):
    band = between_dots(fit)
    return curve(band["x"]).between(band["lower"], band["upper"]).all()


def test_it_joins_the_linear_spline_at_the_bins_means():
    rng = np.random.default_rng(0)
    x = rng.random(3000)
    y = np.sin(3 * x) + rng.normal(size=3000)
    fit = sb.binscatter(x=x, y=y)

    def hats(at):
        return np.column_stack([np.interp(at, fit.edges, unit) for unit in np.eye(fit.n_bins + 1)])

    spline, read = sm.OLS(y, hats(x)).fit(cov_type="HC1"), np.r_[x.min(), fit.dots["x"], x.max()]
    before, after = np.r_[0, : len(read) - 1], np.r_[1 : len(read), len(read) - 1]
    chords = (hats(read)[after] - hats(read)[before]) / (read[after] - read[before])[:, None]
    design = CubicHermiteSpline(read, hats(read), chords)(fit.band["x"])
    close(fit.band["y"], design @ spline.params)
    close(fit.band["se"], np.sqrt(np.diag(design @ spline.cov_params() @ design.T)))

    inside = between_dots(fit).index
    paths = (
        design[inside] @ rng.multivariate_normal(0 * spline.params, spline.cov_params(), 20_000).T
    )
    suprema = np.abs(paths / fit.band["se"].to_numpy()[inside, None]).max(axis=0)
    assert fit.critical_value == pytest.approx(np.quantile(suprema, 0.95), rel=0.02)


@given(st.integers(0, 999), st.sampled_from(["dpi", 4, 60]))
def test_it_reproduces_a_line_and_spans_x(seed, bins):
    x = np.random.default_rng(seed).lognormal(size=600)
    band = sb.binscatter(x=x, y=2 - 3 * x, bins=bins).band
    close(band["y"], 2 - 3 * band["x"], 1e-7)
    assert band["x"].iloc[[0, -1]].tolist() == [x.min(), x.max()]


@given(st.integers(0, 999))
def test_the_dots_and_intervals_do_not_depend_on_it(seed):
    keywords = {"data": simulated(500, seed), "x": "w", "y": "y", "bins": 4}
    both, alone = (sb.binscatter(**keywords, ci=ci) for ci in ("both", "pointwise"))
    close(both.dots, alone.dots)
    close(both.intervals, alone.intervals)


def test_its_limits_travel_less_than_the_papers():
    fits = (sb.binscatter(simulated(5000), x="x", y="b", small_sample=s) for s in (True, False))
    own, papers = (between_dots(fit)[["lower", "upper"]].diff().abs().sum().sum() for fit in fits)
    assert own < 0.5 * papers


def test_a_bend_in_the_tail_of_a_normal_x():
    def sample(seed):
        x, noise = np.random.default_rng(seed).normal(size=(2, 3000))
        return sb.binscatter(x=x, y=np.sin(2 * x) + noise)

    assert sum(covers(sample(seed), lambda x: np.sin(2 * x)) for seed in range(40)) >= 35


@pytest.mark.parametrize("keywords", [{}, {"binning": "uniform"}, {"degree": 1}, {"quantile": 0.5}])
def test_few_fixed_bins_on_a_large_sample(keywords):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=50_000)
    fit = sb.binscatter(x=x, y=np.log(x) + rng.normal(size=len(x)), bins=20, **keywords)
    band = fit.band[fit.band["x"].between(0.13, 9)]
    assert np.log(band["x"]).between(band["lower"], band["upper"]).all()


def test_the_dots_lead_among_many_thin_bins():
    rng = np.random.default_rng(0)
    x = rng.random(1000)
    fit = sb.binscatter(x=x, y=x + 0.3 * rng.standard_t(3, 1000), bins=100)
    assert np.ptp(fit.dots["y"]) > 0.6 * np.ptp(fit.plot().get_ylim())


def test_it_is_drawn_only_where_it_holds():
    rng = np.random.default_rng(0)
    x = rng.random(20_000)
    fit = sb.binscatter(x=x, y=np.exp(0.6 * ndtri(x) + 0.8 * rng.normal(size=len(x))))
    close([drawn(fit)[:, 0].min(), drawn(fit)[:, 0].max()], fit.dots["x"].iloc[[0, -1]])
    assert covers(fit, lambda x: np.exp(0.6 * ndtri(x) + 0.32))


def test_it_is_drawn_up_to_a_cutoff_from_both_sides():
    df = simulated()
    fit = sb.binscatter(df, x="x", y=df["y"] + 9 * (df["x"] >= 0.4), cutoffs=0.4)
    left, right = (path.vertices for path in artists(fit.plot(), "band")[0].get_paths())
    assert left[:, 0].max() == right[:, 0].min() == 0.4
    assert np.diff(fit.band["y"][fit.band["x"] == 0.4]) == pytest.approx(9, abs=1.5)


def test_a_jump_that_is_not_in_cutoffs_is_said():
    rng = np.random.default_rng(0)
    x = rng.random(5000)
    keywords = {"x": x, "y": x + (x > 0.37) + rng.normal(size=5000)}
    with pytest.warns(sb.BinscatterWarning, match=r"jump between x = 0.3\d+ and 0.\d+"):
        sb.binscatter(**keywords)
    band = sb.binscatter(**keywords, cutoffs=0.37).band
    assert (band["x"] + band["piece"]).between(band["lower"], band["upper"]).all()


def test_values_beside_a_heap_get_their_own_limits():
    rng = np.random.default_rng(0)
    x = np.floor(rng.gamma(6, 20, 3000)) * (rng.random(3000) > 0.3)
    band = sb.binscatter(x=x, y=5.0 * (x == 0) + rng.normal(size=3000)).band
    assert np.isin(band["x"], x).all()
    assert (band["y"] > 4).tolist() == (band["x"] == 0).tolist()


def test_dask_splits_the_same_bins():
    df = simulated(3000)
    lazy = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=3)
    same_fit(*(sb.binscatter(data, x="w", y="y", bins=5) for data in (df, lazy)))


def test_a_dot_for_each_row_still_has_a_band():
    rng = np.random.default_rng(0)
    x = rng.random(98)
    with pytest.warns(sb.BinscatterWarning, match="^Too few rows leave 98 of the 100 bins[^.]*.$"):
        fit = sb.binscatter(x=x, y=x + rng.normal(size=98), bins=100)
    assert covers(fit, lambda x: x)


@pytest.mark.parametrize("flipped", [False, True])
def test_a_lone_event_does_not_lift_the_limit_beside_it(flipped):
    x = np.linspace(0, 1, 2000)
    y = (np.arange(2000) == 300) | ((x > 0.6) & (np.random.default_rng(0).random(2000) < x - 0.6))
    band = sb.binscatter(x=x, y=y ^ flipped, bins=20).band.query("x < 0.5")
    assert (1 - band["upper"] if flipped else band["lower"]).max() < 1e-4


def test_a_wide_bins_bend_does_not_pull_the_band_off_the_curve_beside_it():
    rng = np.random.default_rng(5)
    x = rng.lognormal(2, 0.5, 400)
    assert covers(sb.binscatter(x=x, y=np.log(x) + rng.normal(0, 0.002, len(x))), np.log)


def test_a_stray_row_beside_a_heap_gets_limits_as_wide_as_one_rows_noise():
    rng = np.random.default_rng(0)
    x = np.r_[np.zeros(1500), np.ones(300), 1.9, np.full(300, 2), np.full(300, 3)]
    x = np.r_[x, rng.integers(40, 200, 500) / 10]
    band = sb.binscatter(
        x=x, y=rng.normal(size=len(x)), bins=[0, 0.5, 1.5, 2.5, 3.5, 8, 12, 20]
    ).band.set_index("x")
    assert band.loc[1.9, "se"] < 1e-6  # the line runs through that row
    assert band.loc[1.9, "upper"] - band.loc[1.9, "lower"] > 2 * 1.96


def between_mass_points(curve):
    """The band at 12 and at 30. Each shares a bin with two other rare values, among mass points."""
    values = np.arange(32.0)
    x = values.repeat(np.where(np.isin(values, [11, 12, 13, 29, 30, 31]), 30, 150))
    edges = np.r_[0, np.arange(0.5, 11), np.arange(13.5, 29), 31]
    y = curve(x) + np.random.default_rng(0).normal(0, 0.01, len(x))
    fit = sb.binscatter(x=x, y=y, bins=edges)
    close(fit.band_edges, edges)
    return fit.band[fit.band["x"].isin([12, 30])]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bin_between_mass_points_allows_for_the_curvature_around_it(sign):
    band = between_mass_points(lambda x: sign * x**2)
    true, bias = sign * np.array([144, 900]), 2 / 3  # the variance of x in the bin
    close(band["y"] - true, [sign * bias] * 2, 0.01)
    assert ((band["lower"] < true) & (true < band["upper"])).all()
    assert (band["upper"] - band["lower"] < 3 * bias).all()


@pytest.mark.parametrize("place", [9, 10, 14, 15, 27, 28])
def test_a_mass_point_that_lies_off_the_curve_is_not_curvature(place):
    band = between_mass_points(lambda x: x + 30 * (x == place))
    assert (band["upper"] - band["lower"]).max() < 0.02


def test_growing_jumps_at_cutoffs_are_not_curvature():
    x, noise = np.linspace(0, 8, 80, endpoint=False), np.random.default_rng(0).normal(size=80)
    flat, steps = (
        sb.binscatter(x=x, y=size * np.floor(x) ** 2 + noise, cutoffs=range(1, 8))
        for size in (0, 5)
    )
    close(steps.band_edges, flat.band_edges)
    close(steps.band["upper"] - steps.band["lower"], flat.band["upper"] - flat.band["lower"])


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("bins", ["dpi", 100])
@pytest.mark.parametrize("seed", range(3))
def test_a_mass_point_does_not_use_up_the_bands_bins(seed, bins):
    """Heavy tails ask for fewer quantile bins, and most of those would fall on the mass point."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 4, 500) * (rng.random(500) < 0.25)

    def curve(x):
        return 8 / (1 + np.exp(4 * (2 - x)))

    y = curve(x) + rng.standard_t(3, 500)
    fit = sb.binscatter(x=x, y=y, bins=bins)
    assert len(fit.band_edges) - 1 >= 0.7 * sb.binscatter(x=x, y=y).n_bins
    assert covers(fit, curve)
