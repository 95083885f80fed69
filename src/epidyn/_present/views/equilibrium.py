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
from epidyn._model.expressions import names_in, symbol
from epidyn._model.model import Model
from epidyn._model.notices import order_value
from epidyn._present.document import Block, Equation, Equations, Math, Paragraph, Text, Verdict, joined, say
from epidyn._present.typesetting import Typesetter, figure, where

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
    roots = [figure(value) for value in each.roots if value.imag >= 0]
    what = "rightmost roots" if model.equations.lags else "eigenvalues"
    shown = joined(roots[:5] if model.equations.lags else roots, most=_MOST_ROOTS)
    listed = (
        say(f"The {what} are {{}}. " if len(each.roots) > 1 else f"The {what[:-1]} is {{}}. ", shown) if roots else ()
    )
    if each.conserved:
        listed = say(
            "{}The {} of the conserved totals {} left out. ",
            listed,
            *(("zero", "is") if each.conserved == 1 else ("zeros", "are")),
        )
    locally = "It is locally" + (" asymptotically" if not each.conserved else "")
    verb = {"undecided": "Its stability is", "stable": locally, "unstable": "It is"}[each.stability]
    within = " within those totals" if each.conserved and each.stability == "stable" else ""
    yield Paragraph(say(f"{{}}{verb} {{}}{within}: {{}}.", listed, Verdict(each.stability), each.reason))
    for effect in each.lags:
        yield Paragraph(_lag_sentence(effect, math))
        for coefficients in effect.polynomials:
            yield Paragraph(say("A root {} needs", Math("iω", r"i\omega")), detail=True)
            powers = zip(coefficients, range(2 * len(coefficients) - 2, -1, -2), strict=True)
            terms = [math((1 if c == 1 else sympy.Float(c, 6)) * symbol("ω") ** k) for c, k in powers if c]
            yield Equations([Equation(_ZERO, _signed(terms))], detail=True)
    if each.critical_order is not None:
        order = each.critical_order
        span = (
            "every order up to 1" if order >= 1 else "no order" if order == 0 else "orders below the critical order {}"
        )
        tried = " (of those tried, from 0.05 on)" if model.equations.lags and not 0 < order < 1 else ""
        yield Paragraph(say(f"It is stable at {span}{tried}.", *([figure(order, 9)] if 0 < order < 1 else [])))


def _formulas(model: Model, each: Equilibrium, math: Typesetter) -> Iterator[Block]:
    order = sorted(each.formulas, key=lambda name: (name != each.unknown, model.names.index(name)))
    names = [name for name in order if each.formulas[name] != 0][:_MOST_FORMULAS]
    written, meanings = math.abbreviated([*(each.formulas[name] for name in names), *each.polynomial])
    values, coefficients = written[: len(names)], written[len(names) :]
    if coefficients and each.unknown:
        powers = range(len(coefficients) - 1, -1, -1)
        numeric = all(coefficient.is_number for coefficient in coefficients)
        letter = next(
            c for c in "ABCPQ" if not any(n[0] == c and n[1:].isdigit() for n in Notation.order_of(model)) or c == "Q"
        )
        labels = coefficients if numeric else [symbol(f"{letter}{power}") for power in powers]
        terms = [
            math(label * symbol(each.unknown) ** power)
            for label, power in zip(labels, powers, strict=True)
            if label != 0
        ]
        yield Paragraph(say("{} is a root of", math(each.unknown)))
        yield Equations([Equation(_ZERO, _signed(terms))])
        if not numeric:
            yield Paragraph("with")
            yield Equations([math.equation(label, value) for label, value in zip(labels, coefficients, strict=True)])
    if len(coefficients) == 3 and names[:1] == [each.unknown]:
        names, values = names[1:], values[1:]
    if names:
        rest = len(each.formulas) > len(names) + (len(coefficients) == 3)
        yield Paragraph(
            "Then"
            if coefficients
            else "In closed form, with the other compartments empty,"
            if rest
            else "In closed form,"
        )
        yield Equations([math.equation(name, value) for name, value in zip(names, values, strict=True)])
    elif not each.exact:
        yield Paragraph("It was found numerically.")
    if meanings:
        yield Paragraph(where(meanings))


def _signed(terms: list[Math]) -> list[Math]:
    def continued(term: Math) -> Math:
        sign = "-" if term.plain.startswith("-") else "+"
        return Math(f"{sign} {term.plain.removeprefix('-')}", f"{sign} {term.latex.removeprefix('-')}")

    return [*terms[:1], *map(continued, terms[1:])]


def _linear_terms(model: Model, each: Equilibrium, math: Typesetter, root: Math) -> Iterator[Block]:
    delayed, variables = bool(model.equations.lags), joined(map(Typesetter(model), each.variables))
    small = 0 < len(each.variables) <= _LARGEST_MATRIX
    entries = list(each.jacobian_formula) if small and each.jacobian_formula is not None else []
    factors = Counter(each.characteristic_formula or ())
    written, meanings = math.abbreviated([*entries, *factors])
    if small:
        size = len(each.variables)
        rows = [math.matrix(sympy.Matrix(size, size, written[: len(entries)]).tolist())] if entries else []
        rows += [] if delayed else [math.matrix(each.jacobian)]
        if rows:
            yield Paragraph(
                say(
                    "In the order {}, the Jacobian" + (", with a factor for each lag," if delayed else "") + " is",
                    variables,
                ),
                detail=True,
            )
            yield Equations(
                [Equation(Math("J", "J") if k == 0 else Math("", ""), [m]) for k, m in enumerate(rows)],
                detail=True,
            )
    if factors:
        detail = not delayed and sum(map(length, factors)) > 60
        yield Paragraph("The characteristic equation " + ("splits into" if len(factors) > 1 else "is"), detail=detail)
        parts = zip(written[len(entries) :], factors.values(), strict=True)
        yield Equations([math.equation(_ZERO, factor**count) for factor, count in parts], detail=detail)
        if meanings:
            yield Paragraph(where(meanings), detail=detail)
    curved = [factor for factor in each.factors if len(factor.coefficients) > 2]
    if curved and not (order_value(model) < 1 and delayed):
        yield from _hurwitz(curved, len(curved) < len(each.factors), root, delayed, order_value(model) < 1)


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
    if effect.verdict == "independent":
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
