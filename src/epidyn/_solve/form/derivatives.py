"""What follows from a tape: its derivatives, forwards and backwards, and its size before cancellation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from functools import cache

import sympy

from epidyn._model.expressions import Expr
from epidyn._model.functions import BY_NAME
from epidyn._solve.form.recording import Recorder
from epidyn._solve.form.tape import LEAVES, Tape

_ARGUMENT = sympy.Dummy()


@cache
def _rule(name: str) -> Expr:
    return BY_NAME[name].slopes(_ARGUMENT)[0]


def slope_of(tape: Tape, name: str, argument: int) -> int:
    """The derivative of a function of one argument."""
    return Recorder(tape, {_ARGUMENT: argument}.get)(_rule(name))


def tangents(
    tape: Tape, results: Sequence[int], directions: Mapping[int, int], frozen: Container[int] = ()
) -> list[int]:
    """Forward-mode derivatives. `directions` gives the change in each input that varies. The `frozen` do not.

    The code is a fixed multiple of the original's size, however dense the Jacobian.
    """
    rules = _ChainRule(tape)
    found: dict[int, int] = {}
    for value in tape.needed(results):
        name, *operands = tape.operations[value]
        if name in LEAVES or value in frozen:
            found[value] = directions.get(value, rules.zero)
        else:
            found[value] = rules.change(name, value, operands, [found[operand] for operand in operands])
    return [found[result] for result in results]


def gradient(tape: Tape, results: Sequence[int], weights: Sequence[int], inputs: Sequence[int]) -> list[int]:
    """Reverse-mode derivatives of the weighted sum of the results, by each input. The tape has no loops.

    Each rule is linear in one number, and so is its own transpose.
    """
    rules, order, moving = _ChainRule(tape), tape.needed(results), set(inputs)
    for value in order:
        if not moving.isdisjoint(tape.operands(value)):
            moving.add(value)
    found: dict[int, int] = defaultdict(lambda: rules.zero)
    for result, weight in zip(results, weights, strict=True):
        found[result] = rules.plus(found[result], weight)
    for value in reversed(order):
        operands = list(tape.operands(value))
        for place, operand in enumerate(operands):
            if operand in moving:
                changes = [found[value] if other == place else rules.zero for other in range(len(operands))]
                share = rules.change(tape.operations[value][0], value, operands, changes)
                found[operand] = rules.plus(found[operand], share)
    return [found[each] for each in inputs]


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
                return self.plus(da, db, name)
            case "mul":
                return self.plus(self._times(da, b), self._times(db, a))
            case "div":
                return add("div", self.plus(da, self._times(db, value), "sub"), b)
            case "pow":
                by_base = add("mul", b, add("pow", a, add("sub", b, self._tape.number(1))))
                return self.plus(self._guarded(da, by_base), self._guarded(db, add("mul", value, add("log", a))))
            case "min" | "max":
                return add("select", add("==", value, a), da, db)
            case "select":
                return add("select", a, changes[1], db)
            case "sum" | "take":
                return add(name, da, b)
        return self._guarded(da, slope_of(self._tape, name, a)) if name in BY_NAME else self.zero

    def _times(self, change: int, factor: int) -> int:
        return self.zero if change == self.zero else self._tape.add("mul", change, factor)

    def _guarded(self, change: int, slope: int) -> int:
        """An infinite slope, as of sqrt at 0, must not spoil the directions that leave its argument alone."""
        if self.zero in (change, slope):
            return self.zero
        unmoved = self._tape.add("==", change, self.zero)
        return self._tape.add("select", unmoved, self.zero, self._times(change, slope))

    def plus(self, left: int, right: int, sign: str = "add") -> int:
        if right == self.zero:
            return left
        if left == self.zero and sign == "add":
            return right
        return self._tape.add(sign, left, right)


def gross_sizes(tape: Tape, results: Sequence[int]) -> list[int]:
    """What each result would come to if no terms cancelled; its rounding error is in proportion to this."""
    found: dict[int, int] = {}
    for value in tape.needed(results):
        found[value] = _gross_size(tape, value, [found[operand] for operand in tape.operands(value)])
    return [found[result] for result in results]


def _gross_size(tape: Tape, value: int, sizes: list[int]) -> int:
    add, name, operands = tape.add, tape.operations[value][0], tape.operands(value)
    cancelling = [size != add("abs", operand) for operand, size in zip(operands, sizes, strict=True)]
    match name:
        case "add" | "sub":
            return add("add", *sizes)
        case "mul" if all(cancelling):
            # The product of the two sizes would grow without bound in a high power.
            a, b = (add("abs", operand) for operand in operands)
            return add("add", add("mul", sizes[0], b), add("mul", a, sizes[1]))
        case "mul" if any(cancelling):
            return add("mul", *sizes)
        case "div" if cancelling[0]:
            return add("div", sizes[0], add("abs", operands[1]))
        case "select":
            return add("select", operands[0], *sizes[1:])
        case "sum" | "take":
            return add(name, sizes[0], operands[1])
        case "min" | "max":
            return add("select", add("==", value, operands[0]), *sizes)
        case "log" | "log10" | "sin" | "cos" | "tan" | "atan" | "tanh" | "erf" | "abs":
            return add("add", add("abs", value), add("mul", add("abs", slope_of(tape, name, operands[0])), sizes[0]))
    return add("abs", value)
