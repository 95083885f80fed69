"""A tape's operations as LLVM IR, on numbers or on vectors of them. No name or text of the user's appears in it."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any

from epidyn._solve.native import ENTRY

Value = tuple[str, str]
"""A type, and a register or literal."""

_KINDS = {"number": "double", "truth": "i1", "word": "i64"}
_ARITHMETIC = {"add": "fadd contract", "sub": "fsub contract", "mul": "fmul contract", "div": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
# `minimum` passes a NaN on, where `minnum` would hide it.
_INTRINSICS = {"abs": "fabs", "min": "minimum", "max": "maximum"}
# These are called for one lane at a time, since not every version of LLVM knows them.
_C_NAMES = {"tan": "tan", "atan": "atan", "erf": "erf", "gammafn": "tgamma"}


class Instructions:
    """The lines of one function. Each acts on `width` lanes."""

    def __init__(self, arrays: Sequence[tuple[float, ...]], width: int = 1) -> None:
        self._arrays, self.width = arrays, width
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}

    def function(self, arrays: Sequence[str]) -> str:
        heading = f"define void @{ENTRY}({', '.join(f'ptr noalias %{array}' for array in arrays)}) nounwind {{"
        return "\n".join([*self.declarations, heading, "entry:", *self.lines, "ret void\n}"])

    def vector(self, kind: str = "double") -> str:
        return kind if self.width == 1 else f"<{self.width} x {kind}>"

    def assign(self, instruction: str) -> str:
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def pointer(self, base: str, offset: int | str) -> str:
        return self.assign(f"getelementptr double, ptr {base}, i64 {offset}")

    def load(self, pointer: str) -> Value:
        return self.vector(), self.assign(f"load {self.vector()}, ptr {pointer}, align 8")

    def store(self, value: Value, pointer: str) -> None:
        # Volatile, or else LLVM makes a masked store of a choice, which is very slow on some processors.
        self.lines.append(f"store volatile {value[0]} {value[1]}, ptr {pointer}, align 8")

    def literal(self, name: str, data: Any) -> Value:
        if name == "array":
            self.declarations[_array_source(data, self._arrays[data])] = None
            return "array", str(data)
        kind, text = _KINDS[name], _literal(data) if name == "number" else str(data).lower()
        return self.vector(kind), text if self.width == 1 else f"<{', '.join([f'{kind} {text}'] * self.width)}>"

    def broadcast(self, value: Value) -> Value:
        """A single value in every lane."""
        kind, single = value
        if self.width == 1 or kind == "array":
            return value
        vector = self.vector(kind)
        first = self.assign(f"insertelement {vector} poison, {kind} {single}, i32 0")
        return vector, self.assign(
            f"shufflevector {vector} {first}, {vector} poison, {self.vector('i32')} zeroinitializer"
        )

    def gathered(self, numbers: Sequence[str]) -> Value:
        """One number for each lane."""
        found = numbers[0] if self.width == 1 else "poison"
        for lane, number in enumerate(numbers if self.width > 1 else ()):
            found = self.assign(f"insertelement {self.vector()} {found}, double {number}, i32 {lane}")
        return self.vector(), found

    def operation(self, name: str, operands: Sequence[Value]) -> Value:
        if name in ("row", "entry"):
            return self._call_by_lanes(f"@{name}{operands[0][1]}", operands[1])
        if name in _C_NAMES:
            self.declarations[f"declare double @{_C_NAMES[name]}(double)"] = None
            return self._call_by_lanes(f"@{_C_NAMES[name]}", operands[0])
        kind, instruction = self._instruction(name, operands)
        return kind, self.assign(instruction)

    def _call_by_lanes(self, callee: str, argument: Value) -> Value:
        kind, whole = argument
        lanes = (self.assign(f"extractelement {kind} {whole}, i32 {lane}") for lane in range(self.width))
        singles = [whole] if self.width == 1 else lanes
        return self.gathered([self.assign(f"call double {callee}(double {single})") for single in singles])

    def _instruction(self, name: str, operands: Sequence[Value]) -> Value:
        real, bit = self.vector(), self.vector("i1")
        bare = ", ".join(value for _, value in operands)
        if name in _ARITHMETIC:
            return real, f"{_ARITHMETIC[name]} {real} {bare}"
        if name in _COMPARISONS:
            return bit, f"fcmp {_COMPARISONS[name]} {real} {bare}"
        if name in ("and", "or"):
            return bit, f"{name} {bit} {bare}"
        typed = ", ".join(f"{kind} {value}" for kind, value in operands)
        if name.startswith("word "):
            return operands[0][0], f"{name.removeprefix('word ')} {operands[0][0]} {bare}"
        if name in ("as word", "as real"):
            kind = self.vector("i64") if name == "as word" else real
            return kind, f"bitcast {typed} to {kind}"
        if name == "not":
            return bit, f"xor {typed}, {self.literal('truth', True)[1]}"
        if name == "select":
            return operands[1][0], f"select {typed}"
        callee = f"@llvm.{_INTRINSICS.get(name, name)}.{'' if self.width == 1 else f'v{self.width}'}f64"
        self.declarations[f"declare {real} {callee}({', '.join([real] * len(operands))})"] = None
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
