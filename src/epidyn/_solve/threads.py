"""Running blocks of work on threads, so that Ctrl-C stops them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from epidyn._errors import InputError
from epidyn._limits import check_limits
from epidyn._progress import progress

_POLL = 0.05

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def thread_count(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= threads <= 1024:
        raise InputError(f"The number of threads is {threads}.", "Use a number from 1 to 1024.")
    return int(threads)


def map_on_threads(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int, cancel: Callable[[], None]
) -> list[Answer]:
    """Even one thread is not the caller's own: Python sees a signal only while its main thread is free."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="epidyn")
    try:
        futures = [pool.submit(work, item) for item in items]
        with progress(len(futures)) as advance:
            for done, future in enumerate(futures):
                while not wait([future], _POLL).done:
                    check_limits()
                    advance(done)
                future.result()
                advance(done + 1)
        return [future.result() for future in futures]
    except BaseException:
        cancel()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
