"""Reference fits on a dense design: statsmodels, and SciPy's linear programming for quantiles.

Nothing here imports snsbins. `rows` is a frame with the columns x and y, and `keywords` are those
of the call, which name its other columns.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg, optimize
from scipy.interpolate import BSpline

FAMILIES = {
    None: sm.families.Gaussian(),
    "logit": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
    "poisson": sm.families.Poisson(),
}
BOOTSTRAP_SAMPLES = 30


def spline_basis(bins, degree, x, in_bin, deriv=0):
    """B-splines on each run of joined bins, at points x in the bins `in_bin`.

    `bins` has the arrays `left`, `right` and `joined`. A bin of one value gets an indicator.
    """
    segment, columns = np.append(0, np.cumsum(~bins.joined)), []
    for own in (segment == s for s in range(segment[-1] + 1)):
        edges, inside = np.append(bins.left[own], bins.right[own][-1]), own[in_bin]
        if degree == 0 or edges[0] == edges[-1]:
            columns.append((in_bin[:, None] == np.flatnonzero(own)) * float(deriv == 0))
            continue
        # SciPy's intervals are closed on the left and the bins on the right, so mirror the axis.
        knots = -np.pad(edges, degree, "edge")[::-1]
        splines = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
        columns.append(splines(-x, deriv) * (-1) ** deriv * inside[:, None])
    return np.hstack(columns)


def without_degenerate_levels(rows, keywords):
    """Drop the levels whose fixed effect is infinite, as pyfixest and Stata do."""
    top = np.inf if keywords.get("family") == "poisson" else 1
    while keywords.get("family") and "absorb" in keywords:
        y = rows.groupby(keywords["absorb"])["y"]
        kept = (y.transform("max") > 0) & (y.transform("min") < top)
        if kept.all():
            break
        rows = rows[kept]
    return rows


def independent_columns(design):
    scaled = design / np.linalg.norm(design, axis=0).clip(1e-300)
    _, pivots, rank, _ = linalg.lapack.dpstrf(scaled.T @ scaled, tol=1e-12)
    return np.sort(pivots[:rank] - 1)


def weighted_median(values, weights):
    order = np.argsort(values)
    below = weights[order].cumsum() / weights.sum()
    return values[order][below.searchsorted([0.5 - 1e-12, 0.5 + 1e-12])].mean()


def check_loss_fit(design, y, weights, tau):
    """The coefficients of a quantile regression and its loss, from the dual linear program."""
    scale = y.std()
    solution = optimize.linprog(
        -y / scale,
        A_eq=design.T,
        b_eq=np.zeros(design.shape[1]),
        bounds=np.outer(weights, [tau - 1, tau]),
        options={"presolve": False},
    )
    return -solution.eqlin.marginals * scale, -solution.fun * scale


@dataclass
class DenseFit:
    """The regression of y on a spline in x, the controls and dummies for the fixed effect."""

    rows: pd.DataFrame
    keywords: dict
    bins: object
    degree: int

    def __post_init__(self):
        rows, keywords = self.rows, self.keywords
        self.family, self.tau = FAMILIES[keywords.get("family")], keywords.get("quantile")
        self.y, x = rows["y"].to_numpy(), rows["x"].to_numpy()
        self.weights = rows[keywords["weights"]].to_numpy() if "weights" in keywords else x**0
        self.weights = self.weights / self.weights.mean()
        self.clusters = np.arange(len(rows))
        if "cluster" in keywords:
            self.clusters = pd.factorize(rows[keywords["cluster"]])[0]
        covariates = self._covariates()
        in_bin = np.searchsorted(self.bins.limits, x)
        design = np.hstack([spline_basis(self.bins, self.degree, x, in_bin), covariates])
        self.used = independent_columns(design)
        self.design, self.coef = design[:, self.used], np.zeros(design.shape[1])
        self.cov = np.zeros((design.shape[1],) * 2)
        fit = self._fit_quantile if self.tau else self._fit_mean
        self.coef[self.used], self.cov[np.ix_(self.used, self.used)] = fit()

    def _covariates(self):
        """The standardized controls and dummies. Sets the rows at which to predict, `held`."""
        rows, at, names = self.rows, self.keywords.get("at"), self.keywords.get("controls", [])
        columns = rows[names].to_numpy()
        if "absorb" in self.keywords:
            dummies = pd.get_dummies(rows[self.keywords["absorb"]], drop_first=True, dtype=float)
            columns = np.hstack([columns, dummies])
        mean, sd = self.weights @ columns / len(rows), columns.std(axis=0)
        point, sd = mean.copy(), np.where(sd > 1e-9 * np.abs(mean), sd, np.inf)
        for i, name in enumerate(names):
            if at == "median":
                point[i] = weighted_median(columns[:, i], self.weights)
            elif isinstance(at, dict):
                point[i] = at.get(name, mean[i])
        self.held, self.held_shares = (point[None] - mean) / sd, np.ones(1)
        if at == "average":
            self.held, self.held_shares = (columns - mean) / sd, self.weights / len(rows)
        return (columns - mean) / sd

    def _fit_mean(self):
        rows, keywords = self.rows, self.keywords
        exposure = {"exposure": rows["exposure"].to_numpy()} if "exposure" in keywords else {}
        model = sm.GLM(self.y, self.design, self.family, var_weights=self.weights, **exposure)
        fits = [model.fit(maxiter=40, tol=1e-10, scale=1.0)]
        if np.abs(fits[0].params).max() > 1e3 and keywords.get("family"):
            # Under separation statsmodels' steps can overshoot, so stop it earlier too.
            fits += [model.fit(maxiter=steps, scale=1.0) for steps in (8, 12, 16)]
        coef = min(fits, key=lambda fit: np.nan_to_num(fit.deviance, nan=np.inf)).params
        # A separated row adds nothing to either, but statsmodels computes 0 / 0 for it.
        variances = self.family.variance(self.family.link.inverse(self.design @ coef))
        counted = variances > 1e-12 * variances.max()
        information = np.where(counted, model.hessian_factor(coef, 1.0, True), 0)
        scores = np.where(counted[:, None], model.score_obs(coef, scale=1.0), 0)
        bread = np.linalg.pinv(self.design.T * information @ self.design, 1e-15, True)
        scores = pd.DataFrame(scores).groupby(self.clusters).sum()
        influence, (n, k), g = scores.to_numpy() @ bread, self.design.shape, len(scores)
        if "cluster" not in keywords:
            return coef, influence.T @ influence * n / max(n - k, 1)
        if "absorb" in keywords:  # as in pyfixest, effects within clusters cost no freedom
            clusters = rows.groupby(keywords["absorb"])[keywords["cluster"]].nunique()
            k -= (len(clusters) - 1) * (clusters == 1).all()
        return coef, influence.T @ influence * g / (g - 1) * (n - 1) / max(n - k, 1)

    def _fit_quantile(self):
        coef, self.loss = check_loss_fit(self.design, self.y, self.weights, self.tau)
        return coef, 0

    def bootstrap(self):
        """Set a quantile fit's covariance from random weights on the rows or clusters."""
        shape = BOOTSTRAP_SAMPLES, self.clusters.max() + 1
        draws = np.random.default_rng(0).exponential(size=shape)[:, self.clusters]
        fits = [check_loss_fit(self.design, self.y, self.weights * w, self.tau)[0] for w in draws]
        self.cov[np.ix_(self.used, self.used)] = np.cov(fits, rowvar=False)

    def gradient(self, x, in_bin):
        """The curve or its first derivative in the units of y, and the gradient of that."""
        link, deriv = self.family.link, self.keywords.get("deriv", 0)
        level, slope = (spline_basis(self.bins, self.degree, x, in_bin, v) for v in (0, deriv))
        beta, gamma = np.split(self.coef, [level.shape[1]])
        index, shares = np.add.outer(level @ beta, self.held @ gamma), self.held_shares
        first = link.inverse_deriv(index) * shares
        if not deriv:
            parts = level * first.sum(axis=1)[:, None], first @ self.held
            return link.inverse(index) @ shares, np.hstack(parts)
        # A central difference: statsmodels' own second derivative fails at the bounds.
        second = (link.inverse_deriv(index + 1e-5) - link.inverse_deriv(index - 1e-5)) / 2e-5
        second *= shares * (slope @ beta)[:, None]
        of_beta = slope * first.sum(axis=1)[:, None] + level * second.sum(axis=1)[:, None]
        return first.sum(axis=1) * (slope @ beta), np.hstack([of_beta, second @ self.held])

    def at(self, x, in_bin):
        """The estimates and their standard errors."""
        values, gradient = self.gradient(x, in_bin)
        return values, np.sqrt((gradient @ self.cov * gradient).sum(axis=1).clip(0))

    def widths(self, x, in_bin, critical):
        """The width of the estimate ± c standard errors, on the link scale as in statsmodels."""
        (values, se), link = self.at(x, in_bin), self.family.link
        if self.keywords.get("deriv"):
            return 2 * critical * se
        index, margin = link(values), critical * se * link.deriv(values)
        return link.inverse(index + margin) - link.inverse(index - margin)

    def excess_loss(self, x, in_bin, values):
        """How much worse the best quantile fit through these values is, as a share of the loss.

        The minimizer of the check loss need not be unique, so this is the test of another's.
        """
        constraints = self.gradient(x, in_bin)[1][:, self.used]
        y = self.y - self.design @ np.linalg.lstsq(constraints, values, rcond=None)[0]
        free = np.column_stack([self.design @ linalg.null_space(constraints), 0 * y])
        return check_loss_fit(free, y, self.weights, self.tau)[1] / self.loss - 1
