"""Expressions as a straight list of operations, in which equal work is done once."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import sympy

from epidyn._errors import InputError
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import ONE, Expr

Operation = tuple[Any, ...]
"""A name, then either literal data (`load`, `number`, `truth`) or the positions of earlier operations."""

LEAVES = ("load", "number", "truth")
_CALLS = {sympy.exp: "exp", sympy.log: "log", sympy.sin: "sin", sympy.cos: "cos", sympy.tanh: "tanh"}


def _is_reciprocal(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp < 0)


class Tape:
    """`locate` gives the (array, row) that holds a subexpression, or None if it must be computed.

    `is_fixed` tells which factors of a product to offer to `locate` together.
    """

    def __init__(
        self,
        locate: Callable[[Expr], tuple[str, int] | None],
        is_fixed: Callable[[Expr], bool] = lambda _: False,
    ) -> None:
        self.operations: list[Operation] = []
        self._locate, self._is_fixed = locate, is_fixed
        self._positions: dict[Operation, int] = {}
        self._recorded: dict[Expr, int] = {}

    def add(self, *operation: Any) -> int:
        if operation not in self._positions:
            self._positions[operation] = len(self.operations)
            self.operations.append(operation)
        return self._positions[operation]

    def number(self, value: float) -> int:
        return self.add("number", float(value))

    def fold(self, name: str, operands: list[int]) -> int:
        return functools.reduce(lambda left, right: self.add(name, left, right), operands)

    def record(self, node: Expr) -> int:
        if node not in self._recorded:
            self._recorded[node] = self._translate(node)
        return self._recorded[node]

    def _translate(self, node: Expr) -> int:
        if node is sympy.true or node is sympy.false:
            return self.add("truth", bool(node))
        if isinstance(node, sympy.Expr):
            if node.is_number:
                return self.number(as_float(node))
            if (location := self._locate(node)) is not None:
                return self.add("load", *location)
        if node.is_Add:
            return self._sum(node.args)
        if node.is_Mul or _is_reciprocal(node):
            return self._product(node)
        if node.is_Pow:
            return self._power(self.record(node.base), node.exp)
        if isinstance(node, sympy.Piecewise):
            return self._choice(node.args)
        return self._function(node, [self.record(argument) for argument in node.args])

    def _choice(self, pieces: tuple[tuple[Expr, Expr], ...]) -> int:
        result = self.record(pieces[-1][0])
        for value, condition in reversed(pieces[:-1]):
            result = self.add("select", self.record(condition), self.record(value), result)
        return result

    def _function(self, node: Expr, operands: list[int]) -> int:
        if node.is_Relational:
            return self.add(node.rel_op, *operands)
        if isinstance(node, sympy.Min | sympy.Max | sympy.And | sympy.Or):
            return self.fold(type(node).__name__.lower(), operands)
        if isinstance(node, sympy.re | sympy.im):
            return operands[0] if isinstance(node, sympy.re) else self.number(0)
        names = _CALLS | {sympy.Abs: "abs", sympy.Not: "not", sympy.ITE: "select"}
        if node.func not in names:
            raise InputError(f"A run cannot compute {type(node).__name__.partition('_')[0].lower()}(...) yet.")
        return self.add(names[node.func], *operands)

    def _sum(self, terms: tuple[Expr, ...]) -> int:
        # The sign is taken out of each term so that a flow's loss and gain are one operation.
        gains = [self.record(term) for term in terms if not term.as_coeff_Mul()[0] < 0]
        losses = [self.record(-term) for term in terms if term.as_coeff_Mul()[0] < 0]
        return self.fold("sub", [self.fold("add", gains) if gains else self.number(0), *losses])

    def _product(self, node: Expr) -> int:
        factors = sympy.Mul.make_args(node)
        fixed = sympy.Mul(*filter(self._is_fixed, factors))
        above, below = ([] if fixed == ONE else [self.record(fixed)]), []
        for factor in factors:
            if self._is_fixed(factor):
                continue
            if _is_reciprocal(factor):
                below.append(self._power(self.record(factor.base), -factor.exp))
            else:
                above.append(self.record(factor))
        return self.fold("div", [self.fold("mul", above) if above else self.number(1), *below])

    def _power(self, base: int, exponent: Expr) -> int:
        if exponent == sympy.S.Half:
            return self.add("sqrt", base)
        if not exponent.is_Integer:
            return self.add("pow", base, self.record(exponent))
        if exponent == 1:
            return base
        half = self._power(base, exponent // 2)
        square = self.add("mul", half, half)
        return self.add("mul", square, base) if exponent % 2 else square
