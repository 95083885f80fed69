"""Switches on the state and `when` lines. Both methods call this kernel, which is compiled only if a model needs it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from epidyn._solve.kernels import crossings, sides
from epidyn._solve.kernels.history import node_time
from epidyn._solve.kernels.loading import Kernel
from epidyn._solve.kernels.marks import routine
from epidyn._solve.kernels.outputs import curve_value, evaluate_at_state
from epidyn._solve.kernels.packing import pack
from epidyn._solve.kernels.records import (
    NO_EVENT,
    NUDGE,
    PILED_UP,
    SCAN,
    SLIDES,
    SLIDING,
    Code,
    Draws,
    Lanes,
    Past,
    Request,
    Sizes,
    Watch,
    new_lanes,
    new_past,
)

# An event that comes again within this share of the time so far is taken to be piling up.
_CROWDED = 1e-9
_MOST_AT_ONE_TIME = 1000
# After each so many crossings, a run ends if at that pace it would need more than the second number.
_PACE_WINDOW, _MOST_CROSSINGS = 50_000, 2e7
_ECHOES, _DEEPEST_ECHO = 128, 4


@routine
def _cut_step(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch) -> None:
    """End a good step at its first crossing. One that cannot be cut is marked to be taken again, to there."""
    lane = lanes.call[0]
    run = lanes.runs[lane]
    fraction = crossings.first_crossing(code, draws, lanes, past, watch)
    if fraction > 1.0:
        return
    has_memory = draws.orders[run.draw] < 1.0
    spare = max(request.rtol * run.step, 4.0 * max(run.shortest, NUDGE * run.t))
    if (has_memory or watch.retakes) and (1.0 - fraction) * run.step > 2.0 * spare:
        run.retake = fraction + spare / run.step
        return
    fraction = 1.0 if has_memory else fraction
    run.now, run.is_located = node_time(run, fraction), True
    for row in range(lanes.state.shape[0]):
        lanes.trial[row, lane] = curve_value(lanes, row, lane, fraction)
        scale = 1.0
        for power in range(1, lanes.curve.shape[0]):
            scale *= fraction
            lanes.curve[power, row, lane] *= scale
    run.step *= fraction
    run.reach = run.limit = min(run.t + run.step, run.reach)


@routine
def _start_run(draws: Draws, lanes: Lanes, watch: Watch) -> None:
    lane = lanes.call[0]
    for switch in range(len(watch.roles)):
        sides.hold(draws, lanes, watch, switch, 0.0, 0.0)
        watch.allowances[lane, switch] = 0.0
    for trigger in range(len(watch.triggered)):
        watch.were_true[lane, trigger] = watch.are_due[lane, trigger] = 0
        watch.fired_at[lane, trigger] = -np.inf
    for echo in range(watch.echoes.shape[1]):
        watch.echoes[lane, echo, 0] = np.inf
    run = lanes.runs[lane]
    run.crossings, run.paced_at, run.culprit = 0, 0.0, -1


@routine
def _send_echoes(draws: Draws, lanes: Lanes, watch: Watch, depth: float) -> None:
    """Stop again when each lag has passed. An echo that finds no room is left to the error control."""
    lane = lanes.call[0]
    run = lanes.runs[lane]
    for slot in range(draws.lags.shape[1]):
        time, chosen = run.t + draws.lags[run.draw, slot], -1
        for echo in range(watch.echoes.shape[1] if time > run.t * (1.0 + 4 * NUDGE) else 0):
            if watch.echoes[lane, echo, 0] == time:
                chosen = -1
                break
            if watch.echoes[lane, echo, 0] == np.inf:
                chosen = echo
        if chosen >= 0:
            watch.echoes[lane, chosen, 0], watch.echoes[lane, chosen, 1] = time, depth


@routine
def _pass_echoes(draws: Draws, lanes: Lanes, watch: Watch) -> None:
    lane = lanes.call[0]
    run = lanes.runs[lane]
    depth = 1.0 if run.is_located else np.inf
    for echo in range(watch.echoes.shape[1]):
        if watch.echoes[lane, echo, 0] <= run.t * (1.0 + 2 * NUDGE):
            watch.echoes[lane, echo, 0], depth = np.inf, min(depth, watch.echoes[lane, echo, 1] + 1.0)
    if depth <= _DEEPEST_ECHO:
        _send_echoes(draws, lanes, watch, depth)
    run.echo = np.inf
    for echo in range(watch.echoes.shape[1]):
        run.echo = min(run.echo, watch.echoes[lane, echo, 0])


@routine
def _arrive(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch) -> None:
    run = lanes.runs[lanes.call[0]]
    if run.steps == 0:
        _start_run(draws, lanes, watch)
    if run.is_located:
        run.crossings += 1
    else:
        run.now = run.t * (1.0 + NUDGE)
    if run.crossings == _PACE_WINDOW:
        if (request.end - run.t) * _PACE_WINDOW > _MOST_CROSSINGS * (run.t - run.paced_at):
            run.fault = PILED_UP
        run.crossings, run.paced_at, run.culprit = 0, run.t, run.culprit if run.fault else -1
    sides.note_residuals(code, draws, lanes, past, watch)


@routine
def _next_event(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch) -> int:
    """The first `when` line that is due and comes before the timed event in `lanes.call`, or else that."""
    lane = lanes.call[0]
    run = lanes.runs[lane]
    evaluate_at_state(watch.conditions, code, draws, lanes, past, lane, run.now)
    for trigger in range(len(watch.triggered)):
        is_true = int(lanes.point_out[trigger])
        watch.are_due[lane, trigger] |= is_true > watch.were_true[lane, trigger]
        watch.were_true[lane, trigger] = is_true
    for trigger in range(len(watch.triggered)):
        number = watch.triggered[trigger]
        if watch.are_due[lane, trigger] and number < lanes.call[2]:
            gap = run.t - watch.fired_at[lane, trigger]
            watch.are_due[lane, trigger], watch.fired_at[lane, trigger] = 0, run.t
            run.repeats += gap == 0.0
            if number < code.events:
                run.culprit = number
                if 0.0 < gap < _CROWDED * (run.t + 1e-4 * request.end):
                    run.fault = PILED_UP
            if run.repeats > _MOST_AT_ONE_TIME:
                run.fault = PILED_UP
            return number
    return lanes.call[2]


def _steer(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch) -> None:
    run = lanes.runs[lanes.call[0]]
    if lanes.call[1] == SCAN:
        _cut_step(code, draws, request, lanes, past, watch)
        return
    if not run.has_arrived:
        _arrive(code, draws, request, lanes, past, watch)
        run.has_arrived, run.repeats = True, 0
    sides.choose_sides(code, draws, request, lanes, past, watch)
    for switch in range(0 if watch.can_slide else len(watch.roles)):
        if sides.mode_of(lanes, watch, switch) == SLIDING:
            run.fault = SLIDES
            return
    timed = lanes.call[2]
    lanes.call[2] = _next_event(code, draws, request, lanes, past, watch)
    run.is_located |= lanes.call[2] != timed
    if lanes.call[2] == NO_EVENT:
        _pass_echoes(draws, lanes, watch)
        run.has_arrived = run.is_located = False


@contextmanager
def attached(layout: Watch | None, sizes: Sizes, code: Code, others: Sequence[Any]) -> Iterator[Code]:
    """The code with this kernel's address, if the model has anything to watch. `others` are the run's records."""
    if layout is None:
        yield code
        return
    watch = _new_watch(layout, sizes.lanes, sizes.slots > 0)
    table = pack(watch)
    yield code._replace(steering=_kernel.address([code, *others]), watch=table.addresses[0])


def _new_watch(layout: Watch, lanes: int, is_lagged: bool) -> Watch:
    """`layout` with room for so many runs."""
    switches, triggers = len(layout.roles), len(layout.triggered)
    return layout._replace(
        allowances=np.zeros((lanes, switches)),
        were_true=np.zeros((lanes, triggers), np.int64),
        are_due=np.zeros((lanes, triggers), np.int64),
        fired_at=np.zeros((lanes, triggers)),
        echoes=np.zeros((lanes, _ECHOES * is_lagged, 2)),
        samples=np.zeros((crossings.SAMPLES, switches)),
        residuals=np.zeros((switches, 2)),
    )


_nothing = np.zeros(0, np.int64)
_watch = _new_watch(Watch(0, 0, 0, 0, 0, False, False, _nothing, _nothing), 1, False)
_kernel = Kernel(_steer, "events solver", [new_lanes(Sizes(), 1), new_past(Sizes(), 1, 1), _watch], rank=2)
