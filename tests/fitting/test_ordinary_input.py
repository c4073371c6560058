"""Ordinary input that once gave a wrong number, or was refused."""

import datetime as dt
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import chi2

import snsbins as sb
from snsbins._fitting import limits
from snsbins.estimation.sample import EstimationError
from tests.data import artists, close, same_fit

DF, K = sb.example_data(2000), {"x": "experience", "y": "wage"}


@pytest.mark.filterwarnings("ignore:The controls or the spline separate")
@pytest.mark.parametrize("keywords", [{"deriv": 1}, {"degree": 1}, {"degree": 2}], ids=str)
@pytest.mark.parametrize("seed", range(2, 8))
def test_a_logit_spline_in_a_long_tail(seed, keywords):
    r = np.random.default_rng(seed)
    x = r.lognormal(1, 0.6, 2000)
    fit = sb.binscatter(x=x, y=r.random(2000) < expit(0.4 * x - 1), family="logit", **keywords)
    band = fit.band[fit.band["x"].between(1, 6)]
    share = expit(0.4 * band["x"] - 1)
    truth = 0.4 * share * (1 - share) if "deriv" in keywords else share
    assert truth.between(band["lower"], band["upper"]).mean() > 0.9
    assert np.isfinite(fit.dots["y"]).all() and np.isfinite(fit.band).all(axis=None)


def test_a_band_that_fails_leaves_the_dots(monkeypatch):
    def fail(*_):
        raise EstimationError("The fit did not converge.")

    monkeypatch.setattr(limits, "band_fits", fail)
    with pytest.warns(sb.BinscatterWarning, match="Left out the confidence limits. The fit did"):
        fit = sb.binscatter(DF, **K)
    assert fit.band is None and fit.dots.equals(sb.binscatter(DF, **K, ci=None).dots)


@pytest.mark.parametrize("keywords", [{"ci": "pointwise"}, {"bias_correct": False}], ids=str)
def test_bins_of_a_row_or_two_get_honest_limits(keywords):
    covered, widths = [], []
    for seed in range(30):
        r = np.random.default_rng(seed)
        x = r.lognormal(size=500)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = sb.binscatter(x=x, y=r.normal(size=500), binning="uniform", bins=20, **keywords)
        limits = fit.band if fit.intervals is None else fit.intervals
        thin = limits[np.isin(fit.bin_of(limits["x"].to_numpy()), fit.dots.query("n < 3")["bin"])]
        covered += [*(thin["lower"] * thin["upper"] < 0)]
        widths += [*(thin["upper"] - thin["lower"])]
    assert len(covered) > 50 and np.mean(covered) > 0.92
    assert min(widths) > 1.2  # a mean of two rows has a standard error of 0.7


@pytest.mark.filterwarnings("ignore")
def test_a_logit_that_dives_where_rows_are_few_still_covers():
    covered = []
    for seed in range(40):
        r = np.random.default_rng(seed)
        x = r.normal(size=2000)
        band = sb.binscatter(x=x, y=r.random(2000) < 0.06, family="logit", degree=2, bins=8).band
        covered.append(((band["lower"] < 0.06) & (band["upper"] > 0.06)).all())
    assert sum(covered) >= 35


def rates(seed=0, exposure_unit=1, weight_unit=None, **keywords):
    r = np.random.default_rng(seed)
    x = np.repeat(np.arange(6), 100)
    exposure = np.where(x, 1, 0.01)
    y, weights = r.poisson(0.5 * exposure) * (x > 0), weight_unit and weight_unit * r.random(600)
    keywords |= {"exposure": exposure * exposure_unit, "weights": weights, "ci": "both"}
    return sb.binscatter(x=x, y=y, family="poisson", **keywords)


def test_no_event_in_one_unit_of_exposure():
    first = rates().intervals.iloc[0]
    assert (first["lower"], first["upper"]) == pytest.approx((0, chi2.ppf(0.975, 2) / 2), rel=0.1)


