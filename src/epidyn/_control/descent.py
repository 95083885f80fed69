"""The best controls near given ones, on one mesh: SciPy's L-BFGS-B, inside an augmented Lagrangian for the limits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from epidyn._control.mesh import Policy, bending, shares_of_time
from epidyn._control.transcription import Transcription
from epidyn._limits import spend
from epidyn._model.evaluation import Array

_MOST_ROUNDS, _MOST_ITERATIONS, _REMEMBERED = 25, 1500, 12
FIRST_PENALTY, _MOST_PENALTY = 100.0, 1e9
_STEEPEST = 1e12
# Where a control enters linearly, a zigzag from knot to knot hardly changes the objective. This price on it vanishes
# as the mesh is refined, and is no part of what is reported.
_PRICE_OF_ZIGZAG = 3e-3
_WORK_OF_A_VARIABLE = 0.6


@dataclass(frozen=True)
class Task:
    """What stays the same from one mesh to the next."""

    low: Array
    high: Array
    """Equal to `low` for a control that is not in use."""
    sizes: Array
    """For each constraint, what its excess is measured against."""
    worst: float
    """The highest objective of a few constant controls."""

    @property
    def spans(self) -> Array:
        return np.where(self.high > self.low, self.high - self.low, np.inf)

    def size_of(self, objective: float, gross: float) -> float:
        """What a change in the objective is measured against. A part that no control can change hardly counts."""
        room = abs(self.worst - objective)
        return max(min(gross, room), 1e-4 * gross, 1e-6 * room) or 1.0


@dataclass(frozen=True)
class Point:
    on: Transcription
    policy: Policy
    size: float
    prices: Array
    """The multipliers: what a unit of each constrained value adds to the objective."""
    penalty: float = FIRST_PENALTY
    objective: float = np.inf
    breach: float = np.inf
    """The most by which a limit is passed, as a share of its size."""


class _Lagrangian:
    """Its variables are scaled so that their distance is that of the controls over time, whatever the mesh."""

    def __init__(self, start: Point, task: Task) -> None:
        on, problem = start.on, start.on.dynamics.problem
        self._on, self._task, self._size, self.penalty = on, task, start.size, start.penalty
        self._free, shares = np.flatnonzero(task.high > task.low), shares_of_time(on.knots)[:, None]
        self._reach = np.sqrt(shares).repeat(len(self._free), axis=1)
        self._stretch = task.spans[self._free] / self._reach
        self.bounds = optimize.Bounds(0.0, self._reach.ravel())
        self._sizes = task.sizes[on.owners]
        self._floors = np.where(on.is_equality, -np.inf, 0.0)
        self.multipliers = start.prices * self._sizes / (start.size * on.importance)
        self._zigzag = _PRICE_OF_ZIGZAG * problem.are_linear / task.spans**2
        bends = bending(on.knots) if self._zigzag.any() else None
        self._stiffness = None if bends is None else (bends.T @ bends.multiply(shares)).tocsr()
        self._highest = 0.0

    def variables(self, values: Array) -> Array:
        return np.asarray(((values - self._task.low)[:, self._free] / self._stretch).ravel())

    def values(self, variables: Array) -> Array:
        found = self._task.low[None].repeat(len(self._reach), axis=0)
        found[:, self._free] += variables.reshape(self._reach.shape) * self._stretch
        return np.asarray(np.minimum(found, self._task.high))

    def pushed(self) -> Array:
        """The multipliers that the last run calls for."""
        return np.asarray(np.maximum(self.multipliers + self.penalty * self._on.excess() / self._sizes, self._floors))

    def prices(self, multipliers: Array) -> Array:
        return np.asarray(multipliers * self._on.importance * self._size / self._sizes)

    def __call__(self, variables: Array) -> tuple[float, Array]:
        spend(_WORK_OF_A_VARIABLE * len(variables))
        values, pushed = self.values(variables), self.multipliers
        merit = self._on.run(values) / self._size
        if len(pushed):
            pushed = self.pushed()
            merit += self._on.importance @ (pushed**2 - self.multipliers**2) / (2 * self.penalty)
        if not np.isfinite(merit):
            # The line search cannot take an infinity, but backs away from a wall.
            return 2 * self._highest + 1, np.zeros(len(variables))
        slopes = self._on.gradient(self.prices(pushed) if len(pushed) else pushed) / self._size
        if self._stiffness is not None:
            forces = self._stiffness @ values * self._zigzag
            merit, slopes = merit + np.vdot(forces, values) / 2, slopes + forces
        self._highest = max(self._highest, merit)
        return merit, np.fmin(np.fmax((slopes[:, self._free] * self._stretch).ravel(), -_STEEPEST), _STEEPEST)


def descend(start: Point, task: Task, tolerance: float) -> Point:
    """`tolerance` is for the objective against its size, and for each limit against its own."""
    on, lagrangian = start.on, _Lagrangian(start, task)
    variables, errors = lagrangian.variables(start.policy.values), [np.inf] * 3
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            variables = _minimise(lagrangian, variables, tolerance)
            objective, pushed = on.run(lagrangian.values(variables)), lagrangian.pushed()
            # How far a limit is passed, or how far from reached one is that still pushes.
            errors.append(np.abs(pushed - lagrangian.multipliers).max(initial=0.0) / lagrangian.penalty)
            lagrangian.multipliers = pushed
            is_stuck = errors[-1] > max(0.95 * errors[-4], 1e-2) and lagrangian.penalty > 1e5
            if not errors[-1] > tolerance or is_stuck or lagrangian.penalty > _MOST_PENALTY:
                break
            lagrangian.penalty *= 5 if errors[-1] > 0.3 * errors[-2] else 1
        is_finite = np.isfinite(objective) and np.isfinite(pushed).all()
        return replace(
            start,
            policy=Policy(on.knots, lagrangian.values(variables)),
            size=task.size_of(objective, on.gross_objective()) if is_finite else start.size,
            prices=lagrangian.prices(pushed),
            penalty=lagrangian.penalty,
            objective=objective if is_finite else np.inf,
            breach=on.breach(task.sizes) if is_finite else np.inf,
        )


def _minimise(lagrangian: _Lagrangian, variables: Array, tolerance: float) -> Array:
    options = {"ftol": 1e-4 * tolerance, "gtol": 0.0, "maxcor": _REMEMBERED, "maxiter": _MOST_ITERATIONS, "maxls": 40}
    found = optimize.minimize(
        lagrangian, variables, jac=True, method="L-BFGS-B", bounds=lagrangian.bounds, options=options
    )
    return np.asarray(found.x)
