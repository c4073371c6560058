"""The copied code draws what the explorer shows, given only the frame and `sb`."""

import datetime as dt

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import snsbins as sb
from snsbins.explorer.inputs import position, positions_in
from tests.data import artists, close, simulated

BASE = simulated(900)
DAYS = pd.Timestamp("2020") + pd.to_timedelta(BASE["c"], "D")
PANDAS = BASE[["x", "y", "a", "two", "w"]].assign(
    count=(BASE["y"].abs() * 2).round(),
    ratio=BASE["b"].mask(BASE.index % 11 == 0),
    word=np.where(BASE["h"] > 1, "it's", "b"),
    said=np.where(BASE["y"] > 5, "yes", "no"),
    flag=BASE["g"] > 1,
    moment=DAYS,
    zoned=DAYS.dt.tz_localize("Europe/Paris"),
    day=DAYS.dt.date,
    wait=DAYS - DAYS.min(),
    size=pd.Categorical.from_codes(BASE["g"] % 3, ["s", "m", "l"], ordered=True),
    id=(2**60 + BASE["d"]).astype("Int64").mask(BASE.index % 13 == 0),
)
ONLY_PANDAS = {"month": DAYS.dt.to_period("M"), "band": pd.qcut(BASE["a"], 3)}
RANGES = {"ratio": (2, None), "moment": ("2020-01-20", None), "zoned": (None, "2020-03-01")}
RANGES |= {
    "day": (pd.Timestamp("2020-01-20"), None),
    "wait": ("9D", "70D"),
    "month": ("2020-02", None),
}
MODELS = [
    {},
    {"y": "w", "logy": True, "overlay": np.log},
    {"y": ["y", "a"], "line": "connect"},
    {"y": "said", "family": "logit", "controls": "a", "at": "average"},
    {"y": "count", "family": "poisson", "exposure": "w"},
    {"quantile": 0.5, "logx": True},
    {"absorb": "id", "weights": "w", "binning": "weighted", "cutoffs": 0.4},
]


def marks(figure):
    dots = [layer.get_offsets() for ax in figure.axes for layer in artists(ax, "dots")]
    bands = [p.vertices for ax in figure.axes for b in artists(ax, "band") for p in b.get_paths()]
    return np.vstack(dots + bands)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("library", ["pandas", "polars"])
@settings(max_examples=8)
@given(st.integers(0, 9999))
def test_random_states(library, seed):
    rng, frame = np.random.default_rng(seed), PANDAS.assign(**ONLY_PANDAS)
    if library == "polars":
        frame = pytest.importorskip("polars").from_pandas(PANDAS)
    state = MODELS[rng.integers(len(MODELS))] | {"col": [None, "two"][rng.integers(2)]}
    ui, filters = sb.explore(frame, x="x", y="y"), {}
    for name in rng.choice(list(frame.columns)[6:], 3, replace=False).tolist():
        levels = ui._frame[name].dropna().unique().tolist()
        ranged = name in RANGES and (name == "ratio" or rng.random() < 0.5)
        filters[name] = RANGES[name] if ranged else levels[: len(levels) - (name != "said")]
    ui.update(**state, filters=filters)
    assert "lambda d: " in ui.code, ui._status.value
    plt.close("all")
    exec(ui.code, {"frame": frame, "sb": sb})
    close(marks(plt.gcf()), marks(ui.figure))
    assert not state["col"] or (
        plt.gcf().get_size_inches() == pytest.approx(ui.figure.get_size_inches(), rel=0.02)
    )

    reopened = {"frame": frame, "sb": sb}
    exec(ui._tools.reopening, reopened)
    assert reopened["ui"].code == ui.code


def test_a_frame_without_a_name_gets_a_placeholder():
    df = PANDAS
    with pytest.raises(NameError, match="YOUR_FRAME"):
        exec(sb.explore(df[df["flag"]], x="x", y="y").code, {"df": df, "sb": sb})


def test_typed_values_are_read_by_their_kind():
    assert position("10,000", "number") == 10_000
    assert position("2020-02-01", "date").date() == dt.date(2020, 2, 1)
    assert positions_in("1, 500") == [1, 500]
    for text, kind in [("1,5", "number"), ("01/02/2020", "date"), ("3", "duration")]:
        with pytest.raises(ValueError, match="is not a"):
            position(text, kind)
    with pytest.raises(ValueError, match="one value or several"):
        positions_in("1,500")


def test_the_last_good_picture_stays_and_only_drawn_dots_have_tooltips():
    ui = sb.explore(PANDAS, x="x", y="y", hue="two", hue_order=[1])
    assert {text.split("\n")[0] for *_, text in ui._pointer.dots} == {"1"}
    ui.update(xlabel=r"$\nothing$")
    ui.figure.canvas.draw()
    assert ui.figure.axes[0].get_xlabel() == "x"
    assert {"lower", "upper"} <= set(ui._dots())
