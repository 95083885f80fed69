"""Conditions on the parameters that a theorem may need. Each holds at the model's values, and goes into the scope."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import sympy

from epidyn._dynamics.field import Field
from epidyn._model.expressions import ONE, Expr, nodes, symbol
from epidyn._model.model import Model
from epidyn._model.ranges import fractions
from epidyn._model.transfers import TermSplitter, summed
from epidyn._proof.checker.signs import Signs, fact_of
from epidyn._proof.checker.system import System

_MOST_TERMS = 12


def _sides(expression: Expr) -> tuple[Expr, Expr]:
    """What is taken away, and what it is taken from."""
    terms = sympy.Add.make_args(expression)
    taken = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return taken, expression + taken


def at_least_zero(expression: Expr) -> Expr:
    smaller, larger = _sides(expression)
    return sympy.Ge(larger, smaller, evaluate=False) if smaller.is_number else sympy.Le(smaller, larger, evaluate=False)


def above_zero(expression: Expr) -> Expr:
    smaller, larger = _sides(expression)
    return sympy.Gt(larger, smaller, evaluate=False) if smaller.is_number else sympy.Lt(smaller, larger, evaluate=False)


def special_values(model: Model, written: System, values: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """The parameters whose values shape the equations: zeros, shares of 1, and exponents of the state."""
    powers = (node for node in nodes(written.rates.values()) if node.is_Pow and written.states_in(node.base))
    exponents = set().union(*(node.exp.free_symbols for node in powers))
    whole = {name for name in map(symbol, fractions(model)) if values.get(name) == 1 and name != model.order}
    return {name: value for name, value in values.items() if value == 0 or name in exponents | whole}


def shares(field: Field, written: System, free: Mapping[Expr, Expr]) -> list[Expr]:
    """That what is taken from 1, as in 1 - p - q or 1 - p^alpha, is below 1; and that the order is at most 1."""
    declared = sorted(free.keys() & set(map(symbol, fractions(field.model))), key=str)
    parts = dict.fromkeys([*_taken_from_one(written, free), *declared])
    found: list[Expr] = []
    for part in sorted(parts, key=lambda each: not each.is_Add):
        value = part.xreplace(free)
        condition = part <= 1 if value == 1 or part == field.order else part < 1
        if value <= 1 and not Signs(written.positive, map(fact_of, found)).decide(condition):
            found.append(condition)
    return found


def _taken_from_one(written: System, free: Mapping[Expr, Expr]) -> list[Expr]:
    sums = (node for node in nodes(written.rates.values()) if node.is_Add and ONE in node.args)
    taken = [1 - node for node in sums if node.free_symbols <= free.keys() and _sides(node)[1] == 1]
    return [part.base if part.is_Pow and part.exp.is_Symbol else part for part in taken]


def switch_conditions(written: System, values: Mapping[Expr, Expr]) -> list[Expr]:
    """The side on which the model's values lie of each `if`, `min` and `max` of the parameters alone."""
    relations = []
    for node in nodes(written.rates.values()):
        if node.free_symbols and node.free_symbols <= values.keys():
            if node.is_Relational:
                relations.append(node)
            elif isinstance(node, sympy.Min | sympy.Max):
                chosen = (min if isinstance(node, sympy.Min) else max)(node.args, key=lambda a: a.xreplace(values))
                relations += [
                    chosen <= other if isinstance(node, sympy.Min) else chosen >= other for other in node.args
                ]
    open_relations = (relation for relation in relations if relation.is_Relational)
    return list(dict.fromkeys(each if each.xreplace(values) else ~each for each in open_relations))


def signs_of_factors(system: System, field: Field, expressions: Iterable[Expr]) -> list[Expr]:
    """For each factor of these constants whose sign is open, that it has the sign it has at the model's values."""
    found: list[Expr] = []
    for expression in expressions:
        if not expression.free_symbols or system.signs.sign(expression) is not None:
            continue
        for factor in _sums_among_factors(expression):
            signs = Signs(system.positive, (*system.parameter_facts, *map(fact_of, found)))
            value = float(field.constant(factor))
            if abs(value) > 0 and signs.sign(factor) is None:
                found.append(above_zero(factor if value > 0 else -factor))
    return found


def _sums_among_factors(expression: Expr) -> Iterator[Expr]:
    for factor in sympy.Mul.make_args(sympy.factor(expression)):
        base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
        if base.is_Add and len(base.args) <= _MOST_TERMS and base.free_symbols:
            yield base


def signs_of_coefficients(system: System, field: Field, populations: Iterable[Iterable[str]]) -> list[Expr]:
    """That each coefficient of a rate, and of a population's total, keeps the sign that it has in the model."""
    splitter = TermSplitter(map(symbol, system.rates))
    changes = [*system.rates.values(), *(sympy.Add(*(system.rates[name] for name in each)) for each in populations)]
    coefficients = (summed(each) for change in changes for each in splitter.by_shape(change).values())
    divisors = (node.base for node in nodes(changes) if node.is_Pow and node.exp.is_negative)
    known = set(map(symbol, field.values))
    constants = (each for each in (*divisors, *coefficients) if each.free_symbols <= known)
    return signs_of_factors(system, field, dict.fromkeys(constants))
