"""The explorer: from a move of the bins slider to finished PNGs, and memory over 200 moves."""

import time

import numpy as np
import psutil
from measure import CONTROLS, frame
from running import header, row

import snsbins as sb

if __name__ == "__main__":
    header("Rows", "Median ms", "95th percentile", "MB after 50, 100, 150 and 200 moves")
    for n in (100_000, 1_000_000):
        ui = sb.explore(frame(n), x="x", y="y", controls=CONTROLS)
        slider, times, memory = ui._panel.bins, [], []
        for move in range(200):
            start = time.perf_counter()
            slider.value = 5 + move * 37 % 95
            times.append(1000 * (time.perf_counter() - start))
            assert ui.result.n_bins == slider.value
            memory.append(psutil.Process().memory_info().rss / 1e6)
        median, tail = np.percentile(times, [50, 95])
        row(f"{n:,}", f"{median:.0f}", f"{tail:.0f}", ", ".join(f"{m:.0f}" for m in memory[49::50]))
