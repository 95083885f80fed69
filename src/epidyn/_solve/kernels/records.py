"""The arrays that pass between Python and the kernels. The kernels allocate nothing themselves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from epidyn._solve.kernels.packing import room

Array = Any
"""A NumPy array or a `Room` in Python, and a `Grid` inside a kernel."""

ROUNDING = 4 * 2.0**-52
HUGE = 1e300
SERIES_DEGREE = 8
NUDGE = 2.0**-46
"""A time that is later by this share is clear of a switch's rounding."""

PENDING, DONE, STIFF, HISTORY_FULL, STALLED, TOO_MANY_STEPS, INVALID, PILED_UP, TOO_MANY_STOPS, SLIDES, DEEP = range(11)
"""How a run ended. With the last two it needs another variant of its program."""

SIGN, STAIR, SURFACE, CURVED = range(4)
"""A switch's role. A run can slide along the last two, which act on their level's first and second derivative."""
CROSSING, SLIDING, LANDING = range(3)
"""A switch's mode. One that is landing will slide from the apex of its swing."""
SCAN, SETTLE = range(2)
"""What the steering kernel is asked: to cut a step at its first crossing, or to name the next event at a stop."""
NO_EVENT = 2**62
SUNK, RISEN = 1, 2


class Code(NamedTuple):
    """The addresses of a model's compiled functions, and the layout that they assume."""

    step: int
    """A whole step of the Taylor method, or 0 if the kernel is to take stages."""
    rates: int
    gross: int
    tangent: int
    history: int
    outputs: int
    jumps: int
    events: int
    """How many the model has. Higher numbers are the solver's own."""
    timed: bool
    """Whether a rate depends on time itself."""
    timed_history: bool
    compartments: int
    first_count: int
    past_rows: Array
    dense_rows: Array
    output_rows: Array
    """The row that each output is, or -1 where it must be computed."""
    scratch: Array
    order: Array
    """The rows in the order of elimination. This and the next five are the implicit method's `Pattern`."""
    starts: Array
    diagonals: Array
    columns: Array
    probes: Array
    colours: Array
    steering: int = 0
    """The address of the steering kernel, if there are switches to watch."""
    watch: int = 0
    """The address of its `Watch`."""


class Watch(NamedTuple):
    """What only the steering kernel reads: a model's switches and conditions, then their state in each lane."""

    rooms: int
    levels: int
    conditions: int
    first_side: int
    first_pin: int
    can_slide: bool
    retakes: bool
    """Whether a crossing may be the crest of a pulse, which the step that passed it did not see."""
    roles: Array
    triggered: Array
    """The number of the event that has each condition."""
    allowances: Array = None
    """[lane][switch]: how far on the wrong side a level began, after sliding or by rounding."""
    were_true: Array = None
    are_due: Array = None
    fired_at: Array = None
    echoes: Array = None
    """[lane][echo][time, depth]: the stops that the lags make of events found during the run."""
    samples: Array = None
    residuals: Array = None


class Draws(NamedTuple):
    """One row for each run. The last three may have one row for all."""

    constants: Array
    starts: Array
    lags: Array
    orders: Array
    stops: Array
    event_times: Array
    """In order of time."""
    event_numbers: Array


class Request(NamedTuple):
    times: Array
    end: float
    rtol: float
    atol: float
    dormant_share: float
    """A compartment that starts empty borrows this share of the smallest start as its size, until it outgrows it."""
    longest_step: float
    most_steps: int
    stiff_steps: int
    """The explicit method hands a stiff run over when it expects more steps than this."""
    time_negatives: bool
    watches_troughs: bool
    cancelled: Array
    queue: Array = None
    """The draws to run."""


