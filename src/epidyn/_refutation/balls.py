"""Expressions in exact rationals where they stay so, and else in balls that are sure to hold the true value."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import flint
import sympy

from epidyn._limits import spend
from epidyn._model.expressions import Expr
from epidyn._model.special import STEPPED, Atan, Erf, Gamma, Log10, Tan
from epidyn._model.tables import Table

Ball: TypeAlias = Any
"""A FLINT rational or real ball. What is undefined is a ball that holds every number."""

BITS = 400
SIGNS_MEETING = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}

_FUNCTIONS: dict[type, Callable[[Any], Any]] = {
    sympy.exp: flint.arb.exp,
    sympy.log: flint.arb.log,
    sympy.sin: flint.arb.sin,
    sympy.cos: flint.arb.cos,
    sympy.tanh: flint.arb.tanh,
    Log10: lambda x: x.log_base(10),
    Tan: flint.arb.tan,
    Atan: flint.arb.atan,
    Erf: flint.arb.erf,
    Gamma: flint.arb.gamma,
}
_UNDEFINED = flint.arb("nan")
_LARGEST_EXACT_POWER = 64


def sign_of(ball: Ball) -> int | None:
    """None where the ball reaches both sides of zero."""
    if ball == 0:
        return 0
    if ball > 0:
        return 1
    return -1 if ball < 0 else None


def all_of(truths: Iterable[bool | None]) -> bool | None:
    found = set(truths)
    if False in found:
        return False
    return None if None in found else True


def _opposite(truth: bool | None) -> bool | None:
    return None if truth is None else not truth


def _power(base: Ball, exponent: Ball) -> Ball:
    if isinstance(exponent, flint.fmpq) and exponent.q == 1 and abs(exponent) <= _LARGEST_EXACT_POWER:
        return _UNDEFINED if base == 0 and exponent < 0 else base ** int(exponent.p)
    if base == 1 or (base == 0 and exponent > 0):
        return base
    return flint.arb(base) ** flint.arb(exponent)


class Balls:
    """Evaluates at these values, each a ball or a SymPy number. A switch that they leave open makes it undefined."""

    def __init__(self, values: Mapping[Expr, Any]) -> None:
        self._values = values
        self._known: dict[Expr, Ball] = {}

    def __call__(self, expression: Expr) -> Ball:
        with flint.ctx.workprec(BITS):
            return self._value(expression)

    def sign(self, expression: Expr) -> int | None:
        return sign_of(self(expression))

    def truth(self, condition: Expr) -> bool | None:
        if condition is sympy.true or condition is sympy.false:
            return bool(condition)
        if condition.is_Relational:
            with flint.ctx.workprec(BITS):
                sign = sign_of(self._value(condition.lhs) - self._value(condition.rhs))
            return None if sign is None else sign in SIGNS_MEETING[condition.rel_op]
        if isinstance(condition, sympy.And):
            return all_of(map(self.truth, condition.args))
        if isinstance(condition, sympy.Or):
            return _opposite(all_of(_opposite(self.truth(part)) for part in condition.args))
        if isinstance(condition, sympy.Not):
            return _opposite(self.truth(condition.args[0]))
        return self.truth(condition.to_nnf())

    def _value(self, node: Expr) -> Ball:
        if node not in self._known:
            spend(8)
            self._known[node] = self._given(node) if node in self._values else self._compute(node)
        return self._known[node]

    def _given(self, node: Expr) -> Ball:
        value = self._values[node]
        return self._value(value) if isinstance(value, sympy.Expr) else value

    def _compute(self, node: Expr) -> Ball:
        if not node.args:
            return self._leaf(node)
        if isinstance(node, sympy.Piecewise):
            return self._piece(node)
        parts = [self._value(part) for part in node.args]
        if node.is_Add or node.is_Mul:
            return sum(parts) if node.is_Add else math.prod(parts)
        if node.is_Pow:
            return _power(*parts)
        if isinstance(node, sympy.Abs):
            return abs(parts[0])
        if isinstance(node, sympy.Min | sympy.Max):
            beats = operator.le if isinstance(node, sympy.Min) else operator.ge
            return functools.reduce(functools.partial(_winner, beats), parts)
        if isinstance(node, (Table, *STEPPED)):
            return self._stepped(node, parts)
        return _FUNCTIONS[node.func](flint.arb(parts[0])) if node.func in _FUNCTIONS else _UNDEFINED

    def _stepped(self, node: Expr, parts: list[Ball]) -> Ball:
        """Only of exact numbers, since a ball may hold a jump."""
        if not all(isinstance(part, flint.fmpq) for part in parts):
            return _UNDEFINED
        return self._leaf(node.func(*(sympy.Rational(int(part.p), int(part.q)) for part in parts)))

    @staticmethod
    def _leaf(node: Expr) -> Ball:
        if node.is_Rational:
            return flint.fmpq(node.p, node.q)
        if node is sympy.pi:
            return flint.arb.pi()
        return flint.arb.const_e() if node is sympy.E else _UNDEFINED

    def _piece(self, node: Expr) -> Ball:
        for value, condition in node.args:
            if (truth := self.truth(condition)) is not False:
                return self._value(value) if truth else _UNDEFINED
        return _UNDEFINED


def _winner(beats: Callable[[Ball, Ball], bool], left: Ball, right: Ball) -> Ball:
    if beats(left, right):
        return left
    return right if beats(right, left) else _UNDEFINED
