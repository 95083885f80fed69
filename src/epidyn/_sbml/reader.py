"""An SBML file as a `Model`, by way of the model language, so that the two can never differ."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from epidyn._errors import InputError
from epidyn._language.nesting import make_room
from epidyn._language.reader import parse
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, names_in, nodes, substituter, symbol
from epidyn._model.functions import BY_NODE
from epidyn._model.model import DAYS_PER_UNIT, Model
from epidyn._model.statements import Compartment, Definition, Event, Every, Once, Parameter, Reaction, When
from epidyn._sbml.document import NAMESPACE, Unsupported, library, open_document
from epidyn._sbml.events import EventReader
from epidyn._sbml.mathml import MOST_NODES
from epidyn._sbml.quantities import Quantities, Quantity, plain_words
from epidyn._sbml.timeline import Timeline

KEPT_HEADERS = ("source", "until", "start", "infected", "region", "period")


def read_sbml(path: Path) -> Model:
    try:
        document = open_document(path)
        make_room(3 * document.getModel().getNumRules())
        assembly = _assembled(document.getModel())
        text, reactions = assembly.text(path.name), assembly.reactions()
    except Unsupported as error:
        raise InputError(f"{path} uses what epidyn does not support: {error.message}.", error.hint) from None
    except RecursionError:
        message = f"{path} has definitions that are circular, or nested too deeply."
        raise InputError(message, "Look for a rule or function that needs itself.") from None
    try:
        return replace(parse(text), name=path.stem, path=path.resolve(), reactions=reactions)
    except InputError as error:
        line = f" It arises in: {error.place.text.strip()[:200]}" if error.place else ""
        raise InputError(f"{path} uses what epidyn does not support. {error.message}{line}", error.hint) from None


def _assembled(element: Any) -> _Assembly:
    """A model's own name would hide a function that is called the same, so then it is read again under another."""
    assembly = _Assembly(element)
    return _Assembly(element, hidden) if (hidden := assembly.hidden_functions()) else assembly


@dataclass
class _Parts:
    compartments: list[Compartment] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    set_at_start: dict[str, Expr] = field(default_factory=dict)
    """The formulas that an event at t = 0 gives to parameters, which are declared with numbers."""


