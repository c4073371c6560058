"""
The paper's Figures 1 to 5
==========================

Patents and taxes, as in "On Binscatter". Run it as `python paper.py path/to/agns.dta`; the data
is in the replication files at github.com/nppackages-replication/CCFF_2024_AER.

Data: Akcigit, Grigsby, Nicholas and Stantcheva (2022).

.. image:: /gallery/paper.png
"""

# sphinx_gallery_thumbnail_path = "gallery/paper.png"

import sys

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns

import snsbins as sb

if len(sys.argv) != 2:
    sys.exit(__doc__)
sns.set_theme("paper", "ticks")
plain = {"data": pd.read_stata(sys.argv[1]), "x": "mtr90_lag3", "y": "lnpat", "ci": None}
full = plain | {
    "controls": ["top_corp_lag3", "lreal_gdp_pc", "lpopulation_density", "rd_credit_lag3"],
    "absorb": ["statenum", "year"],
    "weights": "pop1940",
    "cluster": ["fiveyrblockbystate", "year"],
    "small_sample": False,
    "line": False,
}
old, band = full | {"adjust": "residualize", "bins": 50, "overlay": 1}, full | {"ci": "band"}
panels = {
    "1a. The rows": plain | {"raw": True, "scatter": False, "line": False},
    "1c. Binscatter": plain | {"bins": 10, "line": False, "overlay": 1},
    "1d. Conditional mean": plain | {"bins": 10},
    "2a. Residualized": old,
    "2b. Residualized, on the scale of 2c": old,
    "2c. Fitted jointly": full | {"bins": 50},
    "4a. Oversmoothed: 5 bins": full | {"bins": 5},
    "4b. The paper's 11 bins": full | {"bins": 11},
    "4c. Undersmoothed: 50 bins": full | {"bins": 50},
    "3. Uniform band": band | {"bins": 11, "overlay": 1},
    "5a. Fixed J": band | {"bins": 5, "bias_correct": False, "line": True},
    "5b. Diverging J": band | {"bins": 11},
}
fig, axes = plt.subplots(4, 3, figsize=(10, 10.5), layout="constrained")
for ax, (title, keywords) in zip(axes.flat, panels.items()):
    sb.binscatterplot(**keywords, ax=ax).set(title=title, xlabel="", ylabel="")
axes[1, 1].set(xlim=axes[1, 2].get_xlim(), ylim=axes[1, 2].get_ylim())
for ax in axes[2]:
    ax.set(xlim=axes[2, 2].get_xlim(), ylim=axes[2, 2].get_ylim())
axes[3, 1].axhline(7.06, color="0.3", linestyle="--", linewidth=1)
fig.supxlabel("Log net-of-tax rate at the 90th percentile")
fig.supylabel("Log patents")
sns.despine()
fig.savefig("paper.png", dpi=110)
