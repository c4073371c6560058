"""Exact weighted quantiles of x, in two passes: one brackets them, and one looks inside."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._typing import Array
from .rows import Block, Rows
from .sums import totals

BRACKETS_PER_QUANTILE = 64  # so that the second pass gathers under 2% of the rows


def weight_up_to(rows: Rows, limits: Array) -> Array:
    """The weight at or below each of these sorted limits, and then the whole."""
    return np.cumsum(rows.reduce(partial(_weights_between, limits)))


def values_at_weights(rows: Rows, n: int, wanted: Array) -> Array:
    """For each of these amounts, the least x that has so much weight at or below it."""
    count = BRACKETS_PER_QUANTILE * len(wanted)
    limits = np.unique(rows.rough.at(np.linspace(0, n - 1, count + 1).astype(int)))
    below = np.append(0, weight_up_to(rows, limits))
    wanted = wanted * (1 - 1e-12)  # where the weight splits exactly, rounding must not decide
    brackets = below.searchsorted(wanted) - 1
    x, weights = np.hstack(rows.reduce(partial(_rows_in, limits, np.unique(brackets))))
    order = np.argsort(x, kind="stable")
    x, gathered = x[order], np.append(0, np.cumsum(weights[order]))
    starts = np.searchsorted(np.searchsorted(limits, x), brackets)
    found = gathered.searchsorted(gathered[starts] + wanted - below[brackets]) - 1
    return x[np.maximum(found, starts).clip(max=len(x) - 1)]


def _bounds(limits: Array, block: Block) -> Array:
    return np.concatenate([[0], block.x.searchsorted(limits, "right"), [len(block.x)]])


def _weights_between(limits: Array, block: Block) -> Array:
    return totals(block.weights, _bounds(limits, block))


def _rows_in(limits: Array, brackets: Array, block: Block) -> list[Array]:
    """Each value of x in these brackets, with its weight."""
    inside = np.isin(np.arange(len(limits) + 1), brackets).repeat(np.diff(_bounds(limits, block)))
    values, index = np.unique(block.x[inside], return_inverse=True)
    return [np.array([values, np.bincount(index, block.weights[inside], len(values))])]
