"""What is known of some non-negative symbols, in a form that a look at coefficients can use.

An inequality P ≥ M, with P and M free of minus signs, is built in by a substitution. With the slack y = P - M, each
of x → x·P/(M + y) and x → x·(M + y)/P is an identity, so the choice of the symbols x cannot make a result wrong.
A good choice turns P - M into a multiple of y, and with it every consequence into a sum of positive terms.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import sympy

from epidyn._limits import spend
from epidyn._model.expressions import ZERO, Expr
from epidyn._proof.checker.polynomials import fraction, has_no_minus

Product = frozenset[Expr]


@dataclass(frozen=True)
class Fact:
    """That an expression is positive, non-negative or zero."""

    expression: Expr
    sign: Literal[">", ">=", "="] = ">="


class Domain:
    def __init__(self, positive: Iterable[Expr]) -> None:
        self.positive = set(positive)
        self._alternatives: list[list[Product]] = []
        """Of each list, at least one product is positive."""
        self._substitutions: list[dict[Expr, Expr]] = []

    def new(self, strictly: bool) -> Expr:
        """A symbol for an unknown number that is non-negative, or `strictly` positive."""
        symbol = sympy.Dummy()
        if strictly:
            self.positive.add(symbol)
        return symbol

    def between(self, low: Expr, high: Expr) -> Expr:
        """An unknown number between these two, or equal to one."""
        a, b = self.new(False), self.new(False)
        self._note_positive(a + b)
        return (low * a + high * b) / (a + b)

    def restricted(self, expression: Expr) -> Expr:
        """The same quantity, with every fact built in."""
        for substitution in self._substitutions:
            if not substitution.keys().isdisjoint(expression.free_symbols):
                spend(1000)
                expression = expression.xreplace(substitution)
        return expression

    def one_is_positive(self, products: Iterable[Iterable[Expr]]) -> bool:
        return _some_survives([frozenset(each) - self.positive for each in products], self._alternatives)

    def learn(self, expression: Expr, sign: str) -> None:
        """Build in a fact about a quotient of polynomials. One that cannot be built in is forgotten, which is safe."""
        found = fraction(self.restricted(expression))
        if not has_no_minus(found.bottom):
            return
        terms = found.terms(found.top)
        plus = [term for term in terms if not term.could_extract_minus_sign()]
        minus = [-term for term in terms if term.could_extract_minus_sign()]
        slack = ZERO if sign == "=" else self.new(sign == ">")
        if plus and minus:
            self._solve(plus, minus, slack)
        elif plus and sign == ">":
            self._note_positive(sympy.Add(*plus))

    def _solve(self, plus: list[Expr], minus: list[Expr], slack: Expr) -> None:
        larger, smaller = sympy.Add(*plus), sympy.Add(*minus) + slack
        # The two are equal, so each is positive if their sum is.
        is_positive = self._is_positive(larger + smaller)
        lowered, raised = self._own_symbols(minus, plus), self._own_symbols(plus, minus)
        if lowered and is_positive:
            self._substitutions.append({x: x * larger / smaller for x in lowered})
        elif raised and is_positive:
            self._substitutions.append({x: x * smaller / larger for x in raised})
        elif len(raised) == 1 and self._is_positive(larger / raised[0]):
            self._substitutions.append({raised[0]: smaller / (larger / raised[0])})
        if is_positive:
            self._note_positive(larger)
            self._note_positive(smaller)

    def _own_symbols(self, terms: list[Expr], others: list[Expr]) -> list[Expr]:
        """For each term a factor that no other term holds, by choice a compartment; or none, if a term lacks one."""
        chosen = []
        for term in terms:
            elsewhere = set().union(*(other.free_symbols for other in (*terms, *others) if other is not term))
            own = [factor for factor in sympy.Mul.make_args(term) if factor.is_Symbol and factor not in elsewhere]
            if not own:
                return []
            chosen.append(min(own, key=lambda factor: factor in self.positive))
        return chosen

    def _is_positive(self, total: Expr) -> bool:
        return self.one_is_positive(term.free_symbols for term in sympy.Add.make_args(total))

    def _note_positive(self, total: Expr) -> None:
        self._alternatives.append([frozenset(term.free_symbols) for term in sympy.Add.make_args(total)])


def _some_survives(products: list[Product], alternatives: Sequence[list[Product]]) -> bool:
    """Whether a product is left with no factor that may be zero, whichever of each list of alternatives is positive."""
    spend(5 + len(products))
    if not all(products):
        return True
    used = frozenset().union(*products)
    relevant = [choices for choices in alternatives if all(choice & used for choice in choices)]
    if not relevant:
        return False
    first, *later = relevant
    return all(_some_survives(list({each - choice for each in products}), later) for choice in first)
