"""The automatic numbers of bins, as users see them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.blas import one_blas_thread
from .._engine.progress import progress
from .._fitting.bin_count import tradeoff
from .._fitting.estimate import Estimate
from .._fitting.setup import Setup
from .._options.docs import documented
from .._typing import Array
from ..estimation.selection import Tradeoff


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

    _setup: Setup

    @property
    def rot(self) -> int:
        return self._tradeoff("rot").count(self._setup.group.sample.x.n)

    @property
    def dpi(self) -> int:
        return self._tradeoff("dpi").count(self._setup.group.sample.x.n)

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
            `family` of the index.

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
        return self._tradeoff("dpi").imse(counts) * self._setup.group.summary.scale[-1] ** 2

    def __repr__(self) -> str:
        return f"Selection(rot={self.rot}, dpi={self.dpi})"

    def _tradeoff(self, method: str) -> Tradeoff:
        with progress(), one_blas_thread():
            return tradeoff(self._setup, self._setup.target, method)


def selection_of(estimate: Estimate) -> Selection:
    return Selection(estimate.setup)
