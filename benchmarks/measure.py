"""Data, clocks and memory for the timing benchmarks."""

import contextlib
import io
import statistics
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil

CONTROLS = [f"w{i}" for i in range(5)]


def frame(n, effects=(), seed=0):
    """y = sin(3x) + five controls + effects + noise, where x goes with the first effect."""
    rng = np.random.default_rng(seed)
    columns = {f"fe{i}": rng.integers(levels, size=n) for i, levels in enumerate(effects)}
    shocks = [rng.random(levels)[columns[f"fe{i}"]] for i, levels in enumerate(effects)]
    x = (2 * rng.random(n) + shocks[0]) / 3 if effects else rng.random(n)
    columns |= {name: x + rng.normal(size=n) for name in CONTROLS}
    y = np.sin(3 * x) + sum(columns[name] for name in CONTROLS) / 5 + sum(shocks)
    return pd.DataFrame({"x": x, "y": y + rng.normal(size=n), **columns}, copy=False)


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


def _measure(job, n, effects):
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(io.StringIO()):
        job(frame(2000, [min(levels, 20) for levels in effects]))  # imports and compilation
        df = frame(n, effects)
        memory = peak_megabytes(lambda: job(df))
        return seconds(lambda: job(df)), memory


def measure(job, n, effects=()):
    """Seconds, and megabytes beyond the data, of `job(frame)` in a process of its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(_measure, job, n, effects).result()