@pytest.mark.filterwarnings("ignore:A few rows determine")
@given(st.integers(0, 99), st.sampled_from([1e-6, 0.03, 365, 1e7]), st.booleans())
def test_the_unit_of_exposure_or_weights_changes_nothing_else(seed, unit, clustered):
    cluster = np.arange(600) % 30 if clustered else None
    plain, exposed, weighed = (
        rates(seed, *units, cluster=cluster) for units in ((1, 1), (unit, 1), (1, unit))
    )
    for name in ("intervals", "band"):
        limits = [getattr(fit, name)[["y", "lower", "upper"]] for fit in (plain, exposed, weighed)]
        close(limits[1] * unit, limits[0], 1e-4)
        close(limits[2], limits[0], 1e-4)


@pytest.mark.parametrize("last", ["2020-12-31", "2021-02-10"])
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_given_dates_open_their_bins(last, zone):
    t = pd.Series(pd.date_range("2020-01-01", last, tz=zone))
    months, days = pd.date_range("2020-01-01", periods=13, freq="MS"), [31, 29, 31, 30, 31, 30]
    days += [31, 31, 30, 31, 30, 31]
    fit = sb.binscatter(x=t, y=t.dt.day, bins=months, ci=None)
    assert fit.dots["n"].tolist() == days
    close(fit.dots["y"], (np.array(days) + 1) / 2)
    assert fit.bin_of("2020-02-01") == 1 and "may jump" not in fit.caption()
    shared = sb.binscatter(x=t, y=t.dt.day, hue=t.dt.day % 2, bins=months, same_bins=True, ci=None)
    assert shared.dots.groupby("bin")["n"].sum().tolist() == days


def test_a_last_date_that_ends_the_data_keeps_its_rows():
    t = pd.Series(pd.date_range("2020-01-01", periods=100))
    fit = sb.binscatter(x=t, y=t.dt.day, bins=[t[0], t[50], t[99]], ci=None)
    assert fit.dots["n"].tolist() == [50, 50]


@pytest.mark.parametrize("label", ["25+", "25 or more", "over 24", "top-coded"])
def test_a_top_code_is_accepted(label):
    values = [v if v < 25 else label for v in DF.index % 30]
    coded = pd.Categorical(values, [*range(25), label], ordered=True)
    same_fit(sb.binscatter(DF, **K, controls=coded), sb.binscatter(DF, **K, absorb=coded.codes))
    assert sb.binscatter(x=coded, y=DF["wage"]).dots["x"].tolist() == [*range(25), label]


@pytest.mark.parametrize("label", ["refused", "no answer", "-9 don't know"])
def test_a_label_for_no_answer_is_refused_only_as_x_or_y(label):
    values = [v if v < 25 else label for v in DF.index % 30]
    coded = pd.Categorical(values, [label, *range(25)], ordered=True)
    for keywords in ({"x": coded, "y": "wage"}, {"x": "wage", "y": coded}):
        with pytest.raises(ValueError, match="with the label"):
            sb.binscatter(DF, **keywords)
    with pytest.warns(sb.BinscatterWarning, match="Each value now has a fixed effect"):
        sb.binscatter(DF, **K, controls=coded)


def test_a_table_of_tests_prints_after_an_edit():
    table = sb.binscatter(DF, **K).tests()
    table.loc[8, ["null", "pvalue"]] = ["quadratic", 0.2]
    assert repr(table).splitlines()[-1].split() == ["8", "quadratic", "0.200"]
    assert "quadratic" in table._repr_html_()


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_times_of_day_are_durations_since_midnight(library):
    minutes = (DF.index * 7 % 1440).tolist()
    data = {"x": [None, *(dt.time(*divmod(m, 60)) for m in minutes[1:])], "y": DF["wage"].tolist()}
    module = pytest.importorskip(library)
    frame = module.table(data) if library == "pyarrow" else module.DataFrame(data)
    spans = pd.to_timedelta(minutes[1:], unit="min")
    expected = sb.binscatter(x=spans, y=data["y"][1:], cutoffs=pd.Timedelta(hours=9.5))
    for cutoff in (dt.time(9, 30), "09:30"):
        found = sb.binscatter(frame, x="x", y="y", cutoffs=cutoff)
        pd.testing.assert_frame_equal(found.dots, expected.dots)


SPAN = pd.to_timedelta(DF["experience"], unit="D")


