"""Default pictures of seeded pairs of real columns: how often they are poor, and contact sheets."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from real_pairs import pairs
from running import header, row

import snsbins as sb

SHEET = 5, 6


def travel(fit):
    """How far the drawn limits go up and down between the outermost dots."""
    band = fit._record.ribbon
    band = band[band["x"].between(*fit.dots["x"].iloc[[0, -1]])]
    return band[["lower", "upper"]].diff().abs().sum().sum()


def judge(rows, ax):
    """Draw the default picture, and say which faults it has."""
    x, y = rows.columns
    fit = sb.binscatter(rows, x=x, y=y, ci="both")
    sb.binscatterplot(rows, x=x, y=y, ax=ax)
    width, height = np.ptp(fit.dots[["x", "y"]], axis=0) / np.ptp([ax.get_xlim(), ax.get_ylim()], 1)
    related = fit.band["lower"].max() > fit.band["upper"].min()
    noisy = fit.intervals[fit.intervals["se"] > 1e-9 * rows[y].std()]
    widening = ((noisy["upper"] - noisy["lower"]) / (2 * 1.96 * noisy["se"])).max()
    return {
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sheets", type=Path, default=Path("build/sheets"))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.sheets.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    chosen, verdicts, travels, size = pairs(arguments.seed), [], [], SHEET[0] * SHEET[1]
    for start in range(0, len(chosen), size):
        figure = Figure((20, 13), layout="constrained")
        for ax, (name, rows) in zip(figure.subplots(*SHEET).flat, chosen[start:]):
            try:
                verdicts.append(judge(rows, ax) | {"An error": False})
                x, y = rows.columns
                fits = (sb.binscatter(rows, x=x, y=y, small_sample=s) for s in (True, False))
                travels.append(np.divide(*map(travel, fits)))
            except ValueError as error:
                verdicts.append({"An error": True})
                print(name, *rows.columns, error)
            faulty = np.nansum(list(verdicts[-1].values()))
            ax.set_title(f"{name} ({len(rows):,} rows)", size=10, color="red" if faulty else "k")
        for ax in figure.axes[len(chosen) - start :]:
            ax.set_visible(False)
        figure.savefig(arguments.sheets / f"{start // size + 1}.png", dpi=80)
    header("Fault", f"Share of {len(chosen)} pairs")
    for fault, share in pd.DataFrame(verdicts, dtype=float).mean().items():
        row(fault, f"{share:.1%}")
    print(f"\nThe limits travel {np.nanmedian(travels):.2f} times as far as the paper's (median).")
