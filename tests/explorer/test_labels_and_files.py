"""What the explorer says of its curves, and what it leaves behind."""

import gc
import io
import weakref

import ipywidgets
import matplotlib.pyplot as plt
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
    ui, expected = sb.explore(df, **keywords), sb.binscatter(df, **keywords, ci="ordinary")
    close(downloaded(ui)[["lower", "upper"]], expected.intervals[["lower", "upper"]])
    assert (
        "interval: {lower:.4g} to {upper:.4g}".format(**expected.intervals.iloc[1])
        in ui._pointer.dots[1][2]
    )


def test_a_dot_of_a_wide_bin_lies_in_its_interval():
    dots = downloaded(sb.explore(sb.example_data(), **XY, bins=3))
    assert dots["y"].between(dots["lower"], dots["upper"]).all()


def tip(ui, dot=0):
    return ui._pointer.dots[dot][2]


def test_tooltips_say_what_the_number_is():
    ui = sb.explore(sb.example_data(), **XY, deriv=1)
    assert "d wage / d experience: " in tip(ui)
    ui.update(deriv=0, logy=True, hue="sector", minus="retail", hue_order=["tech", "retail"])
    assert "tech minus retail\n" in tip(ui) and "wage in log points: " in tip(ui)
    ui.update(hue=None, hue_order=None, x="year")
    ui._pin.value = True
    assert tip(ui).startswith("pinned\nyear: 2010\n") and "pinned" not in tip(ui, -1)
    ui.update(x="experience", min_count=50)
    assert "experience: up to " in tip(ui) and "experience: from " in tip(ui, -1)


def test_the_table_writes_prices_out():
    ui = sb.explore(sb.example_data().assign(wage=lambda d: 1000 * d["wage"]), **XY, bins=3)
    ui._listed.value = True
    assert f"<td>{ui.result.dots['y'][0]:,.0f}</td>" in ui._table.value


@pytest.mark.parametrize("kind", ["time", "zoned", "date", "period"])
@pytest.mark.parametrize("end, days", [("2020-06", 30), ("2020", 214), (2020, 214)])
def test_a_filter_to_a_month_or_a_year_keeps_all_of_it(kind, end, days):
    times = pd.Series(pd.date_range("2020-06-01", periods=2000, freq="6h"))
    columns = {"zoned": times.dt.tz_localize("UTC"), "date": times.dt.date}
    df = sb.example_data(2000).assign(time=times, period=times.dt.to_period("D"), **columns)
    ui = sb.explore(df, **XY)
    ui.update(filters={kind: (None, end)})
    assert ui.result.n_obs == 4 * days
    ui._panel._filters[kind].boxes[1].value = "2020-07"
    assert ui.result.n_obs == 4 * 61


def test_a_group_whose_x_is_constant_is_no_error():
    df = pd.read_csv(shared_file("cps1988.csv.gz"))
    ui = sb.explore(df, **XY, hue="education", same_bins=True, ci=None)
    ui.update(filters={"experience": (None, 10)})
    ui._panel._tabs.selected_index = 1
    assert "snsbins-error" not in ui._status.value and ".le(10)" in ui.code


def test_warnings_come_before_the_counts():
    ui = sb.explore(sb.example_data(), **XY, cutoffs=500)
    assert 0 < ui._status.value.index("Ignored") < ui._status.value.index("5,000 rows")


def test_a_note_says_what_a_download_or_a_copied_state_leaves_out():
    ui = sb.explore(sb.example_data(), **XY, controls="ability")
    ui._rendered("json")
    assert "JSON" not in ui._status.value
    ui.update(adjust="residualize", xscale="quantile")
    ui._pin.value = True
    ui._rendered("json")
    assert "leaves out the residualized curve and the pinned view" in ui._status.value
    assert 'and not "x spacing"' in ui._status.value
    ui._answer(ui._tools, {"copied": "reopening"}, [])
    assert "state leaves out the pinned view" in ui._status.value


@pytest.mark.parametrize("facets", [{}, {"col": "sector"}])
def test_the_title_is_in_the_code_and_the_caption_in_the_download(facets):
    df = sb.example_data()
    ui = sb.explore(df, **XY, controls="ability")
    ui.update(title="From $5 to $9", **facets)
    exec(ui.code, {"sb": sb, "df": df})
    for figure in (plt.gcf(), ui.figure):
        assert (figure.get_suptitle() or figure.axes[0].get_title()) == r"From \$5 to \$9"
    assert "control for ability" in ui._caption.value
    assert facets or ui._tools.caption == ui.result.caption()
    plain = ui._rendered("svg")
    ui._with_caption.value = True
    assert b"Binscatter of wage" in ui._rendered("svg") and b"Binscatter of" not in plain
    assert len(ui.figure.texts) == len(facets)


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
