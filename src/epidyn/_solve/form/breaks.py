"""What to look for in the functions of time, so that no step passes over a switch or a pulse.

Between its breaks every such function is monotone, or nearly so. A step that ends on them therefore sees at one of
its ends the largest value that it passes.
"""

from __future__ import annotations

import enum
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from epidyn._model.functions import BY_NAME
from epidyn._solve.form.tape import COMPARISONS, MOVING, TIMED, Tape

_MOST_BRANCHES = 8
_ARITHMETIC = ("add", "sub", "mul", "div")
_CHOICES = ("select", "min", "max", "abs", "floor", "ceil")


class Kind(enum.Enum):
    ZERO = enum.auto()
    """The value changes sign."""
    WHOLE = enum.auto()
    """It passes a whole number."""
    ROW = enum.auto()
    """It is the row of a table, and moves on."""
    CREST = enum.auto()
    """Its size is greatest."""


class Break(NamedTuple):
    kind: Kind
    position: int
    is_linear: bool
    """Whether the value, or the argument of a table, is a straight line in time."""


def breaks_of(tape: Tape, results: Sequence[int]) -> list[Break]:
    """Those of every part that depends on time and on no compartment."""
    finder = _Finder(tape)
    timed = [p for p in tape.needed(results) if tape.sources[p] & (TIMED | MOVING) == TIMED]
    return list(dict.fromkeys(found for position in timed for found in finder.breaks(position)))


class _Finder:
    """Must be shown each operation after its operands."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._lines: dict[int, list[int]] = {}
        """For a value that is made of a few straight lines, those lines."""
        self._tangled: set[int] = set()
        """Values in which time acts by two routes, so that they may turn where none of their parts does."""
        self._centres: dict[int, list[int]] = {}
        """The sums at whose zeros a function of this value may have a narrow peak, or a steep rise."""

    def breaks(self, position: int) -> Iterator[Break]:
        name, operands = self._tape.operations[position][0], self._tape.operands(position)
        timed = list(dict.fromkeys(filter(self._is_timed, operands)))
        is_bent = self._is_bent(name, operands)
        self._note(position, name, timed, is_bent)
        yield from self._changes_of_form(position, name, operands)
        if is_bent:
            yield from (self._break(Kind.ZERO, centre) for operand in timed for centre in self._centres[operand])
        if position in self._tangled and (is_bent or (name == "mul" and len(timed) == 2)):
            yield Break(Kind.CREST, position, False)

    def _is_timed(self, position: int) -> bool:
        return bool(self._tape.sources[position] & TIMED)

    def _is_bent(self, name: str, operands: tuple[int, ...]) -> bool:
        if name == "mul":
            return operands[0] == operands[1]
        if name == "div":
            return self._is_timed(operands[1])
        return name == "pow" or (name in BY_NAME and name not in _CHOICES)

    def _note(self, position: int, name: str, timed: list[int], is_bent: bool) -> None:
        if len(timed) > 1 or self._tangled.intersection(timed):
            self._tangled.add(position)
        if name in ("add", "sub"):
            self._centres[position] = [position]
        else:
            scales = name in ("mul", "div") and not is_bent
            self._centres[position] = [centre for operand in timed if scales for centre in self._centres[operand]]
        if name == "load":
            self._lines[position] = [position]
        elif not is_bent and not (name == "mul" and len(timed) == 2):
            self._note_lines(position, name)

    def _note_lines(self, position: int, name: str) -> None:
        tape = self._tape
        parts = [self._lines_of(operand) for operand in tape.operands(position)]
        if not all(parts) or math.prod(map(len, parts)) > _MOST_BRANCHES:
            return
        if name in _ARITHMETIC:
            self._lines[position] = [tape.add(name, a, b) for a, b in itertools.product(*parts)]
        elif name in ("min", "max"):
            self._lines[position] = parts[0] + parts[1]
        elif name == "abs":
            self._lines[position] = [*parts[0], *(tape.add("sub", tape.number(0), line) for line in parts[0])]

    def _lines_of(self, position: int) -> list[int]:
        return self._lines.get(position, []) if self._is_timed(position) else [position]

    def _break(self, kind: Kind, position: int) -> Break:
        return Break(kind, position, self._lines_of(position) == [position])

    def _changes_of_form(self, position: int, name: str, operands: tuple[int, ...]) -> Iterator[Break]:
        tape = self._tape
        if name in (*COMPARISONS, "min", "max"):
            yield from self._meetings(*operands)
        elif name == "abs":
            yield from self._meetings(operands[0], tape.number(0))
        elif name in ("floor", "ceil"):
            yield self._break(Kind.WHOLE, operands[0])
        elif name in ("sin", "cos", "tan"):
            quarters = tape.add("div", operands[0], tape.number(math.pi / 2))
            yield Break(Kind.WHOLE, quarters, self._break(Kind.WHOLE, operands[0]).is_linear)
        elif name == "row":
            yield Break(Kind.ROW, position, self._break(Kind.ROW, operands[1]).is_linear)

    def _meetings(self, left: int, right: int) -> Iterator[Break]:
        """Straight lines meet where a formula says, and a stop too many does no harm."""
        pairs = list(itertools.product(self._lines_of(left), self._lines_of(right)))
        for pair in pairs or [(left, right)]:
            if self._is_timed(difference := self._tape.add("sub", *pair)):
                yield Break(Kind.ZERO, difference, bool(pairs))
