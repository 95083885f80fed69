"""Global stability of the disease-free state, and the last step of every global proof: the rest follow."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import sympy

from epidyn._limits import (
    spend,
)
from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.bounds import Comparison, Step, at_limits, check_steps, is_stable, linear_part
from epidyn._proof.checker.signs import require
from epidyn._proof.checker.system import System, compartment_of, with_always, with_present


@dataclass(frozen=True)
class Extinction:
    core: tuple[str, ...]
    """The compartments that act on the infection. Only they must be non-negative."""
    infected: tuple[str, ...]
    steps: tuple[Step, ...]
    state: Mapping[str, Expr]
    """The disease-free state."""


def check_extinction(system: System, certificate: Extinction) -> dict[str, Expr]:
    """The infected tend to zero; if a step is conditional, whenever the disease-free state is locally stable."""
    require(system.is_autonomous, "the rates change with time")
    core, steps = system.part(certificate.core), certificate.steps
    for position, step in enumerate(steps):
        if isinstance(step, Comparison) and step.conditional:
            _check_is_linearisation(core, certificate, step, check_steps(core, steps[:position]))
    bounds = check_steps(core, steps)
    require(all(bounds.get(name) == 0 for name in certificate.infected), "the infected need not die out")
    return bounds


def _check_is_linearisation(system: System, certificate: Extinction, step: Comparison, bounds: dict[str, Expr]) -> None:
    require(tuple(step.uppers) == certificate.infected, "only the infected may be compared on condition")
    now = {name: symbol(name) for name in system.rates}
    for name, row in zip(step.uppers, linear_part(system, step.uppers), strict=True):
        rate = with_always(system.rates[name], now)
        used = rate.free_symbols
        for other, entry in zip(step.uppers, row, strict=True):
            spend(30)
            if entry == 0 and symbol(other) not in used:
                continue
            slope = with_present(rate.diff(symbol(other)), certificate.state)
            require(system.signs.is_zero(at_limits(system, entry, bounds) - slope), "the comparison is not sharp")


def check_disease_free(system: System, certificate: Extinction) -> None:
    """Every solution tends to the disease-free state."""
    bounds = check_extinction(system, certificate)
    for name, rate in system.rates.items():
        require(system.signs.is_zero(with_always(rate, certificate.state)), f"{name} is not at rest")
    vanishing = {name: ZERO for name, bound in bounds.items() if bound == 0}
    check_rest_follow(system, vanishing, bounds.keys())


def check_rest_follow(system: System, limits: Mapping[str, Expr], bounded: Collection[str] = ()) -> None:
    """Once some compartments have these limits, the others obey stable linear equations, and so settle too."""
    rest = {name: rate for name, rate in system.rates.items() if name not in limits}
    for name, rate in rest.items():
        require(_is_linear(system, rate, rest) or _fades(system, rate, limits, bounded), f"{name} may be kept moving")
    limiting = {name: with_always(rate, limits) for name, rate in rest.items()}
    for total in system.totals:
        if (free := [name for name in total.members if name in rest]) and set(total.members) <= system.rates.keys():
            del limiting[free[0]]
            solved = {free[0]: with_present(total.solved_for(free[0])[free[0]], limits)}
            limiting = {name: with_present(rate, solved) for name, rate in limiting.items()}
            require(not any(rate.has(symbol(free[0])) for rate in limiting.values()), "a total's past is not known")
    constants = frozenset(value for value in limits.values() if value.is_Symbol)
    setting = replace(system, positive=system.positive | constants)
    require(is_stable(setting, linear_part(setting, limiting)), "the other compartments need not settle")


def _is_linear(system: System, rate: Expr, rest: Collection[str]) -> bool:
    own = {q: sympy.Dummy() for q in system.states_in(rate) if compartment_of(q) in rest}
    terms, stand_ins = sympy.Add.make_args(rate.xreplace(own)), set(own.values())
    spend(200)
    return not any(term.diff(x).free_symbols & stand_ins for term in terms for x in term.free_symbols & stand_ins)


def _fades(system: System, rate: Expr, limits: Mapping[str, Expr], bounded: Collection[str]) -> bool:
    """Whether what the vanishing compartments add to a rate is at most a multiple of their sum."""
    added, states = rate - with_always(rate, limits), system.states_in(rate)
    if any(limit != 0 for limit in limits.values()) or not all(compartment_of(q) in bounded for q in states):
        return False
    # Each term must keep a vanishing factor after it has cancelled, member for member, any total it is divided by.
    found = system.signs.fraction(added)
    vanishing = {system.signs.cover(q) for q in states if compartment_of(q) in limits}
    totals = []
    for factor, power in found.bottom.factor()[1]:
        terms = found.monomials(factor)
        if any(c < 0 for _, c in terms):
            return False
        if not any(system.signs.positive >= m.keys() for m, _ in terms):
            totals += [{next(iter(m)) for m, _ in terms if list(m.values()) == [1]}] * int(power)
    for powers, _ in found.monomials(found.top):
        factors = sorted((s for s, k in powers.items() for _ in range(k)), key=vanishing.__contains__)
        for members in totals:
            if (member := next((s for s in factors if s in members), None)) is None:
                return False
            factors.remove(member)
        if not vanishing.intersection(factors):
            return False
    return True
