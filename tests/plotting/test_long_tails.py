"""The first picture of skewed columns: the scale by rank, screens, cutoffs, labels and legends."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import snsbins as sb
from tests.data import artists, close, faults_of_the_view, fullest_tenth, pixels

rng = np.random.default_rng(0)
TAIL, NOISE = rng.lognormal(4, 1.6, 20_000), rng.normal(size=20_000)
EVENT = rng.random(20_000) < expit(-4 + 0.5 * np.log(TAIL))
HEAP = TAIL * (rng.random(20_000) < 0.4)
WAGES, XY = sb.example_data(), {"x": "experience", "y": "wage"}


def small():
    return plt.subplots(figsize=(3.3, 2.8), layout="constrained")[1]


@pytest.mark.parametrize("x, offers_log", [(TAIL, True), (HEAP, False)])
def test_crowded_dots_get_one_hint_that_gives_a_good_picture(x, offers_log):
    with pytest.warns(sb.BinscatterWarning, match='xscale="quantile"') as caught:
        sb.binscatterplot(x=x, y=EVENT, ci=None)
    assert len(caught) == 1
    assert ("logx=True" in str(caught[0].message)) == offers_log
    ax = sb.binscatterplot(x=x, y=EVENT, xscale="quantile", ax=small())
    assert not faults_of_the_view(ax)
    assert fullest_tenth(ax) < 0.2
    assert all(len(f"{tick:g}".strip("0.")) <= 2 and tick >= 0 for tick in ax.get_xticks())
    assert sb.binscatterplot(x=x, y=EVENT, xscale="linear", ax=small()).get_xscale() == "linear"


@pytest.mark.parametrize(
    "x",
    [
        TAIL * np.sign(NOISE + 1),
        pd.Timestamp("2024", tz="Asia/Tokyo") - pd.to_timedelta(TAIL.clip(max=5000), unit="D"),
        pd.to_timedelta(TAIL, unit="s"),
    ],
    ids=["signed", "dates", "durations"],
)
def test_the_scale_changes_only_the_view(x):
    fit = sb.binscatter(x=x, y=EVENT, bins=15, ci=None)
    ranked, linear = (fit.plot(small(), xscale=scale) for scale in ("quantile", "linear"))
    dots = artists(ranked, "dots")[0].get_offsets()
    close(dots, artists(linear, "dots")[0].get_offsets())
    assert not faults_of_the_view(ranked)
    steps = np.diff(ranked.transData.transform(dots)[:, 0])
    close(steps, np.full(14, steps.mean()), 0.01)
    assert ranked.get_xlabel() == "spaced by rank"
    far = [[dots[0, 0] - 1e4, 0], *dots, [dots[-1, 0] + 1e4, 0]]
    close(ranked.transData.inverted().transform(ranked.transData.transform(far)), far, 1e-6)
    ranked.set_xlim(*fit.dots["x"][[3, 9]])
    close(ranked.get_xlim(), dots[[3, 9], 0])
    assert not pickle.loads(pickle.dumps(ranked)).figure.canvas.draw()


def test_an_overlay_bends_as_it_should_and_a_loaded_result_draws_the_same():
    fit = sb.binscatter(x=TAIL, y=np.log(TAIL) + NOISE, overlay=np.log, bins=20, ci=None)
    x, y = artists(fit.plot(xscale="quantile"), "overlay")[0].get_data()
    intercept, slope = fit.overlay_coef["coef"]
    close(np.interp(fit.dots["x"], x, y), intercept + slope * np.log(fit.dots["x"]), 0.003)
    fit.save(file := io.StringIO())
    assert pixels(sb.load(io.StringIO(file.getvalue())), xscale="quantile") == pixels(
        fit, xscale="quantile"
    )


def test_levels_and_facets_share_one_scale():
    keywords = {"x": TAIL, "y": NOISE, "hue": EVENT, "col": TAIL * np.exp(NOISE) > 50, "bins": 8}
    first, second = sb.binscattergrid(**keywords, xscale="quantile").axes.flat
    close(*(ax.xaxis.get_transform().transform([1, 30, 500]) for ax in (first, second)))
    assert not faults_of_the_view(second)


def test_the_explorer_offers_it():
    ui = sb.explore(pd.DataFrame({"x": TAIL, "y": EVENT}), x="x", y="y")
    assert '"x spacing" set to by rank' in ui._status.value
    ui._panel.inputs["xscale"].widget.value = "by rank"
    assert ui.figure.axes[0].get_xscale() == "quantile"
    assert "xscale='quantile'" in ui.code


def test_a_panel_for_each_x():
    df = WAGES.assign(hours=WAGES["hours"].where(WAGES.index > 500), town=[*"ab"] * 2500)
    keywords = {"y": "wage", "hue": "union", "bins": 6}
    with pytest.warns(sb.BinscatterWarning, match=r"Skipped 'town'.*pd\.Categorical"):
        grid = sb.binscattergrid(
            df,
            x=["ability", "town", "hours", "experience"],
            controls=["ability", "hours"],
            col_wrap=2,
            **keywords,
        )
    assert [ax.get_xlabel() for ax in grid.axes.flat] == ["ability", "hours", "experience"]
    for ax, controls in zip(grid.axes.flat, ["hours", "ability", ["ability", "hours"]]):
        alone = sb.binscatter(df, x=ax.get_xlabel(), controls=controls, **keywords)
        close(artists(ax, "dots")[1].get_offsets(), alone[True].dots[["x", "y"]])
        assert ax.get_ylim() == grid.axes[0].get_ylim()
    assert grid.axes[0].get_xlim() != grid.axes[1].get_xlim()
    assert [text.get_text() for text in grid.legend.get_texts()] == ["False", "True"]


@pytest.mark.parametrize("binning", ["quantile", "uniform"])
@pytest.mark.parametrize("values", [None, 60])
def test_each_side_of_a_cutoff_has_five_dots(values, binning):
    x = np.random.default_rng(0).random(3000)
    x = x if values is None else np.floor(values * x) / values
    fit = sb.binscatter(
        x=x, y=(x >= 0.9) * (10 * x - 10) + 3 * NOISE[:3000], cutoffs=0.9, binning=binning
    )
    assert (fit.dots["x"] >= 0.9).value_counts().min() >= 5


def test_the_jump_is_called_local_and_its_ends_are_marked():
    x = np.random.default_rng(0).uniform(-1, 1, 5000)
    fit = sb.binscatter(x=x, y=2 * x**3 + 0.3 * (x >= 0) + NOISE[:5000] / 10, cutoffs=0, overlay=1)
    ax = fit.plot(annotate=True)
    close(
        artists(ax, "jump")[0].get_xydata()[:2],
        [[0, end] for end in fit.jumps.loc[0, ["left", "right"]]],
    )
    assert "local" in artists(ax, "annotation")[0].get_text()


@pytest.mark.parametrize("size", [(4.5, 3.5), (3.3, 2.8)])
@pytest.mark.parametrize(
    "x, logx",
    [
        (1000 * TAIL**0.56 * 5, True),
        (5e4 + 1e4 * NOISE, False),
        (pd.Timestamp("2020") + pd.to_timedelta(900 * NOISE, "D"), False),
    ],
    ids=["log", "five digits", "dates"],
)
def test_tick_labels_keep_apart(x, logx, size):
    ax = sb.binscatterplot(x=x, y=NOISE[::-1], logx=logx, ax=plt.subplots(figsize=size)[1])
    assert not faults_of_the_view(ax)


@pytest.mark.parametrize("count", [4, 12, 25])
def test_every_category_is_labelled(count):
    names = [f"loan purpose {i}" for i in range(count)]
    x = pd.Categorical.from_codes(np.arange(3000) % count, names, ordered=True)
    ax = sb.binscatterplot(x=x, y=NOISE[:3000])
    assert not faults_of_the_view(ax)
    assert [label.get_text().replace("\n", " ") for label in ax.get_xticklabels()] == names


def test_a_legend_covers_no_dot():
    ax = sb.binscatterplot(WAGES, **XY, hue="union", overlay=2, annotate=True, ax=small())
    assert not faults_of_the_view(ax)
    five = WAGES["worker"] % 5
    for ax in (plt.subplots()[1], small()):
        sb.binscatterplot(WAGES, x="hours", y=WAGES["wage"] + 8 * five, hue=five, ax=ax)
        assert not faults_of_the_view(ax)


def test_the_annotations_of_a_figure_have_one_size():
    figure, axes = plt.subplots(1, 2, figsize=(6.6, 2.8))
    sb.binscatterplot(WAGES, **XY, annotate=True, ax=axes[0])
    sb.binscatterplot(WAGES, **XY, annotate=True, overlay=2, hue="union", ax=axes[1])
    figure.canvas.draw()
    assert len({artists(ax, "annotation")[0].get_fontsize() for ax in axes}) == 1
