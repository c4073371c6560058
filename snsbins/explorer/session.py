"""What the explorer shows, and the least work that takes it from one state to the next."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import partial
from math import ceil
from typing import Any

import pandas as pd

from .._fitting.estimate import Estimate
from .._options.checks import pick
from .._options.keywords import Options, Variables
from .._reading import columns
from .._reading.read import reading
from .._reading.study import Study
from .._record import Grouping, Record
from .._results.binscatter import result_of
from .._results.recording import record_all
from .._results.selection import Selection, imse_of
from ..plotting.description import Loss
from ..plotting.style import Style
from . import rows
from .code import DEFAULTS, Origin, call, same

MIN_FACET_HEIGHT = 2.0  # inches, below which titles and ticks overprint
READING = [field.name for field in fields(Variables) if field.name != "z"]
FITTING = [field.name for field in fields(Options)]


@dataclass(frozen=True)
class Layer:
    """One `binscatterplot` call."""

    state: dict[str, Any]
    fits: list[tuple[Record, Estimate]]
    notes: list[str]

    @property
    def records(self) -> list[Record]:
        return [record for record, _ in self.fits]

    @property
    def style(self) -> Style:
        return pick(Style, self.state)


@dataclass(frozen=True)
class View:
    studies: list[Study]
    inputs: list  # all that those depend on
    state: dict[str, Any]
    layers: list[Layer]  # the last is the one asked for
    filters: list  # as `rows.conditions` gives them
    filtered: int  # rows

    @property
    def grouping(self) -> Grouping:
        return self.layers[0].records[0].grouping

    @property
    def facets(self) -> list[str]:
        return [role for role in ("row", "col") if role in self.grouping.orders]

    @property
    def grid(self) -> dict[str, Any]:
        """The keywords of `binscattergrid` that fit the facets into the explorer's frame."""
        if not self.facets:
            return {}
        down, across = (len(self.grouping.orders.get(role, [None])) for role in ("row", "col"))
        wrap = ceil((1.5 * across) ** 0.5) if self.facets == ["col"] and across > 3 else None
        down, across = (ceil(across / wrap), wrap) if wrap else (down, across)
        height = round(max(min(4.4 / down, 7.5 / across), MIN_FACET_HEIGHT), 1)
        return {"col_wrap": wrap, "height": height, "aspect": 1.2 if down > 1 else None}

    def facet_of(self, record: Record) -> tuple:
        return tuple(record.levels[role] for role in self.facets)

    def result(self) -> Any:
        by_facet: dict[Any, list] = {}
        for record, estimate in self.layers[-1].fits:
            key = self.facet_of(record)
            by_facet.setdefault(key[0] if len(key) == 1 else key, []).append((record, estimate))
        results = {key: result_of(fits) for key, fits in by_facet.items()}
        return results if self.facets else results[()]

    def lines(self, origin: Origin, name: str, last: bool) -> list[str]:
        lines, data = rows.filtering(self.filters, origin, name)
        for layer in self.layers:
            lines.append(call(layer.state, data, last and layer is self.layers[-1], **self.grid))
        return lines

    def pinned(self) -> View:
        """The same curves in grey, to stand behind later ones."""
        grey: dict[str, Any] = {
            "color": "0.55",
            "palette": "gray",
            "label": "pinned",
            "marker": "s",
        }
        grey |= dict.fromkeys(["raw", "annotate", "marginal"], False)
        return replace(self, layers=[replace(self.layers[0], state=self.layers[0].state | grey)])

    def shares_axes(self, other: View) -> bool:
        alike = (same(self.state[k], other.state[k]) for k in ("x", "y", "logx", "logy", "deriv"))
        return all(alike) and not self.facets and not other.facets


def terms_of(frame: pd.DataFrame, state: dict[str, Any]) -> list[columns.Term]:
    """The columns that a state names, with each of several y."""
    several = columns.outcomes(frame, state["y"])
    variables = (pick(Variables, state | {"y": y}) for y in (several or {0: state["y"]}).values())
    first, *rest = (columns.terms_of(frame, each) for each in variables)
    return first + [term for terms in rest for term in terms if term[0].role == "y"]


def layer_states(state: dict[str, Any], options: Options) -> list[dict[str, Any]]:
    """A residualized plot is shown only beside the correct one."""
    if options.adjust == "joint":
        return [state]
    if state["row"] is not None or state["col"] is not None:
        raise ValueError("A residualized plot is shown beside the correct one, so without facets.")
    other = {"label": "residualized", "marker": "x", "line": False}
    other |= {key: DEFAULTS[key] for key in ("ci", "overlay", "raw", "color")}
    return [state | {"adjust": "joint", "label": "joint"}, state | other]


def next_view(frame: pd.DataFrame, state: dict[str, Any], last: View | None) -> View:
    """Read only if the columns changed, and fit only if the estimate did."""
    options = pick(Options, state)
    inputs = [
        *(state[key] for key in READING),
        *(getattr(options, key) for key in ("logx", "logy", "edges", "family", "same_bins")),
        isinstance(options.quantile, tuple),
        filters := rows.conditions(frame, state),
    ]
    if last is None or not same(inputs, last.inputs):
        used = rows.filtered(frame, terms_of(frame, state), filters)
        with reading(used, pick(Variables, state), options) as studies:
            known = []
    else:
        studies, known = last.studies, last.layers
        if studies[0].axis.kind == "category":
            options.check_for_categories(str(columns.Column("x", state["x"])))
    layers = []
    for wanted in layer_states(state, options):
        alike = (old for old in known if all(same(old.state[k], wanted[k]) for k in FITTING))
        old = next(alike, None)
        fits, notes = (old.fits, old.notes) if old else record_all(studies, pick(Options, wanted))
        layers.append(Layer(wanted, fits, notes))
    kept = layers[0].records[0].grouping.n_rows
    return View(studies, inputs, state, layers, filters, len(frame) - kept)


def losses(layer: Layer) -> list[Loss]:
    """Return how each curve's IMSE depends on its bins, where there is a count to choose."""
    found = []
    for record, estimate in layer.fits:
        count, selection = len(estimate.partition), Selection(partial(imse_of, estimate.setup))
        if count > 2 or not record.facts.discrete:
            found.append(Loss(record.level, selection.dpi, count, selection.imse))
    return found
