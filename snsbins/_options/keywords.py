"""The keywords that say what is estimated or tested, checked once and frozen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass, fields, replace
from itertools import islice
from numbers import Real
from typing import Any, TypeVar, get_args

import numpy as np
import pandas as pd

from .._messages import listing, suggest
from .._typing import (
    Adjust,
    Binning,
    Ci,
    Family,
    Form,
    Function,
    Method,
    Several,
    Shape,
    Variable,
    Vce,
)

MAX_BINS = 2000  # also the most distinct values of x that `estimation.sample` lists
MAX_CONTROLS = 2000
MAX_CURVES = 1000
MAX_DEGREE = 6
MAX_LEVELS = 100
MAX_SIMS = 1_000_000
HISTOGRAM_RULES = ("fd", "doane", "scott", "stone", "rice", "sturges", "sqrt")  # NumPy's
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
# Pairs of keywords that exclude each other, with the error's words for the second. The explorer
# disables its controls by these tables too.
EXCLUSIVE = {
    ("quantile", "family"): "`family`",
    ("spread", "deriv"): "`deriv`",
    ("logy", "family"): "`family`, whose link takes its place",
    ("quantile", "adjust"): 'adjust="residualize"',
    ("family", "adjust"): 'adjust="residualize"',
    ("same_controls", "adjust"): 'adjust="residualize"',
}
NOT_FOR_CATEGORIES = (
    "logx",
    "deriv",
    "degree",
    "cutoffs",
    "min_count",
    "overlay",
    "adjust",
    "bins",
)
T = TypeVar("T")
Word = TypeVar("Word", bound=str)


class Default(int):
    """A default in a signature, which can be told from the same number given by the user."""


DEFAULT_HEIGHT = Default(5)  # inches, of a facet


@dataclass(frozen=True)
class VariableRoles:
    """Which column or vector plays which part, as the user gave it."""

    x: Variable = None
    y: Variable = None
    z: Variable = None  # the outcome of a heat map, in which y is binned as x is
    controls: Several = None
    absorb: Several = None
    weights: Variable = None
    exposure: Variable = None
    cluster: Several = None
    hue: Variable = None
    row: Variable = None
    col: Variable = None


@dataclass(frozen=True)
class Options:
    """What is estimated. After construction every field is valid and in one form."""

    at: Any = "mean"
    quantile: Any = None  # a number, or a tuple of them
    family: Family | None = None
    spread: Any = None  # "sd" or a percent
    bins: Any = "dpi"  # a selector's name, a count, or a tuple of edges
    binning: str = "quantile"
    min_count: Any = None  # 0 for no limit
    same_bins: bool = False
    same_controls: bool = False
    degree: Any = None  # "auto" leaves `smooth` and `line` open until `with_degree`
    smooth: Any = None
    deriv: int = 0
    line: Any = True  # (degree, smooth), "connect" or None
    ci: str | None = "band"
    level: float = 95  # a proportion
    bias_correct: bool = True
    small_sample: bool = True
    vce: str = "HC1"
    overlay: Any = None
    cutoffs: Any = None  # a tuple
    logx: bool = False
    logy: bool = False
    adjust: str = "joint"
    n_sims: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        deriv = whole("deriv", self.deriv, 0, MAX_DEGREE)
        auto = isinstance(self.degree, str) and bool(choice("degree", self.degree, ("auto",)))
        asked = deriv if self.degree is None else self.degree
        degree, smooth = _spline("", MAX_DEGREE if auto else asked, self.smooth, deriv)
        checked = {
            "at": _at(self.at),
            "quantile": _quantile(self.quantile),
            "family": _family(self.family),
            "spread": _spread(self.spread),
            "bins": check_bins(self.bins),
            "binning": choice("binning", self.binning, get_args(Binning)),
            "min_count": whole("min_count", self.min_count or 0, 0, 2**62),
            "same_bins": flag("same_bins", self.same_bins),
            "same_controls": flag("same_controls", self.same_controls),
            "deriv": deriv,
            "ci": _ci(self.ci),
            "level": _level(self.level),
            "bias_correct": flag("bias_correct", self.bias_correct),
            "small_sample": flag("small_sample", self.small_sample),
            "vce": choice("vce", self.vce, get_args(Vce)),
            "overlay": _overlay(self.overlay),
            "cutoffs": _cutoffs(self.cutoffs),
            "logx": flag("logx", self.logx),
            "logy": flag("logy", self.logy),
            "adjust": choice("adjust", self.adjust, get_args(Adjust)),
            "n_sims": None if self.n_sims is None else whole("n_sims", self.n_sims, 100, MAX_SIMS),
            "seed": whole("seed", self.seed, 0, 2**128),
        }
        if checked["ci"] == "overlay" and checked["overlay"] is None:
            checked["overlay"] = max(deriv, 1)
        if checked["at"] == "average" and not checked["family"]:
            checked["at"] = "mean"  # of a linear model, that is the average prediction
        line = _line(self.line, degree, smooth, deriv)
        if not auto:
            checked |= {"degree": degree, "smooth": smooth, "line": line}
        elif isinstance(checked["bins"], str):
            raise ValueError('degree="auto" fits the degree to a number of `bins`; give one.')
        else:
            checked["degree"] = "auto"  # however it was spelled
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_together()

    def _uses(self, name: str) -> bool:
        if name == "bins":
            return not isinstance(self.bins, str)
        if name == "overlay":
            return self.overlay is not None
        return self.adjust != "joint" if name == "adjust" else bool(getattr(self, name))

    def _check_together(self) -> None:
        clashes = [(a, words) for (a, b), words in EXCLUSIVE.items() if self._uses(b)]
        if self.vce not in ("HC0", "HC1"):
            clashes.append(("quantile", f'vce="{self.vce}"'))
        if self.deriv > 1:
            clashes.append(("family", "a `deriv` above 1"))
        for name, other in clashes:
            if self._uses(name):
                raise ValueError(f"`{name}` cannot be combined with {other}.")
        if self.ci == "smooth" and not self.bias_correct:
            raise ValueError(
                'ci="smooth" is a band for the curve, and bias_correct=False asks for one for the '
                "dots' own fit. Choose one."
            )
        if self.adjust == "residualize" and (self.at != "mean" or self.cutoffs or self.edges):
            raise ValueError(
                'adjust="residualize" moves the rows along x and adds the means back, so `at`, '
                '`cutoffs` and given edges have no meaning for it. Use adjust="joint".'
            )

    def with_degree(self, degree: int) -> Options:
        smooth = None if self.smooth is None else min(self.smooth, degree)
        return replace(self, degree=degree, smooth=smooth)

    def check_for_categories(self, x: str) -> None:
        """Refuse what needs distances along x."""
        for name in filter(self._uses, NOT_FOR_CATEGORIES):
            if name == "overlay" and self.ci == "overlay":  # which has switched it on
                name = 'ci="overlay"'
            raise ValueError(
                f"`{name}` needs numbers, but {x} holds categories, which get one dot each. For "
                "their ranks, use .cat.codes."
            )

    @property
    def edges(self) -> tuple | None:
        return self.bins if isinstance(self.bins, tuple) else None

    @property
    def line_shape(self) -> tuple[int, int] | None:
        """The degree and smoothness of the line, if it is a fit."""
        return None if self.line == "connect" else self.line

    @property
    def has_band(self) -> bool:
        return self.ci in ("band", "smooth", "both")

    @property
    def has_intervals(self) -> bool:
        return self.ci in ("pointwise", "both") or self.about_the_dots

    @property
    def about_the_dots(self) -> bool:
        """Whether the intervals are those of the dots' own estimates, without bias correction."""
        return self.ci in ("ordinary", "se")

    @property
    def smooth_band(self) -> bool:
        return self.bias_correct and (self.small_sample or self.ci == "smooth")

    @property
    def automatic(self) -> bool:
        return isinstance(self.bins, str) and self.bins != "unique"


