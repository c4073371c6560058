"""What the explorer shows, and the least work that takes it from one state to the next."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import reduce
from math import ceil
from typing import Any

import pandas as pd

from .._fitting.reuse import KeptFits, reusing
from .._messages import catching_notes, show
from .._options.keywords import Options, VariableRoles, pick
from .._reading import columns
from .._reading.read import reading
from .._reading.study import Study
from .._record import CurveLevels, Record
from .._results import describing
from .._results.binscatter import Binscatter, BinscatterGroups, fit_all, result_of
from .._results.charting import chart_of
from .._results.source import Source
from ..plotting.axes import as_typed
from ..plotting.description import Chart, Loss
from ..plotting.style import Style
from . import rows
from .applicable import in_effect
from .code import CONTRASTS, DEFAULTS, Origin, Step, call, same

MIN_FACET_HEIGHT = 2.0  # inches, below which titles and ticks overprint
MAX_FACETS_ACROSS = 3  # more would shrink their text; the rest wrap, and scroll
READING = [field.name for field in fields(VariableRoles) if field.name != "z"]
READING_OPTIONS = ("logx", "logy", "edges", "family", "same_bins", "same_controls")
AXIS_CHOICES = ("x", "y", "logx", "logy", "deriv", *CONTRASTS)
FITTING = [field.name for field in fields(Options)]


@dataclass(frozen=True)
class Layer:
    """One call that draws."""

    state: dict[str, Any]
    fits: list[Binscatter]
    notes: list[str]
    steps: tuple[Step, ...] = ()  # from the fit to these curves

    @property
    def records(self) -> list[Record]:
        return [fit._record for fit in self.fits]

    @property
    def curves(self) -> list[tuple[Record, Source]]:
        return [(fit._record, fit._sources[0]) for fit in self.fits]

    @property
    def chart(self) -> Chart:
        return chart_of(self.curves, self.style)

    @property
    def style(self) -> Style:
        return pick(Style, self.state)


@dataclass(frozen=True)
class View:
    studies: list[Study]
    inputs: list  # all that those depend on
    state: dict[str, Any]
    fitted: list[Layer]  # the last is the one asked for
    layers: list[Layer]  # to draw: those, or contrasts of the first
    filters: list  # as `rows.conditions` gives them
    filtered: int  # rows
    kept_fits: KeptFits

    @property
    def grouping(self) -> CurveLevels:
        return self.fitted[0].records[0].grouping

    @property
    def facets(self) -> list[str]:
        return [role for role in ("row", "col") if role in self.grouping.orders]

    @property
    def grid(self) -> dict[str, Any]:
        """The keywords of `binscattergrid` that fit the facets into the explorer's frame."""
        if not self.facets:
            return {}
        down, across = (len(self.grouping.orders.get(role, [None])) for role in ("row", "col"))
        wrap = MAX_FACETS_ACROSS if self.facets == ["col"] and across > MAX_FACETS_ACROSS else None
        down, across = (ceil(across / wrap), wrap) if wrap else (down, across)
        height = round(max(min(4.4 / down, 7.5 / across), MIN_FACET_HEIGHT), 1)
        return {"col_wrap": wrap, "height": height, "aspect": 1.2 if down > 1 else None}

    def facet_of(self, record: Record) -> tuple:
        return tuple(record.levels[role] for role in self.facets)

    @property
    def curves(self) -> list[tuple[Record, Source]]:
        """Return those to describe and test: not the residualized, which is only for comparison."""
        joint = (layer for layer in self.layers if layer.records[0].options.adjust == "joint")
        return [curve for layer in joint for curve in layer.curves]

    def result(self) -> Any:
        if self.state["minus"] is not None:
            by_level = {layer.steps[0].arguments[0]: layer.fits[0] for layer in self.layers}
            return by_level if len(by_level) > 1 else self.layers[0].fits[0]
        by_facet: dict[Any, list] = {}
        for fit in self.layers[-1].fits:
            key = self.facet_of(fit._record)
            by_facet.setdefault(key[0] if len(key) == 1 else key, []).append(fit)
        results = {key: result_of(fits) for key, fits in by_facet.items()}
        return results if self.facets else results[()]

    def caption(self) -> str:
        return "\n".join(describing.caption(layer.records) for layer in self.layers)

    def differs_only_in_bins(self, other: View) -> bool:
        return only_bins_differ(self.state, other.state)

    def lines(self, origin: Origin, last: bool) -> list[str]:
        data = rows.filtering(self.filters, origin)
        return [
            call(layer.state, layer.steps, data, last and layer is self.layers[-1], **self.grid)
            for layer in self.layers
        ]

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
        alike = (same(self.state[k], other.state[k]) for k in AXIS_CHOICES)
        return all(alike) and not self.facets and not other.facets


def only_bins_differ(state: dict[str, Any], other: dict[str, Any]) -> bool:
    return all(same(state[key], other[key]) for key in state if key != "bins")


