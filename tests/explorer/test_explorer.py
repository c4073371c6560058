import ipywidgets as w
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from snsbins.explorer import session
from tests.data import artists, close, simulated

DF = simulated().assign(
    text=lambda d: "g" + d["g"].astype(str), id=lambda d: d.index.map("r{}".format)
)


def walk(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from walk(child)


def find(ui, title):
    (found,) = (each for each in walk(ui) if getattr(each, "description", None) == title)
    return found


def page(ui):
    return " ".join(
        each.value for each in walk(ui) if isinstance(each, w.HTML) and "<style" not in each.value
    )


def picture(ui):
    return bytes(ui._plot.widget.value)


@pytest.fixture
def ui():
    return sb.explore(DF, x="x", y="y")


def test_it_picks_measurements_that_go_together():
    flights = DF[["b", "x", "y"]].set_axis(["distance", "wind", "delay"], axis=1)
    flights = flights[["delay", "distance", "wind"]].assign(day=DF["f"], dep_time=DF["a"])
    assert sb.explore(flights.iloc[:, [3, 4, 0, 1, 2]]).code.endswith("x='wind', y='delay')")


def test_pickers_offer_only_what_can_serve(ui):
    assert set(find(ui, "hue").options) == {"g", "h", "two", "text"}
    assert set(find(ui, "clusters").options) == {*"fghcd", "two", "text"}
    assert not {"text", "id"} & set(find(ui, "y").options)
    assert "id" not in find(ui, "controls").options
    assert "w" in find(ui, "weights").options
    assert "a" not in find(ui, "weights").options


def test_widgets_and_update_move_each_other(ui):
    assert find(ui, "bins").value == ui.result.n_bins
    find(ui, "bins").value = 9
    find(ui, "controls").value = ("a", "text")
    find(ui, "confidence").value = "both"
    assert not find(ui, "automatic").value
    assert (
        ui.code
        == "sb.binscatterplot(data=DF, x='x', y='y', controls=['a', 'text'], bins=9, ci='both')"
    )
    ui.update(y="b", bins="dpi", ci=None, level=80, absorb=[("h", "two")])
    assert (find(ui, "y").value, find(ui, "level").value) == ("b", "80")
    assert (find(ui, "automatic").value, find(ui, "confidence").value) == (True, "(none)")
    assert find(ui, "fixed effects").value == ["('h', 'two')"]
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    "keywords",
    [
        {"controls": "<b>", "bins": np.int64(8), "at": {"<b>": 1.0}},
        {"hue": "two", "overlay": np.log, "bins": np.array([0, 0.3, 0.5, np.inf])},
        {"controls": "<b>", "adjust": "residualize", "cluster": "c", "line": 1},
        {"filters": {"w": (0.5, None), "text": ["g1", "g2", "g3"]}, "ylim": (1, 9)},
        {"filters": {"$y$ \\": (0.1, None)}, "logy": True, "ylim": (1, 9)},
        {"col": "h", "quantile": [0.25, 0.75], "filters": {"b": (2, 5)}},
    ],
)
def test_the_code_draws_the_same_picture(keywords):
    df = DF.rename(columns={"x": 'it\'s "x"', "y": "$y$ \\", "a": "<b>"})
    ui = sb.explore(df, x='it\'s "x"', y="$y$ \\")
    ui.update(**keywords)
    exec(ui.code, {"sb": sb, "np": np, "pd": pd, "df": df})
    for name, points in (
        ("dots", lambda a: a.get_offsets()),
        ("band", lambda a: a.get_paths()[0].vertices),
    ):
        theirs, ours = (
            np.vstack([points(a) for ax in figure.axes for a in artists(ax, name)])
            for figure in (plt.gcf(), ui.figure)
        )
        close(theirs, ours, 1e-12)
    assert "<b>" not in page(ui)


def test_residualized_is_shown_beside_the_correct_curve(ui):
    ui.update(controls="a")
    joint = ui.result.dots
    find(ui, "residualized beside").value = True
    first, second = artists(ui.figure.axes[0], "dots")
    close(first.get_offsets(), joint[["x", "y"]])
    close(
        second.get_offsets(),
        sb.binscatter(DF, x="x", y="y", controls="a", adjust="residualize").dots[["x", "y"]],
    )


@pytest.mark.parametrize(
    "bad", [{"weights": "a"}, {"bins": 5000}, {"color": "nope"}, {"x": "c", "absorb": "c"}]
)
def test_an_error_keeps_the_last_good_picture(ui, bad):
    before = ui.result, ui.code, picture(ui)
    ui.update(**bad)
    assert "snsbins-error" in page(ui)
    assert (ui.result, ui.code, picture(ui)) == before
    ui.update(x="x", weights=None, bins=4, color=None, absorb=None)
    assert "snsbins-error" not in page(ui)
    assert picture(ui) != before[2]


def test_mistakes_in_python_raise(ui):
    with pytest.raises(TypeError, match="Did you mean 'bins'"):
        ui.update(nbins=3)
    with pytest.raises(ValueError, match="Did you mean 'text'"):
        ui.update(hue="txt")
    with pytest.raises(TypeError, match="needs columns"):
        ui.update(weights=DF["w"])


def test_no_more_work_than_needed(ui, monkeypatch):
    monkeypatch.setattr(session, "reading", None)
    ui.update(bins=5, deriv=1)
    assert ui.result.n_bins == 5
    ui.update(deriv=0)
    result, before = ui.result, picture(ui)
    monkeypatch.setattr(session, "fit_all", None)
    ui.update(raw=True, color="red")
    assert ui.result is result
    assert picture(ui) != before


