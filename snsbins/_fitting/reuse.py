"""Let a caller that refits on other bins keep the fits that do not depend on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

from .._engine.rows import T
from .._options.keywords import Options
from ..estimation.sample import Sample
from .setup import Setup

# Such fits can outweigh the rows, so they belong to the caller and no result holds them.
KeptFits: TypeAlias = list[tuple[Sample, str, Options, Any]]
_kept: ContextVar[KeptFits | None] = ContextVar("kept_fits", default=None)


@contextmanager
def reusing(kept: KeptFits) -> Iterator[None]:
    token = _kept.set(kept)
    try:
        yield
    finally:
        _kept.reset(token)


def for_any_count(setup: Setup, name: str, fit: Callable[[], T]) -> T:
    """Return `fit()`, which is the same for every number of bins that `setup` may ask for."""
    kept = _kept.get()
    # A joint fit depends on the other groups' bins, and given edges stay as they are.
    if kept is None or setup.joint or setup.shared_edges is not None or setup.options.edges:
        return fit()
    key = name, setup.with_options(bins="dpi").options
    for sample, *other, value in kept:
        if sample is setup.sample and tuple(other) == key:
            return value
    kept.append((setup.sample, *key, value := fit()))
    return value
