"""The one table of functions: what each is called, how it is computed, and where it is not smooth."""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epidyn._model.expressions import Expr
from epidyn._model.special import Atan, Ceil, Erf, Floor, Gamma, Log10, Mod, Polygamma, Tan


class Shape(enum.Enum):
    """The worst that a function does, where it is defined."""

    SMOOTH = enum.auto()
    KINK = enum.auto()
    JUMP = enum.auto()
    POLE = enum.auto()


@dataclass(frozen=True)
class Function:
    name: str
    """In the model language."""
    node: Any
    """Its SymPy class; for `sqrt`, which is a power, what builds that."""
    numpy: Callable[..., Any]
    mathml: str | None
    """libSBML's name for it, after AST_FUNCTION_. None where SBML has no such function."""
    latex: str
    arity: int | None = 1
    """None is two or more."""
    shape: Shape = Shape.SMOOTH
    is_reserved: bool = False
    """Otherwise a model may use the name for something of its own, which then wins."""

    def slopes(self, *arguments: Expr) -> tuple[Expr, ...]:
        """The derivative by each argument, away from jumps and kinks, in functions of this table."""
        value = self.node(*arguments, evaluate=False)
        if self.node is sympy.Abs:
            return (sympy.Piecewise((-1, arguments[0] < 0), (1, True)),)
        if self.node is sympy.sqrt:
            return (1 / (2 * value),)
        if self.arity is None:
            return _slopes_of_extreme(arguments, sympy.Le if self.node is sympy.Min else sympy.Ge)
        return tuple(value.fdiff(position + 1) for position in range(len(arguments)))


def _slopes_of_extreme(arguments: tuple[Expr, ...], is_as_good: Any) -> tuple[Expr, ...]:
    """Of several that tie, the first counts."""
    wins = [sympy.And(*(is_as_good(one, other) for other in arguments if other != one)) for one in arguments]
    firsts = [sympy.And(win, sympy.Not(sympy.Or(*wins[:k]))) for k, win in enumerate(wins)]
    return tuple(sympy.Piecewise((1, first), (0, True)) for first in firsts)


def folded(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(operation, values)


def _from_scipy(name: str) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        import scipy.special  # slow to import, and seldom needed

        return getattr(scipy.special, name)(*values)

    return call


def _of_real_part(rounding: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Slopes are found by a tiny imaginary step, and that of a staircase is zero."""
    return lambda x: rounding(np.real(x))


def _mod(x: Any, y: Any) -> Any:
    return np.mod(x, y) if np.isrealobj(x) and np.isrealobj(y) else x - y * np.floor(np.real(x / y))


def _polygamma(order: Any, x: Any) -> Any:
    """Only `psi` takes the complex numbers by which second derivatives are found."""
    return _from_scipy("psi")(x) if order == 0 else _from_scipy("polygamma")(int(order), x)[()]


_LISTED = (
    Function("exp", sympy.exp, np.exp, "EXP", r"\exp", is_reserved=True),
    Function("log", sympy.log, np.log, "LN", r"\ln", is_reserved=True),
    Function("ln", sympy.log, np.log, "LN", r"\ln"),
    Function("log10", Log10, np.log10, "LOG", r"\log_{10}"),
    Function("sqrt", sympy.sqrt, np.sqrt, "ROOT", r"\sqrt", is_reserved=True),
    Function("sin", sympy.sin, np.sin, "SIN", r"\sin", is_reserved=True),
    Function("cos", sympy.cos, np.cos, "COS", r"\cos", is_reserved=True),
    Function("tan", Tan, np.tan, "TAN", r"\tan", shape=Shape.POLE),
    Function("atan", Atan, np.arctan, "ARCTAN", r"\arctan"),
    Function("tanh", sympy.tanh, np.tanh, "TANH", r"\tanh", is_reserved=True),
    Function("erf", Erf, _from_scipy("erf"), None, r"\mathrm{erf}"),
    Function("gammafn", Gamma, _from_scipy("gamma"), None, r"\Gamma", shape=Shape.POLE),
    Function("abs", sympy.Abs, np.abs, "ABS", r"\mathrm{abs}", shape=Shape.KINK, is_reserved=True),
    Function("min", sympy.Min, folded(np.minimum), "MIN", r"\min", None, Shape.KINK, is_reserved=True),
    Function("max", sympy.Max, folded(np.maximum), "MAX", r"\max", None, Shape.KINK, is_reserved=True),
    Function("floor", Floor, _of_real_part(np.floor), "FLOOR", r"\mathrm{floor}", shape=Shape.JUMP),
    Function("ceil", Ceil, _of_real_part(np.ceil), "CEILING", r"\mathrm{ceil}", shape=Shape.JUMP),
    Function("mod", Mod, _mod, None, r"\mathrm{mod}", 2, Shape.JUMP),
)
_DERIVED = (Function("polygamma", Polygamma, _polygamma, None, r"\mathrm{polygamma}", 2, Shape.POLE),)

BY_NAME = {function.name: function for function in _LISTED}
"""Those that a model may call."""
BY_NODE = {function.node: function for function in reversed((*_LISTED, *_DERIVED))}
"""By `node.func`. Of two names for one function, the first is the one that is written."""


def has_shape(node: Expr, *shapes: Shape) -> bool:
    return node.func in BY_NODE and BY_NODE[node.func].shape in shapes
