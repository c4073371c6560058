"""A status line for long fits, shown only to a person and only once the wait is noticeable."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO

from .threads import started

DELAY = 2.0  # seconds
TICK = 0.5

_stages: ContextVar[list[str] | None] = ContextVar("stages", default=None)


def stage(name: str) -> None:
    """Say what the fit is doing now."""
    if (stages := _stages.get()) is not None:
        stages[0] = name


def detail(text: str) -> None:
    if (stages := _stages.get()) is not None:
        stages[1] = f", {text}"


def _audience() -> TextIO | None:
    """Notebooks colour stderr as an error; logs and pipes get nothing."""
    if type(sys.stdout).__module__.startswith(("ipykernel", "google.colab")):
        return sys.stdout
    return sys.stderr if getattr(sys.stderr, "isatty", bool)() else None


@contextmanager
def silence() -> Iterator[None]:
    """For callers that show their own progress."""
    token = _stages.set(["", ""])
    try:
        yield
    finally:
        _stages.reset(token)


@contextmanager
def progress() -> Iterator[None]:
    stream = _audience()
    if stream is None or _stages.get() is not None:
        yield
        return
    stages, done, start = ["working", ""], threading.Event(), time.monotonic()

    def tick() -> None:
        width = 0
        while not done.wait(TICK if width else DELAY):
            line = f"snsbins: {''.join(stages)} ({time.monotonic() - start:.0f} s)".ljust(width)
            width = len(line)
            print("\r" + line, end="", file=stream, flush=True)
        if width:
            print("\r" + " " * width + "\r", end="", file=stream, flush=True)

    token = _stages.set(stages)
    ticker = started(tick)  # its context carries the notebook cell that the output belongs to
    try:
        yield
    finally:
        done.set()
        if ticker:
            ticker.join()
        _stages.reset(token)
