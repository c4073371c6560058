"""A saved result: the round trip, what `min_count` keeps out of it, and files that are no good."""

import datetime as dt
import enum
import io
import json
import os
import pickle
import time
from decimal import Decimal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from dateutil.tz import tzlocal

import snsbins as sb
from snsbins._results import files
from snsbins._results.saved_format import label_from_json
from tests.data import ROOT, artists, close, pixels, simulated

DF = simulated(900).assign(
    event=lambda df: df["y"] > 5,
    date=lambda df: pd.Timestamp("2020") + pd.to_timedelta(900 * df["x"], unit="D"),
    zoned=lambda df: df["date"].dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata"),
    span=lambda df: pd.to_timedelta(df["x"], unit="h"),
    rank=lambda df: pd.cut(df["x"], 4),
    whole=lambda df: (40 * df["x"] ** 2).round(),
    amount=lambda df: np.exp(df["y"] / 3),
)
TABLES = [
    "dots",
    "intervals",
    "band",
    "line",
    "overlay",
    "overlay_coef",
    "spread",
    "jumps",
    "band_range",
]
CALLS = [
    {"ci": "both", "overlay": np.sqrt, "spread": 80, "controls": "a", "cluster": "c"},
    {"x": "date", "cutoffs": "2021-01-01", "hue": "two", "absorb": "g"},
    {"x": "zoned", "degree": 2, "deriv": 1},
    {"x": "span", "y": ["y", "a"], "bins": 4},
    {"x": "rank", "quantile": [0.25, 0.75]},
    {"x": "whole", "y": "amount", "logy": True, "weights": "w"},
    {"y": "event", "family": "logit", "controls": "a", "at": "average", "logx": True},
    {"bins": [-np.inf, 0.3, np.inf], "line": "connect"},
]


def fitted(**keywords):
    return sb.binscatter(DF, **{"x": "x", "y": "y"} | keywords)


def as_text(fit, digits=None):
    fit.save(file := io.StringIO(), digits)
    return file.getvalue()


def reloaded(fit, digits=None):
    return sb.load(io.StringIO(as_text(fit, digits)))


def numbers_in(value):
    if isinstance(value, dict | list):
        return [
            n for v in (value.values() if isinstance(value, dict) else value) for n in numbers_in(v)
        ]
    return [value] if isinstance(value, float) else []


@pytest.mark.parametrize("keywords", CALLS)
def test_a_loaded_result_is_the_same(keywords, tmp_path):
    fit = fitted(**keywords)
    fit.save(tmp_path / "fit.json")
    loaded = sb.load(tmp_path / "fit.json")
    assert (type(loaded), loaded.caption(), repr(loaded)) == (type(fit), fit.caption(), repr(fit))
    for name in TABLES:
        if (table := getattr(fit, name)) is None:
            assert getattr(loaded, name) is None
        else:
            pd.testing.assert_frame_equal(getattr(loaded, name), table, check_exact=True)
    for ours, theirs in zip(fit._fits, loaded._fits):
        x = DF[keywords.get("x", "x")]
        np.testing.assert_array_equal(theirs.predict(x), ours.predict(x))
        pd.testing.assert_series_equal(theirs.bin_of(x), ours.bin_of(x))
        assert theirs.selection.imse(7) == ours.selection.imse(7)
    for style in ({"annotate": True, "marginal": True}, {"truncate": False, "marginal": True}):
        assert pixels(loaded, **style) == pixels(fit, **style)
    assert as_text(loaded) == (tmp_path / "fit.json").read_text()


