"""Volterra's function, and the functions with quadratic terms."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from epidyn._model.expressions import ONE, ZERO, Expr, symbol
from epidyn._proof.checker.absent import WithAbsent, added_change
from epidyn._proof.checker.flows import Monomial
from epidyn._proof.checker.quadratic import Quadratic
from epidyn._proof.checker.system import System, lag_of, starred, sum_of, with_always, with_present
from epidyn._proof.checker.volterra import Derivation, Volterra
from epidyn._proof.search.structure import terms_of, tidied
from epidyn._proof.settings import Setting
from epidyn._proof.writing.lines import Display, Line, Relation, Source, display, sentence

H, OVER_LAG, INTEGRAL = sympy.Function("h"), sympy.Function("integral"), sympy.Function("int")


def opening(setting: Setting) -> Iterator[Line]:
    z = symbol(setting.fresh("z", "u"))
    template = "Mark the values at the equilibrium with a star, and let {}, which is positive except at {}."
    yield sentence(template, Relation(H(z), "=", z - 1 - sympy.log(z)), Relation(z, "=", ONE))


def convexity(system: System, function: Expr) -> Iterator[Line]:
    if system.fractional:
        template = "{} is convex, so its Caputo derivative is at most what the chain rule gives {}."
        yield sentence(template, function, Source.CHEN)


def conclusion(system: System, function: Expr) -> Iterator[Line]:
    """Where the derivative is zero at the equilibrium alone."""
    if system.fractional:
        template = "Comparison with a Mittag-Leffler function {} takes {} to its minimum."
        yield sentence(template, Source.DIETHELM, function)
        yield sentence("So the equilibrium is stable, and every positive solution tends to it.")
    else:
        template = "By LaSalle's principle {} the equilibrium is stable, and every positive solution tends to it."
        yield sentence(template, Source.HALE if system.lags else Source.LASALLE)


class VolterraText:
    """The parts of Volterra's function and of its derivative, with the weights under names of their own."""

    def __init__(self, setting: Setting, system: System, certificate: Volterra) -> None:
        self._system, self._certificate = system, certificate
        self._variable = symbol(setting.fresh("z", "u"))
        self._stars = {name: starred(name) for name in system.rates}
        self._flows = {term.flow: with_always(term.rate, self._stars) for term in certificate.terms}
        self._weights = {name: tidied(weight.xreplace(self._flows)) for name, weight in certificate.weights.items()}
        letter = setting.fresh("c", "w").partition("_")[0]
        self.labels = {n: w if w.is_Number else symbol(f"{letter}_{n}") for n, w in self._weights.items()}

    def named_weights(self) -> list[Relation]:
        return [Relation(self.labels[name], "=", w) for name, w in self._weights.items() if not w.is_Number]

    def function(self, found: Derivation) -> Expr:
        parts = [label * self._term_of(name) for name, label in self.labels.items()]
        for product, coefficient in found.integrals.items():
            lag = next(lag_of(q) for factor, _ in product for q in self._system.states_in(factor))
            parts.append(self._coefficient(coefficient) * OVER_LAG(H(self._system.at_rest(self._ratio(product))), lag))
        return sympy.Add(*parts)

    def _term_of(self, name: str) -> Expr:
        own, star = symbol(name), self._stars[name]
        if name not in self._certificate.scales:
            return star * H(own / star)
        scale = self._certificate.scales[name]
        return INTEGRAL(
            1 - tidied(scale.xreplace({own: star}) / scale.xreplace({own: self._variable})), self._variable, star, own
        )

    def change(self, found: Derivation) -> Expr:
        parts = [-self._coefficient(c) * H(self._ratio(product)) for product, c in found.falling.items()]
        for term in self._certificate.terms:
            name = term.target or ""
            if term.room:
                square = (symbol(name) - self._stars[name]) ** 2
                parts.append(-sympy.Mul(self.labels[name], term.coefficient, *term.factors, square, 1 / symbol(name)))
            elif self._system.states_in(term.coefficient):
                share = 1 - 1 / self._ratio(frozenset([(self._certificate.scale(name), 1)]))
                parts.append(sympy.Mul(self.labels[name], share, tidied(term.coefficient - self._flows[term.flow])))
        return sympy.Add(*parts)

    def _ratio(self, product: Monomial) -> Expr:
        return sympy.Mul(*((factor / with_always(factor, self._stars)) ** power for factor, power in product))

    def _coefficient(self, coefficient: Expr) -> Expr:
        for name, weight in self._certificate.weights.items():
            if not weight.is_Number and (share := sympy.cancel(coefficient / weight)).is_Symbol:
                return self.labels[name] * share.xreplace(self._flows)
        return tidied(coefficient.xreplace(self._flows))


