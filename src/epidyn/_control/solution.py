"""A control problem solved with some of its controls in use, and the answer put to the test."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epidyn._control.derivation import adjoint_names
from epidyn._control.descent import Point, Task
from epidyn._control.dynamics import Dynamics
from epidyn._control.jumps import refuse_jumps_along, refuse_jumps_with_controls
from epidyn._control.mesh import Policy, first_knots
from epidyn._control.minimum import lower_hamiltonian
from epidyn._control.path import Path
from epidyn._control.prices import with_fitted_prices
from epidyn._control.problem import Constraint, ControlProblem, Kind
from epidyn._control.replay import Effect, Replay, replay
from epidyn._control.search import NEARLY_MET, Found, search, tolerance_for
from epidyn._control.survey import survey
from epidyn._control.transcription import Transcription
from epidyn._errors import ComputationError, InputError
from epidyn._limits import search_limit
from epidyn._model.expressions import names_in

_WORK = 6e7
_ROOM_OF_TOLERANCE = 30
# Along a limit the multipliers are known only roughly.
_GAP, _GAP_WITH_LIMITS = 1e-3, 1e-2


@dataclass(frozen=True)
class Solution:
    task: Task
    found: Found
    path: Path
    replay: Replay
    doubts: tuple[str, ...]
    """Why it does not count as converged."""

    @property
    def policy(self) -> Policy:
        return self.found.best.point.policy


class Unmet(ComputationError):
    """The search found no controls that meet the limits."""


class Solver:
    def __init__(self, problem: ControlProblem, effect: Effect | None, seed: int) -> None:
        refuse_jumps_with_controls(problem)
        self.problem, self.effect, self._seed = problem, effect, seed
        self._dynamics = Dynamics(problem)
        self.survey = survey(self._dynamics)
        self._refuse_broken_start()
        self.idle_policy = Policy(np.array([0.0, problem.end]), np.array([problem.idle] * 2))

    def _refuse_broken_start(self) -> None:
        problem, on = self.problem, Transcription(self._dynamics, first_knots(self._dynamics), self.survey.longest)
        on.run_with(problem.low)
        for each, (_, place), size in zip(problem.constraints, on.places, self.survey.sizes, strict=True):
            is_given = names_in(problem.driven.equations.expand(each.varying)).isdisjoint(problem.names)
            if each.kind == Kind.ALWAYS and is_given and (excess := on.excess()[place][0]) > 1e-9 * size:
                message = f"No control can meet this limit, since it fails at t = 0 already, by {excess:.6g}."
                raise InputError(message, "Loosen it, or change the initial values.", each.limit.place)

    def solve(self, used: Collection[str], starts: int, budget: float | None, known: Sequence[Policy] = ()) -> Solution:
        problem, is_used = self.problem, np.isin(self.problem.names, list(used))
        low, high = (np.where(is_used, bound, problem.idle) for bound in (problem.low, problem.high))
        task = Task(low, high, self.survey.sizes, self.survey.worst)
        with search_limit(_WORK, budget):
            found = search(self._dynamics, task, self.survey.longest, starts, self._seed, known)
        found = replace(found, best=replace(found.best, point=(point := _best_priced(found.best.point, task))))
        path = Path(point, adjoint_names(problem))
        refuse_jumps_along(path)
        again = self.replay(point.policy)
        if point.breach > NEARLY_MET:
            raise self._unmet(again, found.starts)
        return Solution(task, found, path, again, tuple(self._doubts(task, found, again)))

    def replay(self, policy: Policy) -> Replay:
        return replay(self.problem, policy, self.effect)

    def meets_limits(self, run: Replay) -> bool:
        return bool((run.breaches(self.problem, self.survey.sizes) <= NEARLY_MET).all())

    def _unmet(self, closest: Replay, starts: int) -> Unmet:
        worst = int(np.argmax(closest.breaches(self.problem, self.survey.sizes)))
        limit: Constraint = self.problem.constraints[worst]
        together = " together with the others" if len(self.problem.constraints) > 1 else ""
        message = (
            f"No control was found that meets this limit{together}, from {starts} starts. "
            f"The closest misses it by {abs(closest.reached[worst] - limit.bound):.4g}."
        )
        return Unmet(message, "Loosen the limit, or widen the ranges of the controls.", limit.limit.place)

    def _doubts(self, task: Task, found: Found, again: Replay) -> Iterator[str]:
        point, allowed = found.best.point, _ROOM_OF_TOLERANCE * tolerance_for(self._dynamics)
        if found.best.change == np.inf:
            yield "the mesh could not be refined within the limit of work"
        elif found.best.change > allowed:
            yield f"the objective still changed by {found.best.change:.1e} of its size on the finest mesh"
        if not (error := abs(again.objective - point.objective) / point.size) <= allowed:
            yield f"a run at a tight tolerance gives an objective that differs by {error:.1e} of its size"
        if not self.meets_limits(again):
            yield f"a limit is passed by {again.breaches(self.problem, task.sizes).max():.2%}"
        if (gap := lower_hamiltonian(point, task).gap) > (_GAP_WITH_LIMITS if self.problem.has_path_limits else _GAP):
            yield f"other values of the controls make the Hamiltonian lower, by {gap:.1e} of the objective"


def _best_priced(point: Point, task: Task) -> Point:
    if not len(point.prices) or point.breach > NEARLY_MET:
        return point
    return min(point, with_fitted_prices(point, task), key=lambda each: lower_hamiltonian(each, task).gap)
