"""Data, clocks and memory for the timing benchmarks."""

import contextlib
import io
import statistics
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil

CONTROLS = [f"w{i}" for i in range(5)]
ELEVEN = (80_000, 55_000, 1000, 400, 200, 100, 50, 40, 20, 10, 5)  # effects, by their levels


def frame(n, effects=(), seed=0):
    """y = sin(3x) + five controls + effects + noise, where x goes with the first effect."""
    rng = np.random.default_rng(seed)
    columns = {
        f"fe{i}": rng.integers(min(levels, n // 10), size=n) for i, levels in enumerate(effects)
    }
    shocks = [rng.random(levels)[columns[f"fe{i}"]] for i, levels in enumerate(effects)]
    x = (2 * rng.random(n) + shocks[0]) / 3 if effects else rng.random(n)
    columns |= {name: x + rng.normal(size=n) for name in CONTROLS}
    y = np.sin(3 * x) + sum(columns[name] for name in CONTROLS) / 5 + sum(shocks)
    return pd.DataFrame({"x": x, "y": y + rng.normal(size=n), **columns}, copy=False)


def with_events(n):
    df = frame(n)
    return df.assign(event=1.0 * (df["y"] > 1.5))


def panel(n, signal=0):
    """Ten years of each unit, with unit and year effects; `signal` * x is added to y."""
    rng, df = np.random.default_rng(1), frame(n)
    unit, year = np.divmod(np.arange(n), 10)
    y = df["y"] + signal * df["x"] + rng.normal(size=unit[-1] + 1)[unit] + year / 10
    return df.assign(y=y, fe0=unit, fe1=year)


def peak_megabytes(call):
    """The most that resident memory rises during the call."""
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch():
        while not done.wait(0.002):
            seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    call()
    done.set()
    watcher.join()
    return (max(seen) - seen[0]) / 1e6


def seconds(call, budget=8.0, most=41):
    """The median of as many calls as fit in the budget, and of one at least."""
    times = []
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


_ready = {}  # in each job's own process


def _prepare(job, n, data):
    warnings.simplefilter("ignore")
    sys.stdout = io.StringIO()
    job(data(2000))  # imports and compilation
    _ready["call"] = partial(job, data(n))
    return peak_megabytes(_ready["call"])


def _turn():
    return seconds(_ready["call"], budget=1.0, most=9)


def measure(jobs, n, data=frame, turns=7):
    """Seconds, and megabytes beyond the data, of each `job(frame)` in a process of its own.

    The jobs take turns, so that a machine whose speed drifts treats them alike.
    """
    with contextlib.ExitStack() as stack:
        start = partial(ProcessPoolExecutor, 1, get_context("spawn"))
        pools = [stack.enter_context(start()) for _ in jobs]
        memory = [pool.submit(_prepare, job, n, data).result() for pool, job in zip(pools, jobs)]
        times = [[pool.submit(_turn).result() for pool in pools] for _ in range(turns)]
    return list(zip(np.median(times, axis=0), memory))
