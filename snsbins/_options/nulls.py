"""The arguments of a test of shape, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np

from .._typing import Form, Function, Method, Shape
from .checks import choice, number, whole
from .keywords import MAX_DEGREE

# Each null: the derivative it speaks of, that derivative's sign (0: equal to the null fit's),
# and the degree of the null fit.
SHAPES: dict[Shape, tuple[int, int, int | None]] = {
    "constant": (1, 0, None),
    "linear": (1, 0, 1),
    "increasing": (1, 1, None),
    "decreasing": (1, -1, None),
    "convex": (2, 1, None),
    "concave": (2, -1, None),
    "positive": (0, 1, None),
    "negative": (0, -1, None),
    "equal": (0, 0, None),
}


@dataclass(frozen=True)
class Null:
    deriv: int
    sign: int
    form: Form | None
    method: Method
    against: float | Function
    lp: float
    known: bool  # whether it names a curve, and not just a sign


def check_null(
    null: Shape | Form,
    by_contrasts: bool,
    method: Method | None = None,
    against: float | Function | None = None,
    lp: float | None = None,
) -> Null:
    form: Form | None
    if isinstance(null, str):
        deriv, sign, form = SHAPES[choice("null", null, tuple(SHAPES))]
    else:
        deriv, sign, form = (
            1,
            0,
            null if callable(null) else whole("null", null, 0, MAX_DEGREE) or None,
        )
    if method is None:
        method = "contrasts" if by_contrasts and lp is None else "derivative"
    method = choice("method", method, get_args(Method))
    if against is not None and deriv:
        raise ValueError('`against` goes only with the nulls "equal", "positive" and "negative".')
    if (
        against is not None
        and not callable(against)
        and not np.isfinite(number("against", against))
    ):
        raise ValueError(f"`against` must be finite, not {against!r}.")
    if lp is not None and not number("lp", lp) >= 1:
        raise ValueError(f"`lp` must be at least 1, not {lp!r}.")
    if lp is not None and method != "derivative":
        raise ValueError('`lp` is a norm for method="derivative", not for "contrasts".')
    known = against is not None or deriv == sign == 0
    return Null(deriv, sign, form, method, 0.0 if against is None else against, lp or np.inf, known)
