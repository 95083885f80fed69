"""What both methods do around a step: start a run, choose the step, jump, finish."""

from __future__ import annotations

import numpy as np

from epidyn._solve.kernels.history import hold_constant
from epidyn._solve.kernels.marks import inlined, routine, steer, vectorised
from epidyn._solve.kernels.outputs import curve_value, evaluate_at_state, watch_peaks, write_outputs
from epidyn._solve.kernels.records import (
    DEEP,
    DONE,
    HUGE,
    NO_EVENT,
    PENDING,
    RISEN,
    SCAN,
    SETTLE,
    Array,
    Code,
    Draws,
    Lanes,
    Outcome,
    Past,
    Request,
)

_SHORTEST_RELATIVE_STEP = 2.0**-45
# A value below zero is real once it is this many tolerances below.
_REALLY_NEGATIVE = 10.0
_MOST_FORCED_STEPS = 1000
_FORCED_ERROR = 1e-6


@routine
def begin(draws: Draws, request: Request, lanes: Lanes, lane: int, draw: int) -> None:
    run = lanes.runs[lane]
    run.draw = draw
    run.output = run.stop = run.event = run.steps = run.forced = run.sweeps = run.strikes = 0
    run.oldest = run.newest = run.fault = lanes.depth[lane] = 0
    run.echo, run.is_located, run.has_arrived = np.inf, False, False
    run.t = run.reach = run.retake = 0.0
    run.proposal = 1e-3 * request.end
    run.shortest = 1e-30 * request.end
    run.at_stop, run.rejected, run.overlaps = True, False, False
    smallest, run.size = 1.0, 1.0
    for row in range(lanes.state.shape[0]):
        value = draws.starts[draw, row]
        lanes.state[row, lane] = lanes.trial[row, lane] = value
        lanes.peak[row, lane] = abs(value)
        lanes.lowest[row, lane] = min(value, 0.0)
        lanes.crossing[row, lane] = lanes.sunk[row, lane] = 0.0
        run.size = max(run.size, abs(value))
        if value != 0.0:
            smallest = min(smallest, abs(value))
    lanes.dormant[lane] = request.dormant_share * smallest
    for row in range(lanes.constants.shape[0]):
        lanes.constants[row, lane] = draws.constants[draw, row]


@inlined
def shortest_step(run: Array) -> float:
    return max(run.shortest, _SHORTEST_RELATIVE_STEP * run.t)


@inlined
def plan_step(request: Request, run: Array) -> None:
    step = max(min(run.proposal, request.longest_step), shortest_step(run))
    run.reach = run.limit if run.t + 1.01 * step >= run.limit else run.t + step
    run.step = run.reach - run.t


@inlined
def accept_step(run: Array, growth: float) -> None:
    run.at_stop = run.reach == run.limit
    proposal = run.step * (min(growth, 1.0) if run.rejected else growth)
    # A step cut short by a stop says nothing against the longer one that was planned.
    run.proposal = max(proposal, run.proposal) if run.at_stop and growth > 1.0 else proposal
    run.t = run.reach
    run.rejected = False
    run.sweeps = 0


@inlined
def reject_step(run: Array, shrink: float) -> None:
    run.proposal = run.step * shrink
    run.rejected = True
    run.sweeps = 0


@inlined
def is_shortest(run: Array) -> bool:
    return run.step <= 1.5 * shortest_step(run)


@routine
def obstacle(lanes: Lanes, lane: int, errors: Array, weight: float) -> int:
    """For a step that cannot be shortened: -1 if it may pass although it failed, else the row at fault.

    A rate that jumps with the state makes any step across it fail, though with an error that is negligible
    beside the compartment's peak. At a pole or a blow-up the error is not negligible.
    """
    run = lanes.runs[lane]
    run.forced += 1
    culprit, worst = 0, 0.0
    for row in range(lanes.state.shape[0]):
        peak = lanes.peak[row, lane]
        size = min(peak, 1e3 * run.size) if peak > 1e-9 * run.size else 1e-3 * run.size
        excess = weight * abs(errors[row, lane]) / (_FORCED_ERROR * size) + 0.0 * lanes.trial[row, lane]
        if not excess <= worst and worst < HUGE:
            culprit, worst = row, excess if excess < HUGE else HUGE
    return culprit if worst > 1.0 or run.forced > _MOST_FORCED_STEPS else -1


@inlined
def cut_at_crossing(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, lane: int) -> bool:
    """True if a good step has been cut short, because a switch is crossed within it."""
    if not code.steering:
        return False
    lanes.call[0], lanes.call[1], lanes.runs[lane].retake = lane, SCAN, 0.0
    steer(code.steering, code, draws, request, lanes, past, code.watch)
    return bool(lanes.runs[lane].is_located)


@inlined
def _next_event(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, lane: int, now: float) -> int:
    """Of the events that are due, the first in the file."""
    run = lanes.runs[lane]
    own, timed = min(run.draw, len(draws.event_times) - 1), NO_EVENT
    if run.event < draws.event_times.shape[1] and draws.event_times[own, run.event] <= now:
        timed = draws.event_numbers[own, run.event]
    lanes.call[0], lanes.call[1], lanes.call[2] = lane, SETTLE, timed
    if code.steering:
        steer(code.steering, code, draws, request, lanes, past, code.watch)
    run.event += timed != NO_EVENT and lanes.call[2] == timed
    return lanes.call[2]


