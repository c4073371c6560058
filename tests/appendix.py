"""The default bins, dots and limits for means, from docs/appendix.md alone: dense and slow.

It imports nothing of the package's. The numbers in comments are those of the equations.
"""

from dataclasses import dataclass, replace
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


def pooled(cuts, sizes, fewest, fixed=()):
    """The inner edges that remain. `sizes` gives what each bin holds between any such edges."""
    cuts = list(cuts)
    while True:
        held, walls = sizes(cuts), [True, *(cut in fixed for cut in cuts), True]
        free = [j for j in range(len(held)) if not (walls[j] and walls[j + 1])]
        j = min(free, key=lambda j: held[j], default=None)
        if j is None or held[j] >= fewest:
            return np.array(cuts)
        to_the_right = walls[j] or (not walls[j + 1] and held[j + 1] < held[j - 1])
        del cuts[j if to_the_right else j - 1]


def rows_in(x, cuts):
    return np.bincount(np.searchsorted(cuts, x), minlength=len(cuts) + 1)


def is_discrete(x):
    counts = np.unique(x, return_counts=True)[1]
    rounded = len(counts) > 7 and counts.mean() < 15 and counts.min() < min(5, counts.max())
    return len(counts) <= 20 and counts.mean() >= 3 and not rounded


def value_edges(x):
    values, counts = np.unique(x, return_counts=True)
    rare = min(10, max(counts.mean() / 4, min(5, counts.max() / 2)))
    cuts = (values[1:] + values[:-1]) / 2
    return np.r_[values[0], pooled(cuts, lambda cuts: rows_in(x, cuts), rare), values[-1]]


