"""Simulated data for examples."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._options.keywords import whole

YEARS = 10


def example_data(n: int = 5000, *, seed: int = 0) -> pd.DataFrame:
    """Return a simulated panel of workers, whose wages rise with experience and then level off.

    Abler workers have more experience and earn more, so `ability` confounds the relation. With
    it held fixed, the mean wage is a constant plus ``12 * (1 - exp(-experience / 8))``; the
    rise is 1.3 times that in "tech" and 0.7 times that in "retail".

    Parameters
    ----------
    n : int, default 5000
        The number of rows; each worker has ten years.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    pandas.DataFrame
        `wage, experience, ability, hours, union, sector, worker, firm, year, weight`.

    Examples
    --------
    >>> import snsbins as sb
    >>> sb.example_data().shape
    (5000, 10)
    """
    n = whole("n", n, 1, 10**9)
    rng = np.random.default_rng(seed)
    worker, period = np.divmod(np.arange(n), YEARS)
    workers = worker[-1] + 1
    ability = rng.normal(size=workers)[worker]
    sector = rng.integers(3, size=workers)[worker]
    firm = rng.integers(80, size=workers)[worker]
    start = 24 / (1 + np.exp(-0.9 * ability - 1.2 * rng.normal(size=workers)[worker]))
    experience = start + period + rng.random(n)
    hours = rng.normal(40, 5, n)
    rise = 12 * (1 - np.exp(-experience / 8)) * np.array([0.7, 1, 1.3])[sector]
    effects = rng.normal(0, 0.6, workers)[worker] + rng.normal(0, 0.4, 80)[firm]
    wage = 14 + rise + 3 * ability + 0.1 * (hours - 40) + effects + rng.normal(0, 3, n)
    columns = {
        "wage": wage,
        "experience": experience,
        "ability": ability,
        "hours": hours,
        "union": rng.random(n) < 0.1 + experience / 70,
        "sector": pd.Categorical.from_codes(sector, ["retail", "manufacturing", "tech"]),
        "worker": worker,
        "firm": firm,
        "year": 2010 + period,
        "weight": rng.lognormal(0, 0.4, workers)[worker],
    }
    return pd.DataFrame(columns)
