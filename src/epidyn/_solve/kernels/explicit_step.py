"""One explicit step in every lane: its trial state, its error and its curve.

It is either Tsitouras's stages, or a Taylor series that `form.step` has compiled for the model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epidyn._solve.kernels import history
from epidyn._solve.kernels import tsitouras as table
from epidyn._solve.kernels.marks import inlined, invoke, vectorised
from epidyn._solve.kernels.packing import room
from epidyn._solve.kernels.records import (
    HUGE,
    ROUNDING,
    Array,
    Code,
    Lanes,
    Past,
    Request,
    Sizes,
)

DEGREE = 4


class Work(NamedTuple):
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
def _slope(code: Code, lanes: Lanes, past: Past, work: Work, stage: int, state: Array) -> None:
    node = min(stage, len(table.NODES) - 1)
    history.compose_past(code, past, node, state)
    invoke(code.rates, work.clocks[node], state, past.values, lanes.constants, state, work.slopes[stage], code.scratch)


@vectorised
def _take_stages(code: Code, lanes: Lanes, past: Past, work: Work) -> None:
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
def _judge_errors(first_count: int, request: Request, lanes: Lanes, work: Work, width: int) -> None:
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
def _fit_curve(lanes: Lanes, work: Work, index: int) -> None:
    quartic, size, curve = 0.0, lanes.state.size, lanes.curve.flat
    for number in range(len(table.QUARTIC)):
        quartic += table.QUARTIC[number] * work.slopes[number, index]
    start, early, late = lanes.state.flat[index], work.slopes[0, index], work.slopes[6, index]
    rise = lanes.trial.flat[index] - start
    curve[index], curve[size + index], curve[4 * size + index] = start, early, quartic
    curve[2 * size + index] = 3.0 * rise - 2.0 * early - late + quartic
    curve[3 * size + index] = early + late - 2.0 * (rise + quartic)


@inlined
def _fit_curves(rows: Array, lanes: Lanes, work: Work) -> None:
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
def keep_lane(lanes: Lanes, lane: int) -> None:
    for row in range(len(lanes.state)):
        index = row * len(lanes.runs) + lane
        value = lanes.state.flat[index] = lanes.trial.flat[index]
        lanes.peak.flat[index] = max(lanes.peak.flat[index], abs(value))
        lanes.lowest.flat[index] = min(lanes.lowest.flat[index], value)


@vectorised
def keep_accepted(lanes: Lanes, work: Work) -> None:
    for row in range(len(lanes.state)):
        for lane in range(len(lanes.runs)):
            _keep_trial(lanes, row, lane, work.accepted[lane])
    for lane in range(len(lanes.runs)):
        work.accepted[lane] = 0.0


@vectorised
def try_step(code: Code, request: Request, lanes: Lanes, past: Past, work: Work) -> None:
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


def new_work(sizes: Sizes) -> Work:
    rows, width, nodes = sizes.rows, sizes.lanes, len(table.NODES)
    return Work(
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
