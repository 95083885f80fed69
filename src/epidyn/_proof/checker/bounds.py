"""Eventual bounds, by comparison with simpler equations. Each step may use the bounds found before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import sympy

from epidyn._model.expressions import TIME, ZERO, Expr, initial_name, symbol
from epidyn._model.special import STEPPED, WITH_POLES
from epidyn._proof.checker.domain import Fact
from epidyn._proof.checker.matrices import Matrix, is_cooperative, is_cooperative_and_stable
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.signs import Signs
from epidyn._proof.checker.system import (
    System,
    Values,
    barred,
    compartment_of,
    quantities,
    slope,
    with_always,
    with_present,
)

SIZE = sympy.Dummy("W")
"""The value of a total, in a function of it."""


@dataclass(frozen=True)
class Decay:
    """For W = Σ weight*x(t - shift): W' <= inflow - Σ loss*weight*x(t - shift).

    Either every loss is positive, or there is no inflow and W never grows. The difference of the two sides may
    hold `squares`, each a factor and what is squared.
    """

    weights: Values
    inflow: Expr
    losses: Values
    shifts: Values = field(default_factory=dict)
    squares: tuple[tuple[Expr, Expr], ...] = ()
    start: Expr | None = None
    """For a total that never grows: a value that it is assumed not to exceed at the start."""


@dataclass(frozen=True)
class Logistic:
    """For W = Σ weight*x: W' <= W*growth(W), where the growth per head falls, and is zero at the `level`."""

    weights: Values
    growth: Expr
    level: Expr


@dataclass(frozen=True)
class Barrier:
    """W = Σ weight*x moves at a least `speed` while it is beyond the `level`: down from above, or up from below."""

    weights: Values
    level: Expr
    is_ceiling: bool
    speed: Expr


@dataclass(frozen=True)
class Comparison:
    """x' <= upper, a stable cooperative linear system that is at rest at `limits`.

    If `by_threshold`, its stability is not shown here: `extinction` derives it from the value of R0.
    """

    uppers: Values
    limits: Values
    by_threshold: bool = False


Step = Decay | Logistic | Barrier | Comparison


@dataclass(frozen=True)
class Eventual:
    """What is known of every solution in the long run."""

    bounds: Values = field(default_factory=dict)
    """For each compartment that is covered, a bound on its limit superior."""
    in_the_limit: tuple[Expr, ...] = ()
    """Linear expressions whose limit inferior is not negative."""
    margins: tuple[Expr, ...] = ()
    """Linear expressions that are non-negative from some time on. Floors come first, which lets `Signs` use both."""
    started: tuple[Expr, ...] = ()
    """The conditions on the start that all this rests on."""

    def with_total(self, weights: Values, bound: Expr) -> Eventual:
        members = {name: bound / weight for name, weight in weights.items() if self.bounds.get(name) != 0}
        margin = bound - weighted(weights)
        return replace(self, bounds={**self.bounds, **members}, in_the_limit=(*self.in_the_limit, margin))


def weighted(weights: Values) -> Expr:
    return sympy.Add(*(weight * symbol(name) for name, weight in weights.items()))


def first_bounds(system: System) -> Eventual:
    """Those that the totals and the region give."""
    bounds = {name: total.value for total in system.totals for name in total.members}
    for margin in system.region:
        weights = {name: -margin.diff(symbol(name)) for name in system.names_in(margin)}
        if all(map(system.signs.is_positive, weights.values())):
            level = with_present(margin, dict.fromkeys(weights, ZERO))
            bounds = {name: level / weight for name, weight in weights.items()} | bounds
    return Eventual(bounds)


def check_steps(system: System, steps: Sequence[Step]) -> Eventual:
    """For solutions that are known to stay non-negative and in the region."""
    known = first_bounds(system)
    for step in steps:
        known = check_step(system, known, step)
    return known


def check_step(system: System, known: Eventual, step: Step) -> Eventual:
    later = system.within(known.margins) if _cannot_blow_up(system, known, step) else system
    _check_endless_jumps(system, step)
    if isinstance(step, Comparison):
        return _comparison(later, known, step)
    require(step.weights.keys() <= system.rates.keys(), "a weight belongs to no compartment")
    for weight in step.weights.values():
        require(system.signs.is_positive(at_limits(system, weight, {})), "a weight is not positive")
    if isinstance(step, Decay):
        return _decay(later, known, step)
    return _logistic(later, known, step) if isinstance(step, Logistic) else _barrier(later, known, step)


def _check_endless_jumps(system: System, step: Step) -> None:
    """Any other jump comes for a last time, and the step applies from then on. These must not undo it."""
    for jump in system.endless_jumps:
        if isinstance(step, Comparison):
            watched = list(map(symbol, step.uppers))
        else:
            is_shifted = isinstance(step, Decay) and bool(step.shifts)
            require(not is_shifted or jump.keys().isdisjoint(step.weights), "an event moves a part of a shifted total")
            is_floor = isinstance(step, Barrier) and not step.is_ceiling
            watched = [-weighted(step.weights) if is_floor else weighted(step.weights)]
        for total in watched:
            require(system.signs.is_nonnegative(total - with_present(total, jump)), "an event may undo the bound")


