"""From SymPy expressions to a tape."""

from __future__ import annotations

from collections.abc import Callable

import sympy

from epidyn._model.evaluation import as_float
from epidyn._model.expressions import ONE, Expr
from epidyn._model.functions import BY_NODE
from epidyn._model.special import Mod, Polygamma, Tan
from epidyn._model.tables import Rows, Table
from epidyn._solve.form.tape import MOVING, Tape

_LOGIC = {sympy.And: "and", sympy.Or: "or", sympy.Not: "not", sympy.ITE: "select"}


def _is_reciprocal(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp < 0)


class Recorder:
    """`locate` gives the position of a subexpression that is an input, or None if it must be computed.

    `is_fixed` tells which factors of a product to offer to `locate` together.
    """

    def __init__(
        self, tape: Tape, locate: Callable[[Expr], int | None], is_fixed: Callable[[Expr], bool] = lambda _: False
    ) -> None:
        self._tape, self._locate, self._is_fixed = tape, locate, is_fixed
        self.positions: dict[Expr, int] = {}

    def __call__(self, node: Expr) -> int:
        if node not in self.positions:
            self.positions[node] = self._translate(node)
        return self.positions[node]

    def _translate(self, node: Expr) -> int:
        if node is sympy.true or node is sympy.false:
            return self._tape.add("truth", bool(node))
        if isinstance(node, sympy.Expr):
            if node.is_number:
                return self._tape.number(as_float(node))
            if (position := self._locate(node)) is not None:
                return position
        if node.is_Add:
            return self._sum(node.args)
        if node.is_Mul or _is_reciprocal(node):
            return self._product(node)
        if node.is_Pow:
            return self._power(self(node.base), node.exp)
        return self._special(node)

    def _special(self, node: Expr) -> int:
        if isinstance(node, sympy.Piecewise):
            return self._choice(node.args)
        if isinstance(node, Table):
            return self._look_up(node.rows, self(node.args[0]))
        if isinstance(node, Mod):
            x, y = node.args
            whole = self._tape.add("mul", self(y), self._tape.add("floor", self._tape.add("div", self(x), self(y))))
            return self._tape.add("sub", self(x), whole)
        if isinstance(node, Polygamma):
            return self(_digamma(node.args[1]))
        return self._function(node, [self(argument) for argument in node.args])

    def _choice(self, pieces: tuple[tuple[Expr, Expr], ...]) -> int:
        result = self(pieces[-1][0])
        for value, condition in reversed(pieces[:-1]):
            result = self._tape.add("select", self(condition), self(value), result)
        return result

    def _function(self, node: Expr, operands: list[int]) -> int:
        if node.is_Relational:
            return self._tape.add(node.rel_op, *operands)
        if isinstance(node, sympy.re | sympy.im):
            return operands[0] if isinstance(node, sympy.re) else self._tape.number(0)
        name = _LOGIC.get(node.func) or BY_NODE[node.func].name
        if name in ("min", "max", "and", "or"):
            return self._tape.fold(name, operands)
        return self._tape.add(name, *operands)

    def _look_up(self, rows: Rows, time: int) -> int:
        tape = self._tape
        times, values = (
            (rows.slopes.times, (rows.values[0], *rows.values)) if rows.is_linear else (rows.times, rows.values)
        )
        row = tape.add("row", tape.array(times), time)
        value = tape.add("entry", tape.array(values), row)
        if not rows.is_linear:
            return value
        since = tape.add("sub", time, tape.add("entry", tape.array(times), row))
        return tape.add("add", value, tape.add("mul", tape.add("entry", tape.array(rows.slopes.values), row), since))

    def _sum(self, terms: tuple[Expr, ...]) -> int:
        # The sign is taken out of each term so that a flow's loss and gain are one operation.
        gains = [self(term) for term in terms if not term.as_coeff_Mul()[0] < 0]
        return self._tape.total(gains, [self(-term) for term in terms if term.as_coeff_Mul()[0] < 0])

    def _product(self, node: Expr) -> int:
        factors = sympy.Mul.make_args(node)
        fixed = sympy.Mul(*filter(self._is_fixed, factors))
        steps = [] if fixed == ONE else [("mul", self(fixed))]
        for factor in factors:
            if self._is_fixed(factor):
                continue
            if _is_reciprocal(factor):
                steps.append(("div", self._power(self(factor.base), -factor.exp)))
            else:
                steps.append(("mul", self(factor)))
        # The factors of time come first, so that a pulse which is their product is one operation.
        steps.sort(key=lambda step: (self._tape.sources[step[1]] & MOVING, step[0] == "div"))
        result = steps.pop(0)[1] if steps[0][0] == "mul" else self._tape.number(1)
        for name, operand in steps:
            result = self._tape.add(name, result, operand)
        return result

    def _power(self, base: int, exponent: Expr) -> int:
        add = self._tape.add
        if exponent == sympy.S.Half:
            return add("sqrt", base)
        if not exponent.is_Integer:
            return add("pow", base, self(exponent))
        if exponent == 1:
            return base
        half = self._power(base, exponent // 2)
        square = add("mul", half, half)
        return add("mul", square, base) if exponent % 2 else square


def _digamma(x: Expr) -> Expr:
    """The C library has none. This is its asymptotic series ten places further on, with the reflection formula."""

    def positive(z: Expr) -> Expr:
        far = z + 10
        series = sum(sympy.bernoulli(k) / (k * far**k) for k in (2, 4, 6, 8, 10))
        return sympy.log(far) - 1 / (2 * far) - series - sum(1 / (z + k) for k in range(10))

    return sympy.Piecewise((positive(x), x > 0), (positive(1 - x) - sympy.pi / Tan(sympy.pi * x), True))
