"""The package against the appendix's formulas. Each design brings some corrections into play."""

import numpy as np
import pytest
from scipy import stats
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


X = {
    "uniform": lambda rng, n: rng.random(n),
    "a long tail": lambda rng, n: rng.lognormal(size=n),
    "whole numbers": lambda rng, n: np.floor(rng.gamma(2, rng.uniform(4, 15), n)),
    "a heap at zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.6),
    "half rounded": lambda rng, n: np.where(np.arange(n) % 2, *rounded(rng.normal(size=n))),
    "few values": lambda rng, n: 1.0 * rng.poisson(3, n),
}


def rounded(x):
    return x.round(), x


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("seed", range(48))
def test_the_edges_follow_from_the_rows(seed):
    rng = np.random.default_rng([43, seed])
    on = {name for name in ("weights", "controls", "clusters", "skew") if rng.random() < 0.4}
    data = draw(on | ({"effects"} if seed // 6 % 2 else set()), seed, n := rng.choice([200, 900]))
    x = list(X.values())[seed % 6](rng, n)
    data |= {"x": x, "y": data["y"] + rng.choice([0, 1, 5]) * np.arctan(x / x.std())}
    data["y"] = np.exp(data["y"].clip(max=6)) if seed % 5 == 4 else data["y"]
    data["y"] = 1.0 * (stats.rankdata(data["y"]) > 0.85 * n) if seed % 7 == 3 else data["y"]
    fit, rows = sb.binscatter(**data), appendix.Binscatter(None, **data)
    close(fit.edges, rows.automatic_edges(), 1e-12)
    close(fit.band_edges, rows.on(fit.edges).band_edges(), 1e-12)
    given = sb.binscatter(**data, bins=(count := rng.choice([5, 40])))
    if count >= len(set(x)):
        close(given.edges, appendix.value_edges(x), 1e-12)
    elif len(set(x)) > 20:
        close(given.edges, appendix.quantile_edges(x, count), 1e-12)
        close(given.band_edges, rows.on(given.edges).band_edges(), 1e-12)


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("design", ["plain", "tail", "tail skew clusters"])
def test_the_critical_value_is_over_the_promised_stretch(design):
    fit = sb.binscatter(**(data := draw(design.split(), 0)), bins=8, n_sims=20_000)
    expected = appendix.Binscatter(fit.band_edges, **data).critical_value(fit.dots["x"])
    assert fit.critical_value == pytest.approx(expected, rel=0.005)


def test_two_bins_allow_for_no_bend():
    data = draw(["plain"], 0, 19)
    fit = sb.binscatter(**data, bins=2)
    expected = appendix.Binscatter(fit.band_edges, **data).band(fit.band["x"], fit.critical_value)
    close(fit.band[["y", "se", "lower", "upper"]], expected, 1e-6)
