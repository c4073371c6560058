"""Default pictures of seeded pairs of real columns: how often they are poor, and contact sheets."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from public_data import small_pairs
from real_pairs import pairs
from running import header, row

import snsbins as sb

SHEET = 5, 6


def travel(fit):
    """How far the drawn limits go up and down between the outermost dots."""
    band = fit._record.ribbon
    band = band[band["x"].between(*fit.dots["x"].iloc[[0, -1]])]
    return band[["lower", "upper"]].diff().abs().sum().sum()


def marks(ax):
    """Each drawn curve's dots, and the ranges of x that its ribbons and bars span."""
    curves = []
    for layer in ax.collections:
        if layer.get_gid() == "snsbins-dots":
            curves.append({"dots": np.asarray(layer.get_offsets()), "ribbons": [], "bars": []})
        elif layer.get_gid() == "snsbins-band":
            kind = "bars" if isinstance(layer, LineCollection) else "ribbons"
            curves[-1][kind] += [path.vertices for path in layer.get_paths()]
    return curves


def faults_of_marks(ax):
    curves, (low, high) = marks(ax), ax.get_ylim()
    banded = [curve for curve in curves if curve["ribbons"] or curve["bars"]]
    slack = 1e-6 * np.ptp(ax.get_xlim())

    def beyond(curve):
        x = np.vstack(curve["ribbons"] + curve["bars"])[:, 0]
        return curve["dots"][0, 0] < x.min() - slack or curve["dots"][-1, 0] > x.max() + slack

    bars = np.vstack([[[0, low]], *(bar for curve in curves for bar in curve["bars"])])[:, 1]
    kinds = {bool(curve["ribbons"]) for curve in banded if len(curve["dots"]) > 1}
    return {
        "A dot beyond the ends of its band": any(map(beyond, banded)),
        "Mixed marks": len(kinds) > 1,
        "An interval is cut off": bars.min() < low or bars.max() > high,
    }


def judge_small(rows, ax):
    variables = dict(zip(["x", "y", "hue"], rows.columns))
    (fit := sb.binscatter(rows, **variables)).plot(ax)
    return faults_of_marks(ax) | {"A dot of under 5 rows": fit.dots["n"].min() < 5}


def judge(rows, ax):
    """Draw the default picture, and say which faults it has."""
    x, y = rows.columns
    fit = sb.binscatter(rows, x=x, y=y, ci="both")
    sb.binscatterplot(rows, x=x, y=y, ax=ax)
    width, height = np.ptp(fit.dots[["x", "y"]], axis=0) / np.ptp([ax.get_xlim(), ax.get_ylim()], 1)
    related = fit.band["lower"].max() > fit.band["upper"].min()
    noisy = fit.intervals[fit.intervals["se"] > 1e-9 * rows[y].std()]
    widening = ((noisy["upper"] - noisy["lower"]) / (2 * 1.96 * noisy["se"])).max()
    return faults_of_marks(ax) | {
        "A dot is cut off": not all(
            ax.viewLim.contains(*dot) for dot in fit.dots[["x", "y"]].values
        ),
        "A dot of under 5 rows": fit.dots["n"].min() < 5,
        "Dots fill under 60% of the width": width < 0.6,
        "Dots fill under a quarter of the height": height < 0.25,
        "The same, where no flat line fits in the band": height < 0.25 if related else np.nan,
        "An interval over 3 times the uncorrected one": widening > 3,
        "An interval over 10 times the uncorrected one": widening > 10,
    }


def report(chosen, verdict_of, sheets):
    """Draw the pairs on contact sheets, whose paths begin with `sheets`, and tally their faults."""
    verdicts, size = [], SHEET[0] * SHEET[1]
    for start in range(0, len(chosen), size):
        figure = Figure((20, 13), layout="constrained")
        for ax, (name, rows) in zip(figure.subplots(*SHEET).flat, chosen[start:]):
            try:
                verdicts.append(verdict_of(rows, ax) | {"An error": False})
            except ValueError as error:
                verdicts.append({"An error": True})
                print(name, *rows.columns, error)
            faulty = np.nansum(list(verdicts[-1].values()))
            ax.set_title(f"{name} ({len(rows):,} rows)", size=10, color="red" if faulty else "k")
        for ax in figure.axes[len(chosen) - start :]:
            ax.set_visible(False)
        figure.savefig(f"{sheets}-{start // size + 1}.png", dpi=80)
    header("Fault", f"Share of {len(chosen)} pairs")
    for fault, share in pd.DataFrame(verdicts, dtype=float).mean().items():
        row(fault, f"{share:.1%}")
    print()


def travel_over_papers(rows):
    x, y = rows.columns
    return np.divide(
        *(travel(sb.binscatter(rows, x=x, y=y, small_sample=s)) for s in (True, False))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sheets", type=Path, default=Path("build/sheets"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sizes", nargs="+", default=["small", "large"])
    arguments = parser.parse_args()
    arguments.sheets.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    if "small" in arguments.sizes:
        report(small_pairs(arguments.seed), judge_small, arguments.sheets / "small")
    if "large" in arguments.sizes:
        report(chosen := pairs(arguments.seed), judge, arguments.sheets / "large")
        travels = [travel_over_papers(rows) for _, rows in chosen]
        print(
            f"The limits travel {np.nanmedian(travels):.2f} times as far as the paper's (median)."
        )
