"""What `binscatter` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, partial
from itertools import chain
from types import EllipsisType
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .._engine.progress import progress
from .._engine.rows import is_in_memory
from .._engine.threads import one_blas_thread
from .._fitting.estimate import estimate_all
from .._fitting.fitted_curve import Estimate
from .._messages import as_stored, gathering_notes, suggest, warn
from .._options.docs import documented, spell_checked
from .._options.keywords import Options, check_null, flag, pick, whole
from .._reading.axis import encode_range
from .._reading.study import Study
from .._record import Dropped, Imse, Record
from .._typing import (
    Alternative,
    Array,
    Bins,
    Ci,
    Color,
    File,
    Form,
    Function,
    Levels,
    Marker,
    Method,
    Palette,
    Position,
    Positions,
    Properties,
    Range,
    Shape,
    XScale,
)
from ..estimation.sample import EstimationError
from . import describing, files
from .averages import average_of
from .charting import chart_of, for_a_file
from .differences import difference_of
from .drawn_range import band_range
from .ratios import log_of
from .recording import grouping_of
from .relative import relative_to
from .saved_format import curves_in, document_of, on_its_own
from .selection import Selection, imse_of, imse_of_gap, saved_imse
from .source import CurveSource, Source
from .verdicts import (
    ShapeTest,
    TestTable,
    by_contrasts,
    comparison,
    shape_test_of,
    usual_tests,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _lazily(read: Callable[[Record], Any]) -> Any:
    """The default of a field that is read from the record when it is first needed."""
    return cached_property(lambda fit: read(fit._record))


def _copy_of(name: str) -> Any:
    """A copy, so that what the user does to a table does not reach the plot."""
    return _lazily(lambda record: deepcopy(getattr(record, name)))


def _stack_of(table: str) -> cached_property[pd.DataFrame | None]:
    def stack(groups: BinscatterGroups) -> pd.DataFrame | None:
        return _stacked(groups._records, [getattr(record, table) for record in groups._records])

    return cached_property(stack)


class _Shown:
    """Drawing and describing, which are the same for one curve and for several."""

    if TYPE_CHECKING:
        dots: Any

        @property
        def _fits(self) -> list[Binscatter]: ...

    @property
    def _records(self) -> list[Record]:
        return [fit._record for fit in self._fits]

    @property
    def _estimates(self) -> list[Estimate]:
        return [estimate for source in self._sources for estimate in source.groups]

    @property
    def _sources(self) -> list[Source]:
        """Return what lies behind the records, which reaches the rows."""
        sources = [fit._source for fit in self._fits if fit._source]
        if not sources:
            raise ValueError(
                "This needs the rows, which a loaded result does not hold. Do it on the result of "
                "sb.binscatter, where the data is."
            )
        return sources

    @spell_checked
    @documented
    def plot(
        self,
        ax: Axes | None = None,
        *,
        color: Color | None = None,
        palette: Palette | None = None,
        hue_order: Levels | None = None,
        marker: Marker = "o",
        label: str | None = None,
        legend: bool = True,
        scatter: bool = True,
        raw: bool = False,
        truncate: bool = True,
        annotate: bool = False,
        marginal: bool = False,
        sized: bool = False,
        xscale: XScale | None = None,
        scatter_kws: Properties | None = None,
        line_kws: Properties | None = None,
        band_kws: Properties | None = None,
        interval_kws: Properties | None = None,
        spread_kws: Properties | None = None,
        overlay_kws: Properties | None = None,
    ) -> Axes:
        """Draw the result.

        Parameters
        ----------
        {ax}
        {style}

        Returns
        -------
        matplotlib.axes.Axes

        {warns}

        See Also
        --------
        snsbins.binscatterplot : Fits and draws in one call.

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> ax = fit.plot(color="black", annotate=True)
        """
        keywords = dict(locals())
        from ..plotting.curves import draw
        from ..plotting.style import Style

        style = pick(Style, keywords)
        curves = list(zip(self._records, self._sources)) if raw else curves_of(self._fits)
        with gathering_notes():
            return draw(chart_of(curves, style), ax, style, alone=isinstance(self, Binscatter))

    @documented
    def tests(self) -> pd.DataFrame:
        """Test each named shape but "equal"; with a `family`, not the two signs.

        Returns
        -------
        pandas.DataFrame
            `null, statistic, pvalue, verdict`, after the hue column if there is one. `verdict` says
            in words what was found, and where. A test that cannot be computed is NaN, with a
            warning. The p-values are not adjusted for their number.

        {warns}

        See Also
        --------
        snsbins.Binscatter.test : Tests one shape, with more choices.

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> fit.tests()["null"].tolist()[:3]
        ['constant', 'linear', 'increasing']
        """
        with progress():
            tables, notes = zip(*map(usual_tests, self._sources))
        warn(chain(*notes))
        single = isinstance(self, Binscatter)
        return TestTable(tables[0] if single else _stacked(self._records, tables))

    @documented
    def average(self, within: Range | None = None) -> pd.DataFrame:
        """Return the curve averaged over the observations, with its confidence interval.

        On a difference this is the average effect. On an event study, with `within` set to the
        periods after the event, it is the mean effect there.

        Parameters
        ----------
        {within}

        Returns
        -------
        pandas.DataFrame
            `estimate, se, lower, upper, pvalue, n`: one row, or one for each level of `hue`. `n`
            counts the observations, which are those at which the curve has confidence limits.
            `pvalue` tests that the average is zero. What is drawn on a log axis is averaged in
            logs, and tested against one.

        See Also
        --------
        snsbins.Binscatter.test : Tests the curve at every x in a range.

        Notes
        -----
        The average is that of the bias-corrected fit, weighted by any `weights`, and conditional
        on the observed x: equation 46 of :doc:`/docs/appendix`.

        Examples
        --------
        >>> import snsbins as sb
        >>> groups = sb.binscatter(sb.example_data(), x="experience", y="wage", hue="sector")
        >>> list(groups.difference("tech", "retail").average(within=(5, 15)).columns)
        ['estimate', 'se', 'lower', 'upper', 'pvalue', 'n']
        """
        with progress():
            tables = [average_of(source, within) for source in self._sources]
        return tables[0] if isinstance(self, Binscatter) else _stacked(self._records, tables)

    def caption(self) -> str:
        """Return a note for the figure: the estimator, bins, controls, band, clustering and rows.

        Returns
        -------
        str

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> fit.caption()[:34]
        'Binscatter of wage on experience. '
        """
        return describing.caption(self._records)

    def save(self, path: File, digits: int | None = None) -> None:
        """Write the result as JSON, without its rows, for `snsbins.load` to read.

        Under `min_count` no number in the file is a single row's x or y. That is no formal
        guarantee of privacy: :doc:`/docs/saving` says what the file holds.

        Parameters
        ----------
        path : path or open file
            A file at this path is replaced only once the new one is whole.
        digits : int, optional
            Round every estimate to so many significant digits. Counts and dates stay as they are.

        See Also
        --------
        snsbins.load : Reads the file.

        Examples
        --------
        >>> import io
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> fit.save(file := io.StringIO(), digits=4)
        >>> sb.load(io.StringIO(file.getvalue())).dots["n"].tolist()
        [1250, 1250, 1250, 1250]
        """
        digits = None if digits is None else whole("digits", digits, 1, 17)
        with progress(), gathering_notes():
            curves = [fit._for_a_file() for fit in self._fits]
        if not (grouped := isinstance(self, BinscatterGroups)):
            curves = [(on_its_own(record), selection) for record, selection in curves]
        files.write({"grouped": grouped, "digits": digits} | document_of(curves, digits), path)

    def __repr__(self) -> str:
        return describing.as_text(self._records)

    def _repr_html_(self) -> str:
        return describing.as_html(self._records, self.dots)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Binscatter(_Shown):
    """One estimated curve. Made by `binscatter`; a table that was not asked for is None.

    Attributes
    ----------
    dots : pandas.DataFrame
        `bin, left, right, n, x, y`, one row for each bin that has rows. `bin` counts from 0,
        and `x` is the bin's weighted mean of x.
    intervals : pandas.DataFrame or None
        `x, y, se, lower, upper`: pointwise, at the dots' x. `y` is the bias-corrected fit, or
        for ci="ordinary" and "se" the dot.
    band : pandas.DataFrame or None
        `x, y, se, lower, upper, piece`, from the least x to the greatest. `piece` numbers the
        unbroken segments; a mass point, or each value of a discrete x, is a piece of one row. The
        band's coverage applies within `band_range`. With ci="overlay" it is that fit's band.
    band_range : pandas.DataFrame or None
        `left, right`: from where to where the band is drawn, for each unbroken segment. That is
        about from the first dot to the last.
    line, overlay : pandas.DataFrame or None
        `x, y, piece`.
    overlay_coef : pandas.DataFrame or None
        `coef, se`, indexed by term, in the user's units (days, for dates and durations). The
        intercept includes the controls at `at`.
    spread : pandas.DataFrame or None
        `x, lower, upper`: how y varies within each bin. It is not a confidence interval.
    jumps : pandas.DataFrame or None
        `cutoff, left, right, jump, se, lower, upper`, one row for each of the `cutoffs`: the two
        sides' bias-corrected local linear fits at the cutoff, and their difference with its robust
        interval, in the units of y. They do not depend on `bins`.
    edges : array or index
        The `n_bins + 1` edges; for categories, on the scale of their codes. In a result that was
        saved under `min_count`, the outermost are missing.
    band_edges : array, index or None
        Those of the bins behind the band, which may differ from the dots'.
    n_bins, n_obs, n_dropped : int
        The numbers of bins (empty ones too), of rows used and of rows dropped.
    dropped : pandas.Series
        The rows dropped, by `column` and `reason`. A row counts under each reason that it has.
    critical_value : float or None
        The band's Gaussian critical value, before any finite-sample correction.
    selection : Selection
        The automatic counts and the estimated IMSE, also when `bins` was fixed.
    """

    dots: pd.DataFrame = field(default=_copy_of("dots"))
    intervals: pd.DataFrame | None = field(default=_copy_of("intervals"))
    band: pd.DataFrame | None = field(default=_copy_of("band"))
    line: pd.DataFrame | None = field(default=_copy_of("line"))
    overlay: pd.DataFrame | None = field(default=_copy_of("overlay"))
    overlay_coef: pd.DataFrame | None = field(default=_copy_of("overlay_coef"))
    edges: Any = field(default=_lazily(lambda record: _edges(record, record.polynomials.edges)))
    n_bins: int = field(default=_copy_of("n_bins"))
    n_obs: int = field(default=_copy_of("n_obs"))
    n_dropped: int = field(default=_copy_of("n_dropped"))
    critical_value: float | None = field(default=_copy_of("critical_value"))
    selection: Selection
    spread: pd.DataFrame | None = field(default=_copy_of("spread"))
    jumps: pd.DataFrame | None = field(default=_copy_of("jumps"))
    _levels: dict[str, Any]  # of hue, row and col
    _source: Source | None  # which holds the rows
    _made: Record | None = None  # if not, the source makes it when it is first needed

    def __post_init__(self) -> None:
        # __init__ stores a lazy default on the instance, where it is never evaluated.
        for name, value in list(vars(self).items()):
            if isinstance(value, cached_property):
                del vars(self)[name]

    @property
    def _record(self) -> Record:
        return self._made or self._sources[0].record

    @property
    def _fits(self) -> list[Binscatter]:
        return [self]

    @property
    def dropped(self) -> pd.Series:
        return _as_series(self._record.dropped)

    @property
    def band_edges(self) -> Any:
        return _edges(self._record, self._record.band_edges)

    @property
    def band_range(self) -> pd.DataFrame | None:
        return band_range(self._record)

    def bin_of(self, x: Position | Positions) -> Array | pd.Series:
        """Return the `bin` that each value of x falls in.

        Parameters
        ----------
        x : value or array
            In the units of the data's x.

        Returns
        -------
        pandas.Series or numpy.ndarray
            For a Series, nullable integers on its index; otherwise floats in the shape of `x`.
            Missing outside the edges.

        See Also
        --------
        predict : Gives the fit there.

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> fit.bin_of([5, 15, 99]).tolist()
        [0.0, 1.0, nan]
        """
        fit, points = self._record.polynomials, self._encoded(x)
        low, high = np.where(np.isnan(fit.edges[[0, -1]]), fit.support, fit.edges[[0, -1]])
        inside = (points >= low) & (points <= high)
        bins = np.where(inside, fit.locate(points), np.nan)
        if isinstance(x, pd.Series):
            return pd.Series(bins, x.index, name="bin").astype("Int64")
        return bins[()]

    def _for_a_file(self) -> tuple[Record, dict[str, Imse]]:
        record = for_a_file(self._source) if self._source else self._record
        try:
            return record, {name: self.selection._by_selector(name) for name in ("rot", "dpi")}
        except ValueError:  # there is no number of bins to choose
            return record, {}

    def _encoded(self, x: Any) -> Array:
        flat = np.ravel(x) if np.ndim(x) > 1 else x
        return self._record.axis.encode(flat, "x").reshape(np.shape(x))

    def predict(self, x: Position | Positions) -> Array:
        """Return the dots' fit at any values of x.

        Parameters
        ----------
        x : value or array
            In the units of the data's x.

        Returns
        -------
        numpy.ndarray
            In the shape of `x`; NaN outside the data and in empty bins.

        See Also
        --------
        bin_of : Gives the bin there.

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
        >>> bool(fit.predict(5) == fit.dots["y"][0])
        True
        """
        return self._record.polynomials(self._encoded(x))[()]

    @documented
    def test(
        self,
        null: Shape | Form,
        *,
        method: Method | None = None,
        against: float | Function | None = None,
        lp: float | None = None,
        within: Range | None = None,
    ) -> ShapeTest:
        """Test a hypothesis about the shape of the curve.

        Parameters
        ----------
        null : str, int or callable
            "constant", "linear", "increasing", "decreasing", "convex", "concave", "positive",
            "negative", "equal", a polynomial degree, or a function as for `overlay`, whose
            coefficients are fitted. It is about the curve itself, whatever `deriv` was. Only
            "positive", "negative" and "equal" depend on `at`.
        method : {"contrasts", "derivative"}, optional
            Contrasts of bin means, or the paper's test of a fitted derivative. By default the
            first, and the second with `small_sample=False` or `lp`.
        against : float or callable, optional
            For "equal", "positive" and "negative": a number, or a known function of x, in place of
            zero. Nothing of it is fitted. For a 0/1 outcome it also gives the variance. With
            `logy` it is a value of log y. For a ratio it is a ratio, by default one.
        lp : float, optional
            For the paper's method: an Lp norm in place of the supremum.
        {within}

        Returns
        -------
        ShapeTest

        {warns}

        See Also
        --------
        tests : Tests every named shape.
        snsbins.BinscatterGroups.compare : Tests whether groups have the same curve.

        Notes
        -----
        The default is snsbins's own. Its statistic is the most extreme t-ratio among differences of
        bin means, all of which are zero or have one sign if the null holds: equations 34 and 35 of
        :doc:`/docs/appendix`. A null that is not rejected need not be true.

        {references}

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", controls="ability")
        >>> fit.test("linear").pvalue < 0.05
        True
        """
        tester = self._sources[0].tester()
        contrasts = by_contrasts(self._record) or within is not None
        checked = check_null(null, contrasts, method, against, lp)
        if self._record.ratio and against is not None:
            checked = replace(checked, against=log_of(against))
        checked = replace(checked, within=encode_range(self._record.axis, within))
        with progress(), _as_value_error():
            outcome, notes = shape_test_of(self._record, tester, null, checked)
        warn(notes)
        return outcome

    @documented
    def relative_to(
        self,
        x0: Position,
        *,
        ci: Ci | EllipsisType | None = ...,
        level: float | None = None,
        ratio: bool = False,
    ) -> Binscatter:
        """Return the curve less its own value at `x0`.

        For a discrete x this is the event-study plot: the dot at `x0` is zero and has no confidence
        limits, and the others have pointwise and simultaneous ones. With automatic bins, each of up
        to 200 values gets its own dot, if most of them have 5 rows or more. Otherwise the band
        narrows to zero at `x0`. It does not depend on `at`, except with a `family`, whose
        differences are in the units of y. With `logy` they are in log points.

        Parameters
        ----------
        x0 : value
            In the units of the data's x.
        {limits}
        {ratio}

        Returns
        -------
        Binscatter

        {warns}

        See Also
        --------
        snsbins.BinscatterGroups.difference : Subtracts another group's curve.

        Notes
        -----
        See equation 44 of :doc:`/docs/appendix`.

        Examples
        --------
        >>> import snsbins as sb
        >>> fit = sb.binscatter(sb.example_data(), x="year", y="wage", absorb="worker")
        >>> len(fit.dots), len(fit.relative_to(2012).intervals)
        (10, 9)
        """
        relative, notes = self._relative_to(x0, ci, level, ratio)
        warn(notes)
        return relative

    def _relative_to(
        self, x0: Position, ci: Any, level: float | None, ratio: bool
    ) -> tuple[Binscatter, list[str]]:
        def asked(record: Record) -> Options:
            banded = record.options.ci in ("band", "smooth")
            return _asked(
                record, "both" if ci is ... and record.facts.discrete and banded else ci, level
            )

        ratio = flag("ratio", ratio) or bool(self._record.ratio)
        with progress(), one_blas_thread(), _as_value_error():
            source, notes = relative_to(self._sources[0], x0, asked, ratio)
            return with_tables(source.record, self.selection, source), notes


class BinscatterGroups(_Shown, Mapping[Any, Binscatter]):
    """Maps each level of `hue`, each `quantile` or each of several `y` to its `Binscatter`.

    Attributes
    ----------
    dots, intervals, band, line, overlay, overlay_coef, spread, jumps : pandas.DataFrame or None
        The levels' tables stacked, with a column named after the hue variable ("hue" if it has
        no name, or if the table already has a column of that name).
    band_range : pandas.DataFrame or None
        Likewise.
    n_obs, n_dropped : int
        The numbers of rows used and not used, over all levels.
    dropped : pandas.Series
        As for `Binscatter`, over all levels and the rows that have none.
    """

    def __init__(self, fits: list[Binscatter]) -> None:
        self._by_level = {fit._levels.get("hue"): fit for fit in fits}

    dots = _stack_of("dots")
    intervals = _stack_of("intervals")
    band = _stack_of("band")
    line = _stack_of("line")
    overlay = _stack_of("overlay")
    overlay_coef = _stack_of("overlay_coef")
    spread = _stack_of("spread")
    jumps = _stack_of("jumps")

    @cached_property
    def n_obs(self) -> int:
        counts = [fit.n_obs for fit in self._fits]  # quantiles and several y share their rows
        return sum(counts) if self._records[0].grouping.by == "levels" else max(counts)

    @cached_property
    def n_dropped(self) -> int:
        return self._records[0].grouping.n_rows - self.n_obs

    @property
    def _fits(self) -> list[Binscatter]:
        return list(self._by_level.values())

    @property
    def dropped(self) -> pd.Series:
        return _as_series(self._records[0].grouping.dropped)

    @property
    def band_range(self) -> pd.DataFrame | None:
        return _stacked(self._records, [fit.band_range for fit in self._fits])

    def __getitem__(self, level: Any) -> Binscatter:
        if level not in self._by_level:
            asked = float(level) if isinstance(level, Decimal) else level  # read from Arrow so
            level = next((key for key in self._by_level if as_stored(key) == asked), level)
        if level not in self._by_level:
            raise KeyError(f"{level!r} is not a level of `hue`. {suggest(level, self._by_level)}")
        return self._by_level[level]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._by_level)

    def __len__(self) -> int:
        return len(self._by_level)

    @documented
    def compare(self, alternative: Alternative = "two-sided") -> pd.DataFrame:
        """Test, for each pair of levels, that the curves are equal wherever both have data.

        The curves are compared as drawn: at `at`, and in the derivative `deriv`. Clusters may span
        levels. The p-values are not adjusted for the number of pairs.

        Parameters
        ----------
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            "greater" looks for some x at which curve `a` lies above curve `b`; "less", below.

        Returns
        -------
        pandas.DataFrame
            `a, b, statistic, pvalue`; NaN, with a warning, for a pair that cannot be compared.
            It prints with a verdict that says where the curves differ.

        {warns}

        See Also
        --------
        snsbins.Binscatter.test : Tests the shape of one curve.

        Notes
        -----
        The gap is averaged over the whole range that the curves share, its halves, its quarters and
        so on, and the statistic is the most extreme t-ratio: equations 36 and 37 of
        :doc:`/docs/appendix`. With `small_sample=False` it is the paper's, which looks at single x.

        {references}

        Examples
        --------
        >>> import snsbins as sb
        >>> groups = sb.binscatter(sb.example_data(), x="experience", y="wage", hue="sector")
        >>> list(groups.compare().columns)
        ['a', 'b', 'statistic', 'pvalue']
        """
        estimates = {k: source.estimate for k, source in self._of_groups("`compare`").items()}
        with progress():
            table, notes = comparison(estimates, alternative)
        warn(notes)
        return table

    @documented
    def difference(
        self,
        a: Hashable,
        b: Hashable,
        *,
        bins: Bins = "dpi",
        ci: Ci | EllipsisType | None = ...,
        level: float | None = None,
        ratio: bool = False,
    ) -> Binscatter:
        """Return the curve of level `a` less that of level `b`, wherever both have data.

        The controls are held at the same point in both, and clusters may span the levels. A
        `family`'s difference is in the units of y, and with `logy` it is in log points.

        Parameters
        ----------
        a, b : levels of `hue`
            What to subtract from, and what to subtract.
        bins : "dpi", "unique", int or sequence, default "dpi"
            The difference's own bins. Fewer bins give fewer dots, and leave the band as it is.
        {limits}
        {ratio}

        Returns
        -------
        Binscatter
            Its `test("constant")` asks whether the gap varies with x. With an `overlay` in the fit,
            `overlay_coef` has the differences of the coefficients. `n` counts both levels' rows.

        {warns}

        See Also
        --------
        compare : Gives a p-value for each pair of levels.
        snsbins.Binscatter.relative_to : Subtracts a curve's own value at one x.

        Notes
        -----
        Both curves are fitted finely, and their gap is then averaged in bins of equal precision:
        equations 42 and 43 of :doc:`/docs/appendix`.

        Examples
        --------
        >>> import snsbins as sb
        >>> groups = sb.binscatter(sb.example_data(), x="experience", y="wage", hue="sector")
        >>> gap = groups.difference("tech", "retail")
        >>> gap.test("negative").pvalue < 0.05
        True
        """
        sources, records = self._of_groups("`difference`"), []
        for given in (a, b):
            try:
                records.append(self[given]._record)
            except KeyError as error:
                raise ValueError(error.args[0]) from None
        if records[0] is records[1]:
            raise ValueError(f"`difference` needs two different levels, not {a!r} twice.")
        asked = replace(
            _asked(records[0], ci, level),
            bins=bins,
            degree=0,
            smooth=0,
            deriv=0,
            line=None,
            min_count=0,
        )
        with progress(), one_blas_thread(), _as_value_error():
            sides = [sources[record.level] for record in records]
            source, notes = difference_of(sides, asked, flag("ratio", ratio))
            result = with_tables(
                source.record, Selection(partial(imse_of_gap, source.difference)), source
            )
        warn(notes)
        return result

    @documented
    def relative_to(
        self,
        x0: Position,
        *,
        ci: Ci | EllipsisType | None = ...,
        level: float | None = None,
        ratio: bool = False,
    ) -> BinscatterGroups:
        """Return each level's curve less its own value at `x0`.

        Parameters
        ----------
        x0 : value
            In the units of the data's x.
        {limits}
        {ratio}

        Returns
        -------
        BinscatterGroups

        {warns}

        See Also
        --------
        snsbins.Binscatter.relative_to : Has the details.

        Examples
        --------
        >>> import snsbins as sb
        >>> groups = sb.binscatter(sb.example_data(), x="year", y="wage", hue="sector")
        >>> groups.relative_to(2010).dots["y"].tolist()[0]
        0.0
        """
        curves, notes = zip(*(fit._relative_to(x0, ci, level, ratio) for fit in self._fits))
        warn(chain(*notes))
        return BinscatterGroups(list(curves))

    def _of_groups(self, method: str) -> dict[Any, CurveSource]:
        """Return each level's curve, for a method that sets groups of rows side by side."""
        by = self._records[0].grouping.by
        if by == "quantiles":
            raise ValueError(
                f"{method} is for levels of `hue`, not for quantiles of the same rows."
            )
        if by == "outcomes":
            raise ValueError(
                f"{method} is for levels of `hue`, not for several `y` on the same rows. Fit their "
                'difference as y, and test that it is "equal" to zero.'
            )
        sources = dict(zip(self, self._sources))
        if self._records[0].facts.contrast:
            raise ValueError(
                f"{method} is for the curves as they were fitted. For a difference in differences, "
                "write groups.difference(a, b).relative_to(x0)."
            )
        return cast(dict[Any, CurveSource], sources)


