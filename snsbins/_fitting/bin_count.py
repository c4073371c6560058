"""The number of bins, and with it the degree, that minimize the IMSE."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.progress import stage
from .._options.keywords import MAX_DEGREE
from ..estimation.sample import EstimationError
from ..estimation.selection import Target, Tradeoff, plug_in, rule_of_thumb
from .setup import Setup

MIN_ROWS = 20  # for a selector
MIN_CLUSTERS = 5  # for a variance
DEGREES_TRIED = 4  # by degree="auto"


def tradeoff(setup: Setup, target: Target, method: str) -> Tradeoff:
    """Bias against variance, by "rot" or by "dpi". Kept with the group, as it costs passes."""
    cache = setup.group.cache.tradeoffs
    if setup.sample.x.low == setup.sample.x.high:
        raise EstimationError("x is constant, so there is no number of bins to choose.")
    if (method, target) not in cache:
        stage("choosing the bins")
        sample = setup.working_rows
        sample = replace(sample, absorber=sample.absorber and sample.absorber.roughly())
        if method == "rot":
            found = rule_of_thumb(sample, target)
        else:
            found = tradeoff(setup, target, "rot")
            if sample.units >= MIN_CLUSTERS:
                found = plug_in(sample, target, found.count(sample.x.n)) or found
        cache[method, target] = found
    return cache[method, target]


def with_degree(setup: Setup) -> Setup:
    """Settle degree="auto": the degree for which the given bins are nearest to optimal."""
    options, x = setup.options, setup.sample.x
    if options.degree != "auto":
        return setup
    count = len(options.edges) - 1 if options.edges else options.bins
    degrees = range(options.deriv, min(options.deriv + DEGREES_TRIED, MAX_DEGREE + 1))
    tried = [replace(setup, options=options.with_degree(degree)) for degree in degrees]
    if x.n < MIN_ROWS or (x.values is not None and len(x.values) < 2 * count):
        return tried[0]
    best = [tradeoff(each, each.target, "dpi").count(x.n) for each in tried]
    return tried[int(np.abs(np.subtract(best, count)).argmin())]
