"""Reading a step's polynomial: the values at output times, and the peaks between them."""

from __future__ import annotations

from epidyn._solve.kernels.history import recall
from epidyn._solve.kernels.marks import inlined, invoke, routine, vectorised
from epidyn._solve.kernels.records import Array, Code, Draws, Lanes, Past

_FEW_ROWS = 16
_GOLDEN = 0.6180339887498949


@inlined
def curve_value(lanes: Lanes, row: int, lane: int, fraction: float) -> float:
    value = 0.0
    for power in range(len(lanes.curve) - 1, -1, -1):
        value = value * fraction + lanes.curve[power, row, lane]
    return value


@vectorised
def _read_single_run(lanes: Lanes, fraction: float) -> None:
    """Every row's value into `lanes.point`."""
    rows = len(lanes.point)
    for row in range(rows):
        lanes.point[row] = lanes.curve.flat[(len(lanes.curve) - 1) * rows + row]
    for power in range(len(lanes.curve) - 2, -1, -1):
        for row in range(rows):
            lanes.point[row] = lanes.point[row] * fraction + lanes.curve.flat[power * rows + row]


@routine
def evaluate_at_point(address: int, code: Code, draws: Draws, lanes: Lanes, past: Past, lane: int, time: float) -> None:
    run = lanes.runs[lane]
    lanes.point_clock[0] = time
    for slot in range(len(code.past_rows)):
        lanes.point_past[slot] = recall(code, draws, past, run, lane, slot, time - draws.lags[run.draw, slot])
    own = draws.constants[run.draw]
    invoke(address, lanes.point_clock, lanes.point, lanes.point_past, own, own, lanes.point_out, code.scratch)


@routine
def evaluate_at_state(address: int, code: Code, draws: Draws, lanes: Lanes, past: Past, lane: int, time: float) -> None:
    for row in range(lanes.state.shape[0]):
        lanes.point[row] = lanes.state[row, lane]
    evaluate_at_point(address, code, draws, lanes, past, lane, time)


@routine
def _compute_outputs(
    code: Code, draws: Draws, lanes: Lanes, past: Past, lane: int, time: float, fraction: float
) -> None:
    is_whole = len(code.dense_rows) == lanes.state.size and lanes.state.size > _FEW_ROWS
    if is_whole:
        _read_single_run(lanes, fraction)
    for dense in range(0 if is_whole else len(code.dense_rows)):
        row = code.dense_rows[dense]
        lanes.point[row] = curve_value(lanes, row, lane, fraction)
    evaluate_at_point(code.outputs, code, draws, lanes, past, lane, time)


@routine
def write_outputs(
    code: Code, draws: Draws, times: Array, lanes: Lanes, past: Past, values: Array, lane: int, before: float
) -> None:
    """Write every output due before this time."""
    run = lanes.runs[lane]
    while run.output < len(times) and times[run.output] < before:
        fraction = (times[run.output] - run.t) / run.step
        if code.outputs:
            _compute_outputs(code, draws, lanes, past, lane, times[run.output], fraction)
            for output in range(len(code.output_rows)):
                values[output, run.draw, run.output] = lanes.point_out[output]
            for row in range(code.first_count, lanes.state.shape[0]):
                # A count starts again from zero, so a small one is not lost in a large running total.
                lanes.curve[0, row, lane] -= lanes.point[row]
                lanes.trial[row, lane] -= lanes.point[row]
        else:
            for output in range(len(code.output_rows)):
                values[output, run.draw, run.output] = curve_value(lanes, code.output_rows[output], lane, fraction)
        run.output += 1


@routine
def _height(code: Code, draws: Draws, lanes: Lanes, past: Past, lane: int, output: int, fraction: float) -> float:
    run = lanes.runs[lane]
    if code.output_rows[output] >= 0:
        return curve_value(lanes, code.output_rows[output], lane, fraction)
    _compute_outputs(code, draws, lanes, past, lane, run.t + fraction * run.step, fraction)
    return lanes.point_out[output]


@routine
def watch_peaks(code: Code, draws: Draws, lanes: Lanes, past: Past, peaks: Array, lane: int, span: float) -> None:
    """Keep the highest value of each of the first outputs, with its time. `span` is 1 for a step, 0 for its start."""
    run = lanes.runs[lane]
    for output in range(peaks.shape[1]):
        best, where = _height(code, draws, lanes, past, lane, output, 0.0), 0.0
        for quarter in range(1, int(4 * span) + 1):
            # Just short of the end, so that a switch there is seen from the inside.
            fraction = min(0.25 * quarter, 1.0 - 1e-13)
            value = _height(code, draws, lanes, past, lane, output, fraction)
            if value > best:
                best, where = value, fraction
        low, high = max(where - 0.25, 0.0), min(where + 0.25, span)
        beside = min(max(where, 1e-4), 1.0 - 1e-4)
        if span and (beside == where or _height(code, draws, lanes, past, lane, output, beside) >= best):
            while high - low > 1e-8:
                left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
                rises = _height(code, draws, lanes, past, lane, output, right) > _height(
                    code, draws, lanes, past, lane, output, left
                )
                low, high = (left, high) if rises else (low, right)
            value = _height(code, draws, lanes, past, lane, output, low)
            if value > best:
                best, where = value, low
        if best - 1e-14 * abs(best) > peaks[run.draw, output, 0]:
            peaks[run.draw, output, 0], peaks[run.draw, output, 1] = best, run.t + where * run.step
