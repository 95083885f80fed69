"""Expressions as quotients of polynomials with rational coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import flint
import sympy

from epidyn._limits import spend
from epidyn._model.expressions import Expr, nodes

_MOST_PRODUCTS = 3_000_000
_MOST_TERMS = 60_000

Powers = dict[Expr, int]
"""A monomial: each symbol with its exponent."""
Pair = tuple[Any, Any]


class Rejected(Exception):
    """Says which part of a certificate does not hold."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


@dataclass(frozen=True)
class Fraction:
    """In lowest terms."""

    top: Any
    bottom: Any
    symbols: tuple[Expr, ...]

    def monomials(self, poly: Any) -> list[tuple[Powers, Any]]:
        spend(len(poly) * (2 + len(self.symbols) / 4))
        return [({s: int(k) for s, k in zip(self.symbols, powers, strict=False) if k}, c) for powers, c in poly.terms()]

    def terms(self, poly: Any) -> list[Expr]:
        spend(50 * len(poly))
        return [
            sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *(s**k for s, k in powers.items()))
            for powers, c in self.monomials(poly)
        ]


def has_no_minus(poly: Any) -> bool:
    return all(coefficient > 0 for coefficient in poly.coeffs())


def fraction(expression: Expr) -> Fraction:
    """Of an expression made of symbols, rationals, sums, products and whole powers."""
    symbols = tuple(node for node in nodes([expression]) if node.is_Symbol)
    return Fraction(*_Converter(symbols).pair(expression), symbols)


class _Converter:
    def __init__(self, symbols: tuple[Expr, ...]) -> None:
        self._context = flint.fmpq_mpoly_ctx.get(("s", max(1, len(symbols))), "lex")
        self._one = self._context.constant(1)
        self._known = {each: (self._context.gen(k), self._one) for k, each in enumerate(symbols)}

    def pair(self, node: Expr) -> Pair:
        if node not in self._known:
            self._known[node] = self._converted(node)
        return self._known[node]

    def _converted(self, node: Expr) -> Pair:
        if node.is_Rational:
            return self._context.constant(flint.fmpq(node.p, node.q)), self._one
        if node.is_Add:
            return self._sum([self.pair(part) for part in node.args])
        if node.is_Mul:
            return self._product([self.pair(part) for part in node.args])
        require(node.is_Pow and node.exp.is_Integer, "a rate is not a quotient of polynomials")
        top, bottom = self._product([self.pair(node.base)] * abs(int(node.exp)))
        return self._reduced(top, bottom) if node.exp > 0 else self._reduced(bottom, top)

    def _sum(self, parts: list[Pair]) -> Pair:
        top, bottom = parts[0]
        for above, below in parts[1:]:
            if below == bottom:
                top = top + above
            else:
                common = bottom.gcd(below)
                top = _times(top, below / common) + _times(above, bottom / common)
                bottom = _times(bottom, below / common)
        return self._reduced(top, bottom)

    def _product(self, parts: list[Pair]) -> Pair:
        top, bottom = self._one, self._one
        for above, below in parts:
            top, bottom = _times(top, above), _times(bottom, below)
        return self._reduced(top, bottom)

    def _reduced(self, top: Any, bottom: Any) -> Pair:
        require(not bottom.is_zero(), "a denominator is zero")
        require(len(top) + len(bottom) <= _MOST_TERMS, "the algebra is too large to check")
        spend(10 + 3 * (len(top) + len(bottom)))
        common = self._one if bottom.is_constant() else top.gcd(bottom)
        common = common * bottom.leading_coefficient()
        return top / common, bottom / common


def _times(left: Any, right: Any) -> Any:
    require(len(left) * len(right) <= _MOST_PRODUCTS, "the algebra is too large to check")
    spend(5 + len(left) * len(right) / 10)
    return left * right
