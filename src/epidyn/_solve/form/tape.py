"""A straight list of operations, in which equal work is done once."""

from __future__ import annotations

import functools
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

from epidyn._solve.form.addresses import Address, Axis, as_address

Operation = tuple[Any, ...]
"""A name, then either literal data, for one of the `LEAVES`, or the positions of earlier operations.

`("load", array, row)` reads an argument of the compiled function, and `("array", k)` stands for `Tape.arrays[k]`.
`("row", array, x)` is the last index whose entry is at most x, or else 0. `("entry", array, index)` is that entry.

In a model with groups, a load may have an `Address` for its row. It then has a value at each point of that address's
axes, and so has whatever is computed from it. `("sum", x, loop)` adds x up into an array, as the `("loop", Loop)` says,
and `("take", sum, address)` reads that array at an `("address", Address)`.
"""

LEAVES = ("load", "number", "truth", "word", "array", "loop", "address")
INEQUALITIES = ("<", "<=", ">", ">=")
COMPARISONS = (*INEQUALITIES, "==", "!=")

TIMED, HELD, MOVING = 1, 2, 4
"""What a value depends on: the time; parameters that only events set; compartments, counts or the past."""


class Tape:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.sources: list[int] = []
        """For each operation, the sum of what it depends on."""
        self.arrays: list[tuple[float, ...]] = []
        self._positions: dict[Operation, int] = {}
        self._axes: dict[int, frozenset[Axis]] = {}

    def add(self, *operation: Any, source: int = 0) -> int:
        if operation not in self._positions:
            for operand in () if operation[0] in LEAVES else operation[1:]:
                source |= self.sources[operand]
            if operation[0] == "sum" and source & TIMED:
                source |= MOVING  # its breaks are then found during the run, as those of the state are
            self._positions[operation] = len(self.operations)
            self.operations.append(operation)
            self.sources.append(source)
        return self._positions[operation]

    def number(self, value: float) -> int:
        return self.add("number", float(value))

    def time(self) -> int:
        return self.add("load", "clock", 0, source=TIMED)

    def load(self, array: str, address: Address, source: int = 0) -> int:
        return self.add("load", array, address if address.steps else address.first, source=source)

    def axes(self, result: int) -> tuple[Axis, ...]:
        """Those along which it varies."""
        for position in self.needed([result], self._axes):
            name, *operands = self.operations[position]
            if name in ("load", "address"):
                self._axes[position] = frozenset(as_address(operands[-1]).axes)
            else:
                parts = () if name == "sum" else self.operands(position)
                self._axes[position] = frozenset[Axis]().union(*(self._axes[part] for part in parts))
        return tuple(sorted(self._axes[result]))

    def array(self, values: tuple[float, ...]) -> int:
        if values not in self.arrays:
            self.arrays.append(values)
        return self.add("array", self.arrays.index(values))

    def fold(self, name: str, operands: Iterable[int]) -> int:
        return functools.reduce(lambda left, right: self.add(name, left, right), operands)

    def total(self, gains: Sequence[int], losses: Sequence[int]) -> int:
        return self.fold("sub", [self.fold("add", gains) if gains else self.number(0), *losses])

    def operands(self, position: int) -> tuple[int, ...]:
        operation = self.operations[position]
        return () if operation[0] in LEAVES else operation[1:]

    def needed(self, results: Iterable[int], known: Container[int] = ()) -> list[int]:
        """The operations that these results rest on, each after its operands. The search ends at `known` ones."""
        found, stack = set(), list(results)
        while stack:
            if (position := stack.pop()) not in found and position not in known:
                found.add(position)
                stack.extend(self.operands(position))
        return sorted(found)

    def rebuilt(self, results: Sequence[int], change: Callable[[int], int]) -> list[int]:
        """The results, with each operation passed through `change` once its operands have been."""
        new: dict[int, int] = {}
        for position in self.needed(results):
            operands = [new[operand] for operand in self.operands(position)]
            new[position] = change(self.add(self.operations[position][0], *operands) if operands else position)
        return [new[result] for result in results]

    def rewritten(self, results: Sequence[int], replacement: Callable[[int], int | None]) -> list[int]:
        """The results, with each operation for which there is a replacement changed to that."""
        new: dict[int, int] = {}
        for position in self.needed(results):
            found = replacement(position)
            if found is None and (operands := self.operands(position)):
                found = self.add(self.operations[position][0], *(new[operand] for operand in operands))
            new[position] = position if found is None else found
        return [new[result] for result in results]
