"""Volterra's Lyapunov function L = Σ cᵢ xᵢ* h(uᵢ), with uᵢ = xᵢ/xᵢ* and h(u) = u - 1 - ln u.

Write each term of the rates as φ·m: its size φ at the equilibrium, times a monomial m in the u. Since the terms
of each equation balance there, (1 - 1/u)(m - 1) = h(m) + h(1/u) - h(m/u) makes L' a sum of multiples of h.
Korobeinikov's integral ∫(1 - p(x*)/p(x)) dx takes the place of a term where the incidence holds a rising function p
of the compartment: then p/p* takes the place of u.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy

from epidyn._model.expressions import ZERO, Expr, Past, symbol
from epidyn._proof.checker.flows import BalancedFlows, GivenFlows, Monomial, Term, monomial
from epidyn._proof.checker.lasalle import Level, check_only_equilibrium
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.signs import Signs
from epidyn._proof.checker.system import System, Values, compartment_of, lag_of, slope, starred
from epidyn._proof.checker.threshold import check_at_rest
from epidyn._proof.checker.well_posed import is_smooth

Sums = dict[Monomial, Expr]
"""L' as Σ coefficient*h(monomial)."""


@dataclass(frozen=True)
class Volterra:
    terms: tuple[Term, ...]
    weights: Values
    """The cᵢ, in terms of the flows."""
    scales: Values = field(default_factory=dict)
    """The p of each compartment that has an integral."""
    drivers: Mapping[Expr, Expr] = field(default_factory=dict)
    """For a factor that holds two compartments, such as f(S, I)/f(S, I*): the one at whose star it is 1."""

    def scale(self, name: str) -> Expr:
        return self.scales.get(name, symbol(name))

    @property
    def rooms(self) -> dict[str, str]:
        return {term.target: term.room for term in self.terms if term.room and term.target}

    @property
    def settled(self) -> tuple[str, ...]:
        return (*self.weights, *self.rooms.values())


@dataclass(frozen=True)
class Derivation:
    """What the check found on its way, for the written proof."""

    falling: Sums
    """L' <= -Σ coefficient*h(monomial)."""
    integrals: Sums = field(default_factory=dict)
    saturating: tuple[Expr, ...] = ()
    pinned: tuple[str, ...] = ()
    witness: str | None = None


def check_volterra(whole: System, certificate: Volterra) -> Derivation:
    """Every positive solution of these compartments tends to the positive equilibrium, wherever there is one."""
    system = whole.part(certificate.settled)
    require(system.is_autonomous and not (system.fractional and system.lags), "the argument does not apply")
    system = replace(system, positive=system.positive | set(map(starred, system.rates)))
    _check_terms(system, certificate)
    for name, scale in certificate.scales.items():
        _check_scale(system, certificate, name, scale)
    flows = BalancedFlows(certificate.terms)
    require(all(flows.sign(weight) == 1 for weight in certificate.weights.values()), "a weight is not positive")
    found = _without_gains(system, certificate, flows, _sums(certificate))
    level = Level(_owners(system, certificate), [*found.falling, *_pinned_at_once(system, certificate)])
    names = list(certificate.weights)
    pinned, witness = check_only_equilibrium(names, certificate.terms, flows, level, system.fractional)
    return replace(found, pinned=tuple(pinned), witness=witness)


def check_never_grows(whole: System, certificate: Volterra, equilibrium: Values) -> None:
    """Of Volterra's function with given weights, about an equilibrium that is known exactly."""
    system = whole.part(certificate.settled)
    require(not system.lags and not certificate.scales, "the function has no integral terms")
    check_at_rest(system, equilibrium)
    require(all(system.signs.is_positive(equilibrium[name]) for name in system.rates), "a compartment is empty there")
    _check_terms(system, certificate)
    _without_gains(system, certificate, GivenFlows(system.signs, certificate.terms, equilibrium), _sums(certificate))


def _driver(system: System, certificate: Volterra, factor: Expr) -> Expr:
    """The present or past value with which a factor changes."""
    held = system.states_in(factor)
    if factor in certificate.drivers:
        driver = certificate.drivers[factor]
        at_star = factor.xreplace({driver: starred(compartment_of(driver))})
        require(driver in held and system.signs.is_zero(at_star - 1), "a factor is not 1 at the equilibrium")
        return driver
    require(len(held) == 1, "a factor is not simple")
    return held.pop()


def _check_terms(system: System, certificate: Volterra) -> None:
    inside, names = system.inside(), certificate.weights.keys()
    for term in certificate.terms:
        require({term.source, term.target} <= {None, *names}, "a term leads to no compartment")
        for factor in term.factors:
            require(compartment_of(_driver(system, certificate, factor)) in names, "a factor has no weight")
            require(inside.is_positive(factor) and not factor.has(sympy.Piecewise), "a factor is not simple")
        if system.states_in(term.coefficient):
            _check_falling_inflow(system, certificate, term)
        else:
            require(inside.is_positive(term.coefficient), "a term is not positive")
        paired = any(set(total.members) == {term.room, term.target} for total in system.totals)
        require(not term.room or (paired and term.source is None), "a factor is not the rest of a constant total")
    for name in names:
        stated = sympy.Add(*(term.sign_in(name) * term.rate for term in certificate.terms))
        require(system.signs.is_zero(stated - system.rates[name]), f"the terms are not those of {name}")
    require(certificate.rooms.keys() in (set(), names), "only some compartments have room")


