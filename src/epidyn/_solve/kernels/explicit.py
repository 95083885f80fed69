"""The explicit methods. Each lane holds one run with its own time and step, and takes the next when done."""

from __future__ import annotations

from functools import lru_cache

from epidyn._solve.kernels import history, progress
from epidyn._solve.kernels import tsitouras as table
from epidyn._solve.kernels.explicit_step import DEGREE, Work, keep_accepted, keep_lane, new_work, try_step
from epidyn._solve.kernels.loading import Kernel
from epidyn._solve.kernels.marks import inlined, routine, vectorised
from epidyn._solve.kernels.packing import Workspace
from epidyn._solve.kernels.records import (
    DEEP,
    DONE,
    HISTORY_FULL,
    HUGE,
    PENDING,
    RISEN,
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

_STIFFNESS_INTERVAL, _TROUGH_INTERVAL = 128, 16
# Accuracy alone keeps step * |eigenvalue| near 0.1, so a larger product means that stability is the limit.
_STIFF_PRODUCT, _STIFF_SERIES_PRODUCT = 0.5, 2.0


@routine
def _is_stiff(code: Code, request: Request, lanes: Lanes, work: Work, lane: int) -> bool:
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
    work: Work,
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
def _set_clocks(code: Code, run: Array, work: Work, lane: int) -> None:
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
    work: Work,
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
def _pass_plain_steps(code: Code, request: Request, lanes: Lanes, work: Work, outcome: Outcome) -> int:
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
            _write_rows(code, request, lanes, outcome, lane, DEGREE)
        run.steps, run.forced = run.steps + 1, 0
        progress.accept_step(run, work.growth[lane])
        progress.plan_step(request, run)
        _set_clocks(code, run, work, lane)
        work.accepted[lane] = 1.0
    return special


@routine
def _clear_lanes(request: Request, lanes: Lanes, work: Work) -> None:
    for lane in range(len(lanes.runs)):
        lanes.runs[lane].draw, work.special[lane] = -1, lane
        work.tolerances[0, lane], work.tolerances[1, lane] = request.rtol, request.atol


def _integrate_explicitly(
    code: Code, draws: Draws, request: Request, outcome: Outcome, lanes: Lanes, past: Past, work: Work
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
        try_step(code, request, lanes, past, work)
        special = _pass_plain_steps(code, request, lanes, work, outcome) if is_plain else special
        for place in range(special):
            lane = work.special[place]
            if lanes.runs[lane].draw >= 0 and _conclude_step(code, draws, request, lanes, past, work, outcome, lane):
                keep_lane(lanes, lane)
        rounds += 1
        looks_down = request.watches_troughs and (is_deep or rounds % _TROUGH_INTERVAL == 0)
        if is_plain and (looks_down or not code.step):
            keep_accepted(lanes, work)
        if looks_down:
            is_deep = watch_troughs(code.compartments, lanes)


@lru_cache(maxsize=64)
def workspace(sizes: Sizes) -> Workspace:
    return Workspace(
        new_lanes(sizes, SERIES_DEGREE if sizes.by_series else DEGREE),
        new_past(sizes, DEGREE, len(table.NODES)),
        new_work(sizes),
    )


kernel = Kernel(_integrate_explicitly, "explicit solver", workspace(Sizes()).records, rank=0)
