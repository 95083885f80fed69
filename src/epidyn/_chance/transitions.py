"""A model as a Markov chain: its flows, those that its equations imply, or an SBML file's reactions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy

from epidyn._chance.process import Transition
from epidyn._chance.tallies import Tallies
from epidyn._dynamics.field import RunningField
from epidyn._dynamics.remainders import restored_transfers
from epidyn._errors import InputError
from epidyn._language.notation import notation_for
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, ZERO, Expr, initial_name, names_in, symbol
from epidyn._model.model import Model
from epidyn._model.statements import Reaction
from epidyn._model.transfers import Transfer, find_transfers

# Past this many, the terms that join the same two compartments are made one transition.
_MOST_APART = 40


def transitions_of(model: Model) -> tuple[Transition, ...]:
    expand = model.equations.expand
    own = [_of_reaction(model, each) for each in model.reactions] or [
        Transition(_changes(flow.source, flow.target), expand(flow.rate), flow.as_written(flow.rate), flow.place)
        for flow in model.flows
    ]
    recovered = _recovered(model) if has_equations(model) else []
    return tuple(each for each in _with_companions(model, own, recovered) if each.changes and each.rate != 0)


def has_equations(model: Model) -> bool:
    return any(each.equation not in (None, ZERO) for each in model.compartments)


def _changes(source: str | None, target: str | None) -> tuple[tuple[str, int], ...]:
    return tuple((name, change) for name, change in ((source, -1), (target, 1)) if name)


def _of_reaction(model: Model, reaction: Reaction) -> Transition:
    equations, changes = model.equations, []
    evaluate = Evaluator(equations.constant_values())
    for name, change in reaction.changes:
        amount = equations.expand(change)
        if equations.varies(amount) or not float(evaluate(amount)).is_integer():
            raise InputError(
                f"The reaction '{reaction.name}' changes {name} by {notation_for(model)(change)}, which is not a fixed "
                "whole number.",
                "Stochastic runs count members. Give each species as an amount, with whole stoichiometries.",
            )
        changes.append((name, int(evaluate(amount))))
    return Transition(tuple(changes), equations.expand(reaction.rate), reaction.rate)


def _recovered(model: Model) -> list[Transition]:
    field, expand = RunningField(model), model.equations.expand
    rates = {each.name: ZERO if each.equation is None else expand(each.equation) for each in model.compartments}
    evaluate = field.at({**model.equations.constant_values(), **field.typical})

    def value(node: Expr) -> float:
        return float(evaluate(node))

    constants = model.equations.constant_values()
    at_start = Evaluator({**constants, **{name: constants[initial_name(name)] for name in model.names}, TIME.name: 0.0})
    # In b*I*(N - I) the bracket is a compartment that was left out, unless it is negative from the start.
    transfers = restored_transfers(rates, field.states, value)
    brackets = (factor for each in transfers for factor in sympy.Mul.make_args(each.shape))
    if any(value(each) < 0 and not at_start(each) >= 0 for each in brackets):
        transfers = find_transfers(rates, field.states, value)
    for name in model.names:
        transfers = _with_inflow_from_remainder(transfers, name, set(field.states), at_start)
    places = {each.name: each.equation_place for each in model.compartments}
    return [
        Transition(_changes(source, target), rate, rate, places[source or target or ""])
        for source, target, rate in _gathered(transfers, model.names.index)
    ]


def _with_inflow_from_remainder(
    transfers: list[Transfer], name: str, states: set[Expr], at_start: Evaluator
) -> list[Transfer]:
    """The term w*(N - S - I) of S' is one inflow. As three flows it would have far more variance, and overfill N."""
    losses = {each.shape: each for each in transfers if (each.source, each.target) == (name, None)}
    inflow = next((each for each in transfers if (each.source, each.target, each.shape) == (None, name, 1)), None)
    taken, own = [each for shape, each in losses.items() if shape in states], losses.get(symbol(name))
    # A loss that does not depend on its source is what gives the remainder away.
    weights = {each.coefficient for each in taken if each is not own}
    if inflow is None or own is None or len(weights) != 1:
        return transfers
    weight = weights.pop()
    rest, rate = own.coefficient - weight, inflow.rate - weight * sympy.Add(*(each.shape for each in taken))
    is_written = weight in sympy.Add.make_args(own.coefficient) or (rest.is_number and len(taken) == len(states))
    if not is_written or at_start(rest) < 0 or at_start(rate) < -1e-12 * at_start(inflow.rate):
        return transfers
    kept = [each for each in transfers if each is not inflow and each not in taken]
    whole = sympy.Add(*(sympy.expand_mul(term / weight) for term in sympy.Add.make_args(rate)))
    return [*kept, Transfer(None, name, weight, whole), *([replace(own, coefficient=rest)] if rest != 0 else [])]


def _gathered(transfers: list[Transfer], rank: Callable[[str], int]) -> Iterator[tuple[str | None, str | None, Expr]]:
    by_ends = defaultdict(list)
    for each in sorted(transfers, key=lambda each: (rank(each.source or each.target or ""), each.target is None)):
        by_ends[each.source, each.target].append(sympy.factor_terms(each.coefficient) * each.shape)
    for (source, target), rates in by_ends.items():
        for rate in rates if len(transfers) <= _MOST_APART else [sympy.Add(*rates)]:
            yield source, target, rate


def _with_companions(model: Model, own: list[Transition], recovered: list[Transition]) -> list[Transition]:
    """A term that copies a flow is the same jump: that of a running total, or of a virion that enters a cell."""
    read, names = names_in(*model.equations.rates.values()), set(model.names)

    def is_total(each: Transition) -> bool:
        return each.changes[0][0] not in read and each.changes[0][1] > 0

    def may_copy(each: Transition) -> bool:
        return len(each.changes) == 1 and (is_total(each) or len(names_in(each.rate) & names) > 1)

    found = [*own, *(each for each in recovered if not may_copy(each))]
    if not (copies := list(filter(may_copy, recovered))):
        return found
    tallies, apart = Tallies(found, model.names), []
    for copy in copies:
        weights, rest = tallies.of(copy.rate)
        if (
            rest != 0
            or set(weights.values()) != {1}
            or any(copy.changes[0][0] in dict(found[k].changes) for k in weights)
        ):
            apart.append(copy)
            continue
        for number in weights:
            found[number] = found[number]._replace(changes=(*found[number].changes, *copy.changes))
    return [*found, *apart]
