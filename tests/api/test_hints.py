"""Calls written for another tool, and columns as files bring them: each says what to do."""

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from tests.data import close, simulated

DF, XY = simulated(), {"x": "x", "y": "y"}


@pytest.mark.parametrize(
    "keywords, hint",
    [
        ({"title": "t"}, r"\.set\(title="),
        *(({name: 20}, "bins=20") for name in ("nq", "nquantiles")),
        ({"discrete": True}, 'bins="unique"'),
        ({"rd": 0}, "`cutoffs`"),
        *(({name: 1}, "overlay=1") for name in ("polyreg", "fit_reg")),
        ({"line": "lfit"}, "overlay=1"),
        ({"w": "a"}, "`controls`"),
        ({"fe": "g"}, "`absorb`"),
        ({"errorbar": "ci"}, "`ci`"),
        ({"ax": None}, "binscatterplot draws"),
        ({"quantization": 3}, "Choose from"),
        ({"controls": "i.g"}, "absorb='g'"),
        ({"y": "np.log(y)"}, "y='y', logy=True"),
        ({"quantile": np.arange(1, 5000) / 5000}, "4,999 values, but the limit is 100"),
    ],
)
def test_keywords_of_other_tools(keywords, hint):
    with pytest.raises((TypeError, ValueError), match=hint):
        sb.binscatter(DF, **XY | keywords)


def test_formulas_and_names_by_position():
    with pytest.raises(TypeError, match=r"df, x='x', y='y', controls=\['a'\], absorb=\['g'\]"):
        sb.binscatterplot("y ~ x + a | g", data=DF)
    with pytest.raises(TypeError, match=r"binscatterplot\(df, x='x', y='y'\)"):
        sb.binscatterplot(DF, "x", "y")


def test_a_code_with_a_value_label(tmp_path):
    df = DF[["x", "y"]].assign(x=np.where(DF.index < 9, -9, (1000 * DF["x"]).astype(int)))
    df.to_stata(tmp_path / "a.dta", value_labels={"x": {-9: "refused"}})
    with pytest.raises(ValueError, match=r"label 'refused'.*convert_categoricals=False"):
        sb.binscatter(pd.read_stata(tmp_path / "a.dta"), **XY)


def test_edges_that_drop_most_rows():
    with pytest.warns(sb.BinscatterWarning, match="outside the edges.*for percentiles"):
        sb.binscatter(x=DF["b"] - 3, y=DF["y"], bins=[0, 0.3, 0.7, 1])


def test_groups_are_residualized_once_on_the_pooled_rows():
    z = 2 * DF["two"] + DF["b"] - 3
    control = z + DF["a"] / 10
    keywords = {"x": "x", "y": z, "controls": control, "adjust": "residualize", "hue": "two"}
    groups = sb.binscatter(DF, **keywords, same_bins=True)
    residuals = z - np.polyval(np.polyfit(control, z, 1), control) + z.mean()
    for level, fit in groups.items():
        close(
            np.average(fit.dots["y"], weights=fit.dots["n"]), residuals[DF["two"] == level].mean()
        )
    close(groups[0].edges, groups[1].edges)


@pytest.mark.parametrize("twin", ["cafe\u0301", "\uff43af\u00e9", "caf\u00e9."])
def test_other_spellings_of_a_level(twin):
    with pytest.warns(sb.BinscatterWarning, match="count as different levels"):
        sb.binscatter(DF, **XY, hue=np.where(DF["two"], "caf\u00e9", twin))


def test_plain_words():
    y = (DF["y"] > 5) & (DF["g"] > 0)
    with pytest.warns(sb.BinscatterWarning, match="a level in which y is always 0 or always 1"):
        sb.binscatter(DF, x="x", y=y, absorb="g", family="logit", at="average")


def test_advice_on_a_vector_of_words_runs():
    x, y = np.arange(100.0), np.array(["si", "no"] * 50)
    with pytest.raises(ValueError, match="share of rows") as caught:
        sb.binscatter(x=x, y=y)
    advised = eval(str(caught.value).split("pass ")[1].removesuffix("."), {"pd": pd, "y": y})
    assert sb.binscatter(x=x, y=advised, bins=2).dots["y"].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "keyword, hint", [("num_bins", "bins=20"), ("color", "binscatterplot"), ("annotate", r"\.plot")]
)
def test_keywords_of_other_calls(keyword, hint):
    with pytest.raises(TypeError, match=hint):
        sb.binscatter(x=[1, 2], y=[1, 2], **{keyword: 1})