def check_clustered(clustered: bool, vce: str) -> None:
    if clustered and vce not in ("HC0", "HC1"):
        raise ValueError(f'vce="{vce}" cannot be combined with `cluster`. Use "HC1" or "HC0".')


def check_bins(bins: Any) -> Any:
    if isinstance(bins, str):
        if bins.lower() in HISTOGRAM_RULES:
            raise ValueError(f'bins={bins!r} is a rule for histograms. Write bins="auto" instead.')
        return "dpi" if bins.lower() == "auto" else choice("bins", bins, ("dpi", "rot", "unique"))
    if isinstance(bins, pd.IntervalIndex):
        bins = _edges_of(bins)
    if not isinstance(bins, Sized) or not np.iterable(bins):
        return whole("bins", bins, 1, MAX_BINS)
    if len(bins) - 1 > MAX_BINS:
        raise ValueError(f"`bins` has {len(bins):,} edges, but the limit is {MAX_BINS:,} bins.")
    if len(bins) < 2:
        raise ValueError("`bins` as a list must hold all the edges, so at least two.")
    return tuple(bins)


def _edges_of(intervals: pd.IntervalIndex) -> pd.Index:
    side = "left" if isinstance(intervals.left, pd.DatetimeIndex) else "right"
    if (intervals.left[1:] != intervals.right[:-1]).any():
        raise ValueError("The intervals in `bins` must be in order, with no gaps between them.")
    if intervals.closed != side:
        raise ValueError(
            f"These bins are closed on the {side}. To accept that, write "
            f'bins=intervals.set_closed("{side}").'
        )
    return intervals.left.append(intervals.right[-1:])


def _family(family: Any) -> str | None:
    if isinstance(family, str) and family.lower() == "binomial":
        return "logit"
    return None if family is None else choice("family", family, get_args(Family))


def _spline(owner: str, degree: Any, smooth: Any, deriv: int) -> tuple[int, int]:
    degree = whole(owner or "degree", degree, 0, MAX_DEGREE)
    smooth = degree if smooth is None else whole(owner or "smooth", smooth, 0, MAX_DEGREE)
    where = f" of `{owner}`" if owner else ""
    if smooth > degree:
        raise ValueError(f"`smooth`{where} is {smooth}, but cannot exceed the degree, {degree}.")
    if deriv > degree:
        raise ValueError(f"`degree`{where} is {degree}, but must be at least `deriv`, {deriv}.")
    return degree, smooth


