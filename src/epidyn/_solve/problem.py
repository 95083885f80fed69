"""A model, what to report and when: set up once, then solved for any number of draws."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epidyn._errors import InputError
from epidyn._model.expressions import Expr, symbol
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model, require_output
from epidyn._model.statements import grouping_of
from epidyn._solve.form.program import Variant
from epidyn._solve.kernels import records
from epidyn._solve.kernels.records import Outcome, Request
from epidyn._solve.kernels.troughs import LOST
from epidyn._solve.methods import integrate, new_outcome
from epidyn._solve.preparation import prepare
from epidyn._solve.scanning import TooManyStops

# Far above the subnormal numbers, on which arithmetic is slow, and far below anything that matters.
DEFAULT_ATOL = 1e-290
TIGHTEST_RTOL, LOOSEST_RTOL = 1e-14, 1e-2
LANES = 32
MANY_ROWS = 2000
# A front that crosses thousands of members would otherwise keep the steps short long before it matters to any.
_DORMANT_SHARE, _DORMANT_SHARE_OF_MANY = 1e-12, 1e-4
MOST_EXPLICIT_STEPS, _FEWEST_ALLOWED_STEPS = 20_000_000, 200_000
_ROW_STEP_WORK, _LAG_STEP_WORK, _CAPUTO_STEP_WORK = 0.03, 4, 100

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Outputs:
    """What to report. The expressions may name the `counts`, and the peaks of the first few are tracked.

    An expression may also be one of the model's own counts, or a `Family`, which stands for all its members.
    """

    expressions: tuple[Expr, ...]
    counts: Mapping[str, Expr]
    peaks: int = 0

    @classmethod
    def named(cls, model: Model, names: Sequence[str]) -> Outputs:
        for name in names:
            require_output(model, name)
        return cls(tuple(map(symbol, names)), {})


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
        self.model, self.outputs, self.lanes = model, outputs, lanes
        self._prepared = prepare(model, outputs.expressions, outputs.counts, frozenset(varied), times)
        self.in_loops, self._times = self._prepared.suits_loops(lanes), self._prepared.times
        self.program, self.draws = self._prepared.of(Variant(), self.in_loops)
        rows = self.program.rows
        self.request = Request(
            times=self._times,
            end=float(times[-1]),
            rtol=float(rtol),
            atol=max(float(atol or 0), DEFAULT_ATOL),
            dormant_share=_DORMANT_SHARE_OF_MANY if rows > MANY_ROWS else _DORMANT_SHARE,
            # A model at rest would otherwise stride past a forcing that its stages happen to miss.
            longest_step=float(times[-1]) / 64 if self.program.is_forced else np.inf,
            most_steps=max(_FEWEST_ALLOWED_STEPS, MOST_EXPLICIT_STEPS // max(1, rows // 8)),
            stiff_steps=20_000,
            time_negatives=time_negatives,
            watches_troughs=(atol or 0) <= DEFAULT_ATOL,
            cancelled=np.zeros(1, np.int64),
        )

    def with_step_limit(self, most: int) -> Problem:
        limited = copy.copy(self)
        limited.request = self.request._replace(most_steps=min(most, self.request.most_steps))
        return limited

    def written_out(self) -> Problem | None:
        """The same problem without loops, unless the model is too large for that."""
        if (grouping := grouping_of(self.model)) and is_large(grouping):
            return None
        plain = copy.copy(self)
        plain.in_loops, (plain.program, plain.draws) = False, self._prepared.of(Variant(), in_loops=False)
        return plain

    @property
    def step_work(self) -> float:
        """What one step of one run counts against a limit on work."""
        plain = _ROW_STEP_WORK * self.program.rows
        if self.model.order is not None:
            return plain * _CAPUTO_STEP_WORK
        return plain * _LAG_STEP_WORK if len(self.program.past_rows) else plain

    def cancel(self) -> None:
        """Make every `solve` in progress return at its next step."""
        self.request.cancelled[0] = 1

    def solve(self, varied: Mapping[str, Array], count: int, into: Array | None = None, log: int = 0) -> Outcome:
        """A draw that fails has its status set and NaN for every value; nothing is raised.

        The values are written straight `into` an array that is given, which must be contiguous. A single run may
        `log` up to so many events.
        """
        outcome = new_outcome(self.program, self.outputs.peaks, len(self._times), count, into, log)
        self._solve(Variant(), varied, outcome)
        if (failed := outcome.status != records.DONE).any():
            outcome.values[:, failed] = outcome.peaks[failed] = np.nan
        if outcome.depth.any():
            # What has sunk is known only to be this small.
            outcome.values[(np.abs(outcome.values) < LOST) & (outcome.depth > 0)[:, None]] = 0.0
        return outcome

    def _solve(self, variant: Variant, varied: Mapping[str, Array], outcome: Outcome) -> None:
        (program, make_draws), status = self._prepared.of(variant, self.in_loops), outcome.status
        if self.in_loops and len(status) > 1:
            for draw in np.arange(len(status))[:, None]:
                self._solve_again(variant, varied, outcome, draw)
            return
        try:
            draws, is_valid = make_draws(varied, len(status))
        except TooManyStops:
            status[:] = records.TOO_MANY_STOPS
            if len(status) > 1 and not make_draws.share_stops:
                for half in np.array_split(np.arange(len(status)), 2):
                    self._solve_again(variant, varied, outcome, half)
            return
        status[~is_valid] = records.INVALID
        if program.steers:
            # Under a Caputo derivative there is no sliding motion to follow.
            self._solve_again(Variant(steers=False), varied, outcome, np.flatnonzero(is_valid & (draws.orders < 1)))
        request = self.request._replace(watches_troughs=False) if variant.is_wide else self.request
        integrate(program, draws, request, outcome, 1 if self.in_loops else self.lanes)
        if status.max() >= records.SLIDES and (plain := self.written_out()):
            plain._solve_again(variant._replace(slides=True), varied, outcome, np.flatnonzero(status == records.SLIDES))
            plain._solve_again(variant._replace(is_wide=True), varied, outcome, np.flatnonzero(status == records.DEEP))

    def _solve_again(
        self, variant: Variant, varied: Mapping[str, Array], outcome: Outcome, chosen: NDArray[np.intp]
    ) -> None:
        if not len(chosen):
            return
        part = new_outcome(self.program, self.outputs.peaks, len(self._times), len(chosen))
        part = part._replace(log=outcome.log, logged=outcome.logged)
        self._solve(variant, {name: column[chosen] for name, column in varied.items()}, part)
        outcome.values[:, chosen] = part.values
        for whole, some in zip(outcome[1:-2], part[1:-2], strict=True):
            # With loops `final` may be longer, since a whole family is held where an event sets one member.
            whole[(chosen, *map(slice, some.shape[1:]))] = some


def _check_tolerances(rtol: float, atol: float | None) -> None:
    if not TIGHTEST_RTOL <= rtol <= LOOSEST_RTOL:
        raise InputError(f"rtol is {rtol:g}.", f"Use a value from {TIGHTEST_RTOL:g} to {LOOSEST_RTOL:g}.")
    if atol is not None and not 0 <= atol < np.inf:
        raise InputError(f"atol is {atol:g}.", "Use zero or a positive number.")
