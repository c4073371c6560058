"""The interface of the releases so far. Programs written against it must keep working."""

import inspect
from dataclasses import fields, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn.objects as so

import snsbins as sb
from snsbins import objects
from snsbins.estimation import estimate
from tests.data import artists, close, simulated

ADJUSTMENT = dict.fromkeys(["x", "y", "controls", "absorb", "weights"]) | {"at": "mean"}
STAT = {
    **dict.fromkeys(["cluster", "degree", "smooth", "cutoffs", "n_sims"]),
    **{"bins": "dpi", "binning": "quantile", "deriv": 0, "level": 95, "vce": "HC1", "seed": 0},
    **{"bias_correct": True, "small_sample": True, "same_bins": False},
    **dict.fromkeys(["min_count", "quantile", "family", "exposure"]),
}
FIT = {
    **ADJUSTMENT,
    **STAT,
    **{"hue": None, "line": True, "ci": "band", "overlay": None, "logx": False, "adjust": "joint"},
    **{"spread": None, "logy": False},
}
STYLE = {
    **dict.fromkeys(["color", "palette", "hue_order", "label"]),
    **dict.fromkeys(["scatter_kws", "line_kws", "band_kws", "overlay_kws"]),
    **dict.fromkeys(["interval_kws", "spread_kws"]),
    **{"marker": "o", "legend": True, "scatter": True, "raw": False, "truncate": True},
    **{"annotate": False, "marginal": False, "sized": False},
}
GRID = dict.fromkeys(["row", "col", "col_wrap", "row_order", "col_order", "facet_kws"])
CELLS = ADJUSTMENT | {"z": None, "bins": None, "binning": "quantile", "min_count": 10}
MESH = dict.fromkeys(["vmin", "vmax", "cbar_kws", "ax", "color", "label"])
MESH |= {"cmap": "viridis", "cbar": True}
CALLS = [
    (sb.binscatter, ["data"], FIT | {"data": None}),
    (sb.binscatterplot, ["data"], FIT | STYLE | {"data": None, "ax": None}),
    (sb.binscattergrid, ["data"], FIT | STYLE | GRID | {"data": None, "height": 5, "aspect": 1}),
    (sb.explore, ["data"], FIT | STYLE),
    (sb.binheatmap_table, ["data"], CELLS | {"data": None}),
    (sb.binheatmap, ["data"], CELLS | MESH | {"data": None}),
    (sb.example_data, ["n"], {"n": 5000, "seed": 0}),
    (
        estimate,
        ["x", "y", "controls"],
        dict.fromkeys(["controls", "weights", "cluster", "bins", "smooth"])
        | {"degree": 0, "deriv": 0, "level": 95},
    ),
    (sb.Binscatter.plot, ["self", "ax"], STYLE | {"ax": None}),
    (sb.BinscatterGroups.plot, ["self", "ax"], STYLE | {"ax": None}),
    (sb.Binscatter.average, ["self", "within"], {"within": None}),
    (sb.Binscatter.predict, ["self", "x"], {}),
    (sb.Binscatter.test, ["self", "null"], dict.fromkeys(["method", "against", "lp"])),
    (sb.Binscatter.bin_of, ["self", "x"], {}),
    (sb.Binscatter.tests, ["self"], {}),
    (sb.BinscatterGroups.tests, ["self"], {}),
    (sb.Binscatter.caption, ["self"], {}),
    (sb.BinscatterGroups.caption, ["self"], {}),
    (sb.BinscatterGroups.compare, ["self", "alternative"], {"alternative": "two-sided"}),
    (sb.Selection.imse, ["self", "counts"], {}),
]
TABLES = {
    "dots": "bin left right n x y",
    "intervals": "x y se lower upper",
    "band": "x y se lower upper piece",
    "line": "x y piece",
    "overlay": "x y piece",
    "overlay_coef": "coef se",
    "spread": "x lower upper",
    "jumps": "cutoff left right jump se lower upper",
}
DF = simulated()


def starts_with(names, released):
    return list(names)[: len(released.split())] == released.split()


def has(thing, names):
    return all(hasattr(thing, name) for name in names.split())


def test_names():
    classes = {"Binscatter", "BinscatterGroups", "BinscatterWarning", "Selection", "ShapeTest"}
    assert classes | {function.__name__ for function, *_ in CALLS[:7]} <= set(sb.__all__)
    assert issubclass(sb.BinscatterWarning, UserWarning)


@pytest.mark.parametrize("function, positional, defaults", CALLS)
def test_signatures(function, positional, defaults):
    found = inspect.signature(function).parameters
    assert starts_with(found, " ".join(positional))
    assert all(found[name].kind is found[name].POSITIONAL_OR_KEYWORD for name in positional)
    assert {name: found[name].default for name in defaults} == defaults
    assert all(p.default is not p.empty for name, p in found.items() if name not in positional)


