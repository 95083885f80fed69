"""Running blocks of work on threads, so that Ctrl-C stops them."""

from __future__ import annotations

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from epidyn._errors import InputError
from epidyn._limits import check_limits
from epidyn._progress import progress

_POLL = 0.05
_AHEAD = 4
"""For each thread, so many answers may wait for their turn."""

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
    answers: list[Answer] = []
    gather_on_threads(work, list(items), threads, cancel, answers.append)
    return answers


def gather_on_threads(
    work: Callable[[Item], Answer],
    items: Sequence[Item],
    threads: int,
    cancel: Callable[[], None],
    take: Callable[[Answer], None],
    under_way: Callable[[], float] = float,
) -> None:
    """Hands each answer to `take`, in order, and keeps none. `under_way` tells how many items' worth is part done.

    Even one thread is not the caller's own: Python sees a signal only while its main thread is free.
    """
    pool = ThreadPoolExecutor(threads, thread_name_prefix="epidyn")
    try:
        coming = (pool.submit(work, item) for item in items)
        futures = deque(itertools.islice(coming, _AHEAD * threads))
        with progress(len(items)) as advance:
            for done in range(len(items)):
                while not wait([futures[0]], _POLL).done:
                    check_limits()
                    advance(done + under_way())
                futures.extend(itertools.islice(coming, 1))
                take(futures.popleft().result())
                advance(done + 1)
    except BaseException:
        cancel()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
