"""What the benchmarks share: arguments, one process a core, and Markdown tables."""

import argparse
import os
import warnings
from multiprocessing import get_context


def samples(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--samples", type=int, default=1000)
    return parser.parse_args().samples


def pool():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when the workers import NumPy
    return get_context("spawn").Pool(initializer=warnings.simplefilter, initargs=("ignore",))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
