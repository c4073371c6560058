"""`exposure` and `at="average"`, against statsmodels."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from scipy.special import expit
from scipy.stats import logistic

import snsbins as sb
from tests.data import close, same_fit, simulated

DF, RNG = simulated(1500), np.random.default_rng(0)
INDEX = np.sin(4 * DF["x"]) + DF["a"] + DF["g"] / 5 - 2
DF = DF.assign(time=RNG.lognormal(1, 1, 1500), event=1 * (RNG.random(1500) < special.expit(INDEX)))
DF = DF.assign(count=RNG.poisson(np.exp(INDEX) * DF["time"]))
PLAIN = {"ci": "pointwise", "bias_correct": False, "small_sample": False, "vce": "HC0"}
RATE = {"y": "count", "family": "poisson", "exposure": "time"}
MODELS = [
    ({"y": "event", "family": "logit"}, sm.families.Binomial()),
    ({"y": "event", "family": "probit"}, sm.families.Binomial(sm.families.links.Probit())),
    (RATE, sm.families.Poisson()),
]
pytestmark = pytest.mark.filterwarnings("ignore:The dots average")


def fit(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "bins": 6, "controls": "a", "absorb": "g"} | keywords)


def others(df):
    return pd.get_dummies(df["g"], drop_first=True).join(df["a"]).to_numpy(float)


def glm(df, keywords, family, curve, **more):
    exposure = df["time"].to_numpy() if "exposure" in keywords else None
    regressors = np.hstack([curve, others(df) - others(DF).mean(axis=0)])
    model = sm.GLM(df[keywords["y"]].to_numpy(), regressors, family, exposure=exposure, **more)
    return model.fit(tol=1e-13, cov_type="HC0")


def dummies(found, df=DF):
    return pd.get_dummies(found.bin_of(df["x"])).to_numpy(float)


def test_exposure_is_an_offset():
    found = fit(**RATE, **PLAIN, overlay=1)
    dense = glm(DF, RATE, sm.families.Poisson(), dummies(found))
    close(found.dots["y"], np.exp(dense.params[:6]), 1e-6)
    close(found.intervals["se"], dense.bse[:6] * np.exp(dense.params[:6]), 1e-6)
    line = glm(DF, RATE, sm.families.Poisson(), sm.add_constant(DF["x"]))
    close(found.overlay_coef, np.column_stack([line.params[:2], line.bse[:2]]), 1e-6)
    assert found.plot().get_ylabel() == "count per time"


def test_a_rate_follows_the_unit_of_exposure():
    days, years = fit(**RATE), fit(**RATE | {"exposure": DF["time"] / 365})
    close(years.band[["y", "lower", "upper"]] / 365, days.band[["y", "lower", "upper"]], 1e-5)
    assert years.test("linear").statistic == pytest.approx(days.test("linear").statistic, rel=1e-4)


def test_bad_exposure():
    with pytest.raises(ValueError, match='goes only with family="poisson"'):
        fit(y="count", exposure="time")
    with pytest.raises(ValueError, match="the exposure itself, not its log"):
        fit(**RATE | {"exposure": np.log(DF["time"])})
    with pytest.warns(sb.BinscatterWarning, match="Dropped 3 rows where 'time' .* is zero"):
        assert fit(**RATE | {"exposure": DF["time"].mask(DF.index < 3, 0)}).n_obs == 1497


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SpecificationWarning")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("keywords, family", MODELS)
def test_the_average_is_the_mean_of_the_predictions(keywords, family, weights):
    found = fit(**keywords, **PLAIN, at="average", overlay=1, weights=weights)
    w, rest = DF["w"] if weights else np.ones(1500), others(DF) - others(DF).mean(axis=0)

    def average(index, slopes, function=family.link.inverse):
        return np.average(function(np.add.outer(index, rest @ slopes)), axis=1, weights=w)

    dense = glm(DF, keywords, family, dummies(found), var_weights=w)
    close(found.dots["y"], average(dense.params[:6], dense.params[6:]), 1e-6)
    close(found.predict(found.dots["x"]), found.dots["y"])
    line = glm(DF, keywords, family, sm.add_constant(DF["x"]), var_weights=w).params
    close(
        found.overlay["y"],
        average(line[0] + line[1] * found.overlay["x"].to_numpy(), line[2:]),
        1e-6,
    )

    moves = family.link.inverse_deriv(np.add.outer(dense.params[:6], rest @ dense.params[6:]))
    moves *= np.asarray(w / w.sum())
    gradient = np.hstack([np.diag(moves.sum(axis=1)), moves @ rest])
    by_delta_method = np.sqrt(np.diag(gradient @ dense.cov_params() @ gradient.T))
    close(found.intervals["se"], by_delta_method, 1e-6 if keywords is RATE else 0.02)


def test_groups_are_averaged_over_the_same_rows():
    keywords, family = MODELS[0]
    df = DF.assign(two=DF["a"] + RNG.normal(size=1500) > 0.5)
    for level, found in fit(df, **keywords, hue="two", at="average").items():
        part = df[df["two"] == level]
        params = glm(part, keywords, family, dummies(found, part)).params
        added = (others(df) - others(df).mean(axis=0)) @ params[6:]
        close(found.dots["y"], special.expit(np.add.outer(params[:6], added)).mean(axis=1), 1e-6)


def test_tests_speak_of_the_average():
    found = fit(**MODELS[0][0], at="average", hue="two")
    low, high = found.band["lower"].min(), found.band["upper"].max()
    assert found[0].test("positive", against=max(low, 0.01)).pvalue > 0.5
    assert found[0].test("positive", against=high).pvalue < 0.001
    assert found.compare()["pvalue"].item() > 0.05


def test_without_a_family_the_average_is_the_mean():
    same_fit(fit(y="y", at="average"), fit(y="y"))


@pytest.mark.filterwarnings("error")
def test_dots_far_from_the_data_are_said():
    keywords = {"y": RNG.random(1500) < special.expit(3 * DF["a"] - 5), "family": "logit"}
    with pytest.warns(sb.BinscatterWarning, match=r'The dots average 0.0.*at="average"'):
        assert "Dots are predictions" in fit(**keywords).caption()
    found = fit(**keywords, at="average")
    assert np.average(found.dots["y"], weights=found.dots["n"]) == pytest.approx(
        keywords["y"].mean(), rel=0.05
    )
    assert "averaged over the observations" in found.caption()


def test_dask():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(DF, npartitions=2)
    keywords = RATE | {"at": "average", "hue": "two", "overlay": 1}
    same_fit(fit(lazy, **keywords)[1], fit(**keywords)[1], 1e-6)


@pytest.mark.parametrize("absorbed", [False, True])
def test_the_error_of_an_average_prediction_follows_a_steep_curve(absorbed):
    rng = np.random.default_rng(0)
    x, w = rng.integers(5, size=3000), 1.0 * (rng.random(3000) < 0.15)
    y = 1.0 * (rng.random(3000) < expit(1.5 * x - 4 + 4 * w))
    held = {"absorb" if absorbed else "controls": w}
    fit = sb.binscatter(x=x, y=y, **held, family="logit", at="average", ci="pointwise", vce="HC0")
    model = sm.GLM(y, np.column_stack([np.eye(5)[x], w]), sm.families.Binomial())
    model = model.fit(cov_type="HC0")
    slopes = logistic.pdf(model.params[:5, None] + model.params[5] * w)
    gradient = np.column_stack([np.diag(slopes.mean(axis=1)), slopes @ w / 3000])
    expected = np.sqrt(np.diag(gradient @ model.cov_params() @ gradient.T))
    np.testing.assert_allclose(fit.intervals["se"], expected, rtol=0.02)


def test_predictions_are_set_against_the_overall_rate_and_not_the_mean_of_rates():
    rng = np.random.default_rng(0)
    x, control = rng.random(4000), rng.normal(size=4000)
    for effect, warns in ((0.1, False), (1.5, True)):
        time = rng.exponential(np.exp(-x - effect * control))
        death, time = 1 * (time < 0.05), time.clip(max=0.05)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            sb.binscatter(x=x, y=death, exposure=time, controls=control[:, None], family="poisson")
        texts = [str(each.message) for each in said if "dots average" in str(each.message)]
        assert [f"averages {death.sum() / time.sum():.3g}:" in text for text in texts] == [
            True
        ] * warns
