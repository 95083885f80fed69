"""A progress bar on standard error, for work that takes more than a second. Only the command line turns it on."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

wanted: ContextVar[bool] = ContextVar("wanted", default=False)
listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)
"""Is told the share that is done, to show it in some other way."""

_PATIENCE = 1.0
_WIDTH = 30


@contextmanager
def progress(total: int) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the number of parts done."""
    started, shown_at, on_screen = time.monotonic(), 0.0, sys.stderr is not None and sys.stderr.isatty()
    tell = listener.get()

    def advance(done: float) -> None:
        nonlocal shown_at
        if tell and total:
            tell(done / total)
        elapsed = time.monotonic() - started
        # A log file gets a line now and then, where a terminal has its one line redrawn.
        if (
            wanted.get()
            and (total > 1 or done < 1)
            and done
            and elapsed > max(_PATIENCE, shown_at + 0.1 if on_screen else 1.5 * shown_at)
        ):
            shown_at, filled = elapsed, int(_WIDTH * done / total)
            line = f"[{'#' * filled:-<{_WIDTH}}] {done / total:4.0%}, {elapsed * (total - done) / done:.0f} s to go "
            print(line, end="\r" if on_screen else "\n", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if shown_at and on_screen:
            print(" " * (_WIDTH + 28), end="\r", file=sys.stderr, flush=True)
