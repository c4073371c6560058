"""Many levels, many categories, and text that must show as it was typed."""

from itertools import pairwise

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import seaborn as sns

import snsbins as sb
from tests.data import artists, close, simulated

DF, XY = simulated(3000), {"x": "x", "y": "y"}


def drawn(ax):
    ax.figure.canvas.draw()
    return ax


def test_many_categories_are_thinned():
    names = [f"region {i}" for i in range(70)]
    x = pd.Categorical.from_codes(DF["c"] % 70, names, ordered=True)
    boxes = [
        t.get_window_extent() for t in drawn(sb.binscatterplot(x=x, y=DF["y"])).get_xticklabels()
    ]
    assert len(boxes) > 3 and not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_dollar_signs_show_as_typed():
    df = DF.assign(price=pd.Categorical.from_codes(DF["two"], ["$", "$$"], ordered=True))
    labels = drawn(sb.binscatterplot(df, x="price", y="y")).get_xticklabels()
    assert [label.get_text() for label in labels] == ["$", r"\$\$"]
    assert drawn(sb.binscattergrid(df, **XY, col="price").axes[0, 1]).get_title() == r"price = \$\$"
    named = DF.rename(columns={"x": "cost ($)", "y": "pay ($)"})
    ax = sb.binscatterplot(named, x="cost ($)", y="pay ($)", deriv=1, ax=plt.subplots()[1])
    assert drawn(ax).get_ylabel() == r"d pay (\$) / d cost (\$)"


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
def test_many_levels():
    six, many = (
        drawn(sb.binscatterplot(DF, **XY, hue=DF["d"] % count, ax=plt.subplots()[1]))
        for count in (6, 19)
    )
    assert artists(many, "band")[0].get_alpha() < artists(six, "band")[0].get_alpha() < 0.1
    assert many.get_legend().get_window_extent().x0 >= many.bbox.x1
    lightness = [dots.get_facecolor()[0, :3].sum() for dots in artists(many, "dots")]
    assert lightness == sorted(lightness, reverse=True)


def test_bars_on_a_discrete_x_are_dodged():
    ax = drawn(sb.binscatterplot(DF, x="h", y="y", hue="two"))
    bars = [b.get_transform().transform(b.get_segments()[0][0])[0] for b in artists(ax, "band")]
    dots = [d.get_offset_transform().transform(d.get_offsets()[0])[0] for d in artists(ax, "dots")]
    close(bars, dots)
    assert bars[1] - bars[0] > 5 and ax.get_xlim()[0] < 0 < 3 < ax.get_xlim()[1]


@pytest.mark.parametrize("levels", [6, 25])
def test_dodged_dots_stay_inside_the_axes(levels):
    ax = drawn(sb.binscatterplot(DF, x="h", y="y", hue=DF.index % levels))
    for dots in artists(ax, "dots"):
        x = dots.get_offset_transform().transform(dots.get_offsets())[:, 0]
        assert ax.bbox.x0 + 5 < x.min() and x.max() < ax.bbox.x1 - 5


def test_dodging_keeps_a_wider_margin():
    plt.margins(x=0.4)
    assert sb.binscatterplot(DF, x="h", y="y", hue="two").margins()[0] == 0.4


def test_the_axis_names_the_quantile():
    assert sb.binscatterplot(DF, **XY, quantile=0.9).get_ylabel() == "0.9 quantile of y"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_histogram_stands_under_its_own_categories():
    df = DF.assign(size=pd.Categorical.from_codes(DF["g"].clip(4) - 4, list("abc"), ordered=True))
    sns.stripplot(df[:50], x="size", y="y", order=list("bca"))
    outline = artists(sb.binscatterplot(df, x="size", y="y", marginal=True), "marginal")[0]
    x, height = outline.get_paths()[0].vertices.T
    assert set(x[height == height.max()]) == {1.5, 2.5}


def test_the_annotation_keeps_a_size_set_later():
    ax = drawn(sb.binscatterplot(DF, **XY, annotate=True))
    (note,) = artists(ax, "annotation")
    note.set_fontsize(13)
    assert drawn(ax) and note.get_fontsize() == 13


def test_dates_on_the_twin_of_a_monthly_plot():
    ax = pd.Series(range(24), pd.date_range("2000", periods=24, freq="MS")).plot().twinx()
    days = pd.Timestamp("2000") + pd.to_timedelta(DF["x"] * 700, "D")
    x = artists(sb.binscatterplot(x=days, y=DF["y"], ax=ax), "dots")[0].get_offsets()[:, 0]
    assert 360 <= x.min() < x.max() <= 384  # months since 1970