@inlined
def _jump(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, lane: int, number: int) -> None:
    run = lanes.runs[lane]
    lanes.point_clock[2] = number
    evaluate_at_state(code.jumps, code, draws, lanes, past, lane, run.t)
    for row in range(lanes.state.shape[0]):
        value = lanes.point_out[row]
        if value < 0.0 <= lanes.state[row, lane] and not is_negative(lanes, request, row, lane):
            lanes.crossing[row, lane] = run.t
        lanes.state[row, lane] = value
        lanes.lowest[row, lane] = min(lanes.lowest[row, lane], value)


@routine
def pass_stop(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, outcome: Outcome, lane: int) -> int:
    """Apply the events that are due. Returns the run's status; if that is `DONE`, its last outputs are written."""
    run = lanes.runs[lane]
    now = run.t + shortest_step(run)
    if run.steps == 0 and len(outcome.log):
        outcome.logged[0] = 0
    while True:
        hold_constant(code, lanes, past, lane)
        number = _next_event(code, draws, request, lanes, past, lane, now)
        if run.fault:
            return run.fault
        if number == NO_EVENT:
            break
        _jump(code, draws, request, lanes, past, lane, number)
        if len(outcome.log) and number < code.events:
            entry = min(outcome.logged[0], len(outcome.log) - 1)
            outcome.log[entry, 0], outcome.log[entry, 1] = run.t, number
            outcome.logged[0] += 1
    run.at_stop = False
    for row in range(lanes.state.shape[0]):
        for power in range(lanes.curve.shape[0]):
            lanes.curve[power, row, lane] = 0.0 if power else lanes.state[row, lane]
    run.step = 1.0
    watch_peaks(code, draws, lanes, past, outcome.peaks, lane, 0.0)
    if now >= request.end:
        write_outputs(code, draws, request.times, lanes, past, outcome.values, lane, np.inf)
        return DONE
    own = min(run.draw, len(draws.stops) - 1)
    while draws.stops[own, run.stop] <= now:
        run.stop += 1
    run.limit = min(draws.stops[own, run.stop], run.echo)
    return PENDING


@inlined
def is_negative(lanes: Lanes, request: Request, row: int, lane: int) -> bool:
    size = max(lanes.peak[row, lane], lanes.dormant[lane])
    return lanes.lowest[row, lane] < -_REALLY_NEGATIVE * (request.atol + request.rtol * size)


@vectorised
def _may_be_negative(lanes: Lanes) -> bool:
    """A quick test of all rows and lanes at once."""
    size, count, curve = lanes.state.size, 0, lanes.curve.flat
    last = (len(lanes.curve) - 1) * size
    for index in range(size):
        lowest = curve[index] + min(curve[last + index], 0.0)
        for power in range(1, 5):
            lowest += min(curve[power * size + index], 0.0)
        count += lowest < 0.0
    return count > 0 or len(lanes.curve) > 6


@routine
def watch_signs(compartments: int, request: Request, lanes: Lanes, lane: int) -> None:
    """Look inside the step for values below zero, and note when each compartment first really went there."""
    run = lanes.runs[lane]
    for row in range(compartments):
        left, swing = 0.0, 0.0
        for power in range(1, len(lanes.curve)):
            swing += abs(lanes.curve[power, row, lane])
        for quarter in range(1, 1 if lanes.curve[0, row, lane] > swing else 5):
            right = 0.25 * quarter
            value = curve_value(lanes, row, lane, right)
            if value < 0.0 <= curve_value(lanes, row, lane, left) and not is_negative(lanes, request, row, lane):
                low, high = left, right
                for _ in range(50):
                    middle = 0.5 * (low + high)
                    low, high = (low, middle) if curve_value(lanes, row, lane, middle) < 0.0 else (middle, high)
                lanes.crossing[row, lane] = run.t + low * run.step
            lanes.lowest[row, lane] = min(lanes.lowest[row, lane], value)
            left = right


@routine
def read_step(
    code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, outcome: Outcome, lane: int
) -> None:
    """Take all that is wanted from a step that has been accepted."""
    if request.time_negatives and _may_be_negative(lanes):
        watch_signs(code.compartments, request, lanes, lane)
    watch_peaks(code, draws, lanes, past, outcome.peaks, lane, 1.0)
    write_outputs(code, draws, request.times, lanes, past, outcome.values, lane, lanes.runs[lane].reach)


@routine
def finish(request: Request, lanes: Lanes, outcome: Outcome, lane: int, status: int, culprit: int) -> None:
    run = lanes.runs[lane]
    draw, run.draw = run.draw, -1
    outcome.status[draw] = DEEP if lanes.depth[lane] == RISEN else status
    outcome.culprit[draw], outcome.depth[draw] = run.culprit if run.fault else culprit, lanes.depth[lane]
    outcome.steps[draw], outcome.reached[draw] = run.steps, run.t
    for row in range(outcome.final.shape[1]):
        outcome.final[draw, row] = lanes.state[row, lane]
    for row in range(outcome.lowest.shape[1]):
        negative = is_negative(lanes, request, row, lane)
        outcome.lowest[draw, row] = lanes.lowest[row, lane] if negative else 0.0
        outcome.peak[draw, row] = lanes.peak[row, lane]
        outcome.negative_at[draw, row] = lanes.crossing[row, lane]
