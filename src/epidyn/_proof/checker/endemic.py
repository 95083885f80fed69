"""Global stability of an endemic state: the reduction, the argument for the compartments that matter, and the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace

from epidyn._model.expressions import Expr
from epidyn._proof.checker.bounds import Eventual, Step, check_bounded
from epidyn._proof.checker.following import Following, check_rest_follow
from epidyn._proof.checker.persistence import Persistence, Persistent, check_persistence
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.quadratic import Quadratic, check_quadratic
from epidyn._proof.checker.reduction import Reduction, check_reduction, eliminated, start_conditions
from epidyn._proof.checker.system import System, starred
from epidyn._proof.checker.volterra import Derivation, Volterra, check_volterra
from epidyn._proof.checker.well_posed import check_nonnegative, check_unique

Attraction = Volterra | Quadratic
"""An argument that every positive solution of its `settled` compartments tends to the equilibrium."""


@dataclass(frozen=True)
class Endemic:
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
    if isinstance(attraction, Volterra):
        return check_volterra(system, attraction)
    check_quadratic(system, attraction)
    return None


def needs_persistence(certificate: Endemic) -> bool:
    """A limit system speaks only for solutions that are known to stay away from the disease-free state."""
    return certificate.reduction.is_limit


def persisting_part(system: System, certificate: Endemic) -> System:
    """Where only an equilibrium is asked for, the lags and the order have no bearing."""
    totals = (total for total in system.totals if set(total.members) & set(certificate.eliminated))
    core = system.part(system.ancestors([*certificate.attraction.settled, *(n for t in totals for n in t.members)]))
    return core if needs_persistence(certificate) else without_memory(core)


def without_memory(system: System) -> System:
    return replace(system, rates={name: system.at_rest(rate) for name, rate in system.rates.items()}, fractional=False)


def check_endemic(original: System, certificate: Endemic, r0_is_assumed: bool) -> Attracted:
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
    derivation = check_attraction(eliminated(system, certificate.eliminated), certificate.attraction)
    persistent = _check_persists(system, certificate, r0_is_assumed)
    stars = {name: starred(name) for name in system.rates}
    at_stars = replace(system, positive=system.positive | set(map(starred, settled)))
    following = check_rest_follow(eliminated(at_stars, certificate.eliminated), settled, stars, Eventual())
    starts = (
        *start_conditions(certificate.reduction),
        *before.started,
        *(persistent.known.started if persistent else ()),
    )
    # A positive solution meets every condition that only asks a total to be positive.
    return Attracted(system, tuple(each for each in starts if each.rhs != 0), derivation, persistent, following)


def _check_persists(system: System, certificate: Endemic, r0_is_assumed: bool) -> Persistent | None:
    if certificate.persistence is None:
        require(not needs_persistence(certificate), "solutions are not known to stay away from the boundary")
        return None
    persistent = check_persistence(persisting_part(system, certificate), certificate.persistence, r0_is_assumed)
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
