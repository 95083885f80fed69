"""A turn of a run as machine code that repeats it, a few lanes at a time, until none of them is busy."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from epidyn._chance.lanes.polynomials import sine
from epidyn._chance.lanes.values import Sheet, Value
from epidyn._solve.form.instructions import Instructions
from epidyn._solve.form.instructions import Value as Register
from epidyn._solve.form.machine_code import assemble
from epidyn._solve.form.tape import LEAVES
from epidyn._solve.native import vector_width

MOST_LANES = 16
"""A table's number of columns must be a multiple of this."""
_ROTATION = 8
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Loop:
    """A turn reads ("load", "rows", k) of its own lane, and ("load", "given", k) of the call.

    A lane that is not `busy` must be left as it is by any further turn.
    """

    def __init__(self, updates: Mapping[int, Value], busy: Value) -> None:
        sheet = busy.sheet
        positions = sheet.rebuilt([each.position for each in (*updates.values(), busy)], partial(_without_sines, sheet))
        self.size = len(sheet.needed(positions))
        self._code = assemble(
            _LoopWriter(sheet, vector_width()).module(dict(zip(updates, positions, strict=False)), positions[-1])
        )
        self._call = _SIGNATURE(self._code.address)

    def __call__(self, rows: Any, *given: float, most_turns: int = 1) -> int:
        """Changes the rows in place, and gives the most turns that any lane took."""
        numbers = np.array([rows.shape[1], most_turns, 0, *given], float)
        self._call(rows.ctypes.data, numbers.ctypes.data)
        return int(numbers[2])


def _without_sines(sheet: Sheet, position: int) -> int:
    name, *operands = sheet.operations[position]
    return int(sine(sheet.at(operands[0]), 0.5 * (name == "cos")).position) if name in ("sin", "cos") else position


class _Writer:
    def __init__(self, sheet: Sheet, code: Instructions) -> None:
        self._sheet, self._code = sheet, code
        self._values: dict[int, Register] = {}

    def _write(self, positions: Sequence[int]) -> None:
        for position in positions:
            name, *operands = self._sheet.operations[position]
            if position in self._values:
                continue
            if name == "load":
                self._values[position] = self._load(*operands)
            elif name in LEAVES:
                self._values[position] = self._code.literal(name, operands[0])
            else:
                self._values[position] = self._operation(name, [self._values[each] for each in operands])

    def _load(self, array: str, row: int) -> Register:
        return self._code.vector(), f"%{array}{row}"

    def _operation(self, name: str, operands: list[Register]) -> Register:
        code = self._code
        if name not in self._sheet.routines:
            return code.operation(name, operands)
        callee, result = f"@{name.replace(' ', '.')}", self._sheet.routines[name]
        if not any(f" {callee}(" in each for each in code.declarations):
            inner = _Writer(result.sheet, Instructions((), code.width))
            code.declarations |= inner._routine(callee, len(operands), result.position)
        return code.vector(), code.assign(f"call {code.vector()} {callee}({', '.join(map(' '.join, operands))})")

    def _routine(self, callee: str, count: int, result: int) -> dict[str, None]:
        code = self._code
        self._write(self._sheet.needed([result]))
        arguments = ", ".join(" ".join(self._load("argument", k)) for k in range(count))
        heading = f"define private {code.vector()} {callee}({arguments}) nounwind {{"
        return code.declarations | {
            "\n".join([heading, *code.lines, f"ret {' '.join(self._values[result])}\n}}"]): None
        }


class _LoopWriter(_Writer):
    """A turn is one long chain of operations. So several vectors take theirs in rotation, and the processor overlaps
    them. A list holds those that are still busy.
    """

    def __init__(self, sheet: Sheet, width: int) -> None:
        super().__init__(sheet, Instructions(sheet.arrays, width))

    def module(self, updates: Mapping[int, int], busy: int) -> str:
        code, needed = self._code, self._sheet.needed([*updates.values(), busy])
        of_a_lane = {position for position in needed if self._sheet.operations[position][:2] == ("load", "rows")}
        for position in needed:
            if not of_a_lane.isdisjoint(self._sheet.operands(position)):
                of_a_lane.add(position)
        self._write([position for position in needed if position not in of_a_lane])
        code.lines.append(_OPENING.format(width=code.width, rotation=_ROTATION, span=_ROTATION * code.width))
        self._write(needed)
        for row, result in updates.items():
            code.store(self._values[result], self._row_pointer(row))
        code.lines.append(_CLOSING.format(width=code.width, busy=" ".join(self._values[busy])))
        return code.function(("rows", "given"))

    def _row_pointer(self, row: int) -> str:
        return self._code.pointer("%own", self._code.assign(f"mul i64 %lanes, {row}"))

    def _load(self, array: str, row: int) -> Register:
        code = self._code
        if array == "rows":
            return code.load(self._row_pointer(row))
        return code.broadcast(("double", code.assign(f"load double, ptr {code.pointer('%given', 3 + row)}")))


_OPENING = """%list = alloca [{rotation} x i64]
%lanes.real = load double, ptr %given
%lanes = fptosi double %lanes.real to i64
%most.place = getelementptr double, ptr %given, i64 1
%most = load double, ptr %most.place
%made.place = getelementptr double, ptr %given, i64 2
br label %rotation
rotation:
%first = phi i64 [0, %entry], [%last, %rotated]
%ahead = add i64 %first, {span}
%is_inside = icmp ult i64 %ahead, %lanes
%last = select i1 %is_inside, i64 %ahead, i64 %lanes
br label %fill
fill:
%filled = phi i64 [0, %rotation], [%listed, %fill]
%filling = phi i64 [%first, %rotation], [%following, %fill]
%fill.place = getelementptr i64, ptr %list, i64 %filled
store i64 %filling, ptr %fill.place
%listed = add i64 %filled, 1
%following = add i64 %filling, {width}
%is_short = icmp ult i64 %following, %last
br i1 %is_short, label %fill, label %turn
turn:
%length = phi i64 [%listed, %fill], [%now_kept, %turned]
%count = phi double [0.0, %fill], [%counted, %turned]
br label %vector
vector:
%index = phi i64 [0, %turn], [%next, %vector]
%kept = phi i64 [0, %turn], [%now_kept, %vector]
%lane.place = getelementptr i64, ptr %list, i64 %index
%lane = load i64, ptr %lane.place
%own = getelementptr double, ptr %rows, i64 %lane"""

_CLOSING = """%mask = bitcast {busy} to i{width}
%is_busy = icmp ne i{width} %mask, 0
%kept.place = getelementptr i64, ptr %list, i64 %kept
store i64 %lane, ptr %kept.place
%one_more = zext i1 %is_busy to i64
%now_kept = add i64 %kept, %one_more
%next = add i64 %index, 1
%has_next = icmp ult i64 %next, %length
br i1 %has_next, label %vector, label %turned
turned:
%counted = fadd double %count, 1.0
%has_work = icmp ne i64 %now_kept, 0
%is_allowed = fcmp olt double %counted, %most
%again = and i1 %has_work, %is_allowed
br i1 %again, label %turn, label %rotated
rotated:
%made = load double, ptr %made.place
%is_most = fcmp ogt double %counted, %made
%most_made = select i1 %is_most, double %counted, double %made
store double %most_made, ptr %made.place
%has_more = icmp ult i64 %last, %lanes
br i1 %has_more, label %rotation, label %done
done:"""
