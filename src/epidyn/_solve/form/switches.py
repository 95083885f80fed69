"""Comparisons that the solver watches: those on the state, and those of `when` lines.

Each has a level, the difference of its two sides. Within a step a comparison does not look at its level, but at a
constant that holds the level's sign. So a step is smooth, and its polynomial tells where the level really crossed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from epidyn._solve.form.addresses import Address, Axis, size_of
from epidyn._solve.form.breaks import Break, Kind
from epidyn._solve.form.tape import HELD, INEQUALITIES, MOVING, TIMED, Tape
from epidyn._solve.kernels.records import LANDING, ROUNDING, SIGN, SLIDING, STAIR

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_JUST_OUTSIDE = -1e-300
_SPARE_WEIGHT = 1e-11


@dataclass
class Switch:
    """Its fields before `axes` are positions on the tape."""

    level: int
    side: int
    """The sign that the level is taken to have; for a stair, its value."""
    mode: int
    drift: int
    """The level's rate of change, where its role needs that."""
    bend: int
    """The drift's rate of change, likewise."""
    weight: int
    """While sliding, the share of time that is spent on the positive side."""
    axes: tuple[Axis, ...] = ()
    """In a loop it stands for one switch at each point of these."""
    role: int = SIGN
    steers: bool = False
    """Whether a rate depends on it."""


class Switches:
    """Each switch's side and mode are two constants, from `first_side` on."""

    def __init__(self, tape: Tape, first_side: int) -> None:
        self._tape, self.end = tape, first_side
        """The number of constants, with these."""
        self._found: dict[tuple[int, int], Switch] = {}

    @property
    def all(self) -> list[Switch]:
        return list(self._found.values())

    def watch(self, level: int, role: int = SIGN) -> Switch:
        if (level, role) not in self._found:
            tape, axes, zero = self._tape, self._tape.axes(level), self._tape.number(0)
            side, mode = (tape.load("constants", Address.dense(self.end + k, axes, 2), HELD) for k in (0, 1))
            self._found[level, role] = Switch(level, side, mode, zero, zero, zero, axes, role)
            self.end += 2 * size_of(axes)
        return self._found[level, role]

    def steer(self, rates: Sequence[int]) -> list[int]:
        """The rates, with each switch held whose time is not known before the run."""
        held = self._held(rates, lambda level: bool(self._tape.sources[level] & MOVING) or self._is_put_off(level))
        for switch in self.all:
            switch.steers = switch.role == SIGN
        return held

    def follow(self, results: Sequence[int]) -> list[int]:
        """The results, with those switches held that the rates have too."""
        steering = {switch.level for switch in self.all if switch.steers}
        return self._held(results, steering.__contains__) if steering else list(results)

    def trigger(self, conditions: Sequence[int]) -> list[int]:
        return self._held(conditions, lambda level: bool(self._tape.sources[level] & (TIMED | MOVING)))

    def watch_kinks(self) -> None:
        """A level may touch zero at the tip of a kink, where no polynomial through its samples would show it."""
        tape = self._tape
        for position in tape.needed([switch.level for switch in self.all]):
            name, *operands = tape.operations[position]
            if name in ("abs", "min", "max") and tape.sources[position] & MOVING:
                self.watch(operands[0] if name == "abs" else tape.add("sub", *sorted(operands)))

    def watch_break(self, found: Break) -> None:
        """One whose time depends on a parameter that an event sets."""
        if found.kind == Kind.ZERO:
            self.watch(found.position)
        elif found.kind != Kind.CREST:
            self.watch(self._tape.add("floor", found.position), STAIR)

    def _is_put_off(self, level: int) -> bool:
        return self._tape.sources[level] == TIMED | HELD

    def _held(self, results: Sequence[int], is_wanted: Callable[[int], bool]) -> list[int]:
        tape = self._tape

        def hold(position: int) -> int:
            name, *operands = tape.operations[position]
            if name not in INEQUALITIES or not is_wanted(level := tape.add("sub", *sorted(operands))):
                return position
            return tape.add(
                name if operands[0] < operands[1] else _MIRRORED[name], self.watch(level).side, tape.number(0)
            )

        return tape.rebuilt(results, hold)


def room_of(tape: Tape, switch: Switch, gross: int) -> int:
    """A value that turns negative when the switch must be looked at again. `gross` is the level's gross size."""
    add, zero = tape.add, tape.number(0)
    if switch.role == STAIR:
        return add("sub", zero, add("abs", add("sub", switch.level, switch.side)))
    noise = add("mul", gross, tape.number(ROUNDING))
    # A level that comes to rest at zero has left its side too.
    kept = add("add", add("mul", switch.side, switch.level), noise)
    kept = add("select", add("==", switch.level, zero), tape.number(_JUST_OUTSIDE), kept)
    room = add("select", add("==", switch.side, zero), add("sub", noise, add("abs", switch.level)), kept)
    if switch.bend != zero:
        to_apex = add("min", room, add("mul", switch.side, switch.drift))
        room = add("select", add("==", switch.mode, tape.number(LANDING)), to_apex, room)
    if switch.weight != zero:
        inside = add("min", switch.weight, add("sub", tape.number(1), switch.weight))
        room = add("select", is_sliding(tape, switch), add("add", inside, tape.number(_SPARE_WEIGHT)), room)
    return room


def is_sliding(tape: Tape, switch: Switch) -> int:
    return tape.add("==", switch.mode, tape.number(SLIDING))


def where_defined(tape: Tape, held: Sequence[int], free: Sequence[int]) -> list[int]:
    """A held switch takes a formula a little past its edge, and `if(x > 0, sqrt(x), 0)` has no value there."""
    return [
        a if a == b else tape.add("select", tape.add("<", tape.add("abs", a), tape.number(math.inf)), a, b)
        for a, b in zip(held, free, strict=True)
    ]
