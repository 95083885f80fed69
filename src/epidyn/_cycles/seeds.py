"""The first cycle of a branch: beside a Hopf point, beside a period doubling, or where a run ends."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping

import numpy as np

from epidyn._cycles.correction import (
    ALONG_A_BRANCH,
    MeshTooFine,
    Orbit,
    along_the_input,
    corrected,
    factorised,
    on_a_fitting_mesh,
)
from epidyn._cycles.equations import CycleEquations, Loop
from epidyn._cycles.following import FIRST_SWING
from epidyn._cycles.mesh import FEWEST_INTERVALS, Mesh
from epidyn._dynamics.field import Field
from epidyn._errors import EpidynError
from epidyn._limits import check_limits, spend
from epidyn._model.evaluation import Array
from epidyn._model.expressions import exact, substituter, symbol
from epidyn._model.model import Model
from epidyn._model.statements import Compartment, Parameter

_TURNS_OF_A_RUN = ((40, 20), (400, 60))
"""The length of each attempt, and of its last part that is watched, in rough periods."""
_SAMPLES, _MOST_RETURNS = 6000, 16
_MOST_STEPS_OF_A_RUN = 400_000


def from_hopf(
    equations: CycleEquations, values: Mapping[str, float], mode: Mapping[str, complex], frequency: float, swing: float
) -> Orbit | None:
    mesh, value = Mesh.even(FEWEST_INTERVALS), values[equations.name]
    rest = np.array([values[name] for name in equations.names])
    wave = np.real(np.outer(np.exp(2j * np.pi * mesh.places), [mode.get(name, 0) for name in equations.names]))
    centre = equations.coordinates(rest) + np.zeros_like(wave)
    start = Loop.of(mesh, centre, math.log(2 * np.pi / frequency), value)
    return _beside(equations, start, equations.coordinates(rest + 1e-4 * wave) - centre, swing)


def from_doubling(orbit: Orbit, swing: float) -> Orbit | None:
    """Twice round, the cycle has a direction that changes sign after one turn and nothing resists."""
    loop, equations = orbit.loop, orbit.equations
    twice = Loop.of(loop.mesh.doubled(), np.vstack([loop.shape] * 2), loop.vector[-2] + math.log(2), loop.value)
    if (factors := factorised(equations, equations.linearised(twice), twice, along_the_input(twice))) is None:
        return None
    half = np.random.default_rng(0).normal(size=loop.shape.shape) * equations.is_filled
    for _ in range(2):
        pushed = np.concatenate([half.ravel(), -half.ravel(), np.zeros(factors.shape[0] - 2 * half.size)])
        first, second = factors.solve(pushed)[: 2 * half.size].reshape(2, *half.shape)
        half = (first - second) / np.abs(first - second).max() * equations.is_filled
    return _beside(equations, twice, np.vstack([half, -half]), swing)


def _beside(equations: CycleEquations, start: Loop, change: Array, swing: float) -> Orbit | None:
    direction = Loop.of(start.mesh, change, 0, 0)
    condition = np.append(change * start.mesh.weights[:, None], [0, 0])
    return corrected(equations, start.moved(direction, swing / direction.swing), condition / np.abs(condition).sum())


def from_run(equations: CycleEquations, value: float, start: Mapping[str, float] | None, period: float) -> Orbit | None:
    """The cycle on which a run ends, if it does. `period` is a rough one. Without a `start`, it is the model's."""
    with contextlib.suppress(EpidynError, MeshTooFine):
        model = _frozen_model(equations.field, {equations.name: value}, start)
        for turns, watched in _TURNS_OF_A_RUN:
            times = period * np.linspace(turns - watched, turns, _SAMPLES)
            states = _run(model, equations.names, times)
            if states is None or (np.ptp(states, axis=0) <= 1e-5 * np.abs(states).max(axis=0)).all():
                return None
            for guess in _last_turns(times, equations.coordinates(states), value):
                orbit = corrected(equations, guess, along_the_input(guess))
                if orbit and (once := _once_round(orbit.loop)):
                    orbit = corrected(equations, once, along_the_input(once))
                if orbit and orbit.loop.swing > FIRST_SWING and (orbit := on_a_fitting_mesh(orbit, ALONG_A_BRANCH)):
                    return orbit
    check_limits()
    return None


def _once_round(loop: Loop) -> Loop | None:
    """None unless the loop goes round a shorter cycle several times."""
    mesh, shape = loop.mesh, loop.shape
    for turns in range(_MOST_RETURNS, 1, -1):
        if np.abs(mesh.at(mesh.places + 1 / turns).value(shape) - shape).max() < 1e-3 * np.ptp(shape, axis=0).max():
            part = Mesh(np.append(mesh.edges[mesh.edges * turns < 0.999] * turns, 1.0))
            return Loop.of(part, mesh.at(part.places / turns).value(shape), math.log(loop.period / turns), loop.value)
    return None


def _frozen_model(field: Field, changes: Mapping[str, float], start: Mapping[str, float] | None) -> Model:
    """With the field's rates for ever."""
    values = {**field.values, **changes}
    given = substituter({symbol(name): exact(value) for name, value in values.items() if name.endswith("(0)")})
    compartments = (
        Compartment(name, given(field.initial[name]), given(rate), given(field.history(name)))
        if start is None
        else Compartment(name, exact(start.get(name, 0.0)), given(rate))
        for name, rate in field.lagged.items()
    )
    parameters = (Parameter(name, exact(value)) for name, value in values.items() if not name.endswith("(0)"))
    return Model(tuple(compartments), tuple(parameters))


def _run(model: Model, names: tuple[str, ...], times: Array) -> Array | None:
    # Loading the solver takes longer than most bifurcation diagrams, which never need it.
    from epidyn._solve.kernels import records
    from epidyn._solve.problem import Outputs, Problem

    problem = Problem(model, Outputs.named(model, names), times, rtol=1e-8).with_step_limit(_MOST_STEPS_OF_A_RUN)
    outcome = problem.solve({}, 1)
    spend(20_000 + problem.step_work * outcome.steps.sum())
    return outcome.values[:, 0].T if outcome.status[0] == records.DONE else None


def _last_turns(times: Array, shape: Array, value: float) -> list[Loop]:
    """Guesses from the returns to a level of the liveliest coordinate: the first that is close, and the closest."""
    from scipy.interpolate import CubicSpline

    path, lively = CubicSpline(times, shape), np.ptp(shape, axis=0).argmax()
    late = shape[len(shape) // 2 :, lively]
    crossings = CubicSpline(times, shape[:, lively]).solve((late.min() + late.max()) / 2, extrapolate=False)
    rising = crossings[path(crossings, 1)[:, lively] > 0][::-1][: _MOST_RETURNS + 1]
    if len(rising) < 2 or not np.ptp(late):
        return []
    misses = np.abs(path(rising[1:]) - path(rising[0])).max(axis=1) / np.ptp(late)
    guesses = []
    for turns in dict.fromkeys([int(np.argmax(misses <= 3 * misses.min() + 1e-3)), int(misses.argmin())]):
        begin, length, mesh = rising[turns + 1], rising[0] - rising[turns + 1], Mesh.even(20 * (turns + 1))
        mesh = mesh.adapted(path(begin + length * mesh.places), 1e-4)
        guesses.append(Loop.of(mesh, path(begin + length * mesh.places), math.log(length), value))
    return guesses
