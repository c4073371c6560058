"""The explorer's two pictures, as images of a fixed shape.

The figures are not pyplot's, so none appears under the cell or waits to be closed. Swapping an
image's bytes does not flicker, and fixed margins keep the axes from jumping.
"""

from __future__ import annotations

import io
from typing import Any

import ipywidgets as w
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._results.charting import chart_of, loss_of
from ..plotting.curves import check, draw
from ..plotting.imse import draw_imse, mark_choice
from .session import Layer

DPI = 120


class _Picture:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height), DPI)
        self.figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self.figure)
        share = {"flex": f"{width} 1 0", "min_width": "0", "max_width": f"{width * 100:.0f}px"}
        self.widget = w.Image(format="png", layout={**share, "margin": "0"})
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

    def show(self, layers: list[Layer]) -> None:
        for layer in layers:  # any error comes while the last good picture still stands
            check(chart_of(layer.fits), layer.style)
        self.figure.clear()
        ax = self.figure.add_axes((0.125, 0.125, 0.85, 0.82))
        for layer in layers:
            draw(chart_of(layer.fits), ax, layer.style)
        self._canvas.draw()
        self._publish()


class Imse(_Picture):
    """Drawn once for each selection; a change of bins moves only its markers."""

    def __init__(self) -> None:
        super().__init__(2.4, 4.4)
        self._drawn: Any = None

    def show(self, layer: Layer, most: int) -> None:
        # With one or two values of x there is no count to choose.
        estimates = [fit.estimate for fit in layer.fits]
        losses = [loss_of(e) for e in estimates if not e.partition.discrete or len(e.partition) > 2]
        key = most, [(loss.best, *loss.relative([2, 100])) for loss in losses], repr(layer.style)
        if key != self._drawn:
            self.figure.clear()
            ax = self.figure.add_axes((0.17, 0.36, 0.76, 0.42))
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
