"""Motion along a switch that both sides push towards (Filippov, 1960).

The rates are then the mean of those on the two sides, with the weight that keeps the level still. Several switches
may slide at once. Each is taken to flicker independently, so the rates are linear in each weight.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence

from epidyn._errors import ComputationError
from epidyn._solve.form.derivatives import gross_sizes, tangents
from epidyn._solve.form.switches import Switch, is_sliding
from epidyn._solve.form.tape import MOVING, Tape
from epidyn._solve.kernels.records import CURVED, SURFACE

_MOST_OPERATIONS = 300_000
_NEWTON_STEPS = 7
_SOLVED = 1e-9


def find_surfaces(tape: Tape, switches: Sequence[Switch], motion: Mapping[int, int]) -> None:
    """Give a role, a drift and a bend to each switch that can hold its own level still.

    `motion` is the rate of change of the time and of each row. That of the past is not known.
    """

    def feels(position: int, switch: Switch) -> bool:
        return switch.side in tape.needed([position])

    def is_present(position: int) -> bool:
        return not any(tape.operations[each][:2] == ("load", "past") for each in tape.needed([position]))

    for switch in switches:
        if switch.steers and is_present(switch.level):
            (switch.drift,) = tangents(tape, [switch.level], motion)
            if feels(switch.drift, switch):
                switch.role = SURFACE
            elif is_present(switch.drift) and feels(bend := tangents(tape, [switch.drift], motion)[0], switch):
                switch.role, switch.bend = CURVED, bend


class Slider:
    """Turns results into their means over the switches that slide. Where none does, they are unchanged."""

    def __init__(self, tape: Tape, switches: Sequence[Switch]) -> None:
        self._tape = tape
        self._surfaces = [switch for switch in switches if switch.role in (SURFACE, CURVED)]
        self._unknowns = [tape.add("load", "weight", k, source=MOVING) for k in range(len(self._surfaces))]
        self._corners = [
            [tape.add("select", is_sliding(tape, switch), tape.number(sign), switch.side) for sign in (-1, 1)]
            for switch in self._surfaces
        ]
        self._felt: dict[int, frozenset[int]] = {corner: frozenset() for pair in self._corners for corner in pair}
        self._felt |= {switch.side: frozenset([k]) for k, switch in enumerate(self._surfaces)}
        self._means: dict[int, int] = {}
        stills = [switch.drift if switch.role == SURFACE else switch.bend for switch in self._surfaces]
        self._weights = self._solve([self._mean(still) for still in stills])
        for switch, unknown in zip(self._surfaces, self._unknowns, strict=True):
            switch.weight = self._weights[unknown]

    def __call__(self, results: Sequence[int]) -> list[int]:
        return self._tape.rewritten([self._mean(result) for result in results], self._weights.get)

    def _switches_of(self, result: int) -> frozenset[int]:
        if result not in self._felt:
            for position in self._tape.needed([result], known=self._felt):
                self._felt[position] = frozenset().union(*(self._felt[each] for each in self._tape.operands(position)))
        return self._felt[result]

    def _mean(self, result: int) -> int:
        stack = [result]
        while stack:
            if len(self._tape.operations) > _MOST_OPERATIONS:
                hint = "Replace each if(...) on a compartment by a steep smooth function."
                raise ComputationError("The run slides along a switch that is entangled with too many others.", hint)
            parts, combine = self._plan(stack[-1])
            if missing := [part for part in parts if part not in self._means]:
                stack.extend(missing)
            else:
                self._means[stack.pop()] = combine(*(self._means[part] for part in parts))
        return self._means[result]

    def _plan(self, position: int) -> tuple[Sequence[int], Callable[..., int]]:
        """The values whose means give this one's, and how."""
        tape = self._tape
        if not self._switches_of(position):
            return (), lambda: position
        name, operands = tape.operations[position][0], tape.operands(position)
        if not (crooked := self._not_linear_in(position)):
            return operands, functools.partial(tape.add, name)
        k = min(crooked)
        side = self._surfaces[k].side
        ends = [tape.rewritten([position], {side: corner}.get)[0] for corner in self._corners[k]]
        return ends, functools.partial(self._mix, k)

    def _mix(self, k: int, low: int, high: int) -> int:
        add = self._tape.add
        mixed = add("add", low, add("mul", self._unknowns[k], add("sub", high, low)))
        return add("select", is_sliding(self._tape, self._surfaces[k]), mixed, low)

    def _not_linear_in(self, position: int) -> frozenset[int]:
        """The switches for which the mean of this operation is not the operation on the means."""
        felt = [self._felt[operand] for operand in self._tape.operands(position)]
        match self._tape.operations[position][0]:
            case "add" | "sub":
                return frozenset()
            case "mul":
                return felt[0] & felt[1]
            case "div":
                return felt[1]
            case "select":
                return felt[0]
        return self._felt[position]

    def _solve(self, stills: list[int]) -> dict[int, int]:
        """The weights, by Newton's method. One step is exact unless two switches multiply each other."""
        tape, unknowns, zero = self._tape, self._unknowns, self._tape.number(0)
        slides = [is_sliding(tape, switch) for switch in self._surfaces]
        stills = [tape.add("select", *pair, zero) for pair in zip(slides, stills, strict=True)]
        columns = [tangents(tape, stills, {unknown: tape.number(1)}) for unknown in unknowns]
        matrix = [{j: column[k] for j, column in enumerate(columns) if column[k] != zero} for k in range(len(stills))]
        for k, row in enumerate(matrix):
            row[k] = tape.add("select", slides[k], row.get(k, zero), tape.number(1))
        is_linear = set(unknowns).isdisjoint(tape.needed(entry for row in matrix for entry in row.values()))
        improved = [tape.add("sub", *pair) for pair in zip(unknowns, _eliminate(tape, matrix, stills), strict=True)]
        weights = dict.fromkeys(unknowns, tape.number(0.5))
        for _ in range(1 if is_linear else _NEWTON_STEPS):
            weights = dict(zip(unknowns, tape.rewritten(improved, weights.get), strict=True))
        return weights if is_linear else self._if_solved(weights, stills)

    def _if_solved(self, weights: dict[int, int], stills: list[int]) -> dict[int, int]:
        """Weights that have not converged are no numbers, so that the run stops rather than strays."""
        tape = self._tape
        checks = [
            tape.add("<=", tape.add("abs", still), tape.add("mul", gross, tape.number(_SOLVED)))
            for still, gross in zip(stills, gross_sizes(tape, stills), strict=True)
        ]
        (is_solved,) = tape.rewritten([tape.fold("and", checks)], weights.get)
        return {key: tape.add("select", is_solved, weight, tape.number(math.nan)) for key, weight in weights.items()}


def _eliminate(tape: Tape, matrix: list[dict[int, int]], right: list[int]) -> list[int]:
    """Solve a sparse linear system. A switch that attracts has a diagonal entry, so there is no pivoting."""
    rows, right, zero = [dict(row) for row in matrix], list(right), tape.number(0)
    for k, pivot in enumerate(rows):
        for other, row in enumerate(rows):
            if other != k and k in row:
                factor = tape.add("div", row.pop(k), pivot[k])
                right[other] = tape.add("sub", right[other], tape.add("mul", factor, right[k]))
                for j in sorted(pivot.keys() - {k}):
                    row[j] = tape.add("sub", row.get(j, zero), tape.add("mul", factor, pivot[j]))
    return [tape.add("div", value, rows[k][k]) for k, value in enumerate(right)]
