"""The steps of a chain of bounds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import sympy

from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.expressions import ONE, ZERO, Expr, Past, symbol
from epidyn._proof.assumptions import at_least_zero
from epidyn._proof.checker.bounds import (
    SIZE,
    Barrier,
    Comparison,
    Decay,
    Eventual,
    Logistic,
    Step,
    check_step,
    first_bounds,
    slowest,
    weighted,
)
from epidyn._proof.checker.system import System, barred
from epidyn._proof.settings import Setting
from epidyn._proof.writing.lines import Condition, Line, Relation, Source, display, sentence

MOST_LINES = 30


def total_of(system: System, step: Decay | Logistic | Barrier) -> Expr:
    shifts = step.shifts if isinstance(step, Decay) else {}
    return sympy.Add(*(w * system.shifted(symbol(name), shifts.get(name, ZERO)) for name, w in step.weights.items()))


def region(system: System, steps: Sequence[Step]) -> list[Relation]:
    """The inequalities that these steps give in the limit."""
    known, found = first_bounds(system), []
    for step in steps:
        known = check_step(system, known, step)
        if isinstance(step, Comparison) or (isinstance(step, Decay) and step.shifts):
            names = step.uppers if isinstance(step, Comparison) else step.weights
            found += [Relation(symbol(name), "≤", known.bounds[name]) for name in names]
        elif not isinstance(step, Barrier):
            found.append(Relation(weighted(step.weights), "≤", _bound(step, known)))
    return found


def _bound(step: Decay | Logistic, known: Eventual) -> Expr:
    name = next(iter(step.weights))
    return ZERO if known.bounds[name] == 0 else known.bounds[name] * step.weights[name]


def steps(
    setting: Setting, system: System, chain: Sequence[Step], named: Mapping[Expr, Expr] | None = None
) -> Iterator[Line]:
    """`named` are the totals that the text has already given a name and an equation."""
    known, bars_explained = first_bounds(system), False
    barriers: list[Barrier] = []
    for step in chain:
        if barriers and not isinstance(step, Barrier):
            yield from _barriers(barriers)
            barriers = []
        if not bars_explained and _has_bars(system, step):
            bars_explained = True
            yield sentence(
                "A bar marks any number above a compartment's bound, below which it stays from some time on."
            )
        known = check_step(system, known, step)
        if isinstance(step, Barrier):
            barriers.append(step)
        elif isinstance(step, Comparison):
            yield from _comparison(step)
        else:
            yield from _total(setting, system, step, known, named or {})
    yield from _barriers(barriers) if barriers else ()


def _has_bars(system: System, step: Step) -> bool:
    if isinstance(step, Logistic | Barrier):
        return False
    parts = [step.inflow, *step.losses.values()] if isinstance(step, Decay) else step.uppers.values()
    return any(part.has(*map(barred, system.rates)) for part in parts)


def _barriers(found: Sequence[Barrier]) -> Iterator[Line]:
    yield sentence("In turn, each of the inequalities" if len(found) > 1 else "The inequality")
    sides = display(*(Relation(weighted(b.weights), "≤" if b.is_ceiling else "≥", b.level) for b in found))
    yield sides
    earlier = " and the earlier ones hold" if len(found) > 1 else ""
    yield sentence(f"holds from some time on: wherever it fails{earlier}, its left side moves back at a steady rate.")


def _total(
    setting: Setting, system: System, step: Decay | Logistic, known: Eventual, named: Mapping[Expr, Expr]
) -> Iterator[Line]:
    total, bound = total_of(system, step), _bound(step, known)
    name = named.get(total) or (total if total.is_Symbol else symbol(setting.fresh("W", "U")))
    if total in named:
        yield sentence("Hence")
    else:
        yield sentence("By the equations, {} obeys", name if name == total else Relation(name, "=", total))
    if isinstance(step, Logistic):
        yield display(Relation(name, "≤", sympy.Mul(name, step.growth.xreplace({SIZE: name})), True))
        yield sentence(
            "The factor after {} falls, and is zero at {}. So in the limit {}.", name, bound, Relation(name, "≤", bound)
        )
        return
    signs = system.signs.also_positive(map(barred, system.rates))
    if not all(map(signs.is_positive, step.losses.values())):
        yield display(Relation(name, "≤", ZERO, True))
        yield sentence("so that {} at all times.", Relation(name, "≤", bound))
        return
    yield display(Relation(name, "≤", step.inflow - slowest(signs, list(step.losses.values())) * name, True))
    opening = "where a square has been completed. So" if step.squares else "so"
    if bound == 0:
        yield sentence(opening + " {} tends to zero.", name)
    else:
        yield sentence(opening + " by comparison {} in the limit.", Relation(name, "≤", bound))


def _comparison(step: Comparison) -> Iterator[Line]:
    yield sentence("With losses dropped and gains raised to their bounds,")
    rows = [Relation(symbol(name), "≤", upper, True) for name, upper in step.uppers.items()]
    yield (linear := display(*rows[:MOST_LINES]))
    if step.by_threshold:
        template = (
            "As the bars approach their bounds, the matrix of {} tends to {} of the next-generation method, or to a "
            "diagonal block of it. Since {} is non-negative and {} an M-matrix, it is stable when {} {}."
        )
        F, V = symbol("F"), symbol("V")
        yield sentence(template, linear, F - V, F, V, Relation(COMPUTED_R0, "<", ONE), Source.VAN_DEN_DRIESSCHE)
    else:
        template = (
            "The right side of {} is cooperative, and stable because the leading minors of its negative are positive."
        )
        yield sentence(template, linear)
    if any(upper.has(Past) for upper in step.uppers.values()):
        yield sentence("Its lagged terms are gains, so the lags do not affect that.")
    names = list(map(symbol, step.uppers))
    if all(limit == 0 for limit in step.limits.values()):
        yield sentence(f"By comparison {{}}, {{}} tend{'s' * (len(names) == 1)} to zero.", Source.SMITH, names)
    else:
        yield sentence("By comparison {}, in the limit", Source.SMITH)
        yield display(*(Relation(symbol(name), "≤", ONE * limit) for name, limit in step.limits.items()))


def sides(system: System) -> list[Condition]:
    return [Condition(at_least_zero(margin)) for margin in system.region]
