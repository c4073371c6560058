"""100,000,000 rows from Parquet on two workers of 2 GB each. Writes 6 GB to a temporary folder."""

import argparse
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
from distributed import Client, LocalCluster
from measure import CONTROLS, frame
from running import header, row

import snsbins as sb

PART = 1_000_000


def write(folder, i):
    if not (path := Path(folder, f"{i:04}.parquet")).exists():
        frame(PART, seed=i).to_parquet(path, use_dictionary=False)


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def timed(title, call):
    start = time.perf_counter()
    found = call()
    row(title, f"{time.perf_counter() - start:.1f}")
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=100)
    parser.add_argument("--folder", help="where the files are kept from one run to the next")
    given = parser.parse_args()
    parts = given.millions
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        Client(cluster) as client,
    ):
        folder = given.folder or folder
        client.gather(client.map(write, [folder] * parts, range(parts)))
        df = dd.read_parquet(folder)
        header("Job", "Seconds")
        timed("One plain pass: the means of the seven columns", lambda: df.mean().compute())
        keywords = {"x": "x", "y": "y", "controls": CONTROLS}
        fit = timed("Automatic bins and the band", lambda: sb.binscatter(df, **keywords))
        timed("100 bins and the band", lambda: sb.binscatter(df, bins=100, **keywords))
        peaks = [round(peak) for peak in client.run(peak_megabytes).values()]
        print(f"{fit.n_obs:,} rows, {fit.n_bins} bins; workers' peak MB: {peaks}")
