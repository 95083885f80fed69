"""The explicit methods. Each lane holds one run with its own time and step, and takes the next when done.

A step is either Tsitouras's stages, or a Taylor series that `form.step` has compiled for the model.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epidyn._solve.kernels import history, progress
from epidyn._solve.kernels import tsitouras as table
from epidyn._solve.kernels.loading import Kernel
from epidyn._solve.kernels.marks import inlined, invoke, routine, vectorised
from epidyn._solve.kernels.packing import Workspace, room
from epidyn._solve.kernels.records import (
    DEEP,
    DONE,
    HISTORY_FULL,
    HUGE,
    PENDING,
    RISEN,
    ROUNDING,
    SERIES_DEGREE,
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
    Sizes,
    new_lanes,
    new_past,
)
from epidyn._solve.kernels.troughs import watch_troughs

_DEGREE = 4
_STIFFNESS_INTERVAL, _TROUGH_INTERVAL = 128, 16
# Accuracy alone keeps step * |eigenvalue| near 0.1, so a larger product means that stability is the limit.
_STIFF_PRODUCT, _STIFF_SERIES_PRODUCT = 0.5, 2.0


class _Work(NamedTuple):
    slopes: Array
    """[stage][row * lane], already multiplied by the step."""
    stage: Array
    """The last stage but one, or the last term of the series."""
    gross: Array
    errors: Array
    clocks: Array
    """[node][time, step][lane]"""
    ratio: Array
    growth: Array
    accepted: Array
    """[lane]: 1 where the trial is still to become the state."""
    special: Array
    tolerances: Array
    """[relative, absolute][lane]"""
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
    invoke(code.rates, work.clocks[node], state, past.values, lanes.constants, state, work.slopes[stage], code.scratch)


@vectorised
def _take_stages(code: Code, lanes: Lanes, past: Past, work: _Work) -> None:
    state, stage, slopes = lanes.state, work.stage, work.slopes
    for lane in range(state.shape[1]):
        for node in range(1, len(table.NODES)):
            work.clocks[node, 1, lane] = work.clocks[0, 1, lane]
    _slope(code, lanes, past, work, 0, state)
    invoke(code.gross, work.clocks[0], state, past.values, lanes.constants, state, work.gross, code.scratch)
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


@inlined
def _judge_errors(first_count: int, request: Request, lanes: Lanes, work: _Work, width: int) -> None:
    for lane in range(width):
        work.ratio[lane] = 1e-10
    for row in range(len(lanes.state)):
        peak_share = 1.0 if row >= first_count else 0.0
        for lane in range(width):
            peak, trial, dormant = lanes.peak[row, lane], lanes.trial[row, lane], lanes.dormant[lane]
            floor = dormant if peak < dormant else peak_share * peak
            size = max(abs(lanes.state[row, lane]), abs(trial), floor)
            noise = ROUNDING * work.gross[row, lane]
            allowed = request.atol + request.rtol * size + (noise if noise < HUGE else 0.0)
            ratio = abs(work.errors[row, lane]) / allowed + 0.0 * trial
            work.ratio[lane] = max(work.ratio[lane], ratio if ratio < HUGE else HUGE)


@inlined
def _fit_curve(lanes: Lanes, work: _Work, index: int) -> None:
    quartic, size, curve = 0.0, lanes.state.size, lanes.curve.flat
    for number in range(len(table.QUARTIC)):
        quartic += table.QUARTIC[number] * work.slopes[number, index]
    start, early, late = lanes.state.flat[index], work.slopes[0, index], work.slopes[6, index]
    rise = lanes.trial.flat[index] - start
    curve[index], curve[size + index], curve[4 * size + index] = start, early, quartic
    curve[2 * size + index] = 3.0 * rise - 2.0 * early - late + quartic
    curve[3 * size + index] = early + late - 2.0 * (rise + quartic)


@inlined
def _fit_curves(rows: Array, lanes: Lanes, work: _Work) -> None:
    """Where all rows are needed they are one stretch, which is vector code for a single run too."""
    width = lanes.state.size if len(rows) == len(lanes.state) else len(lanes.runs)
    for dense in range(1 if len(rows) == len(lanes.state) else len(rows)):
        first = rows[dense] * width
        for index in range(first, first + width):
            _fit_curve(lanes, work, index)


@inlined
def _keep_trial(lanes: Lanes, row: int, lane: int, is_kept: float) -> None:
    old, new = lanes.state[row, lane], lanes.trial[row, lane]
    value = lanes.state[row, lane] = new if is_kept else old
    lanes.peak[row, lane] = max(lanes.peak[row, lane], abs(value))
    lanes.lowest[row, lane] = min(lanes.lowest[row, lane], value)


@vectorised
def _keep_lane(lanes: Lanes, lane: int) -> None:
    for row in range(len(lanes.state)):
        index = row * len(lanes.runs) + lane
        value = lanes.state.flat[index] = lanes.trial.flat[index]
        lanes.peak.flat[index] = max(lanes.peak.flat[index], abs(value))
        lanes.lowest.flat[index] = min(lanes.lowest.flat[index], value)


@vectorised
def _keep_accepted(lanes: Lanes, work: _Work) -> None:
    for row in range(len(lanes.state)):
        for lane in range(len(lanes.runs)):
            _keep_trial(lanes, row, lane, work.accepted[lane])
    for lane in range(len(lanes.runs)):
        work.accepted[lane] = 0.0


@vectorised
def _try_step(code: Code, request: Request, lanes: Lanes, past: Past, work: _Work) -> None:
    width = len(lanes.runs)
    if code.step:
        invoke(
            code.step, work.clocks, lanes.constants, lanes.dormant, work.tolerances, work.accepted, lanes.state,
            lanes.trial, lanes.peak, lanes.lowest, lanes.curve, work.stage, work.errors, work.ratio,
        )  # fmt: skip
    else:
        _take_stages(code, lanes, past, work)
        # With the width written out, a single run has no loops over lanes.
        if width == 1:
            _judge_errors(code.first_count, request, lanes, work, 1)
        else:
            _judge_errors(code.first_count, request, lanes, work, width)
        _fit_curves(code.dense_rows, lanes, work)
    for lane in range(width):
        # The power 3/16 stands in for 1/5, and 1/8 for 1/9: square roots are vector instructions, and pow is not.
        root = np.sqrt(np.sqrt(np.sqrt(np.sqrt(np.float32(min(work.ratio[lane], 1e10))))))
        power = root * root * (np.float32(1.0) if code.step else root)
        work.growth[lane] = min(max(np.float32(0.9) / power, 0.1), 10.0)
        work.accepted[lane] = 0.0


@routine
def _is_stiff(code: Code, request: Request, lanes: Lanes, work: _Work, lane: int) -> bool:
    """The last two stages are at one time, so their difference estimates the largest eigenvalue.

    So does a series' error beside its last term.
    """
    run = lanes.runs[lane]
    rows, width = lanes.state.shape
    if request.end - run.t <= request.stiff_steps * run.step:
        run.strikes = 0
        return False
    slopes_apart, states_apart = 0.0, 0.0
    for row in range(rows):
        floor = lanes.dormant[lane] if lanes.peak[row, lane] < lanes.dormant[lane] else request.atol
        size, index = floor + abs(lanes.trial[row, lane]), row * width + lane
        slope = work.errors[row, lane] if code.step else work.slopes[6, index] - work.slopes[5, index]
        state = work.stage[row, lane] - (0.0 if code.step else lanes.trial[row, lane])
        slopes_apart += (slope / size) ** 2
        states_apart += (state / size) ** 2
    product = _STIFF_SERIES_PRODUCT if code.step else _STIFF_PRODUCT
    run.strikes = run.strikes + 1 if slopes_apart > product * product * states_apart else 0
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
        if run.steps % _STIFFNESS_INTERVAL == 0 and _is_stiff(code, request, lanes, work, lane):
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


@inlined
def _set_clocks(code: Code, run: Array, work: _Work, lane: int) -> None:
    work.clocks[0, 1, lane] = run.step
    if code.timed:
        for node in range(len(table.NODES)):
            work.clocks[node, 0, lane] = history.node_time(run, table.NODES[node])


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
    while run.at_stop if run.draw >= 0 else work.taken[0] < len(request.queue):
        if run.draw < 0:
            progress.begin(draws, request, lanes, lane, request.queue[work.taken[0]])
            work.taken[0] += 1
        status = progress.pass_stop(code, draws, request, lanes, past, outcome, lane)
        if status != PENDING:
            progress.finish(request, lanes, outcome, lane, status, -1)
    if run.draw >= 0 and not run.sweeps:
        progress.plan_step(request, run)
        _set_clocks(code, run, work, lane)
        if len(code.past_rows):
            history.guess_step(code, draws, lanes, past, lane)
            history.read_offsets(code, draws, lanes, past, lane, table.NODES, request.rtol, request.atol)


@inlined
def _is_plain(code: Code, request: Request, outcome: Outcome) -> bool:
    """Whether a good step needs more only at a stop, at a peak, or for an output that is computed."""
    plain = not (len(code.past_rows) or code.steering or request.time_negatives)
    for peak in range(outcome.peaks.shape[1]):
        plain = plain and code.output_rows[peak] >= 0
    return plain


@inlined
def _may_peak(lanes: Lanes, row: int, lane: int, highest: float) -> bool:
    """False if the step surely rises throughout, or stays below the highest value so far."""
    early = lanes.curve[1, row, lane]
    least_slope, top = 0.999 * early, lanes.curve[0, row, lane] + max(early, 0.0)
    for power in range(2, len(lanes.curve)):
        least_slope += power * min(lanes.curve[power, row, lane], 0.0)
        top += max(lanes.curve[power, row, lane], 0.0)
    return bool((least_slope <= 0.0) & (top > highest))


@inlined
def _write_rows(code: Code, request: Request, lanes: Lanes, outcome: Outcome, lane: int, degree: int) -> None:
    """The outputs within a step, if all are rows. The last time is never before a stop, so the list does not end."""
    run, times, curve, scale = lanes.runs[lane], request.times, lanes.curve, 1.0 / lanes.runs[lane].step
    output = run.output
    for kept in range(len(code.output_rows)):
        row, output, values = code.output_rows[kept], run.output, outcome.values[kept, run.draw]
        while times[output] < run.reach:
            fraction, value = (times[output] - run.t) * scale, curve[degree, row, lane]
            for power in range(degree - 1, -1, -1):
                value = value * fraction + curve[power, row, lane]
            values[output] = value
            output += 1
    run.output = output


@vectorised
def _pass_plain_steps(code: Code, request: Request, lanes: Lanes, work: _Work, outcome: Outcome) -> int:
    """Conclude the good steps that need nothing special, and plan the next. Nearly all are of this kind.

    Returns the number of other lanes, which it lists in `work.special`.
    """
    special = 0
    for lane in range(len(lanes.runs)):
        run = lanes.runs[lane]
        usual = run.draw >= 0 and run.reach < run.limit and work.ratio[lane] <= 1.0
        usual = usual and (run.steps + 1) & (_STIFFNESS_INTERVAL - 1) != 0
        for peak in range(outcome.peaks.shape[1]):
            usual = usual and not _may_peak(lanes, code.output_rows[peak], lane, outcome.peaks[run.draw, peak, 0])
        if not usual or (code.outputs and request.times[run.output] < run.reach):
            work.special[special] = lane
            special += 1
            continue
        # With the degree written out, the polynomial is unrolled and stays in registers.
        if code.step and not code.outputs:
            _write_rows(code, request, lanes, outcome, lane, SERIES_DEGREE)
        elif not code.outputs:
            _write_rows(code, request, lanes, outcome, lane, _DEGREE)
        run.steps, run.forced = run.steps + 1, 0
        progress.accept_step(run, work.growth[lane])
        progress.plan_step(request, run)
        _set_clocks(code, run, work, lane)
        work.accepted[lane] = 1.0
    return special


@routine
def _clear_lanes(request: Request, lanes: Lanes, work: _Work) -> None:
    for lane in range(len(lanes.runs)):
        lanes.runs[lane].draw, work.special[lane] = -1, lane
        work.tolerances[0, lane], work.tolerances[1, lane] = request.rtol, request.atol


def _integrate_explicitly(
    code: Code, draws: Draws, request: Request, outcome: Outcome, lanes: Lanes, past: Past, work: _Work
) -> None:
    _clear_lanes(request, lanes, work)
    special, rounds, is_deep, is_plain = len(lanes.runs), 0, False, _is_plain(code, request, outcome)
    while not request.cancelled[0]:
        idle = 0
        for place in range(special):
            _prepare_lane(code, draws, request, lanes, past, work, outcome, work.special[place])
            idle += lanes.runs[work.special[place]].draw < 0
        if idle == len(lanes.runs):
            return
        _try_step(code, request, lanes, past, work)
        special = _pass_plain_steps(code, request, lanes, work, outcome) if is_plain else special
        for place in range(special):
            lane = work.special[place]
            if lanes.runs[lane].draw >= 0 and _conclude_step(code, draws, request, lanes, past, work, outcome, lane):
                _keep_lane(lanes, lane)
        rounds += 1
        looks_down = request.watches_troughs and (is_deep or rounds % _TROUGH_INTERVAL == 0)
        if is_plain and (looks_down or not code.step):
            _keep_accepted(lanes, work)
        if looks_down:
            is_deep = watch_troughs(code.compartments, lanes)


@lru_cache(maxsize=64)
def workspace(sizes: Sizes) -> Workspace:
    rows, width, nodes = sizes.rows, sizes.lanes, len(table.NODES)
    work = _Work(
        slopes=room(7, rows * width),
        stage=room(rows, width),
        gross=room(rows, width),
        errors=room(rows, width),
        clocks=room(nodes, 2, width),
        ratio=room(width),
        growth=room(width),
        accepted=room(width),
        special=room(width, dtype=np.int64),
        tolerances=room(2, width),
        taken=room(1, dtype=np.int64),
    )
    return Workspace(
        new_lanes(sizes, SERIES_DEGREE if sizes.by_series else _DEGREE), new_past(sizes, _DEGREE, nodes), work
    )


kernel = Kernel(_integrate_explicitly, "explicit solver", workspace(Sizes()).records, rank=0)
