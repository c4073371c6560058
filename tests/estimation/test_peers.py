"""Against binsreg and pyfixest, called as black boxes."""

import numpy as np
import pandas as pd
import pytest

import snsbins as sb
from tests.data import close, shared_file, simulated

pytestmark = pytest.mark.filterwarnings("ignore", "error::snsbins.BinscatterWarning")
binsreg = pytest.importorskip("binsreg")
DF = simulated(2003)  # prime, so that no quantile falls between two rows
SHAPES = [(0, 0, 0), (1, 1, 0), (1, 1, 1), (2, 2, 1)]


@pytest.mark.parametrize("p, s, v", SHAPES)
@pytest.mark.parametrize("extra", [{}, {"weights": "w"}, {"cluster": "c"}, {"at": "zero"}])
def test_dots_and_intervals(p, s, v, extra):
    ours = sb.binscatter(
        DF, x="x", y="y", controls=["a", "b"], bins=8, degree=p, smooth=s, deriv=v,
        ci="pointwise", small_sample=False, **extra,
    )  # fmt: skip
    theirs = binsreg.binsreg(
        "y", "x", ["a", "b"], data=DF, nbins=8, dots=(p, s), ci=(p + 1, s + 1), deriv=v,
        noplot=True, **extra,
    ).data_plot[0]  # fmt: skip
    # With weights, binsreg's dots sit elsewhere in the bin.
    close(ours.predict(theirs.dots["x"]), theirs.dots["fit"])
    if "weights" in extra:
        inference = ours._estimates[0].inference
        found = inference.at(theirs.ci["x"].to_numpy(float), np.arange(8), v)
        half = (
            1.959963984540054 * np.sqrt(found.variance) * ours._estimates[0].group.summary.scale[-1]
        )
        close(2 * half, theirs.ci["ci_r"] - theirs.ci["ci_l"])
    else:
        close(ours.intervals["lower"], theirs.ci["ci_l"])
        close(ours.intervals["upper"], theirs.ci["ci_r"])


def check_selectors(df, controls, p, s, v, **extra):
    w = df[controls] - np.average(df[controls], axis=0, weights=extra.get("weights"))
    theirs = binsreg.binsregselect(df["y"], df["x"], w, bins=(p, s), deriv=v, **extra)
    ours = sb.binscatter(df, x="x", y="y", controls=w, degree=p, smooth=s, deriv=v, **extra)
    assert (ours.selection.rot, ours.n_bins) == (theirs.nbinsrot_regul, theirs.nbinsdpi)


@pytest.mark.parametrize("p, s, v", SHAPES)
@pytest.mark.parametrize("extra", [{}, {"weights": DF["w"] / DF["w"].mean()}, {"cluster": DF["c"]}])
def test_selectors(p, s, v, extra):
    check_selectors(DF, ["a", "b"], p, s, v, **extra)


@pytest.mark.parametrize("p, s, v", SHAPES)
def test_selectors_on_binsregs_example(p, s, v):
    check_selectors(pd.read_csv(shared_file("binsreg_sim.csv")), ["w"], p, s, v)


@pytest.mark.parametrize(
    "null, v, keywords, field",
    [
        ("linear", 1, {"testmodelpoly": 1}, "testpoly"),
        (2, 1, {"testmodelpoly": 2}, "testpoly"),
        ("constant", 1, {"testshape2": 0}, "testshape2"),
        ("increasing", 1, {"testshaper": 0}, "testshapeR"),
        ("decreasing", 1, {"testshapel": 0}, "testshapeL"),
        ("convex", 2, {"testshaper": 0}, "testshapeR"),
        ("concave", 2, {"testshapel": 0}, "testshapeL"),
        ("positive", 0, {"testshaper": 0}, "testshapeR"),
    ],
)
def test_statistics_match_binstest(null, v, keywords, field):
    ours = sb.binscatter(DF, x="x", y="y", controls="a", bins=6, small_sample=False).test(null)
    shapes = {"testmodel": (v + 1, v + 1), "testshape": (v + 1, v + 1)}
    theirs = binsreg.binstest(
        "y", "x", "a", data=DF, nbins=6, deriv=v, simsgrid=400, nsims=50, **shapes, **keywords
    )
    # The two grids differ, and binstest's leaves out the edges.
    assert ours.statistic == pytest.approx(np.ravel(getattr(theirs, field).stat)[0], rel=0.01)


@pytest.mark.parametrize(
    "absorb, cluster",
    [
        (["f"], ["c"]),
        (["f", "g"], ["c"]),
        (["c", "g", "h"], ["c"]),
        (["f"], ["c", "d"]),
        (["f", "g"], ["c", "d"]),
    ],
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_contrasts_match_pyfixest(absorb, cluster, weights):
    pf = pytest.importorskip("pyfixest")
    ours = sb.binscatter(
        DF, x="x", y="y", controls="a", absorb=absorb, cluster=cluster, weights=weights, bins=5,
        bias_correct=False, small_sample=False,
    )  # fmt: skip
    df = DF.assign(bin=np.searchsorted(ours.edges[1:-1], DF["x"]))
    theirs = pf.feols(
        f"y ~ a + C(bin) | {' + '.join(absorb)}", df, vcov={"CRV1": "+".join(cluster)},
        weights=weights, ssc=pf.ssc(G_df="conventional"), fixef_tol=1e-12,
    ).tidy().filter(like="bin", axis=0)  # fmt: skip
    close(ours.dots["y"][1:] - ours.dots["y"][0], theirs["Estimate"], 1e-7)
    contrasts = np.eye(5)[1:] - np.eye(5)[0]
    cov = ours._estimates[0].inference.cov * ours._estimates[0].group.summary.scale[-1] ** 2
    close(np.sqrt(np.diag(contrasts @ cov @ contrasts.T)), theirs["Std. Error"], 1e-7)


@pytest.mark.filterwarnings("ignore")
def test_dots_match_binsglm_and_binsqreg():
    df, shared = DF.assign(event=1.0 * (DF["y"] > 5)), {"nbins": 6, "noplot": True}
    logit = binsreg.binsglm("event", "x", "a", data=df, dist="Binomial", link="Logit", **shared)
    ours = sb.binscatter(df, x="x", y="event", controls="a", bins=6, family="logit")
    close(ours.dots["y"], logit.data_plot[0].dots["fit"], 1e-6)
    upper = binsreg.binsqreg("y", "x", "a", data=df, quantile=0.7, **shared)
    ours = sb.binscatter(df, x="x", y="y", controls="a", bins=6, quantile=0.7)
    close(ours.dots["y"], upper.data_plot[0].dots["fit"], 1e-3)
