"""Limits on long searches. By default they count work, so that a verdict is the same on any machine, however busy.

A unit of work is about a microsecond on the machine of the benchmarks. Only the user's `--budget` is in seconds.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from epidyn._errors import ComputationError, InputError


class OverLimit(ComputationError):
    """The work allowed, or the user's time, is used up."""


@dataclass
class _Meter:
    spent: float = 0.0


@dataclass(frozen=True)
class _Limit:
    meter: _Meter
    work: float = math.inf
    """The meter's reading at which to stop."""
    deadline: float = math.inf


_limit: ContextVar[_Limit | None] = ContextVar("limit", default=None)
_pauses: list[list[float]] = []


def _now() -> float:
    now = time.monotonic()
    return now - sum(min(end, now) - start for start, end in _pauses)


def work_left() -> float:
    limit = _limit.get()
    return math.inf if limit is None else limit.work - limit.meter.spent


def _time_left() -> float:
    limit = _limit.get()
    return math.inf if limit is None or limit.deadline == math.inf else limit.deadline - _now()


def spend(work: float) -> None:
    """Count work against every limit in force, and raise `OverLimit` if one is passed."""
    if (limit := _limit.get()) is None:
        return
    limit.meter.spent += work
    if limit.meter.spent > limit.work:
        raise OverLimit("The search reached its limit of work.", "Allow more with --budget SECONDS.")
    if limit.deadline < math.inf and _now() > limit.deadline:
        raise OverLimit("The time budget ran out.", "Allow more with --budget SECONDS.")


def check_limits() -> None:
    spend(0.0)


def as_reason(error: OverLimit) -> str:
    return error.message[0].lower() + error.message[1:].rstrip(".")


@contextmanager
def limited(work: float = math.inf, seconds: float = math.inf) -> Iterator[None]:
    """An inner limit never outlasts an outer one."""
    outer = _limit.get() or _Limit(_Meter())
    token = _limit.set(
        _Limit(outer.meter, min(outer.work, outer.meter.spent + work), min(outer.deadline, _now() + seconds))
    )
    try:
        yield
    finally:
        _limit.reset(token)


def search_limit(work: float, budget: float | None) -> AbstractContextManager[None]:
    """A command's own allowance of work, or in its place the seconds that the user allows."""
    if budget is None:
        return limited(work)
    if not budget > 0:
        raise InputError(f"The time budget is {budget:g} s.", "Use a positive number of seconds.")
    return limited(seconds=budget)


def share_of_limit(share: float) -> AbstractContextManager[None]:
    """A share of what is left, so that one hard question cannot starve the rest."""
    return limited(share * work_left(), share * _time_left())


@contextmanager
def clock_stopped() -> Iterator[None]:
    """For compiling the solver, which is done once and must not change a result."""
    _pauses.append(pause := [time.monotonic(), math.inf])
    try:
        yield
    finally:
        pause[1] = time.monotonic()
