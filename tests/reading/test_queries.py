"""Queries and columns of Polars, DuckDB and Arrow that pandas has no like of."""

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from tests.data import close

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
