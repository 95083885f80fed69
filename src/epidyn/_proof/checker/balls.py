"""Numbers as balls that are sure to hold them, and the ball around an equilibrium."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import flint
import sympy

from epidyn._limits import spend
from epidyn._model.expressions import Expr, Power, symbol
from epidyn._proof.checker.polynomials import Rejected, require
from epidyn._proof.checker.system import System, Values

Ball: TypeAlias = Any

BITS = 300
_RADIUS = 2.0**-150
_NEWTON_STEPS = 8
_OPERATIONS = {sympy.Add, sympy.Mul, sympy.Pow, Power}
_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.tanh: "tanh", sympy.sin: "sin", sympy.cos: "cos"}


def ball(node: Expr, values: Mapping[Expr, Ball]) -> Ball:
    """Where the expression is not defined, a ball that holds every number, and so passes no comparison."""
    spend(5)
    if node.is_Rational:
        return flint.arb(flint.fmpq(node.p, node.q))
    if node in values:
        return values[node]
    if node in (sympy.pi, sympy.E):
        return flint.arb.pi() if node is sympy.pi else flint.arb(1).exp()
    require(node.func in _OPERATIONS or node.func in _FUNCTIONS, "a rate is not smooth")
    return _applied(node, [ball(part, values) for part in node.args])


def _applied(node: Expr, parts: Sequence[Ball]) -> Ball:
    """The node's own operation, on the balls of its arguments."""
    if node.is_Add:
        return sum(parts)
    if node.is_Mul:
        return math.prod(parts)
    if node.func in _FUNCTIONS:
        return getattr(parts[0], _FUNCTIONS[node.func])()
    # Only a whole exponent allows a base that may be negative.
    return parts[0] ** (int(node.exp) if node.is_Pow and node.exp.is_Integer else parts[1])


def enclose_equilibrium(system: System, guess: Values) -> dict[Expr, Ball]:
    """A tiny box near the guess that holds an equilibrium inside the region, by Krawczyk's test."""
    variables = list(map(symbol, system.rates))
    rates = [system.at_rest(rate) for rate in system.rates.values()]
    slopes = [[rate.diff(variable) for variable in variables] for rate in rates]
    with flint.ctx.workprec(BITS):
        centre = flint.arb_mat([[ball(guess[name], {})] for name in system.rates]).mid()
        for _ in range(_NEWTON_STEPS):
            inverse = _rough_inverse(_matrix(slopes, variables, centre))
            centre = (centre - inverse * _matrix([[rate] for rate in rates], variables, centre)).mid()
        box = flint.arb_mat([[value * flint.arb(1, _RADIUS)] for value in centre.entries()])
        unit = flint.arb_mat([[int(row is column) for column in variables] for row in variables])
        step = inverse * _matrix([[rate] for rate in rates], variables, centre)
        image = centre - step + (unit - inverse * _matrix(slopes, variables, box)) * (box - centre)
        pairs = zip(box.entries(), image.entries(), strict=True)
        require(all(outer > 0 and outer.contains_interior(inner) for outer, inner in pairs), "no equilibrium is there")
        return dict(zip(variables, box.entries(), strict=True))


def _matrix(entries: Sequence[Sequence[Expr]], variables: Sequence[Expr], column: Any) -> Any:
    values = dict(zip(variables, column.entries(), strict=True))
    return flint.arb_mat([[ball(entry, values) for entry in row] for row in entries])


def _rough_inverse(matrix: Any) -> Any:
    try:
        return matrix.mid().inv().mid()
    except ZeroDivisionError:
        raise Rejected("the equilibrium is not isolated") from None
