"""The default dots, intervals and band for means, from docs/appendix.md alone: dense and slow.

It imports nothing of the package's. The numbers in comments are those of the equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.interpolate import CubicHermiteSpline


def plus(a):
    return np.maximum(a, 0)


def dummies(labels):
    return 1.0 * (labels[:, None] == np.unique(labels))


def shrunk(total, variance):
    return total * plus(1 - 2 * variance / total**2)


@dataclass(frozen=True)
class Binscatter:
    edges: np.ndarray
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    controls: np.ndarray
    absorb: list
    cluster: np.ndarray | None

    def bin_of(self, x):
        return np.searchsorted(self.edges[1:-1], x)

    @cached_property
    def member(self):
        """[row, bin]"""
        return 1.0 * (self.bin_of(self.x)[:, None] == np.arange(len(self.edges) - 1))

    def means(self, values):
        return self.member.T @ (self.weights * values) / (self.member.T @ self.weights)

    def hats(self, x):
        return np.column_stack([np.interp(x, self.edges, one) for one in np.eye(len(self.edges))])

    @cached_property
    def centred(self):
        w = np.column_stack([self.controls, *map(dummies, self.absorb)])
        return w - np.average(w, axis=0, weights=self.weights)

    def solver(self, basis):
        """From y to the coefficients of (1). With w centred, those of the basis are (2)."""
        root = np.sqrt(self.weights)
        return np.linalg.pinv(root[:, None] * np.column_stack([basis, self.centred]), 1e-11) * root

    def dots(self):
        steps, x, totals = self.solver(self.member), self.means(self.x), self.weights @ self.member
        centred = totals * (x - np.average(self.x, weights=self.weights))
        if abs(centred @ (steps @ self.x)[: len(x)] / (centred @ x) - 1) <= 0.05:  # 4
            return (steps @ self.y)[: len(x)]
        gamma = (self.spline @ self.y)[len(self.edges) :]
        return self.means(self.y - self.centred @ gamma)  # 5

    @cached_property
    def spline(self):
        return self.solver(self.hats(self.x))  # 6

    @cached_property
    def e(self):
        return self.y - np.column_stack([self.hats(self.x), self.centred]) @ (self.spline @ self.y)

    def ell(self, x):
        return self.hats(x) @ self.spline[: len(self.edges)]

    def is_nested(self, effect):
        return self.cluster is not None and all(
            len(set(self.cluster[effect == level])) == 1 for level in set(effect)
        )

    def rank(self, effects):
        columns = [self.hats(self.x), self.controls, *map(dummies, effects)]
        return np.linalg.matrix_rank(np.column_stack(columns))

    def sandwich(self, ell):  # 7
        n, k = len(self.x), self.rank([f for f in self.absorb if not self.is_nested(f)])
        if self.cluster is None:
            return n / (n - k) * ((ell * self.e) ** 2).sum(axis=1)
        g = len(set(self.cluster))
        sums = (ell * self.e) @ dummies(self.cluster)
        return g / (g - 1) * (n - 1) / (n - k) * (sums**2).sum(axis=1)

    def heaviness(self):  # 8
        counts, scores = self.member.sum(axis=0), np.abs(self.weights * self.e)
        quarter = np.floor(4 * (counts.cumsum() - counts / 2) / len(self.x))[self.bin_of(self.x)]
        parts = [scores[quarter == q] for q in set(quarter)]
        total = sum(len(s) ** 2 * (s**3).sum() ** 2 / (s**2).sum() ** 3 for s in parts)
        return max(1, np.pi / 8 * total / len(self.x))

    @cached_property
    def counted(self):
        """[row, bin], with only the rows of the levels that move, if those are few."""
        place, keep = np.interp(self.x, self.edges, np.arange(len(self.edges))), []
        for levels in map(dummies, self.absorb):
            r = np.array([np.ptp(place[level > 0]) for level in levels.T])
            keep.append(levels @ (r > 0.1 * np.sqrt((r**4).sum() / (r**2).sum())))
        keep = [rows for rows in keep if rows @ self.weights < self.weights.sum() / 2]
        return self.member * min(keep, key=self.weights.dot)[:, None] if keep else self.member

    def a(self, x):  # 9
        b, w = self.hats(self.x), self.weights * self.counted.sum(axis=1)
        return self.hats(x) @ np.linalg.solve(b.T @ (w[:, None] * b), b.T)

    @cached_property
    def errors(self):
        """Each bin's variance and skewness."""
        rows, e = self.counted, self.e
        n, bins = rows.sum(axis=0), np.arange(rows.shape[1])
        f = n - (self.weights * np.diag(self.a(self.x))) @ rows
        filled, apart = np.maximum(f, 2), np.abs(bins[:, None] - bins)
        v = (e**2 @ rows + (filled - f) * (e**2 @ rows).sum() / f.sum()) / filled
        triangle = plus(1 - apart / 4)
        r = triangle * filled
        variance = r @ v / r.sum(axis=1)  # 13
        cubes, sixths = e**3 @ rows / variance**1.5, e**6 @ rows / variance**3
        common = shrunk(cubes.sum(), sixths.sum()) / n.sum()
        own = shrunk(triangle @ (cubes - n * common), triangle**2 @ sixths) / (8 + triangle @ n)
        return variance, common + own  # 14

    def at(self, x):
        """nu, V_J, V_M, M_3, U and q."""
        rows, w, a, (variance, skewness) = self.counted, self.weights, self.a(x), self.errors
        near = np.abs(self.bin_of(x)[:, None] - np.arange(rows.shape[1])) <= 3
        m, u = (near * ((w * a**power) @ rows) / (w @ rows) for power in (1, 2))  # 10
        by_cluster = w[:, None] * rows
        if self.cluster is not None:
            by_cluster = dummies(self.cluster).T @ by_cluster
        nu = (u @ (w @ rows)) ** 2 / ((u @ by_cluster.T) ** 2).sum(axis=1)  # 11
        jackknife = self.sandwich(self.ell(x)) / (1 - np.minimum(1 / nu, 0.5)) ** 2  # 12
        third = (u * m) @ (skewness * variance**1.5 * (w**3 @ rows))
        q = (u @ (w @ rows)) ** 2 / (u**2 @ (w**2 @ rows)) / nu
        return nu, jackknife, u @ (variance * (w**2 @ rows)), third, u @ (w**2 @ rows), q  # 15

    def limits(self, x, c, h):
        """The estimate, and its lower and upper limits."""
        (nu, jackknife, modelled, third, unit, size), value = self.at(x), self.ell(x) @ self.y
        at_means, counts = self.at(self.means(self.x)), self.counted.sum(axis=0)
        typical = counts >= min(5, counts.mean())
        effect = np.median((at_means[1] / at_means[2])[typical])
        n, k_all, d, v0 = len(self.x), self.rank(self.absorb), plus(nu - 1), 0
        if any(map(self.is_nested, self.absorb)):
            v0 = n / (n - k_all) * ((self.weights * self.e) ** 2).sum() / self.weights.sum() ** 2
        else:
            effect += plus(effect - 1) * plus(size / np.median(at_means[5][typical]) - 1)  # 16
        pooled = (d * jackknife + 8 * h * effect * modelled) / (d + 8 * h)
        v = np.maximum(self.sandwich(self.ell(x)), pooled) + np.maximum(effect, 1) * v0  # 17
        df = np.minimum(d + 8, n - k_all)  # 18
        if self.cluster is not None:
            df = np.minimum(np.sqrt(d**2 + 64), len(set(self.cluster)) - 1)
        slope = np.clip(0.75 * third / modelled, -0.6 * np.sqrt(v), 0.6 * np.sqrt(v))  # 19
        t = stats.t.ppf(stats.norm.cdf(c), df)
        delta = t**2 * slope / 2
        half, least = np.sqrt(t**2 * v + delta**2), t * np.sqrt(v / 2)
        lower, upper = (
            value - np.maximum(half - delta, least),
            value + np.maximum(half + delta, least),
        )
        if not self.is_share():
            return value, lower, upper  # 20

        p, q = value.clip(0, 1), (self.ell(self.means(self.x)) @ self.y).clip(0, 1)
        seen = at_means[0] * (at_means[1] + v0) / at_means[4]
        phi = (8 + seen.sum()) / (8 + (at_means[0] * q * (1 - q)).sum())
        trials = (nu * p * (1 - p) + 8) / (nu * (jackknife + v0) / unit + 8 * phi) / unit  # 21
        z = c if self.cluster is None else t

        def inner(p, usual):
            root = np.sqrt(trials * p * (1 - p) + z**2 / 4)
            wilson = (trials * p + z**2 / 2 - z * root) / (trials + z**2)
            jeffreys = stats.beta.ppf(stats.norm.cdf(-z), trials * p + 0.5, trials * (1 - p) + 0.5)
            limit = wilson - plus(wilson - jeffreys) * np.minimum(1, plus(3 - trials * p))  # 22
            return limit - np.minimum(1, plus(5 - trials * limit) / 2) * plus(limit - plus(usual))

        return p, inner(p, lower), 1 - inner(1 - p, 1 - upper)  # 23

    def is_share(self):
        ell = self.ell(self.means(self.x))
        outside = np.abs(ell @ self.y - 0.5) - 0.5 > np.maximum(
            0.05, 4 * np.sqrt(self.sandwich(ell))
        )
        return set(self.y) <= {0, 1} and not (self.centred.size and outside.any())

    def intervals(self):
        """y, se, lower and upper at the dots."""
        x = self.means(self.x)
        value, lower, upper = self.limits(x, stats.norm.ppf(0.975), 1)
        return np.column_stack([value, np.sqrt(self.sandwich(self.ell(x))), lower, upper])

    def band(self, x, c):
        """y, se, lower and upper at these x."""
        z = np.r_[self.x.min(), self.means(self.x), self.x.max()]
        g, lower, upper = self.limits(z, c, self.heaviness())
        before, after = np.r_[0, : len(z) - 1], np.r_[1 : len(z), len(z) - 1]

        def joined(values):  # 24
            slopes = ((values[after] - values[before]).T / (z[after] - z[before])).T
            return CubicHermiteSpline(z, values, slopes)(x)

        def monotone(values):
            chords = np.diff(values) / np.diff(z)
            sums, products = chords[1:] + chords[:-1], plus(chords[1:] * chords[:-1])
            inside = 2 * products / np.where(products > 0, sums, 1)
            return CubicHermiteSpline(z, values, np.r_[chords[0], inside, chords[-1]])(x)

        bends = (np.diff(np.diff(g) / np.diff(z)) / (z[2:] - z[:-2]))[1:-1]
        spread = self.means(self.x**2) - self.means(self.x) ** 2
        bias = np.r_[0, spread * np.r_[bends[0], bends, bends[-1]], 0]  # 25
        centre, se = joined(g), np.sqrt(self.sandwich(joined(self.ell(z))))
        least = centre - monotone(g - lower + 2 * plus(bias))  # 26
        most = centre + monotone(upper - g + 2 * plus(-bias))
        if self.is_share():  # 28
            least, most = np.minimum(least, monotone(lower)), np.maximum(most, monotone(upper))
            centre, least, most = np.clip([centre, least, most], 0, 1)
        return np.column_stack([centre, se, least, most])
