"""The paper's application, and the two examples of its appendix (SA-1.1)."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import snsbins as sb
from tests.data import close, shared_file


def agns(**keywords):
    return sb.binscatter(
        pd.read_stata(shared_file("agns.dta")),
        x="mtr90_lag3",
        y="lnpat",
        controls=["top_corp_lag3", "lreal_gdp_pc", "lpopulation_density", "rd_credit_lag3"],
        absorb=["statenum", "year"],
        weights="pop1940",
        cluster=["fiveyrblockbystate", "year"],
        **keywords,
    )


def fits_inside(band, degree):
    powers = np.vander(band["x"], degree + 1)
    limits = np.append(band["upper"], -band["lower"])
    return linprog(
        np.zeros(degree + 1), np.vstack([powers, -powers]), limits, bounds=(None, None)
    ).success


@pytest.mark.parametrize("small_sample", [True, False])
def test_figure_5a(small_sample):
    fit = agns(bins=5, bias_correct=False, small_sample=small_sample)
    assert fit.n_obs == 2867
    assert fit.dots["y"].round(3).tolist() == [6.982, 7.078, 7.048, 7.079, 7.154]
    assert fit.band["piece"].nunique() == 5
    assert fits_inside(fit.band, 0)


def test_figures_3_and_5b():
    # The top one of 11 bins is exactly the years 1940 to 1944, which the year effects absorb.
    with pytest.warns(sb.BinscatterWarning, match="absorb the step"):
        fit = agns(bins=11, small_sample=False)
    assert fits_inside(fit.band, 1)
    assert not fits_inside(fit.band, 0)
    assert len(fit.dots) == 11


def test_the_automatic_count():
    fit = agns()
    assert (fit.selection.dpi, fit.n_bins) == (12, 13)


@pytest.mark.parametrize("power", [2, 3])
def test_residualizing_distorts_a_gaussian_polynomial(power):
    rng, rho = np.random.default_rng(0), 0.8
    w, other, noise = rng.normal(size=(3, 400_000))
    x = rho * w + 0.6 * other
    keywords = {"x": x, "y": x**power + noise / 10, "controls": w, "bins": 50}
    old = sb.binscatter(**keywords, adjust="residualize")
    z = old.dots["x"][2:-2]
    # The appendix's formulas, with the mean of y added back.
    distorted = rho**2 + z**2 if power == 2 else 3 * rho**2 * z + z**3
    close(old.dots["y"][2:-2], distorted, 0.06)
    assert old.band is None
    dots = sb.binscatter(**keywords | {"bins": "dpi"}).dots[20:-20]
    close(dots["y"], dots["x"] ** power, 0.02)


def test_residualizing_straightens_the_bernoulli_example():
    def curve(x):
        return np.where(x < 1, x**2, 2 - (x - 2) ** 2)

    rng = np.random.default_rng(0)
    w = rng.integers(2, size=200_000)
    x = w + rng.random(len(w))
    keywords = {"x": x, "y": curve(x) + rng.normal(0, 0.1, len(w)), "controls": w, "bins": 30}
    old = sb.binscatter(**keywords, adjust="residualize")
    close(old.edges[[0, -1]], [0.5, 1.5], 0.01)
    close(old.dots["y"], old.dots["x"], 0.02)
    with pytest.warns(sb.BinscatterWarning, match="function of"):  # here w = 1(x > 1)
        dots = sb.binscatter(**keywords).dots
    close(dots["y"], curve(dots["x"]), 0.01)


def test_residualize_refuses_inference():
    df = sb.example_data()
    fit = sb.binscatter(df, x="experience", y="wage", absorb="firm", adjust="residualize")
    with pytest.raises(ValueError, match="no valid inference"):
        fit.test("linear")