def _check_falling_inflow(system: System, certificate: Volterra, term: Term) -> None:
    """It equals the outflows at the equilibrium, so is positive there; and it adds (1 - p*/p)(n - n*) <= 0 to L'."""
    name = term.target or ""
    others = [other for other in certificate.terms if other is not term and other.sign_in(name) > 0]
    is_own = system.states_in(term.coefficient) == {symbol(name)} and not term.coefficient.has(sympy.Piecewise)
    require(is_own and not (term.factors or term.source or term.room or others), "an inflow is not simple")
    require(system.inside().is_positive(-term.coefficient.diff(symbol(name))), "an inflow need not fall")


def _check_scale(system: System, certificate: Volterra, name: str, scale: Expr) -> None:
    """The integral is convex and grows without limit, and the compartment stays away from zero."""
    inside, own = system.inside(), symbol(name)
    require(system.states_in(scale) == {own} and not scale.has(sympy.Piecewise), "an integral is not simple")
    require(inside.is_positive(scale) and inside.is_positive(scale.diff(own)), "the incidence need not rise")
    require(name not in certificate.rooms, "an integral has no room")
    require(system.signs.is_positive(system.rates[name].xreplace({own: ZERO})), f"{name} may empty")


def _sums(certificate: Volterra) -> Sums:
    sums: Sums = defaultdict(lambda: ZERO)
    for name, weight in certificate.weights.items():
        for term in certificate.terms:
            if sign := term.sign_in(name):
                sums[monomial(term.factors)] += sign * weight * term.flow
                sums[monomial(term.factors, (certificate.scale(name),))] -= sign * weight * term.flow
    sums.pop(frozenset(), None)
    return sums


def _without_gains(system: System, certificate: Volterra, flows: BalancedFlows | GivenFlows, sums: Sums) -> Derivation:
    """Each positive multiple of h is traded for one that a negative multiple can cancel."""
    integrals: Sums = defaultdict(lambda: ZERO)
    saturating = []
    while gains := [product for product, coefficient in sums.items() if flows.sign(coefficient) == 1]:
        product = gains[0]
        coefficient = sums.pop(product)
        if _has_one_lag(system, product):
            # Adding the integral of h over the lag to L trades h in the past for h now.
            integrals[product] += coefficient
            sums[frozenset((system.at_rest(factor), power) for factor, power in product)] += coefficient
        else:
            factor, driver = _check_saturating(system, certificate, product)
            saturating.append(factor)
            sums[monomial((driver,))] += coefficient
    return Derivation(_check_falling(flows, sums), dict(integrals), tuple(saturating))


def _has_one_lag(system: System, product: Monomial) -> bool:
    lags = {lag_of(quantity) for factor, _ in product for quantity in system.states_in(factor)}
    return len(lags) == 1 and ZERO not in lags


def _check_saturating(system: System, certificate: Volterra, product: Monomial) -> tuple[Expr, Expr]:
    """The product is one saturating function. Returns it, and the variable that drives it."""
    factor, power = next(iter(product))
    driver = _driver(system, certificate, factor)
    is_single = len(product) == power == 1 and factor != driver
    require(is_single and _saturates(system.inside(), factor, driver), "the function may grow")
    return factor, driver


def _check_falling(flows: BalancedFlows | GivenFlows, sums: Sums) -> Sums:
    """With the gains gone, every multiple of h has a known sign. Returns the sizes of the negative ones."""
    signs = {product: flows.sign(coefficient) for product, coefficient in sums.items()}
    require(None not in signs.values(), "the function may grow")
    return {product: -sums[product] for product, sign in signs.items() if sign}


def _saturates(signs: Signs, function: Expr, variable: Expr) -> bool:
    """If g rises and g(x)/x falls, g(x)/g(x*) lies between 1 and x/x*, where h is smaller than at x/x*."""
    if isinstance(function, sympy.Min):
        return all(signs.is_positive(part) and _saturates(signs, part, variable) for part in function.args)
    if not is_smooth(function):
        return False
    rise = slope(function, variable)
    return signs.is_nonnegative(rise) and signs.is_nonnegative(function - variable * rise)


def _owners(system: System, certificate: Volterra) -> dict[Expr, str]:
    factors = [*map(symbol, certificate.weights), *certificate.scales.values()]
    for term in certificate.terms:
        factors += [*term.factors, *map(system.at_rest, term.factors)]
        factors += [q for factor in term.factors for q in system.states_in(factor) if isinstance(q, Past)]
    return {factor: compartment_of(_driver(system, certificate, factor)) for factor in factors}


def _pinned_at_once(system: System, certificate: Volterra) -> list[Monomial]:
    """A room, or a falling inflow, adds a term to L' that is zero only at the compartment's star."""
    named = (term.target for term in certificate.terms if term.room or system.states_in(term.coefficient))
    return [monomial((symbol(name),)) for name in named if name]
