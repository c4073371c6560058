"""The smooth band: the paper's bias-corrected fit, interpolated between its most precise points.

A linear spline's standard error is 1.65 times as large at its knots as between them, so the
paper's band is jagged. Here the spline is evaluated only at each bin's mean of x, and cubic Hermite
pieces interpolate between those nodes. The result is linear in the spline's coefficients,
reproduces a line, and has a bias of the spline's order. So its band is still a robust
bias-corrected uniform band. No band covers a jump that is not in `cutoffs`, so `abrupt_step` looks
for one.

See the appendix, equations 24 to 28.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._engine.linear import Design, ratio
from ..._engine.rows import Block
from ..._engine.sums import totals
from ..._engine.suprema import Simulation
from ..._typing import Array
from ...estimation.inference import Grid, Inference, Limits, PointEstimates
from ...estimation.partition import Partition
from ...estimation.regression import Fit, RowFunction, bin_means, bin_variances
from .approximations import corrections_of, student_estimates

SUPREMUM_STEPS = 3  # from one node to the next, on which the supremum is simulated
# Times a node's bias from curvature: the second share allows for the interpolation's own error.
# Without it, the band misses on real pairs that are nearly free of noise.
CURVATURE_ALLOWANCE = 2
SPILL = 0.25  # of a wide bin's greater bias, which its knot passes to the neighbour, reversed
STEEP_RANGE = 5  # of a curve, in standard deviations of the noise
VISIBLE_BIAS = 0.002  # of the curve's range. Without noise, any bias would outweigh the error.
SIDE_NODES = 3  # on either side, which give the curve's slope there
# Tuned on the undeclared jump and the steep curves of benchmarks/applied.py.
MIN_T_RATIO, MIN_LEAD, MIN_F_RATIO = 3.5, 1.5, 4
ROUNDING = 1e-5  # of y's standard deviation: what single precision leaves in an exact fit
SLICES = 32  # of the segment around a step, in which it is looked at closely


@dataclass(frozen=True)
class SmoothBand:
    inference: Inference
    deriv: int
    nodes: Grid  # the bins' means of x, and both ends of each unbroken segment
    drawn: Array  # [node]: whether the band is drawn, and claims coverage, as far as there
    drawn_x: Array  # [node]: its x; at the end of a segment, that of any dot that stops short of it
    x_variances: Array  # [node]: within its bin
    is_mean: Array  # [node]: whether it is its bin's mean of x, and not the end of a segment

    @classmethod
    def of(cls, fit: Fit, inference: Inference, deriv: int, dots: Array) -> SmoothBand:
        """Place the nodes. The band is drawn between the outermost means of x, and up to a cutoff.

        Of the small bins in a long tail, it takes only those that enclose the `dots`' x. Where a
        dot lies beyond the outermost mean, the band goes on as far as that dot.
        """
        basis, partition = fit.curve.basis, fit.curve.basis.partition
        means, bins = bin_means(basis, fit.sums)
        left, right = partition.left[bins], partition.right[bins]
        opens, closes = ~np.append(False, partition.joined), ~np.append(partition.joined, False)

        # Each bin's left end, mean and right end, of which only some are read.
        x = np.column_stack([left, means, right])
        read = np.ones(x.shape, bool)
        rounding = 1e-9 * (right - left)  # a bin of one value has its mean at an end
        read[:, 0] = opens[bins] & (left + rounding < means)
        read[:, 2] = closes[bins] & (means < right - rounding)

        counts = partition.counts[bins]
        full = np.minimum(counts.cumsum(), counts[::-1].cumsum()[::-1]) >= 0.9 * np.median(counts)
        wanted = np.concatenate([dots, means[full], partition.edges[1:-1][partition.at_cutoff]])
        drawn = np.empty(x.shape, bool)
        drawn[:, 0] = np.append(False, partition.at_cutoff)[bins]
        drawn[:, 1] = np.append(means[1:] - rounding[1:], np.inf) > wanted.min()
        drawn[:, 1] &= np.append(-np.inf, means[:-1] + rounding[:-1]) < wanted.max()
        drawn[:, 2] = np.append(partition.at_cutoff, False)[bins]

        first = np.append(dots, np.inf)[dots.searchsorted(left - rounding)]
        last = np.append(-np.inf, dots)[dots.searchsorted(right + rounding, "right")]
        outermost = np.column_stack([first.clip(left, means), means, last.clip(means, right)])
        to_a_dot = ~drawn & (np.abs(outermost - means[:, None]) > rounding[:, None])
        drawn, drawn_x = drawn | to_a_dot, np.where(to_a_dot, outermost, x)

        rows, columns = np.nonzero(read)
        bins = bins[rows]
        nodes = Grid(x[read], bins, np.cumsum(opens)[bins] - 1)
        known = inference.curve.estimable(nodes.x, bins, deriv) & np.less_equal(
            *inference.support[:, bins]
        )
        variances = bin_variances(basis, fit.sums)[bins]
        return cls(
            inference,
            deriv,
            nodes.where(known),
            drawn[read][known],
            drawn_x[read][known],
            variances[known],
            columns[known] == 1,
        )

    @property
    def partition(self) -> Partition:
        return self.inference.curve.basis.partition

    @cached_property
    def _at_nodes(self) -> PointEstimates:
        return self.inference.at(self.nodes.x, self.nodes.bins, self.deriv)

    @property
    def reached(self) -> Array:
        """[node]: whether the band is drawn all the way to it."""
        return self.drawn & (self.drawn_x == self.nodes.x)

    def grid(self, steps: int | Array, drawn_only: bool = False) -> Grid:
        """Return `steps` equal steps from each node to the next one on the same segment."""
        nodes = replace(self.nodes, x=self.drawn_x).where(self.drawn) if drawn_only else self.nodes
        joined = np.diff(nodes.piece, append=-1) == 0
        steps = np.where(joined, steps[nodes.bins] if isinstance(steps, np.ndarray) else steps, 1)
        before = np.arange(len(steps)).repeat(steps)
        share = (np.arange(len(before)) - (steps.cumsum() - steps)[before]) / steps[before]
        after = before + joined[before]
        x = nodes.x[before] + share * (nodes.x[after] - nodes.x[before])
        passed = x > self.partition.right[nodes.bins[before]]
        return Grid(x, nodes.bins[np.where(passed, after, before)], nodes.piece[before])

    def critical_value(self, level: float, simulation: Simulation) -> float:
        points = self.grid(SUPREMUM_STEPS, drawn_only=True)
        return self.inference.critical_value(self.design(points), level, simulation)

    def limits(self, points: Grid, critical: float) -> Limits:
        """Return the interpolated curve, its standard error and the band: eqs. 26 and 28.

        The distance to each limit is computed at the nodes and interpolated without overshoot, so
        the band does not narrow between them, where the bias is greatest.
        """
        inference = self.inference
        value, _, lower, upper = self._at_nodes.limits(critical)
        corrections = corrections_of(inference)
        y_range = corrections.binary if corrections and not self.deriv else None
        joined = self._interpolation(points) @ value
        biases = CURVATURE_ALLOWANCE * self._biases(value)
        distances = value - lower + biases.max(0).clip(0), upper - value - biases.min(0).clip(max=0)
        below, above = (
            self._interpolated_monotonically(points, distance) for distance in distances
        )
        least, most = joined - below, joined + above
        if y_range:  # a limit must not lift off 0 or 1 where the nodes' own limits stay there
            least = np.minimum(least, self._interpolated_monotonically(points, lower))
            most = np.maximum(most, self._interpolated_monotonically(points, upper))
            joined, least, most = np.clip([joined, least, most], *y_range)
        return Limits(joined, np.sqrt(self.design(points).variances(inference.cov)), least, most)

    def bins_with_bias(self, least: float = VISIBLE_BIAS) -> Array:
        """Return the bins in which a steep curve's bias exceeds its standard error.

        It must also be the `least` share of the curve's range. Where the curve is not steep, the
        estimate of that bias is mostly noise, and the band's allowance is enough.
        """
        nodes = self.nodes
        design = self.inference.gradient(nodes.x, nodes.bins, self.deriv)
        value, se = (
            design @ self.inference.curve.coef,
            np.sqrt(design.variances(self.inference.cov)),
        )
        noise = se * np.sqrt(self.partition.counts[nodes.bins])
        if not self.reached.any() or np.ptp(value[self.reached]) <= STEEP_RANGE * np.median(noise):
            return nodes.bins[:0]
        most = se.clip(least * np.ptp(value) + ROUNDING)
        return np.unique(nodes.bins[self.reached & (np.abs(self._biases(value)[0]) > most)])

    def _biases(self, values: Array) -> Array:
        """Return each node's bias from its own curvature, and from its neighbours': eq. 25."""
        (before, after), (x, bins) = self._neighbours(), (self.nodes.x, self.nodes.bins)
        left, right = self._chords(values)
        # The end of a segment lies on its bin's own line, so the bin takes its neighbour's
        # curvature.
        inner = (bins[before] < bins) & (bins < bins[after])
        curvatures = ratio(right - left, x[after] - x[before], 0) * inner
        curvatures = np.where(inner, curvatures, curvatures[before] + curvatures[after])
        # A segment of one or two bins, as between the common values of a rounded x, has none.
        short = self.is_mean & ~(inner | inner[before] | inner[after])
        if short.any():
            curvatures[short] = self._curvatures_across_segments(values)[short]
        own = curvatures * self.x_variances
        return np.array([own, SPILL * (2 * own - own[before] - own[after])])

    def _curvatures_across_segments(self, values: Array) -> Array:
        """[node]: the least curvature at the three nearest bins that no cutoff separates from it.

        It is zero if their signs differ, as they do around a mass point that lies off the curve.
        """
        sides = self.partition.sides[self.nodes.bins]
        curvatures = np.zeros(len(values))
        for side in np.unique(sides):
            if len(means := np.flatnonzero(self.is_mean & (sides == side))) >= 5:
                x = self.nodes.x[means]
                each = np.diff(np.diff(values[means]) / np.diff(x)) / (x[2:] - x[:-2])
                three = np.array([each[:-2], each[1:-1], each[2:]])
                curvatures[means] = np.pad(np.clip(0, three.min(0), three.max(0)), 2, "edge")
        return curvatures

    def _chords(self, values: Array) -> tuple[Array, Array]:
        """The slopes from the node before and to the one after; zero where there is none."""
        (before, after), x = self._neighbours(), self.nodes.x
        left = ratio(values - values[before], x - x[before], 0)
        return left, ratio(values[after] - values, x[after] - x, 0)

    def design(self, points: Grid) -> Design:
        nodes = self.inference.gradient(self.nodes.x, self.nodes.bins, self.deriv)
        return self._interpolation(points).times(nodes)

    def _neighbours(self) -> tuple[Array, Array]:
        """The node before each and the one after; at the end of a segment, itself."""
        joined, own = np.diff(self.nodes.piece) == 0, np.arange(len(self.nodes.x))
        return own - np.append(False, joined), own + np.append(joined, False)

    def _hermite(self, points: Grid) -> tuple[Array, Array, Array]:
        """The nodes on either side of each point, and the weights of their values and slopes."""
        x, bins = self.nodes.x, self.nodes.bins
        # Two nodes share their x at a cutoff, so the bin decides between them.
        last_of_bin = bins.searchsorted(points.bins, "right") - 1
        start = np.minimum(x.searchsorted(points.x, "right") - 1, last_of_bin).clip(0)
        sides = np.column_stack([start, self._neighbours()[1][start]])
        length = x[sides[:, 1]] - x[start]
        t = ratio(points.x - x[start], length, 0)
        of_values = np.column_stack([(1 + 2 * t) * (1 - t) ** 2, t**2 * (3 - 2 * t)])
        of_slopes = np.column_stack([t * (1 - t) ** 2, t**2 * (t - 1)]) * length[:, None]
        return sides, of_values, of_slopes

    def _interpolation(self, points: Grid) -> Design:
        """Return the linear map from the nodes to the interpolated curve: H of eq. 24."""
        (before, after), x = self._neighbours(), self.nodes.x
        sides, of_values, of_slopes = self._hermite(points)
        of_chords = ratio(of_slopes, (x[after] - x[before])[sides], 0)
        index = np.column_stack([before[sides[:, 0]], sides, after[sides[:, 1]]])
        weights = np.zeros(index.shape)
        weights[:, 1:3] = of_values
        weights[:, 2:] += of_chords
        weights[:, :2] -= of_chords
        return Design(weights, index)

    def _interpolated_monotonically(self, points: Grid, values: Array) -> Array:
        """Interpolate values without overshoot (Fritsch and Butland, 1984): M of eq. 24."""
        (before, after), (left, right) = self._neighbours(), self._chords(values)
        harmonic = np.sign(left) * ratio(2 * (left * right).clip(0), np.abs(left + right), 0)
        slopes = np.where(after - before == 2, harmonic, left + right)
        sides, of_values, of_slopes = self._hermite(points)
        return (of_values * values[sides] + of_slopes * slopes[sides]).sum(axis=1)


def abrupt_step(band: SmoothBand, fit: Fit) -> Array | None:
    """Return the two x between which the curve moves far more than the slopes beside them allow.

    Only one that stands out counts. Where there are many, the curve is just irregular.
    """
    nodes, side = band.nodes.where(band.reached), SIDE_NODES
    # The jump may lie inside a bin, so each step passes over one node.
    start = np.arange(side, len(nodes.x) - side - 2)
    start = start[nodes.piece[start - side] == nodes.piece[start + 2 + side]]
    if band.deriv or not len(start):
        return None
    x, end = nodes.x, start + 2
    estimates = student_estimates(band.inference, x, nodes.bins, 0)

    def slope(first: Array, last: Array) -> Array:
        return (estimates.value[last] - estimates.value[first]) / (x[last] - x[first])

    own = slope(start, end)
    beside = [slope(*pair) for k in (2, side) for pair in ((start - k, start), (end, end + k))]
    excess = np.abs(own - own.clip(np.min(beside, 0), np.max(beside, 0))) * (x[end] - x[start])
    t_ratios = excess / np.sqrt(estimates.adjusted[start] + estimates.adjusted[end]).clip(ROUNDING)
    # Across a gap in x, a smooth curve too can move far.
    t_ratios[x[end] - x[start] > (x[end + side] - x[start - side]) / 2] = 0
    top = t_ratios.argmax()
    others = t_ratios[np.abs(start - start[top]) > 1].max(initial=0)
    stands_out = t_ratios[top] > max(MIN_T_RATIO, MIN_LEAD * others)
    if stands_out and _step_fits_best(fit, x[start[top] - 2], x[end[top] + 2]):
        return x[[start[top], end[top]]]
    return None


def _step_fits_best(fit: Fit, low: float, high: float) -> bool:
    """Return whether a line with a step follows y here better than a cubic or a ramp does."""
    edges = np.linspace(low, high, SLICES + 1)
    weight, *sums = fit.sample.rows.reduce(partial(_slice_sums, edges, fit.net_outcome())).T
    root = np.sqrt(weight[weight > 0])
    x, y = np.array(sums)[:, weight > 0] / root**2

    def misfit(*columns: Array) -> float:
        design = np.column_stack([root, *(root * column for column in columns)])
        return float(np.linalg.norm(root * y - design @ np.linalg.lstsq(design, root * y, None)[0]))

    ramps = [misfit(x, x.clip(start, start + 1 / 3)) for start in np.linspace(-1 / 2, 1 / 6, 9)]
    steps = [misfit(x, x >= place) for place in x[1:]]
    smooth = min(misfit(x, x**2, x**3), *ramps)
    return len(x) < 6 or smooth**2 > min(steps) ** 2 * (1 + MIN_F_RATIO / (len(x) - 4))


def _slice_sums(edges: Array, net: RowFunction, block: Block) -> Array:
    bounds = block.x.searchsorted(edges)
    rows = block.select(slice(bounds[0], bounds[-1]))
    x, y = (rows.x - edges.mean()) / np.ptp(edges), net(net.basis.binned(rows))
    return totals(rows.weigh(np.array([x**0, x, y])), bounds - bounds[0])
