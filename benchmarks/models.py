"""Quantiles and families: times beside `binsreg`."""

from measure import CONTROLS, measure
from running import header, row

import snsbins as sb


def events(df):
    return df.assign(y=1.0 * (df["y"] > 1.5))


def median(df):
    sb.binscatter(df, x="x", y="y", controls=CONTROLS, quantile=0.5)


def binsqreg(df):
    import binsreg

    binsreg.binsqreg("y", "x", CONTROLS, data=df, quantile=0.5, cb=(1, 1), noplot=True)


def shares(df):
    sb.binscatter(events(df), x="x", y="y", controls=CONTROLS, family="logit")


def binsglm(df):
    import binsreg

    binsreg.binsglm(
        "y", "x", CONTROLS, data=events(df), dist="Binomial", link="Logit", cb=(1, 1), noplot=True
    )


def times():
    header("Model", "100,000 rows", "`binsreg`", "Speed-up", "1,000,000 rows")
    for ours, theirs in ((median, binsqreg), (shares, binsglm)):
        (a, _), (b, _) = measure([ours, theirs], 10**5, turns=1)
        ((large, memory),) = measure([ours], 10**6, turns=1)
        row(
            ours.__name__,
            f"{a:.2f} s",
            f"{b:.1f} s",
            f"{b / a:.0f}",
            f"{large:.1f} s, {memory:,.0f} MB",
        )


if __name__ == "__main__":
    times()
