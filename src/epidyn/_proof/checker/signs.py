"""Identities and signs, in exact arithmetic. False always means not shown.

An expression is non-negative when, as a quotient of polynomials in non-negative symbols, it has no negative
coefficient. A sign is claimed only where the expression is defined.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import flint
import sympy

from epidyn._model.expressions import ONE, Expr
from epidyn._proof.checker.covers import Cover
from epidyn._proof.checker.domain import Domain, Fact
from epidyn._proof.checker.polynomials import Fraction, fraction, has_no_minus

_MOST_TERMS_WITH_A_ROOT = 120


def fact_of(relation: Expr) -> Fact:
    if isinstance(relation, sympy.Equality):
        return Fact(relation.lhs - relation.rhs, "=")
    return Fact(relation.gts - relation.lts, ">" if relation.rel_op in "<>" else ">=")


class Signs:
    """Every symbol is taken to be non-negative, those in `positive` strictly so, and the `facts` to hold."""

    def __init__(self, positive: Iterable[Expr], facts: Iterable[Fact] = (), by_tangent: bool = False) -> None:
        self._given, self._facts, self._by_tangent = frozenset(positive), tuple(facts), by_tangent
        self.domain = Domain(self._given)
        self.cover = Cover(self.domain, self, by_tangent)
        for fact in self._facts:
            self.domain.learn(self.cover(ONE * fact.expression), fact.sign)

    def also_positive(self, symbols: Iterable[Expr]) -> Signs:
        return Signs(self._given | set(symbols), self._facts)

    def given(self, *facts: Fact) -> Signs:
        """The new facts come first, and so win where two cannot both be built in."""
        return Signs(self._given, (*facts, *self._facts))

    def fraction(self, expression: Expr) -> Fraction:
        return fraction(self.cover(ONE * expression))

    def is_zero(self, expression: Expr) -> bool:
        found = self.fraction(expression)
        if found.top.is_zero():
            return True
        root = self._root_in(found)
        return root is not None and all(map(self.is_zero, self._parts(found, found.top, root)))

    def is_positive(self, expression: Expr) -> bool:
        expression = ONE * expression
        if self._has_sign(expression, strictly=True):
            return True
        is_sum_with_squares = expression.is_Add and _shows_no_minus(self.cover(expression))
        return bool(is_sum_with_squares and any(self._has_sign(term, strictly=True) for term in expression.args))

    def is_nonnegative(self, expression: Expr) -> bool:
        expression = ONE * expression
        if _shows_no_minus(self.cover(expression)) or self._has_sign(expression, strictly=False):
            return True
        if self._by_tangent or not expression.has(sympy.exp):
            return False
        return Signs(self._given, self._facts, by_tangent=True).is_nonnegative(expression)

    def sign(self, expression: Expr) -> int | None:
        if self.is_zero(expression):
            return 0
        return next((sign for sign in (1, -1) if self.is_positive(sign * expression)), None)

    def decide(self, condition: Expr) -> bool | None:
        """Whether a condition always holds or never does; None if neither is shown."""
        if condition in (sympy.true, sympy.false):
            return bool(condition)
        if isinstance(condition, sympy.And | sympy.Or):
            settling = isinstance(condition, sympy.Or)
            answers = [self.decide(part) for part in condition.args]
            if settling in answers:
                return settling
            return None if None in answers else not settling
        if not isinstance(condition, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge):
            return None
        return next((answer for answer, c in ((True, condition), (False, ~condition)) if self._holds(c)), None)

    def _holds(self, inequality: Expr) -> bool:
        fact = fact_of(inequality)
        return fact in self._facts or self._has_sign(fact.expression, strictly=fact.sign == ">")

    def _has_sign(self, expression: Expr, strictly: bool) -> bool:
        covered = self.cover(expression)
        found = fraction(covered)
        if self._is_evident(found, strictly):
            return True
        restricted = self.domain.restricted(covered)
        if restricted != covered and self._is_evident(fraction(restricted), strictly):
            return True
        root = self._root_in(found)
        is_short = len(found.top) * len(found.bottom) <= _MOST_TERMS_WITH_A_ROOT
        return root is not None and is_short and self._has_sign_by_root(found, root, strictly)

    def _is_evident(self, found: Fraction, strictly: bool) -> bool:
        if not (self._has_no_minus(found, found.top) and self._has_no_minus(found, found.bottom)):
            return False
        return not strictly or self.domain.one_is_positive(powers for powers, _ in found.monomials(found.top))

    def _has_no_minus(self, found: Fraction, poly: Any) -> bool:
        """Terms that differ only in irrational numbers are added up first, in ball arithmetic."""
        numbers = self.cover.numbers
        if has_no_minus(poly) or numbers.keys().isdisjoint(found.symbols):
            return has_no_minus(poly)
        sums: dict[frozenset[tuple[Expr, int]], Any] = defaultdict(int)
        for powers, coefficient in found.monomials(poly):
            size = math.prod(numbers[each] ** power for each, power in powers.items() if each in numbers)
            sums[frozenset(pair for pair in powers.items() if pair[0] not in numbers)] += flint.arb(coefficient) * size
        return all(total > 0 for total in sums.values())

    def _root_in(self, found: Fraction) -> Expr | None:
        """The outermost square root."""
        return next((root for root in reversed(self.cover.roots) if root in found.symbols), None)

    def _parts(self, found: Fraction, poly: Any, root: Expr) -> tuple[Expr, Expr]:
        """A and B such that the polynomial is A + B*root."""
        parts: tuple[list[Expr], list[Expr]] = ([], [])
        for term in found.terms(poly):
            power = term.as_powers_dict()[root]
            parts[power % 2].append(term / root**power * self.cover.roots[root] ** (power // 2))
        return sympy.Add(*parts[0]), sympy.Add(*parts[1])

    def _has_sign_by_root(self, found: Fraction, root: Expr, strictly: bool) -> bool:
        """A + B*root has the sign of whichever part has the larger square."""
        same_sign = found.top if has_no_minus(found.bottom) else found.top * found.bottom
        a, b = self._parts(found, same_sign, root)
        excess = a**2 - b**2 * self.cover.roots[root]
        if self.is_nonnegative(a) and self.is_nonnegative(b):
            return not strictly or self.is_positive(a) or (self.is_positive(b) and root in self.domain.positive)
        if self.is_nonnegative(a):
            return self._has_sign(excess, strictly)
        return self.is_nonnegative(b) and self._has_sign(-excess, strictly)


def _shows_no_minus(node: Expr) -> bool:
    """This spares multiplying out, and sees a square."""
    if node.is_Pow and node.exp.is_even:
        return True
    parts = [node.base] if node.is_Pow else node.args
    return all(map(_shows_no_minus, parts)) if parts else bool(node.is_Symbol or (node.is_Rational and node >= 0))