def terms_of(frame: pd.DataFrame, state: dict[str, Any]) -> list[columns.Term]:
    """The columns that a state names, with each of several y."""
    several = columns.listed(frame, state["y"])
    variables = (
        pick(VariableRoles, state | {"y": y}) for y in (several or {0: state["y"]}).values()
    )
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
    fitting = in_effect(state)
    options = pick(Options, fitting)
    inputs = [
        *(state[key] for key in READING),
        *(getattr(options, key) for key in READING_OPTIONS),
        isinstance(options.quantile, tuple),
        filters := rows.conditions(frame, state),
    ]
    if last is None or not same(inputs, last.inputs):
        used = rows.filtered(frame, terms_of(frame, state), filters)
        with reading(used, pick(VariableRoles, state), options) as studies:
            last = None
    else:
        studies = last.studies
        if studies[0].axis.kind == "category":
            options.check_for_categories(str(columns.Column("x", state["x"])))
    layers = []
    kept_fits = last.kept_fits if last and only_bins_differ(state, last.state) else []
    for wanted in layer_states(fitting, options):
        known = last.fitted if last else []
        alike = (old for old in known if all(same(old.state[k], wanted[k]) for k in FITTING))
        old = next(alike, None)
        with reusing(kept_fits):
            fits, notes = (old.fits, old.notes) if old else fit_all(studies, pick(Options, wanted))
        layers.append(Layer(wanted, fits, notes))
    used_rows = layers[0].records[0].grouping.n_rows
    view = View(studies, inputs, state, layers, layers, filters, len(frame) - used_rows, kept_fits)
    if state["minus"] is None and state["relative_to"] is None:
        return view
    same_fit = last is not None and last.fitted[0].fits is layers[0].fits
    return replace(view, layers=_contrasts(view, last.layers if last and same_fit else []))


def _contrasts(view: View, known: list[Layer]) -> list[Layer]:
    """Return the relative curves, or a layer for each other level of hue less the chosen one."""
    state, fitted = view.state, view.fitted[0]
    if view.facets or len(view.fitted) > 1:
        key = "relative_to" if state["minus"] is None else "minus"
        raise ValueError(f"`{key}` cannot be combined with facets or a residualized plot.")
    result, ratio = result_of(fitted.fits), {"ratio": True} if state["ratio"] else {}
    x0 = state["relative_to"]
    relative = () if x0 is None else (Step("relative_to", (x0,), ratio),)

    def layer_of(*steps: Step) -> Layer:
        for old in known:
            if list(map(str, old.steps)) == list(map(str, steps)):
                return replace(old, state=fitted.state)
        with catching_notes() as notes:
            contrast = reduce(lambda before, step: step(before), steps, result)
        return Layer(fitted.state, contrast._fits, [*fitted.notes, *notes], steps)

    if state["minus"] is None:
        return [layer_of(*relative)]
    if not isinstance(result, BinscatterGroups):
        raise ValueError("`minus` needs a `hue`.")
    order = result if state["hue_order"] is None else [k for k in state["hue_order"] if k in result]
    levels = [level for level in order if level != state["minus"]]
    if not levels:
        raise ValueError("`minus` needs another level of `hue` to subtract it from.")
    automatic = any(same(state["bins"], selector) for selector in ("dpi", "rot"))
    keywords = ratio if automatic else {"bins": state["bins"]} | ratio
    layers = [
        layer_of(Step("difference", (a, state["minus"]), keywords), *relative) for a in levels
    ]
    return layers if len(layers) == 1 else _with_a_legend(layers, levels, state)


def _with_a_legend(layers: list[Layer], levels: list, state: dict[str, Any]) -> list[Layer]:
    """Name each difference in the legend, and on the axis what they have in common."""
    record = layers[0].records[0]
    common = [f"{'over' if record.ratio else 'minus'} {show(state['minus'])}"]
    common += [f"relative to {place}"] if (place := record.facts.words.get("Reference")) else []
    shared = replace(record, facts=replace(record.facts, contrast=", ".join(common)))
    ylabel = describing.y_label([shared]) if state["ylabel"] is None else state["ylabel"]
    return [
        replace(layer, state=layer.state | {"label": as_typed(a), "ylabel": ylabel, "color": None})
        for layer, a in zip(layers, levels)
    ]


def losses(layer: Layer) -> list[Loss]:
    """Return how each curve's IMSE depends on its bins, where there is a count to choose."""
    curves = []
    for fit in layer.fits:
        if fit.n_bins > 2 or not fit._record.facts.discrete:
            with suppress(ValueError):  # as for a group whose x is constant
                curves.append(
                    Loss(fit._record.level, fit.selection.dpi, fit.n_bins, fit.selection.imse)
                )
    return curves


def most_bins(layer: Layer) -> int:
    """Return where the slider ends: at a round number, at least twice the best count."""
    discrete = all(record.facts.discrete for record in layer.records)
    best = [] if discrete else [loss.best for loss in losses(layer)]
    return 100 * -(-max(best, default=1) // 50)
