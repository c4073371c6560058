"""Living among seaborn's and pandas' own layers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn as sns

import snsbins as sb
from tests.data import artists, close, simulated

DF = simulated()
XY = {"x": "x", "y": "y"}


def dots(ax):
    return np.vstack([np.asarray(layer.get_offsets()) for layer in artists(ax, "dots")])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_grids_that_pass_vectors():
    expected = sb.binscatter(DF, **XY).dots[["x", "y"]]
    close(dots(sns.FacetGrid(DF).map(sb.binscatterplot, "x", "y").ax), expected)
    close(dots(sns.JointGrid(DF, **XY).plot_joint(sb.binscatterplot).ax_joint), expected)
    grid = sns.FacetGrid(DF, col="two").map_dataframe(sb.binheatmap, x="x", y="a", z="y")
    assert all(artists(ax, "heatmap") for ax in grid.axes.flat)


def test_dates_on_an_axis_of_periods():
    ax = pd.Series(range(6), pd.date_range("2000", periods=6, freq="YS")).plot()
    days = pd.Timestamp("2000") + pd.to_timedelta(DF["x"] * 1826, "D")
    sb.binscatterplot(x=days, y=DF["y"], bins=25, ax=ax)
    years = 30 + 5 * sb.binscatter(DF, **XY, bins=25).dots["x"]  # since 1970
    assert np.abs(dots(ax)[:, 0] - years).max() < 0.01


@pytest.mark.parametrize("first", [True, False])
def test_durations_agree_with_seaborns(first):
    waits = pd.Series(pd.to_timedelta(np.arange(1009) % 5 * 5, "h"))
    calls = [sns.scatterplot, sb.binscatterplot][:: 1 if first else -1]
    (ax,) = {call(x=waits, y=DF["y"]) for call in calls}
    (theirs,) = (layer for layer in ax.collections if layer.get_gid() is None)
    close(dots(ax)[:, 0], np.unique(theirs.get_offsets()[:, 0]))
    close(ax.axvline(pd.Timedelta("10h")).get_xydata()[0, 0], dots(ax)[2, 0])


def test_earlier_legend_entries_are_kept():
    sns.histplot(DF, x="x", hue="two")
    assert legend(sb.binscatterplot(DF, **XY, label="fit")) == ["0", "1", "fit"]
    plt.clf()
    for name in "ab":
        ax = sb.binscatterplot(DF, **XY, hue=DF[name] > DF[name].mean())
    assert legend(ax) == ["False", "True"] * 2


def test_ticks_set_by_hand_on_a_log_axis():
    ax = sb.binscatterplot(x=DF["x"] * 50, y=DF["y"], logx=True)
    ax.set_xticks([3, 7, 15, 30])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["3", "7", "15", "30"]


def test_interval_kws():
    ax = sb.binscatterplot(DF, **XY, ci="pointwise", interval_kws={"color": "red", "lw": 3})
    (bars,) = artists(ax, "intervals")
    assert (bars.get_color()[0, :3].tolist(), bars.get_linewidth()[0]) == ([1, 0, 0], 3)


def test_numeric_hue_takes_seaborns_colours():
    hue = pd.Series([1, 2, 100])[DF["h"] % 3].to_numpy()
    ours = artists(sb.binscatterplot(DF, **XY, hue=hue, palette="viridis"), "dots")
    theirs = sns.scatterplot(x=[0] * 3, y=[0] * 3, hue=[1, 2, 100], palette="viridis")
    close([d.get_facecolor()[0] for d in ours], theirs.collections[-1].get_facecolor())


def test_float32_levels_and_short_palettes():
    hue = (DF["h"] / 10).astype("f4")
    with pytest.warns(UserWarning, match="2 colours for 4 levels"):
        ax = sb.binscatterplot(DF, **XY, hue=hue, palette=["r", "b"])
    assert legend(ax) == ["0.0", "0.1", "0.2", "0.3"]
    assert sb.binscatter(DF, **XY, hue=hue)[0.1].n_obs == (DF["h"] == 1).sum()


def test_a_cycle_of_colours_and_dashes_advances_once():
    ax = plt.gca()
    ax.set_prop_cycle(color=["r", "g", "b"], linestyle=["-", "--", ":"])
    assert sb.binscatterplot(DF, **XY, overlay=1).plot([], [])[0].get_color() == "g"


def test_titles_of_a_grid_on_another_kind_of_frame():
    grid = sb.binscattergrid(DF.to_dict("list"), **XY, col="two").set_titles(size=8)
    assert grid.axes[0, 1].get_title() == "two = 1"
