"""The table of a curve's average over a range of x."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._engine.suprema import normal_critical_value
from .._engine.threads import one_blas_thread
from .._fitting.comparison import check_comparable
from .._fitting.relative import Source, contrasted_of, groups_of
from .._reading.axis import encode_range
from .._record import Record
from ..estimation.sample import EstimationError


@one_blas_thread()
def average_of(record: Record, source: Source, within: Any) -> pd.DataFrame:
    check_comparable(groups_of(source)[0], "`average`")
    try:
        means, n = contrasted_of(source).average(encode_range(record.axis, within))
    except EstimationError as error:
        raise ValueError(f"There is no average. {str(error).rstrip('.')}.") from None
    estimate, se, lower, upper = means.limits(normal_critical_value(record.options.level))
    if record.log_y_axis:
        estimate, lower, upper = np.exp([estimate, lower, upper])
        se = se * estimate
    pvalue = 2 * special.ndtr(-np.abs(means.scores(0.0)))
    columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "pvalue": pvalue}
    return pd.DataFrame(columns | {"n": n})
