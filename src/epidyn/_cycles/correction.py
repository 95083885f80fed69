"""From a guess to a cycle, by Newton's method, on a mesh that suits it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from epidyn._cycles.equations import CycleEquations, Linearised, Loop
from epidyn._cycles.floquet import Multipliers, multipliers_of
from epidyn._limits import spend
from epidyn._model.evaluation import Array

ALONG_A_BRANCH, FOR_A_RESULT = 3e-6, 3e-8
"""The roughness of a mesh."""
MOST_UNKNOWNS = 15_000
_MOST_ITERATIONS = 9


class MeshTooFine(Exception):
    """The cycle needs more unknowns than are allowed."""


@dataclass(frozen=True, eq=False)
class Orbit:
    equations: CycleEquations
    loop: Loop
    tangent: Loop
    """Along its branch, on the side of the direction that it was sought in."""
    iterations: int

    @cached_property
    def multipliers(self) -> Multipliers:
        with np.errstate(all="ignore"):
            found = self.equations.linearised(self.loop)
        return multipliers_of(found, len(self.equations.names), len(self.equations.pivots))


def along_the_input(loop: Loop) -> Array:
    """The condition that holds the input at its value."""
    return np.eye(1, len(loop.vector), len(loop.vector) - 1)[0]


def factorised(equations: CycleEquations, found: Linearised, loop: Loop, condition: Array) -> Any:
    """With a row that holds the loop's phase, and then the `condition`. None if it is singular."""
    phase = loop.mesh.own.slope(loop.shape) * loop.mesh.weights[:, None]
    matrix = equations.matrix(found, np.vstack([np.append(phase / np.abs(phase).sum(), [0, 0]), condition]))
    if not np.isfinite(matrix.data).all():
        return None
    try:
        # Pivots from the diagonal keep the few full rows out of the way until the end.
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError:
        return None
    spend(1000 + factors.nnz / 15)
    return factors


def corrected(equations: CycleEquations, guess: Loop, condition: Array) -> Orbit | None:
    """The cycle whose difference from the guess is square to the `condition`."""
    loop, size, previous = guess, len(guess.vector), np.inf
    is_free = np.append(np.tile(equations.is_filled, len(guess.shape)), [True, True])
    for iteration in range(1, _MOST_ITERATIONS + 1):
        with np.errstate(all="ignore"):
            found = equations.linearised(loop)
            factors = factorised(equations, found, loop, condition)
        if factors is None:
            return None
        sides = np.zeros((factors.shape[0], 2))
        sides[:-2, 0], sides[-1, 1] = -np.concatenate([found.residuals, found.totals]), 1.0
        step, tangent = factors.solve(sides)[:size].T * is_free
        length = np.abs(step[:-1]).max()
        if not length < (2 * previous if iteration > 2 else np.inf) or abs(step[-2]) > 1:
            return None
        loop, previous = Loop(loop.mesh, loop.vector + step), length
        if length < 1e-6 * min(1.0, 10 * loop.swing):
            return Orbit(equations, loop, Loop(loop.mesh, tangent), iteration)
    return None


def on_a_fitting_mesh(orbit: Orbit, tolerance: float, metric: Any = None) -> Orbit | None:
    """With the input held; or, given the `metric` of a branch, across the tangent. None if Newton's method fails."""
    tolerance *= min(1.0, 200 * orbit.loop.swing)
    for attempt in range(5):
        loop = orbit.loop
        mesh = loop.mesh.adapted(loop.shape, tolerance / 3)
        is_wasteful = attempt == 0 and len(mesh.widths) < 0.7 * len(loop.mesh.widths)
        if loop.mesh.roughness(loop.shape).max() <= 3 * tolerance and not is_wasteful:
            break
        if len(mesh.places) * loop.shape.shape[1] > MOST_UNKNOWNS:
            raise MeshTooFine
        guess = loop.on(mesh)
        condition = along_the_input(guess) if metric is None else metric(guess) * orbit.tangent.on(mesh).vector
        if (finer := corrected(orbit.equations, guess, condition)) is None:
            return None
        orbit = finer
    return orbit
