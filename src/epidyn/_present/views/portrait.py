"""A phase portrait."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from epidyn._present.document import Block, Figure, Paragraph, Text, joined, number, say
from epidyn._present.typesetting import Typesetter
from epidyn._present.views.cycles import cycle_as_json, cycle_named

if TYPE_CHECKING:
    from epidyn._analysis.portrait import Portrait


def as_json(portrait: Portrait) -> dict[str, Any]:
    equilibria = [{"state": state, "stability": verdict} for state, verdict in portrait.equilibria]
    return {
        "time": portrait.time,
        "paths": portrait.paths,
        "equilibria": equilibria,
        "cycles": list(map(cycle_as_json, portrait.cycles)),
    }


def as_table(portrait: Portrait) -> tuple[list[str], Iterable[Any]]:
    runs = zip(*(values.tolist() for values in portrait.paths.values()), strict=True)
    rows = ((k + 1, *row) for k, run in enumerate(runs) for row in zip(portrait.time.tolist(), *run, strict=True))
    return ["start", "time", *portrait.paths], rows


def caption(portrait: Portrait) -> Text:
    count, axes = len(next(iter(portrait.paths.values()))), joined(map(Typesetter(portrait.model), portrait.paths))
    return say(f"{{}} from {count} starts across the feasible region, to time {number(portrait.time[-1], 3)}.", axes)


def blocks(portrait: Portrait) -> Iterator[Block]:
    yield Paragraph(say("The paths of {} --plot draws them.", caption(portrait)))
    for cycle in portrait.cycles:
        yield Paragraph(say("There is {}.", cycle_named(cycle)))
    yield Figure("portrait", caption(portrait), portrait.plot)
