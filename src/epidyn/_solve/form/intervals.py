"""Bounds on a function of time over stretches of time, by interval arithmetic on its tape."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epidyn._model.functions import BY_NAME
from epidyn._solve.form.tape import Operation, Tape

Bounds = tuple[Any, Any]
"""The least and the greatest value. For a condition: whether it must hold, and whether it may."""

_RISING_FROM_ZERO = ("log", "log10", "sqrt")
_LOWEST_GAMMA_AT = 1.4616321449683623


class Enclosure:
    """Of some results that depend on nothing but time and constants. Over a single moment the bounds are the value."""

    def __init__(self, tape: Tape, results: Sequence[int]) -> None:
        self._tape, self._results, self._needed = tape, results, tape.needed(results)

    def __call__(self, constants: Any, draws: Any, start: Any, end: Any) -> list[Bounds]:
        """`draws` gives the row of `constants` for each stretch."""
        found: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for position in self._needed:
                name, *operands = self._tape.operations[position]
                if name == "load":
                    found[position] = (start, end) if operands[0] == "clock" else (constants[draws, operands[1]],) * 2
                elif name == "array":
                    found[position] = np.array(self._tape.arrays[operands[0]])
                elif name in ("number", "truth"):
                    found[position] = (np.asarray(operands[0])[()],) * 2
                else:
                    found[position] = bounds_of(self._tape.operations[position], found)
        return [found[result] for result in self._results]


def bounds_of(operation: Operation, found: Mapping[int, Any]) -> Bounds:
    """From those `found` for its operands, which may be of any type that NumPy's functions take."""
    name, *operands = operation
    if name == "mul" and operands[0] == operands[1]:
        return tuple(map(np.square, _size(found[operands[0]])))
    return _bounds(name, *(found[operand] for operand in operands))


def _bounds(name: str, *operands: Any) -> Bounds:
    if name in _RULES:
        return _RULES[name](*operands)
    low, high = operands[0]
    if name in _RISING_FROM_ZERO:
        low, high = np.maximum(low, 0.0), np.maximum(high, 0.0)
    return BY_NAME[name].numpy(low), BY_NAME[name].numpy(high)


def _hull(*values: Any) -> Bounds:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _unless(unbounded: Any, bounds: Bounds) -> Bounds:
    return np.where(unbounded, -np.inf, bounds[0]), np.where(unbounded, np.inf, bounds[1])


def _corners(operation: Callable[[Any, Any], Any], a: Bounds, b: Bounds) -> Bounds:
    return _hull(*(operation(x, y) for x in a[: 1 if a[0] is a[1] else 2] for y in b[: 1 if b[0] is b[1] else 2]))


def _size(a: Bounds) -> Bounds:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _quotient(a: Bounds, b: Bounds) -> Bounds:
    return _unless((b[0] < 0) & (b[1] > 0), _corners(np.divide, a, b))


def _power(a: Bounds, b: Bounds) -> Bounds:
    nearest_zero = np.clip(0.0, *a)
    return _hull(*(np.power(x, y) for x in (*a, nearest_zero) for y in b))


def _passes(a: Bounds, first: float, period: float) -> Any:
    return np.floor((a[0] - first) / period) < np.floor((a[1] - first) / period)


def _wave(function: Callable[[Any], Any], crest: float, a: Bounds) -> Bounds:
    low, high = _hull(function(a[0]), function(a[1]))
    return np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, low), np.where(_passes(a, crest, 2 * np.pi), 1.0, high)


def _gamma(a: Bounds) -> Bounds:
    values = map(BY_NAME["gammafn"].numpy, (*a, np.clip(_LOWEST_GAMMA_AT, *a)))
    return _unless((a[0] <= 0) & (a[0] < a[1]), _hull(*values))


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return (a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (a[1] >= b[0])


def _negation(a: Bounds) -> Bounds:
    return ~a[1], ~a[0]


def _choice(condition: Bounds, a: Bounds, b: Bounds) -> Bounds:
    must, may = condition
    either = np.fmin(a[0], b[0]), np.fmax(a[1], b[1])
    low, high = (np.where(must, a[end], np.where(may, either[end], b[end])) for end in (0, 1))
    return low, high


def _row(array: Any, a: Bounds) -> Bounds:
    low, high = (np.maximum(np.searchsorted(array, end, side="right") - 1, 0) for end in a)
    return low, high


def _entry(array: Any, row: Bounds) -> Bounds:
    """Two rows at most are looked at, which is exact once a stretch is short."""
    low, high = _hull(array[row[0]], array[row[1]])
    is_long = row[1] - row[0] > 1
    return np.where(is_long, array.min(), low), np.where(is_long, array.max(), high)


_RULES: dict[str, Callable[..., Bounds]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "mul": functools.partial(_corners, np.multiply),
    "div": _quotient,
    "pow": _power,
    "abs": _size,
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "sin": functools.partial(_wave, np.sin, np.pi / 2),
    "cos": functools.partial(_wave, np.cos, 0.0),
    "tan": lambda a: _unless(_passes(a, np.pi / 2, np.pi), (np.tan(a[0]), np.tan(a[1]))),
    "gammafn": _gamma,
    "<": lambda a, b: (a[1] < b[0], a[0] < b[1]),
    "<=": lambda a, b: (a[1] <= b[0], a[0] <= b[1]),
    ">": lambda a, b: (a[0] > b[1], a[1] > b[0]),
    ">=": lambda a, b: (a[0] >= b[1], a[1] >= b[0]),
    "==": _equal,
    "!=": lambda a, b: _negation(_equal(a, b)),
    "and": lambda a, b: (a[0] & b[0], a[1] & b[1]),
    "or": lambda a, b: (a[0] | b[0], a[1] | b[1]),
    "not": _negation,
    "select": _choice,
    "row": _row,
    "entry": _entry,
}
