"""At a stop: which side each switch takes from here on, or whether the run slides along it."""

from __future__ import annotations

import numpy as np

from epidyn._solve.kernels.marks import inlined, routine
from epidyn._solve.kernels.outputs import evaluate_at_state
from epidyn._solve.kernels.records import (
    CROSSING,
    CURVED,
    HUGE,
    LANDING,
    NUDGE,
    ROUNDING,
    SLIDING,
    STAIR,
    SURFACE,
    Code,
    Draws,
    Lanes,
    Past,
    Request,
    Watch,
)

READINGS = 5
_LEVEL, _GROSS, _DRIFT, _GROSS_DRIFT, _BEND = range(READINGS)
# With more switches, as with one for each member of a group, the levels are read again only after each round.
_FEW = 64
_MOMENT = 16 * NUDGE
# A switch that acts only on its level's second derivative makes a swing that quickens without end as it dies down.
# The swing is followed until it is this many tolerances high, and from its next apex on the run slides.
_LAST_SWING, _HIGHEST_LAST_SWING = 100.0, 1e-7


@routine
def hold(draws: Draws, lanes: Lanes, watch: Watch, switch: int, side: float, mode: float) -> None:
    lane, column = lanes.call[0], watch.first_side + 2 * switch
    draws.constants[lanes.runs[lane].draw, column] = lanes.constants[column, lane] = side
    draws.constants[lanes.runs[lane].draw, column + 1] = lanes.constants[column + 1, lane] = mode


@inlined
def mode_of(lanes: Lanes, watch: Watch, switch: int) -> float:
    return lanes.constants[watch.first_side + 2 * switch + 1, lanes.call[0]]


@inlined
def _reading(lanes: Lanes, switch: int, which: int) -> float:
    return lanes.point_out[READINGS * switch + which]


@routine
def _read_levels(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch) -> None:
    evaluate_at_state(watch.levels, code, draws, lanes, past, lanes.call[0], lanes.runs[lanes.call[0]].now)


@routine
def note_residuals(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch) -> None:
    """How far the steps' errors have taken the run off each switch that it is on."""
    lane = lanes.call[0]
    evaluate_at_state(watch.levels, code, draws, lanes, past, lane, lanes.runs[lane].t * (1.0 - NUDGE))
    for switch in range(len(watch.roles)):
        slides = mode_of(lanes, watch, switch) == SLIDING
        watch.residuals[switch, 0] = abs(_reading(lanes, switch, _LEVEL)) if slides else watch.allowances[lane, switch]
        watch.residuals[switch, 1] = abs(_reading(lanes, switch, _DRIFT)) if slides else 0.0
        watch.allowances[lane, switch] = HUGE


@routine
def _is_zero(lanes: Lanes, watch: Watch, switch: int, order: int) -> bool:
    """Whether the level, or with order 1 its drift, is zero as nearly as rounding and the clock can tell."""
    value, change = _reading(lanes, switch, 2 * order), abs(_reading(lanes, switch, 2 * order + 2))
    margin = 16 * ROUNDING * _reading(lanes, switch, 2 * order + 1) + watch.residuals[switch, order]
    return abs(value) <= margin + (change * _MOMENT * lanes.runs[lanes.call[0]].t if change < HUGE else 0.0)


@routine
def _push(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch, switch: int, side: float) -> float:
    """How the level is driven from this side: its drift, or its bend if the switch acts only on that."""
    hold(draws, lanes, watch, switch, side, 0.0)
    _read_levels(code, draws, lanes, past, watch)
    return _reading(lanes, switch, _BEND if watch.roles[switch] == CURVED else _DRIFT)


@routine
def _leave_surface(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch, switch: int, side: float) -> None:
    """From a point on the switch, go where the rates lead, or slide if both sides lead back."""
    if side == 0.0:
        push = _push(code, draws, lanes, past, watch, switch, side)
        side = 1.0 if np.isnan(push) else np.sign(push)
    mode = float(CROSSING)
    # There is no number where this side would leave another switch unable to slide.
    if side and not side * _push(code, draws, lanes, past, watch, switch, side) >= 0.0:
        side = -side
        if not side * _push(code, draws, lanes, past, watch, switch, side) >= 0.0:
            side, mode = 0.0, float(SLIDING)
    hold(draws, lanes, watch, switch, side, mode)


@routine
def _swing(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch, switch: int) -> bool:
    """Choose for a curved switch whose level is within the last swing. False if it is not."""
    level, drift = _reading(lanes, switch, _LEVEL), _reading(lanes, switch, _DRIFT)
    height = min(_LAST_SWING * request.rtol, _HIGHEST_LAST_SWING) * _reading(lanes, switch, _GROSS)
    if not abs(level) <= 2.0 * height + watch.residuals[switch, 0]:
        return False
    side = np.sign(level if level else drift)
    if _is_zero(lanes, watch, switch, 1):
        # The bend is zero while sliding, so the drift must count as zero from now on without it.
        watch.residuals[switch, 1] = max(watch.residuals[switch, 1], abs(drift))
        _leave_surface(code, draws, lanes, past, watch, switch, side)
        return True
    pull = -side * _push(code, draws, lanes, past, watch, switch, side)
    lands = side * drift > 0.0 and drift * drift < 2.0 * pull * height
    hold(draws, lanes, watch, switch, side, float(LANDING if lands else CROSSING))
    return True


@routine
def _choose(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch, switch: int) -> bool:
    """Set one switch from the levels as last read. True if it was tried on both sides, which spoils the readings."""
    lane, role, level = lanes.call[0], watch.roles[switch], _reading(lanes, switch, _LEVEL)
    if role == SURFACE and _is_zero(lanes, watch, switch, 0):
        if level:
            lanes.point_clock[2] = watch.first_pin + switch
            evaluate_at_state(code.jumps, code, draws, lanes, past, lane, lanes.runs[lane].t)
            for row in range(lanes.state.shape[0]):
                lanes.state[row, lane] = lanes.point_out[row]
        _leave_surface(code, draws, lanes, past, watch, switch, np.sign(level))
        return True
    if role == CURVED and _swing(code, draws, request, lanes, past, watch, switch):
        return True
    is_noise = 0.0 < abs(level) <= ROUNDING * _reading(lanes, switch, _GROSS) and lanes.runs[lane].steps > 0
    if role == STAIR or not is_noise:
        hold(draws, lanes, watch, switch, level if role == STAIR else np.sign(level), 0.0)
    return False


@routine
def choose_sides(code: Code, draws: Draws, request: Request, lanes: Lanes, past: Past, watch: Watch) -> None:
    """One switch's choice may change another's, so they are gone through until none changes."""
    lane, last, is_few = lanes.call[0], len(watch.roles) - 1, len(watch.roles) <= _FEW or watch.can_slide
    _read_levels(code, draws, lanes, past, watch)
    for _ in range(len(watch.roles) + 2):
        any_changed = False
        for switch in range(len(watch.roles)):
            column = watch.first_side + 2 * switch
            side, mode = lanes.constants[column, lane], lanes.constants[column + 1, lane]
            was_tried = _choose(code, draws, request, lanes, past, watch, switch)
            if lanes.constants[column + 1, lane] == SLIDING and not watch.can_slide:
                return
            changed = side != lanes.constants[column, lane] or mode != lanes.constants[column + 1, lane]
            any_changed |= changed
            if was_tried or (changed and is_few) or (any_changed and switch == last and not is_few):
                _read_levels(code, draws, lanes, past, watch)
        if not any_changed:
            return
