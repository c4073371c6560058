import numpy as np
import pandas as pd

import snsbins as sb
from tests.data import simulated

DF = simulated()


def test_tables():
    fit = sb.binscatter(DF, x="x", y="y", ci="both", overlay=1, bins=6)
    assert list(fit.dots) == ["bin", "left", "right", "n", "x", "y"]
    assert list(fit.intervals) == ["x", "y", "se", "lower", "upper"]
    assert list(fit.band) == ["x", "y", "se", "lower", "upper", "piece"]
    assert list(fit.line) == list(fit.overlay) == ["x", "y", "piece"]
    assert list(fit.overlay_coef) == ["coef", "se"]
    assert fit.line["piece"].unique().tolist() == list(range(6))
    bare = sb.binscatter(DF, x="x", y="y", ci=None, line=False)
    tables = bare.intervals, bare.band, bare.line, bare.overlay, bare.overlay_coef
    assert all(table is None for table in (*tables, bare.critical_value))


def test_groups():
    df = DF.assign(sex=pd.Categorical.from_codes(DF["two"], ["m", "f"]), n=DF["two"])
    groups = sb.binscatter(df, x="x", y="y", hue="sex", overlay=1)
    assert list(groups) == ["m", "f"]
    stacked = groups.dots[groups.dots["sex"] == "f"].drop(columns="sex").reset_index(drop=True)
    pd.testing.assert_frame_equal(stacked, groups["f"].dots)
    assert groups.overlay_coef.loc["x", "sex"].tolist() == ["m", "f"]
    assert groups.intervals is None
    assert sb.binscatter(df, x="x", y="y", hue="n").dots.columns[0] == "hue"


def test_caption_and_summaries():
    df = DF.rename(columns={"y": "<b>$y$", "a": "a&b"})
    fit = sb.binscatter(df, x="x", y="<b>$y$", controls="a&b", absorb="g", cluster="c", weights="w")
    for fact in (
        f"{fit.n_bins} quantile bins",
        "direct plug-in",
        "a&b",
        "fixed effects for g.",
        "95% uniform band",
        "c (80 clusters)",
        "1,009",
    ):
        assert fact in fit.caption()
    assert repr(fit).startswith("Binscatter of <b>$y$ on x\n")
    assert "&lt;b&gt;$y$" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
    assert (
        "band" not in sb.binscatter(DF, x="x", y="y", controls="a", adjust="residualize").caption()
    )


def test_example_data_is_seeded_and_confounded():
    df = sb.example_data()
    pd.testing.assert_frame_equal(df, sb.example_data())
    assert not df.equals(sb.example_data(seed=1))
    raw, adjusted = (
        sb.binscatter(df, x="experience", y="wage", controls=c, overlay=1)
        .overlay_coef["coef"]
        .iloc[1]
        for c in (None, "ability")
    )
    assert raw > 1.5 * adjusted > 0


def test_a_part_of_a_result_is_displayed_like_the_whole():
    groups = sb.binscatter(sb.example_data(), x="experience", y="wage", hue="sector")
    tests = groups.tests()
    rejected = tests[tests["pvalue"] < 0.001]
    assert "< 0.001" in repr(rejected) and rejected["verdict"].iloc[0] in rejected._repr_html_()
    assert "lies below" in repr(groups.compare().sort_values("pvalue")).replace("above", "below")
    assert repr(groups["tech"]).startswith("Binscatter of wage on experience, sector = tech\n")


def test_an_overlay_is_drawn_as_it_was_at_the_call():
    df, powers = sb.example_data(500), [2]
    fit = sb.binscatter(df, x="experience", y="wage", overlay=lambda x: x ** powers[0])
    expected = sb.binscatter(df, x="experience", y="wage", overlay=np.square).overlay
    powers[0] = 3
    pd.testing.assert_frame_equal(fit.overlay, expected)
