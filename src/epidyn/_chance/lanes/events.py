"""What a model's `at`, `every` and `when` lines do to the rows."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from epidyn._chance.lanes.frame import MOMENT, Frame, Updates
from epidyn._chance.lanes.values import either
from epidyn._model.expressions import TIME
from epidyn._model.groups.indices import split_member

ENDLESS = -2.0
"""The status of a run whose `when` lines set each other off without end. That of event k is k + 1."""
_MOST_IN_A_ROW = 1000


class Events:
    """`is_whole` makes counts stay whole numbers, and `is_signed` lets them go below zero."""

    def __init__(self, frame: Frame, is_whole: bool, is_signed: bool) -> None:
        self._frame, self._is_whole, self._is_signed = frame, is_whole, is_signed
        self._jumps = frame.process.jumps
        self.rounded = frame.new_row()
        self._conditions = {k: jump.condition for k, jump in enumerate(self._jumps) if jump.condition is not None}
        self._were_true = {number: frame.new_row() for number in self._conditions}
        self._timed = {number: each for number, each in self._conditions.items() if each.has(TIME)}
        self._in_a_row, self._reach = frame.new_row(), frame.new_row(np.inf)

    def scheduled(self) -> Updates:
        """After the event whose number the call gives."""
        frame, acts = self._frame, {}
        unconditional = ((k, jump.assignments) for k, jump in enumerate(self._jumps) if jump.condition is None)
        for _, alike in itertools.groupby(unconditional, lambda each: each[1]):
            first, *others = (number for number, _ in alike)
            acts[first] = (frame.status == 0) & (frame.event >= first) & (frame.event <= max([first, *others]))
        return self._after(acts) | frame.after_draws(True)

    def triggered(self) -> tuple[Any, Updates]:
        """Whether a `when` line acts in this turn, and the rows after the first that does.

        Only those may act that stand before the line whose number the call gives.
        """
        frame, acted = self._frame, self._frame.sheet.value(False)
        evaluate, acts, updates = frame.at(frame.state, frame.inside(frame.time)), {}, {}
        for number, condition in self._conditions.items():
            holds, was_true = evaluate(condition), self._were_true[number]
            acts[number] = holds & (was_true == 0) & ~acted & (frame.status == 0) & (frame.event > number)
            updates[frame.row_of(was_true)] = np.where(acts[number], 1.0, np.where(holds, was_true, 0.0))
            acted |= acts[number]
        if not acts:
            return acted, {}
        updates |= self._after(acts) | {frame.row_of(self._in_a_row): np.where(acted, self._in_a_row + 1, 0.0)}
        status = frame.row_of(frame.status)
        updates[status] = np.where(self._in_a_row > _MOST_IN_A_ROW, ENDLESS, updates[status])
        return acted, updates

    @property
    def limit(self) -> Any:
        frame = self._frame
        return np.minimum(frame.end, frame.time + self._reach) if self._timed else frame.end

    def held_back(self, moving: Any, arrival: Any) -> tuple[Any, Updates]:
        """A step in which time alone may turn a condition is halved, until the moment is found."""
        frame = self._frame
        if not self._timed:
            return frame.sheet.value(False), {}
        first, last = frame.inside(frame.time), frame.inside(arrival)
        bounds = zip(self._timed, frame.bounds(self._timed.values(), first, last), strict=True)
        may_turn = either(np.where(self._were_true[number] == 0, may, ~must) for number, (must, may) in bounds)
        length = arrival - frame.time
        is_held = moving & may_turn & (length > MOMENT * frame.end)
        reach = np.where(is_held, length / 2, np.where(moving, 2 * self._reach, self._reach))
        return is_held, {frame.row_of(self._reach): reach}

    def _after(self, acts: dict[int, Any]) -> Updates:
        frame, rounded = self._frame, self.rounded
        updates, status = Updates(), frame.status
        for number, is_due in acts.items():
            values, was_split = self._assigned(self._jumps[number].assignments)
            faults = [~(abs(value) < np.inf) for value in values.values()]
            faults += [v < 0 for row, v in values.items() if row < frame.process.compartments and not self._is_signed]
            status = np.where(is_due & either(faults), number + 1.0, status)
            rounded = np.where(is_due & was_split, 1.0, rounded)
            updates |= {row: np.where(is_due, v, updates.get(row, frame.state[row])) for row, v in values.items()}
        return updates | {frame.row_of(frame.status): status, frame.row_of(self.rounded): rounded}

    def _assigned(self, assignments: Sequence[tuple[int, Any]]) -> tuple[Updates, Any]:
        """Fractions are rounded at random, each up as often as it should be, and so that a whole sum is kept."""
        frame, process = self._frame, self._frame.process
        evaluate = frame.at(frame.state, frame.time)
        values = {row: evaluate(value) for row, value in assignments}
        counted = [row for row in values if row < process.compartments and self._is_whole]
        mark, splits = frame.dice.uniform() if counted else 0.0, []
        # Side by side, the compartments of one member keep their own sum too.
        for row in sorted(counted, key=lambda row: split_member(process.rows[row])[1]):
            whole = np.floor(values[row] + 1e-9)
            part = values[row] - whole
            values[row], mark = whole + np.floor(mark + part) - np.floor(mark), mark + part
            splits.append(part > 1e-6)
        return values, either(splits)
