"""Check a curve's controls and fixed effects, and drop those that cannot be told from the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._engine.linear import ratio
from .._engine.rows import Block, Layout
from .._engine.sums import Sums, totals
from .._extensions.models.model import Model
from .._messages import listing
from .._options.keywords import Options, check_clustered
from .._reading.study import Cache, Group, Study
from .._reading.table import Names
from .._typing import Array
from ..estimation.basis import Basis, parametric, spline
from ..estimation.covariance import MAX_LEVERAGE_LEVELS
from ..estimation.partition import EMPTY, by_count, by_cutoffs, by_edges
from ..estimation.regression import partial_out
from ..estimation.sample import EstimationError, Sample, XSummary
from ..estimation.selection import Target, sparseness_sums

MIN_ROWS_PER_LEVEL = 3  # on average, for a model whose bias goes as one over that number
MAX_ROWS_CHECKED = 20_000  # rows that show whether a control is a function of x
USUAL_DOTS = Target(0, 0, 0, False, (), "HC1")
REDUNDANT_SHARE = 1e-10  # the share of a column's variance left, below which it adds nothing


def check_vce(study: Study, vce: str) -> None:
    layout = study.groups[0].sample.layout
    check_clustered(bool(layout.clusters), vce)
    if vce in ("HC2", "HC3") and sum(layout.effects) > MAX_LEVERAGE_LEVELS:
        raise ValueError(
            f'vce="{vce}" needs every row\'s leverage, which cannot be had with over '
            f'{MAX_LEVERAGE_LEVELS:,} levels of absorbed fixed effects. Use "HC1" or `cluster`.'
        )


def adjusted(study: Study, group: Group, options: Options, model: Model) -> tuple[Group, list[str]]:
    """Return the group to estimate on, which has a cache of its own for each model."""
    model.check(group.sample)
    for name, rows in rows_per_level(group.sample, study.names):
        if model.needs_large_levels and rows < MIN_ROWS_PER_LEVEL:
            raise EstimationError(
                f"{too_small_levels(name, rows, model)}. Use coarser fixed effects, or means."
            )
    if options.adjust != "joint":
        return group, []
    if (key := (model.keyword, model.tau)) not in group.cache.adjusted:
        chosen = (
            model.linear and not study.is_joint and (options.automatic or options.ci is not None)
        )
        separately = len(study.groups) > 1 and not study.is_joint
        sample, notes = identified(group.sample, study.names, "x", chosen, separately)
        group.cache.adjusted[key] = replace(group, sample=sample, cache=Cache()), notes
    return group.cache.adjusted[key]


def rows_per_level(sample: Sample, names: Names) -> list[tuple[str, float]]:
    """Return each fixed effect's name, and the mean number of rows in its levels."""
    ranges = zip(names.effects, sample.effect_ranges)
    return [(name, sample.x.n / np.isfinite(low).sum()) for name, (low, _) in ranges]


def too_small_levels(name: str, rows: float, model: Model) -> str:
    return f"The levels of {name!r} have {rows:.3g} rows on average, too few for {model.keyword}"


def identified(
    sample: Sample,
    names: Names,
    role: str = "x",
    choosing_bins: bool = False,
    separately: bool = False,
) -> tuple[Sample, list[str]]:
    """The sample without the controls that add nothing or that leave no curve to estimate.

    `separately` says that it is one of several groups, each of which is fitted alone.
    """
    x = repr(names.label(role))
    for name, rows in rows_per_level(sample, names):
        if rows == 1:
            cure = (
                " in this group, and each group is fitted separately. For matched pairs, pass "
                "same_controls=True."
            )
            raise EstimationError(
                f"The curve is not identified: each level of the fixed effect {name!r} has one "
                f"row{cure if separately else '. Remove it from `absorb`.'}"
            )
    if sample.stacked:
        raise EstimationError(
            f"The curve is not identified: the fixed effect {names.effects[sample.stacked[0]]!r} "
            f"is a function of {x}, so its levels cannot be told from the bins. Remove it."
        )
    screen = screen_controls(sample, choosing_bins)
    if not screen.x_varies:
        raise EstimationError(
            f"The curve is not identified: {x} does not vary once the controls and fixed effects "
            f"({listing([*(names.controls[i] for i in screen.kept), *names.effects])}) are held. "
            "Remove those that determine it."
        )
    notes = [_note_on_functions_of(x, names, screen.of_x)] if screen.of_x else []
    if screen.collinear:
        notes.append(
            f"Dropped {listing(names.controls[i] for i in screen.collinear)} from `controls`: "
            "constant, or collinear with the other controls and fixed effects."
        )
    kept = np.array([i for i in screen.kept if i in sample.controls], dtype=int)
    return replace(
        sample, controls=kept, quadratic=screen.quadratic, sparseness=screen.sparseness
    ), notes


def _note_on_functions_of(x: str, names: Names, controls: list[int]) -> str:
    return (
        f"Dropped {listing(names.controls[i] for i in controls)} from `controls`: the curve is not "
        f"identified while a function of {x} is held, so it includes that effect."
    )


def without_steps(
    sample: Sample, sums: Sums, names: Names, role: str = "x"
) -> tuple[Sample, list[str]]:
    """The sample without the controls that bins with these sums absorb."""
    steps = steps_on_bins(sample, sums)
    notes = [_note_on_functions_of(repr(names.label(role)), names, steps)] if steps else []
    return replace(sample, controls=np.setdiff1d(sample.controls, steps).astype(int)), notes


