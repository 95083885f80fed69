"""When each `at`, `every` and `when` line acted during a run."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from epidyn._language.notation import notation_for
from epidyn._language.writer import occasion
from epidyn._model.statements import event_lines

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
    for events in event_lines(run.model):
        line = events[0].place.line if events[0].place else None
        found.append(Acted(line, occasion(events, text), tuple(dict(events[0].assignments)), times[line]))
    return found
