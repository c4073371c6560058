"""Which controls apply in a given state. The others are disabled."""

from __future__ import annotations

from typing import Any

from .._options.keywords import EXCLUSIVE, NOT_FOR_CATEGORIES
from .._record import Record
from .._results.ratios import FAMILY_RATIOS
from .code import DEFAULTS, same

FACETS, REFERENCES = ("row", "col"), ("minus", "relative_to")
NOT_IN_A_CONTRAST = ("raw", "spread")
# A difference has bins of its own, and one colour.
NOT_IN_A_DIFFERENCE = ("binning", "degree", "smooth", "same_bins", "palette", "hue_order", "marker")


def _given(state: dict[str, Any], *keys: str) -> bool:
    return any(not same(state[key], DEFAULTS[key]) for key in keys)


def _ignored(state: dict[str, Any]) -> set[str]:
    """Return the keys that the view ignores, whatever their values."""
    if not _given(state, *REFERENCES):
        return {"ratio"}
    return {*NOT_IN_A_CONTRAST, *(NOT_IN_A_DIFFERENCE if _given(state, "minus") else ())}


def in_effect(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of the fit behind the view. For a difference, `bins` is not the fit's."""
    unused = _ignored(state) | ({"bins"} if _given(state, "minus") else set())
    return state | {key: DEFAULTS[key] for key in unused}


def disabled(state: dict[str, Any], shown: Record | None) -> set[str]:
    """Return the keys to disable. One that is set stays in reach, as it may be causing an error."""

    def given(*keys: str) -> bool:
        return _given(state, *keys)

    adjusted, grouped = given("controls", "absorb"), given("hue", *FACETS)
    several = isinstance(state["y"], list) or isinstance(state["quantile"], list | tuple)
    has_ratio = state["logy"] or state["family"] in FAMILY_RATIOS
    conditions = [
        (not adjusted, ["adjust", "same_controls"]),
        (not given("controls") and not (adjusted and given("family")), ["at"]),
        (given("relative_to") and not given("family"), ["at"]),
        (not grouped, ["same_controls"]),
        (not grouped and not several, ["same_bins"]),
        (not given("hue"), ["minus"]),
        (state["family"] != "poisson", ["exposure"]),
        (state["ci"] in (None, "se"), ["level"]),
        (not has_ratio or given("deriv"), ["ratio"]),
        (given("deriv"), ["raw"]),
        (given("at", "cutoffs", *REFERENCES), ["adjust"]),
        (given(*FACETS), ["adjust", *REFERENCES]),
        (given("adjust"), ["at", "cutoffs", *FACETS, *REFERENCES]),
        (given(*REFERENCES), FACETS),
        *((_given(in_effect(state), *pair), pair) for pair in EXCLUSIVE),
        (given("hue") and not isinstance(state["y"], list), ["more y"]),
        (several, ["hue"]),
        (shown is not None and shown.axis.kind == "category", [*NOT_FOR_CATEGORIES, "xscale"]),
    ]
    unavailable = {key for applies, keys in conditions if applies for key in keys}
    return _ignored(state) | {key for key in unavailable if key not in DEFAULTS or not given(key)}
