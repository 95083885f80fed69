"""Global stability of an equilibrium: the reduction, the argument for the compartments that matter, and the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import flint

from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.absent import WithAbsent, check_with_absent
from epidyn._proof.checker.balls import BITS, ball, enclose_equilibrium
from epidyn._proof.checker.bounds import Eventual, Step, check_bounded, check_steps
from epidyn._proof.checker.compound import Compound, check_compound
from epidyn._proof.checker.following import Following, check_rest_follow
from epidyn._proof.checker.monotone import Monotone, check_monotone
from epidyn._proof.checker.persistence import Persistence, Persistent, check_persistence
from epidyn._proof.checker.planar import Dulac, check_dulac
from epidyn._proof.checker.polynomials import Rejected, require
from epidyn._proof.checker.powers import at_values
from epidyn._proof.checker.quadratic import Quadratic, check_quadratic
from epidyn._proof.checker.reduction import Reduction, check_reduction, eliminated, start_conditions
from epidyn._proof.checker.squares import Squares, check_squares
from epidyn._proof.checker.system import System, Values, starred
from epidyn._proof.checker.volterra import Derivation, Volterra, check_volterra
from epidyn._proof.checker.well_posed import check_nonnegative, check_unique

Attraction = Volterra | WithAbsent | Quadratic | Monotone | Dulac | Compound | Squares
"""An argument that every positive solution of its `settled` compartments tends to the equilibrium."""


@dataclass(frozen=True)
class Convergence:
    signed: tuple[str, ...]
    """The compartments that are shown to stay non-negative. The others only follow them."""
    reduction: Reduction
    bounding: tuple[Step, ...]
    """Steps for the model's own equations, where the reduction is a limit and so needs them bounded."""
    attraction: Attraction
    eliminated: tuple[str, ...] = ()
    """The members of totals that the argument does without."""
    persistence: Persistence | None = None
    """With it, R0 > 1 gives the equilibrium. Without it, that there is one is the theorem's premise."""


@dataclass(frozen=True)
class Attracted:
    """What the check found on its way, for the scope and the written proof."""

    system: System
    starts: tuple[Expr, ...]
    derivation: Derivation | None
    persistent: Persistent | None
    following: Following


def check_attraction(system: System, attraction: Attraction) -> Derivation | None:
    match attraction:
        case Volterra():
            return check_volterra(system, attraction)
        case WithAbsent():
            return check_with_absent(system, attraction)
        case Quadratic():
            check_quadratic(system, attraction)
        case Monotone():
            check_monotone(system, attraction)
        case Dulac():
            check_dulac(system, attraction)
        case Compound():
            check_compound(system, attraction)
        case Squares():
            check_squares(system, attraction)
        case _:
            raise Rejected("the argument is of no known kind")
    return None


def absent_in(attraction: Attraction) -> tuple[str, ...]:
    """The compartments that are empty at the equilibrium."""
    if isinstance(attraction, WithAbsent):
        return tuple(attraction.weights)
    return tuple(attraction.sizes) if isinstance(attraction, Squares) else ()


def needs_persistence(certificate: Convergence) -> bool:
    """A limit system, or an argument with no function that grows towards the boundary, needs solutions kept from it."""
    return certificate.reduction.is_limit or isinstance(certificate.attraction, Monotone | Dulac | Compound)


def persisting_part(system: System, certificate: Convergence) -> System:
    """Where only an equilibrium is asked for, the lags and the order have no bearing."""
    totals = (total for total in system.totals if set(total.members) & set(certificate.eliminated))
    core = system.part(system.ancestors([*certificate.attraction.settled, *(n for t in totals for n in t.members)]))
    return core if needs_persistence(certificate) else without_memory(core)


def without_memory(system: System) -> System:
    return replace(system, rates={name: system.at_rest(rate) for name, rate in system.rates.items()}, fractional=False)


def check_convergence(original: System, certificate: Convergence, r0_is_assumed: bool) -> Attracted:
    """Every positive solution tends to the equilibrium."""
    require(original.is_autonomous, "the rates change with time")
    signed = original.part(certificate.signed)
    check_nonnegative(signed)
    check_unique(signed)
    before = Eventual()
    if certificate.reduction.is_limit:
        require(signed is original, "some compartment may be negative")
        before = check_bounded(original, certificate.bounding)
    system = check_reduction(original, certificate.reduction, before)
    settled = certificate.attraction.settled
    require(set(settled) <= {*certificate.signed, *certificate.reduction.complements}, "a compartment may be negative")
    reduced = eliminated(system, certificate.eliminated)
    derivation = check_attraction(reduced, certificate.attraction)
    persistent = _check_persists(system, certificate, r0_is_assumed)
    stars = {name: ZERO if name in absent_in(certificate.attraction) else starred(name) for name in system.rates}
    at_stars = replace(system, positive=system.positive | set(map(starred, settled)))
    following = check_rest_follow(eliminated(at_stars, certificate.eliminated), settled, stars, Eventual())
    starts = [*start_conditions(certificate.reduction), *before.started]
    if persistent:
        starts += persistent.known.started
    if isinstance(certificate.attraction, Squares):
        starts += check_steps(reduced.part(settled), certificate.attraction.steps).started
    return Attracted(system, tuple(dict.fromkeys(starts)), derivation, persistent, following)


def _check_persists(system: System, certificate: Convergence, r0_is_assumed: bool) -> Persistent | None:
    if certificate.persistence is None:
        require(not needs_persistence(certificate), "solutions are not known to stay away from the boundary")
        return None
    persistent = check_persistence(persisting_part(system, certificate), certificate.persistence, r0_is_assumed)
    require(not absent_in(certificate.attraction), "persistence gives no equilibrium with empty compartments")
    require(persistent.fills_all, "a compartment may stay empty beside the infection")
    return persistent


def check_endemic_exists(original: System, reduction: Reduction, persistence: Persistence) -> tuple[Expr, ...]:
    """With R0 > 1 there is an equilibrium with infection. Returns the totals at which it lies."""
    require(not reduction.is_limit, "the equations must be the model's own")
    check_nonnegative(without_memory(original))
    system = without_memory(check_reduction(original, reduction, Eventual()))
    core = system.part(system.ancestors(persistence.threshold.infected))
    persistent = check_persistence(core, persistence, r0_is_assumed=True)
    check_rest_follow(system, core.rates, {name: starred(name) for name in system.rates}, Eventual())
    return (*start_conditions(reduction), *(each for each in persistent.known.started if each.rhs != 0))


def check_premise(found: Attracted, attraction: Attraction, values: Mapping[Expr, Expr], guess: Values) -> None:
    """At these values of the parameters there is an equilibrium near the guess, of the kind that is assumed."""
    system = found.system.part(attraction.settled).face(absent_in(attraction))
    fix = at_values(values)
    solved = {total.members[0]: fix(total.solved_for(total.members[0])) for total in system.totals}
    system = eliminated(without_memory(system), solved)
    rates = {name: fix(rate) for name, rate in system.rates.items()}
    system = replace(system, rates=rates, positive=frozenset(), conditions=(), region=(), totals=())
    box = enclose_equilibrium(system, guess)
    with flint.ctx.workprec(BITS):
        box |= {symbol(name): ball(value, box) for name, value in solved.items()}
        stars = {starred(variable.name): value for variable, value in box.items()}
        barriers = attraction.barriers.values() if isinstance(attraction, WithAbsent) else ()
        margins = (*box.values(), *(ball(fix(barrier), stars) for barrier in barriers))
        require(all(margin > 0 for margin in margins), "the model's own equilibrium is not of that kind")
