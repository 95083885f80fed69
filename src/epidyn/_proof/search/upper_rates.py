"""Guesses at linear equations that lie above the true ones."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier
from epidyn._limits import spend
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, exact, symbol
from epidyn._model.special import Mod
from epidyn._model.tables import Table
from epidyn._proof.checker.bounds import Comparison
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System, Values, barred, compartment_of, slope, with_always
from epidyn._proof.checker.threshold import smooth_near
from epidyn._proof.search.structure import terms_of
from epidyn._proof.settings import Setting


def extreme(system: System, node: Expr, highest: bool) -> Expr:
    """A guess at the highest or lowest value below the bars, as if each part were monotone."""
    if system.is_constant(node):
        return node
    if node.is_Symbol or isinstance(node, Past):
        return barred(compartment_of(node)) if highest and node != TIME else ZERO
    if node.is_Mul:
        return _extreme_product(system, node, highest)
    if node.is_Pow:
        return extreme(system, node.base, highest != bool(node.exp.is_negative)) ** node.exp
    if limits := _limits_of(node):
        return limits[highest]
    if isinstance(node, sympy.Piecewise):
        return (sympy.Max if highest else sympy.Min)(*(extreme(system, value, highest) for value, _ in node.args))
    return node.func(*(extreme(system, part, highest) for part in node.args))


def _limits_of(node: Expr) -> tuple[Expr, Expr] | None:
    """Of a function that rises and falls."""
    if isinstance(node, Table):
        return exact(min(node.rows.values)), exact(max(node.rows.values))
    if isinstance(node, Mod):
        return ZERO, node.args[1]
    return (-ONE, ONE) if isinstance(node, sympy.sin | sympy.cos) else None


def _extreme_product(system: System, node: Expr, highest: bool) -> Expr:
    weight, rest = node.as_coeff_Mul()
    factors, upward = list(sympy.Mul.make_args(rest)), highest == (weight > 0)
    for limiter in [factor for factor in factors if upward and not factor.is_Symbol]:
        for member in system.states_in(limiter).intersection(factors):
            if limiter in factors and (ceiling := _ceiling_of_pair(system, member, limiter)):
                factors = [ceiling, *(factor for factor in factors if factor not in (limiter, member))]
    return weight * sympy.Mul(*(extreme(system, factor, upward) for factor in factors))


def _ceiling_of_pair(system: System, member: Expr, limiter: Expr) -> Expr | None:
    """S/N is at most 1, and N*exp(-a*N) at most 1/a."""
    if isinstance(limiter, sympy.exp) and system.is_constant(rate := -limiter.args[0] / member):
        return 1 / rate
    if limiter.is_Pow and limiter.exp == -1 and not any(map(system.is_constant, sympy.Add.make_args(limiter.base))):
        weight = slope(limiter.base, member)
        return 1 / weight if system.is_constant(weight) else None
    return None


def _term_by_term(setting: Setting, system: System, name: str, group: Sequence[str]) -> Expr:
    """Each gain at its highest. Of the losses, only those in proportion to the compartment itself are kept."""
    own, terms = symbol(name), []
    for shape, coefficient in terms_of(system, system.rates[name]).items():
        spend(300)
        if shape == own:
            terms.append(coefficient * shape)
        elif setting.number(coefficient) > 0:
            terms.append(coefficient * _linear_gain(system, shape, group))
        elif own in sympy.Mul.make_args(shape):
            lowest = extreme(system, shape / own, False)
            terms.append(ZERO if lowest.has(sympy.nan, sympy.zoo) else coefficient * lowest * own)
    return sympy.Add(*terms)


def _linear_gain(system: System, shape: Expr, group: Sequence[str]) -> Expr:
    members = sorted((q for q in system.states_in(shape) if compartment_of(q) in group), key=str)
    for member in members:
        capped = {each: member for each in shape.atoms(sympy.Min) if member in each.args}
        plain = shape.xreplace(capped)
        if member in sympy.Mul.make_args(plain):
            return extreme(system, plain / member, True) * member
    zeros = dict.fromkeys(map(compartment_of, members), ZERO)
    if not members or with_always(shape, zeros) != 0 or shape.has(sympy.Piecewise, sympy.Min, sympy.Max):
        return extreme(system, shape, True)
    # For a gain such as S*(1 - exp(-a*I)), its tangent where the group is empty.
    return sympy.Add(*(extreme(system, with_always(slope(shape, q), zeros), True) * q for q in members))


def _tangent(system: System, name: str, group: Sequence[str], corner: Values) -> Expr:
    """The linear terms at a corner of the box, where the group is empty."""
    rate = smooth_near(system, system.rates[name], corner)
    members = (q for q in system.states_in(rate) if compartment_of(q) in group)
    return sympy.Add(*(with_always(slope(rate, q), corner) * q for q in members))


def comparisons(
    setting: Setting, system: System, group: Sequence[str], bounds: Values, state: Values
) -> Iterator[Comparison]:
    """Linear upper systems for a group, each with where it rests. `state` is the disease-free one."""
    guesses = [lambda name: _term_by_term(setting, system, name, group)]
    if all(state.get(name) == 0 for name in group):
        corner = {name: ZERO if state.get(name) == 0 else barred(name) for name in system.rates}
        with_bars = replace(system, positive=system.positive | set(map(barred, system.rates)))
        guesses += [
            lambda name: _tangent(with_bars, name, group, corner),
            lambda name: _tangent(system, name, group, state),
        ]
    for guess in guesses:
        with contextlib.suppress(GaveUp, Rejected):
            uppers = {name: guess(name) for name in group}
            yield Comparison(uppers, _at_rest(setting, system, uppers, bounds))


def _at_rest(setting: Setting, system: System, uppers: Values, bounds: Values) -> dict[str, Expr]:
    limits = {barred(name): bound for name, bound in bounds.items()}
    rates = [system.at_rest(upper).xreplace(limits) for upper in uppers.values()]
    if any(rate.has(sympy.nan, sympy.zoo, *map(barred, system.rates)) for rate in rates):
        raise GaveUp("a gain has no bound")
    inputs = [with_always(rate, dict.fromkeys(uppers, ZERO)) for rate in rates]
    if all(value == 0 for value in inputs):
        return dict.fromkeys(uppers, ZERO)
    slopes = [[-rate.diff(symbol(name)) for name in uppers] for rate in rates]
    return dict(zip(uppers, _solution(setting, slopes, inputs), strict=True))


def _solution(setting: Setting, matrix: Sequence[Sequence[Expr]], right: Sequence[Expr]) -> list[Expr]:
    ring = Ring((), [*right, *(entry for row in matrix for entry in row)], Budget(4e5))
    solved = matrices.solve([list(map(ring.quotient, row)) for row in matrix], [[ring.quotient(v)] for v in right])
    tidy = Tidier(ring, setting.number)
    return [tidy(row[0]) for row in solved]