def load(path: File) -> Binscatter | BinscatterGroups:
    """Read a result that `save` wrote. No code in the file is run.

    The result has the same tables, caption and predictions, and draws the same picture. What needs
    the rows, such as `test`, `compare` and `raw=True`, raises an error.

    Parameters
    ----------
    path : path or open file
        Of at most 200 MB.

    Returns
    -------
    Binscatter or BinscatterGroups
        Whichever was saved.

    See Also
    --------
    Binscatter.save : Writes the file.

    Examples
    --------
    >>> import io
    >>> import snsbins as sb
    >>> fit = sb.binscatter(sb.example_data(), x="experience", y="wage", bins=4)
    >>> fit.save(file := io.StringIO())
    >>> sb.load(io.StringIO(file.getvalue())).caption() == fit.caption()
    True
    """
    content = files.read(path)
    try:
        curves = curves_in(content)
        fits = [with_tables(r, Selection(partial(saved_imse, saved))) for r, saved in curves]
        result = BinscatterGroups(fits) if content["grouped"] else fits[0]
        result.caption()  # a field that contradicts another fails here, and not in later use
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"The file cannot be loaded, as it is damaged: {cause}.") from None
    return result


@one_blas_thread()
def fit_all(studies: list[Study], options: Options) -> tuple[list[Binscatter], list[str]]:
    """Return a result for each curve, and the notes to warn of."""
    estimates, notes = estimate_all(studies, options)
    grouping = grouping_of(studies, options, estimates)
    # The tables can wait, unless they need a lazy frame or a function that may change meanwhile.
    can_wait = is_in_memory(studies[0].groups[0].sample.rows) and not callable(options.overlay)

    def result(estimate: Estimate) -> Binscatter:
        source, selection = (
            CurveSource(estimate, grouping),
            Selection(partial(imse_of, estimate.setup)),
        )
        return Binscatter(
            selection=selection,
            _levels=estimate.levels,
            _source=source,
            _made=None if can_wait else source.record,
        )

    return list(map(result, estimates)), notes


