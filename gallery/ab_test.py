"""
An A/B test
===========

The lift along a baseline score. The two curves rise so steeply that their bands hide the gap, but
the difference shows that the treatment helps only the less active users.

Data: simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import snsbins as sb

sns.set_theme(style="ticks")
rng, n = np.random.default_rng(0), 20_000
df = pd.DataFrame({"score": 100 * rng.beta(2, 2, n), "arm": rng.choice(["new", "old"], n)})
lift = 2.5 * (df["arm"] == "new") / (1 + np.exp((df["score"] - 45) / 8))
df["minutes"] = 10 + 0.9 * df["score"] + lift + rng.normal(0, 8, n)

groups = sb.binscatter(df, x="score", y="minutes", hue="arm")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
groups.plot(left)
groups.difference("new", "old").plot(right, color="0.2")
sns.despine()
plt.savefig("ab_test.png", dpi=130)
