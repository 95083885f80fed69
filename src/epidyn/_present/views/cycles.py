"""Hopf points and the cycles that they lead to."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epidyn._model.model import input_values
from epidyn._present.document import Block, Math, Paragraph, Table, Text, joined, say
from epidyn._present.typesetting import Typesetter, figure, formula

if TYPE_CHECKING:
    from epidyn._bifurcation.result import Bifurcation
    from epidyn._cycles.results import Cycle, CycleBranch

_MOST_SHOWN = 6
_LEAST_SHOWN = 1e-6
"""A smaller multiplier has few right digits."""
_DIRECTIONS = {
    "supercritical": "supercritical: a small cycle grows on the side where that pair of roots is unstable",
    "subcritical": "subcritical: a small unstable cycle shrinks onto the equilibrium from the side where that pair of "
    "roots is stable",
    "undecided": "of undecided direction",
}
_ORIGINS = {"hopf": "a Hopf point", "period-doubling": "a period doubling", "run": "a run"}
_ENDINGS = {
    "range": "leaves the range",
    "hopf": "joins an equilibrium or a shorter cycle",
    "dies-out": "a compartment dies out",
    "closed": "closes on itself",
    "long-period": "its period grows without bound",
}
_STABILITY = {True: "stable", False: "unstable", None: "undecided"}


def cycle_as_json(cycle: Cycle) -> dict[str, Any]:
    return {key: getattr(cycle, key) for key in ("period", "low", "high", "multipliers", "stable")}


def as_json(found: Bifurcation) -> dict[str, Any]:
    return {
        "cycles": [{"value": each.value, **cycle_as_json(each), "branch": each.branch} for each in found.cycles],
        "cycle_points": list(map(asdict, found.cycle_points)),
    }


def cycle_named(cycle: Cycle) -> Text:
    what = {True: "a stable cycle", False: "an unstable cycle", None: "a cycle, of undecided stability,"}[cycle.stable]
    return say(f"{what} of period {{}}", figure(cycle.period, 8))


def _at_own_value(found: Bifurcation) -> list[Cycle]:
    return [each for each in found.cycles if each.value == input_values(found.model)[found.parameter]]


def findings(found: Bifurcation) -> Iterator[Text]:
    if own := _at_own_value(found):
        yield say("At the model's values there is {}.", joined(map(cycle_named, own), most=3))


def blocks(found: Bifurcation, name: Math) -> Iterator[Block]:
    for point in [each for each in found.points if each.criticality][:_MOST_SHOWN]:
        place, direction = formula("{} = {}", name, figure(point.value, 8)), _DIRECTIONS[str(point.criticality)]
        reason: Text = ()
        if point.lyapunov is not None:
            doubt = ", which is too close to zero to call" * (point.criticality == "undecided")
            reason = say(f" Its first Lyapunov coefficient is {{}}{doubt}.", figure(point.lyapunov, 5))
        yield Paragraph(say(f"The Hopf point at {{}} is {direction}.{{}}", place, reason))
    if not found.cycles:
        return
    rows = [_branch_row(found, number, branch) for number, branch in enumerate(found._cycle_branches)]
    header: list[Text] = ["from", name, "period", "stability", "end"]
    yield Table(
        "The branches of cycles. One that no Hopf point or run leads to would be missed.", header, rows, "lllll"
    )
    if found.cycle_points:
        points: list[list[Text]] = [[p.kind, figure(p.value, 8), figure(p.period, 8)] for p in found.cycle_points]
        yield Table(
            "The points at which a multiplier crosses the unit circle.", ["kind", name, "period"], points, "lrr"
        )
    for cycle in _at_own_value(found)[:_MOST_SHOWN]:
        yield from _one_cycle(found, cycle, name)


def _branch_row(found: Bifurcation, number: int, branch: CycleBranch) -> list[Text]:
    cycles = [each for each in found.cycles if each.branch == number]
    periods = [each.period for each in cycles]
    verdicts = [_STABILITY[key] for key, _ in itertools.groupby(c.stable for c in cycles if c.stable is not None)]
    return [
        _ORIGINS[branch.origin],
        say("{} to {}", *(figure(value, 5) for value in branch.range)),
        say("{} to {}", figure(min(periods), 5), figure(max(periods), 5)),
        (", ".join(verdicts) if len(verdicts) < 4 else "changing") or "undecided",
        "; ".join(dict.fromkeys(_ENDINGS.get(ending, "not followed further") for ending, _ in branch.endings)),
    ]


def _one_cycle(found: Bifurcation, cycle: Cycle, name: Math) -> Iterator[Block]:
    math, place = Typesetter(found.model), formula("{} = {}", name, figure(cycle.value))
    largest = joined(figure(each, 6) for each in cycle.multipliers[:5] if each.imag >= 0 and abs(each) > _LEAST_SHOWN)
    opening = say("At the model's own value, {}, there is {}.", place, cycle_named(cycle))
    yield Paragraph(say("{} Its largest Floquet multipliers are {}.", opening, largest))
    rows: list[list[Text]] = [
        [math(each), figure(cycle.low[each], 8), figure(cycle.high[each], 8)] for each in cycle.low
    ]
    yield Table("The range of each compartment on that cycle.", ["", "low", "high"], rows[:24], "lrr")
