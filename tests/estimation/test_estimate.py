"""`estimation.estimate`, against `binscatter`, a dense fit and binsreg."""

from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pytest

import snsbins as sb
from snsbins.estimation import estimate
from tests import dense
from tests.data import close, simulated

DF = simulated(2003)


def random_call(seed):
    rng = np.random.default_rng(seed)
    n, degree = int(rng.choice([60, 300, 1000, 4000])), int(rng.choice([0, 0, 0, 1, 2]))
    x = getattr(rng, rng.choice(["random", "normal", "lognormal"]))(size=n)
    controls = x[:, None] / 2 + rng.normal(size=(n, rng.integers(1, 4)))
    y = 50 + np.sin(2 * x) + controls.sum(axis=1) + rng.standard_t(5, n)
    optional = {
        "controls": controls,
        "weights": rng.lognormal(0, 0.5, n),
        "cluster": rng.integers(n // 5, size=n),
        "bins": int(rng.integers(2, 7)),
        "smooth": int(rng.integers(degree + 1)),
        "deriv": int(rng.integers(degree + 1)),
        "level": 90,
    }
    return {"x": x, "y": y, "degree": degree} | {
        name: value for name, value in optional.items() if rng.random() < 0.5
    }


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_it_equals_binscatter_without_the_corrections(first):
    for keywords in map(random_call, range(first, first + 50)):
        result, fit = estimate(**keywords), sb.binscatter(**keywords, small_sample=False)
        for ours, theirs in [
            (result.edges, fit.edges),
            (result.x, fit.dots["x"]),
            (result.y, fit.dots["y"]),
            (result.grid, fit.band["x"]),
            (result.fit, fit.band["y"]),
            (result.se, fit.band["se"]),
            (result.lower, fit.band["lower"]),
            (result.upper, fit.band["upper"]),
            (result.critical_value, fit.critical_value),
        ]:
            close(ours, theirs, 1e-10)


def test_the_coefficients_are_the_values_at_the_edges():
    result = estimate(DF["x"], DF["y"], DF[["a", "b"]], weights=DF["w"], cluster=DF["c"], bins=6)
    reference = dense.Dense(
        DF, dense.basis(DF["x"], result.edges, 1, 1), ["a", "b"], weights="w", cluster="c"
    )
    values, cov = reference.at(dense.basis(result.edges, result.edges, 1, 1))
    close(result.coef, values)
    close(result.covariance, cov)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("p, s, v", [(0, 0, 0), (1, 1, 1)])
def test_it_matches_binsreg(p, s, v):
    binsreg, w = pytest.importorskip("binsreg"), DF[["a", "b"]] - DF[["a", "b"]].mean()
    result = estimate(DF["x"], DF["y"], w, degree=p, smooth=s, deriv=v)
    theirs = binsreg.binsreg(
        DF["y"], DF["x"], w, dots=(p, s), ci=(p + 1, s + 1), deriv=v, noplot=True
    ).data_plot[0]
    close(result.x, theirs.dots["x"])
    close(result.y, theirs.dots["fit"])
    rows = dense.basis(result.x, result.edges, p + 1, s + 1, v)[:, ::-1]
    margin = 1.959963984540054 * np.sqrt(np.diag(rows @ result.covariance @ rows.T))
    close(rows @ result.coef - margin, theirs.ci["ci_l"])


def test_the_result_is_frozen_and_the_input_unchanged():
    x, y = DF["x"].to_numpy().copy(), DF["y"].to_numpy().copy()
    result = estimate(x, y)
    assert (x == DF["x"]).all() and (y == DF["y"]).all() and x.flags.writeable
    with pytest.raises(FrozenInstanceError):
        result.y = y
    with pytest.raises(ValueError, match="read-only"):
        result.y[0] = 0


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"y": DF["y"].where(DF.index > 0)}, "`y` has missing"),
        ({"y": np.ma.masked_greater(DF["y"].to_numpy(), 6)}, "`y` has missing"),
        ({"cluster": [None, *"ab" * 1001]}, "`cluster` has missing"),
        ({"controls": np.ones((2, 2003))}, "`controls` has length 2, but `x` has length 2,003"),
        ({"x": np.ones(2003)}, "`x` is constant"),
        ({"x": DF[["x", "a"]]}, "one-dimensional"),
        ({"weights": DF["a"]}, "must be positive"),
        ({"cluster": DF["two"]}, "at least 5 clusters"),
        ({"controls": DF["x"]}, "not identified"),
        ({"deriv": 1}, "`degree` is 0, but must be at least"),
        ({"bins": 2.5}, "whole number"),
        ({"level": 120}, "between 0 and 100"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(ValueError, match=message):
        estimate(**{"x": DF["x"], "y": DF["y"]} | keywords)


def test_the_package_stays_compact():
    folder = Path(sb.estimation.__file__).parent
    assert folder.joinpath("procedure.py").exists() and not list(folder.glob("*/*.py"))
    assert sum(len(path.read_bytes().splitlines()) for path in folder.glob("*.py")) <= 2500