def volterra(setting: Setting, system: System, certificate: Volterra, found: Derivation) -> Iterator[Line]:
    text, function = VolterraText(setting, system, certificate), symbol(setting.fresh("L", "V"))
    yield from opening(setting)
    yield (
        sentence("With Korobeinikov's integral {}, take", Source.KOROBEINIKOV)
        if certificate.scales
        else sentence("Take")
    )
    yield display(Relation(function, "=", text.function(found)), *text.named_weights())
    for term in (term for term in certificate.terms if system.states_in(term.coefficient)):
        template = (
            "The net inflow {} falls as {} rises, and at the equilibrium it equals the incidence, which is positive."
        )
        yield sentence(template, term.coefficient, symbol(term.target or ""))
    yield from volterra_derivative(system, function, found)
    is_exact = not (found.saturating or system.fractional)
    yield (change := display(Relation(function, "=" if is_exact else "≤", text.change(found), True)))
    yield from volterra_level(system, function, found, change)


def with_absent(setting: Setting, system: System, certificate: WithAbsent, found: Derivation) -> Iterator[Line]:
    text = VolterraText(setting, system.face(certificate.weights), certificate.present)
    function, weights = symbol(setting.fresh("L", "V")), certificate.weights
    linear = sympy.Add(*(sympy.Mul(tidied(weight), symbol(name)) for name, weight in weights.items()))
    added = terms_of(system, added_change(system, certificate.present, weights))
    change = text.change(found) + sympy.Add(*(sympy.Mul(tidied(c), shape) for shape, c in added.items()))
    yield from opening(setting)
    yield sentence("With a linear term for {}, take", list(map(symbol, weights)))
    yield display(Relation(function, "=", text.function(found) + linear), *text.named_weights())
    yield from volterra_derivative(system, function, found)
    yield (shown := display(Relation(function, "≤" if found.saturating or system.fractional else "=", change, True)))
    template = "At this equilibrium the coefficient of {} in {} is negative, and the absent add nothing positive."
    yield sentence(template, list(map(symbol, certificate.barriers)), shown)
    if others := [symbol(name) for name in weights if name not in certificate.barriers]:
        yield sentence("While that stays empty, so does {}, which would fill it.", others)
    yield from volterra_level(system, function, found, shown)


def volterra_derivative(system: System, function: Expr, found: Derivation) -> Iterator[Line]:
    yield sentence("It is zero at the equilibrium and positive elsewhere, and grows without limit far from it.")
    yield from convexity(system, function)
    if found.saturating:
        yield sentence(
            "The function {} rises, but no faster than in proportion. So its ratio to its starred value lies between "
            "1 and that of the compartment itself, and {} is smaller there.",
            list(found.saturating),
            symbol("h"),
        )
    yield sentence(
        "Differentiate, and use that each rate is zero at the equilibrium. The other terms cancel, and leave"
    )


def volterra_level(system: System, function: Expr, found: Derivation, change: Display) -> Iterator[Line]:
    pinned = list(map(symbol, found.pinned))
    yield sentence("No term of {} is positive, so {} never grows.", change, function)
    if not pinned:
        yield sentence("All are zero at the equilibrium alone.")
    elif system.fractional:
        yield sentence(
            "All are zero on a curve, along which the square of the deviation of {} strictly falls (with {} taken "
            "negatively, if its rate rises along the curve). Adding a small multiple of that square makes {} strictly "
            "decreasing on its compact sublevel set.",
            pinned[0] + symbol(found.witness or ""),
            pinned[0],
            function,
        )
    else:
        template = "A solution on which all are zero keeps {} constant, and that rate is zero only at the equilibrium."
        yield sentence(template, pinned)
    yield from conclusion(system, function)


def _quadratic_function(certificate: Quadratic) -> Expr:
    total = ZERO
    for each in certificate.coordinates:
        star = each.sum - each.deviation
        total += sympy.Mul(each.weight * (each.saturation if each.volterra else ONE) / 2, each.deviation**2)
        total += each.weight * star * H(each.sum / star) if each.volterra else ZERO
    return total


def _quadratic_change(certificate: Quadratic) -> Expr:
    deviations, terms = [each.deviation for each in certificate.coordinates], []
    for i, row in enumerate(certificate.form):
        terms += [sympy.Mul(-1 - (i != j), entry, deviations[i], deviations[j]) for j, entry in enumerate(row[: i + 1])]
    return sympy.Add(*terms)


def quadratic(setting: Setting, system: System, certificate: Quadratic) -> Iterator[Line]:
    function, total = symbol(setting.fresh("L", "V")), setting.fresh("N", "T")
    everyone = sum_of(system.rates)
    at_rest = with_present(everyone, {name: starred(name) for name in system.rates})
    named = {everyone - at_rest: symbol(total) - starred(total), everyone: symbol(total), at_rest: starred(total)}
    named = named if any(len(each.members) > 1 for each in certificate.coordinates) else {}
    yield from opening(setting)
    yield sentence("With {}, take", Relation(symbol(total), "=", everyone)) if named else sentence("Take")
    yield display(Relation(function, "=", _quadratic_function(certificate).xreplace(named)))
    yield from convexity(system, function)
    yield sentence("Subtracting from each rate its value at the equilibrium, which is zero, gives")
    yield (
        change := display(
            Relation(function, "≤" if system.fractional else "=", _quadratic_change(certificate).xreplace(named), True)
        )
    )
    if certificate.needs_lasalle:
        template = "Where {} is zero only {} is free, and the other rates pin it."
        yield sentence(template, change, certificate.coordinates[0].sum)
    else:
        yield sentence("The form {} is negative definite.", change)
    yield from conclusion(system, function)
