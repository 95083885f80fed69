"""SymPy expressions as quotients of polynomials."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import flint
import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._model.expressions import Expr, dependence_on

Poly: TypeAlias = Any
"""A FLINT polynomial over the rationals."""

# FLINT cannot be interrupted, so no single call may be large.
_MOST_TERMS = 4000
_HIGHEST_DEGREE = 200
_FEW_VARIABLES = 30
_CALL_COST = 20


def rational(number: Fraction | float) -> Any:
    return flint.fmpq(*number.as_integer_ratio())


class Ring:
    """Polynomials in the unknowns, then in the atoms: whatever else the expressions are built from.

    With `number`, all that is free of unknowns and of the `symbolic` names is replaced by its value.
    With `whole_sums`, a sum of parameters is one atom, as when a paper writes k for gamma + mu.
    """

    def __init__(
        self,
        unknowns: Sequence[Expr],
        expressions: Iterable[Expr],
        budget: Budget,
        *,
        number: Callable[[Expr], Fraction] | None = None,
        whole_sums: bool = False,
        symbolic: Sequence[Expr] = (),
    ) -> None:
        self._stays = dependence_on([*unknowns, *symbolic])
        self.unknowns, self.budget = len(unknowns), budget
        self._varies, self._number, self._whole_sums = dependence_on(unknowns), number, whole_sums
        found, seen = dict.fromkeys(unknowns), set()
        stack = list(expressions)[::-1]
        while stack:
            if (node := stack.pop()) not in seen and self._constant(node) is None:
                seen.add(node)
                if parts := self._parts(node):
                    stack.extend(reversed(parts))
                elif self._varies(node) and node not in found:
                    raise GaveUp("the rates are not quotients of polynomials")
                else:
                    found[node] = None
        self.generators = tuple(found)
        self.context = flint.fmpq_mpoly_ctx.get(("x", max(1, len(found))), "lex")
        self.one = self.context.constant(1)
        self._known = {node: Quotient(self, self.context.gen(k), self.one) for k, node in enumerate(found)}

    def _constant(self, node: Expr) -> Fraction | None:
        if node.is_Rational:
            return Fraction(node.p, node.q)
        return self._number(node) if self._number and not self._stays(node) else None

    def _exponent(self, node: Expr) -> int | None:
        power = self._constant(node.exp) if node.is_Pow else None
        return int(power) if power is not None and power.denominator == 1 else None

    def _parts(self, node: Expr) -> tuple[Expr, ...]:
        if node.is_Add and self._whole_sums and not self._varies(node):
            return (sympy.S.NegativeOne, -node) if all(term.could_extract_minus_sign() for term in node.args) else ()
        if node.is_Add or node.is_Mul:
            return tuple(node.args)
        return () if self._exponent(node) is None else (node.base,)

    def quotient(self, node: Expr) -> Quotient:
        if node not in self._known:
            if (value := self._constant(node)) is not None:
                result = Quotient(self, self.context.constant(rational(value)), self.one)
            elif (power := self._exponent(node)) is not None:
                result = self.quotient(node.base) ** power
            else:
                parts = self._parts(node)
                is_sum = node.is_Add and parts == node.args
                result = functools.reduce(operator.add if is_sum else operator.mul, map(self.quotient, parts))
            self._known[node] = result
        return self._known[node]

    def _weight(self, poly: Poly) -> float:
        """Terms, counted heavier for long coefficients and many generators."""
        if len(poly) > _MOST_TERMS or poly.total_degree() > _HIGHEST_DEGREE:
            raise GaveUp("the algebra is too large")
        bits = poly.leading_coefficient().height_bits() if len(poly) else 0
        return len(poly) * (1 + bits / 512 + len(self.generators) / 64)

    def times(self, left: Poly, right: Poly) -> Poly:
        self.budget.spend(_CALL_COST + self._weight(left) * self._weight(right) / 8)
        return left * right

    def gcd(self, left: Poly, right: Poly) -> Poly:
        if (left.is_constant() and not left.is_zero()) or (right.is_constant() and not right.is_zero()):
            return self.one
        self.budget.spend(_CALL_COST + 4 * (self._weight(left) + self._weight(right)))
        return left.gcd(right)

    def factor(self, poly: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
        self.budget.spend(5 * _CALL_COST + self._weight(poly) * max(1, int(poly.total_degree())) * 2)
        # FLINT lifts one variable at a time, so dozens of them cost far more than the terms suggest.
        self.budget.spend(max(0, sum(map(bool, poly.degrees())) - _FEW_VARIABLES) ** 3 * 4)
        constant, factors = poly.factor()
        return constant, [(factor, int(power)) for factor, power in factors]

    def coefficients(self, poly: Poly, index: int) -> list[Poly]:
        """The coefficients of 1, x, x², … for one generator."""
        found = []
        while not poly.is_zero():
            self.budget.spend(_CALL_COST + self._weight(poly))
            poly, rest = divmod(poly, self.context.gen(index))
            found.append(rest)
        return found

    def substitute(self, poly: Poly, index: int, top: Poly, bottom: Poly) -> tuple[Poly, Poly]:
        """The numerator and denominator of the polynomial with one generator replaced by top/bottom."""
        *lower, result = self.coefficients(poly, index) or [poly]
        scale = self.one
        for coefficient in reversed(lower):
            scale = self.times(scale, bottom)
            result = self.times(result, top) + self.times(coefficient, scale)
        return result, scale

    def expression(self, poly: Poly) -> Expr:
        """Multiplied out."""
        terms = []
        for powers, weight in poly.terms():
            factors = [generator ** int(power) for generator, power in zip(self.generators, powers, strict=False)]
            terms.append(sympy.Mul(sympy.Rational(int(weight.p), int(weight.q)), *factors))
        return sympy.Add(*terms)

    def resultant(self, left: Poly, right: Poly, index: int) -> Poly:
        """Zero where the two have a common root in one generator."""
        size = int(left.degrees()[index]) + int(right.degrees()[index])
        self.budget.spend(_CALL_COST + self._weight(left) * self._weight(right) * size**3)
        return left.resultant(right, index)

    def whole(self, poly: Poly) -> Quotient:
        return Quotient(self, poly, self.one)


@dataclass(frozen=True, eq=False)
class Quotient:
    """A quotient in lowest terms."""

    ring: Ring
    top: Poly
    bottom: Poly

    def _reduced(self, top: Poly, bottom: Poly) -> Quotient:
        if bottom.is_zero():
            raise GaveUp("a denominator is zero")
        common = self.ring.gcd(top, bottom) * bottom.leading_coefficient()
        return Quotient(self.ring, top / common, bottom / common)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Quotient:
        return Quotient(self.ring, -self.top, self.bottom)

    def __add__(self, other: Quotient) -> Quotient:
        if not (self and other):
            return self or other
        times, common = self.ring.times, self.ring.gcd(self.bottom, other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return self._reduced(times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __sub__(self, other: Quotient) -> Quotient:
        return self + -other

    def __mul__(self, other: Quotient) -> Quotient:
        if not (self and other):
            return other if self else self
        return self._reduced(self.ring.times(self.top, other.top), self.ring.times(self.bottom, other.bottom))

    def __truediv__(self, other: Quotient) -> Quotient:
        return self * self._reduced(other.bottom, other.top)

    def __pow__(self, power: int) -> Quotient:
        one = self.ring.whole(self.ring.one)
        if abs(power) > _HIGHEST_DEGREE:
            raise GaveUp("a power is too large")
        product = functools.reduce(operator.mul, [self] * abs(power), one)
        return product if power >= 0 else one / product

    def at(self, index: int, value: Quotient) -> Quotient:
        """With one generator replaced."""
        if self.top.degrees()[index] <= 0 and self.bottom.degrees()[index] <= 0:
            return self
        top, bottom = (self.ring.substitute(p, index, value.top, value.bottom) for p in (self.top, self.bottom))
        return self._reduced(*top) / self._reduced(*bottom)
