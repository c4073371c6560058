"""Which controls are dropped, and what a test assumes of those that stay."""

import numpy as np
import pytest

import snsbins as sb
from tests.data import close


@pytest.mark.parametrize("start, values", [(0.75, None), (0.97, None), (0.75, 200)])
def test_a_control_that_x_nearly_determines_is_kept(start, values):
    rng = np.random.default_rng(0)
    x = rng.random(20_000) if values is None else rng.integers(values, size=20_000) / values
    treated = 1.0 * ((x > start) & (rng.random(20_000) < 0.97))
    data = {"x": x, "y": x + 2 * treated + rng.normal(0, 0.3, 20_000), "bins": 20}
    dots = sb.binscatter(**data, controls=treated).dots["y"]
    close(dots, sb.binscatter(**data, absorb=treated).dots["y"])
    assert dots.iloc[-1] - dots.iloc[0] == pytest.approx(0.95, abs=0.1)


@pytest.mark.parametrize(
    "function", [np.log, np.square, lambda x: x > 0.77, lambda x: np.abs(x - 0.4), np.sin]
)
def test_a_function_of_x_is_still_dropped(function):
    rng = np.random.default_rng(0)
    x = rng.uniform(0.01, 3, 2000)
    with pytest.warns(sb.BinscatterWarning, match="while a function of 'x' is held"):
        sb.binscatter(x=x, y=x + rng.normal(size=2000), controls=1.0 * function(x))


@pytest.mark.parametrize("at, probability", [("zero", 0.05), ({"w": 1}, 0.3)])
def test_a_known_probability_is_that_of_the_evaluation_point_alone(at, probability):
    rng = np.random.default_rng(0)
    x, w = rng.random(20_000), 1.0 * (rng.random(20_000) < 0.5)
    y = rng.random(20_000) < 0.05 + 0.25 * w

    def pvalue(unit):  # a doubled y is not 0/1, so its variance comes from the residuals
        fit = sb.binscatter(x=x, y=unit * y, controls={"w": w}, at=at, ci=None)
        return fit.test("equal", against=unit * probability).pvalue

    assert pvalue(1) == pytest.approx(pvalue(2), abs=0.15)
