"""The checks that need the whole model: circular definitions, and things that must be constant."""

from __future__ import annotations

import graphlib

import sympy

from epidyn._errors import InputError, Place
from epidyn._language.nesting import DEEPEST, Extents, make_room
from epidyn._model.expressions import TIME, Expr, Past, initial_name, names_in, nodes, symbol
from epidyn._model.model import Model
from epidyn._model.validity import placed_expressions


def check_structure(model: Model) -> None:
    _check_chains(model)
    for compartment in model.compartments:
        check_constant(model, compartment.initial, "An initial value", compartment.place, early=True)
    for event in model.events:
        for time in event.timing:
            check_constant(model, time, f"The time of {event.called}", event.place)
    if model.order is not None:
        check_constant(model, model.order, "The order", model.order_place)
    for expression, place in placed_expressions(model):
        for node in nodes([expression]):
            if isinstance(node, Past):
                check_constant(model, node.args[1], "A lag", place)
        if any(node in (sympy.zoo, sympy.nan) for node in nodes([model.equations.expand(expression)])):
            hint = "A named expression in it is always zero."
            raise InputError("This divides by zero.", hint, place)


def check_constant(
    model: Model,
    expression: Expr,
    what: str,
    place: Place | None,
    *,
    early: bool = False,
    timed: bool = False,
) -> None:
    """An `early` or `timed` expression is read before any `at` line acts; a `timed` one may use t."""
    expanded = model.equations.expand(expression)
    used = names_in(expanded)
    for name in model.names:
        if name in used:
            hint = f"Use numbers and parameters, or {initial_name(name)} for the initial value."
            raise InputError(f"{what} cannot depend on the compartment {name}.", hint, place)
    if (TIME.name in used and not timed) or expanded.has(Past):
        raise InputError(f"{what} cannot depend on time.", "Use numbers and parameters.", place)
    for name in () if early or timed else model.equations.switched:
        if name in used:
            message = f"{what} cannot depend on '{name}', which {_setter(model, name)} changes."
            raise InputError(message, "Use a parameter that stays constant.", place)


def _setter(model: Model, name: str) -> str:
    return next(event.called for event in model.events if name in dict(event.assignments))


def _check_chains(model: Model) -> None:
    """Names that are defined through others must end somewhere, and not too far down."""
    written = {entry.name: (entry.expression, entry.place) for entry in model.definitions}
    written |= {initial_name(c.name): (c.initial, c.place) for c in model.compartments}
    needs = {name: sorted(names_in(expression) & written.keys()) for name, (expression, _) in written.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        message = f"'{circle[0]}' is defined through itself: {' needs '.join(circle)}."
        raise InputError(message, "Give one of them a value of its own.", written[circle[0]][1]) from None
    extents = Extents()
    for name in order:
        expression, place = written[name]
        depth = extents.define(symbol(name), expression).depth
        if depth > DEEPEST:
            message = f"Written out, '{name}' is nested deeper than the limit of {DEEPEST:,} levels."
            raise InputError(message, "Shorten the chain of names that it is defined through.", place)
        make_room(depth)
