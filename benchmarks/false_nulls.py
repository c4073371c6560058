"""False nulls for the random designs, each 4 standard errors of the regression that knows it."""

import contextlib
import io
from dataclasses import replace

import numpy as np
import statsmodels.api as sm
from random_designs import draw, pick

T_RATIO = 4
MAX_INDEX = 12  # that a departure may add; far larger counts take hours to draw
# Each departure: the curve that it is added to, and the null that it makes false.
FALSE = {
    "a slope": ("flat", "constant"),
    "curvature": ("line", "linear"),
    "a bump": ("flat", "constant"),
    "a constant gap": (None, None),
    "a local gap": (None, None),
}


def departure(rng, kind, keywords):
    """What is added to each row, up to its size."""
    x = keywords["x"]
    low, place, high = np.quantile(x, [0.01, rng.uniform(0.25, 0.75), 0.99])
    bump = np.exp(-(((x - place) / (high - low) / rng.uniform(0.03, 0.1)) ** 2))
    forms = {"a slope": x - x.min(), "curvature": (x - x.mean()) ** 2, "a constant gap": 1}
    return forms.get(kind, bump) * (keywords["hue"] if "gap" in kind else 1.0)


def known_terms(design):
    """The other regressors of the regression that knows the curve, but for its effects."""
    x = design.keywords["x"]
    return np.column_stack(
        [design.shape(x), design.keywords.get("controls", np.empty((len(x), 0)))]
    )


def standard_error(design, form, scores, information):
    """The sandwich of that regression's coefficient on `form`, from the true errors."""
    keywords, n = design.keywords, len(form)
    weights, level = keywords.get("weights", np.ones(n)), keywords.get("absorb", np.zeros(n, int))
    working = weights * information
    totals = np.bincount(level, working).clip(1e-300)
    form, *others = (
        column - (np.bincount(level, working * column) / totals)[level]
        for column in (form, *known_terms(design).T)
    )
    root, others = np.sqrt(working), np.transpose(others)
    form = form - others @ np.linalg.lstsq(others * root[:, None], form * root, rcond=None)[0]
    by_cluster = np.bincount(keywords.get("cluster", np.arange(n)), weights * form * scores)
    return np.linalg.norm(by_cluster) / (working @ form**2)


def draw_false(rng, levels):
    """The design, its null and the departure's form; None if y cannot depart so far."""
    kind = pick(rng, list(FALSE))
    curve, null = FALSE[kind]
    changes = {"false": kind, "curve": curve or levels["curve"], "hue": "off" if null else "on"}
    design = draw(rng, levels | changes)
    if design.redraw is None:  # a quantile that moves in steps has no standard error
        return None
    form, size = departure(rng, kind, design.keywords), 0.0
    for _ in range(4):  # the size of a departure changes the variance of a count
        if "family" in design.keywords and size * np.abs(form).max() > MAX_INDEX:
            break
        y, *terms = design.redraw(size * form)
        if not np.isfinite(terms).all():  # no density among tied errors, or an overflow
            break
        wanted = T_RATIO * standard_error(design, form, *terms)
        if abs(size - wanted) < 0.03 * wanted:
            return replace(design, keywords=design.keywords | {"y": y}), null, form
        size = wanted
    return None


def peers_pvalues(design, null, form):
    """Of `binstest` or `binspwc`, and of the regression that knows the form, on a plain design."""
    import binsreg

    x, y, controls = (design.keywords.get(name) for name in ("x", "y", "controls"))
    known = np.column_stack([form, np.ones(len(x)), known_terms(design)])
    found = {"regression": sm.OLS(y, known).fit(cov_type="HC1").pvalues[0]}
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Exception):
        if null is None:
            test = binsreg.binspwc(y, x, controls, by=1 * design.keywords["hue"])
            found["peer"] = float(np.ravel(test.pval)[0])
        else:
            test = binsreg.binstest(y, x, controls, testmodelpoly=int(null == "linear"))
            found["peer"] = float(np.ravel(test.testpoly.pval)[0])
    return found
