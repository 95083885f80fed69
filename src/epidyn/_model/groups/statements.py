"""The statements of a grouped model, with their indices. A name without groups is a family of one."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import sympy

from epidyn._errors import Place
from epidyn._model.expressions import Expr, initial_name, nodes
from epidyn._model.groups.indices import (
    Entry,
    Family,
    Group,
    Index,
    Point,
    equal,
    exists,
    free_indices,
    is_on_indices,
    split_member,
    substituted,
)
from epidyn._model.groups.numbers import Data
from epidyn._model.statements import Assignments, Event, Every, Once, Statement, When

_T = TypeVar("_T")


@dataclass(frozen=True)
class Line(Statement):
    """Gives a value to the members that fit its `subscripts`, each of which is one of its `indices` or is fixed."""

    subscripts: tuple[Expr, ...]
    value: Expr
    indices: tuple[Index, ...] = ()
    where: Expr = sympy.true
    range: tuple[Expr, Expr] | None = None
    description: str = ""

    @property
    def strength(self) -> tuple[int, bool]:
        """The line that says more about its members overrides the other."""
        return -len(self.indices), self.where is not sympy.true

    @cached_property
    def is_numeric(self) -> bool:
        return is_on_indices(self.value)

    def binding(self, subscripts: Sequence[Expr]) -> dict[Index, Expr]:
        return {own: given for own, given in zip(self.subscripts, subscripts, strict=True) if own in self.indices}

    def applies(self, subscripts: Sequence[Expr]) -> Expr:
        """The condition that this member fits."""
        binding = self.binding(subscripts)
        pairs = zip(self.subscripts, subscripts, strict=True)
        fits = (equal(sympy.sympify(given), sympy.sympify(binding.get(own, own))) for own, given in pairs)
        return sympy.And(*fits, substituted(self.where, binding))


@dataclass(frozen=True)
class Quantity:
    """All the lines of one kind about one name, the weakest first."""

    family: Family
    lines: tuple[Line, ...]

    @property
    def name(self) -> str:
        return str(self.family.name)

    @property
    def place(self) -> Place | None:
        return self.lines[0].place

    @property
    def description(self) -> str:
        return self.lines[0].description

    @cached_property
    def own_lines(self) -> dict[Point, Line]:
        """Those about a single member."""
        single = (line for line in self.lines if all(each.is_Integer for each in line.subscripts))
        return {tuple(map(int, line.subscripts)): line for line in single if line.where is sympy.true}

    @cached_property
    def shared_lines(self) -> tuple[Line, ...]:
        own = set(map(id, self.own_lines.values()))
        return tuple(line for line in self.lines if id(line) not in own)

    def covers(self, subscripts: Sequence[Expr]) -> Expr:
        return sympy.Or(*(line.applies(subscripts) for line in self.lines))


@dataclass(frozen=True)
class IndexedFlow(Statement):
    """An end is an entry, a plain symbol, or None for outside the population."""

    source: Expr | None
    target: Expr | None
    rate: Expr
    indices: tuple[Index, ...] = ()
    where: Expr = sympy.true
    description: str = ""

    @property
    def ends(self) -> tuple[Expr | None, Expr | None]:
        return self.source, self.target

    @cached_property
    def is_made(self) -> Expr:
        """The condition on the indices: both ends exist, and they differ."""
        ends = [end for end in self.ends if isinstance(end, Entry)]
        needs = [exists(*pair) for end in ends for pair in zip(end.subscripts, end.family.groups, strict=True)]
        if len(ends) == 2 and ends[0].family == ends[1].family:
            needs.append(sympy.Not(sympy.And(*map(equal, ends[0].subscripts, ends[1].subscripts))))
        return sympy.And(self.where, *needs)


@dataclass(frozen=True)
class IndexedEvent:
    """With an index in its times or its condition, it is one event for each member."""

    occasion: Event
    """Without assignments."""
    changes: tuple[Quantity, ...]

    @property
    def head(self) -> tuple[Expr, ...]:
        return (self.occasion.condition,) if isinstance(self.occasion, When) else self.occasion.timing

    def with_head(self, change: Callable[[Expr], Expr], assignments: Assignments = ()) -> Event:
        """A plain event, with its times or its condition changed."""
        names = {Once: ("time",), Every: ("period", "first", "last")}.get(type(self.occasion), ("condition",))
        head = dict(zip(names, map(change, self.head), strict=False))
        return replace(self.occasion, assignments=assignments, **head)

    @property
    def indices(self) -> tuple[Index, ...]:
        return tuple(sorted(free_indices(sympy.Tuple(*self.head)), key=str))


@dataclass(frozen=True)
class Grouping:
    groups: tuple[Group, ...]
    compartments: tuple[Quantity, ...]
    """Their lines give the initial values."""
    quantities: tuple[Quantity, ...] = ()
    """A member whose line is numeric is a parameter, and any other is a named expression."""
    flows: tuple[IndexedFlow, ...] = ()
    equations: tuple[Quantity, ...] = ()
    histories: tuple[Quantity, ...] = ()
    events: tuple[IndexedEvent, ...] = ()
    counts: tuple[Quantity, ...] = ()
    derived: dict[Any, Any] = field(default_factory=dict, init=False, compare=False, repr=False)
    """What has been worked out from these, by the function that did so."""

    @cached_property
    def size(self) -> int:
        return sum(each.family.size for each in self.compartments)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for each in self.compartments for name in each.family.member_names())

    @cached_property
    def inputs(self) -> dict[str, Quantity]:
        """The parameters, named expressions and initial values."""
        starts = (Quantity(Family(initial_name(c.name), c.family.groups), c.lines) for c in self.compartments)
        return {each.name: each for each in (*self.quantities, *starts)}

    @cached_property
    def families(self) -> dict[str, Family]:
        return {each.name: each.family for each in (*self.compartments, *self.inputs.values(), *self.counts)}

    @cached_property
    def switched(self) -> tuple[Family, ...]:
        """The parameters of which an event sets some member."""
        assigned = {change.name for event in self.events for change in event.changes}
        return tuple(each.family for each in self.quantities if each.name in assigned)

    @cached_property
    def tables(self) -> tuple[Data, ...]:
        return tuple(node for node in nodes(each for each, _ in self.expressions()) if isinstance(node, Data))

    def member(self, name: str) -> tuple[Family, Point] | None:
        """What a name such as 'I[adult]' stands for."""
        stem, members = split_member(name)
        family = self.families.get(stem)
        if family is None or len(members) != len(family.groups):
            return None
        found = [group.number_of.get(member) for group, member in zip(family.groups, members, strict=True)]
        return None if None in found else (family, tuple(k for k in found if k is not None))

    def all_quantities(self) -> Iterator[Quantity]:
        changes = (change for event in self.events for change in event.changes)
        return itertools.chain(self.compartments, self.quantities, self.equations, self.histories, self.counts, changes)

    def expressions(self) -> Iterator[tuple[Expr, Place | None]]:
        yield from ((line.value, line.place) for each in self.all_quantities() for line in each.lines)
        yield from ((flow.rate, flow.place) for flow in self.flows)
        yield from ((part, event.occasion.place) for event in self.events for part in event.head)

    def rewritten(self, change: Callable[[Expr], Expr]) -> Grouping:
        """With every right side changed."""

        def all_of(quantities: Sequence[Quantity]) -> tuple[Quantity, ...]:
            return tuple(
                Quantity(each.family, tuple(replace(line, value=change(line.value)) for line in each.lines))
                for each in quantities
            )

        parts = ("compartments", "quantities", "equations", "histories", "counts")
        return replace(
            self,
            flows=tuple(replace(flow, rate=change(flow.rate)) for flow in self.flows),
            events=tuple(IndexedEvent(each.with_head(change), all_of(each.changes)) for each in self.events),
            **{part: all_of(getattr(self, part)) for part in parts},  # type: ignore[arg-type]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "derived": {}}


def indexed_event_lines(grouping: Grouping) -> list[list[IndexedEvent]]:
    """An `at` line with a list of times is several events."""
    by_line = itertools.groupby(grouping.events, lambda e: (e.occasion.place or id(e), type(e.occasion), e.changes))
    return [list(events) for _, events in by_line]


def remembered(function: Callable[[Grouping], _T]) -> Callable[[Grouping], _T]:
    """Its result is kept with the grouping, for as long as that lives."""

    @wraps(function)
    def recall(grouping: Grouping) -> _T:
        if function not in grouping.derived:
            grouping.derived[function] = function(grouping)
        return cast(_T, grouping.derived[function])

    return recall
