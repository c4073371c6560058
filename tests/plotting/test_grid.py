from itertools import pairwise

import pytest
from matplotlib.colors import to_hex

import snsbins as sb
from tests.data import artists, close, simulated

DF = simulated(3000)


def test_facets_hold_the_controls_at_one_point():
    grid = sb.binscattergrid(
        DF, x="x", y="y", controls="a", row="two", col="h", height=2, aspect=1.5
    )
    assert grid.figure.get_size_inches().tolist() == [12, 4]
    assert grid.axes[1, 2].get_title() == "two = 1 | h = 2"
    assert (grid.axes[1, 0].get_xlabel(), grid.axes[1, 0].get_ylabel()) == ("x", "y")
    alone = sb.binscatter(
        DF.query("two == 1 and h == 2"), x="x", y="y", controls="a", at={"a": DF["a"].mean()}
    )
    close(artists(grid.axes[1, 2], "dots")[0].get_offsets(), alone.dots[["x", "y"]])
    assert grid.data is DF


def test_one_legend_and_consistent_colours_where_a_facet_lacks_a_level():
    df = DF.query("not (h == 0 and two == 0)")
    grid = sb.binscattergrid(df, x="x", y="y", col="h", hue="two", col_wrap=3)
    found = [[to_hex(d.get_facecolor()[0]) for d in artists(ax, "dots")] for ax in grid.axes]
    assert found[0] == found[1][1:] == [to_hex("C1")]
    assert [text.get_text() for text in grid.legend.get_texts()] == ["0", "1"]
    assert all(ax.get_legend() is None for ax in grid.axes)


def test_orders_vectors_and_empty_facets():
    df = DF.query("not (h == 0 and two == 0)")
    grid = sb.binscattergrid(
        df, x="x", y="y", row=df["two"].rename("{$a$}"), col="h", col_order=[3, 0]
    )
    assert [len(artists(ax, "dots")) for ax in grid.axes.flat] == [1, 0, 1, 1]
    assert grid.axes[0, 0].get_title() == r"{\$a\$} = 0 | h = 3"
    assert len(artists(sb.binscattergrid(DF, x="x", y="y").ax, "dots")) == 1


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"row": "f", "col": "g"}, "210 facets, but the limit is 100"),
        ({"row": "two", "col": "h", "col_wrap": 2}, "col_wrap"),
        ({"col": "h", "col_order": [7]}, "col_order"),
        ({"height": 0}, "height"),
    ],
)
def test_errors(keywords, message):
    with pytest.raises(ValueError, match=message):
        sb.binscattergrid(DF, x="x", y="y", **keywords)


def test_long_titles_keep_to_their_own_facets():
    df = DF.assign(region=DF["h"].map("region number {}".format), member=DF["two"] == 1)
    grid = sb.binscattergrid(df, x="x", y="y", row="member", col="region", height=2, bins=3)
    assert grid.axes[0, 0].get_title().count("\n") >= 1
    boxes = [ax.title.get_window_extent() for ax in grid.axes[0]]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
