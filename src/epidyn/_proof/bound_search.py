"""Looking for eventual upper bounds: totals that decay, and linear systems that lie above the true ones."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np
import sympy
from scipy.optimize import linprog

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier
from epidyn._limits import (
    spend,
)
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, symbol
from epidyn._model.transfers import summed
from epidyn._proof.checker.bounds import Bounds, Comparison, Decay, Step, check_steps, first_bounds, shifted
from epidyn._proof.checker.signs import Rejected
from epidyn._proof.checker.system import System, barred, compartment_of, with_always
from epidyn._proof.settings import Setting, populations, splitter_for


def extreme(system: System, node: Expr, highest: bool) -> Expr:
    """A guess at the highest or lowest value in the box, as if each part were monotone. The checker has the say."""
    if not system.states_in(node) and not node.has(TIME):
        return node
    if node.is_Symbol or isinstance(node, Past):
        return barred(compartment_of(node)) if highest and node != TIME else ZERO
    if node.is_Mul:
        weight, rest = node.as_coeff_Mul()
        factors = list(sympy.Mul.make_args(rest))
        for divisor in [f for f in factors if highest == (weight > 0) and f.is_Pow and f.exp == -1 and f.base.is_Add]:
            # A share such as S/N is at most 1.
            if set(divisor.base.args) == system.states_in(divisor) and (
                members := [f for f in factors if f in divisor.base.args]
            ):
                factors = [f for f in factors if f not in (divisor, members[0])]
        return weight * sympy.Mul(*(extreme(system, factor, highest == (weight > 0)) for factor in factors))
    if node.is_Pow:
        return extreme(system, node.base, highest != bool(node.exp.is_negative)) ** node.exp
    if isinstance(node, sympy.sin | sympy.cos):
        return ONE if highest else -ONE
    if isinstance(node, sympy.Piecewise):
        return (sympy.Max if highest else sympy.Min)(*(extreme(system, value, highest) for value, _ in node.args))
    return node.func(*(extreme(system, part, highest) for part in node.args))


def linear_above(setting: Setting, system: System, rate: Expr, group: Sequence[str], own: str | None) -> Expr:
    """A function above the rate that is linear in the group. Of the losses it keeps only those of `own`."""
    terms = []
    for shape, coefficient in splitter_for(system).by_shape(rate).items():
        spend(300)
        members = sorted((q for q in system.states_in(shape) if compartment_of(q) in group), key=str)
        factors = sympy.Mul.make_args(shape)
        if shape in members and own in (None, compartment_of(shape)) and shape.is_Symbol:
            terms.append(summed(coefficient) * shape)
        elif setting.number(summed(coefficient)) > 0:
            direct = [
                q for q in members if q in factors or any(isinstance(f, sympy.Min) and q in f.args for f in factors)
            ]
            if direct:
                plain = sympy.Mul(
                    *(direct[0] if isinstance(f, sympy.Min) and direct[0] in f.args else f for f in factors)
                )
                terms.append(summed(coefficient) * extreme(system, plain / direct[0], True) * direct[0])
            else:
                terms.append(summed(coefficient) * _tangent(system, shape, members))
        elif own and symbol(own) in factors:
            lowest = extreme(system, shape / symbol(own), False)
            terms.append(ZERO if lowest.has(sympy.nan, sympy.zoo) else summed(coefficient) * lowest * symbol(own))
    return sympy.Add(*terms)


def _tangent(system: System, shape: Expr, members: list[Expr]) -> Expr:
    """For a gain such as S*(1 - exp(-a*I)), its tangent where the group is empty; else its highest value."""
    stand_ins = {member: sympy.Dummy() for member in members}
    smooth, zeros = shape.xreplace(stand_ins), dict.fromkeys(stand_ins.values(), ZERO)
    if not members or smooth.xreplace(zeros) != 0 or shape.has(sympy.Piecewise, sympy.Min, sympy.Max):
        return extreme(system, shape, True)
    return sympy.Add(*(extreme(system, smooth.diff(d).xreplace(zeros), True) * q for q, d in stand_ins.items()))


def comparison(setting: Setting, system: System, group: Sequence[str], bounds: Bounds) -> Comparison:
    """The group's linear upper system, and where that rests."""
    uppers = {name: linear_above(setting, system, system.rates[name], group, name) for name in group}
    limits = {barred(name): bound for name, bound in bounds.items()}
    at_rest = [with_always(upper, {name: symbol(name) for name in group}).xreplace(limits) for upper in uppers.values()]
    inputs = [rate.xreplace(dict.fromkeys(map(symbol, group), ZERO)) for rate in at_rest]
    if any(rate.has(sympy.nan, sympy.zoo, *map(barred, system.rates)) for rate in at_rest):
        check_steps(system, [])
        raise GaveUp("a gain has no bound")
    if all(value == 0 for value in inputs):
        return Comparison(uppers, dict.fromkeys(group, ZERO))
    slopes = [[-rate.diff(symbol(name)) for name in group] for rate in at_rest]
    ring = Ring((), [*inputs, *(entry for row in slopes for entry in row)], Budget(4e5))
    solved = matrices.solve(
        [list(map(ring.quotient, row)) for row in slopes], [[ring.quotient(value)] for value in inputs]
    )
    tidy = Tidier(ring, setting.number)
    return Comparison(uppers, {name: tidy(row[0]) for name, row in zip(group, solved, strict=True)})


