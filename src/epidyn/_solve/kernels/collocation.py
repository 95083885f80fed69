"""One Radau step: Newton's method on the stages, and the estimate of its error."""

from __future__ import annotations

from typing import NamedTuple

from epidyn._solve.kernels import history, linear, radau
from epidyn._solve.kernels.marks import inlined, invoke, routine
from epidyn._solve.kernels.memory import Memory, terms_defect
from epidyn._solve.kernels.outputs import curve_value
from epidyn._solve.kernels.packing import room
from epidyn._solve.kernels.records import HUGE, ROUNDING, Array, Code, Lanes, Past, Request, Sizes

_MODES = len(radau.SHIFTS)
_START = radau.STAGES
"""The index of the step's start in `radau.ALL_NODES`."""
_MOST_ITERATIONS = 10
_NEWTON_TOLERANCE = 0.01
# A Caputo solution is its start plus a sum of large terms, so it cannot be followed far below its peak.
_FRACTIONAL_FLOOR = 1e-4


class Stages(NamedTuple):
    increments: Array
    """[stage][row]"""
    rates: Array
    modes: Array
    """[mode][row]: the increments, decoupled."""
    mode_rates: Array
    correction: Array
    jacobian: Array
    """[colour][row]"""
    factors: Array
    """[mode][entry]"""
    direction: Array
    state: Array
    rate: Array
    noise: Array
    errors: Array
    clock: Array
    """The time, and a step of 1."""


def new_stages(sizes: Sizes) -> Stages:
    rows = sizes.rows
    return Stages(
        increments=room(radau.STAGES, rows),
        rates=room(radau.STAGES, rows),
        modes=room(_MODES, rows, dtype=complex),
        mode_rates=room(_MODES, rows, dtype=complex),
        correction=room(_MODES, rows, dtype=complex),
        jacobian=room(sizes.colours + 1, rows),
        factors=room(_MODES, sizes.entries, dtype=complex),
        direction=room(rows + sizes.slots),
        state=room(rows, 1),
        rate=room(rows),
        noise=room(rows),
        errors=room(rows, 1),
        clock=room(2),
    )


@inlined
def _evaluate(
    address: int, code: Code, lanes: Lanes, past: Past, work: Stages, node: int, state: Array, out: Array
) -> None:
    work.clock[0] = history.node_time(lanes.runs[0], radau.ALL_NODES[node])
    history.compose_past(code, past, node, state)
    invoke(address, work.clock, state, past.values, lanes.constants, work.direction, out, code.scratch)


@routine
def update_jacobian(code: Code, lanes: Lanes, past: Past, work: Stages) -> None:
    """A past value that leans on the present one counts as a dependence on the present."""
    rows = len(work.rate)
    for colour in range(len(work.jacobian) - 1):
        for column in range(rows):
            work.direction[column] = 1.0 if code.colours[column] == colour else 0.0
        for slot in range(len(code.past_rows)):
            work.direction[rows + slot] = past.leans[slot, 0] * work.direction[code.past_rows[slot]]
        _evaluate(code.tangent, code, lanes, past, work, _START, lanes.state, work.rate)
        for row in range(rows):
            work.jacobian[colour, row] = work.rate[row] if abs(work.rate[row]) < HUGE else 0.0


@inlined
def _tolerance(code: Code, request: Request, lanes: Lanes, work: Stages, fractional: int, row: int) -> float:
    peak, dormant = lanes.peak[row, 0], lanes.dormant[0]
    share = _FRACTIONAL_FLOOR if row < fractional else 0.0
    if row >= code.first_count:
        share = 1.0
    size = max(abs(lanes.state[row, 0]), abs(lanes.trial[row, 0]), dormant if peak < dormant else share * peak)
    return request.atol + request.rtol * size + work.noise[row]


@routine
def solve_stages(
    code: Code, request: Request, lanes: Lanes, past: Past, memory: Memory, work: Stages, fractional: int
) -> float:
    """Improve `work.increments` until they solve the stage equations, and fit the step's polynomial.

    Returns the rate at which the iteration contracted, or 1 if it failed.
    """
    _measure_noise(code, lanes, past, memory, work)
    _decouple_increments(work)
    previous, contraction = HUGE, 0.0
    for iteration in range(_MOST_ITERATIONS):
        size = _iterate(code, request, lanes, past, memory, work, fractional)
        if iteration:
            contraction = size / previous
        if size < _NEWTON_TOLERANCE * (min(1.0 / contraction - 1.0, 100.0) if 0.0 < contraction < 0.5 else 1.0):
            break
        # An empty compartment is first reached one iteration after the one that feeds it.
        if size >= HUGE or iteration == _MOST_ITERATIONS - 1 or (iteration > 2 and contraction > 0.9):
            return 1.0
        previous = size
    _fit_polynomial(lanes, memory, work)
    return min(contraction, 0.9)


