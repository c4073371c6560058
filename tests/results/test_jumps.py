"""The jump at a cutoff. Its coverage is measured in benchmarks/jumps.py."""

import numpy as np
import pytest
import statsmodels.api as sm

import snsbins as sb
from tests.data import artists, close, simulated

DF = simulated(2000).assign(y=lambda d: d["y"] + 2 * (d["x"] >= 0.4))
XY = {"x": "x", "y": "y"}


def test_it_is_the_dense_regressions():
    keywords = {"controls": "a", "cluster": "c", "small_sample": False, "bins": 6}
    fit = sb.binscatter(DF, **XY, cutoffs=0.4, **keywords)
    sides = [
        (fit.edges[fit.edges <= 0.4], DF["x"] < 0.4),
        (fit.edges[fit.edges >= 0.4], DF["x"] >= 0.4),
    ]
    hats = [
        np.interp(DF["x"], knots, unit) * rows
        for knots, rows in sides
        for unit in np.eye(len(knots))
    ]
    dense = sm.OLS(DF["y"].to_numpy(), np.column_stack([*hats, DF["a"] - DF["a"].mean()]))
    dense, k = dense.fit(cov_type="cluster", cov_kwds={"groups": DF["c"]}), len(sides[0][0])
    gap = dense.t_test(np.eye(9)[k] - np.eye(9)[k - 1])
    assert fit.jumps.columns.tolist() == ["cutoff", "left", "right", "jump", "se", "lower", "upper"]
    close(
        fit.jumps.iloc[0],
        [0.4, *dense.params[k - 1 : k + 1], gap.effect[0], gap.sd[0, 0], *gap.conf_int()[0]],
    )


def test_it_does_not_depend_on_what_is_drawn():
    usual = sb.binscatter(DF, **XY, cutoffs=0.4).jumps
    for keywords in ({"ci": None}, {"bins": 4, "overlay": 1}, {"bias_correct": False}):
        other = sb.binscatter(DF, **XY, cutoffs=0.4, **keywords).jumps
        close(other["jump"], usual["jump"])
    assert sb.binscatter(DF, **XY, ci=None).jumps is None


@pytest.mark.parametrize("values", [6, 16, 40])
def test_a_discrete_score_is_carried_to_the_cutoff(values):
    rng = np.random.default_rng(0)
    x = rng.integers(values, size=4000) - values // 2
    jump = sb.binscatter(x=x, y=x + 0.5 * (x >= 0) + rng.normal(0, 0.1, 4000), cutoffs=0).jumps
    assert jump["jump"].item() == pytest.approx(0.5, abs=0.1)


def test_it_is_printed_and_stacked():
    fit = sb.binscatter(DF, **XY, cutoffs=[0.4, 0.7], hue="two")
    assert fit.jumps[["two", "cutoff"]].to_numpy().tolist() == [
        [0, 0.4],
        [0, 0.7],
        [1, 0.4],
        [1, 0.7],
    ]
    assert "Jump (s.e.)" in repr(fit) and " at 0.7" in fit[0].caption()
    assert "\nJump = " in artists(fit[0].plot(annotate=True), "annotation")[0].get_text()
