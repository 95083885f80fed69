"""Uniform persistence (Zhao 2003): with R0 > 1 the infection stays away from zero, and has an equilibrium."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from epidyn._model.expressions import symbol
from epidyn._proof.checker.bounds import Comparison, Eventual, Step, check_bounded, check_steps
from epidyn._proof.checker.following import check_rest_follow
from epidyn._proof.checker.matrices import growth_sign, is_irreducible
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.reduction import check_smooth
from epidyn._proof.checker.system import System, with_present
from epidyn._proof.checker.threshold import Threshold, check_at_rest, check_threshold, lags_only_feed
from epidyn._proof.checker.well_posed import filled_from


@dataclass(frozen=True)
class Persistence:
    threshold: Threshold
    bounding: tuple[Step, ...]
    draining: tuple[Step, ...] = ()
    """Without infection: the steps by which other compartments empty."""
    starving: Mapping[str, tuple[Step, ...]] = field(default_factory=dict)
    """For each host that can stay empty: the steps by which all else then empties."""


@dataclass(frozen=True)
class Persistent:
    known: Eventual
    hosts: tuple[str, ...]
    """The compartments that must start positive."""
    fills_all: bool
    """Whether an infection leaves no compartment empty."""


def check_persistence(system: System, certificate: Persistence, r0_is_assumed: bool) -> Persistent:
    """For solutions that are known to stay non-negative and in the region."""
    threshold = certificate.threshold
    require(system.is_autonomous and not system.fractional, "the theorem on persistence does not apply")
    known = check_bounded(system, certificate.bounding)
    require(not any(bound.free_symbols - _parameters(system) for bound in known.bounds.values()), "no region absorbs")
    check_smooth(system.within(known.margins))
    growth = check_threshold(system, threshold)
    require(is_irreducible(system.signs, growth), "the infected do not all lead to one another")
    require(lags_only_feed(system, threshold.infected, threshold.state), "a lag holds back a loss")
    require(r0_is_assumed or growth_sign(system.signs, growth) == 1, "R0 is not above 1")
    hosts = _check_boundary_settles(system, certificate, known)
    for name in hosts:
        _check_starves(system, name, certificate.starving.get(name, ()))
    require(len(hosts) < 2, "two hosts may each die out")
    return Persistent(known, hosts, filled_from(system, [*threshold.infected, *hosts]) == system.rates.keys())


def _parameters(system: System) -> set[object]:
    given = (*system.rates.values(), *system.region, *(total.value for total in system.totals))
    return set().union(*(expression.free_symbols for expression in given))


def _sound(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    require(not any(isinstance(step, Comparison) and step.by_threshold for step in steps), "a step is only assumed")
    return steps


def _check_boundary_settles(system: System, certificate: Persistence, known: Eventual) -> tuple[str, ...]:
    """Without infection, every solution with its hosts present tends to the disease-free state."""
    state = certificate.threshold.state
    face = system.within(known.margins).face(certificate.threshold.infected)
    check_at_rest(face, state)
    for total in face.totals:
        require(face.signs.is_zero(with_present(total.sum, state) - total.value), "the state is off its total")
    drained = [name for name, bound in check_steps(face, _sound(certificate.draining)).bounds.items() if bound == 0]
    require(all(state[name] == 0 for name in drained), "a compartment that empties is not empty at the state")
    hosts = check_rest_follow(face, drained, state, Eventual(known.bounds)).hosts
    return tuple(name for name in hosts if not face.signs.is_positive(symbol(name)))


def _check_starves(system: System, host: str, steps: tuple[Step, ...]) -> None:
    """Without its host all else dies out, and the host then grows: so the boundary holds no cycle."""
    face = system.face([host])
    bounds = check_steps(face, _sound(steps)).bounds
    require(all(bounds.get(name) == 0 for name in face.rates), f"something may live on without {host}")