@inlined
def _measure_noise(code: Code, lanes: Lanes, past: Past, memory: Memory, work: Stages) -> None:
    """How far rounding in the rates can move each row in this step."""
    _evaluate(code.gross, code, lanes, past, work, _START, lanes.state, work.noise)
    for row in range(len(work.rate)):
        damping = memory.stiffness[0, row].real + abs(work.jacobian[code.colours[row], row])
        noise = 50 * ROUNDING * work.noise[row] / damping
        work.noise[row] = noise if noise < HUGE else 0.0


@inlined
def _decouple_increments(work: Stages) -> None:
    for row in range(len(work.rate)):
        for mode in range(_MODES):
            total = 0j
            for stage in range(radau.STAGES):
                total += radau.TO_MODES[mode, stage] * work.increments[stage, row]
            work.modes[mode, row] = total


@inlined
def _fit_polynomial(lanes: Lanes, memory: Memory, work: Stages) -> None:
    for row in range(len(work.rate)):
        lanes.curve[0, row, 0] = lanes.state[row, 0]
        for power in range(radau.STAGES):
            coefficient = 0.0
            for stage in range(radau.STAGES):
                coefficient += radau.TO_CURVE[power, stage] * work.increments[stage, row]
            lanes.curve[power + 1, row, 0] = coefficient
        for mode in range(_MODES):
            work.mode_rates[mode, row] = memory.stiffness[mode, row] * work.modes[mode, row] + memory.drag[mode, row]


@inlined
def _iterate(
    code: Code, request: Request, lanes: Lanes, past: Past, memory: Memory, work: Stages, fractional: int
) -> float:
    """One Newton iteration. Returns the size of its correction, in tolerances."""
    rows = len(work.rate)
    for stage in range(radau.STAGES):
        for row in range(rows):
            work.state[row, 0] = lanes.state[row, 0] + work.increments[stage, row]
        _evaluate(code.rates, code, lanes, past, work, stage, work.state, work.rates[stage])
    for mode in range(_MODES):
        for row in range(rows):
            residual = -memory.stiffness[mode, row] * work.modes[mode, row] - memory.drag[mode, row]
            for stage in range(radau.STAGES):
                residual += radau.TO_MODES[mode, stage] * work.rates[stage, row]
            work.correction[mode, row] = residual
        linear.solve_in_place(code, work.factors[mode], work.correction[mode])
    size = 0.0
    for row in range(rows):
        for mode in range(_MODES):
            work.modes[mode, row] += work.correction[mode, row]
        moved = 0.0
        for stage in range(radau.STAGES):
            change = 0.0
            for mode in range(_MODES):
                change += (radau.FROM_MODES[stage, mode] * work.correction[mode, row]).real
            work.increments[stage, row] += change
            moved += abs(change) / radau.STAGES
        lanes.trial[row, 0] = lanes.state[row, 0] + work.increments[radau.STAGES - 1, row]
        work.errors[row, 0] = moved
        ratio = moved / _tolerance(code, request, lanes, work, fractional, row)
        size = max(size, ratio if ratio < HUGE else HUGE)
    return size


@routine
def estimate_error(
    code: Code,
    request: Request,
    lanes: Lanes,
    past: Past,
    memory: Memory,
    work: Stages,
    fractional: int,
    terms: int,
) -> float:
    """The polynomial's defect at the checks, passed through the step's own damping, in tolerances."""
    rows, worst = len(work.rate), 1e-10
    defect = work.correction[0]
    for check in range(len(radau.CHECKS)):
        for row in range(rows):
            work.state[row, 0] = curve_value(lanes, row, 0, radau.CHECKS[check])
        _evaluate(code.rates, code, lanes, past, work, _START + check, work.state, work.rate)
        for row in range(rows):
            mismatch = work.rate[row]
            for mode in range(_MODES):
                mismatch -= (radau.AT_CHECKS[check, mode] * work.mode_rates[mode, row]).real
            if check == 0 and row < fractional:
                mismatch += terms_defect(memory, terms, row, work.mode_rates)
            defect[row] = mismatch
        linear.solve_in_place(code, work.factors[0], defect)
        for row in range(rows):
            error = abs(defect[row].real)
            work.errors[row, 0] = work.errors[row, 0] + error if check else error
            ratio = error / _tolerance(code, request, lanes, work, fractional, row)
            worst = max(worst, ratio if ratio < HUGE else HUGE)
    return worst
