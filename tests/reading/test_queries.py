"""Queries and columns of Polars, DuckDB and Arrow that pandas has no like of."""

import datetime as dt
import errno
import gc
import io
import pickle
import shutil
import tempfile
import weakref
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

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
    widest = getattr(pl, "UInt128", pl.UInt64)  # early versions lack it
    ids = frame.with_columns(id=pl.Series(np.arange(5000) % 7).cast(widest))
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


def typed_column(kind, codes):
    """One batch's column. Dictionaries hold only the batch's own levels, in its own order."""
    values = [None if code < 0 else int(code) for code in codes]

    def of(convert, dtype):
        return pa.array([None if v is None else convert(v) for v in values], dtype)

    if kind in ("categorical", "ordered"):
        encoded = of("level {}".format, pa.string()).dictionary_encode()
        return pa.DictionaryArray.from_arrays(
            encoded.indices, encoded.dictionary, ordered=kind == "ordered"
        )
    return {
        "decimal": lambda: of(lambda v: Decimal(v) / 10, pa.decimal128(12, 2)),
        "whole decimal": lambda: of(lambda v: Decimal(2**60 + v), pa.decimal128(38, 0)),
        "date": lambda: of(lambda v: dt.date(2020, 1, 1 + v), pa.date32()),
        "integer": lambda: of(int, pa.int64()),
        "text": lambda: of("level {}".format, pa.string()),
    }[kind]()


BATCHES = st.lists(st.sampled_from(["empty", "null", "some nulls", "few levels"]), max_size=4)


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize(
    "kind", ["categorical", "ordered", "decimal", "whole decimal", "date", "integer", "text"]
)
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    shapes=BATCHES.flatmap(lambda odd: st.permutations([*odd, "full"])),
    role=st.sampled_from(["hue", "absorb", "controls", "x"]),
    room=st.sampled_from([0, 1e9]),
    rows=st.sampled_from([50, 120, 333]),
)
def test_batches_of_any_type_give_what_the_collected_frame_gives(
    kind, shapes, role, room, rows, spools, monkeypatch
):
    monkeypatch.setattr(streams, "MEMORY_ROOM", room)
    monkeypatch.setattr(streams, "BATCH_ROWS", rows)
    rng, batches = np.random.default_rng(0), []
    for shape in shapes:
        n = 120 * (shape != "empty")
        low, high = {"null": (-1, 0), "some nulls": (-1, 4), "few levels": (2, 4)}.get(
            shape, (0, 4)
        )
        columns = {"x": rng.random(n), "y": rng.normal(size=n)}
        batches.append(
            pa.record_batch(columns | {"c": typed_column(kind, rng.integers(low, high, n))})
        )
    table = pa.Table.from_batches(batches)
    role = "hue" if role == "x" and kind in ("categorical", "text", "whole decimal") else role
    keywords = {"x": "x", "y": "y", "ci": "pointwise"} | {role: "c"}
    dataset = pytest.importorskip("pyarrow.dataset").dataset(batches)
    lazy, relation = pl.from_arrow(table, rechunk=False).lazy(), duckdb.from_arrow(table)
    for query, collected in (
        (dataset, table),
        (lazy, lazy.collect()),
        (relation, pa.table(relation)),
    ):
        if role == "x" and kind == "ordered" and query is not dataset:
            continue  # only Arrow keeps the order
        found, expected = (sb.binscatter(data, **keywords) for data in (query, collected))
        pd.testing.assert_frame_equal(found.intervals, expected.intervals, rtol=1e-7)
        assert found.caption() == expected.caption()


def test_decimals_are_the_nearest_floats_and_long_ids_stay_apart():
    query = duckdb.sql(
        "select (i % 30 / 10)::decimal(12, 2) as x, (i % 2 + 0.1)::decimal(3, 1) as g, "
        "sin(i) as y, (1e30::decimal(38, 0) + i % 7)::decimal(38, 0) as id from range(3000) r(i)"
    )
    fit = sb.binscatter(query, x="x", y="y", hue="g", cluster="id", bins="unique", ci="pointwise")
    assert sorted(fit.dots["x"]) == [k / 10 for k in range(30)] and "7 clusters" in fit.caption()
    assert fit[Decimal("1.1")] is fit[1.1]


def test_an_error_late_in_a_polars_query_is_raised(tmp_path, spools):
    rows = "\n".join(f"{i},{i % 7}" for i in range(30_000))
    (path := tmp_path / "rows.csv").write_text(f"x,y\n{rows}\n1,2.5\n")
    with pytest.raises(pl.exceptions.ComputeError, match=r"2\.5"):
        sb.binscatter(pl.scan_csv(path), x="x", y="y")


def test_duckdb_without_pyarrow_says_what_to_install(monkeypatch):
    monkeypatch.setattr("snsbins._reading.other_frames.find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        sb.binscatter(duckdb.sql("select i as x, i as y from range(99) r(i)"), x="x", y="y")


def test_files_are_neither_held_open_by_a_pickle_nor_removed_while_mapped(spools, monkeypatch):
    maps, most_open, mapped = weakref.WeakSet(), [0], spool.mmap.mmap

    def tracked(*args, **keywords):
        maps.add(made := mapped(*args, **keywords))
        most_open.append(len(maps))
        return made

    def remove(file, original=spool.SpoolFile.remove):
        assert not maps
        original(file)

    monkeypatch.setattr(spool.mmap, "mmap", tracked)
    monkeypatch.setattr(spool.SpoolFile, "remove", remove)
    monkeypatch.setattr(streams, "BATCH_ROWS", 100)
    fit = sb.binscatter(queries()[1], x="x", y="y", absorb="town")
    same_fit(pickle.loads(pickle.dumps(fit)), fit)
    assert 0 < max(most_open) < 5


def test_a_folder_that_was_cleaned_away(spools):
    fit = sb.binscatter(queries()[1], x="x", y="y")
    for folder in spools():
        shutil.rmtree(folder)
    with pytest.raises(FileNotFoundError, match=r"cleaned away\. Run the query again"):
        fit.save(io.StringIO())
