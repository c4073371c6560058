"""
A discontinuity
===============

No bin, band or overlay crosses a cutoff. The jump and its interval are those of a bias-corrected
local linear fit, as in `rdrobust`.

Data: simulated, with a jump of 4 points at a score of 60.
"""

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns

import snsbins as sb

sns.set_theme(style="ticks")
rng = np.random.default_rng(0)
score = 30 + 60 * rng.beta(1.5, 1.5, 8000)
grade = 40 + 0.45 * score - 0.002 * score**2 + 4 * (score >= 60) + rng.normal(0, 5, 8000)

ax = sb.binscatterplot(x=score, y=grade, cutoffs=60, overlay=2, bins=24, line=False, annotate=True)
ax.set(xlabel="Entry score (a scholarship from 60)", ylabel="Final grade")
sns.despine()
plt.savefig("discontinuity.png", dpi=130, bbox_inches="tight")
