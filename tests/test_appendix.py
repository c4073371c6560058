"""The package against the appendix's formulas. Each design brings some corrections into play."""

import numpy as np
import pytest
from scipy.special import expit

import snsbins as sb
from tests import appendix
from tests.data import close

DESIGNS = [
    "plain",
    "weights",
    "skew spread",
    "skew weights controls",
    "controls effects clusters",
    "weights controls effects clusters nested skew",
    "explained controls",
    "explained effects clusters weights",
    "movers effects",
    "tail thin",
    "tail skew clusters",
    "binary",
    "binary rare",
    "binary rare weights controls",
    "binary effects clusters nested",
    "binary rare clusters",
]


def draw(on, seed, n=700):
    rng = np.random.default_rng(seed)
    cluster, effect = rng.integers(25, size=n), rng.integers(12, size=n)
    effect = cluster if "nested" in on else np.arange(n) // 4 if "movers" in on else effect
    x = rng.lognormal(size=n) if "tail" in on else rng.random(n)
    if "movers" in on:
        x = np.where(effect < 60, x, rng.random(n)[effect] + x / 1e4)
    controls = rng.normal(size=(n, 2 * ("controls" in on)))
    if "explained" in on:
        x = x / 2 + (controls[:, 0] if "controls" in on else effect / 3)
    noise = rng.lognormal(size=n) if "skew" in on else rng.normal(size=n)
    noise *= np.exp(5 * x) * np.sign(x - 0.5) if "spread" in on else 1
    y = np.sin(4 * x) + noise + controls.sum(axis=1) / 2 + rng.normal(size=25)[cluster] / 3
    if "binary" in on:
        y = 1.0 * (rng.random(n) < expit(5 * x - 6.5 if "rare" in on else 2 * np.sin(4 * x)))
    return {
        "x": x,
        "y": y,
        "weights": rng.lognormal(0, 0.7, n) if "weights" in on else np.ones(n),
        "controls": controls,
        "absorb": [effect] * ("effects" in on),
        "cluster": cluster if "clusters" in on else None,
    }


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("design", DESIGNS)
def test_the_defaults_are_the_appendixs(design, seed):
    data, bins = draw(design.split(), seed), "dpi" if seed else 8
    if "thin" in design:
        bins = np.sort(data["x"])[[0, 150, 300, 450, 600, 690, 692, 694, 697, 699]]
    fit = sb.binscatter(**data, bins=bins, ci="both")
    on_dots, on_band = (appendix.Binscatter(edges, **data) for edges in (fit.edges, fit.band_edges))
    columns = ["y", "se", "lower", "upper"]
    close(fit.dots["y"], on_dots.dots(), 1e-6)
    close(fit.intervals[columns], on_dots.intervals(), 1e-6)
    close(fit.band[columns], on_band.band(fit.band["x"].to_numpy(), fit.critical_value), 1e-6)
    assert ("net of" in fit.caption()) == ("explained" in design) or "movers" in design