@dataclass(frozen=True)
class ControlScreen:
    collinear: list[int]  # constant, or spanned by the fixed effects and earlier controls
    of_x: list[int]  # functions of x
    kept: list[int]
    x_varies: bool  # given the fixed effects and the controls kept
    quadratic: Sums | None = None  # found on the way
    sparseness: Array | None = None


def screen_controls(sample: Sample, choosing_bins: bool) -> ControlScreen:
    """One pass, if there are controls or fixed effects. It can serve the rule of thumb too."""
    x, layout = sample.x, sample.layout
    if not layout.n_controls and not layout.effects:
        return ControlScreen([], [], [], True)
    whole = by_cutoffs(sample.rows.approximate, x, EMPTY)
    if x.tied_values is None:
        bins = by_count(sample.rows.approximate, x, min(max(x.n // 20, 1), 32), False, EMPTY)
    else:  # a cubic fits anything on a few values, however many rows share them
        parts = np.array_split(x.tied_values, min(max(len(x.tied_values) // 10, 1), 32))
        bins = by_edges(
            sample.rows.approximate, x, np.array([x.low, *(p[-1] for p in parts)]), EMPTY
        )
    cubics = spline(bins, 0, 0, width=4)  # only its local columns are used
    collect = partial(_sums, parametric(whole, x, 2), cubics, layout, x, choosing_bins and x.sd > 0)
    sums, local, sparseness = sample.rows.reduce(collect)
    of_x = _functions_of_x(*local) if x.n >= 10 and x.high > x.low else []

    # Sweep the controls out in the user's order, so that the later of two twins is dropped.
    columns = partial_out(sample, parametric(whole, x, 1), sums.narrowed(2))
    gram, collinear = columns.gram, []
    kept: list[int] = []
    factor = np.zeros((layout.n_controls, len(gram)))  # the rows of Cholesky's, so far
    for control in (c for c in range(layout.n_controls) if c not in of_x):
        i, done = 2 + control, factor[: len(kept)]
        rest = gram[i] - done[:, i] @ done
        if rest[i] <= REDUNDANT_SHARE * columns.size[i]:
            collinear.append(control)
        else:
            factor[len(kept)] = rest / np.sqrt(rest[i])
            kept.append(control)
    x_varies = x.high == x.low or gram[1, 1] - factor[:, 1] @ factor[:, 1] > 1e-9 * columns.size[1]
    return ControlScreen(collinear, of_x, kept, x_varies, sums, sparseness)


def steps_on_bins(sample: Sample, sums: Sums) -> list[int]:
    """The controls in use that are constant within every bin."""
    weight = sums.local[:, 0, :1]
    squares = sums.square.diagonal()
    within = squares - ratio(sums.mixed[:, 0] ** 2, weight, 0).sum(axis=0)
    return [int(i) for i in sample.controls if within[i] <= REDUNDANT_SHARE * squares[i]]


def _sums(
    quadratic: Basis, cubics: Basis, layout: Layout, x: XSummary, choosing_bins: bool, block: Block
) -> tuple:
    whole = quadratic.binned(block)
    sums = whole.cross(block.w, layout)  # first, as it fills the cache
    sparseness = sparseness_sums(x, USUAL_DOTS, whole) if choosing_bins else None
    few = block.select(slice(None, None, x.n // MAX_ROWS_CHECKED + 1))
    binned, controls = cubics.binned(few), few.z[:-1].copy()
    gram, mixed, _ = binned.products(controls)
    squares = totals(controls**2, binned.bounds)
    return sums, (gram, mixed, squares, _scatter(few.x, controls)), sparseness


def _scatter(x: Array, controls: Array) -> Array:
    """Sum each control's squared changes between sorted rows that no function of x would make.

    Those are changes between rows with the same x, and changes that the next row reverses.
    """
    changes = np.diff(controls)
    reversals = (-changes[:, 1:] * changes[:, :-1]).clip(0)
    return reversals.sum(axis=1) + changes**2 @ (np.diff(x) == 0)


def _functions_of_x(gram: Array, mixed: Array, squares: Array, scatter: Array) -> list[int]:
    """The controls that a cubic in x fits exactly in most bins, and closely over all.

    What the cubics miss must be a jump or a kink. Any `scatter` there identifies the control.
    """
    filled = gram[:, 0, 0] > 0
    gram, mixed, squares = gram[filled], mixed[filled], squares[filled]
    counts = gram[:, 0, :1]
    ridge = 1e-13 * (gram + counts[:, :, None]) * np.eye(4)  # for bins with few values of x
    fitted = np.linalg.solve(gram + ridge, mixed)
    left = squares - (fitted * mixed).sum(axis=1)
    within = squares - mixed[:, 0] ** 2 / counts
    total = squares.sum(axis=0) - mixed[:, 0].sum(axis=0) ** 2 / counts.sum()
    exact = left <= 1e-4 * within + 1e-11 * squares
    varies = total > REDUNDANT_SHARE * squares.sum(axis=0)
    is_function = varies & (exact.mean(axis=0) > 0.6) & (left.sum(axis=0) < 0.05 * total)
    is_function &= scatter <= 0.1 * left.sum(axis=0) + 1e-6 * total
    return [int(i) for i in np.flatnonzero(is_function)]
