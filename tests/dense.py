"""The independent reference: statsmodels on a dense design, with SciPy's B-splines."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.interpolate import BSpline


def basis(x, edges, degree=0, smooth=0, deriv=0):
    """Bins are closed on the right, and SciPy's on the left: so mirror the axis."""
    edges = -np.asarray(edges)[::-1]
    repeats = [degree + 1, *[degree - smooth + 1] * (len(edges) - 2), degree + 1]
    knots = np.repeat(edges, repeats)
    splines = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    return splines(-np.asarray(x), deriv) * (-1) ** deriv


class Dense:
    """y on the given columns for x, the controls and full sets of dummies."""

    def __init__(self, df, columns, controls=(), absorb=(), weights=None, cluster=None, vce="HC1"):
        w = np.ones(len(df)) if weights is None else df[weights].to_numpy()
        others = df[list(controls)].to_numpy(float)
        for name in absorb:
            for dummy in pd.get_dummies(df[name], dtype=float).to_numpy().T:
                wider = np.column_stack([others, dummy])
                if np.linalg.matrix_rank(np.column_stack([np.ones(len(df)), wider])) > len(wider.T):
                    others = wider
        self.held = np.average(others, axis=0, weights=w) if others.size else np.empty(0)
        # Scaling the rows by hand makes HC2 and HC3 use the weighted leverage.
        design = np.column_stack([columns, others]) * np.sqrt(w)[:, None]
        model = sm.OLS(df["y"].to_numpy() * np.sqrt(w), design)
        if cluster is None:
            self.fit = model.fit(cov_type="nonrobust" if vce == "const" else vce)
        else:
            self.fit = model.fit(cov_type="cluster", cov_kwds={"groups": df[cluster].to_numpy()})

    def at(self, columns, deriv=0, held=()):
        """The estimates and their covariance, with the first controls at `held`."""
        point = np.append(held, self.held[len(held) :]) * (deriv == 0)
        rows = np.column_stack([columns, np.tile(point, (len(columns), 1))])
        return rows @ self.fit.params, rows @ self.fit.cov_params() @ rows.T


def curve(df, edges, x, shape=(0, 0), deriv=0, held=(), **keywords):
    """The estimates and their standard errors at x."""
    dense = Dense(df, basis(df["x"], edges, *shape), **keywords)
    values, cov = dense.at(basis(x, edges, *shape, deriv), deriv, held)
    return values, np.sqrt(np.diag(cov))
