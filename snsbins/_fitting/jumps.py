"""The jump at each cutoff, with its interval, and what must be said of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._engine.progress import stage
from .._engine.suprema import normal_critical_value
from .._extensions.finite_sample.student import student
from .._extensions.jumps.local_fit import GAP, LocalFit, tied_limits
from .._extensions.jumps.windows import AT_CUTOFF, MIN_ROWS_PER_SIDE, SIDES, Sides, sides_of
from .._extensions.models.families import mean_slope_gradient
from .._extensions.models.model import pilot_basis
from .._messages import in_words, plural, show
from .._typing import Array, Link
from ..estimation.partition import by_cutoffs
from ..estimation.regression import EvaluationPoint
from ..estimation.selection import MIN_CLUSTERS
from .setup import Setup, in_units, unit_slope
from .splines import MIN_RESIDUAL_DF

ONE_EVENT = 3  # over the effective rows: about what one more event would move a share's jump by
# Tuned on benchmarks/jumps.py.
MIN_SIDE_DF = 3
MAX_HOLE_IN_SPACINGS, MIN_HOLE = 12, 0.05  # of the nearest values of x; of the pilot's bandwidth


@dataclass(frozen=True)
class Jump:
    """The cutoff and the bandwidths are on the scale of estimation, and the rest in y's units."""

    cutoff: float
    left: float = np.nan
    right: float = np.nan
    se: float = np.nan
    half_width: float = np.nan
    degree: int = 0  # of the local fit
    bandwidths: tuple[float, float] | None = None  # of the fit, and of its correction for bias
    rows: Array | None = None  # [those two, side]


def fit_jumps(setup: Setup) -> tuple[list[Jump], list[str]]:
    """A family or a quantile is taken one Newton step from a pilot, through its working rows."""
    sample, model = setup.sample, setup.model
    if not len(setup.cutoffs):
        return [], []
    segments = by_cutoffs(sample.rows, sample.x, setup.cutoffs)
    if len(segments) < 2:
        return [], []
    stage("estimating the jumps")
    net = link = None
    if sample.is_adjusted or not model.linear:
        pilot = setup.fit(pilot_basis(sample, setup.cutoffs)).fit
        sample, link = pilot.sample, pilot.curve.link
        net = pilot.net_outcome() if sample.is_adjusted else None
    # The fixed effects stay where the pilot holds them, since a window lacks some of their levels.
    at = EvaluationPoint(
        np.zeros(sample.layout.n_controls) if setup.at.controls is None else setup.at.controls
    )
    results = setup.study.each(
        lambda sides: _of_tied_quantile(setup, sides) or _jump(setup, sides, at, link),
        sides_of(sample, net, segments),
    )
    return [jump for jump, _ in results], [note for _, notes in results for note in notes]


def _of_tied_quantile(setup: Setup, sides: Sides) -> tuple[Jump, list[str]] | None:
    options, summary = setup.options, setup.group.summary
    if setup.model.tau is None or options.deriv:
        return None
    critical = normal_critical_value(options.level)
    limits = tied_limits(setup.sample, sides.net, sides, setup.model.tau, critical)
    if limits is None:
        return None
    limits = summary.outcome(limits)
    left, right = (
        np.exp(limits) if options.logy else limits.round(9 - int(np.log10(summary.scale[-1])))
    )
    half_width = np.abs(right - left[::-1] - (right[1] - left[1])).max()
    jump = Jump(sides.cutoff, left[1], right[1], half_width / critical, half_width)
    return jump, _hole(setup, sides)


def _hole(setup: Setup, sides: Sides) -> list[str]:
    """Warn where the nearest rows lie much farther from the cutoff than from each other."""
    far = []
    for values, distances in zip(sides.values, sides.distances):
        spacing = np.diff(distances[: 1 + MIN_ROWS_PER_SIDE]).mean() if len(values) > 1 else np.inf
        if distances[0] > max(MAX_HOLE_IN_SPACINGS * spacing, MIN_HOLE):
            far.append(_shown(setup, values[0], digits=3))
    if not far:
        return []
    return [
        f"The jump at {_shown(setup, sides.cutoff)} is extrapolated from as far as "
        f"{setup.names.label('x')} = {in_words(far)}, since no rows lie nearer. Its interval is "
        "valid only if the curve is straight across that gap."
    ]


def _jump(
    setup: Setup, sides: Sides, at: EvaluationPoint, link: Link | None
) -> tuple[Jump, list[str]]:
    options, deriv, x = setup.options, setup.options.deriv, repr(setup.names.label("x"))
    where, values = _shown(setup, sides.cutoff), min(map(len, sides.values))
    few = f"{x} has only {plural(values, 'value')} on one side of it"
    if values <= deriv or (local := LocalFit.of(sides, deriv, at)) is None:
        cause = few if values <= deriv else "the controls or fixed effects absorb it"
        return Jump(sides.cutoff), [f"There is no jump for the cutoff at {where}: {cause}."]

    curve, per_x = replace(local.curve, link=link), sides.unit**-deriv
    limits = in_units(setup, curve(AT_CUTOFF, SIDES, deriv), curve, AT_CUTOFF, SIDES) * per_x
    limits[np.abs(limits) < 1e-13 * np.abs(limits).max()] = 0  # mere rounding error
    gradient = mean_slope_gradient(curve, AT_CUTOFF, SIDES, deriv) @ np.eye(len(curve.coef))
    variance = local.variance(GAP * unit_slope(setup, curve, AT_CUTOFF, SIDES) @ gradient)
    se, critical = np.sqrt(variance.value) * per_x, normal_critical_value(options.level)
    if options.small_sample:
        critical = float(student(critical, variance.df))
        if setup.group.summary.zero_one and not deriv:  # no events leave no residuals
            se = max(se, min(ONE_EVENT / variance.effective_rows, 0.5))

    notes = _hole(setup, sides)
    if (
        variance.clusters < MIN_CLUSTERS
        or variance.rows[0].sum() - local.richer.k < MIN_RESIDUAL_DF
        or variance.side_df.min() < MIN_SIDE_DF
    ):
        se = np.nan
        notes.append(f"The jump at {where} has no interval: too few rows or clusters lie near it.")
    elif values < deriv + 3:
        notes.append(
            f"The jump at {where} is unreliable: {few}, too few to tell a jump from a slope or "
            "from curvature."
        )
    if not deriv and setup.sample.x.tied_values is not None and local.cutoff_looks_left():
        above = _shown(setup, sides.values[1][:2].mean())
        notes.append(
            f"The rows at {x} = {where} look like the left side of that cutoff, but a row at a "
            f"cutoff counts as its right. If the change begins above it, write cutoffs={above}."
        )
    degree, rows = curve.basis.degree, variance.rows[::-1]
    bandwidths = local.h * sides.unit, local.b * sides.unit
    return Jump(
        sides.cutoff, limits[0], limits[1], se, critical * se, degree, bandwidths, rows
    ), notes


def _shown(setup: Setup, x: float, digits: int | None = None) -> str:
    """Return a value of x as it could be typed in `cutoffs`."""
    value = setup.study.axis.decode(np.array([x]))[0]
    if not isinstance(value, float):
        return repr(show(value))
    return show(value) if digits is None or abs(value) >= 10**digits else f"{value:.{digits}g}"
