"""What a grouped model's events do to whole families. Each member of an event's head has a number of its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy

from epidyn._model.expressions import ONE, Expr, symbol
from epidyn._model.groups.expansion import Expansion
from epidyn._model.groups.indices import Family, Index, Sum, count_of, only_if, substituted
from epidyn._model.groups.statements import IndexedEvent, Line, Quantity

EVENT = symbol("the event")
"""The number of the one that is acting."""


def changes_of(event: IndexedEvent, first: int, expansion: Expansion) -> Iterator[tuple[Family, Expr, Expr]]:
    """For each family that it sets: the condition that a member is set, and its value, in the family's own indices."""
    for change in event.changes:
        family = change.family
        head = {index: _stand_in(index, change) for index in event.indices}
        number = first + sum(
            (head[index] - index.group.numbers.start) * count_of(event.indices[k + 1 :])
            for k, index in enumerate(event.indices)
        )
        is_due = sympy.Eq(EVENT, number, evaluate=False)
        renamed = Quantity(family, tuple(_renamed(line, head) for line in change.lines))
        value = expansion.chosen(renamed, family.indices, family.at(*family.indices))
        if others := [index for index in head.values() if index not in family.indices]:
            is_due, value = Sum(only_if(ONE, is_due), True, *others) > 0, Sum(only_if(value, is_due), True, *others)
        yield family, is_due, value


def _stand_in(index: Index, change: Quantity) -> Index:
    """The family's own index, if the event for each member sets just that member."""
    for k, own in enumerate(change.family.indices):
        if all(line.subscripts[k] == index for line in change.lines):
            return own
    return Index(f"{index.name} of an event", index.group)


def _renamed(line: Line, head: Mapping[Index, Index]) -> Line:
    apart = {index: Index(f"{index.name} of a line", index.group) for index in line.indices}
    *subscripts, value, where = substituted(sympy.Tuple(*line.subscripts, line.value, line.where), {**head, **apart})
    return replace(line, subscripts=tuple(subscripts), value=value, where=where, indices=tuple(apart.values()))
