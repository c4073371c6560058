"""Set up the groups for `same_controls`, and bring the bins that each has chosen together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.rows import Block, MappedRows
from .._extensions.models.joint import JointRegression, Member, Pilot
from .._extensions.models.model import Model, pilot_basis
from .._messages import in_words, listing
from .._options.keywords import Options
from .._reading.study import Cache, Group, Study
from .._typing import Array
from ..estimation.partition import Partition, by_value
from ..estimation.regression import EvaluationPoint
from ..estimation.sample import EstimationError, Sample
from .adjustment import adjusted
from .bins import ChosenBins, choose_bins
from .evaluation_point import check_evaluation_point, in_full
from .limits import fits_for_band
from .setup import Setup, encode_cutoffs
from .splines import Splines, like_periods


def joint_setups(
    study: Study, options: Options, held: list[EvaluationPoint], models: list[Model]
) -> tuple[list[Setup], list[str]]:
    """Return a setup for each group, given each one's evaluation point and model."""
    assert study.pooled is not None
    pooled, notes = adjusted(study, study.pooled, options, models[0])
    sample, dropped = _without_group_constants(study, pooled.sample)
    cutoffs, cache = encode_cutoffs(study.axis, options), pooled.cache.joint
    if (key := tuple(cutoffs)) not in cache:
        groups = [_as_part_of(sample, group) for group in study.groups]
        partitions = study.each(partial(_pilot_bins, cutoffs), groups)
        pilot = Pilot.of(models[0], sample, list(map(_on_pooled_weights, groups)), partitions)
        cache[key] = groups, pilot
    groups, pilot = cache[key]

    points: dict[bytes, tuple[EvaluationPoint, tuple]] = {}
    point_of = []
    for group, at, model in zip(study.groups, held, models):
        check_evaluation_point(study, pooled, at)
        shares = in_full(group, at.shares)
        name = b"".join(each.tobytes() for each in shares.values())
        points.setdefault(name, (EvaluationPoint(at.controls, shares), model.averaged_over))
        point_of.append(list(points).index(name))
    samples = list(map(_on_pooled_weights, groups))
    regression = JointRegression(sample, samples, cutoffs, pilot, list(points.values()), point_of)
    setups = [
        Setup(study, group, options, at, model, Member(regression, i))
        for i, (group, at, model) in enumerate(zip(groups, held, models))
    ]
    return setups, notes + dropped


def _without_group_constants(study: Study, sample: Sample) -> tuple[Sample, list[str]]:
    """Drop the controls that only say which group a row is in."""
    summaries = [group.summary for group in study.groups]
    varies = np.any([each.low[1:-1] < each.high[1:-1] for each in summaries], axis=0)
    if not (constant := [study.names.controls[i] for i in sample.controls if not varies[i]]):
        return sample, []
    note = f"Dropped {listing(constant)} from `controls`: constant within each curve."
    return replace(sample, controls=sample.controls[varies[sample.controls]]), [note]


def _as_part_of(pooled: Sample, group: Group) -> Group:
    """Return the group with its own rows and clusters, and the common controls and effects."""
    own = group.sample
    sample = replace(
        pooled,
        rows=own.rows,
        x=own.x,
        cluster_counts=own.cluster_counts,
        cluster_ranges=own.cluster_ranges,
        quadratic=None,
    )
    return replace(group, sample=sample, cache=Cache())


def _on_pooled_weights(group: Group) -> Sample:
    """A group's weights average one. In a joint fit, those of all the rows do."""
    own, pooled, sample = group.summary, group.summary.standard, group.sample
    assert pooled is not None
    factor = own.weight / own.n * pooled.n / pooled.weight
    return replace(sample, rows=MappedRows(sample.rows, partial(_weights_times, factor)))


def _weights_times(factor: float, block: Block) -> Block:
    return block if block.w is None else replace(block, w=factor * block.w)


def _pilot_bins(cutoffs: Array, group: Group) -> Partition:
    sample = group.sample
    if like_periods(sample):
        return by_value(sample.rows, sample.x, cutoffs)
    return pilot_basis(sample, cutoffs).partition


def in_one_regression(setups: Sequence[Setup], *bin_sets: Sequence[Partition]) -> list[Setup]:
    """Return the setups, so that fits on the partitions of one set are parts of the same fit.

    Each set has a partition for each of the setups. Separate fits stay as they are.
    """
    members = [setup.joint for setup in setups if setup.joint]
    if not members:
        return list(setups)
    known = list(members[0].bin_sets)
    for partitions in bin_sets:
        given = {member.group: partition for member, partition in zip(members, partitions)}
        pilots = members[0].regression.pilot.partitions
        alike = (old for old in known if all(old[g] is p for g, p in given.items()))
        known.insert(0, next(alike, [given.get(g, p) for g, p in enumerate(pilots)]))
    return [
        replace(setup, joint=replace(member, bin_sets=known, provisional=False))
        for setup, member in zip(setups, members)
    ]


def planned_bins(setup: Setup) -> ChosenBins:
    """Return the bins of a group's dots and of its band, chosen on its net outcome."""
    chosen = choose_bins(setup.for_choosing_bins())
    if not setup.options.has_band:
        return chosen
    fits, contradicting = fits_for_band(chosen)
    return replace(chosen, band=(fits.partition, contradicting))


def on_joint_fits(planned: list[ChosenBins]) -> list[ChosenBins]:
    of_dots = [each.fits.partition for each in planned]
    of_bands = [each.band[0] for each in planned if each.band]
    setups = in_one_regression([each.fits.setup for each in planned], of_dots, of_bands)
    return [
        replace(each, fits=Splines(setup, each.fits.partition, each.fits.sums))
        for each, setup in zip(planned, setups)
    ]


def if_identified(chosen: ChosenBins) -> ChosenBins:
    fits, names = chosen.fits, chosen.fits.setup.names
    if fits.estimable(fits.least_squares((1, 1))).any() or fits.setup.options.deriv:
        return chosen
    terms = listing([*(names.controls[i] for i in fits.setup.sample.controls), *names.effects])
    roles = in_words(repr(names.label(role)) for role in ("x", *names.groups))
    raise EstimationError(
        f"The curve is not identified in one regression: {roles} together determine some of the "
        f"controls and fixed effects ({terms}). Remove those."
    )
