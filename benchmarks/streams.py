"""Parquet through Polars, DuckDB and Arrow: beside `binscatter`, and past memory.

Each job takes three turns, each in a fresh process. It needs about 20 GB of temporary space.
"""

import os
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from measure import CONTROLS, frame
from running import arguments, header, row

LIBRARIES = ("Polars", "DuckDB", "Arrow")
TURNS = 3  # the system's time to write the same files varies threefold


def query(library, files):
    if library == "Polars":
        import polars

        return polars.scan_parquet(files)
    if library == "DuckDB":
        import duckdb

        return duckdb.read_parquet(files)
    import pyarrow.dataset

    return pyarrow.dataset.dataset(files)


def ours(data, **keywords):
    import snsbins as sb

    sb.binscatter(data, x="x", y="y", **keywords)


def theirs(data):
    import binscatter
    import narwhals

    found = binscatter.binscatter(data, "x", "y", controls="w0", num_bins=20, return_type="native")
    return narwhals.from_native(found).lazy().collect()


def typed(kind, files):
    """Both kinds hold the same values: amounts, to the cent."""
    amounts = (f"(1e5 * {c})::DECIMAL(12, 2)::{kind} as {c}" for c in ("x", "y", "w0"))
    return query("DuckDB", files).select(", ".join(amounts))


def from_disk(library, files):
    """Ten files would stay in the system's cache, and a hundred would not."""
    for file in files if hasattr(os, "posix_fadvise") else ():
        with open(file) as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return query(library, files)


def job(call, source, library, files, keywords):
    """CPU seconds, seconds, and the peak resident MB of the whole process."""
    warnings.simplefilter("ignore")
    call(source(library, files[:1]).limit(5000) if library != "Arrow" else frame(5000), **keywords)
    data = source(library, files)
    cpu, start = time.process_time(), time.perf_counter()
    call(data, **keywords)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return time.process_time() - cpu, time.perf_counter() - start, peak


def alone(*task):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(job, *task).result()


def in_turns(*tasks):
    """The medians of what `job` gives for each task."""
    return np.median([[alone(*task) for task in tasks] for _ in range(TURNS)], axis=0)


if __name__ == "__main__":
    given = arguments(__doc__, 100, folder="")
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{given.folder or folder}/{i:04}.parquet" for i in range(max(given.samples, 20))]
        for i, file in enumerate(files):
            if not Path(file).exists():
                frame(10**6, seed=i).to_parquet(file, use_dictionary=False)
        header("20 million rows through", "CPU seconds", "MB", "`binscatter`'s", "Its MB")
        for library in LIBRARIES[:2]:
            plain = {"controls": "w0", "bins": 20, "ci": None}
            both = in_turns(
                (ours, query, library, files[:20], plain), (theirs, query, library, files[:20], {})
            )
            row(library, *(text for cpu, _, mb in both for text in (f"{cpu:.1f}", f"{mb:,.0f}")))
        print()
        header("3 million rows of DuckDB's", "CPU seconds", "MB")
        kinds = "DOUBLE", "DECIMAL(12, 2)"
        jobs = ((ours, typed, kind, files[:3], {"controls": "w0"}) for kind in kinds)
        for kind, (cpu, _, mb) in zip(kinds, in_turns(*jobs)):
            row(kind, f"{cpu:.2f}", f"{mb:,.0f}")
        print()
        header("Through", "10 million: seconds", f"{given.samples} million: seconds", "Ratio", "MB")
        for library in LIBRARIES if given.samples > 20 else ():
            few, many = in_turns(
                *(
                    (ours, from_disk, library, part, {"controls": CONTROLS})
                    for part in (files[:10], files)
                )
            )
            row(
                library,
                f"{few[1]:.1f}",
                f"{many[1]:.1f}",
                f"{many[1] / few[1]:.1f}",
                f"{many[2]:,.0f}",
            )