@pytest.mark.parametrize(
    "layer",
    [
        lambda ax: sb.binscatterplot(x=SPAN, y=DF["hours"], ax=ax.twinx()),
        lambda ax: ax.plot(SPAN, DF["wage"]),
        lambda ax: ax.scatter(SPAN.to_numpy(), DF["wage"]),
        lambda ax: ax.axvline(SPAN.to_numpy()[0]),
    ],
)
def test_later_layers_of_durations_are_in_days_too(layer):
    ax = sb.binscatterplot(x=SPAN, y=DF["wage"])
    layer(ax)
    pickle.loads(pickle.dumps(ax.figure)).canvas.draw()
    for each in ax.figure.axes:
        assert each.dataLim.x0 > -1 and 20 < each.dataLim.x1 < DF["experience"].max() + 1


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_durations_line_up_with_a_plot_by_pandas(unit):
    ax = pd.Series(1.0, pd.timedelta_range(0, periods=40, freq="D").as_unit(unit)).plot()
    last = ax.dataLim.x1
    sb.binscatterplot(x=SPAN, y=DF["wage"], ax=ax)
    assert 0.5 < artists(ax, "dots")[0].get_offsets()[:, 0].max() / last < 1.2


def test_auto_in_any_case():
    same_fit(*(sb.binscatter(DF, **K, degree=word, bins=10) for word in ("Auto", "auto")))


@pytest.mark.parametrize("name", ["cutoffs", "quantile", "bins", "controls", "hue_order"])
def test_an_endless_range_is_refused_unread(name):
    with pytest.raises(ValueError, match=f"`{name}` has"):
        sb.binscatterplot(
            DF, **K, hue="union" if name == "hue_order" else None, **{name: range(10**10)}
        )


def test_hatches_and_dashes_by_level():
    looks = {"band_kws": {"hatch": ["//", "xx"]}, "line_kws": {"linestyle": ["-", ":"]}}
    ax = sb.binscatterplot(DF, **K, hue="union", **looks)
    ax.figure.canvas.draw()
    assert [band.get_hatch() for band in artists(ax, "band")] == ["//", "xx"]
    assert [line.get_linestyle() for line in artists(ax, "line")] == ["-", ":"]
    with pytest.raises(ValueError, match="cannot use `band_kws`"):
        sb.binscatterplot(DF, **K, band_kws={"hatch": 3})


def test_an_edited_table_does_not_reach_the_plot():
    fit = sb.binscatter(DF, **K)
    dots = fit.dots[["x", "y"]].to_numpy()
    fit.dots.rename(columns={"y": "wage"}, inplace=True)
    fit.line.drop(columns="x", inplace=True)
    close(artists(fit.plot(), "dots")[0].get_offsets(), dots)


def test_too_many_controls_or_curves_are_refused_by_a_stated_limit():
    wide = np.broadcast_to(0.0, (2000, 20_000))
    dummies = pd.get_dummies(np.arange(2500)).iloc[:2000]
    for controls in (wide, dummies, list(dummies), dict(dummies)):
        with pytest.raises(ValueError, match=r"the limit is 2,000.*`absorb`"):
            sb.binscatter(DF.join(dummies), **K, controls=controls)
    with pytest.raises(ValueError, match=r"2,000 curves.*the limit is 1,000"):
        sb.binscattergrid(DF, **K, hue=DF.index % 100, col=DF.index // 100)


def test_the_papers_bins_are_still_pooled_over_few_clusters():
    r = np.random.default_rng(0)
    g = r.integers(0, 30, 3000)
    x = r.random(30)[g] + r.random(3000) / 1e4
    fit = sb.binscatter(
        x=x, y=8 * np.sin(6 * x) + r.normal(size=3000), cluster=g, small_sample=False
    )
    assert pd.Series(g).groupby(fit.bin_of(x)).nunique().min() >= 4
    assert fit.n_bins < fit.selection.dpi and "a bin spans 4 clusters" in sb.binscatter.__doc__


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize("family", [None, "logit", "poisson"])
def test_a_constant_y_gets_one_warning(value, family):
    x, w = np.random.default_rng(0).random((2, 500))
    with pytest.warns(sb.BinscatterWarning) as caught:
        fit = sb.binscatter(x=x, y=np.full(500, value), controls=w, family=family)
    assert [str(each.message) for each in caught] == [
        "'y' is constant over the usable rows, so the curve is flat."
    ]
    np.testing.assert_allclose(fit.dots["y"], value, atol=1e-9)
