"""A model, what to report and when: set up once, then solved for any number of draws."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epidyn._errors import InputError
from epidyn._model.expressions import Expr, symbol
from epidyn._model.model import Model, require_input, require_output
from epidyn._solve.draws import DrawMaker
from epidyn._solve.kernels import records
from epidyn._solve.kernels.explicit import integrate as integrate_explicitly
from epidyn._solve.kernels.implicit import integrate as integrate_implicitly
from epidyn._solve.kernels.records import Code, Draws, Outcome, Request
from epidyn._solve.program import lower, program_for

# Far above the subnormal numbers, on which arithmetic is slow, and far below anything that matters.
DEFAULT_ATOL = 1e-290
TIGHTEST_RTOL, LOOSEST_RTOL = 1e-14, 1e-2
LANES = 32
MOST_EXPLICIT_STEPS = 20_000_000
_IMPLICIT_STEP_COST = 20
_ROW_STEP_WORK, _LAG_STEP_WORK, _CAPUTO_STEP_WORK = 0.03, 4, 100
_HISTORY_BYTES = 2**29

Array = NDArray[np.float64]
_compiling = threading.Lock()


@dataclass(frozen=True)
class Outputs:
    """What to report. The expressions may name the `counts`, and the peaks of the first few are tracked."""

    expressions: tuple[Expr, ...]
    counts: Mapping[str, Expr]
    peaks: int = 0

    @classmethod
    def named(cls, model: Model, names: Sequence[str]) -> Outputs:
        for name in names:
            require_output(model, name)
        return cls(tuple(map(symbol, names)), {c.name: c.expression for c in model.counts if c.name in names})


class Problem:
    """`varied` are the inputs that `solve` will be given; `lanes` is 1 for single runs, else `LANES`."""

    def __init__(
        self,
        model: Model,
        outputs: Outputs,
        times: Array,
        *,
        varied: Iterable[str] = (),
        rtol: float,
        atol: float | None = None,
        lanes: int = 1,
        time_negatives: bool = False,
    ) -> None:
        _check_tolerances(rtol, atol)
        given = frozenset(varied)
        for name in sorted(given):
            require_input(model, name)
        self.model, self.outputs, self.lanes = model, outputs, lanes
        self.program = program_for(lower(model, outputs.expressions, outputs.counts))
        self.draws = DrawMaker(model, self.program, given, float(times[-1]))
        rows = len(self.program.system.rows)
        self.request = Request(
            times=np.array(times, dtype=float),
            rtol=float(rtol),
            atol=max(float(atol or 0), DEFAULT_ATOL),
            # A model at rest would otherwise stride past a forcing that its stages happen to miss.
            longest_step=float(times[-1]) / 64 if self.draws.switches.forced else np.inf,
            most_steps=MOST_EXPLICIT_STEPS // max(1, rows // 8),
            stiff_steps=20_000 * max(1, rows // 50),
            time_negatives=time_negatives,
            cancelled=np.zeros(1, np.int64),
        )

    def with_step_limit(self, most: int) -> Problem:
        limited = copy.copy(self)
        limited.request = self.request._replace(most_steps=min(most, self.request.most_steps))
        return limited

    @property
    def step_work(self) -> float:
        """What one step of one run counts against a limit on work."""
        plain = _ROW_STEP_WORK * len(self.program.system.rows)
        if self.model.order is not None:
            return plain * _CAPUTO_STEP_WORK
        return plain * _LAG_STEP_WORK if self.program.lags else plain

    def cancel(self) -> None:
        """Make every `solve` in progress return at its next step."""
        self.request.cancelled[0] = 1

    def _code(self, lanes: int, implicit: bool) -> Code:
        program, system = self.program, self.program.system
        plain = bool((program.output_rows >= 0).all()) and system.first_count == len(system.rows)
        whole = self.request.time_negatives
        with _compiling:
            return Code(
                rates=program.function("rates", lanes).address,
                gross=program.function("gross", lanes).address,
                tangent=program.function("tangent").address if implicit else 0,
                history=program.function("history").address if program.lags else 0,
                outputs=0 if plain else program.function("outputs").address,
                jumps=np.array([program.function("jump", 1, k).address for k in range(len(system.jumps))], np.int64),
                timed=self.draws.switches.forced,
                compartments=system.compartments,
                first_count=system.first_count,
                past_rows=program.past_rows,
                dense_rows=np.arange(len(system.rows), dtype=np.int64) if whole else program.dense_rows,
                output_rows=program.output_rows,
            )

    def solve(self, varied: Mapping[str, Array], count: int, into: Array | None = None) -> Outcome:
        """A draw that fails has its status set and NaN for every value; nothing is raised.

        The values are written straight `into` an array that is given, which must be contiguous.
        """
        draws = self.draws(varied, count)
        outcome = _new_outcome(self, draws, into)
        status = outcome.status
        status[~_are_valid(draws)] = records.INVALID
        self._integrate(draws, outcome, (status == records.PENDING) & (draws.orders == 1), implicit=False)
        # A run that stalls at once may only be so stiff that no explicit step is short enough.
        stalled = (status == records.STALLED) & (outcome.reached < 1e-9 * self.request.times[-1])
        self._integrate(draws, outcome, (status == records.PENDING) | (status == records.STIFF) | stalled, True)
        outcome.values[:, status != records.DONE] = outcome.peaks[status != records.DONE] = np.nan
        return outcome

    def _integrate(self, draws: Draws, outcome: Outcome, chosen: NDArray[np.bool_], implicit: bool) -> None:
        lanes, pieces = 1 if implicit else self.lanes, 256
        queue = np.flatnonzero(chosen).astype(np.int64)
        while len(queue) and not self.request.cancelled[0]:
            code = self._code(lanes, implicit)
            outcome.peaks[queue] = -np.inf
            if implicit:
                request = self.request._replace(most_steps=self.request.most_steps // _IMPLICIT_STEP_COST)
                integrate_implicitly(code, draws, request, outcome, queue, pieces)
            else:
                integrate_explicitly(code, draws, self.request, outcome, queue, lanes, pieces)
            pieces *= 8
            if pieces * lanes * (6 * len(code.past_rows) + 3) * 8 > _HISTORY_BYTES:
                return
            queue = queue[outcome.status[queue] == records.HISTORY_FULL]


def _new_outcome(problem: Problem, draws: Draws, into: Array | None = None) -> Outcome:
    count, rows = draws.starts.shape
    compartments = len(problem.model.names)
    return Outcome(
        values=np.empty((len(problem.outputs.expressions), count, len(problem.request.times)))
        if into is None
        else into,
        peaks=np.full((count, problem.outputs.peaks, 2), -np.inf),
        status=np.full(count, records.PENDING, np.int64),
        steps=np.zeros(count, np.int64),
        reached=np.zeros(count),
        culprit=np.full(count, -1, np.int64),
        final=np.zeros((count, rows)),
        peak=np.zeros((count, compartments)),
        lowest=np.zeros((count, compartments)),
        negative_at=np.zeros((count, compartments)),
    )


def _are_valid(draws: Draws) -> NDArray[np.bool_]:
    times = np.hstack([draws.lags, draws.event_times])
    in_range = ((times >= 0) & (times < np.inf)).all(axis=1) & (draws.orders > 0) & (draws.orders <= 1)
    return np.asarray(in_range & np.isfinite(draws.starts).all(axis=1))


def _check_tolerances(rtol: float, atol: float | None) -> None:
    if not TIGHTEST_RTOL <= rtol <= LOOSEST_RTOL:
        raise InputError(f"rtol is {rtol:g}.", f"Use a value from {TIGHTEST_RTOL:g} to {LOOSEST_RTOL:g}.")
    if atol is not None and not 0 <= atol < np.inf:
        raise InputError(f"atol is {atol:g}.", "Use zero or a positive number.")
