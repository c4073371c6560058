"""Random calls on messy data, on an earlier commit and on this checkout: what changed for a caller.

It lists each call that newly raises, or whose columns, types or axis units are no longer the same.
With `--values 1` it also lists any number, word, warning or pixel that differs.
"""

import datetime as dt
import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from running import arguments, listening

ROOT = Path(__file__).resolve().parents[1]
TABLES = ("dots", "intervals", "band", "line", "overlay", "overlay_coef", "spread", "jumps")
X = ["even", "tail", "whole", "heap", "gaps", "text", "date", "zoned", "span", "rank", "top", "day"]
Y = ["amount", "positive", "count", "event", "rare", "nullable", "yes"]
OPTIONS = {
    "controls": ["noise", ["noise", "twin"], "top", "group", "date", "clock", "labelled", "gaps"],
    "absorb": ["firm", ["firm", "group"], "firm^group"],
    "cluster": ["firm", ["firm", "whole"]],
    "weights": ["positive", "count"],
    "hue": ["group", "event", "rank"],
    "bins": [3, 12, 60, "rot", "unique", "edges"],
    "binning": ["uniform", "weighted"],
    "degree": [1, 2],
    "deriv": [1],
    "line": [False, 1, "connect"],
    "ci": [None, "pointwise", "both"],
    "overlay": [1, 2],
    "cutoffs": ["middle"],
    "quantile": [0.5, 0.9, [0.25, 0.75]],
    "family": ["logit", "probit", "poisson"],
    "spread": ["sd", 80],
    "at": ["median", "zero"],
    "min_count": [30],
    "vce": ["HC3", "const"],
    **{name: [True] for name in ("logx", "logy", "same_bins")},
    **{name: [False] for name in ("small_sample", "bias_correct")},
}
STYLES = {"annotate": True, "marginal": True, "sized": True, "truncate": False, "raw": True}


