"""Dask frames give what pandas gives."""

import gc
import os
import pickle
import threading
import time
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from tests.data import close, same_fit, simulated

dask = pytest.importorskip("dask")
dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.filterwarnings("ignore:::dask", "ignore:::distributed")

DF = simulated(12_000).assign(text=lambda d: "g" + d["g"].astype(str))
DF["heaped"] = DF["x"].round(3).clip(0.3)
DF["when"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((DF["x"] * 1e8).round(), "s")
DF.loc[::97, "y"] = np.nan
USUAL = {"x": "x", "y": "y", "controls": ["a", "b"]}
CALLS = [
    {"ci": "both", "overlay": 2, "weights": "w"},
    {"x": "heaped", "bins": "rot", "hue": "text", "at": {"a": 1}},
    {"controls": ["a", "text"], "absorb": [("f", "two")], "cluster": ["c", "d"], "weights": "w"},
    {"deriv": 1, "vce": "HC3", "cutoffs": 0.4, "logx": True},
    {"x": "g", "controls": None},
    {"bins": [0.1, 0.2, 0.5, 0.7]},
    {"x": "when", "binning": "uniform", "bins": 8},
]


def frame(layout):
    df = DF.sort_values("x") if layout == "sorted" else DF.sample(frac=1, random_state=0)
    cuts = {"uneven": [1, 3, 700, 11_000], "empty": [0, 5000, 5000, 12_000]}.get(
        layout, [4000, 8000]
    )
    parts = [df.iloc[a:b] for a, b in zip([0, *cuts], [*cuts, len(df)])]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=df.iloc[:0]), df


def check(lazy, df, keywords):
    found, expected = (sb.binscatter(data, **USUAL | keywords) for data in (lazy, df))
    if keywords.get("x") == "when":
        close(found.band["lower"], expected.band["lower"])
        assert found.edges.equals(expected.edges)
        return
    same_fit(found, expected)
    assert found.n_dropped == expected.n_dropped
    assert found.dots[["left", "right"]].equals(expected.dots[["left", "right"]])


@pytest.mark.parametrize("keywords", CALLS)
@pytest.mark.parametrize("layout", ["shuffled", "sorted", "uneven", "empty"])
def test_equals_pandas(layout, keywords):
    check(*frame(layout), keywords)


@pytest.mark.parametrize("cluster", ["id", [("id", "two")]])
def test_threads_look_up_levels_at_the_same_moment(cluster):
    """With many levels, pandas takes long enough over its hash table for threads to collide."""
    df = simulated(200_000)[["x", "y", "two"]]
    df["id"] = np.random.default_rng(0).integers(len(df), size=len(df))
    keywords = {"x": "x", "y": "y", "cluster": cluster, "bins": 4}
    expected, gate = sb.binscatter(df, **keywords), threading.Barrier(8)

    def read(i):
        gate.wait(60)
        return df.iloc[i::8]

    lazy = dd.from_delayed([dask.delayed(read)(i) for i in range(8)], meta=df.iloc[:0])
    with dask.config.set(scheduler="threads", num_workers=8):
        same_fit(sb.binscatter(lazy, **keywords), expected)


def test_tests_and_drawing():
    keywords = USUAL | {"hue": "two", "cluster": "c", "bins": 5}
    found, expected = (sb.binscatter(data, **keywords) for data in frame("uneven"))
    close(found.compare(), expected.compare())
    close(found[0].test("linear").statistic, expected[0].test("linear").statistic)
    assert len(found.plot(raw=True).collections) == 6


class Counted:
    """Partitions that note each time they are read, and with which columns."""

    def __init__(self):
        self.reads = []

    def __call__(self, i, columns=None):
        self.reads.append(columns)
        return DF.iloc[i::2][columns or DF.columns]

    def __dask_tokenize__(self):
        return id(self)


@pytest.mark.parametrize(
    "keywords, passes",
    [
        ({}, 10),
        ({"bins": 10}, 12),
        ({"bins": 10, "small_sample": False}, 5),
        ({"bins": 10, "controls": None, "ci": None}, 3),
        ({"absorb": "f", "overlay": 1}, 11),
        ({"hue": "h"}, 10),
        ({"cutoffs": 0.4}, 17),
    ],
)
@pytest.mark.parametrize("room", [True, False])
def test_passes_and_columns(keywords, passes, room, monkeypatch):
    monkeypatch.setattr("snsbins._reading.lazy.passes.LOCAL_ROOM", 1e9 * room)
    reader = Counted()
    lazy = dd.from_map(reader, range(2), meta=DF.iloc[:0], enforce_metadata=False)
    sb.binscatter(lazy, **USUAL | keywords)
    assert len(reader.reads) == 2 * (2 if room else passes)
    assert {name for read in reader.reads for name in read} <= {*"xyabfh"}


