"""What must not change the answer, and what must move it exactly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from tests.data import close, same_fit, simulated

EXTRAS = [
    {},
    {"weights": "w", "deriv": 1},
    {"weights": "w", "absorb": ["f", "g"], "cluster": "c"},
    {"absorb": "g", "cluster": ["c", "d"]},
]
seeds = st.integers(0, 10_000)
extras = st.sampled_from(EXTRAS)
units = st.sampled_from([1e-12, 1e-3, 7.0, 1e12])


def sample(seed):
    df = simulated(700, seed)
    return df.assign(x=df["x"].round(2).clip(0.2)) if seed % 2 else df  # ties and a heap


def fit(df, extra):
    return sb.binscatter(df, x="x", y="y", controls=["a", "b"], ci="both", overlay=1, **extra)


@given(seeds, extras)
def test_row_order(seed, extra):
    df = sample(seed)
    same_fit(fit(df.sample(frac=1, random_state=seed), extra), fit(df, extra))


@given(seeds, extras, units, st.sampled_from([0, -50, 1e12]))
def test_origin_and_unit_of_a_control(seed, extra, unit, origin):
    df = sample(seed)
    df["a"] = (df["a"] * 64).round()  # so that adding 1e12 loses nothing
    same_fit(fit(df.assign(a=df["a"] + origin, b=df["b"] * unit), extra), fit(df, extra), 1e-6)


@given(seeds, extras, units)
def test_scale_of_the_weights(seed, extra, unit):
    df, extra = sample(seed), extra | {"weights": "w"}
    same_fit(fit(df.assign(w=df["w"] * unit), extra), fit(df, extra))


@given(seeds, st.sampled_from(EXTRAS[2:]))
def test_labels(seed, extra):
    df = sample(seed)
    renamed = df.assign(f=-df["f"] / 2, g=pd.Categorical(9 - df["g"]), c="id" + df["c"].astype(str))
    same_fit(fit(renamed, extra), fit(df, extra))


@given(seeds, extras, st.sampled_from([(0, 1e-9), (-3, 2.0), (1.7e18, 3e16)]))
def test_origin_and_unit_of_x(seed, extra, change):
    df, (origin, unit) = sample(seed), change
    moved, base = fit(df.assign(x=origin + unit * df["x"]), extra), fit(df, extra)
    factor = unit ** extra.get("deriv", 0)
    close((moved.edges - origin) / unit, base.edges)
    close((moved.dots["x"] - origin) / unit, base.dots["x"])
    close(moved.dots["y"] * factor, base.dots["y"])
    close(moved.band[["lower", "upper"]] * factor, base.band[["lower", "upper"]], 1e-6)


@given(seeds, extras, st.sampled_from([(1e9, 1.0), (0, 1e-12), (5, 1e12)]))
def test_origin_and_unit_of_y(seed, extra, change):
    df, (origin, unit) = sample(seed), change
    moved, base = fit(df.assign(y=origin + unit * df["y"]), extra), fit(df, extra)
    origin *= "deriv" not in extra
    close((moved.dots["y"] - origin) / unit, base.dots["y"], 1e-6)
    close((moved.band[["lower", "upper"]] - origin) / unit, base.band[["lower", "upper"]], 1e-6)


@pytest.mark.filterwarnings("ignore:The curve turns too sharply")  # log x has a long left tail
@given(seeds, extras)
def test_logx_is_the_fit_in_logs(seed, extra):
    df = sample(seed)
    logged, base = fit(df, extra | {"logx": True}), fit(df.assign(x=np.log(df["x"])), extra)
    close(logged.edges, np.exp(base.edges))
    close(logged.dots["x"], np.exp(base.dots["x"]))
    close(logged.band["upper"], base.band["upper"])
    close(logged.predict(logged.dots["x"]), base.dots["y"])


@given(seeds)
def test_a_fits_own_edges_reproduce_it(seed):
    first = fit(sample(seed), {})
    same_fit(fit(sample(seed), {"bins": first.edges}), first)


@pytest.mark.parametrize("seed", range(12))
def test_the_band_on_a_rounded_x_ignores_its_units_and_origin(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 0.5, 3000).round(1)
    y = rng.random(3000) < 0.05 + 0.03 * x
    fit = sb.binscatter(x=x, y=y)
    for unit, origin in ((10, 0), (1, 100)):
        other = sb.binscatter(x=unit * x + origin, y=y)
        close((other.band_edges - origin) / unit, fit.band_edges)
        close(other.band[["lower", "upper"]], fit.band[["lower", "upper"]], 1e-5)


def test_a_gap_at_a_cutoff_that_ties_with_its_bins_width_ignores_the_units():
    x = np.arange(18, 42).repeat(10)
    y, edges = np.random.default_rng(0).normal(size=240), np.array([18, 21, 24, 27, 33, 41])
    ends = [
        sb.binscatter(x=a * x + b, y=y, bins=a * edges + b, cutoffs=a * 27 + b).line["x"] - b
        for a, b in ((1, 0), (3.7, 100))
    ]
    close(ends[1] / 3.7, ends[0])
