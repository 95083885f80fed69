"""NumPy's operations, recorded on a tape. So one function serves arrays and machine code alike."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from epidyn._model.functions import BY_NAME
from epidyn._solve.form.tape import COMPARISONS, Tape

REAL, TRUTH, WORD = "double", "i1", "i64"
_OF_REALS = {
    "add": "add", "subtract": "sub", "multiply": "mul", "divide": "div", "power": "pow", "absolute": "abs",
    "less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!=",
    "arctan": "atan", "gamma": "gammafn", **{name: name for name in BY_NAME},
}  # fmt: skip
_OF_TRUTHS = {"bitwise_and": "and", "bitwise_or": "or", "invert": "not", "fmin": "and", "fmax": "or"}
_OF_WORDS = {
    "add": "word add", "bitwise_and": "word and", "bitwise_or": "word or",
    "bitwise_xor": "word xor", "left_shift": "word shl", "right_shift": "word lshr",
}  # fmt: skip
_NAMES = {REAL: _OF_REALS, TRUTH: _OF_TRUTHS, WORD: _OF_WORDS}


class Sheet(Tape):
    """A tape whose values may also be 64-bit words, and which may call others."""

    def __init__(self) -> None:
        super().__init__()
        self.routines: dict[str, Value] = {}

    def kind(self, position: int) -> str:
        name, *operands = self.operations[position]
        while name == "select":
            name, *operands = self.operations[operands[1]]
        return TRUTH if name in (*COMPARISONS, "and", "or", "not", "truth") else WORD if "word" in name else REAL

    def value(self, given: Any, kind: str = REAL) -> Any:
        if isinstance(given, Value):
            return given
        if isinstance(given, bool | np.bool_):
            return Value(self, self.add("truth", bool(given)))
        return Value(self, self.add("word", int(given)) if kind == WORD else self.number(given))

    def input(self, array: str, row: int = 0, source: int = 0) -> Any:
        return Value(self, self.add("load", array, row, source=source))

    def at(self, position: int) -> Any:
        return Value(self, position)

    def call(self, routine: Callable[..., Any], *arguments: Any) -> Value:
        """For a long formula that is needed many times, and would be slow to compile if each were written out."""
        name = f"call {routine.__name__}"
        if name not in self.routines:
            own = Sheet()
            self.routines[name] = routine(*(own.input("argument", k) for k in range(len(arguments))))
        return Value(self, self.add(name, *(self.value(each).position for each in arguments)))


class Value(NDArrayOperatorsMixin):
    """A number, truth or word in each lane. What is known to be zero drops out, which keeps sparse models short."""

    def __init__(self, sheet: Sheet, position: int) -> None:
        self.sheet, self.position, self.kind = sheet, position, sheet.kind(position)

    def is_constant(self, constant: float) -> bool:
        return self.sheet.operations[self.position] in (("number", constant), ("truth", constant))

    def view(self, dtype: Any) -> Value:
        return self._made("as word" if dtype is np.uint64 else "as real", self)

    def __bool__(self) -> bool:
        raise TypeError("the lanes may differ; use np.where")

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **_: Any) -> Value:
        operands, name = [self.sheet.value(each, self.kind) for each in given], ufunc.__name__
        if name not in _NAMES[self.kind]:
            return _COMPOSED[name](*operands)
        name = _NAMES[self.kind][name]
        shorter = _shortcut(name, *operands)
        return self._made(name, *operands) if shorter is None else shorter

    def __array_function__(self, function: Any, types: Any, given: Any, named: Any) -> Any:
        if function is np.searchsorted:
            return self._made("row", given[0].start, self) + 1
        operands = list(map(self.sheet.value, given))
        if function is not np.where:
            return _COMPOSED[function.__name__](*operands)
        condition, first, second = operands
        if first.position == second.position or condition.is_constant(True):
            return first
        return second if condition.is_constant(False) else self._made("select", *operands)

    def _made(self, name: str, *operands: Value) -> Value:
        return Value(self.sheet, self.sheet.add(name, *(each.position for each in operands)))


class Column:
    """One of the tape's arrays, to search and to index."""

    def __init__(self, sheet: Sheet, position: int) -> None:
        self.start = Value(sheet, position)
        entries = np.array(sheet.arrays[sheet.operations[position][1]])
        self.min, self.max = entries.min, entries.max

    def __getitem__(self, row: Value) -> Value:
        return row._made("entry", self.start, row)


def _shortcut(name: str, a: Value, b: Value | None = None) -> Value | None:
    if b is None:
        return (
            a.sheet.value(a.is_constant(False)) if name == "not" and "truth" in a.sheet.operations[a.position] else None
        )
    if name in ("add", "or", "mul", "and"):
        neutral = name in ("mul", "and")
        for one, other in ((a, b), (b, a)):
            if one.is_constant(neutral):
                return other
            if name != "add" and one.is_constant(not neutral):
                return one
    if name == "sub" and a.position == b.position:
        return a.sheet.value(0)
    is_idle = (name == "sub" and b.is_constant(0)) or (name == "div" and (a.is_constant(0) or b.is_constant(1)))
    return a if is_idle else None


# Each minimum and maximum is one instruction. If either side is NaN, it gives its first.
_COMPOSED: dict[str, Callable[..., Any]] = {
    "negative": lambda a: 0 - a,
    "square": lambda a: a * a,
    "real": lambda a: a,
    "minimum": lambda a, b: np.where(b < a, b, a),
    "maximum": lambda a, b: np.where(b > a, b, a),
    "fmin": lambda a, b: np.where((b < a) | (a != a), b, a),
    "fmax": lambda a, b: np.where((b > a) | (a != a), b, a),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
}


def either(truths: Iterable[Any]) -> Any:
    return functools.reduce(operator.or_, truths, np.False_)


def every(truths: Iterable[Any]) -> Any:
    return functools.reduce(operator.and_, truths, np.True_)
