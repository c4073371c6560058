"""Ratios: differences on a log or logit scale, exponentiated."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._options.keywords import Options
from .._record import Record
from .._typing import Function

FAMILY_RATIOS = {"poisson": "rate ratio", "logit": "odds ratio"}
TABLES_OF_Y = ("dots", "line", "intervals", "band", "ribbon", "whole_ribbon")


def name_of_ratio(options: Options) -> str:
    """Return what the ratio of two such curves is called, or refuse it."""
    if options.deriv:
        raise ValueError("`ratio` is for the curves themselves. Fit them without `deriv`.")
    if options.at == "average":
        raise ValueError(
            '`ratio` compares predictions at fixed values of the controls. Fit with at="mean".'
        )
    if options.family in FAMILY_RATIOS:
        return FAMILY_RATIOS[options.family]
    if options.logy:
        return f"ratio of {'geometric means' if options.quantile is None else 'quantiles'}"
    raise ValueError(
        '`ratio` needs a model in logs. Fit with family="poisson" for a ratio of rates, risks or '
        'means, family="logit" for an odds ratio, or logy=True for a ratio of geometric means.'
    )


def log_of(against: float | Function) -> float | Function:
    """Return a ratio to test against, on the scale of estimation."""
    if callable(against):
        return lambda x: np.log(against(x))
    if against <= 0:
        raise ValueError(f"`against` must be a positive ratio, not {against!r}. No effect is 1.")
    return float(np.log(against))


def as_ratio(record: Record, name: str) -> Record:
    """Return the record of a difference of logs as that of a ratio. Its overlay is one already."""
    fit = record.polynomials
    coefficients = np.vstack([fit.coefficients[0] - fit.offset, fit.coefficients[1:]])
    tables = {table: exponentiated(getattr(record, table)) for table in TABLES_OF_Y}
    return replace(
        record,
        facts=replace(record.facts, words=record.facts.words | {"Ratio": name}),
        polynomials=replace(fit, coefficients=coefficients, link="log", offset=0.0),
        **tables,
    )


def exponentiated(table: Any) -> Any:
    """Return a table of logs, or None, with its values and limits exponentiated."""
    if table is None:
        return None
    columns = {c: np.exp(table[c].clip(-700, 700)) for c in ("y", "lower", "upper") if c in table}
    return table.assign(**columns, **{"se": table["se"] * columns["y"]} if "se" in table else {})
