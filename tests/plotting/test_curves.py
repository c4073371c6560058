import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.colors import to_hex

import snsbins as sb
from tests.data import artists, close, simulated, textbook

DF = simulated()


def plot(data=DF, **keywords):
    return sb.binscatterplot(data, **{"x": "x", "y": "y"} | keywords)


def colours(ax):
    return [to_hex(dots.get_facecolor()[0]) for dots in artists(ax, "dots")]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_artists_show_the_tables():
    keywords = {"x": "x", "y": "y", "controls": "a", "ci": "both", "overlay": 1}
    ax, fit = plot(**keywords, raw=True, truncate=False), sb.binscatter(DF, **keywords)
    assert ax is plt.gca()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_legend()) == ("x", "y", None)
    (dots,), (line,), (band,), (bars,), (overlay,), (raw,) = (
        artists(ax, name) for name in ("dots", "line", "band", "intervals", "overlay", "raw")
    )
    close(dots.get_offsets(), fit.dots[["x", "y"]])
    close(overlay.get_xydata(), fit.overlay[["x", "y"]])
    close(np.array(bars.get_segments())[:, :, 1], fit.intervals[["lower", "upper"]])
    assert set(band.get_paths()[0].vertices[:, 1]) == {*fit.band["lower"], *fit.band["upper"]}
    close(line.get_xydata(), fit.line[["x", "y"]])  # with risers between the steps
    close(np.sort(raw.get_offsets(), axis=0), np.sort(DF[["x", "y"]], axis=0))
    assert dots.get_zorder() > max(a.get_zorder() for a in (line, band, bars, overlay, raw))
    assert overlay.is_dashed()
    assert raw.get_rasterized()


def test_repeated_calls_follow_the_colour_cycle():
    plot(overlay=1, label="first")
    plt.plot([0, 1], [4, 5])
    ax = plot(y="a", label="second")
    assert colours(ax) == [to_hex("C0"), to_hex("C2")]
    assert (legend(ax), ax.get_ylabel()) == (["first", "second"], "y")
    heights = np.vstack([dots.get_offsets() for dots in artists(ax, "dots")])[:, 1]
    assert ax.get_ylim()[0] < heights.min() < heights.max() < ax.get_ylim()[1]


def test_hue():
    ax = plot(hue="h", hue_order=[2, 0], palette={0: "red", 2: "blue"}, overlay=1)
    assert (legend(ax), colours(ax)) == (["2", "0"], ["#0000ff", "#ff0000"])
    assert ax.get_legend().get_title().get_text() == "h"
    assert legend(plot(hue="two", scatter=False, ax=plt.subplots()[1])) == ["0", "1"]
    assert plot(hue="two", legend=False, ax=plt.subplots()[1]).get_legend() is None
    assert len(set(colours(plot(hue=DF["c"] % 12, ax=plt.subplots()[1])))) == 12


def test_contexts_and_kws():
    small = artists(plot(), "dots")[0].get_sizes()
    with sns.plotting_context("poster"):
        assert artists(plot(ax=plt.subplots()[1]), "dots")[0].get_sizes() > small
    kws = {"lw": 4, "c": "green"}
    ax = plot(
        line_kws=kws,
        scatter_kws={"s": 9, "ec": "k"},
        band_kws={"color": "red"},
        ax=plt.subplots()[1],
    )
    assert kws == {"lw": 4, "c": "green"}
    assert artists(ax, "line")[0].get_linewidth() == 4
    assert to_hex(artists(ax, "band")[0].get_facecolor()[0]) == "#ff0000"


def test_inside_a_facet_grid():
    grid = sns.FacetGrid(DF, col="two", hue="h").map_dataframe(sb.binscatterplot, x="x", y="y")
    grid.add_legend()
    assert [text.get_text() for text in grid.legend.get_texts()] == list("0123")
    assert (
        colours(grid.axes[0, 0]) == colours(grid.axes[0, 1]) == [to_hex(f"C{i}") for i in range(4)]
    )


