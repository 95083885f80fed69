"""The three compiled functions of a process: to advance the runs, to make an event, and to read the outputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epidyn._chance.lanes.dice import Dice, exponential, first_words
from epidyn._chance.lanes.events import Events
from epidyn._chance.lanes.exact import Exact
from epidyn._chance.lanes.frame import Frame, Updates
from epidyn._chance.lanes.ito import Ito
from epidyn._chance.lanes.langevin import Langevin
from epidyn._chance.lanes.leap import Leap
from epidyn._chance.lanes.loop import MOST_LANES, Loop
from epidyn._chance.lanes.stepper import Stepper
from epidyn._chance.process import Method, Process
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME

BAD_RATE = -1.0
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
_WORK_OF_A_CALL = 2**23


class Kernels:
    """The attributes that are whole numbers, or lists of them, are rows of the table."""

    def __init__(self, process: Process, method: Method, step: float | None, seed: int) -> None:
        frame = self._frame = Frame(process)
        self._seed = seed
        is_whole = method != Method.DIFFUSION
        self._events = Events(frame, is_whole, is_signed=bool(process.drift))
        self._peaks = [(frame.new_row(-np.inf), frame.new_row()) for _ in process.peaks]
        self._cleared = frame.new_row(np.inf)
        self._advance = Loop(*self._turn(_stepper(frame, method, self._events.limit, step)))
        self.most_turns = max(16, _WORK_OF_A_CALL // self._advance.size)

        idle, evaluate = frame.sheet.value(False), frame.at(frame.state, frame.time)
        self._jump = Loop(self._events.scheduled(), idle) if process.jumps else None
        outputs = {frame.row_of(frame.new_row()): evaluate(each) for each in process.outputs}
        self._report = Loop(outputs, idle)
        self.outputs = slice(len(frame.firsts) - len(outputs), len(frame.firsts))
        self.peaks = [(frame.row_of(peak), frame.row_of(time)) for peak, time in self._peaks]
        rows = map(frame.row_of, (frame.time, frame.status, self._cleared, self._events.rounded))
        self.time, self.status, self.cleared, self.rounded = rows

    def table(self, runs: range) -> Array:
        """As the runs begin. It has spare columns, in which the last run is made again."""
        frame, numbers = self._frame, np.arange(runs.start, runs.start + -(-len(runs) // MOST_LANES) * MOST_LANES)
        table = np.repeat(np.array(frame.firsts)[:, None], len(numbers), axis=1)
        dice = Dice(first_words(self._seed, np.minimum(numbers, runs[-1])))
        if frame.wait is not None:
            table[frame.row_of(frame.wait)] = exponential(dice.uniforms()[1])
        table[list(map(frame.row_of, frame.words))] = np.array(dice.words).view(np.float64)
        return table

    def advance(self, table: Array, start: float, end: float, is_long: bool, before: float) -> int:
        """Gives the number of turns. If that is `most_turns`, it must be called again.

        The `when` lines from the number `before` on are held back.
        """
        if not (is_long and self._frame.pace is not None):
            return self._advance(table, start, end, before, most_turns=self.most_turns)
        # A lane waits for the slowest beside it, so those of a like pace go together.
        order = np.argsort(table[self._frame.row_of(self._frame.pace)])
        turns = self._advance(alike := table.take(order, axis=1), start, end, before, most_turns=self.most_turns)
        table[:, order] = alike
        return turns

    def jump(self, table: Array, event: int) -> None:
        assert self._jump is not None
        self._jump(table, 0, 0, event)

    def report(self, table: Array) -> Array:
        self._report(table)
        return table[self.outputs]

    def _turn(self, stepper: Stepper) -> tuple[Updates, Any]:
        """A `when` line acts, or else the run takes a step. Returns the rows after that, and whether either was so."""
        frame = self._frame
        acted, after_event = self._events.triggered()
        moving = (frame.status == 0) & (frame.time < frame.end) & ~acted
        is_held, reach = self._events.held_back(moving, stepper.arrival)
        fails = moving & ~is_held & stepper.is_faulty
        taken = moving & ~is_held & ~stepper.is_faulty
        step = stepper.step(taken)
        state = self._with_integrals(step.state, step.usual_state, taken, stepper.arrival)
        time, status = frame.row_of(frame.time), frame.row_of(frame.status)

        updates = after_event | reach | step.own | self._notes()
        updates |= {row: np.where(acted, after_event.get(row, new), new) for row, new in enumerate(state)}
        updates[time] = np.where(taken, stepper.arrival, np.where(fails, stepper.faulty_at, frame.time))
        updates[status] = np.where(fails, BAD_RATE, after_event.get(status, frame.status))
        updates |= frame.after_draws(acted | step.used_dice)
        return updates, acted | moving

    def _with_integrals(self, state: Sequence[Any], usual: Sequence[Any], taken: Any, arrival: Any) -> list[Any]:
        frame, found, length = self._frame, list(state), arrival - self._frame.time
        for row, tally in frame.process.tallies.items():
            points = _GAUSS if tally.rest.has(TIME) else ((0.5, 1.0),)
            mean = sum(w * frame.at(usual, frame.inside(frame.time + x * length))(tally.rest) for x, w in points)
            found[row] = found[row] + np.where(taken, length * mean, 0.0)
        return found

    def _notes(self) -> Updates:
        """Of the state as the turn begins. The last turn of a call is idle, so no state is missed."""
        frame, updates = self._frame, {}
        evaluate = frame.at(frame.state, frame.time)
        for expression, (peak, time) in zip(frame.process.peaks, self._peaks, strict=True):
            is_higher = evaluate(expression) > peak
            updates[frame.row_of(peak)] = np.where(is_higher, evaluate(expression), peak)
            updates[frame.row_of(time)] = np.where(is_higher, frame.time, time)
        if frame.process.infected and frame.process.notes_extinction:
            is_present = sum(frame.state[row] for row in frame.process.infected) > 0
            updates[frame.row_of(self._cleared)] = np.where(is_present, np.inf, np.minimum(self._cleared, frame.time))
        return updates


def _stepper(frame: Frame, method: Method, limit: Any, step: float | None) -> Stepper:
    if method == Method.EXACT:
        return Exact(frame, limit)
    if method == Method.LEAP:
        return Leap(frame, limit, step)
    return Ito(frame, limit, step) if frame.process.drift else Langevin(frame, limit, step)
