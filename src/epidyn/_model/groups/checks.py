"""What must hold of a grouped model, checked for all members at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy

from epidyn._errors import InputError, Place, listing
from epidyn._model.expressions import TIME, Expr, Past, initial_name, nodes
from epidyn._model.groups.arrays import Arrays, stored_numbers
from epidyn._model.groups.expansion import expansion_of, name_of
from epidyn._model.groups.frames import Frame
from epidyn._model.groups.indices import (
    Entry,
    Family,
    Index,
    Sum,
    free_indices,
    in_order,
    is_on_indices,
    names_read,
    substituted,
)
from epidyn._model.groups.statements import Grouping, Line, Quantity
from epidyn._model.statements import Every


def check_members(grouping: Grouping) -> None:
    """Every member that is named exists, and each has one value."""
    for quantity in grouping.all_quantities():
        _refuse_ties(quantity)
        for line in quantity.lines:
            _check_subscripts(line.value, lambda q=quantity, own=line: _is_in_force(q, own), line.place)  # type: ignore[misc]
    for quantity in (*grouping.inputs.values(), *grouping.counts):
        _require_every_member(quantity)
    for flow in grouping.flows:
        _check_subscripts(flow.rate, lambda own=flow: own.is_made, flow.place)  # type: ignore[misc]
        if not Arrays().frame(flow.indices, flow.is_made, flow.rate).size and not _may_be_empty(flow.indices):
            raise InputError("This flow is made for no member.", "Check its two ends and its condition.", flow.place)
    for event in grouping.events:
        _check_subscripts(sympy.Tuple(*event.head), lambda: sympy.true, event.occasion.place)
    _refuse_flows_with_equations(grouping)
    _refuse_setting_formulas(grouping)


def _may_be_empty(indices: tuple[Index, ...]) -> bool:
    """Ageing and movement stay in a model whose group has been cut down to one member."""
    return any(len(index.group) == 1 for index in indices)


def _first_member(family: Family, condition: Expr) -> str | None:
    """The first at which a condition on the family's own indices holds."""
    if condition is sympy.false or not (frame := Arrays().frame(family.indices, condition)).size:
        return None
    return family.member_name(frame.points[index].flat[0] for index in family.indices)


def _is_in_force(quantity: Quantity, line: Line) -> Expr:
    stronger = [other for other in quantity.lines if other.strength > line.strength]
    return sympy.And(line.where, *(sympy.Not(other.applies(line.subscripts)) for other in stronger))


def _refuse_ties(quantity: Quantity) -> None:
    family, seen = quantity.family, dict[Any, Line]()
    for line in quantity.lines:
        rivals = [seen[line.subscripts]] if line.subscripts in seen else []
        if line.indices or line.where is not sympy.true:
            rivals = [other for other in seen.values() if other.strength == line.strength]
        for other in rivals:
            both = (substituted(_is_in_force(quantity, each), each.binding(family.indices)) for each in (line, other))
            tie = sympy.And(line.applies(family.indices), other.applies(family.indices), *both)
            if free_indices(tie) <= set(family.indices) and (member := _first_member(family, tie)):
                first = f", first on line {other.place.line}" if other.place else ""
                hint = "Keep one of the two" + f", or give {member} a line of its own" * bool(line.indices)
                raise InputError(f"'{member}' is given twice{first}.", f"{hint}.", line.place)
        seen[(line.subscripts, line.where) if line.where is not sympy.true else line.subscripts] = line


def _require_every_member(quantity: Quantity) -> None:
    family = quantity.family
    if len(quantity.own_lines) < family.size:
        shared = sympy.Or(*(line.applies(family.indices) for line in quantity.shared_lines))
        frame = Arrays().frame(family.indices, sympy.Not(shared)) if shared is not sympy.true else None
        points = (
            zip(*(frame.flat(frame.points[index]).tolist() for index in family.indices), strict=True) if frame else ()
        )
        for point in (each for each in points if each not in quantity.own_lines):
            hint = f"Give it one, or write a line for all members, as in '{family.heading} = 0'."
            raise InputError(f"'{family.member_name(point)}' has no value.", hint, quantity.place)