class Outcome(NamedTuple):
    values: Array
    """[output][draw][time]"""
    peaks: Array
    """[draw][output][value, time], for the first few outputs."""
    status: Array
    steps: Array
    reached: Array
    culprit: Array
    final: Array
    peak: Array
    """[draw][compartment]: the largest size at the end of any step."""
    lowest: Array
    """[draw][compartment]: the lowest value, where that is negative beyond the tolerance, else 0."""
    negative_at: Array
    depth: Array
    """[draw]: `SUNK` if a compartment fell out of the range of the arithmetic."""
    log: Array
    """[entry][time, event], of a single run. Its room may be less than their number, which is `logged[0]`."""
    logged: Array


RUN = np.dtype(
    [
        *((name, np.int64) for name in ("draw", "output", "stop", "event", "steps", "forced", "sweeps", "strikes")),
        *((name, np.int64) for name in ("oldest", "newest", "fault", "culprit", "switch", "crossings", "repeats")),
        *((name, np.float64) for name in ("now", "echo", "retake", "paced_at")),
        *((name, np.float64) for name in ("t", "step", "proposal", "reach", "limit", "shortest", "size", "change")),
        *((name, np.int64) for name in ("at_stop", "rejected", "overlaps", "is_located", "has_arrived")),
    ]
)
"""One run in progress. A step covers [t, reach], and `limit` is the next stop.

The steps `oldest` to `newest` are kept as its history. At a stop, switches are read at the time `now`.
"""


class Lanes(NamedTuple):
    """The runs in progress. Tables are [row][lane], so that a loop over lanes is vector code."""

    runs: Array
    state: Array
    trial: Array
    constants: Array
    peak: Array
    lowest: Array
    crossing: Array
    dormant: Array
    """[lane]: a row that has never reached this size is held to an absolute tolerance."""
    sunk: Array
    depth: Array
    call: Array
    """The lane, the task and an event's number: the steering kernel's arguments, of which the last is its answer."""
    curve: Array
    """[power][row][lane]: the step as a polynomial in its own fraction, from 0 to 1."""
    point: Array
    point_past: Array
    point_clock: Array
    point_out: Array


class Past(NamedTuple):
    """For each lane, a ring of the polynomial pieces that the longest lag can still reach."""

    spans: Array
    """[lane][piece]: the time from which the piece holds, then its polynomial's origin and 1/width."""
    curves: Array
    """[lane][piece][slot][power]"""
    cursors: Array
    leans: Array
    """[slot][lane]: 1 where a past value is taken as the present one plus an offset, else 0."""
    offsets: Array
    """[node][slot][lane]"""
    values: Array
    state: Array
    clock: Array
    """The time at which `state` holds the history, and for which draw, from 1."""


class Sizes(NamedTuple):
    """What the kernels' working memory depends on."""

    rows: int = 1
    constants: int = 1
    results: int = 1
    """The most values that one of the model's functions gives."""
    slots: int = 0
    lanes: int = 1
    pieces: int = 1
    """How many steps of the past are kept: a power of two."""
    by_series: bool = False
    entries: int = 1
    colours: int = 1


def new_lanes(sizes: Sizes, degree: int) -> Lanes:
    table = room(sizes.rows, sizes.lanes)
    return Lanes(
        runs=room(sizes.lanes, dtype=RUN),
        state=table,
        trial=table,
        constants=room(sizes.constants, sizes.lanes),
        peak=table,
        lowest=table,
        crossing=table,
        dormant=room(sizes.lanes),
        sunk=table,
        depth=room(sizes.lanes, dtype=np.int64),
        call=room(3, dtype=np.int64),
        curve=room(degree + 1, sizes.rows, sizes.lanes),
        point=room(sizes.rows),
        point_past=room(sizes.slots),
        point_clock=room(3),
        point_out=room(sizes.results),
    )


def new_past(sizes: Sizes, degree: int, nodes: int) -> Past:
    slots, width = sizes.slots, sizes.lanes
    pieces = sizes.pieces if slots else 1
    return Past(
        spans=room(width, pieces, 3),
        curves=room(width, pieces, slots, degree + 1),
        cursors=room(width, slots, dtype=np.int64),
        leans=room(slots, width),
        offsets=room(nodes, slots, width),
        values=room(slots, width),
        state=room(sizes.rows),
        clock=room(2),
    )
