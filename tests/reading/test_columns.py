"""Kinds of frames, columns and vectors."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from snsbins._engine.sorting import sort
from tests.data import close, same_fit, simulated

DF = simulated(600)
WHOLE = (DF[["x", "y", "a", "w"]].abs() * [250, 10, 30, 20]).round() + 1


def fit(data=DF, **keywords):
    return sb.binscatter(data, **{"x": "x", "y": "y", "controls": "a", "weights": "w"} | keywords)


@pytest.mark.parametrize("column", ["x", "y", "a", "w", "c", "g"])
@pytest.mark.parametrize("missing", [np.nan, None, pd.NA, pd.NaT])
def test_missing_values_are_dropped_and_counted(column, missing):
    df = DF.astype({column: object})
    df.loc[:9, column] = missing
    found = fit(df, cluster="c", absorb="g")
    assert (found.n_obs, found.n_dropped) == (590, 10)
    same_fit(found, fit(DF[10:], cluster="c", absorb="g"))


def test_zero_weights_are_dropped():
    found = fit(DF.assign(w=DF["w"] * (DF.index >= 10)))
    assert found.n_dropped == 10
    same_fit(found, fit(DF[10:]))


@pytest.mark.parametrize("column", ["x", "y", "a", "w"])
def test_infinite_values_warn_at_the_callers_line(column):
    df = DF.copy()
    df.loc[:2, column] = -np.inf
    with pytest.warns(sb.BinscatterWarning, match=f"3 rows where '{column}'.* infinite") as caught:
        same_fit(fit(df), fit(DF[3:]))
    assert [warning.filename for warning in caught] == [__file__]


def test_logx_drops_what_is_not_positive():
    with pytest.warns(sb.BinscatterWarning, match="2 rows where 'x'.* not positive"):
        assert fit(DF.assign(x=[0, -1, *DF["x"][2:]]), logx=True).n_dropped == 2


@pytest.mark.parametrize(
    "dtype",
    [
        "Int64",
        "Float32",
        "float32",
        "float16",
        "uint8",
        "int16",
        "UInt8",
        "int64[pyarrow]",
        "double[pyarrow]",
        "Sparse[float]",
        object,
    ],
)
def test_numeric_dtypes(dtype):
    if "pyarrow" in str(dtype):
        pytest.importorskip("pyarrow")
    same_fit(fit(WHOLE.astype(dtype)), fit(WHOLE))


def test_decimals_and_booleans():
    same_fit(fit(WHOLE.map(Decimal)), fit(WHOLE))
    flags = DF.assign(y=DF["y"] > 5, a=DF["two"] == 1)
    for dtype in (bool, "boolean", object):
        same_fit(fit(flags.astype({"y": dtype, "a": dtype})), fit(flags.astype(float)))


def test_numeric_categories_as_x():
    same_fit(fit(DF.assign(x=DF["g"].astype("category"))), fit(x="g"))


DAYS = (DF["x"] * 3000).round()
DATES = pd.Timestamp("2001-01-01") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d,
        lambda d: d.astype("datetime64[s]"),
        lambda d: d.dt.tz_localize("Asia/Tokyo"),
        lambda d: d.dt.to_period("D"),
        lambda d: d.dt.date,
        lambda d: d - pd.Timestamp("2001-01-01"),
    ],
)
def test_dates_and_durations(convert):
    x = convert(DATES)
    found, base = fit(x=x, overlay=1, ci="both"), fit(x=DAYS, overlay=1)
    close(found.dots["y"], base.dots["y"])
    close(found.band["lower"], base.band["lower"], 1e-6)
    close(found.overlay_coef.iloc[1], base.overlay_coef.iloc[1])
    close((found.dots["x"] - found.edges[0]) / pd.Timedelta(days=1), base.dots["x"] - DAYS.min())
    close(found.predict(x[:5]), base.predict(DAYS[:5]))
    for table in (found.dots, found.band, found.line, found.overlay, found.intervals):
        assert table["x"].dtype.kind == ("m" if x.dtype.kind == "m" else "M")
    assert getattr(found.edges, "tz", None) == getattr(x.dtype, "tz", None)


def test_date_edges_and_cutoffs():
    zoned = DATES.dt.tz_localize("Europe/Paris")
    found = fit(
        x=zoned, bins=["2002-01-01", dt.date(2003, 1, 1), "2007-01-01"], cutoffs="2005-01-01"
    )
    assert found.edges.year.tolist() == [2002, 2003, 2005, 2007]
    assert found.n_obs == DATES.between("2002-01-01", "2007-01-01").sum()
    with pytest.raises(ValueError, match="`cutoffs` must hold dates"):
        fit(x=DATES, cutoffs=3)


@pytest.mark.parametrize("column", ["x", "y", "w", "a"])
@pytest.mark.parametrize("dtype", [object, "string"])
def test_numbers_as_text(column, dtype):
    text = pd.Series(["", ".", "NA", " . ", *(f" {v!r} " for v in DF[column][4:])], dtype=dtype)
    same_fit(fit(DF.assign(**{column: text})), fit(DF[4:]))


@pytest.mark.parametrize("column", ["x", "y", "w", "a"])
@pytest.mark.parametrize("value", ["1,5", "12%", "1,200", "1_0", "n/a"])
def test_other_text(column, value):
    with pytest.raises(ValueError, match=f"'{column}'.* holds '{value}'"):
        fit(DF.assign(**{column: [value, *DF[column][1:].astype(str)]}))


def test_minus_signs_in_a_control():
    df = DF.assign(a=DF["a"] - 1)
    text = df["a"].map(repr)
    same_fit(fit(df.assign(a=text.str.replace("-", "\N{MINUS SIGN}"))), fit(df))
    with pytest.raises(ValueError, match=r"'a'.* holds '[\d.]+-'"):
        fit(df.assign(a=text.str.replace(r"^-(.*)", r"\1-", regex=True)))


def test_ranges_as_text_are_categories():
    ranges = DF["h"].map({0: "0", 1: "1-5", 2: "6-10", 3: "11+"})
    same_fit(fit(controls=ranges), fit(controls=None, absorb="h"))


def test_whole_numbers_as_text_in_controls():
    df = DF.assign(zip=DF["g"].map("{:05}".format))
    with pytest.raises(ValueError, match=r"'zip'.*absorb=.*to_numeric"):
        fit(df, controls="zip")
    same_fit(fit(df, absorb="zip"), fit(absorb="g"))


@pytest.mark.parametrize("kind", ["polars", "lazy", "pyarrow", "duckdb", "dict", "records"])
def test_other_frames(kind):
    df = DF.assign(text="g" + DF["g"].astype(str), when=DATES)
    df.loc[3, "y"] = np.nan
    data = {
        "polars": lambda: pytest.importorskip("polars").from_pandas(df),
        "lazy": lambda: pytest.importorskip("polars").from_pandas(df).lazy(),
        "pyarrow": lambda: pytest.importorskip("pyarrow").Table.from_pandas(df),
        "duckdb": lambda: pytest.importorskip("duckdb").from_df(df.astype({"text": object})),
        "dict": lambda: {name: df[name].to_numpy() for name in df},
        "records": lambda: df.to_records(),
    }[kind]()
    keywords = {"x": "when", "controls": ["a", "text"], "cluster": "c", "hue": "two"}
    same_fit(fit(data, **keywords), fit(df, **keywords))


def test_lazy_frames_collect_only_the_columns_used():
    pl, duckdb = pytest.importorskip("polars"), pytest.importorskip("duckdb")
    lazy = pl.from_pandas(DF).lazy().with_columns(trap=(pl.col("c").cast(str) + "!").cast(int))
    relation = duckdb.from_df(DF).project("*, cast(c || '!' as int) as trap")
    for data in (lazy, relation):
        same_fit(fit(data), fit())
        with pytest.raises(Exception, match=r"(?i)conver"):
            fit(data, controls="trap")


def test_indexes_and_names():
    same_fit(fit(DF.set_index(DF["g"].to_numpy())), fit())
    same_fit(fit(DF.set_index(["c", "x"]), cluster="c"), fit(cluster="c"))
    numbered = DF.rename(columns={"x": 0, "y": 1, "a": ("a", 2), "w": 3.5})
    same_fit(fit(numbered, x=0, y=1, controls=("a", 2), weights=3.5), fit())


def test_names_in_any_container():
    for names in (("a", "b"), DF.columns[1:3], np.array(["a", "b"]), {"a": 0, "b": 0}.keys()):
        same_fit(fit(controls=names), fit(controls=["a", "b"]))


def test_vectors():
    shuffled = DF.sample(frac=1, random_state=0)
    same_fit(fit(y=shuffled["y"], controls=shuffled[["a", "b"]]), fit(controls=["a", "b"]))
    same_fit(fit(controls=DF[["a", "b"]].to_numpy()), fit(controls=["a", DF["b"]]))
    lists = {"x": DF["x"].tolist(), "y": DF["y"].tolist(), "controls": DF["a"].tolist()}
    same_fit(
        fit(None, **lists, weights=None, cluster=DF["c"].astype(str).tolist()),
        fit(weights=None, cluster="c"),
    )
    with pytest.raises(ValueError, match="`y` has length 599, but there are 600 rows"):
        fit(y=np.zeros(599))
    with pytest.raises(ValueError, match="cannot be aligned"):
        fit(y=DF["y"].set_axis(DF.index + 1000))


def test_the_data_is_neither_changed_nor_kept():
    df = DF.copy()
    arrays = {name: df[name].to_numpy().copy() for name in df}
    found = fit(arrays, absorb="g", overlay=lambda x: np.square(x, out=x))
    assert all((arrays[name] == DF[name]).all() for name in DF)
    before = found.test("linear")
    for array in arrays.values():
        array[:] = 0
    assert found.test("linear") == before


@given(
    st.integers(0, 999), st.sampled_from([5, 70_000, 140_000, 450_000]), st.sampled_from([0, 1, 12])
)
def test_sort(seed, n, spread):
    x = np.random.default_rng(seed).lognormal(0, spread, n).round(seed % 9) - 1
    found = sort(x)
    order, values = found.arrange(np.arange(n), np.empty(n, dtype=int)), found.x
    assert np.array_equal(order, np.argsort(x, kind="stable"))
    assert np.array_equal(values, x[order])


class WithMask(np.ndarray):
    """An array that carries a mask without being NumPy's kind, as astropy's `Masked` does."""


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
@pytest.mark.parametrize("numpys", [True, False])
def test_masked_values_are_missing(shape, numpys):
    rng = np.random.default_rng(0)
    x, mask = rng.random(1000), rng.random(1000) < 0.1
    y = np.where(mask, -999, x).reshape(shape).view(np.ma.MaskedArray if numpys else WithMask)
    y.mask = mask.reshape(shape)
    fit = sb.binscatter(x=x, y=y, bins=2, ci=None)
    assert fit.n_dropped == mask.sum()
    close(fit.dots["y"], fit.dots["x"])


def test_losing_over_half_of_the_rows_to_missing_values_is_said():
    df = simulated(500)
    assert sb.binscatter(df.assign(y=df["y"][250:]), x="x", y="y").n_dropped == 250
    with pytest.warns(
        sb.BinscatterWarning, match=r"251 of 500 rows: 'y' \(`y`\) is missing in 251"
    ):
        sb.binscatter(df.assign(y=df["y"][251:]), x="x", y="y")
    with pytest.warns(
        sb.BinscatterWarning, match="'y' .* missing in 200 and 'a' .* missing in 100"
    ):
        sb.binscatter(df.assign(y=df["y"][200:], a=df["a"][:400]), x="x", y="y", controls="a")