def _guarded_entries(node: Expr, guards: tuple[Expr, ...]) -> Iterator[tuple[Entry, tuple[Expr, ...]]]:
    """Each entry whose subscript is computed, with the conditions on indices under which it is read."""
    if isinstance(node, Entry):
        if not all(each.is_Atom for each in node.subscripts):
            yield node, guards
    elif isinstance(node, Sum):
        yield from _guarded_entries(node.args[0], (*guards, node.args[1]))
    elif isinstance(node, sympy.Piecewise):
        for value, condition in node.args:
            known = is_on_indices(condition)
            yield from _guarded_entries(condition, guards)
            yield from _guarded_entries(value, (*guards, condition) if known else guards)
            guards += (sympy.Not(condition),) * known
    else:
        for argument in node.args:
            yield from _guarded_entries(argument, guards)


def _check_subscripts(expression: Expr, is_in_force: Callable[[], Expr], place: Place | None) -> None:
    for entry, guards in _guarded_entries(expression, ()):
        for subscript, group in zip(entry.subscripts, entry.family.groups, strict=True):
            for index in free_indices(subscript):
                numbers = Arrays().flat(subscript, [index])
                outside = np.array(index.group.numbers)[~np.isin(numbers, group.numbers)]
                guard = sympy.And(is_in_force(), *guards)
                frame = Frame.over(in_order(free_indices(guard) | {index}), {index: outside})
                if (frame := frame.where(free_indices(guard), lambda part, g=guard: Arrays().on(part)(g))).size:  # type: ignore[misc]
                    raise _no_such_member(entry, subscript, index, int(frame.points[index].flat[0]), place)


def _no_such_member(entry: Entry, subscript: Expr, index: Index, number: int, place: Place | None) -> InputError:
    member, name = index.group.member(number), entry.family.name.removesuffix("(0)")
    message = f"Where {index} is {member}, '{name}' has no member {subscript}."
    hint = f"Guard it, as in if({index} != {member}, ..., 0), or give that member a line of its own."
    return InputError(message, hint, place)


def _refuse_flows_with_equations(grouping: Grouping) -> None:
    for equation in grouping.equations:
        for flow in grouping.flows:
            for end in (end for end in flow.ends if end is not None and name_of(end) == equation.name):
                both = sympy.And(flow.is_made, equation.covers(end.args[1:]))
                if Arrays().frame(flow.indices, both).size:
                    hint = "Put the flows' terms into the equation, or write the equation as flows."
                    raise InputError(f"'{equation.name}' has both flows and an equation.", hint, equation.place)


def _refuse_setting_formulas(grouping: Grouping) -> None:
    for event in grouping.events:
        for change in (each for each in event.changes if each.name in grouping.inputs):
            quantity, indices = grouping.inputs[change.name], change.family.indices
            for line in (line for line in quantity.lines if not line.is_numeric):
                in_force = substituted(_is_in_force(quantity, line), line.binding(indices))
                both = sympy.And(line.applies(indices), in_force, change.covers(indices))
                if Arrays().frame(in_order(free_indices(both)), both).size:
                    hint = "Set a parameter that it is computed from, or write it with if(t < ..., a, b)."
                    message = f"A member of '{change.name}' is computed, and so cannot be set."
                    raise InputError(message, hint, event.occasion.place)


def check_constants(grouping: Grouping, order: Expr | None, order_place: Place | None) -> None:
    """Initial values, histories, times, lags and the order depend on nothing that they must not."""
    expand = expansion_of(grouping).expand
    for quantity in grouping.inputs.values():
        expand(quantity.family.at(*quantity.family.indices))
    for line in (line for each in grouping.compartments for line in each.lines):
        _require_constant(grouping, line.value, "An initial value", line.place, early=True)
    for line in (line for each in grouping.histories for line in each.lines):
        _require_constant(grouping, line.value, "A history", line.place, early=True, timed=True)
    for event in grouping.events:
        for time in event.occasion.timing:
            _require_constant(grouping, time, f"The time of {event.occasion.called}", event.occasion.place)
    if order is not None:
        _require_constant(grouping, order, "The order", order_place)
    for past, place in _pasts(grouping):
        _require_constant(grouping, past.args[1], "A lag", place)


