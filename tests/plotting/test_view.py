import matplotlib.pyplot as plt
import numpy as np
import pytest

import snsbins as sb
from tests.data import artists


def drawn(ax):
    parts = [path.vertices for band in artists(ax, "band") for path in band.get_paths()]
    points = np.vstack(parts + [line.get_xydata() for line in ax.lines])
    return points[~np.isnan(points).any(axis=1)]


def long_tail(**keywords):
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.2, 2000)
    return sb.binscatter(x=x, y=np.log1p(x) + rng.normal(size=2000), overlay=1, **keywords)


def test_a_long_tail_is_cut():
    fit = long_tail()
    ax = fit.plot()
    points = drawn(ax)
    assert fit.dots["x"].max() < points[:, 0].max() < 1.05 * fit.dots["x"].max()
    assert ax.get_xlim()[0] < points[:, 0].min() and points[:, 0].max() < ax.get_xlim()[1]
    assert fit.band["x"].max() == fit.edges[-1]
    assert (
        drawn(fit.plot(plt.subplots()[1], truncate=False, xscale="linear"))[:, 0].max()
        == fit.edges[-1]
    )


@pytest.mark.parametrize("bins", [5, "dpi"])
def test_an_even_x_is_not_cut(bins):
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    fit = sb.binscatter(x=x, y=3 * x + rng.normal(size=2000), bins=bins)
    (band,) = artists(fit.plot(), "band")
    drawn = band.get_paths()[0].vertices[:, 0]
    assert set(drawn) == set(fit.band["x"][fit.band["x"].between(drawn.min(), drawn.max())])
    assert drawn.min() < 0.05 and drawn.max() > 0.95


def test_a_cleared_axes_forgets_its_limits():
    ax = sb.binscatterplot(x=np.arange(500), y=1000 * np.sin(np.arange(500)))
    ax.clear()
    assert long_tail().plot(ax).get_ylim() == long_tail().plot(plt.subplots()[1]).get_ylim()


def test_many_values_get_one_ribbon_and_a_few_get_bars():
    y = np.sin(np.arange(3000))
    (ribbon,) = artists(sb.binscatterplot(x=np.arange(3000) % 30, y=y, bins="unique"), "band")
    assert len(ribbon.get_paths()) == 1
    plt.clf()
    (bars,) = artists(sb.binscatterplot(x=np.arange(3000) % 6, y=y), "band")
    assert len(bars.get_segments()) == 6


def test_one_wild_level_does_not_flatten_the_rest():
    rng = np.random.default_rng(0)
    x, wild = rng.random(5000), np.arange(5000) < 25
    fit = sb.binscatter(x=x, y=x + rng.normal(size=5000) * np.where(wild, 3, 0.3), hue=wild, bins=2)
    with pytest.warns(sb.BinscatterWarning, match="Drew True without confidence limits"):
        ax = fit.plot()
    assert (
        np.ptp(ax.get_ylim()) < np.ptp(fit.plot(plt.subplots()[1], truncate=False).get_ylim()) / 3
    )


def test_no_ribbon_crosses_the_empty_stretch_beside_a_heap():
    x = np.r_[np.zeros(1000), 60 + np.arange(2000) % 40]
    ribbon, bar = artists(sb.binscatterplot(x=x, y=np.sin(np.arange(3000))), "band")
    assert min(path.vertices[:, 0].min() for path in ribbon.get_paths()) >= 60
    assert bar.get_segments()[0][0, 0] == 0


def test_no_ribbon_runs_from_a_heap_to_a_lone_far_dot():
    rng = np.random.default_rng(0)
    x = rng.integers(1, 60, 3000) * (rng.random(3000) < 0.02)
    ax = sb.binscatterplot(x=x, y=(x > 0) / 2 + rng.normal(size=3000))
    (bars,) = artists(ax, "band")
    assert [bar[0, 0] for bar in bars.get_segments()] == pytest.approx([0, x[x > 0].mean()])


def flaring(**keywords):
    rng = np.random.default_rng(0)
    x = rng.random(4000)
    y = x + rng.normal(size=4000) * np.where(x > 0.9, 8, 0.3)
    return sb.binscatter(x=x, y=np.exp(y) if keywords.get("logy") else y, bins=20, **keywords)


@pytest.mark.parametrize("keywords", [{}, {"logy": True}], ids=str)
def test_a_flare_runs_off_the_axes_and_no_dot_does(keywords):
    fit = flaring(**keywords)
    ax, whole = fit.plot(), fit.plot(plt.subplots()[1], truncate=False)
    heights = ax.transData.transform(fit.dots[["x", "y"]])[:, 1]
    assert ax.bbox.y0 < heights.min() and heights.max() < ax.bbox.y1
    assert np.ptp(heights) > 0.7 * ax.bbox.height
    assert ax.get_ylim()[1] < fit.band["upper"].max() < whole.get_ylim()[1]


def test_an_interval_is_never_cut_however_wide():
    fit = flaring(ci="pointwise")
    assert fit.intervals["upper"].max() < fit.plot().get_ylim()[1]


def test_the_view_leaves_limits_layers_and_shared_axes_to_matplotlib():
    alone = flaring().plot().get_ylim()
    first, second = plt.subplots(1, 2, sharey=True)[1]
    assert flaring().plot(first).get_ylim() == flaring().plot(second).get_ylim() == alone
    second.plot([0, 1], [0, 40])
    assert first.get_ylim()[1] > 40
    assert flaring().plot(second).get_ylim()[1] > 40
    first.set_ylim(-1, 1)
    assert flaring().plot(first).get_ylim() == (-1, 1)
