"""The explorer's two pictures, as images of a fixed shape.

The figures are not pyplot's, so none appears under the cell or waits to be closed. Swapping an
image's bytes does not flicker, and fixed margins keep the axes from jumping.
"""

from __future__ import annotations

import io
from dataclasses import replace
from itertools import product
from typing import Any

import ipywidgets as w
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from .._messages import as_stored
from .._results.charting import chart_of, loss_of
from ..plotting.axes import as_typed, positions, shown_name
from ..plotting.curves import axis_labels, check, draw, draw_panel
from ..plotting.description import Chart
from ..plotting.imse import draw_imse, mark_choice
from ..plotting.legends import handles_by_label, tidy_legend
from .code import AXES
from .session import Layer, View
from .summaries import about_dots

DPI = 120


class _Picture:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height), DPI)
        self.figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self.figure)
        self.widget = w.Image(format="png", layout={"margin": "0", "max_width": "100%"})
        if sum(to_rgb(self.figure.get_facecolor())) > 1.5:
            self.widget.add_class("snsbins-light")
        self._canvas.draw()
        self._publish()

    def _publish(self) -> None:
        file = io.BytesIO()
        pixels = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        pixels.save(file, "png", compress_level=1)
        self.widget.value = file.getvalue()


class Plot(_Picture):
    def __init__(self) -> None:
        super().__init__(7.0, 4.4)

    def show(self, view: View, pinned: View | None) -> list[tuple[float, float, str]]:
        """Draw, and return each dot's place, as shares from the top left, with its description."""
        layers = [*(pinned.layers if pinned else ()), *view.layers]
        charts = [chart_of(layer.fits) for layer in layers]
        settings = {name: view.state[name] for name in AXES if view.state[name] is not None}
        # Any error comes while the last good picture still stands.
        looks = [check(chart, layer.style) for chart, layer in zip(charts, layers)]
        for name in {"xlim", "ylim"} & set(settings):
            if not isinstance(settings[name], tuple | list) or len(settings[name]) != 2:
                raise ValueError(f"`{name}` must be a pair: (least, greatest).")
        self.figure.clear()
        if view.facets:
            panels = self._facets(view, charts[0], looks[0])
        else:
            panels = {(): self.figure.add_axes((0.125, 0.125, 0.85, 0.84))}
            for chart, layer in zip(charts, layers):
                draw(chart, panels[()], layer.style)
        for ax in self.figure.axes:
            ax.set(**{k: v for k, v in settings.items() if "lim" in k or not view.facets})
        self._canvas.draw()
        self._publish()
        found = []
        for report in (report for layer in layers for report in layer.fits):
            ax = panels[report.estimate.group.key[-len(view.facets) :] if view.facets else ()]
            pixels = ax.transData.transform(
                np.column_stack([positions(ax.xaxis, report.dots["x"]), report.dots["y"]])
            )
            for (x, y), text in zip(pixels, about_dots(report)):
                if ax.bbox.contains(x, y):
                    found.append(
                        (x / self.figure.bbox.width, 1 - y / self.figure.bbox.height, text)
                    )
        return found

    def _facets(self, view: View, chart: Chart, looks: dict) -> dict[tuple, Axes]:
        """As `binscattergrid` draws them, but within our one figure."""
        present = [
            [k for k in chart.orders[role] if any(c.levels[role] == k for c in chart.curves)]
            for role in view.facets
        ]
        keys, style = list(product(*present)), view.layers[0].style
        across = view.wrap or (len(present[-1]) if "col" in view.facets else 1)
        margins = {
            "left": 0.11,
            "right": 0.98,
            "bottom": 0.13,
            "top": 0.93,
            "hspace": 0.3,
            "wspace": 0.08,
        }
        axes = self.figure.subplots(
            -(-len(keys) // across),
            across,
            sharex=True,
            sharey=True,
            squeeze=False,
            gridspec_kw=margins,
        ).ravel()
        for ax, key in zip(axes, keys):
            here = dict(zip(view.facets, key))
            if inside := [c for c in chart.curves if here.items() <= c.levels.items()]:
                draw_panel(ax, replace(chart, curves=inside), style, looks)
            title = " | ".join(f"{chart.label(role)} = {as_stored(k)}" for role, k in here.items())
            ax.set_title(as_typed(title), size="small", pad=3)
            ax.tick_params(labelsize="small")
        for i in range(len(keys), len(axes)):
            axes[i].set_visible(False)
            axes[i - across].tick_params(labelbottom=True)
        labels = [
            view.state[f"{role}label"] or label for role, label in zip("xy", axis_labels(chart))
        ]
        self.figure.supxlabel(labels[0], size="medium")
        self.figure.supylabel(labels[1], size="medium")
        if style.legend and (entries := handles_by_label(*axes)):
            title = shown_name(chart.names.get("hue"))
            tidy_legend(
                axes[0].legend(entries.values(), entries.keys(), title=title, fontsize="small")
            )
        return dict(zip(keys, axes))


class Imse(_Picture):
    """Drawn once for each selection; a change of bins moves only its markers."""

    def __init__(self) -> None:
        super().__init__(2.4, 1.9)
        self._drawn: Any = None

    def show(self, layer: Layer, most: int) -> None:
        # With one or two values of x there is no count to choose.
        estimates = [fit.estimate for fit in layer.fits]
        losses = [loss_of(e) for e in estimates if not e.partition.discrete or len(e.partition) > 2]
        key = most, [(loss.best, *loss.relative([2, 100])) for loss in losses], repr(layer.style)
        if key != self._drawn:
            self.figure.clear()
            ax = self.figure.add_axes((0.14, 0.32, 0.8, 0.55))
            colour = "C0" if layer.style.color is None else layer.style.color
            looks = check(chart_of(layer.fits), layer.style) or {None: [colour]}
            colours = [looks.get(loss.level, ["none"])[0] for loss in losses]
            self._markers = draw_imse(ax, losses, colours, most)
            self._canvas.draw()
            self._background, self._drawn = self._canvas.copy_from_bbox(self.figure.bbox), key
        self._canvas.restore_region(self._background)
        mark_choice(self._markers, losses)
        for marker in self._markers:
            self.figure.draw_artist(marker)
        self._publish()
