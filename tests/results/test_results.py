import inspect
import io
import subprocess
import sys
import time
from dataclasses import fields

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import snsbins as sb
from snsbins._engine import progress
from snsbins._options.estimation import Options
from snsbins.plotting.style import Style
from tests.data import simulated

DF = simulated()


def test_tables():
    fit = sb.binscatter(DF, x="x", y="y", ci="both", overlay=1, bins=6)
    assert list(fit.dots) == ["bin", "left", "right", "n", "x", "y"]
    assert list(fit.intervals) == ["x", "y", "se", "lower", "upper"]
    assert list(fit.band) == ["x", "y", "se", "lower", "upper", "piece"]
    assert list(fit.line) == list(fit.overlay) == ["x", "y", "piece"]
    assert list(fit.overlay_coef) == ["coef", "se"]
    assert fit.line["piece"].unique().tolist() == list(range(6))
    bare = sb.binscatter(DF, x="x", y="y", ci=None, line=False)
    tables = bare.intervals, bare.band, bare.line, bare.overlay, bare.overlay_coef
    assert all(table is None for table in (*tables, bare.critical_value))


def test_groups():
    df = DF.assign(sex=pd.Categorical.from_codes(DF["two"], ["m", "f"]), n=DF["two"])
    groups = sb.binscatter(df, x="x", y="y", hue="sex", overlay=1)
    assert list(groups) == ["m", "f"]
    stacked = groups.dots[groups.dots["sex"] == "f"].drop(columns="sex").reset_index(drop=True)
    pd.testing.assert_frame_equal(stacked, groups["f"].dots)
    assert groups.overlay_coef.loc["x", "sex"].tolist() == ["m", "f"]
    assert groups.intervals is None
    assert sb.binscatter(df, x="x", y="y", hue="n").dots.columns[0] == "hue"


def test_caption_and_summaries():
    df = DF.rename(columns={"y": "<b>$y$", "a": "a&b"})
    fit = sb.binscatter(df, x="x", y="<b>$y$", controls="a&b", absorb="g", cluster="c", weights="w")
    for fact in (
        f"{fit.n_bins} quantile bins",
        "direct plug-in",
        "a&b",
        "effects: g",
        "95% uniform band",
        "c (80 clusters)",
        "1,009",
    ):
        assert fact in fit.caption()
    assert repr(fit).startswith("Binscatter of <b>$y$ on x\n")
    assert "&lt;b&gt;$y$" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
    assert (
        "band" not in sb.binscatter(DF, x="x", y="y", controls="a", adjust="residualize").caption()
    )


@pytest.mark.parametrize("function", [sb.binscatterplot, sb.binscattergrid, sb.explore])
def test_signatures_agree(function):
    own = inspect.signature(function).parameters
    shared = {
        **inspect.signature(sb.binscatter).parameters,
        **inspect.signature(sb.Binscatter.plot).parameters,
    }
    for name in shared.keys() - {"self", "ax", "data"}:
        assert (own[name].default, own[name].kind) == (shared[name].default, own[name].KEYWORD_ONLY)
    for field in (*fields(Options), *fields(Style)):
        assert own[field.name].default == field.default


def test_import_and_fit_load_neither_widgets_nor_dask():
    code = (
        "import sys, snsbins as sb; sb.binscatter(sb.example_data(), x='hours', y='wage');"
        "print(*sorted({'ipywidgets', 'dask', 'matplotlib.pyplot'} & set(sys.modules)), end='')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("", "")


def test_example_data_is_seeded_and_confounded():
    df = sb.example_data()
    pd.testing.assert_frame_equal(df, sb.example_data())
    assert not df.equals(sb.example_data(seed=1))
    raw, adjusted = (
        sb.binscatter(df, x="experience", y="wage", controls=c, overlay=1)
        .overlay_coef["coef"]
        .iloc[1]
        for c in (None, "ability")
    )
    assert raw > 1.5 * adjusted > 0


def test_blas_threads_are_restored():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before = threads()
        sb.binscatter(DF, x="x", y="y").test("linear")
        assert threads() == before


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_shows_only_after_the_delay(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "DELAY", 600)
    sb.binscatter(DF, x="x", y="y")
    assert screen.getvalue() == ""

    def slow(x):
        for _ in range(3000):
            if "fitting the curve" not in screen.getvalue():
                time.sleep(0.01)
        return x

    monkeypatch.setattr(progress, "DELAY", 0.01)
    sb.binscatter(DF, x="x", y="y", overlay=slow, ci=None)
    assert "\rsnsbins: fitting the curve" in screen.getvalue()
    assert screen.getvalue().endswith(" \r")  # and is wiped at the end
