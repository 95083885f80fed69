"""Derivatives as an author would write them, with the model's named expressions kept by name."""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from epidyn._model.expressions import ONE, ZERO, Expr, Past
from epidyn._model.functions import BY_NODE


class Slopes:
    """By one variable, which is a name or a past value."""

    def __init__(self, variable: Expr, definitions: Mapping[Expr, Expr]) -> None:
        self._definitions, self._known = definitions, {variable: ONE}

    def __call__(self, node: Expr) -> Expr:
        if node not in self._known:
            self._known[node] = self._derive(node)
        return self._known[node]

    def _derive(self, node: Expr) -> Expr:
        if node in self._definitions:
            return self(self._definitions[node])
        if isinstance(node, sympy.Piecewise):
            return sympy.Piecewise(*((self(value), condition) for value, condition in node.args))
        inner = [] if isinstance(node, Past) else [self(each) for each in node.args]
        if all(each == 0 for each in inner):
            return ZERO
        return sympy.Add(*(outer * each for outer, each in zip(_partials(node), inner, strict=True) if each != 0))


def _partials(node: Expr) -> tuple[Expr, ...]:
    parts = node.args
    if node.is_Add:
        return (ONE,) * len(parts)
    if node.is_Mul:
        return tuple(sympy.Mul(*parts[:k], *parts[k + 1 :]) for k in range(len(parts)))
    if node.is_Pow:
        return node.exp * node.base ** (node.exp - 1), node * sympy.log(node.base, evaluate=False)
    return BY_NODE[node.func].slopes(*parts)