def messy(rng):
    n = int(rng.choice([60, 400, 2500]))
    u, noise = rng.random(n), rng.normal(size=n)
    whole, days = (30 * u).astype(int), pd.to_timedelta((900 * u).round(), unit="D")

    def coded(label, ordered):
        levels = [*range(25), label]
        return pd.Categorical([levels[min(v, 25)] for v in whole], levels, ordered)

    columns = {
        **{"even": u, "tail": np.exp(3 * u**3), "whole": whole, "heap": (u - 0.4).clip(0)},
        "gaps": np.where(rng.random(n) < 0.1, np.nan, u).astype("float32"),
        "text": u.round(3).astype(str),
        "date": pd.Timestamp("2019-01-01") + days,
        "zoned": pd.Timestamp("2019-01-01", tz="Europe/Paris") + days,
        "day": (pd.Timestamp("2019-01-01") + days).date,
        "span": days,
        "clock": [dt.time(hour) for hour in rng.integers(8, 12, n)],
        "rank": pd.cut(u, 4, labels=["low", "fair", "good", "high"]),
        "top": coded("25+", True),
        "labelled": coded("refused", False),
        "amount": np.sin(3 * u) + noise,
        "positive": np.exp(u + noise),
        "count": rng.poisson(1 + 2 * u),
        "event": rng.random(n) < u,
        "rare": 1 * (rng.random(n) < 0.03),
        "nullable": pd.array(np.where(rng.random(n) < 0.05, None, rng.poisson(5, n)), "Int64"),
        "yes": np.where(rng.random(n) < u, "yes", "no"),
        **{"noise": rng.normal(size=n), "twin": u + rng.normal(size=n) / 20},
        **{"group": rng.choice([*"abc"], n), "firm": rng.integers(n // 30 + 4, size=n)},
    }
    return pd.DataFrame(columns)


NEW_OPTIONS = {"ci": ["ordinary", "se", "overlay"], "same_controls": [True]}  # since 1.1


def with_new_options(keywords, rng):
    new = {k: v[rng.integers(len(v))] for k, v in NEW_OPTIONS.items() if rng.random() < 0.25}
    return keywords | new


def contrast_of(result, rng):
    """The result itself, or sometimes its difference, its relative curve or a ratio of those."""
    options = result._records[0].options
    ratio = bool(options.logy or options.family in ("logit", "poisson")) and rng.random() < 0.5
    if "hue" in result._records[0].names.groups and len(result._records) > 1 and rng.random() < 0.5:
        result = result.difference(*list(result)[:2], ratio=ratio)
    if rng.random() < 0.15:
        result = result.relative_to(result._records[0].dots["x"].iloc[0], ratio=ratio)
    return result


def random_call(seed, number):
    rng = np.random.default_rng([seed, number])
    df, keywords = messy(rng), {"x": str(rng.choice(X)), "y": str(rng.choice(Y))}
    for name, values in OPTIONS.items():
        if rng.random() < (0.4 if name == "controls" else 0.11):
            keywords[name] = values[rng.integers(len(values))]
    x = df[keywords["x"]].dropna().sort_values().drop_duplicates()
    if keywords.get("bins") == "edges":
        keywords["bins"] = x.iloc[np.linspace(0, len(x) - 1, 4).astype(int)].tolist()
    if "cutoffs" in keywords:
        keywords["cutoffs"] = x.iloc[len(x) // 2]
    if rng.random() < 0.08:
        keywords["y"] = list(dict.fromkeys([keywords["y"], "amount", "nullable"]))
    return df, keywords, {name: value for name, value in STYLES.items() if rng.random() < 0.25}


def pixels(ax):
    ax.figure.canvas.draw()
    return hashlib.sha256(ax.figure.canvas.buffer_rgba()).hexdigest()


def new_axes():
    return FigureCanvasAgg(Figure()).figure.add_subplot()


def outcome(df, keywords, style):
    """What a program could rely on, by part, and the values. An error ends the parts."""
    import snsbins as sb

    def columns(table):
        return None if table is None else {name: str(kind) for name, kind in table.dtypes.items()}

    found, values = {}, {}
    with listening() as said:
        try:
            fit = sb.binscatter(df, **keywords)
            tables = {name: getattr(fit, name, None) for name in TABLES}
            found |= {name: columns(table) for name, table in tables.items()}
            values |= {name: table.to_csv() for name, table in tables.items() if table is not None}
            values |= {"caption": fit.caption(), "repr": repr(fit)}
            ax = fit.plot(new_axes(), **style)
            size = np.abs(ax.get_xlim()).max()
            found["axes"] = {"scales": (ax.get_xscale(), ax.get_yscale()), "size of x": size}
            values["pixels"] = pixels(ax)
            for name in ("tests", "compare") if "hue" in keywords else ("tests",):
                table = getattr(fit, name)()
                numbers = table.drop(columns="verdict", errors="ignore")
                found[name], values[name] = columns(table), numbers.to_csv()
                values[f"text of {name}"] = repr(table)
                found[f"{name} answered"] = dict.fromkeys(table.dropna().index, True)
        except Exception as error:
            found["error"] = values["error"] = f"{type(error).__name__}: {error}"
    return found, values | {"warnings": said()}


def changed_values(before, after):
    return [f"{part} differs" for part in before | after if before.get(part) != after.get(part)]


def changes(before, after):
    """A view of x under 20 times as wide or as narrow is no change."""
    if "error" in after and len(after) < len(before) + ("error" not in before):
        yield f"newly raises {after['error'][:110]}"
    for part in (before.keys() & after.keys()) - {"error"}:
        if before[part] and not after[part]:
            yield f"has no {part}"
        elif part in TABLES and before[part] and after[part].keys() - before[part].keys():
            yield f"{part} has a new column"
        for name, was in before[part].items() if before[part] and after[part] else ():
            now = after[part].get(name)
            if abs(np.log(now / was)) > 3 if name == "size of x" else now != was:
                yield f"{part}: {name} changed" + f" from {was} to {now}" * (name != "size of x")


def unpack(commit, folder):
    archive = subprocess.check_output(["git", "archive", commit, "snsbins"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def start(package, given, path):
    command = [sys.executable, __file__, f"--seed={given.seed}", f"--samples={given.samples}"]
    return subprocess.Popen(
        [*command, f"--record={path}"], env=os.environ | {"PYTHONPATH": package}
    )


if __name__ == "__main__":
    given = arguments(__doc__, 1000, commit="HEAD", values=0, record="")
    if given.record:
        found = [outcome(*random_call(given.seed, number)) for number in range(given.samples)]
        Path(given.record).write_bytes(pickle.dumps(found))
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        unpack(given.commit, folder)
        paths = Path(folder, "before"), Path(folder, "after")
        for process in [start(code, given, path) for code, path in zip([folder, str(ROOT)], paths)]:
            process.wait()
        before, after = (pickle.loads(path.read_bytes()) for path in paths)
    counts = Counter()
    for number, ((old, old_values), (new, new_values)) in enumerate(zip(before, after)):
        found = sorted(changes(old, new))
        found += changed_values(old_values, new_values) if given.values else []
        if found:
            print(number, *random_call(given.seed, number)[1:], *found, sep="\n    ")
            counts.update(found)
    answered = [sum("error" not in each for each, _ in side) for side in (before, after)]
    print(f"\nOf {given.samples:,} calls, {answered[0]:,} were answered, and {answered[1]:,} are.")
    for change, count in counts.most_common():
        print(f"{count:5} {change}")