def test_the_stat():
    found = {field.name: field.default for field in fields(objects.Binscatter)}
    order = "ci controls absorb weights cluster at bins binning degree smooth deriv level "
    order += "bias_correct small_sample vce cutoffs n_sims seed min_count same_bins quantile "
    assert starts_with(found, order + "family exposure")
    assert (STAT | {"ci": "pointwise", "at": "mean"}).items() <= found.items()


def test_a_result_is_a_dataclass_of_its_tables():
    fit = sb.binscatter(DF, x="x", y="y", bins=4)
    names = "dots intervals band line overlay overlay_coef edges n_bins n_obs n_dropped "
    assert starts_with(
        [f.name for f in fields(fit)], names + "critical_value selection spread jumps"
    )
    changed = replace(fit, dots=fit.dots.head(2))
    assert (len(changed.dots), len(fit.dots), changed.n_bins) == (2, 4, 4)
    assert changed.band.equals(fit.band)


def test_tables_and_attributes():
    everything = {"ci": "both", "overlay": 1, "spread": "sd", "cutoffs": 0.4}
    groups = sb.binscatter(DF, x="x", y="y", hue="two", **everything)
    for table, columns in TABLES.items():
        assert list(getattr(groups[0], table)) == columns.split()
        assert list(getattr(groups, table)) == ["two", *columns.split()]
    assert list(groups.compare()) == ["a", "b", "statistic", "pvalue"]
    assert list(groups.tests()) == ["two", "null", "statistic", "pvalue", "verdict"]
    shapes = "constant linear increasing decreasing convex concave positive negative"
    assert groups[0].tests()["null"].tolist() == shapes.split()
    assert has(groups, "n_obs n_dropped dropped")
    assert has(groups[0], "edges band_edges n_bins n_obs n_dropped dropped critical_value")
    assert groups.dropped.index.names == ["column", "reason"]
    assert sb.binscatter(DF, x="x", y=["y", "a"]).dots.columns[0] == "outcome"
    assert sb.binscatter(DF, x="x", y="y", quantile=[0.2, 0.8]).dots.columns[0] == "quantile"
    assert has(groups[0].selection, "rot dpi")
    assert has(groups[0].test("linear"), "statistic pvalue null n_bins method")
    assert has(sb.explore(DF), "result figure code update")
    cells = sb.binheatmap_table(DF, x="x", y="a", z="y")
    assert starts_with(cells, "x_bin y_bin x_left x_right y_left y_right n z")
    example = "wage experience ability hours union sector worker firm year weight"
    assert starts_with(sb.example_data(), example)


WAGES, XY = sb.example_data(2000), {"x": "experience", "y": "wage"}
SPANS = WAGES.assign(experience=pd.to_timedelta(WAGES["experience"], unit="D"))


def test_an_axis_of_durations_counts_days():
    ax = sb.binscatterplot(SPANS, **XY)
    close(artists(ax, "dots")[0].get_offsets()[:, 0], sb.binscatter(WAGES, **XY).dots["x"], 1e-6)
    ax.set(xlim=(0, 14), xticks=[0, 7, 14])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0 d", "7 d", "14 d"]


def test_durations_work_as_limits_on_every_facet_and_under_a_heat_map():
    facets = sb.binscattergrid(SPANS, **XY, col="sector").axes.flat
    for ax in [*facets, sb.binheatmap(SPANS, **XY, z="hours", ax=plt.subplots()[1])]:
        ax.set_xlim(pd.Timedelta("1D"), pd.Timedelta("10D"))
        assert ax.get_xlim() == (1, 10)


@pytest.mark.parametrize("palette", ["hls", "Greys"])
def test_two_numeric_levels_are_distinct_and_visible(palette):
    ax = sb.binscatterplot(WAGES, **XY, hue=WAGES["union"].astype(int), palette=palette)
    a, b = (dots.get_facecolor()[0, :3] for dots in artists(ax, "dots"))
    assert min(np.linalg.norm(gap) for gap in (a - b, a - 1, b - 1)) > 0.25


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("by, orient", [("e", "x"), ("union", "y")])
def test_the_stat_gives_the_means_of_categories(by, orient):
    df, figure = WAGES.assign(e=(WAGES["worker"] % 30).astype(str)), plt.figure()
    roles = {"x": by, "y": "wage"} if orient == "x" else {"x": "wage", "y": by}
    so.Plot(df, **roles).add(so.Dot(), objects.Binscatter(), orient=orient).on(figure).plot()
    means = figure.axes[0].collections[0].get_offsets()[:, int(orient == "x")]
    close(np.sort(means), np.sort(df.groupby(by)["wage"].mean()))


def test_line_kws_take_what_plot_takes():
    assert artists(sb.binscatterplot(WAGES, **XY, line_kws={"scalex": False}), "line")


def test_the_explorer_opens_on_measurements():
    code = sb.explore(WAGES.iloc[:, ::-1].drop(columns="weight")).code
    assert not any(name in code for name in ("firm", "worker", "year"))