def _cannot_blow_up(system: System, known: Eventual, step: Step) -> bool:
    """A margin holds only from some time on, which the step's compartments must last to see.

    They do if they are bounded already, or linear with coefficients that are.
    """
    new = (step.uppers if isinstance(step, Comparison) else step.weights).keys() - known.bounds.keys()
    for rate in (system.rates[name] for name in new & system.rates.keys()) if known.margins else ():
        coefficients = (system.names_in(slope(rate, symbol(name))) for name in new)
        if system.names_in(rate) - new - known.bounds.keys() or not all(map(new.isdisjoint, coefficients)):
            return False
    return True


def _holds_in_box(system: System, surplus: Expr, bounds: Values) -> bool:
    """Whether an expression is non-negative for all states below their bars, whatever those are."""
    held = quantities(surplus)
    boxed = [q for q in system.states_in(surplus) if compartment_of(q) in bounds and barred(compartment_of(q)) in held]
    if not boxed:
        return system.signs.is_nonnegative(surplus)
    inside = {q: q for q in held} | {q: barred(compartment_of(q)) / (1 + sympy.Dummy()) for q in boxed}
    return system.signs.also_positive(map(barred, bounds)).is_nonnegative(surplus.xreplace(inside))


def at_limits(system: System, expression: Expr, bounds: Values) -> Expr:
    """A constant of a step, with each bar brought down to its bound. It must be continuous there."""
    if expression.is_Number:
        return expression
    require(system.is_constant(expression), "a coefficient is not constant")
    reset = {symbol(name) for jump in system.endless_jumps for name in jump}
    require(reset.isdisjoint(expression.free_symbols), "events may change a coefficient without end")
    bars = set(map(barred, system.rates))
    pieces = expression.atoms(sympy.Piecewise, *STEPPED)
    require(not any(piece.free_symbols & bars for piece in pieces), "a coefficient jumps")
    limit = expression.xreplace({barred(name): bound for name, bound in bounds.items()})
    require(limit.free_symbols.isdisjoint(bars), "a bound is used before it is known")
    require(not limit.has(sympy.zoo, sympy.nan), "a coefficient has no limit")
    return limit


def _decay(system: System, known: Eventual, step: Decay) -> Eventual:
    signs = system.signs
    require(not (step.shifts and system.fractional), "a Caputo derivative cannot be shifted in time")
    require(all(map(signs.is_nonnegative, step.shifts.values())), "a shift is negative")
    require(all(signs.is_nonnegative(factor) for factor, _ in step.squares), "a square has a negative factor")
    require(_holds_in_box(system, _decay_surplus(system, step), known.bounds), "the total may grow faster than stated")
    losses = [at_limits(system, step.losses[name], known.bounds) for name in step.weights]
    if not all(map(signs.is_positive, losses)):
        return _never_grows(system, known, step)
    found = known.with_total(step.weights, at_limits(system, step.inflow, known.bounds) / slowest(signs, losses))
    return replace(found, in_the_limit=known.in_the_limit) if step.shifts else found


def _decay_surplus(system: System, step: Decay) -> Expr:
    surplus = step.inflow - sympy.Add(*(factor * base**2 for factor, base in step.squares))
    for name, weight in step.weights.items():
        beside_loss = system.rates[name] + step.losses[name] * symbol(name)
        surplus -= weight * system.shifted(beside_loss, step.shifts.get(name, ZERO))
    return surplus


def slowest(signs: Signs, losses: Sequence[Expr]) -> Expr:
    distinct = list(dict.fromkeys(losses))
    least = [loss for loss in distinct if all(signs.is_nonnegative(other - loss) for other in distinct)]
    return least[0] if least else sympy.Min(*distinct)


def _never_grows(system: System, known: Eventual, step: Decay) -> Eventual:
    """It must do so from the start, not only once earlier bounds hold."""
    losses = [at_limits(system, loss, {}) for loss in step.losses.values()]
    never_grows = step.inflow == 0 and all(map(system.signs.is_nonnegative, losses))
    require(never_grows and not step.shifts and not known.margins, "some compartment has no loss")
    total = weighted(step.weights)
    if step.start is None:
        return known.with_total(step.weights, with_present(total, {n: symbol(initial_name(n)) for n in step.weights}))
    found = known.with_total(step.weights, at_limits(system, step.start, {}))
    return replace(found, started=(*known.started, total <= step.start))


def check_logistic_growth(signs: Signs, growth: Expr, level: Expr) -> None:
    """W' = W*growth(W) takes every positive W to the level."""
    require(
        not growth.has(sympy.Piecewise, TIME, *STEPPED, *WITH_POLES),
        "the growth per head is not a smooth function of the total",
    )
    require(signs.also_positive([SIZE]).is_positive(-growth.diff(SIZE)), "the growth per head need not fall")
    require(signs.is_positive(level) and signs.is_zero(growth.xreplace({SIZE: level})), "the level is not at rest")


