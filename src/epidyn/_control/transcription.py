"""A control problem on one mesh: its objective, its constraints and their exact gradient, from the knots' values."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from epidyn._control.dynamics import Dynamics, Move
from epidyn._control.mesh import place_in, shares_of_time
from epidyn._control.problem import Kind
from epidyn._control.scheme import scheme_for
from epidyn._control.steps import course_of, steps_for
from epidyn._limits import spend
from epidyn._model.evaluation import Array
from epidyn._solve.kernels import fixed_steps
from epidyn._solve.kernels.fixed_steps import STAGES, Record

_WORK_OF_A_CALL, _WORK_OF_A_VALUE = 100, 0.004


class Transcription:
    """`run` leaves its stages in `record`, where the other methods read them."""

    def __init__(self, dynamics: Dynamics, knots: Array, longest: float) -> None:
        self.dynamics, self.knots, self.longest = dynamics, knots, longest
        steps = self.steps = steps_for(dynamics, knots, longest)
        scheme, (course, pasts) = (
            scheme_for(steps.lengths, steps.moves == Move.JUMP, dynamics.order),
            course_of(dynamics, steps),
        )
        self.record = _new_record(dynamics, pasts, scheme.keeps.shape[1])
        self._kernel = fixed_steps.kernel.bound((scheme, course, self.record))
        self._work = _WORK_OF_A_CALL + _WORK_OF_A_VALUE * self.record.outputs.size * (4 + scheme.keeps.shape[1])
        self.hats = _hats(knots, steps.clocks)
        """[knot][stage]: the share of each knot's value in the control at each stage."""
        self.spread = self.hats.T.tocsr()
        self.extras = self.record.outputs[:, dynamics.rows :]
        self.quadrature, self.last = steps.quadrature, len(steps.clocks) - STAGES
        self.record.seeds[:, 0] = self.quadrature
        self.record.seeds[self.last, 0] = 1.0
        self.checked = STAGES * np.flatnonzero(steps.moves != Move.JUMP)
        """The stages at which a limit for all times is enforced."""
        self._lay_out_constraints()

    def _lay_out_constraints(self) -> None:
        constraints, moments = self.dynamics.problem.constraints, self.steps.clocks[self.checked]
        sizes = [len(moments) if each.kind == Kind.ALWAYS else 1 for each in constraints]
        ends = np.cumsum(sizes).tolist()
        self.places = [(c.kind, slice(end - size, end)) for c, size, end in zip(constraints, sizes, ends, strict=True)]
        """Where each constraint is among the constrained values."""
        self.owners = np.repeat(np.arange(len(constraints)), np.array(sizes, int))
        self.is_equality = np.array([each.is_equality for each in constraints], bool)[self.owners]
        self._bounds = np.array([each.bound for each in constraints])[self.owners]
        self.importance = np.ones(len(self.owners))
        """A limit for all times counts as much as any other, and each of its moments by its share of time."""
        for kind, place in self.places:
            if kind == Kind.ALWAYS:
                self.importance[place] = np.maximum(shares_of_time(moments), 1e-3 / len(moments))

    def _do(self, task: int) -> None:
        spend(self._work)
        self.record.task[0] = task
        self._kernel()

    def run(self, values: Array) -> float:
        """The objective, under the controls that have these values at the knots."""
        return self.run_with(self.spread @ values)

    def run_with(self, controls: Array) -> float:
        """Under these controls at the stages."""
        self.record.controls[:] = controls
        self._do(fixed_steps.RUN)
        return float(self.record.seeds[:, 0] @ self.extras[:, 0])

    def gross_objective(self) -> float:
        return float(self.record.seeds[:, 0] @ np.abs(self.extras[:, 0]))

    def excess(self) -> Array:
        """Each constrained value less its bound."""
        found = np.empty(len(self.owners))
        for column, (kind, place) in enumerate(self.places, 1):
            if kind == Kind.BUDGET:
                found[place] = self.quadrature @ self.extras[:, column]
            else:
                found[place] = self.extras[self.checked if kind == Kind.ALWAYS else self.last, column]
        return np.asarray(found - self._bounds)

    def breach(self, sizes: Array) -> float:
        shares = self.excess() / sizes[self.owners]
        return float(np.where(self.is_equality, np.abs(shares), shares).max(initial=0.0))

    def prices_from(self, other: Transcription, prices: Array) -> Array:
        """The prices of another mesh's constrained values, spread over these."""
        found, times = np.empty(len(self.owners)), [each.steps.clocks[each.checked] for each in (self, other)]
        for (kind, place), (_, theirs) in zip(self.places, other.places, strict=True):
            density = prices[theirs] / other.importance[theirs]
            found[place] = np.interp(times[0], times[1], density) if kind == Kind.ALWAYS else density
        return np.asarray(found * self.importance)

    def gradient(self, prices: Array) -> Array:
        """Of the objective plus the constrained values at these prices, by the knots' values."""
        seeds = self.record.seeds
        for column, (kind, place) in enumerate(self.places, 1):
            if kind == Kind.BUDGET:
                seeds[:, column] = self.quadrature * prices[place]
            else:
                seeds[self.checked if kind == Kind.ALWAYS else [self.last], column] = prices[place]
        self._do(fixed_steps.PULL_BACK)
        return np.asarray(self.hats @ self.record.control_pulls)

    def hamiltonian(self, controls: Array) -> Array:
        """At each stage, times its share of time, with these controls and the last states and adjoints."""
        self.record.controls[:] = controls
        self._do(fixed_steps.EVALUATE)
        return np.asarray(np.einsum("so,so->s", self.record.weights, self.record.outputs))


def _new_record(dynamics: Dynamics, pasts: Array, modes: int) -> Record:
    stages, rows, controls = len(pasts), dynamics.rows, len(dynamics.control_rows)
    return Record(
        controls=np.zeros((stages, controls)),
        states=np.zeros((stages, rows)),
        pasts=pasts,
        outputs=np.zeros((stages, rows + dynamics.extras)),
        seeds=np.zeros((stages, dynamics.extras)),
        weights=np.zeros((stages, rows + dynamics.extras)),
        pulls=np.zeros((stages, rows)),
        control_pulls=np.zeros((stages, controls)),
        adjoints=np.zeros((stages // STAGES, rows)),
        modes=np.zeros((rows, modes)),
        slopes=np.zeros(rows + pasts.shape[1]),
        task=np.zeros(1, np.int64),
    )


def _hats(knots: Array, times: Array) -> sparse.csr_matrix:
    before, share = place_in(knots, times)
    entries = np.stack([1 - share, share], axis=1).ravel(), np.stack([before, before + 1], axis=1).ravel()
    return sparse.csc_matrix((*entries, 2 * np.arange(len(times) + 1)), (len(knots), len(times))).tocsr()
