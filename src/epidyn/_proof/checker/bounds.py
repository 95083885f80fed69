"""Eventual upper bounds, by comparison with linear equations. Each step may use the bounds found before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy

from epidyn._limits import (
    spend,
)
from epidyn._model.expressions import TIME, ZERO, Expr, Past, symbol
from epidyn._proof.checker.signs import require
from epidyn._proof.checker.system import System, barred, compartment_of, quantities, with_always, with_present
from epidyn._proof.checker.well_posed import check_nonnegative

Bounds = dict[str, Expr]


@dataclass(frozen=True)
class Decay:
    """For W = Σ weight*x(t - shift): W' <= inflow - Σ loss*weight*x(t - shift).

    Either every loss is positive, or there is no inflow and W never grows. The difference of the two sides may
    hold `squares`, each a factor and what is squared.
    """

    weights: Mapping[str, Expr]
    inflow: Expr
    losses: Mapping[str, Expr]
    shifts: Mapping[str, Expr] = field(default_factory=dict)
    squares: tuple[tuple[Expr, Expr], ...] = ()


@dataclass(frozen=True)
class Comparison:
    """x' <= upper, a stable cooperative linear system that is at rest at `limits`.

    If `conditional`, its stability is not shown but assumed: it is the theorem's condition.
    """

    uppers: Mapping[str, Expr]
    limits: Mapping[str, Expr]
    conditional: bool = False


Step = Decay | Comparison


def shifted(system: System, expression: Expr, shift: Expr) -> Expr:
    if shift == 0:
        return expression
    earlier = {
        q: Past(symbol(compartment_of(q)), shift + (q.args[1] if q.args else 0)) for q in system.states_in(expression)
    }
    return expression.xreplace({**earlier, TIME: TIME - shift})


def first_bounds(system: System) -> Bounds:
    return {name: total.value for total in system.totals for name in total.members}


def check_steps(system: System, steps: Sequence[Step]) -> Bounds:
    """Returns what the steps show: for each compartment that they cover, a bound on its limit superior."""
    check_nonnegative(system)
    bounds = first_bounds(system)
    for step in steps:
        bounds |= _decay(system, step, bounds) if isinstance(step, Decay) else _comparison(system, step, bounds)
    return bounds


def _holds_in_box(system: System, surplus: Expr, bounds: Bounds) -> bool:
    """Whether an expression is non-negative for all states below their bars, whatever those are."""
    signs = system.signs.also_positive(map(barred, bounds))
    bars = quantities(surplus)
    boxed = [q for q in system.states_in(surplus) if compartment_of(q) in bounds and barred(compartment_of(q)) in bars]
    inside = {q: q for q in bars} | {q: barred(compartment_of(q)) / (1 + sympy.Dummy()) for q in boxed}
    return signs.is_nonnegative(surplus.xreplace(inside))


def at_limits(system: System, expression: Expr, bounds: Bounds) -> Expr:
    """A constant of a step, with each bar brought down to its bound. It must be continuous there."""
    if expression.is_Number:
        return expression
    spend(150)
    require(not system.states_in(expression) and not expression.has(TIME), "a coefficient is not constant")
    limit = expression.xreplace({barred(name): bound for name, bound in bounds.items()})
    require(limit.free_symbols.isdisjoint(map(barred, system.rates)), "a bound is used before it is known")
    require(not limit.has(sympy.zoo, sympy.nan), "a coefficient has no limit")
    return limit


def _decay(system: System, step: Decay, bounds: Bounds) -> Bounds:
    signs, weights = system.signs, step.weights
    require(not (step.shifts and system.fractional), "a Caputo derivative cannot be shifted in time")
    require(all(signs.is_positive(at_limits(system, w, {})) for w in weights.values()), "a weight is not positive")
    require(all(signs.is_nonnegative(shift) for shift in step.shifts.values()), "a shift is negative")
    require(all(signs.is_nonnegative(factor) for factor, _ in step.squares), "a square has a negative factor")
    terms = (
        shifted(system, weight * (system.rates[name] + step.losses[name] * symbol(name)), step.shifts.get(name, ZERO))
        for name, weight in weights.items()
    )
    surplus = step.inflow - sympy.Add(*terms) - sympy.Add(*(factor * base**2 for factor, base in step.squares))
    require(_holds_in_box(system, surplus, bounds), "the total may grow faster than stated")
    losses = [at_limits(system, step.losses[name], bounds) for name in weights]
    if all(map(signs.is_positive, losses)):
        slowest = [loss for loss in losses if all(signs.is_nonnegative(other - loss) for other in losses)]
        bound = at_limits(system, step.inflow, bounds) / (slowest[0] if slowest else sympy.Min(*losses))
    else:
        # A total that merely never grows must do so from the start, not only once the bars hold.
        never_grows = step.inflow == 0 and all(
            signs.is_nonnegative(at_limits(system, step.losses[n], {})) for n in weights
        )
        require(never_grows and not step.shifts, "some compartment has no loss")
        bound = with_present(sympy.Add(*(weight * symbol(name) for name, weight in weights.items())), system.initial)
    return {name: bound / weight for name, weight in weights.items()}


def linear_part(system: System, rates: Mapping[str, Expr]) -> list[list[Expr]]:
    """The matrix of rates that are linear and cooperative in their own compartments, with its lags dropped."""
    matrix = {name: dict.fromkeys(rates, ZERO) for name in rates}
    for name, rate in rates.items():
        own = {q: sympy.Dummy() for q in system.states_in(rate) if compartment_of(q) in rates}
        terms = sympy.Add.make_args(rate.xreplace(own))
        for quantity, stand_in in own.items():
            slope = sympy.Add(*(term.diff(stand_in) for term in terms if stand_in in term.free_symbols))
            require(not slope.has(*own.values()), f"the equation of {name} is not linear")
            require(quantity == symbol(name) or system.signs.is_nonnegative(slope), f"{name} is not cooperative")
            matrix[name][compartment_of(quantity)] += slope
    return [list(row.values()) for row in matrix.values()]


def is_stable(system: System, cooperative: list[list[Expr]]) -> bool:
    return system.signs.has_positive_pivots([[-entry for entry in row] for row in cooperative])


def _comparison(system: System, step: Comparison, bounds: Bounds) -> Bounds:
    for name, upper in step.uppers.items():
        require(
            {compartment_of(q) for q in system.states_in(upper)} <= step.uppers.keys(), "the comparison is not closed"
        )
        require(_holds_in_box(system, upper - system.rates[name], bounds), f"{name} may grow faster than stated")
        at_rest = at_limits(system, with_always(upper, step.limits), bounds)
        require(system.signs.is_nonnegative(-at_rest), f"the bound on {name} is too low")
    matrix = [[at_limits(system, entry, bounds) for entry in row] for row in linear_part(system, step.uppers)]
    require(step.conditional or is_stable(system, matrix), "the comparison system is not stable")
    return {name: step.limits[name] for name in step.uppers}


def check_bounded(system: System, steps: Sequence[Step]) -> Bounds:
    require(not any(isinstance(step, Comparison) and step.conditional for step in steps), "a step is only assumed")
    bounds = check_steps(system, steps)
    require(bounds.keys() >= system.rates.keys(), "some compartment has no bound")
    return bounds


def check_unbounded(system: System, growing: Sequence[str], empty: Sequence[str]) -> None:
    """While some compartments stay empty, the sum of others rises at a rate that never fades."""
    check_nonnegative(system)
    require(system.is_autonomous and not system.has_lags, "the rates change")
    zeros = dict.fromkeys(empty, ZERO)
    require(
        all(system.signs.is_zero(with_present(system.rates[name], zeros)) for name in empty), "they do not stay empty"
    )
    change = with_present(sympy.Add(*(system.rates[name] for name in growing)), zeros)
    found = system.signs.fraction(change)
    require(growing and found.bottom.is_constant() and system.signs.is_nonnegative(change), "the sum may fall")
    for name in growing:
        require(system.signs.also_positive([symbol(name)]).is_positive(change), "the rise may fade")
