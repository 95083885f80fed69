"""A tape without loops as machine code."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from epidyn._solve.form.instructions import Instructions, Value
from epidyn._solve.form.tape import LEAVES, Tape
from epidyn._solve.native import Function, vector_width

ARRAYS = ("clock", "state", "past", "constants", "direction", "out", "scratch")
"""The pointers that a compiled function takes. Each array is laid out as [row][lane]."""

Place = tuple[str, int]
"""An array and a row."""

# Past this size LLVM's optimising back end takes longer than it can win back in a few runs.
_MOST_OPTIMISED_LINES, _MOST_OPTIMISED_FOR_ONE_RUN = 6000, 1200


def compile_function(tape: Tape, results: Sequence[int], lanes: int = 1) -> Function:
    """A function that stores `results` in the rows of `out`. `lanes` is 1 or a multiple of 8."""
    return compile_stores(tape, {("out", row): result for row, result in enumerate(results)}, ARRAYS, lanes)


def compile_for_many_calls(tape: Tape, results: Sequence[int]) -> Function:
    """For one run at a time, of which there will be thousands."""
    return assemble(_Writer(tape, 1).module({("out", row): result for row, result in enumerate(results)}, ARRAYS))


def compile_stores(tape: Tape, stores: Mapping[Place, int], arrays: Sequence[str], lanes: int) -> Function:
    """A function of these `arrays`. One that it writes must overlap no other."""
    return assemble(
        _Writer(tape, lanes).module(stores, arrays), _MOST_OPTIMISED_LINES if lanes > 1 else _MOST_OPTIMISED_FOR_ONE_RUN
    )


@lru_cache(maxsize=256)
def assemble(source: str, most_optimised: int = _MOST_OPTIMISED_LINES) -> Function:
    return Function(source, effort=2 if source.count("\n") <= most_optimised else 0)


class _Writer:
    """For runs side by side, each in a lane."""

    def __init__(self, tape: Tape, lanes: int) -> None:
        self._operations, self._lanes = tape.operations, lanes
        self._code = Instructions(tape.arrays, 1 if lanes == 1 else vector_width())
        self._values: dict[int, Value] = {}

    def module(self, stores: Mapping[Place, int], arrays: Sequence[str]) -> str:
        code = self._code
        code.lines += ["br label %block\nblock:", "%lane = phi i64 [0, %entry], [%next, %block]"]
        code.lines += [f"%{array}.lane = getelementptr double, ptr %{array}, i64 %lane" for array in arrays]
        for place, result in stores.items():
            self._write_with_operands(result)
            code.store(self._values[result], self._pointer(*place))
        code.lines += [
            f"%next = add i64 %lane, {code.width}",
            f"%more = icmp ult i64 %next, {self._lanes}",
            "br i1 %more, label %block, label %done\ndone:",
        ]
        return code.function(arrays)

    def _pointer(self, array: str, row: int) -> str:
        return self._code.pointer(f"%{array}.lane", row * self._lanes)

    def _write_with_operands(self, result: int) -> None:
        stack = [result]
        while stack:
            name, *operands = self._operations[stack[-1]]
            missing = [] if name in LEAVES else [o for o in operands if o not in self._values]
            if missing:
                stack.extend(missing)
            elif (position := stack.pop()) not in self._values:
                self._values[position] = self._write(name, operands)

    def _write(self, name: str, operands: list[Any]) -> Value:
        if name == "load":
            return self._code.load(self._pointer(*operands))
        if name in LEAVES:
            return self._code.literal(name, operands[0])
        return self._code.operation(name, [self._values[operand] for operand in operands])
