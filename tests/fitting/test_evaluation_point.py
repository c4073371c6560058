"""Groups are held at the same levels, or their gap is known to include the difference."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import snsbins as sb
from tests.data import close, same_fit, simulated

DF = simulated(2000)
KEYWORDS = {"x": "x", "y": "y", "bins": 6}


def test_a_categorical_control_is_held_as_the_same_boolean_is():
    r = np.random.default_rng(0)
    g, x = r.integers(0, 2, 2000), r.random(2000)
    c = r.random(2000) < 0.3 + 0.4 * g
    keywords = {"x": x, "y": x + c + r.normal(size=2000), "hue": g, "overlay": 1, "bins": 8}
    text, flag = (sb.binscatter(**keywords, controls=v) for v in (np.where(c, "yes", "no"), c))
    same_fit(text, flag)
    assert text.compare()["pvalue"].item() > 0.05
    assert "pooled shares" in text.caption()


@pytest.mark.parametrize("vce, kind", [("HC1", "HC1"), ("const", "nonrobust")])
def test_at_a_level_is_the_regression_on_dummies(vce, kind):
    more = {"ci": "pointwise", "bias_correct": False, "small_sample": False, "vce": vce}
    fit = sb.binscatter(DF, **KEYWORDS, controls="a", absorb=["g", "h"], at={"g": 3}, **more)
    bins = pd.get_dummies(np.searchsorted(fit.edges[1:-1], DF["x"]))
    others = pd.get_dummies(DF["h"], drop_first=True).join(DF["a"]).astype(float)
    design = np.hstack([bins, pd.get_dummies(DF["g"]).drop(columns=3), others - others.mean()])
    dense = sm.OLS(DF["y"].to_numpy(), design).fit(cov_type=kind)
    close(fit.dots["y"], dense.params[:6])
    close(fit.intervals["se"], dense.bse[:6])
    assert "g, held at 3" in fit.caption()


def test_a_level_that_a_group_lacks():
    df = DF[(DF["two"] == 0) | (DF["g"] != 3)]
    with pytest.warns(sb.BinscatterWarning, match="two = 1: Left out.*'g' at the level"):
        assert list(sb.binscatter(df, **KEYWORDS, absorb="g", hue="two", at={"g": 3})) == [0]
    shifted = df.assign(y=df["y"] + 50 * (df["g"] == 3))
    fits = [sb.binscatter(d, **KEYWORDS, absorb="g", hue="two") for d in (df, shifted)]
    close(fits[0].dots["y"], fits[1].dots["y"])


def test_nested_effects_are_in_the_gap_and_in_its_variance():
    r = np.random.default_rng(1)
    df = DF.assign(y=3 * r.normal(size=80)[DF["c"]] + r.normal(size=2000), side=DF["c"] % 2)
    groups = sb.binscatter(df, **KEYWORDS, absorb=["c", "g"], hue="side")
    assert "c, at each group's own levels" in groups.caption()
    assert "g, held at the pooled shares" in groups.caption()
    assert groups.compare()["pvalue"].item() > 0.05
    far = sb.binscatter(df.assign(y=df["y"] + 5 * df["side"]), **KEYWORDS, absorb="c", hue="side")
    assert far.compare()["pvalue"].item() < 0.01


def test_effects_that_cannot_move_apart_stay_together():
    df = DF.assign(side=DF["c"] % 2, region=DF["c"] // 10)
    both, one = (
        sb.binscatter(df, **KEYWORDS, absorb=a, hue="side") for a in (["c", "region"], "c")
    )
    close(both.dots["y"], one.dots["y"])
