"""When each `at`, `every` and `when` line acted during a run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from epidyn._language.notation import notation_for
from epidyn._language.writer import occasion
from epidyn._model.groups.statements import indexed_event_lines
from epidyn._model.model import Model
from epidyn._model.statements import Event, event_lines, grouping_of

if TYPE_CHECKING:
    from epidyn._solve.simulation import Simulation


class Acted(NamedTuple):
    line: int | None
    opening: str
    """The line up to its colon."""
    changed: tuple[str, ...]
    times: list[float]


def by_line(run: Simulation) -> list[Acted]:
    """In the order of the file, with those that never acted."""
    times, text = defaultdict(list), notation_for(run.model)
    for each in run.events:
        times[each.line].append(each.time)
    found = []
    for events, changed in _lines(run.model):
        line = events[0].place.line if events[0].place else None
        found.append(Acted(line, occasion(events, text), changed, times[line]))
    return found


def _lines(model: Model) -> Iterator[tuple[list[Event], tuple[str, ...]]]:
    """The events of each line, and what they set."""
    if grouping := grouping_of(model):
        for line in indexed_event_lines(grouping):
            yield [event.occasion for event in line], tuple(change.name for change in line[0].changes)
    else:
        yield from ((events, tuple(dict(events[0].assignments))) for events in event_lines(model))
