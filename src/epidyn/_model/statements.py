"""The parts of a model, one class for each kind of statement."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from epidyn._errors import Place
from epidyn._model.assertions import Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr

if TYPE_CHECKING:
    from epidyn._model.groups.statements import Grouping

Assignments = tuple[tuple[str, Expr], ...]
"""Made together: every right side is evaluated before any is stored."""
Spellings = tuple[tuple[Expr, Expr], ...]
"""Each expression that calls a function of the user's: as it is computed, and as it was written."""


@dataclass(frozen=True)
class Statement:
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)
    spellings: Spellings = field(default=(), compare=False, repr=False, kw_only=True)
    noisy: Expr | None = field(default=None, repr=False, kw_only=True)
    """Its rate or value with the white noises in it, if it has any."""

    def as_written(self, expression: Expr) -> Expr:
        """One of this statement's expressions, with the user's own functions called and not written out."""
        return dict(self.spellings).get(expression, expression)


@dataclass(frozen=True)
class Parameter(Statement):
    name: str
    value: Expr
    range: tuple[Expr, Expr] | None = None
    description: str = ""


@dataclass(frozen=True)
class Definition(Statement):
    """A named expression, or the rate of a count."""

    name: str
    expression: Expr
    description: str = ""


@dataclass(frozen=True)
class Compartment(Statement):
    name: str
    initial: Expr
    equation: Expr | None = None
    history: Expr | None = None
    range: tuple[Expr, Expr] | None = None
    description: str = ""
    equation_place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Flow(Statement):
    """A source or target of None is outside the population."""

    source: str | None
    target: str | None
    rate: Expr
    description: str = ""


@dataclass(frozen=True)
class Reaction:
    """What one event of an SBML file changes. A flow says less: it moves one member at a time."""

    name: str
    changes: Assignments
    rate: Expr


@dataclass(frozen=True)
class UserFunction(Statement):
    """Kept only to be written back. Every call of it is written out when the model is read."""

    name: str
    arguments: tuple[str, ...]
    body: Expr
    """As it was written."""
    description: str = ""


@dataclass(frozen=True)
class Once(Statement):
    """A line with a list of times is one of these for each, all with the same place."""

    word, called = "at", "an 'at' line"

    time: Expr
    assignments: Assignments

    @property
    def timing(self) -> tuple[Expr, ...]:
        """The constants that say when it acts."""
        return (self.time,)


@dataclass(frozen=True)
class Every(Statement):
    """Acts at `first + k*period` for k = 0, 1, ..., up to and including `last` if there is one."""

    word, called = "every", "an 'every' line"

    period: Expr
    first: Expr
    last: Expr | None
    assignments: Assignments

    @property
    def timing(self) -> tuple[Expr, ...]:
        return (self.period, self.first) if self.last is None else (self.period, self.first, self.last)


@dataclass(frozen=True)
class When(Statement):
    """Acts each time its condition turns true, and at t = 0 if it is true then."""

    word, called = "when", "a 'when' line"

    condition: Expr
    assignments: Assignments

    @property
    def timing(self) -> tuple[Expr, ...]:
        return ()


Event = Once | Every | When


@dataclass(frozen=True)
class Condition(Statement):
    """One inequality of a `region:` line: `low <= high`."""

    low: Expr
    high: Expr

    @property
    def margin(self) -> Expr:
        return self.high - self.low


@dataclass(frozen=True)
class Observation(Statement):
    name: str
    column: str


@dataclass(frozen=True)
class Claim(Statement):
    text: str
    label: str
    assertion: Assertion = field(compare=False, repr=False)


@dataclass(frozen=True, repr=False)
class Declarations:
    """The statements that decide how a model moves."""

    compartments: tuple[Compartment, ...]
    parameters: tuple[Parameter, ...] = ()
    definitions: tuple[Definition, ...] = ()
    flows: tuple[Flow, ...] = ()
    events: tuple[Event, ...] = ()
    """In the order of the file, which is the order in which those at one time act."""
    counts: tuple[Definition, ...] = ()
    order: Expr | None = None
    order_place: Place | None = field(default=None, compare=False, kw_only=True)
    functions: tuple[UserFunction, ...] = field(default=(), kw_only=True)

    @property
    def names(self) -> tuple[str, ...]:
        """The compartments' names, in the order of the file."""
        if grouping := grouping_of(self):
            return grouping.names
        return tuple(compartment.name for compartment in self.compartments)

    @property
    def at_lines(self) -> tuple[Once, ...]:
        """The events that act once."""
        return tuple(event for event in self.events if isinstance(event, Once))

    @property
    def recurring(self) -> tuple[Every | When, ...]:
        """The events that may act any number of times."""
        return tuple(event for event in self.events if not isinstance(event, Once))

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value."""
        if grouping := grouping_of(self):
            from epidyn._model.groups.names import parameter_values

            return dict(parameter_values(grouping))
        return {parameter.name: as_float(parameter.value) for parameter in self.parameters}


def grouping_of(model: Declarations) -> Grouping | None:
    """The statements with their indices. None without groups, and once code has replaced the members' statements."""
    parts = (model.compartments, model.parameters, model.definitions, model.flows, model.events, model.counts)
    first, *others = (getattr(part, "grouping", None) for part in parts)
    return first if all(other is first for other in others) else None


def event_lines(model: Declarations) -> list[list[Event]]:
    """The events as they were written: those of one list of times stay together."""
    lines: list[list[Event]] = []
    for event in model.events:
        if lines and event.place and (event.place, event.assignments) == (lines[-1][0].place, lines[-1][0].assignments):
            lines[-1].append(event)
        else:
            lines.append([event])
    return lines