@pytest.mark.parametrize(
    "levels",
    [
        [True, False],
        [2**60, 2**60 + 1],
        [0.5, np.inf],
        [Decimal("1.10"), Decimal("2")],
        [dt.date(2020, 1, 1), dt.date(2021, 1, 1)],
        [dt.time(9), dt.time(17, 30)],
        [("a", 1), ("b", 2)],
        [b"\xff", b"a"],
        pd.date_range("2020", periods=2, tz="Europe/Paris"),
        pd.to_timedelta([-1.5, 2], unit="D"),
        pd.period_range("2020", periods=2, freq="Q"),
        pd.interval_range(0, 2),
    ],
)
def test_levels_keep_their_types(levels):
    fit = fitted(hue=pd.Series(levels).take(DF["two"]).set_axis(DF.index), bins=3)
    loaded = reloaded(fit)
    assert [(type(k), k) for k in loaded] == [(type(k), k) for k in fit]
    pd.testing.assert_frame_equal(loaded.dots, fit.dots)


def test_a_level_of_the_users_own_class_is_saved_as_text():
    kinds = np.array([*enum.Enum("Kind", "A B")])
    with pytest.warns(sb.BinscatterWarning, match="as text"):
        assert set(reloaded(fitted(hue=kinds[DF["two"]]))) == {"Kind.A", "Kind.B"}


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/results/saved").glob("*.json")), ids=lambda path: path.stem
)
def test_files_of_every_version_open(path):
    """Never change or remove those files."""
    loaded, document = sb.load(path), json.loads(path.read_text())
    rows = [row for curve in document["curves"] for row in curve["dots"]["rows"]]
    assert loaded.dots["y"].tolist() == [row[5] for row in rows]
    assert f"{document['curves'][0]['n_obs']:,}" in loaded.caption()
    for fit in loaded._fits:
        close(fit.predict(fit.dots["x"]), fit.dots["y"], 1e-3)
    limits = "intervals" if loaded.band is None else "band"
    assert artists(loaded.plot(annotate=True, marginal=True), limits)
    assert json.loads(as_text(loaded))["curves"] == document["curves"]


def test_what_needs_rows_says_so():
    groups = reloaded(fitted(hue="two"))
    for call in (
        groups.compare,
        groups.tests,
        lambda: groups[0].test(1),
        lambda: groups.plot(raw=True),
    ):
        with pytest.raises(ValueError, match="needs the rows"):
            call()
    assert not plt.get_fignums()
    assert pickle.loads(pickle.dumps(fitted())).test(1) == fitted().test(1)


def test_one_level_is_saved_without_the_others():
    text = as_text(fitted(hue=np.where(DF["two"], "kept", "secret"))["kept"])
    assert "secret" not in text
    assert isinstance(sb.load(io.StringIO(text)), sb.Binscatter)


def test_digits():
    fit = fitted(cutoffs=0.4, ci="both", overlay=1, hue="two")
    assert all(n == float(f"{n:.4g}") for n in numbers_in(json.loads(as_text(fit, 4))))
    loaded = reloaded(fit, 4)
    close(loaded.band["upper"], fit.band["upper"], 1e-3)
    close(loaded[0].predict([0.39999, 0.4]), fit[0].predict([0.39999, 0.4]), 1e-3)
    assert artists(loaded.plot(annotate=True, marginal=True), "dots")
    with pytest.warns(sb.BinscatterWarning, match="moves the dots visibly along 'x'"):
        as_text(fitted(x=2000 + DF["x"]), 4)


def test_a_file_without_one_dot_draws():
    fit = fitted(bins=6)
    document = json.loads(as_text(fit))
    del document["curves"][0]["dots"]["rows"][2]
    ax = sb.load(io.StringIO(json.dumps(document))).plot(sized=True, marginal=True)
    close(artists(ax, "dots")[0].get_offsets(), fit.dots.drop(2)[["x", "y"]])


