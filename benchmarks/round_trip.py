"""Save random results, load them in a fresh process, and list what differs; then their size."""

import io
import pickle
import subprocess
import sys
import tempfile
import warnings
from itertools import count
from pathlib import Path

import numpy as np
from compatibility import (
    TABLES,
    changed_values,
    contrast_of,
    new_axes,
    pixels,
    random_call,
    with_new_options,
)
from running import arguments, header, row

import snsbins as sb


def seen(result, x, keywords, style):
    """Under `min_count` the tables and the whole picture are shorter by design."""
    whole = "min_count" not in keywords
    style = style | {"raw": False} | ({} if whole else {"truncate": True})
    found = {"caption": result.caption(), "repr": repr(result)}
    found["pixels"] = pixels(result.plot(new_axes(), **style))
    for name in (*TABLES, "band_range", "dropped") if whole else ():
        table = getattr(result, name)
        found[name] = None if table is None else (table.to_csv(), str(table.dtypes))
    for level, fit in result.items() if isinstance(result, sb.BinscatterGroups) else [(0, result)]:
        found[f"predict {level}"] = fit.predict(x if whole else fit.dots["x"]).tobytes()
    return found


def answered_calls(seed):
    for number in count():
        df, keywords, style = random_call(seed, number)
        rng = np.random.default_rng([seed, 2, number])
        try:
            result = contrast_of(sb.binscatter(df, **with_new_options(keywords, rng)), rng)
            yield number, result, (df[keywords["x"]], keywords, style)
        except (ValueError, TypeError):
            continue


def size(n):
    rng, file = np.random.default_rng(0), io.BytesIO()
    x, control = rng.random(n), rng.normal(size=n)
    fit = sb.binscatter(x=x, y=np.sin(6 * x) + control + rng.normal(size=n), controls=control)
    fit.save(file)
    return f"{n:,}", fit.n_bins, f"{len(file.getvalue()) / 1000:,.0f} kB"


if __name__ == "__main__":
    given = arguments(__doc__, 500, load="")
    warnings.simplefilter("ignore")
    if given.load:
        different = 0
        for number, call, before in pickle.loads(Path(given.load, "seen").read_bytes()):
            after = seen(sb.load(Path(given.load, f"{number}.json")), *call)
            if found := changed_values(before, after):
                different += 1
                print(number, *call[1:], *found, sep="\n    ")
        print(f"Of {given.samples} results, {different} differ once loaded.\n")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        expected = []
        for _, (number, result, call) in zip(range(given.samples), answered_calls(given.seed)):
            result.save(Path(folder, f"{number}.json"))
            expected.append((number, call, seen(result, *call)))
        Path(folder, "seen").write_bytes(pickle.dumps(expected))
        options = f"--samples={given.samples}", f"--load={folder}"
        subprocess.run([sys.executable, __file__, *options], check=True)
    header("Rows", "Bins", "File")
    for n in (10**4, 10**6, 10**7):
        row(*size(n))
