"""Running a program's draws: by the explicit method, and by the implicit one where that is needed."""

from __future__ import annotations

import threading

import numpy as np
from numpy.typing import NDArray

from epidyn._solve.form.program import Part, Program
from epidyn._solve.form.sparsity import full_pattern
from epidyn._solve.kernels import explicit, implicit, records, steering
from epidyn._solve.kernels.records import Array, Code, Draws, Outcome, Request, Sizes, Watch

IMPLICIT = 0
"""In place of a number of lanes."""
_IMPLICIT_STEP_COST = 20
_HISTORY_BYTES = 2**29

_compiling = threading.Lock()


def new_outcome(program: Program, peaks: int, times: int, count: int, into: Array = None, log: int = 0) -> Outcome:
    return Outcome(
        values=np.empty((len(program.output_rows), count, times)) if into is None else into,
        peaks=np.full((count, peaks, 2), -np.inf),
        status=np.full(count, records.PENDING, np.int64),
        steps=np.zeros(count, np.int64),
        reached=np.zeros(count),
        culprit=np.full(count, -1, np.int64),
        final=np.zeros((count, program.first_count)),
        peak=np.zeros((count, program.compartments)),
        lowest=np.zeros((count, program.compartments)),
        negative_at=np.zeros((count, program.compartments)),
        depth=np.zeros(count, np.int64),
        log=np.empty((log, 2)),
        logged=np.zeros(1, np.int64),
    )


def integrate(program: Program, draws: Draws, request: Request, outcome: Outcome, lanes: int) -> None:
    """Run the draws that are pending."""
    status, lanes = outcome.status, 1 if program.variant.is_wide else lanes
    run_method(program, draws, request, outcome, (status == records.PENDING) & (draws.orders == 1), lanes)
    if (status != records.DONE).any():
        # A run that stalls at once may only be so stiff that no explicit step is short enough.
        stalled = (status == records.STALLED) & (outcome.reached < 1e-9 * request.end)
        chosen = (status == records.PENDING) | (status == records.STIFF) | stalled
        request = request._replace(most_steps=request.most_steps // _IMPLICIT_STEP_COST)
        run_method(program, draws, request, outcome, chosen, IMPLICIT)


def run_method(
    program: Program, draws: Draws, request: Request, outcome: Outcome, chosen: NDArray[np.bool_], lanes: int
) -> None:
    """A run whose history outgrows its buffer is started again with a larger one."""
    queue, pieces = np.flatnonzero(chosen).astype(np.int64), 256
    while len(queue) and not request.cancelled[0]:
        with _compiling:
            watch = _watch(program)
            code = _code(program, request, lanes)
        outcome.peaks[queue] = -np.inf
        method, asked = implicit if lanes == IMPLICIT else explicit, request._replace(queue=queue)
        sizes = _sizes(code, draws, max(1, lanes), pieces)
        with steering.attached(watch, sizes, code, (draws, asked, outcome)) as code:
            method.kernel((code, draws, asked, outcome), method.workspace(sizes))
        pieces *= 8
        if pieces * max(1, lanes) * (6 * len(code.past_rows) + 3) * 8 > _HISTORY_BYTES:
            return
        queue = queue[outcome.status[queue] == records.HISTORY_FULL]


def _sizes(code: Code, draws: Draws, lanes: int, pieces: int) -> Sizes:
    rows, constants = draws.starts.shape[1], draws.constants.shape[1]
    # A switch has two constants and five readings, and an event may have a condition.
    results = max(rows, len(code.output_rows), 3 * constants + code.events + 1)
    sparse = (len(code.columns), int(code.colours.max()) + 1) if code.tangent else ()
    return Sizes(rows, constants, results, len(code.past_rows), lanes, pieces, bool(code.step), *sparse)


def _code(program: Program, request: Request, lanes: int) -> Code:
    def address(part: Part, is_needed: object = True, lanes: int = 1) -> int:
        return program.function(part, max(1, lanes)).address if is_needed else 0

    by_series = lanes > 1 and program.suits_series
    pattern = program.sparsity.pattern if lanes == IMPLICIT else full_pattern(0)
    return Code(
        step=address(Part.STEP, by_series, lanes),
        rates=address(Part.RATES, not by_series, lanes),
        gross=address(Part.GROSS, not by_series, lanes),
        tangent=address(Part.TANGENT, lanes == IMPLICIT),
        history=address(Part.HISTORY, len(program.past_rows)),
        outputs=address(Part.OUTPUTS, program.first_count < program.rows or (program.output_rows < 0).any()),
        jumps=address(Part.JUMPS, program.events or program.switches),
        events=program.events,
        timed=program.is_forced,
        timed_history=program.has_timed_history,
        compartments=program.compartments,
        first_count=program.first_count,
        past_rows=program.past_rows,
        dense_rows=np.arange(program.rows, dtype=np.int64) if request.time_negatives else program.dense_rows,
        output_rows=program.output_rows,
        scratch=np.empty(program.scratch),
        **pattern._asdict(),
    )


def _watch(program: Program) -> Watch | None:
    if not (program.switches or program.triggered):
        return None
    return Watch(
        rooms=program.function(Part.ROOMS, 1).address,
        levels=program.function(Part.LEVELS, 1).address,
        conditions=program.function(Part.CONDITIONS, 1).address,
        first_side=program.first_side,
        first_pin=program.events + 1,
        can_slide=program.variant.slides,
        retakes=program.has_late_breaks,
        roles=program.roles,
        triggered=np.array(program.triggered, np.int64),
    )