def _shifts(system: System, members: Sequence[str]) -> dict[str, Expr]:
    """Counting a source earlier by the lag of its flow makes the flow cancel in the total."""
    shifts: dict[str, Expr] = {}
    splitter = splitter_for(system)
    shapes = {name: splitter.by_shape(system.rates[name]) for name in members}
    for target in reversed(members):
        for shape in shapes[target]:
            lags = {q.args[1] if q.args else ZERO for q in system.states_in(shape)}
            if len(lags) == 1 and (lag := lags.pop()) != 0:
                now = with_always(shape, {name: symbol(name) for name in system.rates})
                sources = [
                    name
                    for name in members
                    if name != target and any(w < 0 for w in shapes[name].get(now, {}).values())
                ]
                shifts |= dict.fromkeys(sources, lag + shifts.get(target, ZERO))
    return shifts


def _decay(setting: Setting, system: System, weights: Mapping[str, Expr], shifts: Mapping[str, Expr]) -> Decay:
    splitter = splitter_for(system)
    change = sympy.Add(
        *(shifted(system, w * system.rates[name], shifts.get(name, ZERO)) for name, w in weights.items())
    )
    shapes = {shape: summed(coefficient) for shape, coefficient in splitter.by_shape(change).items()}
    own = {name: shifted(system, symbol(name), shifts.get(name, ZERO)) for name in weights}
    losses = {name: -shapes.pop(own[name], ZERO) / weight for name, weight in weights.items()}
    for shape, coefficient in shapes.items():
        for name in weights:
            if setting.number(coefficient) < 0 and own[name] in sympy.Mul.make_args(shape) and not shifts:
                least = extreme(system, shape / own[name], False)
                losses[name] -= coefficient * least / weights[name] if least.is_number and least.is_finite else 0
    decaying = [loss for loss in losses.values() if setting.number(loss) > 0]
    squares, inflow = [], ZERO
    for name, weight in weights.items():
        crowding = -shapes.get(own[name] ** 2, ZERO)
        if setting.number(losses[name]) <= 0 < setting.number(crowding):
            # Logistic growth: a*x - b*x² is at most a²/4b.
            loss = min(decaying, key=setting.number, default=-losses[name] if losses[name] != 0 else ONE)
            rise, losses[name] = (loss - losses[name]) * weight, loss
            squares.append((crowding, own[name] - rise / (2 * crowding)))
            inflow += rise**2 / (4 * crowding)
    gains = (c * extreme(system, shape, True) for shape, c in shapes.items() if setting.number(c) > 0)
    return Decay(weights, inflow + sympy.Add(*gains), losses, shifts, tuple(squares))


def _weights_by_program(setting: Setting, system: System, members: Sequence[str]) -> dict[str, Expr] | None:
    """Weights under which every member is lost at some rate, and no term that holds a member is gained."""
    splitter, rows = splitter_for(system), {symbol(name): np.zeros(len(members)) for name in members}
    for column, name in enumerate(members):
        for shape, coefficient in splitter.by_shape(system.rates[name]).items():
            if any(compartment_of(q) in members for q in system.states_in(shape)):
                rows.setdefault(shape, np.zeros(len(members)))[column] = setting.number(summed(coefficient))
    table = np.array([row / (np.abs(row).max() or 1) for row in rows.values()])
    strict = np.array([shape.is_Symbol and symbol(shape.name) ** 2 not in rows for shape in rows], float)
    found = linprog(np.ones(len(members)), table, -strict, bounds=(1, 1e12))
    if not found.success:
        return None
    return {
        name: sympy.Rational(Fraction(f"{w:.12g}").limit_denominator(10**6))
        for name, w in zip(members, found.x, strict=True)
    }


def _decays(setting: Setting, system: System, members: Sequence[str]) -> Iterator[Decay]:
    ones = dict.fromkeys(members, ONE)
    yield _decay(setting, system, ones, {})
    if shifts := _shifts(system, members):
        yield _decay(setting, system, ones, shifts)
    if not setting.is_general and (weights := _weights_by_program(setting, system, members)):
        yield _decay(setting, system, weights, {})


def accepted(system: System, steps: list[Step], step: Step) -> Bounds | None:
    with contextlib.suppress(Rejected):
        return check_steps(system, [*steps, step])
    return None


def bounding_steps(setting: Setting, system: System) -> tuple[list[Step], Bounds]:
    """As many bounds as can be found: population by population, then of all together, then one by one."""
    steps: list[Step] = []
    bounds = first_bounds(system)
    groups = populations(system)
    while left := tuple(name for name in system.rates if name not in bounds):
        singles = [(name,) for name in left] if len(left) <= 12 else []
        candidates = dict.fromkeys([*(g for g in groups if not bounds.keys() >= set(g)), left, *singles])
        tried = (step for members in candidates for step in _decays(setting, system, members))
        found = next(((step, more) for step in tried if (more := accepted(system, steps, step))), None)
        if found is None:
            break
        steps.append(found[0])
        bounds = found[1]
    return steps, bounds
