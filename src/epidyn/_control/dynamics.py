"""A control problem as machine code, with its derivatives, and the numbers that a run of it needs."""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np

from epidyn._control.problem import ControlProblem, Kind
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import TIME, ZERO
from epidyn._solve.draws import DrawMaker
from epidyn._solve.form.derivatives import gradient
from epidyn._solve.form.machine_code import compile_for_many_calls
from epidyn._solve.form.plain_program import PlainProgram
from epidyn._solve.form.program import Variant
from epidyn._solve.form.system import lower
from epidyn._solve.native import Function
from epidyn._solve.plain_inputs import PlainInputs


class Move(enum.IntEnum):
    """What a step does."""

    FLOW = 0
    JUMP = 1
    FINISH = 2


class Dynamics:
    """A control is a row whose value is given at each stage.

    After the rates, the outputs are the cost and each constraint's varying part.
    """

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, model = problem, problem.driven
        along = [problem.running, *(ZERO if c.kind == Kind.AT_END else c.varying for c in problem.constraints)]
        at_end = [problem.final, *(ZERO if c.kind == Kind.BUDGET else c.varying for c in problem.constraints)]
        self.system = lower(model, [*along, *at_end], {})
        program = self._program = PlainProgram(self.system, Variant(steers=False))
        self.rows, self.extras, self.past_rows = program.rows, len(along), program.past_rows
        self.control_rows = np.array([self.system.rows.index(name) for name in problem.names], np.int64)
        self._inputs = PlainInputs(model, program, frozenset())
        self._take_numbers()
        self._functions = [self._compile(results) for results in self._results()]
        self.forward, self.backward = (np.array([pair[k].address for pair in self._functions]) for k in (0, 1))

    def _take_numbers(self) -> None:
        problem = self.problem
        events = problem.model.events
        draws, _ = DrawMaker(self._program, self._inputs, problem.driven.events, np.array([problem.end]))({}, 1)
        self.constants, self.start, self.lags = draws.constants[0], draws.starts[0], draws.lags[0]
        self.order = float(draws.orders[0])
        times, numbers = draws.event_times[0], draws.event_numbers[0]
        is_due = (times <= problem.end) & (numbers < len(events))
        self.event_times, self.event_numbers = times[is_due], numbers[is_due]
        self.stops = np.unique(np.concatenate([[0.0], draws.stops[0], self.event_times]))

    def _results(self) -> list[list[int]]:
        """For each `Move`."""
        program, tape = self._program, self._program.tape
        zero, outputs = tape.number(0), program.outputs
        changes = [tape.add("sub", after, program.state(row)) for row, after in enumerate(program.jumps)]
        return [
            [*program.rates, *outputs[: self.extras]],
            [*changes, *[zero] * self.extras],
            [*[zero] * self.rows, *outputs[self.extras :]],
        ]

    def _compile(self, results: Sequence[int]) -> tuple[Function, Function]:
        program, tape = self._program, self._program.tape
        pasts = [program.past(slot) for slot in range(len(self.lags))]
        present = {pasts[slot]: program.state(int(self.past_rows[slot])) for slot in np.flatnonzero(self.lags == 0)}
        results = tape.rewritten(results, present.get)
        weights = [tape.add("load", "direction", row) for row in range(len(results))]
        slopes = gradient(tape, results, weights, [*map(program.state, range(self.rows)), *pasts])
        return compile_for_many_calls(tape, results), compile_for_many_calls(tape, slopes)

    def history(self, slot: int, times: Array) -> Array:
        values = Evaluator({**self._inputs.values, TIME.name: times})
        return np.asarray(values(self.system.histories[self.past_rows[slot]]))