def _pasts(grouping: Grouping) -> list[tuple[Expr, Place | None]]:
    return [(node, place) for each, place in grouping.expressions() for node in nodes([each]) if isinstance(node, Past)]


def _require_constant(
    grouping: Grouping, expression: Expr, what: str, place: Place | None, early: bool = False, timed: bool = False
) -> None:
    expanded = expansion_of(grouping).expand(expression)
    used = names_read(expanded)
    for family in (each.family for each in grouping.compartments if each.name in used):
        hint = f"Use numbers and parameters, or {initial_name(family.heading)} for the initial value."
        raise InputError(f"{what} cannot depend on the compartment {family.name}.", hint, place)
    if (TIME.name in used and not timed) or expanded.has(Past):
        raise InputError(f"{what} cannot depend on time.", "Use numbers and parameters.", place)
    if not early and (switched := [each.name for each in grouping.switched if each.name in used]):
        message = f"{what} cannot depend on {listing(switched)}, which an event changes."
        raise InputError(message, "Use a parameter that stays constant.", place)


def constant_values(grouping: Grouping, expression: Expr, indices: tuple[Index, ...] | None = None) -> Any:
    """Flat, by default over the expression's free indices."""
    indices = in_order(free_indices(expression)) if indices is None else indices
    return Arrays(stored_numbers(grouping)).flat(expansion_of(grouping).expand(expression), indices)


def initial_values(grouping: Grouping, family: Family) -> Any:
    start = grouping.families[initial_name(family.name)]
    return constant_values(grouping, start.at(*start.indices), start.indices)


def check_numbers(grouping: Grouping, order: Expr | None, order_place: Place | None) -> None:
    """The checks that are made again whenever a value changes."""
    for name, numbers in stored_numbers(grouping).items():
        for place in numbers.keys[~np.isfinite(numbers.values)][:1]:
            _refuse_infinite(grouping.inputs[name], place)
    for each in grouping.compartments:
        for place in np.flatnonzero(~np.isfinite(initial_values(grouping, each.family)))[:1]:
            _refuse_infinite(grouping.inputs[initial_name(each.name)], place)
    for occasion in (event.occasion for event in grouping.events):
        for rank, times in enumerate(constant_values(grouping, time) for time in occasion.timing):
            if isinstance(occasion, Every) and not rank and not ((times > 0) & (times < np.inf)).all():
                raise InputError(f"This repeats every {times.min():g}.", "Use a period above 0.", occasion.place)
            for time in times[~((times >= 0) & (times < np.inf))][:1]:
                hint = "Runs begin at t = 0; use a time of 0 or more."
                raise InputError(f"This happens at time {time:g}, outside any run.", hint, occasion.place)
    if order is not None and not 0 < (value := constant_values(grouping, order)[0]) <= 1:
        raise InputError(f"The order is {value:g}, outside (0, 1].", "Use an order above 0 and at most 1.", order_place)
    _check_lags(grouping)


def _check_lags(grouping: Grouping) -> None:
    for past, place in _pasts(grouping):
        lags = constant_values(grouping, past.args[1])
        for lag in lags[~((lags >= 0) & (lags < np.inf))][:1]:
            raise InputError(f"A lag is {lag:g}.", "A lag must be zero or positive: write X(t - lag).", place)


def _refuse_infinite(quantity: Quantity, place: int) -> None:
    family = quantity.family
    point = (
        int(k) + group.numbers.start
        for k, group in zip(np.unravel_index(place, family.shape), family.groups, strict=True)
    )
    message = f"'{family.member_name(point)}' is not a finite number."
    raise InputError(message, "Look for a division by zero.", quantity.place)
