"""What the benchmarks share: arguments, one process a core, and Markdown tables."""

import argparse
import os
import warnings
from contextlib import contextmanager
from itertools import combinations
from multiprocessing import get_context

TUNING_SEED = 1  # docs/evidence.md reports on another
FEWEST_IN_A_PAIR = 100  # designs, below which a pair of levels is mostly noise


def arguments(description, samples, **more):
    """`more` holds further options, with their defaults."""
    parser = argparse.ArgumentParser(description=description)
    for name, default in ({"samples": samples, "seed": TUNING_SEED} | more).items():
        many = isinstance(default, list)
        kind = type(default[0] if many else default)
        parser.add_argument(f"--{name}", type=kind, default=default, nargs="+" if many else None)
    return parser.parse_args()


def pool():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when the workers import NumPy
    return get_context("spawn").Pool(initializer=warnings.simplefilter, initargs=("ignore",))


@contextmanager
def listening():
    """Gives a function that returns the text of the warnings so far."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield lambda: " ".join(str(warning.message) for warning in caught)


def by_level(trials, factors, outcome, together=1):
    """The mean of `outcome` at each level, or at each pair of levels, in rising order."""
    found = {}
    for names in combinations(factors, together):
        for levels, part in trials.groupby([trials[name].astype(str) for name in names]):
            if together == 1 or part[outcome].count() >= FEWEST_IN_A_PAIR:
                found[", ".join(map("{} = {}".format, names, levels))] = part[outcome].mean()
    return sorted(found.items(), key=lambda item: item[1])


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
