"""What the explorer shows, and the least work that takes it from one state to the next."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from .._options.checks import pick
from .._options.estimation import Options, Variables
from .._reading.door import read_study
from .._reading.study import Study
from .._results.tables import Report, report_all
from ..plotting.style import Style
from .code import DEFAULTS, same

READING = [field.name for field in fields(Variables) if field.name not in ("z", "row", "col")]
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
    reading: list  # all that the study depends on
    layers: list[Layer]  # the last is the one asked for


def layer_states(state: dict[str, Any], options: Options) -> list[dict[str, Any]]:
    """A residualized plot is shown only beside the correct one."""
    if options.adjust == "joint":
        return [state]
    other = {"label": "residualized", "marker": "x", "line": False}
    other |= {key: DEFAULTS[key] for key in ("ci", "overlay", "raw", "color")}
    return [state | {"adjust": "joint", "label": "joint"}, state | other]


def next_view(frame: pd.DataFrame, state: dict[str, Any], last: View | None) -> View:
    """Read only if the columns changed, and fit only if the estimate did."""
    options = pick(Options, state)
    reading = [
        *(state[key] for key in READING),
        options.logx,
        options.edges,
        options.family,
        options.same_bins,
        isinstance(options.quantile, tuple),
    ]
    if last is None or not same(reading, last.reading):
        study, known = read_study(frame, pick(Variables, state), options), []
    else:
        study, known = last.study, last.layers
    layers = []
    for wanted in layer_states(state, options):
        alike = (old for old in known if all(same(old.state[k], wanted[k]) for k in FITTING))
        old = next(alike, None)
        fits, notes = (old.fits, old.notes) if old else report_all(study, pick(Options, wanted))
        layers.append(Layer(wanted, fits, notes))
    return View(study, reading, layers)