class _Assembly:
    def __init__(self, element: Any, reserved: Iterable[str] = ()) -> None:
        self._element, self._quantities = element, Quantities(element, reserved)
        self._timeline = Timeline(self._quantities)
        self._reader = EventReader(self._quantities, self._timeline)
        self._all, self._flows = self._quantities.all, self._quantities.flows
        self._add_states()
        self._events = self._reader.events(list(element.getListOfEvents()))
        self._aliases = self._find_aliases()
        self._unaliased = substituter(self._aliases)

    def _add_states(self) -> None:
        """A value that events only record is an output, and one with a past of its own needs a history."""
        timeline = self._timeline
        rates = [q.rate for q in self._all.values() if q.rate is not None] + [flow.rate for flow in self._flows]
        driving = names_in(*map(timeline.expanded, rates))
        timeline.states |= {name for name in timeline.assigned - driving if self._all[name].rule is None}
        for name, quantity in self._all.items() if timeline.has_lags else ():
            if quantity.rule is None and quantity.start is not None and timeline.before(quantity.start).has(TIME):
                timeline.states.add(name)

    def _formulas(self, events: Iterable[Event]) -> list[Expr]:
        formulas = self._quantities.formulas()
        for event in events:
            formulas += [*event.timing, *dict(event.assignments).values()]
            formulas += [event.condition] if isinstance(event, When) else []
        return formulas

    def hidden_functions(self) -> set[str]:
        called = {BY_NODE[node.func].name for node in nodes(self._formulas(self._events)) if node.func in BY_NODE}
        return called & self._all.keys()

    def _find_aliases(self) -> dict[Expr, Expr]:
        """COPASI names the first value of each parameter that it refers to. Where that never changes, one name does."""
        timeline, found = self._timeline, {}
        for name, quantity in list(self._all.items()):
            fixed = not timeline.changing_in(symbol(name)) and quantity.rule is None and not timeline.is_set_late(name)
            if fixed and quantity.description.startswith("Initial for") and getattr(quantity.start, "is_Symbol", False):
                found[symbol(name)] = timeline.at_start(quantity.start)
        return {alias: meaning for alias, meaning in found.items() if meaning not in found}

    def model(self) -> Model:
        parts, skipped = _Parts(), self._unneeded()
        for name, quantity in self._all.items():
            if name not in skipped:
                self._declare(name, quantity, parts)
        events = self._written_events(parts.set_at_start)
        return Model(
            tuple(parts.compartments) or (self._clock(),),
            tuple(parts.parameters),
            tuple(parts.definitions),
            tuple(replace(flow, rate=self._written(flow.rate)) for flow in self._flows),
            events,
            title=plain_words(self._element.getName() or self._element.getId()),
            unit=_unit(self._element),
        )

    def reactions(self) -> tuple[Reaction, ...]:
        """None where each is a flow: one member lost, one gained, or both."""
        found = self._quantities.reactions
        if all(Counter(change for _, change in each.changes) <= Counter([ONE, -ONE]) for each in found):
            return ()
        return tuple(
            Reaction(each.name, tuple((n, self._written(c)) for n, c in each.changes), self._written(each.rate))
            for each in found
        )

    def _written(self, expression: Expr) -> Expr:
        found = self._unaliased(self._timeline.without_rates(expression))
        if _size(found) > MOST_NODES:
            raise Unsupported(f"mathematics of more than {MOST_NODES:,} parts")
        return found

    def _unneeded(self) -> set[str]:
        """Aliases; and reactions, and quantities without a value, that nothing refers to."""
        valueless = {name for name, q in self._all.items() if q.start is None and q.rule is None}
        optional = self._quantities.reaction_names() | (valueless - self._timeline.states)
        return {alias.name for alias in self._aliases} | (optional - names_in(*self._formulas(self._events)))

    def _declare(self, name: str, quantity: Quantity, parts: _Parts) -> None:
        timeline, words = self._timeline, quantity.description
        if quantity.rule is not None:
            parts.definitions.append(Definition(name, self._written(quantity.rule), words))
            return
        first, start = timeline.first(symbol(name)), self._written(timeline.at_start(quantity.start))
        if name in timeline.states:
            history = self._history(name)
            rate = None if quantity.rate is None else self._written(quantity.rate)
            parts.compartments.append(Compartment(name, start, rate, history, description=words))
        elif start.is_number:
            parts.parameters.append(Parameter(name, first, description=words))
        elif timeline.is_set_late(name):
            parts.parameters.append(Parameter(name, first, description=words))
            parts.set_at_start[name] = start
        else:
            parts.definitions.append(Definition(name, start, words))

    def _history(self, name: str) -> Expr | None:
        if not self._timeline.has_lags:
            return None
        past = self._timeline.before(symbol(name))
        return past if past.has(TIME) else None

    def _written_events(self, set_at_start: dict[str, Expr]) -> tuple[Event, ...]:
        fixed = substituter({symbol(name): self._timeline.first(symbol(name)) for name in set_at_start})
        events: list[Event] = [Once(ZERO, tuple(set_at_start.items()))] if set_at_start else []
        for event in self._events:
            assignments = tuple((name, self._written(value)) for name, value in event.assignments)
            times = [fixed(self._written(time)) for time in event.timing]
            if isinstance(event, When):
                events.append(When(self._written(event.condition), assignments))
            elif isinstance(event, Every):
                events.append(Every(times[0], times[1], None if event.last is None else times[2], assignments))
            else:
                events.append(Once(times[0], assignments))
        return tuple(events)

    def _clock(self) -> Compartment:
        return Compartment(self._quantities.fresh("clock"), ZERO, ONE, description="the file has no state of its own")

    def text(self, file: str) -> str:
        renamed = [f"{old} is called {new} here." for old, new in self._quantities.names.items() if old != new]
        remarks = [f"From the SBML file {file}.", *renamed, *self._reader.remarks]
        lines = [*(f"# {plain_words(remark)}" for remark in remarks), *_headers(self._element)]
        return "\n".join([*lines, self.model().to_text()])


def _size(expression: Expr) -> int:
    """As it would be written out, with shared parts counted each time."""

    @cache
    def size(node: Expr) -> int:
        return 1 + sum(map(size, node.args))

    return size(expression)


def _headers(element: Any) -> Iterator[str]:
    """The lines that an export has left in the annotation."""
    annotation = element.getAnnotation()
    for node in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if node.getURI() == NAMESPACE:
            yield from (
                f"{key}: {plain_words(node.getAttrValue(key))}" for key in KEPT_HEADERS if node.getAttrValue(key)
            )


def _unit(element: Any) -> str | None:
    definition = element.getUnitDefinition(element.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return None
    unit = definition.getUnit(0)
    days = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 30) / 86400
    is_time = unit.getKind() == library().UNIT_KIND_SECOND and unit.getExponentAsDouble() == 1
    return next(
        (name for name, size in DAYS_PER_UNIT.items() if is_time and math.isclose(days, size, rel_tol=0.02)), None
    )
