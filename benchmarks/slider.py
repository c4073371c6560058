"""The explorer: from a move of the bins slider to the finished PNG, and memory over 200 moves.

After each move a bare matplotlib scatter of 25 points is saved as a PNG, for comparison.
"""

import io
import time

import numpy as np
import psutil
from matplotlib.figure import Figure
from measure import CONTROLS, frame
from running import header, row

import snsbins as sb

POINTS = np.random.default_rng(0).random((2, 25))


def bare_scatter():
    figure = Figure()
    figure.add_subplot().scatter(*POINTS)
    figure.savefig(io.BytesIO(), format="png")


def milliseconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return 1000 * (time.perf_counter() - start)


if __name__ == "__main__":
    header(
        "Rows", "Median ms", "95th percentile", "Bare scatter", "Ratio", "MB after each 50 moves"
    )
    for n in (100_000, 1_000_000):
        ui = sb.explore(frame(n), x="x", y="y", controls=CONTROLS)
        slider, times, bare, memory = ui._panel.bins, [], [], []
        for move in range(200):
            times.append(milliseconds(setattr, slider, "value", 5 + move * 37 % 95))
            assert ui.result.n_bins == slider.value
            bare.append(milliseconds(bare_scatter))
            memory.append(psutil.Process().memory_info().rss / 1e6)
        (median, tail), base = np.percentile(times, [50, 95]), np.median(bare)
        sizes = ", ".join(f"{m:.0f}" for m in memory[49::50])
        row(f"{n:,}", f"{median:.0f}", f"{tail:.0f}", f"{base:.0f}", f"{median / base:.2f}", sizes)
