"""What the explorer shows, and the least work that takes it from one state to the next."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from .._options.checks import pick
from .._options.keywords import Options, Variables
from .._reading.read import reading
from .._reading.study import Study
from .._results.binscatter import result_of
from .._results.tables import Report, report_all
from ..plotting.style import Style
from . import rows
from .code import DEFAULTS, Origin, call, same

READING = [field.name for field in fields(Variables) if field.name != "z"]
FITTING = [field.name for field in fields(Options)]


@dataclass(frozen=True)
class Layer:
    """One `binscatterplot` call."""

    state: dict[str, Any]
    fits: list[Report]
    notes: list[str]

    @property
    def style(self) -> Style:
        return pick(Style, self.state)


@dataclass(frozen=True)
class View:
    study: Study
    inputs: list  # all that the study depends on
    state: dict[str, Any]
    layers: list[Layer]  # the last is the one asked for
    filtered: int  # rows

    @property
    def facets(self) -> list[str]:
        return [role for role in ("row", "col") if role in self.study.orders]

    @property
    def wrap(self) -> int | None:
        """How many facets to a line, if they are too many for one."""
        count = len(self.study.orders["col"]) if self.facets == ["col"] else 0
        return int(np.ceil(np.sqrt(1.5 * count))) if count > 3 else None

    def result(self) -> Any:
        by_facet: dict[Any, list[Report]] = {}
        for report in self.layers[-1].fits:
            key = report.estimate.group.key[-len(self.facets) :] if self.facets else ()
            by_facet.setdefault(key[0] if len(key) == 1 else key, []).append(report)
        results = {key: result_of(reports) for key, reports in by_facet.items()}
        return results if self.facets else results[()]

    def lines(self, origin: Origin, name: str, last: bool) -> list[str]:
        lines, data = rows.preparing(self.state, origin, name)
        for layer in self.layers:
            state = layer.state | {"y": rows.outcome(self.state)}
            lines.append(call(state, data, last and layer is self.layers[-1], col_wrap=self.wrap))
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
        options.logx,
        options.edges,
        options.family,
        options.same_bins,
        isinstance(options.quantile, tuple),
    ]
    inputs += rows.identity(state)
    if last is None or not same(inputs, last.inputs):
        variables = pick(Variables, state | {"y": rows.outcome(state)})
        with reading(rows.prepared(frame, state), variables, options) as study:
            known = []
    else:
        study, known = last.study, last.layers
    layers = []
    for wanted in layer_states(state, options):
        alike = (old for old in known if all(same(old.state[k], wanted[k]) for k in FITTING))
        old = next(alike, None)
        fits, notes = (old.fits, old.notes) if old else report_all(study, pick(Options, wanted))
        layers.append(Layer(wanted, fits, notes))
    used = study.n_dropped + sum(group.summary.n for group in study.groups)
    return View(study, inputs, state, layers, len(frame) - used)
