"""A tape as LLVM IR, and that as machine code. No name or text of the user's appears in the IR."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from epidyn._solve.form.tape import LEAVES, Tape
from epidyn._solve.native import ENTRY, Function, vector_width

ARRAYS = ("clock", "state", "past", "constants", "direction", "out")
"""The pointers that a compiled function takes. Each array is laid out as [row][lane]."""

Place = tuple[str, int]
"""An array and a row."""

# Past this size LLVM's optimising back end takes longer than it can win back in a few runs.
_MOST_OPTIMISED_LINES = 6000

_ARITHMETIC = {"add": "fadd contract", "sub": "fsub contract", "mul": "fmul contract", "div": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
# `minimum` passes a NaN on, where `minnum` would hide it.
_INTRINSICS = {"abs": "fabs", "min": "minimum", "max": "maximum"}
# These are called for one lane at a time, since not every version of LLVM knows them.
_C_NAMES = {"tan": "tan", "atan": "atan", "erf": "erf", "gammafn": "tgamma"}


def compile_function(tape: Tape, results: Sequence[int], lanes: int = 1) -> Function:
    """A function that stores `results` in the rows of `out`. `lanes` is 1 or a multiple of 8."""
    return compile_stores(tape, {("out", row): result for row, result in enumerate(results)}, ARRAYS, lanes)


def compile_stores(tape: Tape, stores: Mapping[Place, int], arrays: Sequence[str], lanes: int) -> Function:
    """A function of these `arrays`. One that it writes must overlap no other."""
    return _assemble(_Writer(tape, lanes).module(stores, arrays))


@lru_cache(maxsize=256)
def _assemble(source: str) -> Function:
    return Function(source, effort=2 if source.count("\n") <= _MOST_OPTIMISED_LINES else 0)


class _Writer:
    def __init__(self, tape: Tape, lanes: int) -> None:
        self._operations, self._arrays, self._lanes = tape.operations, tape.arrays, lanes
        self._width = 1 if lanes == 1 else vector_width()
        self._real, self._bit = (self._vector(kind) for kind in ("double", "i1"))
        self._lines: list[str] = []
        self._declarations: dict[str, None] = {}
        self._values: dict[int, tuple[str, str]] = {}

    def _vector(self, kind: str) -> str:
        return kind if self._width == 1 else f"<{self._width} x {kind}>"

    def _splat(self, kind: str, literal: str) -> str:
        return literal if self._width == 1 else "<" + ", ".join([f"{kind} {literal}"] * self._width) + ">"

    def module(self, stores: Mapping[Place, int], arrays: Sequence[str]) -> str:
        for number, (place, result) in enumerate(stores.items()):
            self._write_with_operands(result)
            pointer = self._pointer(f"%o{number}", *place)
            # Or else LLVM makes a masked store of a choice, which is very slow on some processors.
            self._lines.append(f"store volatile {self._real} {self._values[result][1]}, ptr {pointer}, align 8")
        return "\n".join(
            [
                *self._declarations,
                f"define void @{ENTRY}({', '.join(f'ptr noalias %{array}' for array in arrays)}) nounwind {{",
                "entry:\nbr label %block\nblock:",
                "%lane = phi i64 [0, %entry], [%next, %block]",
                *(f"%{array}.lane = getelementptr double, ptr %{array}, i64 %lane" for array in arrays),
                *self._lines,
                f"%next = add i64 %lane, {self._width}",
                f"%more = icmp ult i64 %next, {self._lanes}",
                "br i1 %more, label %block, label %done\ndone:\nret void\n}",
            ]
        )

    def _pointer(self, name: str, array: str, row: int) -> str:
        self._lines.append(f"{name} = getelementptr double, ptr %{array}.lane, i64 {row * self._lanes}")
        return name

    def _write_with_operands(self, result: int) -> None:
        stack = [result]
        while stack:
            name, *operands = self._operations[stack[-1]]
            missing = [] if name in LEAVES else [o for o in operands if o not in self._values]
            if missing:
                stack.extend(missing)
            elif (position := stack.pop()) not in self._values:
                self._values[position] = self._write(position, name, operands)

    def _write(self, position: int, name: str, operands: list[Any]) -> tuple[str, str]:
        if name == "number":
            return self._real, self._splat("double", _literal(operands[0]))
        if name == "truth":
            return self._bit, self._splat("i1", str(operands[0]).lower())
        if name == "array":
            self._declarations[_array_source(operands[0], self._arrays[operands[0]])] = None
            return "array", str(operands[0])
        if name in ("row", "entry") or name in _C_NAMES:
            return self._real, self._call_by_lanes(f"%v{position}", self._callee(name, operands), operands[-1])
        if name == "load":
            pointer = self._pointer(f"%p{position}", *operands)
            kind, instruction = self._real, f"load {self._real}, ptr {pointer}, align 8"
        else:
            kind, instruction = self._instruction(name, [self._values[operand] for operand in operands])
        self._lines.append(f"%v{position} = {instruction}")
        return kind, f"%v{position}"

    def _callee(self, name: str, operands: list[int]) -> str:
        if name not in _C_NAMES:
            return f"@{name}{self._values[operands[0]][1]}"
        self._declarations[f"declare double @{_C_NAMES[name]}(double)"] = None
        return f"@{_C_NAMES[name]}"

    def _call_by_lanes(self, result: str, callee: str, operand: int) -> str:
        real, argument, gathered = self._real, self._values[operand][1], "poison"
        if self._width == 1:
            self._lines.append(f"{result} = call double {callee}(double {argument})")
            return result
        for lane in range(self._width):
            self._lines += [
                f"{result}.in{lane} = extractelement {real} {argument}, i32 {lane}",
                f"{result}.out{lane} = call double {callee}(double {result}.in{lane})",
                f"{result}.{lane} = insertelement {real} {gathered}, double {result}.out{lane}, i32 {lane}",
            ]
            gathered = f"{result}.{lane}"
        return gathered

    def _instruction(self, name: str, operands: list[tuple[str, str]]) -> tuple[str, str]:
        real, bit = self._real, self._bit
        bare = ", ".join(value for _, value in operands)
        typed = ", ".join(f"{kind} {value}" for kind, value in operands)
        if name in _ARITHMETIC:
            return real, f"{_ARITHMETIC[name]} {real} {bare}"
        if name in _COMPARISONS:
            return bit, f"fcmp {_COMPARISONS[name]} {real} {bare}"
        if name in ("and", "or"):
            return bit, f"{name} {bit} {bare}"
        if name == "not":
            return bit, f"xor {typed}, {self._splat('i1', 'true')}"
        if name == "select":
            return operands[1][0], f"select {typed}"
        callee = f"@llvm.{_INTRINSICS.get(name, name)}.{'' if self._width == 1 else f'v{self._width}'}f64"
        self._declarations[f"declare {real} {callee}({', '.join([real] * len(operands))})"] = None
        return real, f"call {real} {callee}({typed})"


def _literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


def _array_source(number: int, values: tuple[float, ...]) -> str:
    """The array, with its look-up and its binary search. The search has no branch, and gives 0 for a NaN."""
    name, size = f"@array{number}", len(values)
    entries = ", ".join(f"double {_literal(value)}" for value in values)
    lines = [
        f"{name} = private constant [{size} x double] [{entries}]",
        f"define private double @entry{number}(double %row) nounwind {{",
        "%index = fptosi double %row to i64",
        f"%place = getelementptr double, ptr {name}, i64 %index",
        "%value = load double, ptr %place\nret double %value\n}",
        f"define private double @row{number}(double %x) nounwind {{",
    ]
    low = "0"
    while size > 1:
        half, size = size // 2, size - size // 2
        lines += [
            f"%middle{size} = add i64 {low}, {half}",
            f"%place{size} = getelementptr double, ptr {name}, i64 %middle{size}",
            f"%value{size} = load double, ptr %place{size}",
            f"%reached{size} = fcmp ole double %value{size}, %x",
            f"%low{size} = select i1 %reached{size}, i64 %middle{size}, i64 {low}",
        ]
        low = f"%low{size}"
    return "\n".join([*lines, f"%row = sitofp i64 {low} to double", "ret double %row\n}"])
