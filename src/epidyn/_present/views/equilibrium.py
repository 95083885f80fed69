"""One equilibrium: its formulas, and why it is stable or not."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from epidyn._algebra.tidy import length
from epidyn._language.notation import Notation
from epidyn._model.expressions import Expr, names_in, symbol
from epidyn._model.model import Model
from epidyn._model.notices import order_value
from epidyn._present.document import Block, Equation, Equations, Math, Paragraph, Text, Verdict, joined, say
from epidyn._present.typesetting import Typesetter, figure, where
from epidyn._stability.critical_lags import LagVerdict
from epidyn._stability.local import LocalVerdict

if TYPE_CHECKING:
    from epidyn._analysis.analyze import Equilibrium
    from epidyn._stability.critical_lags import LagEffect
    from epidyn._stability.hurwitz import Factor

_LARGEST_MATRIX = 9
_MOST_FORMULAS = 30
_MOST_ROOTS = 10
_ZERO = Math("0", "0")


def matrix_text(matrix: Any, text: Notation) -> list[list[str]] | None:
    return None if matrix is None else [[text(entry) for entry in row] for row in matrix.tolist()]


def as_json(each: Equilibrium, text: Notation) -> dict[str, Any]:
    polynomial = np.ones(1)
    for factor in each.factors:
        polynomial = np.convolve(polynomial, factor.coefficients)
    return {
        "kind": each.kind,
        "state": each.state,
        "stability": each.stability,
        "reason": each.reason,
        "roots": each.roots,
        "exact": each.exact,
        "conserved": each.conserved,
        "formulas": {name: text(value) for name, value in each.formulas.items()},
        "unknown": each.unknown,
        "polynomial": [text(coefficient) for coefficient in each.polynomial],
        "variables": each.variables,
        "jacobian": each.jacobian,
        "jacobian_formula": matrix_text(each.jacobian_formula, text),
        "characteristic_formula": each.characteristic_formula and [text(f) for f in each.characteristic_formula],
        "characteristic_polynomial": polynomial if each.factors else None,
        "factors": [asdict(factor) for factor in each.factors],
        "lags": [asdict(lag) | {"critical": lag.critical, "frequency": lag.frequency} for lag in each.lags],
        "critical_order": each.critical_order,
    }


def lag_name(text: str, math: Typesetter) -> Math:
    return math(text if text.isidentifier() else "lag")


def blocks(model: Model, each: Equilibrium) -> Iterator[Block]:
    entries = [] if each.jacobian_formula is None else list(each.jacobian_formula)
    known = set(Notation.order_of(model))
    root = min(names_in(*entries, *each.characteristic_formula or ()) - known, default="lambda")
    math = Typesetter(model, [root], starred=model.names)
    yield from _formulas(model, each, math)
    yield from _linear_terms(model, each, math, math(root))
    yield Paragraph(say("{}{}", _roots_sentence(model, each), _verdict_sentence(each)))
    for effect in each.lags:
        yield Paragraph(_lag_sentence(effect, math))
        for coefficients in effect.polynomials:
            yield from _frequency_polynomial(coefficients, math)
    if each.critical_order is not None:
        yield Paragraph(_order_sentence(model, each.critical_order))
    elif model.equations.order_enters_rates:
        yield Paragraph("The order also enters the rates, so this says nothing of other orders.")


def in_numbers(each: Equilibrium) -> Iterator[Block]:
    """For the sparse methods, which may give only the rightmost roots."""
    roots = [figure(value) for value in each.roots if value.imag >= 0][:5]
    listed = say("The rightmost eigenvalues that were found are {}. ", joined(roots)) if roots else ()
    zeros = "The zeros of the conserved totals are left out. " * bool(each.conserved and roots)
    yield Paragraph(say("{}{}{}", listed, zeros, _verdict_sentence(each)))


def _roots_sentence(model: Model, each: Equilibrium) -> Text:
    roots = [figure(value) for value in each.roots if value.imag >= 0]
    what = "rightmost root" if model.equations.lags else "eigenvalue"
    shown = joined(roots[:5] if model.equations.lags else roots, most=_MOST_ROOTS)
    listed: Text = ()
    if roots:
        listed = say(f"The {what}s are {{}}. " if len(each.roots) > 1 else f"The {what} is {{}}. ", shown)
    if not each.conserved:
        return listed
    noun, verb = ("zero", "is") if each.conserved == 1 else ("zeros", "are")
    return say(f"{{}}The {noun} of the conserved totals {verb} left out. ", listed)


def _verdict_sentence(each: Equilibrium) -> Text:
    opening = {
        LocalVerdict.UNDECIDED: "Its stability is {}",
        LocalVerdict.STABLE: "It is locally {} within those totals"
        if each.conserved
        else "It is locally asymptotically {}",
        LocalVerdict.UNSTABLE: "It is {}",
    }[each.stability]
    return say(opening + ": {}.", Verdict(each.stability), each.reason)


def _frequency_polynomial(coefficients: tuple[float, ...], math: Typesetter) -> Iterator[Block]:
    yield Paragraph(say("A root {} needs", Math("iω", r"i\omega")), detail=True)
    powers = zip(coefficients, range(2 * len(coefficients) - 2, -1, -2), strict=True)
    terms = [math((1 if c == 1 else sympy.Float(c, 6)) * symbol("ω") ** k) for c, k in powers if c]
    yield Equations([Equation(_ZERO, _signed(terms))], detail=True)


def _order_sentence(model: Model, order: float) -> Text:
    if 0 < order < 1:
        return say("It is stable at orders below the critical order {}.", figure(order, 9))
    span = "every order up to 1" if order >= 1 else "no order"
    tried = " (of those tried, from 0.05 on)" if model.equations.lags else ""
    return f"It is stable at {span}{tried}."


def _formulas(model: Model, each: Equilibrium, math: Typesetter) -> Iterator[Block]:
    order = sorted(each.formulas, key=lambda name: (name != each.unknown, model.names.index(name)))
    names = [name for name in order if each.formulas[name] != 0][:_MOST_FORMULAS]
    written, meanings = math.abbreviated([*(each.formulas[name] for name in names), *each.polynomial])
    values, coefficients = dict(zip(names, written, strict=False)), written[len(names) :]
    if coefficients and each.unknown:
        yield from _polynomial(model, each.unknown, coefficients, math)
        values.pop(each.unknown, None)
    if values:
        yield Paragraph(_before_the_values(each, len(values)))
        yield Equations([math.equation(name, value) for name, value in values.items()])
    elif not each.exact:
        yield Paragraph("It was found numerically.")
    if meanings:
        yield Paragraph(where(meanings))


def _before_the_values(each: Equilibrium, shown: int) -> str:
    if each.polynomial:
        return "Then"
    return "In closed form, with the other compartments empty," if len(each.formulas) > shown else "In closed form,"


def _polynomial(model: Model, unknown: str, coefficients: list[Expr], math: Typesetter) -> Iterator[Block]:
    powers = range(len(coefficients) - 1, -1, -1)
    numeric = all(coefficient.is_number for coefficient in coefficients)
    labels = coefficients if numeric else [symbol(f"{_free_letter(model)}{power}") for power in powers]
    terms = [math(label * symbol(unknown) ** power) for label, power in zip(labels, powers, strict=True) if label != 0]
    yield Paragraph(say("{} is a root of", math(unknown)))
    yield Equations([Equation(_ZERO, _signed(terms))])
    if not numeric:
        yield Paragraph("with")
        yield Equations([math.equation(label, value) for label, value in zip(labels, coefficients, strict=True)])


def _free_letter(model: Model) -> str:
    taken = {name[0] for name in Notation.order_of(model) if name[1:].isdigit()}
    return next((letter for letter in "ABCP" if letter not in taken), "Q")


def _signed(terms: list[Math]) -> list[Math]:
    def continued(term: Math) -> Math:
        sign = "-" if term.plain.startswith("-") else "+"
        return Math(f"{sign} {term.plain.removeprefix('-')}", f"{sign} {term.latex.removeprefix('-')}")

    return [*terms[:1], *map(continued, terms[1:])]


def _linear_terms(model: Model, each: Equilibrium, math: Typesetter, root: Math) -> Iterator[Block]:
    delayed, fractional = bool(model.equations.lags), order_value(model) < 1
    small = 0 < len(each.variables) <= _LARGEST_MATRIX
    entries = list(each.jacobian_formula) if small and each.jacobian_formula is not None else []
    factors = Counter(each.characteristic_formula or ())
    written, meanings = math.abbreviated([*entries, *factors])
    if small:
        yield from _jacobian(model, each, written[: len(entries)], math)
    if factors:
        detail = not delayed and sum(map(length, factors)) > 60
        yield from _characteristic(list(zip(written[len(entries) :], factors.values(), strict=True)), math, detail)
        if meanings:
            yield Paragraph(where(meanings), detail=detail)
    curved = [factor for factor in each.factors if len(factor.coefficients) > 2]
    if curved and not (fractional and delayed):
        yield from _hurwitz(curved, len(curved) < len(each.factors), root, delayed, fractional)


def _jacobian(model: Model, each: Equilibrium, entries: list[Expr], math: Typesetter) -> Iterator[Block]:
    size, delayed = len(each.variables), bool(model.equations.lags)
    forms = [math.matrix(sympy.Matrix(size, size, entries).tolist())] if entries else []
    forms += [] if delayed else [math.matrix(each.jacobian)]
    if forms:
        how = ", with a factor for each lag," if delayed else ""
        variables = joined(map(Typesetter(model), each.variables))
        yield Paragraph(say(f"In the order {{}}, the Jacobian{how} is", variables), detail=True)
        lefts = [Math("J", "J"), Math("", "")]
        yield Equations([Equation(left, [form]) for left, form in zip(lefts, forms, strict=False)], detail=True)


def _characteristic(factors: list[tuple[Expr, int]], math: Typesetter, detail: bool) -> Iterator[Block]:
    yield Paragraph("The characteristic equation " + ("splits into" if len(factors) > 1 else "is"), detail=detail)
    yield Equations([math.equation(_ZERO, factor**count) for factor, count in factors], detail=detail)


def _hurwitz(factors: list[Factor], with_linear: bool, root: Math, delayed: bool, fractional: bool) -> Iterator[Block]:
    opening = "With every lag at zero, and in numbers," if delayed else "In numbers,"
    apart = " apart from its linear factors," if with_linear else ""
    yield Paragraph(
        f"{opening}{apart} the characteristic polynomial of the Jacobian "
        + ("is" if len(factors) == 1 else "has the factors")
    )
    for factor in factors[:6]:
        degree = len(factor.coefficients) - 1
        powers = [Math(f"{root.plain}^{k}", f"{root.latex}^{{{k}}}") if k > 1 else root for k in range(degree, 0, -1)]
        terms = [
            Math(f"{c.plain}*{p.plain}", rf"{c.latex}\,{p.latex}")
            for c, p in zip(map(figure, factor.coefficients[1:]), powers[1:], strict=False)
        ]
        yield Equations([Equation(Math("p", "p"), _signed([powers[0], *terms, figure(factor.coefficients[-1])]))])
        positive = all(minor > 0 for minor in factor.hurwitz)
        outcome = (
            "all positive"
            if positive
            else "not all positive" + ("; under a Caputo derivative that alone does not decide" if fractional else "")
        )
        yield Paragraph(say("with Routh–Hurwitz determinants {}: {}.", joined(map(figure, factor.hurwitz)), outcome))


def _lag_sentence(effect: LagEffect, math: Typesetter) -> Text:
    name = lag_name(effect.lag, math) if effect.lag.isidentifier() else f"the lag {effect.lag}"
    if effect.verdict is LagVerdict.INDEPENDENT:
        state = "stable" if effect.stable_at_zero else "unstable"
        return say(f"It is {state} for every value of {{}}, the rest as they are: {{}}.", name, effect.reason)
    if not effect.switches:
        return say("For {}, {}.", name, effect.reason)
    places = [
        say("{} (frequency {})", figure(value, 10), figure(frequency, 8)) if frequency else figure(value, 10)
        for value, frequency in effect.switches
    ]
    begins = {True: "It is stable without the lag. ", False: "It is unstable without the lag. ", None: ""}[
        effect.stable_at_zero
    ]
    return say(
        begins + "As {} grows, its stability changes at the critical value" + ("s" if len(places) > 1 else "") + " {}.",
        name,
        joined(places),
    )
