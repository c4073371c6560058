"""Fixed effects against the regression on dummies."""

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from snsbins._engine import absorption
from tests import dense
from tests.data import close, same_fit, simulated

DF = simulated()


def fit(df=DF, **keywords):
    usual = {"controls": ["a"], "bins": 6, "ci": "both", "small_sample": False}
    return sb.binscatter(df, x="x", y="y", **usual | keywords)


def check(df, **keywords):
    found = fit(df, **keywords)
    args = df, found.edges, found.dots["x"]
    close(found.dots["y"], dense.curve(*args, controls=["a"], **keywords)[0], 1e-7)
    y, se = dense.curve(*args, (1, 1), controls=["a"], **keywords)
    close(found.intervals["y"], y, 1e-7)
    close(found.intervals["se"], se, 1e-7)


@pytest.fixture(params=["direct", "iterative"])
def solver(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr(absorption, "DENSE_LEVELS", 0)


@pytest.mark.parametrize("absorb", [["f"], ["f", "g"], ["f", "g", "h"]])
@pytest.mark.parametrize("extra", [{}, {"weights": "w"}, {"weights": "w", "cluster": "c"}])
def test_equals_dummies(solver, absorb, extra):
    check(DF, absorb=absorb, **extra)


def test_singletons(solver):
    check(DF.assign(f=np.where(DF.index > 60, DF["f"], DF.index + 100)), absorb=["f", "g"])


def test_nested_effects(solver):
    check(DF.assign(region=DF["f"] // 5), absorb=["region", "f", "g"])


def test_disconnected_effects(solver):
    check(DF.assign(g=DF["g"] + 10 * (DF["f"] % 3)), absorb=["f", "g"])


def test_two_way_clustering():
    found = fit(absorb="g", cluster=["c", "d"], bins=3)
    _, se = dense.curve(
        DF, found.edges, found.dots["x"], (1, 1), controls=["a"], absorb="g", cluster=["c", "d"]
    )
    close(found.intervals["se"], se, 1e-7)


def test_an_indefinite_variance_is_clipped():
    found = fit(cluster=["g", "five"], bins=25, df=DF.assign(five=DF["f"] % 5))
    values = np.linalg.eigvalsh(found._estimates[0].inference.cov)
    assert abs(values[0]) < 1e-12 * values[-1]
    assert (found.band["upper"] > found.band["lower"]).all()


def test_categorical_controls_and_interactions():
    df = DF.assign(text="g" + DF["g"].astype(str), cat=DF["h"].astype("category"))
    df["joint"] = df["g"] * 10 + df["h"]
    same_fit(fit(df, controls=["a", "text", "cat"]), fit(absorb=["g", "h"]))
    same_fit(
        fit(absorb=[("g", "h")], cluster=[("g", "h")]), fit(df, absorb="joint", cluster="joint")
    )


def test_selector_and_overlay_equal_those_with_dummies_as_controls():
    dummies = pd.get_dummies(DF["g"], drop_first=True).join(DF["a"])
    keywords = {"bins": "dpi", "overlay": 2, "weights": "w"}
    same_fit(fit(absorb="g", **keywords), fit(controls=dummies, **keywords), 1e-7)


def test_nested_effects_average_over_each_levels_own_rows():
    side = DF["f"] % 2
    for level, found in fit(absorb="f", hue=side, controls=None).items():
        rows = DF[side == level]
        close(found.dots["y"], dense.curve(rows, found.edges, found.dots["x"], absorb="f")[0], 1e-7)


def chain(firms):
    """Each worker has two years at one firm and two at the next: the worst-connected graph."""
    df = simulated(4 * firms)
    return df.assign(worker=df.index // 4, firm=df.index // 4 + df.index % 2)


def test_a_chain_of_firms():
    df = chain(3000)
    effects = np.random.default_rng(0).normal(size=3001).cumsum()
    noiseless = df.assign(
        y=2.0 * (df["x"] > 0.4) + df["a"] + effects[df["firm"]] + df["worker"] / 99
    )
    found = fit(noiseless, absorb=["worker", "firm"], bins=[0, 0.2, 0.4, 0.6, 1], ci=None)
    close(np.diff(found.dots["y"]), [0, 2, 0], 1e-7)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(absorption, "MAX_FILL", 0)
    monkeypatch.setattr(absorption, "MAX_ITERATIONS", 20)
    with pytest.raises(ValueError, match="did not converge"):
        fit(chain(3000), absorb=["worker", "firm"])


def test_leverage_is_refused_with_many_levels():
    with pytest.raises(ValueError, match=r"HC3.*absorbed"):
        fit(chain(3000), absorb="worker", vce="HC3")
