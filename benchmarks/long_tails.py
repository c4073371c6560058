"""Real pairs with a long-tailed x, on both scales and at two sizes: their faults, and sheets."""

import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from real_pairs import pairs
from running import arguments, header, listening, row

import snsbins as sb

sys.path.append(str(Path(__file__).parents[1]))
from tests.data import artists, faults_of_the_view, fullest_tenth

SIZES = {"default": (6.4, 4.8), "3.3 inches": (3.3, 2.8)}
MIN_SKEWNESS = 2


def drawn(rows, size, busy=False, **style):
    """A `busy` picture has two levels of hue, an overlay and the annotation."""
    x, y = rows.columns
    more = {"hue": np.arange(len(rows)) % 2, "overlay": 1, "annotate": True} if busy else {}
    ax = FigureCanvasAgg(Figure(size, layout="constrained")).figure.add_subplot()
    with listening() as said:
        sb.binscatterplot(rows, x=x, y=y, ax=ax, **more, **style)
    return ax, "in a tenth of the axis" in said()


def save_sheet(pictures, path, across=8):
    width, height = pictures[0].size
    sheet = Image.new("RGB", (across * width, -(-len(pictures) // across) * height), "white")
    for i, picture in enumerate(pictures):
        sheet.paste(picture, (i % across * width, i // across * height))
    sheet.save(path)


def screen_over_single_calls():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.normal(size=(100_000, 31))).add_prefix("c")

    def singly():
        for x in df.columns[1:]:
            sb.binscatterplot(df, x=x, y="c0", ax=plt.subplots()[1]).figure.canvas.draw()
            plt.close()

    def at_once():
        sb.binscattergrid(df, x=list(df.columns[1:]), y="c0").figure.canvas.draw()

    def seconds(job):
        start = time.perf_counter()
        job()
        plt.close("all")
        return time.perf_counter() - start

    return np.median([[seconds(job) for job in (singly, at_once)] for _ in range(7)], axis=0)


if __name__ == "__main__":
    given = arguments(__doc__, 40, sheets="build/sheets")
    plt.switch_backend("agg")
    Path(given.sheets).mkdir(parents=True, exist_ok=True)
    every = [rows for _, rows in pairs(given.seed)]
    further = [rows for _, rows in pairs(given.seed + 100)]  # one seed may have too few
    chosen = [rows for rows in every + further if rows.iloc[:, 0].skew() > MIN_SKEWNESS][
        : given.samples
    ]
    header("Size", "Scale", "Pictures", "Faults")
    for (name, size), scale in product(SIZES.items(), ("linear", "quantile")):
        faults, pictures = Counter(), []
        for number, rows in enumerate(chosen):
            for busy in (False, True):
                ax, _ = drawn(rows, size, busy, xscale=scale)
                faults.update(faults_of_the_view(ax))
                dots = sum(len(each.get_offsets()) for each in artists(ax, "dots"))
                if scale == "quantile" and dots >= 10 and fullest_tenth(ax) > 0.25:
                    faults["a tenth holds over a quarter of the dots"] += 1
                if busy == (number % 4 == 3):
                    pictures.append(Image.fromarray(np.array(ax.figure.canvas.buffer_rgba())))
        save_sheet(pictures, Path(given.sheets, f"{scale}-{size[0]}.png"))
        row(
            name,
            scale,
            2 * len(chosen),
            "; ".join(f"{k}: {n}" for k, n in faults.items()) or "none",
        )
    said = Counter()
    for rows in every:
        ax, warns = drawn(rows, SIZES["default"])
        said[bool(fullest_tenth(ax) >= 0.75), warns] += 1
    for crowded, words in ((True, "crowded"), (False, "other")):
        count = said[crowded, True] + said[crowded, False]
        print(f"\nThe call warns on {said[crowded, True]} of {count} {words} pairs.", end="")
    print(
        "\nThirty columns take {:.1f} s singly, and {:.1f} s at once.".format(
            *screen_over_single_calls()
        )
    )
