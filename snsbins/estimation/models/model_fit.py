"""The least-squares fit that every model ends in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..._typing import Array
from ..regression import Curve, Fit


@dataclass(frozen=True)
class ModelFit:
    """Least squares on working rows, with what inference must know of the model they stand for."""

    fit: Fit
    kind: Literal["mean", "family", "quantile"] = "mean"
    least_cov: Array | None = None  # the model's own covariance, where residuals may not show it
    pseudo: float = 0.0  # events added to each row, where a family's likelihood has no maximum
    df: float = np.inf  # of an estimate in the working weights
    bias: float = 0.0  # of the whole curve, from Poisson's fixed effects
    even_cov: Array | None = None  # of a family's index, if every row had the same mean

    @property
    def curve(self) -> Curve:
        return self.fit.curve

    @property
    def separated(self) -> bool:
        return self.pseudo > 0
