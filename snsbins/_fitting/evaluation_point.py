"""Where the controls and fixed effects are held: at one point for all the curves of a call."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from .._engine.rows import in_memory
from .._extensions.models.averaging import Population
from .._extensions.models.model import with_means_spelled_out
from .._extensions.models.sparsity import quantiles
from .._messages import listing, suggest
from .._reading import values
from .._reading.columns import Column
from .._reading.study import Group, Study
from .._typing import Array, At
from ..estimation.regression import EvaluationPoint
from ..estimation.sample import EstimationError

MIN_SHARED_WEIGHT = 0.5  # the least part of each group's weight that the levels in common must hold


def evaluation_points(study: Study, at: At) -> list[EvaluationPoint]:
    """Return one for each of the study's groups."""
    given = dict(at) if isinstance(at, Mapping) else {}
    levels = {k: given.pop(k) for k in list(given) if str(k) in study.names.effects}
    point = _point(study, given if isinstance(at, Mapping) else at)
    fixed = dict(_one_level(study, name, level) for name, level in levels.items())
    shares = _joint_shares(study, fixed) if study.is_joint else _shares(study, fixed)
    # The regression knows its own means more exactly than a float far from zero can say them.
    own_mean = at in ("mean", "average") and len(study.groups) == 1
    return [
        EvaluationPoint(None if own_mean else group.summary.standardized(point), held)
        for group, held in zip(study.groups, shares)
    ]


def populations(study: Study, group: Group, shares: dict[int, Array]) -> tuple[Population, ...]:
    """All the curves' rows at the levels in common; or its own, if it has levels of its own."""
    own, effects = group.summary, range(len(study.levels))
    if not study.names.controls and not effects:
        return ()
    pooled = all(effect in shares for effect in effects)
    levels = tuple(
        shares[f] > 0 if pooled else np.ones(len(study.levels[f]), bool) for f in effects
    )
    return tuple(
        Population(
            other.sample.rows,
            other.summary.scale[:-1] / own.scale[:-1],
            own.standardized(other.summary.centre[:-1]),
            other.summary.weight / other.summary.n,
            levels,
        )
        for other in (study.groups if pooled else [group])
    )


def _point(study: Study, at: At) -> Array:
    """The values of the numeric controls."""
    names = study.names.controls
    if at == "zero":
        return np.zeros(len(names))
    if at == "median":
        return np.array([_median(study, i) for i in range(len(names))])
    point = reduce(add, (group.summary for group in study.groups)).centre[:-1].copy()
    for name, value in at.items() if isinstance(at, Mapping) else ():
        if name not in names:
            hint = suggest(name, [*names, *study.names.effects])
            raise ValueError(f"`at` names {name!r}, not a control or a fixed effect. {hint}")
        point[[n == name for n in names]] = _held_value(name, value)
    return point


def _median(study: Study, i: int) -> float:
    """Weighted, and halfway between two values that split the weight evenly."""
    numbers, weights = [], []
    for group in study.groups:
        block, summary = in_memory(group.sample.rows), group.summary
        numbers.append(block.z[i] * summary.scale[i] + summary.centre[i])
        weights.append(block.weights * (summary.weight / summary.n))
    return float(quantiles(np.concatenate(numbers), np.concatenate(weights), 0.5))


def _held_value(name: Any, value: Any) -> float:
    series = pd.Series([value])
    if values.kind(series) in ("date", "duration"):
        return float(values.days(values.times(series))[0])
    number = float(values.numbers(Column("at", name, series))[0])
    if not np.isfinite(number):
        raise ValueError(f"`at` must hold {name!r} at a finite number, not {value!r}.")
    return number