@pytest.mark.parametrize(
    "call, message",
    [
        (partial(sb.binscatter, at="median"), "median"),
        (partial(sb.binscatter, adjust="residualize"), "residualize"),
        (partial(sb.binscatter, weights=DF["w"]), "`weights`.* is a vector"),
        (partial(sb.binscatter, cluster="c", vce="HC2"), "HC2"),
        (partial(sb.binscatter, hue="tow"), "Did you mean 'two'"),
        (partial(sb.binheatmap, z="w"), "binheatmap"),
        (sb.explore, "explore"),
    ],
)
def test_refusals_come_before_any_computing(call, message):
    reader = Counted()
    with pytest.raises((TypeError, ValueError), match=message):
        call(dd.from_map(reader, range(2), meta=DF.iloc[:0]), **USUAL)
    assert reader.reads == []


def test_numbers_as_text_in_a_control_are_not_taken_for_categories():
    lazy = dd.from_pandas(DF.assign(a=DF["a"].round(1).astype(str)), npartitions=3)
    with pytest.raises(ValueError, match=r"'a'.*to_numeric"):
        sb.binscatter(lazy, **USUAL)


def test_no_rows():
    with pytest.raises(ValueError, match="no usable rows"):
        sb.binscatter(dd.from_pandas(DF[:0], npartitions=1), **USUAL)


def test_a_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "data").write_bytes(pickle.dumps(DF))

    def read(i):
        with (tmp_path / "reads").open("a") as log:
            log.write(".")
        if (tmp_path / "reads").stat().st_size > 6 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)  # while the first fit's sorted rows are being kept
        return pickle.loads((tmp_path / "data").read_bytes()).iloc[3000 * i : 3000 * (i + 1)]

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        lazy = dd.from_map(read, range(4), meta=DF.iloc[:0])
        for keywords in CALLS[:3]:
            check(lazy, DF, keywords)
        fit = sb.binscatter(lazy, **USUAL)
        deadline = time.monotonic() + 60
        while any(client.has_what().values()) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not any(client.has_what().values())  # though the result is still in use
        assert fit.test("constant").pvalue < 0.01
    assert (tmp_path / "died").exists()


def test_workers_keep_in_files_what_they_have_no_memory_for(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    seen = []

    def files():
        return [*tmp_path.glob("**/snsbins-*/*")]

    monkeypatch.setattr("snsbins._reading.lazy.passes._room", lambda: 0)
    monkeypatch.setattr("snsbins._reading.lazy.passes.detail", lambda _: seen.append(len(files())))
    workers = {"n_workers": 2, "processes": False, "local_directory": str(tmp_path)}
    with distributed.Client(**workers, dashboard_address=None):
        lazy = dd.from_pandas(DF, npartitions=4)
        for keywords in CALLS[:3]:
            check(lazy, DF, keywords)
        deadline = time.monotonic() + 60
        while files() and time.monotonic() < deadline:
            time.sleep(0.05)
            gc.collect()
        assert max(seen) >= 4 and not files()


def test_an_interrupt_leaves_no_curve_waiting(monkeypatch):
    def interrupted(text):
        if text.startswith("pass 4"):
            raise KeyboardInterrupt

    monkeypatch.setattr("snsbins._reading.lazy.passes.detail", interrupted)
    before = set(threading.enumerate())
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        sb.binscatter(dd.from_pandas(DF, npartitions=2), **USUAL, hue="h")
    assert set(threading.enumerate()) <= before


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("limit, room", [(0, float("inf")), ("1GB", 4e9)])
def test_room_counts_every_worker(limit, room):
    distributed = pytest.importorskip("distributed")
    from snsbins._reading.lazy.passes import _room

    workers = {"n_workers": 8, "threads_per_worker": 1, "memory_limit": limit, "processes": False}
    with distributed.Client(**workers, dashboard_address=None):
        assert _room() == room


@pytest.mark.parametrize("cluster", [None, "c"])
def test_a_frame_that_changes_between_reads_is_refused(cluster):
    lazy = dd.from_pandas(DF, npartitions=4).map_partitions(lambda part: part.sample(frac=0.5))
    with pytest.raises(ValueError, match=r"other rows.*\.persist\(\)"):
        sb.binscatter(lazy, x="x", y="y", bins=4, cluster=cluster)
    assert np.ptp(sb.binscatter(lazy.persist(), x="x", y="y", bins=4).dots["n"]) <= 1


def test_files_that_are_rewritten_before_a_test_are_noticed(tmp_path):
    DF[["x", "y"]].to_parquet(path := tmp_path / "rows.parquet")
    fit = sb.binscatter(dd.read_parquet(path), x="x", y="y")
    DF[["x"]].assign(y=-DF["y"]).to_parquet(path)
    with pytest.raises(ValueError, match="other rows"):
        fit.test("linear")


def test_a_level_that_is_new_at_the_second_read_is_refused():
    reads = count()
    lazy = dd.from_pandas(DF, npartitions=2).map_partitions(
        lambda part: part.assign(f=part["f"] + 1000 * next(reads)), meta=DF
    )
    with pytest.raises(ValueError, match="other rows"):
        sb.binscatter(lazy, x="x", y="y", bins=4, absorb="f")
