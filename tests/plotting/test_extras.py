import numpy as np
import pytest
import statsmodels.formula.api as smf

import snsbins as sb
from tests.data import artists, close, covered_by_notes, simulated

DF = simulated()
XY = {"x": "x", "y": "y"}


@pytest.mark.parametrize("overlay", [1, None])
def test_the_annotation_gives_the_regressions_slope(overlay):
    fit = smf.ols("y ~ x + a", DF).fit(cov_type="HC1")
    ax = sb.binscatterplot(DF, **XY, controls="a", overlay=overlay, annotate=True)
    (note,) = artists(ax, "annotation")
    slope = f"{fit.params['x']:.2f}".replace("-", "\N{MINUS SIGN}")
    assert note.get_text() == f"Slope = {slope} (SE {fit.bse['x']:.2f}), N = 1,009"


@pytest.mark.parametrize("hue", [None, "two", "h"])
@pytest.mark.parametrize("curve", [np.positive, np.negative, np.square, np.zeros_like])
def test_the_annotation_covers_nothing(curve, hue):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, len(DF))
    y = curve(x) + rng.normal(size=len(DF))
    ax = sb.binscatterplot(DF, x=x, y=y, hue=hue, bins=30, ci=None, overlay=1, annotate=True)
    assert covered_by_notes(ax.figure) == 0
    (note,) = artists(ax, "annotation")
    assert len(note.get_text().splitlines()) == (DF[hue].nunique() if hue else 1)


@pytest.mark.parametrize("x", ["x", "g"])
def test_the_histogram_leaves_the_y_axis_alone(x):
    plain = sb.binscatterplot(DF, x=x, y="y")
    limits = plain.get_ylim()
    plain.clear()
    ax = sb.binscatterplot(DF, x=x, y="y", marginal=True)
    assert ax.get_ylim() == limits
    heights = artists(ax, "marginal")[0].get_paths()[0].vertices[1:-2:2, 1]
    if x == "g":
        counts = DF["g"].value_counts().sort_index()
        close(heights / heights.max(), counts / counts.max())


def test_sized_dots_are_in_proportion_to_their_weight():
    keywords = XY | {"weights": "w", "bins": 8, "binning": "uniform"}
    sizes = artists(sb.binscatterplot(DF, **keywords, sized=True), "dots")[0].get_sizes()
    weights = DF["w"].groupby(sb.binscatter(DF, **keywords).bin_of(DF["x"])).sum()
    close(sizes / sizes.sum(), weights / weights.sum())


def test_the_caption_says_what_the_overlay_is_fitted_to():
    assert "fitted to the observations" in sb.binscatter(DF, **XY, overlay=1).caption()


def test_a_level_with_one_value_of_x():
    groups = sb.binscatter(DF, x=DF["h"] * DF["two"], y="y", hue="two")
    assert len(artists(groups.plot(marginal=True), "marginal")) == 2
    with pytest.warns(sb.BinscatterWarning, match="too few distinct values"):
        assert groups.tests()["pvalue"].isna().sum() == 6
