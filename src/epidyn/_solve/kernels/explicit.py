"""The explicit method. Each lane holds one run with its own time and step, and takes the next when done."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epidyn._solve.kernels import history, progress, steering
from epidyn._solve.kernels import tsitouras as table
from epidyn._solve.kernels.loading import Kernel
from epidyn._solve.kernels.marks import inlined, invoke, routine, vectorised
from epidyn._solve.kernels.records import (
    DEEP,
    DONE,
    HISTORY_FULL,
    HUGE,
    PENDING,
    RISEN,
    ROUNDING,
    STALLED,
    STIFF,
    TOO_MANY_STEPS,
    Array,
    Code,
    Draws,
    Lanes,
    Outcome,
    Past,
    Request,
    Watch,
    aligned,
    new_lanes,
    new_past,
)
from epidyn._solve.kernels.troughs import watch_troughs

_DEGREE = 4
_STIFFNESS_INTERVAL, _TROUGH_INTERVAL = 128, 16
# Accuracy alone keeps step * |eigenvalue| near 0.1, so a larger product means that stability is the limit.
_STIFF_PRODUCT = 0.5


class _Work(NamedTuple):
    slopes: Array
    """[stage][row * lane], already multiplied by the step."""
    stage: Array
    gross: Array
    errors: Array
    clocks: Array
    """[node][time, step][lane]"""
    ratio: Array
    growth: Array
    accepted: Array
    special: Array
    queue: Array
    taken: Array
    """How many of the queue's draws have been started."""


@inlined
def _combine(out: Array, start: Array, slopes: Array, weights: tuple[float, ...]) -> None:
    for index in range(out.size):
        total = weights[0] * slopes[0, index]
        for stage in range(1, len(weights)):
            total += weights[stage] * slopes[stage, index]
        out.flat[index] = start.flat[index] + total


@inlined
def _slope(code: Code, lanes: Lanes, past: Past, work: _Work, stage: int, state: Array) -> None:
    node = min(stage, len(table.NODES) - 1)
    history.compose_past(code, past, node, state)
    invoke(code.rates, work.clocks[node], state, past.values, lanes.constants, state, work.slopes[stage])


@vectorised
def _take_stages(code: Code, lanes: Lanes, past: Past, work: _Work) -> None:
    state, stage, slopes = lanes.state, work.stage, work.slopes
    for node in range(1, len(table.NODES)):
        for lane in range(state.shape[1]):
            work.clocks[node, 1, lane] = work.clocks[0, 1, lane]
    _slope(code, lanes, past, work, 0, state)
    invoke(code.gross, work.clocks[0], state, past.values, lanes.constants, state, work.gross)
    _combine(stage, state, slopes, table.STAGE_2)
    _slope(code, lanes, past, work, 1, stage)
    _combine(stage, state, slopes, table.STAGE_3)
    _slope(code, lanes, past, work, 2, stage)
    _combine(stage, state, slopes, table.STAGE_4)
    _slope(code, lanes, past, work, 3, stage)
    _combine(stage, state, slopes, table.STAGE_5)
    _slope(code, lanes, past, work, 4, stage)
    _combine(stage, state, slopes, table.STAGE_6)
    _slope(code, lanes, past, work, 5, stage)
    _combine(lanes.trial, state, slopes, table.SOLUTION)
    _slope(code, lanes, past, work, 6, lanes.trial)
    for index in range(state.size):
        total = 0.0
        for number in range(len(table.ERROR)):
            total += table.ERROR[number] * slopes[number, index]
        work.errors.flat[index] = total


@vectorised
def _judge_errors(first_count: int, rtol: float, atol: float, lanes: Lanes, work: _Work) -> None:
    rows, width = lanes.state.shape
    for lane in range(width):
        work.ratio[lane] = 1e-10
    for row in range(rows):
        peak_share = 1.0 if row >= first_count else 0.0
        for lane in range(width):
            peak, trial, dormant = lanes.peak[row, lane], lanes.trial[row, lane], lanes.dormant[lane]
            floor = dormant if peak < dormant else peak_share * peak
            size = max(abs(lanes.state[row, lane]), abs(trial), floor)
            noise = ROUNDING * work.gross[row, lane]
            ratio = abs(work.errors[row, lane]) / (atol + rtol * size + (noise if noise < HUGE else 0.0))
            ratio += 0.0 * trial
            work.ratio[lane] = max(work.ratio[lane], ratio if ratio < HUGE else HUGE)
    for lane in range(width):
        # The power 3/16 stands in for 1/5: square roots are vector instructions, and pow is not.
        root = np.sqrt(np.sqrt(np.sqrt(np.sqrt(np.float32(min(work.ratio[lane], 1e10))))))
        work.growth[lane] = min(max(np.float32(0.9) / (root * root * root), 0.1), 10.0)


