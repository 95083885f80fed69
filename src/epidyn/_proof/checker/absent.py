"""Volterra's function for an equilibrium with empty compartments, each of which adds a linear term."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy

from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.system import System, Values, starred, with_always
from epidyn._proof.checker.volterra import Derivation, Volterra, check_volterra
from epidyn._proof.checker.well_posed import filled_from


@dataclass(frozen=True)
class WithAbsent:
    present: Volterra
    """For the equations in which the absent compartments are zero."""
    weights: Values
    """The dⱼ of the terms dⱼ·zⱼ, in the parameters and stars."""
    barriers: Values
    """L' holds -barrier·z for these compartments. That each is positive, so that none can invade, is assumed."""

    @property
    def settled(self) -> tuple[str, ...]:
        return (*self.present.settled, *self.weights)


def added_change(system: System, present: Volterra, weights: Values) -> Expr:
    """What the absent compartments add to L'."""
    stars, zeros = {name: starred(name) for name in system.rates}, dict.fromkeys(weights, ZERO)
    flows = {term.flow: with_always(term.rate, stars) for term in present.terms}
    change = sympy.Add(*(weight * system.rates[name] for name, weight in weights.items()))
    for name, weight in present.weights.items():
        scale, rate = present.scale(name), system.rates[name]
        change += weight.xreplace(flows) * (1 - with_always(scale, stars) / scale) * (rate - with_always(rate, zeros))
    return change


def check_with_absent(whole: System, certificate: WithAbsent) -> Derivation:
    """Every positive solution tends to an equilibrium of this kind, wherever there is one with positive barriers."""
    system, present = whole.part(certificate.settled), certificate.present
    face = system.face(certificate.weights)
    require(set(present.weights) == face.rates.keys() and not present.rooms, "a compartment has no term")
    derivation = check_volterra(face, present)
    signs = replace(system, positive=system.positive | set(map(starred, face.rates))).inside(face.rates)
    require(
        all(map(system.is_constant, (*certificate.weights.values(), *certificate.barriers.values()))), "a weight moves"
    )
    require(all(map(signs.is_positive, certificate.weights.values())), "a weight is not positive")
    held_back = sympy.Add(*(barrier * symbol(name) for name, barrier in certificate.barriers.items()))
    require(
        signs.is_nonnegative(-added_change(system, present, certificate.weights) - held_back), "the function may grow"
    )
    # Where L' = 0 those with a barrier are empty, and so then is whatever would fill them.
    for name in certificate.weights.keys() - certificate.barriers.keys():
        fills = not filled_from(system, [name, *face.rates]).isdisjoint(certificate.barriers)
        require(fills and not system.fractional, f"{name} need not empty")
    require(certificate.barriers.keys() <= certificate.weights.keys(), "a barrier belongs to no absent compartment")
    require(not (system.fractional and derivation.pinned), "L cannot be made strictly decreasing")
    return derivation