def _line(line: Any, degree: int, smooth: int, deriv: int) -> tuple[int, int] | str | None:
    if isinstance(line, str):
        if line.lower() != "connect":
            raise TypeError(
                f'`line` must be True, False, "connect", a degree or (degree, smooth), not '
                f"{line!r}. For a straight or a quadratic fit, write overlay=1 or overlay=2."
            )
        return "connect"
    if line is None or isinstance(line, bool | np.bool_):
        return (degree, smooth) if line else None
    if not isinstance(line, tuple | list):
        return _spline("line", line, None, deriv)
    if len(line) != 2:
        raise ValueError(f"`line` must be True, False, a degree or (degree, smooth), not {line!r}.")
    return _spline("line", line[0], line[1], deriv)


def _ci(ci: Any) -> str | None:
    if ci is None or ci is False:
        return None
    if isinstance(ci, Real) and ci is not True:
        raise TypeError(f'`ci` is a kind, such as "band" or "pointwise". Did you mean level={ci}?')
    if isinstance(ci, str) and ci == "sd":
        raise ValueError('For the standard deviation within each bin, write spread="sd".')
    return "band" if ci is True else choice("ci", ci, get_args(Ci))


def _level(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, Real):
        raise TypeError(f"`level` must be a number such as 95, not {level!r}.")
    if not 0 < float(level) < 100:
        raise ValueError(f"`level` must lie between 0 and 100 percent, not {level!r}.")
    return float(level) if level < 1 else float(level) / 100


def _quantile(quantile: Any) -> float | tuple[float, ...] | None:
    if quantile is None:
        return None
    several = np.iterable(quantile) and not isinstance(quantile, str)
    given = at_most("quantile", quantile if several else [quantile], MAX_LEVELS)
    quantiles = tuple(number("quantile", q) for q in given)
    if not all(0 < q < 1 for q in quantiles) or not 0 < len(set(quantiles)) == len(quantiles):
        raise ValueError(
            f"`quantile` must lie between 0 and 1, as 0.5 does, or be a list of different such "
            f"numbers; it is {listing(quantiles) or 'empty'}."
        )
    return quantiles if several else quantiles[0]


def _spread(spread: Any) -> str | float | None:
    if spread is None or isinstance(spread, str):
        return spread and choice("spread", spread, ("sd",))
    if not 0 < (percent := number("spread", spread)) <= 100:
        raise ValueError(f'`spread` must be "sd" or a percent up to 100, not {spread!r}.')
    return percent * 100 if percent < 1 else percent


def _at(at: Any) -> Any:
    if not hasattr(at, "items"):
        return choice("at", at, ("mean", "median", "zero", "average"))
    return dict(at.items()) or "mean"


def _overlay(overlay: Any) -> int | Callable | None:
    if overlay is None or callable(overlay):
        return overlay
    if isinstance(overlay, bool):
        return 1 if overlay else None
    if not isinstance(overlay, Real):
        raise TypeError(
            f"`overlay` must be a polynomial degree or a function, not {overlay!r}. For a straight "
            "line write overlay=1, and for a quadratic overlay=2."
        )
    return whole("overlay", overlay, 0, MAX_DEGREE)


def _cutoffs(cutoffs: Any) -> tuple:
    if cutoffs is None:
        return ()
    single = isinstance(cutoffs, str) or not np.iterable(cutoffs)
    return at_most("cutoffs", [cutoffs] if single else cutoffs, MAX_LEVELS)


@dataclass(frozen=True)
class Null:
    deriv: int
    sign: int
    form: Form | None
    method: Method
    against: float | Function
    lp: float
    known: bool  # whether it names a curve, and not just a sign
    within: tuple[float, float] | None = None  # a closed range of x, on the scale of estimation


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
        deriv = 1
        sign = 0
        form = null if callable(null) else whole("null", null, 0, MAX_DEGREE) or None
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


def pick(kind: type[T], keywords: Mapping[str, Any]) -> T:
    """A dataclass from those of the keywords that it has fields for."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: keywords[name] for name in names if name in keywords})


def choice(name: str, value: Any, choices: tuple[Word, ...]) -> Word:
    for option in choices:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"`{name}` cannot be {value!r}. {suggest(value, choices)}")


def at_most(name: str, values: Iterable, limit: int) -> tuple:
    """Return the values, of which no more are read than show that they are too many."""
    taken = tuple(islice(values, limit + 1))
    if len(taken) > limit:
        count = f"{len(values):,}" if isinstance(values, Sized) else "too many"
        raise ValueError(f"`{name}` has {count} values, but the limit is {limit:,}.")
    return taken


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a whole number, not {value!r}.")
    if not value <= most and value == value:  # NaN is refused below
        raise ValueError(f"`{name}` is {value:,}, but the limit is {most:,}.")
    if value < least or value % 1 != 0:
        raise ValueError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]