def _logistic(system: System, known: Eventual, step: Logistic) -> Eventual:
    total, growth = weighted(step.weights), at_limits(system, step.growth, {})
    check_logistic_growth(system.signs, growth, at_limits(system, step.level, {}))
    surplus = total * growth.xreplace({SIZE: total}) - system.change_of(total)
    require(system.signs.is_nonnegative(surplus), "the total may grow faster than stated")
    return known.with_total(step.weights, step.level)


def _barrier(system: System, known: Eventual, step: Barrier) -> Eventual:
    total, level = weighted(step.weights), at_limits(system, step.level, {})
    require(all(map(system.signs.is_positive, (level, at_limits(system, step.speed, {})))), "a barrier is not positive")
    margin = level - total if step.is_ceiling else total - level
    change = system.change_of(total)
    if step.is_ceiling:
        require(_holds_beyond(system, margin, -change - step.speed), "the total may stay above its ceiling")
        return replace(known.with_total(step.weights, level), margins=(*known.margins, margin))
    if _holds_beyond(system, margin, change - step.speed):
        return replace(known, margins=(margin, *known.margins))
    grows = not system.fractional and _holds_beyond(system, margin, change - step.speed * total)
    require(grows, "the total may stay below its floor")
    return replace(known, margins=(margin, *known.margins), started=(*known.started, total > 0))


def _holds_beyond(system: System, margin: Expr, expression: Expr) -> bool:
    """That it is non-negative in the part of the region where the margin is not positive.

    A fact may be forgotten for the sake of an earlier one, so each side of the region is also tried first. The facts of
    the parameters precede all, since those of the state may hold parameters.
    """
    beyond = Fact(-margin)
    orders = [(beyond, *system.region_facts), *((side, beyond) for side in system.region_facts)]
    return any(Signs(system.positive, (*system.parameter_facts, *each)).is_nonnegative(expression) for each in orders)


def linear_part(system: System, rates: Values) -> Matrix:
    """The matrix of rates that are linear in their own compartments, with its lags dropped.

    A lagged term must be a gain. Then the lags have no bearing on the stability of a cooperative matrix.
    """
    matrix = {name: dict.fromkeys(rates, ZERO) for name in rates}
    for name, rate in rates.items():
        for term in sympy.Add.make_args(rate):
            for quantity in (q for q in system.states_in(term) if compartment_of(q) in rates):
                entry = slope(term, quantity)
                require(system.names_in(entry).isdisjoint(rates), f"the equation of {name} is not linear")
                require(quantity.is_Symbol or system.signs.is_nonnegative(entry), f"a lag holds back a loss of {name}")
                matrix[name][compartment_of(quantity)] += entry
    return [list(row.values()) for row in matrix.values()]


def comparison_matrix(system: System, step: Comparison, bounds: Values) -> Matrix:
    return [[at_limits(system, entry, bounds) for entry in row] for row in linear_part(system, step.uppers)]


def _comparison(system: System, known: Eventual, step: Comparison) -> Eventual:
    for name, upper in step.uppers.items():
        require(system.names_in(upper) <= step.uppers.keys(), "the comparison is not closed")
        require(not any(map(system.states_in, upper.atoms(sympy.Piecewise, *STEPPED))), "the comparison is not linear")
        require(_holds_in_box(system, upper - system.rates[name], known.bounds), f"{name} may grow faster than stated")
        at_rest = at_limits(system, with_always(upper, step.limits), known.bounds)
        require(system.signs.is_nonnegative(-at_rest), f"the bound on {name} is too low")
    signs = system.signs.also_positive(map(barred, known.bounds))
    require(is_cooperative(signs, linear_part(system, step.uppers)), "the comparison system is not cooperative")
    is_stable = step.by_threshold or is_cooperative_and_stable(signs, comparison_matrix(system, step, known.bounds))
    require(is_stable, "the comparison system is not stable")
    return replace(known, bounds={**known.bounds, **{name: step.limits[name] for name in step.uppers}})


def check_bounded(system: System, steps: Sequence[Step]) -> Eventual:
    require(not any(isinstance(step, Comparison) and step.by_threshold for step in steps), "a step is only assumed")
    known = check_steps(system, steps)
    require(known.bounds.keys() >= system.rates.keys(), "some compartment has no bound")
    return known


def check_unbounded(system: System, growing: Sequence[str], empty: Sequence[str]) -> None:
    """While some compartments stay empty, the sum of others rises at a rate that never fades."""
    require(system.is_autonomous and not system.lags and not system.region, "the rates change")
    change = sympy.Add(*(system.face(empty).rates[name] for name in growing))
    found = system.signs.fraction(change)
    require(growing and found.bottom.is_constant() and system.signs.is_nonnegative(change), "the sum may fall")
    require(not change.has(sympy.exp, sympy.Piecewise, sympy.sin, sympy.cos), "the rise may fade")
    for name in growing:
        require(system.inside([name]).is_positive(change), "the rise may fade")
