"""Read a call's data, whatever holds it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from .._engine.progress import stage
from .._engine.rows import Block, Layout, add
from .._extensions.models.links import LINKS
from .._options.keywords import Options, VariableRoles
from .._typing import Data
from . import columns
from .columns import Term
from .lazy.streams import Stream, run_once
from .lazy.study import LazySource, NeedsAllRowsError, needs_all_rows, read_lazy
from .other_frames import is_query
from .study import Sorts, Study, study_of
from .table import check_curves, read_table


@contextmanager
def reading(data: Data | None, variables: VariableRoles, options: Options) -> Iterator[list[Study]]:
    """A study for each y. They outlive the block, but a Dask frame is then read on every pass."""
    stage("reading the data")
    source = columns.as_source(data)
    several = columns.listed(source, variables.y)
    if several and (variables.hue is not None or isinstance(options.quantile, tuple)):
        other = "`hue`" if variables.hue is not None else "a list of `quantile`s"
        raise ValueError(f"Several `y` cannot be combined with {other}. Use facets or layers.")
    outcomes = several or {None: variables.y}
    plans = [columns.plan(source, replace(variables, y=y)) for y in outcomes.values()]
    if isinstance(options.quantile, tuple) and variables.hue is not None:
        raise ValueError("A list of `quantile`s cannot be combined with `hue`. Use facets.")
    terms = [term for each in plans for term in each]
    with ExitStack() as held:
        if columns.is_dask(source):
            from .lazy.passes import DaskFrame  # loads Dask

            source = DaskFrame.of(source, columns.wanted(terms))
        elif is_query(source) and not needs_all_rows(terms, options):
            source = run_once(source, columns.wanted(terms), held)
            if isinstance(source, Stream):  # a family may drop some levels, and sort again
                source = replace(source, sorted_once=len(plans) == 1 and not options.family)
        elif isinstance(source, Stream) and needs_all_rows(terms, options):
            source = source.collected()
        try:
            studies = _read_each(source, plans, options, held)
        except NeedsAllRowsError:
            if not isinstance(source, Stream):
                raise
            studies = _read_each(source.collected(), plans, options, held)
        del source  # or a query's columns would stay beside their sorted copy
        yield [replace(study, outcome=name) for study, name in zip(studies, outcomes)]


@contextmanager
def for_several_calls(source: Any, variables: VariableRoles, xs: Iterable[Any]) -> Iterator[Any]:
    """The data for a call with each of these x. A query is run once for all of them."""
    with ExitStack() as held:
        if is_query(source):
            ys = (columns.listed(source, variables.y) or {None: variables.y}).values()
            plans = (columns.plan(source, replace(variables, x=x, y=y)) for x in xs for y in ys)
            if names := columns.wanted([term for terms in plans for term in terms]):
                with suppress(TypeError):  # a column that cannot be read must fail its call alone
                    source = run_once(source, names, held)
        yield source


def _read_each(
    source: Any, plans: list[list[Term]], options: Options, held: ExitStack
) -> list[Study]:
    if not isinstance(source, LazySource):  # all at once, as a query need not repeat its order
        fetched = iter(columns.fetch(source, [term for terms in plans for term in terms]))
        plans = [[next(fetched) for _ in terms] for terms in plans]
    sorts: Sorts | None = {} if len(plans) > 1 else None
    studies = []
    for terms in plans:
        studies.append(_read(source, terms, options, held.enter_context(ExitStack()), sorts))
        check_curves(len(studies[0].groups) * len(plans), options)
    return studies


def _read(
    source: Any, terms: list[Term], options: Options, held: ExitStack, sorts: Sorts | None
) -> Study:
    to_drop: list = []
    while True:
        if isinstance(source, LazySource):
            study = read_lazy(source, terms, options, tuple(to_drop), held)
        else:
            table = read_table(terms, options, to_drop=to_drop)
            study = study_of(table, terms, options=options, sorts=sorts)
        more = _levels_at_a_bound(study, options.family) if options.family and study.levels else []
        if not more:
            return study
        to_drop += more
        held.close()


def _levels_at_a_bound(study: Study, family: str) -> list:
    """The levels whose effect would be infinite. Their rows say nothing of the curve."""
    count = partial(_off_bounds, study.groups[0].sample.layout, LINKS[family].greatest_y)
    counts = study.each(lambda group: group.sample.rows.reduce(count), study.groups)
    if study.is_joint:  # a level has one effect for all the groups
        counts = [reduce(add, counts)] * len(counts)
    stuck_levels = []
    for group, by_effect in zip(study.groups, counts):
        for effect, (above, below) in enumerate(by_effect):
            if (stuck := (above > 0) != (below > 0)).any():
                stuck_levels.append((group.key, effect, study.levels[effect][stuck]))
    return stuck_levels


def _off_bounds(layout: Layout, top: float, block: Block) -> tuple:
    """For each effect, its levels' rows in which y is above zero, and below the top."""
    y = block.z[-1]
    return tuple(
        np.array([np.bincount(codes, off, size) for off in (y > 0, y < top)])
        for codes, size in zip(block.effects, layout.effects)
    )
