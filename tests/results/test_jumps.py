"""The jump at a cutoff. Its coverage is measured in benchmarks/jumps.py."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import snsbins as sb
from tests.data import artists, close, simulated

DF = simulated(2000).assign(y=lambda d: d["y"] + 2 * (d["x"] >= 0.4))
XY = {"x": "x", "y": "y"}
NUMBERS = ["left", "right", "jump", "se", "lower", "upper"]


def jumps(df=DF, **keywords):
    return sb.binscatter(df, **XY | {"cutoffs": 0.4, "ci": None} | keywords).jumps


def dense_weights(df, bandwidth, degree, others, weights):
    """[coefficient, row] of a local fit: each side's powers of x, and then the others."""
    x = df["x"].to_numpy() - 0.4
    kernel = weights * (1 - np.abs(x) / bandwidth).clip(0)
    powers = [side * x**k for k in range(degree + 1) for side in (x < 0, x >= 0)]
    design, root = np.column_stack([*powers, others]), np.sqrt(kernel)
    return np.linalg.pinv(design * root[:, None], 1e-12) * root, design


@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("absorb", [None, "g"])
def test_it_is_the_dense_local_fit_less_its_bias(absorb, deriv):
    keywords = {"controls": "a", "absorb": absorb, "weights": "w", "at": {"a": 2}, "deriv": deriv}
    fit = sb.binscatter(DF, **XY, cutoffs=0.4, ci=None, **keywords)
    (h, b), y, p = fit._estimates[0].jumps[0].bandwidths, DF["y"].to_numpy(), deriv + 1
    others = np.column_stack([DF["a"] - 2, *(DF["g"] == g for g in range(1, 7) if absorb)])
    short, _ = dense_weights(DF, h, p, others, DF["w"].to_numpy())
    long, design = dense_weights(DF, b, p + 1, others, DF["w"].to_numpy())
    top = slice(2 * p + 2, 2 * p + 4)
    left, right = (short - short @ design[:, top] @ long[top])[2 * deriv : 2 * deriv + 2]
    found = fit.jumps.iloc[0]
    assert fit.jumps.columns.tolist() == ["cutoff", *NUMBERS]
    assert found["jump"] == pytest.approx((right - left) @ y, rel=1e-8)
    if not absorb:
        close(found[["left", "right"]], [left @ y, right @ y])
    errors = (y - design @ long @ y) / (1 - np.einsum("ik,ki->i", design, long))
    assert found["se"] == pytest.approx(np.linalg.norm((right - left) * errors), rel=0.02)


def rdrobusts(x, y, **keywords):
    found = pytest.importorskip("rdrobust").rdrobust(y, x, **keywords)
    return found.coef.iloc[2, 0], found.se.iloc[2, 0]


@pytest.mark.parametrize("deriv", [0, 1])
def test_it_is_rdrobusts(deriv):
    distances, ratios = [], []
    for seed in range(9):
        rng = np.random.default_rng(seed)
        x = 2 * rng.beta(2, 4, 1000) - 1
        y = np.sin(3 * x) + (x >= 0) * (0.5 - x**2) + rng.normal(0, 0.3, 1000)
        ours = sb.binscatter(x=x, y=y, cutoffs=0, deriv=deriv, ci=None).jumps.iloc[0]
        jump, se = rdrobusts(x, y, deriv=deriv, p=deriv + 1)
        distances.append(abs(ours["jump"] - jump) / se)
        ratios.append(ours["se"] / se)
    assert np.median(distances) < 0.15
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_the_senate():
    senate = pytest.importorskip("rdrobust").rdrobust_RDsenate().dropna(subset=["vote", "margin"])
    fit = sb.binscatter(senate, x="margin", y="vote", cutoffs=0)
    jump, se = rdrobusts(senate["margin"], senate["vote"])
    close(fit.jumps.iloc[0][["jump", "se"]], [jump, se], 0.005)
    assert re.search(
        r"within 17\.\d \(36\d observations to the left, 32\d to the right.* 28\.\d", repr(fit)
    )


def test_it_does_not_depend_on_what_is_drawn():
    usual = jumps(controls="a", ci="band")
    for keywords in ({}, {"bins": 4, "overlay": 1}, {"bias_correct": False}, {"degree": 2}):
        assert jumps(controls="a", **keywords).equals(usual)
    assert jumps(cutoffs=None) is None


@given(st.floats(1e-3, 1e3), st.floats(-100, 100), st.floats(1e-3, 1e3))
def test_it_follows_the_units_of_x_and_y(stretch, shift, scale):
    moved = DF.assign(x=DF["x"] * stretch + shift, y=DF["y"] * scale, w=DF["w"] * scale)
    keywords = {"weights": "w", "cluster": "c", "controls": "a"}
    found = jumps(moved, cutoffs=0.4 * stretch + shift, **keywords)
    close(found[NUMBERS] / scale, jumps(**keywords)[NUMBERS], 1e-6)


