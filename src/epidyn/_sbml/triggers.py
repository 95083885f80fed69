"""SBML events that the state triggers, as `when` lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from epidyn._model.expressions import TIME, ZERO, Expr, nodes, symbol
from epidyn._model.statements import When
from epidyn._sbml.document import Unsupported
from epidyn._sbml.timeline import Timeline


@dataclass(frozen=True)
class Effect:
    """What an event does once it is triggered."""

    name: str
    values: dict[str, Expr]
    values_from_trigger: bool
    priority: Expr | None

    @property
    def parts(self) -> list[Expr]:
        """All that it mentions."""
        return [*map(symbol, self.values), *self.values.values()]

    def reads(self, timeline: Timeline) -> set[str]:
        return set().union(*map(timeline.changing_in, self.values.values()))

    def rank(self, timeline: Timeline) -> Expr:
        return timeline.first(self.priority or ZERO)


@dataclass(frozen=True)
class Triggered(Effect):
    condition: Expr
    may_fire_at_start: bool
    is_persistent: bool

    @property
    def parts(self) -> list[Expr]:
        return [*super().parts, self.condition]


def order_matters(one: Effect, other: Effect, timeline: Timeline) -> bool:
    differ = any(one.values[name] != other.values[name] for name in one.values.keys() & other.values.keys())
    return differ or bool(one.reads(timeline) & other.values.keys() or other.reads(timeline) & one.values.keys())


def require_order(one: Effect, other: Effect, timeline: Timeline) -> None:
    """Of two events that act at one time."""
    ranks = {each.rank(timeline) for each in (one, other) if each.priority is not None}
    if len(ranks) < 2 and order_matters(one, other, timeline):
        hint = "SBML leaves their order open. Give each a different priority."
        raise Unsupported(f"simultaneous events ({one.name} and {other.name}) whose order matters", hint)


class WhenLines:
    """`timed` are the file's other events, which act first when the two kinds meet."""

    def __init__(self, events: Sequence[Triggered], timed: Sequence[Effect], timeline: Timeline) -> None:
        self._events, self._timed, self._timeline = events, timed, timeline

    def __iter__(self) -> Iterator[When]:
        for one, other in itertools.permutations(self._events, 2):
            self._require_independence(one, other)
        for event in sorted(self._events, key=lambda each: -each.rank(self._timeline)):
            self._refuse_priority_over_timed(event)
            yield When(event.condition, tuple(self._assignments(event)))

    def _assignments(self, event: Triggered) -> Iterator[tuple[str, Expr]]:
        """A `when` line that is true at t = 0 acts then. Where the event must not, it leaves each value as it is."""
        acts = sympy.true
        if not event.may_fire_at_start:
            acts = sympy.Or(TIME > 0, sympy.Not(self._timeline.before_events(event.condition)))
        for name, value in event.values.items():
            yield name, sympy.Piecewise((value, acts), (symbol(name), True))

    def _require_independence(self, one: Triggered, other: Triggered) -> None:
        """`when` lines act one after another, each on the values that it finds, and none calls another off."""
        is_sure = self._surely_meet(one, other)
        if not (is_sure or self._may_meet(one, other)):
            return
        pair = (
            f"{'simultaneous events' if is_sure else 'events that may be simultaneous'} ({one.name} and {other.name})"
        )
        if not one.is_persistent and self._watched(one) & other.values.keys():
            raise Unsupported(f"{pair}, of which one can cancel the other", "Make their triggers persistent.")
        if is_sure:
            require_order(one, other, self._timeline)
        is_ahead = one.priority is not None and one.rank(self._timeline) > other.rank(self._timeline)
        if one.values_from_trigger and not is_ahead and one.reads(self._timeline) & other.values.keys():
            raise Unsupported(f"{pair}, of which one uses values from before the other", "Join them into one.")

    def _watched(self, event: Triggered) -> set[str]:
        return self._timeline.changing_in(event.condition)

    def _surely_meet(self, one: Triggered, other: Triggered) -> bool:
        at_start = all(each.may_fire_at_start and self._timeline.first(each.condition) for each in (one, other))
        return at_start or bool(self._crossings(one) & self._crossings(other))

    def _crossings(self, event: Triggered) -> set[Expr]:
        """What rises through zero as each comparison of the trigger turns true."""
        parts = nodes([sympy.to_nnf(self._timeline.expanded(event.condition))])
        relations = (each for each in parts if each.is_Relational and self._timeline.changing_in(each))
        return {each.rhs - each.lhs if "<" in each.rel_op else each.lhs - each.rhs for each in relations}

    def _may_meet(self, one: Triggered, other: Triggered) -> bool:
        """Whether a third event sets what both watch, and so can trigger them together."""
        thirds = (each.values.keys() for each in (*self._events, *self._timed) if each is not one and each is not other)
        return any(names & self._watched(one) and names & self._watched(other) for names in thirds)

    def _refuse_priority_over_timed(self, event: Triggered) -> None:
        timeline, watched = self._timeline, self._watched(event)
        if TIME.name not in watched and not any(watched & each.values.keys() for each in self._timed):
            return
        for other in self._timed:
            is_ahead = None not in (event.priority, other.priority) and event.rank(timeline) > other.rank(timeline)
            if is_ahead and order_matters(event, other, timeline):
                what = f"an event ({event.name}) that the state triggers, with priority over one that time does"
                raise Unsupported(what, f"Give {other.name} the higher priority.")