@pytest.mark.parametrize(
    "keywords",
    [
        {"y": "nope"},
        {"color": "nope"},
        {"marker": "nope"},
        {"hue": "two", "palette": "nope"},
        {"hue": "two", "palette": {0: "red"}},
        {"hue": "two", "hue_order": ["nope"]},
        {"band_kws": {"nope": 1}, "logx": True},
        {"raw": True, "deriv": 1},
    ],
)
def test_an_error_leaves_the_axes_alone(keywords):
    with pytest.raises(ValueError, match=f"`({'|'.join(keywords)})`"):
        plot(**keywords)
    assert plt.get_fignums() == []


def svg_text(figure):
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file := io.StringIO(), format="svg")
    return file.getvalue()


def test_names_are_shown_as_typed():
    df = pd.DataFrame(
        {"$x$ in $": DF["x"], r"a_$\b$": DF["y"], "$h$": DF["two"].map({0: "_low", 1: "$1-$2"})}
    )
    text = svg_text(plot(df, x="$x$ in $", y=r"a_$\b$", hue="$h$").figure)
    for name in (*df, "_low", "$1-$2"):
        assert f">{name}<" in text


def test_log_date_and_duration_axes():
    assert plot(logx=True).get_xscale() == "log"
    waits = pd.to_timedelta(DF["x"] * 10, "h")
    assert ">4 h<" in svg_text(plot(x=waits, ax=plt.subplots()[1]).figure)
    dates = pd.Timestamp("2000-01-01", tz="Asia/Tokyo") + waits * 9000
    ax = plot(x=dates, cutoffs="2004-01-01", raw=True, ax=plt.subplots()[1])
    assert ">2004<" in svg_text(ax.figure)
    assert len(artists(ax, "cutoff")) == 1


@pytest.mark.filterwarnings("ignore:A few rows determine")
def test_a_long_tail_does_not_crush_the_dots():
    ax = plot(textbook("countymurders"), x="murdrate", y="arrestrate")
    spans = np.ptp(artists(ax, "dots")[0].get_offsets().data, axis=0)
    assert (spans / np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1) > 0.4).all()
    assert ax.get_autoscale_on()


def test_the_flare_in_one_wide_bin_does_not_set_the_view():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, 3000)
    fit = sb.binscatter(x=x, y=np.sin(x) + (1 + x) * rng.normal(size=3000), bins=12)
    assert np.ptp(fit.dots["y"]) / np.ptp(fit.plot().get_ylim()) > 0.08
    assert np.ptp(fit.plot(plt.subplots()[1], truncate=False, xscale="linear").get_ylim()) > 200


def test_log_labels_share_a_baseline_in_every_facet():
    x = np.geomspace(10, 200, 400)
    grid = sb.binscattergrid(x=x, y=np.sin(x), col=np.arange(400) % 2, logx=True)
    grid.figure.canvas.draw()
    for ax in grid.axes.flat:
        labels = [label for label in ax.get_xticklabels(which="both") if label.get_text()]
        assert {"10", "20"} <= {label.get_text() for label in labels}
        assert np.ptp([label.get_window_extent().y1 for label in labels]) < 0.01


def test_an_ordinary_band_is_wholly_in_view():
    rng = np.random.default_rng(0)
    fit = sb.binscatter(x=(x := rng.random(2000)), y=x + rng.normal(size=2000))
    ax = fit.plot()
    assert ax.get_xlim()[0] < x.min() < x.max() < ax.get_xlim()[1]
    band = fit.band[fit.band["x"].between(*fit.dots["x"].iloc[[0, -1]])]
    assert ax.get_ylim()[0] < band["lower"].min() < band["upper"].max() < ax.get_ylim()[1]


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_files_are_vector_and_small(kind):
    df = simulated(300_000)
    sizes = []
    for ax in (plot(df), sb.binheatmap(df, x="x", y="a", z="y", ax=plt.subplots()[1])):
        ax.figure.savefig(file := io.BytesIO(), format=kind)
        assert b"<image" not in file.getvalue()
        assert b"/Subtype /Image" not in file.getvalue()
        sizes.append(file.tell())
    plot(df, raw=True, ax=plt.subplots()[1]).figure.savefig(file := io.BytesIO(), format=kind)
    assert max(*sizes, file.tell()) < 350_000


def test_a_band_of_bars_takes_an_alpha_of_zero():
    (bars,) = artists(plot(x="g", band_kws={"alpha": 0}), "band")
    assert bars.get_alpha() == 0
