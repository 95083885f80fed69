"""Arithmetic with no least number, for an infection that falls below 1e-300 and comes back.

A value is a mantissa times exp(exponent). Each compartment's row holds its mantissa, and a further row, which only
jumps change, holds its exponent. The solver then needs to know nothing of this, and no rate need be linear.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epidyn._solve.form.tape import COMPARISONS, MOVING, Tape

# These five are logarithms. A mantissa is put at the middle, and moved again once it is below or above the range.
_BOTTOM, _MIDDLE, _TOP = -70.0, -35.0, -10.0
_SMALL = -50.0
"""A larger value has the exponent 0."""
_MOMENT = -20.0
"""A row counts as at least what its rate adds in this time, so that an inflow to a deep trough does not overflow."""
_OF_ZERO, _LARGEST_SHIFT, _DEEP_POWER = -1e15, 600.0, -200.0
# Near zero each of these is its argument times a constant.
_THROUGH_ZERO = {"sin": 1.0, "tan": 1.0, "atan": 1.0, "tanh": 1.0, "erf": 1.1283791670955126}


class Wide(NamedTuple):
    mantissa: int
    exponent: int


class Widener:
    """`exponents` gives, for each load of a mantissa, the load of its exponent."""

    def __init__(self, tape: Tape, exponents: Mapping[int, int]) -> None:
        self._tape, self._add, self._number, self._zero = tape, tape.add, tape.number, tape.number(0)
        self._known = {load: Wide(load, exponent) for load, exponent in exponents.items()}

    def __call__(self, results: Sequence[int]) -> list[Wide]:
        for position in self._tape.needed(results):
            if position not in self._known:
                self._known[position] = self._widen(position)
        return [self._known[result] for result in results]

    def plain(self, value: Wide, unit: int | None = None) -> int:
        """As an ordinary number, or in units of exp(`unit`)."""
        shift = value.exponent if unit in (None, self._zero) else self._add("sub", value.exponent, unit)
        if shift == self._zero:
            return value.mantissa
        return self._add("mul", value.mantissa, self._add("exp", self._add("min", shift, self._number(_LARGEST_SHIFT))))

    def stored(self, value: Wide, rate: Wide | None = None) -> Wide:
        """The mantissa and exponent under which a compartment keeps this value."""
        add, number = self._add, self._number
        size = self._size(value, rate)
        is_small = add("and", add("<", size, number(_SMALL)), add("!=", value.mantissa, self._zero))
        exponent = add("select", is_small, add("sub", add("floor", size), number(_MIDDLE)), self._zero)
        return Wide(self.plain(value, exponent), exponent)

    def is_out_of_range(self, value: Wide, rate: Wide) -> int:
        add, number, zero = self._add, self._number, self._zero
        size = add("sub", self._size(value, rate), value.exponent)
        is_falling = add("<", add("div", rate.mantissa, value.mantissa), zero)
        is_low = self._tape.fold("and", [add("<", size, number(_BOTTOM)), is_falling, add("!=", value.mantissa, zero)])
        return add("or", is_low, add("and", add(">", size, number(_TOP)), add("<", value.exponent, zero)))

    def _size(self, value: Wide, rate: Wide | None = None) -> int:
        size = self._add("add", self._add("log", self._add("abs", value.mantissa)), value.exponent)
        if rate is None:
            return size
        gain = self._add("add", self._size(rate), self._number(_MOMENT))
        return self._add("select", self._add(">", gain, size), gain, size)

    def _widen(self, position: int) -> Wide:
        name = self._tape.operations[position][0]
        parts = [self._known[operand] for operand in self._tape.operands(position)]
        if not parts or (name in COMPARISONS and not self._tape.sources[position] & MOVING):
            return Wide(position, self._zero)
        if name == "exp":
            power = self.plain(parts[0])
            deep = self._add("floor", self._add("sub", power, self._number(_DEEP_POWER)))
            exponent = self._add("max", self._add("min", deep, self._zero), self._number(_OF_ZERO))
            return Wide(self._add("exp", self._add("sub", power, exponent)), exponent)
        if all(part.exponent == self._zero for part in parts):
            return Wide(self._add(name, *(part.mantissa for part in parts)), self._zero)
        return self._of_several(name, parts) if len(parts) > 1 else self._of_one(name, parts[0])

    def _of_several(self, name: str, parts: list[Wide]) -> Wide:
        add, a, b = self._add, parts[-2], parts[-1]
        if name in ("mul", "div"):
            return Wide(
                add(name, a.mantissa, b.mantissa), add("add" if name == "mul" else "sub", a.exponent, b.exponent)
            )
        if name == "pow":
            return self._power(a, self.plain(b))
        if name == "select":
            return self._choice(parts[0].mantissa, a, b)
        if name in ("min", "max"):
            return self._choice(self._of_several("<" if name == "min" else ">", parts).mantissa, a, b)
        if name not in ("add", "sub", *COMPARISONS):
            return Wide(add(name, *map(self.plain, parts)), self._zero)
        unit = add("max", *map(self._standing, parts))
        result = add(name, self.plain(a, unit), self.plain(b, unit))
        return Wide(result, self._zero if name in COMPARISONS else unit)

    def _of_one(self, name: str, a: Wide) -> Wide:
        add, number = self._add, self._number
        if name == "abs":
            return Wide(add("abs", a.mantissa), a.exponent)
        if name == "sqrt":
            return Wide(add("sqrt", a.mantissa), add("mul", a.exponent, number(0.5)))
        if name in ("log", "log10"):
            of_e = add(name, add("exp", number(1)))
            return Wide(add("add", add(name, a.mantissa), add("mul", a.exponent, of_e)), self._zero)
        usual = Wide(add(name, self.plain(a)), self._zero)
        if name not in _THROUGH_ZERO:
            return usual
        straight = Wide(add("mul", a.mantissa, number(_THROUGH_ZERO[name])), a.exponent)
        return self._choice(add("<", self._size(a), number(_SMALL)), straight, usual)

    def _power(self, base: Wide, power: int) -> Wide:
        return Wide(self._add("pow", base.mantissa, power), self._add("mul", base.exponent, power))

    def _choice(self, condition: int, a: Wide, b: Wide) -> Wide:
        return Wide(*(self._add("select", condition, *pair) for pair in zip(a, b, strict=True)))

    def _standing(self, value: Wide) -> int:
        """The exponent that counts in a sum, where a term of zero must not drown the other."""
        is_zero = self._add("==", value.mantissa, self._zero)
        return self._add("select", is_zero, self._number(_OF_ZERO), value.exponent)
