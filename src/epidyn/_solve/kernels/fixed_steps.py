"""A run on given steps, and the exact derivative of that run, for optimal control.

A step has four stages. The state is a weighted sum of modes, which decay and are fed by the rates, and the `Scheme`
holds every coefficient. So the classical Runge-Kutta method, its form for a Caputo derivative, and an event are all one
piece of code, and `_pull_back` is its transpose, line by line.
"""

from __future__ import annotations

from typing import NamedTuple

from epidyn._solve.kernels.loading import Kernel
from epidyn._solve.kernels.marks import invoke, routine, vectorised
from epidyn._solve.kernels.records import Array

STAGES = 4
RUN, PULL_BACK, EVALUATE = range(3)
"""The last computes the outputs again with other controls, and leaves the rest of the states as they are."""


class Scheme(NamedTuple):
    reads: Array
    """[stage][mode]: what each mode adds to a stage's state."""
    earlier: Array
    """[stage][stage of its step]: what the rates before it add."""
    feeds: Array
    """[stage][mode]: what its rates add to each mode."""
    keeps: Array
    """[step][mode]: the share of each mode that outlasts the step."""


class Course(NamedTuple):
    forward: Array
    """For each step, the address of the function that gives the rates and then the other outputs."""
    backward: Array
    """That of the function that gives the derivatives by the state and then by the past."""
    clocks: Array
    constants: Array
    start: Array
    control_rows: Array
    past_rows: Array
    sources: Array
    """[stage][past value]: the first stage of the step that it falls in, or -1 where it is already filled in."""
    shares: Array
    """[stage][past value][5]: its weights on that step's stages, and on the first of the next."""


class Record(NamedTuple):
    """Each has a row for each stage, but the last four."""

    controls: Array
    states: Array
    pasts: Array
    outputs: Array
    seeds: Array
    """The objective's derivative by each output, other than through the states."""
    weights: Array
    """Its whole derivative by each output."""
    pulls: Array
    """Its derivative by each state."""
    control_pulls: Array
    adjoints: Array
    """[step][row]: its derivative by the lasting mode, at the start of each step."""
    modes: Array
    slopes: Array
    task: Array


@routine
def _evaluate(course: Course, record: Record, stage: int) -> None:
    for control in range(len(course.control_rows)):
        record.states[stage, course.control_rows[control]] = record.controls[stage, control]
    for slot in range(len(course.past_rows)):
        source = course.sources[stage, slot]
        if source >= 0:
            value = 0.0
            for near in range(STAGES + 1):
                value += course.shares[stage, slot, near] * record.states[source + near, course.past_rows[slot]]
            record.pasts[stage, slot] = value
    state, past, out = record.states[stage], record.pasts[stage], record.outputs[stage]
    invoke(course.forward[stage // STAGES], course.clocks[stage], state, past, course.constants, out, out, out)


@vectorised
def _run(scheme: Scheme, course: Course, record: Record) -> None:
    modes, rows = record.modes, len(course.start)
    for row in range(rows):
        for mode in range(modes.shape[1]):
            modes[row, mode] = course.start[row] if mode == 0 else 0.0
    for step in range(len(course.forward)):
        first = step * STAGES
        for stage in range(first, first + STAGES):
            for row in range(rows):
                value = 0.0
                for mode in range(modes.shape[1]):
                    value += scheme.reads[stage, mode] * modes[row, mode]
                for before in range(first, stage):
                    value += scheme.earlier[stage, before - first] * record.outputs[before, row]
                record.states[stage, row] = value
            _evaluate(course, record, stage)
        for row in range(rows):
            for mode in range(modes.shape[1]):
                value = scheme.keeps[step, mode] * modes[row, mode]
                for own in range(STAGES):
                    value += scheme.feeds[first + own, mode] * record.outputs[first + own, row]
                modes[row, mode] = value


@routine
def _pull_on_stage(course: Course, record: Record, stage: int) -> None:
    state, past, slopes, rows = record.states[stage], record.pasts[stage], record.slopes, len(course.start)
    address = course.backward[stage // STAGES]
    invoke(address, course.clocks[stage], state, past, course.constants, record.weights[stage], slopes, slopes)
    for row in range(rows):
        record.pulls[stage, row] += slopes[row]
    for slot in range(len(course.past_rows)):
        source = course.sources[stage, slot]
        if source >= 0:
            for near in range(STAGES + 1):
                record.pulls[source + near, course.past_rows[slot]] += (
                    course.shares[stage, slot, near] * slopes[rows + slot]
                )
    for control in range(len(course.control_rows)):
        record.control_pulls[stage, control] = record.pulls[stage, course.control_rows[control]]
        record.pulls[stage, course.control_rows[control]] = 0.0


@vectorised
def _pull_back(scheme: Scheme, course: Course, record: Record) -> None:
    modes, rows = record.modes, len(course.start)
    for entry in range(modes.size):
        modes.flat[entry] = 0.0
    for entry in range(record.pulls.size):
        record.pulls.flat[entry] = 0.0
    for step in range(len(course.forward) - 1, -1, -1):
        first = step * STAGES
        for stage in range(first + STAGES - 1, first - 1, -1):
            for row in range(rows):
                value = 0.0
                for mode in range(modes.shape[1]):
                    value += scheme.feeds[stage, mode] * modes[row, mode]
                for after in range(stage + 1, first + STAGES):
                    value += scheme.earlier[after, stage - first] * record.pulls[after, row]
                record.weights[stage, row] = value
            for output in range(record.seeds.shape[1]):
                record.weights[stage, rows + output] = record.seeds[stage, output]
            _pull_on_stage(course, record, stage)
        for row in range(rows):
            for mode in range(modes.shape[1]):
                value = scheme.keeps[step, mode] * modes[row, mode]
                for own in range(STAGES):
                    value += scheme.reads[first + own, mode] * record.pulls[first + own, row]
                modes[row, mode] = value
            record.adjoints[step, row] = modes[row, 0]


def _do_task(scheme: Scheme, course: Course, record: Record) -> None:
    if record.task[0] == RUN:
        _run(scheme, course, record)
    elif record.task[0] == PULL_BACK:
        _pull_back(scheme, course, record)
    else:
        for stage in range(len(record.states)):
            _evaluate(course, record, stage)


kernel = Kernel(_do_task, "adjoint solver", sample=())