def test_it_is_busy_while_fitting(ui):
    seen = []
    ui.update(overlay=lambda x: seen.append(page(ui)) or x)
    assert "snsbins-busy" in seen[0]
    assert "snsbins-busy" not in page(ui)


def test_a_colour_may_be_an_array(ui):
    ui.update(color=(0.8, 0.2, 0.1))
    expected = picture(ui)
    ui.update(color=np.array([0.8, 0.2, 0.1]))
    assert "snsbins-error" not in page(ui)
    assert picture(ui) == expected


def test_tests_and_table_come_on_request_and_leave_an_error_standing(ui):
    ui.update(hue="two")
    assert "<table" not in page(ui)
    ui.update(weights="a")
    find(ui, "Test shapes").click()
    assert "concave" in page(ui)
    assert "snsbins-error" in page(ui)
    ui.update(weights="w")
    assert "<table" not in page(ui)
    find(ui, "Dots").value = True
    assert page(ui).count("<tr>") == len(ui.result.dots)


def test_facts_beside_the_plot():
    ui = sb.explore(
        DF.assign(a=DF["a"].mask(DF.index < 101)), x="x", y="y", controls="a", overlay=1
    )
    assert f"{abs(ui.result.overlay_coef['coef']['x']):.2f}" in page(ui)
    assert "a is missing: 101" in page(ui)
    assert find(ui, "controls").notes == {"a": "10% missing"}


def test_a_pinned_view_stays_behind_later_ones_and_in_the_code(ui):
    first = ui.result.dots
    find(ui, "Pin").value = True
    ui.update(filters={"two": [1]})
    pinned, current = artists(ui.figure.axes[0], "dots")
    close(pinned.get_offsets(), first[["x", "y"]])
    exec(ui.code, {"sb": sb, "DF": DF})
    close(artists(plt.gca(), "dots")[1].get_offsets(), current.get_offsets())


def test_after_an_interrupt_the_slow_fit_is_not_run_again(ui):
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ui.update(overlay=interrupted)
    ui.update(color="red")
    assert ui.code.endswith("y='y', color='red')")


@pytest.mark.parametrize(
    "kind, start",
    [("PNG", b"\x89PNG"), ("PDF", b"%PDF"), ("SVG", b"<?xml"), ("CSV", b"\xef\xbb\xbfbin,")],
)
def test_saving_never_overwrites_unasked(ui, tmp_path, kind, start):
    path = tmp_path / f"v1.2.{kind.lower()}"
    path.write_text("mine")
    find(ui, "file").value = str(tmp_path / "v1.2")
    find(ui, kind).click()
    assert path.read_text() == "mine"
    assert "exists" in page(ui)
    find(ui, "replace an existing file").value = True
    find(ui, kind).click()
    assert path.read_bytes().startswith(start)
    assert not find(ui, "replace an existing file").value


def test_text_in_the_csv_stays_text(tmp_path):
    df = DF.assign(**{"=h": DF["h"].map({0: "=1+1", 1: "@x", 2: "007", 3: "plain"}), "y": -DF["y"]})
    ui = sb.explore(df, x="x", y="y", hue="=h")
    find(ui, "file").value = str(tmp_path / "dots")
    find(ui, "CSV").click()
    saved = pd.read_csv(tmp_path / "dots.csv")
    assert set(saved["'=h"]) == {"'=1+1", "'@x", "'007", "plain"}
    close(saved["y"], ui.result.dots["y"])


@pytest.mark.parametrize("keywords", [{"overlay": 1}, {"bins": 2}, {"degree": 1}, {"cutoffs": 1}])
def test_it_refuses_on_categories_what_the_call_refuses(keywords):
    ranked = DF.assign(s=pd.Categorical(DF["text"], ordered=True))
    ui = sb.explore(ranked, x="s", y="y")
    code = ui.code
    ui.update(**keywords)
    assert "needs numbers, but" in page(ui) and ui.code == code


def test_a_filter_on_many_whole_numbers_is_a_range_and_counts_as_dropped():
    ui = sb.explore(DF.assign(school=DF.index % 19), x="x", y="y")
    find(ui, "filter by").value = ["school"]
    least, _ = ui._panel._filters["school"].boxes
    least.value = "12"
    assert ".ge(12)" in ui.code
    assert f"rows, {np.sum(DF.index % 19 < 12):,} dropped" in page(ui)


def test_messages_name_the_menus():
    ui = sb.explore(DF.assign(y=np.exp(9 * DF["a"])), x="x", y="y")
    assert '"log y" ticked or "statistic" set to median' in page(ui)
    ui.update(quantile=0.5, family="logit")
    assert '"statistic" cannot be combined with "model"' in page(ui)


@pytest.mark.parametrize(
    "first, pictures",
    [
        ("sb.explore(df, **K).update(col='sector');", 0),
        ("sb.binscattergrid(df, **K, col='sector');", 1),
        ("sb.explore(df, **K).figure", 1),
    ],
)
def test_figures_show_in_a_fresh_kernel(first, pictures, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    start = "import snsbins as sb; df = sb.example_data(500); K = dict(x='experience', y='wage')"
    sources = [f"{start}\n{first}", "import matplotlib.pyplot as plt; plt.plot([0, 1]);"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=120)
    shown = [sum("image/png" in each["data"] for each in cell.outputs) for cell in notebook.cells]
    assert shown == [pictures, 1]
