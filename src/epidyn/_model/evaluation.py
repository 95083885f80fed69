"""Numbers from expressions, by walking the tree: nothing is turned into Python source."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from epidyn._model.expressions import Expr, Power
from epidyn._model.functions import BY_NODE, folded
from epidyn._model.tables import Rows, Table

Array = NDArray[Any]


_OPERATIONS: dict[type, Callable[..., Any]] = {
    **{node: function.numpy for node, function in BY_NODE.items()},
    sympy.Add: folded(operator.add),
    sympy.Mul: folded(operator.mul),
    sympy.Pow: np.power,
    sympy.re: lambda value: value,
    sympy.im: np.zeros_like,
    sympy.StrictLessThan: np.less,
    sympy.LessThan: np.less_equal,
    sympy.StrictGreaterThan: np.greater,
    sympy.GreaterThan: np.greater_equal,
    sympy.Equality: np.equal,
    sympy.Unequality: np.not_equal,
    sympy.And: folded(np.logical_and),
    sympy.Or: folded(np.logical_or),
    sympy.Not: np.logical_not,
    sympy.ITE: np.where,
}


def as_float(number: Expr) -> float:
    """A constant as a float: infinite when too large, NaN when not real."""
    try:
        return number.p / number.q if number.is_Rational else float(number)
    except OverflowError:
        return np.inf if number > 0 else -np.inf
    except TypeError:
        return np.nan


def look_up(rows: Rows, time: Any) -> Any:
    if rows.is_linear:
        return np.interp(time, rows.times, rows.values)
    found = np.take(rows.values, np.maximum(np.searchsorted(rows.times, time, side="right") - 1, 0))
    return np.where(np.isnan(time), np.nan, found)[()]


class Evaluator:
    """Evaluates expressions at given values, which may be arrays. Undefined results are NaN."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self._known: dict[Expr, Any] = {}

    def __call__(self, expression: Expr) -> Any:
        with np.errstate(all="ignore"):
            return self._value(expression)

    def _value(self, node: Expr) -> Any:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Expr) -> Any:
        if node.is_Symbol:
            return self._values[node.name]
        if node is sympy.true or node is sympy.false:
            return bool(node)
        if not node.args or isinstance(node, Power):
            return np.float64(as_float(node))
        if isinstance(node, sympy.Piecewise):
            result: Any = np.nan
            for value, condition in reversed(node.args):
                result = np.where(self._value(condition), self._value(value), result)
            return result[()]
        if isinstance(node, Table):
            return look_up(node.rows, np.real(self._value(node.args[0])))
        return _OPERATIONS[node.func](*map(self._value, node.args))
