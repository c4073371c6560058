"""
In a data room: estimate and save
=================================

The first of two scripts runs where the data is. It writes a file of estimates, rounded to four
digits, in which no bin has under 100 families. `data_room_figure.py` needs nothing else.

Data: `401ksubs`, from Abadie (2003).
"""

import matplotlib.pyplot as plt
import wooldridge

import snsbins as sb

df = wooldridge.data("401ksubs")
df["401(k) plan"] = df["e401k"].map({0: "not offered", 1: "offered"})

fit = sb.binscatter(
    df, x="inc", y="pira", controls="age", hue="401(k) plan", logx=True, bins=12, min_count=100
)
fit.save("retirement.json", digits=4)

fit.plot()  # a look before the file is handed in
plt.savefig("data_room.png", dpi=100, bbox_inches="tight")
