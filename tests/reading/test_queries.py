"""Queries and columns of Polars, DuckDB and Arrow that pandas has no like of."""

import errno
import gc
import pickle
import tempfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from snsbins._engine import spool
from snsbins._reading.lazy import streams
from tests.data import artists, close, same_fit, simulated

pl, pa, duckdb = map(pytest.importorskip, ("polars", "pyarrow", "duckdb"))
X = np.random.default_rng(0).random(5000)


def test_several_y_from_a_query_that_never_repeats_its_order():
    rows = pl.LazyFrame(
        {"id": np.random.default_rng(0).permutation(5000), "x": X, "a": X, "b": 2 * X}
    )
    for query in (rows.group_by("id").mean(), duckdb.sql("select * from rows order by random()")):
        dots = sb.binscatter(query, x="x", y=["a", "b"], bins=4)["b"].dots
        close(dots["y"], 2 * dots["x"])


@pytest.mark.parametrize("kind", ["timestamp", "date"])
@pytest.mark.parametrize("role", ["x", "controls"])
def test_infinite_dates_are_dropped(kind, role):
    query = duckdb.sql(
        f"select case i when 3 then 'infinity'::{kind} when 4 then '-infinity'::{kind} else "
        f"(date '2020-01-01' + (i * 37 % 500)::int)::{kind} end as t, "
        "i as x, sin(i) as y from range(500) r(i)"
    )
    with pytest.warns(sb.BinscatterWarning, match="Dropped 2 rows where 't' .* is infinite"):
        assert sb.binscatter(query, **{"x": "x", "y": "y", role: "t"}).n_obs == 498
    assert sb.explore(query, x="x", y="y").result.n_obs == 500


def test_odd_columns():
    frame, usual = pl.DataFrame({"x": X, "y": X}), {"x": "x", "y": "y", "bins": 3}
    expected = sb.binscatter(frame, **usual).dots["y"]
    clock = frame.with_columns(x=(pl.col("x") * 8e13).cast(pl.Int64).cast(pl.Time))
    close(sb.binscatter(clock, **usual).dots["y"], expected)
    close(sb.binscatter(clock.lazy(), **usual).dots["y"], expected)
    close(sb.binscatter(frame.to_arrow().to_batches()[0], **usual).dots["y"], expected)
    for star in (frame.rename({"x": "*"}), pl.DataFrame({"*": X, "y": X}).lazy()):
        close(sb.binscatter(star, **usual | {"x": "*"}).dots["y"], expected)
    ids = frame.with_columns(id=pl.Series(np.arange(5000) % 7).cast(pl.UInt128))
    assert "7 clusters" in sb.binscatter(ids, **usual, cluster="id").caption()
    zeros = pa.DictionaryArray.from_arrays(pa.array(np.arange(5000) % 3), pa.array([0.0, -0.0, 1]))
    assert len(sb.binscatter(pa.table({"x": X, "y": X, "g": zeros}), **usual, hue="g")) == 2


def test_dates_that_dask_has_made_text():
    dd, days = pytest.importorskip("dask.dataframe"), np.arange(5000) % 300
    df = pd.DataFrame(
        {"x": X, "y": X, "day": (pd.Timestamp("2020") + pd.to_timedelta(days, "D")).date}
    )
    with pytest.warns(sb.BinscatterWarning, match="'day' .* looks like dates"):
        sb.binscatter(dd.from_pandas(df, 2), x="x", y="y", controls="day", bins=3)


DF = simulated(3000).assign(
    event=lambda df: df["y"] > 5,
    town=lambda df: df["g"].astype(str) + "th",
    text=lambda df: df["a"].round(3).astype(str),
    gaps=lambda df: df["b"].where(df.index > 700),
    day=lambda df: pd.Timestamp("2020") + pd.to_timedelta((90 * df["x"]).round(), unit="D"),
)