@vectorised
def _fit_curves(rows: Array, lanes: Lanes, slopes: Array) -> None:
    width = lanes.state.shape[1]
    for row in rows:
        first = np.uint64(row * width)
        for lane in range(width):
            index = first + np.uint64(lane)
            quartic = 0.0
            for number in range(len(table.QUARTIC)):
                quartic += table.QUARTIC[number] * slopes[number, index]
            lanes.curve[4, row, lane] = quartic
        for lane in range(width):
            index = first + np.uint64(lane)
            rise = lanes.trial[row, lane] - lanes.state[row, lane]
            early, late, quartic = slopes[0, index], slopes[6, index], lanes.curve[4, row, lane]
            lanes.curve[2, row, lane] = 3.0 * rise - 2.0 * early - late + quartic
            lanes.curve[3, row, lane] = early + late - 2.0 * (rise + quartic)
        for lane in range(width):
            lanes.curve[0, row, lane] = lanes.state[row, lane]
            lanes.curve[1, row, lane] = slopes[0, first + np.uint64(lane)]


@vectorised
def _commit(lanes: Lanes, accepted: Array) -> None:
    rows, width = lanes.state.shape
    for row in range(rows):
        for lane in range(width):
            old, new = lanes.state[row, lane], lanes.trial[row, lane]
            lanes.state[row, lane] = new if accepted[lane] else old
    for index in range(lanes.state.size):
        value = lanes.state.flat[index]
        lanes.peak.flat[index] = max(lanes.peak.flat[index], abs(value))
        lanes.lowest.flat[index] = min(lanes.lowest.flat[index], value)


@routine
def _is_stiff(request: Request, lanes: Lanes, work: _Work, lane: int) -> bool:
    """The last two stages are at one time, so their difference estimates the largest eigenvalue."""
    run = lanes.runs[lane]
    rows, width = lanes.state.shape
    slopes_apart, states_apart = 0.0, 0.0
    for row in range(rows):
        size = request.atol + abs(lanes.trial[row, lane])
        slopes_apart += ((work.slopes[6, row * width + lane] - work.slopes[5, row * width + lane]) / size) ** 2
        states_apart += ((lanes.trial[row, lane] - work.stage[row, lane]) / size) ** 2
    slow = request.times[-1] - run.t > request.stiff_steps * run.step
    run.strikes = run.strikes + 1 if slow and slopes_apart > _STIFF_PRODUCT**2 * states_apart else 0
    return run.strikes >= 3


@routine
def _conclude_step(
    code: Code,
    draws: Draws,
    request: Request,
    lanes: Lanes,
    past: Past,
    work: _Work,
    outcome: Outcome,
    lane: int,
) -> bool:
    """Accept or reject one lane's step, or end its run."""
    run = lanes.runs[lane]
    run.steps += 1
    lagged = len(code.past_rows) > 0
    good, growth = work.ratio[lane] <= 1.0, work.growth[lane]
    if lagged and work.ratio[lane] < HUGE:
        history.store_trial(code, lanes, past, lane)
        # The error estimate means little until the step agrees with the past that it read.
        if run.overlaps:
            change = history.read_offsets(code, draws, lanes, past, lane, table.NODES, request.rtol, request.atol)
            verdict = history.judge_sweep(run, change)
            if verdict == history.SWEEP_AGAIN:
                return False
            if verdict == history.DIVERGED:
                good, growth = False, min(growth, 0.5)
    status, culprit = DONE, -1
    if run.steps > request.most_steps:
        status = TOO_MANY_STEPS
    elif lanes.depth[lane] == RISEN:
        status = DEEP
    elif good:
        run.forced = 0
        if run.steps % _STIFFNESS_INTERVAL == 0 and _is_stiff(request, lanes, work, lane):
            status = STIFF
    elif not progress.is_shortest(run):
        progress.reject_step(run, growth)
        return False
    else:
        culprit = progress.obstacle(lanes, lane, work.errors, 1.0)
        status = STALLED if culprit >= 0 else DONE
    if status == DONE:
        if progress.cut_at_crossing(code, draws, request, lanes, past, lane):
            growth = 2.0
        elif run.retake:
            progress.reject_step(run, run.retake)
            return False
        progress.read_step(code, draws, request, lanes, past, outcome, lane)
        if not lagged or history.keep_trial(draws, past, run, lane):
            progress.accept_step(run, growth)
            return True
        status = HISTORY_FULL
    progress.finish(request, lanes, outcome, lane, status, culprit)
    return False


@routine
def _prepare_lane(
    code: Code,
    draws: Draws,
    request: Request,
    lanes: Lanes,
    past: Past,
    work: _Work,
    outcome: Outcome,
    lane: int,
) -> None:
    """Pass a stop, or take the next draw, and plan the lane's next step."""
    run = lanes.runs[lane]
    while run.at_stop if run.draw >= 0 else work.taken[0] < len(work.queue):
        if run.draw < 0:
            progress.begin(draws, request, lanes, lane, work.queue[work.taken[0]])
            work.taken[0] += 1
        status = progress.pass_stop(code, draws, request, lanes, past, outcome, lane)
        if status != PENDING:
            progress.finish(request, lanes, outcome, lane, status, -1)
    if run.draw >= 0 and not run.sweeps:
        progress.plan_step(request, run)
        for node in range(len(table.NODES)):
            work.clocks[node, 0, lane] = history.node_time(run, table.NODES[node])
        work.clocks[0, 1, lane] = run.step
        if len(code.past_rows):
            history.guess_step(code, draws, lanes, past, lane)
            history.read_offsets(code, draws, lanes, past, lane, table.NODES, request.rtol, request.atol)


