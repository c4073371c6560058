"""Time and memory beside the peers: five controls, automatic bins and the band, not drawn."""

import io

from measure import CONTROLS, measure
from running import header, row


def snsbins(df):
    import snsbins as sb

    sb.binscatter(df, x="x", y="y", controls=CONTROLS)


def binsreg(df, controls=CONTROLS, **simulation):
    import binsreg

    binsreg.binsreg("y", "x", controls, data=df, cb=(1, 1), noplot=True, **simulation)


def binsreg_final(df):
    """With the draws and grid that it recommends for final results."""
    binsreg(df, nsims=2000, simsgrid=50)


def binscatter(df):
    """It has no uniform band; these are its bias-corrected pointwise intervals."""
    import binscatter

    binscatter.binscatter(df, "x", "y", controls=CONTROLS, ci="rbc", return_type="native")


def estimate(df):
    from snsbins.estimation import estimate

    estimate(df["x"].to_numpy(), df["y"].to_numpy(), df[CONTROLS[:2]].to_numpy())


def binsreg_two_controls(df):
    binsreg(df, CONTROLS[:2], nsims=2000, simsgrid=50)


def to_png(plot, df):
    import matplotlib.pyplot as plt

    plot(df, x="x", y="y").figure.savefig(io.BytesIO(), format="png")
    plt.close("all")


def binscatterplot(df):
    import snsbins as sb

    to_png(sb.binscatterplot, df)


def scatterplot(df):
    import seaborn as sns

    to_png(sns.scatterplot, df.head(30))


def cell(time, memory):
    return f"{time * 1000:,.0f} ms" + (f", {memory:,.0f} MB" if memory > 50 else "")


if __name__ == "__main__":
    header("Rows", "snsbins", "`binsreg`", "`binsreg`, final settings", "`binscatter`", "Speed-up")
    for n in (1000, 10_000, 1_000_000):
        found = measure([snsbins, binsreg, binsreg_final, binscatter], n)
        ratio = min(time for time, _ in found[1:]) / found[0][0]
        row(f"{n:,}", *(cell(*each) for each in found), f"{ratio:.1f}")
    row(f"{10**7:,}", cell(*measure([snsbins], 10**7)[0]), "", "", "", "")

    header("Rows, with two controls", "`estimate`", "`binsreg`, final settings")
    row("1,000", *(cell(*each) for each in measure([estimate, binsreg_two_controls], 1000)))

    header("Rows, to a PNG", "`binscatterplot`", "`sns.scatterplot` of 30 points")
    row("30,000", *(cell(*each) for each in measure([binscatterplot, scatterplot], 30_000)))
