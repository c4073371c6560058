"""Under `min_count`, no number in a file is a single row's, and no grid depends on the extremes.

Each random call gets two planted rows at either end of x. They are then moved in opposite
directions, which changes the least and the greatest x and leaves every bin's mean as it is.
"""

import io
import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
from compatibility import contrast_of, random_call, with_new_options
from running import arguments, pool

import snsbins as sb

X = ["even", "tail", "whole", "heap", "twin"]
GRIDS = ("line", "band", "overlay", "overlay_by_rank", "histogram", "whole_histogram")
PLANTED = np.array([-0.1, -0.05, 1.15, 1.3]) + np.pi / 1000  # as shares of the range of x
MOVE = np.array([-1, 1, -1, 1]) * np.e / 200


def planted(df, keywords, moved):
    """The frame with four more rows, and x on the scale of estimation."""
    x, rows = df[keywords["x"]].astype(float), df.dropna().iloc[[0] * 4]
    x = np.log(x[x > 0]) if keywords.get("logx") else x
    extremes = x.min() + np.ptp(x) * (PLANTED + moved * MOVE)
    own = {keywords["x"]: np.exp(extremes) if keywords.get("logx") else extremes}
    own |= {"amount": 9 + np.sqrt([2, 3, 5, 7]), "positive": 90 + np.pi}
    return pd.concat([df, rows.assign(**own)], ignore_index=True), np.append(x, extremes)


def saved(df, keywords, seed, number):
    result = sb.binscatter(df, **keywords)
    if keywords.get("hue") or number % 4 == 0:
        result = contrast_of(result, np.random.default_rng([seed, 4, number]))
    result.save(file := io.StringIO())
    return json.loads(file.getvalue())["curves"]


def floats_in(value):
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [number for item in items for number in floats_in(item)]
    return [value] if isinstance(value, float) else []


def single_values(values):
    """Those that one row alone has, and that no round number can equal by luck."""
    values, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return values[(counts == 1) & ~np.isclose(values.round(7), values, 1e-11, 0)]


def among(numbers, secrets):
    return int(
        np.isclose(np.unique(numbers)[:, None], secrets, rtol=1e-12, atol=0).any(axis=0).sum()
    )


def positions(curve, table):
    columns = [
        i for i, name in enumerate(curve[table]["columns"]) if name in ("x", "left", "right")
    ]
    return np.array(curve[table]["rows"], float).reshape(-1, len(curve[table]["columns"]))[
        :, columns
    ]


def alike(first, second):
    return first.shape == second.shape and np.allclose(first, second, 1e-9, 1e-12, equal_nan=True)


def check(seed, number):
    """Return what the file gives away, or None if the call is refused."""
    df, keywords, _ = random_call(seed, number)
    rng = np.random.default_rng([seed, 3, number])
    keywords = with_new_options(keywords, rng) | {"x": str(rng.choice(X))}
    keywords |= {"min_count": int(rng.choice([5, 12, 30]))}
    if "cutoffs" in keywords:
        keywords["cutoffs"] = round(df[keywords["x"]].mean(), 2)
    if isinstance(keywords.get("bins"), list):
        keywords["bins"] = [-np.inf, round(df[keywords["x"]].mean(), 2), np.inf]
    (rows, x), (moved_rows, _) = (planted(df, keywords, moved) for moved in (False, True))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            curves, others = (saved(each, keywords, seed, number) for each in (rows, moved_rows))
    except (ValueError, TypeError):
        return None

    numbers, faults = np.array(floats_in(curves)), []
    edges = np.unique(floats_in([[c["fit"]["edges"], c["band_edges"]] for c in curves]))
    reflected = np.subtract.outer(2 * edges, edges).ravel()
    secrets = np.union1d(single_values(x), single_values(rows[keywords["x"]].to_numpy(float)))
    if among(numbers, secrets) or among(reflected, secrets[np.isin(secrets, x[-4:])]):
        faults.append("a row's x")
    for name in {"amount", "positive"} & {*np.atleast_1d(keywords["y"])}:
        y = np.sort(rows[name].to_numpy())
        # A quantile with five rows on each side may be a row's y.
        y = np.r_[y[:5], y[-5:]] if {"quantile", "spread"} & {*keywords} else y
        faults += ["a row's y"] * bool(among(numbers, single_values(y)))
    # The automatic bins depend on the range of x, but only the dots and their edges may show it.
    pairs = [
        (a, b) for a, b in zip(curves, others) if alike(positions(a, "dots"), positions(b, "dots"))
    ]
    for first, second in pairs:
        for table in (table for table in GRIDS if first[table] and second[table]):
            ours, theirs = (np.unique(positions(c, table).round(9)) for c in (first, second))
            # Where the band has limits may change, but not the points at which it is given.
            smaller, larger = sorted((ours, theirs), key=len)
            faults += [f"the grid of `{table}`"] * (not np.isin(smaller, larger).all())
    return {"number": number, "keywords": keywords, "faults": faults, "compared": bool(pairs)}


if __name__ == "__main__":
    given = arguments(__doc__, 500)
    calls, start = [], 0
    with pool() as workers:
        while len(calls) < given.samples:
            found = workers.map(partial(check, given.seed), range(start, start + 50), 5)
            calls, start = calls + list(filter(None, found)), start + 50
    calls = calls[: given.samples]
    for call in (call for call in calls if call["faults"]):
        print(*call.values())
    faulty, compared = (sum(bool(call[key]) for call in calls) for key in ("faults", "compared"))
    print(
        f"Of {len(calls)} files, {faulty} give a row away. In {compared}, the grids were compared."
    )
