"""The keywords of the public functions: their shared descriptions, and their spelling."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import cleandoc, signature
from typing import Any, TypeVar, cast

import numpy as np

from .other_tools import check_keywords, check_positions

F = TypeVar("F", bound=Callable)

_PARTS = {
    "data": """
    data : data frame, dict or None
        A pandas, Polars, PyArrow, DuckDB or Dask frame, an Arrow dataset, or a dict of columns.
        Each variable below is a column name, an index level name or a vector.
    x, y : name or vector
        The binned variable (numbers, dates, durations, times of day or ordered categories) and
        the outcome. A list of names for y gives a curve for each, on its own complete rows. A y of
        yes/no or true/false gives the share of yes; any other ordered pair, that of the second.
        Two vectors may also be given by position, as seaborn's grids do.
    """,
    "overview": """
    Most calls need only these arguments::

        data, x, y   the frame, the variable to bin, and the outcome
        hue          one curve for each level of this variable
        controls     covariates to hold fixed
        absorb       fixed effects
        cluster      clusters for the standard errors
        bins         the number of bins; by default it is chosen from the data
        ci           "band" (the default), "pointwise", "se", "overlay" or None
        overlay      1 for a regression line, 2 for a quadratic
    """,
    "adjustment": """
    controls : name, list, frame or array, optional
        Fitted jointly with the bins. Numeric, boolean and date columns enter linearly; text
        and categorical columns enter as fixed effects. A model matrix from formulaic or patsy
        gives splines and interactions.
    absorb : name or list, optional
        Fixed effects, whatever their dtype. "state^year", or a tuple inside the list, has one
        level for each combination.
    weights : name or vector, optional
        Analytic weights; their scale never matters.
    at : {"mean", "median", "zero", "average"} or dict, default "mean"
        Where the numeric controls are held. A dict gives values by name, or the level of a
        categorical control or fixed effect, and holds the others at their mean. Means, medians
        and the shares of levels are weighted, and pooled over all the curves. With a `family`,
        "average" gives the prediction averaged over the rows' controls and fixed effects, as
        Stata's margins does; otherwise it is "mean".
    """,
    "estimation": """
    quantile : float or list, optional
        Show this conditional quantile in place of the mean. A list gives a curve for each, in
        shades of one colour, and cannot go with `hue`.
    family : {"logit", "probit", "poisson"}, optional
        Fit a generalized linear model. The tables are in the units of y. Overlay coefficients and
        shape tests are on the link scale. "binomial" is "logit".
    exposure : name or vector, optional
        With family="poisson", the time or population at risk. Its log is an offset, and the curve
        is a rate: y for each unit of exposure.
    spread : "sd" or float, optional
        Also show how y varies within bins, net of the controls: the mean plus and minus a standard
        deviation, or the middle percent of the rows (80 is the 10th to the 90th percentile).
    cluster : name or list, optional
        Cluster the standard errors; a list clusters in several ways at once. "state^year" is as
        for `absorb`.
    hue : name or vector, optional
        One curve for each level, with its own bins. Each is fitted alone, unless `same_controls`.
    bins : {"dpi", "rot", "unique"}, int or sequence, default "dpi"
        The IMSE-optimal count by direct plug-in or by rule of thumb, one bin for each value,
        a count, or all the edges (rows outside them are dropped and counted). A bin is closed on
        the right, as in `pandas.cut`. But a given date opens its bin, so that the first days of
        the months give the calendar's months. "auto" is "dpi", and an IntervalIndex gives edges.
    binning : {"quantile", "uniform", "weighted"}, default "quantile"
        Bins of equal rows, of equal width, or of equal weight (times any exposure), as Stata's are.
    min_count : int, optional
        The least number of rows in a bin, however the bins were chosen. A smaller bin, or bar of
        the histogram, is merged with a neighbour. Inner edges are round numbers, and the figure
        and a saved file stop at the outermost dots.
    same_bins : bool, default False
        With `hue` or facets, give every curve the same edges, chosen on the pooled rows.
    same_controls : bool, default False
        With `hue` or facets, fit all the curves in one regression, with common coefficients on the
        controls and common fixed effects. Use it for blocked experiments, matched pairs and
        differences in differences.
    degree : int or "auto", optional
        The degree of the dots' fit within a bin. Defaults to `deriv`. With fixed `bins`, "auto"
        takes the degree, up to three more, for which their number is nearest to IMSE-optimal.
    smooth : int, optional
        How many continuity constraints join neighbouring bins. Defaults to `degree`.
    deriv : int, default 0
        Which derivative of the curve to estimate.
    line : bool, int, (int, int) or "connect", default True
        The piecewise fit: the dots' own, none, or a degree or (degree, smooth) on the same bins.
        "connect" draws straight segments from dot to dot, broken at cutoffs.
    ci : str or None, default "band"
        Which uncertainty to show. The first four cover the true curve.

        - "band": the uniform confidence band.
        - "smooth": the same, also where `small_sample=False` would give the paper's.
        - "pointwise": a bias-corrected confidence interval at each dot.
        - "both": the band and those intervals.
        - "ordinary": the usual confidence interval of each dot's own estimate.
        - "se": each dot plus and minus one standard error.
        - "overlay": the pointwise band of the `overlay`, by default a line, as `regplot` draws.
    level : float, default 95
        The confidence level in percent; a value below 1 is read as a proportion.
    bias_correct : bool, default True
        If True, base confidence limits on a fit of one degree more, so that they cover the true
        curve. If False, base them on the dots' own fit.
    small_sample : bool, default True
        Apply finite-sample corrections, and smooth the band. They allow for few rows or clusters
        and for skewed noise. If False, the dots, band and tests on given bins follow the paper,
        with the variance of the whole regression. Automatic bins are still adapted: tied rows stay
        together, a bin spans 4 clusters and, if x varies within few levels of a fixed effect, there
        is at most one bin for every 5 such levels.
    vce : {"HC1", "HC0", "HC2", "HC3", "const"}, default "HC1"
        The variance estimator. With `cluster`, "HC1" or (without its scaling) "HC0".
    overlay : int or callable, optional
        A parametric fit to the rows, with the same controls, weights and `at`: a polynomial
        degree, or a function from an array of x to regressor columns. An intercept is added.
    cutoffs : value or sequence, optional
        Values of x where the curve may jump. A row at a cutoff belongs to its right. `jumps` has
        the size of each, with its interval.
    logx : bool, default False
        Estimate in log x; report and draw in x, on a log axis.
    logy : bool, default False
        Fit log y; report and draw in y, on a log axis, so that the dots are geometric means.
        `overlay_coef`, derivatives and tests are in log y: with `logx`, a slope is an elasticity.
    adjust : {"joint", "residualize"}, default "joint"
        "residualize" bins the residuals of x and y, as Stata's binscatter does. It distorts
        the curve and has no band; use it for comparison.
    n_sims : int, optional
        The number of simulation draws for the critical value. The default keeps it stable to 1%.
    seed : int, default 0
        Seeds those draws. Global random state is never touched.
    """,
    "style": """
    color : color, optional
        Without `hue`, the colour; by default the next of the Axes' cycle.
    palette : name, list or dict, optional
        With `hue`, the colours, as in seaborn.
    hue_order : list, optional
        Which levels to draw, and in what order.
    marker : marker, list or dict, default "o"
        The dots' marker; with `hue`, it may be one for each level.
    label : str, optional
        The legend entry; with `hue`, a prefix to each.
    legend : bool, default True
        Show a legend if there is a `hue` or a `label`.
    scatter : bool, default True
        Draw the dots.
    raw : bool, default False
        Draw the unadjusted rows behind, faint and rasterized, thinned to about 5,000.
    truncate : bool, default True
        If True, fit the axis limits to the dots. The band is drawn over the range for which it
        claims coverage, and runs off the Axes only where it would flatten the dots. The steps end
        at the outermost dots, and in a long tail of x an overlay stops just past them. A band that
        would flatten the other levels of `hue` is left out, with a warning. If False, show all that
        the tables hold.
    annotate : bool, default False
        Write the overlay's slope, any jump, their standard errors and the rows in a free corner,
        for each level of `hue`. Without an `overlay`, the slope is that of overlay=1.
    marginal : bool, default False
        Draw a low histogram of x along the bottom. It leaves the y axis alone.
    sized : bool, default False
        Make each dot's area proportional to its bin's weight.
    xscale : {"quantile", "linear"}, optional
        "quantile" spaces the axis by the rank of x, so that the dots of a long tail lie evenly. It
        changes only the view: ticks, limits and later layers stay in the units of x. By default
        the axis is linear, or with `logx` logarithmic, and the call warns if the dots crowd.
    scatter_kws, line_kws, band_kws, interval_kws, spread_kws, overlay_kws : dict, optional
        Passed to matplotlib's `scatter`, `plot`, `fill_between`, `vlines`, `plot` and `plot`.
        With `hue`, "linestyle" and "hatch" may be lists, with one entry for each level.
    """,
    "cells": """
    data : data frame, dict or None
        As for `binscatter`, except that Dask frames are not supported.
    x, y : name or vector
        The two binned variables.
    z : name or vector
        The outcome.
    bins : int, "unique", or a pair, optional
        One count for both axes, or a pair (for x, for y) of counts, lists of edges, "unique" or
        None. The default is the fourth root of the number of rows, rounded up and kept between
        2 and 20, or one bin a value for a variable with no more values than that.
    binning : {"quantile", "uniform", "weighted"}, default "quantile"
        Bins of equal rows, width or weight, along each axis.
    min_count : int, default 10
        Cells with fewer rows are masked. Their rows still inform the controls.
    """,
    "limits": """
    ci : str or None, optional
        As for `snsbins.binscatter`; by default the fit's. "overlay" needs a fit with an overlay.
    level : float, optional
        Likewise.
    """,
    "ratio": """
    ratio : bool, default False
        Divide instead of subtracting: a rate ratio for `family="poisson"`, an odds ratio for
        "logit", or a ratio of geometric means with `logy`. It is drawn on a log axis.
    """,
    "within": """
    within : (low, high), optional
        A closed range of x, in its own units; by default all. Either end may be None.
    """,
    "warns": """
    Warns
    -----
    BinscatterWarning
        Once a call, if something was dropped or left out, or if the result is unreliable.
    """,
    "method": r"""
    Notes
    -----
    The dots come from one regression of y on the bins' indicators :math:`b(x)` and the controls
    and fixed effects :math:`w`, which are then held at their means:

    .. math:: \hat\Upsilon(x) = b(x)'\hat\beta + \bar w'\hat\gamma.

    The bins, this fit and the robust bias correction are those of Cattaneo, Crump, Farrell
    and Feng (2024). The smoothing of the band, its finite-sample corrections, and the correction
    of the dots for attenuation are snsbins's own. :doc:`/docs/appendix` has every formula.
    """,
    "references": """
    References
    ----------
    Cattaneo, M. D., R. K. Crump, M. H. Farrell and Y. Feng (2024). "On Binscatter." *American
    Economic Review* 114(5).
    """,
    "ax": """
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default the current Axes.
    """,
}


def documented(function: F) -> F:
    """Replace each line such as `{style}` in the docstring."""
    text = cleandoc(function.__doc__ or "")
    for name, part in _PARTS.items():
        text = text.replace("{" + name + "}", cleandoc(part))
    function.__doc__ = text
    return function


def spell_checked(function: F) -> F:
    """Answer an unknown keyword with the nearest known one, and take vectors by position."""
    known = list(signature(function).parameters)

    @wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        check_keywords(function.__name__, keywords, known)
        roles = [role for role in "xyz" if role in known and role not in keywords]
        if len(args) == len(roles) > 1 and all(np.ndim(vector) == 1 for vector in args):
            return function(keywords.pop("data", None), **dict(zip(roles, args)), **keywords)
        if "x" in known:
            check_positions(function.__name__, args)
        return function(*args, **keywords)

    return cast(F, checked)
