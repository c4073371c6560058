"""
An event study
==============

Each period less the one before the event, with unit and year fixed effects. The thin lines are
pointwise intervals, and the wide bars hold for all periods at once. Units that are never treated
stand at the reference period. Like any two-way regression, it takes the effect to be the same for
every cohort.

Data: simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import snsbins as sb

sns.set_theme(style="ticks")
rng, units, years = np.random.default_rng(0), 300, 16
df = pd.DataFrame({"unit": np.arange(units).repeat(years), "year": np.tile(range(years), units)})
start = rng.choice([5, 7, 9, 11, np.nan], units)[df["unit"]]
df["years since the event"] = since = (df["year"] - start).clip(-5, 5).fillna(-1)
shocks = rng.normal(size=units)[df["unit"]] + 0.1 * df["year"] + rng.normal(size=len(df))
df["outcome"] = 0.8 * (1 - 0.6 ** (since + 1)) * (since >= 0) + shocks

fit = sb.binscatter(
    df, x="years since the event", y="outcome", absorb=["unit", "year"], cluster="unit"
)
fit.relative_to(-1).plot()
sns.despine()
plt.savefig("event_study.png", dpi=130, bbox_inches="tight")
