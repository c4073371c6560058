"""`ratio=True`, against exponentiated coefficients of statsmodels."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import snsbins as sb
from tests.data import artists, close, pixels

RNG, N = np.random.default_rng(0), 6000
DF = pd.DataFrame({"x": RNG.uniform(0, 5, N), "g": RNG.integers(0, 2, N), "w": RNG.normal(size=N)})
INDEX = 0.2 * DF["x"] + 0.1 * DF["x"] * DF["g"] + 0.3 * DF["w"] - 1
DF = DF.assign(k=DF["x"].astype(int), time=RNG.uniform(1, 2, N), c=np.arange(N) % 200)
DF = DF.assign(
    count=RNG.poisson(DF["time"] * np.exp(INDEX)),
    event=1 * (RNG.logistic(size=N) < INDEX),
    amount=np.exp(INDEX + RNG.normal(size=N)),
)
MODELS = {
    "rate ratio": {"y": "count", "family": "poisson", "exposure": "time"},
    "odds ratio": {"y": "event", "family": "logit"},
    "ratio of geometric means": {"y": "amount", "logy": True},
}


def regression(name, terms):
    y, keywords = {
        "rate ratio": ("count", {"family": sm.families.Poisson(), "exposure": DF["time"]}),
        "odds ratio": ("event", {"family": sm.families.Binomial()}),
        "ratio of geometric means": ("np.log(amount)", {}),
    }[name]
    model = smf.glm(f"{y} ~ {terms}", DF.assign(w=DF["w"] - DF["w"].mean()), **keywords)
    return model.fit(cov_type="cluster", cov_kwds={"groups": DF["c"]}, tol=1e-12)


def same_ratios(found, theirs, terms):
    close(found.intervals["y"], np.exp(theirs.params[terms]), 1e-6)
    close(found.dots.query("y != 1")["y"], np.exp(theirs.params[terms]), 1e-6)
    errors = (found.intervals["se"] / found.intervals["y"]).to_numpy()
    close(errors / theirs.bse[terms], np.ones(len(terms)), 0.02)


@pytest.mark.parametrize("name", MODELS)
def test_ratios_are_the_regressions(name):
    keywords = MODELS[name] | {"x": "k", "controls": "w", "cluster": "c", "ci": "both"}
    relative = sb.binscatter(DF, **keywords).relative_to(0, ratio=True)
    same_ratios(relative, regression(name, "C(k) + w"), [f"C(k)[T.{k}]" for k in range(1, 5)])

    groups, theirs = (
        sb.binscatter(DF, hue="g", **keywords),
        regression(name, "0 + C(k) + w + g:(C(k) + w)"),
    )
    ratio = groups.difference(1, 0, ratio=True)
    terms = [term for term in theirs.params.index if term.startswith("g:C(k)")]
    same_ratios(ratio, theirs, terms)
    mean = np.exp(
        DF["k"].value_counts(normalize=True).sort_index() @ theirs.params[terms].to_numpy()
    )
    close(ratio.average()["estimate"], [mean], 1e-6)

    theirs = regression(name, "g * (C(k) + w)")
    for twice in (ratio.relative_to(0), groups.difference(1, 0).relative_to(0, ratio=True)):
        same_ratios(twice, theirs, [f"g:C(k)[T.{k}]" for k in range(1, 5)])


@pytest.mark.parametrize("name", MODELS)
def test_a_ratio_is_drawn_named_and_saved(name):
    groups = sb.binscatter(DF, x="x", hue="g", controls="w", overlay=1, **MODELS[name])
    ratios = groups.difference(1, 0, ratio=True), groups[0].relative_to(1, ratio=True)
    truths = lambda x: np.exp(0.1 * x), lambda x: np.exp(0.2 * (x - 1))
    for found, truth in zip(ratios, truths):
        ax = found.plot()
        assert (ax.get_yscale(), artists(ax, "zero")[-1].get_ydata()) == ("log", [1, 1])
        assert name.replace("ratio", "ratios") in found.caption()
        for table in (found.dots, found.line, found.overlay, found.band.iloc[10:-10]):
            assert np.abs(np.log(table["y"] / truth(table["x"]))).median() < 0.25
        close(found.predict(found.dots["x"]), found.dots["y"])
        assert (
            found.test("equal", against=truth).pvalue > 0.01 > found.test("equal", against=1).pvalue
        )
        found.save(file := io.StringIO())
        assert pixels(sb.load(io.StringIO(file.getvalue()))) == pixels(found)
        assert ax.get_ylabel().startswith(name)
        ax.figure.clear()


@pytest.mark.parametrize(
    "keywords, advice",
    [
        ({}, 'family="poisson"'),
        ({"family": "probit"}, 'family="logit"'),
        ({"family": "logit", "controls": "w", "at": "average"}, 'at="mean"'),
        ({"deriv": 1}, "without `deriv`"),
    ],
)
def test_other_models_say_what_to_use(keywords, advice):
    groups = sb.binscatter(DF, x="x", y="event", hue="g", **keywords)
    for call in (
        lambda: groups.difference(1, 0, ratio=True),
        lambda: groups.relative_to(2, ratio=True),
    ):
        with pytest.raises(ValueError, match=advice):
            call()


def test_a_bin_without_events_has_no_ratio():
    fit = sb.binscatter(DF, x="k", y=DF["count"] * (DF["k"] != 2), family="poisson")
    with pytest.raises(ValueError, match="has 1 such bin"):
        fit.relative_to(0, ratio=True)
