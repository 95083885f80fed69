"""What a model's events have done to its parameters by a given time, and what an analysis must leave out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from epidyn._errors import InputError
from epidyn._model.expressions import Expr, Past, names_in
from epidyn._model.model import Model
from epidyn._model.statements import Assignments, Event, Every, Once, When

_MOST_REPEATS = 5000
# In floating point (0.3 - 0.1)/0.1 is just under 2, which would lose the last time.
_SLACK = 1e-9


def followed(model: Model, event: Event) -> Assignments:
    """The changes of parameters that an analysis makes. Without a run it cannot know when a `when` line acts."""
    changes = tuple((name, value) for name, value in event.assignments if name not in model.names)
    if isinstance(event, Once):
        return changes
    needs_a_run = isinstance(event, When) or any(_reads_the_state(model, value) for _, value in changes)
    return () if needs_a_run else changes


def _reads_the_state(model: Model, value: Expr) -> bool:
    expanded = model.equations.expand(value)
    return expanded.has(Past) or not names_in(expanded).isdisjoint(model.names)


def left_out(model: Model) -> list[tuple[Every | When, list[str]]]:
    """Each recurring event that no analysis follows in full, with the names whose changes are left out."""
    found = [
        (event, [name for name, _ in event.assignments if name not in dict(followed(model, event))])
        for event in model.recurring
    ]
    return [(event, names) for event, names in found if names]


def changes_until(model: Model, end: float, value: Callable[[Expr], float]) -> list[tuple[Expr, Event]]:
    """Each time at which an event sets a parameter, in the order of acting. `value` gives a constant's."""
    acting = (event for event in model.events if followed(model, event))
    return sorted(((time, each) for each in acting for time in _times(each, end, value)), key=lambda p: value(p[0]))


def _times(event: Event, end: float, value: Callable[[Expr], float]) -> Iterator[Expr]:
    if isinstance(event, Once) and value(event.time) <= end:
        yield event.time
    if isinstance(event, Every):
        last = end if event.last is None else min(end, value(event.last))
        repeats = (last - value(event.first)) / value(event.period) + _SLACK
        if repeats >= _MOST_REPEATS:
            message = f"By t = {end:g} this has acted more than the {_MOST_REPEATS:,} times that an analysis follows."
            raise InputError(message, "Analyse an earlier time.", event.place)
        yield from (event.first + k * event.period for k in range(math.floor(repeats) + 1))
