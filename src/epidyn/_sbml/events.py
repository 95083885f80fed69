"""SBML events as `at` lines where one span of time triggers them, and otherwise as `when` lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy

from epidyn._errors import listing
from epidyn._model.expressions import TIME, ZERO, Expr, Past, names_in, nodes, symbol
from epidyn._model.statements import Event, Every, Once
from epidyn._sbml.document import Unsupported
from epidyn._sbml.mathml import as_condition
from epidyn._sbml.quantities import Quantities, Quantity
from epidyn._sbml.repeats import as_repeat, is_counter
from epidyn._sbml.timeline import Timeline
from epidyn._sbml.triggers import Effect, Triggered, WhenLines, require_order

# An output at the very time of an `at` line shows the values after it, and after 'time > T' SBML wants those before.
_JUST_AFTER = sympy.Rational(1, 10**10)


@dataclass(frozen=True)
class _Firing(Effect):
    triggered: Expr
    delay: Expr

    @property
    def parts(self) -> list[Expr]:
        return [*super().parts, self.triggered, self.delay]


class _Bound(NamedTuple):
    time: Expr
    is_strict: bool


@dataclass(frozen=True)
class _Window:
    """The span of time in which a trigger is true, if its `guards` on the parameters hold."""

    guards: list[Expr]
    starts: list[_Bound]
    ends: list[_Bound]
    opens_strictly: bool
    is_open_at_zero: bool

    @property
    def opening(self) -> Expr:
        return ZERO if self.is_open_at_zero else sympy.Max(*(start.time for start in self.starts))

    def still_open(self, time: Expr) -> Expr:
        in_time = (time < end.time if end.is_strict or self.opens_strictly else time <= end.time for end in self.ends)
        return sympy.And(*self.guards, *in_time)


class EventReader:
    def __init__(self, quantities: Quantities, timeline: Timeline) -> None:
        self._quantities, self._timeline, self._first = quantities, timeline, timeline.first
        self.remarks: list[str] = []

    def events(self, elements: list[Any]) -> list[Event]:
        found = [f for k, element in enumerate(elements, start=1) if (f := self._firing(element, k)) and f.values]
        firings = [each for each in found if isinstance(each, _Firing)]
        repeats = [(each, line) for each in found if (line := self._repeat(each, found))]
        timed = [*firings, *(each for each, _ in repeats)]
        triggered = [each for each in found if isinstance(each, Triggered) and each not in timed]
        if any(not each.may_fire_at_start for each in triggered):
            self.remarks.append("With if(t > 0 ...), an event whose trigger is true from the start does not act then.")
        return [*self._timed_lines(firings, repeats), *WhenLines(triggered, timed, self._timeline)]

    def _repeat(self, event: Effect, events: Sequence[Effect]) -> Every | None:
        """The `every` line that was exported as this event. Its counter is then dropped."""
        counter, timeline = list(event.values)[-1], self._timeline
        if not (isinstance(event, Triggered) and event.may_fire_at_start and is_counter(counter)):
            return None
        others = [other for other in events if other is not event]
        used = names_in(*self._quantities.formulas(), *(part for other in others for part in other.parts))
        if event.values_from_trigger or counter in used or self._quantities.all[counter].start != 0:
            return None
        line = as_repeat(event.condition, event.values, counter, lambda time: not timeline.changing_in(time))
        if line is None or timeline.first(line.period) <= 0:
            return None
        del self._quantities.all[counter]
        return line

    def _timed_lines(self, firings: list[_Firing], repeats: Sequence[tuple[Effect, Every]]) -> list[Event]:
        saved = [self._saved(firing, firings) for firing in firings]
        firings = [firing for _, firing in saved]
        for one, other in itertools.combinations(firings, 2):
            if self._time(one) == self._time(other):
                require_order(one, other, self._timeline)
        lines: list[tuple[Effect, Event]] = [(f, Once(f.triggered + f.delay, tuple(f.values.items()))) for f in firings]
        ranked = sorted([*lines, *repeats], key=lambda pair: -pair[0].rank(self._timeline))
        return [*(event for event, _ in saved if event), *(line for _, line in ranked)]

    def _constant(self, expression: Expr, what: str) -> Expr:
        if changing := self._timeline.changing_in(expression):
            raise Unsupported(f"{what} depends on {_named(changing)}", "It may depend on constants alone.")
        return expression

    def _firing(self, element: Any, count: int) -> _Firing | Triggered | None:
        name, trigger = element.getId() or element.getName() or f"number {count}", element.getTrigger()
        if trigger is None or not trigger.isSetMath():
            self.remarks.append(f"The event {name} has no trigger, so it never fires.")
            return None
        condition = as_condition(self._quantities.math.read(trigger.getMath(), {}))
        if (window := self._window(self._timeline.expanded(condition))) is None:
            return self._triggered(element, name, condition)
        delay, priority = self._delay(element), self._priority(element, name)
        if condition == sympy.false or (window.is_open_at_zero and trigger.getInitialValue()):
            self.remarks.append(f"The trigger of the event {name} never turns from false to true, so it never fires.")
            return None
        time = window.opening
        delay = self._constant(delay.xreplace({TIME: time}), f"an event ({name}) whose delay")
        fires = window.still_open(time if trigger.getPersistent() else time + delay)
        values = dict(self._assignments(element, name, fires))
        if window.opens_strictly and values.keys() & self._timeline.states:
            time += _JUST_AFTER
        return _Firing(name, values, element.getUseValuesFromTriggerTime(), priority, time, delay)

    def _triggered(self, element: Any, name: str, condition: Expr) -> Triggered:
        timeline, trigger = self._timeline, element.getTrigger()
        if self._delay(element) != 0:
            causes = _named(timeline.changing_in(condition))
            hint = "Only an event that is triggered once, by time alone, may have a delay."
            raise Unsupported(f"an event ({name}) with a delay, whose trigger depends on {causes}", hint)
        for node in nodes([timeline.expanded(condition)]):
            if isinstance(node, sympy.Eq | sympy.Ne) and (moving := timeline.moving_in(node)):
                what = f"an event ({name}) whose trigger tests {_named(moving)} for equality"
                raise Unsupported(what, "Write it with < or >.")
        return Triggered(
            name,
            dict(self._assignments(element, name, sympy.true)),
            element.getUseValuesFromTriggerTime(),
            self._priority(element, name),
            timeline.without_rates(condition),
            may_fire_at_start=not trigger.getInitialValue(),
            is_persistent=trigger.getPersistent(),
        )

    def _delay(self, element: Any) -> Expr:
        is_set = element.isSetDelay() and element.getDelay().isSetMath()
        return self._quantities.math(element.getDelay().getMath()) if is_set else ZERO

    def _priority(self, element: Any, name: str) -> Expr | None:
        if not (element.isSetPriority() and element.getPriority().isSetMath()):
            return None
        return self._constant(
            self._quantities.math(element.getPriority().getMath()), f"an event ({name}) whose priority"
        )

    def _window(self, condition: Expr) -> _Window | None:
        """None unless the trigger is true for one span of time, whatever the state."""
        if self._timeline.changing_in(condition) - {TIME.name} or condition.has(Past):
            return None
        guards, starts, ends = [], [], []
        for part in sympy.And.make_args(condition):
            if not part.has(TIME):
                guards.append(part)
                continue
            if (found := self._bound(part)) is None:
                return None
            bound, is_lower = found
            if is_lower or part.rel_op == "==":
                starts.append(bound)
            if not is_lower or part.rel_op == "==":
                ends.append(bound)
        latest, is_strict = max(((self._first(time), strict) for time, strict in starts), default=(-1, False))
        is_open_at_zero = bool(latest < 0 or (latest == 0 and not is_strict))
        return _Window(guards, starts, ends, is_strict, is_open_at_zero)

    def _bound(self, relation: Expr) -> tuple[_Bound, bool] | None:
        """The time at which a relation changes, and whether it holds after that."""
        if relation.is_Relational and relation.rel_op != "!=":
            gap = relation.lhs - relation.rhs
            slope = gap.diff(TIME)
            if not slope.has(TIME) and gap.is_polynomial(TIME) and self._first(slope) != 0:
                bound = _Bound(-gap.xreplace({TIME: ZERO}) / slope, is_strict="=" not in relation.rel_op)
                return bound, (">" in relation.rel_op) == (self._first(slope) > 0)
        return None

    def _assignments(self, element: Any, name: str, fires: Expr) -> Iterator[tuple[str, Expr]]:
        quantities = self._quantities
        given = {quantities.names[a.getVariable()]: a for a in element.getListOfEventAssignments() if a.isSetMath()}
        for variable, assignment in given.items():
            target, size = quantities.amounts.get(variable, (variable, sympy.S.One))
            if self._timeline.changing_in(size) & given.keys():
                raise Unsupported(f"an event ({name}) that sets both a concentration and its compartment's size")
            value = self._timeline.without_rates(quantities.math(assignment.getMath())) * size
            yield target, sympy.Piecewise((value, fires), (symbol(target), True))

    def _time(self, firing: _Firing) -> Expr:
        return self._first(firing.triggered + firing.delay)

    def _reads_stale_values(self, firing: _Firing, firings: list[_Firing]) -> bool:
        """Whether what it reads at its trigger may have changed by the time that it acts."""
        rivals = [other for other in firings if other is not firing and self._time(other) == self._time(firing)]
        reads = firing.reads(self._timeline)
        is_overtaken = any(reads & rival.values.keys() for rival in rivals)
        return bool(firing.values_from_trigger and reads and (firing.delay != 0 or is_overtaken))

    def _saved(self, firing: _Firing, firings: list[_Firing]) -> tuple[Once | None, _Firing]:
        """Values that are taken when the event is triggered, and used after something has changed, are kept aside."""
        if not self._reads_stale_values(firing, firings):
            return None, firing
        if any(isinstance(value, sympy.Piecewise) and value.has(symbol(n)) for n, value in firing.values.items()):
            raise Unsupported(f"a conditional event ({firing.name}) that uses values from the time of its trigger")
        aside = {name: self._quantities.fresh(f"{name}_next") for name in firing.values}
        self._quantities.all |= {
            new: Quantity(ZERO, f"{name}, once an event takes effect") for name, new in aside.items()
        }
        self._timeline.assigned.update(aside.values())
        saving = Once(firing.triggered, tuple((aside[name], value) for name, value in firing.values.items()))
        return saving, replace(firing, values={name: symbol(new) for name, new in aside.items()})


def _named(changing: set[str]) -> str:
    return listing("time" if name == TIME.name else name for name in sorted(changing))
