"""The timed jobs on an earlier commit and on this checkout, side by side."""

import sys
import tempfile
from functools import partial

from compatibility import ROOT, unpack
from measure import CONTROLS, ELEVEN, frame, measure, panel, with_events
from running import arguments, header, row

SHORT_JOBS_TURNS = 10  # times as many, since one pause of the host can span several turns
EFFECTS = {"absorb": ["fe0", "fe1"]}
JOBS = [
    ("1,000 rows", 1000, frame, {}),
    ("10,000 rows", 10_000, frame, {}),
    ("A million rows", 10**6, frame, {}),
    ("With a cutoff", 10**6, frame, {"cutoffs": 0.5}),
    ("A logit", 10**6, with_events, {"y": "event", "family": "logit"}),
    ("A median", 10**6, frame, {"quantile": 0.5}),
    ("The panel, clustered by unit", 10**6, panel, EFFECTS | {"cluster": "fe0"}),
    ("The panel, not clustered", 10**6, panel, EFFECTS),
    ("The same, with 30x added to y", 10**6, partial(panel, signal=30), EFFECTS),
]
ALL_ELEVEN = {"absorb": [f"fe{i}" for i in range(len(ELEVEN))], "cluster": "fe0"}
LONG_JOBS = [  # which take one turn
    ("Ten million rows", 10**7, frame, {}),
    ("A panel of ten million", 10**7, panel, EFFECTS | {"cluster": "fe0"}),
    ("Eleven effects", 10**6, partial(frame, effects=ELEVEN), ALL_ELEVEN),
]


_explorers = {}  # by the rows, in each job's own process


def imported(folder):
    """Each job has a process of its own, so the first import decides which code it runs."""
    sys.path.insert(0, folder)
    import snsbins as sb

    assert sb.__file__.startswith(folder)
    return sb


def fit(folder, keywords, df):
    imported(folder).binscatter(df, **{"x": "x", "y": "y", "controls": CONTROLS} | keywords)


def move_slider(folder, df):
    if len(df) not in _explorers:
        _explorers[len(df)] = imported(folder).explore(df, x="x", y="y", controls=CONTROLS)
    for bins in (10, 50, 90):
        _explorers[len(df)]._panel.bins.value = bins


def compare(title, jobs, *how):
    (before, _), (now, _) = measure(jobs, *how)
    row(title, f"{1000 * before:,.0f}", f"{1000 * now:,.0f}", f"{now / before:.2f}")


if __name__ == "__main__":
    given = arguments(__doc__, 7, commit="HEAD")
    header("Job", f"Milliseconds at {given.commit}", "Now", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        unpack(given.commit, folder)
        codes = folder, str(ROOT)
        for n in (10**5, 10**6):
            jobs = [partial(move_slider, code) for code in codes]
            compare(f"Three moves of the slider, {n:,} rows", jobs, n, frame, 3 * given.samples)
        for job in JOBS + LONG_JOBS:
            title, n, data, keywords = job
            turns = (
                1 if job in LONG_JOBS else given.samples * (SHORT_JOBS_TURNS if n < 10**6 else 1)
            )
            compare(title, [partial(fit, code, keywords) for code in codes], n, data, turns)
