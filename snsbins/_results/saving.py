"""Decide what a saved result holds: all that a picture may need, less what `min_count` hides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._fitting.differences import Source
from .._messages import warn
from .._record import Imse, Record, as_numbers
from .charting import histogram_of, lone_values, overlay_by_rank, slopes_of, whole
from .storage.document import Writer, read
from .stretch import truncated, withheld

MAX_ROUNDING_SHARE = 0.02  # of the dots' range, by which rounding may move one without a warning


def with_all_it_needs(record: Record, source: Source) -> Record:
    """Return the record with what only its rows can add."""
    if record.options.min_count:
        record = withheld(record, lone_values(source))
    return replace(
        record,
        slopes=slopes_of(source),
        overlay_by_rank=overlay_by_rank(record, source),
        histogram=histogram_of(truncated(record), source),
        whole_histogram=histogram_of(whole(record), source),
    )


def on_its_own(record: Record) -> Record:
    """Return one level's record with no word of the other levels."""
    orders = {role: [level] for role, level in record.levels.items()}
    rows = record.n_obs + record.n_dropped
    grouping = replace(record.grouping, orders=orders, n_rows=rows, dropped=record.dropped)
    return replace(record, grouping=grouping)


def document_of(
    curves: Sequence[tuple[Record, dict[str, Imse]]], digits: int | None
) -> dict[str, Any]:
    document = Writer(curves[0][0].axis, digits).document(list(curves))
    if digits:
        for (exact, _), (rounded, _) in zip(curves, read(document)):
            warn(_moved_by_rounding(exact, rounded, digits))
    return document


def _moved_by_rounding(exact: Record, rounded: Record, digits: int) -> list[str]:
    notes = []
    for role in "xy":
        before, after = (as_numbers(record.dots[role]) for record in (exact, rounded))
        if np.abs(after - before).max() > MAX_ROUNDING_SHARE * np.ptp(before) > 0:
            notes.append(
                f"Rounding to digits={digits} moves the dots visibly along "
                f"{exact.names.label(role)!r}, whose values differ only in their later digits. "
                "Give more `digits`, or subtract a round number from that column first."
            )
    return notes
