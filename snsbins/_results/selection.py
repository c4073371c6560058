"""The automatic numbers of bins, as users see them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.progress import progress
from .._engine.threads import one_blas_thread
from .._fitting.bins import tradeoff
from .._fitting.differences import Difference
from .._fitting.setup import Setup
from .._options.docs import documented
from .._record import Imse
from .._typing import Array


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """The automatic numbers of bins, computed when first asked for.

    Attributes
    ----------
    rot : int
        The rule-of-thumb count.
    dpi : int
        The direct plug-in count, or the rule of thumb where the plug-in cannot be computed.
    """

    _by_selector: Callable[[str], Imse]

    @property
    def rot(self) -> int:
        return self._by_selector("rot").count

    @property
    def dpi(self) -> int:
        return self._by_selector("dpi").count

    @documented
    def imse(self, counts: ArrayLike) -> Array:
        """Return the estimated integrated mean squared error of the dots' fit.

        Parameters
        ----------
        counts : int or array of int
            Numbers of bins.

        Returns
        -------
        numpy.ndarray
            Squared bias plus variance at each count, in the squared units of the dots, or with a
            `family` on the link scale.

        Notes
        -----
        For J bins it is :math:`\\mathscr{V} J / n + \\mathscr{B} / J^2` at the default degree, with
        the plug-in's estimates of the two constants.

        {references}

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> few, best = fit.selection.imse([4, fit.selection.dpi])
        >>> bool(few > best)
        True
        """
        counts = np.asarray(counts, dtype=float)
        if not (counts >= 1).all():
            raise ValueError("`counts` must be numbers of bins, each at least 1.")
        imse = self._by_selector("dpi")
        return imse.variance * counts**imse.variance_power + imse.bias * counts**imse.bias_power

    def __repr__(self) -> str:
        return f"Selection(rot={self.rot}, dpi={self.dpi})"


def imse_of(setup: Setup, selector: str) -> Imse:
    with progress(), one_blas_thread():
        constants = tradeoff(setup, setup.target, selector)
    unit, target = float(setup.group.summary.scale[-1]) ** 2, constants.target
    variance, bias = unit * constants.variance, unit * constants.bias
    return Imse(
        constants.count(setup.sample.x.n),
        variance,
        1.0 + 2 * target.deriv,
        bias,
        -2.0 * target.order,
    )


def imse_of_gap(difference: Difference, selector: str) -> Imse:
    """A difference has one selector: eq. 43."""
    bias, variance = difference.imse_constants
    return Imse(difference.count, variance, 1.0, bias, -2.0)


def saved_imse(saved: dict[str, Imse], selector: str) -> Imse:
    if selector not in saved:
        raise ValueError("There was no number of bins to choose for this curve.")
    return saved[selector]
