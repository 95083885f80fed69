"""The SymPy vocabulary of a model: time, the past, initial values, and exact numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import sympy

Expr: TypeAlias = Any
"""A SymPy expression; SymPy ships no usable annotations."""

TIME = sympy.Symbol("t")
ZERO, ONE = sympy.S.Zero, sympy.S.One
OPEN = sympy.nan
"""A value that is written `?`."""


class Past(sympy.Function):
    """`Past(X, lag)` is X(t - lag)."""

    nargs = 2


class Call(sympy.Function):
    """`Call(f, x, y)` is the user's own f(x, y). It is only written: what is computed has the body instead."""


class Power(sympy.Function):
    """A positive rational to a rational power, which SymPy will not merge with another."""

    nargs = 2
    is_positive = True

    def _eval_evalf(self, precision: int) -> Expr:
        base, exponent = self.args
        return sympy.exp(exponent * sympy.log(base), evaluate=False)._eval_evalf(precision)


def symbol(name: str) -> Expr:
    # No assumptions, so that a user's own Symbol("beta") is the same object.
    return sympy.Symbol(name)


def initial_name(compartment: str) -> str:
    return f"{compartment}(0)"


def exact(value: Any) -> Expr:
    """The rational that a number was written as: 0.1 is 1/10."""
    if isinstance(value, sympy.Expr) and value.is_number and not value.is_Float:
        return value
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal | sympy.Float) and math.isfinite(value):
        return sympy.Rational(*Decimal(repr(float(value))).as_integer_ratio())
    raise ValueError(f"{value!r} is not a finite number")


def nodes(expressions: Iterable[Expr]) -> Iterator[Expr]:
    """Every distinct subexpression once, in a fixed order; a shared subtree is not walked again."""
    seen: set[Expr] = set()
    stack = list(expressions)[::-1]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            stack.extend(reversed(node.args))


def names_in(*expressions: Expr) -> set[str]:
    return {node.name for node in nodes(expressions) if node.is_Symbol}


def rewriter(rule: Callable[[Expr], Expr | None]) -> Callable[[Expr], Expr]:
    """A function that replaces each outermost node for which `rule` answers, and remembers its work."""
    done: dict[Expr, Expr] = {}

    def rewrite(node: Expr) -> Expr:
        if node not in done:
            result = rule(node)
            if result is None:
                arguments = tuple(rewrite(argument) for argument in node.args)
                result = node if arguments == node.args else node.func(*arguments)
            done[node] = result
        return done[node]

    return rewrite


def substituter(replacements: Mapping[Expr, Expr]) -> Callable[[Expr], Expr]:
    return rewriter(replacements.get)


def dependence_on(variables: Iterable[Expr]) -> Callable[[Expr], bool]:
    """A test of whether an expression mentions any of the variables, which remembers its work."""
    known: dict[Expr, bool] = dict.fromkeys(variables, True)

    def depends(node: Expr) -> bool:
        if node not in known:
            known[node] = any(depends(argument) for argument in node.args)
        return known[node]

    return depends


def without_lags() -> Callable[[Expr], Expr]:
    """A rewriter that takes every past value to be the present one, as at rest."""
    return rewriter(lambda node: node.args[0] if isinstance(node, Past) else None)
