"""SBML's mathematics as expressions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from epidyn._language.meaning import LARGEST_EXPONENT
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, exact
from epidyn._model.functions import BY_NODE
from epidyn._model.special import Atan, Ceil, Floor, Log10
from epidyn._sbml.document import Unsupported, library
from epidyn._sbml.stand_ins import DEFINED

MOST_NODES = 200_000
_AVOGADRO = sympy.Integer(602214179) * 10**15


class RateOf(sympy.Function):
    nargs = 1


def _power(base: Expr, exponent: Expr) -> Expr:
    total = exponent * (base.exp if base.is_Pow else 1)
    if (total.is_number and abs(total) > LARGEST_EXPONENT) or (base.is_Rational and base.p.bit_length() > 2000):
        raise Unsupported(f"a power above {LARGEST_EXPONENT}")
    if base.is_Rational and base > 0 and exponent.is_Rational and exponent.q > 12:
        return exact(float(sympy.Float(base, 30) ** sympy.Float(exponent, 30)))
    return base**exponent


def _logarithm(base: Expr, number: Expr | None = None) -> Expr:
    if number is None:
        return Log10(base)
    return Log10(number) if base == 10 else sympy.log(number) / sympy.log(base)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero."""
    return sympy.Piecewise((Floor(a / b), a / b >= 0), (Ceil(a / b), True))


def _arcsine(a: Expr) -> Expr:
    return 2 * Atan(a / (1 + sympy.sqrt(1 - a**2)))


_ARITHMETIC: dict[str, Callable[..., Expr]] = {
    **{function.mathml: node for node, function in BY_NODE.items() if function.mathml},
    "PLUS": sympy.Add,
    "TIMES": sympy.Mul,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: a / b,
    "POWER": _power,
    "ROOT": lambda n, a=None: sympy.sqrt(n) if a is None else _power(a, 1 / n),
    "LOG": _logarithm,
    "QUOTIENT": _quotient,
    "REM": lambda a, b: a - b * _quotient(a, b),
    "ARCSIN": _arcsine,
    "ARCCOS": lambda a: sympy.pi / 2 - _arcsine(a),
    "SINH": lambda a: (sympy.exp(a) - sympy.exp(-a)) / 2,
    "COSH": lambda a: (sympy.exp(a) + sympy.exp(-a)) / 2,
    "DELAY": Past,
    "RATE_OF": RateOf,
    "NAME_TIME": lambda: TIME,
    "NAME_AVOGADRO": lambda: _AVOGADRO,
    "CONSTANT_E": lambda: sympy.E,
    "CONSTANT_PI": lambda: sympy.pi,
    "CONSTANT_TRUE": lambda: sympy.true,
    "CONSTANT_FALSE": lambda: sympy.false,
}
RELATIONS = {"EQ": sympy.Eq, "NEQ": sympy.Ne, "LT": sympy.Lt, "LEQ": sympy.Le, "GT": sympy.Gt, "GEQ": sympy.Ge}
_LOGIC: dict[str, Callable[..., Expr]] = {
    "AND": sympy.And,
    "OR": sympy.Or,
    "NOT": sympy.Not,
    "XOR": lambda *parts: sympy.to_nnf(sympy.Xor(*parts)),
    "IMPLIES": lambda a, b: sympy.Or(sympy.Not(a), b),
}

# Functions that a file defines and marks as known ones. COPASI writes `rateOf` so, below Level 3 Version 2.
_MARKED: dict[type, str] = {
    RateOf: "wiki/Derivative",
    **{node: f'{defined.symbol}"' for node, defined in DEFINED.items()},
}


@cache
def _kinds() -> dict[Any, str]:
    found = {value: name[4:] for name, value in vars(library()).items() if name.startswith("AST_")}
    return {
        value: name.removeprefix("FUNCTION_").removeprefix("RELATIONAL_").removeprefix("LOGICAL_")
        for value, name in found.items()
        if not name.startswith("TYPECODE")
    }


def _is_condition(value: Expr) -> bool:
    return isinstance(value, Boolean) and not value.is_Symbol


def as_number(value: Expr) -> Expr:
    return sympy.Piecewise((ONE, value), (ZERO, True)) if _is_condition(value) else value


