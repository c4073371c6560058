import numpy as np
import pandas as pd
import pytest
import seaborn.objects as so
from matplotlib.figure import Figure

import snsbins as sb
from snsbins.objects import Binscatter
from tests.data import close, simulated

DF = (
    simulated().sample(frac=1, random_state=0).assign(side=lambda d: d["two"].map({0: "a", 1: "b"}))
)


def render(plot):
    figure = Figure()
    plot.on(figure).plot()
    return figure.axes


def test_dots_intervals_and_band():
    columns = {"controls": DF[["a", "b"]], "cluster": DF["c"], "cutoffs": 0.4}
    plot = so.Plot(DF, x="x", y="y").add(so.Dot(), Binscatter(**columns))
    plot = plot.add(so.Range(), Binscatter(**columns)).add(so.Band(), Binscatter("band", **columns))
    (ax,), fit = render(plot), sb.binscatter(DF, x="x", y="y", ci="both", **columns)
    close(ax.collections[0].get_offsets(), fit.dots[["x", "y"]])
    close(np.array(ax.collections[1].get_segments())[:, :, 1], fit.intervals[["lower", "upper"]])
    assert len(ax.patches) == 2
    for patch, (_, piece) in zip(ax.patches, fit.band.groupby("piece")):
        close(patch.get_xy()[: len(piece)], piece[["x", "lower"]])


def test_colours_and_facets():
    plot = (
        so.Plot(DF, x="x", y="y", color="side")
        .facet("h")
        .add(so.Dot(), Binscatter(controls=DF["a"]))
    )
    expected = sb.binscatter(DF[DF["h"] == 2], x="x", y="y", controls="a", hue="side").dots
    close(
        np.sort(render(plot)[2].collections[0].get_offsets(), axis=0),
        np.sort(expected[["x", "y"]], axis=0),
    )


def test_a_log_scale_fits_in_logs():
    plot = so.Plot(DF, x="x", y="y").add(so.Dot(), Binscatter(cutoffs=0.4)).scale(x="log")
    expected = sb.binscatter(DF, x="x", y="y", logx=True, cutoffs=0.4).dots
    close(render(plot)[0].collections[0].get_offsets(), expected[["x", "y"]])


def test_names_are_refused():
    with pytest.raises(TypeError, match="cannot look up names"):
        Binscatter(controls=["a"])


@pytest.mark.parametrize(
    "data, message",
    [(DF.assign(y=DF["two"] == 1), "`y` as categories"), (DF.astype({"x": str}), "pd.to_numeric")],
)
def test_codes_do_not_pass_for_numbers(data, message):
    with pytest.raises(TypeError, match=message):
        render(so.Plot(data, x="x", y="y").add(so.Dot(), Binscatter(bins=5)))


def test_facets_left_out_or_empty():
    data = DF.assign(y=DF["y"].mask(DF["h"] == 1))
    plot = so.Plot(data, x="x", y="y").facet("h", order=[2, 1]).add(so.Dot(), Binscatter(bins=5))
    assert [sum(len(c.get_offsets()) for c in ax.collections) for ax in render(plot)] == [5, 0]


def test_given_dates_open_their_bins():
    t = pd.Series(pd.date_range("2020-01-01", "2020-04-10"))
    months = pd.date_range("2020-01-01", periods=4, freq="MS")
    plot = so.Plot(x=t, y=t.dt.day).add(so.Dot(), Binscatter(bins=months, ci=None)).plot()
    close(plot._figure.axes[0].collections[0].get_offsets()[:, 1], [16, 15, 16])