def quantile_edges(x, count):
    x, n, cuts = np.sort(x), len(x), {}
    size = n / count
    for j in range(1, count):
        edge = x[n * j // count]
        if n * j % count == 0:
            edge = (edge + x[n * j // count - 1]) / 2
        below, up_to = np.sum(x < edge), np.sum(x <= edge)
        if up_to - below > 1 and up_to - j * size > max(j * size - below, size / 4):
            edge, up_to = x[below - 1], below
        if 0 < up_to < n:
            cuts.setdefault(up_to, edge)
    cuts = sorted(cuts.values())
    fewest = min(size / 2, max(10, (n - rows_in(x, cuts).max()) / 10))
    cuts = pooled(cuts, lambda cuts: rows_in(x, cuts), fewest)
    bins = np.split(x, np.searchsorted(x, cuts, "right"))
    apart = [
        np.ptp(b) == 0 and len(b) > 1 and (j == 0 or len(b) >= 1.5 * size)
        for j, b in enumerate(bins)
    ]
    for j in range(len(cuts)):
        if apart[j] or apart[j + 1]:
            cuts[j] = (bins[j][-1] + bins[j + 1][0]) / 2
    return np.r_[x[0], cuts, x[-1]]


def stretches(x, edges):
    """From where to where the curve runs in each bin, and at which inner edges it is joined."""
    bins = np.split(np.sort(x), np.searchsorted(np.sort(x), edges[1:-1], "right"))
    least, most, n = np.array([(b[0], b[-1], len(b)) for b in bins]).T
    at_its_edge = np.r_[most[:-1] == edges[1:-1], False]
    heap = (least == most) & (n >= 5) & (~at_its_edge | (n >= 1.5 * n.mean()))
    while True:
        joined = ~heap[:-1] & ~heap[1:]
        left = np.where(np.r_[False, joined], edges[:-1], least)
        right = np.where(np.r_[joined, False], edges[1:], most)
        if (heap == (left == right)).all():
            return left, right, joined
        heap = left == right


def split(x, edges, rare_share):
    """The edges with the wide bins split."""
    counts, ends = rows_in(x, edges[1:-1]), (0, len(edges) - 2)
    fewest = np.array([max(n / (20 if j in ends else 3), 12) for j, n in enumerate(counts)])
    left, right, joined = stretches(x, edges)
    ratios = np.where(counts >= 2 * fewest, np.where(counts * rare_share >= 20, 1.5, 2), np.inf)
    parts = list(zip(left, right, np.r_[joined, False], ratios))
    while True:
        finer = []
        for j, (a, b, on, ratio) in enumerate(parts):
            before = parts[j - 1][1] - parts[j - 1][0] if parts[j - 1][2] else np.inf
            after = parts[j + 1][1] - parts[j + 1][0] if on else np.inf
            width = min(1.15 * min(before, after), (b - a) / 2)
            cut = a + width if before <= after * (1 + 1e-6) else b - width
            wide = (b - a) / ratio > min(before, after) * (1 + 1e-6)
            finer += [(a, cut, True, ratio), (cut, b, on, ratio)] if wide else [parts[j]]
        if len(finer) == len(parts):
            break
        parts = finer
    cuts = sorted({*edges[1:-1], *({part[1] for part in parts} - set(right))})

    def shares(cuts):
        return rows_in(x, cuts) / fewest[np.searchsorted(edges[1:-1], [*cuts, x.max()])]

    return np.r_[edges[0], pooled(cuts, shares, 1, set(edges)), edges[-1]]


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
        """The linear B-splines of each unbroken stretch. A heap has its indicator."""
        left, right, joined = stretches(self.x, self.edges)
        stretch, columns = np.r_[0, np.cumsum(~joined)], []
        for s in range(stretch[-1] + 1):
            knots = np.union1d(left[stretch == s], right[stretch == s])
            inside = stretch[self.bin_of(x)] == s
            columns += [inside * np.interp(x, knots, one) for one in np.eye(len(knots))]
        return np.column_stack(columns)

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

    def residuals(self, basis):
        return self.y - np.column_stack([basis, self.centred]) @ (self.solver(basis) @ self.y)

    @cached_property
    def e(self):
        return self.residuals(self.hats(self.x))

    def ell(self, x):
        hats = self.hats(x)
        return hats @ self.spline[: hats.shape[1]]

    def is_nested(self, effect):
        return self.cluster is not None and all(
            len(set(self.cluster[effect == level])) == 1 for level in set(effect)
        )

    def rank(self, effects, basis=None):
        basis = self.hats(self.x) if basis is None else basis
        columns = [basis, self.controls, *map(dummies, effects)]
        return np.linalg.matrix_rank(np.column_stack(columns))

    def sandwich(self, ell, basis=None):  # 7
        effects, e = [f for f in self.absorb if not self.is_nested(f)], self.e
        if basis is not None:
            e = self.residuals(basis)
        n, k = len(self.x), self.rank(effects, basis)
        if self.cluster is None:
            return n / (n - k) * ((ell * e) ** 2).sum(axis=1)
        g = len(set(self.cluster))
        sums = (ell * e) @ dummies(self.cluster)
        return g / (g - 1) * (n - 1) / (n - k) * (sums**2).sum(axis=1)

    def heaviness(self):  # 8
        counts, scores = self.member.sum(axis=0), np.abs(self.weights * self.e)
        quarter = np.floor(4 * (counts.cumsum() - counts / 2) / len(self.x))[self.bin_of(self.x)]
        parts = [scores[quarter == q] for q in set(quarter)]
        total = sum(len(s) ** 2 * (s**3).sum() ** 2 / (s**2).sum() ** 3 for s in parts)
        return max(1, np.pi / 8 * total / len(self.x))

    def movers(self):
        """[row, level] for the levels that move, of the effect with least weight in them."""
        left, right, _ = stretches(self.x, self.edges)
        place, found = np.interp(self.x, np.r_[left[0], right], np.arange(len(self.edges))), []
        for levels in map(dummies, self.absorb):
            r = np.array([np.ptp(place[level > 0]) for level in levels.T])
            found.append(levels[:, r > 0.1 * np.sqrt((r**4).sum() / (r**2).sum())])
        few = [m for m in found if self.weights @ m.sum(axis=1) < self.weights.sum() / 2]
        return min(few, key=lambda m: self.weights @ m.sum(axis=1), default=None)

    @cached_property
    def counted(self):
        """[row, bin], with only the rows of the levels that move, if those are few."""
        movers = self.movers()
        return self.member if movers is None else self.member * movers.sum(axis=1)[:, None]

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
        most = np.maximum(1, 4 / (u @ (w**2 @ rows)))
        nu = np.minimum((u @ (w @ rows)) ** 2 / ((u @ by_cluster.T) ** 2).sum(axis=1), most)  # 11
        jackknife = self.sandwich(self.ell(x)) / (1 - np.minimum(1 / nu, 0.5)) ** 2  # 12
        third = (u * m) @ (skewness * variance**1.5 * (w**3 @ rows))
        q = np.minimum((u @ (w @ rows)) ** 2 / (u**2 @ (w**2 @ rows)), most) / nu
        return nu, jackknife, u @ (variance * (w**2 @ rows)), third, u @ (w**2 @ rows), q  # 15

    def limits(self, x, c, h, most_df=np.inf):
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
        t = stats.t.ppf(stats.norm.cdf(c), np.minimum(df, most_df))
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
        g, lower, upper = self.limits(z, c, self.heaviness(), max(len(self.x) / 5, 5))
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
        bends = np.r_[bends[0], bends, bends[-1]] if len(bends) else 0
        spread = self.means(self.x**2) - self.means(self.x) ** 2
        bias = np.r_[0, spread * bends, 0]  # 25
        spill = (2 * bias - bias[before] - bias[after]) / 4
        centre, se = joined(g), np.sqrt(self.sandwich(joined(self.ell(z))))
        least = centre - monotone(g - lower + 2 * plus(np.maximum(bias, spill)))  # 26
        most = centre + monotone(upper - g + 2 * plus(-np.minimum(bias, spill)))
        if self.is_share():  # 28
            least, most = np.minimum(least, monotone(lower)), np.maximum(most, monotone(upper))
            centre, least, most = np.clip([centre, least, most], 0, 1)
        return np.column_stack([centre, se, least, most])

    def critical_value(self, dots, draws=100_000):  # 27
        """`dots` holds their x."""
        z = np.r_[self.x.min(), self.means(self.x), self.x.max()]
        n, means = self.member.sum(axis=0), z[1:-1]
        full = np.minimum(n.cumsum(), n[::-1].cumsum()[::-1]) >= 0.9 * np.median(n)
        wanted = np.r_[dots, means[full]].round(9)
        first = max(np.searchsorted(means.round(9), wanted.min(), "right") - 1, 0)
        promised = means[first : np.searchsorted(means.round(9), wanted.max()) + 1]
        x = np.unique(np.linspace(promised[:-1], promised[1:], 4))
        ell, before, after = self.ell(z), np.r_[0, : len(z) - 1], np.r_[1 : len(z), len(z) - 1]
        slopes = (ell[after] - ell[before]) / (z[after] - z[before])[:, None]
        scores = CubicHermiteSpline(z, ell, slopes)(x) * self.e
        scores = scores if self.cluster is None else scores @ dummies(self.cluster)
        root = np.linalg.qr((scores / np.linalg.norm(scores, axis=1)[:, None]).T, "r")
        paths = np.random.default_rng(0).normal(size=(draws, len(root))) @ root
        return np.quantile(np.abs(paths).max(axis=1), 0.95)

    def on(self, edges):
        return replace(self, edges=edges)

    def kept_within_limits(self, optimum):
        return max(2, min(int(np.ceil(optimum)), len(self.x) // 10, 1000))

    def rule_of_thumb(self):  # 3a
        x, w, n = self.x, self.weights, len(self.x)
        u = x - np.average(x, weights=w)
        sd, powers = np.sqrt(np.average(u**2, weights=w) * n / (n - 1)), np.vander(u, 3)
        square, slope, _ = (self.solver(powers) @ self.y)[:3]
        density = stats.norm.pdf(np.minimum(np.abs(u / sd), stats.norm.ppf(0.975))) / sd
        bias = np.average(((slope + 2 * square * u) / density) ** 2, weights=w) / 12
        variance = np.average(self.residuals(powers) ** 2, weights=w)
        units = n if self.cluster is None else len(set(self.cluster))
        return self.kept_within_limits((2 * units * max(bias / variance, 1)) ** (1 / 3))

    def plug_in(self):  # 3 and 3b
        count = min(self.rule_of_thumb(), len(set(self.x)) // 3)
        pilot = self.on(quantile_edges(self.x, count))
        means, steps, shares = pilot.means(self.x), pilot.member, self.weights @ pilot.member
        missed = pilot.ell(self.x) @ self.y - steps @ (pilot.ell(means) @ self.y)
        bias = count**2 * np.average(missed**2, weights=self.weights)
        dots = pilot.sandwich(pilot.solver(steps)[: len(means)], steps)
        variance = np.average(dots, weights=shares) / count
        return self.kept_within_limits((2 * bias / variance) ** (1 / 3))

    def spanning_clusters(self, edges):
        if self.cluster is None:
            return edges
        ranges = [
            (self.x[rows > 0].min(), self.x[rows > 0].max()) for rows in dummies(self.cluster).T
        ]

        def clusters(cuts):
            first, last = np.searchsorted(cuts, ranges).T
            return [np.sum((first <= j) & (j <= last)) for j in range(len(cuts) + 1)]

        cuts = pooled(edges[1:-1], clusters, 4)
        return np.r_[edges[0], cuts, edges[-1]] if len(cuts) >= 2 else edges

    def automatic_edges(self):
        if is_discrete(self.x):
            return self.spanning_clusters(value_edges(self.x))
        edges = quantile_edges(self.x, self.plug_in())
        edges = np.r_[
            edges[0], pooled(edges[1:-1], lambda cuts: rows_in(self.x, cuts), 5), edges[-1]
        ]
        movers = self.on(edges).movers()
        if movers is not None and (most := max(movers.shape[1] // 5, 3)) < len(edges) - 1:
            edges = quantile_edges(self.x, most)
        return self.spanning_clusters(edges)

    def band_edges(self):
        """From the dots' edges."""

        def finer(edges):
            share = 0.5 - abs(np.average(self.y, weights=self.weights) - 0.5)
            parts = split(self.x, edges, share if set(self.y) <= {0, 1} and share < 0.25 else 0)
            return edges if len(parts) == len(edges) else self.spanning_clusters(parts)

        automatic, edges = self.automatic_edges(), self.edges
        if rows_in(self.x, edges[1:-1]).max() > rows_in(self.x, automatic[1:-1]).max():
            edges = automatic
        if len(set(self.x)) <= 20 and is_discrete(self.x):
            return edges
        units = np.pi * len(self.x) / (8 * self.on(finer(edges)).heaviness())
        count = int(np.ceil(max(units / 6, 0.7 * (len(automatic) - 1))))  # 29
        if count < len(edges) - 1:
            edges = self.spanning_clusters(quantile_edges(self.x, count))
            edges = automatic if len(edges) - 1 < 0.7 * (len(automatic) - 1) else edges
        edges = finer(edges)
        for _ in range(4):
            cuts = sorted({*edges[1:-1], *self.on(edges).sharp_turns(self.means(self.x))})
            cuts = pooled(cuts, lambda cuts: rows_in(self.x, cuts), 5, set(edges))
            halved = self.spanning_clusters(np.r_[edges[0], cuts, edges[-1]])
            edges = finer(halved) if len(halved) > len(edges) else edges
        return edges

    def sharp_turns(self, dots):
        """The means of x of the bins that are to be halved. `dots` holds the dots' x."""
        (left, right, joined), z, n = (
            stretches(self.x, self.edges),
            self.means(self.x),
            self.member.sum(0),
        )
        g, inner = self.ell(z) @ self.y, np.r_[False, joined[:-1] & joined[1:], False]
        bends = np.r_[0, np.diff(np.diff(g) / np.diff(z)) / (z[2:] - z[:-2]), 0] * inner
        beside = np.r_[0, bends[:-1] * joined] + np.r_[bends[1:] * joined, 0]
        bends, segment = np.where(inner, bends, beside), np.r_[0, np.cumsum(~joined)]
        across = np.diff(np.diff(g) / np.diff(z)) / (z[2:] - z[:-2])
        for j in np.flatnonzero((np.bincount(segment)[segment] < 3) & (len(z) >= 5)):
            three = across[np.clip(j - 2, 0, len(z) - 5) :][:3]
            bends[j] = min(three, key=abs) * (len(set(np.sign(three))) == 1)
        bias = bends * (self.means(self.x**2) - z**2)  # 25

        ends = np.r_[
            left[np.r_[True, ~joined] & (left < z)], right[np.r_[~joined, True] & (z < right)]
        ]
        nodes = np.r_[z, ends]
        values, se = self.ell(nodes) @ self.y, np.sqrt(self.sandwich(self.ell(nodes)))
        full = np.minimum(n.cumsum(), n[::-1].cumsum()[::-1]) >= 0.9 * np.median(n)
        wanted = np.r_[dots, z[full]].round(9)
        drawn = (np.r_[z[1:], np.inf].round(9) > wanted.min()) & (
            np.r_[-np.inf, z[:-1]].round(9) < wanted.max()
        )
        steep = np.ptp(g[drawn]) > 5 * np.median(se * np.sqrt(n[self.bin_of(nodes)]))
        sharp = steep & drawn & (np.abs(bias) > np.maximum(se[: len(z)], 0.002 * np.ptp(values)))
        return z[np.convolve(sharp, [1, 1, 1], "same") > 0]
