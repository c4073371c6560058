"""The explorer: its layout, and what happens on a change."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html import escape
from typing import Any

import ipywidgets as w
import pandas as pd
from matplotlib.figure import Figure

from .._engine.progress import silence
from .._messages import check_keywords
from .._options.checks import pick
from .._options.estimation import Options, Variables
from .._reading import columns
from .._results.charting import loss_of
from .._results.fits import Binscatter, BinscatterGroups, result_of
from .code import DEFAULTS, call
from .offers import Offers
from .panel import Panel, row
from .pictures import Imse, Plot
from .saving import save_panel
from .session import View, next_view
from .verdicts import verdicts

CSS = """<style>
.snsbins { max-width: 960px; }
.snsbins .snsbins-status { height: 3em; line-height: 1.5em; overflow-y: auto; }
.snsbins .snsbins-error { color: var(--jp-error-color1, #d32f2f); font-weight: bold; }
.snsbins .snsbins-note { color: var(--jp-warn-color0, #b35c00); }
.snsbins .snsbins-busy { animation: snsbins-appear 0.3s step-end; font-style: italic; }
@keyframes snsbins-appear { from { opacity: 0; } }
.snsbins pre { min-height: 3em; line-height: 1.5em; margin: 0; padding: 4px 8px;
  box-sizing: content-box; white-space: pre-wrap; word-break: normal; user-select: all;
  background: var(--jp-layout-color2, #eee); }
.snsbins p { margin: 4px 0; line-height: 1.4em; }
.snsbins td, .snsbins th { padding: 0 8px; text-align: right; line-height: 1.7em; }
</style>"""


class Explorer(w.VBox):
    """The widget that `explore` returns.

    Attributes
    ----------
    result : Binscatter, BinscatterGroups or None
        The numbers behind the picture; None only until a first choice could be estimated.
    figure : matplotlib.figure.Figure
        The picture. It is redrawn in place on every change.
    code : str
        The `binscatterplot` call that draws the picture, with the frame called `df`.
    """

    def __init__(self, data: Any, keywords: dict[str, Any]) -> None:
        self._frame = _as_frame(data)
        offers, state = Offers(self._frame), DEFAULTS | keywords
        for role in "yx":
            if state[role] is None:
                taken = [term[0].name for term in self._terms(state)]
                state[role] = offers.pick(role, taken)
        self._state = self._checked(state)
        self._view: View | None = None
        self._result: Binscatter | BinscatterGroups | None = None

        self._panel = panel = Panel(offers, self.update)
        self._plot, self._imse = Plot(), Imse()
        self._status, self._code, self._table, self._verdicts = (w.HTML() for _ in range(4))
        test = w.Button(description="Test shapes")
        test.on_click(self._test)
        folds = {
            "Fixed effects, clusters and weights": row(
                *panel.pickers("absorb", "cluster", "weights")
            ),
            "More options": row(*panel.pickers("line", "level", "deriv", "at"), panel.residualized),
            "Shape tests": w.VBox([test, self._verdicts]),
            "Dots": w.Box([self._table], layout={"max_height": "260px"}),
            "Save": save_panel(self.figure, lambda: self._result),
        }
        self._folds = w.Accordion(list(folds.values()), titles=list(folds))
        self._folds.observe(self._show_table, "selected_index")
        switches = panel.band, panel.intervals, *panel.flags.values()
        children = [
            w.HTML(CSS, layout={"display": "none"}),
            row(w.VBox(panel.pickers("x", "y", "hue")), *panel.pickers("controls", "overlay")),
            row(panel.bins, panel.automatic, *switches),
            w.HBox([self._plot.widget, self._imse.widget], layout={"align_items": "flex-start"}),
            self._status,
            self._code,
            self._folds,
        ]
        for picker in panel.pickers("x", "y", "hue"):
            picker.layout.flex = "none"
        super().__init__(children)
        self.add_class("snsbins")
        self._code.value = "<pre></pre>"
        self._refresh()

    @property
    def result(self) -> Binscatter | BinscatterGroups | None:
        return self._result

    @property
    def figure(self) -> Figure:
        return self._plot.figure

    @property
    def code(self) -> str:
        return "\n".join(call(layer.state) for layer in self._view.layers) if self._view else ""

    def update(self, **keywords: Any) -> None:
        """Change keywords of `binscatterplot`, and move the widgets to match.

        An unknown keyword or column is an error. A choice that cannot be estimated shows its
        message in the widget, and leaves the picture, `result` and `code` as they were.
        """
        check_keywords("update", keywords, list(DEFAULTS))
        self._state = self._checked(self._state | keywords)
        self._refresh()

    def __repr__(self) -> str:
        return f"<snsbins explorer: {self.code}>"

    def _terms(self, state: dict[str, Any]) -> list[columns.Term]:
        terms = columns.terms_of(self._frame, pick(Variables, state))
        for column in (c for term in terms for c in term if c.values is not None):
            raise TypeError(f"{column} is a vector, but the explorer needs columns of the data.")
        return terms

    def _checked(self, state: dict[str, Any]) -> dict[str, Any]:
        """The state with its columns checked, and lists for the roles that take several."""
        columns.plan(self._frame, pick(Variables, state))
        lists: dict[str, list] = {role: [] for role in columns.SEVERAL}
        for term in (t for t in self._terms(state) if t[0].role in lists):
            names = tuple(column.name for column in term)
            lists[term[0].role].append(names if len(names) > 1 else names[0])
        return state | {role: names or None for role, names in lists.items()}

    def _say(self, text: str, kind: str) -> None:
        self._status.value = f'<div class="snsbins-status snsbins-{kind}">{escape(text)}</div>'

    @contextmanager
    def _working(self, doing: str) -> Iterator[None]:
        """Show that we are busy, and then any error, in place."""
        self._say(f"{doing}\N{HORIZONTAL ELLIPSIS}", "busy")
        try:
            with silence():
                yield
        except (ValueError, TypeError, OSError) as error:
            self._say(str(error), "error")
        except BaseException:
            self._say("Stopped before it finished.", "error")
            raise

    def _refresh(self) -> None:
        options = None
        with suppress(ValueError, TypeError):  # reported below
            options = pick(Options, self._state)
        self._panel.show(self._state, options)
        with self._working("Estimating"):
            view = next_view(self._frame, self._state, self._view)
            self._plot.show(view.layers)
            fits = view.layers[-1].fits
            if self._view is None or fits is not self._view.layers[-1].fits:
                self._result, self._verdicts.value = result_of(fits), ""
            self._view = view
            self._code.value = f"<pre>{escape(self.code)}</pre>"
            self._show_bins(view)
            self._show_table()
            self._summarize()

    def _show_bins(self, view: View) -> None:
        layer = view.layers[0]
        best = [loss_of(f.estimate).best for f in layer.fits if not f.estimate.partition.discrete]
        most = 100 * -(-max(best, default=1) // 50)
        self._imse.show(layer, most)
        asked = self._state["bins"]
        self._panel.show_bins(
            asked if isinstance(asked, int) else len(layer.fits[0].estimate.partition), most
        )

    def _summarize(self) -> None:
        assert self._view is not None and self._result is not None
        notes = dict.fromkeys(note for layer in self._view.layers for note in layer.notes)
        bins = ", ".join(str(len(fit.estimate.partition)) for fit in self._view.layers[0].fits)
        rows = f"{self._result.n_obs:,} rows, {self._result.n_dropped:,} dropped; {bins} bins."
        self._say(" ".join([rows, *notes]), "note" if notes else "ready")

    def _show_table(self, change: Any = None) -> None:
        index = self._folds.selected_index
        if self._result is not None and index is not None and self._folds.titles[index] == "Dots":
            self._table.value = self._result.dots.to_html(index=False, border=0, max_rows=500)

    def _test(self, button: w.Button) -> None:
        if self._view is None:
            return
        with self._working("Testing"):
            self._verdicts.value = verdicts(self._view.layers[0].fits)
            self._summarize()


def _as_frame(data: Any) -> pd.DataFrame:
    source = columns.as_source(data)
    if columns.is_dask(source):
        raise TypeError("explore does not support Dask frames. Compute the columns, or a sample.")
    if isinstance(source, pd.DataFrame):
        return source
    return pd.DataFrame(columns.load(source, columns.names_in(source)))
