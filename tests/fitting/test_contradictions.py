"""The band takes finer bins where the dots contradict it, and warns if that is not enough."""

import warnings

import numpy as np
import pytest

import snsbins as sb
from tests.data import close


def transit(seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(4000)
    y = 0.05 * rng.standard_t(3, 4000) - np.exp(-(((x - 0.5) / 0.005) ** 2))
    return {"x": x, "y": y, "bins": 500, "binning": "uniform"}


def band_at(fit, x):
    return [np.interp(x, fit.band["x"], fit.band[name]) for name in ("lower", "upper")]


@pytest.mark.parametrize("seed", range(3))
def test_the_band_follows_a_narrow_dip_that_the_dots_show(seed):
    fit = sb.binscatter(**transit(seed))
    lower, upper = band_at(fit, 0.5)
    assert lower < -0.99 < upper < -0.7
    widths = np.diff(fit.band_edges)
    assert widths[fit.band_edges.searchsorted(0.5) - 1] < 0.005 < np.median(widths)


def test_it_does_so_with_a_control():
    data, w = transit(), np.random.default_rng(1).normal(size=4000)
    w -= w.mean()
    lower, upper = band_at(sb.binscatter(**data | {"y": data["y"] + w}, controls=w), 0.5)
    assert lower < -0.99 < upper < -0.7


def test_min_count_holds_for_the_finer_bins():
    data = transit()
    with pytest.warns(sb.BinscatterWarning, match="turns too sharply"):
        edges = sb.binscatter(**data, min_count=15).band_edges
    assert np.histogram(data["x"], edges)[0].min() >= 15


def test_dots_that_agree_change_nothing(monkeypatch):
    data = transit()
    data["y"] = data["y"] + np.exp(-(((data["x"] - 0.5) / 0.005) ** 2))
    fit = sb.binscatter(**data)
    monkeypatch.setattr("snsbins._fitting.limits.refined_band_fits", lambda own, *_: (own, []))
    close(fit.band, sb.binscatter(**data).band)


def test_a_contradiction_that_no_bins_resolve_is_said():
    rng = np.random.default_rng(0)
    x = np.arange(3000) / 3000  # the band's bins have 5 rows or more, and the spike only 4
    y = 0.01 * rng.normal(size=3000) + (np.arange(3000) // 4 == 300)
    with pytest.warns(sb.BinscatterWarning, match="dots contradict the band between x = 0.39"):
        sb.binscatter(x=x, y=y, bins=750)


@pytest.mark.parametrize("seed", range(4))
def test_an_outer_quantile_of_a_few_rows_contradicts_nothing(seed):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        sb.binscatter(x=rng.random(300), y=rng.lognormal(size=300), quantile=0.1, bins=100)
    assert not [each for each in said if "contradict" in str(each.message)]


def test_a_sharp_bump_beside_a_mass_point_gets_finer_bins_or_a_warning():
    covered = 0
    for seed in range(10):
        r = np.random.default_rng(seed)
        x = r.exponential(size=3000) * (r.uniform(size=3000) < 0.5)
        bump = lambda x: 15 * np.exp(-(((x - 1) / 0.25) ** 2))  # noqa: E731
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = sb.binscatter(x=x, y=bump(x) + r.normal(size=3000), bins=10)
        band = fit.band[fit.band["x"].between(0.3, 2)]
        holds = bump(band["x"]).between(band["lower"], band["upper"]).all()
        covered += holds or any("unreliable" in str(each.message) for each in caught)
    assert covered >= 9
