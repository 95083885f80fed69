"""Identities and signs, in exact arithmetic.

An expression is non-negative when, as a quotient of polynomials in non-negative symbols, it has no negative
coefficient. A function that is no such quotient is first replaced by one that covers all its values.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import flint
import sympy

from epidyn._limits import (
    spend,
)
from epidyn._model.expressions import Expr, Past

_MOST_PRODUCTS = 3_000_000
_MOST_TERMS = 60_000
_MOST_SHARES = 10


class Rejected(Exception):
    """Says which part of a certificate does not hold."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


@dataclass(frozen=True)
class Fraction:
    top: Any
    bottom: Any
    symbols: tuple[Expr, ...]

    def monomials(self, poly: Any) -> list[tuple[dict[Expr, int], Any]]:
        return [({s: int(k) for s, k in zip(self.symbols, powers, strict=False) if k}, c) for powers, c in poly.terms()]


def _times(left: Any, right: Any) -> Any:
    require(len(left) * len(right) <= _MOST_PRODUCTS, "the algebra is too large to check")
    spend(10 + len(left) * len(right) / 10)
    return left * right


def fraction(expression: Expr) -> Fraction:
    """Of an expression made of symbols, rationals, sums, products and whole powers."""
    symbols: dict[Expr, None] = {}

    @functools.cache
    def collect(node: Expr) -> None:
        symbols.update({node: None} if node.is_Symbol else {})
        for part in node.args:
            collect(part)

    collect(expression)
    context = flint.fmpq_mpoly_ctx.get(("s", max(1, len(symbols))), "lex")
    one, generators = context.constant(1), dict(zip(symbols, context.gens(), strict=False))

    def reduced(top: Any, bottom: Any) -> tuple[Any, Any]:
        require(not bottom.is_zero(), "a denominator is zero")
        require(len(top) + len(bottom) <= _MOST_TERMS, "the algebra is too large to check")
        spend(3 * (len(top) + len(bottom)))
        common = (one if bottom.is_constant() else top.gcd(bottom)) * bottom.leading_coefficient()
        return top / common, bottom / common

    @functools.cache
    def convert(node: Expr) -> tuple[Any, Any]:
        if node.is_Symbol:
            return generators[node], one
        if node.is_Rational:
            return context.constant(flint.fmpq(node.p, node.q)), one
        require(node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer), f"{node} is not exact")
        parts = [convert(node.base)] * abs(int(node.exp)) if node.is_Pow else map(convert, node.args)
        top, bottom = (one - one if node.is_Add else one), one
        for above, below in parts:
            if node.is_Add and below == bottom:
                top += above
            else:
                top = _times(top, below) + _times(above, bottom) if node.is_Add else _times(top, above)
                top, bottom = reduced(top, _times(bottom, below))
        return reduced(bottom, top) if node.is_Pow and node.exp < 0 else reduced(top, bottom)

    return Fraction(*convert(expression), tuple(symbols))


