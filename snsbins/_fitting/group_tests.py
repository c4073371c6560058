"""Fit what a test of equal curves needs, for each pair of levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .._engine.progress import stage
from .._engine.threads import one_blas_thread
from .._options.checks import choice
from .._typing import Alternative, Array
from ..estimation.contrasts.gaps import (
    Gap,
    gap_variance,
    level_influence,
    nested_blocks,
    quantiles_of_x,
    shared_points,
    single_points,
)
from ..estimation.hypotheses import Side, influence
from ..estimation.sample import EstimationError
from .band_bins import band_fits
from .estimate import Estimate, effects_apart
from .limits import few_rows_note
from .setup import Setup
from .shape_tests import Finding, require_joint
from .splines import Splines, too_few

NULL_SIGNS: dict[Alternative, int] = {"two-sided": 0, "greater": -1, "less": 1}


@dataclass(frozen=True)
class Compared:
    """A curve, fitted again as for its band, with all that a difference from it needs."""

    estimate: Estimate
    fits: Splines
    side: Side
    notes: list[str]

    @property
    def rows_per_unit(self) -> float:
        return self.fits.inferred.size.rows_per_unit

    @cached_property
    def quantiles(self) -> tuple[Array, Array]:
        return quantiles_of_x(self.fits.setup.sample, len(self.fits.partition))


@one_blas_thread()
def compare(
    estimates: dict[Any, Estimate], alternative: Alternative
) -> tuple[dict[tuple, Finding | None], list[str]]:
    """Return what is found for each pair of levels, and notes."""
    sign = NULL_SIGNS[choice("alternative", alternative, tuple(NULL_SIGNS))]
    if len(estimates) < 2:
        raise ValueError("`compare` needs at least two levels of `hue`.")
    stage("comparing the curves")
    first, ready, notes = next(iter(estimates.values())), {}, []
    check_comparable(first, "`compare`")
    for level, estimate in estimates.items():
        try:
            ready[level] = prepared(estimate, in_units=first.options.small_sample)
            notes += ready[level].notes
        except EstimationError as error:
            notes.append(f"Could not compare {level!r}: {error}.")
    found: dict[tuple, Finding | None] = dict.fromkeys(combinations(estimates, 2))
    for a, b in combinations(ready, 2):
        try:
            found[a, b] = _test([ready[a], ready[b]], sign)
        except EstimationError as error:
            notes.append(f"Could not compare {a!r} with {b!r}: {error}.")
    return found, notes


def check_comparable(estimate: Estimate, method: str) -> None:
    require_joint(estimate)
    if estimate.options.family and estimate.options.deriv:
        raise ValueError(f"{method} cannot be combined with both `family` and `deriv`.")


def prepared(estimate: Estimate, in_units: bool = True, fits: Splines | None = None) -> Compared:
    """The paper compares a family's index, unless it is to be `in_units` of y."""
    options, summary = estimate.options, estimate.group.summary
    fits = fits or fits_behind_band(estimate, estimate.setup)
    model = fits.for_inference()
    if reason := too_few(model.fit):
        raise EstimationError(reason)
    (inference, size), origin = fits.inferred, 0 if options.deriv else summary.centre[-1]
    # Each average over the rows has a link of its own, so their indices cannot be compared.
    link = model.curve.link if in_units or options.at == "average" else None
    by_cluster = influence(model.fit, options.vce)
    side = Side(inference, options.deriv, by_cluster, summary.scale[-1], origin, link, model.pseudo)
    rough = options.small_sample and size.in_few_rows
    return Compared(estimate, fits, side, [few_rows_note(estimate.setup, "tests")] if rough else [])


def fits_behind_band(estimate: Estimate, setup: Setup) -> Splines:
    if estimate.band:
        return Splines(setup, estimate.band.partition)
    return band_fits(Splines(setup, estimate.partition), estimate.reason)


def gap_of(pair: list[Compared]) -> Gap:
    estimates, fits = [each.estimate for each in pair], [e.fits.for_inference().fit for e in pair]
    options, own_levels = estimates[0].options, (0.0, np.inf)
    if not options.deriv and (apart := effects_apart(estimates)):
        a, b = ([c * e.side.unit for c in level_influence(f, apart)] for e, f in zip(pair, fits))
        own_levels = gap_variance(a, b)
    clusters = fits[0].sample.layout.clusters if options.small_sample else ()
    return Gap.of([each.side for each in pair], own_levels, min(clusters, default=np.inf) - 1)


def _test(pair: list[Compared], sign: int) -> Finding:
    first, gap = pair[0].estimate, gap_of(pair)
    if (options := first.options).small_sample:
        points, weights = shared_points(gap.sides, [each.quantiles for each in pair])
        blocks = nested_blocks(points, weights, max(each.rows_per_unit for each in pair))
    else:
        blocks = single_points(*gap.sides)
    found = gap.test(blocks, sign, first.simulation)
    top = np.nanargmax(np.abs(found.scores) if sign == 0 else -sign * found.scores)
    where, upward = blocks.x[blocks.weights[top].indices[[0, -1]]], found.scores[top] > 0
    return Finding(
        found.statistic, found.pvalue, len(found.scores), options.deriv, upward, where, []
    )
