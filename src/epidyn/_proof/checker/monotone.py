"""Cooperative, irreducible and strictly sublinear systems (Zhao 2003, section 2.3), also with lags."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy

from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.domain import Fact
from epidyn._proof.checker.matrices import is_irreducible
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.system import System, compartment_of, slope, with_always
from epidyn._proof.checker.well_posed import check_differentiable


@dataclass(frozen=True)
class Monotone:
    settled: tuple[str, ...]


def shortfall(system: System, name: str) -> Expr:
    """f(x) - x·∇f(x). Where it is non-negative, f(kx) >= k f(x) for k < 1."""
    rate = system.rates[name]
    return rate - sympy.Add(*(quantity * slope(rate, quantity) for quantity in system.states_in(rate)))


def check_monotone(whole: System, certificate: Monotone) -> None:
    """If solutions are bounded and stay away from zero, all positive ones tend to one equilibrium."""
    system = whole.part(certificate.settled)
    require(system.is_autonomous and not system.fractional and not system.totals, "the argument does not apply")
    check_differentiable(system.rates.values())
    zeros, inside = dict.fromkeys(system.rates, ZERO), system.inside()
    require(
        all(system.signs.is_nonnegative(with_always(m, zeros)) for m in system.region), "the region leaves out zero"
    )
    links = {name: dict.fromkeys(system.rates, ZERO) for name in system.rates}
    for name, rate in system.rates.items():
        for quantity in system.states_in(rate) - {symbol(name)}:
            require(inside.is_nonnegative(slope(rate, quantity)), "the equations are not cooperative")
            links[name][compartment_of(quantity)] += slope(rate, quantity)
    strictly = replace(system, region=()).inside().given(*(Fact(fact.expression, ">") for fact in system.region_facts))
    require(is_irreducible(strictly, [list(row.values()) for row in links.values()]), "the equations are reducible")
    shortfalls = [shortfall(system, name) for name in system.rates]
    require(all(map(inside.is_nonnegative, shortfalls)), "the equations are not sublinear")
    require(any(map(inside.is_positive, shortfalls)), "the equations are not strictly sublinear")
    for margin in system.region:
        _check_side_is_left(system, margin)


def _check_side_is_left(system: System, margin: Expr) -> None:
    """So that solutions lie strictly inside the region, where the links are positive."""
    on_side = replace(system, region=tuple(other for other in system.region if other != margin))
    earlier = (Fact(system.shifted(margin, lag)) for lag in system.lags)
    require(
        on_side.inside().given(Fact(margin, "="), *earlier).is_positive(system.change_of(margin)), "a side may hold"
    )
