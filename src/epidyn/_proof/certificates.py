"""Certificates as JSON, so that one too long to print can be kept and checked again. Nothing in one is executed."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Mapping
from enum import Enum
from typing import Any

import sympy

from epidyn._model.expressions import Power, symbol
from epidyn._proof.checker.bounds import SIZE, Barrier, Comparison, Decay, Logistic
from epidyn._proof.checker.convergence import Convergence
from epidyn._proof.checker.persistence import Persistence
from epidyn._proof.checker.positivity import Piece
from epidyn._proof.checker.reduction import Reduction
from epidyn._proof.checker.squares import Squares
from epidyn._proof.checker.system import Settling, Total
from epidyn._proof.checker.threshold import Threshold

_RECORDS = {
    kind.__name__: kind
    for kind in (
        Convergence,
        Reduction,
        Total,
        Persistence,
        Threshold,
        Squares,
        Piece,
        Decay,
        Logistic,
        Barrier,
        Comparison,
    )
}
_OPERATIONS = {
    kind.__name__: kind for kind in (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Min, sympy.Max, Power)
}
_CONSTANTS = {"size": SIZE, "e": sympy.E, "pi": sympy.pi}
_RATIONAL = re.compile(r"(-?[0-9]+)(?:/([1-9][0-9]*))?")
_LARGEST_EXPONENT = 1000


def certificate_text(certificate: Convergence) -> str:
    return json.dumps(_encoded(certificate), separators=(",", ":"))


def _encoded(value: Any) -> Any:
    if isinstance(value, sympy.Basic):
        return _encoded_expression(value)
    if dataclasses.is_dataclass(value):
        fields = {each.name: _encoded(getattr(value, each.name)) for each in dataclasses.fields(value)}
        return {"record": type(value).__name__, "fields": fields}
    if isinstance(value, Enum):
        return {"settling": value.name}
    if isinstance(value, Mapping):
        return {"names": {name: _encoded(item) for name, item in value.items()}}
    return list(map(_encoded, value)) if isinstance(value, tuple | list) else value


def _encoded_expression(node: Any) -> dict[str, Any]:
    if node.is_Rational:
        return {"number": str(node)}
    if constant := next((name for name, known in _CONSTANTS.items() if node is known), None):
        return {"constant": constant}
    if node.is_Symbol:
        return {"symbol": node.name}
    return {"operation": type(node).__name__, "of": list(map(_encoded_expression, node.args))}


def decoded(value: Any) -> Any:
    """Raises `ValueError`, `KeyError` or `TypeError` for what is no part of a certificate."""
    match value:
        case {"record": str(kind), "fields": dict(fields)}:
            return _RECORDS[kind](**{name: decoded(item) for name, item in fields.items()})
        case {"names": dict(items)}:
            return {name: decoded(item) for name, item in items.items()}
        case {"settling": str(name)}:
            return Settling[name]
        case dict():
            return _decoded_expression(value)
        case list():
            return tuple(map(decoded, value))
        case float():
            raise ValueError("a certificate holds no rounded number")
    return value


def _decoded_expression(value: Any) -> Any:
    match value:
        case {"number": str(text)} if found := _RATIONAL.fullmatch(text):
            return sympy.Rational(int(found[1]), int(found[2] or 1))
        case {"constant": str(name)}:
            return _CONSTANTS[name]
        case {"symbol": str(name)}:
            return symbol(name)
        case {"operation": str(kind), "of": list(parts)}:
            arguments = list(map(_decoded_expression, parts))
            if kind == "Pow" and arguments[-1].is_number and abs(arguments[-1]) > _LARGEST_EXPONENT:
                raise ValueError("an exponent is too large")
            return _OPERATIONS[kind](*arguments)
    raise ValueError("this is no expression")
