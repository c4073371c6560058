"""Every kind of frame gives the same answer, and no value changes on the way in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import snsbins as sb
from snsbins import BinscatterWarning
from tests.data import close, same_fit, simulated

pa, pl, duckdb = (pytest.importorskip(name) for name in ("pyarrow", "polars", "duckdb"))
dd = pytest.importorskip("dask.dataframe")
DF = simulated(600)
CONNECTION = duckdb.connect()  # early versions close it once only its relations refer to it
CONNECTION.execute("set timezone = 'UTC'")
SIZES = ["small", "medium", "large", "huge"]
TYPES = {
    "float": lambda k: pd.Series(k / 7),
    "float32": lambda k: pd.Series(k / 10, dtype="float32"),
    "integer": lambda k: pd.Series(k, dtype="Int32"),
    "large id": lambda k: pd.Series(10**17 + k, dtype="Int64"),
    "boolean": lambda k: pd.Series(k % 2 == 0, dtype="boolean"),
    "text": lambda k: pd.Series([f"level {i}" for i in k], dtype="string"),
    "ordered": lambda k: pd.Series(pd.Categorical.from_codes(k % 4, SIZES, ordered=True)),
    "date": lambda k: pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(k, "D")),
    "zoned": lambda k: pd.Series(pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(k, "h")),
    "duration": lambda k: pd.Series(pd.to_timedelta(k, "h")),
}
NUMBERS = ["float", "float32", "integer", "boolean"]
ROLES = {
    "x": [*NUMBERS, "ordered", "date", "zoned", "duration"],
    **dict.fromkeys(["y", "weights"], NUMBERS),
    "controls": [kind for kind in TYPES if kind != "large id"],
    **dict.fromkeys(["absorb", "cluster", "hue"], tuple(TYPES)),
}


def frames(df, folder):
    table = pa.Table.from_pandas(df, preserve_index=False)
    bare = table.replace_schema_metadata()
    relation, polars = CONNECTION.from_arrow(bare), pl.from_arrow(bare)
    if df["v"].dtype == "category":
        relation = relation.project(f"* replace (v::enum{tuple(SIZES)} as v)")
        polars = polars.with_columns(pl.col("v").cast(pl.String).cast(pl.Enum(SIZES)))
    lazy = dd.from_pandas(df, npartitions=3)
    lazy.to_parquet(folder)
    return [
        bare,
        polars,
        relation,
        lazy,
        dd.read_parquet(folder),
        table.to_pandas(types_mapper=pd.ArrowDtype),
    ]


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("role, kind", [(role, kind) for role in ROLES for kind in ROLES[role]])
@settings(max_examples=1)
@given(seed=st.integers(0, 999))
def test_every_type_in_every_role(role, kind, seed, tmp_path_factory):
    rng = np.random.default_rng(seed)
    column = TYPES[kind](rng.integers(1, 4 if role == "hue" else 30, len(DF)))
    df = DF[["x", "y"]].assign(v=column.mask(rng.random(len(DF)) < 0.05))
    keywords = {"x": "x", "y": "y", "bins": "dpi" if role == "x" else 5} | {role: "v"}
    expected = sb.binscatter(df, **keywords)
    for frame in frames(df, tmp_path_factory.mktemp("parts")):
        found = sb.binscatter(frame, **keywords)
        same_fit(found, expected, 1e-6)
        assert found.dropped.to_dict() == expected.dropped.to_dict()


@pytest.mark.parametrize("keywords", [{"cutoffs": 0.7, "bins": 2}, {"bins": [0.1, 0.6, 1]}])
def test_float32_rows_fall_on_the_side_that_their_decimals_do(keywords):
    x = np.repeat(np.arange(1, 11) / 10, 50)
    fit = sb.binscatter(x=x.astype("f4"), y=x, **keywords)
    assert fit.dots["n"].tolist() == [300, 200]
    assert "0.69" not in fit.caption()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("bins", [10, np.arange(11) * 0.3])
def test_equal_widths_in_tenths(dtype, bins):
    x = np.repeat(np.arange(31) / 10, 10)
    fit = sb.binscatter(x=x.astype(dtype), y=x, bins=bins, binning="uniform")
    assert fit.dots["n"].tolist() == [40] + [30] * 9


@pytest.mark.parametrize("role", ["controls", "absorb", "cluster", "hue"])
@pytest.mark.parametrize("twin", ["tech ", "Tech"])
def test_two_spellings_of_a_level(role, twin):
    text = DF["g"].map(dict(enumerate(["tech", *"abcdef"]))).mask(DF.index == 0, twin)
    with pytest.warns(BinscatterWarning, match=f"(?=.*'tech')(?=.*'{twin}')"):
        sb.binscatter(DF, x="x", y="y", **{role: text})


def test_ids_that_are_already_floats():
    with pytest.warns(BinscatterWarning, match="may have merged"):
        sb.binscatter(DF, x="x", y="y", absorb=1e17 + DF["c"])


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"controls": "a + b"}, r"controls=\['a', 'b'\]"),
        ({"estimator": "median"}, "quantile=0.5"),
        ({"overlay": "linear"}, "overlay=1"),
        ({"data": DF.assign(y=DF["two"].map({0: "red", 1: "blue"}))}, "'(red|blue)'"),
        ({"data": pd.DataFrame({"x;y;z": ["1;2;3"]})}, "sep=';'"),
        ({"alpha": 0.5}, "scatter_kws"),
        ({"col": "two"}, "binscattergrid"),
        ({"degree": "auto"}, "number of `bins`"),
        ({"x": TYPES["ordered"](DF["h"]), "overlay": 1}, "`overlay` needs numbers"),
    ],
)
def test_errors_say_what_to_write(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.binscatterplot(**{"data": DF, "x": "x", "y": "y"} | keywords)


def test_a_boolean_that_is_null_in_some_partitions():
    flags = pd.DataFrame({"key": range(450), "flag": DF["two"][:450] == 1})
    lazy = dd.from_pandas(DF.assign(key=DF.index), npartitions=6).merge(flags, how="left")
    same_fit(*(sb.binscatter(d, x="x", y="y", controls="flag") for d in (lazy, lazy.compute())))


def test_the_column_that_cost_the_rows_is_named():
    df = DF.assign(a=DF["a"].where(DF.index >= 510), y=DF["y"].where(DF.index % 100 != 0))
    with pytest.warns(sb.BinscatterWarning, match="Dropped 510 of 600 rows: 'a'"):
        groups = sb.binscatter(df, x="x", y="y", controls="a", hue="two")
    assert groups.dropped.to_dict() == {("a", "missing"): 510, ("y", "missing"): 6}
    assert groups[1].dropped["a", "missing"] == DF["two"][:510].sum()
    assert "a is missing in" in repr(groups[1])
    assert sb.binscatter(DF, x="x", y="y").dropped.empty


def test_ordered_categories_get_one_labelled_dot_each():
    size = TYPES["ordered"](DF["h"])
    fit = sb.binscatter(x=size, y=DF["y"], ci="both")
    assert fit.dots["x"].tolist() == SIZES
    close(fit.dots["y"], DF["y"].groupby(DF["h"]).mean())
    close(fit.predict(["large"]), fit.dots["y"][[2]])
    ax = fit.plot(annotate=True, marginal=True)
    assert [label.get_text() for label in ax.get_xticklabels()] == SIZES
    assert 0 < fit.test("increasing").pvalue <= 1