@pytest.mark.parametrize("keywords", [{}, {"degree": 2, "overlay": 1}, {"logx": True}])
@pytest.mark.parametrize("decimals", [0, 12])
def test_min_count_keeps_the_ends_and_lone_values_out(keywords, decimals):
    rng = np.random.default_rng(0)
    x = rng.lognormal(3, 0.5, 5000).round(decimals)
    fit = sb.binscatter(x=x, y=rng.normal(size=5000), min_count=100, **keywords)
    loaded, saved = reloaded(fit), numbers_in(json.loads(as_text(fit)))
    values, counts = np.unique(x, return_counts=True)
    edges = [*fit.edges[1:-1], *loaded.band_edges[1:-1]]
    lone = values[(counts == 1) & ~np.isclose(values[:, None], edges, 1e-13).any(axis=1)]
    assert x.max() in lone
    assert not np.isin(saved, [*lone, *np.log(lone)]).any()
    close(
        loaded.band_range.iloc[[0, -1]].to_numpy().ravel()[[0, -1]],
        fit.dots["x"].iloc[[0, -1]],
        0.1,
    )
    assert loaded.band["x"].between(*fit.dots["x"].iloc[[0, -1]]).all()
    assert np.isnan(loaded.predict(x.max()))
    assert pixels(loaded, marginal=True) == pixels(fit, marginal=True)


def test_min_count_draws_nothing_beyond_a_single_dot():
    fit = fitted(bins=1, min_count=30, bias_correct=False)
    close(fit.band_range.iloc[0], fit.dots["x"].repeat(2))
    assert pixels(fit) == pixels(sb.load(io.StringIO(as_text(fit))))


def test_min_count_withholds_an_outer_bin_that_has_no_dot():
    x = DF["x"].where(DF["x"] > 0.4, 0)  # a heap has no slope
    fit = sb.binscatter(x=x, y=DF["y"], deriv=1, min_count=30)
    loaded = reloaded(fit)
    close(loaded.predict(fit.dots["x"]), fit.dots["y"])
    assert json.loads(as_text(fit))["curves"][0]["fit"]["polynomials"][0][2] is None


def test_min_count_keeps_a_step_that_begins_at_a_lone_value():
    x = np.r_[np.arange(10).repeat(50), 10, np.arange(11, 21).repeat(50)]
    y = np.random.default_rng(0).normal(size=len(x))
    fit = sb.binscatter(x=x, y=y, bins=[0, 9.5, 20], min_count=30, bias_correct=False)
    assert len(reloaded(fit).band_range) == len(fit.band_range) == 2
    assert pixels(reloaded(fit)) == pixels(fit)


def test_min_count_pools_the_bars_and_counts_the_clusters():
    rng = np.random.default_rng(0)
    x, cluster = rng.lognormal(size=2000), rng.integers(300, size=2000)
    fit = sb.binscatter(x=x, y=rng.normal(size=2000), cluster=cluster, min_count=100)
    for truncate in (True, False):
        (bars,) = artists(
            fit.plot(plt.subplots()[1], marginal=True, truncate=truncate, xscale="linear"),
            "marginal",
        )
        edges = np.unique(bars.get_paths()[0].vertices[:, 0])
        assert np.histogram(x, edges)[0].min() >= 100
    fewest = pd.Series(cluster).groupby(fit.bin_of(x)).nunique().min()
    assert f"The fewest clusters in a bin are {fewest}." in fit.caption()


def test_band_range_is_what_is_drawn():
    fit = fitted(x=np.exp(6 * DF["x"]), cutoffs=9)
    drawn = [path.vertices[:, 0] for path in artists(fit.plot(), "band")[0].get_paths()]
    close(fit.band_range, [[x.min(), x.max()] for x in drawn])


def test_text_stays_text():
    name = "<script>$a_$b</script>{0}"
    loaded = reloaded(
        sb.binscatter(
            DF.rename(columns={"x": name}), x=name, y="y", hue=np.where(DF["two"], name, "b")
        )
    )
    assert "<script>" not in loaded._repr_html_()
    assert name in loaded.caption()
    loaded.plot(annotate=True).figure.canvas.draw()


GOOD = as_text(fitted(bins=3))


