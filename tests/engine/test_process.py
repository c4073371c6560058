"""A fit leaves the process as it was, and needs no threads."""

import io
import subprocess
import sys
import threading
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import snsbins as sb
from snsbins._engine import progress
from tests.data import same_fit, simulated

DF = simulated()


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return done.stdout, done.stderr


def test_import_and_fit_load_neither_widgets_nor_dask():
    code = (
        "import sys, snsbins as sb; sb.binscatter(sb.example_data(), x='hours', y='wage');"
        "print(*sorted({'ipywidgets', 'dask', 'matplotlib.pyplot'} & set(sys.modules)), end='')"
    )
    assert python(code) == ("", "")


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_fits_restore_blas(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    code = """
import snsbins as sb
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
df, before = sb.example_data(500), threadpool_info()
for _ in range(5):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: sb.binscatter(df, x="hours", y="wage"), range(8)))
print(threadpool_info() == before, end="")
"""
    assert python(code) == ("True", "")


def test_a_fit_restores_the_users_limit_and_leaves_no_thread():
    with threadpool_limits(2):
        before = blas_threads(), set(threading.enumerate())
        sb.binscatter(simulated(450_000), x="x", y="y").test("linear")
        assert blas_threads() == before[0]
        assert set(threading.enumerate()) <= before[1]


def test_where_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    calls = [
        {"data": simulated(450_000)},
        {"data": dd.from_pandas(DF, npartitions=2), "hue": "two"},
    ]
    expected = [sb.binscatter(**call, x="x", y="y") for call in calls]
    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with dask.config.set(scheduler="synchronous"):
        for call, fit in zip(calls, expected):
            same_fit(sb.binscatter(**call, x="x", y="y"), fit)


def test_in_a_thread_that_outlives_the_script():
    code = """
import threading, snsbins as sb
def late():
    threading.main_thread().join()
    print(sb.binscatter(sb.example_data(400_000), x="hours", y="wage").n_obs, end="")
threading.Thread(target=late).start()
"""
    assert python(code) == ("400000", "")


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
