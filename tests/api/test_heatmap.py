import numpy as np
import pytest

import snsbins as sb
from tests import dense
from tests.data import artists, close, simulated

DF = simulated(3000)
USUAL = {"x": "x", "y": "b", "z": "y"}


@pytest.mark.parametrize("extra", [{}, {"controls": ["a"], "absorb": ["f", "g"], "weights": "w"}])
def test_equals_the_dense_regression(extra):
    table = sb.binheatmap_table(DF, **USUAL, bins=(4, 3), **extra)
    i = np.searchsorted(np.quantile(DF["x"], [0.25, 0.5, 0.75]), DF["x"])
    cell = 3 * i + np.searchsorted(np.quantile(DF["b"], [1 / 3, 2 / 3]), DF["b"])
    close(table["z"], dense.Dense(DF, np.eye(12)[cell], **extra).at(np.eye(12))[0])
    assert table["n"].tolist() == np.bincount(cell).tolist()


def test_empty_and_thin_cells_are_masked():
    keywords = USUAL | {"binning": "uniform", "controls": "a"}
    table, ax = sb.binheatmap_table(DF, **keywords), sb.binheatmap(DF, **keywords)
    assert len(table) == 8 * 8  # the fourth root of 3,000 is 7.4
    assert table["n"].min() == 0
    assert table["z"].isna().tolist() == (table["n"] < 10).tolist()
    close(artists(ax, "heatmap")[0].get_array().filled(np.nan).T.ravel(), table["z"])
    assert ax.figure.axes[1].get_ylabel() == "adjusted mean of y"
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "b")


def test_edges_and_few_values():
    table = sb.binheatmap_table(DF, x="g", y="b", z="y", bins=(None, [2, 3, 4]))
    inside = DF[DF["b"].between(2, 4)]
    close(table["z"], inside.groupby(["g", inside["b"] > 3])["y"].mean())


def test_a_binned_variable_as_a_control():
    with pytest.warns(sb.BinscatterWarning, match="function of 'b'"):
        close(sb.binheatmap_table(DF, **USUAL, controls="b"), sb.binheatmap_table(DF, **USUAL))


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"bins": 50}, "limit is 2,000"),
        ({"bins": [1, 2, 3]}, "a pair"),
        ({"y": 0 * DF["b"]}, "`y`.* constant"),
        ({"z": None}, "`z` is needed"),
        ({"min_count": 999}, "No cell"),
        ({"cmap": "virids"}, "Did you mean 'viridis'"),
    ],
)
def test_errors(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.binheatmap(DF, **USUAL | keywords)
