"""The past of a run: stored as the steps' polynomials, and read at each lag.

A step may be longer than a lag. It then reads its own polynomial, first guessed and then swept again until
it agrees with itself. Where the lag is far shorter than the step, the past value is taken as the stage's
present value plus the offset x(t - lag) - x(t). That is the ordinary method at a lag of zero, and the sweeps
then contract in proportion to the lag rather than to the step.
"""

from __future__ import annotations

from epidyn._solve.kernels.marks import inlined, invoke, routine, vectorised
from epidyn._solve.kernels.records import NUDGE, Array, Code, Draws, Lanes, Past

_SHORT_LAG = 0.1
# Beyond this many of its own widths, a polynomial is a worse guess than a constant.
_FURTHEST_EXTRAPOLATION = 3.0


@inlined
def node_time(run: Array, fraction: float) -> float:
    """A time within the step, kept just off its ends so that a switch there is seen from the inside."""
    nudge = min(NUDGE * run.reach, 0.5 * run.step)
    return min(max(run.t + fraction * run.step, run.t + nudge), run.reach - nudge)


@inlined
def _piece_value(past: Past, lane: int, piece: int, slot: int, time: float) -> float:
    fraction = (time - past.spans[lane, piece, 1]) * past.spans[lane, piece, 2]
    curve = past.curves[lane, piece, slot]
    value = curve[4] + fraction * curve[5] if len(curve) > 5 else curve[4]
    return curve[0] + fraction * (curve[1] + fraction * (curve[2] + fraction * (curve[3] + fraction * value)))


@inlined
def recall(code: Code, draws: Draws, past: Past, run: Array, lane: int, slot: int, time: float) -> float:
    if time < 0.0:
        if past.clock[1] != run.draw + 1 or (code.timed_history and past.clock[0] != time):
            past.clock[0], past.clock[1] = time, run.draw + 1
            start = draws.starts[run.draw]
            invoke(code.history, past.clock, start, start, draws.constants[run.draw], start, past.state, code.scratch)
        return past.state[code.past_rows[slot]]
    mask = past.spans.shape[1] - 1
    piece = min(max(past.cursors[lane, slot], run.oldest), run.newest)
    while piece > run.oldest and past.spans[lane, piece & mask, 0] > time:
        piece -= 1
    while piece < run.newest and past.spans[lane, (piece + 1) & mask, 0] <= time:
        piece += 1
    past.cursors[lane, slot] = piece
    return _piece_value(past, lane, piece & mask, slot, time)


@inlined
def hold_constant(code: Code, lanes: Lanes, past: Past, lane: int) -> None:
    """Make the newest piece the present state, held from now on."""
    run = lanes.runs[lane]
    piece = run.newest & (past.spans.shape[1] - 1)
    past.spans[lane, piece, 0] = past.spans[lane, piece, 1] = run.t
    past.spans[lane, piece, 2] = 0.0
    for slot in range(len(code.past_rows)):
        for power in range(past.curves.shape[3]):
            past.curves[lane, piece, slot, power] = 0.0 if power else lanes.state[code.past_rows[slot], lane]


@inlined
def store_trial(code: Code, lanes: Lanes, past: Past, lane: int) -> None:
    """Make the newest piece the step just tried."""
    run = lanes.runs[lane]
    piece = run.newest & (past.spans.shape[1] - 1)
    past.spans[lane, piece, 0] = past.spans[lane, piece, 1] = run.t
    past.spans[lane, piece, 2] = 1.0 / run.step
    for slot in range(len(code.past_rows)):
        for power in range(past.curves.shape[3]):
            past.curves[lane, piece, slot, power] = lanes.curve[power, code.past_rows[slot], lane]


@routine
def keep_trial(draws: Draws, past: Past, run: Array, lane: int) -> bool:
    """Keep the newest piece and forget what no lag can reach. False if the ring is full."""
    mask = past.spans.shape[1] - 1
    longest = 0.0
    for slot in range(draws.lags.shape[1]):
        longest = max(longest, draws.lags[run.draw, slot])
    while run.oldest < run.newest and past.spans[lane, (run.oldest + 1) & mask, 0] < run.reach - longest:
        run.oldest += 1
    if run.newest + 1 - run.oldest > mask:
        return False
    run.newest += 1
    return True


@routine
def guess_step(code: Code, draws: Draws, lanes: Lanes, past: Past, lane: int) -> None:
    """Start the newest piece as a guess at the coming step."""
    run = lanes.runs[lane]
    run.overlaps = False
    for slot in range(len(code.past_rows)):
        lag = draws.lags[run.draw, slot]
        past.leans[slot, lane] = 1.0 if lag < _SHORT_LAG * run.step else 0.0
        run.overlaps = run.overlaps or lag < run.step
    hold_constant(code, lanes, past, lane)
    if run.overlaps and run.newest > run.oldest:
        mask = past.spans.shape[1] - 1
        piece, before = run.newest & mask, (run.newest - 1) & mask
        if run.step * past.spans[lane, before, 2] <= _FURTHEST_EXTRAPOLATION:
            past.spans[lane, piece, 1] = past.spans[lane, before, 1]
            past.spans[lane, piece, 2] = past.spans[lane, before, 2]
            for slot in range(len(code.past_rows)):
                # An `at` line may have moved the state since that piece ended.
                jump = past.curves[lane, piece, slot, 0] - _piece_value(past, lane, before, slot, run.t)
                for power in range(past.curves.shape[3]):
                    past.curves[lane, piece, slot, power] = past.curves[lane, before, slot, power]
                past.curves[lane, piece, slot, 0] += jump


@vectorised
def read_offsets(
    code: Code, draws: Draws, lanes: Lanes, past: Past, lane: int, fractions: Array, rtol: float, atol: float
) -> float:
    """Fill in the offsets at these fractions of the step. Returns their largest change, in tolerances."""
    run = lanes.runs[lane]
    newest = run.newest & (past.spans.shape[1] - 1)
    largest = 0.0
    for slot in range(len(code.past_rows)):
        row, change = code.past_rows[slot], 0.0
        size = max(abs(lanes.state[row, lane]), abs(lanes.trial[row, lane]))
        if lanes.peak[row, lane] < lanes.dormant[lane]:
            size = max(size, lanes.dormant[lane])
        for node in range(len(fractions)):
            time = node_time(run, fractions[node])
            offset = recall(code, draws, past, run, lane, slot, time - draws.lags[run.draw, slot])
            if past.leans[slot, lane]:
                offset -= _piece_value(past, lane, newest, slot, time)
            change = max(change, abs(offset - past.offsets[node, slot, lane]))
            past.offsets[node, slot, lane] = offset
        largest = max(largest, change / (atol + rtol * size))
    return largest


@inlined
def compose_past(code: Code, past: Past, node: int, state: Array) -> None:
    """The past values at one node, for every lane, given the stage's present state."""
    for slot in range(len(code.past_rows)):
        row = code.past_rows[slot]
        for lane in range(state.shape[1]):
            present = state[row, lane] if past.leans[slot, lane] else 0.0
            past.values[slot, lane] = present + past.offsets[node, slot, lane]


_MOST_SWEEPS = 8
AGREED, SWEEP_AGAIN, DIVERGED = range(3)


@inlined
def judge_sweep(run: Array, change: float) -> int:
    """Whether a step that read its own polynomial agrees with it, given the change in what it read."""
    if change <= 1.0:
        return AGREED
    if run.sweeps >= _MOST_SWEEPS or (run.sweeps and not change < 0.7 * run.change):
        return DIVERGED
    run.sweeps += 1
    run.change = change
    return SWEEP_AGAIN