def _shares(study: Study, fixed: dict[int, Array]) -> list[dict[int, Array]]:
    """Each group's shares of the levels, for the fixed effects that are not to stay at its own."""
    all_shares = [dict(fixed) for _ in study.groups]
    absorbers = [absorber for group in study.groups if (absorber := group.sample.absorber)]
    if len(absorbers) < 2:
        return all_shares
    sizes = np.array([group.summary.weight for group in study.groups])
    pooled = {
        effect: _pooled(np.array([absorber.shares(effect) for absorber in absorbers]), sizes)
        for effect in range(len(study.levels))
        if effect not in fixed
    }
    # Effects that are nested in each other move only together; failing that, each moves alone.
    for trial in [list(pooled), *([effect] for effect in pooled if len(pooled) > 1)]:
        wanted = [
            held | {effect: pooled[effect][i] for effect in trial if i in pooled[effect]}
            for i, held in enumerate(all_shares)
        ]
        changed = (i for i, held in enumerate(wanted) if len(held) > len(all_shares[i]))
        if all(absorbers[i].can_hold(wanted[i]) for i in changed):
            all_shares = wanted
    return all_shares


def _joint_shares(study: Study, fixed: dict[int, Array]) -> list[dict[int, Array]]:
    """In one regression, groups that common levels link are held at their pooled shares."""
    assert study.pooled is not None
    absorbers = [absorber for group in study.groups if (absorber := group.sample.absorber)]
    sizes = np.array([[group.summary.weight] for group in study.groups])
    all_shares = [dict(fixed) for _ in study.groups]
    if (whole := study.pooled.sample.absorber) is None:
        return all_shares
    for effect in (effect for effect in range(len(study.levels)) if effect not in fixed):
        weights = sizes * [absorber.shares(effect) for absorber in absorbers]
        _, linked = csgraph.connected_components(weights @ weights.T > 0)
        for label in np.flatnonzero(np.bincount(linked) > 1):
            pooled = weights[linked == label].sum(axis=0)
            for i in np.flatnonzero(linked == label):
                all_shares[i][effect] = pooled / pooled.sum()
    # An effect cannot move without those that are nested in it.
    wanted = (in_full(group, held) for group, held in zip(study.groups, all_shares))
    if len(study.levels) > 1 and not all(map(whole.can_hold, wanted)):
        return [dict(fixed) for _ in study.groups]
    return all_shares


def in_full(group: Group, held: dict[int, Array]) -> dict[int, Array]:
    """Return the shares of every effect's levels: those `held`, or else the group's own."""
    return with_means_spelled_out(group.sample, EvaluationPoint(None, held)).shares


def _one_level(study: Study, name: Hashable, level: object) -> tuple[int, Array]:
    effect = study.names.effects.index(str(name))
    levels = study.levels[effect].tolist()
    if level not in levels:
        raise ValueError(
            f"`at` holds {name!r} at {level!r}, not a level of it. {suggest(level, levels)}"
        )
    return effect, 1.0 * (np.arange(len(levels)) == levels.index(level))


def _pooled(shares: Array, sizes: Array) -> dict[int, Array]:
    """The pooled shares of the levels in common, for those groups that have enough in common.

    `shares` is [group, level]. The largest groups go first, so that a small one cannot spoil it.
    """
    members: list[int] = []
    for i in np.argsort(-sizes, kind="stable").tolist():
        tried = shares[[*members, i]]
        if (tried @ tried.all(axis=0)).min() >= MIN_SHARED_WEIGHT:
            members.append(i)
    pooled = (sizes @ shares) * shares[members].all(axis=0)
    return dict.fromkeys(members, pooled / pooled.sum()) if len(members) > 1 else {}


def check_evaluation_point(study: Study, group: Group, at: EvaluationPoint) -> None:
    """Refuse levels in `at` of which this group's rows say nothing."""
    absorber = group.sample.absorber
    if (
        absorber
        and any(s.max() == 1 for s in at.shares.values())
        and not absorber.can_hold(at.shares)
    ):
        names = listing(study.names.effects[f] for f, s in at.shares.items() if s.max() == 1)
        raise EstimationError(
            f"The curve is not identified with {names} at the level in `at`: there are no rows at "
            "it, or it cannot change apart from the other fixed effects."
        )
