"""The implicit method, for stiff runs and for Caputo derivatives. It takes one run at a time, in lane 0."""

from __future__ import annotations

from functools import lru_cache

from epidyn._solve.kernels import collocation, history, linear, progress, radau
from epidyn._solve.kernels.collocation import Stages, new_stages
from epidyn._solve.kernels.loading import Kernel
from epidyn._solve.kernels.marks import inlined, invoke, routine
from epidyn._solve.kernels.memory import Memory, advance_terms, expand_kernel, new_memory, prepare_step
from epidyn._solve.kernels.outputs import curve_value
from epidyn._solve.kernels.packing import Workspace
from epidyn._solve.kernels.records import (
    DEEP,
    HISTORY_FULL,
    HUGE,
    PENDING,
    RISEN,
    STALLED,
    TOO_MANY_STEPS,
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

# From this size on, factoring costs more than the rest of a step, so factors are kept while they serve.
_LARGE = 16
# In a step this much shorter than the time itself, the clock's rounding shows as error. A Caputo run needs such
# steps after each kink, but their error fades from memory in proportion to step^(1 - order).
_COARSE_CLOCK = 1e-7


@routine
def _unresolved_layer(code: Code, request: Request, lanes: Lanes, work: Stages, order: float) -> float:
    """The shortest step of a Caputo run.

    The solution starts like t^order, which no polynomial follows. But what happens in a layer of this width
    weighs on later times only in proportion to the width, so it need not be followed closely.
    """
    gap, previous = 0.01 * request.end, 0.0
    for output in range(len(request.times)):
        time = request.times[output]
        gap, previous = min(gap, time - previous) if time > previous else gap, time
    for slot in range(len(code.past_rows)):
        lanes.point_past[slot] = lanes.state[code.past_rows[slot], 0]
    work.clock[0] = 0.0
    invoke(
        code.gross, work.clock, lanes.state, lanes.point_past, lanes.constants, work.direction, work.rate, code.scratch
    )
    speed = 1.0
    for row in range(code.compartments):
        if lanes.state[row, 0] != 0.0 and work.rate[row] < HUGE:
            speed = max(speed, work.rate[row] * gap**order / abs(lanes.state[row, 0]))
    return 1e-3 * request.rtol * gap / min(speed, 1e12)


@inlined
def _guess_stages(lanes: Lanes, work: Stages, origin: float, width: float) -> None:
    """Extrapolate the last polynomial, which covered [origin, origin + width]; width 0 means there is none."""
    run = lanes.runs[0]
    for row in range(lanes.state.shape[0]):
        for stage in range(radau.STAGES):
            guess = 0.0
            if run.step < 4.0 * width:
                now = (run.t - origin) / width
                ahead = now + radau.NODES[stage] * run.step / width
                guess = curve_value(lanes, row, 0, ahead) - curve_value(lanes, row, 0, now)
            work.increments[stage, row] = guess


@inlined
def _solve_step(
    code: Code,
    draws: Draws,
    request: Request,
    lanes: Lanes,
    past: Past,
    memory: Memory,
    work: Stages,
    fractional: int,
) -> float:
    """Solve the stages, sweeping again while the step reads its own past. Returns 1 on failure."""
    run, lane = lanes.runs[0], 0
    while True:
        contraction = collocation.solve_stages(code, request, lanes, past, memory, work, fractional)
        if contraction >= 1.0 or not len(code.past_rows):
            return contraction
        history.store_trial(code, lanes, past, lane)
        if not run.overlaps:
            return contraction
        change = history.read_offsets(code, draws, lanes, past, lane, radau.ALL_NODES, request.rtol, request.atol)
        verdict = history.judge_sweep(run, change)
        if verdict != history.SWEEP_AGAIN:
            return contraction if verdict == history.AGREED else 1.0


@inlined
def _keep_step(
    code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, outcome: Outcome, growth: float
) -> int:
    run, lane = lanes.runs[0], 0
    progress.read_step(code, draws, request, lanes, past, outcome, lane)
    if len(code.past_rows) and not history.keep_trial(draws, past, run, lane):
        return HISTORY_FULL
    for row in range(lanes.state.shape[0]):
        value = lanes.state[row, 0] = lanes.trial[row, 0]
        lanes.peak[row, 0] = max(lanes.peak[row, 0], abs(value))
        lanes.lowest[row, 0] = min(lanes.lowest[row, 0], value)
    keeps_factors = lanes.state.shape[0] >= _LARGE and 0.9 < growth < 1.3
    progress.accept_step(run, 1.0 if keeps_factors else growth)
    return PENDING


@inlined
def _plan_step(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past) -> None:
    """Choose the step, and read the past that its stages will need."""
    lane = 0
    progress.plan_step(request, lanes.runs[lane])
    if len(code.past_rows):
        history.guess_step(code, draws, lanes, past, lane)
        history.read_offsets(code, draws, lanes, past, lane, radau.ALL_NODES, request.rtol, request.atol)


@inlined
def _renew_factors(
    code: Code, lanes: Lanes, past: Past, memory: Memory, work: Stages, contraction: float, factored_step: float
) -> float:
    """Factorise again unless the old factors still serve. Returns the step that the factors are for."""
    step = lanes.runs[0].step
    if lanes.state.shape[0] >= _LARGE and contraction <= 0.05 and abs(step - factored_step) <= 1e-6 * step:
        return factored_step
    collocation.update_jacobian(code, lanes, past, work)
    for mode in range(len(radau.SHIFTS)):
        linear.factorise(code, work.factors[mode], memory.stiffness[mode], work.jacobian, work.correction[0])
    return float(step)


@inlined
def _judge_error(lanes: Lanes, ratio: float, fractional: int, order: float) -> tuple[float, float]:
    """The error that counts, in tolerances, and the factor by which to change the step."""
    run = lanes.runs[0]
    if fractional and run.step < _COARSE_CLOCK * run.t:
        ratio *= (run.step / (_COARSE_CLOCK * run.t)) ** (1.0 - order)
    return ratio, min(max(0.85 * ratio ** (-1.0 / (radau.STAGES + 1)), 0.1), 8.0)


@inlined
def _regrows(code: Code, lanes: Lanes, work: Stages) -> bool:
    """A long implicit step damps what should grow. But a pivot of its real matrix is then negative."""
    found = lanes.depth[0] == RISEN
    for row in range(code.compartments):
        found |= lanes.sunk[row, 0] != 0.0 and work.factors[0, code.diagonals[row]].real < 0.0
    return bool(found)


@routine
def _run_one(
    code: Code,
    draws: Draws,
    request: Request,
    lanes: Lanes,
    past: Past,
    memory: Memory,
    work: Stages,
    outcome: Outcome,
) -> None:
    run, lane, end = lanes.runs[0], 0, request.end
    order = draws.orders[run.draw]
    fractional = code.compartments if order < 1.0 and end > 0.0 else 0
    terms = 0
    if fractional:
        run.proposal = run.shortest = _unresolved_layer(code, request, lanes, work, order)
        terms = expand_kernel(memory, order, run.shortest, end, 0.1 * request.rtol)
    origin, width, factored_step, contraction = 0.0, 0.0, 0.0, 1.0
    status, culprit = PENDING, -1
    while status == PENDING and not request.cancelled[0]:
        if run.at_stop:
            width, contraction = 0.0, 1.0
            status = progress.pass_stop(code, draws, request, lanes, past, outcome, lane)
            if status != PENDING:
                break
        run.steps += 1
        if run.steps > request.most_steps:
            status = TOO_MANY_STEPS
            break
        _plan_step(code, draws, request, lanes, past)
        prepare_step(memory, terms, fractional, run.step)
        factored_step = _renew_factors(code, lanes, past, memory, work, contraction, factored_step)
        _guess_stages(lanes, work, origin, width)
        contraction = _solve_step(code, draws, request, lanes, past, memory, work, fractional)
        ratio, growth, width = HUGE, 0.3, 0.0
        if contraction < 1.0:
            origin, width = run.t, run.step
            error = collocation.estimate_error(code, request, lanes, past, memory, work, fractional, terms)
            ratio, growth = _judge_error(lanes, error, fractional, order)
        if ratio <= 1.0:
            run.forced = 0
        elif not progress.is_shortest(run):
            progress.reject_step(run, growth)
            continue
        else:
            culprit = progress.obstacle(lanes, lane, work.errors, (run.step / end) ** (1.0 - order))
            if culprit >= 0:
                status = STALLED
                break
        if progress.cut_at_crossing(code, draws, request, lanes, past, lane):
            growth = 2.0
        elif run.retake:
            progress.reject_step(run, run.retake)
            continue
        for row in range(fractional):
            advance_terms(memory, terms, row, work.mode_rates)
        status = _keep_step(code, draws, request, lanes, past, outcome, growth)
        if request.watches_troughs and watch_troughs(code.compartments, lanes) and _regrows(code, lanes, work):
            status = DEEP
    progress.finish(request, lanes, outcome, lane, status, culprit)


def _integrate_implicitly(
    code: Code,
    draws: Draws,
    request: Request,
    outcome: Outcome,
    lanes: Lanes,
    past: Past,
    memory: Memory,
    work: Stages,
) -> None:
    work.clock[1] = 1.0
    for place in range(len(request.queue)):
        progress.begin(draws, request, lanes, 0, request.queue[place])
        _run_one(code, draws, request, lanes, past, memory, work, outcome)


@lru_cache(maxsize=64)
def workspace(sizes: Sizes) -> Workspace:
    lanes, past = new_lanes(sizes, radau.STAGES), new_past(sizes, radau.STAGES, len(radau.ALL_NODES))
    return Workspace(lanes, past, new_memory(sizes.rows), new_stages(sizes))


kernel = Kernel(_integrate_implicitly, "implicit solver", workspace(Sizes()).records, rank=1)
