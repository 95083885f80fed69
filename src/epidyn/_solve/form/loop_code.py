"""A tape with loops as machine code for one run, with the vector lanes across the members of a group."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from epidyn._solve.form.addresses import Address, Axis, Loop, Step, as_address, size_of
from epidyn._solve.form.instructions import Instructions, Value
from epidyn._solve.form.machine_code import ARRAYS, assemble
from epidyn._solve.form.tape import COMPARISONS, LEAVES, Tape
from epidyn._solve.native import Function, vector_width

_TRUTHS = (*COMPARISONS, "and", "or", "not", "truth")
# So many registers add up a sum side by side, since each must wait for its last term.
_REGISTERS_A_SUM = 4


class Store(NamedTuple):
    """Puts a result at its address, for each point of the address's axes."""

    result: int
    address: Address


def compile_loops(tape: Tape, stores: Sequence[Store]) -> tuple[Function, int]:
    """A function that fills `out`, and the room that it needs in `scratch`."""
    writer, by_axes = _Writer(tape), defaultdict(list)
    for store in stores:
        by_axes[store.address.axes].append(store)
    for alike in by_axes.values():
        writer.fill("out", alike)
    return assemble(writer.code.function(ARRAYS)), writer.room


class _Nest:
    """The loops that are open, and the addresses within them."""

    def __init__(self, code: Instructions) -> None:
        self._code, self._block = code, "entry"
        self._counters: dict[Axis, str] = {}
        self._across: Axis | None = None
        self._tables: dict[bytes, str] = {}

    def visit(self, target: Address, width: int, body: Callable[[], None], opened: int = 0) -> None:
        """Write the body for each point of the target. The lanes go along the axis on which that is contiguous."""
        steps = sorted(target.steps, key=lambda step: step.stride == 1)
        if opened == len(steps):
            body()
            return
        axis, is_across = steps[opened].axis, opened == len(steps) - 1 and steps[opened].stride == 1
        stride = width if is_across else 1
        whole = axis.length - axis.length % stride
        for start, stop, lanes in ((0, whole, stride), (whole, axis.length, axis.length - whole)):
            if start < stop:
                with self._counting(axis, range(start, stop, lanes)):
                    self._code.width, self._across = lanes, axis if is_across else None
                    self.visit(target, width, body, opened + 1)
        self._code.width, self._across = 1, None

    def total(self, axes: Sequence[Axis], term: Callable[[], Value]) -> Value:
        if not axes:
            return term()
        code, before = self._code, self._block
        with self._counting(axes[0], range(axes[0].length)) as label:
            kind, zero = code.literal("number", 0.0)
            so_far = code.assign(f"phi {kind} [{zero}, %{before}], [%{label}.total, %{label}.end]")
            code.lines.append(f"%{label}.total = fadd contract {kind} {so_far}, {self.total(axes[1:], term)[1]}")
        return kind, f"%{label}.total"

    @contextmanager
    def _counting(self, axis: Axis, counts: range) -> Iterator[str]:
        lines = self._code.lines
        label = f"loop{len(lines)}"
        lines.append(f"br label %{label}\n{label}:")
        lines.append(f"%{label}.at = phi i64 [{counts.start}, %{self._block}], [%{label}.next, %{label}.end]")
        self._counters[axis], self._block = f"%{label}.at", label
        yield label
        lines += [
            f"br label %{label}.end\n{label}.end:",
            f"%{label}.next = add nsw i64 %{label}.at, {counts.step}",
            f"%{label}.more = icmp slt i64 %{label}.next, {counts.stop}",
            f"br i1 %{label}.more, label %{label}, label %{label}.done\n{label}.done:",
        ]
        self._block = f"{label}.done"

    def pointer(self, array: str, address: Address, lane: int = 0) -> str:
        pointer = self._code.pointer(f"%{array}", address.first)
        for step in address.steps:
            pointer = self._code.pointer(pointer, self._offset(step, lane if step.axis == self._across else 0))
        return pointer

    def _offset(self, step: Step, lane: int) -> str:
        code, count = self._code, self._counters[step.axis]
        count = code.assign(f"add nsw i64 {count}, {lane}") if lane else count
        if not step.table:
            return code.assign(f"mul nsw i64 {count}, {step.stride}")
        place = code.assign(f"getelementptr i32, ptr {self._table(step.table)}, i64 {count}")
        return code.assign(f"sext i32 {code.assign(f'load i32, ptr {place}')} to i64")

    def _table(self, data: bytes) -> str:
        if data not in self._tables:
            name, text = f"@table{len(self._tables)}", data.hex("\\")
            self._code.declarations[f'{name} = private constant [{len(data)} x i8] c"\\{text}", align 4'] = None
            self._tables[data] = name
        return self._tables[data]

    def load(self, array: str, address: Address) -> Value:
        code = self._code
        strides = [step.stride for step in address.steps if step.axis == self._across]
        if strides == [1]:
            return code.load(self.pointer(array, address))
        lanes = range(code.width if strides else 1)
        singles = [code.assign(f"load double, ptr {self.pointer(array, address, lane)}") for lane in lanes]
        return code.gathered(singles) if strides else code.broadcast(("double", singles[0]))


