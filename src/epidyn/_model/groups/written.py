"""A grouped model with a statement for each member, as if it had been written out by hand."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import sympy

from epidyn._errors import InputError
from epidyn._model.expressions import Expr, exact, nodes, symbol
from epidyn._model.groups.indices import (
    Entry,
    Family,
    Index,
    Listed,
    Point,
    Sum,
    count_of,
    free_indices,
    points_of,
)
from epidyn._model.groups.numbers import Data, places_of
from epidyn._model.groups.statements import Grouping, Line, Quantity, remembered
from epidyn._model.statements import Compartment, Definition, Event, Flow, Parameter

MOST_WRITTEN_COMPARTMENTS, MOST_WRITTEN_TERMS = 2000, 100_000
PARTS = ("compartments", "parameters", "definitions", "flows", "events", "counts")

Binding = Mapping[Index, int]


def written_out(node: Expr, binding: Binding | None = None) -> Expr:
    """For one member of each free index. An entry becomes the symbol of its member, such as I[adult]."""
    binding = binding or {}
    if isinstance(node, Index):
        return sympy.Integer(binding[node])
    if not node.args:
        return node
    if isinstance(node, Entry):
        return _member(node.family, [binding.get(each) or int(written_out(each, binding)) for each in node.subscripts])
    if isinstance(node, Listed):
        return written_out(node.args[1 + int(written_out(node.args[0], binding))], binding)
    if isinstance(node, Sum):
        body, where = node.args[:2]
        return sympy.Add(*(written_out(body, each) for each in _bindings(node.indices, where, binding)))
    if isinstance(node, sympy.Piecewise):
        return _choice(node, binding)
    return node.func(*(written_out(argument, binding) for argument in node.args))


def _member(family: Family, point: Sequence[int]) -> Expr:
    if isinstance(family, Data):
        return exact(float(family.numbers.at(places_of(family.groups, point))))
    return symbol(family.member_name(point))


def _choice(node: Expr, binding: Binding) -> Expr:
    """A branch that is not taken may name a member that does not exist."""
    pieces = []
    for value, condition in node.args:
        if (holds := written_out(condition, binding)) is not sympy.false:
            pieces.append((written_out(value, binding), holds))
        if holds is sympy.true:
            break
    return sympy.Piecewise(*pieces)


def _bindings(indices: Sequence[Index], where: Expr, outer: Binding) -> Iterator[Binding]:
    for point in points_of(index.group for index in indices):
        binding = {**outer, **dict(zip(indices, point, strict=True))}
        if written_out(where, binding):
            yield binding


def line_for(quantity: Quantity, point: Point, outer: Binding | None = None) -> tuple[Line, Binding] | None:
    """The line that gives this member its value, and what its indices then stand for."""
    if point in quantity.own_lines:
        return quantity.own_lines[point], outer or {}
    for line in reversed(quantity.shared_lines):
        binding = {**(outer or {}), **line.binding(point)}
        if tuple(written_out(each, binding) for each in line.subscripts) == point and written_out(line.where, binding):
            return line, binding
    return None


def _members(quantity: Quantity, outer: Binding | None = None) -> Iterator[tuple[str, Expr, Line]]:
    for point in points_of(quantity.family.groups):
        if found := line_for(quantity, point, outer):
            line, binding = found
            yield quantity.family.member_name(point), written_out(line.value, binding), line


def _source(statement: Any) -> dict[str, Any]:
    return {"description": statement.description, "place": statement.place}


def _compartments(grouping: Grouping) -> Iterator[Compartment]:
    equations = {name: (value, line.place) for each in grouping.equations for name, value, line in _members(each)}
    histories = {name: value for each in grouping.histories for name, value, _ in _members(each)}
    for quantity in grouping.compartments:
        for name, value, line in _members(quantity):
            equation, place = equations.get(name, (None, None))
            yield Compartment(
                name, value, equation, histories.get(name), line.range, equation_place=place, **_source(line)
            )


def _parameters(grouping: Grouping) -> Iterator[Parameter]:
    for quantity in grouping.quantities:
        if any(line.is_numeric for line in quantity.lines):
            for name, value, line in _members(quantity):
                if line.is_numeric:
                    yield Parameter(name, value, line.range, **_source(line))


def _definitions(grouping: Grouping) -> Iterator[Definition]:
    """Each family's plain name is its total."""
    for quantity in grouping.compartments:
        if quantity.family.groups:
            yield _total(quantity, map(symbol, quantity.family.member_names()))
    for quantity in grouping.quantities:
        if not all(line.is_numeric for line in quantity.lines):
            yield from (Definition(n, v, **_source(line)) for n, v, line in _members(quantity) if not line.is_numeric)
            if quantity.family.groups:
                yield _total(quantity, map(symbol, quantity.family.member_names()))