def as_condition(value: Expr) -> Expr:
    return value if _is_condition(value) else sympy.Ne(value, 0)


class MathReader:
    """`names` gives the meaning of each identifier. A function that the file defines is written out where used."""

    def __init__(self, model: Any, names: Mapping[str, Expr]) -> None:
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._names, self._nodes = names, 0

    def __call__(self, node: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        return as_number(self.read(node, local or {}))

    def read(self, node: Any, local: Mapping[str, Expr]) -> Expr:
        self._nodes += 1
        if self._nodes > MOST_NODES:
            raise Unsupported(f"mathematics of more than {MOST_NODES:,} parts")
        if node is None:
            raise Unsupported("an element without its mathematics")
        kind = _kinds()[node.getType()]
        if node.isNumber():
            return _number(node, kind)
        if kind == "NAME":
            if (name := node.getName()) not in local and name not in self._names:
                raise Unsupported(f"the name '{name}', which it does not define", "Give it a value.")
            return local[name] if name in local else self._names[name]
        parts = [self.read(operand, local) for operand in _operands(node, kind)]
        try:
            return self._applied(kind, node.getName() or kind.lower(), parts)
        except (TypeError, OverflowError):
            raise Unsupported(f"'{node.getName() or kind.lower()}' with arguments that do not suit it") from None

    def _applied(self, kind: str, name: str, parts: list[Expr]) -> Expr:
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](*map(as_number, parts))
        if kind in RELATIONS:
            return sympy.And(*itertools.starmap(RELATIONS[kind], itertools.pairwise(map(as_number, parts))))
        if kind in _LOGIC:
            return _LOGIC[kind](*map(as_condition, parts))
        if kind == "PIECEWISE":
            return _piecewise(parts)
        if kind != "FUNCTION" or name not in self._functions:
            raise Unsupported(f"the function '{name}'")
        function = self._functions[name]
        for known, mark in _MARKED.items():
            if mark in function.getAnnotationString() and len(parts) == 1:
                return known(as_number(*parts))
        arguments = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(arguments) != len(parts):
            raise Unsupported(f"'{name}' with {len(parts)} arguments, where it takes {len(arguments)}")
        return self.read(function.getBody(), dict(zip(arguments, parts, strict=True)))


def _operands(node: Any, kind: str) -> list[Any]:
    """libSBML nests a flat sum or product, one level for each term. Here it is flat again."""
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (kind in ("PLUS", "TIMES", "AND", "OR") and part.getType() == node.getType()):
            waiting += [part.getChild(k) for k in reversed(range(part.getNumChildren()))]
        else:
            found.append(part)
    return found


def _number(node: Any, kind: str) -> Expr:
    if kind == "INTEGER":
        return sympy.Integer(node.getInteger())
    if not math.isfinite(node.getReal()):
        raise Unsupported("a number that is infinite or undefined")
    if kind == "RATIONAL":
        return sympy.Rational(node.getNumerator(), node.getDenominator())
    if kind == "REAL_E" and node.getReal():
        return exact(node.getMantissa()) * sympy.Integer(10) ** node.getExponent()
    return exact(node.getReal())


def _piecewise(parts: list[Expr]) -> Expr:
    pieces = [(as_number(value), as_condition(when)) for value, when in zip(parts[::2], parts[1::2], strict=False)]
    if len(parts) % 2:
        return sympy.Piecewise(*pieces, (as_number(parts[-1]), True))
    any_holds = sympy.Or(*(when for _, when in pieces))
    if any_holds != sympy.true and (len(any_holds.free_symbols) != 1 or not _covers_the_line(any_holds)):
        raise Unsupported("a piecewise that has no value for some cases", "Give it an 'otherwise'.")
    return sympy.Piecewise(*pieces[:-1], (pieces[-1][0], True))


def _covers_the_line(condition: Expr) -> bool:
    relations = condition.atoms(sympy.core.relational.Relational)
    plain = all(side.is_Symbol or side.is_number for relation in relations for side in relation.args)
    return plain and bool(condition.as_set() == sympy.S.Reals or condition.as_set() == sympy.S.UniversalSet)
