"""The explorer: its layout, and what happens on a change."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from html import escape
from math import inf
from time import perf_counter
from typing import Any

import ipywidgets as w
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from .._engine.progress import silence
from .._messages import BinscatterWarning
from .._options.other_tools import check_keywords
from .._reading import columns
from .._results.binscatter import Binscatter, BinscatterGroups
from ..plotting.grid import load_backend
from . import rows, summaries
from .applicable import disabled
from .code import DEFAULTS, Origin, reopening, same, with_imports
from .column_roles import ColumnRoles
from .imse_plot import ImsePlot
from .inputs import Pointer, Tools, asset, checkbox, close_all, row
from .panel import Panel, in_menu_words
from .pictures import Plot
from .saving import FORMATS, StaticOutput, left_out_of_json, rendered, save_panel
from .session import View, most_bins, next_view, only_bins_differ, terms_of

NO_TESTS = 'Press "Test shapes".'
OUTDATED = (
    "The notebook has lost its link to this widget, so a saved copy keeps an earlier picture. To "
    'keep this one, press "Copy state" and run that in a cell.'
)
SLOWEST_LIVE_UPDATE = 0.7  # seconds; with slower ones the slider redraws only on release
LONGEST_PAUSE_IN_A_DRAG = 0.7  # seconds, up to which its moves are undone together
SWAPPED = [("x", "y"), ("logx", "logy"), ("xlim", "ylim"), ("xlabel", "ylabel")]


class Explorer(w.VBox):
    """The widget that `explore` returns.

    Attributes
    ----------
    result : Binscatter, BinscatterGroups, dict or None
        The numbers behind the picture; with facets, a dict of them by facet, and with several
        differences by level. None only until a first choice could be estimated.
    figure : matplotlib.figure.Figure
        The picture. Without facets, it is redrawn in place on every change.
    code : str
        The code that draws the picture, filters included. It calls the frame by its own name, or
        `YOUR_FRAME` if it has none.
    """

    def __init__(self, data: Any, keywords: dict[str, Any]) -> None:
        self._frame, self._origin = _as_frame(data), Origin.of(data)
        self._roles = roles = ColumnRoles(self._frame)
        state = DEFAULTS | keywords
        for role, other in ("yx", "xy"):
            if state[role] is None:
                taken = [term[0].name for term in self._terms(state)]
                state[role] = roles.pick(role, taken, state[other])
        self._state = self._checked(state)
        self._history: list[dict[str, Any]] = []
        self._view: View | None = None
        self._pinned: View | None = None
        self._result: Any = None
        self._last_slide = -inf
        self._said: tuple[list[str], str, str] = [], "", "ready"

        self._panel, self._static_output = Panel(self._frame, roles, self._moved), StaticOutput()
        self._panel.swap.on_click(self._swap)
        self._plot, self._imse = Plot(), ImsePlot()
        self._pointer = Pointer(self._plot.dots)
        self._status, self._caption, self._code, self._facts, self._tests, self._table = (
            w.HTML() for _ in range(6)
        )
        self._tools = Tools(kinds=list(FORMATS), still=self._static_output.name)
        self._tools.on_msg(self._answer)
        self._tools.observe(lambda _: self._say(*self._said), "outdated")
        self._with_caption = checkbox("caption in download")
        self._undo = w.Button(description="Undo")
        self._undo.on_click(self._go_back)
        self._pin = w.ToggleButton(
            description="Pin", tooltip="Keep this view in grey behind later ones"
        )
        self._pin.observe(self._toggle_pin, "value")
        self._listed = w.ToggleButton(description="Dots", tooltip="Show the dots as a table")
        self._listed.observe(self._show_table, "value")
        super().__init__(self._lay_out())
        for name in ("snsbins", "tex2jax_ignore", "mathjax_ignore"):  # names may hold dollar signs
            self.add_class(name)
        self._refresh()

    def _lay_out(self) -> list[w.Widget]:
        test = w.Button(description="Test shapes")
        test.on_click(self._test)
        side = self._panel.tabs(self._imse.widget, self._tests, save_panel(self._rendered))
        side.observe(self._show_imse, "selected_index")
        frame = w.Box([self._plot.widget, self._pointer]).add_class("snsbins-frame")
        centre = [
            row(self._panel.bins, self._panel.automatic, self._undo, self._pin),
            w.Box([frame]).add_class("snsbins-scroll"),
            self._status,
            self._caption.add_class("snsbins-caption"),
            self._code,
            self._table.add_class("snsbins-dots"),
        ]
        beside = [row(self._tools), self._with_caption, row(test, self._listed), self._facts]
        main = [
            w.VBox(centre).add_class("snsbins-centre"),
            w.VBox(beside).add_class("snsbins-facts"),
        ]
        css = f"<style>{asset('style.css')}{self._static_output.hiding}</style>"
        both = [side.add_class("snsbins-side"), w.Box(main).add_class("snsbins-main")]
        return [w.HTML(css, layout={"display": "none"}), w.HBox(both).add_class("snsbins-both")]

    @property
    def result(self) -> Binscatter | BinscatterGroups | dict | None:
        return self._result

    @property
    def figure(self) -> Figure:
        load_backend()  # which teaches a notebook to display figures
        return self._plot.figure

    @property
    def code(self) -> str:
        return self._tools.code

    def update(self, **keywords: Any) -> None:
        """Change keywords of `binscatterplot`, and move the widgets to match.

        An unknown keyword or column is an error. A choice that cannot be estimated shows its
        message in the widget, and leaves the picture, `result` and `code` as they were.

        Parameters
        ----------
        **keywords
            Those of `binscatterplot`; `row` and `col`; `xlim`, `ylim`, `xlabel`, `ylabel` and
            `title`; `minus`, a level of `hue` to show the others' differences from; `relative_to`,
            a reference value of x; `ratio`, to show either of those as a ratio; and
            `filters`, a dict from columns to lists of levels or to tuples (least, greatest), in
            which None leaves an end open.

        Examples
        --------
        >>> import snsbins as sb
        >>> ui = sb.explore(sb.example_data(), x="experience", y="wage")
        >>> ui.update(bins=5, filters={"hours": (35, None)})
        >>> ui.result.n_bins
        5
        """
        check_keywords("update", keywords, list(DEFAULTS))
        for column, value in (("hue", "minus"), ("x", "relative_to")):
            if column in keywords and not same(keywords[column], self._state[column]):
                keywords.setdefault(value, None)
        state = self._checked(self._state | keywords)
        if not same(state, self._state):
            self._history.append(self._state)
        self._state = state
        self._refresh()

    def close(self) -> None:
        """Close every widget in the explorer, so that they and the frame can be freed."""
        for child in getattr(self, "children", ()):
            close_all(child)
        self.layout.close()
        super().close()

    def __repr__(self) -> str:
        return f"<snsbins explorer: {self.code}>"

    def _ipython_display_(self) -> None:
        display(self._repr_mimebundle_() | {"text/plain": "snsbins explorer"}, raw=True)
        self._static_output.show()

    def _moved(self, key: str, read: Callable[[], Any]) -> None:
        try:
            if key == "bins" and isinstance(count := read(), int):
                self._slide(count)
            else:
                self.update(**{key: read()})
        except (ValueError, TypeError) as error:
            self._say([str(error)], kind="error")

    def _slide(self, count: int) -> None:
        start, steps = perf_counter(), len(self._history)
        in_a_drag = start - self._last_slide < LONGEST_PAUSE_IN_A_DRAG
        in_a_drag &= steps > 0 and only_bins_differ(self._state, self._history[-1])
        self.update(bins=count)
        if in_a_drag:
            del self._history[steps:]
        self._last_slide = perf_counter()
        self._panel.bins.continuous_update = self._last_slide - start < SLOWEST_LIVE_UPDATE

    def _swap(self, button: w.Button) -> None:
        state = self._state
        swapped = {new: state[old] for pair in SWAPPED for new, old in (pair, pair[::-1])}
        of_x = ["cutoffs"] if isinstance(state["bins"], str | int) else ["cutoffs", "bins"]
        self.update(**swapped, **{key: DEFAULTS[key] for key in of_x})

    def _go_back(self, button: w.Button) -> None:
        if self._history:
            self._state = self._history.pop()
            self._refresh()

    def _toggle_pin(self, change: Any) -> None:
        self._pinned = self._view.pinned() if self._view and self._pin.value else None
        self._refresh()

    def _terms(self, state: dict[str, Any]) -> list[columns.Term]:
        terms = terms_of(self._frame, state)
        for column in (c for term in terms for c in term if c.values is not None):
            raise TypeError(f"{column} is a vector, but the explorer needs columns of the data.")
        return terms

    def _checked(self, state: dict[str, Any]) -> dict[str, Any]:
        """The state with its columns checked, and lists for the roles that take several."""
        if state["x"] is None or state["y"] is None:
            raise TypeError("Both `x` and `y` are needed: give each a column name.")
        lists: dict[str, list] = {role: [] for role in columns.SEVERAL}
        for term in (t for t in self._terms(state) if t[0].role in lists):
            names = tuple(column.name for column in term)
            lists[term[0].role].append(names if len(names) > 1 else names[0])
        state = state | {role: names or None for role, names in lists.items()}
        return state | {"filters": rows.check(self._frame, state["filters"])}

    def _say(self, notes: list[str], text: str = "", kind: str = "ready") -> None:
        """Warnings or an error come first, and then the `text`."""
        self._said = notes, text, kind
        first = in_menu_words(" ".join(dict.fromkeys([OUTDATED] * self._tools.outdated + notes)))
        look = "error" if kind == "error" else "note"
        html = f'<div class="snsbins-{look}">{escape(first, quote=False)}</div>' if first else ""
        html += f'<div class="snsbins-counts snsbins-{kind}">{escape(text)}</div>' if text else ""
        self._status.value = f'<div class="snsbins-status">{html}</div>'

    def _add_notes(self, notes: list[str]) -> None:
        self._say([*notes, *self._said[0]], *self._said[1:])

    def _refresh(self) -> None:
        self._panel.show(self._state)
        self._undo.disabled = not self._history
        self._say([], "Estimating\N{HORIZONTAL ELLIPSIS}", "busy")
        try:
            with silence(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", BinscatterWarning)
                view = next_view(self._frame, self._state, self._view)
                self._show(view)
            self._summarize(
                view, [str(w.message) for w in caught if w.category is BinscatterWarning]
            )
        except (ValueError, TypeError, OSError) as error:
            self._say([str(error)], kind="error")
        except BaseException:
            # Or the next change, however slight, would start the same slow fit.
            if self._view:
                self._state = self._view.state
                self._panel.show(self._state)
            self._say(["Stopped before it finished; the last view stands."], kind="error")
            raise
        finally:
            state, shown = self._state, self._view.layers[0].records[0] if self._view else None
            self._panel.disable(disabled(state, shown))
            self._panel.swap.disabled = not self._roles.can_swap(state["x"], state["y"])

    def _show(self, view: View) -> None:
        pinned = self._pinned if self._pinned and self._pinned.shares_axes(view) else None
        self._plot.show(view, pinned)
        self._pointer.refresh()
        if self._view is None or view.layers[-1].fits is not self._view.layers[-1].fits:
            self._result, self._tests.value = view.result(), NO_TESTS
        self._view, tools = view, self._tools
        before = pinned.lines(self._origin, last=False) if pinned else []
        code = with_imports(before + view.lines(self._origin, last=True))
        self._static_output.update(bytes(self._plot.widget.value), code)
        with tools.hold_sync():
            tools.code, tools.reopening = code, reopening(view.state, self._origin)
            tools.caption = view.caption() + (f"\nIn grey: {pinned.caption()}" if pinned else "")
            tools.stamp = self._static_output.stamp
        self._code.value = f"<pre>{escape(code)}</pre>"
        self._caption.value = escape(tools.caption, quote=False)
        self._facts.value = summaries.summary(view)
        self._show_table()

        self._panel.show_levels(view.grouping.orders.get("hue", []), view.state["minus"])
        layer, asked = view.layers[0], view.state["bins"]
        count = asked if isinstance(asked, int) else layer.records[0].n_bins
        self._panel.show_bins(count, most_bins(layer))
        self._show_imse()

    def _show_imse(self, change: Any = None) -> None:
        if self._view and self._panel.page == "Fit":
            self._imse.show(self._view.layers[0])

    def _summarize(self, view: View, notes: list[str]) -> None:
        notes = [*(note for layer in view.layers for note in layer.notes), *notes]
        if self._pinned and not self._pinned.shares_axes(view):
            notes.append("The pinned view is drawn only on the same axes, without facets.")
        bins = ", ".join(str(record.n_bins) for record, _ in view.curves)
        study = view.studies[0]
        used, lost = view.grouping.n_rows - study.n_dropped, study.n_dropped + view.filtered
        in_all = " in all" if lost and study.notes else ""  # a note may count some
        counts = f"{used:,} rows, {lost:,} dropped{in_all}; {bins} bins."
        self._say(notes, counts)

    def _dots(self) -> pd.DataFrame | None:
        return None if self._view is None else summaries.dots_table(self._view)

    def _show_table(self, change: Any = None) -> None:
        dots = self._dots() if self._listed.value else None
        look = {"index": False, "border": 0, "max_rows": 500, "float_format": summaries.short}
        self._table.value = "" if dots is None else dots.to_html(**look)

    def _test(self, button: w.Button) -> None:
        """Says all in its own place, so that a standing error stays."""
        if self._view is None:
            return
        self._panel.show_tests()
        self._tests.value, text = '<p class="snsbins-busy">Testing\N{HORIZONTAL ELLIPSIS}</p>', ""
        try:
            with silence():
                text = summaries.tests(self._view)
        finally:
            self._tests.value = text

    def _rendered(self, kind: str) -> bytes:
        caption = self._tools.caption if self._with_caption.value else ""
        content = rendered(kind, self._plot.figure, self._view, caption)
        if kind == "json" and self._view:
            self._add_notes(left_out_of_json(self._view, self._pinned is not None))
        return content

    def _answer(self, widget: Tools, message: dict, buffers: list) -> None:
        """The browser asks for a file to download, or reports what it has copied."""
        if message.get("copied") == "reopening" and self._pinned:
            self._add_notes(['The copied state leaves out the pinned view. "Copy code" has both.'])
        if self._view is None or (kind := message.get("kind")) not in FORMATS:
            return
        outcomes = [study.names.single["y"] for study in self._view.studies]
        title = f"{' '.join(map(str, outcomes))} by {self._view.state['x']}"
        name = re.sub(r"\W+", "-", title).strip("-")[:100]
        try:
            reply = {"name": f"{name}.{kind}", "request": message.get("request")}
            widget.send(reply, [self._rendered(kind)])
        except ValueError as error:
            self._say([str(error)], kind="error")


def _as_frame(data: Any) -> pd.DataFrame:
    source = columns.as_source(data)
    if columns.is_dask(source):
        raise TypeError("explore does not support Dask frames. Compute the columns, or a sample.")
    if isinstance(source, pd.DataFrame):
        return source
    return pd.DataFrame(columns.load(source, columns.names_in(source)))
