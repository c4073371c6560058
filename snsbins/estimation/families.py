"""Logit, probit and Poisson fits by Newton's method, each step a weighted least-squares fit.

See Cattaneo, Crump, Farrell and Feng, "Nonlinear Binscatter Methods". The last step's rows, with
their working weights and outcome, have the right sandwich, so all inference runs on them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._engine.levels import crossed
from .._engine.rows import Block, Layout
from .._engine.sums import Sums
from .._typing import Array
from .basis import Basis
from .covariance import classical
from .links import Link
from .regression import (
    Curve,
    Fit,
    Held,
    Linearized,
    Residuals,
    bin_means,
    block_products,
    cross_products,
    regress,
)
from .sample import EstimationError, Sample

MAX_STEPS = 100
ACCURACY = 1e-10  # of the loss
LOOSE = 4  # a standard error of the index that shows next to no events behind it
DRIFT = 0.05  # a step of the index that no longer lowers the loss: it is on its way to infinity


@dataclass(frozen=True)
class _Step:
    """Turns rows into working rows, at the index of the last fit."""

    link: Link
    start: float  # the mean of y
    pseudo: float  # events added to each row
    last: Residuals | None = None

    def outcome(self, block: Block) -> Array:
        return (block.z[-1] + self.pseudo) / (1 + 2 * self.pseudo / self.link.top)

    def index(self, block: Block) -> Array:
        if self.last is None:
            return self.link.index((self.outcome(block) + self.start) / 2)
        return self.last.fitted(block)

    def loss_and_rows(self, block: Block) -> tuple[float, Block]:
        index = self.index(block)
        loss, score, information = self.link.terms(index, self.outcome(block))
        information = information.clip(1e-14 * self.start)
        rows = replace(block.with_outcome(index + score / information), w=block.weigh(information))
        return float(block.weigh(loss).sum()), rows

    def __call__(self, block: Block) -> Block:
        return self.loss_and_rows(block)[1]


def fit_family(sample: Sample, basis: Basis, at: Held, link: Link, finite: bool) -> Fit:
    """Under separation half an event a coefficient is added, if the index must be `finite`.

    That is close to Firth's (1993) penalty. An index that only empty or full bins send to infinity
    is left on its way there, as the other bins' fit converges all the same.
    """
    total, weight = sample.rows.reduce(_total)
    start = (total + 0.5) / (weight + 1) if link.top == 1 or not total else total / weight
    fit, step, before = _converged(sample, basis, at, _Step(link, start, 0.0))
    # Poisson's y may be in any unit, so the noise gives the size of an event.
    event = _dispersion(fit) if link.top > 1 and total else 1.0
    separated = event * classical(fit).diagonal().max() > LOOSE**2
    separated = separated or sample.rows.reduce(partial(_drift, step, fit.residuals()), max) > DRIFT
    if separated and not finite:
        x, bins = bin_means(basis, sums := cross_products(sample, basis))
        mixed = at_bounds(sums, link)[bins] == 0
        if not (np.abs(fit.curve(x, bins) - before(x, bins))[mixed] > DRIFT).any():
            return fit
    if separated:
        pseudo = event / 2 * len(basis.constant) / sample.x.n
        fit = _converged(sample, basis, at, replace(step, pseudo=pseudo, last=None))[0]
    # Where there are few events or none, the residuals cannot show the variance.
    floor = event * classical(fit) if separated or (sample.binary and link.top == 1) else None
    return replace(fit, linearized=Linearized(floor, separated))


def _converged(sample: Sample, basis: Basis, at: Held, step: _Step) -> tuple[Fit, _Step, Curve]:
    """The last fit, the step that made it, and the curve before."""
    least, curves = np.inf, []
    good: Residuals | None = None
    for _ in range(MAX_STEPS):
        loss, sums, cross = sample.rows.reduce(partial(_sums, step, basis, sample.layout))
        slack = ACCURACY * (loss + step.start)
        if good and step.last and not loss <= least + slack:  # too far: go half the way
            step = replace(step, last=replace(good, raw=(good.raw + step.last.raw) / 2))
            continue
        fit = regress(sample.changed(step).reweighted(cross), basis, Sums(*sums), at)
        curves.append(fit.curve)
        perfect = step.link.top == 1 and not step.pseudo and loss < 0.01
        if step.last and (least - loss <= slack or perfect):
            return fit, step, curves[-2]
        least, good = (loss, step.last) if step.last else (least, None)
        step = replace(step, last=fit.residuals())
    raise EstimationError(
        f"The fit did not converge in {MAX_STEPS} steps. Use fewer `bins` or `controls`, or look "
        "for extreme values of y."
    )


def _sums(step: _Step, basis: Basis, layout: Layout, block: Block) -> tuple:
    loss, rows = step.loss_and_rows(block)
    return loss, block_products(basis, layout, True, rows), crossed(layout, rows)


def _total(block: Block) -> tuple[float, float]:
    return float(block.weigh(block.z[-1]).sum()), float(block.weights.sum())


def _drift(step: _Step, after: Residuals, block: Block) -> float:
    """How far the last step moved the index of any row."""
    return float(np.abs(after.fitted(block) - step.index(block)).max())


def _dispersion(fit: Fit) -> float:
    """Pearson's."""
    gram = fit.columns.gram
    return float(max(gram[-1, -1] - gram[-1, :-1] @ fit.theta, 1e-300) / max(fit.spare, 1))


def at_bounds(sums: Sums, link: Link) -> Array:
    """[bin]: -1 where y is 0 in every row, 1 where it is at its greatest, and otherwise 0."""
    weight, total = sums.local[:, 0, 0], sums.mixed[:, 0, -1]
    return (weight > 0) * (1 * (total / link.top >= weight * (1 - 1e-12)) - (total == 0))