@pytest.fixture
def spools(tmp_path, monkeypatch):
    """Every query is too large for memory, and its folders are listed by what this returns."""
    monkeypatch.setattr(streams, "MEMORY_ROOM", 0)
    monkeypatch.setattr(streams, "BATCH_VALUES", 2000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: list(tmp_path.glob("snsbins-*"))


def queries():
    dataset = pytest.importorskip("pyarrow.dataset").dataset
    table = pa.Table.from_pandas(DF)
    return pl.from_arrow(table).lazy(), duckdb.from_arrow(table), dataset(table.to_batches(400))


@pytest.mark.parametrize(
    "keywords",
    [
        {"controls": ["a", "gaps", "town"], "absorb": "f", "cluster": "c", "weights": "w"},
        {"hue": "town", "ci": "both", "overlay": 1, "bins": 4},
        {"y": ["y", "gaps"], "controls": "a"},
        {"y": "event", "family": "logit", "absorb": "h", "at": "average"},
        {"cutoffs": 0.4, "controls": "a"},
        # These need all the rows at once.
        {"quantile": 0.5},
        {"controls": "text"},
        {"weights": DF["w"].to_numpy()},
        {"x": "day", "bins": ["2020-01-01", "2020-02-01", DF["day"].max()]},
    ],
)
def test_streams_give_what_pandas_gives(keywords, spools):
    keywords = {"x": "x", "y": "y"} | keywords
    expected = sb.binscatter(DF, **keywords)
    for query in queries():
        found = sb.binscatter(query, **keywords)
        same_fit(found, expected)
        assert found.caption() == expected.caption()


def test_a_query_is_run_once_and_its_files_go_with_the_result(spools):
    runs = []
    query = queries()[0].map_batches(lambda rows: runs.append(1) or rows.sample(fraction=0.5))
    fit = sb.binscatter(query, x="x", y=["y", "a"])
    tested = fit["y"].test("linear")
    assert len(runs) == 1
    assert [folder.stat().st_mode & 0o077 for folder in spools()] == [0]
    kept = pickle.dumps(fit)
    del fit
    gc.collect()
    assert not spools()
    assert pickle.loads(kept)["y"].test("linear") == tested


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("when", ["rows", "sorting", "pass 3"])
def test_files_go_after_an_error_or_an_interrupt(when, error, spools, monkeypatch):
    def fail(text):
        if when in text and spools():
            raise error

    monkeypatch.setattr(streams, "detail", fail)
    with pytest.raises(error) as caught:
        sb.binscatter(queries()[2], x="x", y="y")
    assert caught.traceback
    assert not spools()


def test_a_full_disk(spools, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool.Spool, "new_path", lambda _: SimpleNamespace(open=full))
    with pytest.raises(OSError, match=r"is full.*TMPDIR"):
        sb.binscatter(queries()[0], x="x", y="y")
    assert not spools()


def test_the_rows_are_on_the_disk_only_once_at_a_time(spools, monkeypatch):
    sizes = []

    def measure(_):
        sizes.append(sum(file.stat().st_size for folder in spools() for file in folder.iterdir()))

    monkeypatch.setattr(streams, "detail", measure)
    sb.binscatter(queries()[2], x="x", y="y", controls="a")
    assert 0.9 < max(sizes) / (3 * 8 * len(DF)) < 1.5


@pytest.mark.parametrize("room", [0, 1e9])
@pytest.mark.parametrize("more", [{"controls": ["a", "w"]}, {"quantile": 0.5}, {"y": ["y", "w"]}])
def test_several_x_share_one_run_of_a_query(more, room, spools, monkeypatch):
    monkeypatch.setattr(streams, "MEMORY_ROOM", room)
    runs, keywords = [], {"x": ["x", "a"], "y": "y", "bins": 5} | more
    query = queries()[0].map_batches(lambda rows: runs.append(1) or rows)
    found, expected = (sb.binscattergrid(data, **keywords) for data in (query, DF))
    assert len(runs) == 1
    for ours, theirs in zip(found.axes.flat, expected.axes.flat, strict=True):
        close(artists(ours, "dots")[0].get_offsets(), artists(theirs, "dots")[0].get_offsets())


def test_a_querys_unreadable_column_is_skipped_among_several_x():
    query = duckdb.sql("select range as x, sin(range) as y, [range] as lists from range(200)")
    with pytest.warns(sb.BinscatterWarning, match="Skipped 'lists'"):
        assert len(sb.binscattergrid(query, x=["x", "lists"], y="y", bins=4).axes.flat) == 1
