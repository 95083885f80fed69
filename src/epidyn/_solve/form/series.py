"""The Taylor series of a run, by the recurrences of automatic differentiation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from epidyn._solve.form.derivatives import slope_of
from epidyn._solve.form.tape import MOVING, TIMED, Tape

_ARITHMETIC = ("load", "add", "sub", "mul", "div")
_OF_TIME = ("exp", "sin", "cos")


def has_series(tape: Tape, results: Sequence[int]) -> bool:
    """Whether these are smooth wherever they have a value: rational in the rows, with waves and pulses in time."""

    def is_smooth(position: int) -> bool:
        name, sources = tape.operations[position][0], tape.sources[position]
        return name in _ARITHMETIC or not sources & (TIMED | MOVING) or (name in _OF_TIME and not sources & MOVING)

    return all(map(is_smooth, tape.needed(results)))


class Series:
    """In powers of the fraction of a step. `inputs` are the rows' loads, and the start is what those hold."""

    def __init__(self, tape: Tape, rates: Sequence[int], inputs: Sequence[int], step: int) -> None:
        self._tape, self._rates, self._inputs, self._step = tape, rates, inputs, step
        self._zero, self._one = tape.number(0), tape.number(1)
        self._known = {(tape.time(), 1): step}
        self._terms = cache(self._find_terms)

    def rows(self, degree: int) -> list[list[int]]:
        """[power][row]"""
        found = [list(self._inputs)]
        for power in range(1, degree + 1):
            share = self._times(self._step, self._tape.number(1 / power))
            found.append([self._times(share, self._coefficient(rate, power - 1)) for rate in self._rates])
            self._known |= {(load, power): value for load, value in zip(self._inputs, found[-1], strict=True)}
        return found

    def _times(self, a: int, b: int) -> int:
        if self._zero in (a, b):
            return self._zero
        return b if a == self._one else a if b == self._one else self._tape.add("mul", a, b)

    def _sum(self, pairs: Sequence[tuple[int, int]]) -> int:
        total = self._zero
        for pair in pairs:
            if (term := self._times(*pair)) != self._zero:
                total = term if total == self._zero else self._tape.add("add", total, term)
        return total

    def _varies(self, position: int) -> bool:
        return bool(self._tape.sources[position] & (TIMED | MOVING))

    def _find_terms(self, position: int) -> dict[int, int]:
        """The part that varies, as fixed factors of rows and of products, so that like terms cost one operation."""
        tape, name, operands = self._tape, self._tape.operations[position][0], self._tape.operands(position)
        if not self._varies(position):
            return {}
        if name in ("add", "sub"):
            left, right = map(self._terms, operands)
            return left | {atom: tape.add(name, left.get(atom, self._zero), right[atom]) for atom in right}
        if name == "div" and not self._varies(operands[1]):
            return {atom: tape.add("div", factor, operands[1]) for atom, factor in self._terms(operands[0]).items()}
        if name == "mul":
            return self._product_terms(*sorted(operands, key=self._varies))
        return {position: self._one}

    def _product_terms(self, a: int, b: int) -> dict[int, int]:
        if not self._varies(a):
            return {atom: self._times(a, factor) for atom, factor in self._terms(b).items()}
        name, inner = self._tape.operations[a][0], sorted(self._tape.operands(a), key=self._varies)
        if name == "mul" and not self._varies(inner[0]):
            return {self._tape.add("mul", inner[1], b): inner[0]}
        return {self._tape.add("mul", a, b): self._one}

    def _coefficient(self, position: int, power: int) -> int:
        if not power:
            return position
        return self._sum([(factor, self._of_atom(atom, power)) for atom, factor in self._terms(position).items()])

    def _of_atom(self, atom: int, power: int) -> int:
        if (atom, power) not in self._known:
            self._known[atom, power] = self._recurrence(atom, power)
        return self._known[atom, power]

    def _recurrence(self, atom: int, power: int) -> int:
        tape, at = self._tape, self._coefficient
        name, operands = tape.operations[atom][0], tape.operands(atom)
        if name == "load":
            return self._zero
        a, b = operands[0], operands[-1]
        if name == "mul":
            return self._sum([(at(a, k), at(b, power - k)) for k in range(power + 1)])
        if name == "div":
            earlier = self._sum([(at(b, k), at(atom, power - k)) for k in range(1, power + 1)])
            return self._times(tape.add("sub", at(a, power), earlier), tape.add("div", self._one, b))
        slope = slope_of(tape, name, a)
        return self._sum(
            [(self._times(tape.number(k / power), at(a, k)), at(slope, power - k)) for k in range(1, power + 1)]
        )