class _Writer:
    """Sums go to `scratch`, and so does whatever varies along only some of a loop's axes."""

    def __init__(self, tape: Tape) -> None:
        self._tape, self.code, self.room = tape, Instructions(tape.arrays), 0
        self._nest = _Nest(self.code)
        self._singles: dict[int, Value] = {}
        self._kept: dict[int, Address] = {}

    def fill(self, array: str, stores: Sequence[Store]) -> None:
        """In one loop. The addresses must have the same axes."""
        results = [store.result for store in stores]
        self._prepare(results, stores[0].address.axes)

        def body() -> None:
            for store, value in zip(stores, self._values(results), strict=True):
                self.code.store(value, self._nest.pointer(array, store.address))

        self._nest.visit(stores[0].address, vector_width(), body)

    def _reserve(self, size: int) -> int:
        first, self.room = self.room, self.room + size
        return first

    def _prepare(self, results: Sequence[int], axes: Sequence[Axis]) -> None:
        """Write all that a loop over these axes should find done."""
        tape, seen, stack = self._tape, set(), list(results)
        while stack:
            position = stack.pop()
            name, own = tape.operations[position][0], tape.axes(position)
            if position in seen or position in self._kept or position in self._singles or name in ("loop", "address"):
                continue
            seen.add(position)
            if name == "sum":
                self._add_up(position)
            elif axes and not own:
                self._prepare([position], ())
                self._singles[position] = self._values([position])[0]
            elif len(own) < len(axes) and self._is_worth_keeping(position):
                order = [axis for axis in axes if axis in own]
                address = Address.dense(self._reserve(size_of(order)), order)
                self.fill("scratch", [Store(position, address)])
                self._kept[position] = address
            else:
                stack += tape.operands(position)

    def _is_worth_keeping(self, position: int) -> bool:
        while self._tape.operations[position][0] == "select":
            position = self._tape.operands(position)[1]
            if self._tape.operations[position][0] in ("load", "take", "number"):
                return True
        return self._tape.operations[position][0] not in (*LEAVES, *_TRUTHS, "take")

    def _add_up(self, position: int) -> None:
        (term, leaf), code, nest = self._tape.operands(position), self.code, self._nest
        loop: Loop = self._tape.operations[leaf][1]
        self._prepare([term], loop.axes)
        first, inner = self._reserve(loop.size), [axis for axis in loop.axes if axis not in loop.target.axes]
        if not loop.fills_once:
            self.fill("scratch", [Store(self._tape.number(0), Address.dense(first, [Axis(-1, loop.size)]))])

        def body() -> None:
            total = nest.total(inner, lambda: self._values([term])[0])
            pointer = nest.pointer("scratch", loop.target.shifted(first))
            code.store(total if loop.fills_once else code.operation("add", [code.load(pointer), total]), pointer)

        nest.visit(loop.target, vector_width() * (_REGISTERS_A_SUM if inner else 1), body)
        self._kept[position] = Address(first)

    def _values(self, results: Sequence[int]) -> list[Value]:
        """At the present point of the loops."""
        values: dict[int, Value] = {}
        stack = list(results)
        while stack:
            position = stack[-1]
            is_given = position in self._singles or position in self._kept
            is_read = is_given or self._tape.operations[position][0] == "take"
            if missing := [] if is_read else [each for each in self._tape.operands(position) if each not in values]:
                stack += missing
            elif stack.pop() not in values:
                values[position] = self._value(position, values)
        return [values[result] for result in results]

    def _value(self, position: int, values: dict[int, Value]) -> Value:
        name, *operands = self._tape.operations[position]
        if position in self._singles:
            return self.code.broadcast(self._singles[position])
        if position in self._kept:
            return self._nest.load("scratch", self._kept[position])
        if name == "take":
            address: Address = self._tape.operations[operands[1]][1]
            return self._nest.load("scratch", address.shifted(self._kept[operands[0]].first))
        if name == "load":
            return self._nest.load(operands[0], as_address(operands[1]))
        if name in LEAVES:
            return self.code.literal(name, operands[0])
        return self.code.operation(name, [values[operand] for operand in operands])
