"""The names by which a user reaches a grouped model's members, and new values for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from epidyn._errors import InputError, Place, listing, suggestion
from epidyn._model.expressions import Expr, initial_name, rewriter, symbol
from epidyn._model.groups.arrays import stored_numbers
from epidyn._model.groups.indices import Entry, Family, Group, Listed, Point, names_read, points_of, split_member
from epidyn._model.groups.statements import Grouping, Line, Quantity, remembered
from epidyn._model.groups.written import MOST_WRITTEN_TERMS, line_for


def _kinds(quantity: Quantity) -> list[bool]:
    """For each member, whether it is a parameter."""
    if len(kinds := {line.is_numeric for line in quantity.lines}) == 1:
        return list(kinds) * quantity.family.size
    found = (line_for(quantity, point) for point in points_of(quantity.family.groups))
    return [bool(each and each[0].is_numeric) for each in found]


@remembered
def parameter_values(grouping: Grouping) -> dict[str, float]:
    """Without the families that are too large to list."""
    found: dict[str, float] = {}
    for quantity in grouping.quantities:
        family, numbers = quantity.family, stored_numbers(grouping).get(quantity.name)
        if numbers and family.size <= MOST_WRITTEN_TERMS:
            members = zip(
                family.member_names(), numbers.at(np.arange(family.size)).tolist(), _kinds(quantity), strict=True
            )
            found |= {name: value for name, value, is_parameter in members if is_parameter}
    return found


def reported(grouping: Grouping) -> Iterator[Quantity]:
    """The compartments, named expressions and counts that a run reports. An expression over pairs is left out."""
    most = max(each.family.size for each in grouping.compartments)
    yield from grouping.compartments
    for each in grouping.quantities:
        is_small = each.family.size <= most or len(each.family.groups) == 1
        if is_small and not all(line.is_numeric for line in each.lines):
            yield each
    yield from grouping.counts


@remembered
def output_names(grouping: Grouping) -> list[str]:
    """The compartments, their totals, and then the other families, each with its total."""
    names = [*grouping.names, *(each.name for each in grouping.compartments if each.family.groups)]
    for each in list(reported(grouping))[len(grouping.compartments) :]:
        kinds = _kinds(each) if each.name in grouping.inputs else [False] * each.family.size
        names += [
            name for name, is_parameter in zip(each.family.member_names(), kinds, strict=True) if not is_parameter
        ]
        names += [each.name] * bool(each.family.groups)
    return names


def unknown_member(group: Group, member: str) -> tuple[str, str]:
    """The message and the hint."""
    members = str(group) if group.is_range else listing(group.members)
    usual = f"The members of {group.name} are {members}."
    return f"'{member}' is not a member of {group.name}.", usual if group.is_range else suggestion(
        member, group.members, usual
    )


def require_member(grouping: Grouping, name: str, place: Place | None = None) -> None:
    """Explains a name such as I[adlt], whose family exists. Any other name passes."""
    stem, members = split_member(name)
    if members and (family := grouping.families.get(stem)) is not None:
        if len(members) != len(family.groups):
            example = family.member_name(group.numbers[0] for group in family.groups)
            raise InputError(f"'{name}' does not fit {family.heading}.", f"Write it as in {example}.", place)
        for group, member in zip(family.groups, members, strict=True):
            if member not in group.number_of:
                message, hint = unknown_member(group, member)
                raise InputError(f"In '{name}': {message}", hint, place)


def input_of(grouping: Grouping, name: str) -> tuple[Quantity, Point | None]:
    """The parameter or initial value of this name, and its member unless all are meant."""
    require_member(grouping, name)
    stem, member = split_member(name)[0], grouping.member(name)
    if initial_name(stem) in grouping.inputs:
        raise InputError(f"'{name}' is a compartment.", f"Its initial value is called '{initial_name(name)}'.")
    if stem not in grouping.inputs:
        known = [each.family.heading for each in grouping.inputs.values()]
        hint = suggestion(stem, grouping.inputs, f"The model has {listing(known, 30)}.")
        raise InputError(f"The model has no parameter '{name}'.", hint)
    quantity = grouping.inputs[stem]
    found = member and line_for(quantity, member[1])
    for line in () if stem.endswith("(0)") else [found[0]] if found else quantity.lines:
        if not line.is_numeric:
            parts = listing(sorted(each for each in names_read(line.value) if " " not in each))
            raise InputError(f"'{name}' is computed from {parts}.", "Give a value to a parameter instead.")
    return quantity, member[1] if member else None


def require_input(grouping: Grouping, name: str, may_be_family: bool) -> None:
    quantity, point = input_of(grouping, str(name))
    family = quantity.family
    if not may_be_family and name != (written := family.member_name(point or [g.numbers[0] for g in family.groups])):
        message = f"'{name}' has a value for each member." if point is None else f"'{name}' is spaced otherwise."
        raise InputError(message, f"Name one, as in '{written}'.")


def range_of(grouping: Grouping, name: str) -> tuple[Expr, Expr] | None:
    """That of a member's own line, or else of the line for all."""
    quantity, point = input_of(grouping, name)
    own = line_for(quantity, point) if point is not None else None
    return (own[0].range if own else None) or quantity.lines[0].range


