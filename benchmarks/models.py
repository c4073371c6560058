"""Quantiles and families: times beside means, and beside `binsreg`."""

from measure import CONTROLS, measure, with_events
from running import header, row

import snsbins as sb


def means(df):
    sb.binscatter(df, x="x", y="y", controls=CONTROLS)


def logit(df):
    sb.binscatter(df, x="x", y="event", controls=CONTROLS, family="logit")


def median(df):
    sb.binscatter(df, x="x", y="y", controls=CONTROLS, quantile=0.5)


def median_without_controls(df):
    sb.binscatter(df, x="x", y="y", quantile=0.5)


def binsglm(df):
    import binsreg

    model = {"dist": "Binomial", "link": "Logit"}
    binsreg.binsglm("event", "x", CONTROLS, data=df, cb=(1, 1), noplot=True, **model)


def binsqreg(df):
    import binsreg

    binsreg.binsqreg("y", "x", CONTROLS, data=df, quantile=0.5, cb=(1, 1), noplot=True)


if __name__ == "__main__":
    header("Model, at 1,000,000 rows", "Seconds", "Fits of means", "MB")
    jobs = [means, logit, median, median_without_controls]
    found = measure(jobs, 10**6, with_events)
    for job, (time, mb) in zip(jobs, found):
        row(job.__name__.replace("_", " "), f"{time:.2f}", f"{time / found[0][0]:.1f}", f"{mb:.0f}")
    print()
    header("Model, at 100,000 rows", "Seconds", "`binsreg`'s", "Speed-up")
    for pair in ((logit, binsglm), (median, binsqreg)):
        (ours, _), (theirs, _) = measure(pair, 10**5, with_events, turns=1)
        row(pair[0].__name__, f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")