class Signs:
    """Every symbol is taken to be non-negative; those in `positive` strictly so, and `fractions` also below 1.

    A symbol in `spans` lies between two numbers, or at either.
    """

    def __init__(
        self,
        positive: Iterable[Expr],
        fractions: Iterable[Expr] = (),
        spans: Mapping[Expr, tuple[Expr, Expr]] | None = None,
        by_tangent: bool = False,
    ) -> None:
        self.positive, self._fractions, self._spans = set(positive), frozenset(fractions), spans or {}
        self._by_tangent = by_tangent
        self._shares: set[Expr] = set()
        self.cover = functools.cache(self._cover)

    def also_positive(self, symbols: Iterable[Expr]) -> Signs:
        return Signs(self.positive | set(symbols), self._fractions, self._spans)

    def fraction(self, expression: Expr) -> Fraction:
        return fraction(self.cover(sympy.S.One * expression))

    def is_zero(self, expression: Expr) -> bool:
        return bool(expression == 0 or self.fraction(expression).top.is_zero())

    def is_positive(self, expression: Expr) -> bool:
        found = self.fraction(expression)
        shares = [symbol for symbol in found.symbols if symbol in self._shares]
        if not self._is_plain(found) or len(shares) > _MOST_SHARES:
            return False
        # A share may be 0 or infinite, and at each such corner some term must be left that cannot vanish.
        ends = [(0, int(found.bottom.degrees()[found.symbols.index(share)])) for share in shares]
        sure = [m for m, _ in found.monomials(found.top) if m.keys() <= self.positive.union(shares)]
        return {tuple(m.get(share, 0) for share in shares) for m in sure} >= set(itertools.product(*ends))

    def is_nonnegative(self, expression: Expr) -> bool:
        expression = sympy.S.One * expression
        if self._plainly(self.cover(expression)) or self._is_plain(self.fraction(expression)):
            return True
        if self._by_tangent or not expression.has(sympy.exp):
            return False
        return Signs(self.positive, self._fractions, self._spans, by_tangent=True).is_nonnegative(expression)

    def _plainly(self, node: Expr) -> bool:
        """No minus sign anywhere: this spares multiplying out."""
        parts = [node.base] if node.is_Pow else node.args
        return all(map(self._plainly, parts)) if parts else bool(node.is_Symbol or (node.is_Rational and node >= 0))

    @staticmethod
    def _is_plain(found: Fraction) -> bool:
        return all(coefficient > 0 for poly in (found.top, found.bottom) for coefficient in poly.coeffs())

    def _between(self, low: Expr, high: Expr) -> Expr:
        self._shares.add(share := sympy.Dummy())
        return (low + high * share) / (1 + share)

    def _new(self, strictly: bool) -> Expr:
        symbol = sympy.Dummy()
        self.positive |= {symbol} if strictly else set()
        return symbol

    def _cover(self, node: Expr) -> Expr:
        spend(40)
        if node in self._fractions:
            return 1 / (1 + self._new(True))
        if node in self._spans:
            return self._between(*self._spans[node])
        if node.is_Symbol or node.is_Rational:
            return node
        if isinstance(node, Past):
            return self._new(node.args[0] in self.positive)
        if node.is_Add or node.is_Mul:
            return node.func(*map(self.cover, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self.cover(node.base) ** node.exp
        if node.is_number:
            require(node.is_real and node.is_finite, "a rate is not a real number")
            middle = sympy.Rational(node.evalf(40))
            return self._between(middle - abs(middle) / 10**30, middle + abs(middle) / 10**30)
        if isinstance(node, sympy.Min | sympy.Max | sympy.Piecewise):
            return self._cover_choice(node)
        return self._cover_function(node, node.args[0])

    def _cover_choice(self, node: Expr) -> Expr:
        if isinstance(node, sympy.Piecewise):
            return functools.reduce(self._between, (self.cover(value) for value, _ in node.args))
        sign = 1 if isinstance(node, sympy.Max) else -1
        for chosen in node.args:
            if all(self.is_nonnegative(sign * (chosen - other)) for other in node.args):
                return self.cover(chosen)
        if sign > 0 and (floors := [part for part in node.args if self.is_nonnegative(part)]):
            return self.cover(floors[0]) + self._new(False)
        if sign < 0 and all(map(self.is_nonnegative, node.args)) and not all(map(self.is_positive, node.args)):
            least = next(part for part in node.args if not self.is_positive(part))
            return self.cover(least) / (1 + self._new(False))
        return functools.reduce(self._between, map(self.cover, node.args))

    def _cover_function(self, node: Expr, argument: Expr) -> Expr:
        if isinstance(node, sympy.exp):
            if not self.is_nonnegative(-argument):
                return self._new(True)
            # For x >= 0, exp(-x) lies in (0, 1], and also in [1 - x, 1].
            if self._by_tangent:
                return 1 + self.cover(argument) / (1 + self._new(False))
            return 1 / (1 + self._new(self.is_positive(-argument)))
        if isinstance(node, sympy.sin | sympy.cos | sympy.tanh):
            return self._between(0 if isinstance(node, sympy.tanh) and self.is_nonnegative(argument) else -1, 1)
        if isinstance(node, sympy.Abs):
            return self.cover(argument) if self.is_nonnegative(argument) else self._new(False)
        if node.is_Pow and argument == 0 and self.is_positive(node.exp):
            return sympy.S.Zero
        if node.is_Pow and self.is_nonnegative(argument):
            return self._new(self.is_positive(argument))
        if isinstance(node, sympy.log) and self.is_nonnegative(argument - 1):
            return self._new(self.is_positive(argument - 1))
        return self._new(False) - self._new(False)

    def has_positive_pivots(self, matrix: list[list[Expr]]) -> bool:
        """For a symmetric matrix: positive definite. For one with no positive entry off its diagonal: an M-matrix."""
        rows = [[sympy.S.One * entry for entry in row] for row in matrix]
        for k, pivot in enumerate(rows):
            if not self.is_positive(pivot[k]):
                return False
            for row in rows[k + 1 :]:
                if row[k] != 0:
                    share = row[k] / pivot[k]
                    row[k + 1 :] = [
                        mine - share * theirs for mine, theirs in zip(row[k + 1 :], pivot[k + 1 :], strict=True)
                    ]
        return True
