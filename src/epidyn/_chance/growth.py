"""How fast a small infection grows under white noise: the top Lyapunov exponent at the disease-free state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from epidyn._chance.process import Method, Process
from epidyn._chance.runner import Runner
from epidyn._chance.timetable import timetable
from epidyn._dynamics.field import BRANCHING, Field
from epidyn._dynamics.slopes import linearise
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._errors import ComputationError
from epidyn._infection.inference import find_infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, ZERO, Expr, symbol
from epidyn._model.model import Model

_RUNS, _FEWEST_RUNS, _WORK = 1024, 64, 8192
# In units of the shortest time in which a small outbreak changes.
_HORIZON, _LONGEST_HORIZON, _BETWEEN_RESCALINGS = 1000, 20_000, 10


@dataclass(frozen=True)
class Growth:
    value: float
    error: float
    """0 where it is from a formula."""
    without_noise: float | None
    """None if the rates change with time."""
    expression: Expr | None = None
    """Any compartment in it has its disease-free value."""
    over: tuple[float, float] | None = None
    """The times between which it was measured."""


def growth_rate(model: Model, process: Process, end: float, seed: int) -> Growth:
    infection = find_infection(Field(model))
    if infection.obstacle:
        raise ComputationError(f"there is no disease-free state: {infection.obstacle}")
    free = find_disease_free(infection)
    names = [process.rows[row] for row in process.infected]
    values = {**process.values, **free.state, TIME.name: 0.0}
    drift, *noises = (_linear_terms(part, process, values) for part in (process.drift, *process.noises))
    if not all(np.isfinite(each).all() for each in (drift, *noises)):
        raise ComputationError("the rates have no linear terms at the disease-free state")
    is_steady = not (model.equations.is_timed or model.events) and free.balance is not None
    is_steady &= not any(part.has(TIME) for noise in process.noises for part in noise.values())
    roots, vectors = np.linalg.eig(drift)
    without_noise = float(roots.real.max()) if is_steady else None
    if is_steady and len(names) == 1 and _is_at_rest(process, values):
        value = drift.item() - sum(each.item() ** 2 for each in noises) / 2
        return Growth(value, 0.0, without_noise, _formula(process, symbol(names[0])))

    mix = np.abs(vectors[:, roots.real.argmax()]) + 1e-3
    state = free.state | dict(zip(names, mix / mix.sum(), strict=True))
    pace = np.abs(drift).sum(axis=0).max() + sum(np.square(each).sum(axis=0).max() for each in noises) or 1 / end
    horizon = min(max(end, _HORIZON / pace), _LONGEST_HORIZON / pace) if is_steady else end
    times = np.linspace(0, horizon, 4 * int(max(25, horizon * pace / _BETWEEN_RESCALINGS / 4)) + 1)
    rates, first = _measured(model, _linearised(process, state), times, len(times) // 4 * is_steady, seed)
    error = float(rates.std(ddof=1) / np.sqrt(len(rates)))
    return Growth(float(rates.mean()), error, without_noise, over=(first, float(horizon)))


def _linear_terms(parts: Mapping[int, Expr], process: Process, values: dict[str, float]) -> Array:
    infected = [symbol(process.rows[row]) for row in process.infected]
    with np.errstate(all="ignore"):
        sizes, slopes = linearise([parts.get(row, ZERO) for row in process.infected], infected, values)
    if (np.abs(sizes) > 0).any():
        raise ComputationError("the noise moves the infected even when there are none")
    return slopes


def _is_at_rest(process: Process, values: dict[str, float]) -> bool:
    """Whether no noise acts on the disease-free state."""
    parts = [part for noise in process.noises for row, part in noise.items() if row < process.compartments]
    with np.errstate(all="ignore"):
        return not parts or not linearise(parts, [], values)[0].any()


def _formula(process: Process, infected: Expr) -> Expr | None:
    parts = [each.get(process.infected[0], ZERO) for each in (process.drift, *process.noises)]
    if any(part.has(*BRANCHING) for part in parts):
        return None
    rate, *spreads = (part.diff(infected).xreplace({infected: ZERO}) for part in parts)
    found = rate - sympy.Add(*(each**2 / 2 for each in spreads))
    return None if found.has(sympy.nan, sympy.zoo) else found


def _linearised(process: Process, state: dict[str, float]) -> Process:
    """Without totals, without `when` lines, and without the cases that events bring in."""
    count, infected = process.compartments, {row: symbol(process.rows[row]) for row in process.infected}
    jumps = []
    for jump in process.jumps:
        kept = jump.assignments if jump.condition is None else ()
        linear = tuple((row, _for_few(value, list(infected.values()), row in infected)) for row, value in kept)
        jumps.append(jump._replace(condition=None, assignments=linear))
    drift, *noises = ({row: e for row, e in each.items() if row < count} for each in (process.drift, *process.noises))
    start = (*(state[name] for name in process.rows[:count]), *process.start[count:])
    return replace(
        process,
        start=start,
        jumps=tuple(jumps),
        drift=drift,
        noises=tuple(noises),
        peaks=(),
        outputs=(),
        is_linearised=True,
    )


def _for_few(value: Expr, infected: list[Expr], is_infected: bool) -> Expr:
    """What an event sets a row to, while the infection is small."""
    if not is_infected:
        return value.xreplace(dict.fromkeys(infected, ZERO))
    slopes = {each: value.diff(each) for each in infected if value.has(each)}
    if not slopes or any(slope.has(*infected) for slope in slopes.values()):
        raise ComputationError("an event changes the infected, and not in proportion to their number")
    return sympy.Add(*(slope * each for each, slope in slopes.items()))


def _measured(model: Model, process: Process, times: Array, skipped: int, seed: int) -> tuple[Array, float]:
    """Each run's rate, from the time that is also returned. The infected are scaled back to 1 at each time."""
    places = [event.place for event in model.events]
    runner = Runner(process, timetable(model, process, times), places, Method.DIFFUSION, None, seed)
    runs, rows = range(min(_RUNS, max(_FEWEST_RUNS, _WORK // process.compartments))), list(process.infected)
    table, logarithms = runner.kernels.table(runs), np.zeros(len(runs))
    for place, *_ in runner.outputs(table, runs):
        sizes = np.abs(table[rows]).sum(axis=0)
        if not ((sizes > 0) & (sizes < np.inf)).all():
            raise ComputationError("the linear terms change too fast to follow")
        table[rows] /= sizes
        logarithms += np.log(sizes[: len(runs)]) * (place > skipped)
    return logarithms / (times[-1] - times[skipped]), float(times[skipped])
