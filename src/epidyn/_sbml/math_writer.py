"""Expressions as SBML's mathematics."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import sympy

from epidyn._model.evaluation import as_float
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, symbol
from epidyn._model.functions import BY_NODE
from epidyn._model.special import Floor, Log10, Mod
from epidyn._model.tables import Table
from epidyn._sbml.document import library
from epidyn._sbml.mathml import RELATIONS
from epidyn._sbml.stand_ins import DEFINED, table_in_pieces

_OPERATORS = {
    sympy.Add: "PLUS",
    sympy.Mul: "TIMES",
    sympy.Pow: "POWER",
    Past: "FUNCTION_DELAY",
    **{node: f"FUNCTION_{function.mathml}" for node, function in BY_NODE.items() if function.mathml},
    **{f: f"LOGICAL_{f.__name__.upper()}" for f in (sympy.And, sympy.Or, sympy.Not)},
    **{relation: f"RELATIONAL_{name}" for name, relation in RELATIONS.items()},
}
_CONSTANTS = {
    sympy.pi: "CONSTANT_PI",
    sympy.E: "CONSTANT_E",
    sympy.true: "CONSTANT_TRUE",
    sympy.false: "CONSTANT_FALSE",
}


class MathWriter:
    """A function that SBML lacks is defined in the model `element` when first used, under a `fresh` identifier."""

    def __init__(self, element: Any, ids: Mapping[str, str], fresh: Callable[[str], str]) -> None:
        self._sbml, self._element, self._ids, self._fresh = library(), element, ids, fresh
        self._defined: dict[type, str] = {}
        self.mentioned: set[str] = set()

    def _node(self, kind: str, *children: Any) -> Any:
        node = self._sbml.ASTNode(getattr(self._sbml, f"AST_{kind}"))
        if kind in ("NAME_TIME", "FUNCTION_DELAY"):
            node.setName(kind.partition("_")[2].lower())
        for child in children:
            node.addChild(child)
        return node

    def __call__(self, node: Expr) -> Any:
        if node == TIME or node in _CONSTANTS:
            return self._node(_CONSTANTS.get(node, "NAME_TIME"))
        if node.is_Symbol:
            return self._name(node.name)
        if node.is_Rational:
            return self._number(node)
        if isinstance(node, sympy.Piecewise):
            # The last condition is always true, and MathML leaves it out.
            parts = [part for pair in node.args for part in pair][:-1]
            return self._node("FUNCTION_PIECEWISE", *map(self, parts))
        if isinstance(node, sympy.ITE):
            return self(node.to_nnf())
        if isinstance(node, sympy.re | sympy.im):
            return self(node.args[0] if isinstance(node, sympy.re) else ZERO)
        return self._operation(node)

    def _name(self, name: str) -> Any:
        self.mentioned.add(name)
        leaf = self._node("NAME")
        leaf.setName(self._ids[name])
        return leaf

    def _number(self, number: Expr) -> Any:
        if not is_short(number) and max(abs(number.p), number.q) < 10**15:
            return self._node("DIVIDE", self(sympy.Integer(number.p)), self(sympy.Integer(number.q)))
        leaf = self._node("REAL")
        leaf.setValue(float(as_float(number)))
        return leaf

    def _operation(self, node: Expr) -> Any:
        factors = sympy.Mul.make_args(node)
        below = [1 / f for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0]
        if not below:
            return self._call(node)
        above = sympy.Mul(*(f for f in factors if 1 / f not in below), ONE)
        return self._node("DIVIDE", self(above), self(sympy.Mul(*below)))

    def _call(self, node: Expr) -> Any:
        if isinstance(node, Table):
            return self(table_in_pieces(node.rows, node.args[0]))
        if isinstance(node, Mod):
            x, y = node.args
            return self._node("MINUS", self(x), self._node("TIMES", self(y), self(Floor(x / y))))
        if node.func in DEFINED:
            call = self._node("FUNCTION", *map(self, node.args))
            call.setName(self._definition(node.func))
            return call
        base = [sympy.Integer(10)] if isinstance(node, Log10) else []
        return self._node(_OPERATORS[node.func], *map(self, (*base, *node.args)))

    def _definition(self, function: type) -> str:
        if function not in self._defined:
            inner, x = MathWriter(self._element, {"x": "x"}, self._fresh), symbol("x")
            definition = self._element.createFunctionDefinition()
            definition.setId(self._fresh(BY_NODE[function].name))
            definition.setMath(self._node("LAMBDA", inner(x), inner(DEFINED[function].formula(x))))
            meaning = f'<symbols xmlns="http://sbml.org/annotations/symbols" definition="{DEFINED[function].symbol}"/>'
            definition.setAnnotation(f"<annotation>{meaning}</annotation>")
            self._defined[function] = definition.getId()
        return self._defined[function]


def is_short(number: Expr) -> bool:
    """libSBML writes 15 digits."""
    return bool(number.is_Rational and sympy.Rational(f"{as_float(number):.15g}") == number)
