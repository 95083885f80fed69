"""SBML events that time triggers, as `at` lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy

from epidyn._errors import listing
from epidyn._model.expressions import TIME, ZERO, Expr, symbol
from epidyn._model.statements import Once
from epidyn._sbml.document import Unsupported
from epidyn._sbml.mathml import as_condition
from epidyn._sbml.quantities import Quantities, Quantity
from epidyn._sbml.timeline import Timeline

# An output at the very time of an `at` line shows the values after it, and after 'time > T' SBML wants those before.
_JUST_AFTER = sympy.Rational(1, 10**10)


@dataclass(frozen=True)
class _Firing:
    name: str
    triggered: Expr
    delay: Expr
    values: dict[str, Expr]
    values_from_trigger: bool
    priority: Expr | None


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

    def events(self, elements: list[Any]) -> list[Once]:
        firings = [f for k, element in enumerate(elements, start=1) if (f := self._firing(element, k)) and f.values]
        saved = [self._saved(firing, firings) for firing in firings]
        firings = [firing for _, firing in saved]
        for one, other in itertools.combinations(firings, 2):
            self._require_order(one, other)
        firings.sort(key=lambda firing: -self._first(firing.priority or ZERO))
        made = [Once(firing.triggered + firing.delay, tuple(firing.values.items())) for firing in firings]
        return [event for event, _ in saved if event] + made

    def _constant(self, expression: Expr, what: str, timed: bool = False) -> Expr:
        if changing := sorted(self._timeline.changing_in(expression) - ({TIME.name} if timed else set())):
            names = listing("time" if name == TIME.name else name for name in changing)
            raise Unsupported(f"{what} depends on {names}", "An event may depend on time and on constants alone.")
        return expression

    def _firing(self, element: Any, count: int) -> _Firing | None:
        name, trigger = element.getId() or element.getName() or f"number {count}", element.getTrigger()
        if trigger is None or not trigger.isSetMath():
            self.remarks.append(f"The event {name} has no trigger, so it never fires.")
            return None
        condition = as_condition(self._quantities.math.read(trigger.getMath(), {}))
        self._constant(condition, f"an event ({name}) whose trigger", timed=True)
        delay, priority = self._delay(element), self._priority(element, name)
        window = self._window(self._timeline.expanded(condition), name)
        if condition == sympy.false or (window.is_open_at_zero and trigger.getInitialValue()):
            self.remarks.append(f"The trigger of the event {name} never turns from false to true, so it never fires.")
            return None
        time = window.opening
        delay = self._constant(delay.xreplace({TIME: time}), f"an event ({name}) whose delay")
        fires = window.still_open(time if trigger.getPersistent() else time + delay)
        values = dict(self._assignments(element, name, fires))
        if window.opens_strictly and values.keys() & self._timeline.states:
            time += _JUST_AFTER
        return _Firing(name, time, delay, values, element.getUseValuesFromTriggerTime(), priority)

    def _delay(self, element: Any) -> Expr:
        is_set = element.isSetDelay() and element.getDelay().isSetMath()
        return self._quantities.math(element.getDelay().getMath()) if is_set else ZERO

    def _priority(self, element: Any, name: str) -> Expr | None:
        if not (element.isSetPriority() and element.getPriority().isSetMath()):
            return None
        return self._constant(
            self._quantities.math(element.getPriority().getMath()), f"an event ({name}) whose priority"
        )

    def _window(self, condition: Expr, name: str) -> _Window:
        guards, starts, ends = [], [], []
        for part in sympy.And.make_args(condition):
            if not part.has(TIME):
                guards.append(part)
                continue
            bound, is_lower = self._bound(part, name)
            if is_lower or part.rel_op == "==":
                starts.append(bound)
            if not is_lower or part.rel_op == "==":
                ends.append(bound)
        latest, is_strict = max(((self._first(time), strict) for time, strict in starts), default=(-1, False))
        is_open_at_zero = bool(latest < 0 or (latest == 0 and not is_strict))
        return _Window(guards, starts, ends, is_strict, is_open_at_zero)

    def _bound(self, relation: Expr, name: str) -> tuple[_Bound, bool]:
        """The time at which a relation changes, and whether it holds after that."""
        if relation.is_Relational and relation.rel_op != "!=":
            gap = relation.lhs - relation.rhs
            slope = gap.diff(TIME)
            if not slope.has(TIME) and gap.is_polynomial(TIME) and self._first(slope) != 0:
                bound = _Bound(-gap.xreplace({TIME: ZERO}) / slope, is_strict="=" not in relation.rel_op)
                return bound, (">" in relation.rel_op) == (self._first(slope) > 0)
        raise Unsupported(f"an event ({name}) whose trigger is not one span of time", "Write it as time > T.")

    def _assignments(self, element: Any, name: str, fires: Expr) -> Iterator[tuple[str, Expr]]:
        quantities = self._quantities
        given = {quantities.names[a.getVariable()]: a for a in element.getListOfEventAssignments() if a.isSetMath()}
        for variable, assignment in given.items():
            target, size = quantities.amounts.get(variable, (variable, sympy.S.One))
            if self._timeline.changing_in(size) & given.keys():
                raise Unsupported(f"an event ({name}) that sets both a concentration and its compartment's size")
            value = self._timeline.without_rates(quantities.math(assignment.getMath())) * size
            yield target, sympy.Piecewise((value, fires), (symbol(target), True))

    def _reads(self, firing: _Firing) -> set[str]:
        return set().union(*map(self._timeline.changing_in, firing.values.values()))

    def _time(self, firing: _Firing) -> Expr:
        return self._first(firing.triggered + firing.delay)

    def _reads_stale_values(self, firing: _Firing, firings: list[_Firing]) -> bool:
        """Whether what it reads at its trigger may have changed by the time that it acts."""
        rivals = [other for other in firings if other is not firing and self._time(other) == self._time(firing)]
        reads = self._reads(firing)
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

    def _require_order(self, one: _Firing, other: _Firing) -> None:
        clash = any(one.values[name] != other.values[name] for name in one.values.keys() & other.values.keys())
        clash = clash or bool(self._reads(one) & other.values.keys() or self._reads(other) & one.values.keys())
        ranks = {self._first(firing.priority) for firing in (one, other) if firing.priority is not None}
        if clash and self._time(one) == self._time(other) and len(ranks) < 2:
            hint = "SBML leaves their order open. Give each a different priority."
            raise Unsupported(f"simultaneous events ({one.name} and {other.name}) whose order matters", hint)
