"""
Residualized against correct
============================

Residualizing x and y, as Stata's `binscatter` does, shrinks the range and straightens the curve.

Data: simulated, as in the first example of the paper's appendix.
"""

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns

import snsbins as sb

sns.set_theme(style="ticks")
w, u, noise = np.random.default_rng(0).normal(size=(3, 50_000))
x = 0.8 * w + 0.6 * u
model = {"x": x, "y": x**3 + noise, "controls": w, "bins": 60, "ci": None, "line": False}

grid = np.linspace(-2.4, 2.4)
plt.plot(grid, grid**3, color="0.6", label="true curve")
sb.binscatterplot(**model, label="fitted jointly (the default)")
ax = sb.binscatterplot(**model, adjust="residualize", label="residualized", marker="x", color="C3")
ax.set(xlabel="x", ylabel="y")
sns.despine()
plt.savefig("residualized.png", dpi=130, bbox_inches="tight")
