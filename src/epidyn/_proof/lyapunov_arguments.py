"""The proofs for the endemic state, written out from their checked certificates."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, shortest
from epidyn._model.expressions import ONE, Expr, Past, symbol
from epidyn._proof import arguments
from epidyn._proof.checker.quadratic import Quadratic
from epidyn._proof.checker.system import System, starred, with_always, with_present
from epidyn._proof.checker.volterra import Derivation, Monomial, Volterra
from epidyn._proof.settings import Setting
from epidyn._proof.writing.lines import Line, Relation, sentence

H, INTEGRAL = sympy.Function("h"), sympy.Function("integral")
_CONVEX = (
    "Each term of L is convex, so its Caputo derivative is at most what the chain rule gives (Vargas-De-León 2015)."
)


def _tidied(expression: Expr) -> Expr:
    with contextlib.suppress(GaveUp):
        ring = Ring((), [expression], Budget(1e5))
        return shortest([Tidier(ring, lambda _: 1.0)(ring.quotient(expression)), expression])
    return expression


def _opening(setting: Setting, whole: System) -> Iterator[Line]:
    yield from arguments.complements(setting)
    yield from arguments.totals(whole)
    z = symbol(setting.fresh("z", "u"))
    yield sentence(
        "Mark the values at the equilibrium with a star, and let {}, which is positive except at 1.",
        Relation(H(z), "=", z - 1 - sympy.log(z)),
    )


def volterra(setting: Setting, whole: System, certificate: Volterra, found: Derivation) -> Iterator[Line]:
    stars = {name: starred(name) for name in whole.rates}
    now = {name: symbol(name) for name in whole.rates}
    flows = {
        t.flow: with_always(sympy.Mul(t.coefficient, *t.factors, symbol(t.room) if t.room else 1), stars)
        for t in certificate.terms
    }
    letter, function = setting.fresh("c", "w").partition("_")[0], symbol(setting.fresh("L", "V"))
    weights = {name: _tidied(weight.xreplace(flows)) for name, weight in certificate.weights.items()}
    labels = {name: weight if weight.is_Number else symbol(f"{letter}_{name}") for name, weight in weights.items()}

    def ratio(monomial: Monomial) -> Expr:
        return sympy.Mul(*((factor / with_always(factor, stars)) ** power for factor, power in monomial))

    def written(coefficient: Expr) -> Expr:
        for name, weight in certificate.weights.items():
            if not weight.is_Number and (share := sympy.cancel(coefficient / weight)).is_Symbol:
                return labels[name] * share.xreplace(flows)
        return _tidied(coefficient.xreplace(flows))

    yield from _opening(setting, whole)
    parts = [labels[name] * stars[name] * H(symbol(name) / stars[name]) for name in weights]
    for monomial, coefficient in found.integrals.items():
        lag = next(past.args[1] for factor, _ in monomial for past in factor.atoms(Past))
        parts.append(written(coefficient) * INTEGRAL(H(with_always(ratio(monomial), now)), lag))
    yield sentence("Take")
    yield (
        Relation(function, "=", sympy.Add(*parts)),
        *(Relation(labels[n], "=", w) for n, w in weights.items() if not w.is_Number),
    )
    if found.saturating:
        yield sentence(
            "The function {} rises and is concave, so its ratio to its starred value lies between 1 and that of the "
            "compartment itself, and h is smaller there.",
            found.saturating,
        )
    yield sentence(
        (f"{_CONVEX} " if whole.fractional else "")
        + "With the equations of the equilibrium, the other terms cancel and leave"
    )
    falling = sympy.Add(
        *(-written(coefficient) * H(ratio(monomial)) for monomial, coefficient in found.falling.items())
    )
    rooms = [term for term in certificate.terms if term.room]
    for term in rooms:
        name = term.target or ""
        falling -= sympy.Mul(
            labels[name], term.coefficient, *term.factors, (symbol(name) - stars[name]) ** 2, 1 / symbol(name)
        )
    yield (Relation(function, "≤" if found.saturating or whole.fractional else "=", falling, True),)
    zero = "every square is zero" if rooms else "every argument of h is 1"
    yield sentence(f"So {{}} never grows, and its derivative is zero only where {zero}.", function)
    yield from _conclusion(found, function, whole.fractional)
    yield from arguments.rest_follow(whole, [*weights, *(term.room or "" for term in rooms)])


def _conclusion(found: Derivation, function: Expr, fractional: bool) -> Iterator[Line]:
    pinned = list(map(symbol, found.pinned))
    if not pinned:
        yield sentence("That is at the equilibrium alone, so every positive solution tends to it.")
    elif fractional:
        pair = pinned[0] + symbol(found.witness or "")
        yield sentence(
            "LaSalle's principle is not available for a Caputo derivative. But that set is a curve, along which the "
            "square of the deviation of {} strictly falls (with {} taken negatively, if "
            "its rate rises along the curve). "
            "Adding a small multiple of that square makes {} strictly decreasing on its compact sublevel set, and "
            "comparison with a Mittag-Leffler function takes it to zero.",
            pair,
            pinned[0],
            function,
        )
    else:
        yield sentence(
            "A solution that stays there keeps {} constant, and setting that rate to zero forces every ratio to be 1. "
            "By LaSalle's principle every positive solution tends to the equilibrium.",
            pinned,
        )


def quadratic(setting: Setting, whole: System, certificate: Quadratic) -> Iterator[Line]:
    stars = {name: starred(name) for name in certificate.core}
    function, total = symbol(setting.fresh("L", "V")), setting.fresh("N", "T")
    everyone = sympy.Add(*map(symbol, stars))
    named = {everyone: symbol(total), with_present(everyone, stars): starred(total)}
    parts, deviations = [], []
    for c in certificate.coordinates:
        z, star = c.sum.xreplace(named), with_present(c.sum, stars).xreplace(named)
        square = sympy.Mul(c.weight.xreplace(named) * (c.saturation if c.volterra else ONE) / 2, (z - star) ** 2)
        parts += [square, c.weight.xreplace(named) * star * H(z / star) * int(c.volterra)]
        deviations.append(z - star)
    size = range(len(deviations))
    change = sympy.Add(
        *(
            sympy.Mul(-1, certificate.form[i][j].xreplace(named), deviations[i], deviations[j])
            for i in size
            for j in size
        )
    )
    yield from _opening(setting, whole)
    if any(len(c.members) > 1 for c in certificate.coordinates):
        yield sentence("Write {}.", Relation(symbol(total), "=", everyone))
    yield sentence("Take")
    yield (Relation(function, "=", sympy.Add(*parts)),)
    yield sentence(
        (f"{_CONVEX} " if whole.fractional else "")
        + "Subtracting from each rate its value at the equilibrium, which is zero, gives"
    )
    yield (Relation(function, "≤" if whole.fractional else "=", change, True),)
    if any(entry != 0 for entry in certificate.form[0]):
        yield sentence("This form is negative definite, so every positive solution tends to the equilibrium.")
    else:
        yield sentence(
            "Where this is zero only {} is free, and the other rates pin it. By LaSalle's principle every positive "
            "solution tends to the equilibrium.",
            certificate.coordinates[0].sum,
        )
    yield from arguments.rest_follow(whole, certificate.core)
