"""What the explorer says of its curves, and what it leaves behind."""

import gc
import io
import weakref

import ipywidgets
import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from tests.data import close, shared_file

XY = {"x": "experience", "y": "wage"}


def downloaded(ui):
    return pd.read_csv(io.BytesIO(ui._rendered("csv")))


def test_each_dot_has_its_own_interval():
    df = pd.read_csv(shared_file("cps1988.csv.gz"))
    keywords = XY | {"controls": "education", "logy": True, "bins": 21}
    ui, expected = sb.explore(df, **keywords), sb.binscatter(df, **keywords, ci="pointwise")
    close(downloaded(ui)[["lower", "upper"]], expected.intervals[["lower", "upper"]])
    assert (
        "interval: {lower:.4g} to {upper:.4g}".format(**expected.intervals.iloc[1])
        in ui._pointer.dots[1][2]
    )


def test_both_curves_are_in_the_file_and_the_tests_say_whose_they_are():
    ui = sb.explore(sb.example_data(), **XY, controls="ability", adjust="residualize", bins=5)
    assert downloaded(ui)["curve"].tolist() == ["joint"] * 5 + ["residualized"] * 5
    ui._test(None)
    assert "Tests of the joint fit" in ui._tests.value
    assert "rejected at 5%: it rises" in ui._tests.value


def test_a_filter_to_a_day_keeps_all_of_it_and_its_code_assigns_nothing():
    df = sb.example_data(2000).assign(time=pd.date_range("2020-06-01", periods=2000, freq="h"))
    ui = sb.explore(df, **XY)
    ui.update(filters={"time": (None, "2020-06-30")})
    assert ui.result.n_obs == 30 * 24
    exec(ui.code, names := {"sb": sb, "df": df, "rows": 7})
    assert names.keys() == {"sb", "df", "rows", "pd", "__builtins__"}
    assert names["rows"] == 7


@pytest.mark.parametrize(
    "typed, given", [("from $5 to 10% of $", r"from \$5 to 10% of \$"), (r"$\beta$", r"$\beta$")]
)
def test_a_label_is_as_typed(typed, given):
    ui = sb.explore(sb.example_data(500), **XY)
    ui.update(xlabel=typed)
    assert ui.figure.axes[0].get_xlabel() == given
    assert repr(given) in ui.code


def test_closing_frees_the_widgets_and_the_frame():
    open_widgets = ipywidgets.widgets.widget._instances
    before, df = set(open_widgets), pd.DataFrame(np.random.default_rng(0).random((200, 3)))
    ui, frame = sb.explore(df, x=0, y=1), weakref.ref(df)
    ui.update(filters={2: (0.1, None)})
    ui.update(filters=None)
    ui.close()
    del ui, df
    locals()  # the explorer looked here for the frame's name, which left a snapshot
    gc.collect()
    assert set(open_widgets) <= before
    assert frame() is None
