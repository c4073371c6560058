"""`average` and `test(within=...)`, against regressions on dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import snsbins as sb
from tests.data import close, simulated

DF = simulated(3000).assign(
    k=lambda df: (6 * df["x"]).round().clip(0, 5),
    y=lambda df: df["y"] + df["two"] * df["x"],
    event=lambda df: df["y"] > 5.5,
    amount=lambda df: np.exp(df["y"] / 4),
    mass=lambda df: (df["x"] - 0.3).clip(0),
    date=lambda df: pd.Timestamp("2020") + pd.to_timedelta((900 * df["x"]).round(), unit="D"),
    rank=lambda df: pd.cut(df["x"], 4, labels=[*"abcd"]),
)


def groups_of(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "y": "y", "hue": "two"} | keywords)


@pytest.mark.parametrize("cluster", [None, "c"])
def test_averages_are_contrasts_of_the_regression_on_dummies(cluster):
    model = smf.wls("y ~ 0 + C(k) + C(k):two", DF, weights=DF["w"])
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": DF["c"], "use_correction": False}}
    theirs = model.fit(**robust if cluster else {"cov_type": "HC0"})
    groups = groups_of(x="k", weights="w", cluster=cluster, vce="HC0")
    inside, none, first = DF["k"].between(2, 4), np.zeros(6), np.eye(6)[0]

    def shares(rows):
        return np.bincount(DF["k"].astype(int), DF["w"] * rows) / DF["w"][rows].sum()

    own = inside & (DF["two"] == 0)
    for fit, rows, contrast in [
        (groups[0], own, [shares(own), none]),
        (groups[0].relative_to(0), own, [shares(own) - first, none]),
        (groups.difference(1, 0), inside, [none, shares(inside)]),
        (groups.difference(1, 0).relative_to(0), inside, [none, shares(inside) - first]),
    ]:
        ours, expected = fit.average(within=(2, 4)), theirs.t_test(np.hstack(contrast))
        close(ours[["estimate", "se"]], [[expected.effect.item(), expected.sd.item()]], 1e-8)
        assert ours["n"].item() == rows.sum()
        assert 1 <= (ours["upper"] - ours["lower"]).item() / np.ptp(expected.conf_int()) < 1.35


@pytest.mark.parametrize("x", ["x", "mass", "date", "rank"])
def test_the_average_of_a_curve_is_the_mean_of_y(x):
    table = groups_of(x=x, weights="w").average()
    for level, rows in DF.groupby("two"):
        found = table.set_index("two").loc[level]
        close(found["estimate"], np.average(rows["y"], weights=rows["w"]), 1e-9)
        assert found["n"] == len(rows)


def test_logs_give_a_geometric_mean_and_a_logit_a_share():
    geometric = sb.binscatter(DF, x="x", y="amount", logy=True).average()
    close(geometric["estimate"], [np.exp(np.log(DF["amount"]).mean())], 1e-9)
    share = sb.binscatter(DF, x="x", y="event", family="logit").average()
    close(share["estimate"], [DF["event"].mean()], 5e-3)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.2, 0.8))
def test_the_averages_of_two_ranges_add_up(cut):
    gap = groups_of(controls="a").difference(1, 0)
    parts, whole = pd.concat(map(gap.average, [(None, cut), (cut, None)])), gap.average()
    close(np.average(parts["estimate"], weights=parts["n"]), whole["estimate"].item(), 1e-3)


def test_dask_gives_the_same():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(DF, npartitions=3)
    ours, theirs = (groups_of(data, cluster="c").difference(1, 0) for data in (lazy, DF))
    close(ours.average((0.2, 0.6)), theirs.average((0.2, 0.6)), 1e-6)


@pytest.mark.parametrize("keywords", [{}, {"deriv": 1}, {"quantile": 0.5}, {"small_sample": False}])
def test_a_shape_is_tested_within_the_range_alone(keywords):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000)
    fit = sb.binscatter(x=x, y=4 * x.clip(0) + rng.normal(size=6000), **keywords)
    for null in ("constant", "equal"):
        assert fit.test(null, within=(-1, -0.2)).pvalue > 0.05
        assert fit.test(null, within=(0.2, 1)).pvalue < 0.001
    assert fit.test("linear", within=(0.2, 1)).pvalue > 0.01
    assert fit.test("linear", within=(-0.8, 0.8)).pvalue < 0.001
    assert "from 0.2 up to 1 (" in repr(fit.test("constant", within=(0.2, 1)))


def test_the_test_of_a_pre_trend():
    unit, year = np.divmod(np.arange(2400), 12)
    noise = np.random.default_rng(0).normal(size=2400)
    for trend, rejects in ((0, False), (0.3, True)):
        y = unit % 2 * ((year >= 6) + trend * year) + noise
        groups = sb.binscatter(x=year, y=y, hue=unit % 2, absorb=unit, cluster=unit)
        study = groups.difference(1, 0).relative_to(5)
        assert (study.test("equal", within=(0, 5)).pvalue < 0.05) == rejects
        assert study.test("equal", within=(6, 11)).pvalue < 0.01


def test_merged_values_are_tested_too():
    rng = np.random.default_rng(0)
    for values, bins in ((7, 4), (10, 5)):
        x = rng.integers(0, values, 4000)
        fit = sb.binscatter(x=x, y=3 * (x >= 5) + rng.normal(size=4000), bins=bins).relative_to(0)
        assert fit.test("equal").pvalue < 0.001
        assert fit.tests()["pvalue"].notna().all()


def test_a_difference_of_derivatives_tests_the_curves():
    rng = np.random.default_rng(0)
    x, hue = rng.uniform(0, 10, 4000), rng.choice(["a", "b"], 4000)
    groups = sb.binscatter(x=x, y=2 * x * (hue == "a") + rng.normal(size=4000), hue=hue, deriv=1)
    gap = groups.difference("a", "b")
    assert gap.test("constant").pvalue < 0.001 < 0.05 < gap.test("linear").pvalue
    close(gap.average()["estimate"], [2], 0.05)


def test_errors():
    fit = sb.binscatter(DF, x="k", y="y")
    for call, cause in [
        (lambda: fit.average(3), "a pair of values"),
        (lambda: fit.average((3, 1)), "the lower first"),
        (lambda: fit.average((7, 9)), "Widen `within`"),
        (lambda: fit.test("linear", within=(1, 2)), "too few bins"),
        (lambda: fit.test("linear", within=(1, 4), method="derivative"), '"contrasts" alone'),
        (lambda: fit.relative_to(1).test("equal", within=(1, 1)), "but the reference"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
