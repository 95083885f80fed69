"""The parts of a model, one class for each kind of statement."""

from __future__ import annotations

from dataclasses import dataclass, field

from epidyn._errors import Place
from epidyn._model.assertions import Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr


@dataclass(frozen=True)
class _Statement:
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Parameter(_Statement):
    name: str
    value: Expr
    range: tuple[Expr, Expr] | None = None
    description: str = ""


@dataclass(frozen=True)
class Definition(_Statement):
    """A named expression, or the rate of a count."""

    name: str
    expression: Expr
    description: str = ""


@dataclass(frozen=True)
class Compartment(_Statement):
    name: str
    initial: Expr
    equation: Expr | None = None
    history: Expr | None = None
    range: tuple[Expr, Expr] | None = None
    description: str = ""
    equation_place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Flow(_Statement):
    """A source or target of None is outside the population."""

    source: str | None
    target: str | None
    rate: Expr
    description: str = ""


@dataclass(frozen=True)
class Event(_Statement):
    """Assignments made together: every right side is evaluated before any is stored."""

    time: Expr
    assignments: tuple[tuple[str, Expr], ...]


@dataclass(frozen=True)
class Condition(_Statement):
    """One inequality of a `region:` line: `low <= high`."""

    low: Expr
    high: Expr

    @property
    def margin(self) -> Expr:
        return self.high - self.low


@dataclass(frozen=True)
class Observation(_Statement):
    name: str
    column: str


@dataclass(frozen=True)
class Claim(_Statement):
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
    counts: tuple[Definition, ...] = ()
    order: Expr | None = None
    order_place: Place | None = field(default=None, compare=False, kw_only=True)

    @property
    def names(self) -> tuple[str, ...]:
        """The compartments' names, in the order of the file."""
        return tuple(compartment.name for compartment in self.compartments)

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value."""
        return {parameter.name: as_float(parameter.value) for parameter in self.parameters}