def with_values(grouping: Grouping, values: Mapping[str, Any]) -> Grouping:
    """A member gets a number. A whole family gets one number, or an array of them; its members' own come after."""
    changed: dict[str, Quantity] = {}
    for name, value in sorted(values.items(), key=lambda pair: "[" in pair[0]):
        quantity, point = input_of(grouping, name)
        quantity = changed.get(quantity.name, quantity)
        changed[quantity.name] = _for_all(quantity, value) if point is None else _for_one(quantity, point, value, name)
    starts = (changed.get(initial_name(each.name), each).lines for each in grouping.compartments)
    return replace(
        grouping,
        quantities=tuple(changed.get(each.name, each) for each in grouping.quantities),
        compartments=tuple(map(Quantity, (each.family for each in grouping.compartments), starts)),
    )


def _for_all(quantity: Quantity, value: Any) -> Quantity:
    family, old = quantity.family, quantity.lines[0]
    if np.ndim(value) and np.shape(value) != family.shape:
        needed, given = (" × ".join(map(str, shape)) for shape in (family.shape, np.shape(value)))
        raise InputError(
            f"{family.heading} needs {needed} values, not {given}.", "Give one for each member, or one for all."
        )
    value = _listed(family, value) if np.ndim(value) else value
    return Quantity(
        family, (replace(old, subscripts=family.indices, value=value, indices=family.indices, where=sympy.true),)
    )


def _listed(family: Family, values: Any, depth: int = 0) -> Expr:
    if depth == len(family.groups):
        return values
    index = family.indices[depth]
    return Listed(index - index.group.numbers.start, *(_listed(family, each, depth + 1) for each in values))


def _for_one(quantity: Quantity, point: Point, value: Any, name: str) -> Quantity:
    if np.ndim(value):
        raise InputError(f"The value of '{name}' must be one number.")
    if old := quantity.own_lines.get(point):
        return replace(quantity, lines=tuple(replace(e, value=value) if e is old else e for e in quantity.lines))
    shared = line_for(quantity, point)
    new = Line(tuple(map(sympy.Integer, point)), value, range=shared[0].range if shared else None)
    return replace(quantity, lines=(*quantity.lines, new))


def with_one_parameter(grouping: Grouping, name: str, value: Expr) -> Grouping:
    """With a parameter of no groups. If the name was a family's, that value now serves all its members."""

    def rule(node: Expr) -> Expr | None:
        return symbol(name) if isinstance(node, Entry) and node.family.name == name else None

    old = grouping.inputs[name].lines[0] if name in grouping.inputs else Line((), value)
    single = Quantity(Family(name, ()), (Line((), value, range=old.range, description=old.description),))
    changed = grouping.rewritten(rewriter(rule))
    return replace(changed, quantities=(*(each for each in changed.quantities if each.name != name), single))


def members_named(grouping: Grouping, name: str) -> list[str]:
    """A plain name stands for all its members, and so does a group in place of one, as in I[age, north]."""
    stem, parts = split_member(name)
    family = grouping.families.get(stem)
    if family is None or not family.groups or len(parts) not in (0, len(family.groups)):
        return [name]
    points: list[Point] = [()]
    for group, part in zip(family.groups, parts or [group.name for group in family.groups], strict=True):
        if part != group.name and part not in group.number_of:
            return [name]
        numbers = [group.number_of[part]] if part in group.number_of else group.numbers
        points = [(*point, number) for point in points for number in numbers]
    return list(map(family.member_name, points))
