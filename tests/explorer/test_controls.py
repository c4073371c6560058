"""Every control does something or is disabled, and an update does no needless work."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import seaborn as sns
from PIL import Image

import snsbins as sb
from snsbins._fitting import band_bins
from snsbins.explorer import session
from snsbins.explorer.inputs import Flag, Menu, Outcomes, Search
from tests.data import artists, close, simulated

DF = simulated(1200).assign(
    y=lambda d: np.exp(d["y"] / 4), x=lambda d: d["x"] + 0.1, count=lambda d: (3 * d["y"]).round()
)
VIEWS = {
    "plain": {},
    "grouped": {"hue": "two", "controls": ["a"]},
    "difference": {"hue": "two", "controls": ["a"], "minus": 0, "logy": True},
    "relative": {"controls": ["a"], "relative_to": 0.5, "logy": True},
}
COLUMNS = {"x": "w", "y": "w", "hue": "h", "row": "h", "col": "h", "weights": "w", "exposure": "w"}
COLUMNS |= {"controls": ["a", "b"], "absorb": ["g"], "cluster": ["c"]}
TYPED = {"cutoffs": "0.6", "min_count": "250", "relative_to": "0.7", "xlim": "0.3", "ylim": "0.3"}
MENUS = {"family": "Poisson", "at": "zero", "degree": "linear", "minus": "1", "level": "99%"}
# "truncate" matters only with a long tail, and "automatic" starts from the count that it had.
MAY_LOOK_ALIKE = {"truncate", "automatic"}


def picture(ui):
    return bytes(ui._plot.widget.value)


def first_box(control):
    return control.boxes[0] if hasattr(control, "boxes") else control.widget


def change(key, control):
    widget = first_box(control)
    if isinstance(control, Search | Outcomes):
        widget.value = COLUMNS[key]
    elif isinstance(control, Menu):
        widget.value = MENUS.get(key, widget.options[1])
    else:
        widget.value = not widget.value if isinstance(control, Flag) else TYPED.get(key, "text")


@pytest.mark.parametrize("view", VIEWS)
def test_each_control_changes_the_picture_and_the_code_or_is_disabled(view):
    ui = sb.explore(DF, x="x", y="y")
    ui.update(**VIEWS[view])
    panel, before, idle = ui._panel, (picture(ui), ui.code), []
    moves = {
        key: (first_box(c), lambda k=key, c=c: change(k, c)) for key, c in panel.inputs.items()
    }
    for key, widget, value in [
        ("bins", panel.bins, 5),
        ("automatic", panel.automatic, False),
        ("more y", panel.inputs["y"].more.widget, ["w"]),
        ("pin", ui._pin, True),
    ]:
        moves[key] = widget, lambda widget=widget, value=value: setattr(widget, "value", value)
    moves = {"swap": (panel.swap, panel.swap.click)} | moves
    for key, (widget, move) in moves.items():
        if widget.disabled:
            continue
        move()
        same_picture = picture(ui) == before[0] and key not in MAY_LOOK_ALIKE
        if same_picture or ui.code == before[1]:
            idle.append((key, ui._status.value))
        if key != "pin":
            ui._undo.click()
            assert ui.code == before[1], key
    assert idle == []


def test_a_control_that_causes_an_error_stays_in_reach():
    ui = sb.explore(DF, x="x", y="y", hue="two", logy=True)
    ui.update(minus=0, ratio=True)
    ui.update(logy=False)
    assert "needs a model in logs" in ui._status.value
    assert not ui._panel.inputs["ratio"].widget.disabled


@pytest.mark.parametrize("ratio", [False, True])
def test_contrasts_are_those_of_the_methods_and_of_the_code(ratio):
    keywords = {"x": "x", "y": "count", "hue": "two", "family": "poisson", "controls": "a"}
    ui = sb.explore(DF, **keywords, same_controls=True)
    ui.update(minus=0, bins=4, ratio=ratio)
    gap = sb.binscatter(DF, **keywords, same_controls=True).difference(1, 0, bins=4, ratio=ratio)
    close(ui.result.dots["y"], gap.dots["y"])
    ui._test(None)
    assert f"{gap.average()['estimate'][0]:.4g} (95% interval" in ui._tests.value
    ui.update(relative_to=0.5)
    close(ui.result.dots["y"], gap.relative_to(0.5).dots["y"])
    exec(ui.code, {"sb": sb, "DF": DF})
    close(artists(plt.gca(), "dots")[0].get_offsets(), ui.result.dots[["x", "y"]])
    exec(ui._tools.reopening, reopened := {"sb": sb, "DF": DF})
    assert reopened["ui"].code == ui.code


def test_swapping_takes_each_axis_settings_along():
    ui = sb.explore(DF, x="x", y="y", logy=True, cutoffs=0.5)
    ui.update(xlabel="was x")
    ui._panel.swap.click()
    assert ui.code.endswith("x='y', y='x', logx=True).set(ylabel='was x')")


@pytest.mark.parametrize(
    "keywords",
    [
        {"controls": "a", "absorb": "g", "marginal": True},
        {"hue": "two", "annotate": True, "ci": "ordinary", "logx": True},
        {"quantile": [0.25, 0.75], "xscale": "quantile"},
        {"deriv": 1, "cutoffs": 0.6, "overlay": 2},
    ],
)
def test_after_a_drag_the_picture_is_that_of_a_fresh_explorer(keywords):
    ui = sb.explore(DF, x="x", y="y", **keywords)
    for count in (40, 3, 5):
        ui._panel.bins.value = count
    fresh = sb.explore(DF, x="x", y="y", bins=5, **keywords)
    ours, theirs = (np.asarray(Image.open(io.BytesIO(picture(each)))) for each in (ui, fresh))
    assert (ours == np.asarray(ui.figure.canvas.buffer_rgba())).all()
    assert np.mean(ours != theirs) < 0.001  # the label of x may be off by part of a pixel
    close(ui.result.dots["y"], fresh.result.dots["y"], 1e-12)


def test_a_drag_is_undone_in_one_step():
    ui = sb.explore(DF, x="x", y="y")
    code = ui.code
    for count in (3, 4, 5):
        ui._panel.bins.value = count
    ui._undo.click()
    assert ui.code == code


def test_other_bins_do_not_refit_the_band_nor_a_style_the_difference(monkeypatch):
    ui = sb.explore(DF, x="x", y="y", hue="two", controls=["a", "b"], bins=2)
    with monkeypatch.context() as patched:
        for name in ("choose_bins", "split_fits"):
            patched.setattr(band_bins, name, lambda *arguments: pytest.fail("It was fitted again."))
        ui.update(bins=3)
    assert ui.result[0].n_bins == 3
    ui.update(minus=0)
    monkeypatch.setattr(session, "fit_all", None)
    ui.update(bins=5)
    assert (gap := ui.result).n_bins == 5
    ui.update(color="red")
    assert ui.result is gap and "color='red'" in ui.code


@pytest.mark.parametrize("context", ["notebook", "talk"])
def test_labels_stay_in_the_picture_when_the_theme_changes(context):
    names = {"y": "the price of the stone, in dollars", "two": "quality of the cut"}
    ui = sb.explore(DF.rename(columns=names), x="x", y=names["y"], hue=names["two"], logy=True)
    with sns.plotting_context(context), plt.style.context("dark_background"):
        ui.update(minus=0, title="A title")
    ax, whole = ui.figure.axes[0], ui.figure.bbox
    for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
        assert all(whole.contains(*corner) for corner in text.get_window_extent().corners())
    assert Image.open(io.BytesIO(picture(ui))).getpixel((0, 0))[:3] == (0, 0, 0)
    assert "snsbins-light" not in ui._plot.widget._dom_classes