@vectorised
def _pass_plain_steps(code: Code, request: Request, lanes: Lanes, work: _Work, outcome: Outcome) -> int:
    """Conclude the good steps that need nothing special, and plan the next. Nearly all are of this kind.

    Returns the number of other lanes, which it lists in `work.special`.
    """
    special, times, curve = 0, request.times, lanes.curve
    values, width = outcome.values, len(lanes.runs)
    plain = not (len(code.past_rows) or code.timed or code.steering or request.time_negatives)
    for peak in range(outcome.peaks.shape[1]):
        plain = plain and code.output_rows[peak] >= 0
    for lane in range(len(lanes.runs)):
        run = lanes.runs[lane]
        usual = plain & (run.draw >= 0) & (run.reach < run.limit) & ((run.steps + 1) % _STIFFNESS_INTERVAL != 0)
        for peak in range(outcome.peaks.shape[1] if plain else 0):
            index = code.output_rows[peak] * width + lane
            usual &= (work.slopes[0, index] <= 0.0) | (work.slopes[6, index] > 0.0)
        if code.outputs and usual:
            usual = times[run.output] >= run.reach
        if not (usual and work.ratio[lane] <= 1.0):
            work.special[special] = lane
            special += 1
            continue
        output, start, reach, scale = np.uint64(run.output), run.t, run.reach, 1.0 / run.step
        # The last time is never before a stop, so this ends within the list.
        while times[output] < reach:
            fraction = (times[output] - start) * scale
            for kept in range(np.uint64(len(code.output_rows))):
                row, value = np.uint64(code.output_rows[kept]), 0.0
                for power in range(_DEGREE, -1, -1):
                    value = value * fraction + curve[power, row, lane]
                values[kept, np.uint64(run.draw), output] = value
            output += np.uint64(1)
        run.output, run.steps, run.forced = output, run.steps + 1, 0
        progress.accept_step(run, work.growth[lane])
        progress.plan_step(request, run)
        work.clocks[0, 1, lane], work.accepted[lane] = run.step, True
    return special


def _integrate_explicitly(
    code: Code,
    draws: Draws,
    request: Request,
    lanes: Lanes,
    past: Past,
    work: _Work,
    outcome: Outcome,
) -> None:
    special, rounds, is_deep = len(lanes.runs), 0, False
    while not request.cancelled[0]:
        idle = 0
        for lane in work.special[:special]:
            _prepare_lane(code, draws, request, lanes, past, work, outcome, lane)
            idle += lanes.runs[lane].draw < 0
        if idle == len(lanes.runs):
            return
        _take_stages(code, lanes, past, work)
        _judge_errors(code.first_count, request.rtol, request.atol, lanes, work)
        _fit_curves(code.dense_rows, lanes, work.slopes)
        special = _pass_plain_steps(code, request, lanes, work, outcome)
        for lane in work.special[:special]:
            running = lanes.runs[lane].draw >= 0
            work.accepted[lane] = running and _conclude_step(code, draws, request, lanes, past, work, outcome, lane)
        _commit(lanes, work.accepted)
        rounds += 1
        if request.watches_troughs and (is_deep or rounds % _TROUGH_INTERVAL == 0):
            is_deep = watch_troughs(code.compartments, lanes)


_kernel = Kernel(_integrate_explicitly, "explicit solver")


def integrate(
    code: Code,
    watch: Watch | None,
    draws: Draws,
    request: Request,
    outcome: Outcome,
    queue: Array,
    width: int,
    pieces: int,
) -> None:
    """Run the draws listed in `queue`, `width` at a time, keeping up to `pieces` steps of the past for each."""
    lanes = new_lanes(code, draws, width, degree=_DEGREE)
    rows, nodes = draws.starts.shape[1], len(table.NODES)
    work = _Work(
        slopes=aligned(7, rows * width),
        stage=aligned(rows, width),
        gross=aligned(rows, width),
        errors=aligned(rows, width),
        clocks=aligned(nodes, 2, width),
        ratio=aligned(width),
        growth=aligned(width),
        accepted=np.zeros(width, np.int64),
        special=np.arange(width, dtype=np.int64),
        queue=queue,
        taken=np.zeros(1, np.int64),
    )
    lanes.runs["draw"] = -1
    past = new_past(code, lanes, nodes, pieces)
    with steering.attached(watch, code, draws, request, lanes, past) as code:
        _kernel(code, draws, request, lanes, past, work, outcome)
