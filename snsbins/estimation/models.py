"""What is fitted: means, a quantile or a family's index. All end in a least-squares `Fit`."""

from __future__ import annotations

import numpy as np

from .._engine.sums import Sums
from .._typing import Array
from . import families, quantiles
from .averaging import averaged
from .basis import Basis, spline
from .links import Link
from .partition import by_count
from .regression import MEANS, Fit, Held, regress
from .sample import Sample


def solve(
    sample: Sample, basis: Basis, at: Held = MEANS, sums: Sums | None = None, finite: bool = True
) -> Fit:
    """`sums` are those of the rows as they stand. `finite` is as for `fit_family`."""
    if isinstance(sample.model, Link):
        fit = families.fit_family(sample, basis, spelled_out(sample, at), sample.model, finite)
        return averaged(sample, fit, at.averaged_over) if at.averaged_over else fit
    if sample.model is not None:
        return quantiles.fit_quantile(sample, basis, spelled_out(sample, at), sample.model)
    return regress(sample, basis, sums, at)


def spelled_out(sample: Sample, at: Held) -> Held:
    """With the means as numbers, since working weights would give others."""
    if sample.model is None:
        return at
    effects = range(len(sample.layout.effects))
    own = {f: sample.absorber.shares(f) for f in effects} if sample.absorber else {}
    centred = np.zeros(sample.layout.n_controls)
    return Held(centred if at.controls is None else at.controls, own | at.shares)


def working(sample: Sample, cutoffs: Array) -> Sample:
    """Rows whose means are, to first order, what the model fits: those of a pilot's last step.

    Choosing bins and testing shapes then go as they do for means.
    """
    if sample.model is None:
        return sample
    count = int(np.clip(sample.x.n ** (1 / 3), 2, 40))
    basis = spline(by_count(sample.rows, sample.x, count, False, cutoffs), 1, 1)
    if isinstance(sample.model, Link):
        return families.pilot_rows(sample, basis, sample.model)
    return quantiles.pilot_rows(sample, basis, sample.model)
