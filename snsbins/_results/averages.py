"""The table of a curve's average over a range of x."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._engine.suprema import normal_critical_value
from .._engine.threads import one_blas_thread
from .._fitting.comparison import check_comparable
from .._reading.axis import encode_range
from ..estimation.sample import EstimationError
from .ratios import exponentiated
from .source import Source


@one_blas_thread()
def average_of(source: Source, within: Any) -> pd.DataFrame:
    record = source.record
    check_comparable(source.groups[0], "`average`")
    try:
        means, n = source.contrasted.average(encode_range(record.axis, within))
    except EstimationError as error:
        raise ValueError(f"There is no average. {str(error).rstrip('.')}.") from None
    limits = means.limits(normal_critical_value(record.options.level))
    table = pd.DataFrame(dict(zip(["y", "se", "lower", "upper"], limits)))
    table = exponentiated(table) if record.log_y_axis else table
    pvalue = 2 * special.ndtr(-np.abs(means.scores(0.0)))
    return table.rename(columns={"y": "estimate"}).assign(pvalue=pvalue, n=n)