@pytest.mark.parametrize(
    "content, cause",
    [
        (GOOD[: len(GOOD) // 2], "cut off"),
        ("", "empty"),
        ("x,y\n" + "1,2\n" * 20, "not JSON"),
        (pickle.dumps(np.arange(9.0)), "not text"),
        ('{"a": 1}', "not a file that `save` wrote"),
        (GOOD.replace('"version": 2', '"version": 3'), "version 3.*Upgrade"),
        (GOOD.replace('"digits": null', '"digits": NaN'), "no JSON number"),
        ("[" * 10**5, "nested deeper"),
        (GOOD.replace('"digits": null', '"digits": ' + "[" * 30 + "]" * 30), "nested deeper"),
        (GOOD.replace('"n_obs"', '"rows"'), "damaged: it lacks 'n_obs'"),
        (GOOD.replace('"n_obs": 900', '"n_obs": "<b>"'), "damaged: '<b>' stands"),
        (GOOD.replace('"zone": null', '"zone": "dateutil//etc/passwd"'), "not a time zone"),
        (GOOD.replace('"cutoffs": []', '"cutoffs": 3'), r"not iterable \(at `cutoffs`\)"),
        (GOOD.replace('"absorb": []', '"absorb": 3'), r"at `names.absorb`"),
        (GOOD.replace('"spread": null', '"spread": "sd"', 1), r"is null.*at `spread`"),
        (GOOD + " " * 20_000, "larger than the limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_files_name_their_cause(content, cause, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", len(GOOD) + 10_000 if "larger" in cause else 10**6)
    with pytest.raises(ValueError, match=cause):
        sb.load(io.BytesIO(content if isinstance(content, bytes) else content.encode()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again(encoding):
    assert sb.load(io.BytesIO(GOOD.replace("\n", "\r\n").encode(encoding))).n_obs == 900


def test_whole_numbers_that_another_program_wrote_with_a_point():
    again = sb.load(io.StringIO(json.dumps(json.loads(GOOD, parse_int=float))))
    first = sb.load(io.StringIO(GOOD))
    pd.testing.assert_frame_equal(again.dots, first.dots)
    assert (again.caption(), repr(again)) == (first.caption(), repr(first))
    close(again.predict([0.3, 0.6]), first.predict([0.3, 0.6]))
    assert pixels(again) == pixels(first)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*fit\.json"):
        fitted().save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_explorer_offers_the_file():
    ui = sb.explore(DF, x="x", y="y", hue="two")
    assert sb.load(io.BytesIO(ui._rendered("json"))).caption() == ui.result.caption()


def test_a_large_foreign_file_is_refused_without_being_parsed(monkeypatch):
    monkeypatch.setattr(json, "loads", None)
    with pytest.raises(ValueError, match="not a file that `save` wrote"):
        sb.load(io.StringIO("[" + "{}," * 10**6 + "{}]"))


@pytest.mark.parametrize(
    ("frequency", "names"), [("Y", ["A-DEC", "Y-DEC"]), ("2h", ["2H", "2h"]), ("min", ["T", "min"])]
)
def test_periods_load_under_either_name_of_their_frequency(frequency, names):
    periods = pd.period_range("2020", periods=2, freq=frequency)
    text = as_text(fitted(hue=periods[DF["two"]]))
    for name in names:
        renamed = text.replace(f'"freq": "{periods.freqstr}"', f'"freq": "{name}"')
        assert list(sb.load(io.StringIO(renamed))) == list(periods)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the local zone cannot be set")
def test_the_local_zone_keeps_its_summer_time(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Europe/Paris")
        time.tzset()
        fit = fitted(x=DF["zoned"].dt.tz_convert(tzlocal()), bins=8)
        clocks, text = fit.dots["x"].dt.strftime("%F %R").tolist(), as_text(fit)
    time.tzset()
    assert sb.load(io.StringIO(text)).dots["x"].dt.strftime("%F %R").tolist() == clocks
    label = {
        "type": "timestamp",
        "value": "2020-07-01T12:00+02:00",
        "unit": "s",
        "zone": "UTC+01:00",
    }
    assert label_from_json(label).hour == 12  # as version 1 has it