def test_a_window_never_crosses_the_next_cutoff():
    keywords = {"cutoffs": [0.4, 0.45]}
    moved = DF.assign(y=DF["y"] + 50 * (DF["x"] >= 0.45))
    close(jumps(moved, **keywords)["jump"], jumps(**keywords)["jump"] + [0, 50])


def test_clusters_that_share_a_side_widen_it():
    shocked = DF.assign(
        y=DF["y"] + np.random.default_rng(0).normal(0, 2, 25)[DF["d"]] * (DF["x"] > 0.4)
    )
    found = jumps(shocked, cluster="d").iloc[0]
    assert found["se"] > 1.2 * jumps(shocked)["se"].item()
    assert found["upper"] - found["jump"] > stats.t.ppf(0.975, 24) * found["se"]
    with pytest.warns(sb.BinscatterWarning, match="has no interval: too few rows or clusters"):
        assert np.isnan(jumps(cluster="h")["se"].item())


@pytest.mark.parametrize(
    ("keywords", "draw", "truth"),
    [
        ({"family": "logit"}, lambda r, m: r.random(len(m)) < expit(m), expit([0.5, 1.5])),
        ({"family": "poisson"}, lambda r, m: r.poisson(np.exp(m)), np.exp([0.5, 1.5])),
        ({"quantile": 0.5}, lambda r, m: m + r.lognormal(size=len(m)), [1.5, 2.5]),
        ({"logy": True}, lambda r, m: np.exp(m + r.normal(size=len(m))), np.exp([0.5, 1.5])),
    ],
    ids=["logit", "poisson", "median", "logy"],
)
def test_other_models_are_in_the_units_of_y(keywords, draw, truth):
    rng = np.random.default_rng(0)
    x, a = rng.random(20_000), rng.normal(0, 0.3, 20_000)
    y = draw(rng, x + (x >= 0.5) + a)
    found = sb.binscatter(x=x, y=y, controls=a, cutoffs=0.5, ci=None, **keywords).jumps.iloc[0]
    assert abs(found["jump"] - np.ptp(truth)) < 3 * found["se"] < 0.8 * np.ptp(truth)
    assert [found["left"], found["right"]] == pytest.approx(truth, abs=3 * found["se"])


def test_dates_logs_and_dask():
    usual = jumps(absorb="g", cluster="c")[NUMBERS]
    start = pd.Timestamp("2020-01-01")
    dated = DF.assign(x=start + pd.to_timedelta(DF["x"] * 100, "D"))
    close(jumps(dated, cutoffs="2020-02-10", absorb="g", cluster="c")[NUMBERS], usual, 1e-6)
    logged = DF.assign(x=np.exp(DF["x"]))
    close(jumps(logged, cutoffs=np.exp(0.4), logx=True, absorb="g", cluster="c")[NUMBERS], usual)
    lazy = pytest.importorskip("dask.dataframe").from_pandas(
        DF.sort_values("x", ignore_index=True), 4
    )
    close(jumps(lazy, absorb="g", cluster="c")[NUMBERS], usual)


@pytest.mark.parametrize("values", [6, 16, 40])
def test_a_discrete_score_is_carried_to_the_cutoff(values):
    rng = np.random.default_rng(0)
    x = rng.integers(values, size=4000) - values // 2
    jump = sb.binscatter(x=x, y=x + 0.5 * (x >= 0) + rng.normal(0, 0.1, 4000), cutoffs=0).jumps
    assert jump["jump"].item() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("least", "jump"), [(-1, 1.5), (-2, 0.5)])
def test_too_few_values_are_named(least, jump):
    rng = np.random.default_rng(0)
    x = rng.integers(least, 9, 4000)
    with pytest.warns(sb.BinscatterWarning, match=f"is unreliable: 'x' has only {-least} value"):
        fit = sb.binscatter(x=x, y=x + 0.5 * (x >= 0) + rng.normal(0, 0.1, 4000), cutoffs=0)
    assert fit.jumps["jump"].item() == pytest.approx(jump, abs=0.05)


def test_windows_widen_until_the_effects_leave_a_jump():
    near = (DF["x"] - 0.4).abs() < 0.3
    fit = sb.binscatter(
        DF, **XY, cutoffs=0.4, ci=None, absorb=np.where(near, DF["x"] >= 0.4, DF["two"])
    )
    assert fit._estimates[0].jumps[0].bandwidths[0] > 0.3
    assert abs(fit.jumps["jump"].item() - 2) < 3 * fit.jumps["se"].item()


