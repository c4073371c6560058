"""Get a curve's sample ready for its controls and effects, by checking them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.absorption import DENSE_LEVELS
from .._engine.rows import Block
from .._engine.sums import Sums
from .._messages import listing
from .._options.keywords import Options, check_clustered
from .._reading.study import Cache, Group, Study
from .._reading.table import Names
from .._typing import Array
from ..estimation.covariance import MAX_LEVERAGE_LEVELS
from ..estimation.sample import EstimationError, Sample
from .identification import diagnose, steps_on_bins

MIN_ROWS_PER_LEVEL, SAFE_ROWS_PER_LEVEL = 3, 20  # on average: the bias goes as one over these
MIN_CELLS, MAX_CELLS = 6, 100_000  # of a table that may be one of counts


def check_vce(study: Study, vce: str) -> None:
    layout = study.groups[0].sample.layout
    check_clustered(bool(layout.clusters), vce)
    if vce in ("HC2", "HC3") and sum(layout.effects) > MAX_LEVERAGE_LEVELS:
        raise ValueError(
            f'vce="{vce}" needs every row\'s leverage, which cannot be had with over '
            f'{MAX_LEVERAGE_LEVELS:,} levels of absorbed fixed effects. Use "HC1" or `cluster`.'
        )


def adjusted(study: Study, group: Group, options: Options) -> tuple[Group, list[str]]:
    """The group to estimate on, which has a cache of its own for each model."""
    notes = []
    if options.quantile is not None or options.family in ("logit", "probit"):
        notes = _check_level_sizes(study, group.sample, options)
    if options.adjust != "joint":
        return group, notes
    if (key := (options.family, options.quantile)) not in group.cache.adjusted:
        chosen = key == (None, None) and (options.automatic or options.ci is not None)
        sample, said = identified(group.sample, study.names, choosing_bins=chosen)
        group.cache.adjusted[key] = replace(group, sample=sample, cache=Cache()), said
    ready, said = group.cache.adjusted[key]
    return ready, notes + said


def counts_as_weights(study: Study, group: Group, options: Options) -> list[str]:
    """Notice a table of counts: whole weights, and about one row for each set of tied values."""
    sample, summary = group.sample, group.summary
    small = MIN_CELLS <= summary.n <= MAX_CELLS and sample.x.tied_values is not None
    if not (options.ci and small and summary.whole_weights and summary.weight > 2 * summary.n):
        return []
    rows = np.hstack(sample.rows.reduce(_all_columns))
    distinct = [len(np.unique(column)) for column in rows]
    each_once = np.unique(rows, axis=1).shape[1] == summary.n
    if not (
        each_once
        and 2 * max(distinct) <= summary.n
        and np.prod(distinct, dtype=float) <= 2 * summary.n
    ):
        return []
    name = study.names.single["weights"]
    repeat = (
        "np.repeat(column, weights)" if name is None else f"df.loc[df.index.repeat(df[{name!r}])]"
    )
    return [
        "`weights` look like counts of rows, as from GROUP BY, but each row counts as one "
        f"observation, so the limits are far too wide. Repeat the rows with {repeat}, and leave "
        "`weights` out."
    ]


def _all_columns(block: Block) -> list[Array]:
    return [np.vstack([block.x, block.z, block.effects])]


def _check_level_sizes(study: Study, sample: Sample, options: Options) -> list[str]:
    """Only means and Poisson are consistent with few rows a level (Neyman and Scott, 1948)."""
    what = f'family="{options.family}"' if options.family else "`quantile`"
    if options.quantile is not None and sample.absorber and not sample.absorber.direct:
        raise EstimationError(
            f"`quantile` takes at most {DENSE_LEVELS:,} levels of fixed effects besides those of "
            "the largest effect, since each of its steps solves for them all. Use coarser effects, "
            "or means."
        )
    notes = []
    for name, (low, _) in zip(study.names.effects, sample.effect_ranges):
        rows = sample.x.n / np.isfinite(low).sum()
        text = f"The levels of {name!r} have {rows:.3g} rows on average, too few for {what}"
        if rows < MIN_ROWS_PER_LEVEL:
            raise EstimationError(f"{text}. Use coarser effects, or means.")
        if rows < SAFE_ROWS_PER_LEVEL:
            notes.append(
                f"{text} to be consistent: the curve is biased, and its limits too narrow."
            )
    return notes


def identified(
    sample: Sample, names: Names, role: str = "x", choosing_bins: bool = False
) -> tuple[Sample, list[str]]:
    """The sample without the controls that add nothing or that leave no curve to estimate."""
    x = repr(names.label(role))
    if sample.stacked:
        raise EstimationError(
            f"The curve is not identified: the fixed effect {names.effects[sample.stacked[0]]!r} "
            f"is a function of {x}, so its levels cannot be told from the bins. Remove it."
        )
    found = diagnose(sample, choosing_bins)
    if not found.x_varies:
        raise EstimationError(
            f"The curve is not identified: {x} does not vary once the controls and fixed effects "
            f"({listing([*(names.controls[i] for i in found.kept), *names.effects])}) are held. "
            "Remove those that determine it."
        )
    notes = [_functions_of(x, names, found.of_x)] if found.of_x else []
    if found.collinear:
        notes.append(
            f"Dropped {listing(names.controls[i] for i in found.collinear)} from `controls`: "
            "constant, or collinear with the other controls and fixed effects."
        )
    kept = np.array([i for i in found.kept if i in sample.controls], dtype=int)
    return replace(
        sample, controls=kept, quadratic=found.quadratic, sparseness=found.sparseness
    ), notes


def _functions_of(x: str, names: Names, controls: list[int]) -> str:
    return (
        f"Dropped {listing(names.controls[i] for i in controls)} from `controls`: the curve is not "
        f"identified while a function of {x} is held, so it includes that effect."
    )


def without_steps(
    sample: Sample, sums: Sums, names: Names, role: str = "x"
) -> tuple[Sample, list[str]]:
    """The sample without the controls that bins with these sums absorb."""
    steps = steps_on_bins(sample, sums)
    notes = [_functions_of(repr(names.label(role)), names, steps)] if steps else []
    return replace(sample, controls=np.setdiff1d(sample.controls, steps).astype(int)), notes
