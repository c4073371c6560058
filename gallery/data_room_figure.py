"""
Outside it: load and draw
=========================

The second script never sees the data. It draws from the file that `data_room.py` wrote, in any
style and as often as the referees ask.
"""

import matplotlib.pyplot as plt
import seaborn as sns

import snsbins as sb

sns.set_theme(style="ticks")
fit = sb.load("retirement.json")

_, ax = plt.subplots()
fit.plot(ax, palette="dark", marker=["o", "s"], marginal=True, line_kws={"visible": False})
ax.set(xlabel="Family income ($1,000, log scale)", ylabel="Share with a retirement account")
ax.set_ylim(-0.1, None)
sns.despine()
plt.savefig("data_room_figure.png", dpi=130, bbox_inches="tight")
print(fit.caption())
