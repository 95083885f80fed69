"""The proofs of well-posedness and of extinction, written out from their checked certificates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import sympy

from epidyn._model.expressions import ONE, ZERO, Expr, symbol
from epidyn._model.transfers import summed
from epidyn._proof.checker.bounds import Bounds, Comparison, Decay, Step, check_steps, shifted
from epidyn._proof.checker.convergence import Extinction
from epidyn._proof.checker.system import System, barred
from epidyn._proof.checker.well_posed import boundary_rate
from epidyn._proof.settings import Setting, splitter_for
from epidyn._proof.writing.lines import Line, Relation, sentence

_MOST_LINES = 30


def gathered(system: System, expression: Expr) -> Expr:
    return sympy.Add(*(summed(c) * shape for shape, c in splitter_for(system).by_shape(expression).items()))


def uniqueness(setting: Setting, populations: list[Expr]) -> Iterator[Line]:
    system = setting.system
    yield sentence(
        "Each rate is built from functions that are locally Lipschitz in the "
        "compartments, where no denominator is zero."
    )
    if populations:
        yield sentence(
            "The total {} starts positive and loses members at most in proportion to itself, so by Grönwall's "
            "inequality it stays positive, and with it each denominator.",
            populations[:6],
        )
    theorem = "The Picard–Lindelöf theorem"
    if system.fractional:
        theorem += ", in its form for Caputo equations (Diethelm 2010),"
    steps = (
        " on one interval of the shortest lag after another, where the past is a known function,"
        if system.has_lags
        else ""
    )
    pieces = " It is applied anew at each time where the rates jump." if not system.is_autonomous else ""
    outcome = f"exactly one solution, which goes on for as long as it stays finite.{pieces}"
    yield sentence(f"{theorem} then gives{',' * bool(steps)}{steps} {outcome}")


def complements(setting: Setting) -> Iterator[Line]:
    if setting.complements:
        added = [Relation(symbol(name), "=", value) for name, value in setting.complements.items()]
        yield sentence("Treat {} as a compartment; the region is where it too is non-negative.", added)


def nonnegativity(setting: Setting) -> Iterator[Line]:
    system = setting.system
    yield from complements(setting)
    past = ", now and in the past," if system.has_lags else ""
    yield sentence(
        f"When a compartment is empty and the others are non-negative{past} its rate is".replace(
            "non-negative its", "non-negative, its"
        )
    )
    yield tuple(
        Relation(symbol(name), "=", boundary_rate(system, name), True) for name in list(system.rates)[:_MOST_LINES]
    )
    principle = (
        "At a first zero a Caputo derivative cannot be positive"
        if system.fractional
        else "No solution can then cross zero"
    )
    yield sentence(f"None of these is negative. {principle}, so solutions that start non-negative stay so.")


def total_rate(rates: Mapping[str, Expr], total: Expr) -> Expr:
    """The sum of the rates, with a loss that every compartment shares written as one of the total."""
    system, whole = System(rates, {}, frozenset()), sympy.Add(*map(symbol, rates))
    change = gathered(system, sympy.Add(*rates.values()))
    shapes = splitter_for(system).by_shape(change)
    common = summed(dict(set.intersection(*(set(shapes.get(symbol(name), {}).items()) for name in rates))))
    return gathered(system, change - common * whole).xreplace({whole: total}) + common * total


def total_equation(setting: Setting) -> Iterator[Line]:
    rates, total = setting.system.rates, symbol(setting.fresh("N", "T"))
    if len(rates) > 1 and not setting.complements:
        whole = Relation(total, "=", sympy.Add(*map(symbol, rates)))
        yield sentence("The total {} obeys", whole if len(rates) <= 12 else total)
        yield (Relation(total, "=", total_rate(rates, total), True),)


def _weighted(system: System, step: Decay) -> Expr:
    own = (shifted(system, symbol(name), step.shifts.get(name, ZERO)) for name in step.weights)
    return sympy.Add(*(weight * quantity for weight, quantity in zip(step.weights.values(), own, strict=True)))


def regions(system: System, steps: Sequence[Step]) -> Iterator[tuple[Expr, Expr]]:
    for count, step in enumerate(steps):
        bounds = check_steps(system, steps[: count + 1])
        if isinstance(step, Decay) and not step.shifts:
            first = next(iter(step.weights))
            yield _weighted(system, step), bounds[first] * step.weights[first]
        else:
            yield from (
                (symbol(name), bounds[name]) for name in (step.weights if isinstance(step, Decay) else step.uppers)
            )


def steps(setting: Setting, system: System, chain: Sequence[Step]) -> Iterator[Line]:
    explained = False
    for count, step in enumerate(chain):
        parts = [step.inflow, *step.losses.values()] if isinstance(step, Decay) else list(step.uppers.values())
        if not explained and any(part.has(*map(barred, system.rates)) for part in parts):
            explained = True
            yield sentence(
                "A bar marks a number just above a compartment's bound, which it stays below from some time on."
            )
        bounds = check_steps(system, chain[: count + 1])
        yield from (
            _decay(setting, system, step, bounds)
            if isinstance(step, Decay)
            else _comparison(system, step, any(isinstance(s, Comparison) for s in chain[:count]))
        )


def _decay(setting: Setting, system: System, step: Decay, bounds: Bounds) -> Iterator[Line]:
    first, weighted = next(iter(step.weights)), _weighted(system, step)
    name, bound = symbol(setting.fresh("W", "U")) if weighted.is_Add else weighted, bounds[first] * step.weights[first]
    opening = sentence("For {},", Relation(name, "=", weighted)) if weighted.is_Add else sentence("For {},", name)
    yield opening
    if not all(map(system.signs.also_positive(map(barred, system.rates)).is_positive, step.losses.values())):
        yield (Relation(name, "≤", ZERO, True),)
        yield sentence("so {} never exceeds its starting value {}.", name, bound)
        return
    losses = list(dict.fromkeys(step.losses.values()))
    slowest = [a for a in losses if all(system.signs.is_nonnegative(b - a) for b in losses)] or [sympy.Min(*losses)]
    yield (Relation(name, "≤", step.inflow - slowest[0] * name, True),)
    square = ", by completing the square" if step.squares else ""
    yield sentence(f"holds{square}. By comparison the region {{}} attracts every solution.", Relation(name, "≤", bound))


def _comparison(system: System, step: Comparison, brief: bool) -> Iterator[Line]:
    names = list(map(symbol, step.uppers))
    yield sentence("Next," if brief else "Dropping losses and raising gains to their bounds,")
    yield tuple(Relation(symbol(name), "≤", upper, True) for name, upper in list(step.uppers.items())[:_MOST_LINES])
    lags = (
        " Its lagged terms are gains, so the lags do not affect that."
        if any(u.has(*system.states_in(u) - set(names)) for u in step.uppers.values())
        else ""
    )
    if step.conditional:
        why = (
            "With the bars at their bounds, the matrix on the right is F − V of the next-generation method. It is "
            "cooperative, and it is stable exactly when R0 < 1 (van den Driessche and Watmough 2002)."
        )
    else:
        why = (
            "This too is cooperative and stable."
            if brief
            else "The right side is a cooperative linear system, stable because the leading "
            "minors of its negative are positive."
        )
    if all(limit == 0 for limit in step.limits.values()):
        yield sentence(f"{why}{lags} By comparison, {{}} {'tends' if len(names) == 1 else 'tend'} to zero.", names)
    else:
        yield sentence(f"{why}{lags} By comparison, in the limit")
        yield tuple(Relation(symbol(name), "≤", ONE * limit) for name, limit in step.limits.items())


def totals(system: System) -> Iterator[Line]:
    for total in system.totals:
        if total.speed == 0:
            yield sentence("The total {} is constant.", Relation(total.sum, "=", total.value))
        else:
            yield sentence(
                "The total {} tends to {} exponentially, so it is enough to treat the limiting system in which it has "
                "that value (Thieme 1992).",
                total.sum,
                total.value,
            )


def rest_follow(system: System, settled: Sequence[str]) -> Iterator[Line]:
    if rest := [symbol(name) for name in system.rates if name not in settled]:
        yield sentence(
            "In the limit, what is left for {} is a stable linear system, driven by terms that converge. So every "
            "compartment tends to its value at the equilibrium.",
            rest,
        )


def extinction(setting: Setting, whole: System, certificate: Extinction, settles: bool) -> Iterator[Line]:
    core = whole.part(certificate.core)
    yield from complements(setting)
    yield from totals(whole)
    yield from steps(setting, core, certificate.steps)
    if settles:
        yield from rest_follow(
            whole, [name for name, bound in check_steps(core, certificate.steps).items() if bound == 0]
        )
        yield sentence(
            "These are the two conditions of Castillo-Chavez, Feng and Huang (2002), on the attracting region."
        )
