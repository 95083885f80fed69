"""The rows of a run as values on a tape, and the model's expressions at any state and time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from epidyn._chance.lanes.dice import WORDS, Dice
from epidyn._chance.lanes.values import Column, Sheet, Value
from epidyn._chance.process import Constants, Process
from epidyn._model.expressions import TIME, Expr, dependence_on, symbol
from epidyn._solve.form.intervals import bounds_of
from epidyn._solve.form.recording import Recorder
from epidyn._solve.form.tape import MOVING, TIMED

MOMENT = 2.0**-42
"""Times that differ by this share are not told apart."""
_MOST_WRITTEN_DRAWS = 4

Updates = dict[int, Any]
"""The value of some rows after a turn."""


class Frame:
    """A call takes the runs from `start` to `end`. No switch in time lies between the two."""

    def __init__(self, process: Process) -> None:
        self.process, self.sheet = process, Sheet()
        self.firsts = list(process.start)
        """Each row's value as a run begins."""
        self.state = [self.sheet.input("rows", row, MOVING) for row in range(len(process.rows))]
        self.start, self.end, self.event = (self.sheet.input("given", k) for k in range(3))
        self.time, self.status = self.new_row(), self.new_row()
        self.words = [self.new_row() for _ in range(WORDS)]
        self.dice = self._dice()
        self.wait: Any = None
        self.pace: Any = None
        """A row with the turns in a unit of time, if that differs much between runs."""
        self.number = {name: row for row, name in enumerate(process.rows)}
        self.varies = dependence_on([TIME, *map(symbol, process.rows)])
        self.constant = Constants(process.values)

    def new_row(self, first: float = 0.0) -> Any:
        self.firsts.append(first)
        return self.sheet.input("rows", len(self.firsts) - 1, MOVING)

    def new_wait(self) -> Any:
        """A row that begins as a unit exponential."""
        self.wait = self.new_row()
        return self.wait

    def row_of(self, value: Value) -> int:
        return int(self.sheet.operations[value.position][2])

    def _dice(self) -> Dice:
        return Dice([each.view(np.uint64) for each in self.words])

    def after_draws(self, are_used: Any) -> Updates:
        """The generator's rows, which stay as they were where the draws are not used. The next draws begin afresh."""
        moved, self.dice = self.dice.words, self._dice()
        pairs = zip(self.words, moved, strict=True)
        return {self.row_of(old): np.where(are_used, new.view(np.float64), old) for old, new in pairs}

    def drawn(self, draw: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> list[Any]:
        """For each list of arguments, a number from a uniform and those."""
        rows = ((self.dice.uniform(), *more) for more in arguments)
        return [draw(*row) if len(arguments) <= _MOST_WRITTEN_DRAWS else self.sheet.call(draw, *row) for row in rows]

    def inside(self, time: Any) -> Any:
        """At either end of the stretch, a switch must be on the side of the stretch."""
        return np.maximum(np.minimum(time, self.end * (1 - MOMENT)), self.start + self.end * MOMENT)

    def at(self, state: Sequence[Any], time: Any) -> Callable[[Expr], Any]:
        def locate(node: Expr) -> int | None:
            if not self.varies(node):
                return self.sheet.number(self.constant(node))
            if node.is_Symbol:
                return self.sheet.value(time if node == TIME else state[self.number[node.name]]).position
            return None

        record = Recorder(self.sheet, locate, lambda node: not self.varies(node))
        return lambda expression: self.sheet.at(record(expression))

    def bounds(self, expressions: Iterable[Expr], first: Any, last: Any) -> list[tuple[Any, Any]]:
        """The least and the greatest value of each between two times, while the state holds."""
        sheet, clock = self.sheet, self.sheet.at(self.sheet.time())
        results = [each.position for each in map(self.at(self.state, clock), expressions)]
        found: dict[int, Any] = {clock.position: (first, last)}
        for position in sheet.needed(results, found):
            if sheet.operations[position][0] == "array":
                found[position] = Column(sheet, position)
            elif sheet.sources[position] & TIMED:
                found[position] = bounds_of(sheet.operations[position], found)
            else:
                found[position] = (sheet.at(position),) * 2
        return [found[result] for result in results]