def test_rows_at_the_cutoff_that_belong_to_its_left():
    rng = np.random.default_rng(0)
    x, noise = rng.integers(-20, 21, 20_000), rng.normal(0, 0.5, 20_000)
    with pytest.warns(sb.BinscatterWarning, match=r"look like the left side.*cutoffs=0\.5"):
        sb.binscatter(x=x, y=(x > 0) + noise, cutoffs=0)
    for y, cutoff in (((x > 0) + noise, 0.5), ((x >= 0) + noise, 0)):
        jump = sb.binscatter(x=x, y=y, cutoffs=cutoff).jumps["jump"].item()
        assert jump == pytest.approx(1, abs=0.1)


def test_it_is_printed_with_its_interval_and_stacked():
    fit = sb.binscatter(DF, **XY, cutoffs=[0.4, 0.7], hue="two")
    assert fit.jumps["two"].tolist() == [0, 0, 1, 1]
    assert fit.jumps["cutoff"].tolist() == [0.4, 0.7] * 2
    assert "Jump (s.e.)" in repr(fit) and " at 0.7" in fit[0].caption()
    (note,) = artists(fit[0].plot(annotate=True), "annotation")
    for text in (fit[0].caption(), note.get_text()):
        ends = re.search(r"at 0.4,\s+95% CI (\S+) to ([\d.]+\d)", text).groups()
        close(np.array(ends, float), fit[0].jumps.iloc[0][["lower", "upper"]], 0.005)


def test_the_caption_names_the_unit_of_a_jump_in_logs():
    fit = sb.binscatter(sb.example_data(2000), x="experience", y="wage", logy=True, cutoffs=10)
    assert "in units of wage at 10" in fit.caption()


def test_the_note_of_a_side_without_events():
    x = np.linspace(-1, 1, 2000)
    keywords = {"x": x, "y": (x >= 0) * (np.random.default_rng(0).random(2000) < 0.6), "cutoffs": 0}
    assert sb.binscatter(**keywords).jumps["left"].item() == 0
    sb.binscatterplot(**keywords, annotate=True)
    line, curved = artists(sb.binscatterplot(**keywords, annotate=True, overlay=4), "annotation")
    assert line.get_text().startswith("Slopes = 0, ")
    assert re.fullmatch("N = 2,000\nJump = .*\n  95% CI .*", curved.get_text())


def test_counts_that_are_read_as_edges():
    x = np.linspace(0, 30, 3000)
    with pytest.warns(sb.BinscatterWarning, match="read as edges, which drops 1,400 rows.*bins=36"):
        sb.binscatter(x=x, y=np.sin(x), bins=(10, 26), cutoffs=15)


@pytest.mark.parametrize("seed", range(5))
def test_a_steep_unbroken_curve_is_no_jump(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 60, 150)
    u = np.pi * np.clip([(x - 14) / 14, (x - 28) / 12], 0, 1)
    y = 35 * np.sin(u[1]) - 110 * np.sin(u[0]) + np.where(x < 14, 2, 25) * rng.normal(size=150)
    assert sb.binscatter(x=x, y=y).band is not None  # and any warning fails


def test_a_side_that_its_polynomial_fits_exactly_gives_no_interval():
    rng = np.random.default_rng(14)
    x = np.sort(rng.uniform(-1, 1, 300))
    with pytest.warns(sb.BinscatterWarning, match="has no interval"):
        fit = sb.binscatter(x=x, y=rng.normal(size=300), cutoffs=x[2:4].mean())
    assert fit.jumps[["se", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("seed", range(8))
def test_the_median_of_whole_numbers_jumps_by_a_whole_number(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, 1000)
    y = np.round(x + (x >= 0) + 0.42 * rng.normal(size=1000))
    jump = sb.binscatter(x=x, y=y, cutoffs=0, quantile=0.5, ci=None).jumps.iloc[0]
    assert jump[["left", "right", "jump"]].tolist() == [0, 1, 1]
    assert 0 <= jump["lower"] <= 1 <= jump["upper"] <= 2


def test_a_hole_at_the_cutoff_is_named_and_not_drawn_across():
    rng = np.random.default_rng(0)
    x = rng.uniform(0.3, 1, 4000) * rng.choice([-1, 1], 4000)
    with pytest.warns(
        sb.BinscatterWarning, match=r"extrapolated from as far as x = -0\.3\d* and 0\.3"
    ):
        fit = sb.binscatter(x=x, y=np.sin(2 * x) + rng.normal(0, 0.3, 4000), cutoffs=0)
    assert min(fit.line["x"].abs().min(), fit.band["x"].abs().min()) >= 0.3
