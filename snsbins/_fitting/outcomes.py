"""Several y in one call: each is estimated as if alone, and then stands as a level of hue."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

from .._options.keywords import Options
from .._reading.study import Study
from .estimate import Estimate, estimate_all

COLUMN = "outcome"  # that names the y in stacked tables


def estimate_outcomes(study: Study, options: Options) -> tuple[list[Estimate], list[str]]:
    """With `same_bins`, all take the first one's edges."""
    if not study.outcomes:
        return estimate_all(study, options)
    studies, edges = [study, *study.siblings], None
    estimates: list[Estimate] = []
    by_note: dict[str, list] = {}
    for name, own in zip(study.outcomes, studies):
        found, notes = estimate_all(own, options, edges)
        if options.same_bins and edges is None and options.adjust == "joint":
            edges = found[0].partition.edges.copy()
            spans = [group.sample.x for each in studies for group in each.groups]
            edges[0], edges[-1] = (
                min(edges[0], *(x.low for x in spans)),
                max(edges[-1], *(x.high for x in spans)),
            )
        labelled = _as_level(own, name, study.outcomes)
        for estimate in found:
            group = replace(estimate.group, key=(name, *estimate.group.key))
            estimates.append(
                replace(estimate, setup=replace(estimate.setup, study=labelled, group=group))
            )
        for note in notes:
            by_note.setdefault(note, []).append(name)
    return estimates, [
        note if len(names) == len(studies) else f"For y = {', '.join(map(repr, names))}: {note}"
        for note, names in by_note.items()
    ]


def _as_level(study: Study, name: Hashable, outcomes: tuple[Hashable, ...]) -> Study:
    reasons = {
        (why, key if key is None else (name, *key)): n for (why, key), n in study.reasons.items()
    }
    return replace(
        study,
        names=replace(study.names, single=study.names.single | {"hue": COLUMN, "y": name}),
        orders={"hue": list(outcomes)} | study.orders,
        reasons=Counter(reasons),
        outcomes=outcomes,
        siblings=(),
    )