def result_of(fits: list[Binscatter]) -> Binscatter | BinscatterGroups:
    return BinscatterGroups(fits) if "hue" in fits[0]._levels else fits[0]


def curves_of(fits: list[Binscatter]) -> list[tuple[Record, Source | None]]:
    return [(fit._record, fit._source) for fit in fits]


def with_tables(record: Record, selection: Selection, source: Source | None = None) -> Binscatter:
    return Binscatter(selection=selection, _levels=record.levels, _source=source, _made=record)


@contextmanager
def _as_value_error() -> Iterator[None]:
    """Users see a plain ValueError, and not the name of a private class."""
    try:
        yield
    except EstimationError as error:
        raise ValueError(str(error)) from None


def _asked(record: Record, ci: Any, level: float | None) -> Options:
    """Return the record's options with these two checked, where they are given."""
    ci = record.options.ci if ci is ... else ci
    level = record.options.level if level is None else level
    return replace(record.options, ci=ci, level=level)


def _edges(record: Record, edges: Array | None) -> Any:
    if edges is None:
        return None
    return edges.copy() if record.axis.kind == "category" else record.axis.decode(edges)


def _as_series(dropped: Dropped) -> pd.Series:
    table = pd.DataFrame(dropped, columns=["column", "reason", "rows"])
    return table.set_index(["column", "reason"])["rows"].astype(int)


def _stacked(records: list[Record], tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    """Return the tables of the levels of hue, one below another, with a column for the level."""
    by_level = {record.level: table for record, table in zip(records, tables) if table is not None}
    if not by_level:
        return None
    out = pd.concat(list(by_level.values()))
    out = out if out.index.name else out.reset_index(drop=True)
    name = records[0].names.single["hue"]
    levels = [level for level, table in by_level.items() for _ in range(len(table))]
    out.insert(0, "hue" if name is None or name in out else name, levels)
    return out