def _counts(grouping: Grouping) -> Iterator[Definition]:
    for quantity in grouping.counts:
        members = [Definition(name, value, **_source(line)) for name, value, line in _members(quantity)]
        yield from members
        if quantity.family.groups:
            yield _total(quantity, (each.expression for each in members))


def _total(quantity: Quantity, terms: Iterator[Expr]) -> Definition:
    return Definition(quantity.name, sympy.Add(*terms), **_source(quantity))


def _flows(grouping: Grouping) -> Iterator[Flow]:
    for flow in grouping.flows:
        for binding in _bindings(flow.indices, flow.is_made, {}):
            source, target = (None if end is None else written_out(end, binding).name for end in flow.ends)
            if (rate := written_out(flow.rate, binding)) != 0 or not flow.indices:
                yield Flow(source, target, rate, **_source(flow))


def _events(grouping: Grouping) -> Iterator[Event]:
    for event in grouping.events:
        for binding in _bindings(event.indices, sympy.true, {}):
            assignments = tuple((n, value) for change in event.changes for n, value, _ in _members(change, binding))
            yield event.with_head(partial(written_out, binding=binding), assignments)


_WRITERS = dict(zip(PARTS, (_compartments, _parameters, _definitions, _flows, _events, _counts), strict=True))


def _terms(expression: Expr) -> int:
    """About how many it has, once its sums are written out."""
    sums = [node for node in nodes([expression]) if isinstance(node, Sum)]
    return 1 + sum(count_of(free_indices(each) - free_indices(expression) | set(each.indices)) for each in sums)


@remembered
def written_size(grouping: Grouping) -> int:
    lines = (line for each in grouping.all_quantities() for line in each.lines)
    size = sum(count_of(line.indices) * _terms(line.value) for line in lines)
    size += sum(count_of(flow.indices) * _terms(flow.rate) for flow in grouping.flows)
    return size + sum(count_of(event.indices) * _terms(sympy.Tuple(*event.head)) for event in grouping.events)


def is_large(grouping: Grouping) -> bool:
    return grouping.size > MOST_WRITTEN_COMPARTMENTS or written_size(grouping) > MOST_WRITTEN_TERMS


def refuse_large(grouping: Grouping, task: str = "This") -> None:
    if is_large(grouping):
        message = (
            f"{task} needs each member's equation written out, which is limited to {MOST_WRITTEN_COMPARTMENTS:,} "
            f"compartments and {MOST_WRITTEN_TERMS:,} terms. The model has {grouping.size:,} compartments and "
            f"{written_size(grouping):,} terms."
        )
        raise InputError(message, "Use fewer members. The manual's page on groups lists what works at any size.")


class Members(Sequence[Any]):
    """One of a model's tuples of statements, which is written out when it is first read."""

    def __init__(self, grouping: Grouping, part: str) -> None:
        self.grouping, self._part = grouping, part

    @property
    def _statements(self) -> tuple[Any, ...]:
        derived = self.grouping.derived
        if self._part not in derived:
            refuse_large(self.grouping)
            derived[self._part] = tuple(_WRITERS[self._part](self.grouping))
        return tuple(derived[self._part])

    def __getitem__(self, place: Any) -> Any:
        return self._statements[place]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._statements)

    def __len__(self) -> int:
        return len(self._statements)

    def __bool__(self) -> bool:
        if self._part in ("events", "counts", "compartments"):
            return bool(getattr(self.grouping, self._part))
        return len(self) > 0

    def __add__(self, other: Sequence[Any]) -> tuple[Any, ...]:
        return (*self, *other)

    def __radd__(self, other: Sequence[Any]) -> tuple[Any, ...]:
        return (*other, *self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Members) and (self._part, self.grouping) == (other._part, other.grouping)

    def __hash__(self) -> int:
        return hash((self._part, self.grouping))


def parts_of(grouping: Grouping) -> dict[str, Any]:
    """The fields of a `Model`."""
    return {part: Members(grouping, part) for part in PARTS}
