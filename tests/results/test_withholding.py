"""What `min_count` keeps out of files, pictures and downloads."""

import io
import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import privacy
import pytest
import seaborn.objects as so

import snsbins as sb
from snsbins.objects import Binscatter
from tests.data import artists, pixels

R = np.random.default_rng(0)


def as_text(fit):
    fit.save(file := io.StringIO())
    return file.getvalue()


def reloaded(fit):
    return sb.load(io.StringIO(as_text(fit)))


def test_random_files_give_no_row_away():
    calls = list(filter(None, (privacy.check(0, number) for number in range(40))))
    assert sum(call["compared"] for call in calls) >= 10
    assert [call for call in calls if call["faults"]] == []


def test_that_check_sees_a_file_that_was_not_cut(monkeypatch):
    monkeypatch.setattr("snsbins._results.charting.published", lambda source: source.record)
    calls = list(filter(None, (privacy.check(0, number) for number in range(10))))
    assert np.mean([bool(call["faults"]) for call in calls]) > 0.5


def test_the_spacing_of_the_overlay_does_not_give_the_top_income():
    x = R.lognormal(10.5, 0.9, 3000).round(2)
    loaded = reloaded(sb.binscatter(x=x, y=R.normal(size=3000), min_count=50, overlay=1))
    steps = np.diff(loaded.overlay["x"])
    assert not np.isclose(steps, np.ptp(x) / 200, rtol=1e-4).any()


def test_edges_are_round_and_part_the_rows_alike():
    x, y = R.normal(size=(2, 5001))
    fit, plain = (sb.binscatter(x=x, y=y, bins=8, min_count=least) for least in (5, None))
    pd.testing.assert_frame_equal(fit.dots[["n", "x", "y"]], plain.dots[["n", "x", "y"]])
    assert np.isin(plain.edges[1:-1], x).all() and (fit.edges.round(5) == fit.edges)[1:-1].all()
    edges = reloaded(sb.binscatter(x=x, y=y, bins=8, min_count=5, binning="uniform")).edges[1:-1]
    assert (edges.round(1) == edges).all() and np.ptp(np.diff(edges)) < 1e-12


@pytest.mark.parametrize(("rows", "withheld"), [(49, True), (51, False)])
def test_a_quantile_needs_five_rows_beyond_it(rows, withheld):
    data = {"x": np.arange(4.0 * rows), "y": R.lognormal(size=4 * rows), "bins": 4}
    for keywords, table, column in (
        ({"quantile": 0.9}, "dots", "y"),
        ({"spread": 80}, "spread", "upper"),
    ):
        fit = sb.binscatter(**data, **keywords, min_count=20, ci=None)
        with pytest.warns(sb.BinscatterWarning, match="Withheld") if withheld else nullcontext():
            text, picture = as_text(fit), pixels(fit)
        loaded = sb.load(io.StringIO(text))
        assert getattr(loaded, table)[column].isna().all() == withheld and pixels(loaded) == picture
        assert privacy.among(privacy.floats_in(json.loads(text)), data["y"]) == 0 or not withheld


def test_a_quantile_that_many_rows_share_stays():
    fit = sb.binscatter(
        x=R.random(200), y=R.random(200) < 0.5, quantile=0.95, bins=4, min_count=20, ci=None
    )
    assert (reloaded(fit).dots["y"] == 1).all()


def test_the_name_of_a_level_that_is_left_out_is_withheld():
    hue = np.where(np.arange(1000) < 3, "rare", "common")
    with pytest.warns(sb.BinscatterWarning, match="Left out the curve"):
        fit = sb.binscatter(x=R.random(1000), y=R.normal(size=1000), hue=hue, min_count=50)
    assert '"rare"' not in as_text(fit)


def test_the_statistic_the_grid_and_the_explorer_stop_at_the_outer_dots():
    df = pd.DataFrame({"x": R.lognormal(0, 0.5, 2000), "y": R.normal(size=2000), "one": 1})
    keywords = {"x": "x", "y": "y", "min_count": 50}
    ends = sb.binscatter(df, **keywords).dots["x"].iloc[[0, -1]]
    plot = so.Plot(df, x="x", y="y").add(so.Band(), Binscatter(ci="band", min_count=50)).plot()
    np.testing.assert_allclose(plot._figure.axes[0].dataLim.intervalx, ends)
    ui = sb.explore(df, **keywords)
    for ax in (sb.binscattergrid(df, **keywords, col="one").ax, ui.figure.axes[0]):
        x = artists(ax, "band")[0].get_paths()[0].vertices[:, 0]
        np.testing.assert_allclose([x.min(), x.max()], ends)
    table = pd.read_csv(io.BytesIO(ui._rendered("csv")))
    assert np.isnan([table["left"].iloc[0], table["right"].iloc[-1]]).all()


def test_the_warning_of_a_withheld_quantile_points_to_the_users_line():
    fit = sb.binscatter(x=np.arange(500), y=R.random(500), min_count=50, spread=98, bins=10)
    with pytest.warns(sb.BinscatterWarning, match="Withheld") as caught:
        as_text(fit)
    assert caught[0].filename == __file__
