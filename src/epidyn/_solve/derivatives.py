"""Two functions that follow from a tape: its derivative along a direction, and its size before cancellation."""

from __future__ import annotations

from collections.abc import Mapping

from epidyn._solve.tape import LEAVES, Tape


def _slope(tape: Tape, name: str, argument: int, value: int) -> int:
    """The derivative of a function of one argument."""
    add, one = tape.add, tape.number(1)
    match name:
        case "exp":
            return value
        case "log":
            return add("div", one, argument)
        case "sqrt":
            return add("div", tape.number(0.5), value)
        case "sin":
            return add("cos", argument)
        case "cos":
            return add("sub", tape.number(0), add("sin", argument))
        case "tanh":
            return add("sub", one, add("mul", value, value))
        case _:
            return add("select", add("<", argument, tape.number(0)), tape.number(-1), one)


_UNARY = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")


def tangents(tape: Tape, results: list[int], directions: Mapping[tuple[str, int], tuple[str, int]]) -> list[int]:
    """Forward-mode derivatives. `directions` gives, for each input that varies, where its direction is held.

    The code is a fixed multiple of the original's size, however dense the Jacobian.
    """
    rules = _ChainRule(tape)
    found: list[int] = []
    for value, (name, *operands) in enumerate(tape.operations[: max(results, default=0) + 1]):
        if name in LEAVES:
            held = directions.get((operands[0], operands[-1])) if name == "load" else None
            found.append(tape.add("load", *held) if held else rules.zero)
        else:
            found.append(rules.change(name, value, operands, [found[operand] for operand in operands]))
    return [found[result] for result in results]


class _ChainRule:
    """Writes derivatives on a tape, leaving out the terms that are known to be zero."""

    def __init__(self, tape: Tape) -> None:
        self._tape, self.zero = tape, tape.number(0)

    def change(self, name: str, value: int, operands: list[int], changes: list[int]) -> int:
        """The change in an operation's `value`, from the changes in its operands."""
        if set(changes) == {self.zero}:
            return self.zero
        add = self._tape.add
        a, b, da, db = operands[0], operands[-1], changes[0], changes[-1]
        match name:
            case "add" | "sub":
                return self._plus(da, db, name)
            case "mul":
                return self._plus(self._times(da, b), self._times(db, a))
            case "div":
                return add("div", self._plus(da, self._times(db, value), "sub"), b)
            case "pow":
                by_base = add("mul", b, add("pow", a, add("sub", b, self._tape.number(1))))
                return self._plus(self._guarded(da, by_base), self._guarded(db, add("mul", value, add("log", a))))
            case "min" | "max":
                return add("select", add("==", value, a), da, db)
            case "select":
                return add("select", a, changes[1], db)
        return self._guarded(da, _slope(self._tape, name, a, value)) if name in _UNARY else self.zero

    def _times(self, change: int, factor: int) -> int:
        return self.zero if change == self.zero else self._tape.add("mul", change, factor)

    def _guarded(self, change: int, slope: int) -> int:
        """An infinite slope, as of sqrt at 0, must not spoil the directions that leave its argument alone."""
        if change == self.zero:
            return self.zero
        unmoved = self._tape.add("==", change, self.zero)
        return self._tape.add("select", unmoved, self.zero, self._times(change, slope))

    def _plus(self, left: int, right: int, sign: str = "add") -> int:
        if right == self.zero:
            return left
        if left == self.zero and sign == "add":
            return right
        return self._tape.add(sign, left, right)


def gross_sizes(tape: Tape, results: list[int]) -> list[int]:
    """What each result would come to if no terms cancelled; its rounding error is in proportion to this."""
    add = tape.add
    found: list[int] = []
    for value, (name, *operands) in enumerate(tape.operations[: max(results, default=0) + 1]):
        if name in ("add", "sub", "mul"):
            size = add("mul" if name == "mul" else "add", found[operands[0]], found[operands[1]])
        elif name == "div":
            size = add("div", found[operands[0]], add("abs", operands[1]))
        elif name == "select":
            size = add("select", operands[0], found[operands[1]], found[operands[2]])
        elif name in ("min", "max"):
            size = add("select", add("==", value, operands[0]), found[operands[0]], found[operands[1]])
        elif name in ("log", "sin", "cos", "tanh", "abs"):
            passed_on = add("mul", add("abs", _slope(tape, name, operands[0], value)), found[operands[0]])
            size = add("add", add("abs", value), passed_on)
        else:
            size = add("abs", value)
        found.append(size)
    return [found[result] for result in results]
